"""A cell's parameters in SI units, at one temperature."""

from dataclasses import dataclass

from poretop._cases.constants import FARADAY, GAS_CONSTANT
from poretop._models.lithium_ion.functions import Function

ELECTRODES = {"negative": 0, "positive": 2}  # their places among the three layers
MAH_PER_CM2 = 36_000  # in C/m²; also a mWh/cm² in J/m²


@dataclass(frozen=True)
class Layer:
    thickness: float
    porosity: float
    transport_efficiency: float


@dataclass(frozen=True)
class Coating(Layer):
    conductivity: float
    specific_area: float
    particle_radius: float
    max_concentration: float
    empty: float  # the stoichiometry when the cell is empty
    full: float
    rate_constant: float
    diffusivity: Function
    open_circuit: Function

    @property
    def active_share(self) -> float:
        return self.specific_area * self.particle_radius / 3

    @property
    def sites(self) -> float:
        """The charge for each area that takes the stoichiometry from 0 to 1."""
        return FARADAY * self.max_concentration * self.active_share * self.thickness

    @property
    def capacity(self) -> float:
        return self.sites * abs(self.full - self.empty)

    def stoichiometry(self, state_of_charge: float) -> float:
        """Just within its range, where the reaction has a rate."""
        return min(max(self.empty + state_of_charge * (self.full - self.empty), 1e-4), 1 - 1e-4)


@dataclass(frozen=True)
class Electrolyte:
    concentration: float
    transference: float
    diffusivity: Function
    conductivity: Function


@dataclass(frozen=True)
class Chemistry:
    negative: Coating
    separator: Layer
    positive: Coating
    electrolyte: Electrolyte
    temperature: float
    cutoffs: tuple[float, float]
    nominal_share: float  # the file's nominal capacity, over that between its stoichiometries

    @property
    def layers(self) -> tuple[Coating, Layer, Coating]:
        return self.negative, self.separator, self.positive

    @property
    def thickness(self) -> float:
        return sum(layer.thickness for layer in self.layers)

    @property
    def thermal_voltage(self) -> float:
        return GAS_CONSTANT * self.temperature / FARADAY

    @property
    def capacity(self) -> float:
        return min(self.negative.capacity, self.positive.capacity)

    @property
    def one_c(self) -> float:
        """The current density that passes the nominal capacity in an hour."""
        return self.nominal_share * self.capacity / 3600
