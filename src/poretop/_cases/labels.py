"""How a case's results are named, shown and put into words."""

from collections.abc import Iterator
from typing import ClassVar

from poretop._cases.display import Display, Shown
from poretop._cases.keys import CaseKeys
from poretop._cases.metrics import Columns, Matching, Metrics, Report


class LabelledCase(CaseKeys):
    MONOLITH: ClassVar[str] = "monolith"
    BASELINES: ClassVar[dict[str, str]]  # what each is called, by the prefix of its columns
    UNCUT: ClassVar[tuple[str, ...]] = ()  # the baselines that are no pattern, and so no part
    BODIES: ClassVar[tuple[str, ...]] = ()  # those that a part consists of, each with its own files
    SHOWS_BASELINE: ClassVar[bool] = False  # the best one's fields, beside the design's
    REPORTS_FREE_PITCH: ClassVar[bool] = False  # for each family, and not for the best one alone
    # Numbers that only repeat the settings. The summary has them once, and not for each baseline.
    REPEATED: ClassVar[tuple[str, ...]] = ()
    PRIVATE: ClassVar[tuple[str, ...]] = ()  # numbers that the summary leaves out

    @property
    def printed_today(self) -> dict[str, str]:
        """The names of the lattices and files that it is compared with. None becomes its part."""
        return {}

    @property
    def lattices(self) -> tuple[str, ...]:
        """Those of them that are tuned."""
        return ()

    @property
    def baseline_names(self) -> dict[str, str]:
        return self.BASELINES | self.printed_today

    @property
    def uncut(self) -> tuple[str, ...]:
        return (*self.UNCUT, *self.printed_today)

    @property
    def max_overhang(self) -> float | None:
        return None

    @property
    def least_gap(self) -> float | None:
        """That between its bodies, in thicknesses, if it has several."""
        return None

    def breaks_overhang(self, family: str) -> bool:
        """Whether a baseline cannot keep `max_overhang`. Each lattice has level undersides."""
        return family in self.lattices and (self.max_overhang or 90) < 90

    @property
    def display(self) -> Display:
        raise NotImplementedError

    @property
    def matching(self) -> Matching | None:
        """How the monolith is operated for a fair comparison, if not just as the design is."""
        return None

    def more_bars(self, report: Report) -> dict[str, float]:
        """Return the headline numbers that are drawn besides those of the baselines, by name."""
        if not (report.matched and self.matching):
            return {}
        return {f"{self.MONOLITH}, {self.matching.words}": report.matched.objective}

    def pitch_um(self, sizes: Columns) -> float | None:
        """Return a plain pattern's pitch in µm, or None if the case has no unit of length."""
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
