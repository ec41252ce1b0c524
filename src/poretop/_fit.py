"""The public `Fit`: a case's keys as the measurements of its flat sample give them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from poretop._cases.case import Case
from poretop._errors import PoretopError
from poretop._models.registry import sample_of
from poretop._reading.resolve import with_fitted

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Fit:
    """What `fit` found."""

    _case: Case
    _record: dict[str, Any]

    def __repr__(self) -> str:
        return f"Fit({self._record['values']}, rms={self.rms:.3g})"

    @property
    def case(self) -> Case:
        """The case with the fitted values."""
        return with_fitted(self._case, self._record)

    @property
    def table(self) -> "pd.DataFrame":
        """The rows of `fit.csv`: each `key`, its `value`, and its interval from `low` to `high`."""
        import pandas as pd

        return pd.DataFrame(self._record["rows"])

    @property
    def rms(self) -> float:
        """The root mean square of the residuals, as a share."""
        return float(self._record["rms"])

    @property
    def warnings(self) -> list[str]:
        """Why it should not be trusted, if there is a reason."""
        return list(self._record["warnings"])

    def plot(self) -> "Figure":
        """Draw the data, the fit and the residuals."""
        from poretop._presentation.figures.laboratory import draw_fit

        return draw_fit(self._record, self._case.name)


def fit(case: Case) -> Fit:
    """Fit the keys that a case names under `fit`. `optimize` and `evaluate` do so by themselves."""
    from poretop._experiments.fitting import fitted

    if not case.fit:
        raise PoretopError(f"the case '{case.name}' has no fit")
    return Fit(case, fitted(sample_of(case)))
