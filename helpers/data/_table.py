"""A file's table: its header found, and its columns known by the part they play."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

from helpers import checks as check
from helpers.checks import InputError
from helpers.data import _files as files
from helpers.data._options import Options, heading, plain

# Other usual names for a column, CDISC's among them.
_ALIASES = {
    "patient": ("usubjid", "subjid", "patient id", "subject id", "subject", "id"),
    "arm": ("group", "treatment", "trtp", "trt01p"),
    "outcome": ("response", "aval", "avalc"),
    "time": ("duration", "aval"),
    "event": ("cnsr", "censored"),
    "start": ("start date", "startdt"),
    "end": ("end date", "adt"),
    "standard_error": ("se",),
}
_MISSING = {
    "",
    ".",
    "-",
    "–",
    "—",
    "?",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "none",
    "missing",
    "<na>",
    "nat",
    "\\n",
}


def is_missing(cell: Any) -> bool:
    return plain(cell) in _MISSING


@dataclass
class Table:
    name: str
    form: str
    options: Options
    row_numbers: list[int]
    headings: dict[str, str]  # by role
    cells: dict[str, list[Any]]
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def refuse(self, index: int, role: str, cause: str) -> NoReturn:
        cell = str(self.cells[role][index]).strip()
        shown = repr(cell[:40]) if cell else "an empty cell"
        where = f"{self.name}, row {self.row_numbers[index]}, column {self.headings[role]!r}"
        raise InputError(f"{where}: {shown} {cause}")


def _matches(role: str, cells: list[Any], options: Options) -> list[int]:
    names = [heading(cell) for cell in cells]
    if role in options.columns or heading(role) in names:
        return [
            i for i, name in enumerate(names) if name == heading(options.columns.get(role, role))
        ]
    taken = set(map(heading, options.columns.values()))
    found = [
        i
        for alias in _ALIASES.get(role, ())
        for i, name in enumerate(names)
        if name == heading(alias) and name not in taken
    ]
    return found[:1] if role == "patient" else found


def load(
    content: bytes,
    name: str,
    options: Options,
    layouts: Sequence[Sequence[str]],
    extras: Sequence[str],
) -> Table:
    """The table whose header has every role of one of `layouts`; roles in `extras` are optional."""
    roles = list(dict.fromkeys([*(role for layout in layouts for role in layout), *extras]))
    for role in options.columns:
        check.choice("a key of the option columns", role, roles)
    tables, problems, nearest = [], [], (-1, "", "no header")
    for grid in files.grids(content, name, options):
        try:
            for skipped, (number, cells) in enumerate(files.above_header(grid)):
                found = {role: at for role in roles if (at := _matches(role, cells, options))}
                absent = min(
                    (
                        [r for r in (*layout, *options.columns) if r not in found]
                        for layout in layouts
                    ),
                    key=len,
                )
                if not absent:
                    tables.append((grid, cells, found, skipped))
                    break
                if (
                    score := 1000 * len(found) + sum(not is_missing(cell) for cell in cells)
                ) > nearest[0]:
                    nearest = (
                        score,
                        absent[0],
                        f"row {number} has {[str(cell)[:30] for cell in cells[:20]]}",
                    )
        except InputError as problem:  # perhaps only under the wrong delimiter
            problems.append(problem)
    if not tables:
        role = nearest[1] or layouts[0][0]
        raise (
            problems[0]
            if problems
            else InputError(
                f"{name} has no column {options.columns.get(role, role)!r} ({nearest[2]}); "
                f"name yours in the option columns, as {{{role}: NAME}}"
            )
        )
    if len(tables) > 1 and tables[0][0].form == "xlsx":
        raise InputError(
            f"{tables[0][0].name} and {tables[1][0].name} both hold data; choose with the option sheet"
        )
    # A one-column layout matches under every delimiter: the right one splits the header most.
    grid, header, found, skipped = max(tables, key=lambda table: len(table[1]))
    return _collect(grid, header, found, skipped, options)


def _collect(
    grid: files.Grid, header: list[Any], found: dict[str, list[int]], skipped: int, options: Options
) -> Table:
    for role, places in found.items():
        if len(places) > 1:
            names = " and ".join(repr(str(header[place])) for place in places)
            raise InputError(
                f"{grid.name}: columns {names} could each be the {role}; rename one, or use the option columns"
            )
    if len({places[0] for places in found.values()}) < len(found):
        check.refuse(
            "the option columns", dict(options.columns), "a different column for each part"
        )
    headings = {role: str(header[places[0]]).strip() for role, places in found.items()}
    table = Table(grid.name, grid.form, options, [], headings, {role: [] for role in found})
    width = max(i for i, cell in enumerate(header) if plain(cell)) + 1
    for number, cells in grid.rows:
        if not any(map(plain, cells)):
            continue
        if any(map(plain, cells[width:])):
            raise InputError(
                f"{grid.name}, row {number}: there are more cells than the header's {width}"
            )
        if len(table) == files.MAX_ROWS:
            raise InputError(f"{grid.name} has more than the {files.MAX_ROWS:,} rows allowed")
        table.row_numbers.append(number)
        for role, (place,) in found.items():
            table.cells[role].append(cells[place] if place < len(cells) else "")
    if not len(table):
        raise InputError(f"{grid.name} has a header but no rows")
    table.notes.append(
        "Columns used: " + ", ".join(f"{name} as {role}" for role, name in headings.items()) + "."
    )
    if unused := sum(bool(plain(cell)) for cell in header) - len(found):
        table.notes.append(f"{unused} other column(s) were not needed.")
    if skipped:
        table.notes.append(f"{skipped} line(s) above the header were taken as a title.")
    return table
