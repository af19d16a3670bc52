"""The kinds of file, and the one function that reads them."""

import functools
import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from helpers import checks as check
from helpers.data import _patients as patients
from helpers.data import _values as values
from helpers.data._bytes import content_of
from helpers.data._options import Options
from helpers.data._table import Table, load


@dataclass(frozen=True)
class Dataset:
    """What a file held. `values` has the form that `read` lists; the rest describes the reading."""

    values: dict[str, Any] = field(repr=False)
    summary: pd.DataFrame = field(repr=False)
    path: str
    sha256: str
    n_rows: int
    notes: tuple[str, ...]


def _looks(table: Table) -> patients.Reduced:
    counts = {role: values.numbers(table, role) for role in table.cells}
    for role, count in counts.items():
        patients.refuse_first(
            table,
            ~(count >= 0) | (count != np.floor(count)) | (count > 1e9),
            role,
            "is not a count",
        )
    roles = list(counts)
    for responders, n in zip(roles[::2], roles[1::2], strict=True):
        patients.refuse_first(
            table, counts[responders] > counts[n], responders, "is more responders than patients"
        )
        for role, count in ((responders, counts[responders]), (n, counts[n] - counts[responders])):
            cause = "leaves fewer responders or non-responders than the row before; counts must be cumulative"
            patients.refuse_first(table, np.diff(count, prepend=0) < 0, role, cause)
    looks = pd.DataFrame(counts).astype(int)
    return {"looks": looks}, looks.tail(1).assign(looks=len(looks))


def _estimates(table: Table) -> patients.Reduced:
    patients.check_unique(table, "trial")
    estimate, error = (values.numbers(table, role) for role in ("estimate", "standard_error"))
    patients.refuse_first(table, np.isnan(estimate), "estimate", "is not a number")
    patients.refuse_first(table, ~(error > 0), "standard_error", "is not a positive number")
    names = [str(name).strip() for name in table.cells.get("trial", range(1, len(table) + 1))]
    summary = pd.DataFrame({"trial": names, "estimate": estimate, "standard error": error})
    return {"estimates": np.column_stack([estimate, error])}, summary


class _Kind(NamedTuple):
    reduce: Callable[[Table], patients.Reduced]
    layouts: Sequence[Sequence[str]]
    extras: Sequence[str] = ()
    options: Sequence[str] = ()


_ARMS, _PATIENT = ("control", "treatment"), ("patient", "status")
_KINDS = {
    "binary": _Kind(
        functools.partial(patients.binary, two_arms=True),
        [("arm", "outcome")],
        _PATIENT,
        (*_ARMS, "event", "missing"),
    ),
    "single-arm": _Kind(
        functools.partial(patients.binary, two_arms=False),
        [("outcome",)],
        (*_PATIENT, "arm"),
        ("event", "missing"),
    ),
    "continuous": _Kind(patients.continuous, [("arm", "outcome")], _PATIENT, (*_ARMS, "missing")),
    "survival": _Kind(
        patients.survival,
        [("arm", "time", "event"), ("arm", "start", "end", "event")],
        _PATIENT,
        (*_ARMS, "event", "cutoff", "date_order", "time_unit", "duration_unit"),
    ),
    "diagnostic": _Kind(patients.diagnostic, [("test", "reference")], ("patient",), ("event",)),
    "looks": _Kind(
        _looks, [("control_responders", "control_n", "treatment_responders", "treatment_n")]
    ),
    "single-arm-looks": _Kind(_looks, [("responders", "n")]),
    "estimates": _Kind(_estimates, [("estimate", "standard_error")], ("trial",)),
}


def read(path: str | os.PathLike, kind: str, options: Mapping[str, Any] | None = None) -> Dataset:
    """Read a file of one `kind`. "Bringing your own data" in the book lists the columns and `options`.

    The result's `values` depend on the kind:

    - "binary", "single-arm": by arm, (responders, non-responders, pending, lost).
    - "continuous": by arm, (n, mean, sd), or None for an arm with no outcomes.
    - "survival": by arm, arrays of (time, event, lost).
    - "diagnostic": "positives" and "negatives" by the reference, each (test agrees, n).
    - "looks", "single-arm-looks": "looks", a table for `replay`.
    - "estimates": "estimates", rows of (estimate, standard error).

    >>> read("example:binary", "binary").summary["patients"].tolist()
    [75, 75]
    """
    spec = _KINDS[check.choice("kind", kind, tuple(_KINDS))]
    if options is not None and not isinstance(options, Mapping):
        check.refuse("data_options", options, "a mapping such as {control: Placebo}")
    for name in options or {}:
        check.choice(
            f"an option for {kind} data",
            name,
            ("columns", *spec.options, "decimal", "encoding", "sheet"),
        )
    content = content_of(path)
    table = load(content, Path(path).name, Options(**options or {}), spec.layouts, spec.extras)
    found, summary = spec.reduce(table)
    return Dataset(
        found,
        summary,
        os.fspath(path),
        hashlib.sha256(content).hexdigest(),
        len(table),
        tuple(table.notes),
    )
