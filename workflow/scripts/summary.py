"""Gather every case's numbers into one table."""

from pathlib import Path

from poretop._analysis.case_files import CaseFiles
from poretop._analysis.summary import summarise, write_csv
from poretop._workflow import job


def main(table: Path, *folders: Path) -> None:
    write_csv(summarise([CaseFiles(folder) for folder in folders]), table)


if __name__ == "__main__":
    job.run(main)
