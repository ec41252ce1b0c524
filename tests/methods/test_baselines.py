"""Printable parts, and the plain patterns that they must beat, both as built."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import shapely
import trimesh

import poretop
from helpers import (
    MODELS,
    REDOX,
    SUMMARY,
    best_baselines,
    model_on,
    physics_of,
    small_case,
    snakemake,
    warnings_of,
    write_study,
)
from poretop._cases.metrics import Metrics
from poretop._meshes.tagged import boundary_facets
from poretop._optimization.shape.reshaping import Reshaping
from poretop._pipeline.evaluation import evaluate
from poretop._shapes.contour import Contour, Setting
from poretop._shapes.outline import Outline
from poretop._shapes.patterns import Pattern
from poretop._simulators.filled_cells import FilledCellsSimulator
from poretop._simulators.fin_section import FinSectionSimulator

FEATURE = 0.15
PRINTABLE = {"mesh": {"size": 0.05}, "manufacturing": {"min_feature": FEATURE}}
FINS = Pattern("fins", 5, 0.38, 0.2, 0.2, 0.9, (0.0, 0.0))


def printable(model, **keys):
    return small_case(model, **PRINTABLE | keys)


def space_of(case, domain_of):
    return model_on(case, domain_of(case)).as_built().space


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.long
def test_best_fins_beat_a_scan_and_are_what_their_keys_give(domain_of, model):
    case = printable(model)
    (plain,) = best_baselines(case, domain_of(case))
    surrogate, scanned = FinSectionSimulator(physics_of(case), case, FEATURE), []
    for count, fill, height in itertools.product(
        range(3, 7), (0.46, 0.5, 0.54, 0.6), (0.9, 0.96, 0.99)
    ):
        fins = Pattern("fins", count, 2 / count, 2 * fill / count, FEATURE, height, (0.0, 0.0))
        values = surrogate.evaluate(fins)
        if min(fins.size, fins.pitch - fins.size) >= FEATURE and (values[1:] <= 0).all():
            scanned.append((values[0], fins))
    best = evaluate(model_on(case, domain_of(case)), min(scanned)[1])
    assert plain.metrics.feasible
    assert 0.9 < plain.metrics.objective / best.metrics.objective < 1.002
    given = poretop.evaluate(printable(model, design={"fins": plain.part.numbers()}))
    assert given["objective"] == pytest.approx(plain.metrics.objective, rel=1e-3)


@pytest.mark.parametrize(("tau", "min_energy"), [(0.05, 0.5), (0.005, 0.2)])
def test_grey_fins_beat_a_scan_where_fine_ones_flatten_to_a_layer(domain_of, tau, min_energy):
    case = poretop.make_case(
        model="supercapacitor", bruggeman="original", tau=tau, xi=0.1, min_energy=min_energy
    )
    (plain,) = best_baselines(case, domain_of(case))
    surrogate, scanned = FilledCellsSimulator(physics_of(case), case, domain_of(case)), []
    for count, fill in itertools.product((2, 3, 4), np.linspace(1, 1.5, 11) * min_energy):
        pitch = 1.75 / count
        fins = Pattern("fins", count, pitch, fill * pitch, 0.05, 0.99, (0.0, 0.0))
        scanned.append(np.exp(surrogate.evaluate(fins)))
    best = min(objective for objective, load in scanned if load <= 1)
    assert plain.metrics.feasible
    assert 0.85 < plain.metrics.objective / best < 1.005


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.long
def test_shape_gradients_pass_a_taylor_test(domain_of, model):
    limits = {"min_feature": FEATURE, "max_material": 0.7}
    space = space_of(printable(model, manufacturing=limits, solver={"tolerance": 1e-10}), domain_of)
    shape = Reshaping(physics_of(space.case), space, FINS.outline(space))
    start, values, gradients = shape.contour, shape.values, shape.gradients()
    freedom = start.freedom()
    direction = (freedom @ np.random.default_rng(0).normal(size=freedom.shape[1])).reshape(-1, 2)
    remainders = []
    for size in (4e-4, 2e-4, 1e-4):
        assert shape.move_to(start.moved(size * direction))
        remainders.append(shape.values - values - size * (gradients * direction).sum(axis=(1, 2)))
    assert np.log2(np.divide(remainders[:-1], remainders[1:])) == pytest.approx(2, abs=0.15)


def test_rules_pass_fins_and_refuse_thin_walls_narrow_channels_and_a_sawtooth(domain_of):
    space = space_of(printable("redox"), domain_of)
    setting = Setting(space.plane, FEATURE, 0.005, (0.0,))

    def contour(size, pitch):
        return Contour.of(
            Pattern("fins", 4, pitch, size, 0.2, 0.9, (0.0, 0.0)).outline(space), setting
        )

    sound = contour(FEATURE, 3 * FEATURE)
    assert sound.shortfall < 1e-9
    assert contour(0.8 * FEATURE, 3 * FEATURE).shortfall == pytest.approx(0.2, abs=0.01)
    assert contour(FEATURE, 1.7 * FEATURE).shortfall == pytest.approx(0.3, abs=0.01)
    thick = contour(1.5 * FEATURE, 3 * FEATURE)
    teeth = np.outer((-1) ** np.arange(len(thick.points)) * (thick.points[:, 1] > 0.3), [0.008, 0])
    assert thick.moved(teeth).shortfall > 0.03


@pytest.mark.parametrize(
    ("family", "lattice", "sites"), [("pillars", "square", 9), ("holes", "hexagonal", 7)]
)
def test_3d_patterns_have_their_volume_on_a_conforming_mesh(domain_of, family, lattice, sites):
    case = small_case("redox", mesh={"dimension": 3, "size": 0.08})
    pattern = Pattern(family, 3, 0.62, 0.4, 0.21, 0.83, (0.0, 0.0, 0.0), lattice)
    part = pattern.fitted(space_of(case, domain_of))
    part = part.refined(part.grid.centroids[:, 0] < 0.2)
    grid, discs = part.grid, sites * np.pi * 0.2**2
    section = discs if family == "pillars" else 4 - discs
    assert 4 * grid.volumes @ grid.cell_data["physical_density"] == pytest.approx(
        4 * 0.21 + 0.62 * section, rel=0.025
    )
    outside = trimesh.Trimesh(grid.points, boundary_facets(grid.cells), process=False)
    assert outside.area == pytest.approx(6)  # A facet with no neighbour inside would add to it.
    assert trimesh.Trimesh(grid.points, part.contacts["membrane"]).area == pytest.approx(0.75**2)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    cell = {"repeat": True, "width": 0.4, "repeats": 5, "depth": 1}
    cases = [
        {"name": "shaped", "optimizer": {"iterations": 25}},
        {"name": "unmoved", "optimizer": {"iterations": 0}, "geometry": cell},
    ]
    defaults = REDOX | PRINTABLE | {"compare": {"curve": False}}
    figure = "results/test/cases/shaped/part.png"
    snakemake(write_study(folder, cases, defaults=defaults), SUMMARY, figure)
    return folder / "results/test/cases", pd.read_csv(folder / SUMMARY, index_col="case")


@pytest.mark.long
def test_exported_part_does_what_is_reported_and_beats_the_fins(built, domain_of):
    row, stl = built[1].loc["shaped"], trimesh.load(built[0] / "shaped/electrode.stl")
    assert (row["status"], row["part_source"]) == ("ok", "design")
    assert row["gain_over_fins"] == pytest.approx(
        1 - row["objective"] / row["fins_objective"], abs=1e-6
    )
    assert row["gain_over_fins"] > 0.01
    assert min(row["min_solid_feature"], row["min_open_feature"]) > 0.9 * FEATURE
    assert json.loads((built[0] / "shaped/case.json").read_text())["objective"] == pytest.approx(
        row["objective"], rel=3e-3
    )
    case = printable("redox")
    model = model_on(case, domain_of(case))
    model.space.part_size = 0.008
    drawn = shapely.union_all(
        shapely.polygons(stl.triangles[stl.face_normals[:, 2] < -0.99][..., :2])
    )
    audited = model.solve(Outline(shapely.set_precision(drawn, 1e-6) & model.space.plane.domain))
    assert row["objective"] == pytest.approx(audited.metrics.objective, rel=0.01)


@pytest.mark.long
def test_winning_plain_is_exported_in_repeats_and_reported_by_area(built):
    row, stl = built[1].loc["unmoved"], trimesh.load(built[0] / "unmoved/electrode.stl")
    assert row["part_source"] == "fins"
    assert "no design beat the best plain fins" in row["status"]
    assert row["gain_over_fins"] == pytest.approx(0, abs=1e-6)
    assert row["objective_per_area"] == pytest.approx(row["mean_potential"])
    assert (stl.is_volume, stl.body_count) == (True, 1)
    assert stl.extents == pytest.approx([2, row["fins_height"], 1], rel=1e-5)
    assert stl.volume == pytest.approx(2 * row["material"], rel=1e-4)


def test_grey_design_does_not_lose_to_its_fins_unless_asked_to_keep_the_papers_method(domain_of):
    case = small_case("supercapacitor", optimizer={"iterations": 4}, mesh={"size": 0.05})
    (fins,) = best_baselines(case, domain_of(case))
    plain = poretop.optimize(case.changed(optimizer=case.optimizer.changed(from_rival=False)))
    assert not plain.feasible or plain.objective > 1.05 * fins.metrics.objective
    kept = poretop.optimize(case)
    assert kept.feasible
    assert kept.objective < 1.001 * fins.metrics.objective


def test_fins_that_are_kept_score_as_they_did_as_the_plain(domain_of):
    # In so sparse a design, the optimiser's floor on the density alone would raise the loss.
    keys = {"bruggeman": "original", "tau": 0.05, "xi": 0.1, "min_energy": 0.2}
    case = small_case(
        "supercapacitor",
        optimizer={"iterations": 1},
        filter_radius=0.01,
        mesh={"size": 0.04},
        **keys,
    )
    (fins,) = best_baselines(case, domain_of(case))
    assert poretop.optimize(case).objective == pytest.approx(fins.metrics.objective, rel=1e-4)


def test_status_names_a_missing_plain_and_fins_that_touch_the_membrane():
    said = warnings_of(small_case("redox", design={"fins": {"pitch": 0.5}}), Metrics(1))
    assert "no plain pattern meets the bounds" in said
    assert "the fins touch the membrane" in said
