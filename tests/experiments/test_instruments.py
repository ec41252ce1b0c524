"""Files in the layouts of potentiostats, each written here from the same known numbers."""

import json

import numpy as np
import openpyxl
import pytest

from laboratory import de_levie
from poretop import StudyError
from poretop._experiments.measured import Reading, as_cycles, curves_in
from poretop._formats.instruments.potentiostat import read_curves

HERTZ = np.geomspace(1e4, 0.1, 21)
OHMS = 1e4 * de_levie(HERTZ, 3e-4) + 2j * np.pi * HERTZ * 1e-6  # It starts inductive.
RE, IM, NUMBERS = OHMS.real, OHMS.imag, np.arange(21)


def rows(*columns, between="\t", before=""):
    return "".join(
        before + between.join(f"{x:.8E}" for x in row) + "\n" for row in zip(*columns, strict=True)
    )


SPECTRA = {
    "BioLogic": "EC-Lab ASCII FILE\nNb header lines : 3\nfreq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\t|Z|/Ohm\n"
    + rows(HERTZ, RE, -IM, abs(OHMS)).replace(".", ","),
    "Gamry": "EXPLAIN\nOCVCURVE\tTABLE\t21\n\tPt\tT\tVf\n\t#\ts\tV vs. Ref.\n"
    + rows(NUMBERS, NUMBERS, RE, before="\t")
    + "ZCURVE\tTABLE\n\tPt\tTime\tFreq\tZreal\tZimag\n\t#\ts\tHz\tohm\tohm\n"
    + rows(NUMBERS, NUMBERS, HERTZ, RE, IM, before="\t"),
    "NOVA": "Index;Frequency (Hz);Z' (Ω);-Z'' (Ω)\n" + rows(NUMBERS, HERTZ, RE, -IM, between=";"),
    "CHI": "A.C. Impedance\nInit E (V) = 0\n\nFreq/Hz, Z'/ohm, Z\"/ohm, Z/ohm\n\n"
    + rows(HERTZ, RE, IM, abs(OHMS), between=", "),
    "ZPlot": "ZPLOT2 ASCII\n  Freq(Hz)\tAmpl\tBias\tZ'(a)\tZ''(b)\nEnd Comments\n"
    + rows(HERTZ, 0 * RE, 0 * RE, RE, IM),
    "VersaStudio": "<Segment1>\nDefinition=Segment #, E(V), I(A), Frequency(Hz), Z Real, Z Imag\n"
    + rows(0 * RE, 0 * RE, 0 * RE, HERTZ, RE, IM, between=",")
    + "</Segment1>\n",
    "PalmSens": "freq / Hz,neg. Phase / °,Z / Ohm\n"
    + rows(HERTZ, -np.angle(OHMS, deg=True), abs(OHMS), between=","),
    "prefixes": "f [kHz]\tZ' [mΩ]\tZ'' [MΩ]\n" + rows(HERTZ / 1e3, 1e3 * RE, IM / 1e6),
    "unmarked sign": "f\tZ'\tZ''\n" + rows(HERTZ, RE, -IM),
    "no headings": rows(HERTZ, RE, IM, between=","),
}


def read(folder, text, name="a.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return read_curves(folder / name, notices := []), notices


@pytest.mark.parametrize("name", SPECTRA)
def test_spectrum_is_read_as_instruments_save_it(tmp_path, name):
    (found,), notices = read(tmp_path, SPECTRA[name])
    assert found.frequencies == pytest.approx(HERTZ)
    assert found.impedances == pytest.approx(OHMS)
    assert bool(notices) == (name in ("unmarked sign", "no headings"))


def test_spectrum_is_found_in_a_workbook_and_in_a_session(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Sample", "carbon"])
    sheet = book.create_sheet("EIS")
    for row in (["Frequency (Hz)", "Z' (ohm)", "Z'' (ohm)"], *np.c_[HERTZ, RE, IM].tolist()):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_curves(tmp_path / "a.xlsx", [])[0].impedances == pytest.approx(OHMS)
    arrays = [
        {"ArrayType": kind, "DataValues": [{"V": each} for each in values]}
        for kind, values in ((5, HERTZ), (7, RE), (8, -IM))
    ]
    session = {"Measurements": [{"Title": "a", "Method": "", "DataSet": {"Values": arrays}}]}
    (found,), _ = read(tmp_path, json.dumps(session), "a.pssession")
    assert found.impedances == pytest.approx(OHMS)


def test_record_chooses_among_spectra(tmp_path):
    read(tmp_path, "f\tZ'\tZ''\n" + rows(HERTZ, RE, IM) + rows(HERTZ, 2 * RE, 2 * IM))
    files, notices = [str(tmp_path / "a.txt")], []
    for record, factor in ((None, 1), (2, 2)):
        (found,) = curves_in(files, Reading("fit", 1e-4, record), notices)
        assert found.impedances == pytest.approx(factor * 1e-4 * OHMS)
    assert len(notices) == 1
    with pytest.raises(Exception, match=r"no fit\.record 3"):
        curves_in(files, Reading("fit", 1e-4, 3), notices)


def test_last_cycle_is_timed_by_the_scan_rate_in_the_settings(tmp_path):
    phases = np.arange(601) / 100 + 0.3
    volts, amperes = 0.8 * np.abs(1 - phases % 2), np.sign(phases % 2 - 1) * (1 + phases)
    read(
        tmp_path,
        "Scan Rate (V/s) = 0.04\n\nPotential/V, Current/A\n" + rows(volts, -amperes, between=", "),
    )
    how = Reading("fit", 1.0, None)
    (cycle,) = as_cycles(curves_in([str(tmp_path / "a.txt")], how, []), how, [])
    assert (cycle.is_swept, cycle.rate, cycle.window) == pytest.approx((True, 0.04, 0.8))
    assert np.median(cycle.currents[cycle.times < cycle.half_period]) > 4


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.mpr", "BIO-LOGIC", "Export as Text"),
        ("a.txt", "a\tb\tc\n" + rows(HERTZ, RE, IM), "headings of a spectrum"),
        ("a.txt", "f [Hz]\tZ' [S]\tZ'' [S]\n" + rows(HERTZ, RE, IM), "unit of the column"),
        ("a.txt", "E/V\tI/A\n" + rows(RE, RE) + "0.1\t(0.2)\n", "not a number"),
        ("a.pssession", "{}", "PalmSens"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, name, text, message):
    with pytest.raises(StudyError, match=message):
        read(tmp_path, text, name)
