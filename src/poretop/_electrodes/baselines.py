"""What an engineer would build without an optimiser: the best fins, holes and pillars."""

import math
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from poretop._analysis.judging import Judge, Shape, Verdict
from poretop._cases.electrode import ElectrodeCase
from poretop._designs.patterns import Family, Pattern
from poretop._designs.space import NothingToBuild
from poretop._electrodes.pattern_search import PatternSearch
from poretop._electrodes.pattern_tuning import Candidate, Room, rank
from poretop._electrodes.simulation import Numbers, Simulation
from poretop._electrodes.surrogates import CoverSketch, FinSketch
from poretop._geometry.frame import upright, upright_grid
from poretop._geometry.grid import Array
from poretop._solvers.domain import Domain

FAMILIES: dict[Family, tuple[str, ...]] = {
    "fins": ("",),
    "holes": ("square", "hexagonal"),
    "pillars": ("square", "hexagonal"),
}
FINALISTS = 3
Entry = tuple[Candidate, PatternSearch]


class Rival(NamedTuple):
    pattern: Pattern
    numbers: Numbers
    values: Array  # the logarithms of the objective and of each bound's load

    @property
    def rank(self) -> tuple[float, float]:
        return rank(self.values)

    def as_record(self) -> dict[str, Any]:
        return {
            "pattern": self.pattern.as_record(),
            "numbers": self.numbers,
            "values": self.values.tolist(),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        return cls(
            Pattern.from_record(record["pattern"]), record["numbers"], np.array(record["values"])
        )


def _retuned(entry: Entry, offset: Array | float = 0, effort: int = 1) -> Entry:
    candidate, search = entry
    return search.tune(candidate.pattern, effort, offset) or candidate, search


def _cell_fins(case: ElectrodeCase, domain: Domain, fields: Path | None) -> list[Rival]:
    """Beside a design that lives on the cells, fins do too, and are as sharp as it is."""
    grid = domain.grid
    low, high = domain.comm.bcast(
        domain.on_root(lambda: upright_grid(grid, case.mesh.up).box(case.mirrored_axes))
    )
    sketch, room = CoverSketch(case, domain), Room(low, high, math.inf, 2 * domain.cell_size)
    search = PatternSearch(case, sketch, room, "fins")
    if not (found := search.quick_search(sketch.is_bounded)):
        return []
    best = _retuned((found[0], search))[0]
    numbers = Simulation(case, domain).run(sketch.physical_density(best.pattern), fields)
    return [Rival(best.pattern, numbers, best.values)]


def _best_at_a_glance(judge: Judge, entries: list[Entry]) -> Entry | None:
    """Partly filled cells misjudge each pattern by another amount, so fitted meshes decide."""
    seen = []
    for entry in entries:
        try:
            offset = judge.glance(entry[0].pattern).values - entry[0].values
        except NothingToBuild:
            continue
        seen.append((_retuned(entry, offset), offset))
    if not seen:
        return None
    (candidate, search), offset = min(seen, key=lambda each: each[0][0].rank)
    return Candidate(candidate.pattern, candidate.values - offset), search


def _best_built(judge: Judge, searches: list[PatternSearch], is_fitted: bool) -> Verdict | None:
    entries = [(found, search) for search in searches for found in search.search()]
    entries = sorted(entries, key=lambda entry: entry[0].rank)[:FINALISTS]
    if is_fitted:
        polished = (_retuned(entry, effort=2) for entry in entries)
        best = min(polished, key=lambda entry: entry[0].rank, default=None)
    else:
        best = _best_at_a_glance(judge, entries)
    if best is None:
        return None

    def correct(offset: Array) -> tuple[Shape, Array]:
        nonlocal best
        assert best
        best = _retuned(best, offset)
        return best[0]

    return judge.settled(*best[0], correct)


def best_rivals(case: ElectrodeCase, domain: Domain, folder: Path | None = None) -> list[Rival]:
    """The best of each family that fits. Their fields go to `folder`."""
    if not (feature := case.manufacturing.min_feature):
        return _cell_fins(case, domain, folder and folder / "fins.vtu")
    judge = Judge(case, domain)
    space = judge.space
    collector = upright(space.mesh.grid.points, case.mesh.up)[space.mesh.contacts["collector"], 0]
    middle = (space.low + space.high)[0] / 2
    room = Room(space.low, space.high, 2 * np.abs(collector - middle).max(), feature)
    is_fitted = space.is_flat and not (case.mesh.file or case.geometry.regions)
    sketch = FinSketch(case) if is_fitted else CoverSketch(case, domain)
    rivals = []
    for family in list(FAMILIES)[: 1 if space.is_flat else None]:
        searches = [PatternSearch(case, sketch, room, family, each) for each in FAMILIES[family]]
        if verdict := _best_built(judge, searches, is_fitted):
            assert isinstance(verdict.shape, Pattern)
            rivals.append(Rival(verdict.shape, verdict.numbers, verdict.values))
            if folder:
                verdict.simulation.write_fields(folder / f"{family}.vtu")
    return rivals
