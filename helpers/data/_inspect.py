"""What a file holds and how to read it, without any patient's row."""

import collections
import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from helpers import checks as check
from helpers.checks import InputError
from helpers.data import _rows as rows
from helpers.data import _values as values
from helpers.data._bytes import content_of
from helpers.data._files import grids
from helpers.data._grid import Grid
from helpers.data._kinds import KINDS
from helpers.data._options import DAYS, Options
from helpers.data._sheet import Column, Sheet, collect
from helpers.data._survival import CENSORING, stated_unit
from helpers.data._table import HEADER_ROWS, Table, places
from helpers.data._words import MAX_LEVELS, NO, STATUS, YES, as_yaml, heading, listed, plain

_OPEN = "CHOOSE"
_ROLES = list(dict.fromkeys(r for kind in KINDS.values() for one in kind.layouts for r in one))


def _known_names(cells: list[Any]) -> int:
    """Leaving out words such as "treatment" and "response", which a patient's row can hold too."""
    names = [cell for cell in cells if plain(cell) not in {"treatment", *YES, *NO}]
    return len(places(names, [*_ROLES, "patient"], Options()))


def _sheets(found: list[Grid]) -> list[Sheet]:
    """Under the first row of words that is as wide as most, or has the most names that we know."""
    best, problems = [], []
    for grid in found:
        try:
            first = list(itertools.islice(grid.rows, HEADER_ROWS))
        except InputError as problem:  # perhaps only under the wrong delimiter
            problems.append(problem)
            continue
        widths = [sum(bool(plain(cell)) for cell in cells) for _, cells in first]
        scores = [
            (width >= 0.6 * max(widths), _known_names(cells) > 1, -k)
            for k, ((_, cells), width) in enumerate(zip(first, widths, strict=True))
        ]
        if any(widths):
            at = -max(scores)[2] if first[0][0] else 0
            rest = grid._replace(rows=itertools.chain(first[at + 1 :], grid.rows))
            best.append((sum(widths), rest, first[at][1]))
    if not best:
        raise problems[0] if problems else InputError("the file has no rows")
    if found[0].form != "xlsx":
        return [collect(*max(best, key=lambda one: one[0])[1:])]
    sheets = []
    for _, grid, header in best:
        try:
            sheets.append(collect(grid, header))
        except InputError as problem:  # a cover sheet
            problems.append(problem)
    if not sheets:
        raise InputError(f"{problems[0]}{found[0].advice}")
    return sheets


def _check_header(sheet: Sheet) -> None:
    """Without a header, the first patient's row would be printed as one."""
    names = [plain(column.name) for column in sheet.columns]
    numbers = sum(not any(map(str.isalpha, name)) for name in names)
    repeated = sum(name in one.keys for name, one in zip(names, sheet.columns, strict=True))
    if numbers + repeated >= len(names) / 2 and not _known_names(names) and len(names) > 1:
        raise InputError(f"{sheet.grid.name} seems to have no header; add a row of column names")


def _roles(sheet: Sheet, kind: str) -> tuple[dict[str, list[Column]], list[str]]:
    """The candidates for each part of the nearest layout, and the parts that have none."""
    spec, header = KINDS[kind], [column.name for column in sheet.columns]
    options = []
    for layout in spec.layouts:
        found = places(header, [*layout, *spec.extras], Options())
        candidates = {role: [sheet.columns[k] for k in at] for role, at in found.items()}
        options.append((candidates, [role for role in layout if role not in found]))
    return min(options, key=lambda option: len(option[1]))


def _guess_kind(sheet: Sheet) -> str:
    for kind in ("survival", "diagnostic", "looks", "estimates", "single-arm-looks"):
        found, absent = _roles(sheet, kind)
        if kind == "survival":  # R's data sets name their arms and times freely
            events = found.get("event", [])[:1]
            fits = any(not set(one.words) & STATUS.keys() for one in events)
            fits &= "time" not in absent or "outcome" not in _roles(sheet, "binary")[0]
        else:
            fits = not absent and (kind != "looks" or not sheet.named("trial", "study"))
        if fits:
            return kind
    found, absent = _roles(sheet, "continuous")
    if (
        "mean" in found
        or min((len(one.levels()) for one in found.get("outcome", [])), default=0) > 7
    ):
        return "continuous"
    known = [column for candidates in found.values() for column in candidates]
    known += sheet.matching(f"{rows.OCCASIONS}|{rows.FLAGS}") + rows.meaningful(sheet)
    # Taking two arms for one would pool them, so any column that could be the arm counts as one.
    may_be_arms = any(1 < len(one.levels()) < 5 for one in sheet.columns if one not in known)
    return "single-arm" if absent == ["arm"] and not may_be_arms else "binary"


def _columns(sheet: Sheet, roles: dict[str, list[Column]], always: list[Column]) -> Iterator[str]:
    """Values are listed only where several patients share each, so that none stands for one."""
    patients = len(set(roles["patient"][0].keys)) if "patient" in roles else len(sheet)
    width = min(max(len(column.name) for column in sheet.columns), 32)
    for column in sheet.columns:
        role = next((role for role, found in roles.items() if column in found), "")
        levels = column.levels()
        count = len(levels) - ("" in levels)
        text, given = f"{count:,} different values", ~column.has([None])
        is_few = 2 * count <= min(patients, given.sum()) or (
            column in always and count < len(sheet)
        )
        if 0 < count <= MAX_LEVELS and is_few and role not in ("patient", "start", "end"):
            if not role and column not in always:  # a rare value could name a patient
                shares = collections.Counter(column.keys)
                given &= [shares[key] >= max(2, len(sheet) / 10) for key in column.keys]
            if shown := column.levels(given):
                text = listed(shown) + f" and {count - len(shown)} rarer" * (len(shown) < count)
        if "" in levels:
            text += f"; {column.has([None]).sum():,} empty"
        yield f"  {column.name:{width}}  {role:9}  {text}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _among(column: Column) -> str:
    levels = column.levels()
    return listed(levels) if len(levels) <= min(MAX_LEVELS, len(column.cells) - 1) else "its values"


