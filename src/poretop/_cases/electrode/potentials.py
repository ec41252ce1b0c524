"""The keys that the paper's two models share: their second material, and their membrane."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, ClassVar

from pydantic import Field

from poretop._cases import settings
from poretop._cases.display import Curve, Display, Shown
from poretop._cases.electrode.case import ElectrodeCase
from poretop._cases.keys import Fault, Group
from poretop._cases.porous import PorousCase, PorousCell
from poretop._cases.settings import Positive, Unit

SYMBOLS = {"tau": "τ", "delta": "δ", "mu": "μ", "xi": "ξ", "min_energy": "Σ"}
SYMBOLS |= {"membrane_resistance": "R", "overpotential": "η", "current": "j"}


class PotentialsCell(PorousCell):
    membrane_area_resistance: Annotated[Positive | None, Unit("ohm*m^2", "0.5 ohm cm^2")] = None


class PotentialsCase(ElectrodeCase, PorousCase):
    """An electrode with a potential in its solid and one in its electrolyte."""

    second_material: settings.SecondMaterial = settings.SecondMaterial()
    cell: PotentialsCell = PotentialsCell()
    membrane_resistance: float | None = Field(None, ge=1e-6, le=1e6)

    CUTS_CELLS = True
    GROUPS: ClassVar[dict[str, Group]] = PorousCase.GROUPS | {
        "membrane_resistance": Group(
            ("membrane_area_resistance",), ("thickness", "electrolyte_conductivity")
        ),
    }

    @classmethod
    def group_value(cls, group: str, known: Mapping[str, float]) -> float:
        if group == "membrane_resistance":
            conductance = known["electrolyte_conductivity"] / known["thickness"]
            return known["membrane_area_resistance"] * conductance
        return super().group_value(group, known)

    @property
    def conducts_when_open(self) -> bool:
        return self.second_material.porosity < 1

    @property
    def second_area(self) -> float:
        """Pure electrolyte has no surface, whatever the study says."""
        return self.second_material.specific_area if self.conducts_when_open else 0.0

    @property
    def has_cut_cells(self) -> bool:
        # All operating points share the conductivities of the cells that a surface cuts.
        cases = [self.main_point, *(case for _, case in self.points())]
        materials = {(c.porosity, c.tortuosity_factor, c.bruggeman_exponent) for c in cases}
        return super().has_cut_cells and len(materials) == 1

    def idle_keys(self, written: Collection[str]) -> Iterator[Fault]:
        yield from super().idle_keys(written)
        if "second_material.specific_area" in written and not self.conducts_when_open:
            reason = "at a second_material.porosity of 1, the channels hold no solid"
            yield "second_material.specific_area", reason

    @property
    def shown_groups(self) -> tuple[str, ...]:
        """The keys that tell its cases apart in a title."""
        raise NotImplementedError

    def _display(
        self, headline: Shown, objective: Shown, work: Shown, volts: float | None, *curves: Curve
    ) -> Display:
        """`work` is the field of the model's activity, and `volts` the unit of its potentials."""
        if self.has_own_objective:
            headline = objective = Shown("objective", "your objective")
        is_named, unit = isinstance(self.bruggeman, str), ("mV", 1e3 * volts) if volts else ("", 1)
        law = f"{self.bruggeman} Bruggeman" if is_named else f"Bruggeman factor {self.bruggeman:g}"
        keys = self.shown_groups + (("membrane_resistance",) if self.membrane_resistance else ())
        groups = {key: f"{SYMBOLS[key]} = {getattr(self, key):.3g}" for key in keys}
        fields = [
            work,
            Shown("electronic_potential", "solid potential", *unit),
            Shown("ionic_potential", "electrolyte potential", *unit),
        ]
        conditions = ", ".join([law, *groups.values()])
        parameters = {"bruggeman": law} | groups
        return self._over_points(
            Display(conditions, headline, objective, fields, list(curves), parameters)
        )
