"""Atomic writes, and the versioned records in which results are stored."""

import errno
import fcntl
import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from poretop._errors import PassingWriteError, PoretopError, WriteError

FORMAT_VERSION = 1
LEAST_FREE_BYTES = 10_000_000  # A results page alone can take that.
# As a network file system gives them, or a disk that others fill and clear.
_PASSING = (errno.EIO, errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.ETIMEDOUT)
_FULL = (errno.ENOSPC, errno.EDQUOT)
_PAUSES = (0.2, 1, 3)  # seconds before each further attempt at a text


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once it is completely on disk."""
    # Writers choose their format by the suffix, so the scratch file keeps it.
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        kind = PassingWriteError if error.errno in (*_PASSING, *_FULL) else WriteError
        raise kind(f"could not write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    for pause in (*_PAUSES, None):
        try:
            with atomic(path) as scratch:
                scratch.write_text(text, encoding="utf-8")
            return
        except PassingWriteError as error:
            if pause is None or getattr(error.__cause__, "errno", None) in _FULL:
                raise
            time.sleep(pause)


def copy_file(source: Path, target: Path) -> None:
    with atomic(target) as scratch:
        shutil.copyfile(source, scratch)


def disk_problem(folder: Path) -> str:
    """Say that the disk of `folder` is read-only or full, or return nothing if it is neither."""
    place = next(each for each in (folder.resolve(), *folder.resolve().parents) if each.exists())
    disk = next(each for each in (place, *place.parents) if each.is_mount())
    facts = os.statvfs(place)
    if facts.f_flag & os.ST_RDONLY:
        return f"The disk at {disk} is read-only, so {folder} cannot be written."
    # A file system that does not count its room reports no blocks, or no files, at all.
    lacks_bytes = facts.f_blocks and facts.f_bavail * facts.f_frsize < LEAST_FREE_BYTES
    if lacks_bytes or (facts.f_files and not facts.f_favail):
        return f"The disk at {disk} is full, so {folder} cannot be written."
    return ""


def look_again(path: Path) -> Path:
    """Return `path`, after opening its folder: an NFS client then forgets that it was absent."""
    with suppress(OSError):
        os.close(os.open(path.parent, os.O_RDONLY))
    return path


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION, **record}, indent=2) + "\n")


def read_record(path: Path) -> dict[str, Any]:
    record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    check_format(path, record.pop("format_version"))
    return record


def check_format(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise PoretopError(
            f"{path} has format {version}, and this poretop reads up to {FORMAT_VERSION}. "
            "Upgrade poretop to open it."
        )


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def text_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def try_lock(path: Path) -> IO[str] | None:
    """Lock `path` until the returned file is closed, or return None if it is held.

    The kernel drops the lock when its process dies, so none is ever left stale.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    stream = path.open("a")
    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        stream.close()
        return None
    except OSError:
        pass  # Some cluster file systems have no locks; running unguarded beats not running.
    return stream


def write_rows(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    """Write a CSV file with the columns of the first row. No cell may hold a comma."""
    columns = list(rows[0]) if rows else ["electrode"]
    lines = [columns, *([str(row.get(column, "")) for column in columns] for row in rows)]
    write_text(path, "".join(",".join(line) + "\n" for line in lines))
