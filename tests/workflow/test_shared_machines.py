"""What a network file system and a mix of processors do to a run."""

import contextlib
import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import BRIEF, REDOX, environment, execute, wait_for, write_study
from poretop import _files, _kernel_cache
from poretop._errors import PassingWriteError, PoretopError
from poretop._workflow.environment import on_one_machine


def failing(monkeypatch, *numbers):
    left = list(numbers)

    def fsync(_descriptor):
        if left:
            raise OSError(left[0], os.strerror(left.pop(0)))

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(_files.time, "sleep", lambda _: None)


def test_passing_write_error_is_tried_again(tmp_path, monkeypatch):
    failing(monkeypatch, errno.ESTALE, errno.EIO)
    _files.write_text(tmp_path / "entry", "whole")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["whole"]


@pytest.mark.parametrize(("number", "may_pass"), [(errno.EIO, True), (errno.EACCES, False)])
def test_lasting_write_error_says_whether_another_job_can_help(
    tmp_path, monkeypatch, number, may_pass
):
    failing(monkeypatch, *[number] * 9)
    with pytest.raises(PoretopError, match="could not write") as raised:
        _files.write_text(tmp_path / "entry", "whole")
    assert isinstance(raised.value, PassingWriteError) == may_pass


def test_each_kind_of_processor_has_its_own_kernels(monkeypatch):
    monkeypatch.setenv("PYOP2_CACHE_DIR", "/shared")
    folders = []
    for flags in ("sse2 avx avx2", "sse2 avx", "avx2 avx sse2"):
        monkeypatch.setattr(Path, "read_text", lambda *_, flags=flags, **__: f"flags\t: {flags}\n")
        _kernel_cache.separate_kernel_cache()  # as on a node that inherits the variable
        folders.append(Path(os.environ["PYOP2_CACHE_DIR"]))
    assert folders[0] == folders[2] != folders[1]
    assert {folder.parent for folder in folders} == {Path("/shared")}


def test_loading_a_kernel_leaves_tiny_numbers_alone(tmp_path):
    code = """
import poretop, sys
from poretop._solvers.assembly import internals
from poretop._solvers.compiled import kernels
# As older compilers make any kernel do
internals.compiled('''#include <xmmintrin.h>
__attribute__((constructor)) void flush(void) { _mm_setcsr(_mm_getcsr() | 0x8040); }''')
from pyop2.configuration import configuration
print(sys.float_info.min / 4 * 4 > 0, "/cpu-" in configuration["cache_dir"])
"""
    assert execute([sys.executable, "-c", code], tmp_path).split()[-2:] == ["True", "True"]


@pytest.mark.long
def test_ranks_with_a_warm_and_a_cold_cache_do_not_wait_for_each_other(tmp_path):
    code = """
import os
rank = os.environ["OMPI_COMM_WORLD_RANK"]
os.environ["PYOP2_CACHE_DIR"] = os.path.abspath("cache" + rank * int(os.environ["IS_MIXED"]))
import poretop._solvers.domain.distributed, firedrake as fd
print(fd.assemble(fd.Constant(2) * fd.dx(fd.UnitIntervalMesh(4))))
"""
    command = ["timeout", "200", "mpiexec", "-n", "2", sys.executable, "-c", code]
    execute(command, tmp_path, IS_MIXED="0", **on_one_machine())
    (tmp_path / "cache").rename(tmp_path / "cache0")
    assert execute(command, tmp_path, IS_MIXED="1", **on_one_machine()).count("2.0") == 2


@pytest.fixture
def disk(tmp_path):
    """A small file system at `results`, and a function that changes its options."""
    folder = tmp_path / "results"
    folder.mkdir()
    mounting = ["mount", "-t", "tmpfs", "-o", "size=300k", "tmpfs", folder]
    if os.geteuid() or subprocess.run(mounting, capture_output=True, check=False).returncode:
        pytest.skip("mounting a small disk needs root")
    yield lambda options: subprocess.run(["mount", "-o", f"remount,{options}", folder], check=True)
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.long
def test_full_or_read_only_disk_gets_one_line_and_loses_nothing(tmp_path, disk):
    def run(mu, succeeds):
        study = write_study(tmp_path, [REDOX | BRIEF | {"name": "a", "mu": mu}])
        printed = execute([sys.executable, "-m", "poretop", "run", study], tmp_path, succeeds)
        return [line for line in printed.splitlines() if not line.startswith("Using workflow")]

    results = tmp_path / "results"
    (line,) = run(3, succeeds=False)
    assert line.startswith(f"The disk at {results} is full")
    disk("size=40m")
    run(3, succeeds=True)
    before = {file: file.read_bytes() for file in results.rglob("*") if file.is_file()}
    disk("ro")
    (line,) = run(4, succeeds=False)
    assert line.startswith(f"The disk at {results} is read-only")
    assert {file: file.read_bytes() for file in before} == before


@pytest.mark.long
def test_disk_that_fills_during_a_run_is_named(tmp_path, disk):
    disk("size=40m")
    case = REDOX | BRIEF | {"name": "a", "optimizer": {"iterations": 400}}
    command = [sys.executable, "-m", "poretop", "run", write_study(tmp_path, [case])]
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        wait_for(lambda: any(tmp_path.glob("results/test/meshes/[23]d*.msh")))
        with contextlib.suppress(OSError):
            (tmp_path / "results/ballast").write_bytes(bytes(41_000_000))
        printed = process.communicate(timeout=300)[0].decode()
    assert process.returncode
    assert "Traceback" not in printed
    assert printed.count(f"The disk at {tmp_path / 'results'} is full") == 1
    (tmp_path / "results/ballast").unlink()
    assert "a: Objective" in execute(command, tmp_path)
