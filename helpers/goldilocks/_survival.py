"""Time to an event in two arms."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from helpers import checks as check
from helpers import simulation
from helpers._cox import Hazards
from helpers._estimation import Errors
from helpers._evidence import HAZARD_RATIO, as_ratio, credible, solve
from helpers._harm import harm_between_arms
from helpers._result import Effect, PriorEvidence
from helpers.calibration import Calibration
from helpers.follow_up import with_ties
from helpers.goldilocks import _patients as patients
from helpers.goldilocks._design import (
    BLIND_LOOK,
    GoldilocksAnalysis,
    GoldilocksDesign,
    Run,
    verdict,
)
from helpers.goldilocks._imputation import Interim, first_unseen_interval, impute
from helpers.goldilocks._log_rank import workspace
from helpers.goldilocks._patients import Scenario
from helpers.goldilocks._priors import as_tuples, checked_priors, is_two_pairs, priors_by_interval
from helpers.goldilocks._ratio_tests import CONTROL, SHAPE, posterior_log_odds
from helpers.goldilocks._settling import never_settle, settling_counts, wins_needed
from helpers.goldilocks._survival_tests import TESTS, Model, statistic
from helpers.goldilocks._survival_trials import (
    AT_MAX,
    NOW,
    Looks,
    can_win,
    cox_errors,
    follow,
    observe,
)
from helpers.goldilocks._trials import Trials
from helpers.simulation import Workers

_LOG_RATIO_SD = 5.0


@dataclass(frozen=True, kw_only=True)
class SurvivalDesign(GoldilocksDesign):
    """A Goldilocks design whose final analysis comes `follow_up` after the last patient enrols.

    `max_n`, `looks`, the thresholds, `alpha` and `allocation` are as in `BinaryDesign`.

    Parameters
    ----------
    follow_up
        In the unit of time that all rates and the prior also use.
    test
        "log-rank"; "cox" (the Wald test with Efron's rule for ties, or the score test if the
        estimate is infinite); or "posterior" (success if the null hypothesis has a posterior
        probability below `alpha`, given one hazard ratio for all intervals).
    prior, cuts
        Gamma (events, exposure) for the hazard, or a pair for each arm. With `cuts`, the model's
        hazard changes at these times since entry, and each interval has that prior. A look
        cannot stop enrolment for success while Pₙ reaches into an interval that has no follow-up
        and a prior of less than one event.
    final_prior
        The prior of the "posterior" test, in the same form, if it is not `prior`.
    proportional_hazards
        Model the control arm's hazards and one hazard ratio, whose logarithm has a normal prior
        with mean 0 and standard deviation 5, in the predictions and in the "posterior" test. The
        priors are then for the control arm alone: one pair, or a pair for each *interval*.
        Otherwise each interval of each arm stands alone, and predictions are vaguer.
    lower_is_better, margin
        False if the event is a good one. A non-inferiority margin is a hazard ratio, such as 1.3.
    assumed_accrual_rate
        The rate of future enrolment in Pₘₐₓ. By default, the trial's average so far.
    n_imputations, settle_early
        The most imputations for one probability in a simulated trial. With `settle_early`, they
        stop once a sequential test shows which side of the threshold it is on. That test names the
        wrong side with probability at most 0.001.

    Examples
    --------
    >>> design = SurvivalDesign(max_n=300, looks=[200], futility_threshold=0.1, follow_up=12)
    >>> table = design.operating_characteristics(0.1, [1.0, 0.5], accrual_rate=5, n_trials=200, seed=1)
    >>> table["p_success"].round(1).tolist()
    [0.0, 1.0]
    """

    follow_up: float
    alpha: float = 0.025
    test: str = "log-rank"
    prior: Sequence[Any] = (0.1, 0.1)
    cuts: Sequence[float] = ()
    allocation: Sequence[int] = (1, 1)
    lower_is_better: bool = True
    margin: float | None = None
    assumed_accrual_rate: float | None = None
    n_imputations: int = 1000
    settle_early: bool = True
    proportional_hazards: bool = False
    final_prior: Sequence[Any] | None = None

    _N_TRIALS: ClassVar[int] = 2000
    _IMPUTES: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check.store(
            self,
            cuts=check.increasing("cuts", self.cuts, check.positive, 50),
            proportional_hazards=check.flag("proportional_hazards", self.proportional_hazards),
        )
        check.store(
            self,
            follow_up=check.at_least_zero("follow_up", self.follow_up),
            alpha=check.alpha(self.alpha),
            test=check.choice("test", self.test, TESTS),
            prior=self._checked_prior("prior"),
            allocation=check.allocation(self.allocation, self.max_n),
            lower_is_better=check.flag("lower_is_better", self.lower_is_better),
            assumed_accrual_rate=check.optional(check.positive)(
                "assumed_accrual_rate", self.assumed_accrual_rate
            ),
            n_imputations=check.integer("n_imputations", self.n_imputations, 10, 100_000),
            settle_early=check.flag("settle_early", self.settle_early),
        )
        if self.test != "posterior":
            check.unused("final_prior", self.final_prior, "unless test is 'posterior'")
        elif self.final_prior is not None:
            check.store(self, final_prior=self._checked_prior("final_prior"))
        if self.test == "posterior" and self.cuts and not self.proportional_hazards:
            self._warn_of_repeated_prior("final_prior" if self.final_prior else "prior")
        if self.test == "log-rank":
            check.unused("margin", self.margin, "unless test is 'cox' or 'posterior'")
        elif self.margin is not None:
            worse = (1, 100) if self.lower_is_better else (0.01, 1)
            if check.is_number(self.margin) and self.margin > 1 and not self.lower_is_better:
                allowed = f"a hazard ratio below 1, such as {1 / self.margin:.2g}, since the event is a good one"
                check.refuse("margin", self.margin, allowed)
            check.store(self, margin=check.number("margin, a hazard ratio,", self.margin, *worse))

    def _priors(self, name: str) -> np.ndarray:
        """The field `name` as [arm, interval, (events, exposure)]."""
        intervals = 1 + len(self.cuts)
        given = getattr(self, name)
        if self.proportional_hazards:
            return priors_by_interval(name, given, intervals, by_arm=False)
        by_arm = np.array(checked_priors(given, "events, exposure", 2, name))
        return by_arm[:, None].repeat(intervals, 1)

    def _warn_of_repeated_prior(self, name: str) -> None:
        """The test has one hazard ratio, on which each interval's pair of priors is evidence."""
        events = self._priors(name)[:, :, 0]
        if events.max() >= 0.5:  # a vague prior is worth little however often it counts
            check.caution(
                f"the posterior test counts {name} once for each of the {events.shape[1]} intervals, even one "
                f"that no patient reaches, so it adds {events.sum():g} events to the evidence on the hazard "
                "ratio; to keep it out of the verdict write final_prior = [0.1, 0.1], or to make it a prior "
                "on control alone, proportional_hazards = True"
            )

    def _checked_prior(self, name: str) -> tuple:
        priors = self._priors(name)
        if len(self.cuts) == 1 and is_two_pairs(getattr(self, name)):
            by_arm = "the first for control and the second for treatment"
            by_interval = f"the control arm's before and after the time {self.cuts[0]:g}"
            read, other = (
                (by_interval, by_arm) if self.proportional_hazards else (by_arm, by_interval)
            )
            check.caution(
                f"{name} has two pairs and the hazard two intervals, and they were read as {read}; "
                f"to have them read as {other}, write proportional_hazards = "
                f"{not self.proportional_hazards}"
            )
        return as_tuples(priors if self.proportional_hazards else np.array([priors[:, 0]] * 2))

    @functools.cached_property
    def _model(self) -> Model:
        return Model(
            test=None if self.test == "log-rank" else TESTS.index(self.test),  # see `_chosen_test`
            benefit=-1.0 if self.lower_is_better else 1.0,
            null=float(np.log(self.margin or 1)),
            starts=np.array([0, *self.cuts, np.inf]),
            priors=self._priors("prior"),
            final_priors=self._priors("final_prior" if self.final_prior else "prior"),
            follow_up=self.follow_up,
            ratio_sd=_LOG_RATIO_SD if self.proportional_hazards else None,
        )

    def prior_evidence(self) -> PriorEvidence | None:
        """That of the "posterior" test's prior, whose worth is its events; None for another test.

        Examples
        --------
        >>> design = SurvivalDesign(max_n=99, follow_up=9, test="posterior", prior=[[1, 10], [1, 30]])
        >>> round(design.prior_evidence().p_claim, 3), design.prior_evidence().worth
        (0.75, 2.0)
        """
        if self.test != "posterior":
            return None
        model = self._model
        events = model.final_priors[..., SHAPE]
        if self.proportional_hazards:
            p_claim = special.ndtr(-model.benefit * model.null / model.ratio_sd)
            return PriorEvidence(float(p_claim), float(events[CONTROL].sum()), "events")
        log_odds = model.benefit * posterior_log_odds(model.final_priors, 0.0, model.null)
        return PriorEvidence(float(special.expit(log_odds)), float(events.sum()), "events")

    def _critical(self, alpha: Any) -> Any:
        """What the statistic must exceed: a z, or for the posterior test, log odds."""
        return -(special.logit(alpha) if self.test == "posterior" else special.ndtri(alpha))

    def analyse(
        self,
        control: Sequence[ArrayLike],
        treatment: Sequence[ArrayLike],
        accrual_rate: float | None = None,
        *,
        final: bool = False,
        n_imputations: int = 100_000,
        seed: int = 0,
    ) -> GoldilocksAnalysis:
        """Pₙ and Pₘₐₓ from each arm's (times, events), and optionally a third array of who is lost.

        Censored patients who are not lost are taken to be at risk for the whole of `follow_up`.
        Pₘₐₓ needs an `accrual_rate`, unless the design assumes one. The design's error rates are for
        the average so far: the patients enrolled over the time since enrolment opened. Prediction
        assumes that no more patients will be lost. Between looks, the thresholds of the last look
        reached apply.

        With `final`, enrolment has stopped, at any size, and the result is the verdict of the final
        test. A patient still at risk with less than 95% of `follow_up` is pending, which is refused.

        Parameters
        ----------
        control, treatment
            Arrays for each arm: the time from entry, whether it ended in an event, and optionally who
            is lost.
        accrual_rate
            The speed at which the remaining patients are taken to enrol.
        final
            Whether the trial has ended.
        n_imputations, seed
            How many data sets are imputed, and the seed that fixes them.

        Examples
        --------
        >>> design = SurvivalDesign(max_n=100, looks=[60], futility_threshold=0.1, follow_up=12)
        >>> control = range(1, 31), [1, 1, 0] * 10
        >>> treatment = range(1, 31), [1, 0, 0] * 10
        >>> design.analyse(control, treatment, accrual_rate=2, n_imputations=2000).decision
        'continue'
        """
        times, treated, events, lost = patients.pooled(control, treatment)
        times = with_ties(times)
        n = self._enrolled(times.size)
        seed = check.seed(seed)
        final = check.flag("final", final)
        n_imputations = check.integer("n_imputations", n_imputations, 10, 10_000_000)
        codes = (treated + 2 * events).astype(np.int8)  # 1 if treated, plus 2 for an event
        at_risk = ~events & ~lost
        # Until the user says that it is over, anyone at risk may have more follow-up to come.
        has_more_to_come = times < 0.95 * self.follow_up if final else self.follow_up > 0
        pending = at_risk & has_more_to_come
        advice = (
            f"check that the times and follow_up = {self.follow_up:g} are in one unit; or if these patients "
            "left the trial, mark them as lost (for a file, by a status column or the option missing: lost)"
        )
        is_final = self._is_final(final, n, pending.sum(), advice)
        if accrual_rate is None:  # once nobody is left to enrol, any speed will do
            accrual_rate = self.assumed_accrual_rate if n < self.max_n and not is_final else 1.0
        rate = check.positive("accrual_rate", accrual_rate)
        if self.assumed_accrual_rate not in (None, rate) and n < self.max_n and not is_final:
            check.caution(
                f"accrual_rate is {rate:g}, but the design's rule and its error rates assume "
                f"{self.assumed_accrual_rate:g}; leave accrual_rate out to apply that rule"
            )
        found: dict[str, Any]
        if is_final:
            found = self._verdict(times, codes)
        else:
            future = self._to_enrol(treated)
            longest = [times[arm].max(initial=0) for arm in (~treated, treated)]
            self._check_exposure(
                longest, sum(future) / rate, times.sum() / max(events.sum(), 1), "in these data"
            )
            tasks = [
                functools.partial(self._wins, Interim(times, codes, at_risk, more, rate))
                for more in ((0, 0), future)
            ]
            totals = simulation.simulate(tasks, n_imputations, seed, block_size=2000)
            found = {}
            for name, wins in zip(("p_now", "p_max"), totals, strict=True):
                found |= simulation.share(name, int(wins), n_imputations)
            # `_decision` holds the rule of section 2, and explains our addition for a blind look.
            is_blind = first_unseen_interval(times, codes, at_risk, self._model) >= 0
            found["decision"] = self._decision(n, found["p_now"], found["p_max"], is_blind)
            if is_blind and n < self.max_n:
                found["remark"] = BLIND_LOOK
        cox = _cox_model(times, codes)
        found["harm"] = harm_between_arms(cox, not self.lower_is_better)
        effects = self._effects(cox, times, codes)
        return self._analysis(n, effects=effects, higher_wins=not self.lower_is_better, **found)

    def _verdict(self, times: np.ndarray, codes: np.ndarray) -> dict[str, Any]:
        value = statistic(times, codes, self._model, workspace(times.size))
        test = {"statistic": value, "p_value": float(special.ndtr(-value))}
        if self.test == "posterior":
            test = {"p_posterior": float(special.expit(value))}
        return verdict(value > self._critical(self.alpha), self.alpha, **test)

    def _effects(
        self, cox: Hazards, times: np.ndarray, codes: np.ndarray
    ) -> list[tuple[Effect, float]]:
        if np.isnan(cox.estimate):
            return []
        is_bayesian = self.test == "posterior"
        effect = self._credible(times, codes) if is_bayesian else cox.effect(self.alpha)
        return [(effect, self.margin or 1.0)]

    def _credible(self, times: np.ndarray, codes: np.ndarray) -> Effect:
        model = self._model._replace(benefit=1.0)
        work = workspace(times.size)

        def above(log_ratio: float) -> float:
            return special.expit(
                statistic(times, codes, model._replace(null=float(log_ratio)), work)
            )

        return credible(HAZARD_RATIO, lambda p: as_ratio(solve(above, 1 - p, -30, 30)), self.alpha)

    def _typical(self, scenario: Scenario, n: int, merit: float) -> tuple[float, str]:
        ratio = (self.margin or 1.0) * np.exp(self._model.benefit * 5 * (merit - 0.5))
        cohort = patients.typical_patients(
            n, self.allocation, scenario | {"hazard_ratio": ratio, "effect_steps": ()}
        )
        now = cohort[0][-1]
        times, codes, at_risk = observe(*cohort, now, self.follow_up * (n == self.max_n))
        seen = np.exp(_cox_model(times, codes).estimate)
        if n == self.max_n:
            return seen, self._verdict(times, codes)["decision"]
        chances = [np.nan, np.nan]
        for k, more in enumerate([(0, 0), self._to_enrol(cohort[1])]):
            if not np.isnan(self._thresholds_at(n)[k]):
                data = Interim(times, codes, at_risk, more, self.assumed_accrual_rate or n / now)
                chances[k] = self._wins(data, simulation.generator(0, 0), 1000) / 1000
        is_blind = first_unseen_interval(times, codes, at_risk, self._model) >= 0
        return seen, self._decision(n, chances[0], chances[1], is_blind)

    def _check_exposure(
        self, longest: Sequence[float], wait: float, mean_time: float, where: str
    ) -> None:
        """`longest` is each arm's longest follow-up at a look, `wait` before enrolment would end.

        `mean_time` is about the follow-up for each event, from which the caution suggests a prior.
        """
        if self.proportional_hazards:  # either arm's follow-up then informs both
            longest = [max(longest)] * 2
        cuts = self.cuts
        ahead = wait + self.follow_up
        for seen, own in zip(longest, self._model.priors, strict=True):
            for cut, (events, exposure) in zip(cuts, own[1:], strict=True):
                if seen <= cut < seen + ahead and (events < 1 or (events == 1 and exposure < cut)):
                    check.caution(
                        f"{where} an arm has no follow-up beyond the time {cut:g} in cuts, so its predictions "
                        f"there rest on the vague prior alone; write cuts = {[cut for cut in cuts if cut < seen]}, "
                        f"or give an informative prior, such as [2, {float(f'{2 * mean_time:.2g}'):g}] for two events "
                        "at about the trial's hazard"
                    )
                    return

    def _wins(self, data: Interim, rng: np.random.Generator, size: int) -> np.ndarray:
        work = workspace(data.times.size + sum(data.to_enrol))
        critical = self._critical(self.alpha)
        draws = impute(rng, data, self._model, work, never_settle(size), (critical, critical))
        return (draws > critical).sum()

    def operating_characteristics(
        self,
        control_hazard: ArrayLike,
        hazard_ratio: ArrayLike,
        accrual_rate: ArrayLike,
        *,
        n_trials: int = 2000,
        seed: int = 0,
        by_look: bool = False,
        executor: Workers = None,
        **scenario: Any,
    ) -> pd.DataFrame:
        """Simulated operating characteristics, with the columns that `BinaryDesign` describes.

        `mean_events` counts those at the final analysis, or at a futility stop.

        `scenario` may hold `dropout_hazard`, and lists of [until this time, multiple]:
        `accrual_steps` scales the accrual rate in calendar time; `hazard_steps` scales both arms'
        hazards, and `effect_steps` the log hazard ratio, in time since entry. [[3, 0]] as
        `effect_steps` is an effect that begins at time 3.

        Parameters
        ----------
        control_hazard, hazard_ratio
            The true events for each unit of time on control, and the treated hazard as a multiple of
            that.
        accrual_rate
            Patients for each unit of time.
        n_trials, seed, executor
            Trials for each scenario, the seed that fixes them, and where they run: None for all local
            cores, an Executor, or the address of a Dask scheduler.
        by_look
            Add a column for each look's chance of stopping.

        Examples
        --------
        >>> design = SurvivalDesign(max_n=100, looks=[60], futility_threshold=0.1, follow_up=12)
        >>> design.operating_characteristics(0.1, 0.5, 2, n_trials=500)["p_success"].round(1).item()
        0.9
        """
        scenarios = self._scenarios(control_hazard, hazard_ratio, accrual_rate, **scenario)
        return self._characteristics(scenarios, n_trials, seed, executor, by_look)

    def type_i_error(
        self,
        control_hazard: ArrayLike,
        accrual_rate: ArrayLike,
        *,
        n_trials: int = 10_000,
        seed: int = 0,
        executor: Workers = None,
        **scenario: Any,
    ) -> pd.DataFrame:
        """The chance of success at a hazard ratio of 1, or at the margin, and nothing else.

        This is about ten times faster than `operating_characteristics`. A trial that would fail
        wherever it stopped enrolling fails whatever its looks decide, so it needs no imputations.

        Parameters
        ----------
        control_hazard, accrual_rate
            Each a number or a list. Every combination is a null scenario.
        n_trials, seed, executor
            Trials for each scenario, the seed that fixes them, and where they run: None for all local
            cores, an Executor, or the address of a Dask scheduler.
        scenario
            Any other part of the truth, as in `operating_characteristics`.

        Examples
        --------
        >>> design = SurvivalDesign(max_n=100, looks=[60], futility_threshold=0.1, follow_up=12)
        >>> design.type_i_error(0.1, 2, n_trials=2000)["type_i_error"].round(2).item()
        0.03
        """
        nulls = self._scenarios(control_hazard, self.margin or 1.0, accrual_rate, **scenario)
        return self._success_table("type_i_error", nulls, Run(n_trials, seed, executor))

    def calibrate(
        self,
        control_hazard: ArrayLike,
        accrual_rate: ArrayLike,
        *,
        alpha: float = 0.025,
        confidence: float | None = None,
        n_trials: int = 10_000,
        seed: int = 0,
        executor: Workers = None,
        **scenario: Any,
    ) -> Calibration[Self]:
        """The largest final `alpha`, up to 1.2 times the target, that holds the target in every null.

        The hazard ratio is 1, or the margin. One set of imputations serves all candidate levels.

        Parameters
        ----------
        control_hazard, accrual_rate
            Each a number or a list. Every combination is a null scenario.
        alpha, confidence
            The one-sided type I error to hold. With a confidence such as 0.95, its upper limit is
            held.
        n_trials, seed, executor
            Trials for each scenario, the seed that fixes them, and where they run: None for all local
            cores, an Executor, or the address of a Dask scheduler.
        scenario
            Any other part of the truth, as in `operating_characteristics`.

        Examples
        --------
        >>> design = SurvivalDesign(max_n=100, looks=[60], futility_threshold=0.1, follow_up=12)
        >>> round(design.calibrate(0.1, 2, alpha=0.025, n_trials=2000).design.alpha, 2)
        0.02
        """
        nulls = self._scenarios(control_hazard, self.margin or 1.0, accrual_rate, **scenario)
        run = Run(n_trials, seed, executor)
        return self._calibrate_at_once(self._at_level, (0.56, 1.2), nulls, alpha, run, confidence)

    def _scenarios(self, *arguments: Any, **named: Any) -> list[Scenario]:
        scenarios = patients.survival_scenarios(*arguments, **named)
        for n in self._first_rule:
            for scenario in scenarios:
                first, look, last = patients.entry_times(np.array([1, n, self.max_n]), scenario)
                self._check_exposure(
                    [look - first] * 2,
                    last - look,
                    1 / scenario["control_hazard"],
                    f"at the look at {n:,} patients",
                )
        return scenarios

    @property
    def _block_size(self) -> int:
        return max(min(50, 15_000 // self.max_n), 1)

    def _to_enrol(self, treated: np.ndarray) -> tuple[int, int]:
        enrolled = np.bincount(treated, minlength=2)
        more = patients.still_to_enrol(self.allocation, self.max_n, *enrolled)
        return int(more[0]), int(more[1])

    @functools.cached_property
    def _looks(self) -> Looks:
        """Each different pair of a rule and a threshold gets one table. NaN or 0 is no rule."""
        most = self.n_imputations
        rules = np.full(self._thresholds.shape, -1)
        used = sorted(
            {(rule, bar) for (rule, _), bar in np.ndenumerate(self._thresholds) if bar > 0}
        )
        for index, (rule, value) in enumerate(used):
            rules[rule, self._thresholds[rule] == value] = index
        settle = [
            settling_counts(value, most) if self.settle_early else never_settle(most)
            for _, value in used
        ]
        needed = [wins_needed(value, most, for_futility=rule == AT_MAX) for rule, value in used]
        return Looks(
            self._sizes,
            self._to_enrol(np.zeros(0, bool)),
            self.assumed_accrual_rate or 0.0,
            rules,
            np.array(settle, dtype=np.int64).reshape(-1, 2, most + 1),
            np.array(needed, dtype=np.int64),
        )

    def _run(
        self, scenario: Scenario, rng: np.random.Generator, size: int, only_wins: bool = False
    ) -> Trials:
        """Broglio's algorithm (section 2): simulate the patients, and `follow` them through the looks.

        A whole block of patients is drawn, so that a trial does not depend on `size`. With
        `only_wins`, trials that would fail at every size are not followed. In a calibration, the
        scenario's `levels` are the values of alpha to try.
        """
        critical = self._critical(scenario.get("levels", self.alpha))
        count = size if only_wins else self._block_size
        ends = (critical.min(), critical.max())
        block = patients.survival_patients(rng, count, self.max_n, self.allocation, scenario)
        chosen = can_win(block, self._looks, self._model, ends[0]) if only_wins else slice(size)
        cohort = tuple(part[chosen] for part in block)
        found = follow(rng, cohort, self._looks, self._model, ends)
        p_now, p_max = found.chance
        return Trials(
            np.greater.outer(found.edge[NOW, :, :-1], critical),
            np.less_equal.outer(found.edge[AT_MAX, :, :-1], critical),
            np.greater.outer(found.statistic, critical),
            cohort[0][:, self._sizes - 1],
            self.follow_up,
            dict(events=found.events, p_now=p_now, p_max=p_max, imputations=found.imputations),
            cohort,
            found.final_events,
        )

    def _traced(self, scenario: Scenario, rng: np.random.Generator, size: int) -> Trials:
        trials = self._run(scenario, rng, size)
        if self.settle_early:
            last = tuple(part[size - 1 :] for part in trials.patients)
            critical = self._critical(self.alpha)
            unhurried = replace(self, settle_early=False)._looks
            finer = follow(rng, last, unhurried, self._model, (critical, critical)).chance
            for k in range(len(self.looks)):
                trials.refine(size - 1, k, finer[:, 0, k], self._thresholds[:, k])
        return trials

    def _errors(
        self,
        scenario: Scenario,
        rng: np.random.Generator,
        trials: Trials,
        end: np.ndarray,
        is_final: np.ndarray,
    ) -> list[Errors]:
        truth = scenario["hazard_ratio"]
        if scenario["effect_steps"] and truth != 1:
            return [Errors(np.full(len(end), np.nan), np.zeros(len(end), dtype=bool))]
        sizes = self._sizes[end]
        extra = self.follow_up * is_final
        found = cox_errors(trials.patients, sizes, extra, truth, self.alpha)
        if self.test == "posterior":  # it gives an estimate for the same data as Cox's model does
            for t in np.flatnonzero(~np.isnan(found.error)):
                cohort = [part[t, : sizes[t]] for part in trials.patients]
                times, codes, _ = observe(*cohort, cohort[0][-1], extra[t])
                effect = self._credible(times, codes)
                found.error[t] = np.log(effect.estimate / truth) if effect.estimate else np.nan
                found.is_covered[t] = effect.low <= truth <= effect.high
        return [found]

    @property
    def _null_block_size(self) -> int:
        return 10 * self._block_size


def _cox_model(times: np.ndarray, codes: np.ndarray) -> Hazards:
    treated = codes % 2 == 1
    events = codes > 1
    return Hazards([((times[~treated], events[~treated]), (times[treated], events[treated]))])
