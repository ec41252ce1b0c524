"""Parts cut from shapes of known size, read back with libraries that did not write them."""

import numpy as np
import pytest
import shapely
import svgelements
import trimesh
from manifold3d import Manifold
from trimesh.path.exchange.dxf import load_dxf

import poretop
from helpers import ROOT, model_on, small_case
from poretop._files import read_record
from poretop._parts import marching
from poretop._parts.design import Design, Step
from poretop._pipeline.analysis import write_as_built
from poretop._pipeline.export import write_part
from poretop._solvers.domain.distributed import Domain

IN_MM = {"cell": {"thickness": "2 mm"}}


@pytest.fixture
def build(domain_of, tmp_path):
    """Cuts the shape whose signed depth is `depth(x, ..., height)`, and returns its numbers."""

    def build(case, depth):
        case = case.changed(compare=case.compare.changed(fins=False))
        domain = domain_of(case)
        grid = domain.grid
        density = np.clip(0.5 + depth(*grid.centroids.T) / (6 * grid.cell_size), 0, 1)
        design = grid.with_fields({"physical_density": density})
        model, design = model_on(case, domain), Design(case, design, [Step(0, 1, 0, 0, 0)], {})
        write_as_built(model, design, tmp_path)
        write_part(model, design, tmp_path)
        return read_record(tmp_path / "part.json")

    return build


def comb(x, y):
    """A base 0.2 high with fins 0.2 wide and 0.8 high, a hole, and a loose disc."""
    fins = np.minimum(0.1 - np.abs(x % 0.5 - 0.25), 0.8 - y)
    disc = 0.08 - np.hypot(x - 0.5, y - 0.6)
    return np.maximum.reduce([fins, 0.2 - y, disc])


def closed_stl(folder):
    stl = trimesh.load(folder / "electrode.stl")
    assert stl.is_watertight
    assert stl.is_winding_consistent
    return stl


def test_2d_part(build, tmp_path):
    case = small_case("redox", **IN_MM, mesh={"size": 0.0125}, geometry={"depth": "5 mm"})
    numbers = build(case, comb)
    area, disc = 2 * 0.2 + 4 * 0.2 * 0.6, 2 * np.pi * 0.08**2
    assert numbers["islands_removed"] == 1
    assert numbers["disconnected_share"] == pytest.approx(disc / (area + disc), rel=0.05)
    assert numbers["min_solid_feature_mm"] == pytest.approx(0.4, rel=0.04)
    assert numbers["min_open_feature"] == pytest.approx(0.3, rel=0.04)

    stl = closed_stl(tmp_path)
    assert stl.extents == pytest.approx([4, 1.6, 5], rel=2e-3)
    assert stl.volume == pytest.approx(area * 4 * 5, rel=5e-3)

    svg = svgelements.SVG.parse(tmp_path / "outline.svg", ppi=25.4)
    (path,) = (element for element in svg.elements() if isinstance(element, svgelements.Path))
    drawn = shapely.Polygon([tuple(segment.end) for segment in path])
    assert drawn.area == pytest.approx(stl.volume / 5, rel=1e-4)
    assert drawn.centroid.y > 0.8  # The base is at the bottom of the page.

    with (tmp_path / "outline.dxf").open("rb") as stream:
        dxf = trimesh.path.Path2D(**load_dxf(stream))
    assert dxf.units == "millimeters"
    assert shapely.Polygon(dxf.entities[0].discrete(dxf.vertices)).area == pytest.approx(
        drawn.area, rel=1e-4
    )


def test_base_plate_joins_the_pillars(build, tmp_path):
    case = small_case("redox", mesh={"size": 0.04}, manufacturing={"base_plate": 0.1})
    build(case, lambda x, y: 0.15 - np.abs(x - 0.4))
    stl = closed_stl(tmp_path)
    assert stl.body_count == 1
    assert stl.volume == pytest.approx(2 * (2 * 0.3 + 2 * 0.1), rel=0.01)


@pytest.mark.parametrize("plate", [0, 0.1])
@pytest.mark.long
def test_3d_part(build, tmp_path, plate):
    def pillars_and_a_loose_ball(x, y, z):
        pillar = 0.25 - np.hypot(x - 0.4, y - 0.4)
        return np.maximum(pillar, 0.2 - np.sqrt((x - 0.9) ** 2 + (y - 0.9) ** 2 + (z - 0.5) ** 2))

    mesh = {"dimension": 3, "size": 0.06}
    case = small_case(
        "redox", **IN_MM, bruggeman="original", mesh=mesh, manufacturing={"base_plate": plate}
    )
    numbers = build(case, pillars_and_a_loose_ball)
    stl = closed_stl(tmp_path)
    assert numbers["islands_removed"] == 1
    assert stl.body_count == (1 if plate else 4)
    assert stl.extents[2] == pytest.approx(2 * (1 + plate))
    assert stl.volume == pytest.approx(8 * 4 * (np.pi * 0.25**2 + plate), rel=0.06)


def test_as_built_slab_matches_a_1d_solution(build, tmp_path):
    """Electrolyte above a slab adds its own resistance in series."""
    from closed_forms import BRUGGEMAN, newman_tobias, slab

    case = slab(0.05, model="redox", tau=1, delta=1, mu=1e-5)
    build(case, lambda x, y: 0.63 - y)
    numbers = read_record(tmp_path / "as_built.json")
    height = numbers["as_built_material"]
    exact = newman_tobias(BRUGGEMAN / height, BRUGGEMAN / height, height) + 1 - height
    assert height == pytest.approx(0.63, abs=0.003)
    assert numbers["as_built_objective"] == pytest.approx(2 * exact, rel=1e-3)


def test_part_in_a_geometry_with_slanted_walls_and_a_hole(build, tmp_path):
    case = poretop.read_study(ROOT / "config/examples/own-geometry.yaml").cases["optimised"]
    build(case, lambda x, y: 0.5 - y)
    below = (1 + 1.5) / 2 * 0.5 - np.pi * 0.15**2 / 2
    assert closed_stl(tmp_path).volume == pytest.approx(below * 2 * 8, rel=0.01)
    assert Domain(tmp_path / "cut.msh", ()).membrane_area == pytest.approx(2)


def test_nothing_to_build(build):
    with pytest.raises(poretop.PoretopError, match="nothing can be built"):
        build(small_case("redox"), lambda x, y: y - 0.5)


def test_lightened_solid_stays_within_its_box():
    ball = Manifold.sphere(1, 600) ^ marching.block(np.full(3, -0.9), np.full(3, 0.9))
    lighter = marching.lightened(ball, 1, 1.0, True)
    assert lighter.num_tri() < ball.num_tri()
    assert np.abs(lighter.bounding_box()).max() < 0.9002
