"""A user's mesh in any dialect gives the clean file's result, and an unsound one is refused."""

import tempfile
from pathlib import Path

import gmsh
import meshio
import numpy as np
import pandas as pd
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import poretop
from closed_forms import BRUGGEMAN, newman_tobias
from helpers import SLAB, SUMMARY, snakemake, write_study
from poretop._meshes.mesh_file import users_mesh
from poretop._meshes.session import gmsh_session
from poretop._meshes.tagged import boundary_facets

KEYS = {"model": "redox", "tau": 0.3, "delta": 4, "mu": 1e-3}
EXACT = 2 * newman_tobias(BRUGGEMAN, BRUGGEMAN / 0.3, 8 / 1.3)
FLAT = "w = 2;" + SLAB
BOX = """
Point(1) = {0, 0, 0}; a[] = Extrude {2, 0, 0} {Point{1}; LAYERS};
b[] = Extrude {0, 1, 0} {Curve{a[1]}; SIDEWAYS}; c[] = Extrude {0, 0, 1} {Surface{b[1]}; LAYERS};
Physical Surface("collector") = {b[1]}; Physical Surface("membrane") = {c[0]};
Physical Volume("electrode") = {c[1]};
"""
HELPER = """
Point(11) = {3, 0, 0}; Point(12) = {4, 0, 0}; Point(13) = {4, 1, 0}; Point(14) = {9, 9, 0};
Line(11) = {11, 12}; Line(12) = {12, 13}; Line(13) = {13, 11};
Curve Loop(11) = {11:13}; Plane Surface(11) = {11};
"""
INNER = (
    "Point(8) = {0.5, 0.5, 0}; Point(9) = {1, 0.5, 0}; Line(9) = {8, 9}; Curve{9} In Surface{1};"
)
PAIR = """
SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1};
Physical Curve("collector") = {1, 5}; Physical Curve("membrane") = {3};
Physical Surface(1) = {1, 2};
"""


def case_on(folder, text, name="cell.geo", mesh=None, **keys):
    (folder / name).write_text(text)
    return poretop.make_case(
        **KEYS, **keys, mesh={"file": folder / name, "size": 0.1} | (mesh or {})
    )


def areas(points, facets):
    edges = points[facets[:, 1:]] - points[facets[:, :1]]
    return np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2))).sum() / edges.shape[1]


