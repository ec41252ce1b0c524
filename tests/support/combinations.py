"""Small cases that together hold every pair of features, and every key of the schema.

A *choice* gives each factor one of its levels. `keys_of` turns it into a case's keys, which read
the files that `write_inputs` makes. PORETOP_SEED picks another set of cases.
"""

import itertools
import json
import math
import os
import random
import re
from functools import cache

import numpy as np

from helpers import BPX
from laboratory import write_spectrum, write_trace
from solids import box, write_stl

SEED = int(os.getenv("PORETOP_SEED", "0"))
NONE = "-"  # the level of a factor that the case's model does not have

ELECTRODE = {
    "physics": ["redox", "potential", "ramp", "current", "own"],
    "design": ["grey", "printable", "cut", "fins", "printable fins", "image", "stored"],
    "space": ["whole", "unit cell", "best width", "own mesh"],
    "points": ["none", "one", "sum", "worst"],
    "law": ["butler-volmer", "linear", "tafel", "limiting-current", "own law"],
    "units": ["groups", "datasheet"],
    "membrane": ["none", "resistance"],
    "second": ["electrolyte", "material"],
    "regions": ["none", "solid", "open"],
    "dimension": ["2D", "3D"],
    "mesh": ["gmsh", "grid"],
    "bound": ["loose", "material", "model's"],
    "baselines": ["off", "on"],
    "search": ["single", "levels", "thorough", "restart"],
}
CELL = {
    "protocol": ["charge", "cc-cv", "timed cc-cv", "discharge"],
    "design": ["optimised", "grooves", "holes", "depth map", "flat"],
    "structure": ["negative", "positive", "both"],
    "process": ["any", "laser", "sloping"],
    "dimension": ["2D", "3D"],
    "width": ["given", "best"],
    "layers": ["file's", "efficiency", "tortuosity"],
    "measured": ["none", "file", "validation"],
    "baselines": ["off", "on"],
}
# What bears on a printed part, beside some of each other factor.
PRINTED = {name: levels[:1] for name, levels in ELECTRODE.items()} | {
    "design": ["printable", "printable solid", "printable lattice"],
    "printing": ["rules", "doubts", "files", "lattices"],
    "physics": ["redox", "ramp", "own"],
    "space": ["whole", "unit cell", "own mesh"],
    "points": ["none", "worst"],
    "units": ["groups", "datasheet"],
    "regions": ["none", "open"],
    "dimension": ["2D", "3D"],
    "mesh": ["gmsh", "grid"],
}
# Experiments and fits, likewise.
LABORATORY = {name: levels[:1] for name, levels in ELECTRODE.items()} | {
    "laboratory": ["experiments", "fit"],
    "terms": ["by volume", "by mass"],
    "physics": ["redox", "ramp", "current"],
    "design": ["grey", "printable", "cut"],
    "space": ["whole", "best width", "own mesh"],
    "points": ["none", "worst"],
    "units": ["datasheet"],
    "membrane": ["none", "resistance"],
    "second": ["electrolyte", "material"],
    "dimension": ["2D", "3D"],
    "baselines": ["off", "on"],
}
# The supercapacitor with two electrodes.
WHOLE_CELL = {
    "layout": ["faces", "best pitch", "tabs", "coplanar"],
    "pair": ["designed", "picture", "solids"],
    "materials": ["alike", "by area", "by volume", "by mass"],
    "beside": ["rules", "doubts", "experiments", "fit", "points"],
    "dimension": ["2D", "3D"],
}
OPTIMISED = ("grey", "printable", "cut", "optimised")
SHARP = ("printable", "fins", "printable fins", "printable solid", "printable lattice")
GIVEN = ("fins", "printable fins", "image", "stored", "grooves", "holes", "depth map")
# Pairs that cannot be, with the key that the refusal must name.
REFUSED = {
    (("space", "own mesh"), ("mesh", "grid")): "mesh.kind",
    **{(("design", each), ("space", "best width")): "geometry.width" for each in GIVEN[:4]},
    **{(("design", each), ("width", "best")): "geometry.width" for each in GIVEN[4:]},
    (("design", "holes"), ("dimension", "2D")): "mesh.dimension",
    (("design", "printable lattice"), ("dimension", "2D")): "design.lattice",
    (("printing", "lattices"), ("dimension", "2D")): "compare.lattices",
    **{
        (("pair", each), ("layout", "best pitch")): "geometry.width"
        for each in ("picture", "solids")
    },
}


