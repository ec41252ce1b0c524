"""Recognises the designs that earlier releases made, so that they are kept."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from poretop._cases import paths
from poretop._cases.case import Case
from poretop._cases.electrode.case import is_meshed
from poretop._cases.mesh_spec import MeshSpec
from poretop._errors import PoretopError
from poretop._files import atomic, read_record
from poretop._meshes.arrays import MeshArrays
from poretop._models.registry import case_from_settings, stored_case
from poretop._reading.names import released_folder_name
from poretop._reading.study import Study
from poretop._workflow.jobs import Job, Jobs
from poretop._workflow.ledger import COUNTS_PLATE, SIMULATES_PLATES, STUDY_RECORD, Ledger


def _record(job: Job, ledger: Ledger) -> dict[str, Any]:
    """The job's `case.json`, if it is whole and older than the ledger."""
    if ledger.read(job.id) or not all(Path(file).exists() for file in job.outputs):
        return {}
    try:
        record = read_record(Path(job.outputs[0]).with_name(paths.RECORD))
    except (ValueError, KeyError):
        return {}
    return {} if "ledger" in record else record


def _is_on_mesh(design: Path, spec: MeshSpec, meshes: dict[MeshSpec, MeshArrays]) -> bool:
    from poretop._meshes.meshing import write_mesh
    from poretop._meshes.tagged import TaggedMesh

    try:
        if spec not in meshes:
            with tempfile.TemporaryDirectory() as folder:
                write_mesh(spec, Path(folder, "mesh.msh"))
                meshes[spec] = TaggedMesh.read(Path(folder, "mesh.msh")).grid
        return meshes[spec].has_cells_of(MeshArrays.read(design))
    except PoretopError:
        return False


def keep_released_mesh(path: Path) -> None:
    """Checkpoints know their mesh by its bytes. So an equal mesh from before the ledger stays."""
    from poretop._meshes.tagged import TaggedMesh

    ledger = Ledger(path.parents[1])
    others = [p for p in path.parent.glob("[23]d-*.msh") if not ledger.read(f"mesh/{p.stem}")]
    if not (others := [other for other in others if other != path]):
        return
    grid = TaggedMesh.read(path).grid

    def contacts(file: Path) -> list[set[int]]:
        return [set(facets.ravel()) for facets in TaggedMesh.read(file).on(grid).contacts.values()]

    for other in others:
        if grid.has_cells_of(TaggedMesh.read(other).grid) and contacts(other) == contacts(path):
            with atomic(path) as scratch:
                shutil.copyfile(other, scratch)
            return


def rename_released_folders(study: Study) -> None:
    """Format 1 left the vowel marks of many scripts out of its folders' names."""

    def rename(parent: Path, name: str) -> None:
        earlier = parent / released_folder_name(name)
        if earlier != parent / name and earlier.is_dir() and not (parent / name).exists():
            earlier.rename(parent / name)

    rename(Path("results"), study.name)
    for name in study.cases:
        if released_folder_name(name) not in study.cases:
            rename(Path("results", study.name, "cases"), name)


def _earlier_case(results: Path, name: str) -> Case | None:
    """Return a case as it was last run, if any work on its design is there."""
    folder, study = results / "cases" / name, results / STUDY_RECORD
    if not any(any(folder.rglob(each)) for each in (paths.DESIGN, "checkpoints/*.npz")):
        return None
    record = read_record(study) if study.exists() else {}
    if name in record.get("cases", ()):
        case = case_from_settings(record["cases"][name])
        return case.lacking_plate() if is_meshed(case) and SIMULATES_PLATES not in record else case
    files = (file for each in (paths.METRICS, paths.RECORD) if (file := folder / each).exists())
    return next((stored_case(read_record(file)["settings"]) for file in files), None)


def keep_designs_without_plates(study: Study) -> None:
    """Leave the plate out of each case that an earlier release designed so, while it is the same.

    To name `manufacturing.inert_plate` is to ask for the design anew.
    """
    for name, case in study.cases.items():
        is_asked = "manufacturing.inert_plate" in study._understood.get(name, ())
        if is_asked or not (is_meshed(case) and case.plate and case.is_optimised):
            continue
        earlier, lacking = _earlier_case(Path("results", study.name), name), case.lacking_plate()
        if not (earlier and is_meshed(earlier) and earlier.manufacturing.lacks_plate):
            continue
        if earlier.for_finishing().identity() == lacking.for_finishing().identity():
            study.cases[name] = lacking


def released_designs(jobs: Jobs, cases: dict[str, Case], ledger: Ledger) -> list[Job]:
    """The jobs whose files hold what they would make: the same settings, on the same mesh.

    Such a record does not say what a starting design's file held, so that is taken on trust.
    A given design costs one solve, and is read again.
    """
    found: dict[str, Job] = {}
    meshes: dict[MeshSpec, MeshArrays] = {}
    for job in jobs.of_rule("optimize_start", "keep_best"):
        if not (record := _record(job, ledger)):
            continue
        if any(need.rule == "width" for each in (job, *job.needs) for need in each.needs):
            continue
        start = job.needs[0] if job.rule == "keep_best" else job
        case, old = (
            cases[job.wildcards["case"]].for_optimization(),
            stored_case(record["settings"]),
        )
        if not (is_meshed(case) and is_meshed(old)):
            continue
        parents = [need for need in start.needs if need.rule == "keep_best"]
        is_same = (
            not case.design
            and case.identity() == old.for_optimization().identity()
            and case.optimizer.search == old.optimizer.search
            and bool(case.mesh.file) == bool(old.mesh.file)
            and Path(case.optimizer.start_from or "").name
            == Path(old.optimizer.start_from or "").name
            and all(p.id in found or ledger.is_current(p.id, p.key, p.outputs) for p in parents)
        )
        if is_same and (
            not case.mesh.file or _is_on_mesh(Path(job.outputs[0]), case.mesh_spec, meshes)
        ):
            found[job.id] = job
    return list(found.values())


def under_released_keys(jobs: Jobs, ledger: Ledger) -> list[Job]:
    """Return the jobs that are current by a key that left the base plate out."""
    return [
        job
        for job in jobs.values()
        if (job.released_key != job.key or job.rule == "finish")
        and COUNTS_PLATE not in ledger.read(job.id)
        and ledger.is_current(job.id, job.released_key, job.outputs)
    ]


def finished_on_other_plates(jobs: Jobs, cases: dict[str, Case], ledger: Ledger) -> list[Job]:
    """Return the designs under such a key whose plate was edited after they were measured."""
    found = []
    for job in jobs.of_rule("finish"):
        entry, measured = ledger.read(job.id), Path(job.outputs[0]).parents[1] / paths.METRICS
        if entry and COUNTS_PLATE not in entry and measured.exists():
            earlier = stored_case(read_record(measured)["settings"])
            if earlier.shaping_plate != cases[job.wildcards["case"]].shaping_plate:
                found.append(job)
    return found


def keep_results_of_number(typed: str, number: str) -> None:
    """Copy to a study's folder what earlier releases put into that of its name read as a number."""
    old, new = Path("results", number), Path("results", typed)
    entries = [Ledger(old).read(f"keep_best/{case.name}") for case in old.glob("cases/*")]
    if entries and not new.exists() and not any(COUNTS_PLATE in entry for entry in entries):
        shutil.copytree(old, new)
