"""The models that poretop has. They are named in text, since they build on every other package."""

import json
import pkgutil
from collections.abc import Mapping
from functools import cache
from typing import Any

from poretop._cases.case import Case

_MODELS = {
    "redox": "poretop._models.redox.case:RedoxCase",
    "supercapacitor": "poretop._models.supercapacitor.case:SupercapacitorCase",
    "lithium-ion": "poretop._models.lithium_ion.case:LithiumIonCase",
}


@cache
def case_types() -> dict[str, type[Case]]:
    return {model: pkgutil.resolve_name(name) for model, name in _MODELS.items()}


def case_from_settings(settings: Mapping[str, Any] | str) -> Case:
    """Rebuild a case from its resolved settings, as a mapping or as JSON."""
    mapping = json.loads(settings) if isinstance(settings, str) else settings
    return case_types()[mapping["model"]].model_validate(mapping)
