"""Final analyses of a binary outcome, where more successes are better.

Each is monotone in the treated successes, so one number for each control count describes it: the
fewest treated successes that win. One arm is the case of no controls and a goal.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

TWO_ARMS = ("chi-squared", "fisher", "risk-difference", "posterior")
ONE_ARM = ("chi-squared", "binomial", "posterior")
_Z_NODES = np.linspace(-6.5, 6.5, 105)  # the trapezoid rule on them errs by less than 1e-4


@dataclass(frozen=True)
class FinalTest:
    name: str
    alpha: float
    margin: float
    goal: float | None
    priors: tuple[tuple[float, float], ...]  # control, treated

    def p_value(self, x0: np.ndarray, n0: int, x1: np.ndarray, n1: int) -> np.ndarray:
        """One-sided; for "posterior", the posterior probability of the null hypothesis."""
        if not n1 or (not n0 and self.goal is None):
            return np.ones(x1.shape)
        if self.name == "posterior":
            (a0, b0), (a1, b1) = self.priors
            if self.goal is not None:
                return special.betainc(a1 + x1, b1 + n1 - x1, self.goal)
            return _posterior_null((a0 + x0, b0 + n0 - x0), (a1 + x1, b1 + n1 - x1), self.margin)
        if self.goal is not None:
            if self.name == "binomial":
                return special.bdtrc(x1 - 1, n1, self.goal)
            return special.ndtr((self.goal - x1 / n1) / np.sqrt(self.goal * (1 - self.goal) / n1))
        if self.name == "fisher":
            return _fisher(x0, n0, x1, n1)
        return _score_test(x0, n0, x1, n1, self.margin)

    @functools.lru_cache(maxsize=20_000)  # noqa: B019  (instances are small and immutable)
    def fewest_to_win(self, n0: int, n1: int) -> np.ndarray:
        """By control successes; n1 + 1 where no result wins."""
        x0, losing, winning = np.arange(n0 + 1), np.full(n0 + 1, -1), np.full(n0 + 1, n1 + 1)
        while (open_ := np.flatnonzero(winning - losing > 1)).size:
            middle = (losing[open_] + winning[open_]) // 2
            wins = self.p_value(x0[open_], n0, middle, n1) < self.alpha
            winning[open_[wins]], losing[open_[~wins]] = middle[wins], middle[~wins]
        return winning.astype(np.int16)


def _score_test(x0: np.ndarray, n0: int, x1: np.ndarray, n1: int, margin: float) -> np.ndarray:
    """The Farrington-Manning score test. With no margin it is Pearson's chi-squared test."""
    n = n0 + n1
    control = (x0 + x1) / n
    if margin:
        # The most likely control rate p, given that the treated rate is lower by the margin, is the
        # middle root of p³ + bp² + cp + d.
        b = -(1 + control + margin * (n + n0) / n)
        c = control + margin * (n + 2 * x0 + n0 * margin) / n
        d = -x0 * margin * (1 + margin) / n
        radius = np.sqrt(b**2 / 9 - c / 3)
        cosine = np.clip((b * c / 6 - b**3 / 27 - d / 2) / radius**3, -1, 1)
        root = 2 * radius * np.cos((np.arccos(cosine) - 2 * np.pi) / 3) - b / 3
        control = np.clip(root, margin, 1)
    variance = control * (1 - control) / n0 + (control - margin) * (1 - control + margin) / n1
    gain = x1 / n1 - x0 / n0 + margin
    return np.where(variance > 0, special.ndtr(-gain / np.sqrt(np.maximum(variance, 1e-300))), 1.0)


def _fisher(x0: np.ndarray, n0: int, x1: np.ndarray, n1: int) -> np.ndarray:
    """The hypergeometric tail, or 1 where treatment is no better and the tail is above a half."""
    log_factorial = special.gammaln(np.arange(n0 + n1 + 1) + 1)

    def log_choose(n: int, k: np.ndarray) -> np.ndarray:
        inside = np.clip(k, 0, n)
        return np.where(
            k == inside,
            log_factorial[n] - log_factorial[inside] - log_factorial[n - inside],
            -np.inf,
        )

    moved = np.arange(int(2.5 * (n0 + n1) ** 0.5) + 10)  # ten standard deviations or more
    terms = log_choose(n0, x0[:, None] - moved) + log_choose(n1, x1[:, None] + moved)
    tail = np.exp(terms - log_choose(n0 + n1, x0 + x1)[:, None]).sum(axis=1)
    return np.where(x1 * n0 > x0 * n1, tail, 1.0)


def _posterior_null(control: tuple, treated: tuple, margin: float) -> np.ndarray:
    """P(treated rate < control rate − margin), averaged over the narrower of the two betas."""
    first, second = np.array(control), np.array(treated)

    def variance(beta: np.ndarray) -> np.ndarray:
        return beta.prod(axis=0) / beta.sum(axis=0) ** 2 / (beta.sum(axis=0) + 1)

    # Counting failures instead swaps the arms' roles and leaves the probability as it is.
    swap = variance(second) < variance(first)
    outer, inner = (
        np.where(swap, second[::-1], first)[..., None],
        np.where(swap, first[::-1], second)[..., None],
    )
    rates = special.betaincinv(*outer, special.ndtr(_Z_NODES))
    return special.betainc(*inner, np.clip(rates - margin, 0, 1)) @ special.softmax(
        -(_Z_NODES**2) / 2
    )
