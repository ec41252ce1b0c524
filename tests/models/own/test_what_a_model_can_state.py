"""Maximising, ratios, derived fields, curves, single numbers and units, in a user's model."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import poretop
from helpers import FULL_CONTACTS, ROOT, problem_of, wavy
from own_models import CONTACT, DRIFTING, assert_gradients_are_right, layer, own_case
from poretop._models.registry import stored_case

TEMPLATE = f"{ROOT}/config/templates/my_model.py:MyModel"
# The reactant is held at the membrane. A solid block then converts √(k D) tanh √(k / D).
CONVERTING = """
    c = poretop.Unknown()
    rate_constant = poretop.Key(2.0)
    is_symmetric = True
    objective_name = "conversion"

    def pose(self, p):
        c, v, rho = self.c, p.test(self.c), p.density
        rate = self.rate_constant * rho * c
        p.fix(c, p.membrane, 1)
        p.solve(((0.1 + 0.9 * (1 - rho) ** 2) * dot(grad(c), grad(v)) + rate * v) * p.dx, c)
        p.maximise(rate * p.dx{per})
        p.field("reaction_rate", rate)
        p.curve(self.rate_constant, [0, 1, self.rate_constant, 4])
"""


def converted(k):
    return np.sqrt(0.1 * k) * np.tanh(np.sqrt(k / 0.1))


def test_maximised_quantity_its_field_and_its_curve(tmp_path):
    keys = {"geometry": FULL_CONTACTS, "mesh": {"size": 0.04}, "optimizer": {"iterations": 8}}
    result = poretop.optimize(own_case(tmp_path, CONVERTING.format(per=""), **keys))
    table, files = result.compare(), result._analysed()
    design, monolith = table["conversion"][["design", "monolith"]]
    width = result.case.geometry.width
    assert monolith == pytest.approx(width * converted(2), rel=5e-3)
    assert result.summary()["gain"] == pytest.approx(design / monolith - 1, abs=1e-6)
    assert design == pytest.approx(-result.objective, rel=1e-4)
    assert design > 1.2 * monolith
    fields = files.grid()
    assert 2 * fields.volumes @ fields.cell_data["reaction_rate"] == pytest.approx(design)
    curve = pd.read_csv(files.folder / "curve.csv").groupby("electrode")
    assert set(curve.groups) == {"design", "monolith", "fins"}
    block = curve.get_group("monolith")
    exact = width * converted(np.array([0, 1, 2, 4]))
    assert -block["objective"].to_numpy() == pytest.approx(exact, rel=0.01)
    assert "rate constant" in [axes.get_xlabel() for axes in result.plot().axes]


def test_ratio_has_its_gradient_and_does_not_grow_with_the_cell(tmp_path, monolith):
    body = CONVERTING.format(per=", per=(0.5 + rho * c**2) * p.dx")
    narrow, wide = (
        monolith(own_case(tmp_path, body, geometry={"width": width, "repeat": True}))
        for width in (0.5, 1)
    )
    assert narrow["objective"] == pytest.approx(wide["objective"], rel=5e-3)
    assert "objective_per_area" not in wide
    assert_gradients_are_right(own_case(tmp_path, body))


# Without its multiplier, the field would have no level.
MULTIPLIER = """
    c, source = poretop.Unknown(), poretop.Unknown(family="R")

    def pose(self, p):
        c, v, w = self.c, p.test(self.c), p.test(self.source)
        inside = p.density * dot(grad(c), grad(v)) + self.source * v + c * w
        p.solve(inside * p.dx - v * p.membrane, c, self.source)
        p.minimise(c * p.membrane)
