"""Other settings with which a slow case gives much the same answer sooner."""

from collections.abc import Iterator

from poretop._cases import cost
from poretop._cases.case import Case
from poretop._cases.electrode.case import ElectrodeCase, is_meshed
from poretop._cases.electrode.checks import CELLS_PER_FEATURE, COARSEST_SIZE

SLOW_SECONDS, WORTH_IT = 300, 1.3


def _ways(case: ElectrodeCase) -> Iterator[tuple[str, ElectrodeCase]]:
    mesh, geometry, feature = case.mesh, case.geometry, case.manufacturing.min_feature
    if case.dimension == 3 and not mesh.file:
        yield "mesh.kind: grid", case.changed(mesh=mesh.changed(kind="grid"))
    if feature and case.dimension == 3 and not mesh.file:
        size = 0.999 * feature / CELLS_PER_FEATURE
        yield f"mesh.size: {size:.3g}", case.changed(mesh=mesh.changed(size=size))
    if case.is_grey and case.is_optimised and 4 * mesh.size <= COARSEST_SIZE:
        yield "optimizer.levels: 3", case.changed(optimizer=case.optimizer.changed(levels=3))
    if case.is_even and case.is_optimised and case.mirrored_axes and (pitches := case.pitch_range):
        cell = geometry.changed(repeat=True, width=min(1.5 * pitches[0], geometry.width))
        yield "a unit cell, by geometry.repeat", case.changed(geometry=cell)


def faster_ways(case: Case) -> Iterator[str]:
    seconds = cost.core_seconds(case)
    if seconds < SLOW_SECONDS or not is_meshed(case):
        return
    for words, other in _ways(case):
        if WORTH_IT * (quicker := cost.core_seconds(other)) < seconds:
            yield f"with {words}, it takes about {cost.duration(quicker)} of core time"
    if case.ranks == 1 and not case.choose_ranks and cost.useful_ranks(case) > 1:
        yield f"with ranks: auto, it shares its work among up to {cost.useful_ranks(case)} cores"
