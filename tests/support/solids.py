"""Solids as CAD programs and slicers write them. Lengths are in mm."""

import numpy as np
import trimesh

from helpers import REDOX

IN_3D = REDOX | {
    "cell": {"thickness": "2 mm"},
    "geometry": {"width": "2 mm", "collector_width": "2 mm", "membrane_width": "2 mm"},
    "mesh": {"dimension": 3, "kind": "grid", "size": 0.1},
    "compare": {"fins": False, "curve": False},
}


def box(low, high):
    """Return its facets' corners."""
    return np.array(trimesh.creation.box(bounds=[low, high]).triangles)


def cross():
    """A base with two walls that cross: three shells that were never merged."""
    walls = box([-1, -0.3, 0], [1, 0.3, 1.9]), box([-0.3, -1, 0], [0.3, 1, 1.9])
    return np.concatenate([box([-1, -1, 0], [1, 1, 0.1]), *walls])


CROSS_VOLUME = 4 * 0.1 + (2 * 1.2 - 0.36) * 1.8


def write_stl(corners, path, as_text=False):
    numbers = np.arange(3 * len(corners)).reshape(-1, 3)
    mesh = trimesh.Trimesh(corners.reshape(-1, 3), numbers, process=False)
    mesh.export(path, file_type="stl_ascii" if as_text else "stl")
    return path
