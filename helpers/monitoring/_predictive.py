"""Prior predictive probabilities of the data, split by where the effect lies.

A *table* is indexed [part, control responders, treated responders]; one arm has no controls. Its
five parts are the skeptic's mass on the null side and beyond it, then the enthusiast's on the null
side, between the hypotheses and beyond the target. Every posterior probability is a ratio of them.
Their errors are below 1e-5, and below 1e-6 for priors like the paper's.

A part is Kwiatkowski's equation (4), taken over one range of the effect θ:

    ∫ Binomial(control responders; η) × Binomial(treated responders; η + θ) × π(η | θ) π(θ) dη dθ,

where η is the control rate of section 2.2.4. With one arm, θ is the rate itself and there is no η.
The integral is a sum over Gauss-Legendre nodes.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from helpers._quadrature import gauss_legendre, log_sum
from helpers.monitoring._priors import GeneralizedNormal

_NODES_PER_PANEL = 8
_PANEL_WIDTH = 3.5  # in standard deviations of the likelihood
_BLOCK = 1024  # nodes in one matrix product
_LOG_NEGLIGIBLE = math.log(1e-150)  # products of two larger numbers do not underflow
LOG_TRUSTED = math.log(1e-135)  # two-arm tables lose accuracy below this


def _likelihood_edges(n: int) -> np.ndarray:
    """Equal steps in arcsin √p, on which every binomial likelihood is equally wide."""
    return np.sin(np.linspace(0, np.pi / 2, 3 + int(np.pi * n**0.5 / _PANEL_WIDTH))) ** 2


def _prior_edges(prior: GeneralizedNormal) -> np.ndarray:
    """Closer together at the mode's cusp, and where a flattened prior falls away."""
    exponents = [2.25, 9, 20, 36, 64] + ([1e-6, 1e-3, 0.03, 0.4] if prior.shape > 2.5 else [])
    cusp = 0 if prior.shape == 2 else math.ceil(7 / (prior.shape + 1) / 0.8)
    offsets = [*np.array(exponents) ** (1 / prior.shape), *(1.5 * 0.2 ** np.arange(1, cusp + 1))]
    if prior.shape < 1.8:
        offsets += [1.0, *np.array([4.5, 14]) ** (1 / prior.shape)]
    return prior.mode + prior.scale * np.concatenate([[0], offsets, np.negative(offsets)])


