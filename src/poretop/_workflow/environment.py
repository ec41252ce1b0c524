"""Where the workflow's files are, and the environment in which a solver runs."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# Snakemake sets the first three to a rule's threads. Those are ranks here, of one thread each.
OF_A_JOB = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMEXPR_NUM_THREADS", "PORETOP_JOB"), "1"
)
RANKS_VARIABLE = "PORETOP_JOB_RANKS"  # how many the launcher was asked for


def workflow_root() -> Path:
    """Return the folder of the Snakefile: inside the wheel, or at the top of a checkout."""
    shipped = _PACKAGE / "_shipped"
    return shipped if shipped.is_dir() else _PACKAGE.parents[1]


def shipped_profile(name: str) -> Path:
    return workflow_root() / "workflow" / "profiles" / name


def local_mpi_launcher() -> str:
    # Unbound, or concurrent jobs would all be pinned to the first cores.
    return os.environ.get("PORETOP_MPIEXEC", "mpiexec --bind-to none")


def on_one_machine() -> dict[str, str]:
    """Return the variables for ranks that share a machine, and so need no network.

    Open MPI would try every interface, and warn of each one that it cannot use.
    """
    if "PORETOP_MPIEXEC" in os.environ or "OMPI_MCA_btl" in os.environ:
        return {}
    return {"OMPI_MCA_btl": "^tcp"}


def job_environment() -> dict[str, str]:
    """Return the variables for a process that runs a solver."""
    variables = {
        # Spares a one-rank job the start of Open MPI's daemon.
        "OMPI_MCA_ess_singleton_isolated": "1",
        # Open MPI counts physical cores, and Snakemake hardware threads.
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        # On a busy machine, a rank that spins while it waits starves the one that it waits for.
        "OMPI_MCA_mpi_yield_when_idle": "1",
    }
    if _PACKAGE.parent.name == "src":
        folders = [str(_PACKAGE.parent), os.getenv("PYTHONPATH")]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
    if os.geteuid() == 0:
        variables |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return variables
