import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import poretop
from helpers import write_study

CLEAN = """\
name,model,tau,delta,mu,thickness (µm)
felt,redox,0.005,1.5,0.1,200
foam,redox,0.5,2500,5,1 mm
"""
EXPECTED = {"felt": (0.005, 1.5, 0.1, 2e-4), "foam": (0.5, 2500, 5, 1e-3)}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(path):
    cases = poretop.read_study(path).cases
    return {k: pytest.approx((c.tau, c.delta, c.mu, c.cell.thickness)) for k, c in cases.items()}


def saved(folder, content):
    path = folder / "my cases.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        SEMICOLONS.replace("\n", "\r\n").encode("cp1252"),
        SEMICOLONS.replace("2500", "2.500,0"),
        "sep=;\n" + SEMICOLONS,
        "Candidates, March\n\n" + CLEAN.replace("\n", "\n,,,,,\n"),
        CLEAN.replace(",", " , ").replace("name", " NAME").replace("redox", "Redox"),
        CLEAN.replace("thickness (µm)", "Cell.Thickness [um]").replace("tau", "τ (-)"),
        CLEAN.replace("thickness (µm)", "thickness / µm").replace("0.005", "5E-03"),
        CLEAN.replace("\n", ",\n").replace("0.005", "0.5%"),
        CLEAN.replace(" (µm)", ",Remarks\n,,-,,,[µm]"),
    ],
)
def test_ways_of_saving_give_the_same_cases(tmp_path, content):
    assert read(saved(tmp_path, content)) == EXPECTED


def workbook(folder, rows):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("cases")
    for row in rows:
        sheet.append(row)
    book.save(folder / "cases.xlsx")
    return folder / "cases.xlsx"


def test_workbook_with_a_title_on_its_second_sheet(tmp_path):
    header = CLEAN.splitlines()[0].split(",")
    rows = [["felt", "redox", 0.005, 1.5, 0.1, 200], [], ["foam", "redox", "0,5", 2500, 5, "1 mm"]]
    assert read(workbook(tmp_path, [["Candidates"], [], header, *rows])) == EXPECTED


def test_formula_without_a_result_is_not_taken_as_empty(tmp_path):
    path = workbook(tmp_path, [["name", "model", "porosity"], ["a", "redox", "=1/4"]])
    with pytest.raises(poretop.StudyError, match="row 2: porosity: a formula has no saved result"):
        poretop.read_study(path)


def test_sheet_in_a_study_takes_its_defaults(tmp_path):
    folder = tmp_path / "my folder"
    folder.mkdir()
    saved(folder, "name;delta;iterations\na;1;\nb;2;7\n")
    defaults = {"model": "redox", "tau": 1, "optimizer": {"iterations": 5}}
    study = write_study(
        tmp_path, [{"sheet": "my folder\\my cases.csv", "mu": 3}], defaults=defaults
    )
    cases = poretop.read_study(study).cases.values()
    assert [(c.delta, c.mu, c.optimizer.iterations) for c in cases] == [(1, 3, 5), (2, 3, 7)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SEMICOLONS.replace("2500", "2.500"), r"row 3: delta: '2.500' could be 2500 or a decimal"),
        (CLEAN.replace("2500", '"2,500"'), r"row 3: delta: '2,500' could be 2500"),
        (CLEAN.replace("1.5", "1,5"), "row 2: column 7: '200' is under no heading"),
        (CLEAN.replace("delta", "dleta"), "dleta: unknown column. Did you mean 'delta'"),
        (CLEAN.replace("delta", "tau"), "tau: has more than one column"),
        (CLEAN.replace(" (µm)", ""), "row 2: case 'felt': cell.thickness: 200 needs a unit"),
        (CLEAN.replace("0.1", "NaN"), "mu: should be a finite number"),
        ("just,some\n1,2\n", "no header row"),
    ],
)
def test_doubt_gets_a_message(tmp_path, content, message):
    with pytest.raises(poretop.StudyError, match=message):
        poretop.read_study(saved(tmp_path, content))


@given(
    st.lists(st.floats(1e-5, 1e4), min_size=1, max_size=4),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["{!r}", "{:.17E}"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_numbers_survive_any_locale(tmp_path_factory, values, marks, layout, encoding):
    delimiter, decimal = marks
    rows = [["model", "tau", "delta", "mu"]]
    rows += [["redox", "0.5", "1", layout.format(value)] for value in values]
    text = "\r\n".join(delimiter.join(cell.replace(".", decimal) for cell in row) for row in rows)
    cases = poretop.read_study(saved(tmp_path_factory.getbasetemp(), text.encode(encoding))).cases
    assert [case.mu for case in cases.values()] == values
