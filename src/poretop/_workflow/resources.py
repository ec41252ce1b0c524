"""What each job asks of a scheduler, and the words that start its script."""

import math
import shlex
import sys
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any

from poretop._cases import cost
from poretop._cases.case import Case
from poretop._workflow.environment import (
    OF_A_JOB,
    RANKS_VARIABLE,
    job_environment,
    local_mpi_launcher,
    on_one_machine,
)
from poretop._workflow.jobs import Job
from poretop._workflow.plan import Plan
from poretop._workflow.preloading import server_variables
from poretop._workflow.run_record import RunRecord
from poretop._workflow.snakemake_internals import Workflow

TIME_SAFETY, MEMORY_SAFETY = 2.0, 1.5  # on the estimates that a scheduler enforces
SNAKEMAKE_MB = 300  # for the two Snakemake processes that run beside a job on its first node
RANKS_ON_A_NODE = 16  # the most that `ranks: auto` asks of one node, so that any node can start it
SLURM_LAUNCHER = "srun --mpi=pmix"
_PARALLEL_TASKS = ("optimize", "finish", "baseline", "metrics", "as_built", "width", "experiments")


def _minutes(seconds: float) -> int:
    return 10 + math.ceil(TIME_SAFETY * seconds / 60)


def _tasks_in(resources: Any) -> int | None:
    if each := resources.get("tasks_per_node"):
        return int(each * (resources.get("nodes") or 1))
    return int(resources.get("tasks") or 0) or None


