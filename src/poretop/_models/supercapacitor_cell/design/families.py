"""The best plain cell of a family: how many sites it has, and their sizes."""

import logging
from dataclasses import replace
from typing import Any, NamedTuple

from poretop._cases.metrics import from_signed_log, rank
from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.design.simulator import BlockSimulator
from poretop._models.supercapacitor_cell.design.steps import SMALL_SHORTFALL, BlockSteps, sizes_of
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.opposed import OpposedCell
from poretop._models.supercapacitor_cell.shapes.pair import Pair
from poretop._models.supercapacitor_cell.shapes.plain import KINDS, PlainCell
from poretop._models.supercapacitor_cell.shapes.upright import UprightCell
from poretop._optimization.proposals import Proposal

log = logging.getLogger(__name__)

# By dimension: the steps for each count and for the best one, and the worse counts in a row
# that end a search.
SCOUTING, POLISHING, PATIENCE = {2: 12, 3: 6}, {2: 24, 3: 12}, {2: 2, 3: 1}
UNIT_CELL_STEPS = 12
LADDER = 0.75  # from one count to the next, on the way down from the finest
LATER = 6  # Scouting ends with steps as long as if so many were still to come.
WIDE_MARGIN = 1.5  # features: a cell whose margin is narrower may do better with none


class _Scouted(NamedTuple):
    rank: tuple[float, float]
    cell: PlainCell
    steps: BlockSteps


class PlainFamily:
    def __init__(self, name: str, simulator: BlockSimulator) -> None:
        self.name, self._simulator, self._room = name, simulator, simulator.room
        self._sizes, self._dimension = sizes_of(simulator.case), simulator.case.dimension
        self._scouting = simulator.for_scouting()
        self._tried: dict[PlainCell, _Scouted | None] = {}

    def part(self, record: dict[str, Any]) -> Pair:
        return Blocks.from_record(record)

    def _start(self, cell: PlainCell, like: Array | None) -> Array | None:
        for start in (cell.start(self._sizes, like), cell.start(self._sizes)):
            if start is not None and cell.blocks(start).corner_volumes().min() > 0:
                return start
        return None

    def _scout(self, cell: PlainCell, steps: int = 0, later: int = LATER) -> _Scouted | None:
        if cell in self._tried:
            return self._tried[cell]
        self._tried[cell], best = None, self._best
        if not cell.is_sound or (start := self._start(cell, best and best.steps.variables)) is None:
            return None
        run = BlockSteps(cell, start, self._scouting)
        run.run(steps or SCOUTING[self._dimension], later=later)
        if run.shortfall < SMALL_SHORTFALL:
            self._tried[cell] = _Scouted(rank(run.values[0], run.values[1:]), cell, run)
        log.info("%s in %s columns: %.5f", self.name, cell.counts, from_signed_log(run.values[0]))
        return self._tried[cell]

    @property
    def _best(self) -> _Scouted | None:
        return min(filter(None, self._tried.values()), key=lambda each: each.rank, default=None)

    def _with_count(self, cell: PlainCell, count: int) -> PlainCell:
        """Return it with so many columns along its first axis, and that pitch along both."""
        counts = [count, 1][: self._dimension - 1]
        if KINDS[self.name].axes == 2:
            first, second = cell.extents
            counts[1] = max(round((count - 1) * second / first) + 1, 2)
            if not replace(cell, counts=tuple(counts)).is_sound:
                counts[1] += 1 if counts[1] < 3 else -1
        return replace(cell, counts=tuple(counts))

    def _descend(self, like: PlainCell) -> None:
        """Scout ever fewer columns, from the most that fit, until they do worse."""
        sizes = self._sizes
        count = int(like.extents[0] / min(sizes.feature, sizes.gap)) + 2
        best, failures = None, 0
        while count > 1 and failures < PATIENCE[self._dimension]:
            if not (found := self._scout(self._with_count(like, count))):
                count -= 1
                continue
            is_better = not best or found.rank < best
            best, failures = found.rank if is_better else best, 0 if is_better else failures + 1
            count = min(round(LADDER * count), count - 1)

    def _look_around(self) -> None:
        """Scout the best one's neighbours, for as long as one of them is better."""
        centre = None
        while (best := self._best) and best is not centre:
            centre, cell = best, best.cell
            others = [cell] if self._dimension == 2 else []
            is_full = cell.margin(best.steps.variables) < WIDE_MARGIN * self._sizes.feature
            for other in others + (cell.filled() if is_full else []):
                for change in (0, 2, -2, 1, -1) if self._dimension == 2 else (0,):
                    self._scout(self._with_count(other, max(cell.counts[0] + change, 1)))
            if self._dimension == 3:
                return

    def _postures(self) -> list[PlainCell]:
        """Return a cell for each way in which the family can stand on the collectors."""
        room, kind, counts = self._room, KINDS[self.name], (1,) * (self._dimension - 1)
        has_margin = any(map(room.is_uneven, range(self._dimension)))
        opposed = OpposedCell(self.name, room, counts, has_margin=has_margin)
        if not (room.is_coplanar and kind.axes):
            return [opposed]
        found: list[PlainCell] = [] if kind.interlocks else [UprightCell(self.name, room, counts)]
        has_walls = kind.axes == 1 and self._dimension == 3
        found += [opposed] if has_walls else []
        # Stacked plates have level undersides. Unless they interlock, walls do all that they do.
        if (self._sizes.overhang or 90) >= 90 and (kind.interlocks or not has_walls):
            found.append(replace(opposed, is_stacked=True))
        return found

    def _search(self, cell: PlainCell, one_period: bool) -> _Scouted | None:
        self._tried, kind = {}, cell.kind
        variants, fallbacks = cell.variants(self._sizes), cell.filled()
        if not kind.axes:
            for each in variants + fallbacks:
                self._scout(each)
        elif one_period:
            for each in variants:
                self._scout(self._with_count(each, 2 + kind.interlocks), UNIT_CELL_STEPS, 0)
        else:
            for each in variants:
                self._descend(each)
            for each in [] if self._best else fallbacks:
                self._descend(each)
            self._look_around()
        return self._best

    def best(self, one_period: bool = False) -> Proposal[Pair] | None:
        self._simulator.forget_meshes()
        self._scouting = self._simulator.for_scouting()
        found = filter(None, (self._search(each, one_period) for each in self._postures()))
        if not (best := min(found, key=lambda each: each.rank, default=None)):
            return None
        run = BlockSteps(best.cell, best.steps.variables, self._simulator)
        run.run(UNIT_CELL_STEPS if one_period else POLISHING[self._dimension])
        return run.proposal()
