"""What the optimiser asks of a design problem, whichever its model."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from poretop._cases.case import Case
from poretop._meshes.arrays import Array
from poretop._solvers.domain.distributed import Domain, SolverState


class Stage(NamedTuple):
    """Settings that hold for some iterations. Each stage starts with fresh asymptotes."""

    iterations: int
    radius: float
    penalty: float  # on grey material, as the power p is in SIMP
    move: float
    sharpness: float = 1.0  # β of the Heaviside projection
    thin_feature_weight: float = 0.0
    rescale: bool = False  # divide the objective by its present value, and not by its first


class Evaluation(NamedTuple):
    objective: float  # what is minimised: for a printable design, the worst of three
    loads: Array  # on each bound; above 1 where it is broken
    nominal_objective: float
    nominal_loads: Array


class DensityProblem(Protocol):
    """A differentiable map from a value in each cell to an objective and loads on bounds."""

    @property
    def case(self) -> Case: ...
    @property
    def domain(self) -> Domain: ...
    @property
    def bounds(self) -> Sequence[object]: ...
    def set_stage(self, stage: Stage) -> None: ...
    def evaluate(self, design: Array) -> Evaluation: ...
    def gradients(self) -> Array: ...
    def densities(self) -> dict[str, Array]: ...
    def memory(self) -> SolverState: ...
    def recall(self, memory: SolverState) -> None: ...
