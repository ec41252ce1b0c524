"""Inputs and runs that would give a clean, wrong number are named, and measurements are read."""

import json

import numpy as np
import openpyxl
import pytest

import poretop
from helpers import BPX, edited_bpx, warnings_of
from poretop._cases.metrics import Metrics
from poretop._models.lithium_ion.shapes.boxes import Boxes
from poretop._models.lithium_ion.study.measured import measurement_of
from poretop._models.registry import open_model

DISCHARGE = {"kind": "discharge", "c_rate": 1, "steps": 5}


def flat(file=BPX, protocol=DISCHARGE, **keys):
    return poretop.make_case(
        model="lithium-ion", parameters=file, structure="none", protocol=protocol, **keys
    )


def status(case):
    return warnings_of(case, open_model(case).solve(Boxes.flat()).metrics)


def changing(section, key, value):
    return lambda document: document["Parameterisation"][section].update({key: value})


def test_shipped_cell_raises_no_doubt():
    assert not list(flat().notices())
    assert not status(flat())


@pytest.mark.parametrize(
    ("section", "key", "value", "named"),
    [
        ("Negative electrode", "Entropic change coefficient [V.K-1]", 0.3, "Entropic change"),
        ("Negative electrode", "OCP [V]", 0, "is that a placeholder"),
        ("Negative electrode", "Diffusivity [m2.s-1]", 3.3e-10, "negative diffusivity is"),
        ("Positive electrode", "Maximum concentration [mol.m-3]", 63.1, "maximum concentration"),
        ("Electrolyte", "Conductivity [S.m-1]", 9.5, "electrolyte's conductivity"),
        ("Electrolyte", "Conductivity activation energy [J.mol-1]", 17.1, "activation energy"),
        ("Cell", "Upper voltage cut-off [V]", 3.65, "beyond its cut-offs"),
    ],
)
def test_value_in_the_wrong_unit_is_named(tmp_path, section, key, value, named):
    assert named in "".join(flat(edited_bpx(tmp_path, changing(section, key, value))).notices())


def test_cold_run_names_what_does_not_follow_the_temperature():
    found = status(flat(protocol=DISCHARGE | {"temperature": "10 °C"}))
    assert "no activation energy for the electrolyte conductivity" in found
    assert "reaction rate" not in found


def test_run_that_leaves_a_table_says_how_far(tmp_path):
    table = changing("Electrolyte", "Conductivity [S.m-1]", {"x": [500, 1500], "y": [0.8, 0.9]})
    file = edited_bpx(tmp_path, table)
    assert "leaves the table" not in status(flat(file, DISCHARGE | {"c_rate": 0.2}))
    assert "leaves the table of the electrolyte's" in status(flat(file, DISCHARGE | {"c_rate": 2}))


def test_charge_that_plates_is_not_ok():
    protocol = {"kind": "charge", "c_rate": 2, "time": "20 min", "plating_margin": "-1 V"}
    assert "lithium can plate after" in status(flat(protocol=protocol))
    assert not status(flat(protocol=protocol | {"plating_margin": "0 V"}))


@pytest.mark.long
def test_current_beyond_reach_is_named_and_no_finer_mesh_is_advised():
    case = flat(protocol=DISCHARGE | {"c_rate": 900})
    found = warnings_of(case, Metrics.of(poretop.evaluate(case)))
    assert "cannot carry this current" in found
    assert "mesh" not in found


@pytest.mark.parametrize(("text", "rate"), [("C/20", 0.05), ("2C/3", 2 / 3), ("0.5 C", 0.5)])
def test_rates_are_read_as_datasheets_write_them(text, rate):
    assert flat(protocol=DISCHARGE | {"c_rate": text}).protocol.c_rate == pytest.approx(rate)


