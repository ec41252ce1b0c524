"""Plain cells whose electrodes grow towards each other, from the two ends of `Room.through`."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from poretop._cases.metrics import Columns
from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.plain import FACING_FILL, PlainCell
from poretop._models.supercapacitor_cell.shapes.room import BODIES, NEGATIVE, OPEN, POSITIVE
from poretop._models.supercapacitor_cell.shapes.rules import Sizes

# The sizes. Each pair is that of the negative and of the positive electrode, but for the reach.
ROOT, TIP, BASE, SLOPE, END, REACH = (slice(k, k + 2) for k in range(0, 12, 2))
WIDENING, SPREAD = 12, 13  # of the sites and of the spaces, away from the collectors
# A size is its variable times this, so that those which have far to go take longer steps.
STRIDES = np.array([1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 1, 1.0])


@dataclass(frozen=True)
class OpposedCell(PlainCell):
    has_base: bool = True
    has_margin: bool = False  # whether it leaves the far end of the cell empty
    is_stacked: bool = False  # over coplanar collectors: whether its plates lie one above the other

    @property
    def lateral(self) -> list[int]:
        others = [axis for axis in range(self.room.dimension) if axis != self.room.through]
        return others[::-1] if self.is_stacked else others

    def _ends_in_margin(self, number: int) -> bool:
        return self.has_margin and self.room.is_uneven(self.lateral[number])

    def _turns(self, number: int, body: int) -> Array:
        """Count the columns so that a body's sites can stand in the even ones."""
        turns = np.arange(self.counts[number])
        if number >= self.kind.axes:
            return 0 * turns
        # Over coplanar collectors, a finger on the floor would reach the other's.
        is_lifted = self.kind.interlocks and number == 0 and self.is_stacked
        return turns - (is_lifted or (self.family == "pins" and body == POSITIVE))

    def _weights(self, number: int) -> Array:
        """A column at a mirror is half of one."""
        weights, (low, high) = (
            np.ones(self.counts[number]),
            self.room.is_mirror[self.lateral[number]],
        )
        weights[0] /= 1 + low
        weights[-1] /= 1 + (high and not self._ends_in_margin(number))
        return weights

    def _sites(self, body: int) -> Array:
        turns = np.ix_(*(self._turns(number, body) for number in range(len(self.counts))))
        is_site = reduce(np.logical_and, (each % 2 == 0 for each in turns))
        is_own = sum(each // 2 for each in turns) % 2 == (body == POSITIVE)
        return np.asarray(body * (is_site & is_own if self.kind.interlocks else is_site))

    @property
    def is_sound(self) -> bool:
        for number, axis in enumerate(self.lateral[: self.kind.axes]):
            may_end_in_space = self.room.is_mirror[axis, 1] and not (
                self._ends_in_margin(number) or self.kind.interlocks
            )
            ends_in_space = self._turns(number, NEGATIVE)[-1] % 2
            if self.counts[number] < 2 or (ends_in_space and not may_end_in_space):
                return False
        return all(self._sites(body).any() for body in BODIES.values())

    @cached_property
    def _labels(self) -> Array:
        negative, positive = map(self._sites, BODIES.values())
        layers = [negative, self.kind.interlocks * (negative + positive), positive]
        layers = layers if self.kind.axes else [layers[1]]
        if self.has_base:
            layers = [0 * negative + NEGATIVE, *layers, 0 * negative + POSITIVE]
        margins = [(0, self._ends_in_margin(number)) for number in range(len(self.counts))]
        return np.pad(
            np.stack(layers, axis=-1), np.array([*margins, (0, 0)], int), constant_values=OPEN
        )

    def _remoteness(self, body: int) -> Array:
        """Return how far each line of vertices is from the collectors, from 0 to 1."""
        shares = []
        for number, axis in enumerate(self.lateral):
            count = self.counts[number]
            own = np.arange(count + 1.0)
            if number < self.kind.axes and not self.kind.interlocks:
                # A base falls in steps, and is level under each channel.
                own += np.where((own + self._turns(number, body)[0]) % 2, 0.5, -0.5)
            own = np.r_[own, own[-1:]] if self._ends_in_margin(number) else own
            shares.append(self.room.is_uneven(axis) * own.clip(0, count) / count)
        return np.asarray(
            sum(np.ix_(*shares)) / max(sum(map(self.room.is_uneven, self.lateral)), 1)
        )

    def _heights(self, sizes: Array) -> list[Array]:
        """Return those of each layer of vertices, with both bases even if there are none."""
        span, ends = self.room.size[self.room.through], sizes[END]
        low, high = (
            self.has_base * (base + slope * self._remoteness(body))
            for base, slope, body in zip(sizes[BASE], sizes[SLOPE], BODIES.values(), strict=True)
        )
        tips = (
            [low + ends[1], span - high - ends[0]]
            if self.kind.interlocks
            else [ends[0], span - ends[1]]
        )
        return list(np.broadcast_arrays(0, low, *tips, span - high, span))

    def _lines(self, number: int, sizes: Array, widths: Array, body: int) -> Array:
        """Return the columns' sides along a lateral axis, where the sites have these `widths`."""
        axis, turns, weights = (
            self.lateral[number],
            self._turns(number, body),
            self._weights(number),
        )
        whole, is_site = self.room.size[axis], turns % 2 == 0
        reach = sizes[REACH][number] if self._ends_in_margin(number) else whole
        columns = np.array([reach])
        if number < self.kind.axes:
            own = widths[turns // 2 % 2] if self.family == "combs" else widths.mean()
            along = self.room.is_uneven(axis) * (np.arange(len(turns)) + 0.5) / len(turns)
            columns = weights * np.where(
                is_site, own + sizes[WIDENING] * along, sizes[SPREAD] * along
            )
            columns += ~is_site * weights * (reach - columns.sum()) / weights[~is_site].sum()
        lines = np.r_[0, np.cumsum(columns), [whole] * self._ends_in_margin(number)]
        return np.asarray(self.room.low[axis] + lines)

    def _layers(self, sizes: Array, heights: list[Array]) -> list[tuple[Array, int]]:
        """Return both electrodes' widths in each layer of vertices, and whose sites stand there."""
        root, tip = sizes[ROOT], sizes[TIP]
        if not self.kind.interlocks:
            negative, positive = ([each[k : k + 1] for each in (root, root, tip)] for k in (0, 1))
            return [(w, NEGATIVE) for w in negative] + [(w, POSITIVE) for w in positive[::-1]]
        levels = np.array([each.mean() for each in heights])
        first = (levels[2] - levels[1]) / (levels[3] - levels[1])
        second = (levels[4] - levels[3]) / (levels[4] - levels[2])
        shares = np.array([[0, 1], [0, 1], [first, 1], [1, second], [1, 0], [1, 0]])
        return [(root + share * (tip - root), NEGATIVE) for share in shares]

    def _vertices(self, sizes: Array) -> Array:
        room, heights = self.room, self._heights(sizes)
        layers, coordinates = self._layers(sizes, heights), []
        for number, axis in enumerate(self.lateral):
            lines = np.array([self._lines(number, sizes, *layer) for layer in layers])
            if not room.is_coplanar and room.edges(axis):  # Both tabs end at one line of the mesh.
                lines[[0, -1]] = lines[[0, -1]].mean(axis=0)
            shape = [-1 if k == number else 1 for k in range(len(self.lateral))]
            coordinates.append(lines.T.reshape(*shape, len(layers)))
        coordinates.append(room.low[room.through] + np.stack(heights, axis=-1))
        kept = [0, 1, 4, 5] if not self.kind.axes else range(6) if self.has_base else range(1, 5)
        return np.stack(np.broadcast_arrays(*coordinates), axis=-1)[..., kept, :]

    def blocks(self, variables: Array) -> Blocks:
        order = np.argsort([*self.lateral, self.room.through])
        vertices = self._vertices(STRIDES * variables).transpose(*order, -1)[..., order]
        return Blocks(self._labels.transpose(order), np.ascontiguousarray(vertices))

    def variants(self, rules: Sizes) -> list[PlainCell]:
        may_lack_base = self.kind.axes and not (self.has_margin or rules.base)
        return [self, replace(self, has_base=False)] if may_lack_base else [self]

    def filled(self) -> list[PlainCell]:
        return [replace(self, has_margin=False)] if self.has_margin else []

    def margin(self, variables: Array) -> float:
        return float(self.extents[0] - (STRIDES * variables)[REACH][0])

    def start(self, rules: Sizes, like: Array | None = None) -> Array | None:
        room, sizes, spare = self.room, np.zeros(len(STRIDES)), [np.inf]
        space, span = rules.gap if self.kind.interlocks else rules.feature, room.size[room.through]
        for number, axis in enumerate(self.lateral):
            weights, is_site = self._weights(number), self._turns(number, NEGATIVE) % 2 == 0
            needed = weights @ np.where(is_site, rules.feature, space)
            most = room.size[axis] - self._ends_in_margin(number) * 0.55 * rules.feature
            if needed > most * (1 + 1e-9) and (number < self.kind.axes or most < room.size[axis]):
                return None
            wanted = (STRIDES * like)[REACH][number] if like is not None else most
            reach = np.clip(wanted, needed, most) if self._ends_in_margin(number) else most
            sizes[REACH][number] = reach
            if number < self.kind.axes:
                spare.append((reach - needed) / weights[is_site].sum())
        fill = 1 if self.kind.interlocks else 0.5 if self.family == "pins" else FACING_FILL
        sizes[ROOT] = sizes[TIP] = rules.feature + (fill * min(spare) if self.kind.axes else 0)
        base = max(rules.feature, 0 if room.is_coplanar else rules.base)
        base = self.has_base * base / (1 + room.is_mirror[room.through, 0])
        end = rules.gap
        if room.is_coplanar and self.kind.interlocks and not self.is_stacked:
            # On the floor, fingers end short of the other's collector.
            end += max(room.edges(0)[0] - room.low[0] - base, 0)
        free = span - 2 * base - (2 * end if self.kind.interlocks else rules.gap)
        if self.kind.axes and free < (0.5 if self.has_base else 2) * rules.feature:
            return None
        sizes[BASE] = base if self.kind.axes else base + min(free / 4, rules.feature / 2)
        sizes[END] = end if self.kind.interlocks else (span - rules.gap) / 2
        if like is not None and self.has_base and like[BASE].all():
            for each in (BASE, SLOPE, END):
                sizes[each] = (STRIDES * like)[each]
        return np.asarray(sizes / STRIDES)

    def described(self, variables: Array) -> Columns:
        sizes, blocks = STRIDES * variables, self.blocks(variables)
        reach = blocks.widths(self.lateral[0])[: self.counts[0]].sum()
        pitch = (4 if self.kind.interlocks else 2) * reach / self._weights(0).sum()
        root, tip = (sizes[each] + sizes[WIDENING] / 2 for each in (ROOT, TIP))
        if self.family == "pillars":
            root, tip = np.full(2, root.mean()), np.full(2, tip.mean())
        bases = self.has_base * (sizes[BASE] + sizes[SLOPE] / 2)
        return self._columns(pitch, reach, root, tip, bases)
