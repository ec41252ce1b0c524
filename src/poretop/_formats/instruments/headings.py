"""What the heading of a column of measurements says: its quantity, and its unit."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from poretop._formats.spelling import tidy_text
from poretop._formats.tables import Row

_TWO_PRIMES = "(?:''|\"|″|′′)"
_OF_THE_CELL = r"<?ewe ?- ?ece>?"
# What a heading says besides its unit, the best first.
_NAMES = {
    "time": ("(?:test|total|elapsed|prog|run) ?time|test", "time|t|corrected time"),
    "step time": ("step ?time|relative ?time|t-step|step",),
    "current": (r"current(?: density)?|i|j|cur|m?amps|im|we\(1\)\.current|[μu]a|ma", "<i>"),
    "voltage": (
        "(?:cell |terminal )?voltage|ecell|u|v|vol|volts",
        r"potential|ewe|e|<ewe>|vf|we\(1\)\.potential|working electrode(?: vs\.? \w+)?",
    ),
    "cell voltage": (_OF_THE_CELL,),
    "frequency": ("freq(?:uency)?\\.?|f",),
    "real": (r"z['′]|re\(z\)|z ?re(?:al)?|re(?:al)? ?z?|z1",),
    "imaginary": (
        rf"(?:- ?)?(?:z{_TWO_PRIMES}|im\(z\)|z ?im(?:ag(?:inary)?)?|imag(?:inary)? ?z?|im ?z|z2)",
    ),
    "modulus": (r"\|z\||z ?mod|z",),
    "phase": (r"(?:- ?|neg\. )?(?:phase(?:\(z\))?|zphz)",),
}
_AMPERES = {"a": 1.0, "amps": 1.0, "ma": 1e-3, "mamps": 1e-3, "μa": 1e-6, "ua": 1e-6, "na": 1e-9}
_AREAS = {"m2": 1.0, "cm2": 1e-4}
_DENSITIES = {f"{i}/{a}": x / y for i, x in _AMPERES.items() for a, y in _AREAS.items()}
_SECONDS = dict.fromkeys(("s", "sec", "seconds", "ss.xxx"), 1.0) | {"ms": 1e-3}
_SECONDS |= dict.fromkeys(("h:min:s", "h:min:s.ms", "hh:mm:ss", "h:mm:ss"), 1.0)
_SECONDS |= {"min": 60.0, "minutes": 60.0} | dict.fromkeys(("h", "hr", "hours"), 3600.0)
_VOLTS = {"v": 1.0, "volts": 1.0, "mv": 1e-3}
_OHMS = {
    prefix + name: size
    for prefix, size in {"": 1.0, "k": 1e3, "m": 1e-3, "mega": 1e6}.items()
    for name in ("ω", "ohm", "ohms")
}
_RESISTANCES = {z + a: x * y for z, x in _OHMS.items() for a, y in _AREAS.items()}
# ZPlot marks its two channels as (a) and (b), and several programs leave the ohms unsaid.
_IMPEDANCES = _OHMS | _RESISTANCES | dict.fromkeys(("", "a", "b"), 1.0)
UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys(("time", "step time"), _SECONDS),
    "current": _AMPERES | _DENSITIES,
    **dict.fromkeys(("voltage", "cell voltage"), _VOLTS),
    "frequency": {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e-3, "megahz": 1e6},
    **dict.fromkeys(("real", "imaginary", "modulus"), _IMPEDANCES),
    "phase": dict.fromkeys(("°", "deg", "degrees"), 0.017453292519943295) | {"rad": 1.0},
}
_PATTERNS = {
    quantity: [re.compile(rf"(?:{each})(?P<unit>(?:[ ,]|[/(\[]).*)?") for each in names]
    for quantity, names in _NAMES.items()
}
_UNKNOWN_UNIT = 9  # how far down that ranks a column
_CLOCK = re.compile(r"\d:\d\d:\d")


class Column(NamedTuple):
    rank: int
    place: int
    heading: str
    unit: str

    @property
    def is_per_area(self) -> bool:
        return self.unit in _DENSITIES or self.unit in _RESISTANCES

    @property
    def is_negated(self) -> bool:
        return tidy_text(self.heading).lower().startswith(("-", "neg"))


def _folded(text: str) -> str:
    """Fold the letter case, which alone tells a megaohm from a milliohm."""
    return re.sub(r"M(?=Ω|[Oo]hm|Hz)", "mega", tidy_text(text)).lower()


def _tidy_unit(unit: str) -> str:
    unit = re.sub(r" vs\.? .*", "", unit.replace(" per ", "/"))
    unit = re.sub(r"[.·*]?(c?m)-2$", r"/\g<1>2", re.sub(r"[\s\[\]()^]", "", unit))
    return re.sub(r"[.·*⋅-](?=c?m2$)", "", unit)


def columns_of(quantity: str, headings: Row, below: Row) -> Iterator[Column]:
    """Yield the columns that may hold a quantity. Their units may stand in the row `below`."""
    units = UNITS[quantity]
    for place, (heading, under) in enumerate(itertools.zip_longest(headings, below, fillvalue="")):
        text = _folded(heading).replace("_", " ").lstrip("#~ ")
        for rank, pattern in enumerate(_PATTERNS[quantity]):
            if not (found := pattern.fullmatch(text)):
                continue
            written = re.sub(r"^[ ,/]*(in )?", "", found["unit"] or "")
            is_number = re.match(r"\s*[-+]?[.,]?\d", under)
            unit = _tidy_unit(written or ("" if is_number else _folded(under)))
            unit = text if text in units and not written and unit not in units else unit
            if units is _SECONDS and _CLOCK.search(under):
                unit = "h:min:s"
            # Further words make it another quantity, such as the current's range.
            if unit in units or not written or re.search(r"[/(\[]", text):
                yield Column(rank + _UNKNOWN_UNIT * (unit not in units), place, heading, unit)
