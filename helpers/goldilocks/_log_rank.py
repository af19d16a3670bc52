"""The log-rank test, which a simulated survival trial applies to every imputed data set.

Data are two arrays [patient]: a time, and a *code* that is 1 if the patient is treated, plus 2 if the
time is that of an event.
"""

import math

import numpy as np

from helpers._jit import inner

CONTROL_CENSORED, TREATED_CENSORED, CONTROL_EVENT, TREATED_EVENT = range(4)
_CODE_BITS = 2
_TIME_BITS = 0x7FFFFFFFFFFFFFFC  # all of a float but its sign and its last two bits


@inner
def is_treated(code: int) -> int:
    return code & 1


@inner
def is_event(code: int) -> int:
    return (code >> 1) & 1


@inner
def is_same_time(key: int, other: int) -> bool:
    return key >> _CODE_BITS == other >> _CODE_BITS


def workspace(n: int) -> np.ndarray:
    """Scratch space for `n` patients. Allocating it for each data set would double the time."""
    return np.empty((3, 2 * n + 8), dtype=np.int64)


@inner
def _typical_time(times: np.ndarray) -> float:
    """About the mean, from every eighth time. Only speed depends on how near it is."""
    typical = 1e-300
    for i in range(0, times.size, 8):
        typical += times[i] * (8 / times.size)
    return typical


@inner
def sorted_keys(times: np.ndarray, codes: np.ndarray, work: np.ndarray) -> np.ndarray:
    """A *key* for each patient, in order of time. `is_treated` and `is_event` read a key as a code.

    Read as integers, the bits of positive floats are in the order of the floats. So a key is a
    time's bits with the code in the last two, and sorting one array sorts all three facts.

    This is a bucket sort, since survival times fall about evenly into buckets of t / (t + mean).
    Indices are made unsigned, so that Numba need not allow for negative ones.
    """
    n = times.size
    typical = _typical_time(times)
    bits = np.asarray(times, np.float64).view(np.int64)
    keys = work[0, :n]
    bucket = work[1, :n]
    next_place = work[2, : 2 * n + 2]  # in `keys`, for each bucket

    next_place[:] = 0
    for i in range(n):
        bucket[i] = int(2 * n * times[i] / (times[i] + typical))
    for i in range(n):
        next_place[np.uint64(bucket[i] + 1)] += 1
    total = 0
    for b in range(next_place.size):
        total += next_place[b]
        next_place[b] = total
    for i in range(n):
        own = np.uint64(bucket[i])
        keys[np.uint64(next_place[own])] = (bits[i] & _TIME_BITS) | codes[i]
        next_place[own] += 1

    # Within the buckets, two passes of a bubble sort do most of the rest, and have no branches.
    for _ in range(2 if n > 1 else 0):
        largest = keys[0]
        for i in range(n - 1):
            key = keys[np.uint64(i + 1)]
            keys[np.uint64(i)] = min(largest, key)
            largest = max(largest, key)
        keys[n - 1] = largest
    for i in range(1, n):  # an insertion sort finishes
        key = keys[np.uint64(i)]
        j = i
        while j > 0 and keys[np.uint64(j - 1)] > key:
            keys[np.uint64(j)] = keys[np.uint64(j - 1)]
            j -= 1
            keys[np.uint64(j)] = key
    return keys


@inner
def log_rank(keys: np.ndarray) -> float:
    """(O − E) / √V for the treated arm, from `sorted_keys`. It is NaN if V is 0.

    At a time with d events among r at risk, a share p of whom are treated, E grows by d p and V by
    d p (1 − p) (r − d) / (r − 1).
    """
    n = keys.size
    expected = 0.0
    variance = 0.0
    observed = 0
    treated_at_risk = 0
    events_now = 0
    for at_risk in range(1, n + 1):  # backwards in time, so that the risk set only grows
        key = keys[np.uint64(n - at_risk)]
        treated_at_risk += is_treated(key)
        events_now += is_event(key)
        observed += is_treated(key) & is_event(key)
        if at_risk < n and is_same_time(key, keys[np.uint64(n - at_risk - 1)]):
            continue
        share = treated_at_risk / at_risk
        term = events_now * share
        expected += term
        if events_now > 1:
            term *= (at_risk - events_now) / (at_risk - 1)
        variance += term * (1 - share)
        events_now = 0
    return (observed - expected) / math.sqrt(variance) if variance > 0 else np.nan


@inner
def log_rank_side(
    times: np.ndarray, codes: np.ndarray, work: np.ndarray, benefit: float, criticals: tuple
) -> float:
    """−∞ if `benefit` × z must be below both positive `criticals`, ∞ if above both, and else 0.

    This is only a short cut: it spares most data sets their sort, and makes a simulation about 1.25
    times as fast. It counts the patients in bins of time. Whatever the order within a bin, the
    treated share of the risk set is least if the bin's treated leave first, and greatest if its
    controls do. That bounds E and V of `log_rank`.
    """
    n = times.size
    bins = n // 2
    typical = _typical_time(times)
    place = work[0, :n]
    counts = work[1, : 4 * (bins + 1)]  # of each of the four codes, bin by bin
    counts[:] = 0
    for i in range(n):
        place[i] = 4 * int(bins - bins * typical / (times[i] + typical)) + codes[i]
    for i in range(n):
        counts[np.uint64(place[i])] += 1

    # Those at risk as each bin starts. They are summed first, so that the next loop vectorises.
    controls = work[0, : bins + 2]
    treated = work[2, : bins + 2]
    events = work[2, bins + 2 : 2 * bins + 4]
    controls[bins + 1] = treated[bins + 1] = 0
    controls_so_far = treated_so_far = observed = 0
    for b in range(bins, -1, -1):
        control_events = counts[np.uint64(4 * b + CONTROL_EVENT)]
        treated_events = counts[np.uint64(4 * b + TREATED_EVENT)]
        controls_so_far += counts[np.uint64(4 * b + CONTROL_CENSORED)] + control_events
        treated_so_far += counts[np.uint64(4 * b + TREATED_CENSORED)] + treated_events
        observed += treated_events
        controls[np.uint64(b)] = controls_so_far
        treated[np.uint64(b)] = treated_so_far
        events[np.uint64(b)] = control_events + treated_events

    least_expected = most_expected = least_variance = most_variance = 0.0
    for b in range(bins + 1):
        least_share = treated[b + 1] / max(treated[b + 1] + controls[b], 1)
        most_share = treated[b] / max(treated[b] + controls[b + 1], 1)
        least_for_ties = (controls[b + 1] + treated[b + 1]) / max(controls[b] + treated[b], 1)
        least_expected += events[b] * least_share
        most_expected += events[b] * most_share
        least_variance += events[b] * least_share * (1 - most_share) * least_for_ties
        most_variance += events[b] * most_share * (1 - least_share)

    one_end = benefit * (observed - least_expected)
    other_end = benefit * (observed - most_expected)
    if max(one_end, other_end) < criticals[0] * math.sqrt(least_variance) - 1e-6:
        return -np.inf
    if min(one_end, other_end) > criticals[1] * math.sqrt(most_variance) + 1e-6:
        return np.inf
    return 0.0
