"""The structured grid, against closed forms, Gmsh's meshes and Firedrake's own assembler."""

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
import pyvista
import trimesh

import poretop
from closed_forms import BRUGGEMAN, SLOW, newman_tobias, order, ramp_response
from helpers import (
    FULL_CONTACTS,
    MODELS,
    SUMMARY,
    electrode_of,
    finned,
    problem_of,
    simulation_of,
    small_case,
    snakemake,
    wavy,
    write_study,
)
from poretop._meshes.box_grid import BoxGrid
from poretop._meshes.tagged import boundary_facets
from poretop._simulators.accuracy import with_error
from poretop._simulators.grey.filter import DensityFilter, _AssembledSolver
from poretop._solvers.assembly.assemblers import KeptMatrix, kept_vector
from poretop._solvers.linear.network import Network

# Contacts that end between the even lines, so that the cells differ in size.
UNEVEN = {"width": 1.5, "collector_width": 0.9, "membrane_width": 1.24}


def grid(size, dimension=2):
    return {"kind": "grid", "size": size, "dimension": dimension}


def slab(size, dimension=2, **keys):
    return poretop.make_case(**keys, geometry=FULL_CONTACTS, mesh=grid(size, dimension))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.long
def test_redox_converges_at_second_order(monolith, dimension):
    tau, delta, sizes = 0.3, 4, [1 / 8, 1 / 16, 1 / 32]
    exact = newman_tobias(BRUGGEMAN, BRUGGEMAN / tau, 2 * delta / (1 + tau))
    cases = [slab(size, dimension, model="redox", tau=tau, delta=delta, mu=1e-5) for size in sizes]
    errors = [monolith(case)["mean_potential"] / exact - 1 for case in cases]
    assert order(sizes, errors) == pytest.approx(2, abs=0.1)
    assert abs(errors[-1]) < 3e-3


@pytest.mark.long
def test_supercapacitor_converges_at_second_order(monolith):
    sizes, exact = [0.2, 0.1, 0.05], 2 * ramp_response(BRUGGEMAN, 0.5)[1]
    keys = {"model": "supercapacitor", "tau": 1e-8, "xi": 0.5, "time_steps": 100_000}
    errors = [monolith(slab(size, **keys))["energy_loss"] / exact - 1 for size in sizes]
    assert order(sizes, errors) == pytest.approx(2, abs=0.3)
    assert abs(errors[-1]) < 2e-3


@pytest.mark.parametrize(("dimension", "size", "tolerance"), [(2, 0.02, 0.003), (3, 0.07, 0.01)])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.long
def test_grid_agrees_with_simplices(domain_of, model, dimension, size, tolerance):
    objectives = []
    for kind in ("gmsh", "grid"):
        mesh = grid(size, dimension) | {"kind": kind}
        case = small_case(model, mesh=mesh, bruggeman="original", geometry=UNEVEN)
        simulation = simulation_of(case, domain_of(case))
        objectives.append(simulation.run(wavy(simulation.domain)).objective)
    assert objectives[1] == pytest.approx(objectives[0], rel=tolerance)


@pytest.mark.parametrize("symmetry", ["none", "x"])
def test_symmetry_changes_nothing(monolith, symmetry):
    cases = [
        small_case("redox", mesh=grid(0.1, 3), geometry=UNEVEN | {"symmetry": each})
        for each in ("xy", symmetry)
    ]
    quarter, more = (monolith(case)["objective"] for case in cases)
    assert more == pytest.approx(quarter, rel=1e-6)


@pytest.mark.parametrize("dimension", [2, 3])
def test_forms_on_boxes_are_firedrakes_without_the_zeros(domain_of, dimension):
    case = small_case("redox", mesh=grid(0.2, dimension), geometry=UNEVEN)
    electrode = electrode_of(case, domain := domain_of(case))
    electrode.simulate(wavy(domain))
    form = fd.derivative(electrode.solver.residual, electrode.state)
    kept = KeptMatrix(form, np.zeros(domain.potentials.dim(), dtype=bool), {}).matrix
    np.testing.assert_allclose(kept[:, :], fd.assemble(form).petscmat[:, :], atol=1e-12)
    assert np.diff(kept.getValuesCSR()[0]).max() == 2 * dimension + 2
    sideways = electrode.state[1].dx(0) * fd.TestFunction(domain.densities) * domain.dx
    assert kept_vector(sideways)() == pytest.approx(fd.assemble(sideways).dat.data_ro, abs=1e-14)


