"""The sections of a lithium-ion case, in SI units."""

from typing import Annotated, Literal

from pydantic import Field

from poretop._cases import settings
from poretop._cases.settings import LENGTH, Choice, Flag, Positive, Section, Unit

Length = Annotated[Positive | None, LENGTH]
Share = Annotated[float, Field(gt=0, le=1)]


class Separator(Section):
    """Values in place of the file's."""

    thickness: Length = None
    porosity: Share | None = None
    transport_efficiency: Share | None = None


class Coating(Separator):
    conductivity: Annotated[Positive | None, Unit("S/m", "0.2 S/m")] = None
    specific_area: Annotated[Positive | None, Unit("1/m", "5e5 1/m")] = None
    particle_radius: Length = None


class Protocol(Section):
    kind: Annotated[Literal["charge", "discharge"], Choice]
    current_density: Annotated[Positive | None, Unit("A/m^2", "10 mA/cm^2")] = None
    c_rate: float | None = Field(None, gt=0, le=1000)
    time: Annotated[Positive | None, Unit("s", "15 min")] = None
    from_soc: float | None = Field(None, ge=0, le=1)
    plating_margin: Annotated[float, Unit("V", "10 mV")] = Field(0.0, ge=-5, le=1)
    cutoff: Annotated[Positive | None, Unit("V", "4.1 V")] = None
    temperature: Annotated[float | None, Unit("K", "25 degC")] = Field(None, gt=150, lt=500)
    steps: int | None = Field(None, ge=4, le=10_000)


class Mesh(Section):
    kind: Annotated[Literal["grid"], Choice] = "grid"
    dimension: int = Field(2, ge=2, le=3)
    size: Length = None
    layers: int = Field(16, ge=4, le=200)


class Geometry(Section):
    width: Length = None
    depth: Length = None
    repeat: Flag = True
    repeats: int = Field(1, ge=1, le=200)


class Manufacturing(Section):
    min_feature: Length = None
    max_removed: float = Field(0.15, ge=0.005, le=0.8)
    process: Annotated[Literal["any", "laser"], Choice] = "any"


class Optimizer(settings.Iteration):
    iterations: int = Field(30, ge=0, le=100_000)
