"""What an engineer would try: grooves, crossed grooves, holes, and a more porous coating."""

import logging
import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize

from poretop._cases.metrics import Metrics
from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.design.simulation import CellSimulation
from poretop._models.lithium_ion.parameters.chemistry import Chemistry
from poretop._models.lithium_ion.physics.cycling import SafeRate
from poretop._models.lithium_ion.shapes.boxes import GRADING, Boxes, Cut
from poretop._models.lithium_ion.shapes.cut_cells import cut_cells
from poretop._models.lithium_ion.shapes.porous import EvenlyPorous
from poretop._models.lithium_ion.shapes.relief import GROOVES, CutPattern
from poretop._models.lithium_ion.study.case import LithiumIonCase
from poretop._optimization.proposals import Proposal

log = logging.getLogger(__name__)

DEEPEST, SHALLOWEST = 0.999, 0.02  # so that a surrogate has cells above and below the floor
EVALUATIONS = {"fins": 14, "porous": 8}  # for each size that is tuned
EVALUATIONS_IN_3D, LAYERS_IN_3D = 5, 12
CLEARLY_WORSE = 0.03
# How else an array fits a cell: an angle by which it is turned, and its period then, in pitches.
TURNS = {"holes": {math.pi / 4: math.sqrt(2)}, "hexagonal": {math.pi / 2: math.sqrt(3)}}
# A surrogate's cells along each axis across the cell.
ACROSS = {"fins": [8], "crossed": [5, 5], "holes": [5, 5], "hexagonal": [4, 7]}


def _blanks(case: LithiumIonCase, family: str) -> list[CutPattern]:
    """Return each pitch whose rows fit the width of the unit cell, the finest first."""
    blanks = [
        CutPattern(family, {}, case.width / count / period, case.feature, case.runs, turn=turn)
        for turn, period in ({0.0: 1.0} | TURNS.get(family, {})).items()
        for count in range(1, int(case.width / period / (2 * case.feature) + 1e-9) + 1)
    ]
    return sorted(blanks, key=lambda blank: blank.pitch)


class _Surrogate:
    """One pitch of a family, on a small grid whose lines move with the pattern's edges."""

    def __init__(self, case: LithiumIonCase) -> None:
        self._case, self._chemistry, self._safe_rate = case, case.chemistry, SafeRate()
        self._simulation: CellSimulation | None = None

    def _cells(self, pattern: CutPattern) -> Boxes:
        case, pattern = self._case, replace(pattern, count=1, turn=0.0)
        boxes, layers = pattern.frame(), case.mesh.layers
        layers = layers if len(pattern.sides) == 1 else min(layers, LAYERS_IN_3D)
        counts = boxes.counts(1, layers)
        for name, depth in pattern.depths.items():
            # Too few cells on either side of the floor would flatter that depth.
            above = min(max(round(layers * depth ** (1 / GRADING)), 1), layers - 1)
            order = 1 if name == "negative" else -1
            counts[-1][boxes.in_electrode(name)] = (layers - above, above)[::order]
        across = []
        for side, cells in zip(pattern.sides, ACROSS[pattern.family], strict=True):
            if pattern.family == "hexagonal":
                across.append(np.linspace(0, 1, cells + 1))
            else:
                edge = pattern.size / side
                across.append(np.r_[0, edge / 2, np.linspace(edge, 1, cells - 1)])
        lines = (*across, boxes.divided(counts).lines[-1])
        return cut_cells(pattern, lines, pattern.sides, case.heights)

    def of_pattern(self, pattern: CutPattern) -> float:
        return self._objective(self._cells(pattern), self._chemistry)

    def of_coating(self, coating: EvenlyPorous) -> float:
        flat = Boxes.flat()
        cells = flat.divided(flat.counts(1, self._case.mesh.layers))
        return self._objective(cells, coating.applied_to(self._chemistry))

    def _objective(self, part: Boxes, chemistry: Chemistry) -> float:
        case = self._case
        if self._simulation is None:
            self._simulation = CellSimulation(
                part, chemistry, case.width, case.resolution, alone=True
            )
        self._simulation.change(part, chemistry)
        if case.protocol.kind == "cc-cv":
            return self._simulation.safe_rate(case, self._safe_rate)["objective"]
        return self._simulation.run(case.protocol_for(self._chemistry)).numbers["objective"]


