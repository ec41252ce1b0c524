"""Patterns in a lithium-ion cell: their rules, their baselines and their files."""

import ezdxf
import numpy as np
import pandas as pd
import pytest
import shapely
import tifffile
import trimesh

import poretop
from helpers import cell_case, snakemake, warnings_of
from poretop._cases.metrics import Metrics
from poretop._meshes.arrays import MeshArrays
from poretop._models.lithium_ion.design.baselines import Patterns
from poretop._models.lithium_ion.design.method import stock_of
from poretop._models.lithium_ion.design.pixels import Laser, Pixels
from poretop._models.lithium_ion.shapes.boxes import Boxes
from poretop._models.lithium_ion.shapes.relief import CutPattern
from poretop._models.lithium_ion.shapes.solids import solid_of
from poretop._models.registry import open_model
from poretop._parts.export import write_solid
from poretop._pipeline.export import measured


def exported(case, part, folder):
    write_solid(solid := solid_of(stock_of(case), part), folder)
    return measured(solid), trimesh.load(folder / "electrode.stl")


@pytest.mark.parametrize("dimension", [2, 3])
def test_any_design_is_cut_to_a_part_within_the_rules(tmp_path, dimension):
    case = cell_case(
        structure="both", mesh={"dimension": dimension}, geometry={"width": "130 um", "repeats": 2}
    )
    tool = Laser(pixels := Pixels(case))
    strikes = np.random.default_rng(1).random(pixels.shape[::-1]).reshape(pixels.shape[-1], -1)
    strikes *= np.isin(np.arange(len(pixels.areas)), [0, len(pixels.areas) // 2 + 1])
    part = tool.part(tool.apply(1 - strikes.ravel()))
    features, stl = exported(case, part, tmp_path)
    assert min(features["min_solid_feature_mm"], features["min_open_feature_mm"]) >= 0.9 * 0.02
    assert all(0.01 < part.removed(name) <= 0.2001 for name in case.structured)
    left = 0.1 * (1 - part.removed("negative")) + 0.0756 * (1 - part.removed("positive"))
    assert stl.is_watertight
    assert stl.volume == pytest.approx(0.26**2 * left, rel=1e-4)
    # Below coating, there is only coating.
    assert (np.diff(part.solid[..., part.in_electrode("negative")].astype(int)) <= 0).all()


def test_holes_export_in_real_units(tmp_path):
    case = cell_case(mesh={"dimension": 3})
    features, _ = exported(case, CutPattern("holes", {"negative": 0.6}, 70e-6, 20e-6), tmp_path)
    fill = np.pi * 10**2 / 70**2
    assert features["min_open_feature_mm"] == pytest.approx(0.02, rel=0.07)
    assert features["min_solid_feature_mm"] == pytest.approx(0.05, rel=0.04)
    with tifffile.TiffFile(tmp_path / "depth_map_negative.tif") as file:
        depths, per_cm = file.asarray(), file.pages[0].resolution[0]
    assert (depths.max(), 1e4 * len(depths) / per_cm) == pytest.approx((60, 70))
    assert depths.mean() == pytest.approx(60 * fill, rel=0.01)
    rings = ezdxf.readfile(tmp_path / "pattern.dxf").modelspace()
    assert {ring.dxf.layer for ring in rings} == {"negative_0.0_to_60.0_um"}
    area = sum(shapely.Polygon(ring.get_points("xy")).area for ring in rings)
    assert area == pytest.approx(0.07**2 * fill, rel=1e-3)


def test_best_grooves_match_a_scan():
    case = cell_case(geometry={"width": "100 um"})
    model = open_model(case)
    scanned = [
        CutPattern("fins", {"negative": min(0.2 * pitch / size, 1) * share}, pitch, size)
        for pitch, sizes in ((100e-6, (20e-6, 25e-6, 32e-6)), (50e-6, (20e-6, 24e-6)))
        for size in sizes
        for share in (1, 0.8)
    ]
    ours, *others = (
        model.solve(each).metrics.objective
        for each in (Patterns(case, "fins").best().part, *scanned)
    )
    assert ours <= 0.997 * min(others)


@pytest.mark.long
def test_python_designs_a_pattern_that_beats_the_flat_cell():
    case = cell_case(
        protocol={"c_rate": 3}, manufacturing={"process": "any"}, compare={"fins": False}
    )
    result = poretop.optimize(case)
    design, flat = poretop.evaluate(case, result), poretop.evaluate(case)
    assert design["charge_mAh_per_cm2"] == pytest.approx(-result.objective)
    assert design["charge_mAh_per_cm2"] > 1.05 * flat["charge_mAh_per_cm2"]
    assert set(result.density) == {0, 1}


def test_workflow_summary_compares_as_built(mixed_study):
    results = mixed_study.parent / "results/test"
    row = poretop.read_results(results).loc["cell"]
    charge = row["charge_mAh_per_cm2"]
    assert row["gain"] == pytest.approx(charge / row["monolithic_charge_mAh_per_cm2"] - 1, abs=1e-5)
    assert (
        row["as_built_charge_mAh_per_cm2"] == charge >= row["fins_charge_mAh_per_cm2"] * (1 - 1e-6)
    )
    assert row["porous_charge_mAh_per_cm2"] > row["monolithic_charge_mAh_per_cm2"]
    room = 33133 * 0.75 * 100 * (1 - 0.02635) * (1 - row["negative_removed"])
    assert row["anode_to_cathode_ratio"] == pytest.approx(
        room / (63104 * 0.665 * 75.6 * 0.5901), rel=1e-4
    )
    design = MeshArrays.read(results / "cases/cell/design.vtu")
    assert design.cell_data["layer"][design.centroids[:, 1].argmin()] == 0
    assert Boxes.of(design).removed("negative") == pytest.approx(row["negative_removed"])
    course = pd.read_csv(results / "cases/cell/course.csv")
    assert set(course["electrode"]) == {"design", "monolith", "fins", "porous"}


def test_status_warns_of_too_little_anode():
    case = cell_case(structure="none", negative={"thickness": "70 um"})
    numbers = poretop.evaluate(case)
    assert "anode-to-cathode ratio is 0.9" in warnings_of(case, Metrics.of(numbers))


def test_changed_parameter_file_runs_its_case_again(mixed_study):
    file = mixed_study.with_name("cell.json")
    original = file.read_text()
    try:
        file.write_text(original.replace("0.3222", "0.3"))
        printed = snakemake(mixed_study, "--dry-run")
    finally:
        file.write_text(original)
    assert "Designing cell" in printed
    assert "Designing flow" not in printed
