"""Event-free designs: the time for a simulated trial of two real designs, against plain NumPy."""

import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from benchmarks.timing import Row, peak_memory, seconds, timed
from helpers.goldilocks import CoprimaryDesign, HorizonDesign

PROMISE = HorizonDesign(
    max_n=120,
    looks=[60, 75, 90, 105],
    success_threshold=[0.98, 0.95, 0.9, 0.9],
    futility_threshold=[0.05, 0.1, 0.15, 0.15],
    horizon=180,
    cuts=[30, 60, 90],
    goal=0.54,
    test="posterior",
    alpha=0.023,
)
_RULES: dict[str, Any] = {
    "max_n": 750,
    "looks": [350, 450, 550, 650],
    "success_threshold": [0.95, 0.9, 0.85, 0.8],
    "futility_threshold": [0.05, 0.1, 0.1, 0.1],
    "horizon": 360,
    "test": "posterior",
    "prior": (0.5, 0.5),
}
_WEAK = (0.5, 0.001)
ADVENT = CoprimaryDesign(
    first=HorizonDesign(
        **_RULES,
        margin=0.15,
        alpha=0.044,
        cuts=[90, 104, 150, 210],
        hazard_prior=[*[_WEAK] * 4, (5, 10_000)],
        final_hazard_prior=_WEAK,
    ),
    second=HorizonDesign(**_RULES, margin=0.08, alpha=0.034, cuts=[7], hazard_prior=_WEAK),
)
# For each endpoint: the event-free rate, the shape of the hazard, and the chance of being lost.
_LIMB = [(0.7, [3.529, 4.216, 2.635, 1], 0.1)]
_HEART = [(0.65, [0.226, 4.449, 6.403, 5.747, 1], 0.075), (0.92, [725.4, 1], 0.05)]


def _truth(design: HorizonDesign, rate: float, shape: list[float], lost: float) -> dict[str, Any]:
    steps = list(zip(design.cuts, shape, strict=False))
    rates = {"control_rate": None if design.goal else rate, "treatment_rate": rate}
    return rates | {"hazard_steps": steps, "dropout": lost}


def promise(n_trials: int, workers: int = 1) -> None:
    steps = [[30, 0.2], [90, 0.4], [150, 0.6], [210, 0.8]]
    with ThreadPoolExecutor(workers) as pool:
        PROMISE.operating_characteristics(
            **_truth(PROMISE, *_LIMB[0]),
            accrual_rate=5 / 30,
            accrual_steps=steps,
            n_trials=n_trials,
            executor=pool,
        )


def advent(n_trials: int) -> None:
    steps = [[30 * (k + 1), count / 33] for k, count in enumerate([2, 5, 10, 15, 20, 25, 30])]
    first, second = _truth(ADVENT.first, *_HEART[0]), _truth(ADVENT.second, *_HEART[1])
    with ThreadPoolExecutor(1) as pool:
        ADVENT.operating_characteristics(
            first, second, 1.1, accrual_steps=steps, n_trials=n_trials, executor=pool
        )


def numpy_trial(
    rng: np.random.Generator, designs: Sequence[HorizonDesign], truths: list, speed: float
) -> None:
    """The looks alone, vectorised over 1,000 imputations, with steady accrual and ready tests."""
    first = designs[0]
    entry, arm = rng.exponential(1 / speed, first.max_n).cumsum(), np.arange(first.max_n) % 2
    arm |= first.goal is not None

    def chances(design: HorizonDesign, event: np.ndarray, loss: np.ndarray, n: int) -> list[float]:
        ends = np.array([0, *design.cuts, design.horizon])
        time = np.clip(np.minimum.reduce([event, loss, entry[n - 1] - entry]), 0, ends[-1])
        died, spent = event == time, np.diff(np.minimum(ends, time[:, None]))
        free = np.zeros((1000, len(arm)), bool)
        for k, prior in enumerate(design._endpoint.priors):
            events = np.histogram(time[died & (arm == k)], ends)[0]
            rates = prior[:, 1] + spent[arm == k].sum(axis=0)
            hazards = rng.gamma(prior[:, 0] + events, 1 / rates, (1000, len(rates)))
            risk = hazards @ (np.diff(ends) - spent[arm == k]).T
            free[:, arm == k] = (rng.standard_exponential(risk.shape) > risk) & ~died[arm == k]
        found = []
        for size in (n, len(arm)):
            (x0, n0), (x1, n1) = (
                (free[:, :size][:, own].sum(1), own.sum())
                for own in (arm[:size] == 0, arm[:size] == 1)
            )
            found.append(design._final.wins(x0, int(n0), x1, int(n1)).mean())
        return found

    patients = []
    for design, (rate, shape, lost) in zip(designs, truths, strict=True):
        ends = np.array([0, *design.cuts, design.horizon])
        reached = np.append(0, np.cumsum(np.diff(ends) * shape))
        exposure = rng.exponential(size=len(arm)) * reached[-1] / -np.log(rate)
        loss = np.where(rng.random(len(arm)) < lost, rng.uniform(0, ends[-1], len(arm)), np.inf)
        patients.append((design, np.interp(exposure, reached, ends, right=np.inf), loss))
    for n, (success, futility) in zip(first.looks, first._thresholds.T, strict=True):
        now, at_max = np.min([chances(*own, n) for own in patients], axis=0)
        if now > success or at_max < futility:
            return


def measure() -> list[Row]:
    rng = np.random.default_rng(0)

    def plain(*trial: Any) -> float:
        def sixty() -> None:
            for _ in range(60):
                numpy_trial(rng, *trial)

        return seconds(sixty, 1) / 60

    return [
        timed("A PROMISE II trial, on one core", seconds(lambda: promise(2000), 3) / 2000, 0.0015),
        timed("The same in plain NumPy", plain([PROMISE], _LIMB, 5 / 30)),
        timed("An ADVENT trial, on one core", seconds(lambda: advent(665), 3) / 665, 0.015),
        timed("The same in plain NumPy", plain([ADVENT.first, ADVENT.second], _HEART, 1.1)),
        peak_memory("PROMISE II, 3,000 trials", functools.partial(promise, 3000, 2)),
        peak_memory("PROMISE II, ten times the trials", functools.partial(promise, 30_000, 2)),
    ]
