"""Rough time and memory of a case's jobs, on its ranks."""

from poretop._cases.case import Case

START_MB = 400.0  # for each rank
MESHING_MB_PER_CELL = 1e-3
CELLS_FOR_A_RANK = 50_000  # With fewer, messages take as long as the work.
PARALLEL_EFFICIENCY = 0.7


def seconds(case: Case, rule: str) -> float:
    """The wall time of one job."""
    if rule == "fit":
        return case.FIT_SECONDS
    work, speed = case.work, max(1, PARALLEL_EFFICIENCY * case.ranks)
    # A grey design is seldom optimised again, but its job must have the time.
    iterations = (
        work.iterations["baseline" if rule == "width" else rule] or work.iterations["optimize"]
    )
    return work.start_seconds + iterations * work.iteration_seconds / speed


def core_seconds(case: Case) -> float:
    counts = case.work.iterations
    rules = ["optimize"] * len(case.starts) + ["baseline", "metrics"]
    if case.is_built:
        rules += ["as_built", "part"]
    if case.has_selection:
        rules.append("finish")
    if case.geometry.choose_width:
        rules.append("baseline")
    if case.has_experiments:
        rules.append("experiments")
    fitting = case.FIT_SECONDS if case.fit else 0
    return fitting + case.ranks * sum(seconds(case, rule) for rule in rules if counts.get(rule))


def memory_mb(case: Case) -> float:
    """Return the memory that one job takes, over all of its ranks."""
    return START_MB * case.ranks + case.work.memory_mb


def meshing_mb(case: Case) -> float:
    return START_MB + MESHING_MB_PER_CELL * case.work.cells


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def useful_ranks(case: Case) -> int:
    """Return how many ranks a case can keep busy."""
    return max(int(case.work.cells / CELLS_FOR_A_RANK), 1)
