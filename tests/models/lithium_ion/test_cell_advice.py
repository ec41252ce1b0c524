"""What a lithium-ion verdict says is true: of plating, of lost capacity and of a laser's cuts."""

import numpy as np
import pytest
import tifffile
from PIL import Image

import poretop
from helpers import BPX, cell_case, edited_bpx
from poretop._models.lithium_ion.parameters.bpx_file import read_bpx

ALONE = {"compare": {"fins": False, "curve": False}}
THICK = {"negative": {"thickness": "100 um", "transport_efficiency": 0.05}, "mesh": {"layers": 6}}
GROOVES = {"grooves": {"pitch": "80 um", "width": "20 um", "depth": 0.8}}


def case_of(protocol, **keys):
    usual = {
        "model": "lithium-ion",
        "parameters": str(BPX),
        "protocol": {"from_soc": 0.1} | protocol,
    }
    return poretop.make_case(**usual | ALONE | keys)


def summary(protocol, **keys):
    return poretop.optimize(case_of(protocol, **keys)).summary()


@pytest.mark.long
def test_no_safe_rate_is_said_to_be_none():
    protocol = {"kind": "cc-cv", "c_rate": 0.01, "to_soc": 0.9, "plating_margin": "100 mV"}
    row = summary(protocol, structure="none")
    assert row["max_safe_c_rate"] == 0
    assert row["finding"].startswith("No rate down to 0.01C keeps the plating margin of 100 mV")
    assert "can plate" not in row["finding"] + row["status"]  # The margin stays above 0 V.


@pytest.mark.long
def test_margin_below_zero_does_not_hide_plating():
    protocol = {"kind": "cc-cv", "c_rate": 1.3, "to_soc": 0.8, "plating_margin": "-50 mV"}
    row = summary(protocol, structure="none")
    assert row["min_plating_margin_V"] == pytest.approx(-0.036, abs=0.002)
    assert "cannot plate" not in row["finding"]
    assert "without plating" not in row["finding"]
    assert "lithium can plate" in row["status"]


@pytest.mark.long
def test_lost_capacity_is_no_gain():
    protocol = {"kind": "cc-cv", "c_rate": 1, "to_soc": 0.6, "steps": 5}
    gutted = {"grooves": GROOVES["grooves"] | {"width": "60 um"}}
    row = summary(protocol, structure="positive", design=gutted, **THICK)
    flat = summary(protocol | {"to_soc": 0.3}, structure="none", **THICK)
    assert row["charge_mAh_per_cm2"] == pytest.approx(flat["charge_mAh_per_cm2"], rel=0.005)
    assert row["gain"] == pytest.approx(
        row["max_safe_c_rate"] / flat["max_safe_c_rate"] - 1, abs=0.01
    )
    assert row["gain"] == pytest.approx(0.23, abs=0.01)
    assert "at equal charge" in row["finding"]


def test_groove_that_closes_early_is_named(caplog):
    laser = {"manufacturing": {"process": "laser", "wall_angle": "15°"}}
    protocol = {"kind": "charge", "c_rate": 3, "time": "15 min", "steps": 4}
    case = case_of(protocol, design=GROOVES, **THICK, **laser)
    said = f"close at a depth of {10 / np.tan(np.radians(15)):.1f} µm, and not at the 80 µm"
    assert said in caplog.text
    assert said in poretop.evaluate(case)["status"]


@pytest.mark.parametrize("structure", ["none", "positive"])
def test_design_that_cuts_another_electrode_is_refused(structure):
    protocol = {"kind": "charge", "c_rate": 1, "time": "5 min", "steps": 4}
    cut = poretop.optimize(case_of(protocol, design=GROOVES, mesh={"layers": 4}))
    other = case_of(protocol, structure=structure, manufacturing={"min_feature": "20 um"})
    with pytest.raises(poretop.PoretopError, match="cuts the negative electrode, and structure"):
        poretop.evaluate(other, cut)


def test_depth_in_3d_is_accepted_with_a_note(caplog):
    assert cell_case(**{"mesh.dimension": 3, "geometry.depth": "1 mm"}).dimension == 3
    assert "geometry.depth: has no effect" in caplog.text


@pytest.mark.long
def test_each_family_has_its_free_pitch():
    keys = {"geometry.width": "200 um", "protocol.c_rate": 3, "optimizer.iterations": 0}
    row = poretop.optimize(cell_case(**keys, compare={"curve": False})).summary()
    assert row["fins_free_pitch_um"] == pytest.approx(
        row["best_pitch_um"], rel=0.15
    )  # a flat optimum
    measured = row["any_pitch_objective"] / row["fins_objective"] - 1
    assert row["fins_free_pitch_gain"] == pytest.approx(measured, abs=0.01)


def test_area_beside_a_measured_density_gets_a_note(tmp_path, caplog):
    rows = [f"{time},4,{3.5 + time / 3000}" for time in range(0, 600, 20)]
    (tmp_path / "m.csv").write_text(
        "\n".join(["time (s),current density (mA/cm2),voltage (V)", *rows])
    )
    compare = {"measured": str(tmp_path / "m.csv"), "electrode_area": "2 cm2"}
    protocol = {"kind": "charge", "current_density": "4 mA/cm2", "time": "10 min"}
    case_of(protocol, structure="none", compare=compare)
    assert "compare.electrode_area: has no effect: the measurement gives a" in caplog.text


DEPTHS = np.tile(30.0 * (np.abs(np.arange(20) - 9.5) < 3), (20, 1)).astype(np.float32)
PROTOCOL = {"kind": "discharge", "c_rate": 1, "from_soc": 1}


def test_electrode_that_a_files_name_chooses_is_noted_and_is_a_setting(tmp_path, caplog):
    identities = []
    for name in ("map.tif", "map_negative.tif"):
        tifffile.imwrite(tmp_path / name, DEPTHS, resolution=(2500, 2500), resolutionunit=3)
        assert "by its name" not in caplog.text
        rules = {"structure": "both", "manufacturing": {"max_removed": 0.3}}
        identities.append(case_of(PROTOCOL, design=str(tmp_path / name), **rules).identity())
    assert "by its name, it is taken to cut the negative electrode" in caplog.text
    assert identities[0] != identities[1]


def test_depth_map_may_be_compressed(tmp_path):
    resolution = {"resolution": 2500, "resolution_unit": 3}
    Image.fromarray(DEPTHS).save(tmp_path / "map.tif", compression="tiff_lzw", **resolution)
    case = case_of(PROTOCOL, design=str(tmp_path / "map.tif"), negative={"thickness": "100 um"})
    assert case.width == pytest.approx(80e-6)
    assert case.manufacturing.max_removed == pytest.approx(0.3 * 0.3)


def test_users_own_keys_may_hold_any_word(tmp_path):
    own = {"Pre-lithiation loss [A.h]": 0.1, "Hysteresis note": 1, "Particle": {"count": 2}}
    file = edited_bpx(tmp_path, lambda bpx: bpx["Parameterisation"].update({"User-defined": own}))
    assert "User-defined is passed over" in read_bpx(str(file)).notices[0]