def _without_idle_factors(choice):
    idle = []
    if "pair" in choice:
        return choice
    if "physics" in choice:
        idle += [] if choice["physics"] in ("redox", "potential") else ["law"]
        idle += ["units", "membrane", "second"] if choice["physics"] == "own" else []
        idle += [] if choice["design"] in OPTIMISED else ["search"]
        has_bound = choice["physics"] in ("ramp", "own")
        if choice["bound"] == "model's" and not has_bound:
            choice = choice | {"bound": "loose"}
    elif choice["design"] == "flat":
        idle += ["structure", "process", "dimension", "width", "baselines"]
    return choice | dict.fromkeys(idle, NONE)


def _is_slow(choice):
    """Whether three features together take minutes. Each pair of them is still covered."""
    if "pair" in choice:
        return False
    has_patterns = (
        choice["baselines"] == "on" or "best" in f"{choice.get('space')}{choice.get('width')}"
    )
    if "physics" not in choice:
        is_long = "cc-cv" in choice["protocol"] or choice["structure"] == "both"
        is_searched = has_patterns and choice["design"] == "optimised"
        is_searched &= choice["baselines"] == "on"
        return choice["dimension"] == "3D" and (is_searched or (is_long and has_patterns))
    if "laboratory" in choice:
        return choice["dimension"] == "3D" and choice["design"] != "grey"
    if "printing" in choice:
        return False  # Its lattices have only three dimensions.
    is_cut = choice["design"] in SHARP
    is_heavy = choice["physics"] == "own" or choice["points"] in ("sum", "worst")
    return choice["dimension"] == "3D" and is_cut and (has_patterns or is_heavy)


def cost(choice):
    """Roughly, the seconds that a case takes on one core."""
    if "pair" in choice:
        is_quick = choice["dimension"] == "2D" and choice["layout"] != "best pitch"
        return {"picture": 30, "designed": 45, "solids": 90}[choice["pair"]] * (
            1 if is_quick else 4
        )
    is_solid, has_baselines = choice["dimension"] == "3D", choice["baselines"] == "on"
    if "physics" not in choice:
        factors = {
            "cc-cv": (2.5, "cc-cv" in choice["protocol"]),
            "3D": (2.5, is_solid),
            "both": (1.5, choice["structure"] == "both"),
            "optimised": (2, choice["design"] == "optimised"),
            "best": (2, choice["width"] == "best"),
            "baselines": (1.7, has_baselines),
            "flat": (0.3, choice["design"] == "flat"),
        }
    else:
        factors = {
            "cut in 3D": (5, is_solid and choice["design"] in (*SHARP, "cut")),
            "whole": (2, is_solid and choice["space"] in ("whole", "own mesh")),
            "steps": (1.5, choice["physics"] in ("ramp", "own")),
            "printable": (1.5, choice["design"] == "printable"),
            "points": (1.4, choice["points"] != "none"),
            "best": (1.4, choice["space"] == "best width"),
            "baselines": (1.4, has_baselines),
            "2D": (0.6, not is_solid),
        }
    return 7 + 8 * math.prod(factor for factor, applies in factors.values() if applies)


def pairs_of(choice):
    levels = [(factor, level) for factor, level in choice.items() if level != NONE]
    return {frozenset(pair) for pair in itertools.combinations(levels, 2)}


def _covering(factors, generator, earlier=()):
    """Yield choices until every pair is in one. Each has many new pairs for its cost."""
    refused = set(map(frozenset, REFUSED))

    def pairs(levels):
        choice = _without_idle_factors(levels)
        found = pairs_of(choice)
        return set() if _is_slow(choice) or found & refused else found

    def worth(levels, found):
        return len(found & unseen) / cost(_without_idle_factors(levels))

    drawn = [{name: generator.choice(each) for name, each in factors.items()} for _ in range(4000)]
    pool = [(levels, pairs(levels)) for levels in drawn]
    unseen = set().union(*(found for _, found in pool)).difference(*map(pairs_of, earlier))
    while unseen:
        levels = max(pool, key=lambda each: len(each[1] & unseen))[0]
        for name in [*factors] * 3:
            others = (levels | {name: level} for level in factors[name])
            levels = max(levels, *others, key=lambda each: worth(each, pairs(each)))
        unseen -= pairs(levels)
        yield _without_idle_factors(levels)


