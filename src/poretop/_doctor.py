"""`poretop doctor`: checks the installation. Run as a module, this is the solve that it starts."""

import math
import os
import shlex
import subprocess
import sys

import poretop
from poretop._errors import PoretopError
from poretop._versions import firedrake_problem
from poretop._workflow.environment import job_environment, local_mpi_launcher

_IMPORTS = ("firedrake", "pyMMAopt", "gmsh", "snakemake", "pandas", "matplotlib", "pyvista")
TIMEOUT_SECONDS = 600


def _solve() -> None:
    """Solve a monolith with full contacts and a small current, which has a closed form."""
    from firedrake import COMM_WORLD

    case = poretop.make_case(
        model="redox",
        tau=1,
        delta=1,
        mu=1e-4,
        mesh={"size": 0.05},
        geometry={"collector_width": 2, "membrane_width": 2},
        solver={"method": "iterative"},
    )
    conductivity = 0.5**1.5  # of both phases
    nu = math.sqrt(2 / conductivity)
    exact = (1 + 2 * (1 + math.cosh(nu)) / (nu * math.sinh(nu))) / conductivity
    error = abs(poretop.evaluate(case)["objective"] / exact - 1)
    if COMM_WORLD.rank == 0:
        print(f"{COMM_WORLD.size} {error:.1e}")


def _attempt(label: str, command: list[str], ranks: int = 0) -> bool:
    print(f"{label} ... ", end="", flush=True)
    try:
        output = subprocess.run(
            command,
            env=os.environ | job_environment(),
            capture_output=True,
            text=True,
            timeout=TIMEOUT_SECONDS,
            check=True,
        ).stdout
    except subprocess.CalledProcessError as error:
        print("FAILED", *error.stderr.strip().splitlines()[-4:], sep="\n    ")
        return False
    except (OSError, subprocess.TimeoutExpired) as error:
        print(f"FAILED\n    {error}")
        return False
    if not ranks:
        print("ok")
        return True
    size, deviation = output.split()[-2:]
    if int(size) != ranks:
        print("FAILED\n    the launcher belongs to another MPI than Firedrake; set PORETOP_MPIEXEC")
        return False
    is_right = float(deviation) < 2e-3
    print(f"{'ok' if is_right else 'FAILED'}: {deviation} from the closed form")
    return is_right


def doctor() -> None:
    if problem := firedrake_problem():
        raise PoretopError(problem)
    python, solve = sys.executable, ["-m", "poretop._doctor"]
    results = [_attempt(f"import {name}", [python, "-c", f"import {name}"]) for name in _IMPORTS]
    if all(results):
        results.append(_attempt("solve on one rank", [python, *solve], ranks=1))
        launcher = [*shlex.split(local_mpi_launcher()), "-n", "2"]
        results.append(_attempt("solve on two ranks", [*launcher, python, *solve], ranks=2))
    if not all(results):
        raise PoretopError("The installation has problems; see above.")
    print(f"poretop {poretop.__version__} is ready.")


if __name__ == "__main__":
    _solve()
