"""Tells the form compiler that a grid's cells are boxes.

It takes any hexahedron for a distorted one, and would invert a full Jacobian at every vertex.
"""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from ufl import Form
from ufl.algorithms import expand_derivatives, extract_type, replace
from ufl.classes import Grad, Jacobian, JacobianInverse
from ufl.core.expr import Expr

from poretop._meshes.arrays import Array


def _inverse_jacobian(mesh: Any) -> Expr:
    """Return the cells' inverse Jacobian, with plain zeros where all cells have them."""
    if not hasattr(mesh, "box_inverse"):
        space = fd.TensorFunctionSpace(mesh, "DG", 0)
        values = fd.Function(space).interpolate(JacobianInverse(mesh)).dat.data_ro
        largest = mesh.comm.allreduce(np.abs(values).max(axis=0, initial=0), MPI.SUM)
        rows, columns = np.nonzero(largest > 1e-9 * largest.max())
        stored = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0, dim=len(rows)))
        stored.dat.data_wo[...] = values[:, rows, columns]
        entries: Any = np.zeros(largest.shape, dtype=object)
        for number, place in enumerate(zip(rows, columns, strict=True)):
            entries[place] = stored[number]
        mesh.box_inverse, mesh.box_values = entries, (stored, columns)
    return mesh.box_inverse


def stretch(mesh: Any, factors: Array) -> None:
    """Call when the vertices have moved. `factors` has the growth of each cell along each axis."""
    if hasattr(mesh, "box_values"):
        stored, axes = mesh.box_values
        stored.dat.data[...] /= factors[:, axes]


def _by_own_axes(gradient: Expr, mesh: Any) -> Expr:
    """∇u J J⁻¹, in which the compiler cancels the first two down to the reference gradient."""
    *own, physical, reference = ufl.indices(len(gradient.ufl_shape) + 1)
    product = gradient[(*own, physical)] * Jacobian(mesh)[physical, reference]
    along, inverse = ufl.as_tensor(product, (*own, reference)), _inverse_jacobian(mesh)
    entries = np.empty(gradient.ufl_shape, dtype=object)
    for *field, axis in np.ndindex(*gradient.ufl_shape):
        entries[(*field, axis)] = sum(
            along[(*field, k)] * f for k, f in enumerate(inverse[:, axis])
        )
    return ufl.as_tensor(entries.tolist())


def on_boxes(form: Form) -> Form:
    """The same form. On any other mesh than a grid, it is returned as it is."""
    mesh = form.ufl_domain()
    if not mesh.extruded or not (expanded := expand_derivatives(form)).integrals():
        return form
    integrals = []
    for integral in expanded.integrals():
        integrand = integral.integrand()
        if integral.integral_type() == "cell":
            gradients = {each: _by_own_axes(each, mesh) for each in extract_type(integrand, Grad)}
            integrand = replace(integrand, gradients)
        integrals.append(integral.reconstruct(integrand=integrand))
    return Form(integrals)
