"""A user's own pair, and the keys that are refused."""

import numpy as np
import pytest
from scipy import ndimage

import cells
import poretop
from cells import RULES, TABS, cell, write_picture
from poretop._errors import NothingToBuild
from poretop._models.registry import open_model
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.given import given_pair
from solids import box, write_stl

COMB = {"geometry": {"width": "0.5 mm", "depth": "10 mm"}}
COMB_JOULES = 23.21e-3


def fingers(folder, reach=0.35, height=3.8):
    """The comb of `cells`, as two solids in the axes of a 2D part's files."""
    negative, positive = box([0, 0, 0], [0.15, height, 10]), box([reach, 0.2, 0], [0.5, 4, 10])
    for name, facets in (("n", negative), ("p", positive), ("both", np.r_[negative, positive])):
        write_stl(facets, folder / f"{name}.stl")
    return {"negative": folder / "n.stl", "positive": folder / "p.stl"}


def test_two_solids_and_one_file_of_both_are_the_same_pair(tmp_path):
    for design in (fingers(tmp_path), tmp_path / "both.stl"):
        numbers = poretop.evaluate(cell(design=design, **COMB))
        assert numbers["energy_stored_J"] == pytest.approx(COMB_JOULES, rel=0.005)
        assert numbers["min_gap_mm"] == pytest.approx(0.2, rel=0.01)


def test_picture_may_have_soft_edges_or_labels(tmp_path):
    from PIL import Image

    labels = cells.comb().repeat(8, 0).repeat(8, 1).T[::-1]
    soft = ndimage.gaussian_filter(cells.TONES[labels], 0.4)
    for name, pixels in (("soft.png", soft), ("labels.png", labels.astype(np.uint8))):
        Image.fromarray(pixels).save(tmp_path / name)
        numbers = poretop.evaluate(cell(design=tmp_path / name, **COMB))
        assert numbers["energy_stored_J"] == pytest.approx(COMB_JOULES, rel=0.005)


def test_pair_that_touches_is_refused_with_the_place(tmp_path):
    labels = cells.comb().repeat(4, 0).repeat(4, 1)
    labels[12:28, 156:164] = 2
    place = r"touch near x = -0\.\d+ mm, y = (1\.9\d|2|2\.0\d) mm"
    with pytest.raises(poretop.StudyError, match=place):
        cell(design=write_picture(tmp_path / "two.png", labels), **COMB)
    with pytest.raises(
        poretop.StudyError, match=r"touch near x = \S+ mm, y = (1\.9\d|2|2\.0\d) mm"
    ):
        cell(design=write_picture(tmp_path / "one.png", labels.clip(0, 1)), **COMB)
    with pytest.raises(poretop.StudyError, match=r"touch near x = -0\.\d+ mm"):
        cell(design=fingers(tmp_path, reach=0.15), **COMB)
    with pytest.raises(poretop.StudyError, match=r"negative .* other's collector near .*y = 4 mm"):
        cell(design=fingers(tmp_path, height=4), **COMB)


def test_solver_refuses_a_short_that_reaches_it():
    model = open_model(cell(**TABS))
    bridge = Blocks.between([np.array([0, 0.6]), np.array([0, 0.5, 1])], np.array([[1, 2]]))
    with pytest.raises(poretop.PoretopError, match="shorted"):
        model.solve(bridge)


def test_pair_with_too_narrow_a_gap_is_not_advised(tmp_path):
    rules = {"manufacturing": {"min_gap": "200 um"}}
    row = poretop.optimize(cell(design=fingers(tmp_path, reach=0.25), **COMB, **rules)).summary()
    assert "the gap between the electrodes has 50% of min_gap" in row["status"]
    assert row["advice"].startswith("Do not build it: it breaks manufacturing.min_gap.")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"manufacturing.min_gap": "1.6 mm"}, r"min_gap: two electrodes .* take 2\.1 mm"),
        ({"manufacturing.base_plate": "1 mm"}, "base_plate: two electrodes"),
        ({"manufacturing.tolerance": "200 um"}, "would close the gap"),
        ({"geometry.collectors": "coplanar", "geometry.collector_width": "1.15 mm"}, "less than"),
        ({"geometry.repeat": True, "geometry.width": "best"}, "collectors over both faces"),
        ({"geometry.width": "900 mm"}, "Design a unit cell"),
        ({"compare.fins": False}, "starts from the best plain cell"),
        ({"positive.specific_area": "1e7 1/m"}, "give volumetric_capacitance, or both"),
        ({"positive.tortuosity": 5, "positive.macmullin_number": 20}, "not both"),
        ({"positive.gravimetric_capacitance": "50 F/g"}, "positive.density"),
        ({"compare.lattices": ["cubic"]}, "belongs to the redox"),
    ],
)
def test_keys_that_cannot_be_met_are_refused_by_their_cause(keys, message):
    with pytest.raises(poretop.StudyError, match=message):
        cell(**TABS | keys)


def test_design_needs_a_feature_and_its_own_model():
    with pytest.raises(poretop.StudyError, match=r"manufacturing\.min_feature: is missing"):
        cell()
    with pytest.raises(poretop.PoretopError, match="no objective or constraints"):
        poretop.optimize(cell(**RULES), objective=lambda fields: fields.objective)


def slabs_of(folder, thickness):
    """The model of a 4 mm cell that is given two slabs as solids, and its pair."""
    file = folder / f"{thickness}.stl"
    negative, positive = (
        box([0, 0, 0], [0.5, thickness, 10]),
        box([0, 4 - thickness, 0], [0.5, 4, 10]),
    )
    write_stl(np.r_[negative, positive], file)
    case = cell(design=file, **COMB | {"cell.scan_rate": "1 mV/s"})
    return open_model(case), given_pair(case).pair


@pytest.mark.parametrize("by", [0.2, -0.2])
def test_solids_that_are_printed_off_equal_solids_that_are_drawn_so(tmp_path, by):
    model, pair = slabs_of(tmp_path, 1)
    printed = model.solve(model.thickened(pair, by / 4)).metrics
    drawn = model.solve(slabs_of(tmp_path, 1 + by / 2)[1]).metrics
    assert printed.objective == pytest.approx(drawn.objective, rel=0.002)


def test_under_print_that_removes_an_electrode_leaves_nothing_to_build(tmp_path):
    model, pair = slabs_of(tmp_path, 0.1)
    with pytest.raises(NothingToBuild):
        model.solve(model.thickened(pair, -0.1))


def test_given_pair_says_that_it_gets_no_base_plate(tmp_path):
    keys = COMB | RULES | {"design": fingers(tmp_path), "manufacturing.base_plate": "300 um"}
    assert "base_plate is not added to a given pair" in " ".join(cell(**keys).notices())
