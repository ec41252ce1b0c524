"""Gather every case's numbers into one table."""

from pathlib import Path

from poretop._presentation.case_files import Marks, open_cases
from poretop._presentation.summary import summarise, write_csv
from poretop._workflow import job


def main(table: Path, records: list[Path], unfinished: Marks = None) -> None:
    write_csv(summarise(open_cases(records, unfinished)), table)


if __name__ == "__main__":
    job.run(main)
