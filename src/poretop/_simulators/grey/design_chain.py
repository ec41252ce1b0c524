"""The taped chain from a design to its objective and constraints."""

from typing import Any

import firedrake as fd
import numpy as np

from poretop._cases.electrode.case import ElectrodeCase
from poretop._errors import ConvergenceError, PoretopError
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.given_densities import region_values
from poretop._physics.operating_points import POWER, Combined, OperatingPoints
from poretop._physics.physics import PhysicsType
from poretop._simulators.grey import projection
from poretop._simulators.grey.filter import DensityFilter
from poretop._simulators.grey.problem import Evaluation, Stage
from poretop._simulators.grey.thin_features import ThinFeaturePenalty
from poretop._simulators.objectives import Objectives, by_density
from poretop._solvers.domain.distributed import Domain, SolverState
from poretop._solvers.taping import Replay, saved, taped


def check_regions(case: ElectrodeCase, domain: Domain) -> None:
    for index, region in enumerate(case.geometry.regions):
        if not domain.total(np.isfinite(region_values([region], domain.centroids)).sum()):
            raise PoretopError(f"geometry.regions.{index}: holds the centre of no cell of the mesh")


class _Worsened:
    """An operator: an objective of either sign, made worse by a factor of at least 1."""

    space = None

    def apply(self, objective: float, factor: float) -> float:
        if objective >= 0:
            self._slopes = factor, objective
            return objective * factor
        self._slopes = 1 / factor, -objective / factor**2
        return objective / factor

    def pull_back(self, seed: float) -> list[float]:
        return [seed * slope for slope in self._slopes]


class _Judged:
    """An operator: `Objectives` of a density whose fixed regions are put in first."""

    space = None

    def __init__(self, objectives: Objectives, fixed: Array, domain: Domain) -> None:
        self._objectives, self._fixed, self._domain = objectives, fixed, domain
        self._is_free = np.isnan(fixed)

    def apply(self, density: Array) -> Array:
        self._density = np.where(self._is_free, density, self._fixed)
        return self._objectives.apply(self._density)

    def pull_back(self, seed: Array) -> list[Array]:
        return self.pull_back_all([seed])[0]

    def pull_back_all(self, seeds: list[Array]) -> list[list[Array]]:
        with np.errstate(invalid="ignore"):
            found = self._objectives.pull_back_all(seeds)
        return [[self._finite(np.where(self._is_free, slopes, 0))] for (slopes,) in found]

    def _finite(self, slopes: Array) -> Array:
        """A root of the density has no slope at 0. Such a cell is deep in a channel, and stays."""
        is_bad = ~np.isfinite(slopes)
        if not self._domain.total(bool(is_bad.any())):
            return slopes
        is_grey = (self._density > 0) & (self._density < 1)
        if self._domain.total(bool((is_bad & is_grey).any())):
            raise ConvergenceError(
                "the derivative by the density is not a finite number. Look for a root or a "
                "logarithm of what can be 0"
            )
        return np.where(is_bad, 0, slopes)


class _Entry:
    """An operator: one number of an array."""

    space = None

    def __init__(self, index: int) -> None:
        self._index = index

    def apply(self, numbers: Array) -> float:
        self._unit = np.eye(len(numbers))[self._index]
        return float(numbers[self._index])

    def pull_back(self, seed: float) -> list[Array]:
        return [seed * self._unit]


