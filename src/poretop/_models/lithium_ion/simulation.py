"""One judge for the design, its rivals and the flat cell: on grids that follow their edges."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from firedrake import COMM_SELF, COMM_WORLD

from poretop._geometry.grid import Grid
from poretop._models.lithium_ion.case import LithiumIonCase
from poretop._models.lithium_ion.cell import Cell
from poretop._models.lithium_ion.chemistry import ELECTRODES, MAH_PER_CM2, Chemistry
from poretop._models.lithium_ion.cycling import Cycler, Outcome
from poretop._models.lithium_ion.part import Part
from poretop._models.lithium_ion.protocol import Duty, Resolution
from poretop._result import FEASIBLE_LOAD
from poretop._solvers.domain import release_memory
from poretop._solvers.grid_domain import GridDomain

Numbers = dict[str, Any]

# A glance has the cells of the optimisation, and this many times its steps. The verdict halves
# both, and has more nodes in a particle.
MORE_STEPS = 2
NODES = 10
# That leaves a third of the change if the error is of second order, as it is but at corners.
ERROR_OVER_CHANGE = 0.5
TOLERANCE, MAX_CELLS = 1e-3, 5000  # Cells are halved again until one of these is met.
RATES = (0.1, 0.25, 0.5, 1, 1.5)  # times the case's


def porous(chemistry: Chemistry, removed: dict[str, float]) -> Chemistry:
    """With a share of the solid taken evenly, and B = ε^b for the coating's own b."""
    layers: dict[str, Any] = {}
    for name, share in removed.items():
        coating = getattr(chemistry, name)
        porosity = 1 - (1 - share) * (1 - coating.porosity)
        layers[name] = replace(
            coating,
            porosity=porosity,
            transport_efficiency=coating.transport_efficiency
            ** (math.log(porosity) / math.log(coating.porosity)),
            conductivity=(1 - share) * coating.conductivity,
            specific_area=(1 - share) * coating.specific_area,
        )
    return replace(chemistry, **layers)


class Simulation:
    """A part with each of its boxes as one cell."""

    def __init__(
        self,
        part: Part,
        chemistry: Chemistry,
        width: float,
        resolution: Resolution,
        alone: bool = False,
    ) -> None:
        """A 2D part is small, so each rank solves all of it, as it does one that is `alone`."""
        comm = COMM_SELF if alone or part.dimension == 2 else COMM_WORLD
        mirrored = tuple(range(part.dimension - 1))
        self.domain = GridDomain.on(part.lattice(chemistry, width), mirrored, comm)
        self.cell = Cell(self.domain, chemistry, resolution.nodes)
        self.cycler, self.part = Cycler(self.cell, resolution), part

    def run(self, duty: Duty) -> Outcome:
        return self.cycler.run(duty, self.domain.cells.scatter(self.part.density))


class Verdict(NamedTuple):
    numbers: Numbers
    course: list[Numbers]
    fields: Grid


class Judge:
    def __init__(self, case: LithiumIonCase) -> None:
        self.case, self.chemistry = case, case.chemistry
        self.duty = case.duty(self.chemistry)

    def divided(self, part: Part, factor: int) -> Part:
        case, resolution = self.case, self.case.resolution
        counts = part.counts(2 * resolution.across * case.feature / case.width, resolution.layers)
        # Where nothing changes along an axis, one cell will do.
        return part.divided([each * factor if len(each) > 1 else each for each in counts])

    def _simulation(
        self, part: Part, even: dict[str, float], space: int = 1, time: int = 1
    ) -> Simulation:
        """`space` and `time` say how many times finer than a glance."""
        base = self.case.resolution
        resolution = base._replace(
            steps=MORE_STEPS * time * base.steps, nodes=NODES if time > 1 else base.nodes
        )
        return Simulation(
            self.divided(part, space), porous(self.chemistry, even), self.case.width, resolution
        )

    def glance(self, part: Part, even: dict[str, float] | None = None, time: int = 1) -> float:
        """The objective, cheaply."""
        return self._simulation(part, even or {}, 1, time).run(self.duty).numbers["objective"]

    def __call__(self, part: Part, even: dict[str, float] | None = None) -> Verdict:
        """`even` is the share of each electrode that is removed evenly."""
        # Time and space are refined in turn, since their errors could cancel.
        first, last = (self.glance(part, even, time) for time in (1, 2))
        in_time, space = abs(first / last - 1), 2
        while True:
            release_memory(COMM_WORLD)
            simulation = self._simulation(part, even or {}, space, 2)
            numbers, course, state = simulation.run(self.duty)
            in_space, last, space = (
                abs(last / numbers["objective"] - 1),
                numbers["objective"],
                2 * space,
            )
            if (
                ERROR_OVER_CHANGE * in_space < TOLERANCE
                or self.divided(part, space).solid.size > MAX_CELLS
            ):
                break
        error = ERROR_OVER_CHANGE * (in_time + in_space)
        removed = {name: part.removed(name) for name in ELECTRODES} | (even or {})
        return Verdict(
            numbers | {"objective_error": error} | self._balance(removed),
            course,
            simulation.cell.fields(state),
        )

    def _balance(self, removed: dict[str, float]) -> Numbers:
        chemistry, most = self.chemistry, self.case.manufacturing.max_removed
        negative, positive = (
            getattr(chemistry, name).capacity * (1 - removed[name]) for name in ELECTRODES
        )
        # All that the anode can take beyond its lithium in an empty cell.
        room = (
            negative
            * (1 - chemistry.negative.empty)
            / (chemistry.negative.full - chemistry.negative.empty)
        )
        lost, load = chemistry.capacity - min(negative, positive), max(removed.values()) / most
        return {
            **{f"{name}_removed": share for name, share in removed.items()},
            "capacity_removed": lost / chemistry.capacity,
            "capacity_removed_mAh_per_cm2": lost / MAH_PER_CM2,
            "anode_to_cathode_ratio": room / positive,
            "current_density_A_per_m2": self.duty.current,
            "c_rate": self.duty.current / chemistry.one_c,
            "temperature_K": chemistry.temperature,
            "thickness_m": chemistry.thickness,
            "feasible": bool(load <= FEASIBLE_LOAD),
            "status": "ok"
            if load <= FEASIBLE_LOAD
            else f"max_removed is not met: the design removes {load:.1%} of the bound",
        }

    def curve(self, part: Part, even: dict[str, float] | None = None) -> list[Numbers]:
        """At constant currents, the charge that passes before any other limit is met."""
        if not self.case.compare.curve:
            return []
        simulation, points = self._simulation(part, even or {}), []
        for current in (rate * self.duty.current for rate in RATES):
            duty = replace(
                self.duty, current=current, time=1.2 * self.chemistry.capacity / current, stops=True
            )
            numbers = simulation.run(duty).numbers
            rate = {"c_rate": current / self.chemistry.one_c, "current_density_A_per_m2": current}
            points.append(
                rate | {key: numbers[key] for key in ("charge_mAh_per_cm2", "energy_mWh_per_cm2")}
            )
        return points
