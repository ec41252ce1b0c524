"""What an engineer would try: grooves, holes, and an evenly more porous coating."""

import logging
import math
from dataclasses import asdict, dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy.optimize import minimize

from poretop._cases.metrics import Columns, Metrics
from poretop._geometry.grid import Array
from poretop._models.lithium_ion.case import LithiumIonCase
from poretop._models.lithium_ion.part import Part
from poretop._models.lithium_ion.simulation import Simulation, porous
from poretop._pipeline.model import Proposal

log = logging.getLogger(__name__)

# A hole is a square with its corners taken off up to here, in radii: it just holds its circle.
NOTCH = math.sqrt(0.5)
DEEPEST, SHALLOWEST = 0.999, 0.02  # so that a surrogate has cells above and below the floor
EVALUATIONS = {"fins": 14, "holes": 7, "porous": 8}  # for each size that is tuned
CLEARLY_WORSE = 0.03
GUESSED_DEPTH = 0.35  # at least


@dataclass(frozen=True)
class Pattern:
    family: str  # the prefix of its columns
    depths: dict[str, float]  # or the share that is removed evenly
    pitch: float = 0.0  # between nearest neighbours, in metres
    size: float = 0.0  # a groove's width, or a hole's diameter
    is_staggered: bool = False  # a square array of holes, turned by 45°

    @property
    def even(self) -> dict[str, float]:
        return self.depths if self.family == "porous" else {}

    @property
    def period(self) -> float:
        return self.pitch * (math.sqrt(2) if self.is_staggered else 1)

    @property
    def fill(self) -> float:
        """The share of the face that is open."""
        share = self.size / self.pitch
        return share if self.family == "fins" else share**2 * (1 - (1 - NOTCH) ** 2)

    def widest(self, wall: float) -> float:
        """The size that leaves `wall` between neighbours. Staggered holes meet corner to corner."""
        return (self.pitch - wall) / ((1 + NOTCH) / math.sqrt(2) if self.is_staggered else 1)

    def part(self, width: float) -> Part:
        if self.family == "porous":
            return Part.flat()
        radius, axes = self.size / width, 1 if self.family == "fins" else 2
        sites = np.arange(0, 1 + radius, self.period / width * (1 if self.is_staggered else 2))
        edges = np.add.outer(sites, radius * np.array([-1, -NOTCH, NOTCH, 1])).ravel()
        lines = np.unique(np.r_[0, 1, edges.clip(0, 1)].round(9))
        apart = np.abs(np.subtract.outer((lines[:-1] + lines[1:]) / 2, sites)) / radius
        is_open = np.zeros((len(lines) - 1,) * axes, dtype=bool)
        for site in np.ndindex((len(sites),) * axes):
            if not (self.is_staggered and sum(site) % 2):
                distances = [apart[:, index] for index in site]
                is_corner = reduce(np.minimum.outer, distances) > (NOTCH if axes == 2 else 1)
                is_open |= (reduce(np.maximum.outer, distances) < 1) & ~is_corner
        return Part.cut([lines] * axes, {name: d * is_open for name, d in self.depths.items()})

    def numbers(self) -> Columns:
        if self.family == "porous":
            return {}
        size = "width_um" if self.family == "fins" else "diameter_um"
        depths = {f"{name}_depth": depth for name, depth in self.depths.items()}
        return {"pitch_um": 1e6 * self.pitch, size: 1e6 * self.size} | depths


def _blanks(case: LithiumIonCase, family: str) -> list[Pattern]:
    """Every pitch that fits the unit cell, the finest first."""
    turns = {False: 1.0} | ({True: math.sqrt(2)} if family == "holes" else {})
    blanks = [
        Pattern(family, {}, case.width / count / turn, case.feature, is_staggered)
        for is_staggered, turn in turns.items()
        for count in range(1, int(case.width / turn / (2 * case.feature) + 1e-9) + 1)
    ]
    fitting = (each for each in blanks if each.widest(case.feature) > (1 - 1e-9) * case.feature)
    return sorted(fitting, key=lambda blank: blank.pitch)


