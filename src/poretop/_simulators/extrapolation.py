"""Richardson's extrapolation, from meshes that are the same but for how finely they are cut."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from poretop._cases.metrics import FEASIBLE_LOAD, Columns, Metrics
from poretop._simulators.accuracy import Solved
from poretop._simulators.simulation import Simulation

FINENESS = 1, 2, 3, 4, 6, 8  # into how many each cell is cut, along each axis
MOST_CELLS = {2: 300_000, 3: 700_000}  # by dimension, of any mesh after the second
# What is left of the error: this share of the correction, or so many times its last change.
OF_CORRECTION, OF_CHANGE = 0.2, 1.5


class Extrapolated(NamedTuple):
    simulation: Simulation  # on the finer mesh
    metrics: Metrics
    curve: Callable[[], list[Columns]]


def weight(coarse: int, fine: int, order: float) -> float:
    """Return how many times the change between two meshes is still to come."""
    return float(1 / ((fine / coarse) ** order - 1))


def _beyond(coarse: Columns, fine: Columns, share: float) -> Columns:
    return {k: v + share * (v - coarse[k]) if isinstance(v, float) else v for k, v in fine.items()}


def _from_pair(coarse: Solved, fine: Solved, share: float) -> Extrapolated:
    def curve() -> list[Columns]:
        pairs = zip(coarse.simulation.curve(), fine.simulation.curve(), strict=True)
        return [_beyond(*pair, share) for pair in pairs]

    pairs = zip(coarse.metrics.loads, fine.metrics.loads, strict=True)
    loads = [new + share * (new - old) for old, new in pairs]
    missed = [
        bound.complaint(bound.limit * (load if bound.is_upper else 1 / load))
        for bound, load in zip(fine.simulation.electrode.all_bounds, loads, strict=True)
        if load > FEASIBLE_LOAD
    ]
    metrics = Metrics.of(_beyond(coarse.metrics.columns(), fine.metrics.columns(), share), loads)
    return Extrapolated(fine.simulation, replace(metrics, missed="; ".join(missed)), curve)


def extrapolations(solve: Callable[[int], Solved], order: float) -> Iterator[Extrapolated]:
    """Yield ever better results, for an error that falls with this `order` of the cells' size."""
    coarse, before = solve(FINENESS[0]), None
    cells, dimension = coarse.simulation.domain.densities.dim(), coarse.simulation.domain.dimension
    for last, fineness in itertools.pairwise(FINENESS):
        if before and cells * fineness**dimension > MOST_CELLS[dimension]:
            return
        found = _from_pair(coarse, fine := solve(fineness), weight(last, fineness, order))
        best = found.metrics.objective
        error = OF_CORRECTION * abs(best - fine.metrics.objective)
        error = max(error, OF_CHANGE * abs(best - before)) if before else error
        yield found._replace(metrics=replace(found.metrics, error=error / abs(best)))
        coarse, before = fine, best
