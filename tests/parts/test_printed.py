"""What is exported is what was simulated, and it is judged against what a laboratory prints."""

import json
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import trimesh

import poretop
import voxel_solver
from helpers import REDOX, SUMMARY, planned_jobs, snakemake, warnings_of, write_study
from poretop._cases.metrics import Metrics, Report
from poretop._cli import main
from poretop._formats.solid_file import read_solid
from poretop._pipeline.verdict import verdict
from poretop._shapes.solids.given_solid import GivenSolid
from poretop._shapes.thickening import thickened
from solids import IN_3D, box, cross, write_stl

SHEET = {"electrolyte_conductivity": "370 mS/cm", "solid_conductivity": "2 S/cm"}
SHEET |= {"specific_area": "300 m²/cm³", "double_layer_capacitance": "10 µF/cm²"}
SHEET |= {"scan_rate": "10 mV/s", "voltage_window": "1 V", "thickness": "2 mm"}
CARBON = {"model": "supercapacitor", "porosity": 0.7, "bruggeman": 0.085, "cell": SHEET}
ALONE = {"compare": {"fins": False, "curve": False}}
CELL = {"geometry": {"repeat": True, "width": "1 mm"}}
GRID = {"dimension": 3, "kind": "grid", "size": "100 µm"}


def finned(base="75 µm", **keys):
    design = {"fins": {"pitch": "1 mm", "base": base}}
    rules = {"min_feature": "300 µm", "base_plate": "300 µm"}
    own = {"design": design, "manufacturing": rules, "mesh": {"size": "100 µm"}}
    return CARBON | ALONE | CELL | own | keys


@pytest.mark.parametrize("mesh", [{"size": "100 µm"}, pytest.param(GRID, marks=pytest.mark.long)])
def test_plate_counts_as_if_it_were_drawn(mesh):
    def numbers(*base, **keys):
        return poretop.evaluate(poretop.make_case(**finned(*base, mesh=mesh, **keys)))

    rules = {"min_feature": "300 µm"}
    plated = numbers()
    drawn = numbers("375 µm", cell=SHEET | {"thickness": "2.3 mm"}, manufacturing=rules)
    for key in ("energy_loss_J_per_m2", "energy_stored_J_per_m2", "material", "min_energy_ratio"):
        assert plated[key] == pytest.approx(drawn[key], rel=5e-3)
    inert = numbers(manufacturing=rules | {"base_plate": "300 µm", "inert_plate": True})
    assert inert["objective"] == numbers(manufacturing=rules)["objective"] < plated["objective"]


def given_back(keys, file):
    keys = {key: value for key, value in keys.items() if key != "optimizer"}
    return poretop.evaluate(poretop.make_case(**keys | {"design": str(file)}))["objective"]


def slices(file):
    """Return the height to which PrusaSlicer prints a file."""
    code = file.with_suffix(".gcode")
    words = ["--export-gcode", "--layer-height", "0.1", "--first-layer-height", "0.1"]
    words += ["--nozzle-diameter", "0.2", "--datadir", file.parent / "slicer", "-o", code]
    subprocess.run(["prusa-slicer", *words, file], check=True, capture_output=True)
    return max(float(line[3:]) for line in code.read_text().splitlines() if line.startswith(";Z:"))


TAB = {"width": "6 mm", "depth": "5 mm", "collector_width": "1 mm", "membrane_width": "6 mm"}
RULES = {"min_feature": "400 µm", "base_plate": "400 µm", "max_overhang": 35, "shrinkage": "50%"}
PARTS = {
    "2D": {"mesh": {"size": "130 µm"}, "optimizer": {"iterations": 30}},
    "3D": {"mesh": GRID | {"size": "133 µm"}, "optimizer": {"iterations": 10}},
}
PARTS["3D"]["geometry"] = TAB | {"width": "3 mm", "depth": "2 mm", "membrane_width": "3 mm"}


