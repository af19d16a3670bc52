"""Commensurate borrowing: one simulated trial by quadrature, and the same trial by PyMC."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.timing import SEEDS, Row, error, peak_memory, seconds, timed
from helpers.commensurate import Arm, CommensurateDesign
from helpers.commensurate._posterior import posteriors

# With no stopping rule, every trial has an interim analysis, its EHSS and a final analysis.
DESIGN = CommensurateDesign(
    historical_control=Arm(25, 0, 22.66),
    historical_treatment=Arm(25, 25, 19.65),
    max_n=40,
    interim_n=20,
    min_effect=15,
)


def per_trial(design: CommensurateDesign, n_trials: int) -> float:
    with ThreadPoolExecutor(1) as pool:
        return (
            seconds(
                lambda: design.operating_characteristics(
                    20, 25, n_trials=n_trials, seed=next(SEEDS), executor=pool
                )
            )
            / n_trials
        )


def by_pymc() -> None:
    interim, final = (Arm(10, 1, 24), Arm(10, 22, 26)), (Arm(20, 2, 25), Arm(20, 19, 24))
    for design, arms in (
        (DESIGN, interim),
        (replace(DESIGN, borrow="neither"), interim),
        (DESIGN, final),
    ):
        design.sample(*arms, draws=1000)


def ten_times() -> None:
    replace(DESIGN, max_n=400, interim_n=200).operating_characteristics(6, 25, n_trials=50_000)


def measure() -> list[Row]:
    (truth,) = DESIGN._scenarios(10, 25, 0)
    (trials,), _ = DESIGN._simulate(truth, DESIGN._noise(np.random.default_rng(0), 500), [20])
    usual, fine = (posteriors(DESIGN._model_at(fineness), trials)[:, :2] for fineness in (1.0, 2.5))
    return [
        timed("One trial on one core: interim, EHSS and final", per_trial(DESIGN, 10_000), 200e-6),
        timed(
            "The same with two variances", per_trial(replace(DESIGN, shared_variance=False), 1000)
        ),
        timed(
            "The same three posteriors by PyMC, 4,000 draws each, with its compilation",
            seconds(by_pymc, 1, warm_up=False),
        ),
        error(
            "Largest difference from a much finer grid, 500 trials",
            np.abs(usual - fine).max(),
            2e-4,
        ),
        peak_memory("Ten times the patients and ten times the trials", ten_times),
    ]