def test_tortuosity_divides_the_porosity():
    keys = {"porosity": 0.3, "tortuosity": 5, "in_plane_tortuosity": 2}
    anode = flat(negative=keys | {"specific_area": "3e5 1/m"}).chemistry.negative
    assert (anode.transport_efficiency, anode.efficiency_along) == pytest.approx((0.06, 0.15))
    with pytest.raises(poretop.StudyError, match="either it or transport_efficiency"):
        flat(negative={"tortuosity": 5, "transport_efficiency": 0.1})


def test_files_of_other_writers_are_read(tmp_path):
    def edit(document):
        x = [0, 500, 500, 3000]
        changing("Electrolyte", "Conductivity [S.m-1]", {"x": x, "y": [0, 1, 1, 0.5]})(document)
        conditions = document["State"]["Initial conditions"]
        conditions["Initial state-of-charge"] = 0.5
        for name in ("Positive", "Negative"):
            conditions[f"Initial hysteresis state: {name} electrode"] = 0
        long = list(range(300_000))
        document["Validation"] = {"a": {"Time [s]": long, "Current [A]": long, "Voltage [V]": long}}

    case = flat(file := edited_bpx(tmp_path, edit))
    assert file.stat().st_size > 5e6
    assert "initial state of charge, 0.5, is not used" in "".join(case.notices())


# A discharge of the shipped 5 Ah cell at 1C, after a rest.
TIMES = np.arange(0, 1800, 20.0)
AMPERES = np.where(TIMES < 100, 0, -5.0)
VOLTS = np.where(TIMES < 100, 4.19, 4.05 - 2e-4 * (TIMES - 100))


