"""Shape steps on blocks: of a plain cell's sizes, or of every vertex."""

from typing import ClassVar, Protocol

import numpy as np
import scipy.sparse as sparse

from poretop._cases.metrics import Columns
from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.case import WholeCellCase
from poretop._models.supercapacitor_cell.design.simulator import BlockSimulator
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.pair import Pair
from poretop._models.supercapacitor_cell.shapes.rules import BlockRules, Sizes
from poretop._optimization.proposals import Proposal
from poretop._optimization.shape.journal import Journal
from poretop._optimization.shape.limited import CORRECTING_MOVE, CORRECTING_STEPS, LimitedSteps
from poretop._shapes.contour import LinearisedRules

SMALL_SHORTFALL = 0.08  # in features: what a step may break a rule by, where that is not linear


def sizes_of(case: WholeCellCase) -> Sizes:
    return Sizes(case.feature, case.gap, case.manufacturing.base_plate, case.max_overhang)


class Layout(Protocol):
    """How blocks follow from variables."""

    MAY_KINK: ClassVar[bool]  # whether its walls can bend

    def blocks(self, variables: Array) -> Blocks: ...

    def slopes(self, variables: Array) -> sparse.csr_array: ...

    def described(self, variables: Array) -> Columns: ...


class BlockSteps(LimitedSteps):
    def __init__(
        self,
        layout: Layout,
        start: Array,
        simulator: BlockSimulator,
        journal: Journal | None = None,
        play: float = 0.0,
    ) -> None:
        """`play` is the share by which the gap is to be wider than it must."""
        self.layout, self._variables, self._simulator = layout, start, simulator
        self.blocks, sizes = layout.blocks(start), sizes_of(simulator.case)
        sizes = sizes._replace(gap=(1 + play) * sizes.gap)
        self._rules = BlockRules(self.blocks, simulator.room, sizes, layout.MAY_KINK)
        free = np.flatnonzero(abs(layout.slopes(start)).sum(axis=0))
        super().__init__(self.blocks.vertices.round(6).tolist(), journal, free, sizes.feature)

    @property
    def variables(self) -> Array:
        return self._variables

    def _go_to(self, variables: Array) -> None:
        self._variables, self.blocks = variables, self.layout.blocks(variables)
        self._scores, self._slopes = (
            self._simulator.evaluate(self.blocks),
            self.layout.slopes(variables),
        )
        slack, by_vertices = self._rules.at(self.blocks)
        self._linearised = LinearisedRules(slack, by_vertices @ self._slopes)

    def _gradients(self) -> Array:
        return np.asarray(self._simulator.gradients(self.blocks) @ self._slopes)

    def _sound_share(self, step: Array) -> float:
        allowed = max(self.shortfall, SMALL_SHORTFALL)
        for share in 0.5 ** np.arange(6):
            moved = self.layout.blocks(self.variables + share * step)
            if moved.corner_volumes().min() > 0 and self._rules.shortfall(moved) <= allowed:
                return float(share)
        return 0.0

    def proposal(self) -> Proposal[Pair]:
        def corrected(offset: Array) -> Proposal[Pair]:
            self.offset = np.r_[0, offset[1:]]
            self.run(2 * CORRECTING_STEPS, 5 * CORRECTING_MOVE)
            return self.proposal()

        sizes = self.layout.described(self.variables)
        return Proposal(self.blocks, sizes, self.blocks.as_record(), self.values, corrected)
