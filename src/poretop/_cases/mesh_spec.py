"""The settings that decide a mesh. Cases with equal ones share it."""

from poretop._cases.settings import Section
from poretop._files import text_hash

GRID_SUFFIX = ".json"  # A grid is stored as its lines.


class MeshSpec(Section):
    kind: str = "gmsh"
    dimension: int
    size: float
    file: str | None
    unit: float
    width: float
    contact_widths: tuple[float, float]
    mirrored_axes: tuple[int, ...]
    # Of a 3D electrode that is not square: its extent along y, and those of its two contacts.
    depths: tuple[float, float, float] | None = None
    plate: float = 0.0  # the thickness of a layer under it, which takes the collector with it
    up: str | None = None  # in the file of a mesh that has a plate

    def extents(self, axis: int) -> tuple[float, float, float]:
        """Return those of the electrode, its collector and its membrane, along x or y."""
        return self.depths if axis and self.depths else (self.width, *self.contact_widths)

    @property
    def name(self) -> str:
        return f"{self.dimension}d-{text_hash(self.model_dump_json(exclude_defaults=True))[:10]}"

    @property
    def suffix(self) -> str:
        return GRID_SUFFIX if self.kind == "grid" else ".msh"

    @property
    def file_name(self) -> str:
        return self.name + self.suffix
