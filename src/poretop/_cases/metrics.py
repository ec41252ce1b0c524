"""What simulating one design gives, and a case's report: its design beside its baselines."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

Columns = dict[str, Any]  # numbers by their names in `summary.csv`

# Raise this when a release corrects the numbers that are computed from a design. They are then
# computed again, and the designs are kept.
REVISION = 7
FEASIBLE_LOAD = 1.002  # A bound counts as met to within 0.2%.
LEAST_LOAD = 1e-3  # A load counts as at least this. That on a user's constraint can be negative.
LEAST_DOUBT = 0.002  # Tuning alone scatters by this much.
TOLERANCE_PRICE = 4  # what a bound typically costs: the objective's share for each share of load


# The logarithms of negative numbers are put so far down that none is mistaken for a positive one's.
_NEGATIVE_SHIFT, _TINY = 500.0, 1e-100


def signed_log(value: float) -> float:
    """Return a logarithm that rises with `value`, whatever its sign. Its slope is 1 / |value|.

    Tuners and shape steps work on these, as a change of one is a share of the objective.
    """
    size = math.log(max(abs(value), _TINY))
    return size if value >= 0 else -size - _NEGATIVE_SHIFT


def from_signed_log(logarithm: float) -> float:
    is_positive = logarithm > -_NEGATIVE_SHIFT / 2
    return math.exp(logarithm) if is_positive else -math.exp(-logarithm - _NEGATIVE_SHIFT)


def scaled_log(logarithm: float, factor: float) -> float:
    """Return the `signed_log` of a number times a positive `factor`, given that of the number."""
    is_positive = logarithm > -_NEGATIVE_SHIFT / 2
    return logarithm + math.log(factor) * (1 if is_positive else -1)


def scores_of(numbers: Sequence[float]) -> list[float]:
    """Return the `signed_log` of an objective, and the logarithms of the loads that follow it."""
    objective, *loads = numbers
    return [signed_log(objective), *(math.log(max(load, LEAST_LOAD)) for load in loads)]


def score_slopes(numbers: Sequence[float]) -> list[float]:
    """Return the slope of each of `scores_of`, by its own number."""
    objective, *loads = numbers
    return [1 / max(abs(objective), _TINY), *(1 / max(load, LEAST_LOAD) for load in loads)]


class Matching(NamedTuple):
    """How a model compares fairly with the monolith: that is run until one quantity is equal."""

    equal: str  # the name of that quantity
    compared: str  # the name of the one by which the two are then compared
    words: str  # as in "at equal energy"

    def value(self, quantities: Mapping[str, Any]) -> float:
        """Return the compared quantity, over all operating points if there are several."""
        return float(quantities.get(f"combined_{self.compared}", quantities[self.compared]))


def rank(merit: float, loads: Iterable[float]) -> tuple[float, float]:
    """Sort feasible designs first, by `merit`, and then the others by how far they miss.

    Both arguments are logarithms. What a design gains by using a bound's tolerance is charged
    to it.
    """
    excess = max([0.0, *map(float, loads)])
    return max(excess - math.log(FEASIBLE_LOAD), 0), merit + TOLERANCE_PRICE * excess


def prefixed(prefix: str, columns: Mapping[str, Any]) -> Columns:
    return {f"{prefix}_{key}": value for key, value in columns.items()}


def unprefixed(prefix: str, columns: Mapping[str, Any]) -> Columns:
    start = f"{prefix}_"
    return {key.removeprefix(start): each for key, each in columns.items() if key.startswith(start)}


@dataclass(frozen=True)
class Metrics:
    """The results of one design. A lower objective is better, in every model."""

    objective: float
    quantities: Columns = field(default_factory=dict)  # the model's own, and a pattern's sizes
    loads: tuple[float, ...] = ()  # on each bound: 1 at its limit, and more where it is broken
    missed: str = ""  # the bounds that are not met, in words
    error: float | None = None  # of the objective, as a share; None if it was not estimated

    @property
    def feasible(self) -> bool:
        return not self.missed

    @property
    def logarithms(self) -> list[float]:
        """The scores of the objective and of each load."""
        return scores_of([self.objective, *self.loads])

    @property
    def rank(self) -> tuple[bool, float, float]:
        return not self.feasible, *rank(self.logarithms[0], self.logarithms[1:])

    def gain_over(self, other: "Metrics") -> float:
        """Return the share by which this improves on the objective of `other`."""
        if not other.objective:
            return math.copysign(math.inf, -self.objective) if self.objective else 0.0
        return round((other.objective - self.objective) / abs(other.objective), 7) + 0

    def clearly_beats(self, other: "Metrics") -> bool:
        """Whether this does better than `other` by more than their estimated errors."""
        doubt = max((self.error or 0) + (other.error or 0), LEAST_DOUBT)
        return self.feasible and (not other.feasible or self.gain_over(other) > doubt)

    def including(self, more: Mapping[str, Any]) -> Self:
        return replace(self, quantities=self.quantities | dict(more))

    def columns(self) -> Columns:
        state = {"feasible": self.feasible, "status": self.missed or "ok"}
        error = {} if self.error is None else {"objective_error": self.error}
        return {"objective": self.objective} | self.quantities | state | error

    @classmethod
    def of(cls, columns: Mapping[str, Any], loads: Iterable[float] = ()) -> Self:
        """The reverse of `columns`, which leaves out the loads."""
        rest = dict(columns)
        objective, error = rest.pop("objective"), rest.pop("objective_error", None)
        status, is_feasible = rest.pop("status", "ok"), rest.pop("feasible", True)
        return cls(objective, rest, tuple(loads), "" if is_feasible else status, error)


@dataclass(frozen=True)
class Report:
    """All of a case's numbers."""

    design: Metrics  # with the measured features of its part among the quantities
    monolith: Metrics
    baselines: dict[str, Metrics] = field(default_factory=dict)  # the best of each family
    as_built: Metrics | None = None
    # The monolith, operated as `matching` says. Its objective is the compared quantity.
    matched: Metrics | None = None
    # For a unit cell: the best plain pattern of any pitch, with its objective on this cell's area.
    # Its quantities name its `family`, and the `cell_width` that holds it.
    any_pitch: Metrics | None = None
    part_source: str = "design"  # or the baseline that won, and is the part
    matching: Matching | None = None

    @property
    def gain(self) -> float:
        """The gain over the monolith: over the matched one, if the model has that."""
        if self.matched and self.matching:
            return 1 - self.matching.value(self.design.quantities) / self.matched.objective
        return self.design.gain_over(self.monolith)

    @property
    def feasible_baselines(self) -> dict[str, Metrics]:
        return {family: each for family, each in self.baselines.items() if each.feasible}

    @property
    def best_baseline(self) -> str | None:
        found = self.feasible_baselines
        return min(found, key=lambda family: found[family].objective, default=None)

    @property
    def lead(self) -> float | None:
        """The design's gain over the best baseline, of any pitch."""
        others = [*self.feasible_baselines.values(), *filter(None, [self.any_pitch])]
        return (
            min(map(self.design.gain_over, others), default=None) if self.design.feasible else None
        )

    def best_pattern(self, uncut: Collection[str]) -> str | None:
        """Return the best family in this cell, but for those that are `uncut`."""
        return self.best_of([family for family in self.baselines if family not in uncut])

    def best_of(self, families: Collection[str]) -> str | None:
        own = {family: each for family, each in self.baselines.items() if family in families}
        return replace(self, baselines=own).best_baseline

    def other_pitch(self, uncut: Collection[str]) -> Metrics | None:
        """Return the best pattern of any pitch, if it clearly beats all that fit this cell."""
        own, other = self.best_pattern(uncut), self.any_pitch
        return other if other and (not own or other.clearly_beats(self.baselines[own])) else None

    def gain_over(self, family: str | None) -> float | None:
        """Return the design's gain over a baseline, if both meet the bounds."""
        other = self.feasible_baselines.get(family or "")
        return self.design.gain_over(other) if other and self.design.feasible else None

    def columns(self) -> Columns:
        columns = self.design.columns() | prefixed("monolithic", self.monolith.columns())
        if self.matched:
            columns |= prefixed("matched", self.matched.quantities)
        for family, baseline in self.baselines.items():
            columns |= prefixed(family, baseline.columns())
        if self.any_pitch:
            columns |= prefixed("any_pitch", self.any_pitch.columns())
            columns["best_pitch_gain"] = self.any_pitch.gain_over(self.design)
        if self.as_built:
            columns |= prefixed("as_built", self.as_built.columns())
            columns["part_source"] = self.part_source
        gains = {f"gain_over_{family}": self.gain_over(family) for family in self.baselines}
        return columns | {"gain": self.gain} | {k: v for k, v in gains.items() if v is not None}

    @classmethod
    def of(
        cls, columns: Mapping[str, Any], families: Iterable[str], matching: Matching | None = None
    ) -> Self:
        """The reverse of `columns`."""
        rest = {key: value for key, value in columns.items() if key.split("_")[0] != "gain"}

        def take(prefix: str) -> Columns:
            own = [key for key in rest if key.startswith(f"{prefix}_")]
            own = [key for key in own if not key.startswith(f"{prefix}_per_")]  # as holes_per_cm2
            return {key.removeprefix(f"{prefix}_"): rest.pop(key) for key in own}

        families = list(families)
        # The longest first, as one name may begin with another.
        taken = {family: take(family) for family in sorted(families, key=len, reverse=True)}
        baselines = {family: Metrics.of(taken[family]) for family in families if taken[family]}
        monolith, built, matched, other = map(
            take, ("monolithic", "as_built", "matched", "any_pitch")
        )
        source = rest.pop("part_source", "design")
        return cls(
            Metrics.of(rest),
            Metrics.of(monolith),
            baselines,
            Metrics.of(built) if built else None,
            Metrics(matching.value(matched), matched) if matched and matching else None,
            Metrics.of(other) if other else None,
            source,
            matching,
        )
