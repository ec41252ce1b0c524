"""The look that all figures share, and how they are saved."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from poretop._figures.fonts import find_fonts
from poretop._files import atomic
from poretop._cases.case import Case

COLUMN, PAGE = 3.35, 6.85  # inches: one column of a journal, and two
# From Okabe and Ito's colour-blind-safe palette.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"

matplotlib.rcParams.update(
    {
        "font.size": 8,
        "axes.titlesize": 8,
        "axes.titlepad": 3,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "xtick.labelsize": 7,
        "ytick.labelsize": 7,
        "legend.fontsize": 7,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "lines.markersize": 3,
        "pdf.fonttype": 42,
    }
)

# Labels by the names that fields and columns have in the result files.
LABELS = {
    "tau": r"$\tau$",
    "delta": r"$\delta$",
    "mu": r"$\mu$",
    "xi": r"$\xi$",
    "min_energy": r"$\Sigma$",
    "objective": r"objective $\theta_0$",
    "physical_density": r"density $\tilde\gamma$",
    "electronic_potential": r"electronic potential $\hat\Phi_1$",
    "ionic_potential": r"ionic potential $\hat\Phi_2$",
    "current_density": r"current density $|\hat\imath|$",
    "energy_density": "stored energy density",
    "scaled_overpotential": r"overpotential / $(RT/\alpha F)$",
    "energy_stored": "stored energy",
    "efficiency": "efficiency",
    "current_density_A_per_m2": "current density (A/m²)",
    "overpotential_V": "overpotential (V)",
    "scan_rate_V_per_s": "scan rate (V/s)",
    "energy_stored_J": "stored energy (J)",
    "efficiency_percent": "efficiency (%)",
}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def parameter(case: Case, key: str) -> str:
    return f"{LABELS[key]} = {getattr(case, key):.3g}"


def parameters(case: Case) -> str:
    return ", ".join(parameter(case, key) for key in case.PARAMETERS)


def correlation(case: Case) -> str:
    if isinstance(case.bruggeman, str):
        return f"{case.bruggeman} Bruggeman"
    return rf"$f_\kappa$ = {case.bruggeman:g}"


def objective(value: float) -> str:
    return rf"$\theta_0$ = {value:#.5g}" if value >= 0.1 else rf"$\theta_0$ = {value:#.3g}"


def plain(text: str, limit: int = 60) -> str:
    """A user's text, made safe from being read as mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= limit else text[: limit - 1] + "…").replace("$", r"\$")


def save(figure: Figure, path: Path, dpi: int = 300) -> None:
    """Write `path` as a PNG and as a PDF."""
    find_fonts(figure)
    for suffix, metadata in ((".png", {}), (".pdf", {"CreationDate": None})):
        with atomic(path.with_suffix(suffix)) as scratch:
            figure.savefig(scratch, dpi=dpi, metadata=metadata)
        figure.set_layout_engine("none")  # The layout is solved; the PDF need not repeat that.
