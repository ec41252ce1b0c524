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

from poretop._cases.case import Case
from poretop._cases.mesh_spec import MeshSpec
from poretop._errors import Interrupted, PoretopError
from poretop._files import file_hash, read_record, try_lock
from poretop._models.redox.keys import RedoxCase
from poretop._models.registry import case_from_settings
from poretop._workflow.ledger import Ledger

log = logging.getLogger("poretop")


def _case(settings: dict[str, Any]) -> Case:
    file = settings.pop("width_file", None)
    case = case_from_settings(settings)
    return case.with_width(read_record(Path(file))["width"]) if file else case


_CONVERTERS: dict[Any, Callable[[Any], Any]] = {
    Case: _case,
    MeshSpec: MeshSpec.model_validate,
    Path: Path,
    Path | None: lambda text: Path(text) if text else None,
    list[Path]: lambda texts: list(map(Path, texts)),
    dict[str, Path]: lambda texts: {key: Path(text) for key, text in texts.items()},
    dict[str, RedoxCase]: lambda cases: {key: case_from_settings(c) for key, c in cases.items()},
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


def _perform(main: Callable[..., None]) -> None:
    ledger, name, world = _ledger(), sys.argv[2], _communicator()
    try:
        job = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))["jobs"][name]
    except FileNotFoundError:
        raise Interrupted("a later run has taken the place of this job's") from None
    is_leader = not world or world.rank == 0
    if is_leader:
        _locks.append(_take_over())
        ledger.strike(name)
    if world:
        world.barrier()
    try:
        kinds = {key: p.annotation for key, p in inspect.signature(main).parameters.items()}
        given = job["arguments"].items()
        _check_unchanged(job["files"])
        main(**{key: _CONVERTERS.get(kinds[key], lambda v: v)(value) for key, value in given})
        _check_unchanged(job["files"])
    except Interrupted:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, PoretopError) else repr(error)
        ledger.enter_failure(name, cause, is_final=not isinstance(error, (MemoryError, OSError)))
        raise
    if is_leader:
        ledger.enter(name, job["key"], job["outputs"])


_locks: list[IO[str]] = []  # held until the process ends


def guarded(task: Callable[[], None]) -> None:
    """Call `task` with a log, and end the process, on all ranks if it fails on one."""
    gc.freeze()
    gc.enable()
    world = _communicator()
    log.addHandler(logging.StreamHandler(sys.stdout))
    log.setLevel(logging.ERROR if world and world.rank else logging.INFO)
    log.propagate = False
    try:
        task()
    except BaseException as error:
        if isinstance(error, PoretopError):
            print(f"error: {error}", file=sys.stderr, flush=True)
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
