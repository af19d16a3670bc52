"""The commensurate posterior by quadrature, with probabilities accurate to 2e-4 or better.

Given the variances everything is normal, so the means integrate out. Given the variance of the
data, the arms are independent mixtures over their own τ. Each variance gets a trapezoid rule on
the log scale, which extends until what is left out is negligible.

Outcomes here are measured from the prior mean, in the direction of benefit. An arm's data are
(n, mean, sum of squares about the mean).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from helpers._jit import compiled, inner

P_BETTER, P_MINIMUM, MEANS, VARIANCES = 0, 1, slice(2, 4), slice(4, 6)
_PEAK, _TOTAL = 6, 7  # of the running sums: the largest log weight, and the weight relative to it
_SPREAD, _LOG_PRIOR, _PRIOR = range(3)  # the rows of the grid of 1/τ
_WEIGHT, _MEAN, _VARIANCE, _SCRATCH = range(4)  # the rows of one arm's mixture
Arms = tuple[tuple[float, ...], ...]  # [arm, data]


class Cutoffs(NamedTuple):
    fineness: float  # above 1, every step and every cut-off tightens
    step: float  # of the grid, in log 1/τ
    reach: float  # how far the grid is used, as a multiple of the largest variance in sight
    least_component: float  # of a mixture, relative to those before it
    least_node: float  # a weight, relative to the largest


class Model(NamedTuple):
    """Numbers only, since Numba counts references to each array in each call."""

    history: Arms  # with n = 0 for an arm that does not borrow
    shared: bool
    mean_variance: float
    precision_prior: tuple[float, float]
    tau_prior: tuple[float, float]
    minimum: float
    on_difference: bool
    cutoffs: Cutoffs


@functools.lru_cache(maxsize=16)
def tau_grid(shape: float, rate: float, fineness: float) -> np.ndarray:
    """Values of 1/τ, equally spaced in their logarithm, with the log prior and the prior of each."""
    largest_tau = special.gammainccinv(shape + 0.5, 1e-7**fineness) / rate
    logs = np.arange(0, 100, 0.9 / math.sqrt(shape + 1.5) / fineness)
    spreads = np.exp(logs) / largest_tau
    log_prior = -shape * logs - rate / spreads
    log_prior -= log_prior.max()
    return np.array([spreads, log_prior, np.exp(log_prior)])


def cutoffs(shape: float, rate: float, fineness: float) -> Cutoffs:
    first, second = tau_grid(shape, rate, fineness)[_SPREAD, :2]
    return Cutoffs(fineness, math.log(second / first), *(x**fineness for x in (300, 1e-9, 2e-6)))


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
    model: Model, grid: np.ndarray, arm: int, data: Arms, new: float, old: float, out: np.ndarray
) -> tuple[int, float, float]:
    """One arm's posterior given the variances `new` and `old`, as a mixture in `out[arm]`.

    Returns the number of components, the log likelihood of the arm's two sample means, and what
    that would be for a perfect fit, which bounds it at all larger variances too.
    """
    (n, observed, _), (n_old, observed_old, _) = data[arm], model.history[arm]
    centre, doubt, height, misfit, count = 0.0, model.mean_variance, 0.0, 0.0, 1
    if n_old:
        total, count = doubt + old / n_old, grid.shape[1]
        centre, doubt = observed_old * doubt / total, old / n_old * doubt / total
        height, misfit = -0.5 * math.log(total), observed_old**2 / (2 * total)
    noise, gap = (new / n, observed - centre) if n else (0.0, 0.0)
    if n and n_old:
        reach = model.cutoffs.reach * max(gap**2, doubt + noise, model.tau_prior[1])
        count = min(int(math.log(reach / grid[_SPREAD, 0]) / model.cutoffs.step) + 2, count)

    for j in range(count):
        before = doubt + grid[_SPREAD, j] * (n_old > 0)
        inverse = 1 / (before + noise)
        out[arm, _WEIGHT, j] = grid[_LOG_PRIOR, j] - 0.5 * gap**2 * inverse
        out[arm, _MEAN, j] = centre + gap * before * inverse
        out[arm, _VARIANCE, j] = before * noise * inverse if n else before
        out[arm, _SCRATCH, j] = math.sqrt(inverse) if n else 1.0
    # Past the last node the terms fall geometrically, and all give the same posterior.
    fall = model.cutoffs.step * (model.tau_prior[0] + 0.5 * (n > 0))
    out[arm, _SCRATCH, count - 1] /= -math.expm1(-fall)
    top, total, perfect_fit, kept = -np.inf, 0.0, 0.0, 0
    for j in range(count):
        top = max(top, out[arm, _WEIGHT, j])
    for j in range(count):
        below_top = out[arm, _WEIGHT, j] - top
        weight = math.exp(below_top) * out[arm, _SCRATCH, j]
        total += weight
        perfect_fit += grid[_PRIOR, j] * out[arm, _SCRATCH, j]
        if weight > model.cutoffs.least_component * total and below_top > -60:
            out[arm, _WEIGHT, kept], out[arm, _MEAN, kept] = weight, out[arm, _MEAN, j]
            out[arm, _VARIANCE, kept] = out[arm, _VARIANCE, j]
            kept += 1
    for j in range(kept):
        out[arm, _WEIGHT, j] /= total
    return kept, height - misfit + top + math.log(total), height + math.log(perfect_fit + 1e-300)


@inner
def _add_node(
    model: Model,
    grid: np.ndarray,
    data: Arms,
    variances: tuple[float, float],
    log_prior: float,
    sums: np.ndarray,
    work: np.ndarray,
) -> tuple[float, float]:
    """Add one pair of variances to `sums`. Returns its log weight, and `_mixture`'s bound on it."""
    n_control, fit_control, bound_control = _mixture(model, grid, 0, data, *variances, work)
    n_treated, fit_treated, bound_treated = _mixture(model, grid, 1, data, *variances, work)
    log_weight = log_prior + fit_control + fit_treated
    bound = log_prior + bound_control + bound_treated
    if log_weight > sums[_PEAK]:
        shrink = math.exp(sums[_PEAK] - log_weight) if sums[_TOTAL] else 1.0
        for column in range(sums.size):
            sums[column] *= shrink
        sums[_PEAK] = log_weight
    weight = math.exp(log_weight - sums[_PEAK])
    if weight < model.cutoffs.least_node:
        return log_weight, bound
    sums[_TOTAL] += weight
    for arm, count in enumerate((n_control, n_treated)):
        first, second = sums[2 + arm], sums[4 + arm]
        for j in range(count):
            shift, share = work[arm, _MEAN, j] - data[arm][1], weight * work[arm, _WEIGHT, j]
            first += share * shift
            second += share * (shift**2 + work[arm, _VARIANCE, j])
        sums[2 + arm], sums[4 + arm] = first, second
    for column in (P_BETTER, P_MINIMUM):
        against_control = column == P_BETTER or model.on_difference
        for j in range(n_treated):
            work[1, _SCRATCH, j] = 0.0
        for i in range(n_control if against_control else 1):
            share, bar, more = 1.0, 0.0, 0.0
            if against_control:
                share, bar, more = work[0, _WEIGHT, i], work[0, _MEAN, i], work[0, _VARIANCE, i]
            bar += model.minimum * (column == P_MINIMUM)
            for j in range((n_treated + 3) & ~3):  # whole vectors of four are faster than a rest
                z = (work[1, _MEAN, j] - bar) / math.sqrt(work[1, _VARIANCE, j] + more)
                work[1, _SCRATCH, j] += share * normal_cdf(z)
        total = sums[column]
        for j in range(n_treated):
            total += weight * work[1, _WEIGHT, j] * work[1, _SCRATCH, j]
        sums[column] = total
    return log_weight, bound


