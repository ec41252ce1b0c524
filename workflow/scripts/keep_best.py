"""Make the best of a case's finished starts its design."""

from pathlib import Path

from poretop._models.registry import case_from_settings
from poretop._parts.design import Design, best_of, publish
from poretop._workflow import job


def main(starts: list[Path], selected: Path | None, design: Path) -> None:
    folders = [selected.parent] if selected else [start.parent for start in starts]
    best = folders[0]
    if len(folders) > 1:
        designs = [Design.load(folder, case_from_settings) for folder in folders]
        for folder, each in zip(folders, designs, strict=True):
            print(f"{folder.name}: objective {each.objective:.6g}, feasible {each.feasible}")
        best = folders[list(map(id, designs)).index(id(best_of(designs)))]
    publish(best, design.parent)


if __name__ == "__main__":
    job.run(main)
