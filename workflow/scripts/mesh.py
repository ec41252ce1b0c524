"""Mesh a design space."""

from pathlib import Path

from poretop._cases.mesh_spec import MeshSpec
from poretop._meshes.meshing import write_mesh
from poretop._workflow import job
from poretop._workflow.upgrade import keep_released_mesh


def main(spec: MeshSpec, mesh: Path) -> None:
    write_mesh(spec, mesh)
    if spec.file:
        keep_released_mesh(mesh)


if __name__ == "__main__":
    job.run(main)