@pytest.fixture(scope="module", params=PARTS)
def exported(request, tmp_path_factory):
    keys = CARBON | {"geometry": TAB, "manufacturing": RULES} | PARTS[request.param]
    result = poretop.optimize(poretop.make_case(**keys, compare={"curve": False}))
    result.export(folder := tmp_path_factory.mktemp("part"))
    return keys, result.summary(), folder


@pytest.mark.long
def test_exported_part_keeps_its_rules_and_returns_its_objective(exported):
    keys, row, folder = exported
    assert (row["part_source"], row["gain_over_fins"] > 0.01) == ("design", True)
    for name in ("electrode.stl", "electrode.3mf"):
        assert given_back(keys, folder / name) == pytest.approx(row["objective"], rel=0.01)
    corners = read_solid(folder / "electrode.3mf").corners
    size = [float(keys["geometry"][key][:-3]) for key in ("width", "depth")]
    assert np.ptp(corners, axis=(0, 1)) == pytest.approx(2 * np.array([*size, 2.4]), rel=0.01)
    normals = np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))
    areas = np.linalg.norm(normals, axis=1)
    is_steep = (-normals[:, 2] > np.sin(np.radians(36)) * areas) & corners[:, :, 2].any(axis=1)
    assert areas[is_steep].sum() < 2e-3 * areas.sum()
    assert row["overhang_degrees"] <= 36


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("prusa-slicer"), reason="PrusaSlicer is not installed")
def test_slicer_prints_it_upright_and_enlarged(exported):
    assert slices(exported[2] / "electrode.3mf") == pytest.approx(4.8, abs=0.15)


def test_print_file_stands_on_its_collector_and_comes_back(tmp_path):
    keys = finned(geometry={"repeat": True, "width": "1 mm", "repeats": 4, "depth": "3 mm"})
    (result := poretop.optimize(poretop.make_case(**keys))).export(tmp_path)
    corners = read_solid(tmp_path / "electrode.3mf").corners
    assert np.ptp(corners, axis=(0, 1)) == pytest.approx([4, 3, 2.3])
    assert trimesh.load(tmp_path / "electrode.stl").extents == pytest.approx([4, 2.3, 3])
    assert given_back(keys, tmp_path / "electrode.stl") == pytest.approx(result.objective, rel=2e-3)


@pytest.mark.long
def test_best_plain_pattern_is_as_large_as_the_part(tmp_path):
    keys = finned(
        geometry={"repeat": True, "width": "1 mm", "repeats": 10}, compare={"curve": False}
    )
    (result := poretop.optimize(poretop.make_case(**keys))).export(tmp_path)
    pitch = result.summary()["best_pitch_um"] / 1000
    part, plain = (
        trimesh.load(each / "electrode.stl") for each in (tmp_path, tmp_path / "best_plain")
    )
    assert pitch < 0.8
    assert plain.extents[[0, 2]] == pytest.approx(part.extents[[0, 2]], abs=pitch / 2)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["cubic", "woodpile", "octet", "gyroid"])
def test_lattice_by_its_keys_and_as_a_file(tmp_path, kind):
    strut = {"cubic": 0.5, "woodpile": 0.45, "octet": 0.22, "gyroid": 0.2}[kind]
    lattice = {"kind": kind, "pitch": "1 mm", "strut": f"{strut} mm", "base": "0.1 mm"}
    keys = CARBON | ALONE | CELL | {"mesh": GRID, "design": {"lattice": lattice}}
    (result := poretop.optimize(poretop.make_case(**keys))).export(tmp_path)
    assert given_back(keys, tmp_path / "electrode.stl") == pytest.approx(result.objective, rel=0.02)
    assert ("side_error" in result.summary()) == (kind == "gyroid")


