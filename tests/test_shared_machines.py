"""What a network file system and a mix of processors do to a run."""

import errno
import os
import sys
from pathlib import Path

import pytest

from helpers import execute
from poretop import _files, _kernel_cache
from poretop._errors import PassingWriteError, PoretopError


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
from poretop._solvers import internals, kernels
# As older compilers make any kernel do
internals.compiled('''#include <xmmintrin.h>
__attribute__((constructor)) void flush(void) { _mm_setcsr(_mm_getcsr() | 0x8040); }''')
from pyop2.configuration import configuration
print(sys.float_info.min / 4 * 4 > 0, "/cpu-" in configuration["cache_dir"])
"""
    assert execute([sys.executable, "-c", code], tmp_path).split()[-2:] == ["True", "True"]
