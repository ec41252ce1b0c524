"""Names of studies and cases, and the folder names made from them."""

import re
import unicodedata

MAX_NAME_BYTES = 150


def folder_name(name: str) -> str:
    """A name that is safe in a path, a shell command, a Snakemake pattern and a CSV cell."""
    name = unicodedata.normalize("NFC", name).strip()
    if re.search(r"[/\\]", name) or name.startswith((".", "~")):
        raise ValueError(
            f"'{name[:60]}' could leave the results folder; use no slashes and no leading . or ~"
        )
    folder = re.sub(r"[^\w.-]+", "_", name).strip("_-.")
    if not folder:
        raise ValueError("needs at least one letter or digit")
    if len(folder.encode()) > MAX_NAME_BYTES:
        raise ValueError(f"is longer than the limit of {MAX_NAME_BYTES} bytes")
    return folder
