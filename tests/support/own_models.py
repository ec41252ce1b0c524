"""Cases of a model that a test writes."""

import poretop

HEAD = "from ufl import *\nimport poretop\n\nclass M(poretop.Model):\n"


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


def own_case(folder, body, **keys):
    (folder / "model.py").write_text(HEAD + body.lstrip("\n"))
    keys = {"mesh": {"size": 0.1}, "filter_radius": 0.06} | keys
    return poretop.make_case(model=f"{folder}/model.py:M", **keys)
