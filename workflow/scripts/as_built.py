"""Simulate the black-and-white part."""

from pathlib import Path

from poretop._analysis.simulation import write_as_built
from poretop._solvers.domain import Domain
from poretop._study.case import Case
from poretop._study.paths import CUT_MESH
from poretop._workflow import job


def main(case: Case, mesh: Path, folder: Path) -> None:
    mesh = mesh if case.mesh.dimension == 3 else folder / CUT_MESH
    write_as_built(case, Domain(mesh, case.mirrored_axes), folder)


if __name__ == "__main__":
    job.run(main)
