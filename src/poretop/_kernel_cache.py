"""Keeps apart the kernels that were compiled for different processors.

PyOP2 compiles for the processor that it runs on, and leaves that out of its cache's key. On a
cluster that shares the cache, an older node would then end in "Illegal instruction".
"""

import hashlib
import os
import platform
import re
import sys
from pathlib import Path


def _processor() -> str:
    try:
        text = Path("/proc/cpuinfo").read_text(encoding="utf-8", errors="replace")
    except OSError:
        text = ""
    found = re.search(r"^(?:flags|Features)\s*:(.*)", text, re.MULTILINE)
    features = sorted(found[1].split()) if found else [platform.processor()]
    return hashlib.sha256(" ".join([platform.machine(), *features]).encode()).hexdigest()[:12]


def separate_kernel_cache() -> None:
    """Call before Firedrake is imported. It makes a subfolder where Firedrake would cache."""
    home = Path(sys.prefix) if os.access(sys.prefix, os.W_OK) else Path(os.path.expanduser("~"))
    usual = Path(os.getenv("FIREDRAKE_CACHE_DIR") or home / ".cache", "pyop2")
    folder = Path(os.getenv("PYOP2_CACHE_DIR") or usual)
    if re.fullmatch(r"cpu-[0-9a-f]{12}", folder.name):  # as inherited from another machine
        folder = folder.parent
    os.environ["PYOP2_CACHE_DIR"] = str(folder / f"cpu-{_processor()}")
