# Designs porous electrodes: mesh, optimise, baselines, metrics, figures.
# The study is config/paper.yaml, unless --configfile names another.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")

# A checkout runs its own source, whether or not poretop is installed.
if Path(workflow.basedir, "src", "poretop").is_dir():
    sys.path.insert(0, str(Path(workflow.basedir, "src")))

from poretop._cases import paths
from poretop._workflow import session
from poretop._workflow.resources import Requests

plan = session.plan_workflow(workflow)
asks = Requests(plan)

RESULTS = plan.results
CASE = plan.jobs.folder("{case}")

# Snakemake sets these to a rule's threads, but those are ranks here, with one thread each.
shell.prefix(
    "set -euo pipefail; export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMEXPR_NUM_THREADS=1; "
    "export PORETOP_JOB=1; "
)


report: "workflow/report/workflow.rst"


wildcard_constraints:
    case="[^/]+",


rule all:
    default_target: True
    input:
        plan.targets,
    localrule: True
    message:
        "The study is complete"


# Every job that is out of date needs this mark, which is new in each run.
rule begin:
    output:
        touch(plan.run_mark),
    localrule: True
    message:
        "Beginning the run"


include: "workflow/rules/mesh.smk"
include: "workflow/rules/optimize.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/manufacturing.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/paper.smk"


onstart:
    session.begin(plan, asks)


onsuccess:
    session.finish(plan)


onerror:
    session.finish_with_failures(plan, asks)
