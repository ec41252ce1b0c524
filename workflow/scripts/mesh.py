"""Mesh a design space."""

from pathlib import Path

from poretop._geometry.meshing import write_mesh
from poretop._study.mesh_spec import MeshSpec
from poretop._workflow import job


def main(spec: MeshSpec, mesh: Path) -> None:
    write_mesh(spec, mesh)


if __name__ == "__main__":
    job.run(main)
