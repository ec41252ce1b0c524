"""What planning a study asks of a case: its files, its jobs, and what each job depends on."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from poretop._cases.keys import CaseKeys
from poretop._cases.mesh_spec import MeshSpec
from poretop._cases.settings import Change

PLAIN = "plain"  # the start that every case has
FROM_BASELINE = "rival"  # the start from the best plain pattern, as checkpoints name it


class Work(NamedTuple):
    """Rough costs on one rank."""

    cells: float
    start_seconds: float  # of any job
    iteration_seconds: float
    iterations: dict[str, float]  # as how many of them each rule's work counts
    memory_mb: float  # beyond that of an idle Firedrake


class PlannedCase(CaseKeys):
    FILE_KEYS: ClassVar[
        dict[str, Any]
    ]  # those that name a file, as pydantic's `exclude` takes them

    FIT_SECONDS: ClassVar[float] = 5

    # Raise this with each change to the model's equations. Its cases are then optimised again.
    PHYSICS_REVISION: ClassVar[int] = 0
    # The folder of a start's checkpoints in a Python call, where that is not the start's name.
    CHECKPOINT_FOLDERS: ClassVar[dict[str, str]] = {}

    @property
    def dimension(self) -> int:
        return self.mesh.dimension

    @property
    def mirrored_axes(self) -> tuple[int, ...]:
        """The axes along which the whole electrode is the mesh plus its mirror image in 0."""
        return tuple(range(self.dimension - 1))

    @property
    def up(self) -> str | None:
        """The way through the thickness in its files, if that is not along the last axis."""
        return None

    @property
    def mesh_spec(self) -> MeshSpec | None:
        """The mesh that the workflow makes for it, or None if its model makes its own grids."""
        return None

    @property
    def data_files(self) -> list[str]:
        """The user's files that every solve reads."""
        return []

    @property
    def code(self) -> str | None:
        """The user's Python that it runs, as FILE.py:NAME or MODULE:NAME."""
        return None

    @property
    def design_file(self) -> str | None:
        return None

    @property
    def design_files(self) -> list[str]:
        """All that its given design is read from."""
        return [self.design_file] if self.design_file else []

    @property
    def measured_file(self) -> str | None:
        """The user's measurement, with which the results are compared."""
        return None

    @property
    def compared_files(self) -> dict[str, str]:
        """The user's solids that are baselines, by the prefix of their columns."""
        return {}

    @property
    def has_experiments(self) -> bool:
        return False

    @property
    def measured_curves(self) -> list[str]:
        """The files of the measurements that its experiments are set against."""
        return []

    def without_experiments(self) -> Self:
        """Return this case without the settings that only its experiments read."""
        return self

    @property
    def fitted_files(self) -> list[str]:
        return list(self.fit.measured) if self.fit else []

    def for_fitting(self) -> dict[str, Any]:
        """Return the settings that can change its fit."""
        of_design = {"mesh", "geometry", "manufacturing", "optimizer", "compare", "design"}
        of_design |= {"experiments", "uncertainty", "as_built", "filter_radius", "solver"}
        own = {key: value for key, value in self.identity().items() if key not in of_design}
        return own | self.mesh.model_dump(include={"layers", "particle_refinement"})

    @property
    def awaits_fit(self) -> bool:
        """Whether typical values still stand in for its fitted keys."""
        return bool(self.fit and self.fit.rms is None)

    @property
    def changes(self) -> list[Change]:
        """The ways in which it may be off, under each of which its advice is tested."""
        return []

    def under(self, change: Change) -> Self:
        return self.model_validate(self.model_dump(mode="json") | change.settings)

    @property
    def objective_scale(self) -> float:
        """The size of one unit of the objective, by which conditions are compared."""
        return 1.0

    def relocated(self, folder: Path, record: Mapping[str, Any]) -> Self:
        """Return this case with the data files that lie with its results in `folder`."""
        return self

    @property
    def input_files(self) -> list[str]:
        """The user's files that simulating a design of this case reads."""
        mesh = self.mesh_spec.file if self.mesh_spec else None
        return [mesh, *self.data_files] if mesh else self.data_files

    @property
    def main_point(self) -> Self:
        """The conditions whose fields, curves and units are shown."""
        return self

    @property
    def cell_width(self) -> float | None:
        """The width of its unit cell, in the unit of its own lengths. None if it has none."""
        raise NotImplementedError

    @property
    def pitch_range(self) -> tuple[float, float] | None:
        """The least and the most that a plain pattern's pitch can be. None if it cannot vary."""
        raise NotImplementedError

    @property
    def area(self) -> float:
        """The area of membrane over which the objective adds up, in a unit cell."""
        return 1.0

    @property
    def holds_for_any_width(self) -> bool:
        """Whether its bounds mean the same in a unit cell of another width."""
        return True

    def with_width(self, width: float) -> Self:
        return self.changed(geometry=self.geometry.changed(width=width, choose_width=False))

    @staticmethod
    def times_area(results: dict[str, Any], factor: float) -> dict[str, Any]:
        """Return a unit cell's results for a cell with `factor` times its area."""
        raise NotImplementedError

    def in_cells_of(self, width: float) -> Self:
        """Return it with a unit cell of another width, and as many as make a part of its size."""
        geometry, own = self.geometry, self.cell_width
        assert own
        repeats = max(round(geometry.repeats * own / width), 1)
        depth = geometry.depth or (own if self.dimension == 2 else None)
        case = self.with_width(width)
        return case.changed(geometry=case.geometry.changed(repeats=repeats, depth=depth))

    @property
    def work(self) -> Work:
        raise NotImplementedError

    @property
    def file_keys(self) -> dict[str, Any]:
        return self.FILE_KEYS

    @property
    def revision(self) -> dict[str, int]:
        return {"physics": self.PHYSICS_REVISION} if self.PHYSICS_REVISION else {}

    def identity(self) -> dict[str, Any]:
        """Return the settings that can change a number. Files count by content, elsewhere."""
        ignored: Any = {
            **dict.fromkeys(("name", "notes", "ranks", "choose_ranks"), True),
            "optimizer": {"start_from", "checkpoint_seconds", "search"},
            **self.file_keys,
        }
        return self.model_dump(mode="json", exclude=ignored, exclude_defaults=True) | self.revision

    def for_optimization(self) -> Self:
        """Return this case without the settings that cannot change its design."""
        optimizer = self.optimizer.changed(from_rival=True)
        geometry, compare = self.geometry.changed(depth=None, repeats=1), type(self.compare)()
        return self.without_experiments().changed(
            notes="",
            ranks=1,
            choose_ranks=False,
            compare=compare,
            geometry=geometry,
            optimizer=optimizer,
        )

    def for_finishing(self) -> Self:
        """Return this case without the settings that cannot change which design is kept."""
        case = self.for_optimization()
        return case.changed(
            optimizer=case.optimizer.changed(from_rival=self.starts_from_baseline),
            compare=case.compare.changed(fins=self.compare.fins),
        )

    @property
    def shaping_plate(self) -> float:
        """The base plate, if it decides the design: on it, a pattern's base may be thinner."""
        return 0.0

    @property
    def shaping_overhang(self) -> float | None:
        """The limit on overhangs, if it decides the design."""
        return None

    def for_baselines(self) -> Self:
        """Return this case without the settings that cannot change its baselines."""
        return self.without_experiments().changed(optimizer=type(self.optimizer)())

    def for_design_of(self, source: "PlannedCase") -> Self:
        """Return this case as it simulates a design that was made for `source`."""
        return self

    def with_tight_solves(self) -> Self:
        """Return this case with solves that are exact enough for a Taylor test."""
        return self

    def with_part(self) -> Self:
        """Return this case with the settings that make it export a part."""
        return self

    @property
    def has_design(self) -> bool:
        """Whether there is more to simulate than the monolith."""
        return True

    @property
    def is_grey(self) -> bool:
        """Whether its numbers are those of densities, and not those of a part."""
        return False

    @property
    def gives_plain_pattern(self) -> bool:
        """Whether its design is a plain pattern that is given by its sizes."""
        return False

    @property
    def is_built(self) -> bool:
        """Whether a part is exported."""
        return self.has_design

    @property
    def starts(self) -> list[str]:
        return [PLAIN]

    @property
    def starts_from_baseline(self) -> bool:
        wanted = self.compare.fins and self.optimizer.from_rival
        return wanted and self.optimizer.iterations > 0 and self.is_optimised

    @property
    def has_selection(self) -> bool:
        """Whether the design that is kept can differ from the best of its starts."""
        return self.starts_from_baseline if self.is_grey else self.has_design
