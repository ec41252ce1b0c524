"""Plain cells whose electrodes stand side by side, each on its coplanar collector."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from poretop._cases.metrics import Columns
from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.plain import FACING_FILL, PlainCell
from poretop._models.supercapacitor_cell.shapes.room import NEGATIVE, OPEN, POSITIVE
from poretop._models.supercapacitor_cell.shapes.rules import Sizes

# The sizes, each of the negative and of the positive electrode. Towards the middle of the cell,
# the sites get lower by FALL. Their tips reach further along x than their roots by FAN.
ROOT, TIP, BASE, HEIGHT, FALL, REACH, FAN = (slice(k, k + 2) for k in range(0, 14, 2))
# A size is its variable times this, so that those which have far to go take longer steps.
STRIDES = np.repeat([1.0, 1, 1, 4, 3, 3, 2], 2)
FIRST_HEIGHT = 0.6  # of the space above the base


@dataclass(frozen=True)
class UprightCell(PlainCell):
    """Its counts are those of one electrode, from the side of the cell to the middle."""

    @property
    def lateral(self) -> list[int]:
        return list(range(self.room.dimension - 1))

    @property
    def extents(self) -> Array:
        return np.asarray(super().extents / [2, 1][: len(self.counts)])

    def _is_site(self, axis: int) -> Array:
        """Each row ends in a site, so that one faces the other electrode."""
        return np.asarray(np.arange(self.counts[axis])[::-1] % 2 == 0)

    def _weights(self, axis: int) -> Array:
        """A column at a mirror is half of one."""
        weights, (low, high) = np.ones(self.counts[axis]), self.room.is_mirror[axis]
        weights[0] /= 1 + low
        weights[-1] /= 1 + (high and axis > 0)
        return weights

    @property
    def is_sound(self) -> bool:
        return min(self.counts[: self.kind.axes]) > 1

    @cached_property
    def _labels(self) -> Array:
        sites = reduce(np.logical_and, np.ix_(*(1 * self._is_site(k) for k in self.lateral))) > 0
        own = np.stack([np.ones_like(sites), sites, np.zeros_like(sites)], axis=-1)
        return np.concatenate([NEGATIVE * own, np.full_like(own[:1], OPEN), POSITIVE * own[::-1]])

    def _lines(self, axis: int, width: complex, reach: complex) -> Array:
        weights, is_site = self._weights(axis), self._is_site(axis)
        if axis >= self.kind.axes:
            return np.array([0, reach])
        space = (reach - width * weights[is_site].sum()) / weights[~is_site].sum()
        return np.asarray(np.r_[0, np.cumsum(weights * np.where(is_site, width, space))])

    def _vertices(self, sizes: Array, side: int) -> Array:
        """Return one electrode's, from the room's low corner, as if it were the negative."""
        root, tip, base, height, fall, reach, fan = sizes[side::2]
        count, coordinates = self.counts[0], []
        layers = [(root, reach)] * 2 + [(tip, reach + fan)] * 2
        for axis in self.lateral:
            lines = [self._lines(axis, w, self.room.size[axis] if axis else x) for w, x in layers]
            shape = [-1 if k == axis else 1 for k in self.lateral]
            coordinates.append(np.transpose(lines).reshape(*shape, len(layers)))
        sites_to_go = (count - np.arange(count + 1)) // 2  # alike on both sides of a site
        tips = height - fall * (1 - sites_to_go / (count // 2))
        heights = np.stack(np.broadcast_arrays(0, base, tips, 1), axis=-1)
        coordinates.append(heights.reshape(-1, *[1] * (len(self.lateral) - 1), len(layers)))
        return np.stack(np.broadcast_arrays(*coordinates), axis=-1)

    def blocks(self, variables: Array) -> Blocks:
        negative, positive = (self._vertices(STRIDES * variables, side) for side in (0, 1))
        positive[..., 0] = self.room.size[0] - positive[..., 0]
        return Blocks(self._labels, self.room.low + np.concatenate([negative, positive[::-1]]))

    def start(self, rules: Sizes, like: Array | None = None) -> Array | None:
        sizes, spare = np.zeros(len(STRIDES)), []
        sizes[BASE] = base = max(rules.feature, rules.base)
        sizes[HEIGHT] = base + FIRST_HEIGHT * (1 - base)
        for axis in range(self.kind.axes):
            weights, reach = self._weights(axis), self.extents[axis] - (axis == 0) * rules.gap / 2
            if (needed := rules.feature * weights.sum()) > reach * (1 + 1e-9):
                return None
            if axis == 0:
                wanted = reach if like is None else (STRIDES * like)[REACH].mean()
                sizes[REACH] = reach = np.clip(wanted, needed, reach)
            spare.append((reach - needed) / weights[self._is_site(axis)].sum())
        sizes[ROOT] = sizes[TIP] = rules.feature + FACING_FILL * min(spare)
        if like is not None:
            for each in (BASE, HEIGHT):
                sizes[each] = (STRIDES * like)[each]
        return np.asarray(sizes / STRIDES)

    def described(self, variables: Array) -> Columns:
        sizes = STRIDES * variables
        reach = (sizes[REACH] + sizes[FAN] / 2).mean()
        pitch = 2 * reach / self._weights(0).sum()
        return self._columns(pitch, reach, sizes[ROOT], sizes[TIP], sizes[BASE])
