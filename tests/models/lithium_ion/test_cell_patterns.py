"""Patterns that a laser cuts, given by their sizes or as depth maps, against closed forms."""

import shutil

import ezdxf
import numpy as np
import pytest
import tifffile
import trimesh

import poretop
from helpers import BPX, cell_case, edited_bpx
from poretop._models.lithium_ion.design.baselines import Patterns
from poretop._models.lithium_ion.design.method import stock_of
from poretop._models.lithium_ion.design.simulation import CellSimulation, divided
from poretop._models.lithium_ion.shapes.relief import DepthMap
from poretop._models.lithium_ion.shapes.solids import solid_of
from poretop._models.lithium_ion.study.given import given_shape
from poretop._models.registry import open_model
from poretop._parts.export import write_solid

NO_RULES = dict.fromkeys(
    (
        *("manufacturing.min_feature", "manufacturing.max_removed", "manufacturing.process"),
        *("geometry.width", "optimizer.iterations"),
    ),
    ...,
)
HOLES = {"pitch": "100 um", "diameter": "40 um", "depth": 0.9}
GROOVES = {"pitch": "100 um", "width": "30 um", "depth": "80 um"}
CONE = 0.9 * np.pi * (20**2 + 20 * 5 + 5**2) / 3
# Each with the share of the anode that it removes, and the sides of its unit cell in µm.
PATTERNS = {
    "grooves": ({"grooves": GROOVES}, 0.24, [100]),
    "tapered grooves": ({"grooves": GROOVES | {"floor_width": "10 um"}}, 0.16, [100]),
    "crossed grooves": ({"grooves": GROOVES | {"lattice": "crossed"}}, 0.8 * 0.51, [100, 100]),
    "holes": ({"holes": HOLES}, 0.9 * np.pi * 0.2**2, [100, 100]),
    "tapered hexagonal holes": (
        {"holes": HOLES | {"floor_diameter": "10 um", "lattice": "hexagonal"}},
        2 * CONE / (100**2 * np.sqrt(3)),
        [100, 100 * np.sqrt(3)],
    ),
}


def given(design, **keys):
    return cell_case(design=design, **NO_RULES | keys)


@pytest.mark.parametrize("name", PATTERNS)
def test_pattern_has_its_volume_in_the_cells_the_stl_and_the_depth_maps(tmp_path, name):
    design, removed, sides = PATTERNS[name]
    case = given(design)
    pattern = given_shape(case)
    assert case.dimension == len(sides) + 1
    assert pattern.removed("negative") == pytest.approx(removed)
    assert divided(case, pattern, 1).removed("negative") == pytest.approx(removed, rel=3e-3)

    write_solid(solid_of(stock_of(case), pattern), tmp_path)
    stl = trimesh.load(tmp_path / "electrode.stl")
    assert stl.is_watertight
    assert 1e3 * stl.extents[: len(sides)] == pytest.approx(sides, rel=1e-5)
    assert 1 - stl.volume / stl.extents.prod() == pytest.approx(removed, rel=3e-3)

    for file in ("depth_map.csv", "depth_map_negative.tif"):
        again = given(str(tmp_path / file))
        mapped = given_shape(again)
        assert 1e6 * np.array(mapped.sides) == pytest.approx(sides, rel=1e-4)
        assert mapped.removed("negative") == pytest.approx(removed, rel=0.015)
    assert solid_of(stock_of(again), mapped).body.volume() == pytest.approx(stl.volume, rel=5e-3)


@pytest.mark.long
def test_depth_map_gives_the_result_of_its_pattern(tmp_path):
    case = given(PATTERNS["tapered grooves"][0])
    write_solid(solid_of(stock_of(case), given_shape(case)), tmp_path)
    own, mapped = (poretop.evaluate(c) for c in (case, given(str(tmp_path / "depth_map.csv"))))
    assert mapped["objective"] == pytest.approx(own["objective"], rel=0.01)
    assert own["cut_length_m_per_m2"] == pytest.approx(1e4)


def test_each_layer_of_the_plan_has_its_colour_within_true_extents(tmp_path):
    case = given(
        {"grooves": GROOVES | {"depth": 0.5}}, structure="both", geometry={"depth": "2 mm"}
    )
    write_solid(solid_of(stock_of(case), given_shape(case)), tmp_path)
    drawing = ezdxf.readfile(tmp_path / "pattern.dxf")
    assert (
        len({drawing.layers.get(each.dxf.layer).color for each in drawing.modelspace()} - {7}) == 2
    )
    corners = [*drawing.header["$EXTMIN"][:2], *drawing.header["$EXTMAX"][:2]]
    assert corners == pytest.approx([-0.015, 0, 0.015, 2])


@pytest.mark.long
@pytest.mark.longest
def test_round_hole_changes_little_when_its_grid_is_halved():
    """Results come from the grid of factor 2."""
    case = given({"holes": HOLES | {"pitch": "80 um"}}, mesh={"layers": 8})
    reported, finer = (
        CellSimulation(
            divided(case, given_shape(case), factor), case.chemistry, case.width, case.resolution
        )
        .run(case.protocol_for(case.chemistry))
        .numbers["objective"]
        for factor in (2, 4)
    )
    assert reported == pytest.approx(finer, rel=0.01)


