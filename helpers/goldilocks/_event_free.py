"""Who will be event-free at the horizon: imputation from partial follow-up, for blocks of trials.

The model is that of Broglio's section 4.1, with a hazard for each arm and interval. The final test is
one for the counts of section 3.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from helpers._jit import compiled, uncounted
from helpers.goldilocks._binary_tests import FinalTest, by_totals
from helpers.goldilocks._settling import checkpoints, settling_counts, wins_needed

NOW, AT_MAX = 0, 1  # with the patients enrolled, for Pₙ; and with all the rest too, for Pₘₐₓ
WINS, FAILS = 0.0, 1.0  # the two extreme grades

# Imputations of a simulated final test. No more are drawn if the first lot all fail, or the second
# all win. A win takes more, since a rare imputation with a large p-value can outweigh the rest.
_TO_FAIL, _TO_WIN = 32, 256
# A prediction pauses to see whether it has settled. Each pause costs a pass over the whole block,
# so only every sixth checkpoint is used, and none that is too early to settle much.
_EVERY = 6
_FIRST_PAUSE = 12


class Seen(NamedTuple):
    """All that a look may know. Arrays are [trial, patient], and times end at the horizon."""

    times: np.ndarray
    treated: np.ndarray
    events: np.ndarray
    lost: np.ndarray

    def of(self, trials: np.ndarray) -> "Seen":
        return Seen(*(np.ascontiguousarray(part[trials]) for part in self))

    def by_arm(self, who: np.ndarray | bool) -> np.ndarray:
        """How many of them there are, as [trial, arm]."""
        return np.column_stack([(who & ~self.treated).sum(1), (who & self.treated).sum(1)])


class Completed(NamedTuple):
    """Data sets with every outcome filled in."""

    good: np.ndarray  # good outcomes, as [(NOW, AT_MAX), arm, trial, imputation]
    totals: np.ndarray  # patients in the test, as [(NOW, AT_MAX), trial, arm]


class _Arm(NamedTuple):
    """One arm of one trial, as imputation needs it."""

    shape: np.ndarray  # of each interval's posterior hazard
    rate: np.ndarray
    interval_of: np.ndarray  # for each patient with an open outcome
    time_left: np.ndarray  # in that interval
    events: int  # seen so far
    future: int  # patients still to enrol


@uncounted  # which makes the imputations about 1.15 times as fast
def _draw_events(
    rng: np.random.Generator, arm: _Arm, ends: np.ndarray, work: np.ndarray, found: np.ndarray
) -> None:
    """The arm's events by the horizon, into `found` [(NOW, AT_MAX), imputation].

    One draw of the hazards serves a whole data set. A patient has the event with chance 1 − exp(−H),
    where H is the cumulative hazard from the end of their follow-up to the horizon.
    """
    hazard = work[0]
    hazard_after = work[1]  # cumulative, from the interval's end to the horizon
    for m in range(found.shape[1]):
        whole = 0.0  # in the end, the cumulative hazard from entry to the horizon
        for k in range(hazard.size - 1, -1, -1):
            hazard[k] = rng.standard_gamma(arm.shape[k]) / arm.rate[k]
            hazard_after[k] = whole
            whole += hazard[k] * (ends[k + 1] - ends[k])
        events = arm.events
        for j in range(arm.time_left.size):
            own = arm.interval_of[j]
            luck = rng.standard_exponential()
            events += luck < hazard[own] * arm.time_left[j] + hazard_after[own]
        found[NOW, m] = events
        # Future patients are alike, so skip from one with an event to the next.
        reached = np.floor(rng.standard_exponential() / whole)
        while reached < arm.future:
            events += 1
            reached += 1 + np.floor(rng.standard_exponential() / whole)
        found[AT_MAX, m] = events


@compiled
def _impute_events(
    rng: np.random.Generator,
    seen: Seen,
    is_tested: np.ndarray,
    is_open: np.ndarray,
    future: np.ndarray,
    ends: np.ndarray,
    priors: np.ndarray,
    found: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Events, seen and still to come, into `found`, and the patients in the test into `totals`.

    Those two are shaped as in `Completed`. `is_tested` and `is_open` are [trial, patient], `future`
    [trial, arm] and `priors` [arm, interval, (shape, rate)]. `ends` are 0, the cuts and the horizon.
    An interval's hazard is Gamma(shape + events, rate + exposure).
    """
    n_trials, n = seen.times.shape
    intervals = ends.size - 1
    shape = np.empty(intervals)
    rate = np.empty(intervals)
    interval_of = np.empty(n, np.uint64)
    time_left = np.empty(n)
    work = np.empty((2, intervals))
    for t in range(n_trials):
        for arm in range(2):
            for k in range(intervals):
                shape[k] = priors[arm, k, 0]
                rate[k] = priors[arm, k, 1]
            n_tested = 0
            n_events = 0
            n_open = 0
            for i in range(n):
                if seen.treated[t, i] != arm:
                    continue
                time = seen.times[t, i]
                k = 0
                while time > ends[k + 1]:
                    rate[k] += ends[k + 1] - ends[k]
                    k += 1
                shape[k] += seen.events[t, i]
                rate[k] = rate[k] + time - ends[k]
                n_tested += is_tested[t, i]
                n_events += seen.events[t, i]
                if is_open[t, i]:
                    interval_of[n_open] = k
                    time_left[n_open] = ends[k + 1] - time
                    n_open += 1
            totals[NOW, t, arm] = n_tested
            totals[AT_MAX, t, arm] = n_tested + future[t, arm]
            if not n_open and not future[t, arm]:
                found[:, arm, t] = n_events
                continue

            own = _Arm(
                shape, rate, interval_of[:n_open], time_left[:n_open], n_events, future[t, arm]
            )
            _draw_events(rng, own, ends, work, found[:, arm, t])


