"""The error of a result on a grid. Those along its axes add up, so each is refined by itself."""

from functools import partial
from typing import NamedTuple

import numpy as np

from poretop._cases.metrics import Metrics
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


def _solved_on(
    lattice: BoxGrid, coarse: Simulation, solved: MeshArrays, old: BoxGrid
) -> tuple[Simulation, Metrics]:
    domain = GridDomain.on(lattice, coarse.domain.mirrored_axes, coarse.domain.comm)
    fine = Simulation(coarse.physics, coarse.case, domain)
    if domain.comm.bcast("state" in solved.point_data):
        nearest = old.vertex_numbers(domain.grid.points)
        state = domain.vertices.scatter(solved.point_data["state"][nearest])
        fine.electrode.unknown.dat.data_wo[...] = state
    density = solved.cell_data["physical_density"]
    own = domain.cell_field(lambda grid: density[old.cell_numbers(grid.centroids)])
    return fine, fine.run(own)


class _Refinement(NamedTuple):
    axis: int
    lines: Array
    treated: float  # the share of the roughness along that axis
    weight: float  # the share of that in all the roughness


def _refinements(simulation: Simulation, solved: MeshArrays, share: float) -> list[_Refinement]:
    """Return finer lines for each axis that matters."""
    domain = simulation.domain
    assert isinstance(domain, GridDomain)
    density, layer = solved.cell_data["physical_density"], simulation.thinnest_layer
    roughness = [simulation.roughness(axis) + 1e-300 for axis in range(domain.dimension)]
    totals = np.array([domain.total(each.sum()) for each in roughness])
    found = []
    for axis in np.flatnonzero(totals >= NEGLIGIBLE * totals.sum()).tolist():
        whole = domain.cells.gather(roughness[axis])
        made = domain.on_root(partial(_refined, domain.lattice, axis, whole, density, layer, share))
        finer, treated = domain.comm.bcast(made)
        found.append(_Refinement(axis, finer.lines[axis], treated, totals[axis] / totals.sum()))
    return found


def change_on_refining(simulation: Simulation, objective: float, share: float) -> float:
    """Estimate how halving every cell would change the objective, by computing a `share`."""
    domain, solved, change = simulation.domain, simulation.electrode.solved(), 0.0
    assert isinstance(domain, GridDomain)
    for axis, lines, treated, _ in _refinements(simulation, solved, share):
        finer = domain.lattice.with_lines(axis, lines)
        change += (
            _solved_on(finer, simulation, solved, domain.lattice)[1].objective - objective
        ) / treated
        release_memory(domain.comm)
    return change


def on_finer_grid(simulation: Simulation, share: float) -> tuple[Simulation, Metrics, float]:
    """Refine along all axes at once. Also return the share of the roughness that was treated."""
    domain, solved = simulation.domain, simulation.electrode.solved()
    assert isinstance(domain, GridDomain)
    refinements, finer = _refinements(simulation, solved, share), domain.lattice
    for each in refinements:
        finer = finer.with_lines(each.axis, each.lines)
    treated = sum(each.treated * each.weight for each in refinements)
    return *_solved_on(finer, simulation, solved, domain.lattice), treated
