"""Chooses how a case of one electrode is designed and simulated."""

from pathlib import Path

from poretop._cases.electrode.case import ElectrodeCase
from poretop._methods.electrode import ElectrodeModel, GreyModel, PrintableModel
from poretop._physics.goals import Goals
from poretop._physics.physics import Physics


def electrode_model(
    physics: Physics, case: ElectrodeCase, mesh: Path | None, goals: Goals
) -> ElectrodeModel:
    if case.is_grey or case.dimension == 2:
        return (GreyModel if case.is_grey else PrintableModel)(physics, case, mesh, goals)
    # Their solver is slow to import.
    from poretop._methods.cut_grid import CutCellModel
    from poretop._methods.graded import GradedModel

    return (CutCellModel if case.has_cut_cells else GradedModel)(physics, case, mesh, goals)
