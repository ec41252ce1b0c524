"""Figures in the user's units, and results in a notebook."""

import base64
import itertools

import nbformat
import numpy as np
import pytest
import pyvista
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from nbclient import NotebookClient

import poretop
from helpers import BRIEF, ROOT, small_case
from poretop._cli import main
from poretop._meshes.box_grid import BoxGrid
from poretop._presentation.figures import card, style
from poretop._presentation.figures.raster import Raster


def drawn_labels(figure):
    """The text and the box of every label that is really drawn."""
    found, draw = {}, Text.draw

    def recording(text, renderer):
        if text.get_visible() and text.get_text().strip():
            found[id(text)] = text.get_text(), text.get_window_extent(renderer).padded(-1)
        draw(text, renderer)

    canvas = FigureCanvasAgg(figure)
    style.settle(figure, 150)  # as for a file
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", recording)
        canvas.draw()
    return list(found.values())


def assert_legible(figure):
    labels = drawn_labels(figure)
    assert [
        text
        for text, box in labels
        if not all(figure.bbox.contains(*corner) for corner in box.corners())
    ] == []
    assert [
        (a, b) for (a, one), (b, other) in itertools.combinations(labels, 2) if one.overlaps(other)
    ] == []
    return {text for text, _ in labels}


@pytest.mark.parametrize("width", [0.15, 0.8, 30])
def test_no_label_is_clipped_or_overlaps_whatever_the_shape(width):
    keys = {"geometry": {"width": width}, "cell": {"thickness": "1 mm"}, "compare": {"fins": False}}
    case = small_case("supercapacitor", **BRIEF | keys, name="a long name " * 9)
    assert "mm" in assert_legible(poretop.optimize(case).plot())


@pytest.mark.parametrize(
    ("case", "labels"),
    [
        (
            "flow_current_density50macm2",
            {"overpotential (mV)", "current density (mA/cm²)", "electrolyte potential (mV)", "mm"},
        ),
        (
            "cell",
            {"voltage (V)", "plating margin (mV)", "capacity (mAh/cm²)", "salt (mol/L)", "µm"},
        ),
    ],
)
def test_sheet_is_in_the_cases_units(mixed_study, case, labels):
    result = poretop.Result.load(mixed_study.parent / "results/test/cases" / case)
    assert labels <= assert_legible(result.plot())


def test_fields_in_units_add_up_to_the_applied_current(mixed_study):
    from poretop._presentation.case_files import CaseFiles

    files = CaseFiles(mixed_study.parent / "results/test/cases/flow_current_density50macm2")
    grid, reaction = files.grid(), files.case.display.fields[0]
    amperes_per_cm = 2 * 0.2**2 * reaction.scale * abs(grid.cell_data[reaction.key] @ grid.volumes)
    assert amperes_per_cm == pytest.approx(0.05 * 1.5 * 0.2, rel=1e-4)
    shown = files.case.display.objective
    assert shown.scale * files.numbers["objective"] == pytest.approx(
        1e3 * files.numbers["overpotential_V"]
    )


def test_stored_result_compares_and_exports_without_a_solve(mixed_study, tmp_path, monkeypatch):
    results = mixed_study.parent / "results/test"
    result, row = (
        poretop.Result.load(results / "cases/cell"),
        poretop.read_results(results).loc["cell"],
    )
    monkeypatch.setattr("poretop._result.open_model", None)
    assert result.compare().loc["flat cell", "gain of the design"] == pytest.approx(row["gain"])
    assert {"electrode.stl", "depth_map.csv"} <= {file.name for file in result.export(tmp_path)}
    assert row["geometry.width"] == pytest.approx(70e-6)


@pytest.mark.long
def test_example_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "examples/design.ipynb", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output["data"] for output in outputs if "data" in output]
    assert "data:image/webp" in shown[0]["text/html"]
    assert "plain fins" in shown[1]["text/html"]
    assert "image/png" in shown[2]
    assert any("Iteration" in output.get("text", "") for output in outputs)
    assert (tmp_path / "part/electrode.stl").stat().st_size > 1000


@pytest.mark.parametrize("model", ["redox", "supercapacitor", "lithium-ion"])
def test_each_model_has_a_template(tmp_path, model):
    path = tmp_path / "new.yaml"
    assert main(["init", str(path), "--model", model]) == 0
    study = poretop.read_study(path)
    assert ([case.model for case in study.cases.values()], study.notices) == ([model], ())


def test_large_surface_with_slivers_is_thinned_for_the_page(monkeypatch):
    monkeypatch.setattr(card, "MOST_TRIANGLES", 200)
    sphere = pyvista.Sphere()
    for triangle, corners in ((100, 2), (900, 3)):
        joined = sphere.regular_faces[triangle, :corners]
        sphere.points[joined] = sphere.points[joined[0]]
    triangles = base64.b64decode(card.packed(sphere)["triangles"])
    assert len(triangles) / 12 == pytest.approx(200, abs=5)


@pytest.mark.parametrize("mirrored", [(), (0, 1)])
@pytest.mark.parametrize("rows", [(-0.3, 0.3), (0,), ()])
def test_section_passes_through_pillars_wherever_their_rows_are(mirrored, rows):
    across = np.linspace(0, 0.5, 21) if mirrored else np.linspace(-0.5, 0.5, 41)
    grid = BoxGrid((across, across, np.linspace(0, 1, 21)), (1, 1)).grid
    x, y, z = grid.centroids.T
    in_row = (np.abs(np.subtract.outer(y, rows)) < 0.1).any(axis=1)
    density = 1.0 * ((z < 0.2) | (in_row & (np.abs(np.abs(x) - 0.3) < 0.1)))
    raster = Raster(grid.with_fields({"physical_density": density}), mirrored, 100)
    assert raster.image(density).mean() == pytest.approx(0.2 + 0.8 * 0.4 * bool(rows), abs=0.01)