@pytest.mark.parametrize("keys", [{}, {"overpotential": 2, "mu": None, "membrane_resistance": 0.3}])
def test_network_is_the_assembled_matrix(domain_of, keys):
    case = small_case("redox", mesh=grid(0.2, 3), geometry=UNEVEN, **keys)
    electrode = electrode_of(case, domain := domain_of(case))
    electrode.simulate(wavy(domain))
    form, fixed = (
        fd.derivative(electrode.solver.residual, electrode.state),
        electrode.solver._jacobian.fixed,
    )
    network, entries = Network(form, fixed.reshape(-1, 2), domain), KeptMatrix(form, fixed, {})
    vector = np.random.default_rng(0).random(fixed.size)
    assert network @ vector == pytest.approx(entries @ vector, abs=1e-11)
    assert network.diagonal() == pytest.approx(entries.diagonal())


@pytest.mark.parametrize("dimension", [2, 3])
def test_filter_by_modes_is_the_assembled_one(domain_of, dimension):
    case = small_case(
        "redox", mesh=grid(0.1, dimension), geometry=UNEVEN, solver={"method": "direct"}
    )
    domain = domain_of(case)
    design = np.random.default_rng(0).random(len(domain.cell_volumes))
    assembled = _AssembledSolver(domain, case.solver, False, 0.08)
    expected = assembled.solve(domain.cell_volumes * design, 0.08)
    assert DensityFilter(domain, 0.08, case.solver).apply(design) == pytest.approx(expected)


