"""Probability of success: 19 normal priors by 1,000 futility bounds."""

import statistics
import time

import numpy as np
from scipy import stats

from benchmarks.timing import Row, error, seconds, timed
from helpers.success import SequentialDesign

PRIORS = [stats.norm(mean, 0.45) for mean in np.linspace(0.05, 0.5, 19)]
BOUNDS = np.linspace(-0.25, 0.38, 1000)


def new_design() -> SequentialDesign:
    return SequentialDesign.for_means(234, sd=1, looks=[0.5], spending="obrien-fleming")


def with_helpers() -> np.ndarray:
    design = new_design()
    tables = [design.futility_tradeoff(prior, BOUNDS) for prior in PRIORS]
    return np.array([(table["pos"], table["pos_post"]) for table in tables])


def with_scipy_loop(priors: list) -> np.ndarray:
    interim, final = new_design().efficacy_bounds
    results = []
    for prior in priors:
        covariance = np.array([[2 / 117, 2 / 234], [2 / 234, 2 / 234]]) + prior.var()
        mean, first = [prior.mean()] * 2, stats.norm(prior.mean(), covariance[0, 0] ** 0.5)
        late_win = np.array(
            [
                stats.multivariate_normal.cdf(
                    [interim, np.inf], mean, covariance, lower_limit=[bound, final]
                )
                for bound in BOUNDS
            ]
        )
        continues = first.cdf(interim) - first.cdf(BOUNDS)
        results.append((first.sf(interim) + late_win, late_win / continues))
    return np.array(results)


def measure() -> list[Row]:
    times, parts, baseline = [], [], 0.0
    for prior in PRIORS:  # in turns, so that a slow spell of the machine falls on both
        times.append(seconds(with_helpers))
        start = time.perf_counter()
        parts.append(with_scipy_loop([prior]))
        baseline += time.perf_counter() - start
    ours, reference = statistics.median(times), np.concatenate(parts)
    return [
        timed("19,000 pairs of futility bound and prior", ours, 0.020),
        timed("The same, by a loop over `multivariate_normal.cdf`", baseline),
        Row("Gain over the loop", f"{baseline / ours:.0f}×", "≥ 200×", baseline / ours >= 200),
        error("Largest difference from the loop", np.abs(with_helpers() - reference).max(), 1e-7),
    ]
