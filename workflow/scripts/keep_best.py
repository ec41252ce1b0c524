"""Keep the best of a case's starts."""

from pathlib import Path

from poretop._result import Result, best_of
from poretop._workflow import job


def main(record: Path, *starts: Path) -> None:
    results = [Result.load(start.parent) for start in starts]
    for start, result in zip(starts, results, strict=True):
        print(f"{start.parent.name}: objective {result.objective:.6g}, feasible {result.feasible}")
    best_of(results).save(record.parent)


if __name__ == "__main__":
    job.run(main)
