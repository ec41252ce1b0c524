"""What each job asks of a scheduler, and the command that starts it."""

import math
import os
import shlex
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

from poretop._cases import cost
from poretop._cases.case import Case
from poretop._workflow.jobs import Job
from poretop._workflow.plan import Plan, Wildcards

TIME_SAFETY, MEMORY_SAFETY = 2.0, 1.5  # on the estimates that a scheduler enforces
SNAKEMAKE_MB = 300  # for the two Snakemake processes that run beside a job on its first node
SLURM_LAUNCHER = "srun --mpi=pmix"
# The executors clear SLURM_*, so the path of a site's slurm.conf travels under this name.
SLURM_CONF_VARIABLE = "PORETOP_SLURM_CONF"
# Inside any Slurm step, Open MPI would take a lone process for one of srun's ranks, and abort.
_ALONE = "env -u SLURM_NODELIST"
_PARALLEL_RULES = (
    "optimize",
    "optimize_start",
    "finish",
    "baseline",
    "metrics",
    "as_built",
    "width",
)


def local_mpi_launcher() -> str:
    # Unbound, or concurrent jobs would all be pinned to the first cores.
    return os.environ.get("PORETOP_MPIEXEC", "mpiexec --bind-to none")


def _minutes(seconds: float) -> int:
    return 10 + math.ceil(TIME_SAFETY * seconds / 60)


class Requests:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._workflow = plan, plan.workflow
        self._case_on = {
            mesh.name: case for case in plan.cases.values() for mesh in plan.jobs.meshes(case)
        }
        self.shortages: Counter[str] = Counter()  # how often each job has run out of memory

    def _case(self, job: Job) -> Case:
        return self._plan.cases[job.case] if job.case else self._case_on[job.name]

    def _overridden(self, rule: str) -> dict[str, Any]:
        """What the user has set with --set-resources."""
        given = self._workflow.resource_settings._parsed_overwrite_resources.get(rule, {})
        return {name: None if v.is_evaluable() else v.value for name, v in given.items()}

    def ranks(self, wildcards: Wildcards) -> int:
        return self._plan.cases[wildcards.case].ranks

    def _tasks(self, job: Job) -> int:
        if job.rule not in _PARALLEL_RULES:
            return 1
        given = self._overridden(job.rule)
        if given.get("tasks_per_node"):
            return int(given["tasks_per_node"] * (given.get("nodes") or 1))
        return int(given.get("tasks") or self._case(job).ranks)

    def _memory_mb(self, job: Job) -> float:
        case = self._case(job).changed(ranks=self._tasks(job))
        estimate = cost.meshing_mb(case) if job.script == "mesh" else cost.memory_mb(case)
        return float(MEMORY_SAFETY * estimate * 2 ** self.shortages[job.id])

    def _runtime(self, job: Job, attempt: int) -> int:
        case = self._case(job).changed(ranks=self._tasks(job))
        minutes = _minutes(cost.seconds(case, job.script))
        # At most a day: a longer optimisation goes on from its checkpoint in the next attempt.
        return min(minutes, 24 * 60) if job.script == "optimize" else attempt * minutes

    def of(self, rule: str) -> dict[str, Any]:
        """The `resources` of a rule that is submitted."""
        given = self._overridden(rule)

        def each(value: Callable[[Job], Any]) -> Callable[[Wildcards], Any]:
            return lambda wildcards: value(self._plan.job(rule, wildcards))

        def for_each_task(job: Job) -> int | None:
            """Slurm's --mem is for each node, and the number of nodes is not known."""
            if given.keys() & {"mem", "mem_mb", "mem_mib"}:
                return None
            return math.ceil(self._memory_mb(job) / self._tasks(job)) + SNAKEMAKE_MB

        def mpi(job: Job) -> str | None:
            """On the node, this also keeps the executor from its own srun, without SLURM_CONF."""
            return "mpiexec" if self._tasks(job) > 1 or self._workflow.remote_exec else None

        return {
            "tasks": each(lambda job: None if "tasks_per_node" in given else self._tasks(job)),
            "cpus_per_task": 1,
            "mpi": each(mpi),
            "mem_mb": each(lambda job: math.ceil(self._memory_mb(job))),
            "mem_mb_per_cpu": each(for_each_task),
            "runtime": lambda wildcards, attempt: self._runtime(
                self._plan.job(rule, wildcards), attempt
            ),
        }

    def memory(self, wildcards: Wildcards) -> int:
        """Of a job that only reads a case's results."""
        return math.ceil(cost.memory_mb(self._plan.cases[wildcards.case].changed(ranks=1)))

    def _launcher(self, job: Job, threads: int, resources: Any) -> str:
        in_slurm = self._workflow.remote_exec and "SLURM_JOB_ID" in os.environ
        launcher = resources.get("mpi_launcher") or (SLURM_LAUNCHER if in_slurm else None)
        ranks = (resources.get("tasks") or self._tasks(job)) if launcher else threads
        if ranks == 1 or job.rule not in _PARALLEL_RULES:
            return _ALONE
        conf = os.getenv(SLURM_CONF_VARIABLE)
        site = f"SLURM_CONF={shlex.quote(conf)} " if conf else ""
        return f"{site}{launcher or local_mpi_launcher()} -n {ranks}"

    def words(self, job: Job) -> list[str]:
        script = self._plan.scripts / f"{job.script}.py"
        return [sys.executable, str(script), self._plan.run_file, job.id]

    def command(self, rule: str) -> Callable[..., str]:
        """Runs the rule's script, under a launcher if the case has several ranks."""

        def text(wildcards: Wildcards, threads: int, resources: Any) -> str:
            job = self._plan.job(rule, wildcards)
            launcher, words = self._launcher(job, threads, resources), self.words(job)
            if launcher == _ALONE and self._workflow.local_exec and not self._workflow.remote_exec:
                python, script, *arguments = words
                words = [python, str(self._plan.scripts / "hand_over.py"), *arguments, script]
            return f"{launcher} {shlex.join(words)}"

        return text
