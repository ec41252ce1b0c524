"""The command, the wheel and the examples, as a newcomer meets them."""

import json
import os
import re
import shutil
import signal
import site
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

import poretop
from helpers import COARSE, REDOX, ROOT, environment, execute, wait_for, write_study
from poretop._cli import main

PACKAGE_FILES = (
    "src",
    "workflow",
    "config",
    "Snakefile",
    "pyproject.toml",
    "README.md",
    ".gitignore",
)


def test_init_writes_a_valid_study_and_overwrites_nothing(tmp_path, capsys):
    path = str(tmp_path / "new.yaml")
    assert main(["init", path]) == main(["check", path]) == 0
    assert re.search(r"roots_delta25 +redox.*3 cases, roughly", capsys.readouterr().out, re.S)
    assert main(["init", path]) == 1
    assert "exists already" in capsys.readouterr().err


@pytest.mark.long
def test_doctor(tmp_path):
    assert "solve on two ranks ... ok" in execute(
        [sys.executable, "-m", "poretop", "doctor"], tmp_path
    )


def installed(tmp_path, source):
    """Return an environment with poretop, apart from the checkout, and a folder to work in."""
    repository, venv, work = tmp_path / "repository", tmp_path / "venv", tmp_path / "my work"
    repository.mkdir()
    work.mkdir()
    for name in PACKAGE_FILES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, repository / name)
    if source == "wheel":
        execute([sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path], repository)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "."], [*author, "commit", "-m", "test"]):
            execute(["git", *words], repository)
        requirement = f"git+{repository.as_uri()}"

    # A new environment that sees this one's packages, but not the checkout.
    execute([sys.executable, "-m", "venv", "--without-pip", venv], tmp_path)
    lines = (f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages())
    (next(venv.glob("lib/*/site-packages")) / "base.pth").write_text("".join(lines))
    pip = [venv / "bin/python", "-m", "pip", "install", "--no-build-isolation", "--no-index"]
    execute([*pip, requirement], tmp_path, PYTHONPATH="")
    shutil.rmtree(repository)
    return venv, work


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.long
def test_installed_package_runs_a_study(tmp_path, source):
    venv, work = installed(tmp_path, source)
    case = (
        REDOX | COARSE | {"name": "a", "optimizer": {"iterations": 5}, "compare": {"fins": False}}
    )
    study = write_study(work, [case])
    study.write_text(study.read_text(), encoding="utf-16")
    command = [
        venv / "bin/poretop",
        "run",
        "--verbose",
        study.name,
        "--cores",
        "2",
        "results/test/summary.csv",
    ]
    printed = execute(command, work, PYTHONPATH="", VIRTUAL_ENV=os.getenv("VIRTUAL_ENV", ""))
    assert str(venv) in printed  # where Snakemake found the workflow's profile
    assert pd.read_csv(work / "results/test/summary.csv")["gain"][0] > 0.3


@pytest.mark.long
def test_template_becomes_the_manuals_model_and_survives_a_kill_on_two_ranks(tmp_path):
    venv, work = installed(tmp_path, "wheel")
    command, apart = venv / "bin/poretop", {"PYTHONPATH": ""}
    execute([command, "init", "--model", "custom"], work, **apart)
    page, file = (ROOT / "docs/tutorials/own-model.md").read_text(), work / "my_model.py"
    for block in re.findall(r"```diff\n(.*?)```", page, re.S):
        old, new = (
            "".join(x[1:] for x in block.splitlines(True) if x[0] in s) for s in (" -", " +")
        )
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))
    study = yaml.safe_load(re.findall(r"```yaml\n(.*?)```", page, re.S)[0])
    study["cases"][0] |= {"mesh": {"size": 0.06}, "optimizer": {"checkpoint_seconds": 0.2}}
    (work / "study.yaml").write_text(yaml.safe_dump(study))
    checked = execute([command, "check", "--gradient", "study.yaml"], work, **apart)
    assert len(re.findall(r"order (1\.9|2\.0)", checked)) == 4

    run, results = [command, "run", "study.yaml", "--cores", "2"], work / "results" / study["study"]
    with subprocess.Popen(run, cwd=work, env=environment(**apart), start_new_session=True) as first:
        try:
            wait_for(lambda: any(results.glob("cases/*/checkpoints/[!.]*.npz")), 300)
        finally:
            os.killpg(first.pid, signal.SIGKILL)
    execute(run, work, **apart)
    assert any("Resuming" in log.read_text() for log in results.glob("logs/optimize/*.log"))
    assert [json.loads(f.read_text())["ranks"] for f in results.glob("cases/*/case.json")] == [2, 2]
    summary = pd.read_csv(results / "summary.csv")
    assert (summary["gain"] > 0.2).all()
    assert summary["feasible"].all()
    assert all(name in (results / "index.html").read_text() for name in summary["case"])


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("optimize_one_case", lambda design, monolith: design < 0.2 * monolith),
        ("own_objective", lambda usual, _, even, __: even > usual),
        ("own_constraint", lambda _, share: share == pytest.approx(0.2, abs=0.011)),
    ],
)
@pytest.mark.long
def test_python_example(tmp_path, name, check):
    printed = execute([sys.executable, ROOT / f"examples/{name}.py"], tmp_path)
    assert check(*map(float, re.findall(r"\d+\.\d+", printed))), printed


@pytest.mark.parametrize(
    ("name", "column"),
    [("flow-battery", "overpotential_V"), ("carbon-supercapacitor", "energy_loss_J")],
)
@pytest.mark.long
def test_worked_example_on_a_coarser_mesh(tmp_path, name, column):
    examples = Path(shutil.copytree(ROOT / "config/examples", tmp_path / "examples"))
    study = yaml.safe_load((examples / f"{name}.yaml").read_text())
    case = study.get("defaults") or study["cases"][0]
    case |= {"mesh": {"size": 0.033}, "optimizer": {"iterations": 40}, "compare": {"fins": False}}
    (examples / "coarse.yaml").write_text(yaml.safe_dump(study))
    case = next(iter(poretop.read_study(examples / "coarse.yaml").cases.values()))
    design, monolith = poretop.evaluate(case, poretop.optimize(case)), poretop.evaluate(case)
    assert 0 < design[column] < monolith[column]
