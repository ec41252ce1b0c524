import firedrake as fd
import numpy as np
import pytest
from PIL import Image

import poretop
from helpers import FULL_CONTACTS, ROOT, best_baselines, small_case
from poretop._meshes.meshing import write_mesh

RECTANGLE = """
Point(1) = {0, 0, 0}; Point(2) = {4, 0, 0}; Point(3) = {4, 2, 0}; Point(4) = {0, 2, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Curve("Membrane", 1) = {3}; Physical Curve("collector", 7) = {1};
Physical Surface("cell") = {1};
"""
BOX = """
SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};
Physical Surface("collector") = {5}; Physical Surface("membrane") = {6}; Physical Volume(9) = {1};
"""


def geo_file(folder, text, name="my cell.geo"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    ("dimension", "symmetry", "copies"), [(2, None, 2), (2, "none", 1), (3, None, 4), (3, "y", 2)]
)
def test_widths_of_domain_and_contacts(domain_of, dimension, symmetry, copies):
    geometry = {"width": 3, "collector_width": 1, "membrane_width": 3, "symmetry": symmetry}
    domain = domain_of(
        small_case("redox", geometry=geometry, mesh={"dimension": dimension, "size": 0.25})
    )
    assert domain.copies == copies
    assert domain.volume == pytest.approx(3 ** (dimension - 1))
    assert domain.membrane_area == pytest.approx(3 ** (dimension - 1))
    assert copies * fd.assemble(1 * domain.collector) == pytest.approx(1)


def test_geo_and_msh_in_millimetres_match_the_built_in_geometry(tmp_path, monolith):
    keys = {"bruggeman": "original", "cell": {"thickness": "2 mm"}}
    geo = small_case(
        "redox",
        **keys,
        mesh={"file": geo_file(tmp_path, RECTANGLE), "unit": "mm", "size": "0.1 mm"},
    )
    built_in = small_case("redox", **keys, geometry=FULL_CONTACTS, mesh={"size": 0.05})
    assert geo.mirrored_axes == ()
    assert monolith(geo)["objective"] == pytest.approx(monolith(built_in)["objective"], rel=2e-4)
    write_mesh(geo.mesh_spec, tmp_path / "saved.msh")
    msh = small_case(
        "redox", **keys, mesh={"file": tmp_path / "saved.msh"}, geometry={"symmetry": "x"}
    )
    assert monolith(msh)["objective"] == pytest.approx(2 * monolith(geo)["objective"], rel=1e-7)


def test_users_3d_geometry(tmp_path, monolith):
    keys = {"bruggeman": "original", "mu": 0.1}
    own = small_case("redox", **keys, mesh={"file": geo_file(tmp_path, BOX), "size": 0.12})
    flat = small_case("redox", **keys, geometry=FULL_CONTACTS)
    assert own.mesh.dimension == 3
    assert monolith(own)["mean_potential"] == pytest.approx(
        monolith(flat)["mean_potential"], rel=0.02
    )


def drawn_fins(path, mode="L"):
    """Four fins half a pitch wide, on a base a fifth high."""
    row, column = np.mgrid[0:100, 0:200]
    dark = (row >= 80) | (np.abs((column + 0.5) % 50 - 25) < 12.5)
    Image.fromarray(np.where(dark, 0, 255).astype(np.uint8)).convert(mode).save(path)
    return path


@pytest.mark.parametrize("mode", ["1", "RGB"])
def test_image_of_fins_matches_fins(tmp_path, mode):
    designs = [
        drawn_fins(tmp_path / "fins.png", mode),
        {"fins": {"pitch": 0.5, "base": 0.2, "height": 2}},
    ]
    image, fins = (
        poretop.evaluate(small_case("redox", mesh={"size": 0.025}, design=d)) for d in designs
    )
    assert fins["material"] == pytest.approx(0.6, abs=0.01)
    assert image["material"] == pytest.approx(0.6, abs=0.02)
    # The cells that the image fills partly flatter it, and its error says by how much.
    assert 0 < 1 - image["objective"] / fins["objective"] < image["objective_error"] < 0.2


def test_lopsided_image_needs_the_whole_domain(tmp_path):
    Image.fromarray(np.tile([0, 255, 255, 255], (4, 1)).repeat(20, 1).astype(np.uint8)).save(
        tmp_path / "a.png"
    )
    with pytest.raises(poretop.PoretopError, match="not symmetric"):
        poretop.evaluate(small_case("redox", design=tmp_path / "a.png"))
    whole = poretop.optimize(
        small_case("redox", design=tmp_path / "a.png", geometry={"symmetry": "none"})
    )
    assert whole.centroids[whole.density > 0.5, 0].max() < -0.45


@pytest.mark.parametrize("model", ["redox", "supercapacitor"])
def test_best_fins_beat_a_coarse_grid_of_fins(domain_of, model):
    case = small_case(model, mesh={"size": 0.04}, design={"fins": {"pitch": 1}})
    (best,) = best_baselines(case, domain_of(case))
    others = [
        poretop.optimize(
            small_case(model, mesh={"size": 0.04}, design={"fins": {"pitch": pitch, "fill": fill}})
        )
        for pitch in (0.25, 0.5)
        for fill in (0.4, 0.6)
    ]
    assert best.metrics.feasible
    assert best.metrics.objective < min(other.objective for other in others if other.feasible)


def test_example_geometry_has_its_hole(domain_of):
    case = poretop.read_study(ROOT / "config/examples/own-geometry.yaml").cases["fins"]
    assert domain_of(case).volume == pytest.approx(1.5 - np.pi * 0.15**2, rel=1e-3)
