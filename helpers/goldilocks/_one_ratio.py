"""Exact posterior draws when the treated hazard is one multiple of the control's in all intervals.

With each control hazard integrated out, the log ratio β has the log density

    treated events × β − Σ shape × log(rate + treated exposure × exp β) − β² / (2 SD²),

where shape counts the prior and both arms' events, and rate the prior and the control's exposure.
That is concave, so chords through its mode bound it, and rejection sampling is exact.

`posterior` is [arm, interval, (shape, rate)]: each arm's gamma prior plus its events and exposure.
Only the control arm has a gamma prior here, so the treated arm's is subtracted again.
"""

import math
from typing import NamedTuple

import numpy as np

from helpers._jit import inner
from helpers.goldilocks._ratio_tests import CONTROL, RATE, SHAPE, TREATED
from helpers.goldilocks._survival_tests import Model


class Envelope(NamedTuple):
    """The mode and its height; then on each side, a distance from it and the fall over that."""

    mode: float
    top: float
    below: float
    fall_below: float
    above: float
    fall_above: float


@inner
def _log_density(log_ratio: float, posterior: np.ndarray, model: Model) -> float:
    total = -0.5 * (log_ratio / model.ratio_sd) ** 2
    ratio = math.exp(log_ratio)
    for k in range(posterior.shape[1]):
        events = posterior[TREATED, k, SHAPE] - model.priors[TREATED, k, SHAPE]
        exposure = posterior[TREATED, k, RATE] - model.priors[TREATED, k, RATE]
        total += events * log_ratio
        total -= (posterior[CONTROL, k, SHAPE] + events) * math.log(
            posterior[CONTROL, k, RATE] + ratio * exposure
        )
    return total


@inner
def envelope(posterior: np.ndarray, model: Model) -> Envelope:
    """Find the mode by ternary search, and on each side a point where the log density is 0.7 lower."""
    low = -100.0
    high = 100.0
    for _ in range(70):
        left = (2 * low + high) / 3
        right = (low + 2 * high) / 3
        if _log_density(left, posterior, model) < _log_density(right, posterior, model):
            low = left
        else:
            high = right
    top = _log_density(low, posterior, model)
    below = 1e-3
    above = 1e-3
    while top - _log_density(low - below, posterior, model) < 0.7:
        below *= 1.5
    while top - _log_density(low + above, posterior, model) < 0.7:
        above *= 1.5
    fall_below = top - _log_density(low - below, posterior, model)
    fall_above = top - _log_density(low + above, posterior, model)
    return Envelope(low, top, below, fall_below, above, fall_above)


@inner
def draw_scales(
    rng: np.random.Generator,
    posterior: np.ndarray,
    model: Model,
    bound: Envelope,
    scales: np.ndarray,
) -> None:
    """One draw of 1 / hazard, into `scales` [arm, interval].

    The envelope is flat between those two points, and falls exponentially beyond them. Given the β
    that it yields, each control hazard is Gamma(shape, rate + treated exposure × exp β).
    """
    mode, top, below, fall_below, above, fall_above = bound
    tail_below = below / fall_below * math.exp(-fall_below)
    tail_above = above / fall_above * math.exp(-fall_above)
    while True:
        at = rng.random() * (tail_below + below + above + tail_above) - tail_below - below
        fall = 0.0
        if at < -below:
            fall = fall_below + rng.standard_exponential()
            at = -fall * below / fall_below
        elif at > above:
            fall = fall_above + rng.standard_exponential()
            at = fall * above / fall_above
        if _log_density(mode + at, posterior, model) > top - fall - rng.standard_exponential():
            break
    ratio = math.exp(mode + at)
    for k in range(scales.shape[1]):
        shape = (
            posterior[CONTROL, k, SHAPE]
            + posterior[TREATED, k, SHAPE]
            - model.priors[TREATED, k, SHAPE]
        )
        rate = posterior[CONTROL, k, RATE] + ratio * (
            posterior[TREATED, k, RATE] - model.priors[TREATED, k, RATE]
        )
        scales[CONTROL, k] = rate / max(rng.standard_gamma(shape), 1e-200)
        scales[TREATED, k] = scales[CONTROL, k] / ratio
