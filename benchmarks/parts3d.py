"""Audits the finished study `config/benchmark-3d.yaml`.

    ./run python benchmarks/parts3d.py results/benchmark-3d [CASE...]

The part and the best plain pattern are read back from their STL files. Each is solved on two
meshes of tetrahedra that are cut along its facets, and the two values are extrapolated. No cut
cell enters. The case is also designed in 2D, to see what that part gains if it is merely extruded.
A case's audit is kept in its folder, so the table can be made in pieces.
"""

import numpy as np
import pandas as pd
import pyvista as pv
import shapely

import harness
import poretop
from poretop._meshes.box_grid import BoxGrid
from poretop._models.registry import open_model
from poretop._presentation.case_files import CaseFiles
from poretop._simulators.accuracy import simulate_on

CELLS_ACROSS = 3, 4.5  # a feature
ORDER = 1.5  # of convergence, as in parts.py


def depth_in(stl, half_width):
    """Return the signed distance to the STL's surface, leaving out its faces on the walls."""
    surface = pv.read(stl).clean(absolute=True, tolerance=0)
    points = np.array(surface.points, dtype=float)
    # Those faces move outwards, so that no vertex of the mesh lies on them.
    points[:, :2] += 0.2 * np.sign(points[:, :2]) * (np.abs(points[:, :2]) > half_width - 1e-5)
    points[:, 2] += 0.2 * ((points[:, 2] > 1 - 1e-5) * 1.0 - (points[:, 2] < 1e-5))
    surface.points = points
    return lambda at: (
        -np.array(pv.PolyData(at).compute_implicit_distance(surface)["implicit_distance"])
    )


def converged(case, stl):
    """Return the logarithms of the objective for each area, and of the loads."""
    from mpi4py import MPI

    depth, values = depth_in(stl, case.geometry.width / 2), []
    for count in CELLS_ACROSS:
        spec = case.mesh_spec.changed(size=case.manufacturing.min_feature / count)
        mesh = BoxGrid.graded(spec).tagged()
        mesh, (is_solid,) = mesh.cut([depth])
        mesh = mesh.with_fields({"physical_density": is_solid.astype(float)})
        metrics = simulate_on(open_model(case).physics, case, MPI.COMM_WORLD, mesh).metrics
        values.append(np.array(metrics.logarithms))
    return values[1] + (values[1] - values[0]) / ((CELLS_ACROSS[1] / CELLS_ACROSS[0]) ** ORDER - 1)


class Extruded:
    """The part of the same case in 2D, as cut cells take it."""

    def __init__(self, case):
        flat = case.changed(
            mesh=case.mesh.changed(dimension=2, size=case.manufacturing.min_feature / 5),
            geometry=case.geometry.changed(symmetry="x"),
        )
        space = open_model(flat).space
        shape = space.threshold(poretop.optimize(flat)._design)
        self._solid = shape.outline(space)
        self._surface = self._solid.boundary - space.plane.boundary.buffer(1e-6)
        self._half_width = case.geometry.width / 2

    def shares_on(self, lines):
        return None

    def signed_distances_on(self, lines):
        x, _, z = np.ix_(*lines)
        x, z = np.abs(x).clip(1e-7, self._half_width - 1e-7), z.clip(1e-7, 1 - 1e-7)
        depth = shapely.distance(self._surface, shapely.points(*np.broadcast_arrays(x, z)))
        depth = np.where(shapely.contains_xy(self._solid, x, z), depth, -depth)
        depth = depth.repeat(len(lines[1]), axis=1)
        return [depth, np.ones_like(depth), -np.ones_like(depth)]  # no tips, and no base


def extrusion(case, objective):
    metrics = open_model(case)._grid(1).metrics(Extruded(case))
    return {
        "extruded_worse_%": 100 * (metrics.objective / objective - 1),
        "extruded_load": max(metrics.loads, default=None),
    }


def audit(folder):
    files = CaseFiles(folder)
    case, numbers, report = files.case, files.numbers, files.report
    quick = case.changed(solver=case.solver.changed(tolerance=1e-4))
    part, best = converged(quick, folder / "electrode.stl"), report.best_baseline
    is_cell = case.geometry.repeat
    plain = None if is_cell else converged(quick, folder / "best_plain" / "electrode.stl")
    jobs = folder.parents[1].glob(f"benchmarks/*/{folder.name}.tsv")
    jobs = {file.parent.name: pd.read_csv(file, sep="\t").iloc[0] for file in jobs}
    first = max(jobs[rule]["s"] for rule in ("optimize", "baseline"))  # These run side by side.
    return {
        "best_plain": best,
        "gain_%": 100 * report.gain_over(best),
        "audited_gain_%": None if is_cell else -100 * np.expm1(part[0] - plain[0]),
        "objective_off_%": 100 * (numbers["objective"] / np.exp(part[0]) - 1),
        "optimiser_off_%": 100 * (files.history["objective"].iloc[-2] / np.exp(part[0]) - 1),
        "estimate_%": 100 * numbers["objective_error"],
        "feature_%": 100
        * min(numbers["min_solid_feature"], numbers["min_open_feature"])
        / case.manufacturing.min_feature,
        "worst_load": float(np.exp(part[1:].max())) if len(part) > 1 else None,
        "overhang": numbers["overhang_degrees"],
        "seconds": first + sum(jobs[k]["s"] for k in ("finish", "keep_best", "as_built", "part")),
        "GB": max(job["max_rss"] for job in jobs.values()) / 1024,
    } | extrusion(case, numbers["objective"])


if __name__ == "__main__":
    harness.print_audits(audit)
