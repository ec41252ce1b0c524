"""Plots of experiments and of fits, as electrochemists draw them. The page has the same ones."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from poretop._cases import paths
from poretop._files import read_record
from poretop._meshes.arrays import Array
from poretop._presentation.case_files import CaseFiles
from poretop._presentation.figures import style

COLUMNS = 3
MOST_FITTED = 8  # curves that are drawn
OHM_CM2 = 1e4
NYQUIST_REACH = 3  # times the widest real part: a capacitor's line goes on for ever


class Line(NamedTuple):
    name: str
    colour: str
    x: Array
    y: Array
    look: str = "solid"  # or "dotted", or "points"


class Plot(NamedTuple):
    x: str
    y: str
    lines: list[Line]
    scales: str = ""  # "equal", or the axes that are logarithmic
    title: str = ""


class _Lines:
    """Makes a line for each electrode in a table."""

    def __init__(self, files: CaseFiles) -> None:
        names = files.compared
        for family in files.report.baselines:
            names.setdefault(f"{family}_", f"{files.case.baseline_names[family]}, missing a bound")
        names["measured_"] = "measured"
        own = {"": "design", "monolithic_": "monolith"}
        colours = style.colours(names)
        self._looks = {own.get(k, k[:-1]): (name, colours[k]) for k, name in names.items()}

    def __call__(self, table: pd.DataFrame, x: pd.Series, y: pd.Series) -> list[Line]:
        lines = []
        for electrode, rows in table.groupby("electrode", sort=False):
            name, colour = self._looks[electrode]
            xs, ys = x[rows.index].to_numpy(), y[rows.index].to_numpy()
            if electrode == "measured":
                lines.append(Line(name, colour, xs, ys, "points"))
                continue
            count = int(rows["is_resolved"].sum()) if "is_resolved" in rows else len(rows)
            lines.append(Line(name, colour, xs[:count], ys[:count]))
            if count < len(rows):
                lines.append(
                    Line("", colour, xs[max(count - 1, 0) :], ys[max(count - 1, 0) :], "dotted")
                )
        return lines


def _impedance(table: pd.DataFrame, lines: _Lines) -> Iterator[Plot]:
    real, imag, hertz = (
        OHM_CM2 * table["real_ohm_m2"],
        -OHM_CM2 * table["imag_ohm_m2"],
        table["frequency_Hz"],
    )
    # The monolith's resistance would dwarf all the others.
    reach = NYQUIST_REACH * real[table["electrode"] != "monolith"].max()
    near = table[(imag < reach) & (real < reach)]
    yield Plot(
        "Z′ (Ω cm²)", "−Z″ (Ω cm²)", lines(near if len(near) > 3 else table, real, imag), "equal"
    )
    yield Plot("frequency (Hz)", "|Z| (Ω cm²)", lines(table, hertz, np.hypot(real, imag)), "xy")
    yield Plot(
        "frequency (Hz)", "−phase (°)", lines(table, hertz, np.degrees(np.arctan2(imag, real))), "x"
    )


def _some(table: pd.DataFrame, column: str) -> Iterator[tuple[float, pd.DataFrame]]:
    """Yield the rows of up to three rates, and those that were measured before any others."""
    rates = np.unique(table[column])
    spread = rates[np.unique(np.linspace(0, len(rates) - 1, COLUMNS).round().astype(int))]
    measured = table[column][table["electrode"] == "measured"]
    for rate in sorted(list(dict.fromkeys([*measured, *spread]))[:COLUMNS]):
        yield rate, table[table[column] == rate]


def _rates(table: pd.DataFrame, lines: _Lines) -> Iterator[Plot]:
    is_by_mass = "energy_J_per_kg" in table
    imposed = {
        "voltammetry": ("scan rate (mV/s)", 1e3 * table["scan_rate_V_per_s"]),
        "cycling": ("current density (mA/cm²)", 0.1 * table["current_density_A_per_m2"]),
    }
    for kind, rows in table.groupby("experiment", sort=False):
        label, rates = imposed[kind]
        yield Plot(
            label,
            "capacitance (F/cm²)",
            lines(rows, rates, 1e-4 * rows["capacitance_F_per_m2"]),
            "x",
        )
    rows = rows[rows["energy_J_per_m2"] > 0]
    by, unit, scale = ("kg", "W{}/kg", 1) if is_by_mass else ("m2", "mW{}/cm²", 0.1)
    power, energy = scale * rows[f"power_W_per_{by}"], scale * rows[f"energy_J_per_{by}"] / 3600
    yield Plot(
        f"power ({unit.format('')})",
        f"energy ({unit.format('h')})",
        lines(rows, power, energy),
        "xy",
    )


def experiment_plots(files: CaseFiles) -> Iterator[Plot]:
    tables, lines = files.experiments, _Lines(files)
    if "impedance" in tables:
        yield from _impedance(tables["impedance"], lines)
    for rate, rows in (
        _some(tables["voltammetry"], "scan_rate_V_per_s") if "voltammetry" in tables else ()
    ):
        own = lines(rows, rows["voltage_V"], 0.1 * rows["current_density_A_per_m2"])
        yield Plot("voltage (V)", "current density (mA/cm²)", own, title=f"{1e3 * rate:.3g} mV/s")
    for rate, rows in (
        _some(tables["cycling"], "current_density_A_per_m2") if "cycling" in tables else ()
    ):
        own = lines(rows, rows["time_s"], rows["voltage_V"])
        yield Plot("time (s)", "voltage (V)", own, title=f"{0.1 * rate:.3g} mA/cm²")
    if "rates" in tables:
        yield from _rates(tables["rates"], lines)


def fit_plots(record: Mapping[str, Any]) -> Iterator[Plot]:
    """Yield each curve with its fit, and then its residuals."""
    looks = {"measured": ("#000000", "points"), "fitted": (style.BLUE, "solid")}
    for curve in record["curves"][:MOST_FITTED]:
        own = {
            key: np.array(each) for key, each in curve.items() if key not in ("source", "labels")
        }
        x, (along, across), title = own["x"], curve["labels"], curve["source"]
        if "errors_imag" not in own:
            yield Plot(
                along, across, [Line(k, c, x, own[k], s) for k, (c, s) in looks.items()], "", title
            )
            yield Plot(
                along, "residual (%)", [Line("", style.GREY, x, 100 * own["errors"], "points")]
            )
            continue
        values = {name: OHM_CM2 * (own[name] + 1j * own[f"{name}_imag"]) for name in looks}
        nyquist = [Line(k, c, values[k].real, -values[k].imag, s) for k, (c, s) in looks.items()]
        yield Plot("Z′ (Ω cm²)", "−Z″ (Ω cm²)", nyquist, "equal", title)
        bode = [Line(k, c, x, np.abs(values[k]), s) for k, (c, s) in looks.items()]
        yield Plot(along, "|Z| (Ω cm²)", bode, "xy")
        parts = {"errors": ("of Z′", style.GREEN), "errors_imag": ("of Z″", style.ORANGE)}
        residuals = [Line(*look, x, 100 * own[key], "points") for key, look in parts.items()]
        yield Plot(along, "residual (% of |Z|)", residuals, "x")


def draw_plots(plots: list[Plot], title: str) -> Figure:
    rows = -(-len(plots) // COLUMNS)
    figure = style.new_figure(style.PAGE, 2.1 * rows + 0.6)
    figure.suptitle(style.wrapped(title, 110), fontsize=9)
    handles = {}
    for number, plot in enumerate(plots, 1):
        axes = figure.add_subplot(rows, COLUMNS, number, xlabel=plot.x, ylabel=plot.y)
        for line in plot.lines:
            look = {"points": ".", "dotted": ":"}.get(line.look, "o-" if len(line.x) < 12 else "-")
            level = 3 if line is plot.lines[0] and line.look != "points" else 2  # The design leads.
            (handles[line.name],) = axes.plot(line.x, line.y, look, color=line.colour, zorder=level)
        if plot.scales == "equal":
            axes.set_aspect("equal", adjustable="datalim")
        else:
            axes.set(**{f"{axis}scale": "log" for axis in plot.scales})
        axes.set_title(style.plain(plot.title, 36))
    names = list(filter(None, handles))
    figure.legend([handles[k] for k in names], names, loc="outside lower center", ncols=4)
    return figure


def draw_fit(record: Mapping[str, Any], name: str) -> Figure:
    return draw_plots(list(fit_plots(record)), f"{name}: fitted to {record['rms']:.1%} RMS")


def laboratory_plots(files: CaseFiles) -> list[Plot]:
    has_fit = files.case.fit and (files.folder / paths.FIT).exists()
    fit = fit_plots(read_record(files.folder / paths.FIT)) if has_fit else ()
    return [*experiment_plots(files), *fit]


def laboratory_figures(files: CaseFiles) -> Iterator[tuple[str, Figure]]:
    """Yield those that a case has, by the names of their files."""
    if plots := list(experiment_plots(files)):
        is_rough = any(line.look == "dotted" for plot in plots for line in plot.lines)
        note = ", dotted where the mesh is too coarse" if is_rough else ""
        yield "experiments", draw_plots(plots, files.case.name + note)
    if files.case.fit:
        yield "fit", draw_fit(read_record(files.folder / paths.FIT), files.case.name)
