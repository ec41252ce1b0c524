"""Audits a finished study of large 3D parts from its exported files.

    ./run python benchmarks/life_size.py results/life-size [CASE...]

The part, the best plain pattern and the best lattice are read back from their STL files, as a
user's solids are. Each is solved on two grids, the finer of which no job has used, and the two
values are extrapolated.
"""

import numpy as np
import pandas as pd
from mpi4py import MPI

import harness
from poretop._cases.electrode.case import ORDER
from poretop._cases.settings import GivenDesign
from poretop._models.registry import open_model
from poretop._presentation.case_files import CaseFiles
from poretop._reading.inputs import Inputs
from poretop._shapes.solids.placing import placed
from poretop._simulators.cut_grid import CutGridSimulator

FINER = 1.5


def converged(case, files):
    """Return the logarithms of each solid's objective and loads."""
    box = Inputs().box(case)
    solids = [placed(case, GivenDesign(file=str(file)), *box).solid for file in files]
    values = []
    for size in (case.mesh.size, case.mesh.size / FINER):
        grid = CutGridSimulator(open_model(case).physics, case, size, MPI.COMM_WORLD)
        values.append(np.array([grid.metrics(solid).logarithms for solid in solids]))
    return values[1] + (values[1] - values[0]) / (FINER**ORDER - 1)


def audit(folder):
    files = CaseFiles(folder)
    case, numbers, report = files.case, files.numbers, files.report
    stls = [folder / each / "electrode.stl" for each in ("", "best_plain", "best_lattice")]
    part, plain, lattice = converged(case, stls)
    jobs = [
        pd.read_csv(f, sep="\t") for f in folder.parents[1].glob(f"benchmarks/*/{folder.name}.tsv")
    ]
    families = report.best_pattern(case.uncut), report.best_of(case.lattices)
    return {
        "best": " and ".join(families),
        "over_plain_%": 100 * report.gain_over(families[0]),
        "audited_gain_%": -100 * np.expm1(part[0] - plain[0]),
        "over_lattice_%": 100 * report.gain_over(families[1]),
        "audited_over_lattice_%": -100 * np.expm1(part[0] - lattice[0]),
        "objective_off_%": 100 * (numbers["objective"] / np.exp(part[0]) - 1),
        "loads": " ".join(
            f"{np.exp(each[1:].max(initial=-9)):.3f}" for each in (part, plain, lattice)
        ),
        "feature_%": 100
        * min(numbers["min_solid_feature"], numbers["min_open_feature"])
        / case.manufacturing.min_feature,
        "overhang": numbers["overhang_degrees"],
        "job_seconds": sum(job["s"].iloc[0] for job in jobs),
        "GB": max(job["max_rss"].iloc[0] for job in jobs) / 1024,
    }


if __name__ == "__main__":
    harness.print_audits(audit)
