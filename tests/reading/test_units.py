import pytest
from hypothesis import given
from hypothesis import strategies as st

import poretop
from poretop._cases.settings import Unit
from poretop._reading.units import split_quantity, to_si

SPELLINGS = {
    "m": {"mm": 1e-3, "µm": 1e-6, "um": 1e-6, "micron": 1e-6, "inch": 0.0254},
    "S/m": {"mS/cm": 0.1, "S cm-1": 100, "S·cm⁻¹": 100, "S / m": 1, "1/(ohm cm)": 100},
    "1/m": {"m2/m3": 1, "cm²/cm³": 100, "m^2/cm^3": 1e6, "/cm": 100, "cm^-1": 100, "1/mm": 1e3},
    "A/m^2": {"mA/cm2": 10, "mA cm−2": 10, "A/dm**2": 100},
    "F/m^2": {"µF/cm²": 0.01},
    "V/s": {"mV/s": 1e-3, "V/min": 1 / 60},
}
NUMBERS = st.floats(1e-6, 1e6)


@given(
    NUMBERS,
    st.sampled_from([(si, *pair) for si, units in SPELLINGS.items() for pair in units.items()]),
    st.sampled_from(["{!r} {}", " {:.16E}  {} ", "{!r}\N{NO-BREAK SPACE}{}"]),
)
def test_conversion_to_si(number, spelling, layout):
    si, unit, factor = spelling
    converted = to_si(*split_quantity(layout.format(number, unit)), Unit(si, ""))
    assert converted == pytest.approx(number * factor, rel=1e-12)


@pytest.mark.parametrize("text", ["25 °C", "25degC", "25 ℃", "298.15 K", "77 degF"])
def test_temperatures(text):
    assert to_si(*split_quantity(text), Unit("K", "")) == pytest.approx(298.15)


@given(*[st.floats(0.1, 10)] * 6)
def test_redox_groups_follow_the_papers_definitions(length, kappa, sigma, area, exchange, current):
    cell = {
        "thickness": f"{length} mm",
        "electrolyte_conductivity": f"{kappa} S/cm",
        "solid_conductivity": f"{sigma} S/m",
        "specific_area": f"{area} 1/um",
        "exchange_current_density": f"{exchange} A/m2",
        "current_density": f"{current} mA/cm2",
        "temperature": "300 K",
        "transfer_coefficient": 0.4,
        "cathodic_transfer_coefficient": 0.6,
    }
    case = poretop.make_case(model="redox", cell=cell)
    length, kappa, area, current = 1e-3 * length, 100 * kappa, 1e6 * area, 10 * current
    per_volt = 0.4 * 96485.332 / (8.3144626 * 300)
    assert case.tau == pytest.approx(kappa / sigma)
    assert case.delta == pytest.approx(
        per_volt * length**2 * area * exchange * (1 / sigma + 1 / kappa)
    )
    assert case.mu == pytest.approx(per_volt * length * current / kappa)
    assert case.cathodic_ratio == pytest.approx(1.5)


def test_case_in_units_matches_its_dimensionless_twin():
    shared = {"model": "supercapacitor", "bruggeman": "modified", "optimizer": {"iterations": 12}}
    cell = {
        "thickness": "0.5 mm",
        "electrolyte_conductivity": "5 S/m",
        "solid_conductivity": "1 S/cm",
        "specific_area": "200 m2/cm3",
        "double_layer_capacitance": "10 uF/cm2",
        "scan_rate": "20 mV/s",
        "voltage_window": "2 V",
    }
    in_units = poretop.make_case(
        **shared,
        cell=cell,
        filter_radius="30 um",
        mesh={"size": "50 um"},
        geometry={"width": "1.5 mm"},
    )
    twin = poretop.make_case(
        **shared, tau=0.05, xi=0.01, filter_radius=0.06, mesh={"size": 0.1}, geometry={"width": 3}
    )
    ours, theirs = poretop.optimize(in_units), poretop.optimize(twin)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-8)
    assert ours.density == pytest.approx(theirs.density, abs=1e-6)
