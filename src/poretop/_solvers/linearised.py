"""Equations for small changes about their last solution, as their terminal sees them.

With M and K as the residual's slopes by the rates and by the fields, a state u that varies as
exp(s t) has (K + s M) u = 0 but at the terminal. A few such states, at real s, span the others.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import firedrake as fd
import numpy as np
import ufl
from ufl import Form
from ufl.algorithms import expand_derivatives

from poretop._cases.settings import Solver
from poretop._meshes.arrays import Array
from poretop._meshes.tags import MEMBRANE
from poretop._solvers.assembly.assemblers import kept_number
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Equations, Field, Held, Ramp
from poretop._solvers.linear.membrane import Membrane
from poretop._solvers.linear.potentials import linear_system
from poretop._solvers.posed.jacobian import Jacobian
from poretop._solvers.posed.unknowns import Unknowns, write

TOLERANCE = 1e-5  # of an iterative solve. The projection squares what that leaves.


class Linearised(ABC):
    """Either the terminal has a potential of 1, or a current of 1 enters it evenly."""

    _is_fixed: Array
    _lift: Array  # a state that has the terminal's potential
    _inflow: Array | None  # of that current, if it is the current that is imposed
    area: float  # of the terminal, in the part of the electrode that is solved

    def __init__(self, equations: Equations, domain: Domain) -> None:
        fields, self._domain = equations.fields, domain
        self._changes = [fd.Function(each.value.function_space()) for each in fields]
        self._unknowns, self._tests = Unknowns(self._changes), [each.test for each in fields]

        def slope(by: Callable[[Field], fd.Function]) -> Form:
            pairs = zip(map(by, fields), self._changes, strict=True)
            return expand_derivatives(sum(ufl.derivative(equations.residual, *p) for p in pairs))

        self._stiffness, self._mass = slope(lambda each: each.value), slope(lambda each: each.rate)
        self._shift = fd.Constant(1.0)
        self._actions = [
            self._unknowns.slopes(f, self._tests) for f in (self._stiffness, self._mass)
        ]

    @abstractmethod
    def _solve(self, load: Array) -> Array:
        """Solve with K + s M, for a change that is 0 wherever a value is held."""

    def _times(self, state: Array) -> list[Array]:
        """Return K and M times a state."""
        write(self._changes, state)
        return [action() for action in self._actions]

    def _behind_terminal(self, states: Array) -> Array | float:
        """Return what a membrane's resistance adds to the projection of K."""
        return 0.0

    def _products(self, left: Array, right: Array) -> Array:
        """Single numbers come last in a state, and every rank has them."""
        own = left.shape[1] if self._domain.is_root else self._unknowns.field_values
        return np.asarray(self._domain.comm.allreduce(left[:, :own] @ right[:, :own].T))

    def projections(self, shifts: Sequence[float]) -> tuple[Array, Array, Array]:
        """Return K, M and the terminal's potential, on the states at these Laplace variables."""
        stiff, massive = self._times(self._lift)
        states = [self._lift] if self._inflow is None else []
        for shift in shifts:
            self._shift.assign(shift)
            load = -(stiff + shift * massive) if self._inflow is None else self._inflow
            states.append(self._lift + self._solve(np.where(self._is_fixed, 0, load)))
        basis = np.array(states)
        stiffness, mass = (
            self._products(basis, each) for each in np.stack(list(map(self._times, basis)), 1)
        )
        if self._inflow is None:
            return stiffness + self._behind_terminal(basis), mass, np.ones(len(basis))
        return stiffness, mass, self._products(basis, self._inflow[None])[:, 0]


class _OfPotentials(Linearised):
    """Two potentials, whose terminal is the membrane or a second body. They keep their solvers."""

    def __init__(self, equations: Equations, domain: Domain, settings: Solver) -> None:
        super().__init__(equations, domain)
        (field,), terminal = equations.fields, equations.terminal
        assert terminal
        fixed, self._membrane = field.is_held.reshape(-1, 2), None
        self.area = terminal.body.area if terminal.body else domain.membrane_area / domain.copies
        self._lift, self._inflow = np.resize([0.0, 1.0], fixed.size), None
        trial, test = fd.TrialFunction(domain.potentials), fd.TestFunction(domain.potentials)
        shifted = fd.replace(self._stiffness + self._shift * self._mass, {field.test: test})
        form = fd.derivative(shifted, self._changes[0], trial)
        if body := terminal.body:
            fixed[body.contact, 0], self._lift = True, body.raised
        elif terminal.resistance is not None:
            self._membrane = Membrane(domain, 1 / terminal.resistance, is_floating=False)
            form += self._membrane.form(trial, test)
        elif terminal.potential is not None or isinstance(equations.structure, Ramp):
            fixed[domain.nodes_on(MEMBRANE), 1] = True
        else:  # A steady curve at an even current has this slope.
            inflow = self._unknowns.slopes(field.test[1] * domain.membrane, self._tests)
            self._lift, self._inflow = 0 * self._lift, inflow() / self.area
        self._is_fixed = fixed.ravel()
        self._matrix, self._linear = linear_system(form, fixed, domain, settings, "few")

    def _solve(self, load: Array) -> Array:
        self._matrix.assemble()
        self._linear.refresh()
        return self._linear.solve(load, TOLERANCE)

    def _behind_terminal(self, states: Array) -> Array | float:
        drops = states - self._lift
        return self._products(drops * self._membrane.weights, drops) if self._membrane else 0.0


class _OfAnyFields(Linearised):
    def __init__(self, equations: Equations, domain: Domain, settings: Solver) -> None:
        super().__init__(equations, domain)
        assert equations.terminal
        contact = equations.terminal.contact
        assert contact
        fields = [f._replace(value=v) for f, v in zip(equations.fields, self._changes, strict=True)]
        own = fields[contact.field]
        marks = [np.zeros(each.dat.data_ro.size) for each in self._changes]
        self.area, self._inflow = kept_number(contact.over(fd.Constant(1.0)))(), None
        if contact.nodes is None:
            self._inflow = self._unknowns.slopes(contact.over(own.test), self._tests)() / self.area
        else:
            marks[contact.field][contact.nodes] = 1
            fields[contact.field] = own._replace(held=[*own.held, Held(contact.nodes, fd.zero())])
        self._lift = np.concatenate(marks)
        self._is_fixed = np.concatenate([each.is_held for each in fields])
        shifted = self._stiffness + self._shift * self._mass
        self._jacobian = Jacobian(shifted, fields, self._unknowns, domain, settings)

    def _solve(self, load: Array) -> Array:
        self._jacobian.assemble()
        return self._jacobian.solve(load, tolerance=TOLERANCE**2)


def linearised(chain: Sequence[Equations], domain: Domain, settings: Solver) -> Linearised:
    """Return those equations that have a terminal. The fields of the others stay as they are."""
    equations = next(each for each in chain if each.terminal)
    return (_OfPotentials if equations.structure else _OfAnyFields)(equations, domain, settings)
