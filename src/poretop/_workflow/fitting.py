"""`poretop fit`: fits each case's keys, and designs nothing."""

from pathlib import Path

from poretop._errors import PoretopError
from poretop._experiments.fitting import write_fit
from poretop._fit import fit
from poretop._presentation import console
from poretop._reading.sheets import SUFFIXES
from poretop._reading.study import read_study


def fit_study(path: Path) -> None:
    """Its files have a folder of their own, so that those of a finished run stay as they are."""
    from poretop._presentation.figures.style import save

    if path.suffix.lower() not in (".yaml", ".yml", *SUFFIXES):
        raise PoretopError(f"{path}: give a study, which names the measurement under fit.measured")
    study = read_study(path)
    console.print_notices(study.notices)
    if not (cases := {name: case for name, case in study.cases.items() if case.fit}):
        raise PoretopError(f"{path}: no case has a fit")
    for name, case in cases.items():
        found, folder = fit(case), Path("results", study.name, "fits", name)
        write_fit(found._record, folder)
        save(found.plot(), folder / "fit.png", dpi=150)
        rows = [[key, *(f"{x:.4g}" for x in numbers)] for key, *numbers in found.table.to_numpy()]
        console.print_table(
            ["key, in SI units", "value", "low", "high"], rows, console.make_console()
        )
        print(f"{name}: fitted to {found.rms:.1%} RMS. Its table and its figure are in {folder}.")
        for warning in found.warnings:
            print(f"Warning: {name}: {warning}")
