"""The look that all figures share, and how they are saved."""

import io
import itertools
import textwrap
from collections.abc import Iterable
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from poretop._cases.display import Shown
from poretop._files import atomic
from poretop._presentation.figures.fonts import find_fonts

COLUMN, PAGE = 3.35, 6.85  # inches: one column of a journal, and two
# From Okabe and Ito's colour-blind-safe palette.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"
BODY_COLOURS = {"negative": "#3d85c0", "positive": "#e2712f"}
BASELINE_COLOURS = (
    GREEN,
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#999933",
    "#882255",
    "#44AA99",
    "#332288",
)
LAYOUT_ROUNDS = 6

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


def colours(prefixes: Iterable[str]) -> dict[str, str]:
    """Return a colour for the design, each baseline and the monolith, by their prefixes."""
    baselines, own = (
        itertools.cycle(BASELINE_COLOURS),
        {"": BLUE, "monolithic_": ORANGE, "measured_": "#000000"},
    )
    return {prefix: own.get(prefix) or next(baselines) for prefix in prefixes}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, whether or not pyplot has been set up."""
        find_fonts(self)
        self.savefig(stream := io.BytesIO(), format="png", dpi=110)
        return stream.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def quantity(shown: Shown, stored: float) -> str:
    return f"{shown.name} {shown.text(stored)}"


def wrapped(text: str, width: int, limit: int = 240) -> str:
    """Lines break after commas where they can."""
    clauses = [clause.replace(" ", "\0") for clause in plain(text, limit).split(", ")]
    if max(map(len, clauses)) > width:
        return textwrap.fill(plain(text, limit), width)
    return textwrap.fill(", ".join(clauses), width, break_on_hyphens=False).replace("\0", " ")


def plain(text: str, limit: int = 60) -> str:
    """A user's text, made safe from being read as mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= limit else text[: limit - 1] + "…").replace("$", r"\$")


def settle(figure: Figure, dpi: int) -> None:
    """Fix the layout, so that no file needs it solved again. Pictures take a few rounds."""
    find_fonts(figure)
    figure.set_dpi(dpi)
    if not (layout := figure.get_layout_engine()):
        return
    places = np.zeros((len(figure.axes), 4))
    for _ in range(LAYOUT_ROUNDS):
        layout.execute(figure)
        before, places = places, np.array([axes.get_position().bounds for axes in figure.axes])
        if np.allclose(before, places, atol=0.006):
            break
    figure.set_layout_engine(None)


def save(figure: Figure, path: Path, dpi: int = 300) -> None:
    """Write `path` as a PNG and as a PDF."""
    settle(figure, dpi)
    for suffix, metadata in ((".png", {}), (".pdf", {"CreationDate": None})):
        with atomic(path.with_suffix(suffix)) as scratch:
            figure.savefig(scratch, dpi=dpi, metadata=metadata)


def warm_up() -> None:
    """Draw a small figure, for which Matplotlib loads what it then keeps for any."""
    figure = new_figure(1, 1)
    axes = figure.add_subplot(xlabel="$w_{up}$")
    figure.colorbar(axes.imshow([[0, 1]]))
    for suffix in ("png", "pdf"):
        figure.savefig(io.BytesIO(), format=suffix)
