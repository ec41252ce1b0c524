"""Simulates a patterned cell on grids that follow its edges, from coarse to converged."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from firedrake import COMM_SELF, COMM_WORLD

from poretop._cases.metrics import FEASIBLE_LOAD, Columns, Metrics
from poretop._models.lithium_ion.parameters.bpx_file import BpxFile, read_bpx
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES, MAH_PER_CM2, Chemistry
from poretop._models.lithium_ion.parameters.plausibility import beyond_tables
from poretop._models.lithium_ion.physics.cell import CellEquations
from poretop._models.lithium_ion.physics.cycling import Cycler, Outcome, SafeRate
from poretop._models.lithium_ion.physics.sphere import REFINEMENTS
from poretop._models.lithium_ion.shapes.boxes import Boxes, Cut
from poretop._models.lithium_ion.study.case import LithiumIonCase
from poretop._models.lithium_ion.study.checks import doubts
from poretop._models.lithium_ion.study.findings import is_overloaded
from poretop._models.lithium_ion.study.protocol import Discretisation, Protocol
from poretop._pipeline.method import Solution
from poretop._solvers.domain.distributed import release_memory
from poretop._solvers.domain.grid_domain import GridDomain

# The first solve has the cells of the optimisation, and this many times its steps. Refinement
# halves both, and has more nodes in a particle.
MORE_STEPS = 2
# That leaves a third of the change if the error is of second order, as it is but at corners.
ERROR_OVER_CHANGE = 0.5
SUSPECT = 0.005  # A larger change of the objective may come from the particles.
SAME_CHARGE = 1e-4  # Two charges that differ by less than this share count as equal.
MAX_CELLS = 5000  # beyond which cells are not halved again
RATES = (0.1, 0.25, 0.5, 1, 1.5)  # times the case's


class CellSimulation:
    """A part with each of its boxes as one cell."""

    def __init__(
        self,
        part: Boxes,
        chemistry: Chemistry,
        width: float,
        resolution: Discretisation,
        alone: bool = False,
    ) -> None:
        """A 2D part is small, so each rank solves all of it, as it does one that is `alone`."""
        comm = COMM_SELF if alone or part.dimension == 2 else COMM_WORLD
        mirrored = tuple(range(part.dimension - 1))
        self.domain = GridDomain.on(part.lattice(chemistry, width), mirrored, comm)
        self.cell = CellEquations(self.domain, chemistry, resolution.particles)
        self.cycler, self.part, self._width = Cycler(self.cell, resolution), part, width

    def change(self, part: Boxes, chemistry: Chemistry) -> None:
        """Go over to another part with as many cells."""
        self.domain.move_to(part.lattice(chemistry, self._width))
        self.cell.use(chemistry)
        self.part = part

    def run(self, protocol: Protocol) -> Outcome:
        cells = self.domain.cells
        self.cell.facing.dat.data_wo[...] = cells.scatter(self.part.normals)
        return self.cycler.run(protocol, cells.scatter(self.part.density))

    def safe_rate(self, case: LithiumIonCase, search: SafeRate) -> dict[str, float]:
        """Return the highest safe rate, and the objective that it gives at equal charge."""
        protocol = case.protocol_for(case.chemistry)
        rate = search.find(self.run, protocol)
        numbers = {"objective": -rate, "max_safe_c_rate": rate}
        if not rate or self.cell.capacity > (1 - SAME_CHARGE) * case.chemistry.capacity:
            return numbers
        flat = _flat_cell(case.changed(geometry=type(case.geometry)()), read_bpx(case.parameters))
        charge = search.charge
        if protocol.to_soc:
            charge = (protocol.to_soc - protocol.state_of_charge) * self.cell.capacity / MAH_PER_CM2
        if charge > (1 - SAME_CHARGE) * flat.charge or not (matched := flat.rate_for(charge)):
            return numbers
        # Against the flat cell's own objective, this then gives the gain over the matched one.
        objective = rate * flat.rate / matched if flat.rate else max(rate - matched, 0.0)
        return numbers | {"objective": -objective, "equal_charge_flat_c_rate": matched}


class _FlatCell:
    """The flat cell in CC-CV, which can stop early to pass no more charge than a patterned one.

    A cell that has lost capacity fills its anode less, and so could be charged faster even if its
    pattern did nothing. That is no gain.
    """

    def __init__(self, case: LithiumIonCase) -> None:
        self._chemistry = chemistry = case.chemistry
        self._protocol = protocol = case.protocol_for(chemistry)
        base = case.resolution
        resolution = base._replace(steps=2 * MORE_STEPS * base.steps, particles=base.particles + 1)
        part = divided(case, Boxes.flat(), 2)
        self._simulation = CellSimulation(part, chemistry, case.width, resolution, alone=True)
        self._search = SafeRate()
        self.rate = self._rate(self._search, protocol)
        self.charge = self._search.charge
        if protocol.to_soc:
            self.charge = (protocol.to_soc - protocol.state_of_charge) * self._capacity

    @property
    def _capacity(self) -> float:
        return self._chemistry.capacity / MAH_PER_CM2

    def rate_for(self, charge: float) -> float:
        """Return its highest safe rate, if it stops after `charge` in mAh/cm²."""
        end = self._protocol.state_of_charge + charge / self._capacity
        # Each search starts alike, so that its answer does not depend on those before it.
        return self._rate(copy.copy(self._search), replace(self._protocol, to_soc=end))

    def _rate(self, search: SafeRate, protocol: Protocol) -> float:
        search.find(self._simulation.run, protocol)
        return search.find(self._simulation.run, protocol)  # The second run sharpens the first.


@lru_cache(2)
def _flat_cell(case: LithiumIonCase, _file: BpxFile) -> _FlatCell:
    return _FlatCell(case)


def divided(case: LithiumIonCase, cut: Cut, factor: int) -> Boxes:
    """Return the cut in cells that are `factor` times finer than those of the optimisation."""
    boxes, sides = cut.frame(), cut.sides_in(case.width)
    widest = [2 * case.resolution.across * case.feature / side for side in sides]
    counts = boxes.counts(widest, case.resolution.layers)
    if boxes.dimension == 3:
        # Cells are dear here. An uncut electrode needs fewer, as does the wide land between cuts.
        for name in set(ELECTRODES) - set(case.structured):
            counts[-1] = np.where(boxes.in_electrode(name), (counts[-1] + 1) // 2, counts[-1])
        if cut.HAS_WIDE_LAND:
            across = case.pixels // 2 + 1  # in half a feature
            counts[:-1] = [
                np.minimum(n, np.sqrt(across * n).round()).astype(int) for n in counts[:-1]
            ]
    # Where nothing changes along an axis, one cell will do.
    cells = boxes.divided([each * factor if len(each) > 1 else each for each in counts])
    return cut.on_cells(cells, case.heights)


class _Level(NamedTuple):
    """How many times finer than the first solve one is, and by how many steps its particles are."""

    space: int = 1
    time: int = 1
    particles: int = 0


def _change(one: Solution, other: Solution) -> float:
    first, second = one.metrics.objective, other.metrics.objective
    return abs(first / second - 1) if second else float(bool(first))


class CellEvaluation:
    def __init__(self, case: LithiumIonCase, cut: Cut) -> None:
        self._case, self._cut, self._chemistry = case, cut, case.chemistry
        self._protocol, self._safe_rate = case.protocol_for(self._chemistry), SafeRate()

    def _simulation(self, level: _Level) -> CellSimulation:
        case, cut, base = self._case, self._cut, self._case.resolution
        resolution = base._replace(
            steps=MORE_STEPS * level.time * base.steps, particles=base.particles + level.particles
        )
        chemistry = cut.applied_to(self._chemistry)
        return CellSimulation(divided(case, cut, level.space), chemistry, case.width, resolution)

    def solve(self, level: _Level | None = None) -> Solution:
        simulation = self._simulation(level or _Level())
        outcome = simulation.run(self._protocol)
        if self._protocol.is_cc_cv:
            outcome.numbers.update(simulation.safe_rate(self._case, self._safe_rate))
        fields = partial(simulation.cell.fields, outcome.state)
        metrics = self._metrics(outcome)
        return Solution(metrics, simulation.domain, fields, self._curve, outcome.course)

    def _refined_in_time(self) -> tuple[_Level, Solution, dict[str, float]]:
        """Halve the steps, and refine the particles for as long as that matters."""
        level, first = _Level(1, 2, 1), self.solve()
        last, in_particles = self.solve(level), 0.0
        if _change(first, last) > SUSPECT and not is_overloaded(
            self._case, last.metrics.quantities
        ):
            for more in range(2, len(REFINEMENTS) - self._case.resolution.particles):
                level, before = _Level(1, 2, more), last
                if (in_particles := _change(before, last := self.solve(level))) < SUSPECT / 2:
                    break
            if level.particles > 1:
                first = self.solve(level._replace(time=1))
        return level, last, {"time": _change(first, last), "particles": in_particles}

    def refinements(self) -> Iterator[Solution]:
        # Time and space are refined in turn, since their errors could cancel.
        level, last, changes = self._refined_in_time()
        space = 2
        while space == 2 or divided(self._case, self._cut, space).solid.size <= MAX_CELLS:
            if last.domain.dimension == 3 or space > 8:  # It takes longer than a flat cell's solve.
                release_memory(COMM_WORLD)
            solution = self.solve(level._replace(space=space))
            changes["space"] = _change(last, solution)
            metrics = solution.metrics.including(
                {"coarsest": max(changes, key=changes.__getitem__)}
            )
            metrics = replace(metrics, error=ERROR_OVER_CHANGE * sum(changes.values()))
            yield replace(
                solution, metrics=metrics, mesh_error=ERROR_OVER_CHANGE * changes["space"]
            )
            last, space = solution, 2 * space

    def _missed(self, load: float) -> str:
        case, cut = self._case, self._cut
        missed = []
        if load > FEASIBLE_LOAD:
            missed.append(f"max_removed is not met: the design removes {load:.1%} of the bound")
        if cut.is_steeper_than(case.runs):
            missed.append("wall_angle is not met: the design's walls are steeper")
        return "; ".join(missed)

    def _metrics(self, outcome: Outcome) -> Metrics:
        case, chemistry, current = self._case, self._chemistry, self._protocol.current
        cut = self._cut
        removed = {name: cut.removed(name) for name in ELECTRODES}
        negative, positive = (
            getattr(chemistry, name).capacity * (1 - removed[name]) for name in ELECTRODES
        )
        # All that the anode can take beyond its lithium in an empty cell.
        anode = chemistry.negative
        room = negative * (1 - anode.empty) / (anode.full - anode.empty)
        lost = chemistry.capacity - min(negative, positive)
        quantities: Columns = outcome.numbers | {
            **{f"{name}_removed": share for name, share in removed.items()},
            "capacity_removed": lost / chemistry.capacity,
            "capacity_removed_mAh_per_cm2": lost / MAH_PER_CM2,
            "anode_to_cathode_ratio": room / positive,
            "current_density_A_per_m2": current,
            "c_rate": current / chemistry.one_c,
            "temperature_K": chemistry.temperature,
            "thickness_m": chemistry.thickness,
        }
        if found := [*doubts(case), *beyond_tables(chemistry, outcome.ranges)]:
            quantities["doubts"] = "; ".join(dict.fromkeys(found))
        quantities |= cut.laser_work() | cut.as_record()
        load = max(removed.values()) / case.manufacturing.max_removed
        return Metrics(quantities.pop("objective"), quantities, (load,), self._missed(load))

    def _curve(self) -> list[Columns]:
        """Return the charge that passes at each constant current, before another limit is met."""
        if not self._case.compare.curve:
            return []
        simulation, chemistry, points = self._simulation(_Level()), self._chemistry, []
        steady = replace(self._protocol, stops=True, is_cc_cv=False, to_soc=None)
        for current in (rate * steady.current for rate in RATES):
            time = chemistry.horizon(steady.state_of_charge, steady.is_charge) / current
            results = simulation.run(replace(steady, current=current, time=time)).numbers
            rate = {"c_rate": current / chemistry.one_c, "current_density_A_per_m2": current}
            points.append(
                rate | {k: results[k] for k in ("charge_mAh_per_cm2", "energy_mWh_per_cm2")}
            )
        return points
