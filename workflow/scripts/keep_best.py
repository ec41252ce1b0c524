"""Make the best of a case's finished starts its design."""

from pathlib import Path

from poretop._designs.design import Design, best_of, publish
from poretop._models.registry import case_from_settings
from poretop._workflow import job


def main(folder: Path, starts: list[Path]) -> None:
    best = starts[0]
    if len(starts) > 1:
        designs = [Design.load(start, case_from_settings) for start in starts]
        for start, design in zip(starts, designs, strict=True):
            print(f"{start.name}: objective {design.objective:.6g}, feasible {design.feasible}")
        best = starts[list(map(id, designs)).index(id(best_of(designs)))]
    publish(best, folder)


if __name__ == "__main__":
    job.run(main)
