"""Each of Snakemake's names that poretop relies on is still there, and only one module uses any."""

import ast
import inspect
import pkgutil
import re
import tomllib

import pytest

from helpers import ROOT
from poretop._workflow import snakemake_internals

SLURM = "snakemake_executor_plugin_slurm"
NAMES = {
    "snakemake.workflow:Workflow": "_build_dag create_report _onstart _onsuccess _onerror "
    "is_main_process remote_exec local_exec dryrun touch modifier included_stack configfiles "
    "executor_plugin rerun_triggers get_rule dag persistence scheduler",
    "snakemake.modules:WorkflowModifier": "is_main_snakefile",
    "snakemake.common:Rules": "_rules",
    "snakemake.rules:RuleProxy": "rule output",
    "snakemake.rules:Rule": "is_producer group params",
    "snakemake.io:_IOFile": "_file match apply_wildcards",
    "snakemake.dag:DAG": "collect_potential_dependencies forcefiles forcerules needrun "
    "needrun_jobs reason clean",
    "snakemake.jobs:Job": "attempt restart_times is_group",
    "snakemake.jobs:Reason": "forced missing_output params_changed",
    "snakemake.persistence:PersistenceBase": "incomplete external_jobids has_metadata "
    "has_outdated_metadata params_changed input_changed code_changed software_stack_changed",
    "snakemake.scheduling.job_scheduler:JobScheduler": "_executor _local_executor running "
    "job_rate_limiter",
    "snakemake.settings.types:ResourceSettings": "_parsed_overwrite_resources",
    "snakemake.logging:LoggerManager": "_default_streamhandler",
    "snakemake.benchmark:BenchmarkTimer": "main work",
    "snakemake_interface_executor_plugins.executors.base:AbstractExecutor": "run_jobs "
    "report_job_submission report_job_success report_job_error",
    f"{SLURM}:Executor": "_job_submission_executor cancel_jobs",
}
PAIRS = [(owner, name) for owner, names in NAMES.items() for name in names.split()]


@pytest.mark.parametrize(("owner", "name"), PAIRS)
def test_name_is_still_there(owner, name):
    import snakemake.api  # noqa: F401  Its modules import one another in a circle.

    kind = pkgutil.resolve_name(owner)
    assert name in dir(kind) or re.search(rf"self\.{name}\b *[:=]", inspect.getsource(kind))


def test_every_private_name_that_is_used_is_listed():
    nodes = list(ast.walk(ast.parse(inspect.getsource(snakemake_internals))))
    used = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self"
    } | {node.value for node in nodes if isinstance(node, ast.Constant)}
    private = {name for name in used if isinstance(name, str) and re.fullmatch(r"_[a-z]\w+", name)}
    assert private == {name for _, name in PAIRS if name.startswith("_")}


def test_no_other_module_imports_snakemake():
    files = [*ROOT.glob("src/**/*.py"), *ROOT.glob("workflow/**/*.*"), ROOT / "Snakefile"]
    pattern = re.compile(rb"^ *(from|import) snakemake\b", re.M)
    users = [
        file.name for file in files if file.suffix != ".pyc" and pattern.search(file.read_bytes())
    ]
    assert users == ["snakemake_internals.py"]


def test_bounds_are_the_release_that_is_tested():
    major, minor = map(int, snakemake_internals.TESTED.split("."))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert f"snakemake>={major}.{minor},<{major}.{minor + 1}" in project["dependencies"]
    snakemake_internals.check_version()