@functools.cache
def _pauses(most: int) -> list[int]:
    """The numbers of imputations at which a prediction may stop, ending with `most`."""
    backwards = checkpoints(most)[::-1].tolist()
    return sorted(count for count in backwards[::_EVERY] if count >= min(_FIRST_PAUSE, most))


@dataclass(frozen=True)
class Endpoint:
    """The model and the final test of one outcome.

    A calibration judges the same imputations at every level from the test's own to `lenient`. So
    results are *grades*: a p-value, but `WINS` if it wins at all those levels, and `FAILS` if at none.
    """

    ends: np.ndarray
    priors: np.ndarray
    final_priors: np.ndarray
    test: FinalTest
    imputes_lost: bool
    event_is_good: bool
    lenient: float | None = None

    def is_unknown(self, seen: Seen) -> np.ndarray:
        return ~seen.events & (seen.times < self.ends[-1])

    def unseen_intervals(self, seen: Seen, priors: np.ndarray) -> np.ndarray:
        """[trial, interval]: those that make a look blind.

        An arm has patients to impute, no follow-up in the interval, and a prior there that is worth
        less than one event.
        """
        imputed = self.is_unknown(seen) & (~seen.lost | self.imputes_lost)
        unseen = np.zeros((len(seen.times), self.ends.size - 1), dtype=bool)
        for arm in range(2):
            own = seen.treated == arm
            longest = (seen.times * own).max(axis=1, initial=0.0, keepdims=True)
            has_imputed = (own & imputed).any(axis=1, keepdims=True)
            unseen |= has_imputed & (longest <= self.ends[:-1]) & (priors[arm, :, 0] < 1)
        return unseen

    def is_blind(self, seen: Seen) -> np.ndarray:
        """For each trial at a look, whether it is barred from stopping for success."""
        return self.unseen_intervals(seen, self.priors).sum(axis=1) > 0

    def complete(
        self, rng: np.random.Generator, seen: Seen, future: np.ndarray | None, count: int
    ) -> Completed:
        """`count` imputations of each trial.

        `future` is the patients to enrol [trial, arm] at a look, and None at the final analysis.
        """
        priors = self.priors
        if future is None:
            priors = self.final_priors
            future = np.zeros((len(seen.times), 2), np.int64)
        is_tested = ~seen.lost | self.imputes_lost
        is_open = self.is_unknown(seen) & is_tested
        events = np.empty((2, 2, len(future), count), np.int64)
        totals = np.empty((2, len(future), 2), np.int64)
        _impute_events(rng, seen, is_tested, is_open, future, self.ends, priors, events, totals)
        if self.event_is_good:
            return Completed(events, totals)
        return Completed(np.subtract(totals.mT[..., None], events, out=events), totals)

    def _grades(self, completed: Completed, which: int = NOW) -> np.ndarray:
        """Of each data set, as [trial, imputation]."""
        good = completed.good[which]
        grades = np.empty(good.shape[1:])
        for rows, n_control, n_treated in by_totals(completed.totals[which]):
            control, treated = good[:, rows]
            fails = ~self.test.wins(control, n_control, treated, n_treated)
            own = np.where(fails, FAILS, WINS)
            if self.lenient and self.lenient > self.test.alpha:
                lenient_test = replace(self.test, alpha=self.lenient)
                between = fails & lenient_test.wins(control, n_control, treated, n_treated)
                own[between] = self.test.p_values(
                    control[between], n_control, treated[between], n_treated
                )
            grades[rows] = own
        return grades

    def predict(
        self,
        rng: np.random.Generator,
        seen: Seen,
        future: np.ndarray,
        most: int,
        thresholds: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pₙ and Pₘₐₓ as [2, trial], and the grade of each: the level above which it passes its threshold.

        Each is the share of completed data sets that win. A trial's imputations stop once a
        sequential test has settled both. A threshold of NaN is no rule, and with no rule at all they
        never stop.
        """
        size = len(future)
        has_rule = ~np.isnan(thresholds)
        grades = np.empty((2, size, most))  # of each data set
        results = np.full((2, size), np.nan)  # the grades of the two probabilities, once settled
        sure_wins = np.zeros((2, size))  # data sets that win at every level
        possible_wins = np.zeros((2, size))  # and at some level
        drawn = np.zeros(size)
        unsettled = np.arange(size)
        done = 0
        for pause in _pauses(most) if has_rule.any() else [most]:
            completed = self.complete(rng, seen.of(unsettled), future[unsettled], pause - done)
            for which in (NOW, AT_MAX):
                new = self._grades(completed, which)
                grades[which, unsettled, done:pause] = new
                sure_wins[which, unsettled] += (new == WINS).sum(axis=1)
                possible_wins[which, unsettled] += (new < FAILS).sum(axis=1)
                if has_rule[which]:
                    below, above = settling_counts(thresholds[which], most)[:, pause]
                    is_above = sure_wins[which, unsettled] >= above
                    is_below = possible_wins[which, unsettled] <= below
                    if_not_above = np.where(is_below, FAILS, np.nan)
                    results[which, unsettled] = np.where(is_above, WINS, if_not_above)
            drawn[unsettled] = done = pause
            unsettled = unsettled[np.isnan(results[has_rule][:, unsettled]).any(axis=0)]
            if not unsettled.size:
                break

        # The rest have had all their imputations, and are judged by the plain share that win.
        for which in np.flatnonzero(has_rule).tolist():
            needed = wins_needed(thresholds[which], most, for_futility=which == AT_MAX)
            falls_short = sure_wins[which, unsettled] < needed
            results[which, unsettled] = np.where(falls_short, FAILS, WINS)
            close = unsettled[falls_short & (possible_wins[which, unsettled] >= needed)]
            results[which, close] = np.partition(grades[which, close], needed - 1)[:, needed - 1]
        if has_rule[NOW]:
            results[NOW, self.is_blind(seen)] = FAILS
        return sure_wins / drawn, results

    def final_grade(self, rng: np.random.Generator, seen: Seen, most: int) -> np.ndarray:
        """Of each trial's final test, with its p-value averaged over imputations of the lost."""
        if not (self.imputes_lost and seen.lost.any()):
            return self._grades(self.complete(rng, seen, None, 1))[:, 0]
        found = np.empty(len(seen.times))
        close = np.arange(len(seen.times))  # the trials whose result is still in doubt
        for count, grade in ((_TO_FAIL, FAILS), (_TO_WIN, WINS)):
            grades = self._grades(self.complete(rng, seen.of(close), None, min(count, most)))
            found[close] = grade
            close = close[(grades != grade).any(axis=1)]
        if close.size:
            good, totals = self.complete(rng, seen.of(close), None, most)
            for rows, n_control, n_treated in by_totals(totals[NOW]):
                control, treated = good[NOW][:, rows]
                p = self.test.p_values(control, n_control, treated, n_treated).mean(axis=1)
                found[close[rows]] = (
                    p if self.lenient else np.where(p < self.test.alpha, WINS, FAILS)
                )
        return found
