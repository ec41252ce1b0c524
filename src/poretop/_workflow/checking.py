"""`poretop check`: shows how a study was understood, and what it will cost."""

import sys
from collections.abc import Iterator
from pathlib import Path

from poretop._cases import cost
from poretop._errors import PoretopError, StudyError
from poretop._models.own.case import OwnCase
from poretop._models.registry import open_model
from poretop._presentation import console
from poretop._reading.study import Study, read_study
from poretop._workflow.faster import faster_ways

MOST_WAYS = 8  # The cases of a sweep have much the same ones.


def notices_of(study: Study) -> Iterator[str]:
    yield from study.notices
    if foreign := {
        sign for case in study.cases.values() for sign in case.name if not sign.isascii()
    }:
        from poretop._presentation.figures.fonts import lacking

        if signs := lacking("".join(sorted(foreign))):
            yield (
                f"no installed font has '{signs[:20]}', so figures cannot show those signs of the "
                "names"
            )


def _print_values(study: Study) -> None:
    """What all cases share stands once."""
    each = study._understood
    shared = dict(next(iter(each.values())))
    for values in each.values():
        shared = {key: text for key, text in shared.items() if values.get(key) == text}
    for name, values in {"every case" if len(each) > 1 else next(iter(each)): shared}.items():
        print(f"{name}: {', '.join(f'{key} = {text}' for key, text in values.items())}")
    for name, values in each.items():
        if own := [f"{key} = {text}" for key, text in values.items() if key not in shared]:
            print(f"{name}: {', '.join(own)}")


def _print_costs(study: Study) -> None:
    rows = [
        [
            name,
            case.model,
            "to be fitted" if case.awaits_fit else case.display.conditions,
            f"{case.work.cells:,.0f}",
            cost.duration(cost.core_seconds(case)),
            f"{cost.memory_mb(case) / 1000:.1f} GB",
        ]
        for name, case in study.cases.items()
    ]
    headings = ["case", "model", "conditions", "cells", "core time", "memory"]
    console.print_table(headings, rows, console.make_console())


def _check_own_models(study: Study) -> None:
    """Try one case of each model for each of its geometries, flags and words."""
    tried, faults = set(), []
    for name, case in study.cases.items():
        if not isinstance(case, OwnCase):
            continue
        words = [value for _, value in case.posing.keys if not isinstance(value, float)]
        kind = case.source, case.mesh.file, case.dimension, case.mirrored_axes, case.geometry.repeat
        if (*kind, *words) in tried:
            continue
        tried.add((*kind, *words))
        from poretop._models.own.claims import tested_claims  # It imports Firedrake.

        try:
            console.print_notices([f"{name}: {note}" for note in tested_claims(case)])
        except PoretopError as error:
            faults.append(f"{name}: {error}")
    if faults:
        raise StudyError(*faults)


def _check_gradients(study: Study) -> None:
    from poretop._pipeline.taylor import shape_remainders, taylor_remainders

    failed = []
    for name, case in study.cases.items():
        if not case.has_design:
            print(f"{name}: has no design, and so no gradient.")
            continue
        model = open_model(case.with_tight_solves())
        for found in (*taylor_remainders(model), *shape_remainders(model)):
            sizes = ", ".join(f"{size:.1e}" for size in found.sizes)
            outcome = "it is linear" if found.is_linear else f"order {found.order:.2f}"
            print(f"{name}: {found.name}: Taylor remainders {sizes}; {outcome}.", flush=True)
            if not found.passes:
                failed.append(f"{name}: {found.name}")
    if failed:
        raise PoretopError(
            f"The remainders should fall at order 2, and do not for {', '.join(failed)}. Look for "
            "a kink, such as a conditional, abs or max_value, or a nearly singular equation."
        )


def check(path: Path, pictures: Path | None = None, gradient: bool = False) -> None:
    study = read_study(path)
    _print_values(study)
    for description in study._inputs.descriptions:
        print(description)
    _print_costs(study)
    console.print_notices(notices_of(study))
    ways = [f"{name}: {way}" for name, case in study.cases.items() for way in faster_ways(case)]
    console.print_notices(ways[:MOST_WAYS])
    if pictures:
        from poretop._presentation.figures.inputs import draw_inputs

        for file in draw_inputs(study.cases, pictures):
            print(f"Drew {file}")
    if study._inputs.design_faults:
        raise StudyError(*study._inputs.design_faults)
    del sys.argv[1:]  # PETSc would take these flags for its own.
    _check_own_models(study)
    if gradient:
        _check_gradients(study)
    total = cost.duration(sum(map(cost.core_seconds, study.cases.values())))
    cases = f"{len(study.cases)} cases" if len(study.cases) > 1 else "1 case"
    print(f"Study '{study.name}' is valid: {cases}, roughly {total} on one core.")
