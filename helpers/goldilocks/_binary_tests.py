"""Final analyses of a binary outcome, where more successes are better.

Each is monotone in the treated successes, so one number for each control count describes it: the
fewest treated successes that win. One arm is the case of no controls and a goal.

Throughout, x0 of n0 controls and x1 of n1 treated patients succeed. The x are arrays of one shape.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers._estimation import Errors
from helpers._evidence import Counts, credible, proportion, score_z, solve
from helpers._result import Effect

TWO_ARMS = ("chi-squared", "fisher", "risk-difference", "posterior")
ONE_ARM = ("chi-squared", "binomial", "posterior")
_Z_NODES = np.linspace(-6.5, 6.5, 105)  # the trapezoid rule on them errs by less than 1e-5


@dataclass(frozen=True)
class FinalTest:
    name: str
    alpha: float
    margin: float
    goal: float | None
    priors: tuple[tuple[float, ...], ...]  # control, treated

    def p_value(self, x0: np.ndarray, n0: int, x1: np.ndarray, n1: int) -> np.ndarray:
        """One-sided; for "posterior", the posterior probability of the null hypothesis."""
        if not n1 or (not n0 and self.goal is None):
            return np.ones(x1.shape)
        if self.name == "posterior":
            (a0, b0), (a1, b1) = self.priors
            if self.goal is not None:
                return special.betainc(a1 + x1, b1 + n1 - x1, self.goal)
            return _posterior_null((a0 + x0, b0 + n0 - x0), (a1 + x1, b1 + n1 - x1), self.margin)
        if self.name == "binomial":
            return special.bdtrc(x1 - 1, n1, self.goal)
        if self.name == "fisher":
            return _fisher(x0, n0, x1, n1)
        return special.ndtr(-self.z(x0, n0, x1, n1))

    def z(self, x0: Any, n0: int, x1: Any, n1: int) -> Any:
        """The score statistic: against the goal for one arm, and against minus the margin for two."""
        if self.goal is not None:
            return (x1 / n1 - self.goal) / np.sqrt(self.goal * (1 - self.goal) / n1)
        return score_z(x0, n0, x1, n1, -self.margin)

    def effect(self, x0: int, n0: int, x1: int, n1: int) -> Effect:
        """With the interval that goes with the test. Fisher's test has none, and gets the score one."""
        control, treated = (
            np.array([[a + x], [b + n - x]])
            for (a, b), x, n in zip(self.priors, (x0, x1), (n0, n1), strict=True)
        )
        if self.goal is not None:
            if self.name == "posterior":
                return credible("rate", lambda p: special.betaincinv(*treated[:, 0], p), self.alpha)
            return proportion("rate", x1, n1, self.alpha, exact=self.name == "binomial")
        if self.name != "posterior":
            return Counts(x0, n0, x1, n1).effect(self.alpha)

        def above(difference: float) -> float:
            return 1 - _posterior_below(control, treated, difference)[0]

        return credible(Counts.measure, lambda p: solve(above, 1 - p, -1, 1), self.alpha)

    def pooled_effect(self, x0: np.ndarray, n0: int, x1: np.ndarray, n1: int) -> Effect:
        """From imputed counts. The limits are where the test, averaged over them, just rejects."""
        (x0, x1), weights = np.unique([x0, x1], axis=1, return_counts=True)
        if weights.size == 1:
            return self.effect(int(x0[0]), n0, int(x1[0]), n1)
        (a0, b0), (a1, b1) = self.priors

        def p_value(null: float, step: int) -> np.ndarray:
            if self.goal is not None:  # an exact upper limit counts the result itself on its side
                counted = x1 + step if self.name == "binomial" else x1
                return replace(self, goal=null).p_value(x0, n0, counted, n1)
            if self.name == "posterior":
                return _posterior_below((a0 + x0, b0 + n0 - x0), (a1 + x1, b1 + n1 - x1), null)
            return special.ndtr(-score_z(x0, n0, x1, n1, null))

        def limit(chance: float, step: int = 0) -> float:
            ends = (-1, 1) if self.goal is None else (1e-12, 1 - 1e-12)
            return solve(lambda x: -np.average(p_value(x, step), weights=weights), -chance, *ends)

        estimate = float(np.average(x1 / n1 - x0 / max(n0, 1), weights=weights))
        method = "test-based interval, averaged over imputations"
        if self.name == "posterior":
            estimate = limit(0.5)
            method = "posterior median and credible interval, with imputation"
        measure = Counts.measure if self.goal is None else "rate"
        limits = limit(self.alpha), limit(1 - self.alpha, 1)
        return Effect(measure, estimate, *limits, 1 - 2 * self.alpha, method)

    def errors(self, good: np.ndarray, totals: np.ndarray, truth: float) -> Errors:
        """Of `pooled_effect` in many trials, from `good` [arm, trial, imputation] and `totals` [trial, arm].

        An interval holds the `truth` just if neither one-sided test rejects it, so no limit is needed.
        """
        x0, x1 = good
        n0, n1 = np.maximum(totals.T[..., None], 1)
        (a0, b0), (a1, b1) = self.priors
        control = np.array([a0 + x0, b0 + n0 - x0])
        treated = np.array([a1 + x1, b1 + n1 - x1])
        estimate = (x1 / n1 - x0 / n0).mean(axis=1)
        if self.name == "posterior" and self.goal is not None:
            estimate = _median(_cumulants(*treated)).clip(0, 1)
            p_above = special.betainc(*treated, truth)
        elif self.name == "posterior":
            signs = np.array([-1, 1, -1])[:, None, None]
            estimate = _median(_cumulants(*treated) + signs * _cumulants(*control))
            both = np.concatenate([control, treated]).reshape(4, -1)
            distinct, where = np.unique(both, axis=1, return_inverse=True)
            p_above = _posterior_below(distinct[:2], distinct[2:], truth)[where.reshape(x0.shape)]
        elif self.name == "binomial":
            p_above = special.bdtrc(x1 - 1, n1, truth)
        elif self.goal is not None:
            error = np.sqrt(max(truth * (1 - truth), 1e-300) / n1)
            p_above = special.ndtr((truth - x1 / n1) / error)
        else:
            p_above = special.ndtr(-score_z(x0, n0, x1, n1, truth))
        p_below = special.bdtr(x1, n1, truth) if self.name == "binomial" else 1 - p_above
        is_covered = np.minimum(p_above.mean(axis=1), p_below.mean(axis=1)) >= self.alpha
        has_outcomes = totals.all(axis=1) if self.goal is None else totals[:, 1] > 0
        return Errors(np.where(has_outcomes, estimate - truth, np.nan), is_covered)

    def p_claim(self) -> float:
        """The probability of the alternative under the priors alone."""
        control, treated = np.array(self.priors)[..., None]
        if self.goal is not None:
            return 1 - special.betainc(*treated, self.goal).item()
        return 1 - _posterior_null(control, treated, self.margin).item()

    def p_values(self, x0: np.ndarray, n0: int, x1: np.ndarray, n1: int) -> np.ndarray:
        """For many counts. Each pair of them is tested only once."""
        known = _p_values(replace(self, alpha=0.0), n0, n1)
        where, pairs = pd.factorize(np.ravel(x0 * (n1 + 1) + x1))  # unlike np.unique, with no sort
        if new := [pair for pair in pairs.tolist() if pair not in known]:
            y0, y1 = np.divmod(new, n1 + 1)
            known.update(zip(new, self.p_value(y0, n0, y1, n1).tolist(), strict=True))
        return np.array([known[pair] for pair in pairs.tolist()])[where.reshape(x0.shape)]

    def wins(self, x0: np.ndarray, n0: int, x1: np.ndarray, n1: int) -> np.ndarray:
        if not n0:
            return x1 >= self.fewest_to_win(0, n1)[0]
        return x1 >= self.fewest_to_win(n0, n1, x0.min(), x0.max())[x0]

    def fewest_to_win(
        self, n0: int, n1: int, least: int = 0, most: int | None = None
    ) -> np.ndarray:
        """By control successes, for those from `least` to `most`; n1 + 1 where no result wins.

        It is found by bisection, between a count that is known to lose and one that is known to win.
        """
        fewest = _fewest(self, n0, n1)
        x0 = least + np.flatnonzero(fewest[least : None if most is None else most + 1] < 0)
        if not x0.size:
            return fewest
        if self.name in ("posterior", "fisher") and self.goal is None:
            # These are slow, so start from a rough answer, and keep the p-values for other levels.
            near = _bisect(lambda *x: self._rough_p_value(*x) < self.alpha, x0, n0, n1)
            fewest[x0] = _bisect(lambda *x: self.p_values(*x) < self.alpha, x0, n0, n1, near)
        else:
            fewest[x0] = _bisect(lambda *x: self.p_value(*x) < self.alpha, x0, n0, n1)
        return fewest

    def _rough_p_value(self, x0: np.ndarray, n0: int, x1: np.ndarray, n1: int) -> np.ndarray:
        """By a normal approximation."""
        if self.name != "posterior":
            return replace(self, name="risk-difference").p_value(x0, n0, x1, n1)
        (a0, b0), (a1, b1) = self.priors
        control, treated = _cumulants(a0 + x0, b0 + n0 - x0), _cumulants(a1 + x1, b1 + n1 - x1)
        gap = treated[0] - control[0] + self.margin
        return special.ndtr(-gap / np.sqrt(treated[1] + control[1]))


