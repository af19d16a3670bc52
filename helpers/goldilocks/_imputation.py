"""Predictive probabilities for survival data, by imputing the rest of the trial.

This is the method of Broglio's sections 4.2 and 4.3. Times and codes are as `_log_rank` describes.
"""

from typing import NamedTuple

import numpy as np

from helpers._jit import compiled, inner, uncounted
from helpers.goldilocks._log_rank import is_treated, log_rank_side
from helpers.goldilocks._one_ratio import Envelope, draw_scales, envelope
from helpers.goldilocks._ratio_tests import CONTROL, RATE, SHAPE, TREATED
from helpers.goldilocks._settling import ABOVE, BELOW
from helpers.goldilocks._survival_tests import Model, statistic, update


class Interim(NamedTuple):
    """All that prediction may see. Arrays are [patient]."""

    times: np.ndarray
    codes: np.ndarray
    at_risk: np.ndarray
    to_enrol: tuple[int, int]  # by arm: none for Pₙ, and the rest of the trial for Pₘₐₓ
    accrual_rate: float


@inner
def _envelope_if_needed(
    posterior: np.ndarray, model: Model, ratio_sd: float | None
) -> Envelope | None:
    if ratio_sd is None:  # Numba then drops the other branch, so the usual model compiles alone
        return None
    else:
        return envelope(posterior, model)


@uncounted
def _draw_hazards(
    rng: np.random.Generator,
    posterior: np.ndarray,
    model: Model,
    bound: Envelope | None,
    scales: np.ndarray,
) -> None:
    """One draw of 1 / hazard, into `scales` [arm, interval]. Only one hazard ratio has a `bound`."""
    if bound is None:
        for arm in range(2):
            for k in range(scales.shape[1]):
                gamma = max(rng.standard_gamma(posterior[arm, k, SHAPE]), 1e-200)
                scales[arm, k] = posterior[arm, k, RATE] / gamma
    else:
        draw_scales(rng, posterior, model, bound, scales)


@compiled
def impute(
    rng: np.random.Generator,
    data: Interim,
    model: Model,
    work: np.ndarray,
    settle: np.ndarray,
    criticals: tuple[float, float],
) -> np.ndarray:
    """The final statistic in each imputed completion of the trial. Pₙ is the share that win.

    Each imputation draws the hazards from their posterior, then the entry times of future patients,
    then an event time for everyone still at risk. It censors those at the close of follow-up, and
    applies the final test.

    `criticals` are the lowest and the highest critical value of interest, which for one level of the
    test are equal. `settle` is [(BELOW, ABOVE), most + 1], from `settling_counts`, and its width sets
    the most imputations. They stop early if too few beat the lower critical value, or enough beat the
    higher. A statistic that is plainly outside them may be ±∞.
    """
    future = data.to_enrol[CONTROL] + data.to_enrol[TREATED]
    size = data.times.size + future
    times = np.empty(size)
    codes = np.empty(size, np.int8)
    so_far = np.empty(size)  # the follow-up that a patient with an open outcome already has
    arms = np.empty(size, np.int8)

    # Patients at risk come first, then future ones, so that the loops over both vectorise. Those
    # whose outcome is known fill the arrays from the end, which leaves `n_open` places before them.
    n_at_risk = 0
    n_open = size
    for i in range(data.times.size):
        if data.at_risk[i]:
            so_far[n_at_risk] = data.times[i]
            arms[n_at_risk] = data.codes[i]  # with no event yet, a code is the arm
            n_at_risk += 1
        else:
            n_open -= 1
            times[n_open] = data.times[i]
            codes[n_open] = data.codes[i]
    for j in range(future):  # the arms alternate evenly, as small blocks make them
        treated_before = j * data.to_enrol[TREATED] // future
        treated_after = (j + 1) * data.to_enrol[TREATED] // future
        so_far[n_at_risk + j] = 0.0
        arms[n_at_risk + j] = treated_after - treated_before

    posterior = update(data.times, data.codes, model.starts, model.priors)
    bound = _envelope_if_needed(posterior, model, model.ratio_sd)
    scales = np.empty((2, posterior.shape[1]))  # 1 / hazard, by arm and interval
    close = np.empty(n_open)  # each one's time since entry when follow-up closes
    results = np.empty(settle.shape[1] - 1)
    above_low = above_high = 0
    for m in range(results.size):
        _draw_hazards(rng, posterior, model, bound, scales)
        luck = rng.standard_exponential(future + n_open)  # the gaps, then the allowances
        left = model.follow_up  # the last patient has this much, and each earlier one a gap more
        for j in range(future):
            close[n_open - 1 - j] = left
            left += luck[j] / data.accrual_rate
        for j in range(n_at_risk):
            close[j] = so_far[j] + left

        # An event comes when the cumulative hazard has used up the patient's allowance, a unit
        # exponential. So the mean wait is 1 / hazard, which section 4.2 loosely calls the hazard.
        allowance = luck[future:]
        for j in range(n_open):
            times[j] = so_far[j]
        for k in range(scales.shape[1]):
            control_scale = scales[CONTROL, k]
            treated_scale = scales[TREATED, k]
            end = model.starts[k + 1]
            for j in range(n_open):
                scale = treated_scale if arms[j] else control_scale
                time = times[j]
                drawn = allowance[j]
                available = max(end - time, 0.0) / scale
                times[j] = time + drawn * scale if drawn < available else max(time, end)
                allowance[j] = max(drawn - available, 0.0)
        for j in range(n_open):
            codes[j] = arms[j] + (2 if times[j] < close[j] else 0)
            times[j] = min(times[j], close[j])

        # A short cut gives ±∞ if the side is plain, and 0 if the test itself is needed.
        side = (
            log_rank_side(times, codes, work, model.benefit, criticals) if model.test is None else 0
        )
        results[m] = side or statistic(times, codes, model, work)
        above_low += results[m] > criticals[0]
        above_high += results[m] > criticals[1]
        if above_low <= settle[BELOW, m + 1] or above_high >= settle[ABOVE, m + 1]:
            return results[: m + 1]
    return results


@compiled
def first_unseen_interval(
    times: np.ndarray, codes: np.ndarray, at_risk: np.ndarray, model: Model
) -> int:
    """The first interval that makes a look blind, or −1 if none does.

    It is one that an arm has no follow-up in, whose prior is worth less than one event, and that a
    patient at risk would reach within the follow-up. With one hazard ratio, either arm's follow-up
    informs both.
    """
    longest = np.zeros(2)
    reach = np.zeros(2)
    for i in range(times.size):
        arm = is_treated(codes[i]) if model.ratio_sd is None else CONTROL
        longest[arm] = max(longest[arm], times[i])
        if at_risk[i]:
            reach[arm] = max(reach[arm], times[i] + model.follow_up)
    for k in range(model.priors.shape[1]):
        for arm in range(2):
            if model.priors[arm, k, SHAPE] < 1 and longest[arm] <= model.starts[k] < reach[arm]:
                return k
    return -1
