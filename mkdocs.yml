# The manual as a site: ./run mkdocs build, and open site/index.html.
site_name: poretop
site_description: Porous electrodes by topology optimisation
strict: true
use_directory_urls: false  # so that the site opens from a folder, with no server
theme: {name: readthedocs, highlightjs: false, navigation_depth: 2, prev_next_buttons_location: bottom}
extra_css: [site/style.css]
extra_javascript: [site/search.js]
hooks: [docs/site/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
markdown_extensions:
  - codehilite: {guess_lang: false, noclasses: true}
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

nav:
  - index.md
  - Tutorials:
      - tutorials/datasheet.md
      - tutorials/spectrum.md
      - tutorials/lithium-ion.md
      - tutorials/own-model.md
  - How-to guides:
      - how-to/running.md
      - how-to/printable-parts.md
      - how-to/whole-cell.md
      - how-to/operating-conditions.md
      - how-to/measurements.md
      - how-to/own-physics.md
      - how-to/python.md
      - how-to/workflow.md
      - how-to/cluster.md
  - Reference:
      - reference/study.md
      - reference/input-files.md
      - reference/outputs.md
      - reference/python.md
      - reference/glossary.md
      - reference/dependencies.md
  - Methods:
      - methods/models.md
      - methods/whole-cell.md
      - methods/lithium-ion.md
      - methods/optimisation.md
      - methods/parts.md
      - methods/baselines.md
      - methods/experiments.md
      - methods/solvers.md
      - methods/sources.md
  - Measurements:
      - methods/gains.md
      - methods/reproduction.md
      - performance.md
  - For contributors:
      - contributing.md
      - architecture.md
