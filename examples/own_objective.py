"""A new objective is a UFL form: here, spread the reaction evenly to avoid hot spots."""

import poretop


def hot_spots(fields: poretop.Fields):
    # The total current is given, so its square is least where it is spread most evenly.
    return fields.objective + 0.2 * fields.activity**2 * fields.dx


case = poretop.make_case(
    model="redox", tau=0.1, delta=1, mu=5, mesh={"size": 0.05}, optimizer={"iterations": 60}
)
usual = poretop.optimize(case)
even = poretop.optimize(case, objective=hot_spots)
for name, result in (("usual", usual), ("even", even)):
    numbers = poretop.evaluate(case, result)
    print(
        f"{name}: membrane potential {numbers['objective']:.4f}, material {numbers['material']:.3f}"
    )
