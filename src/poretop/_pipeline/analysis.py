"""Simulates a kept design, and writes the records behind its row in the summary."""

from dataclasses import replace
from pathlib import Path

from poretop._cases import paths
from poretop._cases.metrics import REVISION, Columns, Metrics, prefixed, unprefixed
from poretop._files import copy_file, read_record, write_record, write_rows
from poretop._optimization.proposals import Part
from poretop._parts.design import Design, keep_data_files
from poretop._pipeline.baselines import Baselines, Tables, write_baselines, write_fields
from poretop._pipeline.evaluation import evaluate
from poretop._pipeline.experiments import write_experiments
from poretop._pipeline.export import built_part, write_part
from poretop._pipeline.method import DesignMethod
from poretop._pipeline.selection import TIE, beats, best_trial
from poretop._pipeline.tolerance import tolerances
from poretop._solvers.domain.distributed import on_first_rank

SHAPE_FIELDS = ("physical_density", "layer", "body")


def _write_table(tables: Tables, path: Path) -> None:
    write_rows([{"electrode": k} | point for k, table in tables.items() for point in table], path)


def _lacks_goals(model: DesignMethod[Part], design: Design) -> bool:
    """Whether the design was made for a user's functions, which no file can hold."""
    return "own_goals" in design.record and not model.has_own_goals


def write_as_built(model: DesignMethod[Part], design: Design, folder: Path) -> None:
    """Simulate the black-and-white part, on a mesh that follows it."""
    case, built = model.case, model.as_built()
    solution, replaced_by = evaluate(built, built.space.threshold(design)), None
    source = design.record.get("part_source", design.record.get("pattern", {}).get("family"))
    if case.is_grey or not case.is_optimised or _lacks_goals(model, design):
        source = None
    # A stored design may meet baselines that a later release has tuned better.
    elif (plain := best_trial(Baselines.read(folder).trials(built))) and beats(
        plain.metrics, solution.metrics, 10 * TIE
    ):
        solution, source, replaced_by = evaluate(built, plain.part), plain.source, plain.source
    solution = solution.fitted()
    fields = solution.fields()
    tables = {"course": solution.course, "curve": [] if case.is_grey else solution.curve()}
    record = prefixed("as_built", solution.metrics.columns()) | {"part_source": source or "design"}

    def write() -> None:
        solution.domain.tagged.write(folder / paths.CUT_MESH)
        shape = {name: each for name, each in fields.cell_data.items() if name in SHAPE_FIELDS}
        fields.with_fields(shape).write(folder / paths.CUT_DESIGN)
        fields.write(folder / paths.AS_BUILT_FIELDS)
        write_record(folder / paths.AS_BUILT, record | {"tables": tables | {"part": replaced_by}})

    on_first_rank(write)


def write_metrics(model: DesignMethod[Part], design: Design, folder: Path) -> None:
    """Set the design's results, fields and curves beside those of its baselines."""
    case, baselines = model.case, Baselines.read(folder)
    built = read_record(folder / paths.AS_BUILT) if case.is_built else {}
    source, tables = built.pop("part_source", "design"), built.pop("tables", {})
    as_built = built and Metrics.of(unprefixed("as_built", built))
    if as_built and not case.is_grey:
        own, curve, course = as_built, tables["curve"], tables["course"]
        on_first_rank(lambda: copy_file(folder / paths.AS_BUILT_FIELDS, folder / paths.FIELDS))
    else:
        solution = evaluate(model, model.space.threshold(design))
        write_fields(solution, folder / paths.FIELDS)
        own, curve, course = solution.metrics, solution.curve(), solution.course
    against, measured = model.against_measurement(course)
    own = own.including(against | model.remarks() | case.fit_columns)
    if _lacks_goals(model, design):
        own = own.including({"lacks_own_goals": True})
    if baselines.failed:
        own = own.including({"failed_baselines": " and ".join(baselines.failed)})
    pitch = baselines.any_pitch and case.pitch_um(baselines.any_pitch.quantities)
    if pitch:
        own = own.including({"best_pitch_um": pitch})
    report = replace(baselines.report(own), as_built=as_built or None, part_source=source)
    if matched := model.matched(own, folder):
        report = replace(report, matched=matched.metrics, matching=case.matching)
        write_fields(matched, folder / paths.MATCHED_MONOLITH)

    changes: list[Columns] = []
    if case.changes:
        changes, columns = tolerances(model, built_part(model, design, folder), baselines, report)
        report = replace(report, design=report.design.including(columns))

    def write() -> None:
        if changes:
            write_rows(changes, folder / paths.TOLERANCE)
        _write_table({"design": curve} | baselines.curves, folder / paths.CURVE)
        if course:
            _write_table(
                {"design": course} | baselines.courses | {"measured": measured},
                folder / paths.COURSE,
            )
        keep_data_files(case, folder)
        record = {"settings": case.model_dump(mode="json"), "numbers": report.columns()}
        write_record(folder / paths.METRICS, record | {"revision": REVISION})

    on_first_rank(write)


def write_analysis(model: DesignMethod[Part], design: Design, folder: Path) -> None:
    """Do in one call what the workflow's jobs compute from a kept design."""
    write_baselines(model, folder)
    if model.case.is_built:
        write_as_built(model, design, folder)
        write_part(model, design, folder)
    if model.case.has_experiments:
        write_experiments(model, design, folder)
    write_metrics(model, design, folder)
