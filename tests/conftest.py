import os
import sys
import time

import pytest
from hypothesis import settings

import helpers
from poretop._errors import Interrupted

del sys.argv[1:]  # PETSc would take pytest's flags for its own.

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a slow fixture run in one process."""
    for item in items:
        if item.path.stem in ("test_combinations", "test_manual"):
            continue  # Each of these has a process of its own anyway.
        group = "mixed" if "mixed_study" in item.fixturenames else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    """Skip a test that would begin after the deadline that `.ci/run` sets for the long ones."""
    if time.time() > float(os.environ.get("PORETOP_TEST_DEADLINE", "inf")):
        pytest.skip("NOT RUN: out of time on this machine. Raise PORETOP_CI_MINUTES to run it.")


@pytest.fixture(scope="session")
def domain_of(tmp_path_factory):
    """A function from a case to its domain, which meshes each geometry once."""
    from poretop._meshes.meshing import write_mesh
    from poretop._solvers.domain.opening import open_domain

    folder, domains = tmp_path_factory.mktemp("meshes"), {}

    def domain(case):
        spec = case.mesh_spec
        if spec not in domains:
            write_mesh(spec, folder / spec.file_name)
            domains[spec] = open_domain(folder / spec.file_name, case.mirrored_axes)
        return domains[spec]

    return domain


@pytest.fixture(scope="session")
def monolith(domain_of):
    """A function from a case to the numbers of its monolith."""

    def numbers(case):
        simulation = helpers.simulation_of(case, domain_of(case))
        return simulation.run(simulation.monolith).columns()

    return numbers


@pytest.fixture(scope="session")
def mixed_study(tmp_path_factory):
    """A study that `poretop run` has run: a sweep in units, 3D, lithium-ion, and a failure."""
    folder = tmp_path_factory.mktemp("mixed")
    cell = {
        "thickness": "2 mm",
        "electrolyte_conductivity": "300 mS/cm",
        "solid_conductivity": "10 S/cm",
        "specific_area": "2000 cm²/cm³",
        "exchange_current_density": "0.5 mA/cm²",
        "current_density": ["200 mA/cm²", "50 mA/cm²"],
        "temperature": "25 °C",
        "transfer_coefficient": 0.5,
    }
    brief = helpers.BRIEF | {"optimizer": {"iterations": 8}}
    cases = [
        brief
        | {
            "name": "flow",
            "model": "redox",
            "bruggeman": 0.1,
            "cell": cell,
            "compare": {"fins": False},
        },
        helpers.REDOX
        | brief
        | {
            "name": "solid",
            "notes": helpers.MARKUP,
            "mesh": {"kind": "grid", "dimension": 3, "size": 0.125},
        },
        helpers.LITHIUM_ION
        | {"name": "cell", "parameters": helpers.edited_bpx(folder, lambda _: None).name},
        helpers.REDOX | brief | helpers.FAILING | {"name": "broken <b>"},
    ]
    study = helpers.write_study(folder, cases)
    printed = helpers.execute(
        [sys.executable, "-m", "poretop", "run", study.name], folder, succeeds=False
    )
    (folder / "printed.txt").write_text(printed)
    return study


@pytest.fixture
def run_until(domain_of, tmp_path):
    """Runs a case with checkpoints, and returns the iterations done, and the result if any."""

    def run(case, stop=None):
        seen = []

        def observe(history):
            seen.append(history[-1].iteration)
            return seen[-1] == stop

        try:
            return seen, helpers.run_of(case, domain_of(case), tmp_path).finish(observe)
        except Interrupted:
            return seen, None

    return run
