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
from poretop._workflow.checking import check
from poretop._workflow.session import STUDY_VARIABLE, workflow_root

# With none of these, Snakemake would refuse to start.
_CORE_FLAGS = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")


def init(path: Path) -> None:
    if path.exists():
        raise PoretopError(f"{path} exists already; give another name")
    write_text(path, (workflow_root() / "config" / "template.yaml").read_text(encoding="utf-8"))
    print(f"Wrote {path}. Edit it, then: poretop check {path} && poretop run {path}")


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
    checking = commands.add_parser("check", help="show how a study is read, and its cost")
    running = commands.add_parser("run", help="run a study into results/<study>/")
    for command in (checking, running):
        command.add_argument("study", **study)  # type: ignore[arg-type]
    checking.add_argument(
        "--draw",
        type=Path,
        nargs="?",
        const=Path("checked"),
        metavar="FOLDER",
        help="draw each mesh and given design as it was read; by default into checked/",
    )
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
        elif arguments.command == "check":
            check(arguments.study, arguments.draw)
        else:
            init(arguments.study)
    except PoretopError as error:
        print(error, file=sys.stderr)
        return 1
    return 0
