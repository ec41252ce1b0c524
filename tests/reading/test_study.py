import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

import poretop
from helpers import REDOX, ROOT, SUPERCAPACITOR, write_study
from poretop._models.registry import case_from_settings
from poretop._presentation.paper import find_panels
from poretop._workflow.frozen import settings_of

CLEAN = """\
study: demo
cases:
  - name: roots
    model: redox
    bruggeman: modified
    tau: 0.0001
    delta: [1, 25]
    mu: 0.1
    cell: {thickness: 200 µm}
    mesh: {size: 5 µm}
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "study.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return poretop.read_study(path)

    return read


def problems_of(action, *arguments, **keys):
    with pytest.raises(poretop.StudyError) as raised:
        action(*arguments, **keys)
    return raised.value.problems


def test_defaults_are_the_documented_ones():
    case = poretop.make_case(**SUPERCAPACITOR)
    assert (case.time_steps, case.ramp_lag, case.porosity, case.filter_radius) == (
        200,
        False,
        0.5,
        0.01,
    )
    assert (case.mesh.dimension, case.mesh.size, case.optimizer.iterations) == (2, 0.0125, 300)


def test_lists_give_every_combination_and_share_a_mesh(tmp_path):
    study = poretop.read_study(
        write_study(tmp_path, [REDOX | {"name": "a", "delta": [1, 25], "mu": [0.1, 5]}])
    )
    assert list(study.cases) == [
        "a_delta1_mu0.1",
        "a_delta1_mu5",
        "a_delta25_mu0.1",
        "a_delta25_mu5",
    ]
    assert (study.cases["a_delta25_mu0.1"].delta, study.cases["a_delta25_mu0.1"].mu) == (25, 0.1)
    assert len({case.mesh_spec.name for case in study.cases.values()}) == 1


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("0.0001", "1e-4"),
        CLEAN.replace("µm", "um"),
        CLEAN.replace("µm", "\N{GREEK SMALL LETTER MU}m").replace("5 ", "5"),
        CLEAN.replace("200 µm", "0.2\N{NO-BREAK SPACE}mm"),
        CLEAN.replace("model: redox", 'Model : " REDOX "').replace("modified", "Modified"),
        CLEAN.replace("mesh: {size: 5 µm}", "mesh.size: 0.025"),
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
    ],
)
def test_ways_of_writing_give_the_same_cases(read, saved):
    def essentials(study):
        return {k: (c.model, c.bruggeman, c.tau, c.delta, c.mesh) for k, c in study.cases.items()}

    assert essentials(read(saved)) == essentials(read(CLEAN))


def test_all_faults_come_at_once_with_file_case_and_key(read):
    problems = problems_of(
        read,
        """\
studdy: demo
cases:
  - {name: a, model: redox, tua: 1, tau: .nan, delta: -1, mu: 1, mu: 2, xi: 1}
  - {name: A, model: redux, mesh: {sise: 1}}
  - {name: ../b, model: supercapacitor, tau: 1, xi: 1, min_energy: 1.5,
     optimizer: {search: thorugh}}
