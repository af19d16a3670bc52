"""Whether a table has just one row for each patient of the analysis, and what to write if not."""

import re
from typing import Any

import numpy as np

from helpers import checks as check
from helpers.checks import InputError
from helpers.data._sheet import Column, Sheet
from helpers.data._table import Table
from helpers.data._words import MAX_LEVELS, NO, YES, as_yaml, heading, is_missing, listed

# Patterns for headings, from which case, spaces and underscores have been taken out.
OCCASIONS = (
    "redcapeventname|redcaprepeat(instrument|instance)|eventname|a?visit(n|num)?|timepoint|atptn?"
    "|etype|enum|dtype"
)
FLAGS = (
    r"(m?itt|fas|saf|safety|pprot|pps?|eff|eval|rand|enrl|compl?\d*|\w*pop)\d*[rp]?f[ln]|anl\d\df[ln]"
    r"|m?itt|fas|saf|safety|pprot|pps?"
)
_COMPLETE = r"\w*completed?|done|observed|evaluable"
_MEANINGFUL = (
    rf"{_COMPLETE}|eligible|valid|pending|ongoing|lost|ltfu|withdrawn"
    r"|dropout|(ex|in)cluded?|cnsr|censor(ed)?|missing|imputed|tstart|avalu|units?|count|freq(uency)?"
    f"|{OCCASIONS}"
)
# The last line of a forest plot's table would count every trial a second time.
_SUMMARY_ROW = re.compile(
    r"(grand |sub-?)?totals?\b|(overall|pooled|combined|summary|sum|mean|average)\b"
    r"|(random|fixed|common)[ -]effects?\b|[rf]e model\b|all( trials| studies| patients)?$"
)


def check_names(table: Table, role: str) -> None:
    for row, key in enumerate(table[role].keys):
        if is_missing(key):
            table.refuse(row, role, f"does not identify a {role}")
        if _SUMMARY_ROW.match(key):
            table.refuse(row, role, f"looks like a summary row; delete it, or rename the {role}")


def first_repeat(table: Table, role: str, *within: Column) -> tuple[int, str] | None:
    """The first row that repeats an earlier one's `role`, and the cause to give."""
    first: dict[tuple, int] = {}
    for row, key in enumerate(zip(table[role].keys, *(one.keys for one in within), strict=True)):
        if first.setdefault(key, row) != row:
            return row, f"repeats the {role} of row {table.sheet.row_numbers[first[key]]}"
    return None


def separating(sheet: Sheet, patient: Column | None, used: list[Column]) -> list[Column]:
    """The columns in which one value must be chosen, to leave one row for each patient."""
    parameters = sheet.named("paramcd") or sheet.named("param")
    chosen = [one for one in parameters[:1] if len(one.levels()) > 1]
    if patient is None:
        return chosen

    def distinct(*more: Column) -> int:
        return len(set(zip(*(one.keys for one in (patient, *chosen, *more)), strict=True)))

    for column in sheet.matching(f"{OCCASIONS}|anl\\d\\dfl"):
        if distinct(column) > distinct():
            chosen.append(column)
    if len(sheet) > 1.2 * distinct():  # a few repeats are a slip, which no filter should hide
        others = [
            one for one in sheet.columns if one not in used and len(set(one.keys)) <= MAX_LEVELS
        ]
        fitting = [one for one in others if distinct(one) == len(sheet) >= 2 * len(set(one.keys))]
        chosen += sorted(fitting, key=lambda one: len(set(one.keys)))[:1]
    return chosen


def _example(table: Table, column: Column) -> str:
    """A likely choice: the last visit with the most outcomes, or else the commonest value."""
    levels = column.levels()
    if "outcome" in table and "param" not in column.name.lower():
        known = ~table["outcome"].has([None])
        return max(levels[::-1][:100], key=lambda level: (column.has([level]) & known).sum())
    return max(levels[:100], key=lambda level: column.has([level]).sum())


