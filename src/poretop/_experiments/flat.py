"""A flat sample of a porous electrode with two potentials, as a laboratory measures it."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from poretop._cases.porous import PorousCase
from poretop._errors import PoretopError
from poretop._experiments.measured import Reading, curves_in
from poretop._experiments.response import Response
from poretop._experiments.sample import Data, Parameter, Sample, Values
from poretop._formats.instruments.potentiostat import LEAST_ROWS, Spectrum, Trace
from poretop._meshes.arrays import Array

CaseT = TypeVar("CaseT", bound=PorousCase)
RESISTANCE, INDUCTANCE, EXPONENT = "series_resistance", "inductance", "phase_exponent"
MODES = 60


class Slab(NamedTuple):
    """The effective properties of a flat electrode, in SI units."""

    thickness: float
    solid: float  # conductivity
    ionic: float
    capacitance: float  # for each volume

    def impedance(self, admittances: Array) -> Array:
        """De Levie's transmission line, after Newman and Tobias, for admittances of each volume."""
        total, ratio = self.solid + self.ionic, self.solid / self.ionic
        depth = self.thickness * np.sqrt(admittances * total / (self.solid * self.ionic) + 0j)
        once = np.exp(-depth)
        ends = (4 * once + (ratio + 1 / ratio) * (1 + once**2)) / (-depth * np.expm1(-2 * depth))
        return np.asarray(self.thickness / total * (1 + ends))

    def response(self) -> Response:
        """Return the same as its modes, for a plain double layer."""
        total, farads, numbers = (
            self.solid + self.ionic,
            self.capacitance * self.thickness,
            np.arange(MODES),
        )
        series = self.solid * self.ionic / total
        shares = ((self.solid + self.ionic * (-1.0) ** numbers) / total) ** 2
        elastances = np.where(numbers, 2, 1) * shares / farads
        rates = (np.pi * numbers) ** 2 * series / (farads * self.thickness)
        # The modes that are left out make up the rest of the resistance at low frequencies.
        whole = self.thickness * (1 / self.solid + 1 / self.ionic) / 3
        return Response(whole - float(np.sum(elastances[1:] / rates[1:])), elastances, rates)


class FlatSample(Sample, Generic[CaseT]):
    """Its series resistance, its leads' inductance and its constant phase are fitted too."""

    def __init__(self, case: CaseT) -> None:
        assert case.fit
        self.case, self.fit, self.notices = case, case.fit, []
        fit, cell = case.fit, case.cell
        if not (cell.thickness and cell.electrolyte_conductivity and cell.solid_conductivity):
            raise PoretopError("needs a case in physical units, with its conductivities under cell")
        self.how = Reading("fit", fit.area, fit.record, fit.scan_rates, fit.electrodes == 2)
        curves = curves_in(fit.measured, self.how, self.notices)
        self.spectra = [self._windowed(each) for each in curves if isinstance(each, Spectrum)]
        if self.spectra and not cell.farads_per_m3:
            raise PoretopError("a spectrum needs a capacitance: fit cell.volumetric_capacitance")
        labels = "frequency (Hz)", "impedance (Ω m²)"
        self.data = [
            Data(each.source, each.frequencies, each.impedances, np.abs(each.impedances), labels)
            for each in self.spectra
        ]
        ohms = [float(np.abs(each.impedances).min()) for each in self.spectra]
        ohms += self.take([each for each in curves if isinstance(each, Trace)])
        self._known: dict[str, Any] = {
            f"cell.{k}": v for k, v in cell.model_dump(exclude_none=True).items()
        }
        self._known |= {"porosity": case.porosity, "bruggeman_exponent": case.bruggeman_exponent}
        self._known["bruggeman"] = case.tortuosity_factor
        self.parameters = [*map(self._key, fit.keys), *self._set_up(min(ohms))]

    def _windowed(self, spectrum: Spectrum) -> Spectrum:
        low, high = sorted(self.fit.frequencies or (0, np.inf))
        frequencies = spectrum.frequencies
        is_kept = (frequencies > 0.999 * low) & (frequencies < 1.001 * high)
        if is_kept.sum() < LEAST_ROWS:
            raise PoretopError(f"{spectrum.source}: has too few frequencies within fit.frequencies")
        return spectrum._replace(
            frequencies=frequencies[is_kept], impedances=spectrum.impedances[is_kept]
        )

    def _key(self, key: str) -> Parameter:
        _, low, high = self.case.FITTED[key]
        if key in ("cell.tortuosity", "cell.macmullin_number"):  # Bruggeman's law gives the least.
            low = 1.001 * self._known[key] * self._known["bruggeman"]
        return Parameter(key, float(np.clip(self._known[key], low, high)), low, high)

    def _set_up(self, ohms: float) -> list[Parameter]:
        found = [Parameter(RESISTANCE, ohms / 2, 0, 3 * ohms, ohms)]
        if self.spectra:
            top = max(self.spectra, key=lambda each: each.frequencies.max())
            henries = np.abs(top.impedances[top.frequencies.argmax()]) / (
                2 * np.pi * top.frequencies.max()
            )
            found.append(Parameter(INDUCTANCE, henries / 100, 0, 2 * henries, henries))
            found.append(Parameter(EXPONENT, 0.9, 0.3, 1, 1))
        return found

    @abstractmethod
    def take(self, traces: Sequence[Trace]) -> list[float]:
        """Add those that are no spectra to `data`, and return a resistance that suits each."""

    @abstractmethod
    def pace(self, slab: Slab) -> float:
        """Return the angular frequency at which a constant phase has the case's capacitance."""

    def keys(self, values: Values) -> dict[str, Any]:
        """Return the case's SI values, with the fitted ones and all that follows from them."""
        known = self._known | dict(values)
        return known | self.case.in_model_terms(known)

    def slab(self, keys: Values) -> Slab:
        porosity, exponent = keys["porosity"], keys["bruggeman_exponent"]
        return Slab(
            self.fit.thickness or keys["cell.thickness"],
            keys["cell.solid_conductivity"] * (1 - porosity) ** exponent,
            keys["cell.electrolyte_conductivity"] * keys["bruggeman"] * porosity**exponent,
            keys.get("cell.specific_area", 0) * keys.get("cell.double_layer_capacitance", 0),
        )

    def double_layer(self, slab: Slab, keys: Values, spectrum: Spectrum) -> Array:
        """Return its admittance for each volume."""
        pace = self.pace(slab)
        return np.asarray(
            slab.capacitance * pace * (2j * np.pi * spectrum.frequencies / pace) ** keys[EXPONENT]
        )

    def with_leads(self, own: Array, keys: Values, spectrum: Spectrum) -> Array:
        leads = keys[RESISTANCE] + 2j * np.pi * spectrum.frequencies * keys[INDUCTANCE]
        return np.asarray(self.fit.electrodes * own + leads)
