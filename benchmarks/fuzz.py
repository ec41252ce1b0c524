"""Mutates valid input at random, and reports any error but StudyError.

    ./run python benchmarks/fuzz.py {yaml,sheet,workbook} SECONDS

Each of the three also drives the readers of keys, numbers, units, sweeps and names.
"""

import io
import random
import sys
import tempfile
import time
import traceback
from pathlib import Path

import openpyxl

import poretop

ROOT = Path(__file__).parents[1]
TABLE = [
    ["Candidates"],
    ["porosity", "0.6"],
    [],
    ["", "", "", "", "", "mesh", ""],
    ["name", "model", "tau", "delta", "mu", "size", "thickness", "temperature", "specific area"],
    ["units", "", "-", "", "", "µm", "mm", "°C", "m²/m³"],
    ["a", "redox", "0,005", "10³", "1.250,5", "20", "2", "25", "2×10⁵"],
    ["b", "redox", "5e-3", "1", "10%", "", "1 mm", "300 K", "2000 cm-1"],
]
PIECES = [
    *",;\t\n\r\"'[](){}:#%&*!|<>=/\\^.-+~ 019eE\0µ°²⁻×½–“٣\u0301\ufeff",
    *(
        "1e999",
        "10^999",
        "nan",
        "<<: *a",
        "&a ",
        "sep=",
        "name",
        "model",
        "units",
        "mesh",
        "- ",
        "\n  ",
    ),
    *(
        "geometry: {regions: [{fill: solid, y: [0, 1 mm]}]}",
        "design: ",
        "start_from: ",
        "degC",
        "1/",
        "**9",
    ),
    *(
        "mesh.file",
        "dB",
        "mm",
        "[]",
        "{}",
        "sheet: ",
        "repeat: true",
        "up: -x",
        "0",
        "1e-320",
        "notes",
    ),
]
FORMATS = [
    "General",
    "0%",
    '0 "mm"',
    "0,",
    "0.0E+00",
    "d/m/yy",
    "[>1]0\\m;0",
    "@",
    "# ?/?",
    '"',
    "[$€-407]0",
]


def mutated(text, chance):
    for _ in range(chance.choice((1, 1, 2, 5))):
        start = chance.randrange(len(text) + 1)
        end = start + chance.choice((0, 0, 1, 3, 20))
        other = chance.randrange(len(text) + 1)
        text = text[:start] + chance.choice([*PIECES, "", text[other : other + 25]]) + text[end:]
    return text


def table(chance):
    rows = [list(row) for row in TABLE if chance.random() > 0.1]
    for row in chance.choices(rows, k=3) if rows else ():
        if row and chance.random() < 0.6:
            index = chance.randrange(len(row))
            row[index] = mutated(
                chance.choice(chance.choice(TABLE[3:])) if chance.random() < 0.3 else row[index],
                chance,
            )
    if chance.random() < 0.2:
        rows = [
            list(column)
            for column in zip(*(row + [""] * (9 - len(row)) for row in rows), strict=True)
        ]
    return rows


def encoded(text, chance):
    return text.encode(
        chance.choice(["utf-8"] * 6 + ["utf-16", "utf-16-be", "cp1252", "cp1251"]), "replace"
    )


STUDIES = [path.read_text() for path in sorted((ROOT / "config").glob("[qt]*.yaml"))]


def yaml(chance):
    lines = [
        line for line in chance.choice(STUDIES).splitlines() if not line.lstrip().startswith("#")
    ]
    return encoded(mutated("\n".join(line.partition(" #")[0] for line in lines), chance), chance)


def sheet(chance):
    text = "\n".join(map(chance.choice(";\t").join, table(chance)))
    return encoded(mutated(text, chance) if chance.random() < 0.3 else text, chance)


def workbook(chance):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in table(chance):
        book.active.append(
            [float(c) if c.isascii() and c.isdigit() else c.replace("\0", "") for c in row]
        )
    for _ in range(3):
        book.active.cell(chance.randint(1, 8), chance.randint(1, 9)).number_format = chance.choice(
            FORMATS
        )
    top, left = chance.randint(1, 9), chance.randint(1, 9)
    book.active.merge_cells(
        None, top, left, top + chance.randint(0, 1), left + chance.randint(0, 2)
    )
    book.save(stream)
    data = bytearray(stream.getvalue())
    if chance.random() < 0.1:
        data[chance.randrange(len(data))] ^= 255
    return data


if __name__ == "__main__":
    make, suffix = {
        "yaml": (yaml, "yaml"),
        "sheet": (sheet, "csv"),
        "workbook": (workbook, "xlsx"),
    }[sys.argv[1]]
    deadline, crashes, seed, accepted = time.monotonic() + float(sys.argv[2]), set(), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            seed += 1
            (path := Path(folder, f"study.{suffix}")).write_bytes(make(random.Random(seed)))
            try:
                poretop.read_study(path)
                accepted += 1
            except poretop.StudyError:
                pass
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                place = str([frame for frame in frames if "poretop/_" in frame.filename][-1])
                if place not in crashes:
                    print(f"seed {seed}: {error!r:.200} in {place}", flush=True)
                crashes.add(place)
    print(f"{seed} inputs, {accepted} accepted, {len(crashes)} places that crashed")
    sys.exit(bool(crashes))
