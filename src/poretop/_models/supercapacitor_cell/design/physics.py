"""Two electrodes under a voltage ramp. They share no vertex, so one solid potential serves both."""

from functools import cached_property

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from poretop._errors import NothingToBuild
from poretop._meshes.arrays import MeshArrays
from poretop._models.supercapacitor_cell.case import WholeCellCase
from poretop._models.supercapacitor_cell.shapes.room import NEGATIVE, POSITIVE, Room
from poretop._physics import double_layer
from poretop._physics.charging import Charging
from poretop._physics.conduction import potential_gap
from poretop._physics.criteria import Bound, Criterion
from poretop._physics.materials import Medium
from poretop._physics.physics import Results
from poretop._solvers.assembly.assemblers import Functional
from poretop._solvers.domain.body import SecondBody
from poretop._solvers.domain.distributed import Domain
from poretop._solvers.equations import Terminal

TIME_STEPS = 4000  # Their number costs no solve, and leaves an error of about 0.01%.
LEAST_SHARE = 1e-9  # of the cell's volume, that counts as an electrode


class CellPhysics(Charging[WholeCellCase]):
    def __init__(self, case: WholeCellCase, domain: Domain) -> None:
        super().__init__(case, domain)
        self._body = SecondBody(domain, float(Room.of(case).size[:-1].prod()))
        negative, positive = self.density - self._body.cells, self._body.cells
        first, second = case.materials

        def in_solid(name: str) -> Expr:
            own = (fd.Constant(getattr(each, name)) for each in (first, second))
            return negative * next(own) + positive * next(own)

        ionic = 1 - self.density + in_solid("ionic")
        self.medium = Medium(self.tau * in_solid("solid"), ionic, in_solid("capacitance"))
        self.xi = fd.Constant(case.xi)
        self._charge_at(Terminal(fd.as_ufl(1.0), body=self._body), TIME_STEPS)
        self._stored = self.activity() * domain.dx
        loss = self.time_integral(lambda u: double_layer.power_loss(u, self.medium, self.tau))
        self._lost = loss * domain.dx

    def objective(self) -> Criterion:
        return Criterion(self._stored, factor=-1.0)

    def bounds(self) -> list[Bound]:
        own, least = super().bounds(), self.case.min_efficiency
        if least:
            taken = self._stored + self._lost
            own.insert(0, Bound("min_efficiency", self._stored, least, is_upper=False, per=taken))
        return own

    @property
    def diffusivity(self) -> float:
        return min(each.diffusivity for each in self.case.materials) / self._own_units[0]

    @property
    def thinnest_layer(self) -> float:
        return self.layer_thickness(min(each.diffusivity for each in self.case.materials))

    @property
    def _shares(self) -> tuple[float, float]:
        """Those of the cell's volume that the negative and the positive electrode take."""
        positive = self.domain.mean(self._body.cells.dat.data_ro)
        return self.domain.mean(self.density.dat.data_ro) - positive, positive

    @property
    def mean_mass_density(self) -> float | None:
        own = [each.mass_density or 0 for each in self.case.materials]
        return float(np.dot(own, self._shares)) if all(own) else None

    @cached_property
    def _totals(self) -> list[Functional]:
        charge = self._body.cells * self.medium.area * potential_gap(self.state) * self.domain.dx
        return [self.functional(each) for each in (self._stored, self._lost, charge)]

    def measure(self) -> Results:
        (stored, lost, charge), shares = (total() for total in self._totals), self._shares
        if min(shares) < LEAST_SHARE:  # An under-print can remove an electrode.
            raise NothingToBuild
        solids = [1 - each.porosity for each in self.case.materials]
        return {
            "xi": float(self.xi),
            "energy_stored": stored,
            "energy_loss": lost,
            "efficiency": stored / (stored + lost),
            "charge": charge,
            "energy_share": 8 * stored / self.domain.volume,
            "negative_material": shares[0],
            "positive_material": shares[1],
            "electrolyte": 1 - float(np.dot(solids, shares)),
        }

    def fields(self) -> MeshArrays:
        grid, positive = super().fields(), self.domain.cells.gather(self._body.cells.dat.data_ro)
        bodies = grid.cell_data["physical_density"] * np.where(positive, POSITIVE, NEGATIVE)
        return grid.with_fields(grid.cell_data | {"body": bodies}, **grid.point_data)
