"""`poretop run`: starts Snakemake in this process, and keeps its chatter for its log."""

import logging
import os
from pathlib import Path

from poretop._errors import PoretopError
from poretop._workflow import session, snakemake_internals
from poretop._workflow.environment import shipped_profile, workflow_root
from poretop._workflow.study_source import STUDY_VARIABLE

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
    "--delete",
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
    return "Nothing to be done" in message or (
        record.levelno >= logging.WARNING and not is_repeated
    )


def _with_shipped_profile(flags: list[str]) -> list[str]:
    flags = [
        word for flag in flags for word in (flag.split("=", 1) if "--profile=" in flag else [flag])
    ]
    for index, flag in enumerate(flags[:-1]):
        shipped = shipped_profile(flags[index + 1])
        if (
            flag == "--profile"
            and shipped.is_dir()
            and not any(Path(flags[index + 1]).glob("*.yaml"))
        ):
            flags[index + 1] = str(shipped)
    return flags


def run(path: Path, flags: list[str]) -> None:
    is_elsewhere = any(flag.startswith(("-d", "--directory")) for flag in flags)
    if not is_elsewhere and not os.access(".", os.W_OK):
        raise PoretopError(
            f"The current folder must be writable, as results go there: {Path.cwd()}"
        )
    is_asking = any(flag.startswith(_ASKING_FLAGS) for flag in flags)
    session.launch.is_calm = not is_asking and "--verbose" not in flags
    if session.launch.is_calm:
        snakemake_internals.filter_terminal(_is_worth_reading)
    flags = _with_shipped_profile([flag for flag in flags if flag != "--verbose"])
    cores = [] if any(flag.startswith(_CORE_FLAGS) for flag in flags) else ["--cores", "all"]
    os.environ[STUDY_VARIABLE] = str(path.resolve())
    # A clone that was made on Windows has text in place of the link by which Snakemake finds this.
    profile = ["--workflow-profile", str(shipped_profile("default"))]
    snakemake_internals.start([*cores, *profile, "-s", str(workflow_root() / "Snakefile"), *flags])
