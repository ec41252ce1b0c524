"""The `poretop` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import poretop
from poretop._doctor import doctor
from poretop._errors import PoretopError
from poretop._files import write_text
from poretop._reading.study import read_study
from poretop._study import cost
from poretop._workflow import console
from poretop._workflow.session import STUDY_VARIABLE, workflow_root

# With none of these, Snakemake would refuse to start.
_CORE_FLAGS = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")


def init(path: Path) -> None:
    if path.exists():
        raise PoretopError(f"{path} exists already; give another name")
    write_text(path, (workflow_root() / "config" / "template.yaml").read_text(encoding="utf-8"))
    print(f"Wrote {path}. Edit it, then: poretop check {path} && poretop run {path}")


def check(path: Path) -> None:
    study = read_study(path)
    rows = [
        [
            name,
            case.model,
            " ".join(f"{key}={getattr(case, key):.6g}" for key in case.PARAMETERS),
            f"{case.estimated_cells:,.0f}",
            cost.duration(cost.core_seconds(case)),
            f"{cost.memory_mb(case) / 1000:.1f} GB",
        ]
        for name, case in study.cases.items()
    ]
    headings = ["case", "model", "parameters", "cells", "core time", "memory"]
    console.print_table(headings, rows, console.make_console())
    console.print_notices(study.notices)
    total = cost.duration(sum(map(cost.core_seconds, study.cases.values())))
    cases = f"{len(rows)} case{'s' * (len(rows) > 1)}"
    print(f"Study '{study.name}' is valid: {cases}, roughly {total} on one core.")


def run(path: Path, flags: list[str]) -> None:
    """Become Snakemake, so that signals and the exit code pass straight through."""
    read_study(path)
    root = workflow_root()
    flags = [
        word for flag in flags for word in (flag.split("=", 1) if "--profile=" in flag else [flag])
    ]
    for index, flag in enumerate(flags[:-1]):
        shipped = root / "profiles" / flags[index + 1]
        if (
            flag == "--profile"
            and shipped.is_dir()
            and not any(Path(flags[index + 1]).glob("*.yaml"))
        ):
            flags[index + 1] = str(shipped)
    cores = [] if any(flag.startswith(_CORE_FLAGS) for flag in flags) else ["--cores", "all"]
    command = [sys.executable, "-m", "snakemake", *cores, "--snakefile", str(root / "Snakefile")]
    os.execve(sys.executable, command + flags, os.environ | {STUDY_VARIABLE: str(path.resolve())})


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="poretop", description="Design porous electrodes by topology optimisation."
    )
    parser.add_argument("--version", action="version", version=f"poretop {poretop.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    study = {"type": Path, "help": "a YAML study, or a CSV, TSV or xlsx sheet of cases"}
    commands.add_parser("init", help="write a commented study").add_argument(
        "study", type=Path, nargs="?", default=Path("study.yaml"), help="default: study.yaml"
    )
    checking = commands.add_parser("check", help="validate a study and estimate its cost")
    running = commands.add_parser("run", help="run a study into results/<study>/")
    for command in (checking, running):
        command.add_argument("study", **study)  # type: ignore[arg-type]
    running.add_argument("flags", nargs=argparse.REMAINDER, help="passed on to Snakemake")
    commands.add_parser("doctor", help="check the installation with a small solve")
    return parser


def main(words: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names, in an ASCII locale
    try:
        if arguments.command == "doctor":
            doctor()
        elif arguments.command == "run":
            run(arguments.study, arguments.flags)
        else:
            {"init": init, "check": check}[arguments.command](arguments.study)
    except PoretopError as error:
        print(error, file=sys.stderr)
        return 1
    return 0
