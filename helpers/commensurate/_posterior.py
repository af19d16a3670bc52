"""The commensurate posterior by quadrature, with probabilities accurate to 2e-4 or better.

Given the variances everything is normal, so the means integrate out. Given the variance of the
data, the arms are independent mixtures over their own τ. Each variance gets a trapezoid rule on
the log scale, which extends until what is left out is negligible.

Outcomes here are measured from the prior mean, in the direction of benefit. An arm's data are
(n, mean, sum of squares about the mean).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from helpers._jit import compiled, inner

P_BETTER, P_MINIMUM, MEANS, VARIANCES = 0, 1, slice(2, 4), slice(4, 6)
_PEAK, _TOTAL = 6, 7  # of the running sums: the largest log weight, and the weight relative to it
_NEGLIGIBLE = 2e-6  # a weight, relative to the largest


class Model(NamedTuple):
    history: np.ndarray  # [arm, data], with n = 0 for an arm that does not borrow
    shared: bool
    mean_variance: float
    precision_prior: tuple[float, float]
    tau_prior: tuple[float, float]
    minimum: float
    on_difference: bool
    spreads: np.ndarray  # the grid of 1/τ
    log_prior: np.ndarray
    prior: np.ndarray
    fineness: float  # above 1, every step and every cut-off tightens


def tau_grid(
    shape: float, rate: float, fineness: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values of 1/τ, equally spaced in their logarithm, with the log prior and the prior of each."""
    largest_tau = special.gammainccinv(shape + 0.5, 1e-7**fineness) / rate
    logs = np.arange(0, 100, 0.9 / math.sqrt(shape + 1.5) / fineness)
    spreads = np.exp(logs) / largest_tau
    log_prior = -shape * logs - rate / spreads
    log_prior -= log_prior.max()
    return spreads, log_prior, np.exp(log_prior)


@compiled
def normal_cdf(z: float) -> float:
    """Abramowitz and Stegun's formula 26.2.19, good to 1.5e-7. Unlike erfc, it vectorises."""
    x = abs(z)
    base = 3.80036e-5 + x * (4.88906e-5 + x * 5.383e-6)
    base = 1 + x * (0.049867347 + x * (0.0211410061 + x * (0.0032776263 + x * base)))
    for _ in range(4):  # the 16th power
        base *= base
    return 0.5 + math.copysign(0.5 - 0.5 / base, z)


@inner
def _mixture(
    model: Model, arm: int, data: np.ndarray, new: float, old: float, out: np.ndarray
) -> tuple[int, float, float]:
    """One arm's posterior given the variances `new` and `old`, as rows (weight, mean, variance).

    Returns the number of components, the log likelihood of the arm's two sample means, and what
    that would be for a perfect fit, which bounds it at all larger variances too.
    """
    n, observed = data[arm, 0], data[arm, 1]
    n_old, observed_old = model.history[arm, 0], model.history[arm, 1]
    centre, doubt, height, misfit, count = 0.0, model.mean_variance, 0.0, 0.0, 1
    if n_old:
        total, count = doubt + old / n_old, model.spreads.size
        centre, doubt = observed_old * doubt / total, old / n_old * doubt / total
        height, misfit = -0.5 * math.log(total), observed_old**2 / (2 * total)
    noise, gap = (new / n, observed - centre) if n else (0.0, 0.0)
    step = math.log(model.spreads[1] / model.spreads[0])
    if n and n_old:
        reach = 300**model.fineness * max(gap**2, doubt + noise, model.tau_prior[1])
        count = min(int(math.log(reach / model.spreads[0]) / step) + 2, count)

    for j in range(count):
        before = doubt + model.spreads[j] * (n_old > 0)
        inverse = 1 / (before + noise)
        out[0, j] = model.log_prior[j] - 0.5 * gap**2 * inverse
        out[1, j] = centre + gap * before * inverse
        out[2, j] = before * noise * inverse if n else before
        out[3, j] = math.sqrt(inverse) if n else 1.0
    # Past the last node the terms fall geometrically, and all give the same posterior.
    out[3, count - 1] /= -math.expm1(-step * (model.tau_prior[0] + 0.5 * (n > 0)))
    top, total, perfect_fit, kept = out[0, :count].max(), 0.0, 0.0, 0
    for j in range(count):
        weight = math.exp(out[0, j] - top) * out[3, j]
        total += weight
        perfect_fit += model.prior[j] * out[3, j]
        if weight > 1e-9**model.fineness * total and out[0, j] - top > -60:
            out[0, kept], out[1, kept], out[2, kept] = weight, out[1, j], out[2, j]
            kept += 1
    for j in range(kept):
        out[0, j] /= total
    return kept, height - misfit + top + math.log(total), height + math.log(perfect_fit + 1e-300)


