"""Measured features, on shapes whose sizes are known."""

import numpy as np
import pytest
from manifold3d import Manifold, OpType

from poretop._parts.features import smallest_features
from poretop._parts.solid import Repeats, Sections, Solid

SIZE = 0.17  # of the thinnest feature, which is off the size that is asked for


def box(*sizes, at=(0, 0, 0)):
    return Manifold.cube(sizes, center=True).translate(at)


def rod(diameter, at=(0, 0, 0)):
    return Manifold.cylinder(0.8, diameter / 2, quality=64, center=True).translate(at)


def without(block, *holes):
    return Manifold.batch_boolean([block, *holes], OpType.Subtract)


def measured(body, dimension, repeats=None):
    sections = Sections(2, (0.0,)) if dimension == 2 else None
    return smallest_features(Solid(body, None, 1, 0.2, sections, (), False, repeats))


def pair(shape):
    return [shape.translate((x, 0, 0)) for x in (-0.2 - SIZE / 2, 0.2 + SIZE / 2)]


# Each with its thinnest wall and, if it has one, its narrowest channel.
SHAPES = {
    "web between blocks": (box(1, SIZE, 0.6) + pair(box(0.4, 0.9, 0.6))[0], SIZE, None),
    "short web": (
        Manifold.batch_boolean([box(1, 0.1, 0.6), *pair(box(0.4, 0.9, 0.6))], OpType.Add),
        0.1,
        SIZE,
    ),
    "neck between round holes": (without(box(1.7, 1.1, 0.6), *pair(rod(0.4))), SIZE, 0.4),
    "gap between round pillars": (Manifold.batch_boolean(pair(rod(0.4)), OpType.Add), 0.4, SIZE),
    "slanted wall": (
        box(SIZE, 1, 0.6).rotate((0, 0, 35)) + box(1.2, 0.4, 0.6, at=(0, -0.5, 0)),
        SIZE,
        None,
    ),
    "slanted slot": (without(box(1.4, 1.4, 0.6), box(SIZE, 0.6, 1).rotate((0, 0, 25))), None, SIZE),
    "thin rod": (rod(SIZE), SIZE, None),
}


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", SHAPES)
def test_known_sizes_are_measured_to_five_percent(name, dimension):
    body, *known = SHAPES[name]
    body = body.rotate((20, 15, 0)) if dimension == 3 else body
    for size, expected in zip(measured(body, dimension), known, strict=True):
        assert expected is None or size == pytest.approx(expected, rel=0.05)


def test_web_between_two_spherical_pores():
    wall, channel = measured(without(box(1.5, 0.9, 0.9), *pair(Manifold.sphere(0.2, 48))), 3)
    assert (wall, channel) == pytest.approx((SIZE, 0.4), rel=0.05)


@pytest.mark.parametrize("dimension", [2, 3])
def test_wall_on_the_side_of_a_unit_cell_counts_with_its_neighbours_half(dimension):
    cell = (
        without(box(0.5, 0.5, 0.6), rod(0.5 - SIZE))
        if dimension == 3
        else without(box(0.5, 0.9, 0.6), box(0.5 - SIZE, 0.5, 1, at=(0, 0.25, 0)))
    )
    sizes = measured(cell, dimension, Repeats(0.5, 1, dimension - 1))
    assert sizes == pytest.approx((SIZE, 0.5 - SIZE), rel=0.05)


def test_pointed_blade_is_thin_and_a_square_block_is_not():
    blade = Manifold.hull_points(
        np.array(
            [(x, y, z) for x, y in ((0, 0.15), (0, -0.15), (1, 0)) for z in (-0.3, 0.3)]
        ).tolist()
    )
    assert measured(blade, 2)[0] < 0.05
    assert measured(box(0.5, 0.5, 0.5), 3)[0] == pytest.approx(0.5, rel=0.05)