@pytest.mark.parametrize("keys", [{}, {"tau": 1e-6, "porosity": 0.05}], ids=["usual", "extreme"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.long
def test_geometric_multigrid_matches_a_direct_solve(domain_of, model, keys):
    outcomes = []
    for method in ("direct", "iterative"):
        case = small_case(
            model, mesh=grid(0.07, 3), geometry=UNEVEN, solver={"method": method}, **keys
        )
        problem = problem_of(case, domain_of(case), filtered=False)
        objective = problem.evaluate(np.maximum(finned(problem.domain), 1e-6)).objective
        outcomes.append((objective, problem.gradients()))
    (objective, gradients), (iterative_objective, iterative_gradients) = outcomes
    linear = problem.electrodes[0].solver.linear
    assert isinstance(linear._own, Network)
    assert 0 < linear.iterations < 15 * linear.solves
    assert iterative_objective == pytest.approx(objective, rel=1e-4)
    assert np.linalg.norm(iterative_gradients - gradients) < 2e-3 * np.linalg.norm(gradients)


@pytest.mark.parametrize(("dimension", "delta"), [(2, 0.1), (2, 3), (2, 1000), (3, 100)])
def test_estimate_is_within_a_factor_of_two(domain_of, dimension, delta):
    keys = {"model": "redox", "bruggeman": "modified", "tau": 0.005, "delta": delta, "mu": 1e-6}
    case, exact = (
        slab(1 / 16, dimension, **keys),
        newman_tobias(SLOW, BRUGGEMAN / 0.005, 2 * delta / 1.005),
    )
    simulation = simulation_of(case, domain_of(case))
    numbers = with_error(simulation, simulation.run(simulation.monolith)).columns()
    assert 0.5 < numbers["objective_error"] / abs(1 - numbers["mean_potential"] / exact) < 2


@pytest.mark.long
def test_estimate_for_fins_follows_a_much_finer_grid(domain_of):
    def simulated(size):
        fins = {"pitch": 0.25, "base": 0.25, "height": 0.875}
        case = small_case("redox", mesh=grid(size), design={"fins": fins})
        simulation = simulation_of(case, domain := domain_of(case))
        x, y = domain.centroids.T
        return simulation, simulation.run(1.0 * ((y < 0.25) | ((x % 0.25 > 0.125) & (y < 0.875))))

    coarse, fine = with_error(*simulated(1 / 16)), simulated(1 / 256)[1]
    assert 0.5 < coarse.error / abs(1 - coarse.objective / fine.objective) < 2


@pytest.mark.parametrize("dimension", [2, 3])
def test_simplices_fill_the_grid_and_keep_its_contacts(dimension):
    case = small_case("redox", mesh=grid(0.2, dimension), geometry=UNEVEN)
    mesh = BoxGrid.of(case.mesh_spec).tagged()
    assert mesh.grid.signed_volumes.min() > 0
    assert mesh.grid.volumes.sum() == pytest.approx(0.75 ** (dimension - 1))
    boundary = {frozenset(facet) for facet in boundary_facets(mesh.grid.cells)}
    for name, width, height in (("collector", 0.9, 0), ("membrane", 1.24, 1)):
        assert {frozenset(facet) for facet in mesh.contacts[name]} <= boundary
        reach = mesh.grid.points[mesh.contacts[name]].max(axis=(0, 1))
        assert reach == pytest.approx([width / 2] * (dimension - 1) + [height])


def test_a_unit_cell_on_a_grid_does_not_stay_flat():
    keys = {"geometry": {"repeat": True, "width": 0.6}, "compare": {"fins": False}}
    objectives = [
        poretop.optimize(
            small_case("redox", mesh={"kind": kind, "size": 0.04}, filter_radius=0.03, **keys)
        ).objective
        for kind in ("gmsh", "grid")
    ]
    assert objectives[1] == pytest.approx(objectives[0], rel=0.05)


def test_a_grid_cannot_come_from_a_file(tmp_path):
    from helpers import SLAB

    (tmp_path / "slab.geo").write_text(f"w = 1;{SLAB}")
    with pytest.raises(poretop.StudyError, match=r"mesh\.kind.*built-in electrode"):
        small_case("redox", mesh={"kind": "grid", "file": str(tmp_path / "slab.geo")})


@pytest.mark.long
def test_workflow_takes_a_grid_to_a_part_and_its_figures(tmp_path):
    brief = MODELS["redox"] | {"filter_radius": 0.08, "compare": {"curve": False}}
    regions = [{"fill": "open", "z": [0.875, 1]}]
    study = write_study(
        tmp_path,
        [
            brief
            | {"name": "flat", "mesh": grid(0.0625), "manufacturing": {"min_feature": 0.25}}
            | {
                "geometry": {"repeat": True, "width": 1, "repeats": 3},
                "optimizer": {"iterations": 8},
            },
            brief
            | {"name": "solid", "mesh": grid(0.125, 3), "as_built": True, "ranks": 2}
            | {"mu": 0.1, "tau": 0.5, "delta": 0.2}  # whose part needs little refining
            | {
                "geometry": {"regions": regions} | FULL_CONTACTS,
                "compare": {"fins": False, "curve": False},
            }
            | {"optimizer": {"iterations": 20, "levels": 2, "snapshot_every": 5}},
        ],
    )
    snakemake(study)
    summary, cases = pd.read_csv(tmp_path / SUMMARY), tmp_path / "results/test/cases"
    assert (summary["objective_error"] > 0).all()
    assert (summary["objective"] < summary["monolithic_objective"]).all()
    assert summary["gain_over_fins"][0] >= 0
    design = pyvista.read(cases / "solid/design.vtu").compute_cell_sizes()
    assert design["Volume"] == pytest.approx(np.full(512, 1 / 512))
    assert not design["physical_density"][design.cell_centers().points[:, 2] > 0.875].any()
    for name, width in (("flat", 3), ("solid", 2)):
        part = trimesh.load(cases / name / "electrode.stl")
        assert part.is_watertight
        assert part.extents[0] == pytest.approx(width, abs=0.3)
        assert (cases / name / "part.png").stat().st_size > 10_000
