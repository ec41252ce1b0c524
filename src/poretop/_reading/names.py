"""Names of studies and cases, and the folder names made from them."""

import re
import unicodedata

from poretop._files import text_hash

MAX_NAME_BYTES = 150


def released_folder_name(name: str) -> str:
    """Return format 1's name of a folder, which lacks the vowel marks of many scripts."""
    return re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", name).strip()).strip("_-.")


def folder_name(name: str, suffix: str = "") -> str:
    """A name that is safe in a path, a shell command, a Snakemake pattern and a CSV cell.

    A sweep's `suffix` is cut short, and ended by its hash, if the name would be too long.
    """
    name = unicodedata.normalize("NFC", name).strip()
    if name.startswith((".", "~", "/", "\\")) or ".." in re.split(r"[/\\]", name):
        raise ValueError(
            f"'{name[:60]}' could leave the results folder; use no .. and no leading ., ~ or slash"
        )
    if (
        len(name.encode(errors="replace")) > MAX_NAME_BYTES
        and len(released_folder_name(name).encode()) > MAX_NAME_BYTES
    ):
        raise ValueError(f"is longer than the limit of {MAX_NAME_BYTES} bytes")
    signs = (
        c if re.match(r"[\w.-]", c) or unicodedata.category(c) in ("Mn", "Mc") else " "
        for c in name + suffix
    )
    folder = re.sub(" +", "_", "".join(signs)).strip("_-.")
    if not re.search(r"[^\W_]", folder):
        raise ValueError("needs at least one letter or digit")
    if len(folder.encode()) > MAX_NAME_BYTES:
        start = folder.encode()[: MAX_NAME_BYTES - 11].decode(errors="ignore")
        return f"{start}_{text_hash(folder)[:10]}"
    return folder
