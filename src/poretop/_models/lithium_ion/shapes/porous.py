"""The baseline that takes material out evenly, and cuts no channel."""

import math
from dataclasses import dataclass, replace
from typing import Any

from poretop._models.lithium_ion.parameters.chemistry import Chemistry
from poretop._models.lithium_ion.shapes.boxes import Boxes, Cut


@dataclass(frozen=True)
class EvenlyPorous(Cut):
    """A flat coating with less solid in it, and with B = ε^b for the coating's own b."""

    shares: dict[str, float]  # of the solid that is left out

    def removed(self, electrode: str) -> float:
        return self.shares.get(electrode, 0.0)

    def frame(self) -> Boxes:
        return Boxes.flat()

    def sides_in(self, width: float) -> tuple[float, ...]:
        return (width,)

    def applied_to(self, chemistry: Chemistry) -> Chemistry:
        layers: dict[str, Any] = {}
        for name, share in self.shares.items():
            coating = getattr(chemistry, name)
            porosity = 1 - (1 - share) * (1 - coating.porosity)
            power = math.log(porosity) / math.log(coating.porosity)
            layers[name] = replace(
                coating,
                porosity=porosity,
                transport_efficiency=coating.transport_efficiency**power,
                in_plane_transport_efficiency=coating.efficiency_along**power,
                conductivity=(1 - share) * coating.conductivity,
                specific_area=(1 - share) * coating.specific_area,
            )
        return replace(chemistry, **layers)
