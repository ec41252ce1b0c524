"""What the pipeline asks of a model. `Part` is the model's own description of a design."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol

from poretop._cases.case import Case
from poretop._cases.metrics import Columns, Metrics
from poretop._experiments.tables import Electrode
from poretop._meshes.arrays import MeshArrays
from poretop._optimization.density.run import Optimization
from poretop._optimization.proposals import Part, Proposal, Start
from poretop._optimization.shape.journal import Journal
from poretop._parts.design import Design, Step
from poretop._parts.solid import Solid
from poretop._simulators.moving_mesh import MovingMeshSimulator
from poretop._simulators.simulation import Simulation
from poretop._solvers.domain.distributed import Domain


@dataclass(frozen=True)
class Solution:
    """One simulation of a part. The functions give the mesh's cells on rank 0 only."""

    metrics: Metrics
    domain: Domain
    fields: Callable[[], MeshArrays]
    curve: Callable[[], list[Columns]]  # the performance curve; it takes more solves
    course: list[Columns] = field(default_factory=list)  # a row for each step in time
    mesh_error: float = 0.0  # the part of the estimated error that a finer mesh would remove
    # Where the numbers are from cut cells: the same, with the fields of a fitted mesh.
    confirmed: "Callable[[], Solution] | None" = None
    simulation: Simulation | None = (
        None  # of one electrode. It holds this part until it runs again.
    )

    def fitted(self) -> "Solution":
        """Return it on cells that are each solid or open, from which a part can be exported."""
        return self.confirmed() if self.confirmed else self


class Family(Protocol[Part]):
    """A kind of baseline that an engineer would try, such as fins, grooves or holes."""

    @property
    def name(self) -> str:
        """The prefix of its columns."""
        ...

    def best(self, one_period: bool = False) -> Proposal[Part] | None:
        """Tune the member with the least objective, or return None if none fits.

        With `one_period`, its pitch is the width of the unit cell.
        """
        ...

    def part(self, record: dict[str, Any]) -> Part: ...


@dataclass(frozen=True)
class Trial(Generic[Part]):
    """A part that competes to be kept."""

    part: Part
    metrics: Metrics
    history: list[Step] = field(default_factory=list)  # of the optimisations that led to it
    source: str = "design"  # or the baseline that it is
    origin: Design | None = None  # from which it was cut


class Optimize(Protocol):
    """Runs an optimisation, with checkpoints."""

    @property
    def has_checkpoints(self) -> bool: ...

    def __call__(self, optimization: Optimization) -> Design: ...

    def journal(self, case: Case, domain: Domain) -> Journal:
        """Return what keeps the checkpoints of the case's shape steps."""
        ...


class DesignSpace(Protocol[Part]):
    """The parts that a model can have, and their passage to and from stored designs."""

    def monolith(self) -> Part: ...

    def threshold(self, design: Design) -> Part:
        """Return the part that a design stands for, which may come from another case."""
        ...

    def design_of(self, part: Part, like: Design) -> Design:
        """Return `like` with the cells and the record of `part`."""
        ...

    def solid(self, simulated: MeshArrays, metrics: Metrics, part: Part | None = None) -> Solid:
        """Return the solid that was simulated on these cells, for export and measuring.

        Where the cells are cut by its surface, it takes the `part` too.
        """
        ...

    def losses(self, design: Design | None) -> Columns:
        """Say what thresholding takes from a design. None stands for a plain pattern."""
        ...


class DesignMethod(ABC, Generic[Part]):
    """A case's physics, its design space and its families of baselines."""

    case: Case
    tolerance: float  # the mesh error at which refinement stops
    has_own_goals = False  # a user's objective or constraints, which hold for this width alone
    has_densities = True  # Without them, `reshaped` makes the design from a plain pattern.
    always_restarts = False  # from the best plain pattern, even if a design has beaten that
    grades = False  # plain patterns, in place of optimising densities from them

    @property
    @abstractmethod
    def space(self) -> DesignSpace[Part]: ...

    @abstractmethod
    def families(self) -> Sequence[Family[Part]]: ...

    @abstractmethod
    def with_case(self, case: Any) -> "DesignMethod[Part]":
        """Return the same model for a case that differs in some of its keys."""

    def with_width(self, width: float) -> "DesignMethod[Part]":
        """Return the same model in a unit cell of another width."""
        return self.with_case(self.case.with_width(width))

    def family(self, name: str) -> Family[Part]:
        return next(each for each in self.families() if each.name == name)

    def optimization(self, start: Start[Part]) -> Optimization:
        """Return the optimisation of densities, in a model that has any."""
        raise NotImplementedError

    @abstractmethod
    def given(self) -> Design:
        """Return the design of a case that is not optimised, or a first one with no densities."""

    @abstractmethod
    def solve(self, part: Part) -> Solution:
        """Simulate a part on its first, coarsest mesh."""

    @abstractmethod
    def refinements(self, part: Part) -> Iterator[Solution]:
        """Yield ever finer solutions, each with its error, as far as they can be afforded."""

    @abstractmethod
    def screen(self, part: Part, design: Design) -> Metrics:
        """Rate the part of a design, well enough to rank it against a baseline."""

    # Optional hooks.

    @property
    def needs_densities(self) -> bool:
        """Whether optimised densities are worth their time where there are plain patterns."""
        return True

    def as_built(self) -> "DesignMethod[Any]":
        """Return the model that simulates parts, if this one simulates grey densities."""
        return self

    def for_baseline(self, name: str) -> "DesignMethod[Part]":
        """Return the model that simulates a baseline, which may lack the case's symmetry."""
        return self

    def has_cell_of_its_own(self, name: str) -> bool:
        """Whether a baseline is tuned in a unit cell of whatever width suits it."""
        return False

    def thickened(self, part: Part, by: float) -> Part:
        """Return the part with each wall thicker `by` this much, for a case with a tolerance."""
        raise NotImplementedError

    def responding(self, name: str, part: Part, span: tuple[float, float]) -> Electrode:
        """Return a part's response between two angular frequencies, for a case with experiments."""
        raise NotImplementedError

    def moving_mesh(self) -> MovingMeshSimulator | None:
        """Return a simulator on the case's mesh, if shapes are optimised by moving vertices."""
        return None

    def reshaped(
        self, designs: list[Design], plain: list[Trial[Part]], optimize: Optimize
    ) -> list[Trial[Part]] | None:
        """Optimise the shapes of these starts, or return None if the model cannot.

        The plain patterns come with the best first.
        """
        return None

    def finalists(self, best: Trial[Part]) -> list[Trial[Part]]:
        """Return what meets the baselines, given the trial that screened best."""
        return [best]

    def remarks(self) -> Columns:
        """Return what the verdict must know of the case's files, which may be gone by then."""
        return {}

    def against_measurement(self, course: list[Columns]) -> tuple[Columns, list[Columns]]:
        """Compare a course with the case's measurement. Return the errors, and its own rows."""
        return {}, []

    def matched(self, design: Metrics, folder: Path) -> Solution | None:
        """Operate the monolith so that it compares fairly with `design`, if that is needed."""
        return None
