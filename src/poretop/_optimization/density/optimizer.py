"""The design loop, one iteration at a time."""

import json
import time

import numpy as np

from poretop._cases.keys import CONVERGENCE_WINDOW
from poretop._cases.metrics import FEASIBLE_LOAD
from poretop._meshes.arrays import Array
from poretop._optimization.checkpoints import OUTDATED
from poretop._optimization.density.mma import MIN_DENSITY, MMA, MMAState
from poretop._parts.design import Step
from poretop._simulators.grey.problem import DensityProblem, Evaluation, Stage
from poretop._solvers.domain.distributed import SolverState

# A printable design follows the gradient of its worst variant, which keeps it in one piece when
# eroded. But only the nominal one is built, so a bound is eased by this share of the gap between
# the two. The rest of the gap is a margin for the part as built.
RELIEF = 0.75
# MMA need not descend, and a step can double the objective. A run ends on the last design that is
# within this share of its best.
MAX_SETBACK = 0.01


def _relief(evaluation: Evaluation) -> Array:
    worst, nominal = evaluation.loads, evaluation.nominal_loads
    share = np.divide(nominal, worst, out=np.ones_like(worst), where=nominal != worst)
    return np.asarray(share**RELIEF)


class DensityOptimizer:
    def __init__(self, problem: DensityProblem, stages: list[Stage], start: Array) -> None:
        self.problem, self.stages = problem, stages
        self.design = np.clip(start, MIN_DENSITY, 1)
        self.history: list[Step] = []
        self.snapshots: dict[int, Array] = {}
        self.is_finished = False
        self.mma = MMA(problem.domain.cell_volumes, len(problem.bounds))
        self._mma_state = MMAState()
        self.stage = 0
        self._scale = 0.0
        self._best = np.inf  # objective, in the last stage and within the bounds
        self._kept: Array | None = None  # the design to end on
        self._clock = time.perf_counter()

    def iterate(self) -> None:
        """Evaluate the design and, unless it is the last, update it."""
        stage = self.stages[self.stage]
        self.problem.set_stage(stage)
        evaluation = self.problem.evaluate(self.design)
        self._take_snapshot()
        index, is_last = self.stage, self.stage == len(self.stages) - 1
        is_feasible = (evaluation.nominal_loads <= FEASIBLE_LOAD).all()
        is_converged = is_feasible and self._has_converged(evaluation.nominal_objective)
        is_kept = is_last and is_feasible and self._keep_if_good(evaluation)
        if is_last and (is_converged or self._mma_state.steps >= stage.iterations):
            self.is_finished = True
            if not is_kept and self._kept is not None:
                self.design = self._kept
                evaluation = self.problem.evaluate(self.design)
        else:
            self._update(evaluation, stage)
            if not is_last and (is_converged or self._mma_state.steps >= stage.iterations):
                self.stage, self._mma_state = self.stage + 1, MMAState()
        self._log(evaluation, index)

    def _keep_if_good(self, evaluation: Evaluation) -> bool:
        if evaluation.objective > self._best + MAX_SETBACK * abs(self._best):
            return False
        # A design that has eaten into the margin for the part as built sets no standard.
        if (_relief(evaluation) * evaluation.loads <= FEASIBLE_LOAD).all():
            self._best = min(self._best, evaluation.objective)
        self._kept = self.design
        return True

    def _update(self, evaluation: Evaluation, stage: Stage) -> None:
        if stage.rescale or not self._scale:
            # Against a constraint of order 1, the objective must be of order 1 too.
            is_scaled = self.problem.bounds and evaluation.objective
            self._scale = 1 / abs(evaluation.objective) if is_scaled else 1.0
        gradients = self.problem.gradients()
        gradients[0] *= self._scale
        relief = _relief(evaluation)
        gradients[1:] *= relief[:, None]
        self.design = self.mma.update(
            self.design, relief * evaluation.loads - 1, gradients, stage.move, self._mma_state
        )

    def _has_converged(self, objective: float) -> bool:
        tolerance = self.problem.case.optimizer.tolerance
        if tolerance is None or self._mma_state.steps < CONVERGENCE_WINDOW:
            return False
        recent = [step.objective for step in self.history[-CONVERGENCE_WINDOW:]]
        return bool(np.ptp([*recent, objective]) <= tolerance * abs(objective))

    def _take_snapshot(self) -> None:
        every = self.problem.case.optimizer.snapshot_every
        if every and len(self.history) % every == 0:
            density = self.problem.densities()["physical_density"]
            self.snapshots[len(self.history)] = np.round(255 * density).astype(np.uint8)

    def _log(self, evaluation: Evaluation, stage: int) -> None:
        started, self._clock = self._clock, time.perf_counter()
        step = Step.of(*evaluation[2:], self._clock - started)
        self.history.append(step._replace(iteration=len(self.history), stage=stage))

    def memory(self) -> SolverState:
        """Everything that the rest of the run depends on."""
        memory = self.problem.memory()
        memory.cells["design"] = self.design
        if self._kept is not None:
            memory.cells["last_feasible"] = self._kept
        memory.include("mma", SolverState(cells=self._mma_state.arrays))
        memory.include(
            "snapshot", SolverState(cells={str(k): v for k, v in self.snapshots.items()})
        )
        progress = {
            "stage": self.stage,
            "scale": self._scale,
            "best": self._best,
            "steps": self._mma_state.steps,
            "multiplier": self._mma_state.multiplier,
            "history": self.history,
        }
        memory.shared["progress"] = np.array(json.dumps(progress).encode())
        return memory

    def recall(self, memory: SolverState) -> None:
        progress = json.loads(memory.shared["progress"].item())
        self.design = memory.cells["design"]
        self._kept, self._best = memory.cells.get("last_feasible"), progress.get("best", np.inf)
        if memory.shared.get(OUTDATED):
            self._best = np.inf  # Today's objectives may not compare with it.
        self.stage, self._scale = progress["stage"], progress["scale"]
        arrays = memory.part("mma").cells
        self._mma_state = MMAState(progress["steps"], progress["multiplier"], arrays)
        self.history = [Step(*row) for row in progress["history"]]
        self.snapshots = {int(k): v for k, v in memory.part("snapshot").cells.items()}
        self.problem.recall(memory)
