"""What a design must beat: the monolith, and the best of each family of plain patterns."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.metrics import Columns, Metrics, Report, from_signed_log
from poretop._errors import ConvergenceError
from poretop._files import read_record, write_record
from poretop._optimization.proposals import Part, Proposal
from poretop._pipeline.evaluation import confirm, evaluate
from poretop._pipeline.method import DesignMethod, Solution, Trial
from poretop._pipeline.pitch import Pitch, best_of_any_pitch, best_pitch, best_pitches
from poretop._solvers.domain.distributed import on_first_rank

log = logging.getLogger(__name__)

Tables = dict[str, list[Columns]]  # rows, by the electrode that they describe


def fits_cell(model: DesignMethod[Part], baseline: Metrics) -> bool:
    """Whether a baseline was tuned in a unit cell as wide as the case's, or in the case itself."""
    return bool(
        baseline.quantities.get("cell_width", model.case.cell_width) == model.case.cell_width
    )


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

    def member(self, model: DesignMethod[Part], name: str) -> tuple[DesignMethod[Part], Part]:
        """Return a baseline's part, with the model that simulates it."""
        model = model.for_baseline(name)
        if model.has_cell_of_its_own(name):
            width = self.plain[name].quantities["cell_width"]
            model = model.with_case(model.case.in_cells_of(width))
        return model, model.family(name).part(self.patterns[name])

    def trials(self, model: DesignMethod[Part]) -> list[Trial[Part]]:
        """Return those that could be the part."""
        return [
            Trial(family.part(self.patterns[name]), self.plain[name], source=name)
            for family in model.families()
            if (name := family.name) in self.plain and name not in model.case.uncut
            if fits_cell(model, self.plain[name])
        ]


@contextmanager
def _excused(name: str, failed: list[str]) -> Iterator[None]:
    """Note a baseline that cannot be solved, so that it does not cost the case its result."""
    try:
        yield
    except ConvergenceError as error:
        log.warning("The %s are left out: %s", name, error)
        failed.append(name)


def on_area_of(case: Case, other: Case, solution: Solution) -> Solution:
    """Return a solution in the unit cell of `other`, with totals for the cell of `case`."""
    if (factor := case.area / other.area) == 1:
        return solution

    def curve() -> list[Columns]:
        return [case.times_area(point, factor) for point in solution.curve()]

    own = solution.metrics
    metrics = Metrics.of(case.times_area(own.columns(), factor), own.loads)
    return replace(solution, metrics=metrics, curve=curve, confirmed=None)


def _best_of(model: DesignMethod[Part], name: str) -> tuple[Proposal[Part], Solution] | None:
    own, more = model.for_baseline(name), {}
    if own.has_cell_of_its_own(name):
        pitch = best_pitch(own, name)
        own, found, more = pitch.model, pitch.proposal, {"cell_width": pitch.model.case.cell_width}
    else:
        found = own.family(name).best()
    if not found:
        return None
    found, solution = confirm(own, found)
    solution = on_area_of(model.case, own.case, solution.fitted() if more else solution)
    return replace(found, sizes=found.sizes | more), solution


def tuned(
    model: DesignMethod[Part], failed: list[str] | None = None, only_parts: bool = False
) -> Iterator[tuple[Trial[Part], Proposal[Part], Solution]]:
    """Yield the best of each family that fits, as it was tuned and as it was simulated.

    The names of those whose solves do not converge are added to `failed`. With `only_parts`,
    those are left out that cannot become the part.
    """
    case = model.case
    is_compared = case.has_design and (case.compare.fins or case.printed_today)
    for name in [family.name for family in model.families()] if is_compared else ():
        is_asked = case.compare.fins or name in case.printed_today
        if not is_asked or (only_parts and name in case.uncut):
            continue
        with _excused(case.baseline_names[name], [] if failed is None else failed):
            if best := _best_of(model, name):
                found, solution = best
                metrics = solution.metrics.including(found.sizes)
                yield Trial(found.part, metrics, source=name), found, solution


