"""Chooses how a case of one electrode is designed and simulated."""

from pathlib import Path

from poretop._cases.electrode import ElectrodeCase
from poretop._electrodes.electrode import Physics
from poretop._electrodes.goals import Goals
from poretop._electrodes.model import ElectrodeModel, GreyModel, PrintableModel


def electrode_model(
    physics: Physics, case: ElectrodeCase, mesh: Path | None, goals: Goals
) -> ElectrodeModel:
    if case.is_grey or case.dimension == 2:
        return (GreyModel if case.is_grey else PrintableModel)(physics, case, mesh, goals)
    # Their solver is slow to import.
    from poretop._electrodes.cut_model import CutCellModel
    from poretop._electrodes.graded_model import GradedModel

    return (CutCellModel if case.has_cut_cells else GradedModel)(physics, case, mesh, goals)
