"""Simulates a patterned cell on grids that follow its edges, from coarse to converged."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from firedrake import COMM_SELF, COMM_WORLD

from poretop._cases.metrics import FEASIBLE_LOAD, Columns, Metrics
from poretop._models.lithium_ion.case import LithiumIonCase
from poretop._models.lithium_ion.cell import Cell
from poretop._models.lithium_ion.chemistry import ELECTRODES, MAH_PER_CM2, Chemistry
from poretop._models.lithium_ion.cycling import Cycler, Outcome
from poretop._models.lithium_ion.part import Part
from poretop._models.lithium_ion.protocol import Protocol, Resolution
from poretop._pipeline.model import Solution
from poretop._solvers.domain import release_memory
from poretop._solvers.grid_domain import GridDomain

# The first solve has the cells of the optimisation, and this many times its steps. Refinement
# halves both, and has more nodes in a particle.
MORE_STEPS = 2
NODES = 10
# That leaves a third of the change if the error is of second order, as it is but at corners.
ERROR_OVER_CHANGE = 0.5
MAX_CELLS = 5000  # beyond which cells are not halved again
RATES = (0.1, 0.25, 0.5, 1, 1.5)  # times the case's


def porous(chemistry: Chemistry, removed: dict[str, float]) -> Chemistry:
    """Take a share of the solid evenly, with B = ε^b for the coating's own b."""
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

    def run(self, protocol: Protocol) -> Outcome:
        return self.cycler.run(protocol, self.domain.cells.scatter(self.part.density))


def divided(case: LithiumIonCase, part: Part, factor: int) -> Part:
    """Return the part in cells that are `factor` times finer than those of the optimisation."""
    resolution = case.resolution
    counts = part.counts(2 * resolution.across * case.feature / case.width, resolution.layers)
    # Where nothing changes along an axis, one cell will do.
    return part.divided([each * factor if len(each) > 1 else each for each in counts])


class Evaluation:
    """One part, in a cell from whose electrodes the shares `even` are removed evenly."""

    def __init__(self, case: LithiumIonCase, part: Part, even: dict[str, float]) -> None:
        self._case, self._part, self._even, self._chemistry = case, part, even, case.chemistry
        self._protocol = case.protocol_for(self._chemistry)

    def _simulation(self, space: int = 1, time: int = 1) -> Simulation:
        case, base = self._case, self._case.resolution
        resolution = base._replace(
            steps=MORE_STEPS * time * base.steps, nodes=NODES if time > 1 else base.nodes
        )
        chemistry = porous(self._chemistry, self._even)
        return Simulation(divided(case, self._part, space), chemistry, case.width, resolution)

    def solve(self, space: int = 1, time: int = 1) -> Solution:
        """`space` and `time` say how many times finer than the first solve this one is."""
        simulation = self._simulation(space, time)
        results, course, state = simulation.run(self._protocol)
        fields = partial(simulation.cell.fields, state)
        return Solution(self._metrics(results), simulation.domain, fields, self._curve, course)

    def refinements(self) -> Iterator[Solution]:
        # Time and space are refined in turn, since their errors could cancel.
        first, last = (self.solve(1, time).metrics.objective for time in (1, 2))
        in_time, space = ERROR_OVER_CHANGE * abs(first / last - 1), 2
        while space == 2 or divided(self._case, self._part, space).solid.size <= MAX_CELLS:
            release_memory(COMM_WORLD)
            metrics = (solution := self.solve(space, 2)).metrics
            in_space = ERROR_OVER_CHANGE * abs(last / metrics.objective - 1)
            metrics = replace(metrics, error=in_time + in_space)
            yield replace(solution, metrics=metrics, mesh_error=in_space)
            last, space = metrics.objective, 2 * space

    def _metrics(self, results: dict[str, float]) -> Metrics:
        chemistry, current = self._chemistry, self._protocol.current
        removed = {name: self._part.removed(name) for name in ELECTRODES} | self._even
        negative, positive = (
            getattr(chemistry, name).capacity * (1 - removed[name]) for name in ELECTRODES
        )
        # All that the anode can take beyond its lithium in an empty cell.
        anode = chemistry.negative
        room = negative * (1 - anode.empty) / (anode.full - anode.empty)
        lost = chemistry.capacity - min(negative, positive)
        quantities = results | {
            **{f"{name}_removed": share for name, share in removed.items()},
            "capacity_removed": lost / chemistry.capacity,
            "capacity_removed_mAh_per_cm2": lost / MAH_PER_CM2,
            "anode_to_cathode_ratio": room / positive,
            "current_density_A_per_m2": current,
            "c_rate": current / chemistry.one_c,
            "temperature_K": chemistry.temperature,
            "thickness_m": chemistry.thickness,
        }
        load = max(removed.values()) / self._case.max_removed
        missed = f"max_removed is not met: the design removes {load:.1%} of the bound"
        return Metrics(
            quantities.pop("objective"), quantities, (load,), missed * (load > FEASIBLE_LOAD)
        )

    def _curve(self) -> list[Columns]:
        """At constant currents, the charge that passes before any other limit is met."""
        if not self._case.compare.curve:
            return []
        simulation, chemistry, points = self._simulation(), self._chemistry, []
        for current in (rate * self._protocol.current for rate in RATES):
            time = 1.2 * chemistry.capacity / current
            results = simulation.run(
                replace(self._protocol, current=current, time=time, stops=True)
            )[0]
            rate = {"c_rate": current / chemistry.one_c, "current_density_A_per_m2": current}
            points.append(
                rate | {k: results[k] for k in ("charge_mAh_per_cm2", "energy_mWh_per_cm2")}
            )
        return points
