"""Predicted spectra, voltammograms and cycles, against closed forms and separate solvers."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import poretop
from helpers import execute, planned_jobs, snakemake, write_study
from laboratory import (
    CARBON,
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
from poretop._presentation.figures.laboratory import experiment_plots

UNIT_CELL = {"geometry.repeat": True, "geometry.width": "0.5 mm", "compare.fins": False}
FINS = {"pitch": "0.5 mm", "fill": 0.5, "base": "0.1 mm", "height": "1.9 mm"}
FINNED = UNIT_CELL | {"design": {"fins": FINS}, "compare.curve": False}
ALL = {
    "impedance": {"frequencies": ["10 mHz", "1 Hz"]},
    "voltammetry": {"scan_rates": ["10 mV/s", "100 mV/s"]},
    "cycling": {"current_densities": ["0.1 mA/cm^2", "50 mA/cm^2", "100 A/cm^2"]},
}


def tables_of(**keys):
    return poretop.optimize(poretop.make_case(**keys)).experiments()


def ohms(tables, electrode):
    rows = tables["impedance"].query("electrode == @electrode")
    return (rows.real_ohm_m2 + 1j * rows.imag_ohm_m2).to_numpy()


def rates(tables, electrode, experiment):
    return tables["rates"].query("electrode == @electrode and experiment == @experiment")


@pytest.fixture(scope="module")
def fins():
    return tables_of(**CARBON, **FINNED, experiments=ALL, **{"cell.density": "0.3 g/cm^3"})


def test_flat_electrode_has_its_closed_forms(fins):
    assert ohms(fins, "monolith") == pytest.approx(de_levie(np.array([0.01, 1]), 2e-3), rel=1e-3)
    farads = rates(fins, "monolith", "voltammetry").capacitance_F_per_m2
    assert list(farads) == pytest.approx([34_992, 8202.8], rel=1e-3)


def test_fins_agree_with_a_finite_volume_solver(fins):
    expected = 1e-4 * np.array([0.4291 - 5.3093j, 0.2863 - 0.1367j])
    assert ohms(fins, "design").real == pytest.approx(expected.real, rel=0.01)
    assert ohms(fins, "design").imag == pytest.approx(expected.imag, rel=0.01)
    farads = rates(fins, "design", "voltammetry").capacitance_F_per_m2
    assert list(farads) == pytest.approx([29_180, 22_290], rel=0.01)


def test_voltammogram_agrees_with_time_stepping(fins):
    times, _, currents = stepped_sweep(0.01, 2e-3)
    rows = fins["voltammetry"].query("electrode == 'monolith' and scan_rate_V_per_s == 0.01")
    errors = np.interp(times, rows.time_s, rows.current_density_A_per_m2) - currents
    assert np.sqrt(np.mean(errors**2)) < 0.003 * currents.max()


def test_voltammogram_of_fins_is_the_fourier_series_of_their_spectrum():
    orders = np.arange(1, 200, 2)  # of a triangle with a period of 20 s
    asked = ALL | {"impedance": {"frequencies": [f"{each / 20} Hz" for each in orders]}}
    found = tables_of(**CARBON, **FINNED, experiments=asked)
    rows = found["voltammetry"].query("electrode == 'design' and scan_rate_V_per_s == 0.1")
    waves = np.exp(2j * np.pi * np.outer(rows.time_s, orders) / 20)
    currents = (waves @ (-4 / (np.pi * orders) ** 2 / ohms(found, "design"))).real
    assert list(rows.current_density_A_per_m2) == pytest.approx(currents, abs=0.03 * currents.max())


def test_slow_cycle_holds_the_whole_capacitance_and_a_huge_current_none(fins):
    slow, _, huge = rates(fins, "design", "cycling").itertuples()
    assert slow.capacitance_F_per_kg == pytest.approx(FARADS / 300, rel=0.005)
    assert slow.capacitance_F_per_m3 == pytest.approx(FARADS / 2, rel=0.005)
    assert slow.energy_J_per_m2 == pytest.approx(FARADS * 1e-3 / 2, rel=0.005)
    assert huge.energy_J_per_m2 == 0
    volts = fins["cycling"].voltage_V
    assert (volts.min(), volts.max()) == pytest.approx((0, 1), abs=1e-6)


def test_membrane_and_base_plate_are_in_the_spectrum():
    more = {"cell.membrane_area_resistance": "1 ohm*cm^2", "manufacturing.base_plate": "0.3 mm"}
    more |= {"manufacturing.min_feature": "0.2 mm", "experiments.impedance": ALL["impedance"]}
    found = tables_of(**CARBON, **FINNED, **more)
    expected = de_levie(np.array([0.01, 1]), 2.3e-3) + 1e-4
    assert ohms(found, "monolith") == pytest.approx(expected, rel=1e-3)
    assert -1 / (0.02 * np.pi * ohms(found, "design")[0].imag) == pytest.approx(39_000, rel=0.03)


@pytest.mark.parametrize(
    "same",
    [
        {
            "bruggeman": 0.085,
            "cell.specific_area": "3e8 1/m",
            "cell.double_layer_capacitance": "10 uF/cm^2",
        },
        {
            "bruggeman": 0.085,
            "cell.gravimetric_capacitance": "100 F/g",
            "cell.density": "0.3 g/cm^3",
        },
        {"cell.volumetric_capacitance": "30 F/cm^3", "cell.macmullin_number": 37 / IONIC},
        {"cell.volumetric_capacitance": "30 F/cm^3", "cell.tortuosity": 0.7 * 37 / IONIC},
    ],
)
def test_keys_in_measured_terms_give_the_same_case(same):
    keys = UNKNOWN_CARBON | same
    del keys["cell.solid_conductivity"]
    case = poretop.make_case(**keys, **{"cell.effective_solid_conductivity": f"{SOLID} S/m"})
    plain = poretop.make_case(**CARBON)
    for key in ("tau", "xi", "tortuosity_factor"):
        assert getattr(case, key) == pytest.approx(getattr(plain, key))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (CARBON | {"cell.tortuosity": 20}, "bruggeman"),
        (CARBON | {"cell.double_layer_capacitance": "0.1 F/m^2"}, "volumetric_capacitance"),
        (UNKNOWN_CARBON | {"cell.gravimetric_capacitance": "9 F/g"}, "cell.density"),
        (
            {"model": "supercapacitor", "tau": 0.05, "xi": 0.01, "experiments.impedance": True},
            "cell.thickness",
        ),
    ],
)
def test_keys_that_clash_or_lack_are_refused_by_name(keys, cause):
    with pytest.raises(poretop.StudyError, match=cause):
        poretop.make_case(**keys)


REDOX = {key: value for key, value in CARBON.items() if "rate" not in key and "window" not in key}
REDOX |= {
    "model": "redox",
    "cell.specific_area": "2000 1/cm",
    "cell.exchange_current_density": "0.5 mA/cm^2",
    "cell.temperature": "298 K",
    "cell.transfer_coefficient": 0.5,
}


@pytest.mark.parametrize("more", [{}, {"cell.membrane_area_resistance": "0.5 ohm*cm^2"}])
def test_redox_at_a_low_frequency_has_the_slope_of_its_polarisation_curve(more):
    def at(current, **keys):
        drive = {"cell.current_density": f"{current} A/m^2"}
        return poretop.optimize(poretop.make_case(**REDOX, **FINNED, **more, **drive, **keys))

    found = at(2000, experiments={"impedance": {"frequencies": ["1 uHz", "10 mHz"]}}).experiments()
    low, high = (at(current).summary()["overpotential_V"] for current in (1900, 2100))
    assert ohms(found, "design")[0] == pytest.approx((high - low) / 200, rel=0.01)
    with pytest.raises(poretop.StudyError, match="voltammetry"):
        at(2000, experiments={"voltammetry": True})


OWN = f"""
from ufl import dot, grad