"""


@pytest.mark.parametrize("kind", ["gmsh", pytest.param("grid", marks=pytest.mark.long)])
def test_one_number_for_the_whole_electrode(tmp_path, monolith, kind):
    keys = {"geometry": FULL_CONTACTS, "mesh": {"size": 0.025, "kind": kind}}
    numbers = monolith(own_case(tmp_path, CONTACT, **keys))
    assert numbers["level"] == pytest.approx(1 / converted(2) + 0.01, rel=2e-3)
    assert numbers["mean"] == pytest.approx(0.5)
    assert_gradients_are_right(own_case(tmp_path, CONTACT, mesh={"size": 0.1, "kind": kind}))


@pytest.mark.long
def test_one_number_as_a_multiplier(tmp_path, monolith):
    case = own_case(tmp_path, MULTIPLIER, geometry=FULL_CONTACTS, mesh={"size": 0.05})
    numbers = monolith(case)
    assert numbers["source"] == pytest.approx(1)
    assert numbers["objective"] == pytest.approx(case.geometry.width / 3, rel=2e-3)


@pytest.mark.parametrize(
    ("declared", "in_si", "shown"),
    [
        ("more = poretop.Key(150, 'mV')", 0.15, "150 mV"),
        ("more = poretop.Key(100, 'mS/cm')", 10, "100 mS/cm"),
        ("more = poretop.Key(25, 'degC')", 298.15, "25 degC"),
        ("more = poretop.Key(30, '%')", 0.3, "30 %"),
        ("charge = poretop.Key(2, 'C')", 2, "2 C"),
        ("temperature = poretop.Key(2, 'C')", 275.15, "2 C"),
    ],
)
def test_key_is_shown_in_its_own_unit(tmp_path, declared, in_si, shown):
    case = own_case(tmp_path, layer(declared=declared), cell={"thickness": "1 mm"})
    name = declared.split()[0]
    assert getattr(case, name) == pytest.approx(in_si)
    assert case.display.conditions == f"{name} = {shown}"


@pytest.mark.parametrize(
    ("unit", "given", "message"),
    [("C", "2 C", "two meanings"), ("%", 30, "less than or equal to 1"), ("mV", "2 m", "to V,")],
)
def test_key_whose_unit_is_in_doubt_is_refused(tmp_path, unit, given, message):
    body = layer(declared=f"more = poretop.Key(2, '{unit}')")
    with pytest.raises(poretop.StudyError, match=message):
        own_case(tmp_path, body, more=given, cell={"thickness": "1 mm"})


@pytest.mark.parametrize("micrometres", [500, 1000])
def test_result_for_each_area_is_in_si_units(monolith, micrometres):
    case = poretop.make_case(
        model=TEMPLATE,
        cell={"thickness": f"{micrometres} um"},
        geometry={"repeat": True, "width": "100 um"},
        mesh={"size": 0.01},
    )
    numbers, shown = monolith(case), case.display.objective
    decay = (0.01 / 2e-11) ** 0.5
    assert numbers["objective_per_area"] == pytest.approx(1e-4 / 2e-11 / decay, rel=0.01)
    assert shown.scale * numbers["objective"] == pytest.approx(numbers["objective_per_area"])
    assert shown.unit == "mol/m³"


SADDLE = """
    c, flux = poretop.Unknown(family="DG", degree=0), poretop.Unknown(family="RT")
    is_symmetric = True

    def pose(self, p):
        q, w, v = self.flux, p.test(self.flux), p.test(self.c)
        p.solve((dot(q, w) / p.density - self.c * div(w) + (div(q) - 1) * v) * p.dx, q, self.c)
        p.minimise(self.c * p.dx)
"""


@pytest.mark.long
@pytest.mark.parametrize("body", [layer(), DRIFTING, SADDLE], ids=["one", "coupled", "saddle"])
def test_multigrid_gives_what_a_factorisation_does(tmp_path, domain_of, caplog, body):
    found = []
    for method in ("direct", "iterative"):
        keys = {"mesh": {"dimension": 3, "size": 0.15}, "solver": {"method": method}}
        problem = problem_of(case := own_case(tmp_path, body, **keys), domain_of(case))
        found.append((problem.evaluate(wavy(problem.domain)).objective, problem.gradients()[0]))
    (exact, gradient), (objective, other) = found
    assert objective == pytest.approx(exact, rel=1e-5)
    assert np.linalg.norm(other - gradient) < 1e-4 * np.linalg.norm(gradient)
    assert ("using an LU factorisation" in caplog.text) == (body is SADDLE)


def test_material_on_a_second_collector_is_no_island(tmp_path):
    picture = np.full((10, 20), 255, np.uint8)
    picture[:3] = picture[-2:] = 0
    Image.fromarray(picture).save(tmp_path / "two.png")
    keys = {"design": tmp_path / "two.png", "as_built": True, "geometry": FULL_CONTACTS}
    keys |= {"compare": {"fins": False}, "mesh": {"size": 0.05}}
    one, two = (
        poretop.optimize(own_case(tmp_path, layer(before=line), **keys)).summary()
        for line in ("", 'p.second_collector("top")')
    )
    assert (one["as_built_material"], two["as_built_material"]) == pytest.approx((0.2, 0.5), 0.05)
    assert (one["islands_removed"], two["islands_removed"]) == (1, 0)


@pytest.mark.parametrize("name", ["voltage_window", "under", "fit", "uncertainty", "experiments"])
def test_key_may_have_the_name_of_what_a_later_release_gave_a_case(tmp_path, monolith, name):
    plain = monolith(own_case(tmp_path, layer("3 * rho * c")))
    body = layer(f"self.{name} * rho * c", f"{name} = poretop.Key(1.0)")
    case = own_case(tmp_path, body, **{name: 3})
    assert monolith(case) == pytest.approx(plain)
    at_points = own_case(tmp_path, body, operating_points=[{name: 3}])
    assert dict(at_points.main_point.posing.keys) == {name: 3}
    (tmp_path / "cases.csv").write_text(f"name,model,{name}\na,model.py:M,3\n")
    assert poretop.read_study(tmp_path / "cases.csv").cases["a"].posing.keys == ((name, 3),)

    # As a release with no such attribute stored it, and made its jobs' keys of it.
    record = case.model_dump(mode="json")
    record[name] = record.pop(case.held_as(name))
    assert stored_case(record) == case
    assert case.identity()[name] == 3
