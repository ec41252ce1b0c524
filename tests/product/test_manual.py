"""Every study and snippet of the manual, and every template, run coarsely in a fresh process."""

import re
import shutil
import sys

import pandas as pd
import pytest
import yaml

import poretop
from helpers import BRIEF, REDOX, ROOT, SUMMARY, execute, write_study
from own_models import own_case
from poretop._models.registry import MODELS
from poretop._reading.flat import flatten

pytestmark = pytest.mark.long

# Makes any case quick, and leaves its features on.
COARSELY = """
import poretop


def coarse(case):
    case = poretop.fit(case).case if case.fit else case
    rules, mesh, is_flat = case.manufacturing, case.mesh, case.dimension == 2
    optimizer = case.optimizer.changed(iterations=3)
    compare = case.compare.changed(fins=case.compare.fins and is_flat)
    if case.model == "lithium-ion":
        compare = compare.changed(fins=compare.fins and case.protocol.kind != "cc-cv")
        protocol, mesh = case.protocol.changed(steps=4), mesh.changed(layers=4, size=1.0)
        return case.changed(optimizer=optimizer, compare=compare, mesh=mesh, protocol=protocol)
    if case.model == "supercapacitor-cell":
        rules = rules.changed(min_feature=0.2)
        return case.changed(optimizer=optimizer, mesh=mesh.changed(size=0.1), manufacturing=rules)
    size = min(0.1, case.geometry.width / 7) / (1 if optimizer.levels == 1 else 1.6)
    if not is_flat and rules.min_feature:  # A part in 3D costs by the features across it.
        size = case.geometry.width / 7
    feature = rules.min_feature and max(rules.min_feature, min(3 * size, 0.4))
    size = min(size, feature / 3) if feature else size
    return case.changed(
        optimizer=optimizer,
        compare=compare,
        mesh=mesh.changed(size=size),
        filter_radius=size,
        manufacturing=rules.changed(min_feature=feature),
        ranks=1,
    )
"""
STUDY = """
study = poretop.read_study("study.yaml")
kinds = {(case.model, case.is_built, case.is_optimised): case for case in study.cases.values()}
for case in kinds.values():
    result = poretop.optimize(coarse(case))
    print("FOUND", result.summary()["finding"], len(result.plot().axes))
"""


def blocks(language):
    """By the page and the number of each block in it."""
    return {
        f"{page.stem}-{number}": block
        for page in sorted(ROOT.glob("docs/**/*.md"))
        if page.parent.name != "reference" or language == "yaml"
        for number, block in enumerate(
            re.findall(f"```{language}\n(.*?)```", page.read_text(), re.S)
        )
    }


YAML, PYTHON = blocks("yaml"), blocks("python")
# Once coarse, the benchmarks and the full-size Figure 15 only repeat other studies.
SHIPPED = sorted(
    path
    for pattern in ("config/*.yaml", "*/examples/*.yaml", "examples/*/*.yaml")
    for path in ROOT.glob(pattern)
    if not path.stem.startswith("benchmark") and not path.stem.endswith("full")
)


def run_study(folder):
    printed = execute([sys.executable, "-c", COARSELY + STUDY], folder)
    assert "FOUND" in printed
    assert not re.search(r"\bnan\b", printed)


@pytest.mark.parametrize("study", SHIPPED, ids=lambda path: str(path.relative_to(ROOT)))
def test_shipped_study(tmp_path, study):
    shutil.copytree(study.parent, tmp_path, dirs_exist_ok=True)
    shutil.copy(study, tmp_path / "study.yaml")
    run_study(tmp_path)


@pytest.mark.parametrize("model", [*MODELS, "custom"])
def test_template(tmp_path, model):
    for words in (["init", "--model", model], ["check", "study.yaml"]):
        execute([sys.executable, "-m", "poretop", *words], tmp_path)
    run_study(tmp_path)


def _first_case(path):
    return flatten(yaml.safe_load((ROOT / path).read_text())["cases"][0], [])


def _in_a_case(name):
    """Return a study around a snippet that holds only some of a case's keys."""
    keys, case = (
        flatten(yaml.safe_load(YAML[name]), []),
        _first_case("config/examples/flow-battery.yaml"),
    )
    if "cell.voltage_window" in keys:
        case = _first_case("config/templates/supercapacitor.yaml") | {"geometry.width": 1}
        del case["cell.scan_rate"]
    if any(key.startswith(("fit.", "experiments.")) for key in keys):
        case = _first_case("config/templates/supercapacitor.yaml") | {"geometry.width": 1}
        if "fit.keys" in keys:
            del case["cell.double_layer_capacitance"]
    if "cell.applied_overpotential" in keys:
        del case["cell.current_density"]
    if "geometry.repeat" in keys:
        case = {key: value for key, value in case.items() if not key.startswith("geometry")}
    return {"cases": [case | keys]}


