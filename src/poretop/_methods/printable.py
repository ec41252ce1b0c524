"""What the methods for printable parts share: their baselines, and how a part is simulated."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

from poretop._cases.metrics import Metrics
from poretop._methods.electrode import ElectrodeMethod, solution_of
from poretop._optimization.patterns.families import GivenFile, PrintablePatterns
from poretop._parts.builder import PartBuilder
from poretop._parts.design import Design
from poretop._pipeline.evaluation import evaluate
from poretop._pipeline.method import Family, Solution
from poretop._shapes.patterns import Kind
from poretop._shapes.shape import Shape
from poretop._shapes.thickening import thickened
from poretop._simulators import accuracy
from poretop._simulators.cut_mesh import CutMeshSimulator
from poretop._simulators.filled_cells import FilledCellsSimulator
from poretop._simulators.fin_section import FinSectionSimulator
from poretop._simulators.moving_mesh import MovingMeshSimulator
from poretop._simulators.simulator import PatternSimulator


class PrintableMethod(ElectrodeMethod):
    """Simulates every part black and white, on a mesh that follows its surface."""

    @cached_property
    def space(self) -> PartBuilder:
        domain = self.domain
        return PartBuilder(
            self.case, domain.comm.bcast(domain.on_root(lambda: domain.tagged)), domain.grid
        )

    @cached_property
    def _cover(self) -> FilledCellsSimulator:
        return FilledCellsSimulator(self.physics, self.case, self.domain)

    @property
    def _has_section(self) -> bool:
        """Whether one section of plain fins stands for all of them."""
        case = self.case
        if case.mesh.file or case.geometry.regions:
            return False
        # In a 3D unit cell all sections are alike. But a user's forms may hold only in 3D.
        is_built_in = case.CUTS_CELLS and not self.has_own_goals
        return case.dimension == 2 or (case.geometry.repeat and is_built_in)

    def _surrogate(self, kind: Kind) -> PatternSimulator:
        case = self.case
        if kind == "fins" and self._has_section:
            return FinSectionSimulator(self.physics, case, self.space.thinnest)
        return self._cover

    def _finer(self) -> PatternSimulator:
        """Partly filled cells can leave a pattern far from its best sizes."""
        return CutMeshSimulator(self.physics, self.space, self.domain.comm)

    def moving_mesh(self) -> MovingMeshSimulator | None:
        if self.case.has_cut_cells or not self.case.is_optimised:
            return None
        return MovingMeshSimulator(self.physics, self.case, self.space.mesh, self.domain.comm)

    def families(self) -> Sequence[Family[Shape]]:
        has_arrays = self.case.manufacturing.min_feature and not self.space.is_flat
        kinds: list[Kind] = ["fins", "holes", "pillars"] if has_arrays else ["fins"]
        tuned = [
            PrintablePatterns(k, self.space, partial(self._surrogate, k), self._finer)
            for k in (*kinds, *self.case.compare.lattices)
        ]
        return [*tuned, *(GivenFile(name, self.space) for name in self.case.compared_files)]

    def for_baseline(self, name: str) -> "PrintableMethod":
        case = self.case
        is_lopsided = name == "gyroid" and case.geometry.repeat
        if name in case.compared_files:
            is_lopsided = not self.family(name).part({}).is_mirrored_in(case.mirrored_axes)
        if not (is_lopsided and case.mirrored_axes):
            return self
        return self.with_case(case.changed(geometry=case.geometry.changed(symmetry="none")))

    def has_cell_of_its_own(self, name: str) -> bool:
        """A lattice needs a far wider cell than fins do. A user's results may not scale to it."""
        case = self.case
        is_scalable = case.CUTS_CELLS and not self.has_own_goals and case.pitch_range
        return bool(name in case.compare.lattices and case.geometry.repeat and is_scalable)

    def thickened(self, part: Shape, by: float) -> Shape:
        return thickened(part, self.space, by)

    def _solved(self, part: Shape) -> accuracy.Solved:
        space = self.space
        mesh = self.domain.on_root(lambda: part.fitted(space))
        return accuracy.simulate_on(self.physics, self.case, self.domain.comm, mesh)

    def solve(self, part: Shape) -> Solution:
        return solution_of(*self._solved(part))

    def refinements(self, part: Shape) -> Iterator[Solution]:
        return (solution_of(*each) for each in accuracy.refinements(self._solved(part)))

    def screen(self, part: Shape, design: Design) -> Metrics:
        return evaluate(self, part).metrics
