"""The loop of shape steps, for outlines and graded patterns alike."""

import logging
import time
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from poretop._cases.metrics import from_signed_log, rank, signed_log
from poretop._errors import PoretopError
from poretop._meshes.arrays import Array
from poretop._optimization.checkpoints import Checkpoints
from poretop._optimization.shape.journal import Journal
from poretop._optimization.watching import on_any_rank, stopped_at, unwatched
from poretop._parts.design import Step
from poretop._solvers.domain.distributed import SolverState

log = logging.getLogger(__name__)

# What the objective's logarithm is charged for a load's, and for a rule broken by a feature.
LOAD_PRICE, RULE_PRICE = 20.0, 1.0
# Steps have stalled if so many gain less than this share, on average, over as many before them.
WINDOW, LEAST_GAIN = 12, 2e-4


class Standing(NamedTuple):
    """Sorts shapes with the best first: those that keep the rules, by objective and bounds."""

    shortfall: float
    merit: float


class Best(NamedTuple):
    standing: Standing
    variables: Array


class ShapeOptimizer(ABC):
    """Takes steps, remembers the best shape, and keeps checkpoints. A subclass says how to step."""

    KEPT_SHORTFALL: ClassVar[float]  # in features: a rule that is broken by less counts as kept

    def __init__(self, start: object, journal: Journal | None) -> None:
        """`start` describes the first shape, as JSON can, for the names of the checkpoints."""
        self._start, self._journal = start, journal
        self.offset: Array | float = 0.0  # what a full evaluation adds to the scores
        self.history: list[Step] = []

    @property
    @abstractmethod
    def values(self) -> Array:
        """The scores of the present shape."""

    @property
    @abstractmethod
    def variables(self) -> Array:
        """The present shape, as `_go_to` takes it."""

    @property
    @abstractmethod
    def shortfall(self) -> float:
        """By how many features the present shape breaks its worst rule."""

    @abstractmethod
    def _go_to(self, variables: Array) -> None:
        """Make this the present shape, and evaluate it."""

    @abstractmethod
    def _begin(self) -> None:
        """Bring `values` up to date before a series of steps."""

    @abstractmethod
    def _step(self, remaining: int, most: float) -> None:
        """Move by `most` features at most, and evaluate. Steps shorten as fewer are `remaining`."""

    @abstractmethod
    def _should_return(self, best: Standing, remaining: int) -> bool:
        """Whether to go back to the best shape, after a step that led to a worse one."""

    @abstractmethod
    def _pace(self) -> dict[str, Array]:
        """Return what it has learnt about the length of its steps."""

    @abstractmethod
    def _set_pace(self, pace: dict[str, Array]) -> None: ...

    def _after_failure(self) -> None:  # noqa: B027
        """Prepare for later series, once a step could not be evaluated."""

    @property
    def standing(self) -> Standing:
        merit = rank(self.values[0], self.values[1:])[1]
        return Standing(max(self.shortfall, self.KEPT_SHORTFALL), merit)

    @property
    def _has_stalled(self) -> bool:
        """Single steps go up and down by far more than a series gains, so means are compared."""
        merits = [
            rank(signed_log(step.objective), np.nan_to_num([step.violation]))[1]
            for step in self.history[-2 * WINDOW :]
        ]
        if len(merits) < 2 * WINDOW:
            return False
        return bool(np.mean(merits[:WINDOW]) - np.mean(merits[WINDOW:]) < LEAST_GAIN)

    def run(self, steps: int, most: float = np.inf, later: int = 0) -> None:
        """Take a series of `steps`. It ends with short ones, unless more steps come `later`.

        If they do, it also ends once its steps no longer gain.
        """
        journal = self._journal
        checkpoints = journal.next_series(self._start, steps) if journal else None
        remaining, best = self._resume(checkpoints, steps)
        watch = journal.watch if journal else unwatched
        saved_at = time.monotonic()
        with watch(iterations=len(self.history) + remaining + later) as observe:
            while remaining:
                remaining -= 1
                if self._took_step(remaining + later, most, best):
                    best = self._compare(best, remaining + later)
                    if later and self._has_stalled:
                        remaining = 0
                    wants_stop = observe(self.history)
                else:
                    remaining, wants_stop = 0, False
                if not journal:
                    continue
                is_due = time.monotonic() - saved_at >= journal.seconds
                wants_stop, is_due = on_any_rank(journal.comm, wants_stop, is_due)
                if checkpoints and (wants_stop or is_due or not remaining):
                    checkpoints.save(self._state(remaining, best))
                    saved_at = time.monotonic()
                if wants_stop:
                    raise stopped_at(len(self.history))

    def _took_step(self, remaining: int, most: float, best: Best) -> bool:
        started = time.perf_counter()
        try:
            self._step(remaining, most)
        except PoretopError as error:
            log.info("The shape cannot be moved further: %s", error)
            self._after_failure()
            self._go_to(best.variables)
            return False
        objective, *loads = map(from_signed_log, self.values)
        step = Step.of(objective, loads, time.perf_counter() - started)
        self.history.append(step._replace(iteration=len(self.history)))
        return True

    def _compare(self, best: Best, remaining: int) -> Best:
        if self.standing <= best.standing:
            return Best(self.standing, self.variables)
        if self._should_return(best.standing, remaining):
            self._go_to(best.variables)
        return best

    def _state(self, remaining: int, best: Best) -> SolverState:
        arrays = {
            "variables": self.variables,
            "remaining": np.array(remaining),
            "best_standing": np.array(best.standing),
            "best_variables": best.variables,
            "history": np.array(self.history, dtype=float),
        }
        return SolverState(shared=arrays | self._pace())

    def _resume(self, checkpoints: Checkpoints | None, steps: int) -> tuple[int, Best]:
        """Return the steps that are left of a series, and its best shape so far."""
        saved = checkpoints.load(is_first=False) if checkpoints else None
        if not saved:
            self._begin()
            return steps, Best(self.standing, self.variables)
        arrays = saved.shared
        self.history = [
            Step(int(number), objective, seconds, violation, int(stage))
            for number, objective, seconds, violation, stage in arrays["history"].tolist()
        ]
        log.info("Resuming from the checkpoint at shape step %d.", len(self.history))
        self._set_pace(arrays)
        self._go_to(arrays["variables"])
        best = Best(Standing(*arrays["best_standing"].tolist()), arrays["best_variables"])
        return int(arrays["remaining"]), best
