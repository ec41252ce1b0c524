"""Snakemake's ordinary flags, and rules of a user's own beside poretop's."""

import os
import shutil
import sys

import pandas as pd
import pytest

from helpers import BRIEF, REDOX, ROOT, SUMMARY, execute, planned_jobs, snakemake, write_study
from poretop._cli import main

pytestmark = pytest.mark.long

CASE = REDOX | BRIEF | {"name": "a", "as_built": True}
SNAKEFILE = ROOT / "Snakefile"
USES = {
    "include": f'include: "{SNAKEFILE}"',
    "module": f"""
module poretop:
    snakefile: "{SNAKEFILE}"
    config: config

use rule * from poretop as poretop_*

use rule optimize from poretop as poretop_optimize with:
    priority: 5
""",
}
OWN_RULES = """
onsuccess:
    print("my own handler")

rule all:
    input: "mine.txt"

rule mine:
    input: "{summary}"
    output: "mine.txt"
    params: word="{word}"
    threads: 2
    shell: "echo {{params.word}} $OMP_NUM_THREADS ${{{{PORETOP_JOB:-}}}} >{{output}}; {then}"

rule in_python:
    output: "deep/a/b.txt"
    run:
        open(output[0], "w").write(config["study"])
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("finished"), [CASE])
    snakemake(study)
    return study.parent


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy") / "study.yaml"


def contents(study):
    files = (study.parent / "results").rglob("*")
    return {file: file.read_bytes() for file in files if file.is_file()}


@pytest.mark.parametrize("use", USES)
def test_own_rule_fails_and_reruns_as_in_any_workflow(study, use):
    def run(word, *flags, then="true", **more):
        rules = OWN_RULES.format(summary=SUMMARY, word=word, then=then)
        study.with_name("own.smk").write_text(f"{USES[use]}\n{rules}")
        return snakemake(study, *flags, **more)

    write_study(study.parent, [CASE | {"notes": "edited"}], samples=["a key of my own"])
    printed = run("one", "all", then="exit 1", succeeds=False)
    assert "Error in rule mine" in printed
    assert "KeyError" not in printed
    assert pd.read_csv(study.parent / SUMMARY)["notes"][0] == "edited"
    assert "my own handler" in run("one", "all", "in_python")
    assert planned_jobs(run("two", "all")) == {"mine": 1}
    assert study.with_name("mine.txt").read_text() == "two 2\n"


def test_module_has_its_own_config(tmp_path):
    modules = "".join(
        f"module {name}:\n    snakefile: '{SNAKEFILE}'\n    config: {keys}\n"
        f"use rule * from {name} as {name}_*\n"
        for name, keys in {
            "one": {"study": "inline", "cases": [CASE | {"mu": [1, 2]}]},
            "two": {"study_file": "study.yaml", "delta": [1, 2, 3]},
        }.items()
    )
    write_study(tmp_path, [CASE])
    (tmp_path / "Snakefile").write_text(modules)
    command = [sys.executable, "-m", "snakemake", "-n", "one_poretop", "two_poretop"]
    jobs = planned_jobs(execute(command, tmp_path))
    assert (jobs["one_optimize"], jobs["two_optimize"]) == (2, 3)
    (tmp_path / "Snakefile").write_text(
        modules.replace("    config", "    prefix: 'x'\n    config")
    )
    assert "prefix is not supported" in execute(command, tmp_path, succeeds=False)


def test_touch_changes_no_content_and_marks_nothing_stale_as_current(study):
    before = contents(study)
    snakemake(study, "--touch", "--forceall")
    assert planned_jobs(snakemake(study, "--dry-run")) == {}
    write_study(study.parent, [CASE | {"delta": 7}])
    assert "--touch is refused" in snakemake(study, "--touch", succeeds=False)
    assert contents(study) == before


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--rerun-triggers", "mtime"], "--rerun-triggers without params is refused"),
        (["results/test/cases/a/metrics.json", "--allowed-rules", "metrics"], "is left out"),
        (["results/test/cases/a/width.json"], "no such result"),
        (["--config", "xi=1"], "no case's model has this key"),
        (["--config", "delat=1"], "delat: unknown key"),
    ],
)
def test_refusal_comes_before_anything_changes(study, flags, message):
    before = contents(study)
    write_study(study.parent, [CASE | {"delta": 7}])
    assert message in snakemake(study, *flags, succeeds=False)
    assert contents(study) == before


def test_summary_and_list_changes_tell_the_truth(study):
    def states():
        rows = [line.split("\t") for line in snakemake(study, "--summary").splitlines()]
        return {row[0]: tuple(row[-2:]) for row in rows if row[0].startswith("results/")}

    def changed(kind):
        return {
            line for line in snakemake(study, "--list-changes", kind).split() if "test/" in line
        }

    assert set(states().values()) == {("ok", "no update")}
    assert changed("input") == set()
    write_study(study.parent, [CASE | {"notes": "edited"}])
    now = states()
    assert now["results/test/cases/a/metrics.json"] == ("params changed", "update pending")
    assert now["results/test/cases/a/design.vtu"] == ("ok", "no update")
    assert changed("params") == {file for file, state in now.items() if state[0] != "ok"}


def test_delete_all_output_leaves_no_result(study):
    snakemake(study, "--delete-all-output")
    results = study.parent / "results/test"
    kept = {file.relative_to(results).parts[0] for file in contents(study)}
    assert {name for name in kept if name[0] != "."} == {"logs", "benchmarks", "study.json"}


def test_config_sets_a_studys_keys_and_no_hooks_keeps_poretops_own(study):
    keys = ("study=other", "mu=0.5", "optimizer={iterations: 2}", "as_built=false")
    snakemake(study, "results/other/summary.csv", "--no-hooks", "--config", *keys)
    assert pd.read_csv(study.parent / "results/other/summary.csv")["mu"][0] == 0.5
    assert len(pd.read_csv(study.parent / "results/other/cases/a/history.csv")) == 3


def test_flags_may_stand_before_the_study(study):
    command = [sys.executable, "-m", "poretop", "run", "--cores", "1", study.name]
    assert "Nothing to be done" in execute(command, study.parent)


def test_read_only_folder_is_named(study, monkeypatch, capsys):
    monkeypatch.setattr(os, "access", lambda *_: False)  # Root could write anywhere.
    assert main(["run", str(study)]) == 1
    assert capsys.readouterr().err.startswith("The current folder must be writable")
