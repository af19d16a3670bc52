"""Many simulated survival trials at once, and Cox's model for each.

Arrays are [trial, patient] or [trial, event]. Times have no ties.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_NEWTON_STEPS = 60


class Cohort(NamedTuple):
    """Patients in order of entry. `treated` is the same in every trial."""

    entry: np.ndarray
    treated: np.ndarray
    event: np.ndarray  # time from entry
    dropout: np.ndarray  # likewise


def alternating_arms(patients: int, allocation: float) -> np.ndarray:
    """Who is treated, as evenly as in small blocks."""
    return np.diff(np.floor(np.arange(patients + 1) * allocation / (1 + allocation) + 0.5)) > 0


def event_dates(cohort: Cohort) -> np.ndarray:
    """In calendar time; infinite for a patient who drops out first."""
    return np.where(cohort.event <= cohort.dropout, cohort.entry + cohort.event, np.inf)


def risk_sets(cohort: Cohort, sizes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """At each of these numbers of events: the treated share of each risk set, and the treated events.

    If dropout leaves a trial short of events, its remaining analyses see all that it has.
    """
    dates = event_dates(cohort)
    cuts = np.sort(dates, axis=1)[:, sizes - 1]
    leaves = np.minimum(cohort.event, cohort.dropout)
    for k, events in enumerate(sizes):
        now = cuts[:, k, None]
        # A patient who has not yet enrolled has a negative time, and is never at risk.
        times = np.minimum(leaves, now - cohort.entry)
        yield at_each_event(times, cohort.treated, (dates <= now) & np.isfinite(dates), events)


def at_each_event(
    times: np.ndarray, treated: np.ndarray, is_event: np.ndarray, events: int
) -> tuple[np.ndarray, np.ndarray]:
    """The treated share of those at risk, as [trial, event]; and each trial's treated events.

    There is room for this many `events`. The place of one that never came holds 0, which adds nothing
    to any statistic.
    """
    order = times.argsort(axis=1)
    treated = np.take_along_axis(np.broadcast_to(treated, times.shape), order, axis=1)
    is_event = np.take_along_axis(is_event, order, axis=1)
    treated_at_risk = treated[:, ::-1].cumsum(axis=1, dtype=np.int32)[:, ::-1]
    trial, patient = np.nonzero(is_event)
    has_come = np.arange(events) < is_event.sum(axis=1, keepdims=True)
    shares = np.zeros(has_come.shape)
    shares[has_come] = treated_at_risk[trial, patient] / (treated.shape[1] - patient)
    return shares, (treated & is_event).sum(axis=1)


def cox(shares: np.ndarray, observed: np.ndarray, null: float) -> tuple[np.ndarray, ...]:
    """The estimate, the z against `null` and the standard error of `helpers._cox.Hazards`."""

    def tilted(log_ratio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weight = shares * np.exp(log_ratio)[:, None]
        chances = weight / (weight + 1 - shares)
        return chances, chances * (1 - chances)

    is_finite = ((shares == 1).sum(axis=1) < observed) & (observed < (shares > 0).sum(axis=1))
    estimate = np.zeros(len(shares))
    for _ in range(_NEWTON_STEPS):
        chances, variances = tilted(estimate)
        information = variances.sum(axis=1)
        slope = observed - chances.sum(axis=1)
        if not is_finite.all():
            # Firth's penalty up to doubles the curvature, so those trials take half steps.
            penalty = (variances * (0.5 - chances)).sum(axis=1) / information
            slope = np.where(is_finite, slope, (slope + penalty) / 2)
        step = np.clip(slope / information, -1, 1)
        estimate += step
        if np.abs(step).max(initial=0) < 1e-7:
            break
    z = (estimate - null) * np.sqrt(information)
    if not is_finite.all():
        chances, variances = tilted(np.full(len(shares), null))
        score_z = (observed - chances.sum(axis=1)) / np.sqrt(variances.sum(axis=1))
        z = np.where(is_finite, z, score_z)
    at_no_effect = (shares * (1 - shares)).sum(axis=1)
    return estimate, z, np.where(is_finite, information, at_no_effect) ** -0.5
