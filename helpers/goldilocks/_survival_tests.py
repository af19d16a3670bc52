"""The model of a survival trial, and its final test as a statistic where larger is better.

Data are times and codes, as `_log_rank` describes them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from helpers._jit import compiled, inner
from helpers.goldilocks._log_rank import is_event, is_treated, log_rank, sorted_keys
from helpers.goldilocks._ratio_tests import RATE, SHAPE, TREATED, cox_z, posterior_log_odds

TESTS = ("log-rank", "cox", "posterior")
_COX = TESTS.index("cox")


class Model(NamedTuple):
    test: int | None  # an index into TESTS, with None for the first
    benefit: float  # the sign of the log hazard ratio that favours treatment
    null: float  # the log hazard ratio on the null boundary
    starts: np.ndarray  # of the intervals of constant hazard, then infinity
    priors: np.ndarray  # for prediction, as [arm, interval, (shape, rate)]
    final_priors: np.ndarray  # for the posterior test, likewise
    follow_up: float
    ratio_sd: Any = None  # of the prior on one log hazard ratio; None if each arm has a gamma prior


@inner
def update(
    times: np.ndarray, codes: np.ndarray, starts: np.ndarray, priors: np.ndarray
) -> np.ndarray:
    """Gamma(shape + events, rate + exposure) for each hazard: Broglio's section 4.1, by interval.

    `priors` and the result are [arm, interval, (shape, rate)].
    """
    posterior = priors.copy()
    for i in range(times.size):
        arm = is_treated(codes[i])
        interval = 0
        while times[i] > starts[interval + 1]:
            posterior[arm, interval, RATE] += starts[interval + 1] - starts[interval]
            interval += 1
        posterior[arm, interval, SHAPE] += is_event(codes[i])
        posterior[arm, interval, RATE] += times[i] - starts[interval]
    return posterior


@inner
def _posterior_test(
    times: np.ndarray, codes: np.ndarray, model: Model, ratio_sd: float | None
) -> float:
    """With a `ratio_sd`, only the control arm has a gamma prior, and the log ratio has the normal one.

    That is the model of `_one_ratio`, which makes the predictions.
    """
    events = 0
    for code in codes:
        events += is_event(code)
    if not events:
        return np.nan
    priors = model.final_priors.copy()
    precision = 0.0
    if ratio_sd is not None:
        precision = 1 / ratio_sd**2
        for k in range(priors.shape[1]):
            priors[TREATED, k, SHAPE] = priors[TREATED, k, RATE] = 0.0
    return posterior_log_odds(update(times, codes, model.starts, priors), precision, model.null)


@inner
def _chosen_test(
    times: np.ndarray, codes: np.ndarray, model: Model, work: np.ndarray, test: int | None
) -> float:
    if test is None:  # Numba then drops the other branches, so the usual test compiles alone
        return log_rank(sorted_keys(times, codes, work))
    elif test == _COX:
        return cox_z(sorted_keys(times, codes, work), model.null)
    else:
        return _posterior_test(times, codes, model, model.ratio_sd)


@compiled
def statistic(times: np.ndarray, codes: np.ndarray, model: Model, work: np.ndarray) -> float:
    """A z, or log odds for the posterior test. With no events it is −∞, which never wins."""
    value = _chosen_test(times, codes, model, work, model.test)
    return -np.inf if math.isnan(value) else min(model.benefit * value, 1e300)
