"""Small 3D parts, and the cases that they fit."""

import numpy as np
from mpi4py import MPI

from helpers import physics_of, small_case
from poretop._shapes.graded import GradedPattern
from poretop._shapes.graded_rules import Limits
from poretop._shapes.patterns import Pattern
from poretop._simulators.cut_grid import CutGridSimulator

ORIGIN, FEATURE = (0.0, 0.0, 0.0), 0.2


LIMITS = Limits(FEATURE, 0.04 * FEATURE, FEATURE, repeats=False)


PATTERNS = {
    "fins": Pattern("fins", 2, 0.47, 0.23, 0.22, 0.9, ORIGIN),
    "pillars": Pattern("pillars", 2, 0.52, 0.29, 0.22, 0.9, ORIGIN, "square"),
    "holes": Pattern("holes", 1, 0.9, 0.47, 0.22, 0.9, ORIGIN, "hexagonal"),
}


def printable(model="redox", **keys):
    own = {"delta": 1, "mu": 0.1} if model == "redox" else {"time_steps": 20}
    shared = {"geometry": {"width": 1}, "manufacturing": {"min_feature": FEATURE}}
    return small_case(model, **(own | shared | {"mesh": {"dimension": 3, "size": 0.066}} | keys))


def on_grid(case, size):
    return CutGridSimulator(physics_of(case), case, size, MPI.COMM_SELF)


def graded(family):
    return GradedPattern.of(PATTERNS[family], np.zeros(3), np.array([0.5, 0.5, 1]), FEATURE)
