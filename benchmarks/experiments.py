"""Times a part's experiments against one evaluation of it, and the fit of a flat sample.

./run python benchmarks/experiments.py
"""

import time
from pathlib import Path

import numpy as np

import poretop
from harness import print_machine, print_table
from poretop._experiments.tables import Programme, tables_of
from poretop._models.registry import open_model
from poretop._pipeline.evaluation import evaluate

EXAMPLE = Path(__file__).parents[1] / "config/examples/from-a-spectrum.yaml"
CASE = {
    "model": "supercapacitor",
    "porosity": 0.7,
    "bruggeman": 0.085,
    "cell": {
        "thickness": "2 mm",
        "electrolyte_conductivity": "370 mS/cm",
        "solid_conductivity": "30 S/cm",
        "volumetric_capacitance": "30 F/cm³",
        "scan_rate": "10 mV/s",
        "voltage_window": "1 V",
    },
    "geometry": {"width": "2 mm", "collector_width": "1 mm"},
    "design": {"fins": {"pitch": "0.5 mm", "base": "0.2 mm", "height": "1.9 mm"}},
    "manufacturing": {"min_feature": "0.2 mm"},
    "experiments": {
        "impedance": {"frequencies": [f"{each} Hz" for each in np.geomspace(1e-3, 1e3, 60)]},
        "voltammetry": {"scan_rates": [f"{each} mV/s" for each in (2, 5, 10, 50, 100)]},
    },
}
MESHES = {"2D": {}, "3D": {"dimension": 3, "kind": "grid", "size": "66 µm"}}


def seconds(work):
    """Those of a second call, which compiles nothing."""
    work()
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def timed(name):
    case = poretop.make_case(**CASE, mesh=MESHES[name])
    model, programme = open_model(case).as_built(), Programme.of(case, [])
    part, span = model.space.threshold(poretop.optimize(case)._design), programme.span(1, [])
    once = seconds(lambda: evaluate(model, part))
    curves = seconds(lambda: tables_of(model.responding("design", part, span), programme))
    return {"part": name, "evaluation, s": once, "experiments, s": curves, "ratio": curves / once}


if __name__ == "__main__":
    print_machine()
    print_table("60 frequencies and 5 voltammograms", list(map(timed, MESHES)))
    (sample,) = poretop.read_study(EXAMPLE).cases.values()
    print(f"A spectrum is fitted in {seconds(lambda: poretop.fit(sample)):.2f} s")
