"""The commensurate posterior by quadrature, with probabilities accurate to 2e-4 or better.

`_given_variances` gives the posterior of the means for known variances. This file averages it over
the precisions ω and ω₀ of Wu's equation (2). Each gets a trapezoid rule on the log scale, which
extends until what is left out is negligible.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from helpers._jit import compiled, inlined, inner
from helpers.commensurate._given_variances import (
    CENTRE,
    CONTROL,
    MEAN,
    SQUARES,
    TREATED,
    VARIANCE,
    WEIGHT,
    Arms,
    Model,
    N,
    arm_posterior,
    chance_above,
    merge_alike,
    tau_grid,
    workspace,
)

# The columns of a result: the probabilities of Wu's stopping rules, P(θ₂ > θ₁) and P(θ₂ > θ_min);
# then each arm's posterior mean, and each arm's posterior variance.
P_BETTER, P_MINIMUM, _FIRST_MEAN, _FIRST_VARIANCE = 0, 1, 2, 4
MEANS = slice(_FIRST_MEAN, _FIRST_VARIANCE)
VARIANCES = slice(_FIRST_VARIANCE, 6)
# The running sums have two more: the largest log weight so far, and the total weight relative to it.
_PEAK, _TOTAL = 6, 7


class _Nodes(NamedTuple):
    """For one precision: its gamma distribution given the scatter within arms, and where to sum it."""

    shape: float
    rate: float
    start: float  # the first log precision
    step: float  # between log precisions; 0 if no outcome depends on this one


@inner
def _nodes(model: Model, arms: Arms, other_arms: Arms, with_others: bool) -> _Nodes:
    """The walk starts near the mode of the log precision, whose SD is about 1 / √(shape + patients / 2).

    Steps of about one such SD make the trapezoid rule accurate. The constants are tuning, which the
    tests check against a grid that is twice as fine.
    """
    shape, rate = model.precision_prior
    patients = 0.0
    for row in range(4 if with_others else 2):
        arm = arms[row] if row < 2 else other_arms[row - 2]
        shape += max(arm[N] - 1, 0) / 2
        rate += arm[SQUARES] / 2
        patients += arm[N]
    step = 1.35 / math.sqrt(model.precision_prior[0] + patients / 2 + 4.5) / model.cutoffs.fineness
    return _Nodes(shape, rate, math.log((shape + 0.5) / rate), step if patients else 0.0)


@inlined
def _add_node(
    model: Model,
    grid: np.ndarray,
    data: Arms,
    minimum: float,
    variances: tuple[float, float],
    log_prior: float,
    sums: np.ndarray,
    mixtures: np.ndarray,
) -> tuple[float, float]:
    """Add one pair of (new, old) `variances` to `sums`.

    Returns its log weight, and what that would be if old and new means agreed.
    """
    control = arm_posterior(model, grid, CONTROL, data, variances, mixtures)
    treated = arm_posterior(model, grid, TREATED, data, variances, mixtures)
    log_weight = log_prior + control.log_likelihood + treated.log_likelihood
    at_best = log_prior + control.log_best_fit + treated.log_best_fit
    if log_weight > sums[_PEAK]:  # the sums are kept relative to the peak, against underflow
        shrink = math.exp(sums[_PEAK] - log_weight) if sums[_TOTAL] else 1.0
        for column in range(sums.size):
            sums[column] *= shrink
        sums[_PEAK] = log_weight
    weight = math.exp(log_weight - sums[_PEAK])
    if weight < model.cutoffs.least_node:
        return log_weight, at_best

    sums[_TOTAL] += weight
    likeness = model.cutoffs.likeness / weight  # a node that counts for little may be rough
    n_control = merge_alike(mixtures, CONTROL, control, likeness)
    n_treated = merge_alike(mixtures, TREATED, treated, likeness)
    for arm, count in enumerate((n_control, n_treated)):
        first = second = 0.0  # moments about the sample mean, where they lose the fewest digits
        for j in range(count):
            shift = mixtures[arm, CENTRE, j] - data[arm][MEAN]
            first += mixtures[arm, WEIGHT, j] * shift
            second += mixtures[arm, WEIGHT, j] * (shift**2 + mixtures[arm, VARIANCE, j])
        sums[_FIRST_MEAN + arm] += weight * first
        sums[_FIRST_VARIANCE + arm] += weight * second
    sums[P_BETTER] += weight * chance_above(mixtures, n_control, n_treated, 0.0)
    against = n_control if model.on_difference else 0
    sums[P_MINIMUM] += weight * chance_above(mixtures, against, n_treated, minimum)
    return log_weight, at_best


@inlined
def _integrate(
    model: Model,
    grid: np.ndarray,
    data: Arms,
    minimum: float,
    sums: np.ndarray,
    mixtures: np.ndarray,
) -> None:
    """Walk down and then up from the likeliest precision: the new one, inside the historical one.

    A walk ends when its weights are negligible. But a conflict between the means can be explained
    by a larger variance, and so make a second peak further down. A walk down therefore goes on
    while even a perfect fit would count. A walk's `hope` is the largest log weight that its next
    nodes could have: that of a perfect fit while the weight may still rise, and else the last one.

    `log_prior` is the gamma density of a log precision given the scatter within arms, so its power is
    the shape and not the shape − 1. With a shared variance the outer walk has one step, whose
    `old_log_prior` is a constant that cancels.
    """
    new = _nodes(model, data, model.history, model.shared)
    old = _nodes(model, model.history, data, False)
    negligible = math.log(model.cutoffs.least_node)
    # At this variance each mean is within a tenth of its standard error of 0, so none conflicts.
    ceiling = 0.0
    for arm in range(2):
        largest = max(data[arm][N], model.history[arm][N])
        ceiling += 100 * largest * (data[arm][MEAN] ** 2 + model.history[arm][MEAN] ** 2)

    for old_move in (-old.step, old.step):
        log_old = old.start + max(old_move, 0)
        while True:
            old_log_prior = old.shape * log_old - old.rate * math.exp(log_old)
            old_hope = -np.inf
            for move in (-new.step, new.step):
                log_new = new.start + max(move, 0)
                while True:
                    new_variance = math.exp(-log_new)
                    old_variance = new_variance if model.shared else math.exp(-log_old)
                    log_prior = old_log_prior + new.shape * log_new - new.rate / new_variance
                    weight, at_best = _add_node(
                        model,
                        grid,
                        data,
                        minimum,
                        (new_variance, old_variance),
                        log_prior,
                        sums,
                        mixtures,
                    )
                    old_may_rise = old_move < 0 and old_variance < ceiling
                    old_hope = max(old_hope, at_best if old_may_rise else weight)
                    may_rise = move < 0 and new_variance < ceiling
                    hope = at_best if may_rise else weight
                    if not new.step or not hope > sums[_PEAK] + negligible:
                        break
                    log_new += move
                if not new.step:
                    break
            if model.shared or not old.step:
                return
            if not old_hope > sums[_PEAK] + negligible:
                break
            log_old += old_move


@compiled
def _fill(
    model: Model,
    grid: np.ndarray,
    trials: np.ndarray,
    minima: np.ndarray,
    sums: np.ndarray,
    mixtures: np.ndarray,
    found: np.ndarray,
) -> None:
    """A row of `found` for each of `trials`. `sums` and `mixtures` are room to work in."""
    for t, arms in enumerate(trials):
        control = arms[CONTROL, N], arms[CONTROL, MEAN], arms[CONTROL, SQUARES]
        treated = arms[TREATED, N], arms[TREATED, MEAN], arms[TREATED, SQUARES]
        data = control, treated
        sums[:] = 0.0
        sums[_PEAK] = -np.inf
        _integrate(model, grid, data, minima[t], sums, mixtures)
        for column in (P_BETTER, P_MINIMUM):
            found[t, column] = min(sums[column] / sums[_TOTAL], 1.0)  # against rounding
        for arm in range(2):
            shift = sums[_FIRST_MEAN + arm] / sums[_TOTAL]
            variance = sums[_FIRST_VARIANCE + arm] / sums[_TOTAL] - shift**2
            if model.history[arm][N] and not data[arm][N] and model.tau_prior[0] <= 1:
                variance = np.inf  # no grid can show that the prior of 1/τ has no mean
            found[t, _FIRST_MEAN + arm] = shift + data[arm][MEAN]
            found[t, _FIRST_VARIANCE + arm] = variance


def _posteriors(model: Model, trials: np.ndarray, minima: np.ndarray) -> np.ndarray:
    grid = tau_grid(*model.tau_prior, model.cutoffs.fineness)
    found = np.empty((len(trials), _PEAK))
    _fill(model, grid, trials, minima, np.empty(_TOTAL + 1), workspace(grid), found)
    return found


def posteriors(model: Model, trials: np.ndarray) -> np.ndarray:
    """From `trials` [trial, arm, data], a row for each with the columns named at the top."""
    return _posteriors(model, trials, np.full(len(trials), model.minimum))


def chance_of_more_than(model: Model, trials: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """The posterior probability that each trial's θ₂ − θ₁ is above its own entry of `effects`."""
    found = _posteriors(model._replace(on_difference=True), trials, effects.astype(float))
    return found[:, P_MINIMUM]


def median_effects(model: Model, trials: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Of each trial's θ₂ − θ₁, by secant steps from the mean on the probit scale, which is nearly straight.

    `found` holds the trials' `posteriors`.
    """
    effect = np.diff(found[:, MEANS])[:, 0]
    sd = np.sqrt(found[:, VARIANCES].sum(axis=1))
    sd = np.where(np.isfinite(sd), sd, model.mean_variance**0.5)
    slope = -1 / sd
    probit = np.zeros(len(trials))
    step = np.zeros(len(trials))
    unsettled = np.arange(len(trials))
    for _ in range(30):
        above = chance_of_more_than(model, trials[unsettled], effect[unsettled])
        new = special.ndtri(above.clip(1e-9, 1 - 1e-9))
        if step.any():
            secant = (new - probit[unsettled]) / step[unsettled]
            slope[unsettled] = np.minimum(secant, -0.2 / sd[unsettled])
        probit[unsettled] = new
        step[unsettled] = -new / slope[unsettled]
        effect[unsettled] += step[unsettled]
        unsettled = unsettled[np.abs(new) > 0.02]  # the last step leaves far less than that
        if not unsettled.size:
            break
    return effect
