"""Rough time and memory of a case's jobs, fitted to the figures in docs/performance.md."""

from poretop._cases.case import Case
from poretop._cases.search import strategies

START_SECONDS = 6.0
START_SECONDS_PER_CELL = 9e-5  # Loading a mesh gains little from more ranks.
START_MB = 400.0  # for each rank
# For each cell of a redox case, by dimension.
SECONDS_PER_CELL = {2: 2.5e-6, 3: 6e-6}
MB_PER_CELL = {2: 6e-3, 3: 2.7e-3}
PART_CELLS = {2: 150_000, 3: 600_000}
MESHING_MB_PER_CELL = 1e-3
PARALLEL_EFFICIENCY = 0.7
# What the other jobs cost in design iterations, for a grey and for a printable case.
ANALYSIS_ITERATIONS = {
    "baseline": (100, 600),
    "finish": (300, 900),
    "as_built": (60, 150),
    "metrics": (40, 150),
}


def _states(case: Case) -> int:
    return 3 if case.manufacturing.min_feature else 1


def seconds(case: Case, iterations: float) -> float:
    """The wall time of a job that does the work of `iterations` design iterations."""
    speed = max(1, PARALLEL_EFFICIENCY * case.ranks)
    dimension = case.mesh.dimension
    each = SECONDS_PER_CELL[dimension] * case.estimated_cells * case.RELATIVE_COST[dimension]
    start = START_SECONDS + START_SECONDS_PER_CELL * case.estimated_cells
    return start + iterations * each / speed


def analysis_iterations(case: Case, rule: str) -> float:
    return ANALYSIS_ITERATIONS.get(rule, (60, 60))[bool(case.manufacturing.min_feature)]


def optimization_seconds(case: Case) -> float:
    """Of one start."""
    return seconds(case, 1 if case.design else _states(case) * case.optimizer.iterations)


def core_seconds(case: Case) -> float:
    starts = 1 if case.design else len(strategies(case))
    rules = ["baseline", "metrics", *["as_built"] * case.is_built]
    rules += ["finish"] * bool(case.manufacturing.min_feature)
    analysis = sum(seconds(case, analysis_iterations(case, rule)) for rule in rules)
    return case.ranks * (starts * optimization_seconds(case) + analysis)


def memory_mb(case: Case) -> float:
    """Of one job, over all of its ranks."""
    per_cell = MB_PER_CELL[case.mesh.dimension] * max(_states(case), 1.5)
    # A part's mesh is cut and refined, however coarse the design's.
    cells = (
        max(3 * case.estimated_cells, PART_CELLS[case.mesh.dimension])
        if case.is_built
        else case.estimated_cells
    )
    return START_MB * case.ranks + per_cell * cells


def meshing_mb(case: Case) -> float:
    return START_MB + MESHING_MB_PER_CELL * case.estimated_cells


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
