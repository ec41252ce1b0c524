"""What an engineer would build without an optimiser: the best plain pattern or lattice."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.settings import GivenDesign
from poretop._errors import NothingToBuild
from poretop._meshes.arrays import Array
from poretop._meshes.frame import upright, upright_grid
from poretop._optimization.patterns.search import PatternSearch
from poretop._optimization.patterns.tuning import Candidate, PatternBox
from poretop._optimization.proposals import Proposal
from poretop._shapes.lattices import LATTICES, Lattice
from poretop._shapes.patterns import Kind, Pattern
from poretop._shapes.shape import Shape
from poretop._shapes.solids.placing import placed
from poretop._shapes.space import MeshedSpace
from poretop._simulators.filled_cells import FilledCellsSimulator
from poretop._simulators.simulator import PatternSimulator
from poretop._solvers.domain.distributed import Domain

FINALISTS = 3
CLOSE = 0.02  # of the objective: a finalist this near the best may yet be tuned past it
CLOSE_AFTER_COVER = 0.4  # the same, if it was first tuned on partly filled cells
POLISHES, WORTH_POLISHING = 4, 0.001
Entry = tuple[Candidate, PatternSearch]


def _retuned(entry: Entry, offset: Array | float = 0, effort: int = 1) -> Entry:
    candidate, search = entry
    return search.tune(candidate.pattern, effort, offset) or candidate, search


def _polished(entry: Entry) -> Entry:
    """Tune it afresh while that gains. On cut cells, one tuning can stall short of its best."""
    for _ in range(POLISHES):
        before, entry = entry, min(entry, _retuned(entry), key=lambda each: each[0].rank)
        if not before[0].rank[0] and before[0].rank[1] - entry[0].rank[1] < WORTH_POLISHING:
            break
    return entry


def _proposal(entry: Entry) -> Proposal[Shape]:
    pattern, values = entry[0]
    return Proposal(
        pattern,
        pattern.numbers(),
        pattern.as_record(),
        values,
        lambda offset: _proposal(_retuned(entry, offset)),
    )


@dataclass
class _Patterns:
    name: str

    def part(self, record: dict[str, Any]) -> Shape:
        return (Lattice if self.name in LATTICES else Pattern).from_record(record)


@dataclass
class GreyFins(_Patterns):
    """Beside a design that lives on the cells, fins do too, and are as sharp as it is."""

    case: ElectrodeCase
    domain: Domain
    surrogate: Callable[[], FilledCellsSimulator]

    def best(self, one_period: bool = False) -> Proposal[Shape] | None:
        case, domain, grid, surrogate = self.case, self.domain, self.domain.grid, self.surrogate()
        box = domain.on_root(lambda: upright_grid(grid, case.up).box(case.mirrored_axes))
        low, high = domain.comm.bcast(box)
        search = PatternSearch(
            case, surrogate, PatternBox(low, high, math.inf, 2 * domain.cell_size), "fins"
        )
        found = search.one_period() if one_period else search.quick_search(surrogate.is_bounded)
        if not found:
            return None
        pattern, values = _retuned((found[0], search))[0]
        return Proposal(pattern, pattern.numbers(), pattern.as_record(), values)


@dataclass
class PrintablePatterns(_Patterns):
    """Black-and-white fins, holes, pillars or a lattice, which keep to any `min_feature`."""

    name: Kind
    space: MeshedSpace
    surrogate: Callable[[], PatternSimulator]
    finer: Callable[[], PatternSimulator]  # on which the finalists are tuned again

    def _room(self) -> PatternBox:
        space, case = self.space, self.space.case
        collector = upright(space.mesh.grid.points, case.up)[space.mesh.contacts["collector"], 0]
        middle = (space.low + space.high)[0] / 2
        return PatternBox(
            space.low,
            space.high,
            2 * np.abs(collector - middle).max(),
            space.thinnest,
        )

    def _best_when_finer(self, entries: list[Entry], finer: PatternSimulator) -> Entry | None:
        """The quick surrogate misjudges each pattern by another amount."""
        seen: list[Entry] = []
        for (pattern, _), _ in entries:
            search = PatternSearch(self.space.case, finer, self._room(), self.name, pattern.lattice)
            with contextlib.suppress(NothingToBuild):
                seen.append((Candidate(pattern, finer.evaluate(pattern)), search))
        least = min((entry[0].rank[1] for entry in seen), default=0)
        most = least + (CLOSE_AFTER_COVER if finer.is_fitted else CLOSE)
        close = (_retuned(entry) for entry in seen if entry[0].rank[1] < most)
        return min(close, key=lambda entry: entry[0].rank, default=None)

    def best(self, one_period: bool = False) -> Proposal[Shape] | None:
        case, surrogate, room = self.space.case, self.surrogate(), self._room()
        # A hexagonal array does not fit a square cell that is mirrored in its sides.
        second = "staggered" if case.geometry.repeat else "hexagonal"
        is_array = self.name in ("holes", "pillars")
        lattices = ("square", second)[: 1 if one_period else 2] if is_array else ("",)
        searches = [PatternSearch(case, surrogate, room, self.name, each) for each in lattices]
        run = PatternSearch.brief_search if case.is_large else PatternSearch.search
        run = PatternSearch.one_period if one_period else run
        entries = [(found, search) for search in searches for found in run(search)]
        entries = sorted(entries, key=lambda entry: entry[0].rank)[:FINALISTS]
        if case.is_large or (self.name in LATTICES and not one_period):
            entries = sorted(map(_polished, entries[:2]), key=lambda entry: entry[0].rank)
        is_brief = one_period or case.is_large
        entries = [
            (search.flush(found), search) for found, search in entries[: 1 if is_brief else None]
        ]
        if is_brief:
            best = entries[0] if entries else None
        elif surrogate.is_fitted:
            polished = (_retuned(entry, effort=2) for entry in entries)
            best = min(polished, key=lambda entry: entry[0].rank, default=None)
        else:
            best = self._best_when_finer(entries, self.finer())
        return _proposal(best) if best else None


@dataclass
class GivenFile:
    """A user's solid, which has nothing to tune."""

    name: str
    space: MeshedSpace

    def part(self, record: dict[str, Any]) -> Shape:
        space = self.space
        design = GivenDesign(file=space.case.compared_files[self.name])
        return placed(space.case, design, space.low, space.high).solid

    def best(self, one_period: bool = False) -> Proposal[Shape]:
        return Proposal(self.part({}))
