"""Figure 3: the design spaces, drawn from the meshes that the workflow's mesher makes."""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from poretop._cases.settings import Mesh
from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.meshing import write_mesh
from poretop._meshes.tagged import TaggedMesh
from poretop._models.redox.keys import RedoxCase
from poretop._presentation.figures import style

CONTACTS = {
    "collector": (r"$\Gamma_1$: collector", style.ORANGE),
    "membrane": (r"$\Gamma_2$: membrane", style.BLUE),
}
_MESH_STYLE: dict[str, Any] = {"facecolors": "#eef1f5", "edgecolors": "#9aa5b1", "linewidths": 0.25}


def _coarse_mesh(dimension: int, size: float) -> tuple[MeshArrays, dict[str, Array]]:
    case = RedoxCase(model="redox", tau=1, delta=1, mu=1, mesh=Mesh(dimension=dimension, size=size))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mesh.msh")
        write_mesh(case.mesh_spec, path)
        mesh = TaggedMesh.read(path)
        return mesh.grid, mesh.contacts


def _project(points: Array) -> Array:
    """An oblique view with y receding. 2D points stay as they are."""
    return points if points.shape[-1] == 2 else points @ np.array([[1, 0], [0.33, 0.26], [0, 1]])


def _dimension(
    axes: Axes, start: Array, end: Array, offset: tuple[float, float], label: str
) -> None:
    start, end = _project(start) + offset, _project(end) + offset
    arrow = {"arrowstyle": "<->", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(start), tuple(end), arrowprops=arrow, annotation_clip=False)
    x, y = (start + end) / 2
    axes.text(x, y, label, ha="center", va="center", bbox={"color": "white", "pad": 1})


def _draw_space(axes: Axes, dimension: int, size: float) -> None:
    grid, contacts = _coarse_mesh(dimension, size)
    mirrors = np.array([(*signs, 1) for signs in itertools.product((1, -1), repeat=dimension - 1)])
    high = grid.points.max(axis=0)
    faces = grid.points[grid.cells[:, list(itertools.combinations(range(dimension + 1), 3))]]
    faces = faces.reshape(-1, 3, dimension)
    if dimension == 3:  # Only the front, right and top faces of the quarter can be seen.
        faces = faces[np.any(np.isclose(faces, [high[0], 0, high[2]]).all(axis=1), axis=1)]
    axes.add_collection(PolyCollection(list(_project(faces)), **_MESH_STYLE))

    corners = np.array(list(itertools.product(*zip(np.append(-high[:-1], 0), high, strict=True))))
    edges = [pair for pair in itertools.combinations(corners, 2) if (pair[0] != pair[1]).sum() == 1]
    axes.add_collection(LineCollection(list(_project(np.array(edges))), colors="k", linewidths=0.6))
    for name, (label, colour) in CONTACTS.items():
        points = (grid.points[contacts[name].ravel()][:, None] * mirrors).reshape(-1, dimension)
        drawn = _project(points)
        if dimension == 2:
            axes.plot(*drawn[drawn[:, 0].argsort()].T, color=colour, linewidth=2.5, label=label)
        else:
            axes.fill(*drawn[ConvexHull(drawn).vertices].T, color=colour, alpha=0.4, linewidth=0)
    # The last contact drawn is the membrane, whose far edge is free for an arrow.
    left, right = points.max(axis=0) * np.where(np.arange(dimension), 1, -1), points.max(axis=0)
    _dimension(axes, left, right, (0, 0.15), f"$w$ = {np.ptp(points[:, 0]) / high[-1]:g} $L$")
    width = f"$W$ = {2 * high[0] / high[-1]:g} $L$"
    _dimension(axes, corners[0], corners[len(corners) // 2], (0, -0.14), width)
    _dimension(axes, corners[-2], corners[-1], (0.12, 0), "$L$")
    axes.set(aspect="equal", xlim=(-1.4, 1.55), ylim=(-0.5, 1.45))
    axes.set_axis_off()


def draw_design_spaces() -> Figure:
    figure = style.new_figure(style.PAGE, 2.7)
    flat, solid = figure.subplots(1, 2)
    _draw_space(flat, 2, 0.0625)
    _draw_space(solid, 3, 0.125)
    flat.set_title("(a) 2D: the meshed half is computed")
    solid.set_title("(b) 3D: the meshed quarter is computed")
    figure.legend(loc="outside lower center", ncols=2, fontsize=8)
    return figure
