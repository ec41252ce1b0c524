"""The paper's figures and tables that a study can make, and their jobs."""

from pathlib import Path

from poretop._files import file_hash
from poretop._presentation import paper
from poretop._reading.study import Study
from poretop._workflow.frozen import settings_of
from poretop._workflow.jobs import Job, Jobs, drawing_code, key_of, picture


class PaperItems:
    def __init__(self, study: Study, jobs: Jobs, results: str, config: Path) -> None:
        self._cases, self._jobs, self._results = study.cases, jobs, results
        self._published = [config / "published.csv", config / "published_details.csv"]
        wanted = study.compare_with_paper
        self.panels = paper.find_panels(study.cases, self._published[0]) if wanted else {}
        #: The files of each item, by the name of its target.
        self.targets: dict[str, list[str]] = {}
        for item in self._available(paper.FIGURES):
            outputs, cases = picture(f"{results}/figures/{item}"), self._panel_cases(item).values()
            jobs.overview("paper_figure", item, outputs, cases, drawing_code())
            self.targets[item] = outputs
        for item in self._available(paper.TABLES):
            self.targets[item] = self._table(item).outputs
        if self._panel_cases("comparison"):
            table, outputs = self._table("comparison"), picture(f"{results}/figures/ratios")
            arguments = {"comparison": table.outputs[0], "output": outputs[0]}
            jobs.add(Job("ratios", "", key_of(table, drawing_code()), outputs, arguments, [table]))
            self.targets["comparison"] = table.outputs + outputs

    def _available(self, items: dict[str, tuple[str, ...]]) -> list[str]:
        found = [k for k, needs in items.items() if self.panels and self.panels.keys() >= {*needs}]
        return [
            k for k in found if k != "figure_8" or paper.has_insets(self._cases[self.panels["7a"]])
        ]

    def _panel_cases(self, item: str) -> dict[str, str]:
        """The cases that a figure or table needs. Any other item gets all of the 2D ones."""
        flat = [panel for panel in self.panels if panel not in paper.FIGURES["figure_15"]]
        return {
            panel: self.panels[panel] for panel in (paper.FIGURES | paper.TABLES).get(item, flat)
        }

    def _newton_counts(self) -> Job:
        cases = {k: self._cases[name] for k, name in self._panel_cases("table_1").items()}
        settings = {panel: settings_of(case.for_optimization()) for panel, case in cases.items()}
        (mesh,) = self._jobs.meshes(cases["4a"])
        output = f"{self._results}/tables/newton_counts.json"
        arguments = {"cases": settings, "mesh": mesh.outputs[0], "output": output}
        key = key_of(settings, mesh)
        return self._jobs.add(Job("newton_counts", "", key, [output], arguments, [mesh]))

    def _table(self, item: str) -> Job:
        cases = self._panel_cases(item)
        # Table 1 is about the uniform start, so it waits for no optimisation.
        needs = [] if item == "table_1" else [self._jobs[f"metrics/{c}"] for c in cases.values()]
        outputs = [f"{self._results}/tables/{item}{suffix}" for suffix in (".csv", ".md")]
        arguments = {
            "output": outputs[0],
            "folders": {panel: self._jobs.folder(case) for panel, case in cases.items()},
            "published": list(map(str, self._published)),
        }
        if item in ("table_1", "comparison") and "table_1" in self._available(paper.TABLES):
            needs.append(self._newton_counts())
            arguments["counts"] = needs[-1].outputs[0]
        key = key_of(cases, *needs, *map(file_hash, self._published))
        return self._jobs.add(Job("paper_table", item, key, outputs, arguments, needs))

    def category(self, item: str) -> str:
        models = {self._cases[case].model for case in self._panel_cases(item).values()}
        return models.pop().capitalize() if len(models) == 1 else "Study"
