"""Sheets as people lay them out and format them, and quantities as they type them."""

import csv
import tempfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import poretop
from helpers import REDOX, write_study

HEADER = ["name", "model", "tau", "delta", "mu", "porosity", "thickness"]
ROWS = [["felt", "redox", 0.005, 1.5, 0.1, 0.6, 200], ["Pt/C", "redox", 0.5, 1000, 5, 0.6, 350]]
EXPECTED = {"felt": (0.005, 1.5, 0.1, 0.6, 2e-4), "Pt_C": (0.5, 1000, 5, 0.6, 3.5e-4)}


def read(path):
    cases = poretop.read_study(path).cases
    return {
        k: pytest.approx((c.tau, c.delta, c.mu, c.porosity, c.cell.thickness))
        for k, c in cases.items()
    }


def laid_out(unit, traits):
    header, rows, above, below = list(HEADER), [list(row) for row in ROWS], [], []
    units = ["units" if "label" in traits else "", *[""] * 5, "µm"]
    if unit == "heading":
        header[-1] += " [µm]"
    for row in rows:
        row[-1] = f"{row[-1]} µm" if unit == "cell" else row[-1]
        row[3] = "10³" if row[3] == 1000 and "power" in traits else row[3]
        row[5] = 60 if "percent" in traits and "shared" not in traits else row[5]
        row += ["SGL"] * ("extra" in traits)
    header[5] += " (%)" * ("percent" in traits)
    header += ["supplier"] * ("extra" in traits)
    top = {"below": [header, units], "above": [units, header]}.get(unit, [header])
    if "turned" in traits and unit != "above" and "shared" not in traits:
        table = [row + [""] * (len(header) - len(row)) for row in top + rows]
        return list(zip(*table, strict=True))
    if "shared" in traits:
        above += [["Porosity:", 0.6], []]
        top, rows = ([row[:5] + row[6:] for row in part] for part in (top, rows))
    above = [["Candidates, March"], []] * ("title" in traits) + above
    below += [[], ["Source: our own measurements"]] * ("footer" in traits)
    body = [rows[0], [], *top, rows[1]] if "blocks" in traits else rows
    return [[""] * ("margin" in traits) + row for row in above + top + body + below]