import poretop


class Capacitor(poretop.Model):
    solid, liquid = poretop.Unknown(), poretop.Unknown()
    is_symmetric = True

    def pose(self, problem):
        a, b, rho = self.solid, self.liquid, problem.density
        u, v = problem.test(a), problem.test(b)
        conduction = ({SOLID} * rho + 1e-6) * dot(grad(a), grad(u))
        conduction += ({IONIC} * rho + 37 * (1 - rho)) * dot(grad(b), grad(v))
        charging = {FARADS} * rho * (problem.rate(a) - problem.rate(b)) * (u - v)
        problem.fix(a, problem.collector, 0)
        problem.fix(b, problem.membrane, 0.01 * problem.time)
        problem.step((conduction + charging) * problem.dx, a, b, duration=100, steps=5)
        problem.terminal(b, problem.membrane)
        problem.maximise(rho * (a - b) ** 2 * problem.dx)
"""


def test_own_model_that_names_its_terminal_has_the_same_experiments(tmp_path, fins):
    (tmp_path / "model.py").write_text(OWN)
    keys = {"model": f"{tmp_path}/model.py:Capacitor", "cell.thickness": "2 mm", "mesh.size": 0.01}
    found = tables_of(**keys, **FINNED, experiments=ALL | {"voltage_window": "1 V"})
    for electrode in ("design", "monolith"):
        assert ohms(found, electrode) == pytest.approx(ohms(fins, electrode), rel=0.02)
    assert list(found["rates"].capacitance_F_per_m3) == pytest.approx(
        list(fins["rates"].capacitance_F_per_m3), rel=0.01
    )


@pytest.mark.long
def test_fins_in_3d_have_the_spectrum_of_their_section(fins):
    solid = {"mesh.dimension": 3, "mesh.kind": "grid", "mesh.size": 1 / 64}
    found = tables_of(**CARBON, **FINNED, **solid, experiments=ALL)
    assert ohms(found, "design") == pytest.approx(ohms(fins, "design"), rel=0.02)


def test_measured_curves_are_compared_and_a_wrong_area_is_doubted(tmp_path, fins):
    sweep = fins["voltammetry"].query("electrode == 'design' and scan_rate_V_per_s == 0.1")
    amperes = 1.05e-4 * sweep.current_density_A_per_m2
    files = [write_trace(tmp_path / "cv.csv", sweep.time_s, sweep.voltage_V, amperes)]

    def compared(area):
        keys = {"compare.measured": files, "compare.electrode_area": area}
        return poretop.optimize(poretop.make_case(**CARBON, **FINNED, **keys))

    right = compared("1 cm^2")
    assert right.summary()["measured_voltammetry_rms"] == pytest.approx(0.05 / 1.05, abs=0.005)
    assert "measured" in set(right.experiments()["voltammetry"].electrode)
    assert "electrode_area" in compared("10 cm^2").summary()["status"]


@pytest.mark.long
def test_curve_of_a_baseline_that_misses_a_bound_says_so():
    keys = CARBON | FINNED | {"compare.fins": True, "experiments.impedance": ALL["impedance"]}
    result = poretop.optimize(poretop.make_case(**keys | {"mesh.size": 0.04}))
    result.experiments()
    files = result._analysed()

    def names():
        return [line.name for line in next(experiment_plots(files)).lines]

    assert "plain fins" in names()
    files.report.baselines["fins"] = replace(files.report.baselines["fins"], missed="too heavy")
    assert "plain fins, missing a bound" in names()


@pytest.mark.long
def test_workflow_fits_once_and_adds_an_experiment_without_optimising_again(tmp_path):
    spectrum = noisy(de_levie(FREQUENCIES, 3e-4) / 1e-4 + 0.5, seed=0)
    write_spectrum(tmp_path / "flat.csv", spectrum)
    fit = {"measured": "flat.csv", "keys": ["cell.volumetric_capacitance", "bruggeman"]}
    case = UNKNOWN_CARBON | {"name": "a", "fit": fit | {"thickness": "0.3 mm", "area": "1 cm^2"}}
    case |= UNIT_CELL | {"mesh.size": 0.04, "optimizer.iterations": 4, "compare.curve": False}
    study, folder = write_study(tmp_path, [case]), tmp_path / "results/test"
    printed = execute([sys.executable, "-m", "poretop", "fit", study], tmp_path)
    assert "bruggeman" in printed
    assert planned_jobs(snakemake(study))["fit"] == 1
    assert 0.01 < pd.read_csv(folder / "summary.csv").fit_rms[0] < 0.02

    write_study(tmp_path, [case | {"experiments": ALL}])
    planned = planned_jobs(snakemake(study))
    assert planned["experiments"] == 1
    assert not {"fit", "optimize", "baseline", "finish"} & set(planned)
    tables = {"impedance": pd.read_csv(folder / "cases/a/impedance.csv")}
    assert ohms(tables, "monolith") == pytest.approx(de_levie(np.array([0.01, 1]), 2e-3), rel=0.03)
    assert not planned_jobs(snakemake(study))

    write_spectrum(tmp_path / "flat.csv", 2 * spectrum)
    assert {"fit", "optimize", "experiments"} <= set(planned_jobs(snakemake(study, "-n")))
