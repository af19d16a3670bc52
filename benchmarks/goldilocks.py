"""Goldilocks designs: time for a simulated trial, against plain NumPy, and how it scales."""

import functools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.timing import SEEDS, Row, duration, peak_memory, seconds, timed
from helpers.goldilocks import BinaryDesign, DiagnosticDesign, SurvivalDesign

HAZARD = -np.log(0.3) / 12


def oncology(scale: int = 1) -> SurvivalDesign:
    return SurvivalDesign(
        max_n=300 * scale,
        looks=range(100 * scale, 300 * scale, 25 * scale),
        success_threshold=[None] * 4 + [0.9] * 4,
        futility_threshold=0.1,
        alpha=0.022,
        follow_up=12,
    )


def survival(design: SurvivalDesign, n_trials: int, workers: int = 2) -> None:
    scale = design.max_n / 300  # a larger trial is for a smaller effect, and enrols faster
    with ThreadPoolExecutor(workers) as pool:
        design.operating_characteristics(
            HAZARD, 0.7**scale**-0.5, 5 * scale, n_trials=n_trials, executor=pool
        )


def binary(n_trials: int, scale: int = 1) -> None:
    looks = [n * scale for n in (100, 150, 200, 250)]
    design = BinaryDesign(
        max_n=300 * scale,
        looks=looks,
        success_threshold=0.9,
        futility_threshold=0.1,
        outcome_delay=2,
    )
    design.operating_characteristics(
        0.4, 0.4 + 0.15 / scale**0.5, 10 * scale, n_trials=n_trials, seed=next(SEEDS)
    )


def diagnostic(n_trials: int, scale: int = 1) -> None:
    DiagnosticDesign(
        max_n=700 * scale,
        looks=range(200 * scale, 700 * scale, 50 * scale),
        sensitivity_goal=0.7,
        specificity_goal=0.9,
        success_threshold=0.985,
        futility_threshold=0.05,
        min_positives=35,
    ).operating_characteristics(
        0.3, 0.7 + 0.15 / scale**0.5, 0.9 + 0.05 / scale**0.5, n_trials=n_trials
    )


def numpy_survival_trial(rng: np.random.Generator, imputations: int = 500) -> None:
    """The same design, vectorised over the imputations."""
    arm = np.arange(300) % 2
    entry, event = rng.exponential(1 / 5, 300).cumsum(), rng.exponential(1 / (HAZARD * 0.7**arm))

    def chance(n: int, total: int) -> float:
        time, died = np.zeros(total), np.zeros(total, dtype=bool)
        time[:n] = np.minimum(event[:n], entry[n - 1] - entry[:n])
        died[:n], group = event[:n] == time[:n], arm[:total]
        hazards = rng.gamma(
            0.1 + np.bincount(group, died), 1 / (0.1 + np.bincount(group, time)), (imputations, 2)
        )
        waits = np.pad(
            rng.exponential(entry[n - 1] / n, (imputations, total - n)), ((0, 0), (n, 0))
        ).cumsum(axis=1)
        left, more = waits[:, -1:] + 12 - waits, rng.exponential(1 / hazards[:, group])
        order = np.argsort(-(time + ~died * np.minimum(more, left)), axis=1)
        dies, treated = np.take_along_axis(died | (more < left), order, axis=1), group[order]
        share = treated.cumsum(axis=1) / np.arange(1, total + 1)
        z = (dies * (share - treated)).sum(axis=1) / np.sqrt(
            (dies * share * (1 - share)).sum(axis=1)
        )
        return float((z > stats.norm.isf(0.022)).mean())

    for n in range(100, 300, 25):
        if (n >= 200 and chance(n, n) > 0.9) or chance(n, 300) < 0.1:
            return


def numpy_binary_trial(rng: np.random.Generator) -> None:
    arm, entry = np.arange(300) % 2, rng.exponential(0.1, 300).cumsum()
    responds = rng.random(300) < 0.4 + 0.15 * arm

    def chance(known: np.ndarray, each: int) -> float:
        n, x = np.bincount(arm, known).astype(int), np.bincount(arm, known & responds)
        more = [np.arange(each - count + 1) for count in n]
        control, treated = (
            stats.betabinom.pmf(more[a], each - n[a], 1 + x[a], 1 + n[a] - x[a]) for a in (0, 1)
        )
        x0, x1 = (x[0] + more[0])[:, None], x[1] + more[1]
        return float(
            control @ (x1 - x0 > 1.96 * np.sqrt((x0 + x1) * (1 - (x0 + x1) / (2 * each)))) @ treated
        )

    for n in (100, 150, 200, 250):
        known = entry + 2 <= entry[n - 1]
        if chance(known, n // 2) > 0.9 or chance(known, 150) < 0.1:
            return


def measure() -> list[Row]:
    rng, design = np.random.default_rng(0), oncology()
    survival(design, 2)

    def per_trial(design: SurvivalDesign, n_trials: int = 1000, workers: int = 1) -> float:
        return seconds(lambda: survival(design, n_trials, workers), 3, warm_up=False) / n_trials

    one_core, two_cores = per_trial(design), per_trial(design, workers=2)
    plain_survival = seconds(lambda: list(map(numpy_survival_trial, [rng] * 40)), 1, False) / 40
    plain_binary = seconds(lambda: list(map(numpy_binary_trial, [rng] * 500)), 1, False) / 500
    return [
        timed(
            "Survival, one trial on one core, at most 1,000 imputations (the default)",
            one_core,
            0.0025,
        ),
        timed(
            "The same, at most 500 imputations",
            per_trial(replace(design, n_imputations=500)),
            0.010,
        ),
        timed(
            "The same, always 500 imputations",
            per_trial(replace(design, n_imputations=500, settle_early=False), 200),
        ),
        timed("The same, always 500 imputations, in plain NumPy", plain_survival),
        Row(
            "Survival, one trial on two cores",
            f"{duration(two_cores)} ({one_core / two_cores:.1f}× one core)",
        ),
        timed("Binary, 100,000 trials", seconds(lambda: binary(100_000), 3), 10),
        timed("The same in plain NumPy, scaled up from 500 trials", plain_binary * 100_000),
        timed("Diagnostic, 100,000 trials", seconds(lambda: diagnostic(100_000), 3), 10),
        peak_memory("Survival, 1,000 trials", functools.partial(survival, design, 1000)),
        peak_memory("Survival, ten times the trials", functools.partial(survival, design, 10_000)),
        peak_memory(
            "Survival, ten times the patients", functools.partial(survival, oncology(10), 1000)
        ),
        *(
            peak_memory(f"{name}, {case}", functools.partial(run, *arguments))
            for name, run in (("Binary", binary), ("Diagnostic", diagnostic))
            for case, arguments in (
                ("100,000 trials", (100_000, 1)),
                ("ten times the trials", (1_000_000, 1)),
                ("ten times the patients", (100_000, 10)),
            )
        ),
    ]
