"""The models: each joins its physics to a solver, and says what to optimise and measure."""

from typing import Any

from poretop._models.electrode import Electrode
from poretop._models.redox import RedoxElectrode
from poretop._models.supercapacitor import SupercapacitorElectrode
from poretop._solvers.domain import Domain
from poretop._study.case import Case

ELECTRODES: dict[str, type[Electrode[Any]]] = {
    "redox": RedoxElectrode,
    "supercapacitor": SupercapacitorElectrode,
}


def build_electrode(case: Case, domain: Domain) -> Electrode[Any]:
    return ELECTRODES[case.model](case, domain)
