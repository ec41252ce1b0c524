"""An electrode's response at its terminal, on a mesh that resolves the layer which charges."""

import math

import numpy as np
from mpi4py import MPI

from poretop._cases.electrode.case import ElectrodeCase
from poretop._experiments.response import Response, projected
from poretop._experiments.tables import Electrode
from poretop._meshes.arrays import Array
from poretop._meshes.box_grid import BoxGrid
from poretop._meshes.tagged import TaggedMesh
from poretop._physics.physics import PhysicsType
from poretop._simulators.accuracy import edge_vertices, simulate_on
from poretop._simulators.simulation import Simulation
from poretop._solvers.domain.grid_domain import GridDomain
from poretop._solvers.linearised import linearised

SHIFTS_PER_DECADE = {2: 1.5, 3: 1.2}  # by dimension
CLOSE_SHIFTS, FEW_CELLS = 3, 5_000  # A 2D mesh of so few cells affords so many for each decade.
# How many cells the layer should be thick, and how many it takes for a number that is right to 2%.
WANTED_CELLS, RESOLVING_CELLS = 5, 2
MOST_CELLS = 30_000  # of a 2D mesh that is refined towards the layer
# The heights of a flat electrode's cells, which crowd towards both faces.
_COLUMN = (1 + np.tanh(np.linspace(-6, 6, 801)) / np.tanh(6)) / 2


def _in_layer(mesh: TaggedMesh) -> Array:
    is_solid = mesh.grid.cell_data["physical_density"] > 0.25
    return np.asarray(edge_vertices(mesh)[mesh.grid.cells].any(axis=1) & is_solid)


def _towards_layer(mesh: TaggedMesh, size: float) -> tuple[TaggedMesh, float]:
    """Halve the cells at the material's surface towards a size, and return the size reached."""
    while True:
        diameters, is_in_layer = mesh.diameters(), _in_layer(mesh)
        reached = float(
            np.quantile(diameters[is_in_layer] if is_in_layer.any() else diameters, 0.9)
        )
        marked = is_in_layer & (diameters > max(size, reached / 1.5))
        is_full = mesh.grid.dimension == 3 or len(marked) + 6 * marked.sum() > MOST_CELLS
        if is_full or not marked.any():
            return mesh, reached / math.sqrt(mesh.grid.dimension)
        mesh = mesh.refined(marked)


def _resolving(simulation: Simulation, speed: float) -> tuple[Simulation, float]:
    """Return it on a mesh that suits an angular frequency, and its cells' size in the layer."""
    domain, electrode = simulation.domain, simulation.electrode
    if math.isinf(electrode.diffusivity):
        return simulation, 0.0
    if isinstance(domain, GridDomain) and domain.dimension == 3:
        return simulation, max(float(np.diff(each).max()) for each in domain.lattice.lines)
    size, solved = math.sqrt(2 * electrode.diffusivity / speed) / WANTED_CELLS, electrode.solved()
    made = domain.on_root(lambda: _towards_layer(domain.tagged.on(solved.in_simplices()), size))
    reached, cells = domain.comm.bcast(made and (made[1], len(made[0].grid.cells)))
    if cells > domain.densities.dim():
        mesh = made[0] if made else None
        simulation = simulate_on(simulation.physics, simulation.case, domain.comm, mesh).simulation
    return simulation, reached


def _response(
    simulation: Simulation, low: float, high: float, per_decade: float
) -> tuple[Response, float]:
    """Return it between two angular frequencies, and the area of its terminal."""
    electrode = simulation.electrode
    seconds, ohms = electrode.signal_units
    low, high = min(low, high / 10), max(high, 10 * low)
    shifts = np.geomspace(low, high, math.ceil(per_decade * math.log10(high / low)) + 2)
    small = linearised(electrode.equations, simulation.domain, electrode.case.solver)
    stiffness, mass, outputs = small.projections((seconds * shifts).tolist())
    unit = ohms * small.area
    response = projected(stiffness / unit, seconds * mass / unit, outputs, (low, high))
    return response, small.area * simulation.domain.copies


def _electrode(
    name: str, simulation: Simulation, span: tuple[float, float], size: float, per_decade: float
) -> Electrode:
    electrode, domain, case = simulation.electrode, simulation.domain, simulation.case
    response, area = _response(simulation, *span, per_decade)
    volume = domain.volume / (area * electrode.area_unit) * (case.cell.thickness or 1)
    speed = 2 * electrode.diffusivity / (RESOLVING_CELLS * size) ** 2 if size else math.inf
    mass = electrode.mean_mass_density and volume * electrode.mean_mass_density
    return Electrode(name, response, volume, mass, speed / (2 * math.pi))


def electrode_of(name: str, simulation: Simulation, span: tuple[float, float]) -> Electrode:
    """Return what was simulated last, between two angular frequencies."""
    simulation, size = _resolving(simulation, span[1])
    domain, is_known = simulation.domain, math.isfinite(simulation.electrode.diffusivity)
    is_sparing = is_known and (domain.dimension == 3 or domain.densities.dim() > FEW_CELLS)
    per_decade = SHIFTS_PER_DECADE[domain.dimension] if is_sparing else CLOSE_SHIFTS
    return _electrode(name, simulation, span, size, per_decade)


def flat_electrode(
    name: str, physics: PhysicsType, case: ElectrodeCase, span: tuple[float, float]
) -> Electrode:
    """Return the monolith of a case whose contacts span it. One column of cells stands for it."""
    case = case.changed(
        mesh=case.mesh.changed(dimension=2), geometry=type(case.geometry)(repeat=True)
    )
    heights = (1 + case.plate) * _COLUMN - case.plate
    column = BoxGrid(
        (np.array([0, case.geometry.width / 2]), heights), case.geometry.contact_widths
    )
    simulation = Simulation(physics, case, GridDomain.on(column, (0,), MPI.COMM_SELF))
    simulation.run(simulation.monolith)
    return _electrode(name, simulation, span, 100 * float(np.diff(heights).min()), CLOSE_SHIFTS)
