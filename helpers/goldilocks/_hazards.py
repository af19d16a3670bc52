"""Priors for a piecewise exponential model."""

from typing import Any

import numpy as np

from helpers import checks as check
from helpers.goldilocks._design import checked_priors


def priors_by_interval(name: str, value: Any, intervals: int, by_arm: bool) -> np.ndarray:
    """[arm, interval, (events, exposure)], from one pair, one for each interval, or two such lists."""
    is_nested = check.is_list(value) and len(value) == 2
    is_nested = is_nested and all(
        check.is_list(arm) and len(arm) and check.is_list(arm[0]) for arm in value
    )
    arms = value if by_arm and is_nested else [value] * 2
    more = ", one for each interval" * (intervals > 1)
    more += ", or one such list for each arm" * by_arm
    arms = [arm[0] if check.is_list(arm) and len(arm) == 1 else arm for arm in arms]
    return np.array(
        [checked_priors(arm, "events, exposure", intervals, name, more) for arm in arms]
    )


def as_tuples(priors: np.ndarray) -> tuple:
    """The shortest form that `priors_by_interval` reads back, whatever the cuts if it is one pair."""
    control, treated = (tuple(map(tuple, arm)) for arm in priors.tolist())
    if control != treated:
        return control, treated
    return control[0] if len(set(control)) == 1 else control
