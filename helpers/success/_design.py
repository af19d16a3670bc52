"""A group-sequential trial with a normally distributed estimate."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from helpers import checks as check
from helpers._evidence import solve
from helpers.calibration import Calibration
from helpers.success import _averaging as averaging
from helpers.success import _solvers as solvers
from helpers.success._analysis import Estimate, analysis
from helpers.success._endpoints import MAX_SIZE, Means, Proportions, Survival
from helpers.success._exact import exact_outcomes
from helpers.success._priors import Density, Mixture, as_mixture
from helpers.success._results import ProbabilityOfSuccess, SequentialAnalysis
from helpers.success._rules import Rules


@dataclass(frozen=True)
class SequentialDesign(Rules):
    """A two-arm frequentist trial with interim looks, judged under a Bayesian design prior.

    Make one with `for_means`, `for_proportions` or `for_survival`, which pass on the parameters
    below. The *effect* is always treatment minus control. A *prior* is a SciPy distribution, a
    list of (weight, distribution) pairs, a list of draws, or one number.

    Parameters
    ----------
    looks
        Information fractions of the interim looks, used as given. At most 50.
    alpha
        One-sided type I error. Efficacy bounds ignore the futility rule, which is non-binding.
    spending, gamma
        "obrien-fleming", "pocock", "hwang-shih-decani" (with its `gamma`), or None for no early
        stop for efficacy.
    efficacy_looks
        For each look, whether it tests for efficacy. By default all do.
    efficacy, efficacy_scale
        Your own bounds instead of `spending`, on the "z" or "effect" scale: one for each look
        (None for no test), then the final one (None to spend what is left of `alpha`).
    futility, futility_scale
        One bound for all looks, or one for each (None for no rule), on the "effect", "z" or
        "conditional-power" scale. A larger z always favours the treatment. Conditional power is
        the chance of passing the final bound, with later looks left out.
    conditional_power_effect
        The effect that conditional power assumes for the rest of the trial. By default, the
        interim estimate.
    overrule
        The chance that the committee continues past a crossed futility bound, whatever the data.
    lower_is_better, margin
        The direction of benefit, and a non-inferiority margin as a positive distance on the
        effect scale.

    Examples
    --------
    >>> from scipy import stats
    >>> design = SequentialDesign.for_means(234, sd=1, looks=[0.5], spending="pocock", futility=0.13)
    >>> design.efficacy_bounds.round(3)
    array([0.282, 0.203])
    >>> result = design.probability_of_success(stats.norm(0.3, 0.45))
    >>> round(result.pos, 2), round(result.pos_post, 2)
    (0.58, 0.53)
    """

    @classmethod
    def for_means(
        cls,
        n_per_arm: int,
        sd: float,
        looks: Sequence[float] = (),
        *,
        allocation: float = 1,
        **rules: Any,
    ) -> Self:
        """A difference in means with known `sd`.

        The control arm has `n_per_arm` patients, and the treated arm `allocation` times as many,
        rounded up.
        """
        return cls(Means(n_per_arm, allocation, sd), looks, **rules)

    @classmethod
    def for_proportions(
        cls,
        n_per_arm: int,
        control_rate: float,
        treatment_rate: float,
        looks: Sequence[float] = (),
        *,
        allocation: float = 1,
        **rules: Any,
    ) -> Self:
        """A difference in proportions, by the pooled score test, or Farrington-Manning with a margin.

        Bounds on the effect scale are those of a trial that sees about the two planning rates.
        """
        return cls(Proportions(n_per_arm, allocation, control_rate, treatment_rate), looks, **rules)

    @classmethod
    def for_survival(
        cls,
        events: int,
        looks: Sequence[float] = (),
        *,
        allocation: float = 1,
        lower_is_better: bool = True,
        **rules: Any,
    ) -> Self:
        """A log hazard ratio, analysed after `events` events. Sample sizes then count events.

        The test is the log-rank test, or with a margin the Wald test of Cox's model. Like every
        effect here, `margin` is a logarithm: write `math.log(1.3)` for a hazard ratio of 1.3.
        """
        design = cls(Survival(events, allocation), looks, lower_is_better=lower_is_better, **rules)
        if design.margin >= (1 if lower_is_better else 0.7):
            check.caution(
                f"margin is a log hazard ratio here, so {design.margin:g} allows a hazard ratio of "
                f"{math.exp(min(design.null, 700)):.3g}; for a ratio of {design.margin:g}, write "
                f"margin = {abs(math.log(design.margin)):.4f}"
            )
        return design

    def operating_characteristics(
        self,
        effect: ArrayLike,
        *,
        exact: bool = False,
        control_rate: float | None = None,
        by_look: bool = False,
    ) -> pd.DataFrame:
        """Power, stopping probabilities and sample size at each true `effect`, without simulation.

        For proportions, `exact` replaces the normal approximation by a sum over all counts, each
        judged as `analyse` would, with the looks at the nearest whole patient. The true
        `control_rate` can then differ from the planned one. `by_look` adds columns such as
        `p_stop_futility_at_1`.
        """
        if check.flag("exact", exact):
            effects, outcomes, sizes = exact_outcomes(self, effect, control_rate)
        else:
            check.unused("control_rate", control_rate, "unless exact is True")
            effects = np.array(check.one_or_more("effect", effect, self._check_possible))
            logs = averaging.log_outcomes_at(self._plan, self._scale, effects, exact_tails=False)
            outcomes, sizes = np.exp(logs), self.max_n * np.array(self._times)
        ends, stops = outcomes.sum(axis=2), np.minimum(outcomes[:, :-1].sum(axis=1), 1)
        mean_n = ends @ sizes
        columns = {
            "effect": effects,
            "p_success": outcomes[..., 0].sum(axis=1) / ends.sum(axis=1),
            "p_stop_efficacy": stops[:, 0],
            "p_stop_futility": stops[:, 1],
            "p_reach_max": np.minimum(ends[:, -1], 1),
            "mean_n": mean_n,
            "sd_n": np.sqrt((ends * (sizes - mean_n[:, None]) ** 2).sum(axis=1)),
        }
        for k in range(len(self.looks) * check.flag("by_look", by_look)):
            columns[f"p_stop_efficacy_at_{k + 1}"] = outcomes[:, k, 0]
            columns[f"p_stop_futility_at_{k + 1}"] = outcomes[:, k, 1]
        return pd.DataFrame(columns)

    def analysis_times(
        self,
        effect: float,
        accrual_rate: float,
        *,
        outcome_delay: float = 0.0,
        control_median: float | None = None,
        patients: int | None = None,
    ) -> np.ndarray:
        """About when each analysis takes place, counted from the start of steady enrolment.

        Means and proportions are known `outcome_delay` after a patient enrols. For survival, it is
        when the events are expected among at most `patients`, with exponential times of this
        `control_median`, the log hazard ratio `effect` and no dropout.
        """
        rate = check.positive("accrual_rate", accrual_rate)
        sizes = self.max_n * np.array(self._times)
        effect = self._check_possible("effect", effect)
        if not isinstance(self.endpoint, Survival):
            for name, value in (("control_median", control_median), ("patients", patients)):
                check.unused(name, value, "unless the endpoint is survival")
            return sizes / rate + check.at_least_zero("outcome_delay", outcome_delay)
        check.unused("outcome_delay", outcome_delay, "for survival", 0)
        hazards = np.log(2) / check.positive("control_median", control_median) * np.exp([0, effect])
        full = check.integer("patients", patients, self.max_n + 1, 2 * MAX_SIZE) / rate
        shares = np.array([1, self.endpoint.allocation]) / (1 + self.endpoint.allocation)

        def events(time: float) -> float:
            enrolling = min(time, full)
            alive = (
                np.exp(-hazards * (time - enrolling)) * -np.expm1(-hazards * enrolling) / hazards
            )
            return rate * shares @ (enrolling - alive)

        return np.array(
            [solve(lambda t: -events(t), -n, 0, full + 40 / hazards.min()) for n in sizes]
        )

    def probability_of_success(self, prior: Any) -> ProbabilityOfSuccess:
        r"""PoS :math:`= \int P(\text{success} \mid \theta)\, q_0(\theta)\, d\theta`, and its parts.

        The error of the integration is below 1e-7, also for PoS after a very unlikely "continue".
        For proportions it is larger if the prior goes past a treated rate of 0 or 1.
        """
        mixture, n_looks = self._prior(prior), len(self.looks)
        logs = self._log_outcomes(mixture)
        by_look = pd.DataFrame(
            {
                "look": range(1, n_looks + 1),
                "p_stop_efficacy": np.exp(logs[:-1, 0]),
                "p_stop_futility": np.exp(logs[:-1, 1]),
                "p_continue": [np.exp(averaging.log_reaching(logs, k + 1)) for k in range(n_looks)],
                "pos_post": [averaging.success_on_reaching(logs, k + 1) for k in range(n_looks)],
            }
        )
        return ProbabilityOfSuccess(
            **{name: float(value) for name, value in averaging.summarise(logs).items()},
            **averaging.errors_from_draws(self._plan, self._scale, mixture, logs),
            max_pos=self._max_pos(mixture),
            by_look=by_look,
        )

    def futility_tradeoff(self, prior: Any, futility: ArrayLike, look: int = 1) -> pd.DataFrame:
        """PoS and its parts for each candidate `futility` bound at `look`, on `futility_scale`.

        `pos_post` and `p_continue` refer to "continue" at that look and those before it.
        """
        index = self._look_index(look)
        if isinstance(futility, np.ndarray) and futility.dtype.kind == "f" and futility.ndim == 1:
            bounds = futility  # checked as a whole below, which is far quicker than one by one
        else:
            bounds = np.array(check.one_or_more("futility", futility, check.number))
        if not bounds.size:
            check.refuse("futility", futility, "a value or a list with at least one value")
        for extreme in (bounds.min(), bounds.max()):
            self._check_futility_value("futility", extreme)
        scores = self._futility_score(self._planned_line(index), bounds)
        self._check_futility_scores(index, bounds[scores.argmax()], scores)
        logs = averaging.log_outcomes_by_bound(
            self._plan, self._scale, self._prior(prior), index, scores
        )
        columns = {"futility": bounds} | averaging.summarise(logs, look)
        return pd.DataFrame(np.array([*columns.values()]).T, columns=_column_index(*columns).copy())

    def density_after_continue(self, prior: Any, effect: ArrayLike, look: int = 1) -> np.ndarray:
        r"""The density :math:`q_1(\theta) \propto P(\text{continue} \mid \theta)\, q_0(\theta)`.

        "Continue" means at `look` and those before it. Draws give a kernel density estimate.
        """
        self._look_index(look)
        mixture = self._prior(prior)
        effects = np.array(check.one_or_more("effect", effect, check.number))
        log_total = averaging.log_reaching(self._log_outcomes(mixture), look)

        def log_update(at: np.ndarray) -> np.ndarray:
            logs = averaging.log_outcomes_at(self._plan, self._scale, at, exact_tails=True)
            return averaging.log_reaching(logs, look) - log_total

        density = np.zeros(effects.size)
        for weight, part in mixture:
            if isinstance(part, Density):
                density += weight * np.exp(part.logpdf(effects) + log_update(effects))
            elif part.are_draws and np.ptp(part.values) > 0:
                weights = np.exp(log_update(part.values))
                smoothed = stats.gaussian_kde(part.values, weights=weights)
                density += weight * weights.mean() * smoothed(effects)
            else:
                check.refuse("prior", prior, "continuous, or draws that vary, to have a density")
        return density

    def estimate(self, control: Any, treatment: Any, look: int = 1) -> float:
        """The estimate for `analyse`, from the `values` of `helpers.data.read`.

        For survival it is Cox's log hazard ratio. It is a float that also carries the data's test
        statistic, their size and `look`. Arithmetic on it gives a bare number.
        """
        found = self.endpoint.observed(control, treatment)
        return Estimate.of(found, check.integer("look", look, 1, len(self._times)))

    def analyse(
        self,
        estimate: float,
        look: int | None = None,
        prior: Any = None,
        *,
        standard_error: float | None = None,
        size: int | None = None,
        earlier_sizes: Sequence[int | None] | None = None,
    ) -> SequentialAnalysis:
        """The decision for an unblinded `estimate`, the effect, and the chance of success from there.

        The bounds are recomputed at the information reached, which is the share of the planned
        patients or events. Alpha that earlier looks spent stays spent, and the final analysis
        spends the rest. Your own efficacy bounds keep their planned z. A futility bound holds on
        its own scale: for the estimate, for z, or for conditional power at the information reached.

        Parameters
        ----------
        estimate
            The result of `estimate`, or a bare number. A bare number alone is taken to have the
            size and the standard error that were planned for that look.
        look
            Counts from 1, and the final analysis follows the last. By default, that of `estimate`, or 1.
        prior
            Needed for `pos`.
        standard_error, size
            Those of a bare number, in patients or events. Either one alone implies the other.
        earlier_sizes
            The patients or events at each earlier look, with None for one that was not taken. By
            default, as planned.

        Examples
        --------
        >>> design = SequentialDesign.for_survival(387, [0.5, 0.75], spending="obrien-fleming")
        >>> found = design.analyse(-0.2, look=3, size=430, earlier_sizes=[205, 285])
        >>> round(found.z, 3), round(found.efficacy_z, 4), found.decision
        (2.074, 2.0274, 'success')
        """
        look = getattr(estimate, "look", 1) if look is None else look
        index = check.integer("look", look, 1, len(self._times)) - 1
        mixture = None if prior is None else self._prior(prior)
        return analysis(self, estimate, index, mixture, standard_error, size, earlier_sizes)

    def calibrate(
        self,
        prior: Any,
        *,
        pos_loss: float | None = None,
        pos_post: float | None = None,
        look: int = 1,
    ) -> Calibration[Self]:
        """The futility bound at `look`, on `futility_scale`, that meets one of two targets.

        `pos_loss` is the drop from the maximum PoS, with the other looks' rules left in place.
        `pos_post` is PoS after "continue" at that look. With `overrule`, two bounds can give it,
        and the more lenient is returned.
        """
        index, mixture = self._look_index(look), self._prior(prior)
        name, target = _one_target(pos_loss=pos_loss, pos_post=pos_post)
        max_pos, time = self._max_pos(mixture), self._times[index]

        def value_at(score: float) -> float:
            bound = np.array([score])
            (logs,) = averaging.log_outcomes_by_bound(
                self._plan, self._scale, mixture, index, bound
            )
            if name == "pos_post":
                return float(averaging.success_on_reaching(logs, look))
            return max_pos - float(averaging.success_on_reaching(logs, 0))

        anchors = [float(self._scale.true_drift(part.median)) for _, part in mixture]
        low, high = np.clip(
            self._plan.drift_range(*anchors), -averaging.MAX_DRIFT, averaging.MAX_DRIFT
        )
        highest = min(high * time, self._plan.upper[index] - 1e-6)
        if name == "pos_post" and self._plan.overrule[index] > 0:
            # Past some bound, most trials that continue were overruled, and PoS falls back.
            highest = solvers.peak(value_at, low * time, highest)
        score = solvers.bound_reaching(value_at, name, target, low * time, highest)
        futility = list(self._each_look(self.futility))
        futility[index] = self._futility_value(index, score)
        design = replace(self, futility=futility)
        return Calibration(design, "futility", futility[index], name, target, value_at(score))

    def sample_size(
        self,
        *,
        power: float | None = None,
        effect: float | None = None,
        pos: float | None = None,
        prior: Any = None,
    ) -> Calibration[Self]:
        """The `n_per_arm` or `events` that gives `power` at `effect`, or `pos` under `prior`.

        The looks and the futility rule stay as they are and count against the target.
        """
        name, target = _one_target(power=power, pos=pos)
        if self.efficacy_scale == "effect":
            check.refuse(
                "efficacy_scale", "effect", "'z', or resizing would change the type I error"
            )
        if name == "power":
            check.unused("prior", prior, "when the target is power")
            mixture = as_mixture(self._check_possible("effect", effect))
        else:
            check.unused("effect", effect, "when the target is pos")
            mixture = self._prior(prior)

        def resized(size: int) -> Any:
            return replace(self, endpoint=replace(self.endpoint, size=size))

        def value_at(size: int) -> float:
            return float(averaging.success_on_reaching(resized(size)._log_outcomes(mixture), 0))

        size = solvers.smallest_size(value_at, name, target, self.endpoint.size)
        return Calibration(
            resized(size), self.endpoint.size_name, size, name, target, value_at(size)
        )

    def _look_index(self, look: int) -> int:
        if not self.looks:
            check.refuse("looks", [], "at least one interim look for this calculation")
        return check.integer("look", look, 1, len(self.looks)) - 1

    def _prior(self, prior: Any) -> Mixture:
        mixture = as_mixture(prior)
        for _, part in mixture:
            self._scale.check_near("the median of prior", part.median)
        low, high = self.endpoint.possible_effects
        if np.isfinite(low):
            outside = sum(weight * part.mass_outside(low, high) for weight, part in mixture)
            if outside > 0.01:
                message = (
                    f"the prior puts {outside:.0%} of its mass on differences outside {low:g} to "
                    f"{high:g}, which would take the treated rate outside 0 to 1"
                )
                check.caution(message)
        return mixture

    def _log_outcomes(self, mixture: Mixture) -> np.ndarray:
        first = np.array(self._plan.lower[:1])
        return averaging.log_outcomes_by_bound(self._plan, self._scale, mixture, 0, first)[0]

    def _max_pos(self, mixture: Mixture) -> float:
        lower = (-np.inf,) * len(self.looks) + tuple(self._plan.lower[-1:])
        plan = replace(self._plan, lower=lower)
        logs = averaging.log_outcomes_by_bound(plan, self._scale, mixture, 0, np.array(lower[:1]))
        return float(averaging.success_on_reaching(logs[0], 0))


@functools.cache
def _column_index(*names: str) -> pd.Index:
    """Making an index of text costs pandas as much as a thousand bounds cost us."""
    return pd.Index(names)


def _one_target(**targets: float | None) -> tuple[str, float]:
    given = {name: value for name, value in targets.items() if value is not None}
    if len(given) != 1:
        check.refuse("the target", given or None, f"exactly one of {' and '.join(targets)}")
    ((name, value),) = given.items()
    return name, check.fraction(name, value)
