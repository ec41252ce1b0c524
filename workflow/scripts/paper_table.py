"""Put computed numbers beside the published ones."""

from pathlib import Path

from poretop._analysis import comparison
from poretop._workflow import job


def main(
    table: Path,
    folders: dict[str, Path],
    objectives: Path,
    details: Path,
    counts: Path | None = None,
) -> None:
    published = comparison.read_published(objectives, details, item=table.stem)
    comparison.write_table(comparison.compare(published, folders, counts), table)


if __name__ == "__main__":
    job.run(main)
