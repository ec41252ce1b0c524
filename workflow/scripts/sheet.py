"""Draw one case's sheet."""

import importlib
from pathlib import Path

from poretop._analysis.case_files import CaseFiles
from poretop._figures.style import save
from poretop._workflow import job


def main(folder: Path) -> None:
    files = CaseFiles(folder)
    save(
        importlib.import_module(files.case.PICTURES).draw_sheet(files),
        folder / "sheet.png",
        dpi=150,
    )


if __name__ == "__main__":
    job.run(main)
