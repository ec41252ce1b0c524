"""Whole cells from their study to their files."""

import pandas as pd
import pytest
import shapely
import trimesh

import cells
import poretop
from cells import TABS, cell
from helpers import SUMMARY, Counter, snakemake, write_study
from poretop._errors import Interrupted
from poretop._models.registry import open_model
from poretop._pipeline.optimize import optimize

pytestmark = pytest.mark.long

POOR = {"cell.effective_solid_conductivity": "3.5 S/m", "cell.scan_rate": "40 mV/s"}
SMALL = TABS | POOR | {"optimizer.iterations": 25}


def section(stl):
    mesh = trimesh.load(stl)
    assert mesh.is_volume
    return shapely.union_all(shapely.polygons(mesh.triangles[mesh.face_normals[:, 2] > 0.5, :, :2]))


def test_files_from_two_ranks_keep_the_gap_and_store_what_is_reported(tmp_path):
    own = {"name": "a", "ranks": 2, "manufacturing.max_overhang": 40}
    snakemake(write_study(tmp_path, [cells.KEYS | SMALL | own]), "-c2")
    (row,) = pd.read_csv(tmp_path / SUMMARY).to_dict("records")
    folder = tmp_path / "results/test/cases/a"
    files = {name: folder / f"{name}.stl" for name in ("negative", "positive")}
    negative, positive = map(section, files.values())
    assert (row["part_source"], row["status"]) == ("design", "ok")
    assert min(row["gain_over_fins"], row["gain_over_combs"]) > 0.02
    assert shapely.distance(negative, positive) == pytest.approx(row["min_gap_mm"], rel=1e-3)
    assert row["min_gap_mm"] > 0.197
    assert (negative.bounds[1], positive.bounds[3]) == pytest.approx((0, 2), abs=1e-6)
    for design, tolerance in ((files, 0.01), (folder / "design.vtu", 1e-4)):
        again = poretop.evaluate(cell(**TABS | POOR, design=design))
        assert again["energy_stored_J"] == pytest.approx(row["energy_stored_J"], rel=tolerance)


def test_stopped_design_goes_on_where_it_was(tmp_path):
    case = cell(**SMALL | {"manufacturing.min_feature": "400 um", "optimizer.iterations": 12})
    with pytest.raises(Interrupted):
        optimize(open_model(case), tmp_path, Counter(5))
    design = optimize(open_model(case), tmp_path, resumed := Counter())
    assert resumed.steps == 7
    assert len(design.history) == 13
    assert design.history[-2].objective < design.history[4].objective


def test_slow_charge_balances_unlike_electrodes():
    """Two capacitors in series hold the most if their volumes go as 1 / √C."""
    keys = {"cell.scan_rate": "0.001 mV/s", "positive.volumetric_capacitance": "200 F/cm^3"}
    keys |= {"geometry": {"repeat": True, "width": "0.6 mm"}, "cell.thickness": "2 mm"}
    model = open_model(cell(**cells.RULES | keys))
    shares = model.solve(model.space.monolith()).metrics.quantities
    assert shares["negative_material"] == pytest.approx(0.6, abs=0.01)
    assert shares["positive_material"] == pytest.approx(0.3, abs=0.01)
