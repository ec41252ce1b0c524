"""The taped chain from design variables to charge or energy, and its optimisation."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import firedrake as fd

from poretop._electrodes.problem import Evaluation
from poretop._electrodes.schedule import Stage
from poretop._files import file_hash, text_hash
from poretop._geometry.grid import Array, Grid
from poretop._models.lithium_ion.baselines import first_guess
from poretop._models.lithium_ion.case import LithiumIonCase
from poretop._models.lithium_ion.cell import Cell
from poretop._models.lithium_ion.chemistry import ELECTRODES
from poretop._models.lithium_ion.cycling import Cycler, SmoothObjective
from poretop._models.lithium_ion.part import Part
from poretop._models.lithium_ion.pixels import Pixels, Tool
from poretop._models.lithium_ion.simulation import Judge
from poretop._optimization.checkpoints import Checkpoints
from poretop._optimization.optimizer import Optimizer
from poretop._optimization.run import Loop, provenance
from poretop._result import Result, Step
from poretop._solvers.domain import Domain, Memory, on_root
from poretop._solvers.grid_domain import GridDomain
from poretop._solvers.taping import Replay, saved, taped

ROUGHNESS = 0.4  # of the first guess
MOVE_LIMIT = 0.15
# Of that limit, by stage. A long step moves the spot that plates first, and overshoots.
MOVES = (1, 0.3, 0.08)


class _OnWhole:
    """A tool as an operator. Its footprints cross between ranks, so rank 0 applies it."""

    def __init__(self, tool: Tool, domain: Domain) -> None:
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
    def __init__(self, case: LithiumIonCase, kind: type[Tool]) -> None:
        self.case, self.tool, chemistry = case, kind(pixels := Pixels(case)), case.chemistry
        lattice = pixels.blank.lattice(chemistry, case.width)
        self.domain = domain = GridDomain.on(lattice, case.mirrored_axes, fd.COMM_WORLD)
        self.cycler = Cycler(
            cell := Cell(domain, chemistry, case.resolution.nodes), case.resolution
        )
        self._objective = SmoothObjective(self.cycler, case.duty(chemistry))
        most = case.manufacturing.max_removed
        self.bounds = [
            _Load(domain, cell.cell_layers == ELECTRODES[name], most) for name in case.structured
        ]
        self._variables = fd.Function(domain.densities)
        self._replay = Replay(self._variables, self._record)

    def _record(self) -> list[Any]:
        density = taped(_OnWhole(self.tool, self.domain), self._variables)
        self._outputs = [taped(self._objective, density), *(taped(b, density) for b in self.bounds)]
        return self._outputs

    def stages(self) -> list[Stage]:
        """A stage's `penalty` is its place in the tool's schedule."""
        optimizer, count = self.case.optimizer, len(MOVES)
        move, iterations = optimizer.move_limit or MOVE_LIMIT, -(-optimizer.iterations // count)
        return [Stage(iterations, 0, number, share * move) for number, share in enumerate(MOVES)]

    def set_stage(self, stage: Stage) -> None:
        for constant, order in zip(
            self.cycler.cell.orders, self.tool.ORDERS[int(stage.penalty)], strict=True
        ):
            constant.assign(order)

    def evaluate(self, design: Array) -> Evaluation:
        self._replay(design)
        values = saved(self._outputs)
        return Evaluation(float(values[0]), values[1:], float(values[0]), values[1:])

    def gradients(self) -> Array:
        return self._replay.gradients()

    def densities(self) -> dict[str, Array]:
        return {"physical_density": self.cycler.cell.density.dat.data_ro.copy()}

    def memory(self) -> Memory:
        return Memory()  # One solve hands nothing to the next.

    def recall(self, memory: Memory) -> None:
        pass


def as_result(
    case: LithiumIonCase, part: Part, steps: list[Step], record: dict[str, Any]
) -> Result:
    judge = Judge(case)
    grid = judge.divided(part.extruded(case.dimension), 2).as_design(judge.chemistry, case.width)
    if fd.COMM_WORLD.rank:
        grid = Grid(grid.points[:0], grid.cells[:0], {k: v[:0] for k, v in grid.cell_data.items()})
    about = provenance(fd.COMM_WORLD) | {"parameters_sha256": file_hash(Path(case.parameters))}
    return Result(case.for_optimization(), grid, steps, about | record)


def part_of(result: Result) -> Part:
    part: Part = fd.COMM_WORLD.bcast(on_root(fd.COMM_WORLD, lambda: Part.of(result._grid)))
    return part


class PatternRun(Loop):
    def __init__(
        self, case: LithiumIonCase, kind: type[Tool], start: Part | None, checkpoints: Path | None
    ) -> None:
        self._problem = problem = PatternProblem(case, kind)
        tool, domain = problem.tool, problem.domain
        variables = tool.start(start) if start else tool.start(first_guess(case), ROUGHNESS)
        self.optimizer = Optimizer(problem, problem.stages(), domain.cells.scatter(variables))
        course = [
            case.for_optimization().identity(),
            file_hash(Path(case.parameters)),
            kind.__name__,
            variables.round(4).tolist(),
        ]
        fingerprint = text_hash(json.dumps(course, sort_keys=True))
        self._checkpoints = [Checkpoints(checkpoints, fingerprint, domain)] if checkpoints else []

    def _result(self) -> Result:
        problem, domain = self._problem, self._problem.domain
        density = domain.comm.bcast(domain.cells.gather(problem.densities()["physical_density"]))
        return as_result(problem.case, problem.tool.part(density), self.optimizer.history, {})