@cache
def choices():
    """By name. One has the slow triple that matters most."""
    generator = random.Random(SEED)
    found = [*_covering(ELECTRODE, generator), *_covering(CELL, generator)]
    in_3d = {"dimension": "3D", "design": "printable", "baselines": "on"}
    driven = {"physics": "potential", "points": "worst", "space": "unit cell"}
    found.append(plainest(ELECTRODE) | in_3d | driven)
    for factors in (PRINTED, LABORATORY, WHOLE_CELL):
        found += list(_covering(factors, generator, found))
    return {f"c{number:02}": choice for number, choice in enumerate(found)}


def plainest(factors):
    return {name: levels[0] for name, levels in factors.items()}


# The keys of a choice.

SHEET = {
    "cell.thickness": "1 mm",
    "cell.electrolyte_conductivity": "30 S/m",
    "cell.solid_conductivity": "600 S/m",
    "cell.specific_area": "2e5 1/m",
}
REDOX_SHEET = SHEET | {
    "cell.exchange_current_density": "10 A/m^2",
    "cell.temperature": "298 K",
    "cell.transfer_coefficient": 0.5,
    "cell.cathodic_transfer_coefficient": 0.4,
}
CAPACITOR_SHEET = SHEET | {
    "cell.double_layer_capacitance": "0.1 F/m^2",
    "cell.voltage_window": "1.2 V",
}
# By physics and units. The last key is the one that drives the electrode.
PHYSICS = {
    ("redox", "groups"): {"tau": 0.05, "delta": 1.5, "cathodic_ratio": 0.8, "mu": 2.0},
    ("redox", "datasheet"): REDOX_SHEET | {"cell.current_density": "3000 A/m^2"},
    ("potential", "groups"): {"tau": 0.05, "delta": 1.5, "overpotential": 2.0},
    ("potential", "datasheet"): REDOX_SHEET | {"cell.applied_overpotential": "0.1 V"},
    ("ramp", "groups"): {"tau": 0.05, "time_steps": 50, "ramp_lag": True, "xi": 0.03},
    ("ramp", "datasheet"): CAPACITOR_SHEET | {"cell.scan_rate": "0.05 V/s"},
    ("current", "groups"): {"tau": 0.05, "current": 0.05},
    ("current", "datasheet"): CAPACITOR_SHEET | {"cell.current_density": "1500 A/m^2"},
    ("own", NONE): {"least": 0.05, "rate": 2.0},
}
MODELS = {"redox": "redox", "potential": "redox", "own": "model.py:Layer"}
FINS = {"pitch": 0.8, "count": 2, "fill": 0.5, "base": 0.4, "height": 0.9}
LATTICE = {"kind": "cubic", "pitch": 0.8, "strut": 0.4, "base": 0.3, "height": 0.9}


def scaled(value, factor):
    """A number, or a quantity with its unit, times `factor`."""
    if not isinstance(value, str):
        return value * factor
    number, _, unit = value.partition(" ")
    return f"{float(number) * factor:.8g} {unit}"


def driving_key(choice):
    return list(PHYSICS[choice["physics"], choice["units"]])[-1]


def _physics(choice):
    has_units = choice["units"] == "datasheet"
    keys = {"model": MODELS.get(choice["physics"], "supercapacitor")}
    keys |= PHYSICS[choice["physics"], choice["units"]]
    if choice["physics"] != "own":
        keys |= {"bruggeman": 0.1, "bruggeman_exponent": 1.6, "porosity": 0.55}
    if choice["physics"] == "ramp":
        keys["min_energy"] = 0.45 if choice["bound"] == "model's" else 0.2
    if choice["physics"] == "own" and choice["bound"] == "model's":
        keys["least"] = 0.7
    if choice["law"] != NONE:
        keys["kinetics"] = "laws.py:law" if choice["law"] == "own law" else choice["law"]
    if choice["law"] == "limiting-current":
        keys |= (
            {"cell.limiting_current_density": "50 A/m^2"}
            if has_units
            else {"limiting_current": 4.0}
        )
    if choice["membrane"] == "resistance":
        in_units = {"cell.membrane_area_resistance": "5e-6 ohm*m^2"}
        keys |= in_units if has_units else {"membrane_resistance": 0.15}
    if choice["second"] == "material":
        keys |= {"second_material.porosity": 0.9, "second_material.specific_area": 0.05}
    driver = driving_key(choice)
    low, high = ({driver: scaled(keys[driver], factor)} for factor in (0.6, 1.3))
    if choice["points"] == "one":
        keys["operating_points"] = [high]
    elif choice["points"] != "none":
        keys["operating_points"] = [low | {"weight": 2}, high | {"weight": 1}]
        keys["combine"] = choice["points"]
    return keys


