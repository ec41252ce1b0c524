"""The paper's figures and tables that a study can make."""

from pathlib import Path
from typing import Any

from poretop._presentation import paper
from poretop._reading.study import Study
from poretop._workflow.frozen import settings_of


class PaperItems:
    def __init__(self, study: Study, config: Path) -> None:
        self._cases = study.cases
        self.published = [str(config / "published.csv"), str(config / "published_details.csv")]
        wanted = study.compare_with_paper
        self.panels = paper.find_panels(study.cases, Path(self.published[0])) if wanted else {}
        self.tables = self._available(paper.TABLES)
        if self.cases_of("comparison"):
            self.tables.append("comparison")
        self.items = self._available(paper.FIGURES) + self.tables  # Each is a target.

    def _available(self, items: dict[str, tuple[str, ...]]) -> list[str]:
        found = [k for k, needs in items.items() if self.panels and self.panels.keys() >= {*needs}]
        return [
            k for k in found if k != "figure_8" or paper.has_insets(self._cases[self.panels["7a"]])
        ]

    def cases_of(self, item: str) -> dict[str, str]:
        """Return the cases of a figure or table, by panel. The comparison has all that are 2D."""
        flat = [panel for panel in self.panels if panel not in paper.FIGURES["figure_15"]]
        panels = (paper.FIGURES | paper.TABLES).get(item, flat)
        return {panel: self.panels[panel] for panel in panels if panel in self.panels}

    def problems_of(self, item: str) -> dict[str, dict[str, Any]]:
        cases = self.cases_of(item).items()
        return {panel: settings_of(self._cases[name].for_optimization()) for panel, name in cases}

    def category(self, item: str) -> str:
        models = {self._cases[case].model for case in self.cases_of(item).values()}
        return models.pop().capitalize() if len(models) == 1 else "Study"
