"""Chooses how a case of one electrode is designed and simulated."""

from pathlib import Path

from poretop._cases.electrode.case import ElectrodeCase
from poretop._methods.electrode import ElectrodeMethod, GreyMethod, PrintableMethod
from poretop._physics.goals import Goals
from poretop._physics.physics import PhysicsType


def electrode_method(
    physics: PhysicsType, case: ElectrodeCase, mesh: Path | None, goals: Goals
) -> ElectrodeMethod:
    if case.is_grey or case.dimension == 2:
        return (GreyMethod if case.is_grey else PrintableMethod)(physics, case, mesh, goals)
    # Their solver is slow to import.
    from poretop._methods.cut_grid import CutGridMethod
    from poretop._methods.graded import CutMeshMethod

    return (CutGridMethod if case.has_cut_cells else CutMeshMethod)(physics, case, mesh, goals)
