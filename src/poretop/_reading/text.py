"""Decode a text file, whichever program saved it."""

import codecs
from pathlib import Path

from poretop._errors import StudyError

MAX_FILE_BYTES = 2_000_000

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise StudyError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > MAX_FILE_BYTES:
        raise StudyError(f"{path}: is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    return data


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if b"\0" in data:
        return ("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be",)
    # The signs that units need (µ, °, ²) have the same bytes in most Windows code pages.
    return ("utf-8", "cp1252")


def read_text(path: Path) -> str:
    data = read_bytes(path)
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return text.strip("\ufeff\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise StudyError(f"{path}: its text encoding is not recognised; save it as UTF-8")
