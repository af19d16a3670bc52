"""Printed and reproduced values side by side."""

import html
import math

import pandas as pd

from helpers.published import Paper
from helpers.published._paper import VERDICTS
from helpers.report._tables import as_html, record
from helpers.report._text import headline, show


def _counts(cells: pd.DataFrame) -> dict[str, int]:
    return {verdict: int((cells["verdict"] == verdict).sum()) for verdict in VERDICTS}


def _in_words(cells: pd.DataFrame) -> str:
    return "; ".join(f"{verdict}: {n}" for verdict, n in _counts(cells).items() if n)


def _as_text(cells: pd.DataFrame, reasons: list[str]) -> pd.DataFrame:
    rows = []
    for cell in cells.itertuples():
        digits = len(cell.printed.partition(".")[2]) + 1 if cell.printed else 3

        def number(value: float, digits: int = digits) -> str:
            whole = digits == 1 and value == round(value, 0)
            return "–" if math.isnan(value) else f"{value:z.{0 if whole else digits}f}"

        mark = f" [{reasons.index(cell.reason) + 1}]" if cell.reason else ""
        rows.append(
            {
                "Quantity": cell.row,
                "Column": cell.column,
                "Printed": cell.printed or "unreadable",
                "Ours": number(cell.ours),
                "Our Monte Carlo error": number(cell.ours_se) if cell.ours_se else "none",
                "Tolerance": number(cell.tolerance),
                "Verdict": cell.verdict + mark,
                "mark": " FAILED" if cell.verdict == "FAILED" else mark.replace(" ", "\u00a0"),
            }
        )
    return pd.DataFrame(rows)


def comparison(paper: Paper, source: str, caption: str) -> None:
    """One table of the paper in its own layout, with every cell's verdict folded below it."""
    cells = paper.compare(source)
    reasons = [reason for reason in cells["reason"].unique() if reason]
    text = _as_text(cells, reasons)
    details = text.drop(columns="mark")
    caption = f"{source}. {caption}"
    if source == "Text":
        parts = [as_html(details.rename(columns={"Column": "Where"}), caption)]
    else:
        text["pair"] = text["Ours"] + " (" + text["Printed"] + ")" + text["mark"]
        grid = text.pivot(index="Quantity", columns="Column", values="pair")
        grid = grid.loc[text["Quantity"].unique(), text["Column"].unique()].fillna("")
        parts = [
            as_html(grid.reset_index(names=""), f"{caption} Ours first, then (printed)."),
            f"<details><summary>Every cell of {source}, with its error, tolerance and verdict"
            f"</summary>{as_html(details)}</details>",
        ]
    summary = f"Of {len(cells)} values, {_in_words(cells)}."
    parts.append(f"<p>{summary}</p>")
    parts += [f"<p>[{k}] {html.escape(reason)}</p>" for k, reason in enumerate(reasons, 1)]
    name = source.lower().replace(" ", "_")
    page = f'<div id="cells-{name.replace("_", "-")}">{"".join(parts)}</div>'
    show({"text/html": page, "text/plain": summary}, table=record(cells, name))


def tally(paper: Paper) -> None:
    """The verdicts of the whole paper, as the reproduction's headline result."""
    cells = paper.compare()
    counts = {verdict.lower().replace(" ", "_"): n for verdict, n in _counts(cells).items()}
    headline(f"The paper's {len(cells)} values stand as follows. **{_in_words(cells)}**.", **counts)