def _block(
    sheet: Sheet, kind: str, roles: dict[str, list[Column]], absent: list[str], splits: list[Column]
) -> Iterator[tuple[str, Any, str]]:
    """Each line's key, its value and a comment. A key with spaces before it is inside the last."""
    columns: list[tuple[str, Any, str]]
    columns = [(f"  {role}", _OPEN, "no column has a name that is usual for it") for role in absent]
    for role, found in roles.items():
        if any((one.words != found[0].words).any() for one in found):
            columns.append((f"  {role}", _OPEN, " or ".join(as_yaml(one.name) for one in found)))
        elif heading(found[0].name) != heading(role):
            columns.append((f"  {role}", found[0].name, ""))
    first = {role: found[0] for role, found in roles.items()}
    if "status" in first and not {plain(one) for one in first["status"].levels()} <= {*STATUS, ""}:
        columns.append(("  status", None, "it does not say who is pending or lost"))
        del first["status"]
    yield from [("columns", "", "")] * bool(columns) + columns

    where = [(one, "one of") for one in splits]
    where += [(one, "the rows to analyse, among") for one in rows.excluding_flags(sheet)]
    where += [
        (one, "this may change what an outcome means; keep any of")
        for one in rows.meaningful(sheet)
        if one not in first.values() and len(one.levels()) <= MAX_LEVELS
    ]
    two_arms = "control" in KINDS[kind].options and ("arm" in first or "arm" in absent)
    if "arm" in first and len(first["arm"].levels()) > 1 + two_arms:
        where.append((first["arm"], "a list of two of" if two_arms else "one of"))
    yield from [("where", "", "")] * bool(where)
    for column, hint in reversed(dict(where[::-1]).items()):
        yield f"  {as_yaml(column.name)}", _OPEN, f"{hint} {_among(column)}"
    if two_arms and not ("arm" in first and set(first["arm"].words) <= {"control", "treatment"}):
        for name in ("control", "treatment"):
            yield name, _OPEN, f"one of {_among(first['arm'])}" if "arm" in first else "its label"

    answered = (
        [] if kind == "continuous" else [r for r in ("outcome", "event", "test") if r in roles]
    )
    for role in answered:
        known = {*YES, *NO, *STATUS, ""}
        unknown = [one for one in roles[role] if not {plain(v) for v in one.levels()} <= known]
        if unknown and heading(unknown[0].name) not in CENSORING:
            among = "; or ".join(map(_among, unknown))
            yield "event", _OPEN, f"one value or a list, among {among}"
    if "outcome" in first and "status" not in first and "" in first["outcome"].levels():
        yield "missing", _OPEN, "pending or lost, for the empty outcomes"
    if kind.endswith("survival") and ("time" in first or "time" in absent):
        is_aval = "time" in first and heading(first["time"].name) == "aval"
        with contextlib.suppress(InputError):  # the unit may differ between parameters
            if not (is_aval and stated_unit(sheet)):
                yield "duration_unit", _OPEN, f"one of {', '.join(DAYS)}"
    elif kind.endswith("survival"):
        yield "cutoff", _OPEN, "the date of the data cut, as 2026-01-31"
        try:
            values.dates(
                Table(sheet, sheet, Options(), first), [r for r in ("start", "end") if r in first]
            )
        except InputError:
            yield "date_order", _OPEN, "dmy, mdy or ymd"


def inspect(path: str, kind: str | None, sheet: str | None, encoding: str | None) -> str:
    check.choice("--kind", kind, (*KINDS, None))
    found = _sheets(
        grids(content_of(path), Path(path).name, Options(sheet=sheet, encoding=encoding))
    )
    table = max(found, key=lambda one: len(one) * len(one.columns))
    _check_header(table)
    kind = kind or _guess_kind(table)
    roles, absent = _roles(table, kind)
    used = [column for candidates in roles.values() for column in candidates]
    splits = rows.separating(table, roles.get("patient", [None])[0], used)
    always = [*splits, *rows.excluding_flags(table), *roles.get("arm", []), *roles.get("event", [])]
    lines = [
        f"{table.grid.name}: {len(table):,} rows, {len(table.columns)} columns{table.grid.advice}"
    ]
    lines += [f"Also in the file: {one.grid.name}" for one in found if one is not table]
    lines += ["", *_columns(table, roles, always), ""]
    for column in table.columns:
        try:
            table.check_readable(column)
        except InputError as problem:
            lines += [f"Cannot be read: {problem}", ""]
    lines += [f"This is taken as {kind} data; --kind chooses another. Paste what follows into a"]
    lines += [f"parameter file, and replace each {_OPEN}.", ""]
    block = list(_block(table, kind, roles, absent, splits))
    title = table.grid.name.rpartition(", sheet ")[2][1:-1] if len(found) > 1 else sheet
    block += [
        (key, value, "") for key, value in (("sheet", title), ("encoding", encoding)) if value
    ]
    name = "earlier_trials" if kind == "estimates" else "data"
    file = "looks_file" if kind.endswith("looks") else f"{name}_file"
    lines += [
        f"{file}: '{path.replace(chr(39), chr(39) * 2)}'",
        f"{name}_options:{' null' * (not block)}",
    ]
    for key, value, comment in block:
        text = "null" if value is None else value and as_yaml(value)
        lines.append(f"  {key}: {text}".rstrip() + f"  # {comment}" * bool(comment))
    return "\n".join(map(_printable, lines))
