"""Reads a BPX file. The `bpx` package checks its layout, but never sees an expression.

Its validator would turn those into Python and run them.
"""

import hashlib
import json
import math
import re
import warnings
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from pydantic import ValidationError

from poretop._cases.constants import GAS_CONSTANT
from poretop._errors import PoretopError
from poretop._formats.text import MAX_DATA_BYTES, read_bytes, read_text
from poretop._formats.yaml_file import read_yaml
from poretop._models.lithium_ion.parameters.chemistry import Chemistry, Coating, Electrolyte, Layer
from poretop._models.lithium_ion.parameters.functions import Expression, Function, Sum, Tabulated
from poretop._models.lithium_ion.parameters.plausibility import cell_doubts, out_of_range

_COATINGS = ("Negative electrode", "Positive electrode")
_DIFFUSIVITY, _CONDUCTIVITY = "Diffusivity [m2.s-1]", "Conductivity [S.m-1]"
_OCP, _ENTROPIC = "OCP [V]", "Entropic change coefficient [V.K-1]"
_FUNCTIONS = {"Electrolyte": (_DIFFUSIVITY, _CONDUCTIVITY)} | dict.fromkeys(
    _COATINGS, (_DIFFUSIVITY, _OCP, _ENTROPIC)
)
# The keys with which the schema, or PyBaMM under User-defined, gives an electrode's two branches.
_HYSTERESIS = re.compile(
    r"(Negative|Positive) electrode: (OCP \((de)?lithiation\) \[V\]|OCP hysteresis decay constant)"
    r"|User-defined: (Negative|Positive) electrode (de)?lithiation OCP \[V\]"
)
USUAL_CONCENTRATION, USUAL_TEMPERATURE = 1000.0, 298.15