def _space(choice):
    is_flat = choice["dimension"] == "2D"
    keys = {"mesh.kind": choice["mesh"], "mesh.size": 0.1 if is_flat else 0.125}
    if choice["space"] == "own mesh":
        up = "+y" if is_flat else "+z"
        keys |= {"mesh.file": f"{choice['dimension']}.geo", "mesh.unit": 0.5, "mesh.up": up}
        keys["geometry.symmetry"] = "x" if is_flat else "xy"
    else:
        keys["mesh.dimension"] = 2 if is_flat else 3
    if choice["space"] == "whole":
        keys |= {"geometry.width": 1.6, "geometry.collector_width": 1.4}
        keys["geometry.membrane_width"] = 1.0
    elif choice["space"] != "own mesh":
        keys |= {"geometry.repeat": True, "geometry.repeats": 2}
        keys |= (
            {"geometry.choose_width": True}
            if "best" in choice["space"]
            else {"geometry.width": 0.8}
        )
    if is_flat:
        keys["geometry.depth"] = 1.5
    through = "y" if is_flat else "z"
    if choice["regions"] == "solid":
        keys["geometry.regions"] = [{"fill": "solid", through: [0, 0.4]}]
    elif choice["regions"] == "open":
        across = {} if "best" in choice["space"] else {"x": [-0.2, 0.2]}
        keys["geometry.regions"] = [{"fill": "open", through: [0.8, 1]} | across]
    return keys


def _design(choice):
    design, keys = choice["design"], {}
    if "printable" in design:
        keys |= {"manufacturing.min_feature": 0.38, "manufacturing.base_plate": 0.2}
    if "fins" in design:
        keys |= {f"design.fins.{name}": size for name, size in FINS.items()}
        if choice["space"] == "unit cell":
            keys["design.fins.count"] = 1
    elif design == "printable solid":
        keys |= {"design.file": "rib.stl", "design.unit": 0.5, "design.up": "+x"}
    elif design == "printable lattice":
        keys |= {f"design.lattice.{name}": size for name, size in LATTICE.items()}
    elif design == "image":
        keys |= {"design.file": "light.png", "design.threshold": 128, "design.invert": True}
    elif design == "stored":
        keys["design.file"] = "grey.vtu"
    else:
        keys |= {"optimizer.iterations": 4, "filter_radius": 0.11, "optimizer.move_limit": 0.15}
        keys |= {"as_built": True, "optimizer.initial_density": 0.8} if design == "cut" else {}
    if choice["bound"] == "material":
        keys["manufacturing.max_material"] = 0.8
    more = {
        "single": {"optimizer.snapshot_every": 2, "optimizer.checkpoint_seconds": 10},
        "levels": {"optimizer.levels": 2, "optimizer.regrow": True, "solver.method": "direct"},
        "thorough": {"optimizer.search": "thorough", "optimizer.from_rival": False},
        "restart": {"optimizer.start_from": "grey.vtu", "optimizer.tolerance": 0.5},
        NONE: {"solver.tolerance": 1e-6, "solver.petsc_options": {"ksp_max_it": 500}},
    }
    return keys | more[choice["search"]]


def _printing(choice):
    rules = {"max_overhang": 40.0, "shrinkage": 0.3, "inert_plate": True}
    return {
        "rules": {f"manufacturing.{key}": value for key, value in rules.items()},
        "doubts": {"manufacturing.tolerance": 0.05, "uncertainty": {driving_key(choice): 0.1}},
        "files": {"compare.designs": ["today.stl"]},
        "lattices": {"compare.lattices": ["cubic"]},
        NONE: {},
    }[choice.get("printing", NONE)]


TERMS = {
    "by volume": {"cell.volumetric_capacitance": "2e4 F/m^3", "cell.tortuosity": 14.0},
    "by mass": {
        "cell.gravimetric_capacitance": "50 F/kg",
        "cell.density": "400 kg/m^3",
        "cell.macmullin_number": 26.0,
        "cell.effective_solid_conductivity": "170 S/m",
    },
}


