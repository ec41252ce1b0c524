"""The keys that tie a case to a laboratory: its experiments, and the fit of its material."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from poretop._cases.settings import DERIVED, FILE, LENGTH, LISTED, Positive, Section, Unit
from poretop._formats.spelling import tidy_key

HERTZ, SCAN_RATE = Unit("Hz", "10 mHz"), Unit("V/s", "10 mV/s")
CURRENT_DENSITY = Unit("A/m^2", "10 mA/cm^2")
MOST_FREQUENCIES, MOST_RATES = 1000, 30
# What a fit's key leaves out: its files count by their content, and the rest follows from them.
FIT_FILES = {"measured", "written", "folder"}


class Impedance(Section):
    frequencies: Annotated[tuple[Positive, ...], HERTZ, LISTED] = Field(
        (), max_length=MOST_FREQUENCIES
    )


class Voltammetry(Section):
    scan_rates: Annotated[tuple[Positive, ...], SCAN_RATE, LISTED] = Field(
        (), max_length=MOST_RATES
    )


class Cycling(Section):
    current_densities: Annotated[tuple[Positive, ...], CURRENT_DENSITY, LISTED] = Field(
        (), max_length=MOST_RATES
    )


class Experiments(Section):
    """One whose list is empty takes values that suit the case."""

    impedance: Impedance | None = None
    voltammetry: Voltammetry | None = None
    cycling: Cycling | None = None
    voltage_window: Annotated[Positive | None, Unit("V", "1 V")] = None


def _keys(value: Any) -> Any:
    return list(map(tidy_key, value))


class Fit(Section):
    measured: Annotated[tuple[str, ...], FILE, LISTED] = Field(min_length=1)
    keys: Annotated[tuple[str, ...], LISTED, BeforeValidator(_keys)] = Field(min_length=1)
    thickness: Annotated[Positive | None, LENGTH] = None
    area: Annotated[Positive | None, Unit("m^2", "0.785 cm^2")] = None
    electrodes: int = Field(1, ge=1, le=2)
    frequencies: Annotated[tuple[Positive, Positive] | None, HERTZ, LISTED] = None
    record: int | None = Field(None, ge=1)
    scan_rates: Annotated[tuple[Positive, ...], SCAN_RATE, LISTED] = ()
    current_density: Annotated[float, CURRENT_DENSITY] = Field(0.0, ge=0)

    # The case's keys as its study has them, which are read again with the fitted values.
    written: Annotated[dict[str, Any], DERIVED] = Field(default_factory=dict)
    folder: Annotated[str, DERIVED] = ""
    # Once it has been done:
    rms: Annotated[float | None, DERIVED] = None
    warnings: Annotated[tuple[str, ...], DERIVED] = ()
