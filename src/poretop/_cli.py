"""The `poretop` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

import poretop
from poretop._doctor import doctor
from poretop._errors import PoretopError
from poretop._files import write_text
from poretop._models.registry import case_types
from poretop._reading.sheets import SUFFIXES
from poretop._workflow.checking import check
from poretop._workflow.environment import workflow_root
from poretop._workflow.launching import run


def init(path: Path, model: str | None) -> None:
    if path.exists():
        raise PoretopError(f"{path} exists already; give another name")
    config = workflow_root() / "config"
    text = (config / (f"templates/{model}.yaml" if model else "template.yaml")).read_text(
        encoding="utf-8"
    )
    write_text(path, text.replace("../examples/", ""))
    for data in (*config.glob("examples/*.json"), *config.glob("templates/*.py")):
        if data.name in text and not (copy := path.with_name(data.name)).exists():
            write_text(copy, data.read_text(encoding="utf-8"))
            print(f"Wrote {copy}, which the study reads.")
    print(f"Wrote {path}. Edit it, then: poretop check {path} && poretop run {path}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="poretop", description="Design porous electrodes by topology optimisation."
    )
    parser.add_argument("--version", action="version", version=f"poretop {poretop.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    study = {"type": Path, "help": "a YAML study, or a CSV, TSV or xlsx sheet of cases"}
    starting = commands.add_parser("init", help="write a commented study")
    starting.add_argument(
        "study", type=Path, nargs="?", default=Path("study.yaml"), help="default: study.yaml"
    )
    starting.add_argument(
        "--model",
        choices=[*case_types(), "custom"],
        help="a study of this model, from a datasheet; custom also writes a model to change",
    )
    checking = commands.add_parser("check", help="show how a study is read, and its cost")
    running = commands.add_parser("run", help="run a study into results/<study>/")
    fitting = commands.add_parser("fit", help="fit a study's keys to its measurements, alone")
    for command in (checking, running, fitting):
        command.add_argument("study", **study)  # type: ignore[arg-type]
    checking.add_argument(
        "--draw",
        type=Path,
        nargs="?",
        const=Path("checked"),
        metavar="FOLDER",
        help="draw each mesh and given design as it was read; by default into checked/",
    )
    checking.add_argument(
        "--gradient", action="store_true", help="also run a Taylor test of each case's gradients"
    )
    running.add_argument("--verbose", action="store_true", help="show Snakemake's own output")
    running.add_argument("flags", nargs=argparse.REMAINDER, help="passed on to Snakemake")
    commands.add_parser("doctor", help="check the installation with a small solve")
    return parser


def _study_first(words: list[str]) -> list[str]:
    """Snakemake's users put flags before their targets, so `run` takes them before its study."""
    if words[:1] != ["run"] or not any(word.startswith("-") for word in words[1:2]):
        return words
    # The value of such a flag may be a YAML file too.
    takes_file = ("--configfile", "--configfiles", "--profile", "--workflow-profile")
    for index, word in enumerate(words[2:], 2):
        is_study = Path(word).suffix.lower() in (".yaml", ".yml", *SUFFIXES) and "=" not in word
        if is_study and words[index - 1] not in takes_file:
            return ["run", word, *words[1:index], *words[index + 1 :]]
    return words


def main(words: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(_study_first(list(sys.argv[1:] if words is None else words)))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names, in an ASCII locale
    try:
        if arguments.command == "doctor":
            doctor()
        elif arguments.command == "run":
            run(arguments.study, arguments.flags + ["--verbose"] * arguments.verbose)
        elif arguments.command == "fit":
            from poretop._workflow.fitting import (
                fit_study,  # SciPy's optimisers are slow to import.
            )

            del sys.argv[1:]  # PETSc would take these words for its own.
            fit_study(arguments.study)
        elif arguments.command == "check":
            check(arguments.study, arguments.draw, arguments.gradient)
        else:
            init(arguments.study, arguments.model)
    except PoretopError as error:
        print(error, file=sys.stderr)
        return 1
    return 0