def _in_a_laboratory(choice, keys):
    terms, is_redox = TERMS[choice["terms"]], choice["physics"] == "redox"
    replaced = {"bruggeman", "cell.double_layer_capacitance"}
    replaced |= {"cell.solid_conductivity"} if choice["terms"] == "by mass" else set()
    keys = {key: value for key, value in keys.items() if key not in replaced} | terms
    keys["experiments.impedance.frequencies"] = ["0.1 Hz", "1 Hz"]
    if choice["laboratory"] == "fit":
        fitted = [key for key in terms if key.endswith(("capacitance", "tortuosity", "number"))]
        fit = {"measured": ["flat.csv"], "keys": fitted, "thickness": "0.3 mm", "area": "1 cm^2"}
        fit |= {"electrodes": 1, "frequencies": ["0.1 Hz", "1000 Hz"], "record": 1}
        timeless = {"measured": ["flat.csv", "sweep.csv"], "scan_rates": ["1 V/s"]}
        fit |= {"current_density": "300 A/m^2"} if is_redox else timeless
        keys = {key: value for key, value in keys.items() if key not in fitted}
        return keys | {f"fit.{key}": value for key, value in fit.items()}
    keys |= {"compare.measured": ["flat.csv"], "compare.record": 1}
    cycles = {
        "experiments.voltammetry.scan_rates": ["0.1 V/s"],
        "experiments.cycling.current_densities": ["10 A/m^2"],
        "experiments.voltage_window": "0.8 V",
    }
    return keys | {"compare.electrode_area": "1 cm^2"} | ({} if is_redox else cycles)


PROTOCOLS = {
    "charge": {"current_density": "100 A/m^2", "time": "600 s", "plating_margin": "0.005 V"},
    "cc-cv": {"c_rate": 1.5, "to_soc": 0.5, "temperature": "303 K"},
    "timed cc-cv": {"c_rate": 1.5, "time": "600 s", "cutoff": "3.9 V"},
    "discharge": {"c_rate": 1.5, "cutoff": "3.3 V"},
}
LAYER_KEYS = {
    "efficiency": {"transport_efficiency": 0.08, "in_plane_transport_efficiency": 0.12},
    "tortuosity": {"tortuosity": 3.5, "in_plane_tortuosity": 2.5},
}


def _layers(level):
    keys = {}
    for layer, thickness in (("negative", 80), ("separator", 15), ("positive", 60)):
        own = LAYER_KEYS.get(level, {}) | {"thickness": f"{thickness} um"}
        if level == "tortuosity":
            own["porosity"] = 0.25
        if level == "tortuosity" and layer != "separator":
            own |= {"conductivity": "1 S/m", "specific_area": "4e5 1/m", "particle_radius": "5 um"}
        keys |= {f"{layer}.{key}": value for key, value in own.items()}
    if level == "efficiency":
        keys |= {"electrolyte.thermodynamic_factor": 1.5, "mesh.particle_refinement": 1}
    return keys


def _pattern(choice):
    design, is_flat = choice["design"], choice["dimension"] == "2D"
    keys = {"structure": choice["structure"], "mesh.dimension": 2 if is_flat else 3}
    keys |= {"mesh.kind": "grid", "mesh.size": "7 um", "geometry.repeat": True}
    keys |= {"geometry.repeats": 2, "geometry.depth": "100 um"}
    keys["manufacturing.process"] = "any" if choice["process"] == "any" else "laser"
    if choice["process"] == "sloping":
        keys["manufacturing.wall_angle"] = "3 degree"
    if design == "optimised":
        keys |= {"manufacturing.min_feature": "20 um", "manufacturing.max_removed": 0.2}
        keys["optimizer.iterations"] = 3
    elif design == "depth map":
        keys["design.file"] = "depths.tif"
    else:
        size, lattices = (
            ("width", ("parallel", "crossed"))
            if design == "grooves"
            else ("diameter", ("square", "hexagonal"))
        )
        lattice = lattices[not is_flat and choice["structure"] != "negative"]
        sizes = {"pitch": "70 um", size: "24 um", "depth": 0.6, "lattice": lattice}
        if choice["process"] != "laser":
            sizes[f"floor_{size}"] = "12 um"
        keys |= {f"design.{design}.{key}": value for key, value in sizes.items()}
    if choice["width"] == "best":
        keys["geometry.choose_width"] = True
    elif design == "optimised":
        keys["geometry.width"] = "60 um"
    return keys


