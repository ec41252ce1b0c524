"""Puts an operator that keeps its own assemblers and factors on pyadjoint's tape."""

from collections.abc import Callable, Sequence
from functools import partial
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

from poretop._meshes.arrays import Array


class Operator(Protocol):
    """A differentiable map. Fields pass through it as arrays of this rank's values."""

    space: FunctionSpace | None  # of the output; None if that is a number or a plain array

    def apply(self, *inputs: Any) -> Any: ...

    def pull_back(self, seed: Any) -> Sequence[Any]:
        """Turn the derivative by the latest output into one by each input.

        An operator that is faster for several seeds at once has `pull_back_all` too.
        """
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


class _Derivatives:
    """Those of several numbers by one value on the tape, so that one sweep serves them all."""

    __array_ufunc__ = None  # NumPy's numbers then leave their products to this class.

    def __init__(self, rows: dict[int, Any]) -> None:
        self.rows = rows  # Those that are zero are left out.

    def __add__(self, other: "_Derivatives") -> "_Derivatives":
        shared = {k: self.rows[k] + other.rows[k] for k in self.rows.keys() & other.rows.keys()}
        return _Derivatives(self.rows | other.rows | shared)

    def __mul__(self, factor: float) -> "_Derivatives":
        return _Derivatives({k: float(factor) * row for k, row in self.rows.items()})

    __rmul__ = __mul__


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

    def run(self, inputs: Sequence[Any]) -> Any:
        output = self.operator.apply(*map(_plain, inputs))
        if self._output is not None:
            return _filled(self._output, output)
        return _Values(output) if np.ndim(output) else AdjFloat(output)

    def recompute_component(self, inputs: Any, _variable: Any, _index: int, _prepared: Any) -> Any:
        return self.run(inputs)

    def prepare_evaluate_adj(self, _inputs: Any, seeds: Any, _relevant: Any) -> dict[int, Any]:
        numbers = sorted(seeds[0].rows)
        pull_back_all = getattr(
            self.operator, "pull_back_all", partial(map, self.operator.pull_back)
        )
        return dict(zip(numbers, pull_back_all([seeds[0].rows[k] for k in numbers]), strict=True))

    def evaluate_adj_component(
        self, _inputs: Any, _seeds: Any, _variable: Any, index: int, found: dict[int, Any]
    ) -> _Derivatives | None:
        # Derivatives stay arrays: adding two Cofunctions takes milliseconds.
        rows = {k: each[index] for k, each in found.items() if each[index] is not None}
        return _Derivatives(rows) if rows else None


def taped(operator: Operator, *inputs: Any) -> Any:
    """Apply `operator` and record it. It may stand only once on a tape, as it has state."""
    block = OperatorBlock(operator, inputs)
    get_working_tape().add_block(block)
    with stop_annotating():
        output = block.run(inputs)
    block.add_output(output.create_block_variable())
    return output


def _keep_freed_memory() -> None:
    """The C library returns memory to the system unless it has once freed a larger block, of up to
    32 MB. Each replay would then wait for its pages anew."""
    np.empty(30_000_000, dtype=np.uint8)


class Replay:
    """Tapes `record` when first called, and replays it after. That returns the numbers wanted."""

    def __init__(self, design: fd.Function, record: Callable[[], list[Any]]) -> None:
        self._design, self._record = design, record
        self._replay: ReducedFunctional | None = None
        _keep_freed_memory()

    def __call__(self, values: Array) -> None:
        self._design.dat.data_wo[:] = values
        if self._replay:
            self._replay(self._design)  # replays the whole tape, for the other numbers too
            return
        with set_working_tape(Tape()) as self._tape:
            continue_annotation()
            try:
                self._control = Control(self._design)
                self._outputs = self._record()
            finally:
                pause_annotation()
            self._replay = ReducedFunctional(self._outputs[0], self._control)

    def gradients(self) -> Array:
        """Return a row for each number, from one sweep back through the tape."""
        self._tape.reset_variables()
        for number, output in enumerate(self._outputs):
            output.block_variable.add_adj_output(_Derivatives({number: 1.0}))
        with stop_annotating():
            self._tape.evaluate_adj()
        found = self._control.block_variable.adj_value
        gradients = np.zeros((len(self._outputs), *self._design.dat.data_ro.shape))
        for number, row in found.rows.items() if found else ():
            gradients[number] = row
        self._tape.reset_variables()  # which frees what the sweep has left on it
        return gradients


def saved(numbers: Sequence[Any]) -> Array:
    """The values of taped numbers in the last replay."""
    return np.array([float(number.block_variable.saved_output) for number in numbers])
