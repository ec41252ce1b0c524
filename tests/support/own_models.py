"""Cases of a model that a test writes."""

import pytest

import poretop
from poretop._models.registry import open_model
from poretop._pipeline.taylor import shape_remainders, taylor_remainders

HEAD = "import math\nfrom ufl import *\nimport poretop\n\nclass M(poretop.Model):\n"


# The paper's redox model, through the public interface.
REDOX_AGAIN = """
    solid, liquid = poretop.Unknown(), poretop.Unknown()
    is_symmetric = True

    def pose(self, p):
        rho, gap = p.density, 3 * (self.solid - self.liquid)
        v1, v2 = p.test(self.solid), p.test(self.liquid)
        sigma, kappa = (rho / 2) ** 1.5 / 0.05, (1 - rho + rho * 0.02 ** (2 / 3) / 2) ** 1.5
        ohmic = sigma * dot(grad(self.solid), grad(v1)) + kappa * dot(grad(self.liquid), grad(v2))
        reaction = 2 / 3 / 1.05 * rho * 2 * sinh(gap) * (v1 - v2)
        p.fix(self.solid, p.collector, 0)
        p.solve((ohmic + reaction) * p.dx - v2 * p.membrane, self.solid, self.liquid)
        p.minimise(self.liquid * p.membrane)
"""
DRIFTING = REDOX_AGAIN.replace("ohmic + reaction", "ohmic + reaction + self.liquid.dx(2) * v2")
# A contact at one level, through which a given current enters; and a mean, solved for by itself.
CONTACT = """
    c = poretop.Unknown()
    level, mean = poretop.Unknown(family="R"), poretop.Unknown(family="R", degree=0)
    is_symmetric = True

    def pose(self, p):
        c, v, level, w = self.c, p.test(self.c), self.level, p.test(self.level)
        inside = (0.1 + (1 - p.density) ** 2) * dot(grad(c), grad(v)) + 2 * p.density * c * v
        p.solve(inside * p.dx + (100 * (c - level) * (v - w) - w) * p.membrane, level, c)
        p.solve((self.mean - c) * p.test(self.mean) * p.dx, self.mean)
        p.minimise((level + self.mean**2) * p.membrane)
"""


def own_case(folder, body, **keys):
    (folder / "model.py").write_text(HEAD + body.lstrip("\n"))
    keys = {"mesh": {"size": 0.1}, "filter_radius": 0.06} | keys
    return poretop.make_case(model=f"{folder}/model.py:M", **keys)


def layer(rate="5 * rho * c", declared="", before="", goal="p.minimise(c * p.membrane)"):
    """Return the body of a model in which a reactant enters at the membrane, with some changes."""
    return f"""
    c = poretop.Unknown()
    is_symmetric = True
    {declared}

    def pose(self, p):
        c, v, rho = self.c, p.test(self.c), p.density
        {before}
        flux = (0.02 + 0.98 * (1 - rho) ** 2) * dot(grad(c), grad(v))
        p.solve((flux + ({rate}) * v) * p.dx - v * p.membrane, c)
        {goal}
"""


RATE_LINE = 14  # of the file that `own_case` writes for a `layer`


def assert_gradients_are_right(case):
    model = open_model(case.with_tight_solves())
    found = [*taylor_remainders(model), *shape_remainders(model)]
    assert [each.order for each in found] == pytest.approx([2] * len(found), abs=0.15)
