"""The starts from which a case is optimised. The same ones serve every case."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from poretop._cases.case import PLAIN
from poretop._cases.settings import Fins

if TYPE_CHECKING:
    from poretop._cases.electrode import ElectrodeCase

FINEST_SHARE = 0.15  # of the iterations, on the last of several meshes
FIN_PITCH = 2.6  # in features: just wide enough for a wall and a channel to survive the filter


class Leg(NamedTuple):
    share: float  # of the iterations
    widening: float = 1.0  # of the filter radius
    penalty: float = 3.0  # the paper's p


class Strategy(NamedTuple):
    legs: tuple[Leg, ...]
    initial_density: float | None = None  # in place of the case's
    rescale: bool = False
    fins: Fins | None = None  # to start from, in place of a uniform density


def level_shares(count: int) -> list[float]:
    """Of the iterations, for each of `count` meshes, the coarsest first."""
    if count == 1:
        return [1.0]
    return [(1 - FINEST_SHARE) / (count - 1)] * (count - 1) + [FINEST_SHARE]


RIVAL = "rival"

# No one of these wins everywhere.
THOROUGH = {
    # Lets the layout form while grey material is cheap.
    "gradual": Strategy(tuple(Leg(1, penalty=p) for p in (1, 1.5, 2, 3)), rescale=True),
    # A wide filter lets edges travel far, and leaves the detail for later.
    "coarse": Strategy((Leg(1, 3, 1), Leg(1, 2, 2), Leg(1, 1.5), Leg(1)), rescale=True),
    # Grows fine branches from little material.
    "sparse": Strategy((Leg(1, 0.7, 1.5), Leg(3)), initial_density=0.2, rescale=True),
}


def _finest_fins(case: ElectrodeCase) -> Fins | None:
    """A printable case's start. From a uniform one, walls come out far thicker than need be."""
    feature, optimizer = case.manufacturing.min_feature, case.optimizer
    if not feature or case.mesh.file or optimizer.initial_density or optimizer.start_from:
        return None
    count = max(1, round(case.geometry.width / (FIN_PITCH * feature)))
    return Fins.model_construct(pitch=case.geometry.width / count)


def from_rival(case: ElectrodeCase) -> Strategy:
    """A printable case's steps are kept sharp, as after any other fins."""
    fins = Fins(pitch=1) if case.manufacturing.min_feature else None
    return Strategy((Leg(1),), rescale=True, fins=fins)


def strategies(case: ElectrodeCase) -> dict[str, Strategy]:
    """By name. A single search uses the first, which on the paper's problems is the paper's way."""
    wants_relaxing = case.relaxed_start or case.manufacturing.min_feature
    relaxed = wants_relaxing and not case.optimizer.start_from
    legs = (Leg(1, penalty=1), Leg(2)) if relaxed else (Leg(1),)
    plain = Strategy(legs, fins=_finest_fins(case))
    return {PLAIN: plain} | (THOROUGH if case.optimizer.search == "thorough" else {})
