"""The records behind a case's row in the summary: its baselines, its part and its metrics."""

from pathlib import Path

from poretop._analysis.finishing import better_rival
from poretop._analysis.judging import Judge
from poretop._analysis.records import curve_table, prefixed
from poretop._cases import paths
from poretop._cases.electrode import ElectrodeCase
from poretop._designs.patterns import Pattern
from poretop._electrodes.accuracy import with_error
from poretop._electrodes.baselines import FAMILIES, Rival, best_rivals
from poretop._electrodes.simulation import Numbers, Simulation
from poretop._files import read_record, write_text
from poretop._result import Result
from poretop._solvers.domain import Domain
from poretop._solvers.domains import open_domain


def read_rivals(folder: Path) -> list[Rival]:
    return [Rival.from_record(each) for each in read_record(folder / paths.BASELINE)["rivals"]]


def write_baselines(case: ElectrodeCase, domain: Domain, folder: Path) -> None:
    """The monolith with its curve, and the best rival of each family."""
    if case.manufacturing.min_feature:
        simulation, numbers = Judge(case, domain).monolith()
        simulation.write_mesh(folder / paths.MONOLITH_MESH)
    else:
        simulation = Simulation(case, domain)
        numbers = with_error(simulation, simulation.run(simulation.monolith))
    simulation.write_fields(folder / paths.MONOLITH)
    numbers, curve = prefixed("monolithic", numbers), simulation.curve()
    rivals = best_rivals(case, domain, folder) if case.compare.fins else []
    for rival in rivals:
        numbers |= prefixed(rival.pattern.family, rival.numbers | rival.pattern.numbers())
    record = {"numbers": numbers, "curve": curve, "rivals": [r.as_record() for r in rivals]}
    simulation.write_record(folder / paths.BASELINE, record)


def write_as_built(case: ElectrodeCase, domain: Domain, folder: Path) -> None:
    """The black-and-white part, its mesh and its results."""
    judge = Judge(case, domain)
    result = Result.load(folder)
    verdict, has_own_goals = judge(judge.shape_of(result)), "own_goals" in result._provenance
    is_ours = case.manufacturing.min_feature and not (case.design or has_own_goals)
    # A design of an earlier release has not met its rivals yet.
    if is_ours and (rival := better_rival(verdict, read_rivals(folder))):
        verdict = judge(rival.pattern)
    shape, simulation = verdict.shape, verdict.simulation
    simulation.write_mesh(folder / paths.CUT_MESH)
    simulation.write_fields(folder / paths.CUT_DESIGN, only="physical_density")
    simulation.write_fields(folder / paths.AS_BUILT_FIELDS)
    source = shape.family if is_ours and isinstance(shape, Pattern) else "design"
    numbers = prefixed("as_built", verdict.numbers) | {"part_source": source}
    simulation.write_record(folder / paths.AS_BUILT, numbers)


def _gains(numbers: Numbers) -> Numbers:
    """The share by which the design lowers the objective, or the loss at equal stored energy."""
    if "matched_energy_loss" in numbers:
        gains = {"gain": 1 - numbers["energy_loss"] / numbers["matched_energy_loss"]}
    else:
        gains = {"gain": 1 - numbers["objective"] / numbers["monolithic_objective"]}
    over = {
        f"gain_over_{family}": round(1 - numbers["objective"] / numbers[f"{family}_objective"], 7)
        + 0
        for family in FAMILIES
        if numbers.get(f"{family}_feasible") and numbers["feasible"]
    }
    return gains | over


def write_metrics(case: ElectrodeCase, mesh: Path, folder: Path) -> None:
    """The design's results, fields and curve, beside those of its baselines."""
    is_printable, baseline = case.manufacturing.min_feature, read_record(folder / paths.BASELINE)
    domain = open_domain(folder / paths.CUT_MESH if is_printable else mesh, case.mirrored_axes)
    simulation = Simulation(case, domain)
    density = simulation.saved(folder / (paths.CUT_DESIGN if is_printable else paths.DESIGN))
    numbers = simulation.run(density, folder / paths.FIELDS)
    if is_printable:
        numbers["objective_error"] = read_record(folder / paths.AS_BUILT)[
            "as_built_objective_error"
        ]
    else:
        numbers = with_error(simulation, numbers)
    table = curve_table({"design": simulation.curve(), "monolith": baseline["curve"]})
    if simulation.electrode.IS_MATCHED:
        if is_printable:
            simulation = Simulation(case, Domain(folder / paths.MONOLITH_MESH, case.mirrored_axes))
        simulation.electrode.density.dat.data_wo[:] = simulation.monolith
        if matched := simulation.electrode.match(numbers):
            numbers |= prefixed("matched", matched)
            simulation.write_fields(folder / paths.MATCHED_MONOLITH)
    numbers |= baseline["numbers"] | {"cell_size": domain.cell_size}
    domain.on_root(lambda: write_text(folder / paths.CURVE, table))
    record = {"settings": case.model_dump(mode="json"), "numbers": numbers | _gains(numbers)}
    simulation.write_record(folder / paths.METRICS, record)
