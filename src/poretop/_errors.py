"""Errors that a user can act on. Commands print them without a traceback."""


class PoretopError(Exception):
    """Base class of every error that poretop raises on purpose."""


class StudyError(PoretopError):
    """The input is invalid. `problems` holds one message for each fault."""

    def __init__(self, *problems: str) -> None:
        self.problems = list(dict.fromkeys(problems))
        super().__init__("\n".join(self.problems))


class ConvergenceError(PoretopError):
    """A solve did not converge."""


class WriteError(PoretopError):
    """A file could not be written."""

    may_pass = False


class PassingWriteError(WriteError):
    """A file could not be written, for a cause that may be gone at the next attempt."""

    may_pass = True


class IllPosed(ConvergenceError):  # noqa: N818
    """Equations that no mesh and no damping would help: singular, or not finite."""


class Interrupted(PoretopError):  # noqa: N818
    """An optimisation was asked to stop, and has saved a checkpoint."""


class NothingToBuild(PoretopError):  # noqa: N818
    def __str__(self) -> str:
        return "nothing can be built: no material with a density above 0.5 reaches the collector"
