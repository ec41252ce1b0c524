"""The keys that every case has, and what reading a study asks of them."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import Field

from poretop._cases import settings
from poretop._cases.laboratory import Fit
from poretop._cases.settings import Flag, Section

Fault = tuple[str, str]  # a dotted key, and what is wrong with it
CONVERGENCE_WINDOW = 10  # iterations over which `optimizer.tolerance` is tested


class KeyFault(Exception):  # noqa: N818
    """Its arguments are a `Fault`, which keeps a case from being completed."""


class Group(NamedTuple):
    """A dimensionless group: the quantities that define it, and those that only it uses."""

    own: tuple[str, ...]
    shared: tuple[str, ...]


class CaseKeys(Section):
    name: str = "electrode"
    notes: str = ""
    model: str
    mesh: settings.Resolution = settings.Resolution()
    geometry: settings.Tiling = settings.Tiling()
    manufacturing: settings.Rules = settings.Rules()
    optimizer: settings.Iteration = settings.Iteration()
    compare: settings.Compare = settings.Compare()
    fit: Fit | None = None
    ranks: int = Field(1, ge=1, le=4096)
    choose_ranks: Flag = False  # what `ranks: auto` sets

    GROUPS: ClassVar[dict[str, Group]] = {}
    # Keys for those of other models that a sheet's short headings stand for.
    SYNONYMS: ClassVar[dict[str, str]] = {}
    # What can be fitted: a typical value of each key, and the least and the most that it can be.
    FITTED: ClassVar[dict[str, tuple[float, float, float]]] = {}
    # Keys in a laboratory's terms, each with those of the model that it fixes.
    MEASURED_TERMS: ClassVar[dict[str, tuple[str, ...]]] = {}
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
    def in_model_terms(cls, values: Mapping[str, Any]) -> dict[str, float]:
        """Return the keys that follow from those of `MEASURED_TERMS` among these SI values."""
        return {}

    @classmethod
    def can_fit(cls, key: str) -> bool:
        return key in cls.FITTED

    @property
    def fit_columns(self) -> dict[str, float]:
        return {"fit_rms": self.fit.rms} if self.fit and self.fit.rms is not None else {}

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

    @property
    def is_optimised(self) -> bool:
        raise NotImplementedError
