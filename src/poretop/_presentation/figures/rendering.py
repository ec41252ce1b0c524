"""Lit pictures of solids, rendered without a display."""

import os

import numpy as np

# Software rendering gives the same picture on a desktop and on a compute node.
os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkOSOpenGLRenderWindow")

import pyvista as pv

from poretop._meshes.arrays import Array, MeshArrays
from poretop._meshes.vtk import lattice_surface, solid_surface
from poretop._presentation.figures.style import BODY_COLOURS
from poretop._shapes.space import levels_of

MATERIAL = "#b9c4d0"


def electrode_surface(design: MeshArrays, mirrored_axes: tuple[int, ...]) -> pv.PolyData:
    if design.has_boxes:
        surface = lattice_surface(design, levels_of(design), mirrored_axes)
    else:
        whole = design.with_fields({}, levels=levels_of(design)).mirrored(mirrored_axes)
        surface = solid_surface(whole, whole.point_data["levels"])
    if not surface.n_points:
        return surface
    # Smooth away the facets of the mesh, but keep the flat outer faces and their edges.
    smoothed = surface.smooth_taubin(n_iter=30, pass_band=0.05, normalize_coordinates=True)
    low, high = design.box(mirrored_axes)
    is_on_wall = np.isclose(surface.points, low) | np.isclose(surface.points, high)
    smoothed.points = np.where(is_on_wall, surface.points, smoothed.points)
    return smoothed


def render(surface: pv.PolyData, cut_at_y: float | None = None) -> Array:
    """The solid with z upwards. What lies in the plane `cut_at_y` is the cut face, in black."""
    plotter = pv.Plotter(off_screen=True, window_size=[1400, 1050], lighting="none")
    plotter.background_color = "white"
    if cut_at_y is not None and surface.n_cells:
        is_cut = np.isclose(surface.cell_centers().points[:, 1], cut_at_y, atol=1e-6)
        if is_cut.any():
            plotter.add_mesh(surface.extract_cells(is_cut), color="black", lighting=False)
            surface = surface.remove_cells(is_cut, inplace=False)
    bodies = {MATERIAL: surface}
    if "body" in surface.cell_data:
        numbers, colours = surface.cell_data["body"], enumerate(BODY_COLOURS.values())
        bodies = {
            colour: surface.remove_cells(numbers != k, inplace=False) for k, colour in colours
        }
    for colour, body in bodies.items() if surface.n_cells else ():
        plotter.add_mesh(
            body,
            color=colour,
            smooth_shading=True,
            split_sharp_edges=True,
            feature_angle=50,
            ambient=0.15,
            specular=0.2,
        )
    for position, intensity in (((1, -2, 5), 0.65), ((-3, -4, 1), 0.3), ((4, 0, 1), 0.2)):
        plotter.add_light(pv.Light(position=position, intensity=intensity))
    plotter.view_vector((0.45, -1, 0.5) if cut_at_y is not None else (0.6, -1, 0.85), (0, 0, 1))
    plotter.enable_anti_aliasing("ssaa")
    image = np.asarray(plotter.screenshot(return_img=True))
    plotter.close()
    rows, columns = np.nonzero((image < 250).any(axis=-1))
    return (
        image[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
        if rows.size
        else image
    )


def render_cutaway(design: MeshArrays, mirrored_axes: tuple[int, ...]) -> Array:
    """The back half of the electrode."""
    surface = electrode_surface(design, tuple(axis for axis in mirrored_axes if axis != 1))
    return render(surface, cut_at_y=float(design.points[:, 1].min()))
