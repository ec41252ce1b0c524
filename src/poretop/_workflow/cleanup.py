"""Clears what is out of date from the results, before any job runs. No design is lost."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from poretop._cases import paths
from poretop._files import file_hash, read_record, write_record
from poretop._workflow.jobs import Job
from poretop._workflow.ledger import SIMULATES_PLATES, STUDY_RECORD
from poretop._workflow.plan import Plan

REPLACED = "replaced"
# Their files stay until they are replaced: they are designs, or lead to one.
_DESIGNING = ("optimize", "optimize_start", "finish", "keep_best", "mesh", "mesh_grid")


def optional_files(plan: Plan, jobs: Iterable[Job]) -> list[Path]:
    """Return the files of these jobs that Snakemake does not know of."""
    found = ((job, plan.rules[job.rule].files_on_disk(job.wildcards)) for job in jobs)
    return [file for job, files in found for file in files if str(file) not in job.outputs]


def _archive(results: Path, folder: Path) -> Path:
    """Copy a case's files to a folder that is named after its design."""
    target = results / REPLACED / folder.name / file_hash(folder / paths.RECORD)[:10]
    target.mkdir(parents=True, exist_ok=True)
    for file in folder.iterdir():
        if file.is_file() and not file.name.startswith("."):
            shutil.copy2(file, target)
    for name in (paths.BEST_PLAIN, paths.BEST_LATTICE):
        if (folder / name).is_dir():
            shutil.copytree(folder / name, target / name, dirs_exist_ok=True)
    return target


def _is_stale(plan: Plan, id: str) -> bool:
    return id in plan.outdated or id not in plan.jobs


def _clear_case(plan: Plan, name: str) -> Path | None:
    """The design itself stays until `keep_best` has its replacement."""
    folder, archive = plan.folder(name), None
    is_replaced = f"keep_best/{name}" in plan.outdated
    loses_part = _is_stale(plan, f"part/{name}") and (folder / paths.STL).exists()
    if (is_replaced or loses_part) and (folder / paths.RECORD).exists():
        archive = _archive(Path(plan.results), folder)
    for rule in plan.rules.values():
        is_analysis = "{case}" in rule.pattern and rule.name not in _DESIGNING
        if is_analysis and _is_stale(plan, id := f"{rule.name}/{name}"):
            plan.ledger.strike(id)
            for file in rule.files_on_disk({"case": name}):
                file.unlink()
    unused = [
        start for start in folder.glob("starts/*") if start.name not in plan.cases[name].starts
    ]
    if f"finish/{name}" not in plan.jobs:
        unused.append(folder / paths.FINISHING)
    for start in unused:
        for saved in (paths.DESIGN, paths.HISTORY, paths.RECORD, paths.SNAPSHOTS):
            (start / saved).unlink(missing_ok=True)
    return archive if is_replaced else None


def _clear_overviews(plan: Plan) -> None:
    """Delete the overviews, with those that the study no longer has."""
    for rule in plan.rules.values():
        if "{case}" in rule.pattern or rule.name in _DESIGNING:
            continue
        for file in list(Path().glob(rule.pattern.format(item="*", page="*"))):
            if (wildcards := rule.match(str(file))) is not None and _is_stale(
                plan, "/".join([rule.name, *wildcards.values()])
            ):
                for each in rule.files_on_disk(wildcards):
                    each.unlink()


def clear_outdated(plan: Plan, forced: Iterable[Job]) -> list[str]:
    """Return what the user should be told."""
    results, notices = Path(plan.results), []
    for job in plan.adopted:
        plan.ledger.enter(job.id, job.key, job.outputs)
    # What follows from a forced job is out of date, even if this run does not get to it.
    following = plan.following(job for job in forced if job.id not in plan.outdated)
    for id in following | plan.on_other_plates:
        plan.ledger.strike(id)
    plan.outdated |= following
    for id in plan.outdated:
        plan.ledger.forget_failure(id)

    source, record = os.path.relpath(plan.frozen.source, results), results / STUDY_RECORD
    earlier = read_record(record)["source"] if record.exists() else source
    summary = Path(plan.jobs["summary"].outputs[0])
    if earlier != source and "summary" in plan.outdated and summary.exists():
        kept = results / REPLACED / f"summary-{file_hash(summary)[:10]}.csv"
        kept.parent.mkdir(exist_ok=True)
        shutil.copy2(summary, kept)
        notices.append(
            f"Warning: {results} holds the results of {os.path.normpath(results / earlier)}, "
            f"which has the same study name. Its summary is kept as {kept}."
        )
    _clear_overviews(plan)
    archives = [archive for name in plan.cases if (archive := _clear_case(plan, name))]
    if archives:
        where = archives[0] if len(archives) == 1 else results / REPLACED
        cases = archives[0].parent.name if len(archives) == 1 else f"{len(archives)} cases"
        notices.append(f"Designing {cases} anew. The earlier results are in {where}.")
    write_record(record, plan.frozen.as_record() | {"source": source, SIMULATES_PLATES: True})
    return notices
