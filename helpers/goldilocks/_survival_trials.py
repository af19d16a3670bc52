"""Simulated survival trials, followed through their looks (Broglio, section 2).

A calibration wants each trial's fate at many levels of the final test. A prediction's imputed
statistics serve them all: Pₙ passes its threshold at every critical value below one of those
statistics, which is the prediction's *edge*.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from helpers._cox_trials import at_each_event, cox
from helpers._estimation import Errors
from helpers._jit import compiled, inner
from helpers.goldilocks._imputation import Interim, first_unseen_interval, impute
from helpers.goldilocks._log_rank import is_event, is_treated, workspace
from helpers.goldilocks._settling import ABOVE
from helpers.goldilocks._survival_tests import Model, statistic

NOW, AT_MAX = 0, 1  # Pₙ with its rule for success, and Pₘₐₓ with its rule for futility


class Looks(NamedTuple):
    """A design's rules."""

    sizes: np.ndarray  # at each look, then the maximum
    planned: tuple[int, int]  # each arm's size at the maximum
    assumed_rate: float  # of accrual, or 0 for the trial's average so far
    rules: np.ndarray  # [(NOW, AT_MAX), look]: an index into the next two, or −1 for no rule
    settle: np.ndarray  # `settling_counts` for each different threshold
    wins_needed: np.ndarray  # likewise


class Followed(NamedTuple):
    """Arrays [trial, look], with a first axis (NOW, AT_MAX) for the first two.

    A value that was not needed is left as NaN.
    """

    edge: np.ndarray  # the critical value below which that probability passes its threshold
    chance: np.ndarray  # its estimate, which holds only if there is one critical value
    statistic: np.ndarray  # of the final test, had enrolment stopped here
    events: np.ndarray
    final_events: np.ndarray  # in that test
    imputations: np.ndarray


@compiled
def observe(
    entry: np.ndarray,
    treated: np.ndarray,
    event: np.ndarray,
    dropout: np.ndarray,
    now: float,
    extra: float,
) -> tuple:
    """Times, codes and who is still at risk, at `extra` after the calendar time `now`.

    Arrays are [patient]. `event` and `dropout` are times since `entry`.
    """
    n = entry.size
    times = np.empty(n)
    codes = np.empty(n, np.int8)
    at_risk = np.empty(n, np.bool_)
    for i in range(n):
        followed = now - entry[i] + extra
        times[i] = min(min(event[i], dropout[i]), followed)
        codes[i] = treated[i] + (2 if event[i] == times[i] else 0)
        at_risk[i] = followed < min(event[i], dropout[i])
    return times, codes, at_risk


@inner
def _kth_largest(values: np.ndarray, k: int) -> float:
    """By Hoare's selection, which reorders `values`. NumPy's takes seconds to compile.

    Selecting an edge lets one set of imputations serve every level of a calibration, which makes
    it about three times as fast, or more.
    """
    low = 0
    high = values.size - 1
    while low < high:
        pivot = values[k - 1]
        i, j = low, high
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < k - 1:
            low = i
        if k - 1 < i:
            high = j
    return values[k - 1]


@inner
def _edge(draws: np.ndarray, settle: np.ndarray, wins_needed: int, highest: float) -> float:
    """The `wins_needed`-th largest draw: enough draws win just if the critical value is below it.

    It is infinite if the imputations stopped early, since they had settled for every level.
    """
    if draws.size == settle.shape[1] - 1:
        return _kth_largest(draws, wins_needed)
    sure_wins = 0
    for draw in draws:
        sure_wins += draw > highest
    return np.inf if sure_wins >= settle[ABOVE, draws.size] else -np.inf


