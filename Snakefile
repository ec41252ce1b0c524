# Designs porous electrodes: mesh, optimise, baselines, metrics, figures.
# The study is config/paper.yaml, unless --configfile names another.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")

# A checkout runs its own source, whether or not poretop is installed.
if Path(workflow.basedir, "src", "poretop").is_dir():
    sys.path.insert(0, str(Path(workflow.basedir, "src")))

from poretop._study import paper, paths
from poretop._workflow import session
from poretop._workflow.plan import any_of

plan = session.plan_workflow(workflow)

RESULTS = plan.results
CASE = plan.folder()

# Snakemake sets these to a rule's threads, but those are ranks here, with one thread each.
shell.prefix(
    "set -euo pipefail; export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMEXPR_NUM_THREADS=1; "
)


report: "workflow/report/workflow.rst"


wildcard_constraints:
    case="[^/]+",


rule all:
    default_target: True
    input:
        plan.targets(),
    localrule: True
    message:
        "The study is complete"


include: "workflow/rules/mesh.smk"
include: "workflow/rules/optimize.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/manufacturing.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/paper.smk"


onstart:
    session.begin(plan, workflow)


onsuccess:
    session.finish(plan)


onerror:
    session.explain_failure(plan)
