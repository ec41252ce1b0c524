"""The set-up refuses at once what cannot work."""

import os
import shutil
import tomllib

import pytest

from helpers import ROOT, execute
from poretop._versions import FIREDRAKE_RANGE, firedrake_problem

DISK = "printf 'heading\\ndisk 9000 8900 100 99%% /\\n'"


@pytest.mark.parametrize(
    ("commands", "cache", "message"),
    [
        ({}, "my cache", "has a space or another special sign"),
        ({"uname": "echo Linux aarch64"}, "cache", "no Python wheel for Linux aarch64"),
        ({"df": DISK}, "cache", "and 100 MB are free"),
        ({"python": "echo Python 3.9.2; exit 1"}, "cache", "is Python 3.9.2"),
        ({"python": "case $2 in *Python.h*) exit 1; esac"}, "cache", "lacks its headers"),
    ],
)
def test_impossible_set_up_is_refused_before_any_work(tmp_path, commands, cache, message):
    plenty = {"df": DISK.replace(" 100 ", " 99999 "), "python": "exit 1"}
    for name, script in (plenty | commands).items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    printed = execute(
        [shutil.which("bash"), ROOT / "run", "true"],
        tmp_path,
        succeeds=False,
        PATH=f"{tmp_path}:{os.environ['PATH']}",
        PORETOP_CACHE=cache,
        PORETOP_BUILD="1",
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
