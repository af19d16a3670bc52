"""A notebook's data file: read once, and described in the report without its rows."""

from typing import Any

from helpers import checks as check
from helpers import data
from helpers.report._tables import table
from helpers.report._text import literal, show


def load(
    options: Any, prefix: str = "data", **sources: tuple[Any, str | None]
) -> data.Dataset | None:
    """Read whichever of the parameters in `sources`, each (value, kind of file), is set.

    At most one may be. A kind of None marks data typed in directly, for which nothing is read.
    """
    given = [name for name, (value, _) in sources.items() if value is not None]
    if len(given) > 1:
        check.unused(given[0], sources[given[0]][0], f"when {given[1]} is given")
    path, kind = sources[given[0]] if given else (None, None)
    if kind is None:
        check.unused(f"{prefix}_options", options, "when no file is given")
        return None
    if not isinstance(path, str):
        check.refuse(given[0], path, "the path of a file, or None")
    return data.read(path, kind, options)


def file_name(path: str) -> str:
    """A report is passed around, so it shows no folders."""
    return path.replace("\\", "/").rpartition("/")[2]


def describe(dataset: data.Dataset | None, name: str = "data_read") -> None:
    if dataset is None:
        return
    simulated = " This is a simulated example." if dataset.path.startswith("example:") else ""
    file = file_name(dataset.path)
    text = (
        f"Read {dataset.n_rows:,} rows from {literal(file)}.{simulated} {literal(' '.join(dataset.notes))}"
        f"\n\nSHA-256: `{dataset.sha256}`"
    )
    show(
        {"text/markdown": text},
        file={"path": dataset.path, "sha256": dataset.sha256, "rows": dataset.n_rows},
    )
    summary = dataset.summary
    headings = {
        column: (
            "SD" if column == "sd" else column.replace("_", " ").capitalize(),
            "d" if summary[column].dtype.kind == "i" else ".5g",
        )
        for column in summary
    }
    table(summary, name, "What the file holds.", **headings)
