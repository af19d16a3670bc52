"""Tables with a row for each patient, reduced to what each design's `analyse` takes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from helpers import checks as check
from helpers.checks import InputError
from helpers.data import _values as values
from helpers.data._options import DAYS, heading, plain
from helpers.data._table import Table, is_missing

Reduced = tuple[dict[str, Any], pd.DataFrame]  # arguments by arm, and the summary for the report

_STATUS = {
    **dict.fromkeys(("complete", "completed", "observed", "done"), "complete"),
    **dict.fromkeys(("pending", "ongoing", "at risk", "in follow-up"), "pending"),
    **dict.fromkeys(
        ("lost", "lost to follow-up", "ltfu", "withdrawn", "dropout", "dropped out"), "lost"
    ),
}
# The last line of a forest plot's table would count every trial a second time.
_SUMMARY_ROW = re.compile(
    r"(grand |sub-?)?totals?\b|(overall|pooled|combined|summary|sum|mean|average)\b"
    r"|(random|fixed|common)[ -]effects?\b|[rf]e model\b|all( trials| studies| patients)?$"
)


def refuse_first(table: Table, wrong: np.ndarray, role: str, cause: str) -> None:
    if wrong.any():
        table.refuse(int(wrong.argmax()), role, cause)


def check_unique(table: Table, role: str) -> None:
    if role not in table.cells:
        table.notes.append(f"There is no {role} column, so repeated rows could not be looked for.")
        return
    first: dict[str, int] = {}
    for i, cell in enumerate(table.cells[role]):
        if is_missing(cell):
            table.refuse(i, role, f"does not identify a {role}")
        if _SUMMARY_ROW.match(plain(cell)):
            table.refuse(i, role, f"looks like a summary row; delete it, or rename the {role}")
        if first.setdefault(plain(cell), i) != i:
            table.refuse(
                i, role, f"repeats the {role} of row {table.row_numbers[first[plain(cell)]]}"
            )


def _arms(table: Table, two_arms: bool) -> dict[str, np.ndarray]:
    """Which rows belong to each arm. The labels come from the options, never from the row order."""
    check_unique(table, "patient")
    labels = np.array([plain(cell) for cell in table.cells.get("arm", [""] * len(table))])
    if not two_arms:
        refuse_first(table, labels != labels[0], "arm", "is a second arm, but this design has one")
        return {"treatment": np.ones(len(table), dtype=bool)}
    control, treatment = table.options.control, table.options.treatment
    arms = {"control": labels == plain(control), "treatment": labels == plain(treatment)}
    cause = (
        f"is neither the control arm {control!r} nor the treated arm {treatment!r}; set "
        "the options control and treatment"
    )
    refuse_first(table, ~arms["control"] & ~arms["treatment"], "arm", cause)
    table.notes.append(
        f"The control arm is labelled {control!r} and the treated arm {treatment!r}."
    )
    return arms


def _stated_status(table: Table) -> np.ndarray:
    cells = table.cells.get("status", [""] * len(table))
    status = np.array(
        [_STATUS.get(plain(cell), "" if is_missing(cell) else "?") for cell in cells], dtype=object
    )
    refuse_first(table, status == "?", "status", "is not complete, pending or lost")
    return status


def _outcomes(table: Table, role: str, parse: Any) -> tuple[np.ndarray, np.ndarray]:
    """The outcomes, and whether each patient is complete, pending or lost."""
    status = _stated_status(table)
    in_cell = np.array(
        [_STATUS.get(plain(cell), "").replace("complete", "") for cell in table.cells[role]],
        dtype=object,
    )
    refuse_first(
        table,
        (in_cell != "") & (status != "") & (status != in_cell),
        role,
        "contradicts the status column",
    )
    outcome = parse(table, role, in_cell == "")
    status, known = np.where(in_cell != "", in_cell, status), ~np.isnan(outcome)
    refuse_first(
        table,
        known & np.isin(status, ("pending", "lost")),
        role,
        "is an outcome, but the status is pending or lost",
    )
    refuse_first(
        table, ~known & (status == "complete"), role, "is no outcome, but the status is complete"
    )
    if table.options.missing is None:
        cause = "could mean pending or lost; write that word, add a status column or set the option missing"
        refuse_first(table, ~known & (status == ""), role, cause)
    return outcome, np.where(
        known, "complete", np.where(status == "", str(table.options.missing), status)
    )


def _counts(rows: np.ndarray, status: np.ndarray) -> dict[str, int]:
    return {state: int((rows & (status == state)).sum()) for state in ("pending", "lost")}


def binary(table: Table, two_arms: bool) -> Reduced:
    arms = _arms(table, two_arms)
    outcome, status = _outcomes(table, "outcome", values.answers)
    if table.options.event is not None:
        table.notes.append(f"The outcome {table.options.event!r} counts as a response.")
    counts = {
        arm: {
            "responders": int((outcome[rows] == 1).sum()),
            "non-responders": int((outcome[rows] == 0).sum()),
        }
        | _counts(rows, status)
        for arm, rows in arms.items()
    }
    summary = [{"arm": arm, "patients": sum(row.values())} | row for arm, row in counts.items()]
    return {arm: tuple(row.values()) for arm, row in counts.items()}, pd.DataFrame(summary)


def continuous(table: Table) -> Reduced:
    arms = _arms(table, two_arms=True)
    outcome, status = _outcomes(table, "outcome", values.numbers)
    found, summary = {}, []
    for arm, rows in arms.items():
        seen = outcome[rows & ~np.isnan(outcome)]
        if seen.size == 1:  # its mean would be that patient's row
            raise InputError(
                f"{table.name} has one outcome in the {arm} arm, but needs none or at least two"
            )
        mean, sd = (float(seen.mean()), float(seen.std(ddof=1))) if seen.size else (np.nan, np.nan)
        found[arm] = (seen.size, mean, sd) if seen.size else None
        summary.append(
            {"arm": arm, "patients": int(rows.sum()), "outcomes": seen.size, "mean": mean, "sd": sd}
            | _counts(rows, status)
        )
    return found, pd.DataFrame(summary)


def diagnostic(table: Table) -> Reduced:
    check_unique(table, "patient")
    test, reference = (values.answers(table, role) for role in ("test", "reference"))
    for role, result in (("test", test), ("reference", reference)):
        refuse_first(
            table,
            np.isnan(result),
            role,
            "is no result; this design needs both results for every patient",
        )
    found = {
        name: (int(((reference == truth) & (test == truth)).sum()), int((reference == truth).sum()))
        for name, truth in (("positives", 1), ("negatives", 0))
    }
    summary = [
        {"reference": name, "patients": n, "test agrees": right}
        for name, (right, n) in found.items()
    ]
    return found, pd.DataFrame(summary)


def _events(table: Table) -> np.ndarray:
    if (
        heading(table.headings["event"]) not in ("cnsr", "censored")
        or table.options.event is not None
    ):
        if table.options.event is not None:
            table.notes.append(f"The value {table.options.event!r} marks an event.")
        return values.answers(table, "event")
    table.notes.append(f"In {table.headings['event']}, 0 is an event and 1 is censored.")
    # CDISC numbers the reasons for censoring from 1 upwards.
    table.cells["event"] = [
        "1" if plain(cell).isdigit() and plain(cell).strip("0") else cell
        for cell in table.cells["event"]
    ]
    return 1 - values.answers(table, "event")


def _times_from_dates(table: Table, event: np.ndarray, status: np.ndarray) -> np.ndarray:
    """Follow-up in days. An event or a loss after the cut-off has not happened yet."""
    check.unused(
        "the option duration_unit", table.options.duration_unit, "when times come from dates"
    )
    cutoff = values.cutoff_day(table.options.cutoff)
    start, end = values.dates(table, ["start", "end"])
    refuse_first(table, np.isnan(start), "start", "is not a date")
    refuse_first(table, start > cutoff, "start", f"is after the cut-off, {table.options.cutoff}")
    refuse_first(
        table,
        np.isnan(end) & ((event == 1) | (status == "lost")),
        "end",
        "does not date the event or the loss",
    )
    refuse_first(table, end < start, "end", "is before the start, which makes the time negative")
    late = end > cutoff
    event[late], status[late] = 0, "pending"
    table.notes.append(
        f"Follow-up ends at {table.options.cutoff}: {np.isnan(end).sum()} patient(s) with no end date and "
        f"{late.sum()} with a later one are at risk until then."
    )
    return np.fmin(end, cutoff) - start


def survival(table: Table) -> Reduced:
    arms, options = _arms(table, two_arms=True), table.options
    event, status = _events(table), _stated_status(table)
    refuse_first(table, np.isnan(event), "event", "does not say whether there was an event")
    refuse_first(
        table,
        (event == 1) & np.isin(status, ("pending", "lost")),
        "status",
        "contradicts the event in this row",
    )
    has_dates = {"start", "end"} <= table.cells.keys()
    if has_dates and ("time" not in table.cells or options.cutoff is not None):
        time = _times_from_dates(table, event, status) / DAYS[options.time_unit]
        table.notes.append(f"Times come from the dates, in {options.time_unit}.")
    else:
        for name in ("cutoff", "date_order"):
            check.unused(
                f"the option {name}",
                getattr(options, name),
                "unless the times come from start and end dates and a cutoff",
            )
        if heading(table.headings["time"]) == "aval" and options.duration_unit is None:
            check.refuse("the option duration_unit", None, "the unit of AVAL, such as 'days'")
        time = values.numbers(table, "time")
        refuse_first(table, ~(time >= 0), "time", "is not a time of 0 or more")
        if options.duration_unit:
            time *= DAYS[options.duration_unit] / DAYS[options.time_unit]
            table.notes.append(
                f"Durations were converted from {options.duration_unit} to {options.time_unit}."
            )
        else:
            table.notes.append("Durations are taken to be in the design's unit of time.")
    lost = (event == 0) & np.isin(status, ("lost", "complete"))
    if "status" not in table.cells:
        table.notes.append(
            "There is no status column, so every censored patient is taken to be still at risk."
        )
    summary = [
        {
            "arm": arm,
            "patients": int(rows.sum()),
            "events": int(event[rows].sum()),
            "at risk": int((rows & (event == 0) & ~lost).sum()),
            "lost": int(lost[rows].sum()),
            "total follow-up": float(time[rows].sum()),
        }
        for arm, rows in arms.items()
    ]
    return {
        arm: (time[rows], event[rows] == 1, lost[rows]) for arm, rows in arms.items()
    }, pd.DataFrame(summary)