def _cell(choice):
    protocol = PROTOCOLS[choice["protocol"]] | {"kind": choice["protocol"].split()[-1], "steps": 4}
    protocol["from_soc"] = 0.8 if choice["protocol"] == "discharge" else 0.1
    keys = {"model": "lithium-ion", "parameters": "cell.json", "mesh.layers": 4}
    keys |= {f"protocol.{key}": value for key, value in protocol.items()} | _layers(
        choice["layers"]
    )
    keys |= {"structure": "none"} if choice["design"] == "flat" else _pattern(choice)
    if choice["measured"] != "none":
        # The measurements hold steps at this current, on an area of 1 cm².
        keys.pop("protocol.c_rate", None)
        keys |= {"protocol.current_density": "40 A/m^2", "compare.electrode_area": "1 cm^2"}
        is_file = choice["measured"] == "file"
        keys |= {"compare.measured": "measured.csv"} if is_file else {"compare.validation": True}
    return keys


POSITIVE = {
    "alike": {},
    "by area": {
        "porosity": 0.6,
        "bruggeman": 0.2,
        "solid_conductivity": "300 S/m",
        "specific_area": "3e5 1/m",
        "double_layer_capacitance": "0.12 F/m^2",
    },
    "by volume": {"volumetric_capacitance": "3e4 F/m^3", "tortuosity": 12.0},
    "by mass": {
        "gravimetric_capacitance": "50 F/kg",
        "density": "300 kg/m^3",
        "macmullin_number": 20.0,
        "effective_solid_conductivity": "100 S/m",
    },
}
LAYOUTS = {
    "faces": {"width": 0.8, "repeat": True, "repeats": 2},
    "best pitch": {"choose_width": True, "repeat": True},
    "tabs": {"width": 0.8, "collector_width": 0.4, "depth": 0.5},
    "coplanar": {"width": 0.8, "collectors": "coplanar", "collector_width": 0.2, "depth": 0.5},
}


def _whole_cell(choice):
    is_coplanar, beside = choice["layout"] == "coplanar", choice["beside"]
    keys = {"model": "supercapacitor-cell", "porosity": 0.55, "bruggeman": 0.1} | CAPACITOR_SHEET
    keys |= {"cell.scan_rate": "1500 V/s", "cell.electrolyte_concentration": "0.1 mol/m^3"}
    keys |= {"mesh.dimension": int(choice["dimension"][0]), "compare.curve": False}
    keys |= {f"geometry.{key}": value for key, value in LAYOUTS[choice["layout"]].items()}
    keys |= {f"positive.{key}": value for key, value in POSITIVE[choice["materials"]].items()}
    keys |= {"manufacturing.min_feature": 0.2, "manufacturing.min_gap": 0.1}
    name = "beside" if is_coplanar else "facing"
    keys |= {
        "designed": {"optimizer.iterations": 4},
        "picture": {"design.file": f"{name}.png", "compare.fins": False},
        "solids": {f"design.{side}": f"{name}-{side}.stl" for side in ("negative", "positive")},
    }[choice["pair"]]
    keys |= {"design.up": "+z", "compare.fins": False} if choice["pair"] == "solids" else {}
    if beside in ("experiments", "fit"):
        own = {"terms": "by volume", "physics": "ramp", "laboratory": beside}
        return _in_a_laboratory(own, keys)
    rules = {"max_overhang": 40.0, "shrinkage": 0.3, "base_plate": 0.22, "max_material": 0.6}
    return (
        keys
        | {
            "rules": {f"manufacturing.{k}": v for k, v in rules.items()} | {"min_efficiency": 0.1},
            "doubts": {"manufacturing.tolerance": 0.03, "uncertainty": {"cell.scan_rate": 0.1}},
            "points": {"operating_points": [{"cell.scan_rate": f"{v} V/s"} for v in (900, 2000)]},
        }[beside]
    )


def keys_of(choice):
    """Return the keys of a study's case, with dots for their sections."""
    keys = {"name": "a", "notes": "a note", "ranks": 1, "choose_ranks": False}
    if "pair" in choice:
        return keys | _whole_cell(choice)
    has_baselines = choice["baselines"] == "on"
    keys |= {"compare.fins": has_baselines, "compare.curve": choice["dimension"] != "3D"}
    if "physics" not in choice:
        return keys | _cell(choice)
    keys |= _physics(choice) | _space(choice) | _design(choice) | _printing(choice)
    return _in_a_laboratory(choice, keys) if "laboratory" in choice else keys


def dotted(keys):
    """Return the names of the keys, with those inside a list of regions."""
    inside = (name for region in keys.get("geometry.regions", ()) for name in region)
    return {*keys, *(f"geometry.regions.{name}" for name in inside)}


# Edits.

