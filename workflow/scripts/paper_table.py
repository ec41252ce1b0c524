"""Put computed numbers beside the published ones."""

from pathlib import Path

from poretop._presentation import comparison
from poretop._workflow import job


def main(
    item: str, panels: dict[str, str], counts: Path | None, published: list[Path], csv: Path
) -> None:
    printed = comparison.read_published(*published, item=item)
    folders = {panel: csv.parents[1] / "cases" / name for panel, name in panels.items()}
    comparison.write_table(comparison.compare(printed, folders, counts), csv)


if __name__ == "__main__":
    job.run(main)
