"""Runs a case's experiments on its design, its monolith and each of its baselines."""

from collections.abc import Iterator
from pathlib import Path

from poretop._cases import paths
from poretop._cases.simulated import SimulatedCase
from poretop._experiments.measured import measured_of
from poretop._experiments.tables import Programme, against, tables_of, unresolved
from poretop._files import write_record, write_rows
from poretop._optimization.proposals import Part
from poretop._parts.design import Design
from poretop._pipeline.baselines import Baselines
from poretop._pipeline.export import built_part
from poretop._pipeline.method import DesignMethod
from poretop._solvers.domain.distributed import on_first_rank


def _parts(
    model: DesignMethod[Part], design: Design, folder: Path
) -> Iterator[tuple[str, DesignMethod[Part], Part]]:
    """Yield each electrode's name, model and part. Where the design is built, all of them are."""
    baselines, is_built = Baselines.read(folder), model.case.is_built
    own = model.as_built() if is_built else model
    yield (
        "design",
        own,
        built_part(model, design, folder) if is_built else own.space.threshold(design),
    )
    yield "monolith", own, own.space.monolith()
    for name in baselines.plain:
        yield name, *baselines.member(own, name)


def write_experiments(model: DesignMethod[Part], design: Design, folder: Path) -> None:
    case = model.case
    assert isinstance(case, SimulatedCase)
    measured = measured_of(case, [])
    programme = Programme.of(case, measured)
    rate, current = case.typical_rates or (1.0, 1e4)
    span = programme.span(current / rate, measured)
    electrodes = [
        own.responding(name, part, span) for name, own, part in _parts(model, design, folder)
    ]
    more, columns = against(measured, electrodes[0].response)
    if doubt := unresolved(electrodes, case):
        columns["unresolved"] = doubt
    tables = [*(tables_of(each, programme) for each in electrodes), more]

    def write() -> None:
        for name in paths.EXPERIMENT_TABLES:
            if rows := [row for each in tables for row in each.get(name, ())]:
                write_rows(rows, folder / f"{name}.csv")
        write_record(folder / paths.EXPERIMENTS, columns)

    on_first_rank(write)
