"""The models that poretop has. Their keys load at once, and their physics when it is needed."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from poretop._cases.case import Case
from poretop._cases.electrode.case import is_meshed
from poretop._cases.porous import PorousCase
from poretop._errors import PoretopError
from poretop._models.lithium_ion.study.case import LithiumIonCase
from poretop._models.own.case import OwnCase
from poretop._models.redox.keys import RedoxCase
from poretop._models.supercapacitor.keys import SupercapacitorCase
from poretop._models.supercapacitor_cell.case import WholeCellCase
from poretop._physics.goals import MODEL_GOALS, Goals

if TYPE_CHECKING:
    from poretop._experiments.sample import Sample
    from poretop._pipeline.method import DesignMethod

CaseT = TypeVar("CaseT", bound=Case)


@dataclass(frozen=True)
class Registered(Generic[CaseT]):
    case: type[CaseT]
    open: Callable[[CaseT, Path | None, Goals], DesignMethod[Any]]  # imports Firedrake
    sample: Callable[[CaseT], Sample]  # for a fit


def _redox(case: RedoxCase, mesh: Path | None, goals: Goals) -> DesignMethod[Any]:
    from poretop._methods.table import electrode_method
    from poretop._models.redox.electrode import RedoxPhysics

    return electrode_method(RedoxPhysics, case, mesh, goals)


def _supercapacitor(case: SupercapacitorCase, mesh: Path | None, goals: Goals) -> DesignMethod[Any]:
    from poretop._methods.table import electrode_method
    from poretop._models.supercapacitor.electrode import SupercapacitorPhysics

    return electrode_method(SupercapacitorPhysics, case, mesh, goals)


def _whole_cell(case: WholeCellCase, _mesh: Path | None, goals: Goals) -> DesignMethod[Any]:
    from poretop._models.supercapacitor_cell.design.method import WholeCellMethod

    if goals:
        raise PoretopError(f"the {case.model} model takes no objective or constraints of your own")
    return WholeCellMethod(case)


def _lithium_ion(case: LithiumIonCase, _mesh: Path | None, goals: Goals) -> DesignMethod[Any]:
    from poretop._models.lithium_ion.design.method import CellMethod

    if goals:
        raise PoretopError("the lithium-ion model takes no objective or constraints of your own")
    return CellMethod(case)


def _own(case: OwnCase, mesh: Path | None, goals: Goals) -> DesignMethod[Any]:
    from poretop._methods.table import electrode_method
    from poretop._models.own.electrode import OwnPhysics

    if goals:
        raise PoretopError(f"write the objective and the bounds into {case.model} itself")
    return electrode_method(OwnPhysics, case, mesh, goals)


def _redox_sample(case: RedoxCase) -> Sample:
    from poretop._models.redox.sample import RedoxSample

    return RedoxSample(case)


def _capacitor_sample(case: PorousCase) -> Sample:
    from poretop._experiments.capacitor import CapacitorSample

    return CapacitorSample(case)


def _cell_sample(case: LithiumIonCase) -> Sample:
    from poretop._models.lithium_ion.design.sample import CellSample

    return CellSample(case)


MODELS: dict[str, Registered[Any]] = {
    "redox": Registered(RedoxCase, _redox, _redox_sample),
    "supercapacitor": Registered(SupercapacitorCase, _supercapacitor, _capacitor_sample),
    "lithium-ion": Registered(LithiumIonCase, _lithium_ion, _cell_sample),
    "supercapacitor-cell": Registered(WholeCellCase, _whole_cell, _capacitor_sample),
}


def case_types() -> dict[str, type[Case]]:
    return {name: model.case for name, model in MODELS.items()}


def case_from_settings(settings: Mapping[str, Any] | str) -> Case:
    """Rebuild a case from its resolved settings, as a mapping or as JSON."""
    mapping = json.loads(settings) if isinstance(settings, str) else settings
    kind = OwnCase if "source" in mapping else case_types()[mapping["model"]]
    return kind.model_validate(mapping)


def stored_case(settings: Mapping[str, Any]) -> Case:
    """Rebuild the case of a result, whose record has every key that its release knew."""
    case, rules = case_from_settings(settings), settings.get("manufacturing", {})
    is_earlier = rules.get("base_plate") and "inert_plate" not in rules
    return case.lacking_plate() if is_earlier and is_meshed(case) else case


def sample_of(case: Case) -> Sample:
    """Return the measured sample of a case that has a `fit`."""
    return MODELS[case.model].sample(case)


def open_model(
    case: Case, mesh: Path | None = None, goals: Goals = MODEL_GOALS
) -> DesignMethod[Any]:
    if isinstance(case, OwnCase):
        return _own(case, mesh, goals)
    return MODELS[case.model].open(case, mesh, goals)
