# The same 32 problems as paper.yaml, each from several starts of which the best is kept.
study: paper-improved
compare_with_paper: true

defaults:
  porosity: 0.5
  filter_radius: 0.01
  mesh: {dimension: 2, size: 0.0125}
  optimizer: {iterations: 300, search: thorough}
  time_steps: 200
  ramp_lag: true  # as in the authors' code; see docs/methods/reproduction.md

cases:
  - &redox
    name: fig4
    model: redox
    bruggeman: original
    tau: 0.5
    delta: [1, 25]
    mu: [0.1, 5]
    optimizer: {iterations: 400}  # These are cheap, and still falling at 300.
  - {<<: *redox, name: fig5, tau: 0.1}
  - {<<: *redox, name: fig6, bruggeman: modified}
  - {<<: *redox, name: fig7, bruggeman: modified, tau: 0.005}

  - &supercapacitor
    name: fig10
    model: supercapacitor
    bruggeman: original
    min_energy: 0.2
    tau: [0.05, 0.005]
    xi: [0.1, 0.01]
  - {<<: *supercapacitor, name: fig11, min_energy: 0.5}
  - {<<: *supercapacitor, name: fig12, bruggeman: modified}
  - {<<: *supercapacitor, name: fig13, bruggeman: modified, min_energy: 0.5}
