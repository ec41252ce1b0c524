"""Fits a sample's parameters by least squares, and says how far the result can be trusted."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import stdtrit

from poretop._cases import paths
from poretop._errors import ConvergenceError
from poretop._experiments.sample import Data, Sample
from poretop._files import write_record, write_rows
from poretop._meshes.arrays import Array

GLANCES = 40  # for each start: the random trials among which the starts are chosen
LEAST_SCATTER = 1e-4  # No measurement is taken to be more exact than this.
UNDETERMINED = 2.0  # A key is, if its interval reaches this factor from it.
TIED = 0.95  # the correlation from which two keys stand in for each other
MOST_SPREAD = 0.5  # of a key, as its default uncertainty


class _Problem:
    """Its variables are the keys' logarithms, and the set-up's values over their scales."""

    def __init__(self, sample: Sample) -> None:
        self.sample, parameters = sample, sample.parameters
        self.names = [each.name for each in parameters]
        self.is_key = np.array([each.scale is None for each in parameters])
        self._scales = np.array([each.scale or 1 for each in parameters])
        self.start, self.low, self.high = (
            np.where(self.is_key, np.log(np.where(self.is_key, each, 1)), each / self._scales)
            for each in np.array([each[1:4] for each in parameters]).T
        )

    def values(self, x: Array) -> Array:
        return np.asarray(np.where(self.is_key, np.exp(x.clip(-200, 200)), x * self._scales))

    def predict(self, x: Array) -> list[Array]:
        with np.errstate(all="ignore"):
            return self.sample.predict(dict(zip(self.names, self.values(x).tolist(), strict=True)))

    def errors(self, x: Array, from_afar: bool = False) -> list[Array]:
        """Return each curve's errors, as shares. Those `from_afar` grow only as logarithms."""
        found = []
        for data, y in zip(self.sample.data, self.predict(x), strict=True):
            own = (y - data.y) / data.sizes
            with np.errstate(all="ignore"):
                if from_afar:
                    own = np.log(y / data.y) if np.iscomplexobj(data.y) else np.arcsinh(own)
            found.append(np.nan_to_num(own, nan=1e3, posinf=1e3, neginf=-1e3))
        return found

    def residuals(self, x: Array, from_afar: bool = False) -> Array:
        own = self.errors(x, from_afar)
        return np.concatenate([np.r_[e.real, e.imag] if np.iscomplexobj(e) else e for e in own])

    def solved(self, x: Array, from_afar: bool) -> Any:
        step = self.sample.STEP
        tolerance = 1e-4 if from_afar or step else 1e-10

        def slopes(at: Array, _: bool) -> Array:
            assert step
            steps, here = np.where(at + step > self.high, -step, step), self.residuals(at)
            changes = [self.residuals(at + each) - here for each in np.diag(steps)]
            return np.asarray(np.transpose(changes) / steps)

        return least_squares(
            self.residuals,
            x.clip(self.low, self.high),
            slopes if step else "2-point",
            (self.low, self.high),
            ftol=tolerance,
            xtol=step / 10 if step else tolerance,
            max_nfev=20 if step else 100,
            args=(from_afar,),
        )

    def solutions(self) -> list[Any]:
        """Return the local optima that were found, the best first. No guess is needed."""
        count = self.sample.STARTS
        if count == 1:
            return [self.solved(self.start, False)]
        trials = np.random.default_rng(0).uniform(
            self.low, self.high, (GLANCES * count, len(self.low))
        )
        trials = np.r_[[self.start], np.where(self.is_key, trials, self.start)]
        costs = [np.sum(self.residuals(each, True) ** 2) for each in trials]
        rough = [self.solved(each, True).x for each in trials[[0, *np.argsort(costs)[: count - 1]]]]
        distinct = np.unique(np.round(rough, 1), axis=0, return_index=True)[1]
        return sorted((self.solved(rough[k], False) for k in distinct), key=lambda each: each.cost)


def _covariance(best: Any) -> tuple[Array, float]:
    """Return that of the variables, and the variance of one residual as it counts for them."""
    residuals, (rows, count) = best.fun, best.jac.shape
    variance = max(residuals @ residuals / max(rows - count, 1), LEAST_SCATTER**2)
    # Errors that run on from one point to the next say less than as many independent ones.
    memory = min(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300), 0.98)
    if memory > 3 / np.sqrt(rows):
        variance *= (1 + memory) / (1 - memory)
    _, sizes, directions = np.linalg.svd(best.jac, full_matrices=False)
    spreads = directions.T / np.maximum(sizes, 1e-7 * sizes.max() + 1e-12)
    return variance * spreads @ spreads.T, variance


