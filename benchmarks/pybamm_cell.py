"""A flat cell in PyBaMM's DFN, from the same BPX file."""

import json
import os
import warnings
from pathlib import Path

import numpy as np

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import pybamm

# PyBaMM asks for these, and its isothermal model does not use them.
THERMAL = dict.fromkeys(
    (
        "External surface area [m2]",
        "Volume [m3]",
        "Density [kg.m-3]",
        "Specific heat capacity [J.K-1.kg-1]",
    ),
    1.0,
)
MARGIN = "Negative electrode surface potential difference at separator interface [V]"


def simulation(file, current_density, seconds, from_soc, temperature=298.15, points=40):
    """A positive current density, in A/m², discharges to the cut-off. A negative one charges until
    the plating margin is 0, and then holds that."""
    document = json.loads(Path(file).read_text(encoding="utf-8"))
    document["Parameterisation"]["Cell"] |= THERMAL
    for name in ("Negative electrode", "Positive electrode"):
        document["Parameterisation"][name].setdefault("Entropic change coefficient [V.K-1]", 0.0)
    with warnings.catch_warnings(action="ignore"):
        values = pybamm.ParameterValues.create_from_bpx_obj(document)
    for name, is_filled in (("negative", True), ("positive", False)):
        ends = [
            values[f"{name.capitalize()} electrode {end} stoichiometry"]
            for end in ("minimum", "maximum")
        ]
        x = np.interp(from_soc, [0, 1], ends if is_filled else ends[::-1])
        most = values[f"Maximum concentration in {name} electrode [mol.m-3]"]
        values[f"Initial concentration in {name} electrode [mol.m-3]"] = x * most
    values.update({"Ambient temperature [K]": temperature, "Initial temperature [K]": temperature})
    area = values["Electrode height [m]"] * values["Electrode width [m]"]
    area *= values["Number of electrodes connected in parallel to make a cell"]
    step = {"duration": seconds, "period": seconds / 2000}
    if current_density > 0:
        cutoff = f"{values['Lower voltage cut-off [V]']} V"
        steps = [pybamm.step.current(current_density * area, termination=cutoff, **step)]
    else:
        plates = pybamm.step.CustomTermination("plating", lambda variables: variables[MARGIN])
        steps = [
            pybamm.step.current(current_density * area, termination=plates, **step),
            pybamm.step.CustomStepImplicit(
                lambda variables: variables[MARGIN], direction="charge", **step
            ),
        ]
    cells = dict.fromkeys(("x_n", "x_p", "r_n", "r_p"), points) | {"x_s": points // 2}
    experiment = pybamm.Experiment([tuple(steps)])
    return pybamm.Simulation(
        pybamm.lithium_ion.DFN(), parameter_values=values, experiment=experiment, var_pts=cells
    ), area


def course(file, current_density, seconds, from_soc, **more):
    """Times, voltages, and the charge in mAh/cm² and energy in mWh/cm² within `seconds`."""
    prepared, area = simulation(file, current_density, seconds, from_soc, **more)
    solution = prepared.solve(calc_esoh=False)
    times = np.linspace(0, min(solution.t[-1], seconds), 4001)
    voltages, currents = (
        np.interp(times, solution.t, solution[name].entries)
        for name in ("Voltage [V]", "Current [A]")
    )
    charge, energy = (
        np.trapezoid(np.abs(each), times) / area / 36_000
        for each in (currents, currents * voltages)
    )
    return times, voltages, charge, energy
