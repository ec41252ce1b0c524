"""The release of poretop, and those of Firedrake that it works with.

`./run` executes this file by itself.
"""

import re
import sys
from importlib import metadata

VERSION = "0.1.0"
# From the first, and below the second. A test holds pyproject.toml to these.
FIREDRAKE_RANGE = ((2026, 10), (2027, 4))


def firedrake_problem(version: str | None = None) -> str | None:
    """Why `version`, by default the installed one, will not do; None if it will."""
    try:
        version = version or metadata.version("firedrake")
    except metadata.PackageNotFoundError:
        return "Firedrake is not installed"
    first, beyond = FIREDRAKE_RANGE
    if first <= tuple(map(int, re.findall(r"\d+", version)[:2])) < beyond:
        return None
    return (
        f"Firedrake is {version}, and poretop needs {first[0]}.{first[1]} or newer, "
        f"below {beyond[0]}.{beyond[1]}. With PORETOP_BUILD=1, ./run builds one that fits."
    )


if __name__ == "__main__":
    sys.exit(firedrake_problem())