def _bisect(
    wins: Callable[..., np.ndarray],
    x0: np.ndarray,
    n0: int,
    n1: int,
    near: np.ndarray | None = None,
) -> np.ndarray:
    """For each of `x0`, the fewest treated successes that win. The first few tries are beside `near`."""
    losing = np.full(x0.size, -1)
    winning = np.full(x0.size, n1 + 1)
    for step in itertools.count():
        if not (open_ := np.flatnonzero(winning - losing > 1)).size:
            break
        middle = (losing[open_] + winning[open_]) // 2
        if near is not None and step < 4:
            middle = np.clip(near[open_], losing[open_] + 1, winning[open_] - 1)
        won = wins(x0[open_], n0, middle, n1)
        winning[open_[won]] = middle[won]
        losing[open_[~won]] = middle[~won]
    return winning


@functools.lru_cache(maxsize=20_000)
def _fewest(test: FinalTest, n0: int, n1: int) -> np.ndarray:
    return np.full(n0 + 1, -1, np.int16)


@functools.lru_cache(maxsize=2048)
def _p_values(test: FinalTest, n0: int, n1: int) -> dict[int, float]:
    return {}


def by_totals(totals: np.ndarray) -> Iterator[tuple[np.ndarray | slice, int, int]]:
    """The trials that share each pair of arm sizes in `totals` [trial, arm], and those sizes."""
    base = int(totals[:, 1].max(initial=0)) + 1
    keys = totals[:, 0] * base + totals[:, 1]  # one number for each pair
    distinct = sorted(set(keys.tolist()))
    for key in distinct:
        rows = np.flatnonzero(keys == key) if len(distinct) > 1 else slice(None)  # to copy nothing
        yield rows, key // base, key % base


