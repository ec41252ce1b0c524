"""Audits the finished study `config/benchmark-cell.yaml`, or its like in 3D.

    ./run python benchmarks/cell.py results/benchmark-cell [CASE...]

The design and the best plain cell are read back from their STL files, as a user's pair is. That
cuts an even grid along their facets, and so shares no mesh with the design's own blocks.
"""

import pandas as pd

import harness
from poretop._models.registry import open_model
from poretop._models.supercapacitor_cell.shapes.given import given_pair
from poretop._models.supercapacitor_cell.study.keys import GivenPair
from poretop._pipeline.evaluation import evaluate
from poretop._presentation.case_files import CaseFiles


def energy_share(case, folder):
    files = {name: str(folder / f"{name}.stl") for name in case.BODIES}
    rules = case.manufacturing.changed(min_feature=None)
    geometry = case.geometry.changed(choose_width=False)
    given = case.changed(design=GivenPair(**files), manufacturing=rules, geometry=geometry)
    given = given.changed(mesh=given.mesh.changed(size=case.surface_cell))
    return (
        100 * evaluate(open_model(given), given_pair(given).pair).metrics.columns()["energy_share"]
    )


def audit(folder):
    files = CaseFiles(folder)
    case, numbers, report = files.case, files.numbers, files.report
    family = report.best_pattern(case.uncut)
    part = energy_share(case, folder)
    audited = energy_share(case, folder / "best_plain")
    jobs = [
        pd.read_csv(f, sep="\t") for f in folder.parents[1].glob(f"benchmarks/*/{folder.name}.tsv")
    ]
    shares = {"slabs": report.monolith} | report.baselines | {"design": report.design}
    return {name: 100 * each.quantities["energy_share"] for name, each in shares.items()} | {
        "gain_%": 100 * report.gain_over(family),
        "audited_gain_%": 100 * (part / audited - 1),
        "energy_off_%": 100 * (100 * numbers["energy_share"] / part - 1),
        "gap_%": 100 * numbers["min_gap"] / case.gap,
        "feature_%": 100
        * min(numbers["min_solid_feature"], numbers["min_open_feature"])
        / case.feature,
        "job_seconds": sum(job["s"].iloc[0] for job in jobs),
        "GB": max(job["max_rss"].iloc[0] for job in jobs) / 1024,
    }


if __name__ == "__main__":
    harness.print_audits(audit, with_means=False)
