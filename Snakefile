# Designs porous electrodes: mesh, optimise, baselines, metrics, figures.
# The study is config/paper.yaml, unless --configfile names another. docs/how-to/workflow.md shows how to
# use these rules from a workflow of your own.

import sys
from pathlib import Path

# A checkout runs its own source, whether or not poretop is installed.
if (_source := Path(str(workflow.current_basedir), "src")).joinpath("poretop").is_dir():
    sys.path.insert(0, str(_source))

from poretop._workflow.session import open_session

_session = open_session(workflow, config)
_plan, _asks = _session.plan, _session.requests


envvars:
    *_session.variables_for_nodes,


if _session.is_whole_workflow:

    report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"


# The name `all` is left to a workflow that includes this one.
rule:
    name:
        "all" if _session.is_whole_workflow else "poretop"
    input:
        lambda _: _plan.wanted(_all_results()),
    localrule: True
    message:
        "The study is complete"


include: "workflow/rules/mesh.smk"
include: "workflow/rules/optimize.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/manufacturing.smk"
include: "workflow/rules/laboratory.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/paper.smk"


_plan.follow(rules, _all_results() + _galleries())
