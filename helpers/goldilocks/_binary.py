"""A binary outcome in one or two arms."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers import checks as check
from helpers._estimation import Errors
from helpers.goldilocks import _patients as patients
from helpers.goldilocks._beta_binomial import chance_of_win, count_at_looks
from helpers.goldilocks._binary_tests import by_totals
from helpers.goldilocks._design import MAX_ENROLLED, GoldilocksAnalysis
from helpers.goldilocks._patients import Scenario
from helpers.goldilocks._priors import checked_priors, shortest
from helpers.goldilocks._rates import RateDesign
from helpers.goldilocks._trials import Trials
from helpers.simulation import Workers


@functools.lru_cache(maxsize=5)
def _draws(seeds: tuple, trials: tuple[int, int], max_n: int, allocation: Sequence[int]) -> tuple:
    """Arrivals, arms and luck, which all scenarios share. `trials` is (how many, of a block of how many)."""
    # One stream for each kind of draw keeps a trial the same whatever the block's size.
    streams = _streams(seeds)
    shape = (trials[0], max_n)
    arrivals = streams[0].standard_exponential(shape).cumsum(axis=1)
    # Short last blocks of an allocation are drawn after all the full ones, so they need every trial's.
    drawn = trials[1] if max_n % sum(allocation) else trials[0]
    treated = patients.assign(streams[1], drawn, max_n, allocation)[: trials[0]]
    return arrivals, treated, streams[2].random(shape)


def _streams(seeds: tuple) -> list[np.random.Generator]:
    return np.random.default_rng(np.random.SeedSequence(seeds[0], spawn_key=seeds[1])).spawn(4)


def _enrol(
    seeds: tuple,
    trials: tuple[int, int],
    sizes: tuple[int, ...],
    allocation: Sequence[int],
    delay: float,
    lower_is_better: bool,
    **scenario: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """The times of the looks, and `count_at_looks`."""
    arrivals, treated, luck = _draws(seeds, trials, sizes[-1], allocation)
    entry = patients.entry_times(arrivals, scenario)
    at = np.array(sizes)
    responds = treated & (luck < scenario["treatment_rate"])
    responds |= ~treated & (luck < (scenario["control_rate"] or 0.0))
    kinds = (responds == lower_is_better).view(np.int8)
    if scenario["dropout"]:
        kinds[_streams(seeds)[3].random(kinds.shape) < scenario["dropout"]] = 2
    counts = count_at_looks(kinds + 3 * treated.view(np.int8), entry, at, delay)
    return np.ascontiguousarray(entry[:, at - 1]), counts.astype(np.int16)


# A calibration judges the same patients at many levels, and enrolling them is most of the work.
# Remembering them makes it about three times as fast, or more.
_enrol_again = functools.lru_cache(maxsize=100)(_enrol)


@dataclass(frozen=True, kw_only=True)
class BinaryDesign(RateDesign):
    """Stops enrolment when success is likely with the patients in hand, or unlikely even at `max_n`.

    Parameters
    ----------
    max_n, looks
        The largest number of patients (at most 20,000), and the numbers enrolled at each look.
    success_threshold, futility_threshold
        Stop enrolling if Pₙ exceeds the first; otherwise stop the trial if Pₘₐₓ is below the
        second. One value, or one for each look. None switches a rule off.
    alpha, test
        The one-sided level and the final analysis: "chi-squared" (no continuity correction),
        "fisher", "risk-difference" (the Farrington-Manning score test) or "posterior" (success if
        the null hypothesis has a posterior probability below `alpha`). For one arm:
        "chi-squared", "binomial" (exact) or "posterior".
    prior
        Beta (a, b) for the chance of the outcome, or a pair for control and one for treatment.
        It serves for prediction, and for the "posterior" test unless there is a `final_prior`.
    final_prior
        The prior of the "posterior" test, in the same form. An informative `prior` can then guide
        the size of the trial without entering its verdict.
    goal
        Makes the trial single-arm, with this rate as its null hypothesis.
    allocation
        A randomisation block of (controls, treated).
    lower_is_better, margin
        Whether the outcome is to be avoided, and a non-inferiority margin on the risk difference.
    outcome_delay
        The time from enrolment until the outcome is known.

    Examples
    --------
    >>> design = BinaryDesign(max_n=300, looks=[100, 150, 200, 250], success_threshold=0.9, futility_threshold=0.1)
    >>> design.analyse(control=(20, 30, 25), treatment=(36, 14, 25)).decision
    'efficacy'
    """

    outcome_delay: float = 0.0
    final_prior: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.store(self, outcome_delay=check.at_least_zero("outcome_delay", self.outcome_delay))
        if self.test != "posterior":
            check.unused("final_prior", self.final_prior, "unless test is 'posterior'")
        elif self.final_prior is not None:
            arms = 2 if self.goal is None else 1
            priors = checked_priors(self.final_prior, "a, b", arms, "final_prior")
            check.store(self, final_prior=shortest(priors))

    @property
    def _test_prior(self) -> Sequence[Any]:
        return self.final_prior or self.prior

    @functools.cached_property
    def _prediction_priors(self) -> np.ndarray:
        return np.array(self._for_good_outcome(self.prior))

    def _chance(self, seen: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        """Of success, given counts [trial, arm, (good, bad)] and outcomes to come [trial, arm]."""
        seen, unseen = map(np.ascontiguousarray, (seen, unseen))  # so that the kernel compiles once
        totals = seen.sum(axis=2) + unseen
        chances = np.empty(len(seen))
        for rows, n0, n1 in by_totals(totals):
            so_far = seen[rows, 0, 0]
            fewest = self._final.fewest_to_win(
                n0, n1, so_far.min(), (so_far + unseen[rows, 0]).max()
            )
            chances[rows] = chance_of_win(seen[rows], unseen[rows], self._prediction_priors, fewest)
        return chances

    def _predict(
        self, seen: np.ndarray, pending: np.ndarray, enrolled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pₙ, with only the pending outcomes to come, and Pₘₐₓ, with the future patients' too."""
        future = np.column_stack(patients.still_to_enrol(self._block, self.max_n, *enrolled.T))
        return self._chance(seen, pending), self._chance(seen, pending + future)

    def analyse(
        self,
        control: Sequence[int] | None = None,
        treatment: Sequence[int] | None = None,
        *,
        final: bool = False,
    ) -> GoldilocksAnalysis:
        """Exact Pₙ and Pₘₐₓ from (successes, failures, pending) in each arm, and lost as a fourth.

        "Successes" are patients with the outcome, also when lower is better. A single arm is
        `treatment`. Prediction assumes that no more patients will be lost. Between looks, the
        thresholds of the last look reached apply.

        With `final`, enrolment has stopped, at any size, and the result is the verdict of the final
        test. No outcome may then be pending.

        Parameters
        ----------
        control, treatment
            Each arm's counts.
        final
            Whether the trial has ended.

        Examples
        --------
        >>> design = BinaryDesign(max_n=100, looks=[60], success_threshold=0.9, futility_threshold=0.1)
        >>> found = design.analyse(control=(8, 17, 5), treatment=(14, 11, 5))
        >>> round(found.p_now, 3), round(found.p_max, 3), found.decision
        (0.419, 0.675, 'continue')
        """
        if self.goal is not None:
            check.unused("control", control, "in a single-arm design")
            control = (0, 0, 0)
        arms = {"control": control, "treatment": treatment}
        counts = np.array([[check.binary_arm(*arm, MAX_ENROLLED) for arm in arms.items()]])
        n = self._enrolled(counts.sum())
        seen = counts[..., [1, 0] if self.lower_is_better else [0, 1]]
        if self._is_final(final, n, counts[..., 2].sum()):
            found = self._verdict(seen[0])
        else:
            p_now, p_max = (
                p.item() for p in self._predict(seen, counts[..., 2], counts.sum(axis=2))
            )
            found = {"p_now": p_now, "p_max": p_max, "decision": self._decision(n, p_now, p_max)}
        good = seen[0, :, 0].tolist()
        known = seen[0].sum(axis=1).tolist()
        found["harm"] = self._harm(good[0], known[0], good[1], known[1])
        return self._analysis(
            n, effects=self._effects(seen[0]), higher_wins=not self.lower_is_better, **found
        )

    def _typical(self, scenario: Scenario, n: int, merit: float) -> tuple[float, str]:
        enrolled = np.array(patients.still_to_enrol(self._block, n, 0, 0))
        entry = patients.entry_times(np.arange(1.0, n + 1), scenario)
        waiting = np.mean(entry + self.outcome_delay > entry[-1]) * (n < self.max_n)
        pending = np.round(enrolled * waiting).astype(int)
        known = np.round((enrolled - pending) * (1 - scenario["dropout"]))
        control = scenario["control_rate"] or 0.0
        good = np.round(known * [1 - control if self.lower_is_better else control, merit])
        seen = np.column_stack([good, known - good]).astype(int)
        if not known[1]:
            return np.nan, "continue"
        rate = seen[1, int(self.lower_is_better)] / known[1]
        if n == self.max_n:
            return rate, self._verdict(seen)["decision"]
        p_now, p_max = self._predict(seen[None], pending[None], enrolled[None])
        return rate, self._decision(n, p_now[0], p_max[0])

    def operating_characteristics(
        self,
        control_rate: ArrayLike | None = None,
        treatment_rate: ArrayLike | None = None,
        accrual_rate: ArrayLike | None = None,
        *,
        dropout: ArrayLike = 0.0,
        accrual_steps: Sequence[Sequence[float]] | None = None,
        n_trials: int = 10_000,
        seed: int = 0,
        by_look: bool = False,
        executor: Workers = None,
    ) -> pd.DataFrame:
        """Simulated operating characteristics, each with its standard error.

        `p_stop_efficacy` is a stop for *predicted* success, and splits into `p_stop_then_win` and
        `p_stop_then_fail`; `p_reach_max` splits into `p_max_win` and `p_max_fail`.
        `p_futile_would_win` is the share of all trials that stop for futility but would have won
        at `max_n`. `mean_duration` needs an `accrual_rate`. `by_look` adds columns such as
        `p_stop_futility_at_100`.

        Patients arrive as a Poisson process. `accrual_steps` scales its rate: [[3, 0.5], [4, 0]]
        is half speed until time 3, then a pause until 4. `dropout` is the chance that an outcome is
        never seen. `executor` is None for all local cores, an Executor, or a Dask scheduler's address.

        Parameters
        ----------
        control_rate, treatment_rate
            The true chances of the outcome. A single arm has no `control_rate`.
        accrual_rate, accrual_steps, dropout
            The course of the trial, as above.
        n_trials, seed, executor
            Trials for each scenario, the seed that fixes them, and where they run: None for all local
            cores, an Executor, or the address of a Dask scheduler.
        by_look
            Add a column for each look's chance of stopping.

        Examples
        --------
        >>> design = BinaryDesign(max_n=100, looks=[60], success_threshold=0.9, futility_threshold=0.1)
        >>> design.operating_characteristics(0.3, [0.3, 0.6])["p_success"].round(2).tolist()
        [0.04, 0.89]
        """
        scenarios = self._scenarios(
            control_rate, treatment_rate, accrual_rate, dropout, accrual_steps
        )
        return self._characteristics(scenarios, n_trials, seed, executor, by_look)

    @property
    def _is_timed(self) -> bool:
        return bool(self.outcome_delay)

    @property
    def _block_size(self) -> int:
        return min(2000, 600_000 // self.max_n)

    def _run(
        self, scenario: Scenario, rng: np.random.Generator, size: int, only_wins: bool = False
    ) -> Trials:
        """Broglio's algorithm (section 2), for a block of trials. Arrays are [trial, look, ...].

        First comes the verdict that each trial would get if enrolment ended at each size. Then Pₙ and
        Pₘₐₓ are found at each look, for the trials that are still running.
        """
        seeds: Any = rng.bit_generator.seed_seq
        enrol = _enrol_again if size * len(self._sizes) <= 20_000 else _enrol
        time, by_look = enrol(
            (seeds.entropy, seeds.spawn_key),
            (size, self._block_size),
            tuple(self._sizes.tolist()),
            self._block,
            self.outcome_delay,
            self.lower_is_better,
            **scenario,
        )
        known, eventual = by_look.astype(np.int64)
        good = eventual[..., 0]
        totals = eventual[..., 0] + eventual[..., 1]
        wins = np.empty((size, len(self._sizes)), dtype=bool)
        for k in range(len(self._sizes)):
            for rows, n0, n1 in by_totals(totals[:, k]):
                wins[rows, k] = self._final.wins(good[rows, k, 0], n0, good[rows, k, 1], n1)

        p_now, p_max = np.full((2, *wins.shape), np.nan)
        success, futility = self._thresholds
        running = np.flatnonzero(wins.any(axis=1) | (not only_wins))
        for k in range(len(self.looks)):
            enrolled = eventual[running, k].sum(axis=2)
            pending = enrolled - known[running, k].sum(axis=2)
            now, at_max = self._predict(known[running, k, :, :2], pending, enrolled)
            p_now[running, k] = now
            p_max[running, k] = at_max
            running = running[~(now > success[k]) & ~(at_max < futility[k])]
        promising = p_now[:, :-1] > success
        futile = p_max[:, :-1] < futility
        details = {"p_now": p_now, "p_max": p_max, "known": known, "eventual": eventual}
        return Trials(promising, futile, wins, time, self.outcome_delay, details)

    def _errors(
        self,
        scenario: Scenario,
        rng: np.random.Generator,
        trials: Trials,
        end: np.ndarray,
        is_final: np.ndarray,
    ) -> list[Errors]:
        at_end = np.arange(len(end)), end
        known, eventual = (trials.details[name][at_end][..., :2] for name in ("known", "eventual"))
        counts = np.where(is_final[:, None, None], eventual, known)  # [trial, arm, (good, bad)]
        return [self._rate_errors(scenario, counts[..., 0].T[..., None], counts.sum(axis=2))]

    def _traced(self, scenario: Scenario, rng: np.random.Generator, size: int) -> Trials:
        trials = self._run(scenario, rng, size)
        known = trials.details.pop("known")
        eventual = trials.details.pop("eventual")
        counts = {
            "successes": known[..., int(self.lower_is_better)],
            "failures": known[..., 1 - self.lower_is_better],
            "pending": eventual.sum(axis=3) - known.sum(axis=3),
            "lost": known[..., 2],
        }
        details = {
            f"{arm}_{name}": count[..., index]
            for index, arm in enumerate(("control", "treatment"))
            for name, count in counts.items()
            if index or self.goal is None
        }
        return replace(trials, details=details | trials.details)
