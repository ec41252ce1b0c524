"""What a fit asks of a model: its flat sample's measurements, and their prediction."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from poretop._meshes.arrays import Array

Values = Mapping[str, float]


class Parameter(NamedTuple):
    """A key of the case, or a property of the sample's set-up. It is in SI units."""

    name: str
    start: float
    low: float
    high: float
    scale: float | None = None  # One of the set-up's has this size, and may be 0.


class Data(NamedTuple):
    """One measured curve."""

    source: str
    x: Array
    y: Array  # It is complex in a spectrum, whose x is the frequency.
    sizes: Array | float  # against which its errors count
    labels: tuple[str, str]


class Sample(ABC):
    STARTS: ClassVar[int] = 6  # from which the search begins
    STEP: ClassVar[float | None] = None  # of the differences for slopes, if predictions are rough
    TOLERABLE: ClassVar[float] = 0.05  # The model does not fit if the RMS error is larger.

    data: list[Data]
    parameters: list[Parameter]
    notices: list[str]  # on what was taken from the files

    @abstractmethod
    def predict(self, values: Values) -> list[Array]:
        """Return the y of each of the `data`, given a value for each of the `parameters`."""
