"""Simulates a part to a stated error. Designs, baselines and the monolith all pass through here."""

import logging

import numpy as np

from poretop._optimization.proposals import Part, Proposal
from poretop._pipeline.method import DesignMethod, Solution

log = logging.getLogger(__name__)

ON_BOUND = 1e-3  # how near its limit a load should end
CORRECTIONS = 3


def evaluate(model: DesignMethod[Part], part: Part) -> Solution:
    """Refine the part's mesh until its error is within tolerance, or it is too large."""
    for solution in model.refinements(part):
        if solution.mesh_error < model.tolerance:
            break
    log.info("Evaluated: %.6g, error %s.", solution.metrics.objective, solution.metrics.error)
    return solution


def confirm(model: DesignMethod[Part], proposal: Proposal[Part]) -> tuple[Proposal[Part], Solution]:
    """Evaluate what a surrogate has tuned, and steer it onto its bounds as really simulated."""
    solution = evaluate(model, proposal.part)
    tried, offset = [(proposal, solution)], np.zeros(1)
    for _ in range(CORRECTIONS):
        if proposal.predicted is None or proposal.corrected is None:
            break
        actual = np.array(solution.metrics.logarithms)
        miss, is_active = actual - proposal.predicted, proposal.predicted[1:] > -5 * ON_BOUND
        if abs(miss[0]) > 1:  # The two objectives lie so near to 0 that their ratio means nothing.
            miss[0] = 0
        if not ((np.abs(miss[1:]) > ON_BOUND) & (is_active | (actual[1:] > 0))).any():
            break
        proposal = proposal.corrected(offset := offset + miss)
        tried.append((proposal, solution := evaluate(model, proposal.part)))
    return min(tried, key=lambda each: each[1].metrics.rank)
