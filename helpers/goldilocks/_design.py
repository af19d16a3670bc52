"""What the Goldilocks designs have in common: looks, thresholds, simulation and calibration."""

import bisect
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from helpers import _estimation as estimation
from helpers import _examples as examples
from helpers import checks as check
from helpers import simulation
from helpers._result import Analysis, Effect, disagreement, sentences, shown
from helpers.calibration import Calibration, allowed_error, hold_type_i_error
from helpers.goldilocks._patients import Scenario
from helpers.goldilocks._trials import (
    ENDING_OF,
    MAX_WIN,
    STOP_THEN_WIN,
    Trials,
    inputs,
    is_followed_up,
    summarise,
)
from helpers.simulation import Workers

MAX_N = 20_000
MAX_ENROLLED = 30_000  # a real trial can overshoot its max_n
MAX_LOOKS = 200
WINS = ("efficacy", "success")
BLIND_LOOK = (
    "The predictions reach a time that no patient has yet been followed to, and rest there on a "
    "vague prior. So this look cannot stop enrolment for success, whatever Pₙ is. Such a prior "
    "expects almost no events, so where the event is a good one, Pₘₐₓ is too low."
)
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall evenly between 0 and 1
Threshold = Sequence[float | None] | float | None


class Run(NamedTuple):
    """How to simulate."""

    n_trials: int
    seed: int
    executor: Workers


@dataclass(frozen=True)
class GoldilocksAnalysis(Analysis):
    """One look, or the final analysis.

    `decision` is "efficacy" (stop enrolling and follow everyone up), "futility" (stop the trial)
    or "continue". From `max_n` on it is "follow up" while outcomes are pending. The final analysis
    gives "success" or "failure", with its test's z `statistic` and one-sided `p_value`, or the
    `p_posterior` of the alternative, and the level `alpha`. The `_se` fields are None when the
    probabilities are exact.
    """

    p_now: float = shown("Chance of success with the patients enrolled, Pₙ")
    p_max: float = shown("Chance of success at the maximum size, Pₘₐₓ")
    decision: str = shown("Decision")
    p_now_se: float | None = shown("Monte Carlo error of Pₙ", default=None)
    p_max_se: float | None = shown("Monte Carlo error of Pₘₐₓ", default=None)
    p_sensitivity: float | None = shown(
        "Probability that sensitivity exceeds its goal", default=None
    )
    p_specificity: float | None = shown(
        "Probability that specificity exceeds its goal", default=None
    )
    statistic: float | None = shown("z-statistic", default=None)
    p_value: float | None = shown("One-sided p-value", default=None)
    p_posterior: float | None = shown("Posterior probability of the alternative", default=None)
    alpha: float | None = shown("Level of the final test", default=None)


def verdict(wins: bool, alpha: float, **test: float) -> dict[str, Any]:
    """The fields of a final analysis, where nothing is left to predict."""
    decision = "success" if wins else "failure"
    return dict(decision=decision, p_now=float(wins), p_max=float(wins), alpha=alpha, **test)


