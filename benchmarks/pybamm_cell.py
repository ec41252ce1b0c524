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


def _parameters(file, from_soc, temperature, thickness, factor):
    """The cell is built empty, and one charge then moves from the cathode to the anode."""
    document = json.loads(Path(file).read_text(encoding="utf-8"))
    document["Parameterisation"]["Cell"] |= THERMAL
    for name in ("Negative electrode", "Positive electrode"):
        document["Parameterisation"][name].setdefault("Entropic change coefficient [V.K-1]", 0.0)
    with warnings.catch_warnings(action="ignore"):
        values = pybamm.ParameterValues.create_from_bpx_obj(document)
    empty, sites, windows = {}, {}, []
    for name, ends in (("negative", ("minimum", "maximum")), ("positive", ("maximum", "minimum"))):
        title = f"{name.capitalize()} electrode"
        if name in thickness:
            values[f"{title} thickness [m]"] = thickness[name]
        empty[name], full = (values[f"{title} {end} stoichiometry"] for end in ends)
        sites[name] = values[f"{title} thickness [m]"] * np.sign(full - empty[name])
        sites[name] *= values[f"{title} active material volume fraction"]
        sites[name] *= values[f"Maximum concentration in {name} electrode [mol.m-3]"]
        windows.append((full - empty[name]) * sites[name])
    for name in empty:
        most = values[f"Maximum concentration in {name} electrode [mol.m-3]"]
        x = empty[name] + from_soc * min(windows) / sites[name]
        values[f"Initial concentration in {name} electrode [mol.m-3]"] = x * most
    values.update({"Ambient temperature [K]": temperature, "Initial temperature [K]": temperature})
    values["Thermodynamic factor"] = factor
    return values


def simulation(
    file,
    current_density,
    seconds,
    from_soc,
    temperature=298.15,
    points=40,
    thickness=None,
    factor=1.0,
    is_cc_cv=False,
    stretch=None,
):
    """A positive current density, in A/m², discharges to the cut-off. A negative one charges until
    the plating margin is 0, or in CC-CV until the cut-off, and then holds that. With `stretch`, a
    particle's points crowd towards its surface."""
    values = _parameters(file, from_soc, temperature, thickness or {}, factor)
    area = values["Electrode height [m]"] * values["Electrode width [m]"]
    area *= values["Number of electrodes connected in parallel to make a cell"]
    step, current = {"duration": seconds, "period": seconds / 2000}, current_density * area
    if current_density > 0:
        cutoff = f"{values['Lower voltage cut-off [V]']} V"
        steps = [pybamm.step.current(current, termination=cutoff, **step)]
    elif is_cc_cv:
        cutoff = values["Upper voltage cut-off [V]"]
        steps = [
            pybamm.step.current(current, termination=f"{cutoff} V", **step),
            pybamm.step.voltage(cutoff, **step),
        ]
    else:
        plates = pybamm.step.CustomTermination("plating", lambda variables: variables[MARGIN])
        steps = [
            pybamm.step.current(current, termination=plates, **step),
            pybamm.step.CustomStepImplicit(
                lambda variables: variables[MARGIN], direction="charge", **step
            ),
        ]
    cells = dict.fromkeys(("x_n", "x_p", "r_n", "r_p"), points) | {"x_s": points // 2}
    model = pybamm.lithium_ion.DFN()
    meshes = model.default_submesh_types
    for name in ("negative particle", "positive particle") if stretch else ():
        grading = {"side": "right", "stretch": stretch}
        meshes[name] = pybamm.MeshGenerator(pybamm.Exponential1DSubMesh, grading)
    experiment = pybamm.Experiment([tuple(steps)])
    return pybamm.Simulation(
        model, parameter_values=values, experiment=experiment, var_pts=cells, submesh_types=meshes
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