# The tutorial's own model is run, with its edits, by test_package.py.
@pytest.mark.parametrize("name", [name for name in YAML if not name.startswith("own-model")])
def test_study_or_snippet_of_the_manual(tmp_path, name):
    for file in ("graphite-nmc811.json", "synthetic-spectrum.csv"):
        shutil.copy(ROOT / "config/examples" / file, tmp_path)
    (tmp_path / "candidates.csv").write_text("name,tau,delta,mu\na,0.05,2,1\n")
    study = yaml.safe_load(YAML[name])
    (tmp_path / "study.yaml").write_text(
        yaml.safe_dump(study if "cases" in study else _in_a_case(name))
    )
    run_study(tmp_path)


def test_every_block_of_python_is_run_below():
    assert {name.rpartition("-")[0] for name in PYTHON} == {"python", "own-physics", "workflow"}
    assert [name for name in PYTHON if name.startswith(("own", "work"))] == [
        *(f"own-physics-{number}" for number in range(5)),
        *("workflow-0", "workflow-1"),
    ]


def test_snippets_on_python(tmp_path):
    study = write_study(tmp_path, [REDOX | BRIEF | {"name": "fig7_delta1_mu0.1"}], study="paper")
    execute([sys.executable, "-m", "poretop", "run", study, "results/paper/summary.csv"], tmp_path)
    coarsened = "read = poretop.make_case\nporetop.make_case = lambda **k: coarse(read(**k))\n"
    snippets = [block for name, block in PYTHON.items() if name.startswith("python")]
    code = "\n".join([COARSELY, coarsened, *snippets, "print('FOUND', result.objective)"])
    assert "FOUND" in execute([sys.executable, "-c", code], tmp_path)
    assert (tmp_path / "results/roots/design.vtu").exists()


def test_snippets_on_own_physics(tmp_path):
    boundaries = "".join(f"        {line}\n" for line in PYTHON["own-physics-1"].splitlines())
    (tmp_path / "own.py").write_text(f"""{PYTHON["own-physics-0"]}
import poretop, ufl

class Flow(poretop.Model):
    velocity, pressure = poretop.Key(1.0), poretop.Unknown()

    def pose(self, problem):
        slopes = ufl.grad(self.pressure), ufl.grad(problem.test(self.pressure))
        residual = (1.1 - problem.density) * ufl.dot(*slopes) * problem.dx
{boundaries}
        problem.solve(residual, self.pressure)
        problem.minimise(self.pressure * window)
""")
    write_study(tmp_path, [{"model": "own.py:Flow"}, REDOX | {"kinetics": "own.py:two_steps"}])
    run_study(tmp_path)


@pytest.mark.parametrize("choice", range(3))
def test_snippets_on_what_a_model_states(tmp_path, choice):
    goals, shown, solve = (PYTHON[f"own-physics-{number}"].splitlines() for number in (2, 3, 4))
    lines = [*solve, goals[choice], *shown[:2], shown[2 + choice % 2]]
    body = """
    flux, conductance, current = poretop.Key(1e-4), poretop.Key(9.0), poretop.Key(1.0)
    potential, level = poretop.Unknown(), poretop.Unknown(family="R")

    def pose(self, problem):
        potential = c = feed = self.potential
        v, outlet = problem.test(c), problem.collector
        loss = rate = product = (self.flux + problem.density) * c
        residual = (dot(grad(c), grad(v)) + rate * v) * problem.dx
"""
    body += "".join(f"        {line}\n" for line in lines)
    case = own_case(tmp_path, body, optimizer={"iterations": 0})
    assert poretop.evaluate(case)["level"] > 0


@pytest.mark.parametrize(
    ("name", "target"), [("workflow-0", "rates/anode.csv"), ("workflow-1", SUMMARY)]
)
def test_snakefiles_of_the_manual(tmp_path, name, target):
    case = REDOX | BRIEF | {"name": "anode", "compare": {"fins": False}}
    write_study(tmp_path, [case]).rename(tmp_path / "my.yaml")
    (tmp_path / "Snakefile").write_text(PYTHON[name].replace("path/to/poretop", str(ROOT)))
    execute([sys.executable, "-m", "snakemake", "--cores", "1", target], tmp_path)
    assert len(pd.read_csv(tmp_path / target)) >= 1
