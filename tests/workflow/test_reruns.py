"""Results follow the content of their inputs, and no finished design is lost."""

import json
import os
import random
import shutil
import signal
import sys
import tarfile
import time

import pandas as pd
import pytest

import poretop
from helpers import (
    BRIEF,
    FAILING,
    REDOX,
    ROOT,
    SLAB,
    SUMMARY,
    execute,
    planned_jobs,
    snakemake,
    start_snakemake,
    wait_for,
    write_study,
)

pytestmark = pytest.mark.long

DEFAULTS = REDOX | BRIEF
OWN_RULE = f"""
include: "{ROOT / "Snakefile"}"

rule mine:
    input: "{SUMMARY}"
    output: "mine.csv"
    shell: "cp {{input}} {{output}}"
"""
# As in any workflow that is to go on after `kill -9`.
MINE = ("mine", "--nolock", "--rerun-incomplete", "--keep-going")


def summary(folder):
    return pd.read_csv(folder / SUMMARY, index_col="case")


class Project:
    """A tiny study, the things that happen to it, and what must be optimised again after them."""

    def __init__(self, folder, seed):
        self.folder, self.random = folder, random.Random(seed)
        self.cases = {
            "plain": {"mu": 3},
            "child": {"mu": 1, "optimizer": {"start_from": "plain"}},
            "own": {"mu": 2, "mesh": {"file": "slab.geo"}},
        }
        self.width, self.designed = 2, {}
        folder.mkdir()
        (folder / "slab.geo").write_text('Include "size.geo";' + SLAB)
        (folder / "own.smk").write_text(OWN_RULE)

    def write(self, **extra):
        (self.folder / "size.geo").write_text(f"w = {self.width};\n")
        cases = [{"name": name} | keys | extra.get(name, {}) for name, keys in self.cases.items()]
        return write_study(self.folder, cases, defaults=DEFAULTS)

    def inputs(self):
        mu = {name: keys["mu"] for name, keys in self.cases.items()}
        return {
            "plain": mu["plain"],
            "child": (mu["plain"], mu["child"]),
            "own": (mu["own"], self.width),
        }

    def stamps(self):
        """When each design was optimised, which a copy of the files does not change."""
        histories = self.folder.glob("results/test/cases/*/history.csv")
        return {path.parent.name: path.read_text() for path in histories}

    def edit(self):
        self.cases[self.random.choice(list(self.cases))]["mu"] += 1

    def edit_include(self):
        self.width = 3 - self.width

    def touch(self):
        for path in self.folder.rglob("*"):
            os.utime(path, (0, time.time() + self.random.uniform(-1e6, 0)))

    def move(self):
        self.folder = self.folder.rename(self.folder.with_name(f"{self.folder.name} {{v}}"))

    def copy(self):
        target = self.folder.with_name(f"{self.folder.name}'s")
        skipped = shutil.ignore_patterns(".snakemake")
        shutil.copytree(self.folder, target, ignore=skipped, copy_function=shutil.copyfile)
        self.folder = target

    def fail(self):
        snakemake(self.write(own=FAILING), *MINE, succeeds=False)

    def kill(self):
        self.edit()
        process = start_snakemake(self.write(), *MINE)
        time.sleep(self.random.uniform(1, 7))
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.mark.parametrize("seed", [int(seed) for seed in os.getenv("PORETOP_SEEDS", "0").split()])
def test_after_any_history_results_equal_those_of_a_fresh_run(tmp_path, seed):
    project = Project(tmp_path / "project", seed)
    snakemake(project.write(), *MINE)
    events = ["edit", "edit_include", "touch", "move", "copy", "fail", "kill", "touch"]
    project.random.shuffle(events)
    for pair in zip(events[::2], events[1::2], strict=True):
        inputs, stamps = project.inputs(), project.stamps()
        for event in pair:
            getattr(project, event)()
        study = project.write()
        snakemake(study, *MINE)
        assert (project.folder / "mine.csv").read_text() == (project.folder / SUMMARY).read_text()
        changed = {name for name, now in project.inputs().items() if now != inputs[name]}
        assert {k for k, now in project.stamps().items() if now != stamps[k]} == changed, pair

        fresh = {}
        for name, case in poretop.read_study(study).cases.items():
            if name == "child":
                start = {"start_from": str(tmp_path / "plain/design.vtu")}
                case = case.changed(optimizer=case.optimizer.model_copy(update=start))
            fresh[name] = poretop.optimize(case)
            fresh[name].save(tmp_path / name)
        expected = {name: result.objective for name, result in fresh.items()}
        assert summary(project.folder)["objective"].to_dict() == pytest.approx(
            expected, rel=1e-5
        ), pair
        slab = summary(project.folder)["monolithic_objective"]["own"] / project.width
        flat = poretop.read_study(study).cases["own"]
        assert slab == pytest.approx(poretop.evaluate(flat)["objective"] / project.width), pair


