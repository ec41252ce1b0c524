"""`poretop run`: starts Snakemake in this process, and keeps its chatter for its log."""

import logging
import os
import sys
from pathlib import Path
from typing import Any

from poretop._workflow import session

# With none of these, Snakemake would refuse to start.
_CORE_FLAGS = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")
# These ask for Snakemake's own output.
_ASKING_FLAGS = (
    "-n",
    "--dry",
    "--report",
    "-p",
    "--printshellcmds",
    "--debug",
    "--lint",
    "--list",
    "--unlock",
    "--touch",
    "-t",
)
# Snakemake's words for a failed job, whose cause poretop gives by itself.
_OF_FAILED_JOBS = (
    "At least one job did not complete",
    "Exiting because a job",
    "Job failed, going on",
    "Complete log",
    "Error executing rule",
    "RuleException",
    "Shutting down",
)


def _is_worth_reading(record: logging.LogRecord) -> bool:
    message, event = record.getMessage(), str(getattr(record, "event", ""))
    is_repeated = "job_error" in event.lower() or any(words in message for words in _OF_FAILED_JOBS)
    is_idle = "Nothing to be done" in message
    session.launch.is_idle |= is_idle
    return is_idle or (record.levelno >= logging.WARNING and not is_repeated)


def _calm_snakemake() -> None:
    """Its own --quiet would thin out its log file too."""
    from snakemake.logging import LoggerManager

    make = getattr(LoggerManager, "_default_streamhandler", None)

    def filtered(manager: Any) -> Any:
        assert make
        (handler := make(manager)).addFilter(_is_worth_reading)
        return handler

    LoggerManager._default_streamhandler = filtered


def _with_shipped_profile(flags: list[str]) -> list[str]:
    flags = [
        word for flag in flags for word in (flag.split("=", 1) if "--profile=" in flag else [flag])
    ]
    for index, flag in enumerate(flags[:-1]):
        shipped = session.workflow_root() / "profiles" / flags[index + 1]
        if (
            flag == "--profile"
            and shipped.is_dir()
            and not any(Path(flags[index + 1]).glob("*.yaml"))
        ):
            flags[index + 1] = str(shipped)
    return flags


def run(path: Path, flags: list[str]) -> None:
    from snakemake.cli import main

    is_asking = any(flag.startswith(_ASKING_FLAGS) for flag in flags)
    session.launch.is_calm = not is_asking and "--verbose" not in flags
    if session.launch.is_calm:
        _calm_snakemake()
    flags = _with_shipped_profile([flag for flag in flags if flag != "--verbose"])
    cores = [] if any(flag.startswith(_CORE_FLAGS) for flag in flags) else ["--cores", "all"]
    os.environ[session.STUDY_VARIABLE] = str(path.resolve())
    sys.argv = [
        "snakemake",
        *cores,
        "--snakefile",
        str(session.workflow_root() / "Snakefile"),
        *flags,
    ]
    try:
        main(sys.argv[1:])
    except SystemExit as ending:
        if not ending.code:
            session.finish_if_idle()
        raise
