"""A table with its header found: all its columns, before any is given a part to play."""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from helpers.checks import InputError
from helpers.data._grid import MAX_ROWS, Grid, Unreadable
from helpers.data._words import heading, is_missing, plain, spellings

_EXCEL_ERROR = re.compile(r"#(ref!|div/0!|value!|name\?|num!|null!|spill!|calc!)")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: list[Any]
    labels: Mapping[str, str] = field(default_factory=dict)  # of coded values

    @functools.cached_property
    def keys(self) -> np.ndarray:
        return np.array(list(map(functools.cache(plain), map(str, self.cells))), object)

    @functools.cached_property
    def words(self) -> np.ndarray:
        """The `keys`, with each code replaced by its label."""
        labels = {code: plain(label) for code, label in self.labels.items()}
        return np.array([labels.get(key, key) for key in self.keys], object)

    def has(self, values: Iterable[Any]) -> np.ndarray:
        """Which rows hold one of the user's `values`: as a label, or if it is none, as a code."""
        labels = set(map(plain, self.labels.values()))
        by_label, by_code = set(), set()
        for value in values:
            wanted = spellings(value)
            if value in (None, ""):  # a code labelled "None" is an answer
                by_label |= (wanted & labels) - {"none"}
                by_code |= wanted
            else:
                by_label |= wanted & labels
                by_code |= set() if wanted & labels else wanted
        pairs = zip(self.keys, self.words, strict=True)
        return np.array([key in by_code or word in by_label for key, word in pairs], dtype=bool)

    def shown(self, row: Any) -> str:
        key, cell = self.keys[row], self.cells[row]
        return self.labels.get(key, key if isinstance(cell, float) else str(cell).strip())

    def levels(self, rows: np.ndarray | None = None) -> list[str]:
        """The different values among `rows`, sorted, with "" for any that is missing."""
        chosen = range(len(self.cells)) if rows is None else np.flatnonzero(rows)
        found = {self.keys[k]: k for k in chosen if not isinstance(self.cells[k], Unreadable)}
        names = {"" if is_missing(key) else self.shown(row) for key, row in found.items()}
        return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))


@dataclass(frozen=True)
class Sheet:
    grid: Grid
    row_numbers: list[int]
    columns: list[Column]

    def __len__(self) -> int:
        return len(self.row_numbers)

    def named(self, *names: str) -> list[Column]:
        return [one for name in names for one in self.columns if heading(one.name) == heading(name)]

    def matching(self, pattern: str) -> list[Column]:
        return [one for one in self.columns if re.fullmatch(pattern, heading(one.name))]

    def only(self, rows: np.ndarray) -> "Sheet":
        kept = np.flatnonzero(rows).tolist()
        columns = [replace(one, cells=[one.cells[row] for row in kept]) for one in self.columns]
        return Sheet(self.grid, [self.row_numbers[row] for row in kept], columns)

    def refuse(self, row: int, column: Column, cause: str) -> NoReturn:
        cell = column.cells[row]
        if isinstance(cell, Unreadable):
            what = str(cell)
        else:
            what = (
                f"{repr(column.shown(row)[:40]) if str(cell).strip() else 'an empty cell'} {cause}"
            )
        place = f"{self.grid.name}, row {self.row_numbers[row]}, column {column.name!r}"
        raise InputError(f"{place}: {what}")

    def check_readable(self, column: Column) -> None:
        for row, (cell, key) in enumerate(zip(column.cells, column.keys, strict=True)):
            if isinstance(cell, Unreadable) or _EXCEL_ERROR.fullmatch(key):
                self.refuse(row, column, "is a spreadsheet's error")


def collect(grid: Grid, header: list[Any]) -> Sheet:
    """The rest of `grid`, below its `header`."""
    has_no_blank_lines = len(header) == 1 and grid.form not in (*",;\t| ", "xlsx")
    numbers: list[int] = []
    rows: list[list[Any]] = []
    for number, cells in grid.rows:
        if any(map(plain, cells)) or has_no_blank_lines:
            if len(rows) == MAX_ROWS:
                raise InputError(f"{grid.name} has more than the {MAX_ROWS:,} rows allowed")
            numbers.append(number)
            rows.append(cells)
    if not rows:
        raise InputError(f"{grid.name} has a header but no rows")
    if grid.form != "," and _has_row_names(header, rows):  # there, decimal commas look the same
        header = ["", *header]
    width = max(k for k, cell in enumerate(header) if plain(cell)) + 1
    if len(header) == width + 1 and _are_row_numbers([cells[width:] or [""] for cells in rows]):
        width += 1
    for number, cells in zip(numbers, rows, strict=True):
        if any(map(plain, cells[width:])):
            raise InputError(
                f"{grid.name}, row {number}: there are more cells than the header's {width}"
            )
    columns = [
        Column(
            str(name).strip(),
            [cells[k] if k < len(cells) else "" for cells in rows],
            {plain(code): label for code, label in grid.labels.get(k, {}).items()},
        )
        for k, name in enumerate(header)
        if plain(name)
    ]
    return Sheet(grid, numbers, columns)


def _has_row_names(header: list[Any], rows: list[list[Any]]) -> bool:
    """R's write.table numbers the rows, and leaves that column out of the header."""
    is_longer = all(len(cells) == len(header) + 1 and plain(cells[-1]) for cells in rows)
    return is_longer and _are_row_numbers(rows)


def _are_row_numbers(rows: list[list[Any]]) -> bool:
    names = {plain(cells[0]) for cells in rows}
    return len(names) == len(rows) > 1 and all(name.isdigit() for name in names)
