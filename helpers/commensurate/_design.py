"""A two-arm trial with one interim look, judged under the commensurate prior."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers import _estimation as estimation
from helpers import _examples as examples
from helpers import checks as check
from helpers import simulation
from helpers._evidence import Normal, solve
from helpers._harm import harm_between_arms
from helpers._result import Analysis, PriorEvidence, disagreement, sentences, shown
from helpers.calibration import Calibration, allowed_error, hold_type_i_error
from helpers.commensurate._arm import Arm, as_arm, outcome, scale
from helpers.commensurate._model import CommensurateModel
from helpers.commensurate._posterior import (
    MEANS,
    P_BETTER,
    P_MINIMUM,
    VARIANCES,
    chance_of_more_than,
    median_effects,
    posteriors,
)
from helpers.simulation import Workers

MAX_N = 20_000
_EARLY_WINS = np.r_[99999:99900:-1, 99900:90000:-10, 90000:49999:-100] / 1e5  # strict to lenient
_MEANS = ("ehss_control", "ehss_treatment", "bias")
Scenario = dict[str, float]


class _Trials(NamedTuple):
    """A block of simulated trials. Each pair is at the look, and where the trial ends."""

    data: tuple[np.ndarray, np.ndarray]
    found: tuple[np.ndarray, np.ndarray]  # their posteriors
    effects: np.ndarray  # the true ones, in the direction of benefit


@dataclass(frozen=True)
class CommensurateAnalysis(Analysis):
    """One look. `decision` is "efficacy", "futility" or "continue"; at the end, "success" or "failure".

    `ehss` is for (control, treatment), and is too large if its sum exceeds twice the new outcomes.
    `effects` has the posterior estimate, then that of the new data alone.
    """

    p_better: float = shown("Probability that treatment is better")
    p_above_minimum: float = shown("Probability of beating the minimum")
    effect: float = shown("Posterior mean of the effect")
    ehss: tuple[float, float] = shown("Effective historical sample sizes (control, treated)")
    ehss_too_large: bool = shown("More than twice the new patients")
    decision: str = shown("Decision")


@dataclass(frozen=True, kw_only=True)
class CommensurateDesign(CommensurateModel):
    """Normal outcomes in two arms, each borrowing from a historical arm as far as the two agree.

    Parameters
    ----------
    historical_control, historical_treatment, borrow
        Each an `Arm`, and which of them to use: "both", "control" or "neither".
    max_n, interim_n, allocation
        The patients in all (at most 20,000) and at the look, divided as (controls, treated). A look
        at 0 sees only the history, so it always or never stops. A look at `max_n` applies the
        interim rules and then the final one to the same data; its "stops" save nobody.
    early_win, final_win
        Treatment wins if its chance of being better exceeds these, at the look and at the end.
    futility, min_effect, futility_on
        Failing an early win, stop if the chance of beating `min_effect` is below `futility`. As in
        the paper, this concerns the mean on "treatment" itself, unless `futility_on` is
        "difference". None switches `early_win` or `futility` off.
    lower_is_better
        Effects stay treatment minus control, so a benefit is then negative.
    shared_variance
        One variance for old and new patients, as in the paper's tables, or two, as in its text.
    tau_prior, precision_prior, mean_prior
        Gamma (shape, rate) for each arm's commensurability τ and for the precision of the data.
        Normal (mean, sd) for a historical mean, and for a new mean that does not borrow.

    Examples
    --------
    >>> design = CommensurateDesign(
    ...     historical_control=Arm(25, 0.0, 22.66), historical_treatment=Arm(25, 25.0, 19.65),
    ...     max_n=40, interim_n=20, min_effect=15, early_win=0.994, futility=0.25, final_win=0.975,
    ... )
    >>> design.analyse(control=Arm(10, 1.0, 24.0), treatment=Arm(10, 22.0, 26.0)).decision
    'efficacy'
    """

    max_n: int
    interim_n: int
    early_win: float | None = None
    futility: float | None = None
    final_win: float = 0.975
    allocation: Sequence[int] = (1, 1)

    def __post_init__(self) -> None:
        max_n = check.integer("max_n", self.max_n, 2, MAX_N)
        check.store(
            self,
            max_n=max_n,
            interim_n=check.integer("interim_n", self.interim_n, 0, max_n),
            early_win=check.optional(check.fraction)("early_win", self.early_win),
            futility=check.optional(check.fraction)("futility", self.futility),
            final_win=check.fraction("final_win", self.final_win),
            allocation=check.allocation(self.allocation, max_n),
        )
        super().__post_init__()
        if self.historical_control is not None:
            self._warn_of_level(self.historical_control)

    def _warn_of_level(self, control: Arm) -> None:
        """Of a `min_effect` that makes no sense as a level beside this control mean."""
        level = self.min_effect
        mean = control.mean
        if self.futility is None or self.futility_on != "treatment" or abs(mean) <= control.sd / 2:
            return
        if abs(level) < abs(level - mean) or self._sign * (level - mean) < 0:
            check.caution(
                f"min_effect = {level:g} is a level for the treated mean, not a difference from the control "
                f"mean of {mean:.4g}; for a difference, write futility_on = 'difference'"
            )

    def fixed(self) -> Self:
        """The comparator with the same prior and final rule, and no early stop.

        Examples
        --------
        >>> old = dict(historical_control=Arm(25, 0, 22), historical_treatment=Arm(25, 25, 20))
        >>> design = CommensurateDesign(**old, max_n=40, interim_n=20, min_effect=15, early_win=0.994)
        >>> design.fixed().early_win is None
        True
        """
        return replace(self, early_win=None, futility=None)

    def arm_sizes(self, n: int) -> tuple[int, int]:
        """The controls and the treated among the first `n` patients.

        Parameters
        ----------
        n
            Patients in both arms together.

        Examples
        --------
        >>> old = dict(historical_control=Arm(25, 0, 22), historical_treatment=Arm(25, 25, 20))
        >>> design = CommensurateDesign(**old, max_n=40, interim_n=20, min_effect=15, early_win=0.994)
        >>> design.arm_sizes(20)
        (10, 10)
        """
        treated = (2 * n * self.allocation[1] + sum(self.allocation)) // (2 * sum(self.allocation))
        return n - treated, treated

    @property
    def _tail(self) -> float:
        """The probability beyond each limit of an interval, which is never narrower than 50%."""
        return min(round(1 - self.final_win, 14), 0.25)

    def _endings(self, interim: np.ndarray, final: np.ndarray) -> tuple[np.ndarray, ...]:
        """From the two posteriors: early win, futility stop, and late win.

        These are the three rules of Wu's section 2: `early_win` is p_U, `futility` is p_L and
        `final_win` is p₀.
        """
        early = interim[:, P_BETTER] > (self.early_win or 1.0)
        futile = ~early & (interim[:, P_MINIMUM] < (self.futility or 0.0))
        return early, futile, ~early & ~futile & (final[:, P_BETTER] > self.final_win)

    def analyse(self, control: Any, treatment: Any, *, final: bool = False) -> CommensurateAnalysis:
        """From each arm's `Arm`. The interim rules apply from `interim_n` outcomes until `max_n`.

        With `final`, the trial has ended, at any size, and `final_win` applies. An early win stands
        by itself: use this for a trial that ended short, or to see whether an overrun upholds a win.

        Parameters
        ----------
        control, treatment
            Each new arm's (n, mean, sd).
        final
            Whether the trial has ended.

        Examples
        --------
        >>> old = dict(historical_control=Arm(25, 0, 22), historical_treatment=Arm(25, 25, 20))
        >>> design = CommensurateDesign(**old, max_n=40, interim_n=20, min_effect=15, early_win=0.994)
        >>> round(design.analyse(Arm(10, 1, 24), Arm(10, 22, 26)).p_better, 3)
        0.997
        """
        arms = as_arm("control", control), as_arm("treatment", treatment)
        trial = self._standard(arms)[None]
        n = arms[0].n + arms[1].n
        final = check.flag("final", final) or n >= self.max_n
        self._warn_of_scale(*arms)
        self._warn_of_spread(*arms)
        if self.historical_control is None and arms[0].n > 1:
            self._warn_of_level(arms[0])
        found = self._posteriors(trial)
        at_look = n >= self.interim_n and (not final or self.interim_n == self.max_n)
        # One posterior is judged as both look and end. Away from the look, the look's rules are off.
        rules = self if at_look else self.fixed()
        early, futile, late = (bool(flags[0]) for flags in rules._endings(found, found))
        if final:
            decision = "success" if early or late else "failure"
        else:
            decision = "efficacy" if early else "futility" if futile else "continue"
        controls, treated = self._ehss(trial, found)[0].tolist()
        effect = self._sign * np.diff(found[0, MEANS]).item()
        p_better, p_minimum = found[0, [P_BETTER, P_MINIMUM]].tolist()

        effects = [self._credible(trial, effect, self._tail)]
        harm = ""
        if min(arm.n for arm in arms) > 1 and any(arm.sd for arm in arms):
            new_data = Normal.from_arms(*map(astuple, arms))
            effects.append(new_data.effect(self._tail))
            harm = harm_between_arms(new_data, not self.lower_is_better)
        source = self._source_of_ehss(trial, arms, controls + treated)
        why = "the rules of this analysis decide" if at_look else "no rule applies yet"
        reasons = [why, "it leaves out the history and the rules of the design"]
        if final and not at_look:
            reasons[0] = f"the design asks for a probability above {self.final_win:g}"
        wins = decision in ("success", "efficacy")
        conflicts = [
            disagreement(shown, 0.0, not self.lower_is_better, wins, reason)
            for shown, reason in zip(effects, reasons, strict=False)
        ]
        return CommensurateAnalysis(
            p_better,
            p_minimum,
            effect,
            (controls, treated),
            controls + treated > 2 * n,  # the check in step 4 of Wu's algorithm
            decision,
            effects=tuple(effects),
            note=sentences(harm, self._departures(arms, final), source, *conflicts),
            harm=harm,
        )

    def boundaries(self, sd: float, control_mean: float) -> pd.DataFrame:
        """The observed difference in means at which each rule applies, at the look and at the end.

        It is that of a trial whose controls have this mean, and both of whose arms have this `sd`.
        A bound is missing where its rule is off, or where no difference would trigger it.

        Parameters
        ----------
        sd, control_mean
            What the trial observes.

        Examples
        --------
        >>> old = dict(historical_control=Arm(25, 0, 22), historical_treatment=Arm(25, 25, 20))
        >>> design = CommensurateDesign(**old, max_n=40, interim_n=20, min_effect=15, early_win=0.994)
        >>> design.boundaries(sd=25, control_mean=0)["efficacy"].round(1).tolist()
        [18.0, 10.7]
        """
        sd = scale("sd", sd)
        control_mean = outcome("control_mean", control_mean)
        reach = 100 * (sd + abs(self.min_effect) + abs(control_mean))

        def bound(n: int, column: int, threshold: float | None) -> float:
            controls, treated = self.arm_sizes(n)
            if threshold is None or not treated:
                return np.nan

            def falling(gain: float) -> float:
                arms = (
                    Arm(controls, control_mean, sd),
                    Arm(treated, control_mean + self._sign * gain, sd),
                )
                return -self._posteriors(self._standard(arms)[None])[0, column]

            near = solve(falling, -threshold, -5 * sd, 5 * sd)
            gain = near if abs(near) < 5 * sd else solve(falling, -threshold, -reach, reach)
            return self._sign * gain if abs(gain) < reach else np.nan

        look = self.interim_n
        end = self.max_n
        futility = [bound(look, P_MINIMUM, self.futility), np.nan]
        efficacy = [bound(look, P_BETTER, self.early_win), bound(end, P_BETTER, self.final_win)]
        return pd.DataFrame({"n": [look, end], "futility": futility, "efficacy": efficacy})

    def _departures(self, arms: Sequence[Arm], final: bool) -> str:
        n = arms[0].n + arms[1].n
        if n != (self.max_n if final else self.interim_n):
            is_early = n < self.interim_n and not final
            cover = "and no rule applies yet" if is_early else "so its error rates do not cover it"
            return sentences(
                f"The design has no such analysis at {n:,} outcomes, {cover}.",
                "" if final else "If the trial has ended, set final to True.",
            )
        planned = self.arm_sizes(n)
        if abs(arms[0].n - planned[0]) > max(0.05 * n, 1):
            return (
                f"The error rates are for arms of {planned[0]:,} and {planned[1]:,}, not for these."
            )
        return ""

    def _scenarios(
        self,
        effect: Any,
        sd: Any,
        control_mean: Any,
        control_spread: Any = 0.0,
        treatment_spread: Any = 0.0,
    ) -> list[Scenario]:
        def spread(name: str, value: Any) -> float:
            return outcome(name, check.at_least_zero(name, value))

        if control_mean is None and self.historical_control is not None:
            control_mean = self.historical_control.mean
        crossed = check.scenarios(
            effect=(effect, outcome),
            sd=(sd, scale),
            control_mean=(control_mean, outcome),
            control_spread=(control_spread, spread),
            treatment_spread=(treatment_spread, spread),
        )
        for truth in crossed:
            expected = Arm(self.max_n, truth["control_mean"], truth["sd"])
            self._warn_of_scale(expected)
            self._warn_of_spread(expected)
            if self.historical_control is None and truth is crossed[0]:
                self._warn_of_level(expected)
        return crossed

    @property
    def _block_size(self) -> int:
        return min(250, 1_000_000 // self.max_n)

    def _simulate(
        self, truth: Scenario, noise: np.ndarray, sizes: Sequence[int]
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """The data at each of `sizes` and the true effects, from `_noise`."""
        centres = truth["control_mean"] + np.array([0, truth["effect"]]) - self.mean_prior[0]
        spreads = [truth["control_spread"], truth["treatment_spread"]]
        means = self._sign * centres + noise[..., 0] * spreads
        data = [np.zeros((len(noise), 2, 3)) for _ in sizes]
        for trials, size in zip(data, sizes, strict=True):
            for arm, n in enumerate(self.arm_sizes(size)):
                if n:
                    errors = truth["sd"] * noise[:, arm, 1 : n + 1]
                    trials[:, arm, 0] = n
                    trials[:, arm, 1] = means[:, arm] + errors.mean(axis=1)
                    trials[:, arm, 2] = n * errors.var(axis=1)
        return data, means[:, 1] - means[:, 0]

    def _noise(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """[trial, arm, the true mean and then each patient], so that all looks see the same patients."""
        return rng.standard_normal((size, 2, 1 + max(self.arm_sizes(self.max_n))))

    def _run(self, truth: Scenario, rng: np.random.Generator, size: int) -> _Trials:
        data, effects = self._simulate(truth, self._noise(rng, size), (self.interim_n, self.max_n))
        interim = self._posteriors(data[0])
        final = interim.copy()
        goes_on = ~np.any(self._endings(interim, interim)[:2], axis=0)
        final[goes_on] = self._posteriors(data[1][goes_on])
        at_end = np.where(goes_on[:, None, None], data[1], data[0])
        return _Trials((data[0], at_end), (interim, final), effects)

    def _tally(self, truth: Scenario, rng: np.random.Generator, size: int) -> np.ndarray:
        data, (interim, final), effects = self._run(truth, rng, size)
        early, futile, late = self._endings(interim, final)
        goes_on = ~early & ~futile
        ehss = self._ehss(data[0], interim)
        error = self._sign * (np.diff(final[:, MEANS])[:, 0] - effects)
        too_large = ehss.sum(axis=1) > 2 * self.interim_n
        values = np.column_stack([early | late, early, futile, goes_on, too_large, ehss, error])
        return np.array([values.sum(axis=0), (values**2).sum(axis=0)])

    def operating_characteristics(
        self,
        effect: ArrayLike,
        sd: ArrayLike,
        control_mean: ArrayLike | None = None,
        *,
        control_spread: ArrayLike = 0.0,
        treatment_spread: ArrayLike = 0.0,
        n_trials: int = 5000,
        seed: int = 0,
        executor: Workers = None,
    ) -> pd.DataFrame:
        """Simulated operating characteristics, each with its standard error.

        `control_mean` defaults to the historical one; other values are drift. The spreads are the
        SDs of a normal design prior on each true mean. `ehss_control`, `ehss_treatment` and
        `p_ehss_too_large` describe the look, and `bias` the posterior mean of the effect at the stop.

        Parameters
        ----------
        effect, sd, control_mean
            The true difference in means, treatment minus control; the true SD; and the true mean on
            control.
        control_spread, treatment_spread
            As above. At 0, every trial has the same true means.
        n_trials, seed, executor
            Trials for each scenario, the seed that fixes them, and where they run: None for all local
            cores, an Executor, or the address of a Dask scheduler.

        Examples
        --------
        >>> old = dict(historical_control=Arm(25, 0, 22), historical_treatment=Arm(25, 25, 20))
        >>> design = CommensurateDesign(**old, max_n=40, interim_n=20, min_effect=15, early_win=0.994)
        >>> design.operating_characteristics(20, sd=25, n_trials=1000)["p_success"].round(1).item()
        0.9
        """
        scenarios = self._scenarios(effect, sd, control_mean, control_spread, treatment_spread)
        tasks = [functools.partial(self._tally, truth) for truth in scenarios]
        tallies = simulation.simulate(tasks, n_trials, seed, self._block_size, executor)
        rows = []
        for truth, tally in zip(scenarios, tallies, strict=True):
            sums = dict(
                zip((*simulation.ENDINGS, "p_ehss_too_large", *_MEANS), tally.T, strict=True)
            )
            row = truth | simulation.endings(
                [sums[name][0] for name in simulation.ENDINGS], n_trials
            )
            at_max = sums["p_reach_max"][0]
            sizes, counts = np.array([(self.interim_n, n_trials - at_max), (self.max_n, at_max)]).T
            row |= simulation.size_summary(sizes, counts)
            row |= simulation.share("p_ehss_too_large", sums["p_ehss_too_large"][0], n_trials)
            for name in _MEANS:
                row |= simulation.mean(name, sums[name][0], sums[name][1], n_trials)
            rows.append(row)
        return pd.DataFrame(rows)

    def _error_sums(self, truth: Scenario, rng: np.random.Generator, size: int) -> np.ndarray:
        data, found, effects = self._run(truth, rng, size)
        above = chance_of_more_than(self._model, data[1], effects)
        error = self._sign * (median_effects(self._model, data[1], found[1]) - effects)
        errors = estimation.Errors(error, np.minimum(above, 1 - above) >= self._tail)
        return errors.by_look(np.zeros(size), self._endings(*found)[0], 1)

    def estimation(
        self,
        effect: ArrayLike,
        sd: ArrayLike,
        control_mean: ArrayLike | None = None,
        *,
        control_spread: ArrayLike = 0.0,
        treatment_spread: ArrayLike = 0.0,
        n_trials: int = 5000,
        seed: int = 0,
        executor: Workers = None,
    ) -> pd.DataFrame:
        """The `bias`, `rmse` and `coverage` of the posterior median and credible interval at the stop.

        The trials are those of `operating_characteristics`. Columns that begin with `early_win_` are for
        the trials that win at the look, whose share is `p_early_win`.

        Parameters
        ----------
        effect, sd, control_mean, control_spread, treatment_spread, n_trials, seed, executor
            As in `operating_characteristics`.

        Examples
        --------
        >>> design = CommensurateDesign(max_n=40, interim_n=20, early_win=0.99, borrow="neither")
        >>> bool(design.estimation(10, 25, 0)["early_win_bias"][0] > 15)
        True
        """
        scenarios = self._scenarios(effect, sd, control_mean, control_spread, treatment_spread)
        tasks = [functools.partial(self._error_sums, truth) for truth in scenarios]
        totals = simulation.simulate(tasks, n_trials, seed, self._block_size, executor)
        return pd.DataFrame(
            truth | estimation.summarise(sums, n_trials=n_trials)
            for truth, sums in zip(scenarios, totals, strict=True)
        )

    def trace(
        self,
        *,
        effect: float,
        sd: float,
        control_mean: float | None = None,
        ending: str | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """One trial of `operating_characteristics`, with a row for each analysis that it has.

        Parameters
        ----------
        effect, sd, control_mean, seed
            One truth, and the seed that fixes the trials.
        ending
            "early win", "futility" or "full size": take the first trial that ends so.

        Examples
        --------
        >>> design = CommensurateDesign(max_n=40, interim_n=20, early_win=0.99, borrow="neither")
        >>> design.trace(effect=20, sd=25, control_mean=0, ending="early win")["decision"].tolist()
        ['efficacy']
        """
        centre = check.optional(outcome)("control_mean", control_mean)
        (truth,) = self._scenarios(outcome("effect", effect), scale("sd", sd), centre)
        examples.checked_ending(ending)
        for block in range(examples.SEARCHED // self._block_size):
            rng = simulation.generator(check.seed(seed), block)
            data, found, _ = self._run(truth, rng, self._block_size)
            early, futile, late = self._endings(*found)
            kinds = [examples.EARLY_WIN, examples.FUTILITY]
            endings = np.select([early, futile], kinds, examples.FULL_SIZE)
            if ending is None or ending in endings:
                break
        trial = examples.first_with(ending, endings)
        decisions = ["continue", "success" if late[trial] else "failure"]
        if early[trial] or futile[trial]:
            decisions = ["efficacy" if early[trial] else "futility"]
        rows = []
        for arms, posterior, decision in zip(data, found, decisions, strict=False):
            sizes, means, _ = arms[trial].T
            means = np.where(sizes > 0, self._sign * means + self.mean_prior[0], np.nan)
            rows.append(
                (int(sizes.sum()), *means, *posterior[trial, [P_BETTER, P_MINIMUM]], decision)
            )
        names = ["n", "control_mean", "treatment_mean", "p_better", "p_above_minimum", "decision"]
        return pd.DataFrame(rows, columns=names)

    def prior_evidence(self) -> PriorEvidence | None:
        """What the history says by itself; None if nothing is borrowed.

        How much a commensurate prior lends depends on the data. `worth` is for a full trial whose
        means and SDs equal the historical ones: the patients that each borrowing arm would have to add,
        without the history, for the same posterior variance.

        Examples
        --------
        >>> design = CommensurateDesign(
        ...     max_n=40, interim_n=20, historical_control=[25, 0, 22], historical_treatment=[25, 25, 22]
        ... )
        >>> round(design.prior_evidence().p_claim, 1)
        0.5
        """
        if self.borrow == "neither":
            return None
        old = [arm if arm.n else self.historical_control for arm in self._borrowed]
        sizes = self.arm_sizes(self.max_n)
        trial = self._standard([replace(arm, n=n) for arm, n in zip(old, sizes, strict=True)])[None]
        alone = posteriors(self._model._replace(history=((0.0,) * 3,) * 2), trial)
        gain = alone[0, VARIANCES] / self._posteriors(trial)[0, VARIANCES] - 1
        worth = np.maximum(gain * sizes, 0)[: self._n_borrowing].sum()
        p_claim = self._posteriors(np.zeros((1, 2, 3)))[0, P_BETTER]
        return PriorEvidence(float(p_claim), float(worth))

    def _successes(
        self, truth: Scenario, rules: Sequence[Self], rng: np.random.Generator, size: int
    ) -> np.ndarray:
        """[rule, candidate early win]. No rule may have an early win of its own."""
        data, _ = self._simulate(truth, self._noise(rng, size), (self.interim_n, self.max_n))
        interim, final = map(self._posteriors, data)
        # A trial wins early from some candidate on. One that would win late wins under all of them.
        first_early = np.searchsorted(-_EARLY_WINS, -interim[:, P_BETTER], side="right")
        wins = []
        for rule in rules:
            _, _, late = rule._endings(interim, final)
            first = np.where(late, 0, first_early)
            wins.append(np.bincount(first, minlength=_EARLY_WINS.size + 1).cumsum()[:-1])
        return np.array(wins)

    def calibrate(
        self,
        sd: ArrayLike,
        control_mean: ArrayLike | None = None,
        *,
        alpha: float = 0.05,
        confidence: float | None = None,
        futility: Any = None,
        final_win: Any = None,
        target_effect: float | None = None,
        power: float | None = None,
        confirm: bool = True,
        n_trials: int = 20_000,
        seed: int = 0,
        executor: Workers = None,
    ) -> Calibration[Self]:
        """The lowest `early_win` that holds `alpha` with both true means at each `control_mean`.

        Give lists of `futility` and `final_win` to vary those too. Their pairs are tried in order,
        `final_win` fastest, until one holds `alpha` and, if asked, has `power` at `target_effect`.
        Power is taken at the historical control mean (without one, the first given) and first `sd`.
        With a `confidence` such as 0.95, the error's one-sided upper limit is held. Without
        `confirm`, the result is not checked on a fresh seed, which saves time while comparing looks.

        Parameters
        ----------
        sd, control_mean
            Each a number or a list. Every combination is a null scenario.
        alpha, confidence
            The one-sided type I error to hold. With a confidence such as 0.95, its upper limit is
            held.
        futility, final_win
            Thresholds to try, if not the design's own.
        target_effect, power
            The least power to accept, and the effect at which it is taken.
        n_trials, seed, executor
            Trials for each scenario, the seed that fixes them, and where they run: None for all local
            cores, an Executor, or the address of a Dask scheduler.

        Examples
        --------
        >>> old = dict(historical_control=Arm(25, 0, 22), historical_treatment=Arm(25, 25, 20))
        >>> design = CommensurateDesign(**old, max_n=40, interim_n=20, min_effect=15, early_win=0.994)
        >>> round(design.calibrate(25, alpha=0.1, n_trials=2000).design.early_win, 2)
        0.97
        """
        alpha = check.alpha(alpha)
        nulls = self._scenarios(0.0, sd, control_mean)
        n_trials = simulation.check_n_trials(n_trials)
        allowed = allowed_error(alpha, n_trials, confidence)
        targets = []
        if power is not None or target_effect is not None:
            power = check.fraction("power", power)
            centre = None if self.historical_control else nulls[0]["control_mean"]
            targets = self._scenarios(
                outcome("target_effect", target_effect), nulls[0]["sd"], centre
            )
        futility = self.futility if futility is None else futility
        final_win = self.final_win if final_win is None else final_win
        pairs = itertools.product(
            check.one_or_more("futility", futility, check.optional(check.fraction), 20),
            check.one_or_more("final_win", final_win, check.fraction, 50),
        )
        rules = [replace(self, early_win=None, futility=low, final_win=last) for low, last in pairs]

        def rates(scenarios: list[Scenario], rules: list[Self], seed: int) -> np.ndarray:
            tasks = [functools.partial(self._successes, truth, rules) for truth in scenarios]
            wins = simulation.simulate(tasks, n_trials, seed, self._block_size, executor)
            return np.array(wins) / n_trials

        found = rates(nulls + targets, rules, seed)
        candidates = _EARLY_WINS.tolist()
        holds = found[: len(nulls)].max(axis=0) <= allowed  # [rule, candidate]
        powers = np.where(holds, found[-1] if targets else 1.0, -1.0).max(axis=1)
        if not holds.any():
            raise check.UnreachableTargetError(
                f"the target type I error is {alpha:g}, but even with almost no early wins it is "
                f"{found[: len(nulls), :, 0].max(axis=0).min():.4f}; allow a higher final_win"
            )
        if power is not None and powers.max() < power:
            raise check.UnreachableTargetError(
                f"the target power is {power:g}, but the best that holds the type I error is "
                f"{powers.max():.3f}; raise max_n"
            )
        chosen = int(np.argmax(powers >= (power or 0.0)))

        def on_fresh_seed(design: Self) -> np.ndarray:
            fresh = rates(nulls, [rules[chosen]], simulation.fresh_seed(seed))
            return fresh[:, 0, candidates.index(design.early_win)]

        return hold_type_i_error(
            lambda value: replace(rules[chosen], early_win=value),
            lambda value: found[: len(nulls), chosen, candidates.index(value)],
            "early_win",
            candidates,
            alpha,
            pd.DataFrame(nulls)[["control_mean", "sd"]],
            n_trials,
            on_fresh_seed if check.flag("confirm", confirm) else None,
            confidence,
        )
