"""Checks a user's pair on voxels: each electrode must reach its own collector alone."""

import numpy as np
from scipy import ndimage

from poretop._cases.display import Shown
from poretop._errors import PoretopError
from poretop._meshes.arrays import Array
from poretop._models.supercapacitor_cell.shapes.room import BODIES, Room


def _pieces(is_solid: Array) -> Array:
    return np.asarray(ndimage.label(is_solid, np.ones((3,) * is_solid.ndim))[0])


def _grown(marks: Array) -> Array:
    return np.asarray(ndimage.maximum_filter(marks, 3))


class Voxels:
    """An even grid over a whole cell."""

    def __init__(self, room: Room, shape: tuple[int, ...], length: Shown) -> None:
        self.room, self._length = room, length
        self.lines = list(map(np.linspace, room.low, room.high, np.add(shape, 1)))
        self.middles = [(each[:-1] + each[1:]) / 2 for each in self.lines]
        self._on_collector = {body: np.zeros(shape, dtype=bool) for body in BODIES.values()}
        for body, marks in self._on_collector.items():
            height = room.pads[body][0][0, -1]
            face = np.stack(np.meshgrid(*self.middles[:-1], [height], indexing="ij"), axis=-1)
            play = min(each[1] - each[0] for each in self.lines) / 2
            marks[..., -1 if height else 0] = room.is_on_collector(body, face, play)[..., 0]

    def _place(self, marks: Array) -> str:
        index = np.argwhere(marks)[marks.sum() // 2]
        texts = (self._length.text(each[k], 3) for each, k in zip(self.middles, index, strict=True))
        return ", ".join(f"{axis} = {text}" for axis, text in zip("xyz", texts, strict=False))

    def _joined(self, is_solid: Array) -> list[Array]:
        """Mark the material that reaches each collector."""
        pieces = _pieces(is_solid)
        return [is_solid & np.isin(pieces, pieces[each]) for each in self._on_collector.values()]

    def _narrowest_bridge(self, is_solid: Array) -> Array:
        """Wear the material down until it parts, and mark the place between its sides."""
        worn = is_solid
        for _ in range(min(is_solid.shape)):
            worn = ndimage.minimum_filter(worn, 3, mode="nearest")
            first, second = self._joined(worn)
            if not (first & second).any():
                break
        if not (first.any() and second.any()) or (first & second).any():
            return np.zeros_like(is_solid)
        way = np.maximum(*(ndimage.distance_transform_edt(~each) for each in (first, second)))
        return np.asarray(is_solid & (way == way[is_solid].min()))

    def labels(self, materials: list[Array], notes: list[str]) -> Array:
        """Return the body in each voxel. `materials` marks each that the user has told apart."""
        is_solid = np.any(materials, axis=0)
        first, second = joined = self._joined(is_solid)
        if (first & second).any():
            touching = _grown(materials[0]) & materials[-1] & first & (len(materials) > 1)
            if not touching.any():
                touching = self._narrowest_bridge(is_solid)
            where = f" near {self._place(touching)}" if touching.any() else ""
            raise PoretopError(f"the two electrodes touch{where}, which shorts the cell")
        for name, marks in zip(BODIES, joined, strict=True):
            if not marks.any():
                raise PoretopError(
                    f"no material reaches the {name} collector. See to geometry.collectors, "
                    "geometry.collector_width, geometry.width and cell.thickness"
                )
        if loose := 1 - (first | second).sum() / is_solid.sum():
            notes.append(f"{loose:.1%} of the material reaches no collector, and is left out")
        return np.asarray(
            sum(body * marks for body, marks in zip(BODIES.values(), joined, strict=True))
        )

    def check_owners(self, negative: Array, positive: Array) -> None:
        """Raise if an electrode that the user has named lies on the other's collector."""
        for name, marks, body in zip(
            BODIES, (negative, positive), reversed(BODIES.values()), strict=True
        ):
            if (touching := marks & self._on_collector[body]).any():
                place = self._place(touching)
                raise PoretopError(
                    f"the {name} electrode touches the other's collector near {place}"
                )
