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


PLAIN = "plain"

# No one of these wins everywhere.
THOROUGH = {
    # Lets the layout form while grey material is cheap.
    "gradual": Strategy(tuple(Leg(1, penalty=p) for p in (1, 1.5, 2, 3)), rescale=True),
    # A wide filter lets edges travel far, and leaves the detail for later.
    "coarse": Strategy((Leg(1, 3, 1), Leg(1, 2, 2), Leg(1, 1.5), Leg(1)), rescale=True),
    # Grows fine branches from little material.
    "sparse": Strategy((Leg(1, 0.7, 1.5), Leg(3)), initial_density=0.2, rescale=True),
}


def strategies(case: Case) -> dict[str, Strategy]:
    """By name. The first is the paper's way, which is all that a single search uses."""
    wants_relaxing = case.relaxed_start or case.manufacturing.min_feature
    relaxed = wants_relaxing and not case.optimizer.start_from
    plain = Strategy((Leg(1, penalty=1), Leg(2)) if relaxed else (Leg(1),))
    return {PLAIN: plain} | (THOROUGH if case.optimizer.search == "thorough" else {})