OTHER_VALUES = {
    "name": "b",
    "notes": "another note",
    "mesh.kind": {"gmsh": "grid", "grid": "gmsh"},
    "mesh.dimension": {2: 3, 3: 2},
    "mesh.up": {"+y": "-y", "+z": "-z"},
    "geometry.symmetry": "none",
    "geometry.regions": [{"fill": "solid", "x": [-0.25, 0.25]}],
    "combine": {"sum": "worst", "worst": "sum"},
    "kinetics": "linear",
    "optimizer.search": "single",
    "optimizer.start_from": "paler.vtu",
    "optimizer.tolerance": 1e-9,
    "design.threshold": 90,
    "design.file": {"grey.vtu": "paler.vtu"},
    "design.lattice.kind": "woodpile",
    "solver.method": "iterative",
    "solver.petsc_options": {"ksp_max_it": 400},
    "structure": {"negative": "both", "positive": "both", "both": "negative"},
    "manufacturing.process": {"any": "laser", "laser": "any"},
    "mesh.particle_refinement": 0,
    "design.grooves.lattice": {"parallel": "crossed", "crossed": "parallel"},
    "design.holes.lattice": {"square": "hexagonal", "hexagonal": "square"},
}


def edited(keys, key):
    """Return the keys with another value for one of them, or None if no other suggests itself."""
    value = keys[key]
    if key == "operating_points":
        other = [{k: v if k == "weight" else scaled(v, 0.9) for k, v in p.items()} for p in value]
    elif key in OTHER_VALUES:
        other = OTHER_VALUES[key]
        if isinstance(other, dict) and not isinstance(value, dict):
            other = other.get(value)
    elif key == "mesh.size" and keys["model"] == "lithium-ion":
        other = "4 um"  # It is rounded to an odd number of pixels.
    elif isinstance(value, bool):
        other = not value
    elif isinstance(value, int):
        other = value + 1
    elif key.endswith(("frequencies", "scan_rates", "current_densities")):
        other = [scaled(each, 0.5) for each in value]
    elif isinstance(value, float) or re.match(r"[\d.e-]+ ", str(value)):
        other = scaled(value, 0.98 if key == "protocol.cutoff" else 0.9)
    else:
        other = None
    return None if other in (None, value) else keys | {key: other}


def without(keys, key):
    return {name: value for name, value in keys.items() if name != key}


# The files that the cases read.

MODEL = """
from ufl import dot, grad

import poretop


class Layer(poretop.Model):
    rate = poretop.Key(1.0)
    least = poretop.Key(0.1)
    c = poretop.Unknown()
    is_symmetric = True

    def pose(self, problem):
        c, v, rho = self.c, problem.test(self.c), problem.density
        flux = (0.05 + 0.95 * (1 - rho) ** 2) * dot(grad(c), grad(v))
        problem.solve((flux + self.rate * rho * c * v) * problem.dx - v * problem.membrane, c)
        problem.minimise(c * problem.membrane)
        problem.bound("solid", rho * problem.dx, at_least=0.4 * self.least)
"""
LAW = "from ufl import sinh\n\n\ndef law(x):\n    return 3 * sinh(0.7 * x)\n"
# Half of a cell that widens towards its membrane, and a quarter of a round one.
GEOMETRIES = {
    "2D.geo": """
Point(1) = {0, 0, 0}; Point(2) = {1.4, 0, 0}; Point(3) = {1.8, 2, 0}; Point(4) = {0, 2, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1, 2, 3, 4}; Plane Surface(1) = {1};
Physical Curve("collector") = {1}; Physical Curve("membrane") = {3};
Physical Surface("electrode") = {1};
""",
    "3D.geo": """
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 2, 1.6, Pi / 2};
Physical Surface("collector") = Surface In BoundingBox{-1, -1, -0.1, 3, 3, 0.1};
Physical Surface("membrane") = Surface In BoundingBox{-1, -1, 1.9, 3, 3, 2.1};
Physical Volume("electrode") = {1};
""",
}


