"""Make the best of a case's finished starts its design."""

from pathlib import Path

from poretop._result import Result, best_of, publish
from poretop._workflow import job


def main(folder: Path, starts: list[Path]) -> None:
    best = starts[0]
    if len(starts) > 1:
        results = [Result.load(start) for start in starts]
        for start, result in zip(starts, results, strict=True):
            print(f"{start.name}: objective {result.objective:.6g}, feasible {result.feasible}")
        best = starts[list(map(id, results)).index(id(best_of(results)))]
    publish(best, folder)


if __name__ == "__main__":
    job.run(main)
