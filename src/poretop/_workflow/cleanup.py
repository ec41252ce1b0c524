"""Clears what is out of date from the results, before any job runs. No design is lost."""

import os
import shutil
from pathlib import Path

from poretop._cases import paths
from poretop._files import file_hash, read_record, write_record
from poretop._models.registry import case_types
from poretop._workflow.jobs import RESULT_FILES, Job
from poretop._workflow.plan import Plan

REPLACED = "replaced"
STUDY_RECORD = "study.json"
_PLAIN = {f"{family}.vtu" for kind in case_types().values() for family in kind.BASELINES}
# All that each of these rules can leave in a case's folder.
_PRODUCTS = {
    "baseline": (paths.BASELINE, paths.MONOLITH, paths.MONOLITH_MESH, paths.OTHER_PITCH, *_PLAIN),
    "metrics": (paths.METRICS, paths.FIELDS, paths.CURVE, paths.COURSE, paths.MATCHED_MONOLITH),
    "part": (paths.PART, *paths.PART_FILES),
    "as_built": (paths.AS_BUILT, paths.AS_BUILT_FIELDS, paths.CUT_DESIGN, paths.CUT_MESH),
    "width": (paths.WIDTH,),
    "sheet": ("sheet.png", "sheet.pdf", paths.CARD),
    "part_figure": ("part.png", "part.pdf"),
    "animation": (paths.ANIMATION,),
}
_OVERVIEWS = ("summary.csv", "figures/gallery*", "figures/figure_*", "figures/ratios.*")
_TABLES = ("tables/table_*", "tables/comparison.*", "tables/newton_counts.json")


def _archive(results: Path, folder: Path) -> Path:
    """Copy a case's files to a folder that is named after its design."""
    target = results / REPLACED / folder.name / file_hash(folder / paths.RECORD)[:10]
    target.mkdir(parents=True, exist_ok=True)
    for file in folder.iterdir():
        if file.is_file() and not file.name.startswith("."):
            shutil.copy2(file, target)
    if (plain := folder / paths.BEST_PLAIN).is_dir():
        shutil.copytree(plain, target / plain.name, dirs_exist_ok=True)
    return target


def _retire_case(plan: Plan, name: str) -> Path | None:
    """The design itself stays until `keep_best` has its replacement."""
    folder, archive = Path(plan.jobs.folder(name)), None
    is_replaced = f"keep_best/{name}" in plan.outdated
    ids = {rule: f"{rule}/{name}" for rule in _PRODUCTS}
    stale = [rule for rule, id in ids.items() if id in plan.outdated or id not in plan.jobs]
    loses_part = "part" in stale and (folder / paths.STL).exists()
    if (is_replaced or loses_part) and (folder / paths.RECORD).exists():
        archive = _archive(Path(plan.results), folder)
    for rule in stale:
        plan.ledger.strike(ids[rule])
        for product in (file for pattern in _PRODUCTS[rule] for file in folder.glob(pattern)):
            product.unlink()
    unused = [
        start for start in folder.glob("starts/*") if start.name not in plan.cases[name].starts
    ]
    for start in unused + [folder / paths.FINISHING] * (f"finish/{name}" not in plan.jobs):
        for file in (*RESULT_FILES, paths.SNAPSHOTS):
            (start / file).unlink(missing_ok=True)
    return archive if is_replaced else None


def _retire_overviews(plan: Plan) -> None:
    def is_kept(job: Job) -> bool:
        return job.case is None and job.id not in plan.outdated

    kept = {Path(file) for job in filter(is_kept, plan.jobs.values()) for file in job.outputs}
    for pattern in (*_OVERVIEWS, *_TABLES):
        for file in Path(plan.results).glob(pattern):
            if file not in kept and file.suffix in (".csv", ".md", ".png", ".pdf", ".json"):
                file.unlink()


def retire(plan: Plan) -> list[str]:
    """Returns what the user should be told."""
    results, notices = Path(plan.results), []
    for job in plan.adopted:
        plan.ledger.enter(job.id, job.key, job.outputs)
    plan.outdate_forced()
    for outdated in plan.outdated:
        plan.ledger.path(outdated, ".failed").unlink(missing_ok=True)

    source, record = os.path.relpath(plan.frozen.source, results), results / STUDY_RECORD
    earlier = read_record(record)["source"] if record.exists() else source
    summary = results / "summary.csv"
    if earlier != source and "summary" in plan.outdated and summary.exists():
        kept = results / REPLACED / f"summary-{file_hash(summary)[:10]}.csv"
        kept.parent.mkdir(exist_ok=True)
        shutil.copy2(summary, kept)
        notices.append(
            f"Warning: {results} holds the results of {os.path.normpath(results / earlier)}, "
            f"which has the same study name. Its summary is kept as {kept}."
        )
    (results / paths.PAGE).unlink(missing_ok=True)
    _retire_overviews(plan)
    archives = [archive for name in plan.cases if (archive := _retire_case(plan, name))]
    if archives:
        where = archives[0] if len(archives) == 1 else results / REPLACED
        cases = archives[0].parent.name if len(archives) == 1 else f"{len(archives)} cases"
        notices.append(f"Designing {cases} anew. The earlier results are in {where}.")
    write_record(record, plan.frozen.as_record() | {"source": source})
    return notices