def _write_designs(folder):
    import meshio
    import tifffile
    from PIL import Image

    x, y = np.meshgrid(np.linspace(-1, 1, 80), np.linspace(1, 0, 50))
    light = np.where((y < 0.3) | ((np.abs(x) > 0.3) & (y < 0.85)), 230, 20)
    light[(y > 0.3) & (y < 0.5) & (light == 20)] = 110  # material or not, by the threshold
    Image.fromarray(light.astype(np.uint8)).save(folder / "light.png")

    x, y = (each.ravel() for each in np.meshgrid(np.linspace(0, 0.8, 9), np.linspace(0, 1, 11)))
    first = np.arange(len(x)).reshape(11, 9)[:-1, :-1].ravel()
    cells = np.r_[np.c_[first, first + 1, first + 10], np.c_[first, first + 10, first + 9]]
    for name, most in (("grey.vtu", 1.0), ("paler.vtu", 0.9)):
        density = most * (0.7 - 0.3 * np.cos(8 * x) * y - 0.2 * y**2)[cells].mean(axis=1)
        fields = {"physical_density": [density]}
        meshio.write(
            folder / name, meshio.Mesh(np.c_[x, y, 0 * x], [("triangle", cells)], cell_data=fields)
        )

    depths = np.tile(30.0 * (np.abs(np.arange(20) - 9.5) < 3), (20, 1)).astype(np.float32)
    pixels = {"resolution": (2500, 2500), "resolutionunit": "CENTIMETER"}
    tifffile.imwrite(folder / "depths.tif", depths, **pixels)


def _write_solids(folder):
    rib = np.r_[box([-0.4, -0.4, 0], [0.4, 0.4, 0.5]), box([-0.2, -0.4, 0], [0.2, 0.4, 0.95])]
    write_stl(rib, folder / "today.stl")
    write_stl(2 * rib[:, :, ::-1], folder / "rib.stl")


def _write_pairs(folder):
    """Two steps that face each other, and two walls side by side, in a cell that is 0.8 wide."""
    from PIL import Image

    spans = {
        "facing": ([(-0.4, 0.4, 0, 0.25), (-0.1, 0.1, 0, 0.5)], [(-0.4, 0.4, 0.7, 1)]),
        "beside": ([(-0.4, -0.15, 0, 1)], [(0.1, 0.4, 0, 0.8)]),
    }
    x, z = np.meshgrid(np.arange(-39.5, 40) / 100, np.arange(99.5, 0, -1) / 100)
    for name, bodies in spans.items():
        picture = np.full(x.shape, 255, np.uint8)
        for side, tone, boxes in zip(("negative", "positive"), (0, 120), bodies, strict=True):
            facets = [box([a, -0.25, c], [b, 0.25, d]) for a, b, c, d in boxes]
            write_stl(np.concatenate(facets), folder / f"{name}-{side}.stl")
            for a, b, c, d in boxes:
                picture[(x > a) & (x < b) & (z > c) & (z < d)] = tone
        Image.fromarray(picture).save(folder / f"{name}.png")


def _write_cell(folder):
    times = np.linspace(0, 600, 31)
    steps = {"up": (0.004, 3.5 + times / 3000), "down": (-0.004, 3.9 - times / 3000)}
    document = json.loads(BPX.read_text())
    document["Validation"] = {
        name: {"Time [s]": list(times), "Current [A]": [amperes] * 31, "Voltage [V]": list(volts)}
        for name, (amperes, volts) in steps.items()
    }
    (folder / "cell.json").write_text(json.dumps(document))
    rows = [
        f"{time + 620 * number},{amperes},{volt}"
        for number, (amperes, volts) in enumerate(steps.values())
        for time, volt in zip(times, volts, strict=True)
    ]
    (folder / "measured.csv").write_text("\n".join(["time (s),current (A),voltage (V)", *rows]))


def _write_sample(folder):
    """Two spectra and a voltammogram of a transmission line, which is about the cases' material."""
    hertz = np.geomspace(1e4, 0.1, 31)
    depth = np.sqrt(2.6 * 2j * np.pi * hertz * 6e-4)
    ohms = 0.5 + 2.6 / (depth * np.tanh(depth))
    write_spectrum(folder / "flat.csv", np.r_[ohms, 1.2 * ohms], np.r_[hertz, hertz])
    times = np.linspace(0, 2, 101)
    write_trace(folder / "sweep.csv", times, 1 - np.abs(1 - times), 6e-4 * np.sign(1.001 - times))
    rows = (folder / "sweep.csv").read_text().splitlines()
    (folder / "sweep.csv").write_text("\n".join(row.partition(",")[2] for row in rows))


def write_inputs(folder):
    for name, text in ({"model.py": MODEL, "laws.py": LAW} | GEOMETRIES).items():
        (folder / name).write_text(text)
    _write_designs(folder)
    _write_solids(folder)
    _write_pairs(folder)
    _write_cell(folder)
    _write_sample(folder)
