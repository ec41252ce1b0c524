"""Optimise one electrode and save it."""

import poretop

case = poretop.make_case(
    model="redox", bruggeman="modified", tau=0.005, delta=1, mu=0.1, mesh={"size": 0.04}
)
result = poretop.optimize(case)
result.save("results/roots")
print(f"design {result.objective:.4f}, monolith {poretop.evaluate(case)['objective']:.4f}")