@compiled
def _run_trials(
    rng: np.random.Generator,
    patients: tuple,
    looks: Looks,
    model: Model,
    work: np.ndarray,
    criticals: tuple[float, float],
    found: Followed,
) -> None:
    """Follow each trial through its looks, and fill in `found`.

    At a look come Pₙ and then Pₘₐₓ. Each narrows the range of critical values under which the trial
    goes on, and it has stopped for all of them once `lowest` exceeds `highest`. With one level the
    two start equal, and this is just section 2's rule.
    """
    entry, treated, event, dropout = patients
    for t in range(len(entry)):
        lowest, highest = criticals  # the critical values under which this trial is still running
        for k, n in enumerate(looks.sizes):
            is_last = k == looks.sizes.size - 1
            if lowest > highest and not is_last:
                continue
            now = entry[t, n - 1]
            cohort = entry[t, :n], treated[t, :n], event[t, :n], dropout[t, :n]
            times, codes, at_risk = observe(*cohort, now, 0.0)
            n_treated = events = 0
            for code in codes:
                n_treated += is_treated(code)
                events += is_event(code)
            found.events[t, k] = events
            found.imputations[t, k] = 0
            remaining = looks.planned[0] - (n - n_treated), looks.planned[1] - n_treated
            rate = looks.assumed_rate or n / now

            for which in range(2):
                if is_last or looks.rules[which, k] < 0 or lowest > highest:
                    continue
                if which == NOW and first_unseen_interval(times, codes, at_risk, model) >= 0:
                    continue
                rule = looks.rules[which, k]
                data = Interim(
                    times, codes, at_risk, remaining if which == AT_MAX else (0, 0), rate
                )
                draws = impute(rng, data, model, work, looks.settle[rule], (lowest, highest))
                wins = 0
                for draw in draws:
                    wins += draw > criticals[0]
                edge = _edge(draws, looks.settle[rule], looks.wins_needed[rule], highest)
                found.edge[which, t, k] = edge
                found.chance[which, t, k] = wins / draws.size
                found.imputations[t, k] += draws.size
                if which == NOW:  # below the edge, it has stopped enrolling
                    lowest = max(lowest, edge)
                else:  # from the edge up, it has stopped for futility
                    highest = min(highest, np.nextafter(edge, -np.inf))

            # With no rule at all, every size is a candidate for the final analysis.
            if is_last or found.edge[NOW, t, k] > criticals[0] or not looks.settle.size:
                times, codes, _ = observe(*cohort, now, model.follow_up)
                found.statistic[t, k] = statistic(times, codes, model, work)
                found.final_events[t, k] = 0
                for code in codes:
                    found.final_events[t, k] += is_event(code)


def follow(
    rng: np.random.Generator, patients: tuple, looks: Looks, model: Model, criticals: tuple
) -> Followed:
    """Each trial, for all critical values between the two `criticals` at once.

    `patients` holds the arrays [trial, patient] of `survival_patients`.
    """
    shape = len(patients[0]), looks.sizes.size
    found = Followed(
        edge=np.full((2, *shape), np.nan),
        chance=np.full((2, *shape), np.nan),
        statistic=np.full(shape, np.nan),
        events=np.full(shape, np.nan),
        final_events=np.full(shape, np.nan),
        imputations=np.full(shape, np.nan),
    )
    _run_trials(rng, patients, looks, model, workspace(looks.sizes[-1]), criticals, found)
    return found


def can_win(patients: tuple, looks: Looks, model: Model, critical: float) -> np.ndarray:
    """Which trials would succeed after some stop that `looks` allow. No rule makes the others win."""
    sizes = looks.sizes[np.append(looks.rules[NOW] >= 0, True)]
    no_rules = looks._replace(
        sizes=sizes, rules=np.full((2, sizes.size), -1), settle=looks.settle[:0]
    )
    found = follow(np.random.default_rng(0), patients, no_rules, model, (critical, critical))
    return np.fmax.reduce(found.statistic, axis=1) > critical


def cox_errors(
    patients: tuple, sizes: np.ndarray, extra: np.ndarray, truth: float, alpha: float
) -> Errors:
    """Of the log hazard ratio in each trial's first `sizes` patients, `extra` after the last of them enrols.

    An interval holds the `truth` just if neither one-sided test rejects it, so no limit is needed.
    """
    entry, treated, event, dropout = patients
    now = entry[np.arange(len(entry)), sizes - 1, None]
    is_enrolled = np.arange(entry.shape[1]) < sizes[:, None]
    followed = np.where(is_enrolled, now - entry + extra[:, None], -1.0)  # never at risk
    times = np.minimum(np.minimum(event, dropout), followed)
    is_event = event == times
    shares, observed = at_each_event(times, treated, is_event, is_event.sum(axis=1).max())
    has_estimate = (shares * (1 - shares)).any(axis=1)
    estimate, z, _ = cox(shares[has_estimate], observed[has_estimate], np.log(truth))
    found = Errors(np.full(len(entry), np.nan), np.zeros(len(entry), dtype=bool))
    found.error[has_estimate] = estimate - np.log(truth)
    found.is_covered[has_estimate] = np.abs(z) <= -special.ndtri(alpha)
    return found