""",
    )
    expected = [
        "line 3: case 'a': mu: is given twice",
        "studdy: unknown key. Did you mean 'study'?",
        "case 'a': tua: unknown key. Did you mean 'tau'?",
        "case 'a': tau: should be a finite number",
        "case 'a': xi: belongs to the supercapacitor and supercapacitor-cell models",
        "case 'a': delta: should be greater than",
        "case 'A': model: should be 'redox' or 'supercapacitor' or 'lithium-ion' or "
        "'supercapacitor-cell', not 'redux'. Did you mean 'redox'",
        "case 'A': mesh.sise: unknown key. Did you mean 'mesh.size'?",
        "case 'A': name: 'A' is the name of another case too",
        "Did you mean 'thorough'?",
        "case '../b': min_energy: should be less than or equal to 1, not 1.5",
        "could leave the results folder",
    ]
    assert len(problems) == len(expected)
    for problem, text in zip(problems, expected, strict=True):
        assert "study.yaml" in problem
        assert text in problem


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mu": None}, "mu: is missing"),
        ({"tau": "0,5"}, "tau: '0,5' has a comma"),
        ({"tau": "5 V"}, "tau: should be a plain number"),
        ({"bruggeman": 2}, "bruggeman: should be 'original', 'modified' or a number"),
        ({"mesh": 0.1}, "mesh: should be a section"),
        (
            {"mesh": {"size": "1 mm"}},
            "mesh.size: has a unit, so the case needs a valid cell.thickness",
        ),
        ({"mesh": {"size": 1e-4, "dimension": 3}}, "mesh.size: gives about"),
        ({"mesh": {"file": "nowhere.msh"}}, "mesh.file: there is no file"),
        ({"cell": {"thickness": 2}}, "cell.thickness: 2 needs a unit"),
        ({"cell": {"thickness": "2 V"}}, "cell.thickness: 'V' is the wrong kind of unit"),
        ({"cell": {"thickness": "2 m**9**9**9"}}, "is not a known unit"),
        (
            {"cell": {"solid_conductivity": "1 S/m"}},
            "tau: give either it or cell.solid_conductivity",
        ),
        (
            {"tau": None, "cell": {"solid_conductivity": "1 S/m"}},
            "cell.electrolyte_conductivity: is needed",
        ),
        (
            {"manufacturing": {"min_feature": 0.02}},
            "min_feature: 0.02 thicknesses is under 3 cells",
        ),
        ({"geometry": {"membrane_width": 3}}, "geometry.membrane_width: is wider"),
        (
            {"geometry": {"regions": [{"fill": "solid", "y": [1, 0]}]}},
            "regions.0.y: should be [low, high]",
        ),
        ({"optimizer": {"iterations": 2.5}}, "optimizer.iterations: should be a valid integer"),
    ],
)
def test_fault_is_named(keys, message):
    (problem,) = problems_of(poretop.make_case, **(REDOX | keys))
    assert message in problem


ALIAS_BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)
WIDE_SWEEP = (
    "cases:\n  - {" + ", ".join(f"{k}: {list(range(1, 100))}" for k in ("tau", "mu", "delta")) + "}"
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ALIAS_BOMB, "once its aliases are expanded"),
        ("cases: &loop [*loop]", "nests deeper"),
        ("[" * 100_000, "nest"),
        ("#" * 3_000_000, "larger than the limit"),
        (WIDE_SWEEP, "970,299 cases"),
        ("", "needs the keys"),
        ("cases:\n\t- a", "indent with spaces"),
    ],
    ids=["aliases", "recursion", "depth", "size", "sweep", "empty", "tab"],
)
def test_limits_and_broken_files(read, content, message):
    assert message in problems_of(read, content)[-1]


def test_starts_must_exist_and_form_no_circle(tmp_path):
    starts = {"a": "b", "b": "a", "coarse": None, "d": "corse"}
    cases = [
        REDOX | {"name": name, "optimizer": {"start_from": start}} for name, start in starts.items()
    ]
    problems = "\n".join(problems_of(poretop.read_study, write_study(tmp_path, cases)))
    assert "a > b > a" in problems
    assert "no case 'corse'. Did you mean 'coarse'?" in problems


@pytest.mark.parametrize("name", ["paper", "paper-improved"])
def test_study_poses_the_papers_32_problems(name):
    cases = poretop.read_study(ROOT / f"config/{name}.yaml").cases
    assert len(find_panels(cases, ROOT / "config/published.csv")) == len(cases) == 32
    assert {(case.mesh.size, case.filter_radius) for case in cases.values()} == {(0.0125, 0.01)}
    assert {(c.time_steps, c.ramp_lag) for c in cases.values() if c.model != "redox"} == {
        (200, True)
    }


@pytest.mark.parametrize(
    "path", sorted((ROOT / "config").rglob("*.yaml")), ids=lambda path: path.name
)
def test_shipped_studies_survive_the_trip_to_a_job(path):
    for case in poretop.read_study(path).cases.values():
        assert case_from_settings(settings_of(case)) == case


KEYS = st.sampled_from(
    [
        "name",
        "model",
        "tau",
        "mu",
        "mesh",
        "size",
        "cell",
        "thickness",
        "design",
        "fins",
        "geometry",
        "regions",
        "x",
        "sheet",
        "optimizer",
        "start_from",
        "solver",
        "petsc_options",
        "bruggeman",
    ]
)
SCALARS = (
    st.none()
    | st.booleans()
    | st.floats(allow_subnormal=False)  # Loading a compiled kernel makes the CPU flush those.
    | st.text(max_size=8)
    | st.sampled_from(["1 mm", "redox"])
)
VALUES = st.recursive(
    SCALARS, lambda v: st.lists(v, max_size=3) | st.dictionaries(KEYS, v, max_size=3), max_leaves=8
)


@given(st.dictionaries(KEYS, VALUES, max_size=4))
def test_any_case_is_read_or_refused_cleanly(tmp_path_factory, keys):
    path = write_study(tmp_path_factory.getbasetemp(), [REDOX | keys])
    try:
        folders = list(poretop.read_study(path).cases)
    except poretop.StudyError as error:
        messages = error.problems
        assert all(str(path.parent) in message for message in messages)
    else:
        assert all((path.parent / folder).resolve().parent == path.parent for folder in folders)


@given(st.text(min_size=1, max_size=20))
def test_any_name_gives_a_harmless_folder_or_is_refused(tmp_path_factory, name):
    path = write_study(tmp_path_factory.getbasetemp(), [REDOX | {"name": name}])
    try:
        (folder,) = poretop.read_study(path).cases
    except poretop.StudyError:
        assert not name.isalnum() or not name.isascii()
    else:
        assert folder[0].isalnum()
        assert all(letter.isalnum() or letter in "_-." for letter in folder)


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"mesh": {"unit": 2}}, "mesh.unit"),
        ({"manufacturing": {"base_plate": 0.1}}, "manufacturing.base_plate"),
        ({"geometry": {"depth": 3}}, "geometry.depth"),
        ({"cell": {"temperature": "300 K"}}, "cell.temperature"),
        ({"design": {"fins": {"pitch": 0.5}}, "optimizer": {"search": "thorough"}}, "search"),
        ({"optimizer": {"start_from": "a", "initial_density": 0.3}}, "initial_density"),
    ],
)
def test_a_key_that_cannot_act_is_named(tmp_path, keys, idle):
    study = write_study(tmp_path, [REDOX | {"name": "a"}, REDOX | keys])
    (notice,) = poretop.read_study(study).notices
    assert f"{idle}: has no effect" in notice


def test_a_default_need_only_act_in_one_case(tmp_path):
    defaults = REDOX | {"manufacturing": {"base_plate": 0.1}}
    assert poretop.read_study(write_study(tmp_path, [{}, {}], defaults=defaults)).notices
    study = write_study(tmp_path, [{}, {"as_built": True}], defaults=defaults)
    assert not poretop.read_study(study).notices
