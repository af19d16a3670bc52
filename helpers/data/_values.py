"""A column's cells as numbers, yes-or-no answers or dates. A missing cell becomes NaN."""

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from helpers import checks as check
from helpers.data._grid import Grid
from helpers.data._table import Table
from helpers.data._words import MAX_LEVELS, NO, YES, is_missing, listed, plain

# fmt: off
_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september",
           "october", "november", "december"]
# fmt: on
Cell = tuple[int, str]  # a row and a role
_DEATHS = ("dead", "died", "death")
# A workbook's bare number is a date only if it means one of these years. Counted from SAS's day
# zero, any date before 2045 falls short of them.
_SERIAL_YEARS = range(1990, 2061)


def _number(cell: Any, decimal: str) -> float | None:
    if check.is_number(cell):
        return float(cell) if abs(cell) < 1e100 else None
    text, point = plain(str(cell) + "|")[:-1].strip().replace("−", "-"), re.escape(decimal)
    group = f"[ '’{',' if decimal == '.' else '.'}]"
    whole = rf"[0-9]{{1,30}}|[1-9][0-9]{{0,2}}({group}[0-9]{{3}}){{1,5}}"
    pattern = rf"[+-]?(({whole})({point}[0-9]*)?|{point}[0-9]+)(e[+-]?[0-9]{{1,2}})?"
    return (
        float(re.sub(group, "", text).replace(decimal, "."))
        if re.fullmatch(pattern, text)
        else None
    )


def _only_reading(
    table: Table,
    readings: list[dict[Cell, Any]],
    unreadable: Callable[[Cell], str],
    ambiguous: Callable[[Any, Any], str],
) -> dict[Cell, Any]:
    """Some of `readings` must fit every cell, and all those that do must agree."""
    whole = [reading for reading in readings if None not in reading.values()]
    if not whole:
        best = min(readings, key=lambda reading: list(reading.values()).count(None))
        cell = next(cell for cell in best if best[cell] is None)
        table.refuse(*cell, unreadable(cell))
    for cell, value in whole[0].items():
        for other in (reading[cell] for reading in whole if reading[cell] != value):
            table.refuse(*cell, ambiguous(value, other))
    return whole[0]


def _column(table: Table, role: str, reading: dict[Cell, Any]) -> np.ndarray:
    return np.array([reading.get((row, role), np.nan) for row in range(len(table))], dtype=float)


def numbers(table: Table, role: str, wanted: np.ndarray | None = None) -> np.ndarray:
    """One decimal mark must fit the whole column; if both do and they disagree, the user decides."""
    given = ~table[role].has([None]) & (True if wanted is None else wanted)
    cells = {(i, role): cell for i, cell in enumerate(table[role].cells) if given[i]}
    has_comma = any("," in str(cell) for cell in cells.values())
    marks = table.options.decimal or (".," if has_comma or table.sheet.grid.form == ";" else ".")
    reading = _only_reading(
        table,
        [{at: _number(cell, mark) for at, cell in cells.items()} for mark in marks],
        lambda _: "is not a number, or has another decimal mark than the rest",
        "could be {:g} or {:g}; set the option decimal to '.' or ','".format,
    )
    return _column(table, role, reading)


