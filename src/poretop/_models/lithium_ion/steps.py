"""What the workflow's jobs and the Python interface call. The model makes its own grids."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD

from poretop._analysis.records import Numbers, curve_table, prefixed
from poretop._cases import paths
from poretop._errors import PoretopError
from poretop._files import read_record, write_record, write_text
from poretop._geometry.grid import Grid
from poretop._models.lithium_ion.baselines import Rival, best_patterns
from poretop._models.lithium_ion.case import LithiumIonCase
from poretop._models.lithium_ion.finishing import Finishing
from poretop._models.lithium_ion.optimization import PatternRun, as_result, part_of
from poretop._models.lithium_ion.part import Part
from poretop._models.lithium_ion.pixels import Laser
from poretop._models.lithium_ion.simulation import Judge
from poretop._optimization.run import Watch
from poretop._result import Result, Step
from poretop._solvers.domain import on_root


def _first_design(
    case: LithiumIonCase, start: Path | None, checkpoints: Path | None, watch: Watch
) -> tuple[Result, Callable[[], None]]:
    """With what to call once it is stored."""
    if not case.structured:
        step = Step(0, Judge(case)(Part.flat()).numbers["objective"], 0.0, math.nan, 0)
        return as_result(case, Part.flat(), [step], {}), lambda: None
    part = Part.of(Grid.read(start)) if start else None
    if part and part.dimension > case.dimension:
        raise PoretopError("a 3D design cannot be used in a 2D case")
    with watch() as observe:
        run = PatternRun(case, Laser, part, checkpoints)
        return run.finish(observe), run.discard_checkpoints


def write_start(
    case: LithiumIonCase,
    _mesh: None,
    folder: Path,
    _strategy: str,
    checkpoints: Path,
    start: Path | None,
    watch: Watch,
) -> None:
    result, discard_checkpoints = _first_design(case, start, checkpoints, watch)
    result.save(folder)
    discard_checkpoints()


def _rivals(judge: Judge, folder: Path | None = None) -> list[Rival]:
    rivals = []
    for pattern, more in best_patterns(judge):
        numbers, course, fields = judge(pattern.part(judge.case.width).simplified(), pattern.even)
        rivals.append(Rival(pattern, numbers | pattern.numbers() | more, course))
        if folder and not COMM_WORLD.rank:
            fields.write(folder / f"{pattern.family}.vtu")
    return rivals


def write_baselines(case: LithiumIonCase, _mesh: None, folder: Path) -> None:
    judge = Judge(case)
    flat, rivals = judge(Part.flat()), _rivals(judge, folder)
    numbers, curves = prefixed("monolithic", flat.numbers), {"monolith": judge.curve(Part.flat())}
    for rival in rivals:
        numbers |= prefixed(rival.pattern.family, rival.numbers)
    for pattern in (r.pattern for r in rivals if r.pattern.family == case.best_rival(numbers)):
        curves[pattern.family] = judge.curve(pattern.part(case.width).simplified(), pattern.even)
    record = {
        "numbers": numbers,
        "curves": curves,
        "course": flat.course,
        "rivals": [r.as_record() for r in rivals],
    }
    on_root(COMM_WORLD, lambda: flat.fields.write(folder / paths.MONOLITH))
    on_root(COMM_WORLD, lambda: write_record(folder / paths.BASELINE, record))


def _read_rivals(folder: Path) -> list[Rival]:
    return list(map(Rival.from_record, read_record(folder / paths.BASELINE)["rivals"]))


def write_finished(
    case: LithiumIonCase, _mesh: None, folder: Path, designs: list[Result], watch: Watch
) -> None:
    finishing = Finishing(case, folder / paths.FINISHING / paths.CHECKPOINTS, watch)
    finishing.result(designs, _read_rivals(folder)).save(folder / paths.FINISHING)
    finishing.discard_checkpoints()


def _gains(case: LithiumIonCase, numbers: Numbers) -> Numbers:
    def over(prefix: str) -> float:
        return float(round(numbers["objective"] / numbers[f"{prefix}_objective"] - 1, 5) + 0)

    rivals = [rival for rival in case.RIVALS if f"{rival}_objective" in numbers]
    gains = {"gain": over("monolithic")} | {f"gain_over_{rival}": over(rival) for rival in rivals}
    freed = [
        ((1 + numbers[f"{r}_free_pitch_gain"]) / (1 + over(r)) - 1, numbers[f"{r}_free_pitch_um"])
        for r in rivals
        if f"{r}_free_pitch_um" in numbers
    ]
    return gains | dict(
        zip(("best_pitch_gain", "best_pitch_um"), max(freed, default=()), strict=False)
    )


def write_metrics(case: LithiumIonCase, _mesh: None, folder: Path) -> None:
    judge, result, baseline = Judge(case), Result.load(folder), read_record(folder / paths.BASELINE)
    part = part_of(result)
    own, course, fields = judge(part)
    numbers = own | baseline["numbers"]
    if case.is_built:
        numbers |= prefixed("as_built", own) | {
            "part_source": result._provenance.get("part_source", "design")
        }
    courses = {"design": course, "monolith": baseline["course"]}
    courses |= {rival.pattern.family: rival.course for rival in _read_rivals(folder)}
    curves = {"design": judge.curve(part)} | baseline["curves"]

    def write() -> None:
        fields.write(folder / paths.FIELDS)
        write_text(folder / paths.COURSE, curve_table(courses))
        write_text(folder / paths.CURVE, curve_table(curves))
        record = {
            "settings": case.model_dump(mode="json"),
            "numbers": numbers | _gains(case, numbers),
        }
        write_record(folder / paths.METRICS, record)

    on_root(COMM_WORLD, write)


def write_analysis(case: LithiumIonCase, folder: Path) -> None:
    from poretop._models.lithium_ion.export import write_part  # Its libraries are slow to import.

    write_baselines(case, None, folder)
    write_metrics(case, None, folder)
    if case.is_built:
        on_root(COMM_WORLD, lambda: write_part(case, None, folder))


def optimize(
    case: LithiumIonCase,
    objective: object,
    constraints: Sequence[object],
    checkpoints: Path | None,
    watch: Watch,
) -> Result:
    if objective or constraints:
        raise PoretopError("the lithium-ion model takes no objective or constraints of your own")
    start = Path(case.optimizer.start_from) if case.optimizer.start_from else None
    result, discard_checkpoints = _first_design(case, start, checkpoints, watch)
    if case.structured:
        finishing = Finishing(case, checkpoints and checkpoints / paths.FINISHING, watch)
        result = finishing.result([result], _rivals(Judge(case)))
        finishing.discard_checkpoints()
    discard_checkpoints()
    return replace(result, case=case)


def evaluate(case: LithiumIonCase, design: Result | None) -> dict[str, Any]:
    return Judge(case)(part_of(design) if design else Part.flat()).numbers
