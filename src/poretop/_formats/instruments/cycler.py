"""Time, current and voltage, from the table that a cycler or a spreadsheet has saved."""

import re
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from poretop._errors import StudyError
from poretop._formats.instruments.records import EXAMPLES, Array, Records, find_records, tables_of

# The headings of a column that says which way the current flows, and its words for each way.
_STATE = re.compile(r"state|status|md|mode|command|step ?type", re.I)
_CHARGE = re.compile(r"c|cha|charge|(cc|cv|cccv)[ _]chg", re.I)
_DISCHARGE = re.compile(r"d|dch|discharge|(cc|cv|cccv)[ _]dchg", re.I)


class Recording(NamedTuple):
    """In seconds, volts, and amperes or A/m²."""

    source: str
    times: Array
    currents: Array
    voltages: Array
    is_per_area: bool
    step_times: Array | None = None  # since each row's step began, if the file says

    @classmethod
    def checked(
        cls, source: str, times: Array, currents: Array, voltages: Array, *, is_per_area: bool
    ) -> Self:
        if len(times) < 3 or not np.isfinite([times, currents, voltages]).all():
            raise StudyError(f"{source}: needs three rows of finite numbers or more")
        if (is_back := np.diff(times) < 0).any():
            raise StudyError(
                f"{source}: its time goes back after {times[is_back.argmax()]:g} s. Give the time "
                "since the test began, or keep only one step"
            )
        if not 0.5 < (usual := np.median(voltages)) < 5.5:
            raise StudyError(
                f"{source}: its voltage is about {usual:.4g} V; check its unit and sign"
            )
        return cls(source, times, currents, voltages, is_per_area)


def signed_currents(records: Records, notices: list[str]) -> Array:
    """Return the currents, with the signs of a column of states if they have none themselves."""
    currents = records.values("current")
    if currents.min(initial=0) < 0:
        return currents
    for place, heading in enumerate(records.headings):
        states = records.cells(place) if _STATE.fullmatch(heading.strip()) else []
        is_discharge = np.array([bool(_DISCHARGE.fullmatch(each.strip())) for each in states])
        if is_discharge.any() and any(_CHARGE.fullmatch(each.strip()) for each in states):
            notices.append(f"{records.source}: the current takes its sign from '{heading}'")
            return np.where(is_discharge, -currents, currents)
    return currents


def voltages_of(records: Records, of_cell: bool, notices: list[str]) -> Array:
    """Return the cell's voltage or else, among three electrodes, the working one's potential."""
    has_both = records.has("cell voltage") and bool(records.choices("voltage"))
    quantity = (
        "cell voltage" if records.has("cell voltage") and (of_cell or not has_both) else "voltage"
    )
    if has_both and (taken := records.column(quantity)):
        notices.append(f"{records.source}: has three electrodes; '{taken.heading}' is taken")
    return records.values(quantity)


def times_of(records: Records, notices: list[str]) -> Array | None:
    """Return the test's clock. Where there is only that of each step, those are added up."""
    if records.choices("time") and (records.has("time") or not records.has("step time")):
        return records.values("time")
    if not records.has("step time"):
        return None
    own = records.values("step time")
    if (is_new := np.diff(own) < 0).any():
        notices.append(f"{records.source}: has only the time within each step, which is added up")
    return np.asarray(own + np.r_[0, np.cumsum(is_new * own[:-1])])


def read_recording(path: Path, notices: list[str]) -> Recording:
    tables = tables_of(path, notices)
    for needed in (("current", "voltage"), ("current", "cell voltage")):
        records = find_records(tables, needed, notices)
        if records and (times := times_of(records, notices)) is not None:
            break
    else:
        listed = ", ".join(EXAMPLES.values())
        raise StudyError(
            f"{path}: has no row of headings for time, current and voltage, such as {listed}"
        )
    currents, voltages = signed_currents(records, notices), voltages_of(records, True, notices)
    is_per_area = records.choices("current")[0].is_per_area
    found = Recording.checked(records.source, times, currents, voltages, is_per_area=is_per_area)
    has_one_clock = records.has("step time") and len(records.choices("step time")) == 1
    return found._replace(step_times=records.values("step time")) if has_one_clock else found
