"""Predictive probabilities for survival data, by imputing the rest of the trial."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from helpers._jit import compiled
from helpers.goldilocks._survival_tests import Model, statistic, update, workspace

SETTLING_ERROR = 0.001


class Interim(NamedTuple):
    """All that prediction may see."""

    times: np.ndarray
    codes: np.ndarray
    at_risk: np.ndarray
    to_enrol: np.ndarray  # by arm
    accrual_rate: float


def never_settle(most: int) -> np.ndarray:
    return np.array([[-1], [most + 1]]).repeat(most + 1, axis=1)


@functools.lru_cache(maxsize=64)
def settling_counts(threshold: float, most: int) -> np.ndarray:
    """For each number of imputations: at most [0] wins settle "below", at least [1] "above".

    The evidence for a side is the likelihood averaged over that side, over the likelihood at the
    threshold. If the truth is on the other side this is a supermartingale, and by Ville's
    inequality it ever reaches 1 / SETTLING_ERROR with probability at most SETTLING_ERROR.
    """
    counts = never_settle(most)
    for m in np.unique(np.geomspace(1, most, 80).astype(int)):
        hits = np.arange(m + 1)
        for side, limit in enumerate((threshold, 1 - threshold)):
            with np.errstate(divide="ignore"):
                averaged = special.betaln(hits + 1, m - hits + 1) + np.log(
                    special.betainc(hits + 1, m - hits + 1, limit) / limit
                )
            evidence = averaged - hits * np.log(limit) - (m - hits) * np.log1p(-limit)
            settled = hits[(evidence >= -np.log(SETTLING_ERROR)) & (hits < m * limit)].max(
                initial=-1
            )
            counts[side, m] = m - settled if side else settled
    return counts


@compiled
def _event_time(start: float, exposure: float, scales: np.ndarray, starts: np.ndarray) -> float:
    """When a patient at risk from `start` has used up `exposure`; `scales` are 1 / hazard."""
    for piece in range(scales.size - 1):
        if start < starts[piece + 1]:
            available = (starts[piece + 1] - start) / scales[piece]
            if exposure < available:
                return start + exposure * scales[piece]
            start, exposure = starts[piece + 1], exposure - available
    return start + exposure * scales[-1]


@compiled
def impute(
    rng: np.random.Generator,
    data: Interim,
    model: Model,
    settle: np.ndarray,
    low: float,
    high: float,
) -> np.ndarray:
    """The final statistic in each imputed completion of the trial.

    It stops early if, by `settle`, too few beat `low` or enough beat `high`.
    """
    n, future = data.times.size, data.to_enrol.sum()
    times, codes = np.zeros(n + future), np.zeros(n + future, dtype=np.int8)
    times[:n], codes[:n] = data.times, data.codes
    for j in range(future):  # the arms alternate evenly, as small blocks make them
        codes[n + j] = ((j + 1) * data.to_enrol[1]) // future - (j * data.to_enrol[1]) // future
    open_ = np.concatenate((np.flatnonzero(data.at_risk), np.arange(n, n + future)))
    open_ = open_.astype(np.uint64)
    so_far, arms, horizon = times[open_], codes[open_], np.empty(open_.size)
    drawn = np.empty(open_.size)
    posterior, work = update(data.times, data.codes, model), workspace(n + future)
    scales, enrolled = np.empty(posterior.shape[:2]), open_.size - future
    results, above_low, above_high = np.empty(settle.shape[1] - 1), 0, 0
    for m in range(results.size):
        for arm in range(2):
            for piece in range(scales.shape[1]):
                scales[arm, piece] = posterior[arm, piece, 1] / max(
                    rng.standard_gamma(posterior[arm, piece, 0]), 1e-200
                )
        left = model.follow_up  # the last patient has this much, and each earlier one a gap more
        for j in range(open_.size - 1, enrolled - 1, -1):
            horizon[j] = left
            left += rng.standard_exponential() / data.accrual_rate
        for j in range(enrolled):
            horizon[j] = so_far[j] + left
        for j in range(open_.size):
            drawn[j] = rng.standard_exponential()
        if scales.shape[1] == 1:
            for j in range(open_.size):
                drawn[j] = so_far[j] + drawn[j] * scales[np.uint64(arms[j]), 0]
        else:
            for j in range(open_.size):
                drawn[j] = _event_time(so_far[j], drawn[j], scales[arms[j]], model.starts)
        for j in range(open_.size):
            times[open_[j]] = min(drawn[j], horizon[j])
            codes[open_[j]] = arms[j] + 2 * (drawn[j] < horizon[j])
        results[m] = statistic(times, codes, model, work)
        above_low += results[m] > low
        above_high += results[m] > high
        if above_low <= settle[0, m + 1] or above_high >= settle[1, m + 1]:
            return results[: m + 1]
    return results


@compiled
def observe(
    entry: np.ndarray,
    treated: np.ndarray,
    event: np.ndarray,
    dropout: np.ndarray,
    now: float,
    extra: float,
) -> tuple:
    """Times, codes and who is still at risk, at `extra` after the calendar time `now`."""
    n = entry.size
    times, codes, at_risk = np.empty(n), np.empty(n, dtype=np.int8), np.empty(n, dtype=np.bool_)
    for i in range(n):
        followed = now - entry[i] + extra
        times[i] = min(event[i], dropout[i], followed)
        codes[i] = treated[i] + 2 * (event[i] == times[i])
        at_risk[i] = followed < min(event[i], dropout[i])
    return times, codes, at_risk


@compiled
def can_win(patients: tuple, sizes: np.ndarray, model: Model, critical: float) -> np.ndarray:
    """Which trials would succeed after stopping at one of `sizes`. No rule makes the others win."""
    entry, treated, event, dropout = patients
    possible, work = np.zeros(len(entry), dtype=np.bool_), workspace(sizes[-1])
    for t in range(len(entry)):
        for n in sizes:
            cohort = entry[t, :n], treated[t, :n], event[t, :n], dropout[t, :n]
            times, codes, _ = observe(*cohort, entry[t, n - 1], model.follow_up)
            possible[t] |= statistic(times, codes, model, work) > critical
    return possible


@compiled
def run_trials(
    rng: np.random.Generator,
    patients: tuple,
    sizes: np.ndarray,
    planned: np.ndarray,
    assumed_rate: float,
    model: Model,
    settle: np.ndarray,
    rules: np.ndarray,
    wins_needed: np.ndarray,
    low: float,
    high: float,
) -> np.ndarray:
    """Follow each trial for all critical values from `low` to `high` at once.

    Returns [trial, look, quantity]. Quantity 0 is the critical value below which Pₙ stops the
    trial, 1 the one from which Pₘₐₓ does, 2 and 3 the estimates of Pₙ and Pₘₐₓ at `low`, 4 the
    final statistic, 5 the events so far and 6 the imputations used. `rules` [rule, look] indexes
    `settle` and `wins_needed`, or is −1 where a rule is off.
    """
    entry, treated, event, dropout = patients
    result, work = np.full((len(entry), sizes.size, 7), np.nan), workspace(sizes[-1])
    for t in range(len(entry)):
        lowest, highest = low, high  # the critical values under which this trial is still running
        for k, n in enumerate(sizes):
            is_last, now = k == sizes.size - 1, entry[t, n - 1]
            if lowest > highest and not is_last:
                continue
            cohort = entry[t, :n], treated[t, :n], event[t, :n], dropout[t, :n]
            times, codes, at_risk = observe(*cohort, now, 0.0)
            result[t, k, 5], result[t, k, 6] = (codes > 1).sum(), 0
            for rule in range(2):
                if is_last or rules[rule, k] < 0 or lowest > highest:
                    continue
                in_arms = np.array([n - treated[t, :n].sum(), treated[t, :n].sum()])
                data = Interim(
                    times, codes, at_risk, rule * (planned - in_arms), assumed_rate or n / now
                )
                draws, needed = (
                    impute(rng, data, model, settle[rules[rule, k]], lowest, highest),
                    wins_needed[rules[rule, k]],
                )
                if draws.size < settle.shape[2] - 1:
                    edge = (
                        np.inf
                        if (draws > highest).sum() >= settle[rules[rule, k], 1, draws.size]
                        else -np.inf
                    )
                else:
                    edge = np.partition(draws, draws.size - needed)[draws.size - needed]
                result[t, k, rule], result[t, k, 2 + rule] = edge, (draws > low).mean()
                result[t, k, 6] += draws.size
                if rule == 0:
                    lowest = max(lowest, edge)
                else:
                    highest = min(highest, np.nextafter(edge, -np.inf))
            if is_last or result[t, k, 0] > low:
                times, codes, _ = observe(*cohort, now, model.follow_up)
                result[t, k, 4] = statistic(times, codes, model, work)
    return result
