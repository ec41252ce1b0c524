"""From the optimised starts to the design that is kept, which never loses to a plain pattern."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace

from poretop._cases.metrics import Metrics
from poretop._cases.planning import FROM_BASELINE
from poretop._errors import NothingToBuild
from poretop._optimization.proposals import Part, Start
from poretop._parts.design import Design, Step, best_of, continued
from poretop._pipeline.method import DesignMethod, Optimize, Trial

log = logging.getLogger(__name__)

TIE = 1e-6  # Of two objectives this close, the plain pattern's wins, as it is the simpler.
# In the record of a start whose densities wait until it is known that no plain pattern will do.
NOT_OPTIMISED = "is_not_optimised"


def best_trial(trials: list[Trial[Part]]) -> Trial[Part] | None:
    return min(trials, key=lambda trial: trial.metrics.rank, default=None)


def beats(plain: Metrics, design: Metrics, margin: float = -TIE) -> bool:
    """Whether a plain pattern meets the bounds, and does better than the design by `margin`."""
    return plain.feasible and (not design.feasible or design.gain_over(plain) < -margin)


def _screened(model: DesignMethod[Part], designs: list[Design]) -> Iterator[Trial[Part]]:
    for design in designs:
        try:
            part = model.space.threshold(design)
            yield Trial(part, model.screen(part, design), design.history, origin=design)
        except NothingToBuild:
            log.info("Nothing can be built from the start '%s'.", design.record.get("strategy"))


def _restarted(model: DesignMethod[Part], seed: Trial[Part], optimize: Optimize) -> Design:
    log.info("Optimising again, from the best plain %s.", seed.source)
    return optimize(model.optimization(Start(FROM_BASELINE, part=seed.part)))


def _finalists(
    model: DesignMethod[Part], designs: list[Design], plain: list[Trial[Part]], optimize: Optimize
) -> list[Trial[Part]]:
    """Improve on the starts, and on the `plain` patterns, of which the best comes first."""
    seed = best_trial(plain)
    if seed and model.grades and optimize.has_checkpoints:  # of a release that did not grade
        designs = [*designs, _restarted(model, seed, optimize)]
    if (reshaped := model.reshaped(designs, plain, optimize)) is not None:
        return reshaped
    trials = list(_screened(model, designs))
    if seed and (model.always_restarts or all(beats(seed.metrics, t.metrics) for t in trials)):
        trials += _screened(model, [_restarted(model, seed, optimize)])
    best = best_trial(trials)
    return model.finalists(best) if best else []


def select(
    model: DesignMethod[Part],
    designs: list[Design],
    baselines: list[Trial[Part]],
    optimize: Optimize,
) -> Design:
    """Return the design to keep, given that of each start and the plain patterns."""
    case, started = model.case, time.perf_counter()
    plain = best_trial(baselines) if case.is_optimised else None
    seeds = []
    if case.starts_from_baseline:
        seeds = sorted(baselines, key=lambda trial: trial.metrics.rank)
    starts = [design for design in designs if NOT_OPTIMISED not in design.record]
    if len(starts) < len(designs) and not (seeds and seeds[0].metrics.feasible):
        designs = starts = [optimize(model.optimization(Start())), *starts]
    best = best_trial(_finalists(model, starts, seeds, optimize))
    if plain and (not best or beats(plain.metrics, best.metrics)):
        best = replace(plain, history=best.history if best else [])
    if not best:
        raise NothingToBuild
    if case.is_grey and best.origin:
        return best.origin
    design = model.space.design_of(best.part, best.origin or best_of(designs))
    last = Step.of(best.metrics.objective, best.metrics.loads, time.perf_counter() - started)
    record = design.record | {"part_source": best.source}
    record.pop(NOT_OPTIMISED, None)
    return replace(design, history=continued(best.history, [last]), record=record)
