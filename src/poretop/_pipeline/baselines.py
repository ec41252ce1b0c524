"""What a design must beat: the monolith, and the best of each family of plain patterns."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from poretop._cases import paths
from poretop._cases.metrics import Columns, Metrics, Report
from poretop._files import read_record, write_record
from poretop._pipeline.evaluation import confirm, evaluate
from poretop._pipeline.model import Model, Part, Solution, Trial
from poretop._solvers.domain import on_first_rank

Tables = dict[str, list[Columns]]  # rows, by the electrode that they describe


@dataclass(frozen=True)
class Baselines:
    """The content of `baseline.json`."""

    monolith: Metrics
    plain: dict[str, Metrics]  # by family
    patterns: dict[str, dict[str, Any]]  # what `Family.part` takes
    curves: Tables
    courses: Tables

    def write(self, folder: Path) -> None:
        on_first_rank(lambda: write_record(folder / paths.BASELINE, asdict(self)))

    @classmethod
    def read(cls, folder: Path) -> Self:
        record = read_record(folder / paths.BASELINE)
        plain = {family: Metrics(**each) for family, each in record.pop("plain").items()}
        return cls(Metrics(**record.pop("monolith")), plain, **record)

    def trials(self, model: Model[Part]) -> list[Trial[Part]]:
        """Return those that could be the part."""
        return [
            Trial(family.part(self.patterns[name]), self.plain[name], source=name)
            for family in model.families()
            if (name := family.name) in self.plain and name not in model.case.UNCUT
        ]


def tuned(model: Model[Part]) -> Iterator[tuple[Trial[Part], dict[str, Any], Solution]]:
    """Yield the best of each family that fits, with its pattern's record and its solution."""
    for family in model.families() if model.case.compare.fins and model.case.has_design else ():
        if found := family.best():
            found, solution = confirm(model, found)
            metrics = solution.metrics.including(found.sizes)
            yield Trial(found.part, metrics, source=family.name), found.record, solution


def write_fields(solution: Solution, path: Path) -> None:
    grid = solution.fields()
    on_first_rank(lambda: grid.write(path))


def write_baselines(model: Model[Part], folder: Path) -> None:
    case, monolith = model.case, evaluate(model, model.space.monolith())
    write_fields(monolith, folder / paths.MONOLITH)
    if not case.is_grey:
        on_first_rank(lambda: monolith.domain.tagged.write(folder / paths.MONOLITH_MESH))
    found = Baselines(monolith.metrics, {}, {}, {}, {"monolith": monolith.course})
    found.curves["monolith"], curves = monolith.curve(), {}
    for trial, record, solution in tuned(model):
        name = trial.source
        write_fields(solution, folder / f"{name}.vtu")
        found.plain[name], found.patterns[name] = trial.metrics, record
        found.courses[name] = solution.course
        if case.SHOWS_BASELINE:
            curves[name] = solution.curve
    if curves and (best := Report(found.monolith, found.monolith, found.plain).best_baseline):
        found.curves[best] = curves[best]()
    found.write(folder)
