"""The set-up refuses at once what cannot work."""

import os
import shutil
import sys
import tomllib

import pytest

from helpers import ROOT, execute
from poretop._versions import FIREDRAKE_RANGE, firedrake_problem

DISK = "printf 'heading\\ndisk 9000 8900 100 99%% /\\n'"


def failed_set_up(folder, scripts, **variables):
    """Run a set-up that must fail, with these scripts in place of commands. Return its output."""
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    command = [shutil.which("bash"), ROOT / "run", "true"]
    return execute(
        command, folder, succeeds=False, PORETOP_BUILD="1", PORETOP_TOOLCHAIN="", **variables
    )


@pytest.mark.parametrize(
    ("commands", "cache", "message"),
    [
        ({}, "my cache", "has a space or another special sign"),
        ({"uname": "echo Linux aarch64"}, "cache", "no Python wheel for Linux aarch64"),
        ({"getconf": "echo glibc 2.17"}, "cache", "need glibc 2.28 or later, and this machine has"),
        ({"df": DISK}, "cache", "and 100 MB are free"),
        ({"python": "echo Python 3.9.2; exit 1"}, "cache", "is Python 3.9.2"),
        ({"python": "case $2 in *Python.h*) exit 1; esac"}, "cache", "lacks its headers"),
    ],
)
def test_impossible_set_up_is_refused_before_any_work(tmp_path, commands, cache, message):
    plenty = {"df": DISK.replace(" 100 ", " 99999 "), "python": "exit 1"}
    printed = failed_set_up(
        tmp_path,
        plenty | commands,
        PATH=f"{tmp_path}:{os.environ['PATH']}",
        PORETOP_CACHE=cache,
        PORETOP_PYTHON=str(tmp_path / "python"),
    )
    assert message in printed
    assert not (tmp_path / cache).exists()


def test_firedrake_is_bounded_alike_in_the_package_and_the_check():
    first, beyond = (f"{year}.{month}" for year, month in FIREDRAKE_RANGE)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert f"firedrake>={first},<{beyond}" in project["dependencies"]
    assert firedrake_problem() is firedrake_problem(f"{first}.3") is None
    for version in ("2025.10.2", f"{beyond}.0"):
        assert f"Firedrake is {version}" in firedrake_problem(version)


def test_failed_conda_falls_back_on_the_system_and_says_so(tmp_path):
    scripts = {"micromamba": "echo nothing provides petsc; exit 1", "apt-get": "exit 1"}
    scripts |= {"dpkg-query": "true", "dpkg": "true", "sudo": "exit 1", "id": "echo 1000"}
    printed = failed_set_up(
        tmp_path, scripts, PATH=f"{tmp_path}:/usr/bin:/bin", PORETOP_CACHE="cache"
    )
    assert "built on the system's libraries instead" in printed
    assert "sudo apt-get install" in printed or "need Python 3.11 to 3.13" in printed


def test_packages_in_the_home_folder_are_not_imported(tmp_path):
    site = tmp_path / f"lib/python3.{sys.version_info.minor}/site-packages"
    site.mkdir(parents=True)
    (site / "yaml.py").write_text("raise SystemExit('the wrong one')")
    command = [ROOT / "run", "python", "-c", "import yaml; print(yaml.__file__)"]
    printed = execute(command, tmp_path, PYTHONUSERBASE=str(tmp_path), PYTHONNOUSERSITE="")
    assert str(tmp_path) not in printed


def test_clone_with_windows_settings_has_scripts_that_run(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is no Git repository")
    windows = ["-c", "core.autocrlf=true", "-c", "core.symlinks=false"]
    execute(["git", "clone", "--quiet", *windows, ROOT, "clone"], tmp_path)
    (tmp_path / "clone/environment/setup.sh").write_text("#!/bin/sh\n")  # The pins may be newer.
    assert "ok" in execute([tmp_path / "clone/run", "echo", "ok"], tmp_path)
    assert (tmp_path / "clone/profiles/default/config.yaml").exists()
