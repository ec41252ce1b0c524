"""Blocks: their gradients, their rules, and the plain cells that they make."""

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from cells import RULES, TABS, cell
from poretop._models.registry import open_model
from poretop._models.supercapacitor_cell.design.simulator import BlockSimulator
from poretop._models.supercapacitor_cell.design.steps import sizes_of
from poretop._models.supercapacitor_cell.shapes import measures
from poretop._models.supercapacitor_cell.shapes.blocks import Blocks
from poretop._models.supercapacitor_cell.shapes.free import FreeBlocks
from poretop._models.supercapacitor_cell.shapes.opposed import OpposedCell
from poretop._models.supercapacitor_cell.shapes.room import Room
from poretop._models.supercapacitor_cell.shapes.rules import BlockRules
from poretop._models.supercapacitor_cell.shapes.upright import UprightCell
from poretop._parts.clearances import clearances
from poretop._pipeline.export import measured
from poretop._shapes.plane import solid_outline

COPLANAR = TABS | {"geometry": {"width": "2.4 mm", "collectors": "coplanar"}}
IN_3D = TABS | {"mesh.dimension": 3}
MARGIN, UPRIGHT = {"has_margin": True}, {"posture": UprightCell}


def plain(keys, family, counts, posture=OpposedCell, **how):
    case = cell(**keys)
    layout = posture(family, Room.of(case), counts, **how)
    assert layout.is_sound
    return case, layout, layout.start(sizes_of(case))


def solid_of(case, blocks):
    return open_model(case).space.solid(blocks.fitted(Room.of(case), 0.2).grid, None)


@pytest.mark.parametrize(
    ("keys", "family", "counts", "how"),
    [
        (TABS | {"min_efficiency": 0.5, "positive.porosity": 0.6}, "combs", (3,), MARGIN),
        (COPLANAR, "fins", (3,), UPRIGHT),
        pytest.param(IN_3D, "pins", (3, 3), MARGIN, marks=[pytest.mark.long, pytest.mark.longest]),
    ],
)
def test_gradients_agree_with_central_differences(keys, family, counts, how):
    case, layout, start = plain(keys | {"solver.tolerance": 1e-9}, family, counts, **how)
    free = FreeBlocks(layout.blocks(start).split(0.4), layout.room)
    simulator, generator = BlockSimulator(case), np.random.default_rng(0)
    for own, at in ((layout, start), (free, np.zeros(free.size))):
        direction = 1e-5 * generator.normal(size=len(at))
        simulator.evaluate(own.blocks(at))
        slopes = simulator.gradients(own.blocks(at)) @ own.slopes(at) @ direction
        ahead, behind = (simulator.evaluate(own.blocks(at + k * direction)) for k in (1, -1))
        assert (ahead - behind) / 2 == pytest.approx(slopes, rel=2e-3)


def test_rules_have_their_slopes(monkeypatch):
    case, layout, start = plain(IN_3D | {"manufacturing.max_overhang": 30}, "pillars", (3, 3))
    free, generator = FreeBlocks(layout.blocks(start), layout.room), np.random.default_rng(0)
    rules = BlockRules(layout.blocks(start), layout.room, sizes_of(case), may_kink=True)
    at, step = (size * generator.normal(size=free.size) for size in (3e-3, 1e-8))
    # Within one step, the rule for two faces holds the same two places on them apart.
    search, found = measures.near_faces, []

    def first_places(*given):
        found.append(search(*given))
        return found[0]

    monkeypatch.setattr(measures, "near_faces", first_places)
    (slack, slopes), (after, _) = (rules.at(free.blocks(each)) for each in (at, at + step))
    assert after - slack == pytest.approx(slopes @ free.slopes(at) @ step, abs=1e-11)