class DesignChain:
    """design → Helmholtz filter → Heaviside projection → state → objective and constraints.

    A printable case solves the state three times: for the nominal, eroded and dilated design.
    Which of them is worst depends on the case, so each function takes a maximum over all three.
    """

    def __init__(
        self,
        physics: PhysicsType,
        case: ElectrodeCase,
        domain: Domain,
        filtered: bool = True,
    ) -> None:
        self.case, self.domain = case, domain
        is_robust = filtered and case.manufacturing.min_feature is not None
        thresholds = projection.thresholds(sharpness=1)
        self.projections = [projection.Projection(domain, t) for t in thresholds if is_robust]
        self._variants = [
            Objectives(OperatingPoints(physics, case, domain), by_density)
            for _ in range(len(self.projections) or 1)
        ]
        self.electrodes = [each for variant in self._variants for each in variant.points.electrodes]
        self.filter = (
            DensityFilter(domain, case.filter_radius, case.solver, is_robust) if filtered else None
        )
        self._thin_features = ThinFeaturePenalty(domain) if is_robust else None
        self.bounds = self.electrodes[0].all_bounds
        self._fixed = region_values(case.fixed_regions, domain.centroids)
        self._design = fd.Function(domain.densities)
        self._replay = Replay(self._design, self._record)

    def set_stage(self, stage: Stage) -> None:
        if self.filter:
            self.filter.radius = stage.radius
        for electrode in self.electrodes:
            electrode.penalty.assign(stage.penalty)
        thresholds = projection.thresholds(stage.sharpness)
        for step, threshold in zip(self.projections, thresholds, strict=False):
            step.sharpness, step.threshold = stage.sharpness, threshold
        if self._thin_features:
            self._thin_features.radius.assign(stage.radius)
            self._thin_features.weight.assign(stage.thin_feature_weight)

    def _with_regions(self, density: Array) -> Array:
        return projection.FixedRegions(self.domain, self._fixed).apply(density)

    def _fix(self, density: fd.Function) -> fd.Function:
        if not self.case.fixed_regions:
            return density
        return taped(projection.FixedRegions(self.domain, self._fixed), density)

    def _record(self) -> list[Any]:
        design = self._fix(self._design)
        self._filtered = taped(self.filter, design) if self.filter else design
        densities = [taped(step, self._filtered) for step in self.projections] or [self._filtered]
        pairs = zip(self._variants, densities, strict=True)
        numbers = [taped(_Judged(each, self._fixed, self.domain), rho) for each, rho in pairs]
        self._outputs = []
        for index, is_robust in enumerate([True, *(bound.is_robust for bound in self.bounds)]):
            column = [taped(_Entry(index), each) for each in numbers[: None if is_robust else 1]]
            self._outputs.append(taped(Combined(POWER), *column) if column[1:] else column[0])
        if self._thin_features:
            factor = taped(self._thin_features, self._filtered)
            self._outputs[0] = taped(_Worsened(), self._outputs[0], factor)
        return self._outputs

    def evaluate(self, design: Array) -> Evaluation:
        self._replay(design)
        worst, nominal = saved(self._outputs), self._variants[0]
        if not np.isfinite(worst).all():
            raise ConvergenceError("the objective or a constraint is not a finite number")
        return Evaluation(
            float(worst[0]), worst[1:], nominal.reported_objective, nominal.values[1:]
        )

    def gradients(self) -> Array:
        """Rows of derivatives by each cell's density: the objective's, then each load's."""
        return self._replay.gradients()

    def densities(self) -> dict[str, Array]:
        """The fields of the last evaluation, as `design.vtu` names them."""
        fields = {
            "density": self._with_regions(self._design.dat.data_ro),
            "physical_density": self.electrodes[0].density.dat.data_ro.copy(),
        }
        if self.projections:
            filtered = self._filtered.block_variable.saved_output.dat.data_ro
            fields["filtered_density"] = self._with_regions(filtered)
        return fields

    def design_grid(self) -> MeshArrays:
        """Return the mesh with `densities`, on rank 0."""
        gather = self.domain.cells.gather
        return self.domain.grid.with_fields({k: gather(v) for k, v in self.densities().items()})

    def memory(self) -> SolverState:
        memory = SolverState()
        for number, electrode in enumerate(self.electrodes):
            memory.include(f"solver{number}", electrode.solver.memory())
        return memory

    def recall(self, memory: SolverState) -> None:
        for number, electrode in enumerate(self.electrodes):
            electrode.solver.recall(memory.part(f"solver{number}"))
