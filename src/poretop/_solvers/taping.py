"""Puts an operator that keeps its own assemblers and factors on pyadjoint's tape."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import firedrake as fd
import numpy as np
from pyadjoint import (
    AdjFloat,
    Block,
    Control,
    OverloadedType,
    ReducedFunctional,
    Tape,
    get_working_tape,
    set_working_tape,
    stop_annotating,
)
from pyadjoint.tape import continue_annotation, pause_annotation
from ufl import FunctionSpace

from poretop._geometry.grid import Array


class Operator(Protocol):
    """A differentiable map. Fields pass through it as arrays of this rank's values."""

    space: FunctionSpace | None  # of the output; None if that is a number or a plain array

    def apply(self, *inputs: Any) -> Any: ...

    def pull_back(self, seed: Any) -> Sequence[Any]:
        """Turn the derivative by the latest output into one by each input."""
        ...


class _Values(OverloadedType):
    """A plain array on the tape. It is never changed, so it is its own checkpoint."""

    def __init__(self, array: Array) -> None:
        super().__init__()
        self.array = array

    def _ad_create_checkpoint(self) -> "_Values":
        return self

    def _ad_restore_at_checkpoint(self, checkpoint: "_Values") -> "_Values":
        return checkpoint


def _plain(value: Any) -> Any:
    if isinstance(value, _Values):
        return value.array
    if isinstance(value, float):
        return float(value)
    return value.dat.data_ro if hasattr(value, "dat") else value


def _filled(field: Any, values: Array) -> Any:
    field.dat.data_wo[...] = values
    return field


class OperatorBlock(Block):
    """Refills the same fields on every replay, as making one takes a fifth of a millisecond."""

    def __init__(self, operator: Operator, inputs: Sequence[Any]) -> None:
        super().__init__()
        self.operator = operator
        for value in inputs:
            self.add_dependency(value)
        self._output = None if operator.space is None else fd.Function(operator.space)
        self._derivatives: dict[int, fd.Cofunction] = {}

    def run(self, inputs: Sequence[Any]) -> Any:
        output = self.operator.apply(*map(_plain, inputs))
        if self._output is not None:
            return _filled(self._output, output)
        return _Values(output) if np.ndim(output) else AdjFloat(output)

    def recompute_component(self, inputs: Any, _variable: Any, _index: int, _prepared: Any) -> Any:
        return self.run(inputs)

    def prepare_evaluate_adj(self, _inputs: Any, seeds: Any, _relevant: Any) -> Sequence[Any]:
        return self.operator.pull_back(_plain(seeds[0]))

    def evaluate_adj_component(
        self, inputs: Any, _seeds: Any, variable: Any, index: int, derivatives: Sequence[Any]
    ) -> Any:
        # Between blocks, derivatives stay arrays: adding two Cofunctions takes milliseconds.
        if derivatives[index] is None or not variable.is_control:
            return derivatives[index]
        if index not in self._derivatives:
            self._derivatives[index] = fd.Cofunction(inputs[index].function_space().dual())
        return _filled(self._derivatives[index], derivatives[index])


def taped(operator: Operator, *inputs: Any) -> Any:
    """Apply `operator` and record it. It may stand only once on a tape, as it has state."""
    block = OperatorBlock(operator, inputs)
    get_working_tape().add_block(block)
    with stop_annotating():
        output = block.run(inputs)
    block.add_output(output.create_block_variable())
    return output


class Replay:
    """Tapes `record` when first called, and replays it after. That returns the numbers wanted."""

    def __init__(self, design: fd.Function, record: Callable[[], list[Any]]) -> None:
        self._design, self._record = design, record
        self._functionals: list[ReducedFunctional] = []

    def __call__(self, values: Array) -> None:
        self._design.dat.data_wo[:] = values
        if self._functionals:
            self._functionals[0](self._design)  # replays the whole tape, for the others too
            return
        with set_working_tape(Tape()):
            continue_annotation()
            try:
                control = Control(self._design)
                outputs = self._record()
            finally:
                pause_annotation()
            self._functionals = [ReducedFunctional(output, control) for output in outputs]

    def gradients(self) -> Array:
        return np.array([each.derivative().dat.data_ro.copy() for each in self._functionals])


def saved(numbers: Sequence[Any]) -> Array:
    """The values of taped numbers in the last replay."""
    return np.array([float(number.block_variable.saved_output) for number in numbers])
