"""BPX files, and the keys of a lithium-ion case."""

import json

import numpy as np
import pytest
import yaml

import poretop
from helpers import BPX, LITHIUM_ION, REDOX, cell_case, edited_bpx, write_study
from poretop._models.lithium_ion.parameters.functions import Expression, Tabulated, value_at

NEGATIVE = "Negative electrode"


def setting(section, key, value):
    return lambda document: (
        document["Parameterisation"].setdefault(section, {}).update({key: value})
    )


def refusal(**keys):
    with pytest.raises(poretop.StudyError) as raised:
        cell_case(**keys)
    return str(raised.value)


def fingerprint(chemistry):
    return (
        chemistry.one_c,
        chemistry.temperature,
        chemistry.electrolyte.concentration,
        value_at(chemistry.negative.open_circuit, 0.3),
    )


def test_older_layout_and_other_ways_of_saving_read_alike(tmp_path):
    def to_older(document):
        del document["State"]
        document["Header"]["BPX"] = 0.4
        document["Parameterisation"]["Cell"]["Ambient temperature [K]"] = 298.15
        document["Parameterisation"]["Electrolyte"]["Initial concentration [mol.m-3]"] = 1000

    (tmp_path / "wide.json").write_text(BPX.read_text(), encoding="utf-16")
    (tmp_path / "cell.yaml").write_text(yaml.safe_dump(json.loads(BPX.read_text())))
    expected = fingerprint(cell_case().chemistry)
    for file in (edited_bpx(tmp_path, to_older), tmp_path / "wide.json", tmp_path / "cell.yaml"):
        assert fingerprint(cell_case(parameters=file).chemistry) == expected


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('touch {}')",
        "open('{}', 'w')",
        "exit(x)",
        "x.real",
        "[x][0]",
        "x if x else 1",
        "y",
        "x^2",
        "exp(x, 1)",
    ],
)
@pytest.mark.parametrize("place", [(NEGATIVE, "OCP [V]"), ("User-defined", "Extra")])
def test_anything_but_arithmetic_is_refused_before_it_runs(tmp_path, text, place):
    file = edited_bpx(tmp_path, setting(*place, text.format(tmp_path / "ran")))
    assert f"{': '.join(place)}: has " in refusal(parameters=file)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            setting(NEGATIVE, "Particle", {"Large": {"Particle radius [m]": 1e-6}}),
            "blends are not modelled",
        ),
        (setting(NEGATIVE, "OCP (lithiation) [V]", "x"), "hysteresis is not modelled"),
        (
            setting("User-defined", "Negative electrode delithiation OCP [V]", 0.1),
            "hysteresis is not modelled",
        ),
        (lambda d: d["Header"].update(Model="SPM"), "single-particle model"),
        (lambda d: d["State"].update(Degradation={"LLI": 0.1}), "degradation is not modelled"),
        (setting(NEGATIVE, "OCP [V]", "9 ** 9 ** 9 ** 9"), "no real, finite value"),
        (setting(NEGATIVE, "OCP [V]", "sqrt(x - 0.5)"), "no real, finite value"),
        (setting(NEGATIVE, "OCP [V]", {"x": [0, 0, 1], "y": [1, 2, 3]}), "two values for x"),
        (
            setting(NEGATIVE, "OCP [V]", {"x": [0, 50, 100], "y": [1, 0.2, 0.1]}),
            "x should be a stoichiometry",
        ),
        (setting(NEGATIVE, "Porosity", 25), "Porosity: should be above 0 and up to 1, not 25"),
        (setting(NEGATIVE, "Thickness [m]", 85), "Thickness [m]: should be above 0 and up to 0.01"),
        (setting("Electrolyte", "Conductivity [S.m-1]", "1 - x"), "should be above 0"),
        (lambda d: d["Parameterisation"]["Separator"].pop("Porosity"), "Separator: Porosity"),
        (lambda d: d.pop("Header"), "is not a BPX file"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(tmp_path, edit, message):
    assert message in refusal(parameters=edited_bpx(tmp_path, edit))


def test_functions_give_values_and_slopes():
    x = np.array([0.25, 0.75])
    assert np.array(Expression("-x ** 2 + exp(2 * x)")(x)) == pytest.approx(
        np.array([np.exp(2 * x) - x**2, 2 * np.exp(2 * x) - 2 * x])
    )
    assert np.array(Tabulated([1, 0.5, 0], [0, 2, 3])(x)).tolist() == [[2.5, 1], [-2, -4]]


def test_rate_follows_the_overridden_capacity():
    def current(**layers):
        case = poretop.make_case(
            model="lithium-ion",
            parameters=BPX,
            structure="none",
            protocol={"kind": "discharge", "c_rate": "2C"},
            **layers,
        )
        return case.protocol_for(case.chemistry).current

    assert current() == pytest.approx(2 * 5 / 0.1027)
    doubled = {"negative": {"thickness": "170.4 µm"}, "positive": {"thickness": "0.1512 mm"}}
    assert current(**doubled) == pytest.approx(4 * 5 / 0.1027)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"protocol.current_density": "5 mA/cm²"}, "either current_density or c_rate"),
        ({"geometry.width": 120}, "120 needs a unit"),
        ({"geometry.width": "30 µm"}, "at least twice min_feature"),
        ({"protocol.cutoff": "3 V"}, "the cell rests at"),
        ({"protocol.plating_margin": "0.9 V"}, "not met even at rest"),
        ({"negative.particle_radius": "12 µm"}, "would fill"),
        ({"tau": 1}, "belongs to the redox, supercapacitor and supercapacitor-cell models"),
    ],
)
def test_impossible_case_is_refused(keys, message):
    assert message in refusal(**keys)


def test_sheet_mixes_models_under_short_headings(tmp_path):
    (tmp_path / "cases.csv").write_text(
        "name;model;parameters;protocol;current density (mA/cm²);time (min);temperature (°C);"
        "negative thickness (µm);structure;process;tau;delta;mu\n"
        f"cell;Lithium ion;{BPX};charge;7,5;15;10;100;none;;;;\n"
        "flow;redox;;;;;;;;printed;1;1;1\n"
    )
    study = poretop.read_study(tmp_path / "cases.csv")
    protocol = study.cases["cell"].protocol
    assert (protocol.current_density, protocol.time, protocol.temperature) == pytest.approx(
        (75, 900, 283.15)
    )
    assert study.cases["cell"].chemistry.negative.thickness == pytest.approx(1e-4)
    assert any("process: is another model's" in notice for notice in study.notices)


def test_sweep_names_its_cases(tmp_path):
    cases = [
        LITHIUM_ION | {"name": "a", "geometry": {"width": ["60 µm", "90 µm"]}},
        REDOX | {"name": "b"},
    ]
    study = poretop.read_study(write_study(tmp_path, cases, defaults={"porosity": 0.4}))
    assert list(study.cases) == ["a_width60um", "a_width90um", "b"]
