"""Checks a case's mesh and given design against its settings, before any job runs."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from poretop._cases.case import Case
from poretop._cases.electrode.case import ElectrodeCase, is_meshed
from poretop._cases.electrode.checks import CELLS_PER_FEATURE, unresolved_features
from poretop._cases.electrode.keys import MAX_CELLS, Survey
from poretop._cases.keys import Fault
from poretop._cases.paths import DESIGN
from poretop._cases.settings import GivenDesign
from poretop._errors import PoretopError
from poretop._formats.python_file import Source
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.frame import axis_of, upright, upright_grid
from poretop._meshes.given_densities import misfit, saved_density
from poretop._reading.surveyor import MeshFacts, survey

if TYPE_CHECKING:
    from poretop._shapes.images import Picture
    from poretop._shapes.solids.placing import Placed

_BYTES_PER_CELL = 50  # of a mesh file, text or binary
_UNITS = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}
# By what factor a mesh's thickness may differ from `cell.thickness`, without and with a unit.
_THICKNESS_DOUBT = {False: 1.5, True: 3}


def _span(box: list[list[float]], unit: float) -> str:
    ranges = [
        f"{unit * a:.4g}" + (f" to {unit * b:.4g}" if b - a > 1e-9 * np.ptp(box) else "")
        for a, b in zip(*box, strict=True)
    ]
    return ", ".join(f"{axis} {text}" for axis, text in zip("xyz", ranges, strict=False))


class Inputs:
    """Looks at each file once, and keeps what it has learnt for the user and for the workflow."""

    def __init__(self) -> None:
        self.notices: list[str] = []
        self.descriptions: dict[str, None] = {}  # in order, and each once
        self.design_faults: dict[str, None] = {}  # These fail their own case, and not the study.
        self.files: dict[str, list[str]] = {}  # all that each mesh file draws on
        self.outside_files: set[str] = set()  # those among them that a model imports from afar
        self._surveys: dict[tuple[str, float], MeshFacts | PoretopError] = {}
        self._vetted: set[object] = set()
        self._picture: tuple[GivenDesign, Picture] | None = None  # the last, as they can be large
        self._solids: dict[object, Placed] = {}  # likewise

    def follow_imports(self, source: Source) -> None:
        outside = list(map(str, source.outside_files()))
        known = [*self.files.get(source.place, ()), *map(str, source.files), *outside]
        self.files[source.place] = list(dict.fromkeys(known))
        self.outside_files.update(outside)

    def _facts(self, case: ElectrodeCase) -> MeshFacts:
        file = Path(case.mesh.file or "")
        key = str(file), case.mesh.size / case.mesh.unit if file.suffix.lower() == ".geo" else 0
        if key not in self._surveys:
            try:
                if file.stat().st_size > _BYTES_PER_CELL * MAX_CELLS:
                    raise PoretopError(f"{file}: is too large for the limit of {MAX_CELLS:,} cells")
                self._surveys[key] = survey(file, key[1])
            except PoretopError as error:
                self._surveys[key] = error
        if isinstance(found := self._surveys[key], PoretopError):
            raise found.with_traceback(None)
        return found

    def with_mesh(
        self, case: ElectrodeCase, written: set[str], faults: list[Fault]
    ) -> ElectrodeCase:
        """The case with the settings that its mesh file decides."""
        if not (case.mesh.file or "").lower().endswith((".msh", ".geo")):
            return case
        try:
            facts = self._facts(case)
        except PoretopError as error:
            faults.append(("mesh.file", str(error)))
            return case
        dimension, up = facts.dimension, case.mesh.up or facts.up
        if "mesh.dimension" in written and case.mesh.dimension != dimension:
            faults.append(("mesh.dimension", f"mesh.file is {dimension}D"))
        if axis_of(up, dimension)[0] >= dimension:
            faults.append(("mesh.up", "a 2D mesh has only x and y"))
            return case
        is_usual = axis_of(up, dimension) == axis_of(None, dimension)
        mesh = case.mesh.changed(dimension=dimension, up=None if is_usual else up)
        case = case.changed(mesh=mesh)
        low, high = self.box(case)
        if dimension == 2 and not written & {"geometry.depth", "geometry.width"}:
            depth = float(f"{high[0] - low[0]:.12g}")
            case = case.changed(geometry=case.geometry.changed(depth=depth))
        if case.plate:
            # Rounded as the design's box is: with any gap between them, a part would be loose.
            rules = case.manufacturing.changed(plate_top=round(float(low[-1]), 12) + 0.0)
            case = case.changed(manufacturing=rules)
        assert mesh.file
        self.files[mesh.file], case._survey = facts.files, Survey(facts.cells)
        self.notices += [f"{mesh.file}: {remark}" for remark in facts.remarks]
        faults += self._mesh_faults(case, facts, "mesh.unit" in written)
        self._describe_mesh(case, facts)
        return case

    def box(self, case: ElectrodeCase) -> tuple[Array, Array]:
        """Around the whole electrode, upright."""
        if not case.mesh.file:
            half = np.array([case.geometry.width, case.depth])[: case.dimension - 1] / 2
            return np.append(-half, 0), np.append(half, 1)
        low, high = np.sort(
            upright(case.mesh.unit * np.array(self._facts(case).box), case.mesh.up), axis=0
        )
        for axis in case.mirrored_axes:
            low[axis] = -high[axis]
        return low, high

    def _mesh_faults(
        self, case: ElectrodeCase, facts: MeshFacts, has_unit: bool
    ) -> Iterator[Fault]:
        name, unit = Path(case.mesh.file or "").name, case.mesh.unit
        axis = axis_of(case.mesh.up, facts.dimension)[0]
        height = unit * (facts.box[1][axis] - facts.box[0][axis])
        first, second = (np.array(box)[:, axis] for box in facts.contacts.values())
        gap = unit * max(first[0] - second[1], second[0] - first[1], 0)
        fitting = [
            u
            for u, metres in _UNITS.items()
            if 0.3 < height / unit * metres / (case.cell.thickness or np.inf) < 3
        ]
        hint = (
            f"Set mesh.unit{f' to {fitting[0]}' if fitting else ''}: it is the length of one unit "
            "of the file"
        )
        tall = f"{name} is {height:.4g} thicknesses tall"
        if facts.cells > MAX_CELLS:
            sizes = f"Raise mesh.size, or any size in the file. {tall}; if that is wrong: {hint}"
            yield (
                "mesh.size",
                f"gives about {facts.cells:.2g} cells; the limit is {MAX_CELLS:,}. {sizes}",
            )
        elif (
            case.cell.thickness
            and not gap / _THICKNESS_DOUBT[has_unit] < 1 < height * _THICKNESS_DOUBT[has_unit]
        ):
            yield "mesh.unit", f"{tall}, which contradicts cell.thickness. {hint}"
        else:
            if not 0.95 * gap <= 1 <= 1.05 * height:
                self.notices.append(
                    f"{tall}, and all lengths and groups refer to one thickness. If that is "
                    f"wrong: {hint}"
                )
            size = unit * facts.cell_size
            is_overridden = not facts.is_meshed and not 0.7 < size / case.mesh.size < 1.2
            if is_overridden or (facts.is_meshed and name.lower().endswith(".geo")):
                self.notices.append(
                    f"{name} overrides mesh.size: its own sizes give cells of about "
                    f"{size:.2g} thicknesses"
                )
            is_its_own = facts.is_meshed or is_overridden
            yield from unresolved_features(case, size if is_its_own else case.mesh.size)
        for mirrored in case.mirrored_axes:
            start, letter = facts.box[0][mirrored], "xy"[mirrored]
            if mirrored == axis:
                yield (
                    "geometry.symmetry",
                    f"{letter} runs from the collector to the membrane in {name}",
                )
            elif abs(start) > 1e-8 * np.ptp(facts.box):
                yield (
                    "geometry.symmetry",
                    f"mirrors the mesh in {letter} = 0, but it starts at {letter} = {start:g}",
                )

    def _describe_mesh(self, case: ElectrodeCase, facts: MeshFacts) -> None:
        scale, name = (
            (1e3 * case.cell.thickness, "mm") if case.cell.thickness else (1, "thicknesses")
        )
        unit, about = scale * case.mesh.unit, "" if facts.is_meshed else "about "
        contacts = "; ".join(
            f"{contact} at {_span(box, unit)}" for contact, box in facts.contacts.items()
        )
        self.descriptions[
            f"{case.mesh.file}: {facts.dimension}D, {about}{facts.cells:,.0f} cells. In {name}: "
            f"{_span(facts.box, unit)}; {contacts}. Up is "
            f"{case.mesh.up or '+' + 'xyz'[facts.dimension - 1]}."
        ] = None

    def _collector(self, case: ElectrodeCase) -> tuple[Array, float]:
        """Upright points on it, and the size of a cell."""
        if case.mesh.file:
            facts, unit = self._facts(case), case.mesh.unit
            return upright(unit * np.array(facts.collector), case.mesh.up), unit * facts.cell_size
        sizes = [case.mesh_spec.extents(axis)[1] for axis in range(case.dimension - 1)]
        points = np.stack(np.meshgrid(*np.outer(sizes, np.linspace(-0.5, 0.5, 201)), 0), axis=-1)
        return points.reshape(-1, case.mesh.dimension), case.mesh.size

    def _placed(self, case: ElectrodeCase, design: GivenDesign) -> "Placed":
        from poretop._shapes.solids.placing import placed  # Its libraries are slow to import.

        key = design, case.mesh, case.geometry, case.manufacturing, case.cell.thickness
        if key not in self._solids:
            self._solids = {key: placed(case, design, *self.box(case))}
        return self._solids[key]

    def with_symmetry_of_design(self, case: ElectrodeCase) -> ElectrodeCase:
        """Return the case without the default mirror planes that its given solid lacks."""
        design, geometry = case.design, case.geometry
        if not design or geometry.symmetry or case.mesh.file or not case.gives_solid:
            return case
        planes = case.mirrored_axes
        if design.lattice and design.lattice.kind == "gyroid" and geometry.repeat:
            planes = ()
        elif design.is_solid:
            with suppress(PoretopError):  # `vet_design` names it.
                planes = tuple(set(planes) & set(self._placed(case, design).solid.mirror_planes))
        if set(planes) == set(case.mirrored_axes):
            return case
        symmetry = "".join("xy"[axis] for axis in planes) or "none"
        self.notices.append(f"the design is not symmetric, so geometry.symmetry is {symmetry}")
        return case.changed(geometry=geometry.changed(symmetry=symmetry))

    def _vet_solid(self, case: ElectrodeCase, design: GivenDesign) -> None:
        solid, notes, description = self._placed(case, design)
        is_bound = design == case.design or case.mesh.file
        if is_bound and not solid.is_mirrored_in(case.mirrored_axes):
            raise PoretopError(f"{design.file}: is not symmetric. Set geometry.symmetry to none")
        self.notices += [f"{design.file}: {note}" for note in notes]
        self.descriptions[f"{design.file}: {description}."] = None

    def vet_design(self, case: Case) -> None:
        if not is_meshed(case):
            return
        for design in (case.design, *(GivenDesign(file=each) for each in case.compare.designs)):
            key = design, case.mesh, case.geometry, case.conducts_when_open, case.manufacturing
            if not design or not design.file or key in self._vetted:
                continue
            self._vetted.add(key)
            vet = self._vet_saved if design.file.lower().endswith(".vtu") else self._vet_image
            try:
                (self._vet_solid if design.is_solid else vet)(case, design)
            except PoretopError as error:
                self.design_faults[str(error)] = None

    def _vet_saved(self, case: ElectrodeCase, design: GivenDesign) -> None:
        file = Path(design.file or "")
        saved_density(file, ("physical_density", "density"), self._collector(case)[0])
        self._note_misfit(case, file)

    def _note_misfit(self, case: ElectrodeCase, file: Path) -> None:
        if remark := misfit(upright_grid(MeshArrays.read(file), case.up), *self.box(case)):
            self.notices.append(f"{file}: {remark}")

    def with_stored_fins(self, case: ElectrodeCase) -> ElectrodeCase:
        """Return the case with the exact fins, if its design.vtu only samples those of a result."""
        file = Path(case.design_file or "")
        if not (case.design and file.name == DESIGN) or case.mesh.file:
            return case
        from poretop._shapes.given import stored_fins  # Its libraries are slow to import.

        fins = stored_fins(file)
        if not fins or fins.pitch < CELLS_PER_FEATURE * case.mesh.size:
            return case
        self.notices.append(f"{file}: holds given fins, which are simulated by their sizes")
        self._note_misfit(case, file)
        return case.changed(design=case.design.changed(file=None, fins=fins))

    def _vet_image(self, case: ElectrodeCase, design: GivenDesign) -> None:
        from poretop._shapes import images

        if not self._picture or self._picture[0] != design:
            self._picture = design, images.read_picture(design)
        picture = self._picture[1]
        (low, high) = self.box(case)
        (points, size) = self._collector(case)
        remarks = picture.remarks + images.vet(
            picture, case, images.whole_collector(points, case, size), low, high
        )
        shape = picture.solid.shape
        stretch = (high - low)[0] / (high - low)[-1] / (shape[0] / shape[-1])
        if len(shape) == 2 and not 0.8 < stretch < 1.25:
            remarks.append(f"its width is stretched {stretch:.2g} times to fill the electrode")
        self.notices += [f"{design.file}: {remark}" for remark in remarks]
        pages = ", with the first page on the collector" if len(shape) == 3 else ""
        self.descriptions[
            f"{design.file}: {' × '.join(map(str, shape))} pixels{pages}; {picture.reading}."
        ] = None
