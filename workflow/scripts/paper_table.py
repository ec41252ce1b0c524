"""Put computed numbers beside the published ones."""

from pathlib import Path

from poretop._presentation import comparison
from poretop._workflow import job


def main(
    output: Path, folders: dict[str, Path], published: list[Path], counts: Path | None = None
) -> None:
    printed = comparison.read_published(*published, item=output.stem)
    comparison.write_table(comparison.compare(printed, folders, counts), output)


if __name__ == "__main__":
    job.run(main)
