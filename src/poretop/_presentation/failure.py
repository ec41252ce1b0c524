"""Why a job failed, in the words that the terminal and the page give its user."""

from dataclasses import dataclass
from typing import Literal, Self

from poretop._errors import ConvergenceError, PoretopError, WriteError

Blame = Literal["input", "solver", "machine", "poretop"]

_ADVICE: dict[Blame, str] = {
    "input": "The input is at fault. Correct the study, and run it again.",
    "solver": (
        "The input is valid, but its equations could not be solved. Try it without "
        "solver.petsc_options, with solver.method: direct, on a finer mesh or at a lower current."
    ),
    "machine": (
        "The input is not at fault. Mend that cause and run the same command again, which keeps "
        "all that is finished."
    ),
    "poretop": "The input is not at fault. Please report it, with the study and the log.",
}
# What each rule was doing, to follow the word "while".
_STEPS = {
    "mesh": "meshing",
    "fit": "fitting the material",
    "experiments": "running the experiments",
    "width": "choosing the width",
    "optimize": "making the design",
    "baseline": "simulating the baselines",
    "finish": "finishing the design",
    "keep_best": "storing the design",
    "as_built": "simulating the part as built",
    "part": "exporting the part",
    "metrics": "measuring the design",
}


@dataclass(frozen=True)
class Failure:
    cause: str
    blame: Blame = "machine"
    is_final: bool = False  # whether another attempt would fail in the same way
    lacks_memory: bool = False

    @classmethod
    def of(cls, error: Exception) -> Self:
        """Describe an exception. Its traceback belongs in the job's log."""
        if isinstance(error, MemoryError):
            return cls("it ran out of memory", lacks_memory=True)
        if isinstance(error, WriteError):
            return cls(str(error), is_final=not error.may_pass)
        if isinstance(error, OSError):
            return cls(f"{error.filename or 'a file'}: {error.strerror or error}")
        if isinstance(error, ConvergenceError):
            return cls(str(error), "solver", is_final=True)
        if isinstance(error, PoretopError):
            return cls(str(error), "input", is_final=True)
        return cls("poretop met an error of its own", "poretop", is_final=True)


@dataclass(frozen=True)
class FailedStep:
    """The job that has cost a case its result."""

    task: str
    log: str  # relative to the results
    failure: Failure

    @property
    def explanation(self) -> str:
        step = _STEPS.get(self.task, f"running {self.task}")
        return f"It failed while {step}. {_ADVICE[self.failure.blame]}"
