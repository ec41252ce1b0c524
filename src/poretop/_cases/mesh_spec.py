"""The settings that decide a mesh. Cases with equal ones share it."""

from typing import Self

from poretop._cases.electrode import ElectrodeCase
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

    @classmethod
    def of(cls, case: ElectrodeCase) -> Self:
        width = case.geometry.width
        collector, membrane = (min(w, width) for w in case.geometry.contact_widths)
        return cls(
            kind=case.mesh.kind,
            dimension=case.mesh.dimension,
            size=case.mesh.size,
            file=case.mesh.file,
            unit=case.mesh.unit if case.mesh.file else 1.0,
            width=width,
            contact_widths=(collector, membrane),
            mirrored_axes=case.mirrored_axes,
        )

    @property
    def name(self) -> str:
        return f"{self.dimension}d-{text_hash(self.model_dump_json(exclude_defaults=True))[:10]}"

    @property
    def suffix(self) -> str:
        return GRID_SUFFIX if self.kind == "grid" else ".msh"

    @property
    def file_name(self) -> str:
        return self.name + self.suffix
