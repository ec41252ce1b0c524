"""The starts from which a case is optimised. The same ones serve every case."""

from typing import NamedTuple

from poretop._cases.settings import Fins

FINEST_SHARE = 0.15  # of the iterations, on the last of several meshes
REGROWING_SHARE = 0.3  # the same, with `optimizer.regrow`


class Phase(NamedTuple):
    share: float  # of the iterations
    widening: float = 1.0  # of the filter radius
    penalty: float = 3.0  # the paper's p


class Strategy(NamedTuple):
    phases: tuple[Phase, ...]
    initial_density: float | None = None  # in place of the case's
    rescale: bool = False
    fins: Fins | None = None  # to start from, in place of a uniform density


def level_shares(count: int, regrows: bool = False) -> list[float]:
    """Return the share of the iterations for each of `count` meshes, the coarsest first."""
    if count == 1:
        return [1.0]
    finest = REGROWING_SHARE if regrows else FINEST_SHARE
    return [(1 - finest) / (count - 1)] * (count - 1) + [finest]


# No one of these wins everywhere.
THOROUGH = {
    # Lets the layout form while grey material is cheap.
    "gradual": Strategy(tuple(Phase(1, penalty=p) for p in (1, 1.5, 2, 3)), rescale=True),
    # A wide filter lets edges travel far, and leaves the detail for later.
    "coarse": Strategy((Phase(1, 3, 1), Phase(1, 2, 2), Phase(1, 1.5), Phase(1)), rescale=True),
    # Grows fine branches from little material.
    "sparse": Strategy((Phase(1, 0.7, 1.5), Phase(3)), initial_density=0.2, rescale=True),
}
