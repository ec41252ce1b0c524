"""The best plain cell of a family: how many sites it has, and their sizes."""

import logging
from dataclasses import replace
from typing import Any, NamedTuple

from poretop._cases.metrics import rank
from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.design.simulator import BlockSimulator
from poretop._models.supercapacitor_cell.design.steps import BlockSteps, sizes_of
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.pair import Pair
from poretop._models.supercapacitor_cell.shapes.plain import KINDS, REACH, STRIDES, PlainCell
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
        self._tried: dict[PlainCell, _Scouted | None] = {}

    def part(self, record: dict[str, Any]) -> Pair:
        return Blocks.from_record(record)

    def _start(self, cell: PlainCell, like: Array | None) -> Array | None:
        for start in (cell.start(self._sizes, like), cell.start(self._sizes)):
            if start is not None and cell.blocks(start).corner_volumes().min() > 0:
                return start
        return None

    def _scout(self, cell: PlainCell, steps: int = 0, later: int = LATER) -> _Scouted | None:
        if cell not in self._tried:
            self._tried[cell], best = None, self._best
            if (
                cell.is_sound
                and (start := self._start(cell, best and best.steps.variables)) is not None
            ):
                run = BlockSteps(cell, start, self._simulator)
                run.run(steps or SCOUTING[self._dimension], later=later)
                found = self._tried[cell] = _Scouted(rank(run.values[0], run.values[1:]), cell, run)
                log.info("%s in %s columns: %.5f", self.name, cell.counts, found.rank[1])
        return self._tried[cell]

    @property
    def _best(self) -> _Scouted | None:
        return min(filter(None, self._tried.values()), key=lambda each: each.rank, default=None)

    def _with_count(self, cell: PlainCell, count: int) -> PlainCell:
        """Return it with so many columns along its first axis, and that pitch along both."""
        counts = [count, 1][: self._dimension - 1]
        if KINDS[self.name].axes == 2:
            first, second = self._room.size[cell.lateral]
            counts[1] = max(round((count - 1) * second / first) + 1, 2)
            if not replace(cell, counts=tuple(counts)).is_sound:
                counts[1] += 1 if counts[1] < 3 else -1
        return replace(cell, counts=tuple(counts))

    def _descend(self, like: PlainCell) -> None:
        """Scout ever fewer columns, from the most that fit, until they do worse."""
        sizes = self._sizes
        count = int(self._room.size[like.lateral[0]] / min(sizes.feature, sizes.gap)) + 2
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
            spare = self._room.size[cell.lateral[0]] - (STRIDES * best.steps.variables)[REACH][0]
            is_full = cell.has_margin and spare < WIDE_MARGIN * self._sizes.feature
            others = [cell] if self._dimension == 2 else []
            others += [replace(cell, has_margin=False)] if is_full else []
            for other in others:
                for change in (0, 2, -2, 1, -1) if self._dimension == 2 else (0,):
                    self._scout(self._with_count(other, max(cell.counts[0] + change, 1)))
            if self._dimension == 3:
                return

    def best(self, one_period: bool = False) -> Proposal[Pair] | None:
        kind, self._tried = KINDS[self.name], {}
        self._simulator.forget_meshes()
        is_even = not any(map(self._room.is_uneven, range(self._dimension)))
        plain = PlainCell(
            self.name, self._room, (1,) * (self._dimension - 1), has_margin=not is_even
        )
        variants = [plain]
        if is_even and kind.axes and not self._sizes.base:
            variants.append(replace(plain, has_base=False))
        if not kind.axes:
            for cell in dict.fromkeys([plain, replace(plain, has_margin=False)]):
                self._scout(cell)
        elif one_period:
            for cell in variants:
                self._scout(self._with_count(cell, 2 + kind.interlocks), UNIT_CELL_STEPS, 0)
        else:
            for cell in variants:
                self._descend(cell)
            if not self._best:
                self._descend(replace(plain, has_margin=False))
            self._look_around()
        if not (best := self._best):
            return None
        run = BlockSteps(best.cell, best.steps.variables, self._simulator)
        run.run(UNIT_CELL_STEPS if one_period else POLISHING[self._dimension])
        return run.proposal()
