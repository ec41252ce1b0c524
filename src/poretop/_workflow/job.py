"""Runs a rule's script: finds its arguments in the frozen run, and enters its outcome."""

import gc
import inspect
import json
import logging
import os
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from poretop._cases.mesh_spec import MeshSpec
from poretop._errors import Interrupted, PoretopError
from poretop._files import file_hash, look_again, read_record, try_lock
from poretop._models.redox.keys import RedoxCase
from poretop._models.registry import case_from_settings
from poretop._presentation.failure import Failure
from poretop._workflow.environment import RANKS_VARIABLE
from poretop._workflow.jobs import case_for
from poretop._workflow.ledger import Ledger

log = logging.getLogger("poretop")

GC_THRESHOLD = 20_000  # new objects. UFL and Matplotlib make many, and few of them are garbage.


def _path(files: str | list[str]) -> Path | None:
    """An input is a list, which is empty in the cases that lack it."""
    return Path(files) if isinstance(files, str) else next(map(Path, files), None)


_CONVERTERS: dict[Any, Callable[[Any], Any]] = {
    MeshSpec: MeshSpec.model_validate,
    Path: _path,
    Path | None: _path,
    list[Path]: lambda files: list(map(Path, files)),
    dict[str, RedoxCase]: lambda cases: {key: case_from_settings(c) for key, c in cases.items()},
}


def _arguments(
    main: Callable[..., None], rule: str, given: dict[str, Any], study: Any
) -> dict[str, Any]:
    """Return those that `main` names, each as the type that it asks for."""
    if "case" in given:
        case = case_from_settings(study["cases"][given["case"]])
        if fit := _path(given.get("fit", [])):
            from poretop._reading.resolve import with_fitted

            case = with_fitted(case, read_record(fit))
        case = case_for(rule, case)
        chosen = _path(given.get("width", []))
        given = given | {"case": case.with_width(read_record(chosen)["width"]) if chosen else case}
    return {
        name: _CONVERTERS.get(parameter.annotation, lambda value: value)(given[name])
        for name, parameter in inspect.signature(main).parameters.items()
        if name in given
    }


def _communicator() -> Any:
    """MPI's world, if the script has started MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() else None


def _ledger() -> Ledger:
    return Ledger(Path(sys.argv[1]).parents[1])


def stop_file() -> Path:
    """Creating this asks the running job to checkpoint and stop."""
    return _ledger().path(sys.argv[2], ".stop")


def _take_over() -> IO[str]:
    """A job can outlive a killed Snakemake. Ask it to stop, and then take its place."""
    while not (lock := try_lock(stop_file().with_suffix(".lock"))):
        if not stop_file().exists():
            log.info("An earlier job still works on this; asking it to stop.")
            stop_file().touch()
        time.sleep(0.2)
    stop_file().unlink(missing_ok=True)
    return lock


def _check_unchanged(files: dict[str, str]) -> None:
    for file, digest in files.items():
        if not Path(file).is_file() or file_hash(Path(file)) != digest:
            raise PoretopError(f"{file} has changed since this run began; run the study again")


def _check_ranks(world: Any) -> None:
    """Refuse copies that know nothing of one another, as a launcher without PMIx starts."""
    asked = int(os.environ.get(RANKS_VARIABLE, 1))
    if world and world.size < asked:
        raise PoretopError(
            f"the launcher started {asked} separate copies in place of {asked} connected ranks. "
            "Open MPI needs PMIx: see whether `srun --mpi=list` offers it, and set the resource "
            "mpi_launcher to a launcher that has it, such as mpiexec"
        )


def _perform(main: Callable[..., None]) -> None:
    ledger, name, world = _ledger(), sys.argv[2], _communicator()
    try:
        record = json.loads(look_again(Path(sys.argv[1])).read_text(encoding="utf-8"))
    except FileNotFoundError:
        raise Interrupted("a later run has taken the place of this job's") from None
    job, is_leader = record["jobs"][name], not world or world.rank == 0
    try:
        _check_ranks(world)
    except PoretopError as error:
        ledger.enter_failure(name, Failure(str(error), is_final=True))
        raise
    if is_leader:
        _locks.append(_take_over())
        ledger.strike(name)
    if world:
        world.barrier()
    try:
        _check_unchanged(job["files"])
        main(**_arguments(main, name.partition("/")[0], job["arguments"], record["study"]))
        _check_unchanged(job["files"])
    except Interrupted:
        raise
    except Exception as error:
        ledger.enter_failure(name, Failure.of(error))
        raise
    if is_leader:
        ledger.enter(name, job["key"], job["outputs"])


_locks: list[IO[str]] = []  # held until the process ends


def guarded(task: Callable[[], None]) -> None:
    """Call `task` with a log, and end the process, on all ranks if it fails on one."""
    gc.freeze()
    gc.set_threshold(GC_THRESHOLD)
    gc.enable()
    world = _communicator()
    log.addHandler(logging.StreamHandler(sys.stdout))
    log.setLevel(logging.ERROR if world and world.rank else logging.INFO)
    log.propagate = False
    try:
        task()
    except BaseException as error:
        if isinstance(error, PoretopError):
            notes = getattr(error, "__notes__", [])  # such as the solver's own code for it
            print(f"error: {error}", *notes, sep="\n", file=sys.stderr, flush=True)
        else:
            traceback.print_exc()
        if world and world.size > 1:
            world.Abort(1)  # The other ranks may be waiting for this one.
        sys.exit(1)
    if not world or world.size == 1:
        # All files are closed, and tearing down Firedrake's objects takes up to a second.
        sys.stdout.flush()
        os._exit(0)


def run(main: Callable[..., None]) -> None:
    """Call `main` for the command line `script RUN JOB`: a frozen run's file, and a job's id."""
    guarded(lambda: _perform(main))