class Patterns:
    """One family: `fins` are grooves here, and `porous` removes material evenly."""

    def __init__(self, case: LithiumIonCase, name: str) -> None:
        self._case, self.name, self._surrogate = case, name, _Surrogate(case)

    def part(self, record: dict[str, Any]) -> Cut:
        return EvenlyPorous(**record) if self.name == "porous" else CutPattern(**record)

    def _deepest(self, blank: CutPattern, electrode: str) -> float:
        """Return the depth that uses up the allowance, or at which the walls meet."""

        def excess(depth: float) -> float:
            removed = replace(blank, depths={electrode: depth}).removed(electrode)
            return removed - self._case.manufacturing.max_removed

        most = min(DEEPEST, blank.size / 2 / (blank.runs.get(electrode) or 1e-300))
        return most if excess(most) <= 0 else float(brentq(excess, 0, most))

    def _tried(self, blank: CutPattern | None, x: Array) -> tuple[float, CutPattern | EvenlyPorous]:
        """Return a member with its objective.

        `x` has the share of each electrode's allowance that is used, and then the size.
        """
        case, most = self._case, self._case.manufacturing.max_removed
        shares = dict(zip(case.structured, x.tolist(), strict=False))
        if not blank:
            coating = EvenlyPorous({name: most * share for name, share in shares.items()})
            return self._surrogate.of_coating(coating), coating
        # Where four times the allowance of the surface is open, a channel is only a dent.
        dent = {"fins": 4 * most, "crossed": 2 * most}.get(self.name, math.sqrt(4 * most))
        widest = min(blank.pitch - case.feature, blank.pitch * dent)
        blank = replace(blank, size=case.feature * max(widest / case.feature, 1) ** float(x[-1]))
        count = round(case.width / blank.pitch) if self.name == GROOVES[0] else 1
        depths = {name: share * self._deepest(blank, name) for name, share in shares.items()}
        pattern = replace(blank, depths=depths, count=count)
        return self._surrogate.of_pattern(pattern), pattern

    def _tuned(self, blank: CutPattern | None) -> tuple[float, CutPattern | EvenlyPorous]:
        tried = []

        def objective(x: Array) -> float:
            tried.append(self._tried(blank, x))
            return tried[-1][0] / (abs(tried[0][0]) or 1)

        sizes = [0.0] if blank else []
        start = np.array([1.0] * len(self._case.structured) + sizes)
        bounds = [(SHALLOWEST, 1)] * len(self._case.structured) + [(0, 1)] * len(sizes)
        effort = {
            "maxfev": EVALUATIONS.get(self.name, EVALUATIONS_IN_3D) * len(start),
            "initial_tr_radius": 0.2,
            "final_tr_radius": 0.005,
        }
        minimize(objective, start, method="COBYQA", bounds=bounds, options=effort)
        best = min(tried, key=lambda each: each[0])
        log.info("%s: %.5g", best[1], best[0])
        return best

    def best(self, one_period: bool = False) -> Proposal[Cut]:
        case, found = self._case, []
        blanks: list[CutPattern] | list[None] = [None]
        if self.name != "porous":
            own = [CutPattern(self.name, {}, case.width, case.feature, case.runs)]
            blanks = own if one_period else _blanks(case, self.name)
        for blank in blanks:
            found.append(self._tuned(blank))
            if found[-1][0] > (1 - CLEARLY_WORSE) * min(each[0] for each in found):
                break
        objective, cut = min(found, key=lambda each: each[0])
        sizes = cut.sizes() | cut.as_record()
        return Proposal(cut, sizes, asdict(cut), np.array(Metrics(objective).logarithms))
