"""The taped chain from design variables to charge or energy, and its optimisation."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import firedrake as fd

from poretop._files import file_hash
from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.design.first_guess import first_guess
from poretop._models.lithium_ion.design.pixels import Laser, Pixels
from poretop._models.lithium_ion.design.simulation import divided
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES
from poretop._models.lithium_ion.physics.cell import CellEquations
from poretop._models.lithium_ion.physics.cycling import (
    Cycler,
    SafeRate,
    SmoothObjective,
    SmoothSafeRate,
)
from poretop._models.lithium_ion.shapes.boxes import Boxes, Cut
from poretop._models.lithium_ion.study.case import LithiumIonCase
from poretop._optimization.density.run import Level, provenance
from poretop._parts.design import Design, Step
from poretop._simulators.grey.problem import Evaluation, Stage
from poretop._solvers.domain.distributed import Domain, SolverState
from poretop._solvers.domain.grid_domain import GridDomain
from poretop._solvers.taping import Replay, saved, taped

ROUGHNESS = 0.4  # of the first guess
MOVE_LIMIT = 0.15
# Of that limit, by stage. A long step moves the spot that plates first, and overshoots.
MOVES = (1, 0.3, 0.08)


class _OnWhole:
    """A tool as an operator. Its footprints cross between ranks, so rank 0 applies it."""

    def __init__(self, tool: Laser, domain: Domain) -> None:
        self._tool, self._domain, self.space = tool, domain, domain.densities

    def _through(self, function: Callable[[Array], Array], values: Array) -> Array:
        whole = self._domain.cells.gather(values)
        return self._domain.cells.scatter(function(whole) if self._domain.is_root else None)

    def apply(self, variables: Array) -> Array:
        return self._through(self._tool.apply, variables)

    def pull_back(self, seed: Array) -> list[Array]:
        return [self._through(self._tool.pull_back, seed)]


class _Load:
    """The share of an electrode that is removed, over the most that may be."""

    space = None

    def __init__(self, domain: Domain, is_within: Array, most: float) -> None:
        volumes = domain.cell_volumes * is_within
        self._domain, self._weights = domain, volumes / domain.total(volumes.sum()) / most

    def apply(self, density: Array) -> float:
        return self._domain.total(self._weights @ (1 - density))

    def pull_back(self, seed: float) -> list[Array]:
        return [-seed * self._weights]


class PatternProblem:
    def __init__(self, case: LithiumIonCase) -> None:
        self.case, self.tool, chemistry = case, Laser(pixels := Pixels(case)), case.chemistry
        lattice = pixels.blank.lattice(chemistry, case.width)
        self.domain = domain = GridDomain.on(lattice, case.mirrored_axes, fd.COMM_WORLD)
        self.cycler = Cycler(
            cell := CellEquations(domain, chemistry, case.resolution.particles), case.resolution
        )
        self._protocol = case.protocol_for(chemistry)
        self._objective: SmoothObjective | SmoothSafeRate = SmoothObjective(
            self.cycler, self._protocol
        )
        most = case.manufacturing.max_removed
        self.bounds = [
            _Load(domain, cell.cell_layers == ELECTRODES[name], most) for name in case.structured
        ]
        self._variables = fd.Function(domain.densities)
        self._replay = Replay(self._variables, self._record)

    def aim_from(self, variables: Array) -> None:
        """A design for CC-CV raises the margin at the highest rate that is safe for its start."""
        if self._protocol.is_cc_cv:
            density, near = self.domain.cells.scatter(self.tool.apply(variables)), SafeRate()
            near.find(lambda protocol: self.cycler.run(protocol, density), self._protocol)
            capacity = self.cycler.cell.capacity
            self._objective = SmoothSafeRate(self.cycler, self._protocol, near, capacity)

    def _record(self) -> list[Any]:
        density = taped(_OnWhole(self.tool, self.domain), self._variables)
        self._outputs = [taped(self._objective, density), *(taped(b, density) for b in self.bounds)]
        return self._outputs

    def set_stage(self, stage: Stage) -> None:
        pass  # Stages differ only in their move limit.

    def evaluate(self, design: Array) -> Evaluation:
        self._replay(design)
        values = saved(self._outputs)
        return Evaluation(float(values[0]), values[1:], float(values[0]), values[1:])

    def gradients(self) -> Array:
        return self._replay.gradients()

    def densities(self) -> dict[str, Array]:
        return {"physical_density": self.cycler.cell.density.dat.data_ro.copy()}

    def memory(self) -> SolverState:
        return SolverState()  # One solve hands nothing to the next.

    def recall(self, memory: SolverState) -> None:
        pass


def stored(case: LithiumIonCase, shape: Cut, history: list[Step]) -> Design:
    """Return a shape as a design, whose cells hold it exactly unless its record does."""
    cells, record = divided(case, shape, 2).extruded(case.dimension), shape.as_record()
    grid = cells.as_design(case.chemistry, case.width)
    record |= provenance(fd.COMM_WORLD) | {"parameters_sha256": file_hash(Path(case.parameters))}
    return Design(
        case.for_optimization(), grid.emptied() if fd.COMM_WORLD.rank else grid, history, record
    )


class PatternOptimization:
    def __init__(self, case: LithiumIonCase, start: Boxes | None, is_restart: bool = False) -> None:
        """With `is_restart`, the start is a baseline, or a design that came from one."""
        self._is_restart = is_restart
        self.problem, optimizer = PatternProblem(case), case.optimizer
        tool, move = self.problem.tool, optimizer.move_limit or MOVE_LIMIT
        self._start = tool.start(start) if start else tool.start(first_guess(case), ROUGHNESS)
        self.problem.aim_from(self._start)
        self.stages = [
            Stage(-(-optimizer.iterations // len(MOVES)), 0, 0, share * move) for share in MOVES
        ]
        self.levels = [0] * len(MOVES)

    def _identity(self) -> list[object]:
        case = self.problem.case
        posed, start = case.for_optimization().identity(), self._start.round(4).tolist()
        return [posed, file_hash(Path(case.parameters)), "Laser", start]

    def level(self, number: int) -> Level:
        start = self.problem.domain.cells.scatter(self._start)
        return Level(self.problem, start, self._identity, self._suits if self._is_restart else None)

    def _suits(self, variables: Array) -> bool:
        return len(variables) == len(self._start)

    def design(self, history: list[Step], snapshots: dict[int, Array]) -> Design:
        problem, domain = self.problem, self.problem.domain
        density = domain.comm.bcast(domain.cells.gather(problem.densities()["physical_density"]))
        return stored(problem.case, problem.tool.part(density), history)