@pytest.mark.long
def test_cubic_lattice_against_finite_volumes():
    lattice = {"kind": "cubic", "pitch": 0.5, "strut": 0.25}
    keys = {"model": "redox", "bruggeman": 0.2, "tau": 1, "delta": 1, "mu": 1e-4}
    keys |= {"geometry": {"repeat": True, "width": 0.5}, "design": {"lattice": lattice}}
    found = poretop.evaluate(poretop.make_case(**keys, mesh=GRID | {"size": 0.03}, **ALONE))

    def on_voxels(count):
        middles = (np.arange(4 * count) + 0.5) / (4 * count)
        x, y, z = np.ix_(middles[:count], middles[:count], np.abs((middles + 0.25) % 0.5 - 0.25))
        nearest = np.minimum(np.minimum(np.hypot(x, y), np.hypot(y, z)), np.hypot(z, x))
        return voxel_solver.mean_potential(
            nearest < 0.125, 0.25 / count, 0.5**1.5, 0.2 * 0.5**1.5, 1.0
        )

    assert found["mean_potential"] == pytest.approx(2 * on_voxels(32) - on_voxels(16), rel=0.02)


@pytest.mark.long
def test_files_and_lattices_as_baselines_and_the_advice_under_changes(tmp_path):
    write_stl(cross(), tmp_path / "What I print.stl")
    keys = IN_3D | {"design": {"fins": {"pitch": 0.6, "count": 2, "base": 0.3, "height": 0.9}}}
    keys["compare"] = {"fins": False, "designs": ["What I print.stl"], "lattices": ["cubic"]}
    keys |= {
        "manufacturing": {"min_feature": 0.3, "tolerance": 0.04},
        "uncertainty": {"tau": "50%"},
    }
    cases = [keys | {"name": "a"}, IN_3D | {"name": "b", "design": "What I print.stl"}]
    printed = snakemake(study := write_study(tmp_path, cases), SUMMARY)
    a, b = (row for _, row in pd.read_csv(tmp_path / SUMMARY).iterrows())
    assert a["gain_over_what_i_print"] == pytest.approx(
        1 - a["objective"] / b["objective"], abs=5e-3
    )
    assert "than the What I print.stl" in printed
    folder = tmp_path / "results/test/cases/a"
    assert trimesh.load(folder / "best_lattice/electrode.stl").is_watertight

    typed = {"kind": "cubic"} | {k: a[f"cubic_{k}"] for k in ("pitch", "strut", "base", "height")}
    lattice = poretop.evaluate(poretop.make_case(**IN_3D, design={"lattice": typed}))
    assert lattice["objective"] == pytest.approx(a["cubic_objective"], rel=0.01)
    own = pd.read_csv(folder / "tolerance.csv").query("electrode == 'design'").set_index("change")
    thicker = keys["design"]["fins"] | {"fill": 0.5 + 0.04 / 0.6}
    for change, edit in {
        "tau +50%": {"tau": 0.075},
        "walls thicker": {"design": {"fins": thicker}},
    }.items():
        case = poretop.make_case(**IN_3D | {"design": keys["design"]} | edit)
        assert own["objective"][change] == pytest.approx(
            poretop.evaluate(case)["objective"], rel=1e-3
        )

    write_stl(cross() * [1, 1, 0.95], tmp_path / "What I print.stl")
    assert planned_jobs(snakemake(study, "-n", SUMMARY))["baseline"] == 1


def said(own, **keys):
    keys["manufacturing"] = {"min_feature": 0.2} | keys.get("manufacturing", {})
    case = poretop.make_case(**REDOX, mesh={"dimension": 3, "size": 0.05}, **keys)
    sizes = {"pitch": 0.5, "fill": 0.5, "strut": 0.2, "height": 0.9, "base": 0.2}
    results = {"fins": 1.0, "cubic": 0.7}
    others = {k: Metrics(results[k], sizes) for k in ("fins", *case.lattices)}
    return verdict(case, Report(Metrics(0.8, own), Metrics(2.0), others))


def test_design_is_advised_only_if_it_keeps_its_rules_and_its_lead():
    changes = {"tolerance_most_gain": 0.3}
    assert said(changes | {"tolerance_least_gain": 0.1}).advised == "design"
    unsure = said(changes | {"tolerance_least_gain": -0.01})
    assert (unsure.advised, "from -1.0% to 30.0%" in unsure.details[0]) == ("fins", True)
    steep, limit = {"overhang_degrees": 80}, {"max_overhang": "45°"}
    assert "breaks manufacturing.max_overhang" in said(steep, manufacturing=limit).advice
    assert "80°" in said(steep).warnings[0]
    lattice = {"lattices": ["cubic"]}
    assert said({}, compare=lattice).advised == "cubic"
    held = said({}, compare=lattice, manufacturing=limit)
    assert held.advised == "design"
    assert held.finding.startswith("The part is 14.3% worse than the best cubic lattice.")