def write_fields(solution: Solution, path: Path) -> None:
    grid = solution.fields()
    on_first_rank(lambda: grid.write(path))


def _predicted(proposal: Proposal[Part]) -> Metrics:
    assert proposal.predicted is not None
    return Metrics(from_signed_log(proposal.predicted[0]))


def _with_free_pitch(case: Case, found: Baselines, own: Proposal[Part], free: Pitch[Part]) -> None:
    """Add to a family's numbers its best pitch in any cell, and what the surrogate gains by it."""
    best = min(own, free.proposal or own, key=lambda each: _predicted(each).objective)
    numbers = {
        "free_pitch_um": case.pitch_um(best.sizes),
        "free_pitch_gain": _predicted(best).gain_over(_predicted(own)),
    }
    found.plain[free.family] = found.plain[free.family].including(numbers)


def _with_any_pitch(
    model: DesignMethod[Part], found: Baselines, proposals: dict[str, Proposal[Part]], folder: Path
) -> Baselines:
    """Search over every pitch, and not only over those that fit the case's unit cell."""
    case, choices = model.case, []
    if own := found.report().best_pattern(case.uncut):
        about = {"family": own, "cell_width": case.cell_width} | proposals[own].sizes
        choices.append(replace(found.plain[own], quantities=about))
    with _excused("plain patterns of other pitches", found.failed):
        pitches = best_pitches(model)
        for pitch in pitches:
            if case.REPORTS_FREE_PITCH and pitch.family in proposals:
                _with_free_pitch(case, found, proposals[pitch.family], pitch)
        if other := best_of_any_pitch(model, pitches):
            fitted = other[1].fitted()
            check = fitted.metrics.quantities.get("fitted_objective")
            share = other[0].objective / other[1].metrics.objective
            choices.append(other[0].including({"fitted_objective": share * check} if check else {}))
            write_fields(fitted, folder / paths.OTHER_PITCH)
    return replace(found, any_pitch=min(choices, key=lambda each: each.objective, default=None))


def write_baselines(model: DesignMethod[Part], folder: Path) -> None:
    case, monolith = model.case, evaluate(model, model.space.monolith())
    write_fields(monolith, folder / paths.MONOLITH)
    if not case.is_grey:
        on_first_rank(lambda: monolith.domain.tagged.write(folder / paths.MONOLITH_MESH))
    found = Baselines(monolith.metrics, {}, {}, {}, {"monolith": monolith.course})
    found.curves["monolith"] = monolith.curve()

    proposals: dict[str, Proposal[Part]] = {}
    leaders: dict[str, Solution] = {}  # Only these stay in memory, with their meshes.
    for trial, proposal, solution in tuned(model, found.failed):
        name = trial.source
        write_fields(solution, folder / f"{name}.vtu")
        found.plain[name], found.patterns[name] = trial.metrics, proposal.record
        found.courses[name], proposals[name] = solution.course, proposal
        report = found.report()
        best = (
            report.best_baseline,
            report.best_pattern(case.uncut),
            report.best_of(case.printed_today),
        )
        leaders = {key: each for key, each in (leaders | {name: solution}).items() if key in best}
    for name, solution in leaders.items():
        if solution.confirmed:
            fitted = solution.confirmed()
            write_fields(fitted, folder / f"{name}.vtu")
            found.plain[name] = fitted.metrics.including(proposals[name].sizes)
        found.curves[name] = solution.curve()

    is_comparable = case.holds_for_any_width and not model.has_own_goals
    is_held_to_cell = not all(model.has_cell_of_its_own(each.name) for each in model.families())
    if (
        case.cell_width
        and case.compare.fins
        and case.has_design
        and is_comparable
        and is_held_to_cell
    ):
        found = _with_any_pitch(model, found, proposals, folder)
    found.write(folder)
