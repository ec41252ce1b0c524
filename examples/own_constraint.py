"""A new constraint is a UFL form too: here, keep the half near the membrane mostly open."""

import ufl

import poretop


def material_near_membrane(fields: poretop.Fields):
    height = ufl.SpatialCoordinate(fields.dx.ufl_domain())[1]
    return ufl.conditional(height > 0.5, fields.density, 0) * fields.dx


case = poretop.make_case(
    model="redox", tau=0.1, delta=1, mu=5, mesh={"size": 0.05}, optimizer={"iterations": 60}
)
# Forms count over the whole electrode, whose upper half has an area of 1.
limit = poretop.Constraint(material_near_membrane, at_most=0.2)
result = poretop.optimize(case, constraints=[limit])
share = result.density[result.centroids[:, 1] > 0.5].mean()
print(f"objective {result.objective:.4f}, feasible {result.feasible}, upper material {share:.2f}")
