"""The error of a result on a grid. Those along its axes add up, so each is refined by itself."""

import numpy as np

from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.box_grid import BoxGrid
from poretop._simulators.simulation import Simulation
from poretop._solvers.domain.distributed import release_memory
from poretop._solvers.domain.grid_domain import GridDomain

NEGLIGIBLE = 0.02  # an axis's share of the roughness
# A refined grid has this share of more cells, or this many more, whichever is larger.
GROWTH, SMALL_GROWTH = 0.25, 150_000


def _by_slab(values: Array, lattice: BoxGrid, axis: int) -> Array:
    """A row for each interval along `axis`."""
    slabs = np.moveaxis(values.reshape(lattice.shape, order="F"), axis, 0)
    return slabs.reshape(len(slabs), -1)


def _layer_lines(density: Array, is_thickness: bool) -> Array:
    """Mark the lines where a layer can lie, given the `density` of each slab."""
    is_solid, is_open = density > 0.75, density < 0.25
    between = (is_solid[1:] & is_open[:-1]) | (is_solid[:-1] & is_open[1:])
    first, last = (is_thickness and bool(is_solid[end].any()) for end in (0, -1))
    return np.asarray(np.r_[first, between.any(axis=1), last])


def _refined(
    lattice: BoxGrid, axis: int, roughness: Array, density: Array, layer: float, share: float
) -> tuple[BoxGrid, float]:
    """With the roughest intervals halved until `share` of the roughness is treated, or the grid
    is large enough. Also returns the share reached. Towards a layer, the halving goes on."""
    lines, by_slab = lattice.lines[axis], _by_slab(roughness, lattice, axis).sum(axis=1)
    has_layer = _layer_lines(_by_slab(density, lattice, axis), axis == len(lattice.lines) - 1)
    room = len(by_slab) * max(GROWTH, SMALL_GROWTH / len(roughness))
    more, treated = [], 0.0
    for slab in np.argsort(-by_slab, kind="stable"):
        low, high = lines[slab : slab + 2]
        more.append((low + high) / 2)
        step = (high - low) / 2
        while step > 1.5 * layer and step > 1e-4 * (high - low):
            step /= 2
            more += [low + step] * int(has_layer[slab]) + [high - step] * int(has_layer[slab + 1])
        treated += by_slab[slab] / by_slab.sum()
        if treated >= share or len(more) >= room:
            break
    return lattice.with_lines(axis, np.array(more)), treated


def _objective_on(
    coarse: Simulation, solved: MeshArrays, old: BoxGrid, domain: GridDomain
) -> float:
    fine = Simulation(coarse.physics, coarse.case, domain)
    if domain.comm.bcast("state" in solved.point_data):
        nearest = old.vertex_numbers(domain.grid.points)
        state = domain.vertices.scatter(solved.point_data["state"][nearest])
        fine.electrode.unknown.dat.data_wo[...] = state
    density = solved.cell_data["physical_density"]
    own = domain.cell_field(lambda grid: density[old.cell_numbers(grid.centroids)])
    return fine.run(own).objective


def change_on_refining(simulation: Simulation, objective: float, share: float) -> float:
    """Estimate how halving every cell would change the objective, by computing a `share`."""
    domain, electrode = simulation.domain, simulation.electrode
    assert isinstance(domain, GridDomain)
    lattice, solved = domain.lattice, electrode.solved()
    density, layer = solved.cell_data["physical_density"], simulation.thinnest_layer
    roughness = [simulation.roughness(axis) + 1e-300 for axis in range(domain.dimension)]
    totals = np.array([domain.total(each.sum()) for each in roughness])
    change = 0.0
    for axis in np.flatnonzero(totals >= NEGLIGIBLE * totals.sum()).tolist():
        whole = domain.cells.gather(roughness[axis])
        made = _refined(lattice, axis, whole, density, layer, share) if domain.is_root else None
        finer, treated = domain.comm.bcast(made)
        change += (
            _objective_on(
                simulation, solved, lattice, GridDomain.on(finer, domain.mirrored_axes, domain.comm)
            )
            - objective
        ) / treated
        release_memory(domain.comm)
    return change
