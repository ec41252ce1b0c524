"""Parameters that no real cell has, as when one is given in the wrong unit.

The ranges are wide enough for any lithium-ion cell that has been published, and narrower than the
usual slips: cm² for m², mV for V, kJ for J, and mol/L for mol/m³.
"""

from collections.abc import Iterator

import numpy as np

from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.parameters.chemistry import ELECTRODES, Chemistry, Coating
from poretop._models.lithium_ion.parameters.functions import Function, tables_in, value_at

# The least, the most, and their unit
RANGES = {
    "thickness": (1e-6, 2e-3, "m"),
    "porosity": (0.05, 0.95, ""),
    "tortuosity": (0.999, 200, ""),
    "conductivity": (1e-3, 1e6, "S/m"),
    "particle_radius": (1e-8, 1e-4, "m"),
    "active_share": (0.1, 1.01, ""),
    "max_concentration": (3e3, 4e5, "mol/m³"),
    "rate_constant": (1e-9, 1e-2, "mol/m²/s"),
    "particle_diffusivity": (1e-20, 1e-11, "m²/s"),
    "negative_potential": (0.02, 2, "V"),
    "positive_potential": (1.5, 5.3, "V"),
    "entropic_coefficient": (0, 5e-3, "V/K"),
    "activation_energy": (1e3, 2e5, "J/mol"),
    "concentration": (100, 6000, "mol/m³"),
    "transference": (0.05, 1, ""),
    "salt_diffusivity": (1e-12, 5e-9, "m²/s"),
    "ionic_conductivity": (0.02, 4, "S/m"),
    "thermodynamic_factor": (0.2, 15, ""),
    "nominal_share": (0.5, 1.5, ""),
}
BEYOND_CUTOFF = 0.05  # volts
BEYOND_TABLE = 0.01  # of its span


def out_of_range(name: str, kind: str, value: float) -> Iterator[str]:
    low, high, unit = RANGES[kind]
    if not low <= value <= high:
        usual = f"{low:g} to {high:g} {unit}".strip()
        yield f"{name} is {value:.3g}, and real ones are {usual}: check it and its unit"


def _values(function: Function, coating: Coating) -> Array:
    return function(np.linspace(coating.stoichiometry(0), coating.stoichiometry(1), 41))[0]


def cell_doubts(chemistry: Chemistry) -> Iterator[str]:
    """Yield the doubts about what only the file gives, at its reference temperature."""
    for name in ELECTRODES:
        coating = getattr(chemistry, name)
        potentials = _values(coating.open_circuit, coating)
        if np.ptp(potentials) == 0:
            yield f"the {name} OCP is a constant {potentials[0]:g} V: is that a placeholder?"
        else:
            yield from out_of_range(f"the {name} OCP", f"{name}_potential", np.median(potentials))
        for label, kind, value in (
            ("maximum concentration", "max_concentration", coating.max_concentration),
            ("reaction rate constant", "rate_constant", coating.rate_constant),
            (
                "diffusivity",
                "particle_diffusivity",
                np.median(_values(coating.diffusivity, coating)),
            ),
        ):
            yield from out_of_range(f"the {name} {label}", kind, float(value))
    salt = chemistry.electrolyte
    for label, kind, value in (
        ("concentration", "concentration", salt.concentration),
        ("transference number", "transference", salt.transference),
        ("diffusivity", "salt_diffusivity", value_at(salt.diffusivity, salt.concentration)),
        ("conductivity", "ionic_conductivity", value_at(salt.conductivity, salt.concentration)),
    ):
        yield from out_of_range(f"the electrolyte's {label}", kind, value)
    share = "the nominal capacity over what the electrodes hold"
    yield from out_of_range(share, "nominal_share", chemistry.nominal_share)
    empty, full = (np.diff(chemistry.potentials(end))[0] for end in (0, 1))
    low, high = chemistry.cutoffs
    if empty < low - BEYOND_CUTOFF or full > high + BEYOND_CUTOFF:
        yield (
            f"between its stoichiometry limits the cell rests at {empty:.2f} to {full:.2f} V, "
            f"which is beyond its cut-offs of {low:g} and {high:g} V"
        )


def layer_doubts(chemistry: Chemistry) -> Iterator[str]:
    """Yield the doubts about the values that a case can override."""
    for name, layer in zip(("negative", "separator", "positive"), chemistry.layers, strict=True):
        for key in ("thickness", "porosity", "conductivity", "particle_radius"):
            if hasattr(layer, key):
                yield from out_of_range(f"{name}.{key}", key, getattr(layer, key))
        for efficiency in dict.fromkeys((layer.transport_efficiency, layer.efficiency_along)):
            ratio = f"{name}.porosity over its transport efficiency"
            yield from out_of_range(ratio, "tortuosity", layer.porosity / efficiency)
        if isinstance(layer, Coating):
            share = f"{name}.specific_area × particle_radius / 3"
            yield from out_of_range(share, "active_share", layer.active_share)
    salt = chemistry.electrolyte
    factor = value_at(salt.thermodynamic_factor, salt.concentration)
    yield from out_of_range("electrolyte.thermodynamic_factor", "thermodynamic_factor", factor)


def beyond_tables(chemistry: Chemistry, ranges: Array) -> Iterator[str]:
    """Name each table that a run has left. `ranges` are those of `Outcome`."""
    salt = chemistry.electrolyte
    laws = [
        (
            f"electrolyte's {name.replace('_', ' ')}",
            getattr(salt, name),
            salt.concentration * ranges[0],
        )
        for name in ("conductivity", "diffusivity", "thermodynamic_factor")
    ]
    for name, reached in zip(ELECTRODES, ranges[1:].clip(0, 1), strict=True):
        coating = getattr(chemistry, name)
        laws.append((f"{name} OCP", coating.open_circuit, reached))
        laws.append((f"{name} diffusivity", coating.diffusivity, reached))
    for name, function, (least, most) in laws:
        for low, high in (table.ends for table in tables_in(function)):
            if max(low - least, most - high) > BEYOND_TABLE * (high - low):
                yield (
                    f"the run leaves the table of the {name}, which is held level beyond x from "
                    f"{low:g} to {high:g}: it reaches {round(least, 3):.4g} to {round(most, 3):.4g}"
                )
