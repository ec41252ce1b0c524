"""The flat lithium-ion cell as a sample, whose keys are fitted to a cycler's curves."""

from pathlib import Path

import numpy as np

from poretop._errors import ConvergenceError, PoretopError
from poretop._experiments.sample import Data, Parameter, Sample, Values
from poretop._formats.instruments.cycler import read_recording
from poretop._meshes.arrays import Array
from poretop._models.lithium_ion.parameters.bpx_file import read_bpx
from poretop._models.lithium_ion.study.case import LithiumIonCase
from poretop._models.lithium_ion.study.measured import MeasuredStep, steps_of

POINTS, REACH = 50, 30  # of a step; and the factor by which a key may leave the file's value
_FLAT_ONLY = ("thickness", "electrodes", "frequencies", "scan_rates", "current_density")


class CellSample(Sample):
    """Each file gives one step at a constant current, from a cell that is full or empty."""

    STARTS, STEP, TOLERABLE = 1, 0.02, 0.02

    def __init__(self, case: LithiumIonCase) -> None:
        assert case.fit
        self.case, self.notices, fit = case, [], case.fit
        if given := [key for key in _FLAT_ONLY if key in fit.model_dump(exclude_defaults=True)]:
            raise PoretopError(f"fit.{given[0]} does not apply to a lithium-ion cell")
        self._steps = [self._step_in(Path(file), fit.area, fit.record) for file in fit.measured]
        self.data = []
        for step in self._steps:
            is_constant = step.currents > 0.97 * step.current
            times = np.linspace(0, step.times[is_constant][-1], POINTS + 1)[1:]
            volts = np.interp(times, step.times, step.voltages)
            self.data.append(
                Data(step.source, times, volts, np.ptp(volts), ("time (s)", "voltage (V)"))
            )
        self.parameters = list(map(self._key, fit.keys))

    def _step_in(self, file: Path, area: float | None, record: int | None) -> MeasuredStep:
        area = area or read_bpx(self.case.parameters).area
        steps = list(steps_of(read_recording(file, self.notices), area, np.inf))
        if len(steps) < (record or 1):
            raise PoretopError(f"{file}: has {len(steps)} steps in which a current flows")
        if record:
            return steps[record - 1]
        step = max(steps, key=lambda each: (not each.is_charge, each.times[-1] * each.current))
        if len(steps) > 1:
            number = next(k for k, each in enumerate(steps, 1) if each is step)
            self.notices.append(
                f"{file}: step {number} of {len(steps)} is taken; fit.record chooses"
            )
        return step

    def _key(self, key: str) -> Parameter:
        layer, _, name = key.partition(".")
        own = getattr(self.case.chemistry, layer)
        value = (
            own.porosity / own.transport_efficiency if name == "tortuosity" else getattr(own, name)
        )
        is_share = name in ("porosity", "transport_efficiency")
        low = max(value / REACH, 1.0 if name == "tortuosity" else 0)
        return Parameter(key, value, low, min(value * REACH, 0.99 if is_share else np.inf))

    def _voltages(self, case: LithiumIonCase, step: MeasuredStep, times: Array) -> Array:
        from poretop._models.lithium_ion.design.method import CellMethod  # It imports Firedrake.

        protocol = type(case.protocol)(
            kind="cc-cv" if step.is_charge else "discharge",
            current_density=step.current,
            time=float(times[-1]) if step.is_charge else None,
            temperature=case.protocol.temperature,
            steps=20,
        )
        flat = CellMethod(case.changed(protocol=protocol))
        course = flat.solve(flat.monolith()).course
        curve = np.array([(row["time_s"], row["voltage_V"]) for row in course]).T
        return np.asarray(np.interp(times, *curve))

    def predict(self, values: Values) -> list[Array]:
        case = self.case.changed(
            structure="none", design=None, mesh=self.case.mesh.changed(dimension=2)
        )
        for key, value in values.items():
            layer, _, name = key.partition(".")
            case = case.changed(**{layer: getattr(case, layer).changed(**{name: value})})
        try:
            return [
                self._voltages(case, s, d.x) for s, d in zip(self._steps, self.data, strict=True)
            ]
        except ConvergenceError:
            return [np.nan * each.y for each in self.data]