@inner
def _precision_rule(
    model: Model, arms: Arms, also: Arms, both: bool
) -> tuple[float, float, float, float]:
    """The gamma (shape, rate) from the scatter within arms; the first log precision; and the step."""
    (shape, rate), n = model.precision_prior, 0.0
    for row in range(4 if both else 2):
        count, _, squares = arms[row] if row < 2 else also[row - 2]
        shape, rate, n = shape + max(count - 1, 0) / 2, rate + squares / 2, n + count
    step = 1.1 / math.sqrt(model.precision_prior[0] + n / 2 + 2.5) / model.cutoffs.fineness
    return shape, rate, math.log((shape + 0.5) / rate), step if n else 0.0


@inner
def _integrate(
    model: Model, grid: np.ndarray, data: Arms, sums: np.ndarray, work: np.ndarray
) -> None:
    """Walk down and then up from the likeliest precision: the new one, inside the historical one."""
    shape, rate, start, step = _precision_rule(model, data, model.history, model.shared)
    old_shape, old_rate, old_start, old_step = _precision_rule(model, model.history, data, False)
    negligible = math.log(model.cutoffs.least_node)
    # Above this variance no misfit is left to explain, so weights can only fall.
    ceiling = 0.0
    for k in range(2):
        largest = max(data[k][0], model.history[k][0])
        ceiling += 100 * largest * (data[k][1] ** 2 + model.history[k][1] ** 2)
    for old_move in (-old_step, old_step):
        log_old = old_start + max(old_move, 0)
        while True:
            outer, best = old_shape * log_old - old_rate * math.exp(log_old), -np.inf
            for move in (-step, step):
                log_new = start + max(move, 0)
                while True:
                    new = math.exp(-log_new)
                    old = new if model.shared else math.exp(-log_old)
                    log_prior = outer + shape * log_new - rate / new
                    weight, bound = _add_node(model, grid, data, (new, old), log_prior, sums, work)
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
def _posteriors(model: Model, grid: np.ndarray, trials: np.ndarray) -> np.ndarray:
    found, work = np.empty((len(trials), 6)), np.ones((2, 4, grid.shape[1] + 3))
    sums, tau_shape = np.empty(8), model.tau_prior[0]
    for t, arms in enumerate(trials):
        data = (arms[0, 0], arms[0, 1], arms[0, 2]), (arms[1, 0], arms[1, 1], arms[1, 2])
        sums[:] = 0.0
        sums[_PEAK] = -np.inf
        _integrate(model, grid, data, sums, work)
        for column in range(6):
            found[t, column] = sums[column] / sums[_TOTAL]
        for k in range(2):
            found[t, k] = min(found[t, k], 1.0)  # rounding
            found[t, 4 + k] -= found[t, 2 + k] ** 2
            found[t, 2 + k] += data[k][1]
            if model.history[k][0] and not data[k][0] and tau_shape <= 1:
                found[t, 4 + k] = np.inf  # no grid can show that the prior of 1/τ has no mean
    return found


def posteriors(model: Model, trials: np.ndarray) -> np.ndarray:
    """From `trials` [trial, arm, data], the columns named at the top of this module."""
    return _posteriors(model, tau_grid(*model.tau_prior, model.cutoffs.fineness), trials)