@settings(max_examples=200)
@given(
    st.sampled_from(["heading", "cell", "below", "above"]),
    st.sets(
        st.sampled_from(
            [
                "label",
                "power",
                "percent",
                "extra",
                "turned",
                "shared",
                "title",
                "footer",
                "blocks",
                "margin",
            ]
        )
    ),
    st.sampled_from([",.", ";,", "\t.", "xlsx"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_layout_gives_the_same_cases(unit, traits, marks, encoding):
    table = laid_out(unit, traits)
    with tempfile.TemporaryDirectory() as folder:
        if marks == "xlsx":
            book = openpyxl.Workbook()
            for row in table:
                book.active.append(row)
            book.save(path := Path(folder, "a.xlsx"))
        else:
            with (path := Path(folder, "a.csv")).open("w", encoding=encoding, newline="") as stream:
                rows = ([str(cell).replace(".", marks[1]) for cell in row] for row in table)
                csv.writer(stream, delimiter=marks[0]).writerows(rows)
        assert read(path) == EXPECTED


def test_workbook_cells_are_read_as_displayed(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in ([*HEADER[:5], "porosity (%)", "thickness"], *ROWS):
        sheet.append(row)
    sheet["F2"].number_format, sheet["G2"].number_format = "0%", '0 "µm"'
    sheet["G3"], sheet["G3"].number_format = 0.35, r"0.00\ \m\m;[Red]0"
    sheet["D3"] = CellRichText("10", TextBlock(InlineFont(vertAlign="superscript"), "3"))
    sheet.merge_cells("F2:F3")
    sheet["A900000"].number_format = "0.0"
    book.create_sheet("Read me").append(["Notes"])
    book.save(tmp_path / "a.xlsm")
    assert read(tmp_path / "a.xlsm") == EXPECTED
    assert (
        "worksheet 'Read me': has no header row"
        in poretop.read_study(tmp_path / "a.xlsm").notices[0]
    )
    book.copy_worksheet(sheet).title = "More"
    book["More"]["A2"], book["More"]["A3"] = "third", "fourth"
    book.save(tmp_path / "a.xlsx")
    assert list(read(tmp_path / "a.xlsx")) == [*EXPECTED, "third", "fourth"]


def sheet(folder, text, encoding="utf-8"):
    (folder / "a.csv").write_text(text, encoding=encoding)
    return poretop.read_study(folder / "a.csv")


def test_sections_over_headings_numbered_names_and_a_code_page(tmp_path):
    text = ",,,,,second material,,\nname,model,tau,delta,mu,porosity,specific area,notes\n"
    study = sheet(
        tmp_path,
        text + "# 1,redox,1,1,1,0.9,0.1,Углеродный войлок\n# old,redox,1,1,1,,,\n",
        "cp1251",
    )
    (case,) = study.cases.values()
    assert (case.porosity, case.second_material.porosity, case.notes) == (
        0.5,
        0.9,
        "Углеродный войлок",
    )
    assert "guessed as cp1251" in study.notices[0]
    assert "row 4: passed over" in study.notices[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("porosity (%)\n0.6", "could be a fraction or 0.6%"),
        ("loading\n3 mg", "loading: unknown column"),
        ("porosity\n1½", "should be a plain number"),
    ],
)
def test_doubtful_column_is_refused(tmp_path, text, message):
    with pytest.raises(poretop.StudyError, match=message):
        sheet(tmp_path, "model,tau,delta,mu," + text.replace("\n", "\nredox,1,1,1,"))


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("temperature", "25C", 298.15),
        ("temperature", "25 ℃", 298.15),
        ("specific_area", "10⁵ m²/m³", 1e5),
        ("specific_area", "2×10⁵ m⁻¹", 2e5),
        ("specific_area", "2000 cm–1", 2e5),
        ("electrolyte_conductivity", "300 mScm-1", 30),
        ("electrolyte_conductivity", "30[S/m]", 30),
        ("thickness", "“2 mm”", 2e-3),
        ("electrolyte_conductivity", "4 Ω·cm", "give its inverse, '0.25 S/cm'"),
        ("specific_area", "1500 m²/g", "Multiply an area for each gram"),
        ("specific_area", "10₂ 1/m", "not a known unit"),
    ],
)
def test_quantity_is_converted_or_the_message_says_how(key, text, expected):
    if isinstance(expected, str):
        with pytest.raises(poretop.StudyError, match=expected):
            poretop.make_case(**REDOX, cell={key: text})
    else:
        assert getattr(poretop.make_case(**REDOX, cell={key: text}).cell, key) == pytest.approx(
            expected
        )


def test_unit_at_the_end_of_a_list_is_not_lost(tmp_path):
    study = write_study(
        tmp_path, [REDOX | {"cell": {"thickness": [1, "2 mm"]}, "porosity": [60, "70%"]}]
    )
    cases = poretop.read_study(study).cases.values()
    assert {(c.cell.thickness, c.porosity) for c in cases} == {
        (t, p) for t in (1e-3, 2e-3) for p in (0.6, 0.7)
    }
    write_study(
        tmp_path, [REDOX | {"cell": {"thickness": "2 mm"}, "filter_radius": [0.2, "0.4 mm"]}]
    )
    with pytest.raises(poretop.StudyError, match="only the last value has a unit"):
        poretop.read_study(study)


def test_names_in_any_script_and_long_sweeps_get_distinct_folders(tmp_path):
    sweep = {"name": "n" * 140, "delta": [1, 2], "mu": [1, 2]}
    cases = poretop.read_study(
        write_study(tmp_path, [REDOX | {"name": "कार्बन"}, REDOX | sweep])
    ).cases
    assert next(iter(cases)) == "कार्बन"
    assert [len(folder) for folder in cases][1:] == [150] * 4


def test_sweep_keeps_the_folder_names_of_format_1(tmp_path):
    case = REDOX | {"name": "a", "cell": {"temperature": ["25 ºC"]}}
    assert list(poretop.read_study(write_study(tmp_path, [case])).cases) == ["a_temperature25c"]
