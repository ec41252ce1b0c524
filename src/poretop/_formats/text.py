"""Decode a text file, whichever program saved it."""

import codecs
import re
from pathlib import Path

from poretop._errors import StudyError

MAX_FILE_BYTES = 2_000_000
MAX_DATA_BYTES = 100_000_000  # of a file that holds measured curves
_CODE_PAGES = ["cp1251", "cp1252", "cp1250", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949"]

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise StudyError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > limit:
        raise StudyError(f"{path}: is larger than the limit of {limit:,} bytes")
    return data


def _declared_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 8:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "utf-8"


def _code_page(data: bytes) -> str | None:
    """Lone accents and the signs of units suit Windows-1252. Whole words need a closer look."""
    from charset_normalizer import from_bytes

    words = re.findall(
        rb"[\x80-\xff][\x40-\xff]*[\x80-\xff][\x40-\xff]*[\x80-\xff][\x40-\xff]*", data
    )
    if re.search(rb"[\x80-\xff]{3}", data):
        guesses = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES)
        readable = [
            g.encoding for g in guesses if "\ufffd" not in data.decode(g.encoding, "replace")
        ]
        if re.search(rb"[\d (\[]\xb5[mFAS]", data):  # Some pages would swallow this µ.
            readable = [
                page for page in (*readable, "cp1251") if "µ" in data.decode(page, "replace")
            ]
        if readable:
            return readable[0]
    return next(
        (page for page in ("cp1252", "mac_roman") if "\ufffd" not in data.decode(page, "replace")),
        None,
    )


def read_text(path: Path, notices: list[str], limit: int = MAX_FILE_BYTES) -> str:
    data = read_bytes(path, limit)
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise StudyError(
            f"{path}: is a workbook or an archive, and not text; give it its own suffix, or "
            "unpack it"
        )
    try:
        text = data.decode(encoding := _declared_encoding(data))
    except UnicodeDecodeError as error:
        lenient = data.decode("utf-8", "replace")
        if encoding == "utf-8" and len(re.findall("[^\\x00-\\x7f]", lenient)) >= 3 * lenient.count(
            "\ufffd"
        ):
            line = data.count(b"\n", 0, error.start) + 1
            raise StudyError(
                f"{path}, line {line}: has a byte that is not UTF-8, unlike the rest"
            ) from None
        if encoding != "utf-8" or not (guess := _code_page(data.removeprefix(codecs.BOM_UTF8))):
            raise StudyError(
                f"{path}: its text encoding is not recognised; save it as UTF-8"
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode(guess)
        sample = next(word for word in re.split(r"[ \t\r\n,;]", text) if not word.isascii())
        notices.append(
            f"{path}: is not UTF-8, so its encoding was guessed as {guess}. If "
            f"'{sample[:30]}' is wrong, save it as UTF-8"
        )
    return text.strip("\ufeff\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