def nodes_for(
    prior: GeneralizedNormal, n: int, cuts: list[float], two_arms: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Values of the parameter and their log prior weights. No panel straddles one of `cuts`."""
    edges: list[Any] = [_likelihood_edges(n), _prior_edges(prior), cuts, prior.support]
    if two_arms:  # a difference has the noise of both arms
        edges[0] = np.outer([-1, 1], _likelihood_edges(n // 2)).ravel()
    ends = np.unique(np.clip(np.concatenate(edges), *prior.support))
    ends = ends[np.append(True, np.diff(ends) > 1e-13)]
    nodes, weights = (
        part.ravel() for part in gauss_legendre(ends[:-1], ends[1:], _NODES_PER_PANEL)
    )
    return nodes, np.log(weights) + prior.logpdf(nodes)


def _log_ways(responders: np.ndarray | int, n: int) -> np.ndarray:
    return -np.log1p(n) - special.betaln(responders + 1, n - responders + 1)


def log_binomial(responders: np.ndarray | int, n: int, rate: np.ndarray) -> np.ndarray:
    """log(C(n, x) rate^x (1 − rate)^(n − x)) for x `responders`. The arrays broadcast."""
    rate = np.clip(rate, 1e-300, 1 - 2e-16)
    return _log_ways(responders, n) + responders * np.log(rate) + (n - responders) * np.log1p(-rate)


def _binomial_rows(n: int, rates: np.ndarray, log_weights: Any = 0.0) -> np.ndarray:
    """Weighted binomial probabilities [node, responders], none of them less than negligible.

    This is `log_binomial` as one matrix product, which is several times as fast.
    """
    x = np.arange(n + 1)
    rates = np.clip(rates, 1e-300, 1 - 2e-16)
    by_node = np.broadcast_arrays(np.log(rates), np.log1p(-rates), log_weights, 1.0)
    by_count = np.broadcast_arrays(x, n - x, 1.0, _log_ways(x, n))
    logs = np.transpose(by_node) @ np.array(by_count)
    return np.exp(np.maximum(logs, _LOG_NEGLIGIBLE, out=logs), out=logs)


@dataclass(frozen=True)
class Observer:
    """A prior on the effect, one on the control rate if there are two arms, and the hypotheses."""

    prior: GeneralizedNormal
    control: GeneralizedNormal | None
    cuts: tuple[float, ...]  # the null, then the target if its side is wanted
    sign: int

    @functools.lru_cache(maxsize=2)  # noqa: B019  (one analysis asks each observer twice)
    def _grid(self, n_control: int, n_treated: int) -> tuple[np.ndarray, ...]:
        """The effects; then for each node its effect's index, its two rates and its log weight."""
        cuts = list(self.cuts)
        if self.control is not None:  # where the range of the control rate starts to shrink
            cuts += [-self.control.support[0], 1 - self.control.support[1]]
            cuts += [-self.control.mode, 1 - self.control.mode]
        effect, log_weights = nodes_for(
            self.prior, max(n_control, n_treated), cuts, self.control is not None
        )
        if self.control is None:
            return effect, np.arange(effect.size), effect, effect, log_weights
        return effect, *_with_control(self.control, effect, log_weights, n_control + n_treated)

    def _part_of(self, effect: np.ndarray) -> np.ndarray:
        return np.sum([self.sign * (effect - cut) > 0 for cut in self.cuts], axis=0)

    def _parts(self, n_control: int, n_treated: int) -> Iterator[list[np.ndarray]]:
        """For each part: control rates, treated rates and log weights, as flat arrays."""
        effect, row, *nodes = self._grid(n_control, n_treated)
        part = self._part_of(effect)[row]
        for index in range(len(self.cuts) + 1):
            yield [values[part == index] for values in nodes]

    def posterior(
        self, control: tuple[int, int], treated: tuple[int, int]
    ) -> tuple[np.ndarray, Callable]:
        """One cell of the table, in logarithms and good for any conflict; and the effect's cdf."""
        effect, row, rate, treated_rate, log_weights = self._grid(control[1], treated[1])
        logs = log_weights + log_binomial(*control, rate) + log_binomial(*treated, treated_rate)
        part = self._part_of(effect)[row]
        cell = np.array([log_sum(logs[part == index]) for index in range(len(self.cuts) + 1)])
        return cell, _cdf(effect, np.bincount(row, special.softmax(logs), effect.size))

    def table(self, n_control: int, n_treated: int) -> np.ndarray:
        """Probabilities for two arms, and their logarithms for one."""
        table = np.zeros((len(self.cuts) + 1, n_control + 1, n_treated + 1))
        for part, (rate, treated_rate, log_weights) in zip(
            table, self._parts(n_control, n_treated), strict=True
        ):
            if self.control is None:
                part[0] = log_sum(
                    log_weights + log_binomial(np.arange(n_treated + 1)[:, None], n_treated, rate)
                )
                continue
            kept = np.flatnonzero(log_weights > _LOG_NEGLIGIBLE)
            for block in np.array_split(kept, 1 + kept.size // _BLOCK):
                controls = _binomial_rows(n_control, rate[block], log_weights[block])
                treated = _binomial_rows(n_treated, treated_rate[block])
                part += controls.T @ treated
        return table


def _cdf(nodes: np.ndarray, masses: np.ndarray) -> Callable[[float], float]:
    """From the `masses` at Gauss-Legendre `nodes`, by the polynomial through each panel's."""
    standard = legendre.leggauss(_NODES_PER_PANEL)[0]
    nodes = nodes.reshape(-1, standard.size)
    masses = masses.reshape(-1, standard.size)
    centres = nodes.mean(axis=1)
    halves = np.ptp(nodes, axis=1) / np.ptp(standard)
    series = (
        masses @ legendre.legvander(standard, standard.size - 1) * (np.arange(standard.size) + 0.5)
    )
    integrals = legendre.legint(series, lbnd=-1, axis=1)
    before = np.append(0, masses.sum(axis=1).cumsum())

    def cdf(x: float) -> float:
        k = max(int(np.searchsorted(centres - halves, x)) - 1, 0)
        return before[k] + legendre.legval(
            min(max((x - centres[k]) / halves[k], -1), 1), integrals[k]
        )

    return cdf


def _with_control(
    prior: GeneralizedNormal, effect: np.ndarray, log_weights: np.ndarray, n: int
) -> tuple[np.ndarray, ...]:
    """Each effect's index with the control rates that keep both rates in [0, 1], renormalised."""
    effect = effect[:, None]
    low = np.maximum(prior.support[0], -effect)
    high = np.minimum(prior.support[1], 1 - effect)
    marks = np.tile(_prior_edges(prior), (effect.size, 1))
    # When the range excludes the mode, the mass piles up against its nearer end.
    nearest = np.clip(prior.mode, low, high)
    distance = np.abs(nearest - prior.mode)
    decay = prior.scale / prior.shape * np.maximum(distance / prior.scale, 1) ** (1 - prior.shape)
    piled = nearest + np.sign(nearest - prior.mode) * decay * np.array([3, 9, 20])
    edges = np.hstack([low + (high - low) * _likelihood_edges(n), marks, piled])
    edges = np.sort(np.clip(edges, low, high), axis=1)
    row, panel = np.nonzero(np.diff(edges, axis=1) > 0)
    rate, weights = gauss_legendre(edges[row, panel], edges[row, panel + 1], _NODES_PER_PANEL)
    with np.errstate(divide="ignore"):
        log_terms = np.log(weights) + prior.logpdf(np.clip(rate, *prior.support))
    log_total = np.full(effect.size, -np.inf)
    np.logaddexp.at(log_total, row, log_sum(log_terms))
    log_joint = (log_terms - log_total[row, None]) + log_weights[row, None]
    treated = np.clip(rate + effect[row], 0, 1)
    return row.repeat(_NODES_PER_PANEL), rate.ravel(), treated.ravel(), log_joint.ravel()


def drop_patient(table: np.ndarray, axis: int, logs: bool) -> np.ndarray:
    """The table for one patient fewer along `axis`, by Pascal's rule: they responded or did not."""
    table = np.moveaxis(table, axis, -1)
    n = table.shape[-1] - 1
    responded = np.arange(1, n + 1) / n
    if logs:
        smaller = np.logaddexp(
            table[..., 1:] + np.log(responded), table[..., :-1] + np.log(responded[::-1])
        )
    else:
        smaller = table[..., 1:] * responded + table[..., :-1] * responded[::-1]
    return np.moveaxis(smaller, -1, axis)
