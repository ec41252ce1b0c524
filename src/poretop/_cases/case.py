"""What every case has, whichever its model, and what the rest of poretop asks of a model."""

import importlib
from collections.abc import Collection, Iterator, Mapping
from types import ModuleType
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import Field

from poretop._cases import settings
from poretop._cases.display import Curve, Shown
from poretop._cases.settings import Section

Fault = tuple[str, str]  # a dotted key, and what is wrong with it
PLAIN = "plain"  # the start that every case has


class Group(NamedTuple):
    """A dimensionless group: the quantities that define it, and those that only it uses."""

    own: tuple[str, ...]
    shared: tuple[str, ...]


class Work(NamedTuple):
    """Rough costs on one rank."""

    start_seconds: float  # of any job
    iteration_seconds: float
    iterations: dict[str, float]  # as which each rule's work counts
    memory_mb: float  # beyond that of an idle Firedrake


class Case(Section):
    """One electrode to design or judge, with every setting resolved."""

    name: str = "electrode"
    notes: str = ""
    model: str
    optimizer: settings.Iteration = settings.Iteration()
    compare: settings.Compare = settings.Compare()
    ranks: int = Field(1, ge=1, le=4096)

    # Reading a study.

    GROUPS: ClassVar[dict[str, Group]] = {}
    # Keys for those of other models that a sheet's short headings stand for.
    SYNONYMS: ClassVar[dict[str, str]] = {}

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        """Compute a group from SI quantities and the groups before it."""
        raise NotImplementedError

    @classmethod
    def is_in_si(cls, key: str) -> bool:
        """Else a quantity is held as a share of one in `cell`, and may be given as such."""
        return True

    def faults(self) -> Iterator[Fault]:
        """The faults that involve more than one key, or the content of a file."""
        raise NotImplementedError

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        """Those of the keys `written` that change nothing, each with the reason."""
        raise NotImplementedError

    def notices(self) -> Iterator[str]:
        """What was guessed or passed over in the case's files."""
        yield from ()

    def changed(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    # Planning its jobs.

    STEPS: ClassVar[str]  # the module that does them; `_analysis/steps.py` is the pattern
    EXPORT: ClassVar[str]  # the module with its `write_part`, which needs no Firedrake

    def steps(self) -> ModuleType:
        return importlib.import_module(self.STEPS)

    @property
    def data_files(self) -> list[str]:
        """The user's files that every solve reads."""
        return []

    @property
    def named_files(self) -> list[str | None]:
        return [*self.data_files, self.optimizer.start_from]

    def identity(self) -> dict[str, Any]:
        """The settings that can change a number. Files are left out, as they count by content."""
        ignored: Any = {
            **dict.fromkeys(("name", "notes", "ranks"), True),
            "optimizer": {"start_from", "checkpoint_seconds", "search"},
            **self._file_keys(),
        }
        return self.model_dump(mode="json", exclude=ignored, exclude_defaults=True)

    def _file_keys(self) -> dict[str, Any]:
        return {}

    def for_optimization(self) -> Self:
        """This case without the settings that cannot change its design."""
        optimizer = self.optimizer.model_copy(update={"from_rival": True})
        return self.changed(notes="", ranks=1, compare=settings.Compare(), optimizer=optimizer)

    @property
    def is_optimised(self) -> bool:
        raise NotImplementedError

    @property
    def has_design(self) -> bool:
        """Else only the monolith is simulated."""
        return True

    @property
    def starts(self) -> list[str]:
        return [PLAIN]

    @property
    def starts_from_rival(self) -> bool:
        optimizer = self.optimizer
        wanted = self.compare.fins and optimizer.from_rival
        return wanted and optimizer.iterations > 0 and self.is_optimised

    @property
    def is_finished_apart(self) -> bool:
        """Whether the design that is kept can differ from the best of its starts."""
        raise NotImplementedError

    @property
    def is_built(self) -> bool:
        """Whether a part is exported."""
        raise NotImplementedError

    @property
    def is_grey(self) -> bool:
        """Whether its numbers are those of densities, and not those of a part."""
        return False

    def with_part(self) -> Self:
        return self

    @property
    def estimated_cells(self) -> float:
        raise NotImplementedError

    @property
    def work(self) -> Work:
        raise NotImplementedError

    # Showing its results.

    PICTURES: ClassVar[str]  # the module with its `draw_sheet`
    MONOLITH: ClassVar[str] = "monolith"
    COMPARES_FIELDS: ClassVar[bool] = False  # with those of the best rival and the monolith
    RIVALS: ClassVar[dict[str, str]]  # what each is called, by the prefix of its columns
    # Numbers that only repeat the settings. The summary has them once, and not for each rival.
    REPEATED: ClassVar[tuple[str, ...]] = ()
    PRIVATE: ClassVar[tuple[str, ...]] = ()  # numbers that the summary leaves out

    def pictures(self) -> ModuleType:
        return importlib.import_module(self.PICTURES)

    @property
    def dimension(self) -> int:
        raise NotImplementedError

    @property
    def mirrored_axes(self) -> tuple[int, ...]:
        """The axes along which the whole electrode is the mesh plus its mirror image in 0."""
        return tuple(range(self.dimension - 1))

    @property
    def up(self) -> str | None:
        """The way through the thickness in its files, if that is not along the last axis."""
        return None

    @property
    def conditions(self) -> str:
        """What tells it from its model's other cases, in a line."""
        raise NotImplementedError

    @property
    def headline(self) -> Shown:
        """The number by which the design and its rivals are compared."""
        raise NotImplementedError

    @property
    def objective_shown(self) -> Shown:
        raise NotImplementedError

    @property
    def fields(self) -> list[Shown]:
        """First the one that shows where the electrode works."""
        raise NotImplementedError

    @property
    def curves(self) -> list[Curve]:
        raise NotImplementedError

    def length(self, numbers: Mapping[str, Any]) -> Shown:
        """For coordinates, which are stored in thicknesses."""
        raise NotImplementedError

    def best_rival(self, numbers: Mapping[str, Any]) -> str | None:
        rivals = [rival for rival in self.RIVALS if numbers.get(f"{rival}_feasible")]
        return min(rivals, key=lambda rival: numbers[f"{rival}_objective"], default=None)

    def recipe(self, rival: str, numbers: Mapping[str, Any]) -> str:
        """A rival's sizes, for whoever builds it."""
        raise NotImplementedError

    def remarks(self, numbers: Mapping[str, Any]) -> Iterator[str]:
        """What a user should know before acting on its numbers."""
        raise NotImplementedError
