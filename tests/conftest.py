import sys

import pytest
from hypothesis import settings

from poretop._cases.mesh_spec import MeshSpec

del sys.argv[1:]  # PETSc would take pytest's flags for its own.

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def domain_of(tmp_path_factory):
    """A function from a case to its domain, which meshes each geometry once."""
    from poretop._geometry.meshing import write_mesh
    from poretop._solvers.domains import open_domain

    folder, domains = tmp_path_factory.mktemp("meshes"), {}

    def domain(case):
        spec = MeshSpec.of(case)
        if spec not in domains:
            write_mesh(spec, folder / spec.file_name)
            domains[spec] = open_domain(folder / spec.file_name, case.mirrored_axes)
        return domains[spec]

    return domain


@pytest.fixture(scope="session")
def monolith(domain_of):
    """A function from a case to the numbers of its monolith."""
    from poretop._analysis.simulation import Simulation

    def numbers(case):
        simulation = Simulation(case, domain_of(case))
        return simulation.run(simulation.monolith)

    return numbers
