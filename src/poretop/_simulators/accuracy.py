"""How far a result is from that of a converged mesh, and the refinement that closes the gap."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from poretop._cases.metrics import Metrics
from poretop._cases.simulated import SimulatedCase
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.tagged import TaggedMesh
from poretop._physics.physics import PhysicsType
from poretop._simulators.grid_accuracy import change_on_refining, on_finer_grid
from poretop._simulators.simulation import Simulation
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.domain.grid_domain import GridDomain

# One refinement takes the roughest cells: those that hold this share of the roughness, ...
ROUGHNESS_TAKEN = 0.8
# ... but at most this share of all cells, by dimension.
CELLS_TAKEN = {2: 0.3, 3: 0.04}
# Halving cells removes from a half of their error, at a corner, to all of it, in a thin layer.
ERROR_OVER_CHANGE = 1.4
MAX_LAYER_LEVELS = 12
# By dimension: the error at which refinement stops, and the cells at which it must.
TOLERANCE = {2: 0.003, 3: 0.01}
MAX_CELLS = {2: 120_000, 3: 300_000}
MAX_ESTIMATED_CELLS = 2_000_000  # A refined solve of more would need a job of another size.


class Solved(NamedTuple):
    simulation: Simulation
    metrics: Metrics


def edge_vertices(mesh: TaggedMesh) -> Array:
    """Mark the vertices where a layer can lie: on a contact, or between solid and open."""
    grid, density = mesh.grid, mesh.grid.cell_data["physical_density"]
    is_open, is_solid, is_contact = np.zeros((3, len(grid.points)), dtype=bool)
    is_open[grid.cells[density < 0.25]] = is_solid[grid.cells[density > 0.75]] = True
    is_contact[np.concatenate(list(mesh.contacts.values()))] = True
    return np.asarray(is_solid & (is_open | is_contact))


def _refined(mesh: TaggedMesh, roughness: Array, layer: float) -> tuple[TaggedMesh, float]:
    """A finer mesh, and the share of the roughness that it treats.

    Halving a cell that is much thicker than the reaction's layer changes next to nothing, and
    would hide the error. So those are halved until they resolve it.
    """
    grid = mesh.grid
    order = np.argsort(-roughness, kind="stable")
    shares = np.cumsum(roughness[order] + 1e-300) / np.sum(roughness + 1e-300)
    count = 1 + min(
        int(np.searchsorted(shares, ROUGHNESS_TAKEN)), int(CELLS_TAKEN[grid.dimension] * len(order))
    )
    marked, is_rough = np.zeros(len(order), dtype=bool), np.zeros(len(grid.points))
    marked[order[:count]] = True
    is_rough[grid.cells[marked]] = 1
    mesh = mesh.with_fields(grid.cell_data, **grid.point_data, is_rough=is_rough).refined(marked)
    budget = len(order) + (MAX_CELLS[2] if grid.dimension == 2 else len(order))
    for _ in range(MAX_LAYER_LEVELS):
        in_layer = edge_vertices(mesh) & (mesh.grid.point_data["is_rough"] > 0.5)
        marked = in_layer[mesh.grid.cells].any(axis=1) & (mesh.diameters() > 1.5 * layer)
        marked &= mesh.grid.cell_data["physical_density"] > 0.25
        if not marked.any() or len(marked) + 3**grid.dimension * marked.sum() > budget:
            break
        mesh = mesh.refined(marked)
    return mesh, float(shares[count - 1])


def simulate_on(
    physics: PhysicsType, case: SimulatedCase, comm: MPI.Comm, mesh: TaggedMesh | None
) -> Solved:
    """Solve on a mesh, which rank 0 has, for its `physical_density`."""
    domain = Domain.of(mesh, case.mirrored_axes, comm)
    simulation = Simulation(physics, case, domain)
    source: MeshArrays | None = mesh.grid if mesh else None
    if comm.bcast(bool(source and "state" in source.point_data)):
        simulation.electrode.unknown.dat.data_wo[...] = domain.vertex_data(source, "state")
    return Solved(simulation, simulation.run(domain.cell_data(source, "physical_density")))


def _one_refinement(coarse: Solved) -> tuple[Solved, float]:
    """Return the solution on a finer mesh, and the coarse one's estimated error."""
    simulation = coarse.simulation
    domain, electrode = simulation.domain, simulation.electrode
    if isinstance(domain, GridDomain):
        finer, metrics, treated = on_finer_grid(simulation, ROUGHNESS_TAKEN)
        change = metrics.objective - coarse.metrics.objective
        return Solved(finer, metrics), ERROR_OVER_CHANGE * change / treated
    roughness, solved = domain.cells.gather(simulation.roughness()), electrode.solved()
    made = domain.on_root(
        lambda: _refined(domain.tagged.on(solved), roughness, simulation.thinnest_layer)
    )
    fine = simulate_on(simulation.physics, simulation.case, domain.comm, made and made[0])
    change = fine.metrics.objective - coarse.metrics.objective
    return fine, ERROR_OVER_CHANGE * change / domain.comm.bcast(made and made[1])


def _off_by(metrics: Metrics, error: float) -> Metrics:
    return replace(metrics, error=abs(error) / max(abs(metrics.objective + error), 1e-300))


def with_error(simulation: Simulation, metrics: Metrics) -> Metrics:
    """Return the metrics of the last solve, with their error on this mesh."""
    if isinstance(simulation.domain, GridDomain):
        change = change_on_refining(simulation, metrics.objective, ROUGHNESS_TAKEN)
        return _off_by(metrics, ERROR_OVER_CHANGE * change)
    if simulation.domain.densities.dim() > MAX_ESTIMATED_CELLS:
        return metrics
    return _off_by(metrics, _one_refinement(Solved(simulation, metrics))[1])


def with_error_against(metrics: Metrics, better: Metrics) -> Metrics:
    """Return `metrics` with their distance from a `better` result, plus that one's own error."""
    distance = _off_by(metrics, better.objective - metrics.objective).error or 0
    own = metrics.error if better.error is None else better.error
    return replace(metrics, error=distance + (own or 0))


def refinements(solved: Solved) -> Iterator[Solved]:
    """Refine the mesh where the error is, again and again until it has too many cells."""
    while True:
        fine, error = _one_refinement(solved)
        left = error - (fine.metrics.objective - solved.metrics.objective)
        yield (solved := Solved(fine.simulation, _off_by(fine.metrics, left)))
        if fine.simulation.domain.densities.dim() > MAX_CELLS[fine.simulation.domain.dimension]:
            return