def test_failed_edit_keeps_the_design_and_shows_no_old_number(tmp_path):
    good, given = {"name": "good"}, {"name": "a", "design": {"fins": {"pitch": 0.5}}}
    study = write_study(tmp_path, [good, given | {"as_built": True}], defaults=DEFAULTS)
    snakemake(study)
    case, before = tmp_path / "results/test/cases/a", summary(tmp_path)
    design = (case / "design.vtu").read_bytes()

    write_study(tmp_path, [good, {"name": "a"} | FAILING], defaults=DEFAULTS)
    assert "it met its limit" in snakemake(study, succeeds=False)
    after = summary(tmp_path)
    assert after["objective"]["good"] == before["objective"]["good"]
    assert pd.isna(after["objective"]["a"])
    assert after["status"]["a"].startswith("failed: ")
    assert "it met its limit" in after["status"]["a"]
    assert (tmp_path / "results/test/figures/gallery.png").exists()
    assert (case / "design.vtu").read_bytes() == design
    assert not [
        *case.glob("*.stl"),
        *case.glob("outline.*"),
        *case.glob("as_built.*"),
        *case.glob("*.png"),
    ]
    (replaced,) = tmp_path.glob("results/test/replaced/a/*")
    assert (replaced / "electrode.stl").exists()
    assert poretop.Result.load(replaced).case.design.fins.pitch == 0.5
    snakemake(study, "--report", "report.html")
    report = (tmp_path / "report.html").read_text()
    assert "cases/good/sheet.png" in report
    assert "cases/a/sheet.png" not in report


def test_second_study_of_one_name_warns_and_keeps_the_first(tmp_path):
    first = write_study(tmp_path, [{"name": "a"}], defaults=DEFAULTS).rename(
        tmp_path / "first.yaml"
    )
    snakemake(first, SUMMARY)
    before = summary(tmp_path)["objective"]["a"]
    printed = snakemake(write_study(tmp_path, [{"name": "a", "mu": 9}], defaults=DEFAULTS), SUMMARY)
    assert "first.yaml, which has the same study name" in printed
    (kept,) = tmp_path.glob("results/test/replaced/a/*")
    assert poretop.Result.load(kept).objective == pytest.approx(before, rel=1e-5)


def test_edit_during_a_run_does_not_reach_its_jobs(tmp_path):
    study = write_study(tmp_path, [{"name": "a"}], defaults=DEFAULTS)
    process = start_snakemake(study, SUMMARY)
    wait_for(lambda: any(tmp_path.glob("results/test/.runs/*.json")))
    write_study(tmp_path, [{"name": "a", "mu": 9}], defaults=DEFAULTS)
    assert process.wait(120) == 0
    assert summary(tmp_path)["mu"]["a"] == REDOX["mu"]
    assert planned_jobs(snakemake(study, SUMMARY, "--dry-run"))["optimize"] == 1


def test_results_of_format_1_open_and_are_not_optimised_again(tmp_path):
    with tarfile.open(ROOT / "tests/data/format1-study.tar.xz") as archive:
        archive.extractall(
            tmp_path, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {})
        )
    cases = tmp_path / "results/test/cases"
    designs = {path: path.read_bytes() for path in cases.glob("*/design.vtu")}
    before = summary(tmp_path)
    command = [sys.executable, "-m", "poretop", "run", "study.yaml", "--verbose", SUMMARY]
    printed = execute(command, tmp_path)
    assert planned_jobs(printed)["optimize"] == 1
    assert "optimize_start" not in planned_jobs(printed)
    assert "Resuming" in (tmp_path / "results/test/logs/optimize/unfinished.log").read_text()
    assert len(designs) == 5
    assert designs == {path: path.read_bytes() for path in designs}
    grey = ["plain", "child", "own", "searched"]
    assert summary(tmp_path)["objective"][grey].tolist() == pytest.approx(before["objective"][grey])
    assert json.loads((cases / "plain/case.json").read_text())["format_version"] == 1
    assert planned_jobs(snakemake(tmp_path / "study.yaml", SUMMARY, "--dry-run")) == {}


def test_forced_design_outdates_all_that_was_made_from_it(tmp_path):
    study = write_study(tmp_path, [{"name": "a"}], defaults=DEFAULTS)
    snakemake(study, SUMMARY)
    snakemake(study, "results/test/cases/a/design.vtu", "--forcerun", "optimize")
    assert not (tmp_path / SUMMARY).exists()
    assert planned_jobs(snakemake(study, SUMMARY, "--dry-run")) == {"metrics": 1, "summary": 1}