# The search can miss the nearest place of faces that twist much, so solids are measured as well.
@pytest.mark.parametrize(("twist", "within"), [(0.003, 0.01), (0.03, 0.01), (0.1, 0.05)])
def test_nearest_places_of_two_faces_are_those_of_a_search_by_brute_force(twist, within):
    square = np.array([(x, y, 0) for x in (0, 1) for y in (0, 1)])
    flat, generator = np.r_[square, square + np.array([0.2, 0.1, 0.4])], np.random.default_rng(0)
    u, v = (each.ravel() for each in np.mgrid[0:1:41j, 0:1:41j])
    mixes = np.c_[(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v]
    for _ in range(10):
        points = flat + twist * generator.normal(size=(8, 3))
        stencil, weights = measures.near_faces(points, *np.arange(8).reshape(2, 1, 4), reach=1)
        exact = KDTree(mixes @ points[:4]).query(mixes @ points[4:])[0].min()
        assert measures.length(weights @ points[stencil]).min() == pytest.approx(exact, rel=within)


@pytest.mark.parametrize(
    ("keys", "family", "counts", "how"),
    [
        (TABS, "slabs", (1,), {"has_margin": True}),
        (TABS, "fins", (5,), {}),
        (TABS, "combs", (5,), {}),
        (
            RULES | {"geometry": {"repeat": True, "width": "0.9 mm"}},
            "combs",
            (3,),
            {"has_base": False},
        ),
        (COPLANAR, "combs", (8,), {"is_stacked": True}),
        (COPLANAR, "fins", (4,), UPRIGHT),
        (IN_3D | COPLANAR, "combs", (5, 1), MARGIN),
        (IN_3D | COPLANAR, "pins", (3, 4), UPRIGHT),
        (IN_3D, "pillars", (5, 5), {}),
        (IN_3D, "pins", (5, 5), {}),
    ],
)
def test_plain_cell_starts_within_the_rules_as_measured(keys, family, counts, how):
    case, layout, start = plain(keys, family, counts, **how)
    blocks = layout.blocks(start)
    assert BlockRules(blocks, layout.room, sizes_of(case)).shortfall(blocks) < 1e-6
    solid = solid_of(case, blocks)
    found = measured(solid) if case.dimension == 2 else clearances(solid)
    assert min(found["min_gap_mm"], found["min_collector_gap_mm"]) > 0.2 - 1e-6
    assert min(found.get(f"min_{phase}_feature_mm", 1) for phase in ("solid", "open")) > 0.24
    assert found["loose_parts"] == ("has_base" in how)
    assert "xyz"[layout.room.through] in found["slides_along"]


@pytest.mark.parametrize("seed", range(5))
def test_rules_notice_every_narrowing_of_the_gap(seed):
    case, layout, start = plain(TABS, "combs", (5,))
    free = FreeBlocks(layout.blocks(start).split(0.2), layout.room)
    blocks = free.blocks(0.008 * np.random.default_rng(seed).normal(size=free.size))
    grid = blocks.fitted(layout.room, 0.5).grid
    outlines = [
        solid_outline(grid.with_fields({"physical_density": grid.cell_data["body"] == body}))
        for body in (1, 2)
    ]
    lost = (case.gap - shapely.distance(*outlines)) / case.feature
    assert 0 < lost < BlockRules(blocks, layout.room, sizes_of(case)).shortfall(blocks) + 0.005


@pytest.mark.parametrize(
    ("keys", "family", "counts"), [(TABS, "combs", (5,)), (IN_3D, "pillars", (5, 5))]
)
@pytest.mark.parametrize("by", [0.025, -0.025])
def test_over_print_narrows_the_gap_by_as_much(keys, family, counts, by):
    case, layout, start = plain(keys, family, counts)
    thicker = layout.blocks(start).thickened(layout.room, by)
    assert clearances(solid_of(case, thicker))["min_gap"] == pytest.approx(case.gap - by, rel=1e-3)


def test_over_print_pushes_a_thin_block_along():
    lines = [np.array([0, 0.6]), np.array([0, 0.3, 0.301, 0.7, 1])]
    thicker = Blocks.between(lines, np.array([[1, 0, 0, 2]])).thickened(Room.of(cell(**TABS)), 0.05)
    assert thicker.vertices[0, [1, 3], 1] == pytest.approx([0.325, 0.675], rel=1e-4)


def test_hooked_electrodes_slide_only_along_their_depth():
    case, layout, start = plain(TABS, "combs", (5,))
    blocks = layout.blocks(start).split(0.15)
    blocks.vertices[1:-1, len(blocks.vertices[0]) // 2, 0] += 0.12
    assert clearances(solid_of(case, blocks))["slides_along"] == "z"
