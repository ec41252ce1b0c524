"""The whole cell against closed forms, independent values and the half cell."""

import mpmath
import numpy as np
import pytest

import cells
import poretop
from cells import FARADS, IN_PORES, KAPPA, SIGMA, cell, write_picture


def slab_impedance(s, thickness=1.9e-3, farads=FARADS, sigma=SIGMA, kappa=IN_PORES):
    nu = thickness * mpmath.sqrt(s * farads * (1 / sigma + 1 / kappa))
    ends = (2 + (sigma / kappa + kappa / sigma) * mpmath.cosh(nu)) / (nu * mpmath.sinh(nu))
    return thickness / (kappa + sigma) * (1 + ends)


def ramp_charge(impedance, seconds):
    """The charge at the end of a ramp to 1 V."""
    return float(mpmath.invertlaplace(lambda s: 1 / (seconds * s**3 * impedance(s)), seconds))


def measured(case, hertz):
    result = poretop.optimize(case)
    table = result.experiments()["impedance"].query("electrode == 'design'")
    (row,) = table[np.isclose(table["frequency_Hz"], hertz)].itertuples()
    return result.summary(), complex(row.real_ohm_m2, row.imag_ohm_m2)


def with_spectrum(hertz):
    return {"experiments": {"impedance": {"frequencies": [f"{hertz} Hz"]}}}


@pytest.fixture
def slabs(tmp_path):
    design = write_picture(tmp_path / "slabs.png", cells.slabs())
    keys = {"design": design, "geometry": {"repeat": True, "width": "0.4 mm"}}
    return keys | {"cell.scan_rate": "12.5 mV/s", "mesh.size": "40 um"}


def test_slabs_have_their_closed_form(slabs):
    def impedance(s):
        return 2e-4 / KAPPA + 2 * slab_impedance(s)

    row, ohms = measured(cell(**slabs, **with_spectrum(0.01)), 0.01)
    assert ohms == pytest.approx(complex(impedance(0.02j * np.pi)), rel=1e-3)
    assert row["charge_C_per_m2"] == pytest.approx(ramp_charge(impedance, 80), rel=1e-3)
    assert row["energy_stored_J_per_m2"] == pytest.approx(1677.769, rel=1e-3)
    assert row["min_gap_mm"] == pytest.approx(0.2)
    assert row["slides_along"] == "x or y or z"


def test_unlike_slabs_are_in_series(slabs):
    def impedance(s):
        return 2e-4 / KAPPA + slab_impedance(s) + slab_impedance(s, farads=2e7, sigma=2, kappa=0.2)

    positive = {"volumetric_capacitance": "20 F/cm^3", "effective_solid_conductivity": "2 S/m"}
    numbers = poretop.evaluate(cell(**slabs, positive=positive | {"macmullin_number": 50}))
    assert numbers["charge_C_per_m2"] == pytest.approx(ramp_charge(impedance, 80), rel=1e-3)


def test_positive_keeps_the_terms_in_which_the_negative_is_given():
    """Its porosity then changes neither its MacMullin number nor its effective conductivity."""
    case = cell(**cells.TABS, positive={"porosity": 0.8})
    for own in (case, case.for_optimization(), case.for_baselines()):
        negative, positive = own.materials
        assert positive[:3] == pytest.approx(negative[:3])
        assert negative[:2] == pytest.approx((SIGMA / KAPPA, IN_PORES / KAPPA))


@pytest.mark.parametrize(
    ("labels", "keys", "values"),
    [
        (cells.comb(), {"geometry.depth": "10 mm"}, (30.09 - 24.08j, 77.26e-3, 23.21e-3)),
        pytest.param(
            cells.pillars(),
            {"geometry.depth": "0.5 mm", "cell.thickness": "1 mm", "mesh.dimension": 3},
            (1796 - 2525j, 0.7138e-3, 0.2906e-3),
            marks=pytest.mark.long,
        ),
    ],
    ids=["comb", "pillars"],
)
def test_values_of_an_independent_solver(tmp_path, labels, keys, values):
    design = write_picture(tmp_path / "pair.tif", labels)
    case = cell(design=design, **keys | {"geometry.width": "0.5 mm"}, **with_spectrum(0.1))
    row, ohms = measured(case, 0.1)
    found = ohms / case.measured_area, row["charge_C"], row["energy_stored_J"]
    assert found == pytest.approx(values, rel=0.01)
    assert abs(found[2] / values[2] - 1) < row["objective_error"] + 1e-3
    assert row["min_collector_gap_mm"] == pytest.approx(0.2)


def test_mirrored_cell_is_two_half_cells_in_series(tmp_path):
    half = np.zeros((20, 20), dtype=int)
    half[:, :4] = half[5:15, :18] = 1
    design = write_picture(tmp_path / "pair.png", np.c_[half, 2 * half[:, ::-1]])
    geometry = {"repeat": True, "width": "1 mm"}
    whole = poretop.evaluate(cell(design=design, geometry=geometry, **{"cell.thickness": "2 mm"}))
    own = {"model": "supercapacitor", "cell.thickness": "1 mm", "min_energy": 0.01}
    own |= {"cell.scan_rate": "50 mV/s", "cell.voltage_window": "0.5 V", "time_steps": 4000}
    fins = {"pitch": 1, "fill": 0.5, "base": 0.2, "height": 0.9}
    one = poretop.evaluate(cell(**own, geometry=geometry, design={"fins": fins}))
    for key in ("energy_stored_J_per_m2", "energy_loss_J_per_m2"):
        assert whole[key] == pytest.approx(2 * one[key], rel=0.005)
