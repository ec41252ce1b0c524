"""Times the reading and the simulation of STL files with more and more facets.

    ./run python benchmarks/large_files.py

Each is the same cubic lattice of overlapping cylinders, in a process of its own.
"""

import itertools
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import trimesh

import harness
import poretop

NODES, HEIGHTS = np.linspace(-1.75, 1.75, 6), np.linspace(0.2, 1.75, 3)  # mm
CELL = {"thickness": "2 mm", "electrolyte_conductivity": "370 mS/cm"}
CELL |= {"solid_conductivity": "30 S/cm", "specific_area": "300 m²/cm³", "voltage_window": "1 V"}
CELL |= {"double_layer_capacitance": "10 µF/cm²", "scan_rate": "10 mV/s"}


def lattice(facets):
    ends = [[(x, y, 0), (x, y, 1.95)] for x, y in itertools.product(NODES, NODES)]
    for across, z, (a, b) in itertools.product(NODES, HEIGHTS, itertools.pairwise(NODES)):
        ends += [[(a, across, z), (b, across, z)], [(across, a, z), (across, b, z)]]
    sections = facets // len(ends) // 4 + 1
    return trimesh.util.concatenate(
        [trimesh.creation.cylinder(0.2, sections=sections, segment=each) for each in ends]
    )


def simulate(file):
    started = time.perf_counter()
    case = poretop.make_case(
        model="supercapacitor",
        bruggeman=0.085,
        cell=CELL,
        geometry={"width": "4 mm"},
        mesh={"dimension": 3, "kind": "grid", "size": "100 µm"},
        design=file,
    )
    read = time.perf_counter() - started
    numbers = poretop.evaluate(case)
    return {
        "facets": f"{(Path(file).stat().st_size - 84) // 50:,}",
        "read (s)": read,
        "read, simulated and measured (s)": time.perf_counter() - started,
        "peak (MB)": harness.peak_mb(),
        "objective": f"{numbers['objective']:.5g}",
    }


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(simulate(json.loads(sys.argv.pop()))))
    else:
        harness.print_machine()
        rows = []
        with tempfile.TemporaryDirectory() as folder:
            for facets in (250_000, 500_000, 1_000_000):
                lattice(facets).export(file := f"{folder}/lattice.stl")
                rows.append(harness.in_new_process(__file__, file))
        harness.print_table("Solids", rows)
