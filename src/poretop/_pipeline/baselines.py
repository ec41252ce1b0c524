"""What a design must beat: the monolith, and the best of each family of plain patterns."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from poretop._cases import paths
from poretop._cases.metrics import Columns, Metrics, Report
from poretop._errors import ConvergenceError
from poretop._files import read_record, write_record
from poretop._pipeline.evaluation import confirm, evaluate
from poretop._pipeline.model import Model, Part, Proposal, Solution, Trial
from poretop._pipeline.pitch import best_of_any_pitch
from poretop._solvers.domain import on_first_rank

log = logging.getLogger(__name__)

Tables = dict[str, list[Columns]]  # rows, by the electrode that they describe


@dataclass(frozen=True)
class Baselines:
    """The content of `baseline.json`."""

    monolith: Metrics
    plain: dict[str, Metrics]  # by family
    patterns: dict[str, dict[str, Any]]  # what `Family.part` takes
    curves: Tables
    courses: Tables
    any_pitch: Metrics | None = None
    failed: list[str] = field(default_factory=list)  # the names of those that could not be solved

    def report(self, design: Metrics | None = None) -> Report:
        return Report(design or self.monolith, self.monolith, self.plain, any_pitch=self.any_pitch)

    def write(self, folder: Path) -> None:
        on_first_rank(lambda: write_record(folder / paths.BASELINE, asdict(self)))

    @classmethod
    def read(cls, folder: Path) -> Self:
        record = read_record(folder / paths.BASELINE)
        plain = {family: Metrics(**each) for family, each in record.pop("plain").items()}
        other = record.pop("any_pitch")
        return cls(
            Metrics(**record.pop("monolith")), plain, **record, any_pitch=other and Metrics(**other)
        )

    def trials(self, model: Model[Part]) -> list[Trial[Part]]:
        """Return those that could be the part."""
        return [
            Trial(family.part(self.patterns[name]), self.plain[name], source=name)
            for family in model.families()
            if (name := family.name) in self.plain and name not in model.case.UNCUT
        ]


@contextmanager
def _excused(name: str, failed: list[str]) -> Iterator[None]:
    """One baseline that cannot be solved should not cost the case its result."""
    try:
        yield
    except ConvergenceError as error:
        log.warning("The %s are left out: %s", name, error)
        failed.append(name)


def tuned(
    model: Model[Part], failed: list[str] | None = None
) -> Iterator[tuple[Trial[Part], Proposal[Part], Solution]]:
    """Yield the best of each family that fits, as it was tuned and as it was simulated.

    The names of those whose solves do not converge are added to `failed`.
    """
    for family in model.families() if model.case.compare.fins and model.case.has_design else ():
        with _excused(model.case.BASELINES[family.name], [] if failed is None else failed):
            if found := family.best():
                found, solution = confirm(model, found)
                metrics = solution.metrics.including(found.sizes)
                yield Trial(found.part, metrics, source=family.name), found, solution


def write_fields(solution: Solution, path: Path) -> None:
    grid = solution.fields()
    on_first_rank(lambda: grid.write(path))


def write_baselines(model: Model[Part], folder: Path) -> None:
    case, monolith = model.case, evaluate(model, model.space.monolith())
    write_fields(monolith, folder / paths.MONOLITH)
    if not case.is_grey:
        on_first_rank(lambda: monolith.domain.tagged.write(folder / paths.MONOLITH_MESH))
    found = Baselines(monolith.metrics, {}, {}, {}, {"monolith": monolith.course})
    found.curves["monolith"], curves, sizes = monolith.curve(), {}, {}
    unconfirmed = {}
    for trial, proposal, solution in tuned(model, found.failed):
        name = trial.source
        write_fields(solution, folder / f"{name}.vtu")
        found.plain[name], found.patterns[name] = trial.metrics, proposal.record
        found.courses[name], sizes[name] = solution.course, proposal.sizes
        if solution.confirmed:
            unconfirmed[name] = solution.confirmed
        if case.SHOWS_BASELINE:
            curves[name] = solution.curve
    if (winner := found.report().best_pattern(case.UNCUT) or "") in unconfirmed:
        write_fields(solution := unconfirmed[winner](), folder / f"{winner}.vtu")
        found.plain[winner] = solution.metrics.including(sizes[winner])
    if curves and (best := found.report().best_baseline):
        found.curves[best] = curves[best]()
    if case.cell_width and case.compare.fins and case.has_design:
        choices = []
        if own := found.report().best_pattern(case.UNCUT):
            about = {"family": own, "cell_width": case.cell_width} | sizes[own]
            choices.append(replace(found.plain[own], quantities=about))
        with _excused("plain patterns of other pitches", found.failed):
            if other := best_of_any_pitch(model):
                choices.append(other[0])
                write_fields(other[1].fitted(), folder / paths.OTHER_PITCH)
        found = replace(found, any_pitch=min(choices, key=lambda m: m.objective, default=None))
    found.write(folder)