def table(heading, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([heading, *rows]) + "\n"


def clock(seconds):
    return [f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:06.3f}" for s in seconds]


SAVED = {
    "plain": table("Time [s],I[A],U[V]", TIMES, AMPERES, VOLTS),
    "positive discharge": table("time_s,current_A,voltage_V", TIMES, -AMPERES, VOLTS),
    "other units": table(
        "Voltage (mV),Time (h),Current (mA)", 1e3 * VOLTS, TIMES / 3600, 1e3 * AMPERES
    ),
    "units below": table("Time,Current,Voltage\nmin,A,V", TIMES / 60, AMPERES, VOLTS),
    "for each area": table("t (s),j (mA cm⁻²),E (V)", TIMES, AMPERES / 1.027, VOLTS),
    "step time too": table(
        "Step_Time(s),Test_Time(s),Current(A),Voltage(V),dV/dt(V/s)",
        TIMES % 100,
        TIMES,
        AMPERES,
        VOLTS,
        0 * TIMES,
    ),
    "clock": table("Total Time,Current(A),Voltage(V)", clock(TIMES), AMPERES, VOLTS),
    "BaSyTec": table("~Resultfile\n~Time[s],U[V],I[A]", TIMES, VOLTS, AMPERES),
    "three electrodes": table(
        "time/s,Ewe/V,Ece/V,Ewe-Ece/V,I/mA",
        TIMES,
        VOLTS + 0.1,
        0.1 + 0 * TIMES,
        VOLTS,
        1e3 * AMPERES,
    ),
    "dates": table(
        "time/s,Ecell/V,I/mA", [f"03/14/2024 {each}" for each in clock(TIMES)], VOLTS, 1e3 * AMPERES
    ),
    "days and a clock": table(
        "TestTime,Amps,Volts", [f"  0d {each}" for each in clock(TIMES)], AMPERES, VOLTS
    ),
    "preamble and commas": table(
        "Export\nCell: A, 25 °C\n\ntime/s\tEcell/V\tI Range\t<I>/mA",
        *(
            [f"{v:.6E}".replace(".", ",") for v in c]
            for c in (TIMES, VOLTS, 0 * TIMES, 1e3 * AMPERES)
        ),
        delimiter="\t",
    ),
}


def assert_is_the_discharge(case):
    step = measurement_of(case, [])
    assert step.times == pytest.approx(TIMES[5:] - 100)
    assert step.voltages == pytest.approx(VOLTS[5:])
    assert step.currents == pytest.approx(5 / 0.1027, rel=1e-4)


@pytest.mark.parametrize("name", SAVED)
def test_measurement_is_read_as_cyclers_save_it(tmp_path, name):
    (tmp_path / "run.csv").write_text(SAVED[name], encoding="utf-8")
    assert_is_the_discharge(flat(compare={"measured": tmp_path / "run.csv"}))


def test_step_is_the_whole_discharge_from_its_true_start(tmp_path):
    steps = [("D", 3.3, 3.0, 300), ("C", 3.9, 4.0, 600), ("D", 4.0, 3.0, 3400), ("R", 3.2, 3.2, 60)]
    rows, began = ["Test (Sec),Step (Sec),Amps,Volts,State"], 0
    for state, first, last, seconds in steps:  # No current has a sign, and each first row is late.
        for time in np.arange(10, seconds + 1, 10):
            volts = first + (last - first) * time / seconds
            rows.append(f"{began + time},{time},{5 * (state != 'R')},{volts},{state}")
        began += seconds
    (file := tmp_path / "run.csv").write_text("\n".join(rows))
    assert measurement_of(flat(compare={"measured": file}), []).times[-1] == 3400
    partial = flat(compare={"measured": file, "record": 1})
    assert "only" in poretop.evaluate(partial)["status"]


def test_measurement_is_read_from_a_workbook_and_from_the_bpx_file(tmp_path):
    columns = {"Time [s]": TIMES, "Current [A]": AMPERES, "Voltage [V]": VOLTS}
    book = openpyxl.Workbook()
    for row in (list(columns), *np.transpose(list(columns.values())).tolist()):
        book.active.append(row)
    book.save(tmp_path / "run.xlsx")
    assert_is_the_discharge(flat(compare={"measured": tmp_path / "run.xlsx"}))
    own = json.loads(json.dumps(columns, default=np.ndarray.tolist))
    curves = {"2C": own | {"Current [A]": (2 * AMPERES).tolist()}, "1C": own}
    file = edited_bpx(tmp_path, lambda document: document.update(Validation=curves))
    assert_is_the_discharge(flat(file, compare={"measured": "validation"}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            table("Time [s],Current,Voltage [V]", TIMES, AMPERES, VOLTS),
            "unit of the column 'Current'",
        ),
        (table("Time,I [A],U [V]", TIMES, AMPERES, VOLTS), "unit of the column 'Time'"),
        (table("t [s],I [A],U [V]", TIMES, AMPERES, 1e3 * VOLTS), "voltage is about"),
        (table("t [s],I [mA],U [V]", TIMES, AMPERES, VOLTS), "has no discharge at 1C, but a"),
        (table("t [s],I [A],U [V]", TIMES, AMPERES, 3 + TIMES / 2e3), "but a charge at 1C"),
        (
            table("t [s],I [A],U [V]", TIMES, -AMPERES, 3 + abs(TIMES - 900) / 1e3),
            "sign .* ambiguous",
        ),
        (table("t [s],I [A],U [V]", TIMES % 900, AMPERES, VOLTS), "time goes back"),
        (table("t [s],I [A],U [V],Voltage [V]", TIMES, AMPERES, VOLTS, VOLTS), "could be"),
        (table("a,b,c", TIMES, AMPERES, VOLTS), "no row of headings"),
    ],
)
def test_ambiguous_measurement_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "run.csv").write_text(text)
    with pytest.raises(poretop.StudyError, match=message):
        flat(compare={"measured": tmp_path / "run.csv"})


def test_error_against_a_measurement_is_its_known_offset(tmp_path):
    course = open_model(flat()).solve(Boxes.flat()).course
    times, volts = np.array(
        [(0, course[0]["voltage_V"]), *((r["time_s"], r["voltage_V"]) for r in course)]
    ).T
    (tmp_path / "run.csv").write_text(
        table("t [s],I [A],U [V]", times, 5 + 0 * times, volts + 0.012)
    )
    model = open_model(flat(compare={"measured": tmp_path / "run.csv"}))
    assert model.against_measurement(course)[0]["measured_rms_mV"] == pytest.approx(12)