@settings(max_examples=120)
@given(
    st.sampled_from(["triangles", "quadrilaterals", "tetrahedra", "prisms", "hexahedra"]),
    st.sampled_from([2.2, 4.1]),
    st.sets(
        st.sampled_from(
            ["binary", "all", "parametric", "order", "parts", "flip", "groups", "helper", "meshio"]
        )
    ),
)
def test_any_dialect_gives_the_same_electrode(shape, version, traits):
    dimension = 2 if shape in ("triangles", "quadrilaterals") else 3
    layers = "Layers{3};" + "Recombine;" * (shape != "tetrahedra")
    text = BOX.replace("LAYERS", layers).replace(
        "SIDEWAYS", "Layers{2};" + "Recombine;" * (shape == "hexahedra")
    )
    if dimension == 2:
        text = (
            FLAT
            + "Recombine Surface{1};" * (shape == "quadrilaterals")
            + HELPER * ("helper" in traits)
        )
    if "groups" in traits:
        kind, entity = ("Surface", "1") if dimension == 2 else ("Volume", "c[1]")
        text += f'Physical {kind}("again") = {{{entity}}};'
    with tempfile.TemporaryDirectory() as folder:
        geo, msh = Path(folder, "a.geo"), Path(folder, "a.msh")
        geo.write_text(text + "\nMesh.MeshSizeMax = 0.3;\n")
        by_meshio = "meshio" in traits and version == 2.2 and not traits & {"parts", "parametric"}
        with gmsh_session():
            gmsh.open(str(geo))
            gmsh.model.mesh.generate(dimension)
            gmsh.model.mesh.setOrder(1 + ("order" in traits and shape != "prisms"))
            if "flip" in traits:
                gmsh.model.mesh.reverse()
            if "parts" in traits:
                gmsh.model.mesh.partition(3)
            options = {"Binary": "binary" in traits, "SaveAll": "all" in traits and version > 4}
            options |= {"SaveParametric": "parametric" in traits, "MshFileVersion": version}
            for name, value in options.items():
                gmsh.option.setNumber(f"Mesh.{name}", value)
            gmsh.write(str(msh))
        if by_meshio:
            mesh = meshio.read(msh)
            mesh.cell_data["gmsh:geometrical"] = [
                0 * tags for tags in mesh.cell_data["gmsh:physical"]
            ]
            meshio.gmsh.write(str(msh), mesh, "2.2", binary="binary" in traits)
        read = users_mesh(msh, 1, 1)
    points = read.grid.points
    assert read.grid.signed_volumes.sum() == pytest.approx(2)
    assert len(points) == len(np.unique(read.grid.cells))
    assert areas(points, boundary_facets(read.grid.cells)) == pytest.approx(
        6 if dimension == 2 else 10
    )
    for height, facets in enumerate(read.contacts.values()):
        assert areas(points, facets) == pytest.approx(2)
        assert points[facets][..., -1] == pytest.approx(height)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (FLAT.replace('"', "'"), None),
        (FLAT + HELPER, "surface 11 is in no physical group"),
        (FLAT + "Periodic Curve{2} = {-4};", "periodic link is dropped"),
        (FLAT + "Recombine Surface{1}; Mesh.ElementOrder = 2;", None),
        (FLAT + "Mesh.MeshSizeMax = 0.05;", "overrides mesh.size"),
        (
            FLAT.replace("w = 2", "w = 2000").replace(", 1, 0}", ", 1000, 0}")
            + "Mesh.ScalingFactor = 1e-3;",
            "ScalingFactor",
        ),
    ],
    ids=["quotes", "helper", "periodic", "quads", "size", "scaled"],
)
def test_geo_gives_the_closed_form_and_names_what_it_sets_aside(tmp_path, caplog, text, notice):
    case = case_on(tmp_path, text + "\n")
    assert poretop.evaluate(case)["objective"] == pytest.approx(EXACT, rel=0.01)
    assert notice in caplog.text if notice else not caplog.text


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (FLAT.replace("membrane", "top"), {}, "no physical group named membrane"),
        (FLAT.replace('ctor") = {1}', 'ctor") = {}'), {}, "'collector' is missing or empty"),
        (FLAT.replace('ctor") = {1}', 'ctor") = {3}'), {}, "overlap"),
        (
            FLAT.replace(
                'Physical Curve("membrane") = {3}', INNER + 'Physical Curve("membrane") = {3, 9}'
            ),
            {},
            "membrane is not on the boundary",
        ),
        (PAIR, {}, "in two pieces"),
        (FLAT + "Nonsense(", {}, "Gmsh failed"),
        (FLAT.replace("{0, ", "{-1, "), {"geometry": {"symmetry": "x"}}, "starts at x = -1"),
        (
            FLAT.replace(", 1, 0}", ", 2, 0}"),
            {"cell": {"thickness": "2 mm"}},
            "Set mesh.unit to mm",
        ),
        (
            FLAT.replace("w = 2", "w = 2000").replace(", 1, 0}", ", 1000, 0}"),
            {},
            "about 4.6e.08 cells",
        ),
        (FLAT + "Mesh.MeshSizeMax = 1e-4;", {}, "about 4.6e.08 cells"),
        (FLAT + "For i In {1:1e12}\nEndFor", {}, "more than the limit of 2 s"),
        (FLAT, {"name": "cell.msh"}, "is not a Gmsh mesh"),
        (FLAT, {"manufacturing": {"min_feature": 0.2}}, "under 3 cells"),
    ],
    ids=range(13),
)
def test_unsound_mesh_is_refused_before_any_job(tmp_path, monkeypatch, text, keys, message):
    monkeypatch.setenv("PORETOP_GEO_SECONDS", "2" if "For" in text else "7")
    with pytest.raises(poretop.StudyError, match=message):
        case_on(tmp_path, text + "\n", **keys)


@pytest.mark.long
def test_fins_plates_and_depth_follow_a_collector_on_any_side(tmp_path):
    turns = {"bottom": 0, "right": 0.5, "top": 1}
    cases = []
    for name, turn in turns.items():
        text = f"{FLAT}Rotate {{{{0, 0, 1}}, {{0, 0, 0}}, {turn} * Pi}} {{Surface{{1}};}}\n"
        (tmp_path / f"{name}.geo").write_text(text)
        cases.append({"name": name, "mesh": {"file": f"{name}.geo", "size": 0.08}})
    fins = {"pitch": 0.5, "count": 4, "base": 0.2, "height": 0.8}
    defaults = KEYS | {
        "design": {"fins": fins},
        "as_built": True,
        "manufacturing": {"base_plate": 0.1},
    }
    snakemake(
        write_study(
            tmp_path, cases, defaults=defaults | {"compare": {"fins": False, "curve": False}}
        ),
        SUMMARY,
    )
    summary = pd.read_csv(tmp_path / SUMMARY)
    assert np.ptp(summary["as_built_objective"]) < 0.004 * summary["as_built_objective"][0]
    boxes = [
        trimesh.load(tmp_path / f"results/test/cases/{name}/electrode.stl").bounds for name in turns
    ]
    expected = [[0, -0.1, 0, 2, 0.8, 2], [-0.8, 0, 0, 0.1, 2, 2], [-2, -0.8, 0, 0, 0.1, 2]]
    assert np.reshape(boxes, (3, 6)) == pytest.approx(np.array(expected), abs=1e-5)
