"""A flat sample of the supercapacitor: its spectra, voltammograms and cycles."""

from collections.abc import Sequence

import numpy as np

from poretop._cases.porous import PorousCase
from poretop._experiments.flat import EXPONENT, RESISTANCE, FlatSample, Slab
from poretop._experiments.measured import Cycle, as_cycles
from poretop._experiments.sample import Data, Values
from poretop._formats.instruments.potentiostat import Trace
from poretop._meshes.arrays import Array


class CapacitorSample(FlatSample[PorousCase]):
    def take(self, traces: Sequence[Trace]) -> list[float]:
        found = as_cycles(list(traces), self.how, self.notices)
        self._cycles = [each for each in found if isinstance(each, Cycle)]
        for each in self._cycles:
            swept = each.voltages, ("voltage (V)", "current density (A/m²)")
            x, labels = swept if each.is_swept else (each.times, ("time (s)", "voltage (V)"))
            self.data.append(Data(each.source, x, each.values, each.size, labels))
        return [each.window / float(np.abs(each.currents).max()) / 2 for each in self._cycles]

    def pace(self, slab: Slab) -> float:
        """One over the case's charging time."""
        return self.case.main_point.pace(slab.capacitance)

    def predict(self, values: Values) -> list[Array]:
        slab = self.slab(keys := self.keys(values))
        found = [
            self.with_leads(slab.impedance(self.double_layer(slab, keys, each)), keys, each)
            for each in self.spectra
        ]
        for cycle in self._cycles:
            # Under a constant phase, each cycle has the capacitance of its own charging time.
            share = (cycle.half_period * self.pace(slab)) ** (1 - keys.get(EXPONENT, 1))
            own = slab._replace(capacitance=share * slab.capacitance).response()
            found.append(cycle.predicted(own.in_series(keys[RESISTANCE], self.fit.electrodes)))
        return found