@pytest.mark.parametrize("axes", [1, 2])
def test_sloping_walls_leave_a_wedge_or_a_pyramid(axes):
    """A square of 40 µm is told 90% of 100 µm, but walls at 45° meet at a depth of 20 µm."""
    case, depths = cell_case(mesh={"dimension": axes + 1}), np.zeros((2,) * axes)
    depths.flat[0] = 0.9
    relief = DepthMap(
        [np.array([0, 20e-6, 35e-6])] * axes, {"negative": depths}, {"negative": 1e-4}
    )
    removed = (40 / 70) ** axes * 0.2 / (axes + 1)
    body = solid_of(stock_of(case), relief).body
    assert relief.removed("negative") == pytest.approx(removed, rel=1e-3)
    assert 1 - body.volume() / (0.07**2 * 0.1) == pytest.approx(removed, rel=0.01)


def test_wall_angle_holds_for_baselines_and_given_patterns():
    case = cell_case(manufacturing={"wall_angle": "5°"})
    grooves = Patterns(case, "fins").best().sizes
    narrowing = 2 * 100 * grooves["negative_depth"] * np.tan(np.radians(5))
    assert grooves["width_um"] - grooves["negative_floor_width_um"] == pytest.approx(narrowing)
    upright = {
        "grooves": {"pitch": "70 um", "width": "20 um", "floor_width": "20 um", "depth": 0.5}
    }
    case = cell_case(design=upright, manufacturing={"wall_angle": "5°"})
    assert "wall_angle is not met" in open_model(case).solve(given_shape(case)).metrics.missed


@pytest.mark.long
def test_design_for_cc_cv_with_sloping_walls_raises_the_safe_rate():
    case = cell_case(
        protocol={"kind": "cc-cv", "time": ..., "to_soc": 0.7},
        manufacturing={"wall_angle": "3°"},
        compare={"fins": False},
    )
    design, flat = poretop.evaluate(case, poretop.optimize(case)), poretop.evaluate(case)
    assert design["feasible"]
    assert design["max_safe_c_rate"] > 1.1 * flat["max_safe_c_rate"]


@pytest.mark.long
@pytest.mark.parametrize("family", ["holes", "hexagonal", "crossed"])
def test_plain_patterns_in_3d_keep_the_rules_and_beat_the_flat_cell(family):
    case = cell_case(mesh={"dimension": 3}, geometry={"width": "60 um"}, protocol={"c_rate": 3})
    model, pattern = open_model(case), Patterns(case, family).best().part
    assert pattern.removed("negative") <= 0.2001
    assert min(pattern.size, pattern.pitch - pattern.size) >= 19.99e-6
    assert model.solve(pattern).metrics.gain_over(model.solve(model.monolith()).metrics) > 0.1


@pytest.mark.parametrize(
    ("design", "keys", "message"),
    [
        ({"holes": HOLES | {"diameter": "100 um"}}, {}, "diameter: should be below the pitch"),
        ({"holes": HOLES | {"floor_diameter": "50 um"}}, {}, "should be at most the diameter"),
        ({"holes": HOLES | {"depth": "120 um"}}, {}, "more than the electrode's 100 µm"),
        ({"holes": HOLES | {"depth": 80}}, {}, "or a length with its unit"),
        ({"holes": HOLES}, {"mesh.dimension": 2}, "should be 3"),
        ({"holes": HOLES, "grooves": GROOVES}, {}, "give one of"),
    ],
)
def test_impossible_pattern_is_refused_by_name(design, keys, message):
    with pytest.raises(poretop.StudyError, match=message):
        given(design, **keys)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,20,50\n20,100,0", "not its own mirror image"),
        ("0,40,0\n40,60,150\n60,100,0", "cuts 150 µm deep"),
        ("0,40,0\n45,55,50\n60,100,0", "places with no depth"),
        ("0,60,0\n40,60,50\n60,100,0", "overlap"),
    ],
)
def test_faulty_depth_map_is_refused_by_name(tmp_path, rows, message):
    (tmp_path / "map.csv").write_text(f"x_from_um,x_to_um,depth_um\n{rows}\n")
    with pytest.raises(poretop.StudyError, match=message):
        given(str(tmp_path / "map.csv"))


@pytest.mark.parametrize(("kind", "message"), [("u1", "grey levels"), ("f4", "size of its pixels")])
def test_picture_that_does_not_say_its_units_is_refused(tmp_path, kind, message):
    tifffile.imwrite(tmp_path / "map.tif", np.ones((8, 8), dtype=kind))
    with pytest.raises(poretop.StudyError, match=message):
        given(str(tmp_path / "map.tif"))


@pytest.mark.parametrize("has_copy", [True, False])
@pytest.mark.long
def test_results_work_wherever_they_are_moved(tmp_path, has_copy):
    """Format 1 began with no copy of the BPX file among the results."""
    (tmp_path / "study").mkdir()
    file = edited_bpx(tmp_path / "study", lambda _: None)
    case = given(PATTERNS["tapered grooves"][0], parameters=str(file), compare={"fins": False})
    poretop.optimize(case).save(tmp_path / "study/results/a")
    (file if has_copy else tmp_path / "study/results/a/parameters.json").unlink()
    shutil.move(tmp_path / "study", tmp_path / "sent")
    result = poretop.Result.load(tmp_path / "sent/results/a")
    assert result.compare().iloc[0, 0] == pytest.approx(-result.objective)
    stored = given(str(tmp_path / "sent/results/a/design.vtu"), parameters=str(BPX))
    assert given_shape(stored) == given_shape(case.changed(parameters=str(BPX)))
