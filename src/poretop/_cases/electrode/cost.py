"""What the jobs of a case of one electrode cost, fitted to the figures in docs/performance.md."""

from typing import NamedTuple

from poretop._cases.electrode.keys import ElectrodeKeys
from poretop._cases.planning import Work
from poretop._cases.search import level_shares


class PerCell(NamedTuple):
    start_seconds: float  # Loading a mesh gains little from more ranks.
    iteration_seconds: float  # with one steady solve
    megabytes: float


START_SECONDS = 6.0
# By the mesh's kind and dimension.
PER_CELL = {
    ("gmsh", 2): PerCell(9e-5, 2.5e-6, 9e-3),
    ("gmsh", 3): PerCell(9e-5, 6e-6, 4e-3),
    ("grid", 2): PerCell(3e-5, 4e-6, 9e-3),
    ("grid", 3): PerCell(2e-5, 2.8e-6, 4e-3),
}
PART_CELLS = {2: 150_000, 3: 600_000}
SIMPLICES_IN_A_BOX = {2: 2, 3: 6}
# What the other jobs cost in design iterations, for a grey and for a printable case.
ANALYSIS_ITERATIONS = {
    "mesh": (10, 10),
    "baseline": (100, 600),
    "finish": (0, 900),
    "as_built": (60, 150),
    "part": (60, 60),
    "metrics": (40, 150),
}
# The same on cut cells, where a supercapacitor costs at most twice as much as redox.
CUT_ITERATIONS = {"baseline": 500, "finish": 400, "as_built": 120, "part": 80, "metrics": 20}
# In 3D without cut cells, where each step of a pattern needs a new mesh.
FITTED_ITERATIONS = {"baseline": 4000, "finish": 2500}
# A 3D part's mesh is refined, and its solid measured, however few cells the case has.
FITTED_SECONDS = {"as_built": 45, "part": 15}
GRID_RELATIVE_COST = 4  # at most, as geometric multigrid is cheap to apply many times
ANY_PITCH = 4  # times the baseline's cost, in a unit cell
WITHOUT_PATTERNS, LATTICE = 0.2, 0.25  # of the baseline's cost
EXPERIMENTS = 2  # times `as_built`, for the design and the monolith, and again for the patterns
ONLY_A_START = 8  # what `optimize` costs where it leaves the densities as they are
LARGE_MEGABYTES = 0.018  # for each cut cell of a part that gets no fitted mesh


def _optimization(case: ElectrodeKeys, states: int) -> float:
    """Return an optimisation's cost, in iterations on the case's own mesh."""
    levels = case.levels
    sizes = [(case.mesh.size / level.mesh.size) ** case.dimension for level in levels]
    mean = sum(a * b for a, b in zip(sizes, level_shares(len(levels), case.regrows), strict=True))
    return 1 if case.design else float(states * case.optimizer.iterations * mean)


def work(case: ElectrodeKeys) -> Work:
    dimension, cells = case.dimension, case.estimated_cells
    each, is_printable = PER_CELL[case.mesh.kind, dimension], not case.is_grey
    states, points = 3 if is_printable else 1, len(case.operating_points) or 1
    counts = {rule: float(both[is_printable]) for rule, both in ANALYSIS_ITERATIONS.items()}
    counts["optimize"] = _optimization(case, states)
    relative, memory = case.RELATIVE_COST[dimension], each.megabytes * cells
    if case.mesh.kind == "grid":
        relative = min(relative, GRID_RELATIVE_COST)
        memory *= relative ** (1 / 3)
    if case.has_cut_cells:
        share = min(2 / relative, 1)
        if case.is_large and case.mesh.kind == "gmsh":  # Its patterns are on a grid all the same.
            on_grid = PER_CELL["grid", 3].iteration_seconds * case.grid_cells
            share *= on_grid / (each.iteration_seconds * cells)
        counts |= {rule: share * count for rule, count in CUT_ITERATIONS.items()}
        if case.starts_from_baseline and not case.needs_densities:
            counts["optimize"] = ONLY_A_START
    elif is_printable and dimension == 3 and case.has_design:
        counts |= FITTED_ITERATIONS
    lattices = LATTICE * len(case.compare.lattices)
    counts["baseline"] *= lattices + (1 if case.compare.fins else WITHOUT_PATTERNS)
    counts["baseline"] *= ANY_PITCH if case.geometry.repeat else 1
    counts["experiments"] = EXPERIMENTS * counts["as_built"] * (1 + case.compare.fins)
    counts["metrics"] += len(case.changes) * counts["as_built"] / (4 if case.is_large else 1)
    if case.is_large:
        memory = LARGE_MEGABYTES * case.grid_cells + (memory if case.mesh.kind == "gmsh" else 0)
    elif case.is_built or is_printable:
        # A part's mesh is cut and refined, however coarse the design's.
        simplices = cells * (SIMPLICES_IN_A_BOX[dimension] if case.mesh.kind == "grid" else 1)
        memory = PER_CELL["gmsh", dimension].megabytes * max(3 * simplices, PART_CELLS[dimension])
    iteration = each.iteration_seconds * cells * relative * points
    if case.is_built and dimension == 3 and not case.has_cut_cells and iteration:
        for rule, seconds in FITTED_SECONDS.items():
            counts[rule] = max(counts[rule], seconds / iteration)
    return Work(
        cells,
        START_SECONDS + each.start_seconds * cells,
        iteration,
        counts,
        memory * (2 if is_printable and not case.has_cut_cells else 1) * (1 + points) / 2,
    )