@inner
def _add_node(
    model: Model,
    data: np.ndarray,
    new: float,
    old: float,
    log_prior: float,
    sums: np.ndarray,
    work: np.ndarray,
) -> tuple[float, float]:
    """Add one pair of variances to `sums`. Returns its log weight, and `_mixture`'s bound on it."""
    control, treated = work[0], work[1]
    n_control, fit_control, bound_control = _mixture(model, 0, data, new, old, control)
    n_treated, fit_treated, bound_treated = _mixture(model, 1, data, new, old, treated)
    log_weight = log_prior + fit_control + fit_treated
    bound = log_prior + bound_control + bound_treated
    if log_weight > sums[_PEAK]:
        sums *= math.exp(sums[_PEAK] - log_weight) if sums[_TOTAL] else 1.0
        sums[_PEAK] = log_weight
    weight = math.exp(log_weight - sums[_PEAK])
    if weight < _NEGLIGIBLE**model.fineness:
        return log_weight, bound
    sums[_TOTAL] += weight
    for arm, count in enumerate((n_control, n_treated)):
        for j in range(count):
            shift, share = work[arm, 1, j] - data[arm, 1], weight * work[arm, 0, j]
            sums[2 + arm] += share * shift
            sums[4 + arm] += share * (shift**2 + work[arm, 2, j])
    chances, means, variances = treated[3], treated[1], treated[2]
    for column in (P_BETTER, P_MINIMUM):
        against_control = column == P_BETTER or model.on_difference
        chances[:n_treated] = 0.0
        for i in range(n_control if against_control else 1):
            share, bar, more = (
                (control[0, i], control[1, i], control[2, i])
                if against_control
                else (1.0, 0.0, 0.0)
            )
            bar += model.minimum * (column == P_MINIMUM)
            for j in range(n_treated):
                chances[j] += share * normal_cdf((means[j] - bar) / math.sqrt(variances[j] + more))
        for j in range(n_treated):
            sums[column] += weight * treated[0, j] * chances[j]
    return log_weight, bound


@inner
def _precision_rule(
    model: Model, arms: np.ndarray, also: np.ndarray, both: bool
) -> tuple[float, float, float, float]:
    """The gamma (shape, rate) from the scatter within arms; the first log precision; and the step."""
    (shape, rate), n = model.precision_prior, 0.0
    for row in range(4 if both else 2):
        count, _, squares = arms[row] if row < 2 else also[row - 2]
        shape, rate, n = shape + max(count - 1, 0) / 2, rate + squares / 2, n + count
    step = 1.1 / math.sqrt(model.precision_prior[0] + n / 2 + 2.5) / model.fineness
    return shape, rate, math.log((shape + 0.5) / rate), step if n else 0.0


@inner
def _integrate(model: Model, data: np.ndarray, sums: np.ndarray, work: np.ndarray) -> None:
    """Walk down and then up from the likeliest precision: the new one, inside the historical one."""
    shape, rate, start, step = _precision_rule(model, data, model.history, model.shared)
    old_shape, old_rate, old_start, old_step = _precision_rule(model, model.history, data, False)
    negligible = model.fineness * math.log(_NEGLIGIBLE)
    # Above this variance no misfit is left to explain, so weights can only fall.
    ceiling = 0.0
    for k in range(2):
        largest = max(data[k, 0], model.history[k, 0])
        ceiling += 100 * largest * (data[k, 1] ** 2 + model.history[k, 1] ** 2)
    for old_move in (-old_step, old_step):
        log_old = old_start + max(old_move, 0)
        while True:
            outer, best = old_shape * log_old - old_rate * math.exp(log_old), -np.inf
            for move in (-step, step):
                log_new = start + max(move, 0)
                while True:
                    new, old = math.exp(-log_new), math.exp(-(log_new if model.shared else log_old))
                    weight, bound = _add_node(
                        model, data, new, old, outer + shape * log_new - rate / new, sums, work
                    )
                    best = max(best, bound if old_move < 0 and old < ceiling else weight)
                    log_new += move
                    hope = bound if move < 0 and new < ceiling else weight
                    if not step or not hope > sums[_PEAK] + negligible:
                        break
                if not step:
                    break
            if model.shared or not old_step:
                return
            log_old += old_move
            if not best > sums[_PEAK] + negligible:
                break


@compiled
def posteriors(model: Model, trials: np.ndarray) -> np.ndarray:
    """From `trials` [trial, arm, data], the columns named at the top of this module."""
    found, work = np.empty((len(trials), 6)), np.empty((2, 4, model.spreads.size))
    sums, tau_shape = np.empty(8), model.tau_prior[0]
    for t, data in enumerate(trials):
        sums[:] = 0.0
        sums[_PEAK] = -np.inf
        _integrate(model, data, sums, work)
        for column in range(6):
            found[t, column] = sums[column] / sums[_TOTAL]
        for k in range(2):
            found[t, k] = min(found[t, k], 1.0)  # rounding
            found[t, 4 + k] -= found[t, 2 + k] ** 2
            found[t, 2 + k] += data[k, 1]
            if model.history[k, 0] and not data[k, 0] and tau_shape <= 1:
                found[t, 4 + k] = np.inf  # no grid can show that the prior of 1/τ has no mean
    return found
