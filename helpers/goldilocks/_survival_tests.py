"""Final analyses of survival data, as compiled statistics where larger is better.

Data are a time and a code for each patient: 1 if treated, plus 2 if the time is an event.
"""

from typing import NamedTuple

import numpy as np

from helpers._jit import compiled

TESTS = ("log-rank", "cox", "posterior")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(7)


class Model(NamedTuple):
    test: int  # an index into TESTS
    benefit: float  # the sign of the log hazard ratio that favours treatment
    null: float  # the log hazard ratio on the null boundary
    starts: np.ndarray  # of the intervals of constant hazard, then infinity
    priors: np.ndarray  # [arm, (shape, rate)]
    follow_up: float


@compiled
def workspace(n: int) -> np.ndarray:
    return np.empty((3, 2 * n + 2), dtype=np.int64)


@compiled
def _sort(times: np.ndarray, codes: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Keys in order of time: a time's bits with the code in the last two.

    Survival times fall about evenly into buckets of t / (t + mean), so a counting pass leaves
    little for the insertion sort.
    """
    n = times.size
    keys, bucket, first = work[0, :n], work[1, :n], work[2, : 2 * n + 2]
    bits, typical = times.view(np.int64), times.sum() / max(n, 1) + 1e-300
    first[:] = 0
    for i in range(n):
        bucket[i] = int(2 * n * times[i] / (times[i] + typical))
    for i in range(n):
        first[np.uint64(bucket[i] + 1)] += 1
    total = 0
    for b in range(2 * n + 2):
        total += first[b]
        first[b] = total
    for i in range(n):
        at = np.uint64(bucket[i])  # unsigned, so that Numba need not allow for a negative index
        keys[np.uint64(first[at])] = (bits[i] & 0x7FFFFFFFFFFFFFFC) | codes[i]
        first[at] += 1
    for i in range(1, n):
        key, j = keys[np.uint64(i)], i
        while j > 0 and keys[np.uint64(j - 1)] > key:
            keys[np.uint64(j)] = keys[np.uint64(j - 1)]
            j -= 1
        keys[np.uint64(j)] = key
    return keys


@compiled
def _log_rank(keys: np.ndarray) -> float:
    """Observed minus expected treated events, over its standard deviation, allowing for ties."""
    expected = variance = 0.0
    observed = treated = events = 0
    n = keys.size
    for at_risk in range(1, n + 1):  # backwards in time, so that the risk set only grows
        key = keys[np.uint64(n - at_risk)]
        treated += key & 1
        events += (key >> 1) & 1
        observed += key & (key >> 1) & 1
        if at_risk < n and keys[np.uint64(n - at_risk - 1)] >> 2 == key >> 2:
            continue
        share = treated / at_risk
        term = events * share
        expected += term
        if events > 1:
            term *= (at_risk - events) / (at_risk - 1)
        variance += term * (1 - share)
        events = 0
    return (observed - expected) / np.sqrt(variance) if variance > 0 else np.nan


@compiled
def _score(counts: np.ndarray, observed: float, log_ratio: float) -> tuple[float, float]:
    """The slope and curvature of a log likelihood: observed × β − Σ weight × log(a + b exp β)."""
    ratio, slope, information = np.exp(log_ratio), observed, 0.0
    for i in range(counts.shape[1]):
        share = ratio * counts[1, i] / (counts[0, i] + ratio * counts[1, i])
        slope -= counts[2, i] * share
        information += counts[2, i] * share * (1 - share)
    return slope, information


@compiled
def _maximise(counts: np.ndarray, observed: float) -> tuple[float, float]:
    """Newton's method, kept inside the bracket found so far. Returns β and the information."""
    estimate, information, low, high = 0.0, 0.0, -300.0, 300.0
    for _ in range(200):
        slope, information = _score(counts, observed, estimate)
        if abs(slope) < 1e-9 * information:
            break
        low, high = (estimate, high) if slope > 0 else (low, estimate)
        estimate += min(max(slope / information, -2.0), 2.0)
        if not low < estimate < high:
            estimate = (low + high) / 2
    return estimate, information


@compiled
def _cox(keys: np.ndarray, null: float) -> float:
    """The Wald z with Efron's rule for ties, or the score z where the estimate is infinite."""
    counts = np.ones((3, keys.size))
    at_risk, events = np.zeros(2), np.zeros(2)
    observed, least, most, rows = 0.0, 0.0, 0.0, 0
    for i in range(keys.size - 1, -1, -1):
        at_risk[keys[i] & 1] += 1
        events[keys[i] & 1] += (keys[i] >> 1) & 1
        if i == 0 or keys[i - 1] >> 2 != keys[i] >> 2:
            tied = events[0] + events[1]
            for gone in range(int(tied)):
                counts[0, rows] = at_risk[0] - events[0] * gone / tied
                counts[1, rows] = at_risk[1] - events[1] * gone / tied
                rows += 1
            observed += events[1]
            least += tied * (at_risk[0] == 0)
            most += tied * (at_risk[1] > 0)
            events[:] = 0
    counts = np.ascontiguousarray(counts[:, :rows])
    if least < observed < most:
        estimate, information = _maximise(counts, observed)
        return (estimate - null) * np.sqrt(information)
    slope, information = _score(counts, observed, null)
    return slope / np.sqrt(information) if information > 0 else np.nan


@compiled
def update(times: np.ndarray, codes: np.ndarray, model: Model) -> np.ndarray:
    """The gamma posteriors [arm, interval, (shape, rate)]. An empty interval keeps its prior."""
    posterior = np.empty((2, model.starts.size - 1, 2))
    for piece in range(model.starts.size - 1):
        posterior[:, piece] = model.priors
    for i in range(times.size):
        piece = 0
        while times[i] > model.starts[piece + 1]:
            posterior[codes[i] & 1, piece, 1] += model.starts[piece + 1] - model.starts[piece]
            piece += 1
        posterior[codes[i] & 1, piece, 0] += codes[i] >> 1
        posterior[codes[i] & 1, piece, 1] += times[i] - model.starts[piece]
    return posterior


@compiled
def _log_density(counts: np.ndarray, observed: float, log_ratio: float) -> float:
    total = observed * log_ratio
    for i in range(counts.shape[1]):
        total -= counts[2, i] * np.logaddexp(np.log(counts[0, i]), np.log(counts[1, i]) + log_ratio)
    return total


@compiled
def _mass(
    counts: np.ndarray, observed: float, start: float, end: float, width: float, top: float
) -> float:
    """The integral from `start` to `end`, away from the mode, on panels that keep widening."""
    total, side = 0.0, np.sign(end - start)
    while side * (end - start) > 0:
        stop = end if abs(end - start) < width else start + side * width
        part = 0.0
        for i in range(_NODES.size):
            at = (start + stop) / 2 + (stop - start) / 2 * _NODES[i]
            part += _WEIGHTS[i] * np.exp(_log_density(counts, observed, at) - top)
        total += part * abs(stop - start) / 2
        if not part * width > 1e-9 * total:
            break
        start, width = stop, 1.6 * width
    return total


@compiled
def _posterior_log_odds(posterior: np.ndarray, null: float) -> float:
    """That the log hazard ratio is above `null`, given that it is the same in every interval."""
    counts = np.stack(
        (posterior[0, :, 1], posterior[1, :, 1], posterior[0, :, 0] + posterior[1, :, 0])
    )
    observed = posterior[1, :, 0].sum()
    mode, information = _maximise(counts, observed)
    top, width = _log_density(counts, observed, mode), min(1.5 / np.sqrt(information), 2.0)
    side = 1.0 if mode > null else -1.0
    near = _mass(counts, observed, mode, null, width, top) + _mass(
        counts, observed, mode, side * np.inf, width, top
    )
    width = min(width, 4 / abs(_score(counts, observed, null)[0]))  # a far tail falls steeply
    return side * np.log(near / _mass(counts, observed, null, -side * np.inf, width, top))


@compiled
def statistic(times: np.ndarray, codes: np.ndarray, model: Model, work: np.ndarray) -> float:
    """A z, or log odds for the posterior test. With no events it is −∞, which never wins."""
    if model.test == 0:
        value = _log_rank(_sort(times, codes, work))
    elif model.test == 1:
        value = _cox(_sort(times, codes, work), model.null)
    else:
        value = (
            _posterior_log_odds(update(times, codes, model), model.null)
            if (codes > 1).any()
            else np.nan
        )
    return -np.inf if np.isnan(value) else min(model.benefit * value, 1e300)
