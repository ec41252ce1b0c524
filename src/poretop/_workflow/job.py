"""Runs a rule's script: converts its arguments, sets up its log, and reports its failure."""

import inspect
import json
import logging
import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from poretop._errors import PoretopError
from poretop._study.case import Case
from poretop._study.mesh_spec import MeshSpec
from poretop._study.models import case_from_settings

_CONVERTERS: dict[Any, Callable[[str], Any]] = {
    Case: case_from_settings,
    MeshSpec: MeshSpec.model_validate_json,
    Path | None: lambda text: Path(text) if text else None,
    dict[str, Path]: lambda text: {key: Path(value) for key, value in json.loads(text).items()},
    dict[str, Case]: lambda text: {k: case_from_settings(v) for k, v in json.loads(text).items()},
}


def _communicator() -> Any:
    """MPI's world, if the script has started MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() else None


def _arguments(main: Callable[..., None], words: list[str]) -> list[Any]:
    parameters = list(inspect.signature(main).parameters.values())
    parameters += parameters[-1:] * (len(words) - len(parameters))  # for *args
    kinds = (parameter.annotation for parameter in parameters)
    return [_CONVERTERS.get(kind, kind)(word) for kind, word in zip(kinds, words, strict=False)]


def run(main: Callable[..., None]) -> None:
    """Call `main` with the command line, converted to the types of its parameters.

    Arguments are positional, because PETSc takes anything that starts with a dash as its own.
    """
    world = _communicator()
    handler = logging.StreamHandler(sys.stdout)
    logger = logging.getLogger("poretop")
    logger.addHandler(handler)
    logger.setLevel(logging.ERROR if world and world.rank else logging.INFO)
    logger.propagate = False
    try:
        main(*_arguments(main, sys.argv[1:]))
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