def _doubts(problem: _Problem, found: list[Any], halves: Array) -> Iterator[str]:
    best, names, keys = found[0], problem.names, np.flatnonzero(problem.is_key)
    covariance, variance = _covariance(best)
    at_limit = [
        k for k in keys if min(best.x[k] - problem.low[k], problem.high[k] - best.x[k]) < 0.01
    ]
    for k in at_limit:
        yield f"the fit of {names[k]} ends at its limit of {problem.values(best.x)[k]:.3g}"
    loose = [k for k in keys if halves[k] > np.log(UNDETERMINED)]
    sizes, tied = np.sqrt(np.diag(covariance)), set()
    for one, other in itertools.combinations(loose, 2):
        if abs(covariance[one, other]) > TIED * sizes[one] * sizes[other]:
            tied |= {one, other}
            yield f"the data cannot tell {names[one]} and {names[other]} apart: fit only one"
    for k in sorted(set(loose) - tied - set(at_limit)):
        yield f"the data do not determine {names[k]}"
    for rival in found[1:] if not loose else ():
        differing = [k for k in keys if abs(rival.x[k] - best.x[k]) > max(2 * halves[k], 0.05)]
        if differing and 2 * (rival.cost - best.cost) < 4 * variance:
            values = problem.values(rival.x)
            others = " and ".join(f"{names[k]} = {values[k]:.3g}" for k in differing)
            yield f"the data cannot tell this fit apart from one with {others}"
            return


def _curve(data: Data, fitted: Array, errors: Array) -> dict[str, Any]:
    arrays = {"x": data.x, "measured": data.y, "fitted": fitted, "errors": errors}
    lists = {name: each.real.tolist() for name, each in arrays.items()}
    lists |= {
        f"{k}_imag": each.imag.tolist() for k, each in arrays.items() if np.iscomplexobj(each)
    }
    return {"source": data.source.rpartition("/")[2], "labels": data.labels} | lists


def fitted(sample: Sample) -> dict[str, Any]:
    """Return the record of a fit: its values, their 95% intervals, its warnings and its curves."""
    problem = _Problem(sample)
    best = (found := problem.solutions())[0]
    errors = problem.errors(best.x)
    rms = float(np.sqrt(np.mean(np.abs(np.concatenate(errors)) ** 2)))
    if rms > 100:
        raise ConvergenceError("the model gives no curve for the sample, with any values tried")
    freedom = max(len(best.fun) - len(best.x), 1)
    halves = stdtrit(freedom, 0.975) * np.sqrt(np.diag(_covariance(best)[0]))
    ends = [(best.x + side * halves).clip(problem.low, problem.high) for side in (-1, 1)]
    # Rounded, so that a case's design does not hang on the last digits of its fit.
    table = [[float(f"{v:.6g}") for v in problem.values(x)] for x in (best.x, *ends)]
    rows: list[dict[str, Any]] = [
        {"key": name, "value": value, "low": low, "high": high}
        for name, value, low, high in zip(problem.names, *table, strict=True)
    ]
    warnings = list(_doubts(problem, found, halves))
    worst = max(float(np.sqrt(np.mean(np.abs(each) ** 2))) for each in errors)
    if worst > sample.TOLERABLE:
        warnings.insert(0, f"the model does not fit the measured sample: it is off by {worst:.1%}")
    keys = [row for row, is_key in zip(rows, problem.is_key, strict=True) if is_key]
    spreads = {r["key"]: max(r["high"] / r["value"] - 1, 1 - r["low"] / r["value"]) for r in keys}
    return {
        "values": {row["key"]: row["value"] for row in keys},
        "spreads": {k: float(f"{min(v, MOST_SPREAD):.2g}") for k, v in spreads.items() if v > 1e-3},
        "rows": rows,
        "rms": float(f"{rms:.6g}"),
        "warnings": warnings,
        "curves": list(map(_curve, sample.data, problem.predict(best.x), errors)),
    }


def write_fit(record: dict[str, Any], folder: Path) -> None:
    write_rows(record["rows"], folder / paths.FIT_TABLE)
    write_record(folder / paths.FIT, record)
