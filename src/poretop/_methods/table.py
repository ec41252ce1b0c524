"""The table of the ways in which one electrode is designed. The first row that suits is taken."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from poretop._cases.electrode.case import ElectrodeCase
from poretop._methods.cut_grid import CutGridMethod
from poretop._methods.cut_mesh import CutMeshMethod
from poretop._methods.electrode import ElectrodeMethod
from poretop._methods.grey import GreyMethod
from poretop._methods.outline import OutlineMethod
from poretop._physics.goals import Goals
from poretop._physics.physics import PhysicsType


class Row(NamedTuple):
    suits: Callable[[ElectrodeCase], bool]
    method: type[ElectrodeMethod]


METHODS = (
    # Grey densities: filled cells, and MMA.
    Row(lambda case: case.is_grey, GreyMethod),
    # A 2D part: a moving mesh, and steps of its outline.
    Row(lambda case: case.dimension == 2, OutlineMethod),
    # A 3D part of the built-in electrode and physics: a cut grid, and steps of a graded pattern.
    Row(lambda case: case.has_cut_cells, CutGridMethod),
    # Any other 3D part: a cut mesh, and the same steps.
    Row(lambda case: True, CutMeshMethod),
)


def electrode_method(
    physics: PhysicsType, case: ElectrodeCase, mesh: Path | None, goals: Goals
) -> ElectrodeMethod:
    method = next(row.method for row in METHODS if row.suits(case))
    case = case.changed(has_own_objective=bool(goals.objective))
    return method(goals.applied_to(physics), case, mesh, bool(goals))
