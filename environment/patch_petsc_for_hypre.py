"""Let PETSc's source build against a hypre that is older than it expects.

Usage: patch_petsc_for_hypre.py PETSC_SOURCE HYPRE_INCLUDE_DIR

Only names that the installed headers lack are touched, so a recent hypre is left alone. They
belong to hypre's ILU and to reading entries back from a hypre matrix. BoomerAMG needs none of
them, and each becomes a PETSc error if it is ever reached.
"""

import re
import sys
from pathlib import Path

UNSUPPORTED = 'SETERRQ(PETSC_COMM_SELF, PETSC_ERR_SUP, "This needs a newer hypre");'
OPTIONAL_NAME = re.compile(
    r"\b(?:HYPRE|hypre)_(?:\w*Iter(?:ative)?Setup\w*|IJMatrixGetValues2|IntArrayDataI)\b"
)
ILU_VIEWER = re.compile(r"(static PetscErrorCode PCView_HYPRE_ILU\([^)]*\)\n\{\n).*?\n\}\n", re.S)
INTEGER_LIMITS = (
    "#include <limits.h>\n#define HYPRE_INT_MAX INT_MAX\n#define HYPRE_INT_MIN INT_MIN\n"
)


def without_missing_calls(line: str, declared: set[str]) -> str:
    """Replace a statement that uses an undeclared hypre name with an error."""
    if all(name in declared for name in OPTIONAL_NAME.findall(line)):
        return line
    if "hypre_IntArrayDataI" in line:
        return re.sub(r"hypre_IntArrayDataI\((.*), (\w+)\)", r"hypre_IntArrayData(\1)[\2]", line)
    return re.sub(r"PetscCall(HYPRE|ExternalVoid)\(.*", UNSUPPORTED, line)


def patch(petsc: Path, hypre_include: Path) -> None:
    headers = "".join(path.read_text(errors="ignore") for path in hypre_include.glob("*.h"))
    declared = set(re.findall(r"\w+", headers))
    for name in ("src/ksp/pc/impls/hypre/impl/ihypre.c", "src/mat/impls/hypre/mhypre.c"):
        source = (petsc / name).read_text()
        if "hypre_ParILUDataIterativeSetupType" not in declared:
            source = ILU_VIEWER.sub(lambda match: f"{match[1]}  {UNSUPPORTED}\n}}\n", source)
        lines = source.splitlines(keepends=True)
        (petsc / name).write_text("".join(without_missing_calls(line, declared) for line in lines))
    if "HYPRE_INT_MAX" not in declared:
        header = petsc / "include/petsc/private/petschypre.h"
        header.write_text(
            header.read_text().replace("#pragma once\n", "#pragma once\n" + INTEGER_LIMITS, 1)
        )


if __name__ == "__main__":
    patch(Path(sys.argv[1]), Path(sys.argv[2]))
