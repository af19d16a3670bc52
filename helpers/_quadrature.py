"""Composite Gauss-Legendre rules."""

import functools

import numpy as np

_standard_rule = functools.cache(np.polynomial.legendre.leggauss)


def gauss_legendre(
    left: np.ndarray, right: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the panels from `left` to `right`, with a new last axis of nodes."""
    nodes, weights = _standard_rule(order)
    half = (right - left)[..., None] / 2
    return left[..., None] + half * (nodes + 1), half * weights


def log_sum(log_terms: np.ndarray, axis: int = -1) -> np.ndarray:
    """`scipy.special.logsumexp` without its overhead, which would dominate the recursions."""
    top = np.max(log_terms, axis=axis, keepdims=True, initial=-np.inf)
    top[~np.isfinite(top)] = 0.0
    with np.errstate(divide="ignore"):
        return np.log(np.exp(log_terms - top).sum(axis=axis)) + np.squeeze(top, axis)