def _entries(section: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value of a section, with its place."""
    if not isinstance(section, dict):
        yield path, section
        return
    for key, value in section.items():
        yield from _entries(value, f"{path}: {key}" if path else str(key))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"'{max(keys, key=keys.count)}' is given twice")
    return found


def _load(path: Path, notices: list[str]) -> dict[str, Any]:
    if path.suffix.lower() in (".yaml", ".yml"):
        problems: list[str] = []
        read_yaml(path, problems, notices)  # for its checks; it would tidy the keys
        if problems:
            raise ValueError(problems[0].removeprefix(str(path)).lstrip(":, "))
        document = yaml.safe_load(read_text(path, []))
    else:
        try:
            document = json.loads(
                read_text(path, notices, MAX_DATA_BYTES), object_pairs_hook=_without_repeats
            )
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"is not JSON: {error}") from error
    sections = ("Header", "Parameterisation")
    if not (
        isinstance(document, dict) and all(isinstance(document.get(s), dict) for s in sections)
    ):
        raise ValueError("is not a BPX file, which has a Header and a Parameterisation")
    return document


def _without_hysteresis(document: dict[str, Any]) -> str:
    for name in _COATINGS:
        section = document["Parameterisation"].get(name)
        if isinstance(section, dict) and isinstance(section.get(_OCP, 0), int | float):
            return (
                f"The {name.lower()}'s {_OCP} is only a placeholder: put the mean of the two "
                "branches there, and remove them"
            )
    return "Remove it to use the OCP alone"


def _refuse_other_models(document: dict[str, Any]) -> None:
    if document["Header"].get("Model") == "SPM":
        raise ValueError(
            "is for the single-particle model (SPM), and so lacks the electrolyte and the "
            "porosities. poretop needs a file for the DFN"
        )
    for place, value in _entries({key: document.get(key) for key in ("Parameterisation", "State")}):
        place = place.partition(": ")[2]
        if place.startswith(tuple(f"{name}: Particle: " for name in _COATINGS)):
            raise ValueError(
                f"{place.partition(':')[0]}: is a blend of materials, and blends are not modelled"
            )
        if _HYSTERESIS.match(place) and value is not None:
            raise ValueError(
                f"{place}: hysteresis is not modelled. {_without_hysteresis(document)}"
            )
        if place.startswith("Degradation") and value:
            raise ValueError(f"{place}: degradation is not modelled")
        is_no_number = isinstance(value, bool) or (
            isinstance(value, float) and not math.isfinite(value)
        )
        if is_no_number and not place.startswith("User-defined"):
            raise ValueError(f"{place}: should be a finite number, not {value}")


def _take_expressions(parameters: dict[str, Any]) -> dict[tuple[str, str], Function]:
    """Leaves a number in the place of each."""
    found: dict[tuple[str, str], Function] = {}
    for place, value in list(_entries(parameters)):
        section, _, key = place.partition(": ")
        is_function = key in _FUNCTIONS.get(section, ())
        is_extra = section == "User-defined" and not key.endswith("description")
        if isinstance(value, str) and (is_function or is_extra):
            try:
                found[section, key] = Expression(value)
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from error
            if is_function:
                parameters[section][key] = 1.0
    return found


def _validated(document: dict[str, Any]) -> Any:
    import bpx

    try:
        with warnings.catch_warnings(action="ignore"):  # that a file is in the 0.x layout
            return bpx.parse_bpx_obj(document)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        place = [str(part) for part in first["loc"] if part not in ("float", "int")]
        raise ValueError(": ".join([*place, first["msg"]])) from invalid
    except (TypeError, AttributeError, KeyError) as error:
        raise ValueError(f"does not have the layout of a BPX file ({error})") from error


class BpxFile:
    """Raises `ValueError` with the place of a fault."""

    def __init__(self, path: Path) -> None:
        self._path, self.notices = path, list[str]()
        document = _load(path, self.notices)
        _refuse_other_models(document)
        self._expressions = _take_expressions(document["Parameterisation"])
        if extra := [
            k
            for k in document["Parameterisation"].pop("User-defined", None) or ()
            if k != "description"
        ]:
            self.notices.append(f"{path}: User-defined is passed over: {', '.join(extra)[:200]}")
        self.validation = document.pop("Validation", None)  # measured curves, by name
        self._read_by_its_layout(document)
        self._has_state = "State" in document  # For an older layout, the package makes one up.
        parsed = _validated(document).model_dump(by_alias=True, exclude_none=True, warnings=False)
        state = parsed.get("State", {})
        self._sections = parsed["Parameterisation"]
        self._state = state.get("Thermal environment", {}) | state.get("Initial conditions", {})
        self._concentration = self._stated(
            "Initial electrolyte concentration [mol.m-3]", USUAL_CONCENTRATION
        )
        reference = self._sections.get("Cell", {}).get("Reference temperature [K]")
        ambient = self._state.get("Ambient temperature [K]") or reference or USUAL_TEMPERATURE
        self.temperature = float(self._state.get("Initial temperature [K]") or ambient)
        self._reference = reference or self.temperature
        if not reference:
            self.notices.append(
                f"{path}: has no reference temperature, so {self._reference:g} K is taken"
            )
        if (
            not 150
            < min(self._reference, self.temperature)
            <= max(self._reference, self.temperature)
            < 500
        ):
            raise ValueError("its temperatures should be in kelvin, from 150 to 500")
        self.doubts = list(self._doubts(self.chemistry(self._reference)))

    def _read_by_its_layout(self, document: dict[str, Any]) -> None:
        """Some converters write the version 1.0 above the layout of 0.x."""
        cell, version = document["Parameterisation"].get("Cell"), document["Header"].get("BPX")
        is_old = isinstance(cell, dict) and "Ambient temperature [K]" in cell
        if is_old and "State" not in document and not str(version).startswith("0"):
            document["Header"]["BPX"] = "0.5.0"
            self.notices.append(
                f"{self._path}: says BPX {version}, and is read as the 0.x that it is"
            )

    def _doubts(self, chemistry: Chemistry) -> Iterator[str]:
        """Yield what is implausible in the file, beyond the values that a case can override."""
        for section, values in self._sections.items():
            for key, energy in values.items():
                if "activation energy" in key and energy:
                    yield from out_of_range(f"{section}: {key}", "activation_energy", abs(energy))
        for section, coating in zip(_COATINGS, chemistry.layers[::2], strict=True):
            x = min(coating.empty, coating.full), max(coating.empty, coating.full)
            largest = np.abs(self._function(section, _ENTROPIC, x)(np.linspace(*x, 101))[0]).max()
            yield from out_of_range(f"{section}: {_ENTROPIC}", "entropic_coefficient", largest)
        yield from cell_doubts(chemistry)

    def unheated(self, temperature: float) -> list[str]:
        """Return the properties that do not follow `temperature`, if that is not the reference."""
        rates = {"Electrolyte": ("Conductivity", "Diffusivity")}
        rates |= dict.fromkeys(_COATINGS, ("Reaction rate constant", "Diffusivity"))
        return [
            f"{section.lower()} {name.lower()}"
            for section, names in rates.items()
            for name in names
            if not self._sections[section].get(f"{name} activation energy [J.mol-1]")
            if abs(temperature - self._reference) > 0.5
        ]

    @property
    def initial_state_of_charge(self) -> float | None:
        found: float | None = (
            self._state.get("Initial state-of-charge") if self._has_state else None
        )
        return found

    @property
    def area(self) -> float:
        """The area of all of the cell's electrode pairs."""
        pairs = self._number(
            "Cell", "Number of electrode pairs connected in parallel to make a cell"
        )
        return self._number("Cell", "Electrode area [m2]") * pairs

    def _stated(self, key: str, usual: float) -> float:
        if key not in self._state:
            self.notices.append(f"{self._path}: has no {key}, so {usual:g} is taken")
        if (value := float(self._state.get(key, usual))) <= 0:
            raise ValueError(f"{key}: should be above 0")
        return value

    def _number(self, section: str, key: str, low: float = 0, high: float = math.inf) -> float:
        """Above `low`, and up to `high`."""
        if (value := self._sections.get(section, {}).get(key)) is None:
            raise ValueError(f"{section}: {key}: is missing, and the DFN needs it")
        if not low < value <= high:
            bounds = f"above {max(low, 0):g}" + f" and up to {high:g}" * math.isfinite(high)
            raise ValueError(f"{section}: {key}: should be {bounds}, not {value:g}")
        return float(value)

    def _function(self, section: str, key: str, x: tuple[float, float]) -> Function:
        """Read a function, which must hold over the range `x`."""
        given = self._sections.get(section, {}).get(key, 0.0 if key == _ENTROPIC else None)
        try:
            if given is None:
                raise ValueError("is missing, and the DFN needs it")
            function = self._expressions.get((section, key)) or (
                Tabulated(**given) if isinstance(given, dict) else Expression(repr(given))
            )
            if isinstance(given, dict):
                self._check_table(f"{section}: {key}", given["x"], x, section in _COATINGS)
            values, slopes = function(np.linspace(*x, 101).clip(1e-4))
            if not np.isfinite([values, slopes]).all() or np.abs(slopes).max() > 1e15:
                raise ValueError(f"has no real, finite value for some x from {x[0]:g} to {x[1]:g}")
            if key in (_DIFFUSIVITY, _CONDUCTIVITY) and values.min() <= 0:
                raise ValueError(f"should be above 0 for x from {x[0]:g} to {x[1]:g}")
        except ValueError as error:
            raise ValueError(f"{section}: {key}: {error}") from error
        return function

    def _check_table(
        self, place: str, points: list[float], x: tuple[float, float], is_of_particle: bool
    ) -> None:
        low, high = min(points), max(points)
        if (high > 1.5) == is_of_particle:
            raise ValueError(
                f"x should be {'a stoichiometry, up to 1' if is_of_particle else 'in mol/m³'}"
            )
        remark = f"{self._path}: {place}: is held level beyond x from {low:g} to {high:g}"
        if (low > x[0] or high < x[1]) and remark not in self.notices:
            self.notices.append(remark)

    def _arrhenius(self, section: str, key: str, temperature: float) -> float:
        name = f"{key.partition(' [')[0]} activation energy [J.mol-1]"
        if abs(energy := self._sections[section].get(name, 0)) > 1e6:
            raise ValueError(f"{section}: {name}: {energy:g} is too large")
        return math.exp(energy / GAS_CONSTANT * (1 / self._reference - 1 / temperature))

    def _activated(
        self, section: str, key: str, x: tuple[float, float], temperature: float
    ) -> Function:
        function = self._function(section, key, x)
        return Sum((self._arrhenius(section, key, temperature), function))

    def _layer(self, section: str) -> tuple[float, float, float]:
        shares = (
            self._number(section, key, high=1) for key in ("Porosity", "Transport efficiency")
        )
        return self._number(section, "Thickness [m]", high=0.01), next(shares), next(shares)

    def _coating(self, section: str, temperature: float) -> Coating:
        least = self._number(section, "Minimum stoichiometry", -1e-300, 1)
        if self._sections[section].get("Maximum stoichiometry") == least:
            raise ValueError(
                f"{section}: its two stoichiometry limits are equal, so it holds no charge. Half "
                "cells are not modelled, but a thin electrode with limits of 0.4 and 0.6, a large "
                "capacity and a constant OCP can stand in for lithium metal"
            )
        x = least, self._number(section, "Maximum stoichiometry", least, 1)
        empty, full = x if section == _COATINGS[0] else x[::-1]
        rate = "Reaction rate constant [mol.m-2.s-1]"
        return Coating(
            *self._layer(section),
            conductivity=self._number(section, _CONDUCTIVITY),
            specific_area=self._number(section, "Surface area per unit volume [m-1]"),
            particle_radius=self._number(section, "Particle radius [m]", high=0.001),
            max_concentration=self._number(section, "Maximum concentration [mol.m-3]"),
            empty=empty,
            full=full,
            rate_constant=self._number(section, rate) * self._arrhenius(section, rate, temperature),
            diffusivity=self._activated(section, _DIFFUSIVITY, x, temperature),
            open_circuit=Sum(
                (1, self._function(section, _OCP, x)),
                (temperature - self._reference, self._function(section, _ENTROPIC, x)),
            ),
        )

    def chemistry(self, temperature: float) -> Chemistry:
        negative, positive = (self._coating(section, temperature) for section in _COATINGS)
        around = 0.5 * self._concentration, 1.5 * self._concentration
        electrolyte = Electrolyte(
            self._concentration,
            self._number("Electrolyte", "Cation transference number", -1e-300, 1),
            self._activated("Electrolyte", _DIFFUSIVITY, around, temperature),
            self._activated("Electrolyte", _CONDUCTIVITY, around, temperature),
        )
        lowest = self._number("Cell", "Lower voltage cut-off [V]")
        nominal = 3600 * self._number("Cell", "Nominal cell capacity [A.h]") / self.area
        return Chemistry(
            negative,
            Layer(*self._layer("Separator")),
            positive,
            electrolyte,
            temperature,
            (lowest, self._number("Cell", "Upper voltage cut-off [V]", lowest)),
            nominal / min(negative.capacity, positive.capacity),
        )


@lru_cache(16)
def _read(path: Path, _stamp: bytes) -> BpxFile:
    try:
        return BpxFile(path)
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        raise PoretopError(f"{path}: {error}") from error


def read_bpx(file: str) -> BpxFile:
    """A sweep's cases share one reading, for as long as the content stays."""
    return _read(Path(file), hashlib.sha256(read_bytes(Path(file), MAX_DATA_BYTES)).digest())
