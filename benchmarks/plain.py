"""The paper's method in ordinary Firedrake: the baseline for speed, the reference for gradients.

It shares no code with poretop. pyadjoint tapes the filter and every state solve, each solve and
adjoint solve assembles and factorises anew, and pyMMAopt's own solver replays the tape.
"""

import time

import firedrake as fd
import pyMMAopt
from firedrake.adjoint import (
    Control,
    MinimizationProblem,
    ReducedFunctional,
    Tape,
    continue_annotation,
    pause_annotation,
    set_working_tape,
)

COLLECTOR, MEMBRANE = 1, 2
LU = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
NEWTON = {"snes_type": "newtonls", "snes_linesearch_type": "secant", "snes_rtol": 1e-4}
# From the paper's appendix, and used here in 3D.
BLOCK_AMG = {
    "mat_type": "aij",
    "ksp_type": "cg",
    "ksp_rtol": 1e-4,
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "symmetric_multiplicative",
    **{f"fieldsplit_{i}_ksp_type": "preonly" for i in (0, 1)},
    **{f"fieldsplit_{i}_pc_type": "hypre" for i in (0, 1)},
}
FILTER_AMG = {"mat_type": "aij", "ksp_type": "cg", "ksp_rtol": 1e-6, "pc_type": "hypre"}
dx = fd.dx(degree=2)


class PlainProblem:
    """Tapes one case at the design `start`: a number, or a value for each cell."""

    def __init__(self, case, mesh, start, newton_rtol=1e-4, is_direct=True):
        self.case, self.mesh = case, mesh
        self.copies = 2 ** (mesh.geometric_dimension - 1)
        self.linear, self.filter = (LU, LU) if is_direct else (BLOCK_AMG, FILTER_AMG)
        self.newton = NEWTON | self.linear | {"snes_rtol": newton_rtol}
        self.cells = fd.FunctionSpace(mesh, "DG", 0)
        vertices = fd.FunctionSpace(mesh, "CG", 1)
        self.space = vertices * vertices
        self.centres = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0))
        self.centres.interpolate(fd.SpatialCoordinate(mesh))
        self.design = fd.Function(self.cells)
        self.design.dat.data[:] = start
        self.evaluated_at = []
        with set_working_tape(Tape()):
            continue_annotation()
            control = Control(self.design)
            objective, load = getattr(self, case.model)(self.filtered())
            pause_annotation()
            self.objective = ReducedFunctional(objective, control, eval_cb_post=self._note_time)
            self.load, self.load_value = ReducedFunctional(load, control), Control(load)

    def _note_time(self, *_):
        self.evaluated_at.append(time.perf_counter())

    def filtered(self):
        u, v, rho = (
            fd.TrialFunction(self.cells),
            fd.TestFunction(self.cells),
            fd.Function(self.cells),
        )
        distance = fd.sqrt(fd.dot(fd.jump(self.centres), fd.jump(self.centres)))
        radius = fd.Constant(self.case.filter_radius)
        a = radius**2 * fd.jump(u) * fd.jump(v) / distance * fd.dS + u * v * dx
        fd.solve(a == self.design * v * dx, rho, solver_parameters=self.filter)
        return rho

    def conductivities(self, rho):
        solid = fd.Constant(1 - self.case.porosity)
        pores = fd.Constant(self.case.tortuosity_factor ** (2 / 3) * self.case.porosity)
        return (rho * solid) ** 1.5, (1 - rho + rho * pores) ** 1.5

    def redox(self, rho):
        tau, delta, mu = map(fd.Constant, (self.case.tau, self.case.delta, self.case.mu))
        state = fd.Function(self.space)
        (phi1, phi2), (v1, v2) = fd.split(state), fd.TestFunctions(self.space)
        sigma, kappa = self.conductivities(rho)
        source = (
            delta / mu / (1 + tau) * rho * (fd.exp(mu * (phi1 - phi2)) - fd.exp(mu * (phi2 - phi1)))
        )
        residual = (
            (sigma + 1e-22) / tau * fd.dot(fd.grad(phi1), fd.grad(v1)) * dx
            + kappa * fd.dot(fd.grad(phi2), fd.grad(v2)) * dx
            + source * (v1 - v2) * dx
            - v2 * fd.ds(MEMBRANE)
        )
        ground = fd.DirichletBC(self.space.sub(0), 0, COLLECTOR)
        problem = fd.NonlinearVariationalProblem(residual, state, ground)
        fd.NonlinearVariationalSolver(problem, solver_parameters=self.newton).solve()
        # pyMMAopt needs a constraint, so it gets one that is never active.
        return self.copies * fd.assemble(phi2 * fd.ds(MEMBRANE)), fd.assemble(0.5 * rho * dx)

    def supercapacitor(self, rho):
        case = self.case
        tau, dt = fd.Constant(case.tau), 1 / case.xi / case.time_steps
        # The membrane potential is lifted out of Φ2, which makes both conditions homogeneous.
        state, old = fd.Function(self.space), fd.Function(self.space)
        (w1, w2), (old1, old2) = fd.split(state), fd.split(old)
        v1, v2 = fd.TestFunctions(self.space)
        sigma, kappa = self.conductivities(rho)
        change = (w1 - w2) - (old1 - old2) - fd.Constant(1 / case.time_steps)
        residual = (
            sigma / tau * fd.dot(fd.grad(w1), fd.grad(v1))
            + kappa * fd.dot(fd.grad(w2), fd.grad(v2))
            + (rho + 1e-5) * change / fd.Constant(dt) * (v1 - v2)
        ) * dx
        contacts = [
            fd.DirichletBC(self.space.sub(i), 0, tag) for i, tag in enumerate((COLLECTOR, MEMBRANE))
        ]
        solver = fd.NonlinearVariationalSolver(
            fd.NonlinearVariationalProblem(residual, state, contacts),
            solver_parameters={"snes_type": "ksponly"} | self.linear,
        )
        sigma_1, kappa_1 = self.conductivities(1.0)
        power = (
            rho * sigma_1 / tau * fd.dot(fd.grad(w1), fd.grad(w1))
            + (1 - rho + rho * kappa_1) * fd.dot(fd.grad(w2), fd.grad(w2))
        ) * dx
        steps = case.time_steps - case.ramp_lag  # With the lag, nothing moves in the first step.
        loss = 0
        for step in range(1, steps + 1):
            solver.solve()
            loss += (0.5 if step == steps else 1) * dt * fd.assemble(power)
            old.assign(state)
        stored = fd.assemble(
            rho**3 / 2 * (w1 - w2 - fd.Constant(steps / case.time_steps)) ** 2 * dx
        )
        return self.copies * loss, case.min_energy * 0.5 / stored

    def seconds_per_iteration(self, iterations):
        """Run pyMMAopt's solver, and time from one evaluation of the objective to the next."""
        if self.case.model == "supercapacitor":
            self.objective.scale = 1 / float(self.objective.functional)
        constraint = pyMMAopt.ReducedInequality(self.load, 1.0, self.load_value)
        problem = MinimizationProblem(self.objective, bounds=(0.0, 1.0), constraints=[constraint])
        settings = {
            "maximum_iterations": iterations - 1,
            "m": 1,
            "norm": "L2",
            "tol": 0,
            "rfunctol": 0,
        }
        move = self.case.MOVE_LIMIT[self.mesh.geometric_dimension]
        pyMMAopt.MMASolver(problem, parameters=settings | {"move": move}).solve()
        times = self.evaluated_at[-iterations - 1 :]
        return (times[-1] - times[0]) / iterations
