"""What every case has, whichever its model, and what planning a study asks of it."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import Field

from poretop._cases import settings
from poretop._cases.display import Display, Shown
from poretop._cases.mesh_spec import MeshSpec
from poretop._cases.metrics import Metrics, Report
from poretop._cases.settings import Flag, Section

Fault = tuple[str, str]  # a dotted key, and what is wrong with it
PLAIN = "plain"  # the start that every case has
CONVERGENCE_WINDOW = 10  # iterations over which `optimizer.tolerance` is tested
FROM_BASELINE = "rival"  # the start from the best plain pattern, as checkpoints name it


class KeyFault(Exception):  # noqa: N818
    """Its arguments are a `Fault`, which keeps a case from being completed."""


class Group(NamedTuple):
    """A dimensionless group: the quantities that define it, and those that only it uses."""

    own: tuple[str, ...]
    shared: tuple[str, ...]


class Work(NamedTuple):
    """Rough costs on one rank."""

    cells: float
    start_seconds: float  # of any job
    iteration_seconds: float
    iterations: dict[str, float]  # as how many of them each rule's work counts
    memory_mb: float  # beyond that of an idle Firedrake


class Case(Section):
    """One electrode to design or evaluate, with every setting resolved. It cannot be changed.

    Its public attributes are the keys of a study, as in `case.mesh.size`. Lengths are in units of
    the thickness. What is under `cell` is in SI units, as are all of a lithium-ion case and the
    keys of a model of your own.
    """

    name: str = "electrode"
    notes: str = ""
    model: str
    mesh: settings.Resolution = settings.Resolution()
    geometry: settings.Tiling = settings.Tiling()
    manufacturing: settings.Rules = settings.Rules()
    optimizer: settings.Iteration = settings.Iteration()
    compare: settings.Compare = settings.Compare()
    ranks: int = Field(1, ge=1, le=4096)
    choose_ranks: Flag = False  # what `ranks: auto` sets

    # Reading a study.

    GROUPS: ClassVar[dict[str, Group]] = {}
    # Keys for those of other models that a sheet's short headings stand for.
    SYNONYMS: ClassVar[dict[str, str]] = {}
    # The flag that a word sets, when it stands in the place of a key's value.
    KEYWORDS: ClassVar[dict[tuple[str, str], str]] = {
        ("geometry.width", "best"): "geometry.choose_width",
        ("ranks", "auto"): "choose_ranks",
    }

    @classmethod
    def groups_for(cls, written: Collection[str]) -> dict[str, Group]:
        """Return the groups that a case with these keys can compute."""
        return cls.GROUPS

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        """Compute a group from SI quantities and the groups before it."""
        raise NotImplementedError

    @classmethod
    def is_in_si(cls, key: str) -> bool:
        """Whether a quantity is held in SI units, and not as a share of one in `cell`."""
        return True

    def completed(self, written: Collection[str]) -> Self:
        """Return this case with the settings that follow from others, or from its files."""
        return self

    def faults(self) -> Iterator[Fault]:
        """Yield the faults that involve more than one key, or the content of a file."""
        raise NotImplementedError

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        """Yield those of the keys `written` that change nothing, each with the reason."""
        raise NotImplementedError

    def idle_tolerance(self, written: Collection[str]) -> Iterator[Fault]:
        is_brief = self.is_optimised and self.optimizer.iterations <= CONVERGENCE_WINDOW
        if is_brief and "optimizer.tolerance" in written:
            yield "optimizer.tolerance", f"it needs more than {CONVERGENCE_WINDOW} iterations"

    def notices(self) -> Iterator[str]:
        """Yield what was guessed or passed over in the case's files."""
        yield from ()

    # Planning its jobs.

    FILE_KEYS: ClassVar[
        dict[str, Any]
    ]  # those that name a file, as pydantic's `exclude` takes them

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
    def measured_file(self) -> str | None:
        """The user's measurement, with which the results are compared."""
        return None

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

    def with_width(self, width: float) -> Self:
        return self.changed(geometry=self.geometry.changed(width=width, choose_width=False))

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
        return self.changed(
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

    def for_baselines(self) -> Self:
        """Return this case without the settings that cannot change its baselines."""
        return self.changed(optimizer=type(self.optimizer)())

    def for_design_of(self, source: "Case") -> Self:
        """Return this case as it simulates a design that was made for `source`."""
        return self

    def with_tight_solves(self) -> Self:
        """Return this case with solves that are exact enough for a Taylor test."""
        return self

    def with_part(self) -> Self:
        """Return this case with the settings that make it export a part."""
        return self

    @property
    def is_optimised(self) -> bool:
        raise NotImplementedError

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

    # Showing its results.

    MONOLITH: ClassVar[str] = "monolith"
    BASELINES: ClassVar[dict[str, str]]  # what each is called, by the prefix of its columns
    UNCUT: ClassVar[tuple[str, ...]] = ()  # the baselines that are no pattern, and so no part
    SHOWS_BASELINE: ClassVar[bool] = False  # the best one's fields, beside the design's
    REPORTS_FREE_PITCH: ClassVar[bool] = False  # for each family, and not for the best one alone
    # Numbers that only repeat the settings. The summary has them once, and not for each baseline.
    REPEATED: ClassVar[tuple[str, ...]] = ()
    PRIVATE: ClassVar[tuple[str, ...]] = ()  # numbers that the summary leaves out

    @property
    def display(self) -> Display:
        raise NotImplementedError

    def length(self, metrics: Metrics | None) -> Shown:
        """Return how to show coordinates, which are stored in thicknesses."""
        raise NotImplementedError

    @property
    def width_unit(self) -> Shown:
        """How to show the case's own lengths."""
        return self.length(None)

    def recipe(self, family: str, baseline: Metrics) -> str:
        """Describe a baseline's sizes, for whoever builds it."""
        raise NotImplementedError

    def refinement_advice(self, report: Report, factor: float) -> str:
        """Name the keys that would make the error `factor` times smaller, if any would."""
        raise NotImplementedError

    def lacking_result(self, report: Report) -> str:
        """Return what the verdict says in place of the headline number, if that has no meaning."""
        return ""

    def terms_of_gain(self, report: Report) -> str:
        """Return the words that follow "better than the monolith", if the gain needs any."""
        return ""

    def findings(self, report: Report) -> Iterator[str]:
        """Yield what the verdict says besides the headline number, in whole sentences."""
        yield from ()

    def remarks(self, report: Report) -> Iterator[str]:
        """Yield the warnings that only this model has."""
        yield from ()
