"""Tests on a coarse mesh what a model claims of itself, before any job runs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from ufl import Form

from poretop._errors import ConvergenceError, IllPosed, PoretopError
from poretop._meshes.arrays import Array
from poretop._models.own.case import OwnCase
from poretop._models.own.electrode import OwnPhysics
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.domain.opening import meshed

COARSE_SIZE = {2: 0.1, 3: 0.2}
MOST_CELLS = 50_000  # of a mesh file that cannot be coarsened
MOST_STEPS = 40
AGREES = 2e-3  # of an integral over its integrand's size. Some quadrature rules are not symmetric.


def _coarse(case: OwnCase) -> OwnCase:
    size = max(case.mesh.size, min(COARSE_SIZE[case.dimension], case.geometry.width / 4))
    solver = case.solver.changed(tolerance=1e-7, method="auto", petsc_options={})
    return case.main_point.changed(mesh=case.mesh.changed(size=size), solver=solver)


def _design(domain: Domain) -> Array:
    """Return grey densities that are the same in each mirror."""
    waves = np.cos(7 * domain.centroids[:, :-1]).prod(axis=1)
    return np.asarray(0.55 + 0.35 * waves * np.cos(3 * domain.centroids[:, -1]))


def _physics(case: OwnCase, domain: Domain) -> OwnPhysics:
    physics = OwnPhysics(case, domain)
    physics.equations = [
        replace(each, steps=min(each.steps, MOST_STEPS)) for each in physics.equations
    ]
    return physics


def _whole(case: OwnCase, half: Domain) -> OwnPhysics:
    """Return the model on the same cells and their mirror images."""
    whole = case.changed(geometry=case.geometry.changed(symmetry="none"))
    if case.mesh.kind == "grid":
        return _physics(whole, meshed(whole.mesh_spec))
    mesh = half.on_root(lambda: half.tagged.mirrored(case.mirrored_axes))
    return _physics(whole, Domain.of(mesh, (), half.comm))


def _value(physics: OwnPhysics, form: Form, as_size: bool = False) -> float:
    if as_size:
        form = Form([each.reconstruct(abs(each.integrand())) for each in form.integrals()])
    return physics.functional(physics.site.form(form))()


def _asymmetries(half: OwnPhysics) -> Iterator[str]:
    """Refuse a half whose objective or bounds are not the whole's. Yield a note for a report."""
    whole = _whole(half.case, half.domain)
    whole.solver.apply(_design(whole.domain))
    for name, form in whole.posed.integrals.items():
        own, true = _value(half, half.posed.integrals[name]), _value(whole, form)
        size = max(abs(own), abs(true))
        if abs(own - true) > AGREES * size and abs(own - true) > AGREES * _value(whole, form, True):
            said = (
                f"is_symmetric is true, but {name} is {own:.4g} from the mirrored part, and "
                f"{true:.4g} from the whole electrode"
            )
            if "the report" not in name:
                raise PoretopError(f"{said}. Set is_symmetric = False, or mend the model")
            yield said


def tested_claims(case: OwnCase) -> Iterator[str]:
    """Yield notes, or raise the error that a job would meet or would not notice."""
    if (case.mesh.file or "").lower().endswith(".msh") and case.estimated_cells > MOST_CELLS:
        yield "its mesh is too large for a trial solve, so the model's claims were not tested"
        return
    case = _coarse(case)
    physics = _physics(case, meshed(case.mesh_spec))
    grey = _design(physics.domain)
    try:
        for density in (np.ones_like(grey), grey):
            physics.simulate(density)  # which checks the objective's sign
            physics.check_bounds()
        if case.mirrored_axes:
            yield from _asymmetries(physics)
    except IllPosed:
        raise
    except ConvergenceError as error:
        yield f"on a coarse mesh, {error}. So the model's claims were not tested"
