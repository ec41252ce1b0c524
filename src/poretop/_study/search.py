"""The starts from which a case is optimised. The same ones serve every case."""

from typing import NamedTuple

from poretop._study.case import Case


class Leg(NamedTuple):
    share: float  # of the iterations
    widening: float = 1.0  # of the filter radius
    penalty: float = 3.0  # the paper's p


class Strategy(NamedTuple):
    legs: tuple[Leg, ...]
    initial_density: float | None = None  # in place of the case's
    rescale: bool = False
    boldness: float = 1.0  # times the move limit


PLAIN = "plain"


def strategies(case: Case) -> dict[str, Strategy]:
    """By name. The first is the paper's way, which is all that a single search uses."""
    relaxed = case.relaxed_start and not case.optimizer.start_from
    plain = Strategy((Leg(1, penalty=1), Leg(2)) if relaxed else (Leg(1),))
    return {PLAIN: plain}
