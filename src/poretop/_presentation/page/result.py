"""A result as a notebook shows it."""

from poretop._cases.case import Case
from poretop._cases.display import Shown
from poretop._meshes.frame import upright_grid
from poretop._parts.design import Design
from poretop._pipeline.verdict import verdict
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures.card import picture
from poretop._presentation.figures.raster import Raster
from poretop._presentation.page.study import templates


def as_html(design: Design, case: Case, files: CaseFiles | None) -> str:
    """Show a design without solving anything, so with gains only once `files` hold them."""
    shown = case.display.objective
    rows = {
        "case": f"{case.name}: {case.model}, {case.display.conditions}",
        shown.name: shown.text(design.objective),
        "bounds": "met" if design.feasible else "not met",
        "iterations": len(design.history) - 1,
    }
    if files:
        said = verdict(files.case, files.report)
        rows["verdict"] = " ".join([said.finding, said.advice, *said.details])
        rows["warnings"] = "; ".join(said.warnings) or "none"
    grid = upright_grid(design.grid, case.up)
    drawn = picture(Raster(grid, case.mirrored_axes, 600), grid, Shown("", ""))
    return templates().get_template("result.html").render(picture=drawn, numbers=rows)
