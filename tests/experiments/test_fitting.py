"""Fits to synthetic measurements, whose true keys are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_bvp

import poretop
from helpers import cell_case
from laboratory import (
    FARADS,
    FREQUENCIES,
    IONIC,
    SOLID,
    UNKNOWN_CARBON,
    de_levie,
    noisy,
    stepped_sweep,
    write_spectrum,
    write_trace,
)
from poretop._models.lithium_ion.shapes.boxes import Boxes
from poretop._models.registry import open_model

KEYS = ["cell.volumetric_capacitance", "bruggeman"]
TRUTH = [FARADS, 0.085]
SAMPLE = {"thickness": "0.3 mm", "area": "1 cm^2"}
OHMS = de_levie(FREQUENCIES, 3e-4) / 1e-4 + 0.5 + 2j * np.pi * FREQUENCIES * 2e-7


def fitted(files, keys=KEYS, case=UNKNOWN_CARBON, **more):
    fit = SAMPLE | {"measured": files, "keys": keys} | more
    given = {key: value for key, value in case.items() if key not in keys}
    return poretop.fit(poretop.make_case(**given, fit=fit))


def values(fit):
    return fit.table.set_index("key").value


@pytest.mark.parametrize("count", [10, pytest.param(100, marks=pytest.mark.long)])
def test_noisy_spectra_give_their_keys_within_their_intervals(tmp_path, count):
    errors, held = [], []
    for seed in range(count):
        farads, factor = truth = TRUTH * np.exp(np.random.default_rng(seed).uniform(-1, 1, 2))
        ohms = de_levie(FREQUENCIES, 3e-4, IONIC * factor / 0.085, farads) / 1e-4 + 0.5
        fit = fitted(write_spectrum(tmp_path / f"{seed}.csv", noisy(ohms, seed)))
        rows = fit.table[:2]
        errors.append(np.abs(rows.value / truth - 1))
        held.append((rows.low <= truth) & (truth <= rows.high))
        assert not fit.warnings
    print(np.median(errors, axis=0), np.mean(held, axis=0))
    assert np.median(errors, axis=0).max() < 0.03
    assert np.mean(held, axis=0).min() >= (0.88 if count == 100 else 0.8)


def test_leads_are_told_from_the_material_and_a_symmetric_cell_is_two_electrodes(tmp_path):
    file = write_spectrum(tmp_path / "two.csv", 2 * OHMS)
    found = values(fitted(file, electrodes=2))
    assert list(found) == pytest.approx([*TRUTH, 1e-4, 4e-11, 1], rel=1e-3)


def test_constant_phase_gives_the_capacitance_at_the_charging_time(tmp_path):
    farads = FARADS * (2j * np.pi * FREQUENCIES * 100) ** -0.15  # The case charges in 100 s.
    ohms = de_levie(FREQUENCIES, 3e-4, farads=farads) / 1e-4
    found = values(fitted(write_spectrum(tmp_path / "a.csv", ohms)))
    assert list(found[[*KEYS, "phase_exponent"]]) == pytest.approx([*TRUTH, 0.85], rel=1e-3)


def test_voltammograms_and_a_spectrum_are_fitted_together(tmp_path):
    files = []
    for rate in (0.05, 0.5):
        times, volts, currents = stepped_sweep(rate, 3e-4, resistance=5e-5)
        files.append(write_trace(tmp_path / f"{rate}.csv", times, volts + 0.2, -1e-4 * currents))
    assert list(values(fitted(files))[KEYS]) == pytest.approx(TRUTH, rel=0.02)
    together = fitted([*files, write_spectrum(tmp_path / "z.csv", OHMS)])
    assert list(values(together)[KEYS]) == pytest.approx(TRUTH, rel=0.005)
    assert len(together.plot().axes) >= 6


def test_poor_fit_is_named_and_a_window_leaves_out_its_cause(tmp_path):
    arc = 3 / (1 + 1j * FREQUENCIES / 2000)  # a contact, which the model does not have
    file = write_spectrum(tmp_path / "arc.csv", OHMS + arc)
    poor = fitted(file)
    assert "does not fit" in poor.warnings[0]
    assert poor.case.fit.warnings
    windowed = fitted(file, frequencies={"from": "10 mHz", "to": "10 Hz"})
    assert list(values(windowed)[KEYS]) == pytest.approx(TRUTH, rel=0.03)


def test_keys_that_stand_in_for_each_other_and_one_at_its_limit_are_named(tmp_path):
    file = write_spectrum(tmp_path / "a.csv", noisy(OHMS, 0))
    tied = fitted(file, [*KEYS, "cell.electrolyte_conductivity"])
    assert any("apart" in each and "bruggeman" in each for each in tied.warnings)
    thin = UNKNOWN_CARBON | {"cell.electrolyte_conductivity": "10 mS/cm"}
    assert any("limit" in each for each in fitted(file, case=thin).warnings)


def test_fitted_case_takes_its_intervals_as_its_uncertainty(tmp_path):
    printable = UNKNOWN_CARBON | {"manufacturing.min_feature": "0.2 mm"}
    fit = fitted(write_spectrum(tmp_path / "a.csv", noisy(OHMS, 0)), case=printable)
    assert fit.case.tortuosity_factor == values(fit)["bruggeman"]
    assert [each.name.split()[0] for each in fit.case.uncertainty[::2]] == KEYS


def test_redox_is_fitted_to_a_polarisation_curve_and_a_spectrum(tmp_path):
    exchange, per_volt = 2e5 * 5.0, 0.5 * 96485.33 / (8.314463 * 298)
    currents, places = np.linspace(0, 3000, 16), np.linspace(0, 3e-4, 200)

    def overpotential(current):
        def slopes(_, y):  # the gap Φ2 − Φ1, the ionic current, and Φ1
            electronic = (current - y[1]) / SOLID
            return [y[1] / IONIC - electronic, 2 * exchange * np.sinh(per_volt * y[0]), electronic]

        ends = solve_bvp(
            slopes, lambda a, b: [a[1], b[1] - current, a[2]], places, np.zeros((3, 200)), tol=1e-6
        )
        return ends.y[0, -1] + ends.y[2, -1] + 5e-5 * current

    volts = 0.8 - np.array(list(map(overpotential, currents)))
    curve = write_trace(tmp_path / "iv.csv", np.arange(16), volts, -1e-4 * currents)
    ohms = de_levie(FREQUENCIES, 3e-4, farads=4e4, reaction=2 * exchange * per_volt) / 1e-4 + 0.5
    case = {key: UNKNOWN_CARBON[key] for key in list(UNKNOWN_CARBON)[:5]} | {
        "model": "redox",
        "cell.specific_area": "2e5 1/m",
        "cell.temperature": "298 K",
        "cell.transfer_coefficient": 0.5,
        "cell.current_density": "100 mA/cm^2",
    }
    keys = ["cell.exchange_current_density", "bruggeman", "cell.double_layer_capacitance"]
    fit = fitted([curve, write_spectrum(tmp_path / "z.csv", ohms)], keys, case)
    assert list(values(fit)[keys]) == pytest.approx([5, 0.085, 0.2], rel=0.005)
    assert not fit.warnings


@pytest.mark.long
def test_lithium_ion_is_fitted_to_its_discharge(tmp_path):
    keys = dict.fromkeys(("manufacturing.min_feature", "manufacturing.max_removed"), ...)
    keys |= dict.fromkeys(("manufacturing.process", "geometry.width", "optimizer.iterations"), ...)
    keys |= dict.fromkeys(("protocol.time", "protocol.from_soc", "protocol.c_rate"), ...)
    keys |= {"structure": "none", "compare.curve": False, "protocol.steps": 40}
    keys |= {"protocol.kind": "discharge", "protocol.current_density": "80 A/m^2"}
    course = pd.DataFrame(open_model(cell_case(**keys)).solve(Boxes.flat()).course)
    file = write_trace(
        tmp_path / "a.csv", course.time_s, course.voltage_V, -0.008 + 0 * course.time_s
    )
    key = "negative.transport_efficiency"
    fit = {"measured": file, "keys": [key], "area": "1 cm^2"}
    found = poretop.fit(cell_case(**keys | {key: ...}, fit=fit))
    assert values(found)[key] == pytest.approx(0.05, rel=0.03)
    assert not found.warnings


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"keys": ["cell.voltage_window"]}, "cell.voltage_window"),
        ({"area": None}, "fit.area"),
        ({"frequencies": ["1 Hz", "1.1 Hz"]}, "too few"),
    ],
)
def test_fit_that_cannot_be_is_refused_before_any_job(tmp_path, more, cause):
    fit = SAMPLE | {"measured": write_spectrum(tmp_path / "a.csv", OHMS), "keys": KEYS} | more
    with pytest.raises(poretop.StudyError, match=cause):
        poretop.make_case(**UNKNOWN_CARBON, fit={k: v for k, v in fit.items() if v})
