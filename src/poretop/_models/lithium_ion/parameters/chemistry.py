"""A cell's parameters in SI units, at one temperature."""

from dataclasses import dataclass, field

from poretop._cases.constants import FARADAY, GAS_CONSTANT
from poretop._models.lithium_ion.parameters.functions import Expression, Function, value_at

ELECTRODES = {"negative": 0, "positive": 2}  # their places among the three layers
MAH_PER_CM2 = 36_000  # in C/m²; also a mWh/cm² in J/m²
IDEAL = Expression("1")
Kept = tuple[float, float]  # the shares of the anode and the cathode that no pattern has removed
WHOLE: Kept = (1.0, 1.0)


@dataclass(frozen=True)
class Layer:
    thickness: float
    porosity: float
    transport_efficiency: float  # through it
    in_plane_transport_efficiency: float | None = field(default=None, kw_only=True)

    @property
    def efficiency_along(self) -> float:
        return self.in_plane_transport_efficiency or self.transport_efficiency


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

    def stoichiometry(self, share: float) -> float:
        """Return that at a share of its capacity: just inside 0 and 1, where it can react."""
        return min(max(self.empty + share * (self.full - self.empty), 1e-4), 1 - 1e-4)


@dataclass(frozen=True)
class Electrolyte:
    concentration: float
    transference: float
    diffusivity: Function
    conductivity: Function
    thermodynamic_factor: Function = IDEAL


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
        return self.capacity_with(WHOLE)

    def capacity_with(self, kept: Kept) -> float:
        """Return the charge for each area that takes the first electrode to its limit."""
        return min(self.negative.capacity * kept[0], self.positive.capacity * kept[1])

    def stoichiometries(self, state_of_charge: float, kept: Kept = WHOLE) -> tuple[float, float]:
        """Return those of the anode and the cathode at rest.

        A cell is built empty, from the coating that is there. What leaves one electrode from then
        on enters the other, so no override and no cut creates lithium.
        """
        moved, pairs = state_of_charge * self.capacity_with(kept), (self.negative, self.positive)
        anode, cathode = (
            coating.stoichiometry(moved / (coating.capacity * max(share, 1e-9)))
            for coating, share in zip(pairs, kept, strict=True)
        )
        return anode, cathode

    def potentials(self, state_of_charge: float, kept: Kept = WHOLE) -> tuple[float, float]:
        """Return those of the anode and the cathode at rest."""
        anode, cathode = self.stoichiometries(state_of_charge, kept)
        return value_at(self.negative.open_circuit, anode), value_at(
            self.positive.open_circuit, cathode
        )

    def horizon(self, state_of_charge: float, is_charge: bool) -> float:
        """Return a charge for each area that cannot pass: an electrode runs out before."""
        anode, cathode = self.stoichiometries(state_of_charge)
        shares = (1 - anode, cathode) if is_charge else (anode, 1 - cathode)
        most = min(self.negative.sites * shares[0], self.positive.sites * shares[1])
        return max(1.01 * most, 1.2 * self.capacity)

    @property
    def one_c(self) -> float:
        """The current density that passes the nominal capacity in an hour."""
        return self.nominal_share * self.capacity / 3600
