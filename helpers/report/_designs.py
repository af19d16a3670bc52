"""Tables that several design notebooks share."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from helpers.report._tables import Column, table
from helpers.report._text import estimate, headline, percent, with_se


def side_by_side(characteristics: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """A row for each design, from its operating characteristics under (null, target)."""
    sources = {
        "type_i_error": (0, "p_success"),
        "power": (1, "p_success"),
        "mean_n_null": (0, "mean_n"),
        "mean_n_target": (1, "mean_n"),
    }
    return pd.DataFrame(
        {"design": name}
        | {
            column + suffix: frame[source + suffix].iloc[row]
            for column, (row, source) in sources.items()
            for suffix in ("", "_se")
            if source + suffix in frame
        }
        for name, frame in characteristics.items()
    )


def calibrated(
    found: Any, name: str, only: Sequence[str], at_target: Any = None, **columns: Column
) -> str:
    """Show a simulated calibration of the threshold called `name`, and return it as a sentence.

    `only` names what the null scenarios assume. `at_target` is the calibrated design's row of
    operating characteristics at the target.
    """
    text, results = calibration_text(found, name, only, at_target)
    headline(f"{text} {calibration_doubt(found)}", **results)
    shown = [*only, "type_i_error", "confirmed"]
    table(found.scenarios, "calibration", "Type I error after calibration.", shown, **columns)
    return f"{text} The other results are for the design as specified."


def calibration_text(
    found: Any, name: str, only: Sequence[str], at_target: Any
) -> tuple[str, dict[str, float]]:
    scope = "; ".join(
        f"{column.replace('_', ' ')} {', '.join(f'{v:.3g}' for v in found.scenarios[column].unique())}"
        for column in only
    )
    held = "the simulated type I error"
    if found.confidence:
        held = f"the upper {100 * found.confidence:g}% confidence limit of {held}"
    text = f"To hold {held} at {percent(found.target, 2)}, set {name} to **{found.value:g}**."
    key, width = f"calibrated_{found.parameter}", found.interval[1] - found.interval[0]
    results = {key: found.value, f"{key}_se": width / (2 * 1.96)}
    if at_target is not None:
        text += f" Power is then **{estimate(at_target, 'p_success')}**."
        results |= with_se(at_target, calibrated_power="p_success")
    text += f" This covers only the null scenarios tried ({scope})."
    if found.confirmed - found.target > 2 * found.confirmed_se:
        text += " **A fresh seed does not confirm it; simulate more trials.**"
    return text, results


def calibration_doubt(found: Any) -> str:
    return (
        f"Monte Carlo error leaves the value between {found.interval[0]:g} and {found.interval[1]:g}. "
        f"On a fresh seed the largest type I error is {percent(found.confirmed, 2)} ± {found.confirmed_se:.2%}."
    ) + (
        " It is the estimate that was held, so the true error may be a little above the target; "
        "`calibration_confidence` holds its upper confidence limit instead."
    ) * (found.confidence is None)


def overrun(at_target: Any) -> str:
    """What pending patients do to a monitoring design's power and size; empty if there are none."""
    if "mean_n_enrolled" not in at_target:
        return ""
    return f"""Outcomes take time, so at the target the trial enrols {at_target.mean_n_enrolled:.1f} patients on
        average. The chance that it concludes efficacy and still does so once they are all followed up is
        **{percent(at_target.p_success_final)}**."""


def show_looks(looks: pd.DataFrame, borrows: bool, **columns: Column) -> None:
    weights = {"box_p": "Box's p", "weight": "Enthusiast's prior weight"}
    styles: dict[str, Column] = {
        name: heading if borrows else None for name, heading in weights.items()
    }
    styles |= {
        "n": "Outcomes",
        "posterior_weight": None,
        "look": None,
        "low": None,
        "high": None,
        "estimate": None,
        "stop": "Trial ends here",
    }
    styles |= {
        "p_efficacy": ("Efficacy probability", ".4f"),
        "p_futility": ("Futility probability", ".4f"),
    }
    table(
        looks,
        "analysis",
        "The evidence at each look, from patients with an outcome.",
        (),
        None,
        **styles | columns,
    )
