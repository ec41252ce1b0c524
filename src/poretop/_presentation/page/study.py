"""Gathers a study's cases and the paper's items into its results page."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from PIL import Image

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.metrics import Report
from poretop._files import write_text
from poretop._pipeline.verdict import DESIGN, verdict
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.failure import FailedStep
from poretop._presentation.figures.embedding import data_uri
from poretop._presentation.paper import IN_ORDER, agreement, read_comparison
from poretop._versions import VERSION

# Beyond this, these parts of the cards are left out in turn, so that the page can still be sent.
MOST_BYTES = 20e6
_DISPENSABLE = ("surfaces", "fields", "baselines", "rendering")
Record = dict[str, Any]


class StudyOutcome(NamedTuple):
    name: str  # of its folder
    case: Case
    settings: Mapping[str, str]  # as they were written
    report: Report | None
    cause: str = ""  # of its having no report
    failed_step: FailedStep | None = None
    is_drawn: bool = False

    @classmethod
    def read(cls, results: Path, name: str, settings: Mapping[str, str]) -> "StudyOutcome":
        files = CaseFiles(results / "cases" / name)  # Its case has the width that was chosen.
        return cls(name, files.case, settings, files.report, is_drawn=True)


def templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"), autoescape=True
    )


def _shown(setting: str) -> str:
    """A page is sent to others, so it names a file without the folders that it is in."""
    if setting.startswith("/"):
        return Path(setting).name
    return re.sub(r" \(\S+ thicknesses\)", "", setting).replace("^2", "²").replace("^3", "³")


def _finite(number: float | None) -> float | None:
    """JSON has no infinity."""
    return number if number is not None and math.isfinite(number) else None


def _advised_file(advised: str, case: Case, files: list[str]) -> str | None:
    """Return the solid of what the verdict says to build, among a case's `files`."""
    is_pattern = advised in case.baseline_names and advised not in case.uncut
    file = f"{paths.BEST_PLAIN}/{paths.PLAIN_STL}" if is_pattern else paths.STL
    is_advised = is_pattern or (advised == DESIGN and not case.is_grey)
    if advised in case.lattices:
        file, is_advised = f"{paths.BEST_LATTICE}/{paths.STL}", True
    return file if is_advised and file in files else None


def _row(outcome: StudyOutcome, results: Path) -> Record:
    name, case, report = outcome.name, outcome.case, outcome.report
    # A group that follows from the datasheet was not swept itself.
    derived = {k for k, group in case.GROUPS.items() if f"cell.{group.own[0]}" in outcome.settings}
    folder = results / "cases" / name
    found = (*sorted(folder.glob("[!.]*.*")), *sorted(folder.glob("best_*/[!.]*")))
    files = [str(file.relative_to(folder)) for file in found if file.name != paths.CARD]
    row = {
        "id": name,
        "name": case.name,
        "notes": case.notes,
        "model": case.model,
        "conditions": case.display.conditions,
        "settings": {key: _shown(text) for key, text in outcome.settings.items()},
        "derived": sorted(derived),
        "files": files if report else [],
    }
    if not report:
        step = outcome.failed_step
        return row | {
            "finding": "",
            "advice": step.explanation if step else "",
            "details": [],
            "warnings": [outcome.cause],
            "log": step.log if step and (results / step.log).exists() else None,
            "failed": True,
        }
    said = verdict(case, report, f"cases/{name}/")
    headline = case.display.headline
    value = report.design.columns()[headline.key]
    return (
        row
        | said._asdict()
        | {
            "part": _advised_file(said.advised, case, files),
            "quantity": headline.label,
            "value": headline.scale * value,
            "text": headline.text(value),
            "gain": _finite(report.gain) if case.has_design else None,
            "lead": _finite(report.lead),
            "error": report.design.error,
            "feasible": report.design.feasible,
            "monolith": case.MONOLITH,
            "costs": {
                cost.label: cost.scale * report.design.quantities[cost.key]
                for cost in case.display.costs
                if cost.key in report.design.quantities
            },
        }
    )


def _cards(outcomes: Sequence[StudyOutcome], results: Path, first: int) -> list[Record | None]:
    """The card of the case `first` stays whole."""
    cards = [
        json.loads((results / "cases" / each.name / paths.CARD).read_text(encoding="utf-8"))
        if each.is_drawn
        else None
        for each in outcomes
    ]
    for key in _DISPENSABLE:
        if len(json.dumps(cards)) > MOST_BYTES:
            for card in filter(None, cards[:first] + cards[first + 1 :]):
                card["isAbridged"] = bool(card.pop(key, None)) or card.get("isAbridged", False)
    return cards


def _paper(results: Path) -> Iterator[Record]:
    """The run has removed whatever was out of date."""
    compared = read_comparison(results)
    for item, caption in IN_ORDER.items():
        title, picture = item.replace("_", " ").capitalize(), results / "figures" / f"{item}.png"
        rows = read_comparison(results, item) or [
            row for row in compared if re.fullmatch(rf"{title}[a-z]?", row["item"])
        ]
        if rows or picture.exists():
            image = data_uri(Image.open(picture)) if picture.exists() else None
            notes = list(dict.fromkeys(filter(None, (row.get("note") for row in rows))))
            shown = {"title": title, "caption": caption, "image": image}
            yield shown | {"id": item, "rows": rows, "notes": notes}


def write_page(outcomes: Sequence[StudyOutcome], results: Path) -> Path:
    rows = [_row(outcome, results) for outcome in outcomes]
    compared = read_comparison(results)
    for row in rows:
        row["items"] = sorted({each["item"] for each in compared if each["case"] == row["id"]})
    first = max(
        range(len(rows)),
        key=lambda i: (
            bool(rows[i].get("feasible")),
            not rows[i].get("failed"),
            rows[i].get("gain") or 0,
        ),
    )
    plotly = (
        resources.files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")
    )
    page = (
        templates()
        .get_template("study.html")
        .render(
            study=results.name,
            rows=rows,
            first=first,
            cards=_cards(outcomes, results, first),
            paper=list(_paper(results)),
            agreement=agreement(results),
            plotly=plotly.replace("</script", r"<\/script"),
            version=VERSION,
        )
    )
    write_text(results / paths.PAGE, page)
    return results / paths.PAGE
