"""A user's objective and constraints, from the optimisation to the baselines and the part."""

import pytest

import poretop
from helpers import small_case


def material(fields):
    return fields.density * fields.dx


def priced(fields):
    return fields.objective + 3 * material(fields)


def test_baselines_are_tuned_for_the_users_goals():
    case = small_case("redox", optimizer={"iterations": 10}, compare={"curve": False})
    # The limit of 0 gives a load that is negative for most designs.
    slack = poretop.Constraint(lambda f: -5 * f.density * f.dx, at_most=0)
    limits = [poretop.Constraint(material, at_least=0.5), slack]
    row = poretop.optimize(case, objective=priced, constraints=limits).summary()
    usual = poretop.evaluate(case)["objective"]
    assert row["monolithic_objective"] == pytest.approx(usual + 3 * 2)
    assert 0.499 < row["fins_constraint1_at_least_value"] < 0.7
    assert row["fins_material"] < poretop.optimize(case).summary()["fins_material"]
    assert row["finding"].startswith("Your objective")


@pytest.mark.long
def test_printable_case_gets_its_part_and_says_when_its_goals_are_lost(tmp_path):
    case = small_case("redox", optimizer={"iterations": 12}, manufacturing={"min_feature": 0.3})
    limit = poretop.Constraint(material, at_most=0.7)
    result = poretop.optimize(case, objective=priced, constraints=[limit])
    row, numbers = result.summary(), poretop.evaluate(case, result)
    assert row["objective"] == pytest.approx(result.objective, rel=3e-3)
    assert row["objective"] == pytest.approx(
        numbers["objective"] + 3 * 2 * numbers["material"], rel=5e-3
    )
    assert 2 * max(row["material"], row["fins_material"]) < 0.7 * 1.003
    assert row["gain_over_fins"] >= 0
    assert tmp_path / "electrode.stl" in result.export(tmp_path)
    result.save(tmp_path / "saved")
    assert "not stored" in poretop.Result.load(tmp_path / "saved").summary()["status"]
