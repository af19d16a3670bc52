"""Text, tables and figures that the Goldilocks notebooks share."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from helpers.report._figures import COLOURS, figure, subplots
from helpers.report._text import headline, say

_MEANINGS = {
    "efficacy": "stop enrolling, and follow everyone to the final analysis",
    "futility": "stop the trial",
    "continue": "keep enrolling",
    "follow up": "enrolment is complete, and outcomes are pending",
}


def look_rules(looks: Sequence[int], *rules: tuple[str, Any]) -> str:
    """A bullet for each run of looks with one threshold. A rule is (text with {}, its thresholds)."""
    lines = []
    for text, thresholds in rules:
        each = thresholds if isinstance(thresholds, tuple) else (thresholds,) * len(looks)
        for value, run in itertools.groupby(zip(looks, each, strict=True), lambda pair: pair[1]):
            sizes = [f"{n:,}" for n, _ in run]
            listed = ", ".join(sizes if len(sizes) < 5 else [*sizes[:2], "…", sizes[-1]])
            if value is not None:
                lines.append(f"- At {listed} patients: {text.format(f'{value:g}')}.")
    if all(thresholds is not None for _, thresholds in rules) and lines:
        lines.append("- If both rules apply at a look, the first one counts.")
    return "\n".join(lines) or "- No rule stops the trial early."


def trace_figure(path: pd.DataFrame, design: Any, reading: str) -> None:
    last = path.iloc[-1]
    ending = f"Enrolment ends at {last.n:,} patients, and the trial is a **{last.outcome}**."
    if not design.looks:
        say(ending)
        return
    fig, ax = subplots(height=3)
    for column, label, colour, marker, threshold in (
        ("p_now", "Pₙ", "efficacy", "o-", design.success_threshold),
        ("p_max", "Pₘₐₓ", "futility", "s-.", design.futility_threshold),
    ):
        if column in path:
            ax.plot(path["n"], path[column], marker, color=COLOURS[colour], label=label)
            bars = np.broadcast_to(np.array(threshold, dtype=float), len(design.looks))
            style = {"markersize": 14, "markeredgewidth": 1.5, "color": COLOURS[colour]}
            ax.plot(design.looks, bars, "_", label=f"Threshold for {label}", **style)
    ax.set(xlabel="Patients enrolled", ylabel="Predictive probability", ylim=(-0.03, 1.03))
    alt = "Predictive probabilities at each look of one simulated trial, with their thresholds."
    figure(fig, alt, f"{reading} {ending}", legend=ax)


def endings_figure(rows: Mapping[str, pd.Series], design: Any, early: str) -> None:
    """Where enrolment ends, for each named row of operating characteristics by look."""
    if not design.looks:
        return
    fig, axes = subplots(1, len(rows), height=3, sharey=True)
    width = 0.7 * np.diff([0, *design.looks, design.max_n]).min()
    for ax, (name, row) in zip(axes, rows.items(), strict=True):
        wins, stops = (
            [row[f"p_stop_{why}_at_{n}"] for n in design.looks] for why in ("efficacy", "futility")
        )
        ax.bar(design.looks, stops, width, color=COLOURS["futility"], label="Futility")
        ax.bar(design.looks, wins, width, bottom=stops, color=COLOURS["efficacy"], label=early)
        ax.bar(design.max_n, row.p_reach_max, width, color=COLOURS["neutral"], label="Maximum")
        ax.set(title=name, xlabel="Patients enrolled")
    axes[0].set(ylabel="Share of trials")
    figure(
        fig,
        "Bar charts of the sample size at which enrolment ends, and why.",
        "Each bar is the share of trials whose enrolment ends at that size. In a panel they add to 1.",
        legend=axes[0],
    )


def predicted(analysis: Any, n: int, design: Any, evidence: str = "") -> str:
    """Show a Goldilocks design's `analysis` of `n` patients, and return its decision as a sentence."""
    display(analysis)
    evidence = evidence or f"$P_n$ is {analysis.p_now:.3f} and $P_{{max}}$ is {analysis.p_max:.3f}"
    meaning = _MEANINGS.get(analysis.decision)
    if analysis.decision == "efficacy" and analysis.p_sensitivity is not None:
        meaning = "both goals are met"
    text = f"With {n:,} patients enrolled, {evidence}. The decision is **{analysis.decision}**"
    text += f": {meaning}." if meaning else "."
    if n not in (*design.looks, design.max_n):
        text += " The design has no look at this size, so " + (
            "the thresholds of the look before are used, and its error rates do not cover that."
            if design.looks and n > design.looks[0]
            else "no rule applies yet."
        )
    headline(text, decision=analysis.decision, p_now=analysis.p_now, p_max=analysis.p_max)
    return text