def answers(table: Table, role: str, wanted: np.ndarray | None = None) -> np.ndarray:
    """1 for the event and 0 for any other value. The option event says which values those are."""
    column, events = table[role], table.options.events
    is_event = column.has(events)
    given = is_event | ~column.has([None])
    if wanted is not None:
        given &= wanted
    is_list = check.is_list(table.options.event)
    # Labels speak for their codes: 1 and 2 may be yes and no, and 1 may be "censored".
    words = column.words if set(column.words[given]) <= YES | NO else column.keys
    is_yes, is_no = (np.array([word in side for word in words], dtype=bool) for side in (YES, NO))
    if not events:
        advice = f"say which of {listed(column.levels(given))} is the event with the option event"
        table.refuse_first(
            given & ~is_yes & ~is_no, role, f"is not yes/no, true/false or 1/0; {advice}"
        )
        against = [
            (word in NO or (role == "event" and word not in {*YES, *_DEATHS}))
            if yes
            else word in YES
            for word, yes in zip(column.words, is_yes, strict=True)
        ]
        table.refuse_first(
            given & against, role, f"is a label that may be at odds with its code; {advice}"
        )
        is_event = is_yes
    else:
        others = given & ~is_event
        is_coded = bool(column.labels) and words is column.keys
        if not is_list and not is_coded and (named := plain(events[0])) in YES | NO:
            if not column.labels or not is_event.any():
                is_event |= is_yes if named in YES else is_no
            others = given & ~is_event & ~is_yes & ~is_no
        if "none" in column.keys[~is_event]:
            check.caution(
                f"None in {column.name!r} was taken as a missing value; if it is an answer, give it "
                "another name in the file"
            )
        levels = column.levels(others)
        if levels and not (is_event & given).any():
            # A misspelt event would otherwise turn every patient into a non-event.
            cause = f"is not {table.options.event!r}, and no row is; check the option event"
            table.refuse_first(others, role, cause)
        if len(levels) > (MAX_LEVELS if is_list else 1):
            cause = f"is a third value, among {listed(column.levels(given))}; if all but the event count "
            cause += f"as none, write event: [{listed(map(str, events))}]"
            if is_list:
                cause = f"is one of {len(levels):,} values, too many for a yes-or-no outcome"
            table.refuse_first(others & (column.keys != column.keys[others.argmax()]), role, cause)
    if events or column.labels:
        what = {"outcome": "a response", "event": "an event"}.get(role, "positive")
        table.notes.append(
            f"In {column.name}, counted as {what}: {listed(column.levels(given & is_event))}. "
            f"Counted as {re.sub('^an? ', 'no ', what).replace('positive', 'negative')}: "
            f"{listed(column.levels(given & ~is_event))}."
        )
        if absent := [str(event) for event in events if is_list and not column.has([event]).any()]:
            table.notes.append(f"No row has {listed(absent)}.")
    return np.where(given, is_event, np.nan)


def _date(cell: Any, order: str, grid: Grid | None) -> int | None:
    """Days since year 1, if the cell is a date when all-number dates are read in this `order`."""
    if isinstance(cell, datetime.date):
        return cell.toordinal()
    if grid and grid.day_zero and check.is_number(cell) and abs(cell) < 100_000:
        day = grid.day_zero + int(cell)
        is_certain = grid.form != "xlsx" or datetime.date.fromordinal(day).year in _SERIAL_YEARS
        return day if is_certain else None
    text = re.sub(
        r"[t :]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?(z|[+-]\d\d:?\d\d)?$", "", plain(cell)
    )
    text = re.sub(
        r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    )
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    if len(parts) != 3 or not re.fullmatch(r"[a-z0-9 ,./-]{1,30}", text):
        return None
    words = [i for i, part in enumerate(parts) if part.isalpha()]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif words:
        order = "mdy" if words == [0] else "dmy"
    found = dict(zip(order, parts, strict=True))
    named = [
        k
        for k, month in enumerate(_MONTHS, 1)
        if len(found["m"]) > 2 and month.startswith(found["m"])
    ]
    try:
        year = datetime.datetime.strptime(found["y"], "%y" if len(found["y"]) == 2 else "%Y").year
        return datetime.date(
            year, named[0] if named else int(found["m"]), int(found["d"])
        ).toordinal()
    except (ValueError, OverflowError):
        return None


def dates(table: Table, roles: list[str]) -> list[np.ndarray]:
    """Day numbers. One order of day and month must fit all these columns, and only one."""
    cells = {
        (i, role): cell
        for role in roles
        for i, cell in enumerate(table[role].cells)
        if not is_missing(cell)
    }
    orders = [table.options.date_order] if table.options.date_order else ["dmy", "mdy"]
    if len(orders) > 1 and any(
        re.match(r"\d\d-\d\d-\d\d$", plain(cell)) for cell in cells.values()
    ):
        orders.append("ymd")

    def unreadable(at: Cell) -> str:
        if re.fullmatch(r"\d{1,5}([.,]\d+)?", plain(cells[at])):
            return "may be a serial number, but its day zero is not certain; format it as a date"
        return "is not a date, or has day and month in another order than the rest"

    grid = table.sheet.grid
    readings = [{at: _date(cell, order, grid) for at, cell in cells.items()} for order in orders]
    cause = (
        "could have day and month either way round; set the option date_order to dmy, mdy or ymd"
    )
    reading = _only_reading(table, readings, unreadable, lambda *_: cause)
    return [_column(table, role, reading) for role in roles]


def cutoff_day(value: Any) -> int:
    days = {_date(value, order, None) for order in ("dmy", "mdy")}
    if len(days) > 1 or (day := days.pop()) is None:
        check.refuse("the option cutoff", value, "the date of the data cut, written as 2026-01-31")
    return day
