"""The keys of a pattern that is simulated as it is given."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from poretop._cases.settings import (
    DERIVED,
    FILE,
    LENGTH,
    SHARE_OR_LENGTH,
    Choice,
    Positive,
    Section,
)
from poretop._models.lithium_ion.shapes.relief import CutPattern


def _depth(value: float | str) -> float | str:
    if isinstance(value, str) and float(value.removesuffix(" m")) <= 0:
        raise ValueError("should be above 0")
    if not isinstance(value, str) and not 0 < value <= 1:
        raise ValueError("should be a share of the electrode, up to 1, or a length with its unit")
    return value


Size = Annotated[Positive, LENGTH]
FloorSize = Annotated[Annotated[float, Field(ge=0)] | None, LENGTH]


class _Cuts(Section):
    pitch: Size
    depth: Annotated[float | str, SHARE_OR_LENGTH, AfterValidator(_depth)]

    @property
    def family(self) -> str:
        raise NotImplementedError

    @property
    def size(self) -> float:
        raise NotImplementedError

    @property
    def floor(self) -> float | None:
        raise NotImplementedError

    def share_of(self, height: float) -> float:
        """Return its depth as a share of an electrode that is `height` thick."""
        depth = self.depth
        return round(float(depth[:-2]) / height, 12) if isinstance(depth, str) else depth

    def pattern(
        self, heights: dict[str, float], runs: dict[str, float], width: float
    ) -> CutPattern:
        """Return the cuts. With no size at the floor, walls slope by `runs` until they meet."""
        depths = {name: self.share_of(height) for name, height in heights.items()}
        if self.floor is not None:
            runs = {name: (self.size - self.floor) / 2 / depth for name, depth in depths.items()}
        depths |= {k: min(depths[k], self.size / 2 / run) for k, run in runs.items() if run}
        count = round(width / self.pitch) if self.family == "fins" else 1
        return CutPattern(self.family, depths, self.pitch, self.size, runs, count)


class Grooves(_Cuts):
    width: Size
    floor_width: FloorSize = None
    lattice: Annotated[Literal["parallel", "crossed"], Choice] = "parallel"

    @property
    def family(self) -> str:
        return "fins" if self.lattice == "parallel" else "crossed"

    @property
    def size(self) -> float:
        return self.width

    @property
    def floor(self) -> float | None:
        return self.floor_width


class Holes(_Cuts):
    diameter: Size
    floor_diameter: FloorSize = None
    lattice: Annotated[Literal["square", "hexagonal"], Choice] = "square"

    @property
    def family(self) -> str:
        return "holes" if self.lattice == "square" else "hexagonal"

    @property
    def size(self) -> float:
        return self.diameter

    @property
    def floor(self) -> float | None:
        return self.floor_diameter


class GivenPattern(Section):
    file: Annotated[str | None, FILE] = None
    grooves: Grooves | None = None
    holes: Holes | None = None
    named: Annotated[str, DERIVED] = ""  # the one of two electrodes that its file is named after