class Requests:
    def __init__(self, plan: Plan, workflow: Workflow, record: RunRecord) -> None:
        self._plan, self._workflow, self._record = plan, workflow, record
        self._case_on = {mesh: case for case, mesh in plan.mesh_of.items()}
        self.shortages: Counter[str] = Counter()  # how often each job has run out of memory

    @cached_property
    def _cores_for_a_case(self) -> float:
        """Return a case's share of one machine's cores, among the cases with work to do."""
        flags, plan, record = self._workflow.flags, self._plan, self._record
        if not flags.is_local or self._workflow.is_on_node:
            executor = record.executor if self._workflow.is_on_node else flags.executor
            spans_nodes = executor == "slurm" and not (record.grouped or flags.grouped)
            return math.inf if spans_nodes else RANKS_ON_A_NODE
        jobs = (plan.jobs[id] for id in plan.outdated)
        return flags.cores / max(len({job.case for job in jobs if job.task in _PARALLEL_TASKS}), 1)

    def _ranks(self, case: Case) -> int:
        if not case.choose_ranks:
            return case.ranks
        return max(int(min(cost.useful_ranks(case), self._cores_for_a_case)), 1)

    def _case(self, job: Job, given: dict[str, Any]) -> Case:
        """Return a job's case with the ranks that it gets. `given` comes from --set-resources."""
        case = self._plan.cases[job.case or self._case_on[job.name]]
        ranks = _tasks_in(given) or self._ranks(case)
        return case.changed(ranks=ranks if job.task in _PARALLEL_TASKS else 1)

    def _memory_mb(self, job: Job, case: Case) -> int:
        estimate = cost.meshing_mb(case) if job.task == "mesh" else cost.memory_mb(case)
        return math.ceil(MEMORY_SAFETY * estimate * 2.0 ** self.shortages[job.id])

    def _resources(self, job: Job, rule: str, attempt: int) -> dict[str, Any]:
        """`rule` is the name that it has in the user's workflow."""
        record, given = self._record, self._workflow.overridden_resources(rule)
        case = self._case(job, given)
        minutes, memory = _minutes(cost.seconds(case, job.task)), self._memory_mb(job, case)
        found: dict[str, Any] = {
            "mem_mb": memory + SNAKEMAKE_MB * (record.executor not in ("", "local")),
            # At most a day: a longer optimisation goes on from its checkpoint in the next attempt.
            "runtime": min(minutes, 24 * 60) if job.task == "optimize" else attempt * minutes,
        }
        # Only Slurm spreads a job over nodes. Elsewhere, and in a group, its ranks are threads.
        if record.executor == "slurm" and rule not in record.grouped:
            found["cpus_per_task"] = 1
            found["tasks"] = None if "tasks_per_node" in given else case.ranks
            # On the node, this also keeps the executor from an srun of its own.
            found["mpi"] = "mpiexec" if case.ranks > 1 or self._workflow.is_on_node else None
            # Slurm's --mem is for each node, and the number of nodes is not known.
            if not given.keys() & {"mem", "mem_mb", "mem_mib"}:
                found["mem_mb_per_cpu"] = math.ceil(memory / case.ranks) + SNAKEMAKE_MB
        elif record.executor == "slurm" and self._workflow.is_on_node:
            # The executor's srun would not be given SLURM_CONF.
            found["mpi"] = "mpiexec" if "SLURM_CONF" in record.variables else None
        return found

    def of(self, rule: str) -> dict[str, Callable[..., Any]]:
        """Return the `resources` of a rule that is submitted."""

        def resource(name: str) -> Callable[..., Any]:
            def value(wildcards: Any, attempt: int, rulename: str) -> Any:
                job = self._plan.producer(self._plan.rules[rule].pattern.format(**wildcards))
                return self._resources(job, rulename, attempt).get(name)

            return value

        names = ("mem_mb", "runtime", "tasks", "cpus_per_task", "mpi", "mem_mb_per_cpu")
        return {name: resource(name) for name in names}

    def ranks(self, wildcards: Any) -> int:
        return self._ranks(self._plan.case(wildcards.case))

    def memory(self, wildcards: Any) -> int:
        """Return the memory of a job that only reads a case's results."""
        return math.ceil(cost.memory_mb(self._plan.case(wildcards.case).changed(ranks=1)))

    def job(self, wildcards: Any, output: Any) -> str:
        """Return a script's arguments: the run's record, and the job's name in it."""
        return shlex.join([self._record.file, self._plan.producer(output[0]).id])

    def python(self, wildcards: Any, output: Any, threads: int, resources: Any) -> str:
        """Return what stands before a script: its variables, its MPI launcher and Python."""
        job, is_on_node = self._plan.producer(output[0]), self._workflow.is_on_node
        tasks = _tasks_in(resources)
        launcher = resources.get("mpi_launcher")
        if is_on_node and self._record.executor == "slurm" and tasks:
            launcher = launcher or SLURM_LAUNCHER
        ranks = ((launcher and tasks) or threads) if job.task in _PARALLEL_TASKS else 1
        variables = (self._record.variables if is_on_node else {}) | job_environment() | OF_A_JOB
        if ranks > 1:
            variables = variables | {RANKS_VARIABLE: str(ranks)}
            if not launcher:
                variables = on_one_machine() | variables
        python = [sys.executable]
        if ranks == 1 and (server := server_variables(job.task)):
            variables, python = (
                variables | server,
                [*python, str(self._plan.scripts / "hand_over.py")],
            )
        # Inside a Slurm step, Open MPI would take any process for one of srun's ranks.
        words = ["env"]
        if ranks == 1 or not launcher:
            words += ["-u", "SLURM_NODELIST"]
        words += [f"{name}={value}" for name, value in variables.items()]
        mpi = f"{launcher or local_mpi_launcher()} -n {ranks} " if ranks > 1 else ""
        # A job that is killed cannot say so itself.
        note = shlex.quote(str(self._plan.ledger.path(job.id, ".exit")))
        trap = shlex.quote(
            f's=$?; [ $s = 0 ] || {{ mkdir -p "$(dirname {note})"; echo $s >{note}; }}'
        )
        return f"trap {trap} EXIT; {shlex.join(words)} {mpi}{shlex.join(python)}"
