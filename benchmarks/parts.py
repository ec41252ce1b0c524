"""Audits the finished study `config/benchmark-parts.yaml`.

    ./run python benchmarks/parts.py results/benchmark-parts [CASE...]

Each part is read back from its STL, and solved on two even meshes with extrapolation. A grid of
plain fins is scanned without the search, and its best is solved in the same way. A case's audit
is kept in its folder, so the table can be made in pieces.
"""

import itertools

import numpy as np
import pandas as pd
import shapely
import trimesh
from scipy.optimize import brentq

import harness
from poretop._cases.metrics import rank
from poretop._files import read_record
from poretop._models.registry import open_model
from poretop._optimization.patterns.tuning import LEAST_GAP
from poretop._presentation.case_files import CaseFiles
from poretop._shapes.patterns import Pattern
from poretop._simulators.accuracy import simulate_on
from poretop._simulators.fin_section import FinSectionSimulator

CELLS_ACROSS = 6  # a feature, on the coarser mesh
ORDER = 1.5  # of convergence: the re-entrant corners keep it under 2


def converged(model, solid):
    """The logarithms of the objective and the loads."""
    coarse = model.space.plane.mesh(solid, model.case.manufacturing.min_feature / CELLS_ACROSS)
    values = []
    for mesh in (coarse, coarse.refined(np.ones(len(coarse.grid.cells), dtype=bool))):
        metrics = simulate_on(model.physics, model.case, model.domain.comm, mesh).metrics
        values.append(np.array(metrics.logarithms))
    return values[1] + (values[1] - values[0]) / (2**ORDER - 1)


def exported(model, folder):
    stl = trimesh.load(folder / "electrode.stl")
    floor = stl.triangles[stl.face_normals[:, 2] < -0.99][..., :2]
    whole = shapely.union_all(shapely.polygons(floor))
    return shapely.set_precision(whole, 1e-6).simplify(1e-6) & model.space.plane.domain


def scanned_fins(case):
    """The best of a grid in count, pitch, base and height. Thickness goes up to each bound."""
    feature, found = case.manufacturing.min_feature, []
    surrogate = FinSectionSimulator(open_model(case).physics, case, feature)
    width, gap = case.geometry.width, LEAST_GAP * feature
    finest = int(width / (2 * feature)) + 1
    counts = [*range(finest, max(finest - 6, 0), -1), *range(finest - 7, 2, -3)]
    bases, heights = (0, feature, 2.5 * feature), (1 - gap, 0.98, 0.96, 0.92, 0.8, 0.6, 0.45)
    for count, spread, base, height in itertools.product(
        counts, (1.04, 0.98, 0.9, 0), bases, heights
    ):
        pitch = max(spread * width / count, 2 * feature)
        span = (count - 1) * pitch
        material = ((case.manufacturing.max_material or 1) - base) * width / count / (height - base)
        widest = min(pitch - feature, width - 2 * gap - span, material)
        if widest < feature - 1e-12 or (not base and span > case.geometry.contact_widths[0]):
            continue

        def values(size, count=count, pitch=pitch, base=base, height=height):
            fins = Pattern("fins", count, pitch, size, base, height, (0.0, 0.0))
            found.append((surrogate.evaluate(fins), fins))
            return found[-1][0]

        sizes = np.unique(np.linspace(feature, max(widest, feature), 3))
        ends = [values(size) for size in sizes]
        if case.model == "supercapacitor" and ends[0][1] * ends[-1][1] < 0:
            brentq(lambda size: values(size)[1], *sizes[[0, -1]], xtol=2e-4 * feature)
    return min(found, key=lambda each: rank(each[0][0], each[0][1:]))[1], len(found)


def audit(folder):
    files = CaseFiles(folder)
    case, numbers = files.case, files.numbers
    fins = Pattern.from_record(read_record(folder / "baseline.json")["patterns"]["fins"])
    scanned, tried = scanned_fins(case)
    model = open_model(case)
    part = converged(model, exported(model, folder))
    ours, brute = (converged(model, each.outline(model.space)) for each in (fins, scanned))
    timings = folder.parents[1].glob(f"benchmarks/*/{folder.name}.tsv")
    return {
        "objective_off_%": 100 * (numbers["objective"] / np.exp(part[0]) - 1),
        "estimate_%": 100 * numbers["objective_error"],
        "fins_over_scan_%": 100 * np.expm1(ours[0] - brute[0]),
        "scanned": tried,
        "gain_%": 100 * numbers["gain_over_fins"],
        "audited_gain_%": -100 * np.expm1(part[0] - ours[0]),
        "feature_%": 100
        * min(numbers["min_solid_feature"], numbers["min_open_feature"])
        / case.manufacturing.min_feature,
        "worst_load": float(np.exp(part[1:].max())) if len(part) > 1 else None,
        "seconds": sum(pd.read_csv(file, sep="\t")["s"][0] for file in timings),
    }


if __name__ == "__main__":
    harness.print_audits(audit)