@dataclass(frozen=True, kw_only=True)
class GoldilocksDesign:
    max_n: int
    looks: Sequence[int] = ()
    success_threshold: Threshold = None
    futility_threshold: Threshold = None

    _ESTIMATES: ClassVar[tuple[str, ...]] = ("",)  # the start of each one's columns
    _N_TRIALS: ClassVar[int] = 10_000
    _IMPUTES: ClassVar[bool] = False

    def __post_init__(self) -> None:
        max_n = check.integer("max_n", self.max_n, 2, MAX_N)
        looks = check.increasing(
            "looks", self.looks, lambda name, n: check.integer(name, n, 1, max_n - 1), MAX_LOOKS
        )
        check.store(self, max_n=max_n, looks=looks)
        for name in ("success_threshold", "futility_threshold"):
            value = getattr(self, name)
            each = check.optional(check.fraction)
            # A single value stays single, so that `dataclasses.replace` can change the looks.
            if check.is_list(value):
                check.store(self, **{name: check.per_look(name, value, each, len(looks))})
            else:
                check.store(self, **{name: each(name, value)})

    @property
    def _sizes(self) -> np.ndarray:
        return np.array([*self.looks, self.max_n])

    @property
    def _thresholds(self) -> np.ndarray:
        """Indexed [(success, futility), look]. NaN is a rule that is off: no comparison holds."""
        rows = (self.success_threshold, self.futility_threshold)
        return np.array(
            [np.broadcast_to(np.array(row, dtype=float), len(self.looks)) for row in rows]
        )

    @property
    def _first_rule(self) -> list[int]:
        """The size at the first look that can stop the trial, if there is one."""
        return self._sizes[:-1][np.isfinite(self._thresholds).any(axis=0)][:1].tolist()

    def _thresholds_at(self, n: int) -> np.ndarray:
        """Those of the latest planned look that `n` patients have reached."""
        index = np.searchsorted(self.looks, n, side="right") - 1
        return self._thresholds[:, index] if index >= 0 else np.full(2, np.nan)

    def _enrolled(self, count: Any) -> int:
        n = check.integer("the number of patients", count, 0, MAX_ENROLLED)
        if n > 1.1 * self.max_n + 2:
            check.caution(
                f"the data have {n:,} patients, far more than max_n = {self.max_n:,}; check the data, "
                "or write the max_n of the protocol"
            )
        return n

    def _is_final(
        self, final: Any, n: int, pending: int, advice: str = "count them as lost"
    ) -> bool:
        if check.flag("final", final) and pending:
            check.refuse(
                "final",
                True,
                f"False while {pending:,} outcome(s) are pending; wait for them, or {advice}",
            )
        return bool(final) or (n >= self.max_n and not pending)

    def _decision(self, n: int, p_now: float, p_max: float, is_blind: bool = False) -> str:
        """While the final analysis is still to come.

        A look is *blind* if its prediction crosses an interval of time that no patient has reached,
        under a prior worth less than one event. Such a prior imputes almost no events, so a high
        Pₙ means nothing, and the look cannot stop enrolment for success.
        """
        if n >= self.max_n:
            return "follow up"
        success, futility = self._thresholds_at(n)
        if p_now > success and not is_blind:
            return "efficacy"
        return "futility" if p_max < futility else "continue"

    def _departures(self, n: int, decision: str) -> str:
        if decision == "follow up":
            return "Once follow-up is complete, set final to True for the verdict."
        if decision not in ("success", "failure"):
            if n in self.looks:
                return ""
            rule = "no rule applies yet"
            if self.looks and n > self.looks[0]:
                rule = "the thresholds of the look before are used, and its error rates do not cover that"
            return f"The design has no look at this size, so {rule}. If enrolment has ended, set final to True."
        off_plan = (
            f"Enrolment ended at {n:,} patients, which is not a planned size. The error rates "
            "hold only roughly, and only if the outcomes played no part in that."
        )
        binding = "The design counts a trial that was stopped for futility as a failure, whatever this test shows."
        may_be_futile = n < self.max_n and bool(np.isfinite(self._thresholds[1]).any())
        return sentences(
            off_plan if n not in self._sizes else "",
            binding if decision == "success" and may_be_futile else "",
        )

    def _analysis(
        self,
        n: int,
        decision: str,
        effects: Sequence[tuple[Effect, float]],
        higher_wins: bool,
        remark: str = "",
        harm: str = "",
        is_explained: bool = False,
        **fields: Any,
    ) -> GoldilocksAnalysis:
        """`effects` pairs each estimate with its null value. If the decision `is_explained` by the
        `remark`, nothing more is said of an interval that points the other way."""
        why = "the verdict comes from the final test, which is not the one behind the interval"
        if decision not in ("success", "failure"):
            why = "this is not the final analysis, and the interval does not allow for the looks"
        conflicts = [
            disagreement(effect, null, higher_wins, decision in WINS, why)
            for effect, null in effects
        ]
        if is_explained:
            conflicts = []
        if len(effects) > 1 and decision not in WINS and not all(conflicts):
            conflicts = []  # every goal must be met, so one interval that misses explains the decision
        note = sentences(harm, self._departures(n, decision), remark, *conflicts)
        shown = tuple(effect for effect, _ in effects)
        return GoldilocksAnalysis(decision=decision, effects=shown, note=note, harm=harm, **fields)

    def fixed(self) -> Self:
        """The comparator with no looks: the same final analysis, always of `max_n` patients.

        Examples
        --------
        >>> from helpers.goldilocks import BinaryDesign
        >>> design = BinaryDesign(max_n=100, looks=[60], success_threshold=0.9, futility_threshold=0.1)
        >>> design.fixed().looks
        ()
        """
        return replace(self, looks=(), success_threshold=None, futility_threshold=None)

    @property
    def _block_size(self) -> int:
        raise NotImplementedError

    def _scenarios(self, *arguments: Any, **named: Any) -> list[Scenario]:
        raise NotImplementedError

    def _run(
        self, scenario: Scenario, rng: np.random.Generator, size: int, only_wins: bool = False
    ) -> Trials:
        """The first `size` trials of a block. They must not depend on `size`.

        With `only_wins`, all that must be right is how many succeed. Few null trials would win
        wherever they stopped, and only those need their looks. Designs that impute can then judge
        them at each of the scenario's `levels` in one pass.
        """
        raise NotImplementedError

    def _traced(self, scenario: Scenario, rng: np.random.Generator, size: int) -> Trials:
        """The trials of `_run`, with any details that only `trace` needs."""
        return self._run(scenario, rng, size)

    def _tally(self, scenario: Scenario, rng: np.random.Generator, size: int) -> np.ndarray:
        return self._run(scenario, rng, size).tally()

    def _characteristics(
        self,
        scenarios: list[Scenario],
        n_trials: int,
        seed: int,
        executor: Workers,
        by_look: bool = False,
    ) -> pd.DataFrame:
        by_look = check.flag("by_look", by_look)
        tasks = [functools.partial(self._tally, scenario) for scenario in scenarios]
        tallies = simulation.simulate(tasks, n_trials, seed, self._block_size, executor)
        return pd.DataFrame(
            summarise(s, tally, self._sizes.tolist(), by_look)
            for s, tally in zip(scenarios, tallies, strict=True)
        )

    def _errors(
        self,
        scenario: Scenario,
        rng: np.random.Generator,
        trials: Trials,
        end: np.ndarray,
        is_final: np.ndarray,
    ) -> list[estimation.Errors]:
        """Of each estimate that `analyse` gives at the analysis `end`, after follow-up if `is_final`."""
        raise NotImplementedError

    def _tally_with_errors(
        self, scenario: Scenario, rng: np.random.Generator, size: int
    ) -> np.ndarray:
        trials = self._run(scenario, rng, size)
        end, outcome = trials.endings()
        errors = self._errors(scenario, rng, trials, end, is_followed_up(outcome))
        sums = [one.by_look(end, outcome == STOP_THEN_WIN, len(self.looks)) for one in errors]
        return np.append(sums, trials.tally())

    def estimation(
        self,
        *truth: Any,
        n_trials: int | None = None,
        seed: int = 0,
        by_look: bool = False,
        executor: Workers = None,
        **scenario: Any,
    ) -> pd.DataFrame:
        """`operating_characteristics`, with the `bias`, `rmse` and `coverage` of the same trials.

        They are those of the estimate and interval that `analyse` gives when the trial ends: at a
        futility stop, or else after follow-up. Columns that begin with `early_win_` are for the trials
        that stop enrolling early and then succeed, whose share is `p_early_win`. A trial with no
        estimate, such as one with no events, is left out.

        A hazard ratio is measured on the log scale, and has no true value under `effect_steps`. In a
        diagnostic study the columns are for sensitivity, and those of `specificity_` follow. With two
        endpoints, those of `second_` follow.

        Parameters
        ----------
        truth, scenario, n_trials, seed, executor
            As in `operating_characteristics`.
        by_look
            Add columns such as `early_win_bias_at_100`.

        Examples
        --------
        >>> from helpers.goldilocks import BinaryDesign
        >>> design = BinaryDesign(max_n=100, looks=[60], success_threshold=0.9, futility_threshold=0.1)
        >>> design.estimation(0.3, 0.5)[["bias", "early_win_bias"]].round(2).to_numpy().tolist()
        [[0.01, 0.13]]
        """
        scenarios = self._scenarios(*truth, **scenario)
        n_trials = self._N_TRIALS if n_trials is None else n_trials
        looks = self.looks if check.flag("by_look", by_look) else ()
        tasks = [functools.partial(self._tally_with_errors, one) for one in scenarios]
        totals = simulation.simulate(tasks, n_trials, seed, self._block_size, executor)
        shape = len(self._ESTIMATES), 1 + len(self.looks), estimation.N_SUMS
        rows = []
        for one, total in zip(scenarios, totals, strict=True):
            sums, tally = np.split(total, [np.prod(shape)])
            row = summarise(one, tally, self._sizes.tolist(), by_look)
            for prefix, own in zip(self._ESTIMATES, sums.reshape(shape), strict=True):
                row |= estimation.summarise(own, looks, prefix, n_trials)
            rows.append(row)
        return pd.DataFrame(rows)

    def _first_trial(self, truth: Scenario, seed: int, start: int, ending: str) -> int:
        size = self._block_size
        for block in range(start // size, -(-(start + examples.SEARCHED) // size)):
            outcomes = self._run(truth, simulation.generator(seed, block), size).endings()[1]
            matches = block * size + np.flatnonzero(ENDING_OF[outcomes] == ending)
            if (matches >= start).any():
                return int(matches[matches >= start][0])
        examples.give_up(ending)

    def trace(
        self, *, trial: int = 0, seed: int = 0, ending: str | None = None, **scenario: Any
    ) -> pd.DataFrame:
        """One trial of `operating_characteristics`, counting from 0, with a row for each look.

        The last row's `outcome` is "success" or "failure".

        Parameters
        ----------
        trial, seed
            Which trial, among those that this seed gives.
        ending
            "early win", "futility", "stop then fail" or "full size": take the first trial from there
            on that ends so.
        scenario
            One truth, as the named arguments of `operating_characteristics`.

        Examples
        --------
        >>> from helpers.goldilocks import BinaryDesign
        >>> design = BinaryDesign(max_n=100, looks=[60], success_threshold=0.9, futility_threshold=0.1)
        >>> design.trace(control_rate=0.3, treatment_rate=0.6)["decision"].tolist()
        ['continue', 'success']
        """
        truth = self._one_scenario(scenario)
        trial = check.integer("trial", trial, 0, simulation.MAX_TRIALS)
        if ending is not None:
            examples.checked_ending(ending)
            trial = self._first_trial(truth, check.seed(seed), trial, ending)
        block, index = divmod(trial, self._block_size)
        trials = self._traced(truth, simulation.generator(check.seed(seed), block), index + 1)
        end, outcome = (int(values[index]) for values in trials.endings())
        result = "success" if outcome in (STOP_THEN_WIN, MAX_WIN) else "failure"
        if end < len(self.looks):
            last = "efficacy" if trials.promising[index, end] else "futility"
        else:
            last = "follow up" if trials.follow_up else result
        columns = ({"time": trials.time} if truth["accrual_rate"] else {}) | trials.details
        table = pd.DataFrame({"n": self._sizes} | {name: by[index] for name, by in columns.items()})
        decisions = {"decision": [*["continue"] * end, last], "outcome": [*[""] * end, result]}
        return table[: end + 1].assign(**decisions)

    def _typical(self, scenario: Scenario, n: int, merit: float) -> tuple[float, str]:
        """The effect seen and the decision, for data that improve as `merit` goes from 0 to 1."""
        raise NotImplementedError

    def boundaries(self, **scenario: Any) -> pd.DataFrame:
        """About which observed effect each rule applies, at each look and at the final analysis.

        The effect is the treated rate, the hazard ratio or the sensitivity. All else in the data is
        as typical as can be of the `scenario`, so a real trial's bounds will differ a little. A
        bound is missing where its rule is off, or where no such data would trigger it.

        Parameters
        ----------
        scenario
            One truth, as the named arguments of `operating_characteristics`.

        Examples
        --------
        >>> from helpers.goldilocks import BinaryDesign
        >>> design = BinaryDesign(max_n=100, looks=[60], success_threshold=0.9, futility_threshold=0.1)
        >>> design.boundaries(control_rate=0.3, treatment_rate=0.6)["efficacy"].round(2).tolist()
        [0.57, 0.5]
        """
        truth = self._one_scenario(scenario)
        rows = []
        for n in self._sizes.tolist():
            typical = functools.cache(functools.partial(self._typical, truth, n))
            merits = (np.arange(1025) / 1024).tolist()
            # Decisions run from futility through going on to a win, and only their borders matter.
            losing = bisect.bisect(merits, False, key=lambda m: typical(m)[1] != "futility")
            winning = bisect.bisect(merits, False, key=lambda m: typical(m)[1] in WINS)
            futility = typical(merits[losing - 1])[0] if losing else np.nan
            efficacy = typical(merits[winning])[0] if winning < len(merits) else np.nan
            rows.append({"n": n, "futility": futility, "efficacy": efficacy})
        return pd.DataFrame(rows)

    def _one_scenario(self, scenario: dict[str, Any]) -> Scenario:
        scenarios = self._scenarios(**scenario)
        if len(scenarios) > 1:
            check.refuse("the scenario", scenario, "one value of each argument")
        return scenarios[0]

    def _successes(self, scenario: Scenario, rng: np.random.Generator, size: int) -> np.ndarray:
        return self._run(scenario, rng, size, only_wins=True).successes()

    @property
    def _null_block_size(self) -> int:
        return self._block_size

    def _success_rates(
        self, scenarios: list[Scenario], n_trials: int, seed: int, executor: Workers
    ) -> np.ndarray:
        tasks = [functools.partial(self._successes, scenario) for scenario in scenarios]
        wins = simulation.simulate(tasks, n_trials, seed, self._null_block_size, executor)
        return np.array(wins) / n_trials

    def _at_level(self, level: float) -> Self:
        """For a design whose final test has an `alpha`."""
        changes: dict[str, Any] = {"alpha": level}
        return replace(self, **changes)

    def chance_of_success(
        self,
        *,
        alpha: Any = None,
        n_trials: int = 10_000,
        seed: int = 0,
        executor: Workers = None,
        **scenario: Any,
    ) -> pd.DataFrame:
        """The `p_success` of `operating_characteristics` alone, which under a null is far quicker.

        A trial that would fail wherever it stopped enrolling needs no predictions at its looks.

        Parameters
        ----------
        alpha
            Levels of the final test in place of the design's, with a row for each. All are judged on the
            same patients and the same imputations.
        n_trials, seed, executor
            Trials for each scenario, the seed that fixes them, and where they run: None for all local
            cores, an Executor, or the address of a Dask scheduler.
        scenario
            One truth, as the named arguments of `operating_characteristics`.

        Examples
        --------
        >>> from helpers.goldilocks import BinaryDesign
        >>> design = BinaryDesign(max_n=100, looks=[60], success_threshold=0.9, futility_threshold=0.1)
        >>> design.chance_of_success(control_rate=0.3, treatment_rate=0.3)["p_success"].round(2).item()
        0.04
        """
        scenarios = self._scenarios(**scenario)
        run = Run(n_trials, seed, executor)
        if alpha is None:
            return self._success_table("p_success", scenarios, run)
        if not hasattr(self, "alpha"):
            check.unused("alpha", alpha, "in a design that has no single final test")
        levels = check.one_or_more("alpha", alpha, lambda _, level: check.alpha(level))
        if self._IMPUTES:
            rates = self._success_rates([one | {"levels": levels} for one in scenarios], *run)
        else:
            rates = np.transpose(
                [self._at_level(x)._success_rates(scenarios, *run) for x in levels]
            )
        return pd.DataFrame(
            inputs(one) | {"alpha": level} | simulation.share("p_success", p * n_trials, n_trials)
            for one, own in zip(scenarios, rates, strict=True)
            for level, p in zip(levels, own, strict=True)
        )

    def _successes_in_turn(
        self, truths: list[Scenario], rng: np.random.Generator, size: int
    ) -> np.ndarray:
        """Each block takes the next truth, so that no two truths share their luck."""
        seeds: Any = rng.bit_generator.seed_seq
        return self._successes(truths[seeds.spawn_key[0] % len(truths)], rng, size)

    def probability_of_success(
        self, *, n_trials: int = 10_000, seed: int = 0, executor: Workers = None, **scenario: Any
    ) -> pd.Series:
        """The chance of success averaged over a design prior, as `pos` and `pos_se`.

        The trials are shared equally among 20 to 200 evenly spaced quantiles of the prior.

        Parameters
        ----------
        n_trials, seed, executor
            About how many trials in all, and the rest as in `operating_characteristics`.
        scenario
            The named arguments of `operating_characteristics`. One or two of them are SciPy
            distributions, and two are independent.

        Examples
        --------
        >>> from scipy import stats
        >>> from helpers.goldilocks import BinaryDesign
        >>> design = BinaryDesign(max_n=100, looks=[60], success_threshold=0.9, futility_threshold=0.1)
        >>> found = design.probability_of_success(control_rate=0.3, treatment_rate=stats.beta(6, 4))
        >>> round(float(found.pos), 1)
        0.7
        """
        priors = {name: value for name, value in scenario.items() if hasattr(value, "ppf")}
        if len(priors) not in (1, 2):
            check.refuse("the number of SciPy distributions in the scenario", len(priors), "1 or 2")
        count = min(max(simulation.check_n_trials(n_trials) // 50, 20), 200)
        ranks = np.arange(count)
        shuffled = (ranks * _GOLDEN % 1).argsort().argsort()
        values = {
            name: prior.ppf((order + 0.5) / count)
            for (name, prior), order in zip(priors.items(), (ranks, shuffled), strict=False)
        }
        truths = [
            self._one_scenario(scenario | {name: each[k] for name, each in values.items()})
            for k in ranks
        ]
        block_size = min(max(n_trials // count, 1), self._block_size)
        n_trials = count * block_size * max(n_trials // (count * block_size), 1)
        task = functools.partial(self._successes_in_turn, truths)
        (wins,) = simulation.simulate([task], n_trials, seed, block_size, executor)
        return pd.Series(simulation.share("pos", float(wins), n_trials))

    def _success_table(self, column: str, scenarios: list[Scenario], run: Run) -> pd.DataFrame:
        rates = self._success_rates(scenarios, *run)
        return pd.DataFrame(
            inputs(scenario) | simulation.share(column, rate * run.n_trials, run.n_trials)
            for scenario, rate in zip(scenarios, rates, strict=True)
        )

    def _calibrate(
        self,
        design_with: Callable[[float], Self],
        parameter: str,
        candidates: Sequence[float],
        alpha: float,
        nulls: list[Scenario],
        run: Run,
        confidence: float | None,
        errors_at: Callable[[float], np.ndarray] | None = None,
    ) -> Calibration[Self]:
        n_trials = simulation.check_n_trials(run.n_trials)
        seed = run.seed
        executor = run.executor

        def rerun(value: float) -> np.ndarray:
            return design_with(value)._success_rates(nulls, *run)

        def confirm(design: Self) -> np.ndarray:
            return design._success_rates(nulls, n_trials, simulation.fresh_seed(seed), executor)

        grid = pd.DataFrame(map(inputs, nulls))
        errors_at = errors_at or rerun
        return hold_type_i_error(
            design_with,
            errors_at,
            parameter,
            candidates,
            alpha,
            grid,
            n_trials,
            confirm,
            confidence,
        )

    def _calibrate_at_once(
        self,
        design_with: Callable[[float], Self],
        multiples: tuple[float, float],
        nulls: list[Scenario],
        alpha: float,
        run: Run,
        confidence: float | None,
    ) -> Calibration[Self]:
        """Levels between these `multiples` of `alpha` settle sooner, and are nearly always enough."""
        alpha = check.alpha(alpha)
        n_trials = simulation.check_n_trials(run.n_trials)
        for least in (multiples[0], 0.04):
            levels = alpha_candidates(alpha, least, multiples[1])
            errors = self._success_rates([null | {"levels": levels} for null in nulls], *run)
            if errors[:, 0].max() <= allowed_error(alpha, n_trials, confidence):
                break

        def errors_at(level: float) -> np.ndarray:
            return errors[:, levels.index(level)]

        return self._calibrate(
            design_with, "alpha", levels, alpha, nulls, run, confidence, errors_at
        )


def alpha_candidates(alpha: float, least: float, most: float) -> list[float]:
    """Levels from `least` to `most` times `alpha`, in steps of 0.4% of it."""
    return [
        float(f"{alpha * step / 250:.6g}")
        for step in range(int(250 * least), int(250 * most) + 1)
        if alpha * step < 125
    ]
