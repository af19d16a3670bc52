"""Writes the scorecard page from the outputs of the reproduction notebooks."""

import html
import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from helpers.cli._results import records
from helpers.published._paper import VERDICTS, tightness

PAGE = "reference/scorecard.md"
# By chapter: the paper's citation key and its figures.
_PAPERS = {
    "probability_of_success": ("rondano2024", "1 2 3 4 5 6"),
    "monitoring_priors": ("kwiatkowski", "1 2 3 4 5 6"),
    "goldilocks": ("broglio2014", "1"),
    "interim_timing": ("wu2019", "1 2 3 A1"),
}
_INTRODUCTION = """\
<!-- Generated from the reproduction notebooks by `make notebooks`. -->

# Scorecard

We compare every value in the papers' tables, and the results quoted in their text, with our own.

Reproduced
: Ours is within half a unit of the last printed digit, plus four Monte Carlo standard errors of the
  difference. With a thousand comparisons, a narrower limit would often be missed by chance. Read it
  as “not contradicted”: for a small simulated probability the limit is wide. Each cell shows its own.

Differs
: It is not, and we give the reason. Where that reason is only likely, we say so.

Unexplained
: It is not, and we do not know why.

Not comparable
: The printed value is an input, is too vague to test, or is unreadable in our copy.

Any other miss fails the book's tests. Figures are redrawn from our results, but are not scored.
"""


def _link(chapter: str, target: str, text: str) -> str:
    anchor = re.sub(r"[^a-z0-9]+", "-", target.lower()).strip("-")
    return f'<a href="../{chapter}/reproduction.html#{anchor}">{html.escape(text)}</a>'


def _table(headings: list[str], rows: list[list[Any]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _tallies(first: str, groups: dict[str, pd.DataFrame]) -> str:
    found = set(pd.concat(groups.values())["verdict"])
    verdicts = [verdict for verdict in VERDICTS if verdict != "FAILED" or verdict in found]
    rows = [
        [name, len(cells), *((cells["verdict"] == verdict).sum() for verdict in verdicts)]
        for name, cells in groups.items()
    ]
    return _table([first, "Values", *map(str.capitalize, verdicts)], rows)


def _figures(chapter: str, notebook: Any) -> str:
    """A link to the section that holds each of the paper's figures."""
    heading = ""
    sections: dict[str, str] = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            heading = [heading, *re.findall(r"^#+ (.*)", "".join(cell["source"]), re.MULTILINE)][-1]
        sections |= dict.fromkeys(records({"cells": [cell]}, "figure"), heading)
    names = [f"Figure {number}" for number in _PAPERS[chapter][1].split()]
    return ", ".join(
        _link(chapter, sections[name], name) if name in sections else f"{name} is MISSING"
        for name in names
    )


def _section(chapter: str, index: str, notebook: Any, cells: pd.DataFrame) -> list[str]:
    def source_link(source: Any) -> str:
        return _link(chapter, f"cells {source}", source)

    misses = [
        [verdict, len(own), ", ".join(map(source_link, sorted(set(own["source"])))), reason]
        for (verdict, reason), own in cells.groupby(["verdict", "reason"])
        if verdict != "reproduced"
    ]
    return [
        f"## {_title(index)}",
        f"The values of {{cite:t}}`{_PAPERS[chapter][0]}`. Each link leads to the cells themselves.",
        _tallies("Source", {source_link(name): own for name, own in cells.groupby("source")}),
        tightness(cells),
        f"Redrawn: {_figures(chapter, notebook)}.",
        _table(["Verdict", "Values", "Where", "Reason"], misses),
        "**Where the paper and its numbers part**",
        index.partition("## Where the paper and its numbers part")[2].strip(),
    ]


def _title(index: str) -> str:
    return index.splitlines()[0].removeprefix("# ")


def _cells(notebook: Any) -> pd.DataFrame:
    tables = (table for table in records(notebook, "table") if "verdict" in table["columns"])
    found = (pd.DataFrame(table["rows"], columns=table["columns"]) for table in tables)
    return pd.concat(found, ignore_index=True)


def _real_trials(book: Path) -> list[str]:
    cells = _cells(json.loads((book / "goldilocks/real_trials.ipynb").read_bytes()))
    return [
        "## Three real trials",
        "These are the sponsors' figures for [three Goldilocks trials](../goldilocks/real_trials.ipynb). We have "
        "them second-hand, from {cite:t}`goldilocks-package`, and do not count them with the papers' values.",
        _tallies("Trial", {str(name): own for name, own in cells.groupby("source", sort=False)}),
        tightness(cells),
    ]


def write_scorecard(book: Path) -> None:
    totals, sections = {}, []
    for chapter in _PAPERS:
        index = (book / chapter / "index.md").read_text(encoding="utf-8")
        notebook = json.loads((book / chapter / "reproduction.ipynb").read_bytes())
        cells = _cells(notebook)
        totals[f"[{_title(index)}](../{chapter}/reproduction.ipynb)"] = cells
        sections += _section(chapter, index, notebook, cells)
    totals["**All**"] = pd.concat(totals.values())
    page = "\n\n".join(
        [_INTRODUCTION.strip(), _tallies("Chapter", totals), *sections, *_real_trials(book)]
    )
    (book / PAGE).write_text(page + "\n", encoding="utf-8", newline="\n")