def _cumulants(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The mean, variance and third central moment of Beta(a, b)."""
    mean = a / (a + b)
    variance = mean * (1 - mean) / (a + b + 1)
    return np.array([mean, variance, 2 * variance * (1 - 2 * mean) / (a + b + 2)])


def _median(cumulants: np.ndarray) -> np.ndarray:
    """Of a mixture over the last axis, as mean − third moment / (6 × variance), after Cornish and Fisher.

    With a uniform prior and ten outcomes an arm it is within 0.003, which a bias does not notice.
    """
    means, variances, thirds = cumulants
    mean = means.mean(axis=-1)
    offset = means - mean[:, None]
    variance = (variances + offset**2).mean(axis=-1)
    third = (thirds + 3 * variances * offset + offset**3).mean(axis=-1)
    return mean - third / (6 * variance)


def _posterior_below(control: Any, treated: Any, difference: float) -> np.ndarray:
    if difference > 0:
        return 1 - _posterior_null(treated, control, difference)
    return _posterior_null(control, treated, -difference)


def _fisher(x0: np.ndarray, n0: int, x1: np.ndarray, n1: int) -> np.ndarray:
    """The hypergeometric tail, summed on whichever side is the shorter."""
    log_factorial = special.gammaln(np.arange(n0 + n1 + 1) + 1)

    def log_choose(n: int, k: np.ndarray) -> np.ndarray:
        inside = np.clip(k, 0, n)
        return np.where(
            k == inside,
            log_factorial[n] - log_factorial[inside] - log_factorial[n - inside],
            -np.inf,
        )

    moved = np.arange(int(2.5 * (n0 + n1) ** 0.5) + 10)  # ten standard deviations or more
    is_better = x1 * n0 > x0 * n1
    moved = np.where(is_better[:, None], moved, -1 - moved)
    terms = log_choose(n0, x0[:, None] - moved) + log_choose(n1, x1[:, None] + moved)
    tail = np.exp(terms - log_choose(n0 + n1, x0 + x1)[:, None]).sum(axis=1)
    return np.where(is_better, tail, 1 - tail)


@functools.lru_cache(maxsize=30_000)
def _nodes(a: float, b: float, margin: float) -> np.ndarray:
    """Quantiles of Beta(a, b) above the margin; if a > b, their distances from 1.

    They are most of the cost of the posterior test, and dropout asks for the same ones again and again.
    """
    beyond = special.betainc(b, a, 1 - margin) if margin else 1.0
    tails = beyond * special.ndtr(_Z_NODES)
    return special.betaincinv(b, a, tails) if a > b else special.betaincinv(a, b, 1 - tails)


def _posterior_null(control: Any, treated: Any, margin: float) -> np.ndarray:
    """P(treated rate < control rate − margin), averaged over the narrower of the two betas."""
    first = np.array(control)
    second = np.array(treated)

    def variance(beta: np.ndarray) -> np.ndarray:
        return beta.prod(axis=0) / beta.sum(axis=0) ** 2 / (beta.sum(axis=0) + 1)

    # Counting failures instead swaps the arms' roles and leaves the probability as it is.
    swap = variance(second) < variance(first)
    outer = np.where(swap, second[::-1], first)[..., None]
    inner = np.where(swap, first[::-1], second)[..., None]
    # Only rates above the margin count. Nodes on both sides of that kink would lose accuracy.
    beyond = special.betainc(*outer[::-1], 1 - margin) if margin else np.ones(outer[0].shape)
    rows = [_nodes(a, b, margin) for a, b in outer[..., 0].T.tolist()]
    nodes = np.array(rows).reshape(-1, _Z_NODES.size)
    high = (outer[0] > outer[1])[:, 0]  # a rate near 1 is handled by its distance from 1
    chances = np.empty(nodes.shape)
    rates = nodes[~high]
    chances[~high] = special.betainc(*inner[:, ~high], np.maximum(rates - margin, 0))
    gaps = nodes[high]
    chances[high] = 1 - special.betainc(*inner[::-1, high], np.minimum(gaps + margin, 1))
    return beyond[:, 0] * (chances @ special.softmax(-(_Z_NODES**2) / 2))
