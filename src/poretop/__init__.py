"""Design porous electrodes by topology optimisation.

The names in `__all__` are the public interface. Whatever starts with an underscore is private.
"""

import gc
import os
import sys

# One thread for each rank. CHOLMOD ignores OMP_NUM_THREADS and is slower with its own four.
for _variable in ("OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
# Collections take a quarter of the time of importing Firedrake. A job resumes them once it has.
if os.environ.pop("PORETOP_JOB", None):
    gc.disable()
    # Firedrake does without its plotting, which is a fifth of the time of importing it.
    sys.modules["firedrake.pyplot"] = None  # type: ignore[assignment]
    if not any(name.startswith(("PMI", "OMPI_COMM_WORLD")) for name in os.environ):
        # A lone rank need not look for networks, which can take a second.
        os.environ.setdefault("OMPI_MCA_pml", "ob1")
        os.environ.setdefault("OMPI_MCA_btl", "self")

from poretop._kernel_cache import separate_kernel_cache

separate_kernel_cache()

from poretop._api import evaluate, optimize, read_results
from poretop._cases.case import Case
from poretop._errors import ConvergenceError, PoretopError, StudyError
from poretop._fit import Fit, fit
from poretop._models.own.boundaries import Boundary
from poretop._models.own.declarations import Key, Unknown
from poretop._models.own.interface import Model
from poretop._models.own.problem import Problem
from poretop._physics.goals import Constraint, Fields
from poretop._reading.study import Study, make_case, read_study
from poretop._result import Result
from poretop._versions import VERSION

__version__ = VERSION
__all__ = [
    "Boundary",
    "Case",
    "Constraint",
    "ConvergenceError",
    "Fields",
    "Fit",
    "Key",
    "Model",
    "PoretopError",
    "Problem",
    "Result",
    "Study",
    "StudyError",
    "Unknown",
    "evaluate",
    "fit",
    "make_case",
    "optimize",
    "read_results",
    "read_study",
]
