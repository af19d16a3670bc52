"""A column's cells as numbers, yes-or-no answers or dates. A missing cell becomes NaN."""

import datetime
import re
from typing import Any

import numpy as np

from helpers import checks as check
from helpers.data._options import plain
from helpers.data._table import Table, is_missing

_YES = {
    "1",
    "y",
    "yes",
    "t",
    "true",
    "+",
    "pos",
    "positive",
    "responder",
    "response",
    "success",
    "event",
}
_NO = {
    "0",
    "n",
    "no",
    "f",
    "false",
    "neg",
    "negative",
    "non-responder",
    "nonresponder",
    "no response",
    "failure",
    "censored",
}
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_SAS_EPOCH = datetime.date(1960, 1, 1).toordinal()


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


def numbers(table: Table, role: str, wanted: np.ndarray | None = None) -> np.ndarray:
    """One decimal mark must fit the whole column; if both do and they disagree, the user decides."""
    cells = {
        i: cell
        for i, cell in enumerate(table.cells[role])
        if not is_missing(cell) and (wanted is None or wanted[i])
    }
    has_comma = any("," in str(cell) for cell in cells.values())
    marks = table.options.decimal or (".," if has_comma or table.form == ";" else ".")
    readings = [{i: _number(cell, mark) for i, cell in cells.items()} for mark in marks]
    whole = [reading for reading in readings if None not in reading.values()]
    if not whole:
        best = min(readings, key=lambda reading: list(reading.values()).count(None))
        table.refuse(
            next(i for i in best if best[i] is None),
            role,
            "is not a number, or has another decimal mark than the rest",
        )
    for i in cells:
        if whole[0][i] != whole[-1][i]:
            table.refuse(
                i,
                role,
                f"could be {whole[0][i]:g} or {whole[-1][i]:g}; set the option decimal to '.' or ','",
            )
    return np.array([whole[0].get(i, np.nan) for i in range(len(table))], dtype=float)


def answers(table: Table, role: str, wanted: np.ndarray | None = None) -> np.ndarray:
    """1 for the event and 0 for the other value. The option event says which value that is."""
    event, result, other = table.options.event, np.full(len(table), np.nan), None
    named = None if event is None else plain(event)
    for i, cell in enumerate(map(plain, table.cells[role])):
        if (is_missing(cell) and cell != named) or (wanted is not None and not wanted[i]):
            continue
        if cell in _YES | _NO and (named is None or named in _YES | _NO):
            result[i] = (cell in _YES) == (named not in _NO)
        elif named is None:
            table.refuse(
                i,
                role,
                "is not yes/no, true/false or 1/0; say which value is the event with the option event",
            )
        elif cell == named:
            result[i] = 1
        elif other in (None, cell):
            result[i], other = 0, cell
        else:
            table.refuse(i, role, f"is a third value, after the event {event!r} and {other!r}")
    if other is not None and not (result == 1).any():
        # A misspelt event would otherwise turn every patient into a non-event.
        table.refuse(
            int(np.argmax(result == 0)),
            role,
            f"is not {event!r}, and no row is; check the option event",
        )
    return result


def _date(cell: Any, order: str, form: str) -> int | None:
    """Days since year 1, if the cell is a date when all-number dates are read in this `order`."""
    if isinstance(cell, datetime.date):
        return cell.toordinal()
    if form == "xpt" and check.is_number(cell) and abs(cell) < 100_000:
        return _SAS_EPOCH + int(cell)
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
        (role, i): cell
        for role in roles
        for i, cell in enumerate(table.cells[role])
        if not is_missing(cell)
    }
    orders = [table.options.date_order] if table.options.date_order else ["dmy", "mdy"]
    if len(orders) > 1 and any(
        re.match(r"\d\d-\d\d-\d\d$", plain(cell)) for cell in cells.values()
    ):
        orders.append("ymd")
    readings = [
        {key: _date(cell, order, table.form) for key, cell in cells.items()} for order in orders
    ]
    whole = [reading for reading in readings if None not in reading.values()]
    if not whole:
        best = min(readings, key=lambda reading: list(reading.values()).count(None))
        role, i = next(key for key in best if best[key] is None)
        table.refuse(i, role, "is not a date, or has day and month in another order than the rest")
    for role, i in cells:
        if len({reading[role, i] for reading in whole}) > 1:
            table.refuse(
                i,
                role,
                "could have day and month either way round; set the option date_order to dmy, mdy or ymd",
            )
    return [
        np.array([whole[0].get((role, i), np.nan) for i in range(len(table))], dtype=float)
        for role in roles
    ]


def cutoff_day(value: Any) -> int:
    days = {_date(value, order, "") for order in ("dmy", "mdy")}
    if len(days) > 1 or (day := days.pop()) is None:
        check.refuse("the option cutoff", value, "the date of the data cut, written as 2026-01-31")
    return day