def first_guess(case: LithiumIonCase) -> Part:
    """Many shallow channels, of which an optimisation can deepen some and close others.

    From an even start, it grows one wide trench.
    """
    most = case.max_removed
    blanks = _blanks(case, "holes" if case.dimension == 3 else "fins")
    blank = next((each for each in blanks if most / each.fill > GUESSED_DEPTH), blanks[-1])
    depths = dict.fromkeys(case.structured, min(most / blank.fill, 0.8))
    return replace(blank, depths=depths).part(case.width)


class _Surrogate:
    """One pitch of a family, on a small grid whose lines move with the pattern's edges."""

    def __init__(self, case: LithiumIonCase, family: str) -> None:
        self._case, self._family, self._chemistry = case, family, case.chemistry
        self._simulation: Simulation | None = None

    def __call__(self, pattern: Pattern) -> float:
        case = self._case
        width = pattern.pitch or case.width
        part = replace(pattern, is_staggered=False).part(width)
        counts = part.counts(1, case.mesh.layers)
        if self._family != "porous":
            counts[:-1] = [np.array([1, 1, 6 if self._family == "fins" else 4])] * (
                part.dimension - 1
            )
            above, below = round(0.7 * case.mesh.layers), round(0.3 * case.mesh.layers)
            for name in pattern.depths:
                counts[-1][part.in_electrode(name)] = (below, above)[
                    :: 1 if name == "negative" else -1
                ]
        part, chemistry = part.divided(counts), porous(self._chemistry, pattern.even)
        if self._simulation is None:
            self._simulation = Simulation(part, chemistry, width, case.resolution, alone=True)
        self._simulation.domain.move_to(part.lattice(chemistry, width))
        self._simulation.cell.use(chemistry)
        return self._simulation.run(case.protocol_for(self._chemistry)).numbers["objective"]


class Patterns:
    """One family: `fins` are grooves here, and `porous` removes material evenly."""

    def __init__(self, case: LithiumIonCase, name: str) -> None:
        self._case, self.name, self._surrogate = case, name, _Surrogate(case, name)

    def part(self, record: dict[str, Any]) -> Part | Pattern:
        return Pattern(**record)

    def _pattern(self, blank: Pattern, x: Array) -> Pattern:
        """`x` has the share of each electrode's allowance that is used, and then the size."""
        case, most = self._case, self._case.max_removed
        if self.name == "porous":
            return replace(
                blank, depths=dict(zip(case.structured, (most * x).tolist(), strict=True))
            )
        # Wider than four times its share of the allowance, a channel is only a dent.
        widest = min(
            blank.widest(case.feature),
            blank.pitch * (4 * most) ** (1 if self.name == "fins" else 0.5),
        )
        blank = replace(blank, size=case.feature * max(widest / case.feature, 1) ** float(x[-1]))
        depths = (x[:-1] * min(most / blank.fill, DEEPEST)).tolist()
        return replace(blank, depths=dict(zip(case.structured, depths, strict=True)))

    def _tuned(self, blank: Pattern) -> tuple[float, Pattern]:
        tried = []

        def objective(x: Array) -> float:
            pattern = self._pattern(blank, x)
            tried.append((self._surrogate(pattern), pattern))
            return tried[-1][0] / abs(tried[0][0])

        sizes = [] if self.name == "porous" else [0.0]
        start = np.array([1.0] * len(self._case.structured) + sizes)
        bounds = [(SHALLOWEST, 1)] * len(self._case.structured) + [(0, 1)] * len(sizes)
        effort = {
            "maxfev": EVALUATIONS[self.name] * len(start),
            "initial_tr_radius": 0.2,
            "final_tr_radius": 0.005,
        }
        minimize(objective, start, method="COBYQA", bounds=bounds, options=effort)
        best = min(tried, key=lambda each: each[0])
        log.info("%s: %.5g", best[1], best[0])
        return best

    def best(self, one_period: bool = False) -> Proposal[Part | Pattern]:
        case, found = self._case, []
        if self.name == "porous" or one_period:
            blanks = [Pattern(self.name, {}, case.width * one_period, case.feature * one_period)]
        else:
            blanks = _blanks(case, self.name)
        for blank in blanks:
            found.append(self._tuned(blank))
            if found[-1][0] > (1 - CLEARLY_WORSE) * min(each[0] for each in found):
                break
        objective, pattern = min(found, key=lambda each: each[0])
        return Proposal(
            pattern, pattern.numbers(), asdict(pattern), np.array(Metrics(objective).logarithms)
        )
