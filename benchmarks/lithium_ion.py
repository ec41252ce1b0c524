"""Times the lithium-ion model. Use an idle machine.

    ./run python benchmarks/lithium_ion.py

An iteration of config/examples/fast-charge.yaml, against plain Firedrake with every step taped.
Then the flat cell's time and results, beside PyBaMM's.
"""

import time
from pathlib import Path

import numpy as np

import harness
import poretop
import pybamm_cell
from plain_cell import PlainCharge
from poretop._models.lithium_ion.design.optimization import PatternOptimization
from poretop._models.lithium_ion.shapes.boxes import Boxes
from poretop._models.registry import open_model
from poretop._optimization.density.run import Run
from poretop._pipeline.evaluation import evaluate

EXAMPLES = Path(__file__).parents[1] / "config" / "examples"


def timed(task):
    started = time.perf_counter()
    return task(), time.perf_counter() - started


def iteration():
    case = poretop.read_study(EXAMPLES / "fast-charge.yaml").cases["anode"]
    run = Run(PatternOptimization(case, None))
    ours = np.mean([step.seconds for step in run.finish().history[1:-1]])
    cycler = run.optimizer.problem.cycler
    density = cycler.cell.density.dat.data_ro.copy()
    plain = PlainCharge(cycler.cell, cycler.cell.protocol, density, cycler.stepper)
    for _ in range(2):  # The first compiles.
        (charge, _), seconds = timed(
            lambda: (plain.charge(plain.density), plain.charge.derivative())
        )
    difference = abs(charge / -run.optimizer.history[-1].objective - 1)
    return [
        {
            "cells": len(density),
            "plain (s)": seconds,
            "poretop (s)": ours,
            "speed-up": seconds / ours,
            "difference": difference,
        }
    ]


def flat_cells():
    file, rows = EXAMPLES / "graphite-nmc811.json", []
    for kind, rate, seconds, from_soc in (
        ("discharge", 1, 4000, 1),
        ("discharge", 3, 1300, 1),
        ("charge", 2, 900, 0.1),
    ):
        protocol = {"kind": kind, "c_rate": rate, "time": f"{seconds} s", "from_soc": from_soc}
        case = poretop.make_case(
            model="lithium-ion", parameters=file, structure="none", protocol=protocol
        )
        solution, ours = timed(lambda case=case: evaluate(open_model(case), Boxes.flat()))
        numbers, course = solution.metrics.quantities, solution.course
        current = case.protocol_for(case.chemistry).current * (-1 if kind == "charge" else 1)
        arguments = file, current, seconds, from_soc
        theirs = timed(lambda a=arguments: pybamm_cell.course(*a, points=20))[1]
        times, voltages, charge, energy = pybamm_cell.course(*arguments, points=80)
        own = np.interp(times, *([row[key] for row in course] for key in ("time_s", "voltage_V")))
        rows.append(
            {
                "protocol": f"{kind} at {rate}C",
                "mV RMS": 1e3 * np.sqrt(np.mean((own - voltages) ** 2)),
                "charge (%)": 100 * (numbers["charge_mAh_per_cm2"] / charge - 1),
                "energy (%)": 100 * (numbers["energy_mWh_per_cm2"] / energy - 1),
                "poretop (s)": ours,
                "PyBaMM (s)": theirs,
            }
        )
    return rows


if __name__ == "__main__":
    harness.print_machine()
    harness.print_table("An iteration", iteration())
    harness.print_table("A flat cell against PyBaMM", flat_cells())
