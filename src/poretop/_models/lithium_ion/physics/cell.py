"""The model's equations on a grid through the three layers, joined to the stepped solver."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI
from ufl.core.expr import Expr

from poretop._meshes.arrays import Array, MeshArrays
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES, Chemistry
from poretop._models.lithium_ion.parameters.functions import LogActivity
from poretop._models.lithium_ion.physics import dfn
from poretop._models.lithium_ion.physics.dfn import (
    ELECTRONIC,
    IONIC,
    SALT,
    SPREAD,
    SURFACE,
    VOLTAGE,
)
from poretop._models.lithium_ion.physics.laws import fast, floored, is_constant
from poretop._models.lithium_ion.physics.sphere import sphere
from poretop._models.lithium_ion.study.protocol import Protocol
from poretop._solvers.domain.grid_domain import GridDomain
from poretop._solvers.nonlinear.limited_step import ControlLimit

# U(x) gains this many volts times 1/x − 1/(1 − x), so that no step can overfill a particle.
BARRIER = 1e-7
SHARP = 1e-5  # volts; the width of a soft minimum that stands in for the true one
LAWS = 4  # the file's functions that the forms hold, besides each node's diffusivity


def _bent(distance: Array, approach: Array) -> Array:
    """What is left of `distance`. Beyond half of it, the rest shrinks and never ends."""
    half = distance / 2
    if (approach < half).all():
        return distance - approach
    return np.where(
        approach < half, distance - approach, half * np.exp((1 - approach / half).clip(-3, 0))
    )


class CellEquations:
    """The file's functions enter the forms as their tangents at the present state.

    That is exact for the residual and the Jacobian. It serves tables as well as expressions, and
    lets all chemistries share one set of compiled kernels.
    """

    spread = SPREAD

    def __init__(self, domain: GridDomain, chemistry: Chemistry, particles: int) -> None:
        self.domain, self.sphere = domain, sphere(particles)
        nodes = len(self.sphere.radii)

        def vectors(family: str, degree: int, size: int) -> fd.Function:
            return fd.Function(fd.VectorFunctionSpace(domain.mesh, family, degree, dim=size))

        self.state = vectors("CG", 1, SPREAD + nodes + 1)
        self.density = fd.Function(domain.densities)
        self._of_layer, self._of_particle = vectors("DG", 0, 5), vectors("CG", 1, 4)
        self._intercepts, self._slopes = (vectors("CG", 1, LAWS + nodes) for _ in range(2))
        self.facing = vectors("DG", 0, domain.dimension)
        self.facing.dat.data_wo[...] = np.eye(domain.dimension)[-1]
        self._constants = [fd.Constant(1.0) for _ in range(4)]
        laws = [self._tangent(number) for number in range(LAWS + nodes)]
        values: list[Any] = [
            *self._constants,
            *self._of_layer,
            *self._of_particle,
            self.facing,
            *laws[:LAWS],
            laws[LAWS:],
        ]
        self.properties = dfn.Properties(*values)

        ends = np.cumsum([layer.thickness for layer in chemistry.layers[:2]]) / chemistry.thickness
        heights = domain.mesh.coordinates.dat.data_ro[:, -1]
        self.cell_layers = np.searchsorted(ends, domain.centroids[:, -1])
        self.vertex_layers = np.searchsorted(ends + np.array([1e-9, -1e-9]), heights)
        self.fixed = np.zeros(self.state.dat.data_ro.shape, dtype=bool)
        self.fixed[self.vertex_layers == 1, ELECTRONIC:VOLTAGE] = True
        self.fixed[(heights < 1e-12) | (heights > 1 - 1e-12), ELECTRONIC] = True
        self.use(chemistry)

    def _tangent(self, number: int) -> Callable[[Expr], Expr]:
        return lambda x: self._intercepts[number] + self._slopes[number] * x

    def use(self, chemistry: Chemistry) -> None:
        """Go over to another chemistry, whose layers must be as thick as those of the last."""
        self.chemistry, electrolyte = chemistry, chemistry.electrolyte
        self._log_activity = LogActivity(
            electrolyte.thermodynamic_factor, electrolyte.concentration
        )
        values = (
            chemistry.thickness,
            electrolyte.concentration,
            electrolyte.transference,
            chemistry.thermal_voltage,
        )
        for constant, value in zip(self._constants, values, strict=True):
            constant.assign(value)
        keys = (
            "porosity",
            "transport_efficiency",
            "efficiency_along",
            "conductivity",
            "specific_area",
        )
        layers = np.array(
            [[getattr(layer, key, 0.0) for key in keys] for layer in chemistry.layers]
        )
        self._of_layer.dat.data_wo[...] = layers[self.cell_layers]
        coatings = chemistry.negative, chemistry.positive
        particles = [
            (i, c.particle_radius, c.max_concentration, c.rate_constant)
            for i, c in enumerate(coatings)
        ]
        self._of_particle.dat.data_wo[...] = np.array(particles)[self.vertex_layers // 2]
        self._coatings = [
            (coatings[number // 2], np.flatnonzero(self.vertex_layers == number))
            for number in ELECTRODES.values()
        ]
        self._volts = np.r_[self._junction, 1, 1, [0.3] * len(self.sphere.radii), 1]  # by column
        self._transport_laws = [
            floored(law, electrolyte.concentration)
            for law in (electrolyte.diffusivity, electrolyte.conductivity)
        ]
        self._potentials = [(fast(each.open_circuit), rows) for each, rows in self._coatings]
        self._diffusivities = [
            (
                floored(each.diffusivity, each.stoichiometry(0.5)),
                rows,
                is_constant(each.diffusivity),
            )
            for each, rows in self._coatings
        ]
        self._prepare_particles(np.full(self.fixed.shape, 0.5), all_of_them=True)

    def begin(self, protocol: Protocol, density: Array, softness: float = SHARP) -> Array:
        """Returns the state at rest. With `softness`, in volts, the plating margin is a smooth
        function of the density: a soft minimum over the whole of the negative layer."""
        self.protocol = protocol
        self.direction = 1 if protocol.is_charge else -1
        self._softness = softness
        self.density.dat.data_wo[:] = density
        grid, domain = self.domain.lattice, self.domain
        self.area = float(np.prod([np.ptp(lines) for lines in grid.lines[:-1]]))
        self._is_coated = self.vertex_layers != 1
        if softness == SHARP:
            solid = domain.cells.gather(density)
            near = domain.grid.at_vertices(solid) > 0 if domain.is_root else None
            self._is_coated &= domain.vertices.scatter(near)
        self._may_plate = self._is_coated & (self.vertex_layers == 0)
        # Else each of the vertices that tie in a flat cell would lower the minimum.
        self._ties = 1 if softness == SHARP else np.prod([len(each) for each in grid.lines[:-1]])

        anode, cathode = (domain.total(shares @ density) for shares in self._shares())
        self.kept, chemistry = (anode, cathode), self.chemistry
        self.capacity = chemistry.capacity_with(self.kept)
        state, start = np.zeros(self.fixed.shape), protocol.state_of_charge
        state[:, SALT], state[:, SPREAD:] = 1, 0.5
        for (_, rows), x in zip(
            self._coatings, chemistry.stoichiometries(start, self.kept), strict=True
        ):
            state[rows, SPREAD:] = x
        negative, positive = chemistry.potentials(start, self.kept)
        state[:, IONIC], state[:, VOLTAGE] = -negative, positive - negative
        return state

    def _shares(self) -> Array:
        """Return each cell's share of the anode's volume, and of the cathode's."""
        volumes = [self.domain.cell_volumes * (self.cell_layers == n) for n in ELECTRODES.values()]
        return np.array([each / self.domain.total(each.sum()) for each in volumes])

    def pull_back_start(self, by_start: Array) -> Array:
        """Turn slopes by the state at rest into those by the density, which sets its lithium."""
        by_x = [self.domain.total(by_start[r, SPREAD:VOLTAGE].sum()) for _, r in self._coatings]

        def at(change: Array) -> Array:
            kept = self.kept[0] + change[0], self.kept[1] + change[1]
            return np.array(self.chemistry.stoichiometries(self.protocol.state_of_charge, kept))

        slopes = np.array([(at(step) - at(-step)) / 2e-7 for step in 1e-7 * np.eye(2)])
        return np.asarray((slopes @ by_x) @ self._shares())

    # What the solver asks for.

    def transport(self, test: Expr) -> Expr:
        return dfn.transport(dfn.State.of(self.state), test, self.density, self.properties)

    def source(self, rate: Expr) -> Expr:
        u, change = dfn.State.of(self.state), dfn.State.of(rate)
        return fd.as_vector(dfn.source(u, change, self.density, self.sphere, self.properties))

    def _prepare_particles(self, state: Array, all_of_them: bool = False) -> None:
        for law, rows, stays in self._diffusivities:
            if all_of_them or not stays:
                inner = state[rows, SPREAD:VOLTAGE]
                clipped = inner.clip(1e-4, 1 - 1e-4)  # The polynomial can overshoot a steep front.
                values, slopes = law(clipped)
                self._slopes.dat.data[rows, LAWS:] = slopes = slopes * (clipped == inner)
                self._intercepts.dat.data[rows, LAWS:] = values - slopes * inner

    def prepare(self, state: Array) -> None:
        at, initial = state.T[[SALT, SALT, SALT, SURFACE]], self.chemistry.electrolyte.concentration
        (values, slopes), x = np.zeros((2, *at.shape)), at[3]
        for number, law in enumerate(self._transport_laws):
            values[number], slopes[number] = law(initial * at[0])
        slopes[:2] *= initial
        values[2], slopes[2] = self._log_activity(at[0])
        for law, rows in self._potentials:
            values[3][rows], slopes[3][rows] = law(x[rows])
        filled, vacant = 1 / x, 1 / (1 - x)
        values[3] += BARRIER * (filled - vacant)
        slopes[3] -= BARRIER * (filled * filled + vacant * vacant)
        self._intercepts.dat.data[:, :LAWS] = (values - slopes * at).T
        self._slopes.dat.data[:, :LAWS] = slopes.T
        self._prepare_particles(state)

    def limits(self, state: Array, output: float) -> list[ControlLimit]:
        protocol, sign = self.protocol, self.direction
        voltage = self.domain.from_root(state[0, VOLTAGE])
        limits = [
            ControlLimit(protocol.current - sign * output / self.area, by_output=-sign / self.area),
            ControlLimit(sign * (protocol.cutoff - voltage), by_control=-sign),
        ]
        if protocol.is_charge and not protocol.is_cc_cv:
            margin, slopes = self.soft_margin(state)
            limits.append(ControlLimit(margin - protocol.margin, by_state=slopes))
        return limits

    def soft_margin(self, state: Array) -> tuple[float, Array]:
        """Return a soft minimum of the plating margin, and its slopes by the state."""
        margins = np.where(self._may_plate, self.margins(state), np.inf)
        least = self.domain.total(margins.min(initial=np.inf), MPI.MIN)
        weights = np.exp((least - margins) / self._softness)
        total, slopes = self.domain.total(weights.sum()), np.zeros_like(state)
        slopes[:, ELECTRONIC] = weights = weights / total
        slopes[:, IONIC] = -weights
        slopes[:, SALT] = -weights * self._junction * self._log_activity(state[:, SALT])[1]
        return least - self._softness * float(np.log(total / self._ties)), slopes

    def moved(self, state: Array, change: Array) -> Array:
        moved, x, rise = state + change, state[:, SURFACE], change[:, SURFACE]
        moved[:, SALT] = _bent(state[:, SALT], -change[:, SALT])
        moved[:, SURFACE] = np.where(rise > 0, 1 - _bent(1 - x, rise), _bent(x, -rise))
        return moved

    def size(self, change: Array) -> float:
        """Measure a change roughly in volts. One of salt counts by its share of what there is."""
        scaled = np.abs(change) * self._volts
        scaled[:, SALT] /= self.state.dat.data_ro[:, SALT] + 1e-3
        largest = scaled.max()
        return self.domain.total(largest if largest < np.inf else np.inf, MPI.MAX)

    # What a state means.

    @property
    def _junction(self) -> float:
        return 2 * self.chemistry.thermal_voltage * (1 - self.chemistry.electrolyte.transference)

    def electrolyte_potential(self, state: Array) -> Array:
        return np.asarray(state[:, IONIC] + self._junction * self._log_activity(state[:, SALT])[0])

    def margins(self, state: Array) -> Array:
        return np.asarray(state[:, ELECTRONIC] - self.electrolyte_potential(state))

    def least_margin(self, state: Array) -> float:
        return self.domain.total(
            self.margins(state).min(where=self._may_plate, initial=np.inf), MPI.MIN
        )

    def extremes(self, state: Array) -> Array:
        """Return the least, and minus the most, of the salt and of each coating's stoichiometry."""
        particles = (state[r[self._is_coated[r]], SPREAD:VOLTAGE] for _, r in self._coatings)
        columns = (state[:, SALT], *particles)
        return np.array(
            [[(sign * each).min(initial=np.inf) for sign in (1, -1)] for each in columns]
        )

    def fields(self, state: Array) -> MeshArrays:
        """Return a state's fields, on rank 0. What only a coating has is NaN elsewhere."""
        domain, chemistry = self.domain, self.chemistry
        charged = np.full(len(state), np.nan)
        for coating, rows in self._coatings:
            mean = state[rows, SPREAD:VOLTAGE] @ self.sphere.weights
            charged[rows] = (mean - coating.empty) / (coating.full - coating.empty)
        solid = state[:, ELECTRONIC] + (self.vertex_layers == 2) * state[:, VOLTAGE]
        at_vertices = {
            "salt_mol_per_m3": chemistry.electrolyte.concentration * state[:, SALT],
            "ionic_potential": self.electrolyte_potential(state),
        }
        in_coating = {
            "state_of_charge": charged,
            "plating_margin_V": np.where(self.vertex_layers == 0, self.margins(state), np.nan),
            "solid_potential": np.where(self.vertex_layers == 1, np.nan, solid),
        }
        grid, density = domain.grid, domain.cells.gather(self.density.dat.data_ro)
        cell_data = {"physical_density": density, "layer": domain.cells.gather(self.cell_layers)}
        for name, values in in_coating.items():
            mean = domain.vertices.gather(values)[grid.cells].mean(axis=1)
            cell_data[name] = np.where(density > 0.5, mean, np.nan)
        return grid.with_fields(
            cell_data, **{k: domain.vertices.gather(v) for k, v in at_vertices.items()}
        )