def test_steep_part_says_whether_it_prints_on_its_side():
    case = poretop.make_case(**finned())
    numbers = {"overhang_degrees": 80, "overhang_on_side_degrees": 0}
    assert "though not on its side" in warnings_of(case, Metrics(1.0, numbers))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"uncertainty": {"tau": 0.2}}, "uncertainty: needs a part"),
        ({"uncertainty": {"cell.thickness": 0.2}}, "materials or conditions"),
        ({"uncertainty": {"porosity": 20}}, "should be a share"),
        ({"uncertainty": {"porosity": 0.5}, "porosity": 0.8}, "at 150% of its value"),
        ({"compare": {"lattices": "cubic"}}, "compare.lattices: needs a"),
        ({"compare": {"lattices": ["cubik"]}}, "Did you mean 'cubic'"),
        (
            {"manufacturing": {"min_feature": 0.1, "base_plate": 1, "max_material": 0.4}},
            "plate alone",
        ),
    ],
)
def test_key_that_cannot_act_is_refused(keys, message):
    with pytest.raises(poretop.StudyError, match=message):
        poretop.make_case(**REDOX | keys)


def test_check_names_a_faster_way(tmp_path, capsys):
    keys = CARBON | {"geometry": {"width": "10 mm"}, "manufacturing": {"min_feature": "200 µm"}}
    study = write_study(tmp_path, [keys | {"mesh": {"dimension": 3, "size": "40 µm"}}])
    assert main(["check", str(study)]) == 0
    printed = " ".join("".join(capsys.readouterr()).split())
    assert "mesh.kind: grid" in printed
    assert "mesh.size: 0.0333" in printed


@pytest.mark.long
def test_design_of_a_release_without_plates_stays_until_it_is_asked_for(tmp_path):
    rules = {"min_feature": 0.3, "base_plate": 0.3}
    keys = REDOX | ALONE | {"name": "a", "mesh": {"size": 0.1}, "optimizer": {"iterations": 3}}

    def run(**more):
        study = write_study(tmp_path, [keys | {"manufacturing": rules | more}])
        return planned_jobs(snakemake(study, SUMMARY)), pd.read_csv(tmp_path / SUMMARY).iloc[0]

    _, inert = run(inert_plate=True)
    record = json.loads((file := tmp_path / "results/test/study.json").read_text())
    del record["simulates_plates"], record["cases"]["a"]["manufacturing"]["inert_plate"]
    file.write_text(json.dumps(record))
    jobs, kept = run()
    assert not jobs.keys() & {"optimize", "finish"}
    assert kept["objective"] == inert["objective"]
    assert "lack the base plate" in kept["status"]
    assert not run()[0]
    jobs, anew = run(inert_plate=False)
    assert "optimize" in jobs
    assert "base plate" not in anew["status"]
    assert not run()[0]


@pytest.mark.parametrize("by", [0.08, -0.08])
def test_given_solid_is_thickened_however_finely_it_is_sampled(by):
    """A wall from x = −0.06 to 0.06, in a narrow cell whose samples lie 0.003 apart."""
    low, high = np.array([-0.15, -0.05, 0]), np.array([0.15, 0.05, 1])
    wall = GivenSolid(box([-0.06, -0.05, 0], [0.06, 0.05, 0.8]), low, high, 0.01, ())
    space = SimpleNamespace(is_flat=False)
    x = np.linspace(0, 0.15, 1501)
    cover = thickened(wall, space, by).cover(np.c_[x, 0 * x, 0 * x + 0.4], 1e-6)
    assert x[cover > 0.5].max() == pytest.approx(0.06 + by / 2, abs=5e-4)