def one_row_each(table: Table, arms: list[Any] | None) -> None:
    """Refuse a table that needs a filter, with the `where` to write. `arms` is None for one arm."""
    sheet, faults = table.sheet, []
    if "patient" in table:
        check_names(table, "patient")
        if repeat := first_repeat(table, "patient"):
            faults.append((repeat[0], "patient", repeat[1]))
    else:
        table.notes.append("There is no patient column, so repeated rows could not be looked for.")
    columns = separating(sheet, table.roles.get("patient"), list(table.roles.values()))
    where: dict[str, Any] = {column.name: _example(table, column) for column in columns}
    if "arm" in table:
        arm = table["arm"]
        kept = arms or [arm.shown(0)]
        if (stray := ~arm.has(kept)).any():
            cause = "is a second arm, but this design has one"
            if arms:
                cause = f"is neither the control arm {arms[0]!r} nor the treated arm {arms[1]!r}"
            if all(arm.has([label]).any() for label in kept):
                where[arm.name] = kept
                columns.append(arm)
            else:
                cause += f"; set the options control and treatment, among {listed(arm.levels())}"
            faults.append((int(stray.argmax()), "arm", cause))
    advice = ""
    if where:
        advice = "; ".join(f"{one.name} holds {listed(one.levels())}" for one in columns)
        own = {sheet.named(name)[0].name: wanted for name, wanted in table.options.where.items()}
        advice += (
            f". To keep only some rows, choose their values and write where: {as_yaml(own | where)}"
        )
    if faults:
        (row, role, cause), *more = faults
        causes = [cause, *(f"{table[r].shown(at)!r} in {table[r].name!r} {c}" for at, r, c in more)]
        table.refuse(row, role, ". ".join(filter(None, ["; and ".join(causes), advice])))
    if where:
        raise InputError(f"{sheet.grid.name} has more than one parameter: {advice}")
    _caution_on_unused(table)


def excluding_flags(sheet: Sheet) -> list[Column]:
    flags = [flag for flag in sheet.matching(FLAGS) if (flag.has([*YES, *NO, None])).all()]
    return [flag for flag in flags if not set(flag.words) <= YES]


def says_who_is_complete(column: Column) -> bool:
    return bool(re.fullmatch(_COMPLETE, heading(column.name))) and set(column.words) <= YES | NO


def meaningful(sheet: Sheet) -> list[Column]:
    return [column for column in sheet.matching(_MEANINGFUL) if len(column.levels()) > 1]


def _caution_on_unused(table: Table) -> None:
    sheet = table.sheet
    used = [*table.roles.values(), *sheet.named(*table.options.where)]
    if flags := [flag for flag in excluding_flags(sheet) if flag not in used]:
        counts = ", ".join(f"{flag.name} excludes {np.sum(~flag.has(YES)):,}" for flag in flags)
        yes = flags[0].levels(flags[0].has(YES))[:1] or ["Y"]
        check.caution(
            f"all {len(sheet):,} rows were analysed, though {counts} of them; to apply a flag, write "
            f"where: {as_yaml({flags[0].name: yes})}, or to keep those rows list all its values there"
        )
    if unused := [column for column in meaningful(sheet) if column not in used]:
        advice = "list the values to keep in where"
        for column in filter(says_who_is_complete, unused[:1]):
            advice = f"write columns: {as_yaml({'status': column.name})}, or {advice}"
        names = ", ".join(repr(column.name) for column in unused)
        check.caution(f"the unused column(s) {names} may change what an outcome means; {advice}")


def note_planned_or_actual(table: Table) -> None:
    arm = table["arm"]
    families = {
        "planned": table.sheet.named("trtp", "trt01p", "arm"),
        "actual": table.sheet.named("trta", "trt01a", "actarm"),
    }
    for own, other in (("planned", "actual"), ("actual", "planned")):
        if arm in families[own] and families[other]:
            differing = int((arm.words != families[other][0].words).sum())
            if differing:
                table.notes.append(
                    f"The arm is the {own} treatment, {arm.name}. The {other} one, "
                    f"{families[other][0].name}, differs for {differing:,} patient(s)."
                )
