"""The historical data and the priors, and what they say about a new trial's data."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from helpers import checks as check
from helpers._evidence import credible, solve
from helpers._result import Effect
from helpers.commensurate._arm import Arm, outcome, scale, with_spread
from helpers.commensurate._given_variances import Model, cutoffs
from helpers.commensurate._posterior import P_MINIMUM, VARIANCES, posteriors


def _pooled_sd(arms: Sequence[Arm]) -> float:
    degrees = sum(max(arm.n - 1, 0) for arm in arms)
    squares = sum(max(arm.n - 1, 0) * arm.sd**2 for arm in arms)
    return (squares / max(degrees, 1)) ** 0.5


def _conflict(first: Sequence[Arm], second: Sequence[Arm]) -> tuple[float, float] | None:
    """The two groups' pooled SDs, if they differ by a factor of 1.7 and an F test at 0.2%."""
    degrees = [sum(max(arm.n - 1, 0) for arm in group) for group in (first, second)]
    one = _pooled_sd(first) ** 2
    other = _pooled_sd(second) ** 2
    if not one or not other:
        return None
    is_plain = abs(special.fdtr(*degrees, one / other) - 0.5) > 0.499
    return (one**0.5, other**0.5) if is_plain and max(one / other, other / one) > 1.7**2 else None


def _defaults_rescaled(arms: Sequence[Arm]) -> dict[str, list[float]]:
    """The paper's priors, which go with an SD of 25, for outcomes like those of `arms`."""
    factor = _pooled_sd(arms) / 25
    rate = float(f"{factor**2:.1g}")
    return {
        "mean_prior": [float(f"{arms[0].mean:.2g}"), float(f"{100 * factor:.1g}")],
        "precision_prior": [0.01, rate],
        "tau_prior": [0.02, rate],
    }


def _gamma(name: str, value: Any) -> tuple[float, float]:
    if not check.is_list(value) or len(value) != 2:
        check.refuse(name, value, "the [shape, rate] of a gamma distribution")
    return (
        check.number(f"the shape of {name}", value[0], 1e-6, 1000, closed=True),
        check.number(f"the rate of {name}", value[1], 1e-15, 1e24, closed=True),
    )


@functools.lru_cache(maxsize=2500)
def _remembered(model: Model, trials: bytes) -> np.ndarray:
    """Designs that differ in their look or thresholds judge the same simulated patients."""
    return posteriors(model, np.frombuffer(trials).reshape(-1, 2, 3).copy())


@dataclass(frozen=True, kw_only=True)
class CommensurateModel:
    historical_control: Any = None
    historical_treatment: Any = None
    borrow: str = "both"
    shared_variance: bool = True
    lower_is_better: bool = False
    min_effect: float = 0.0
    futility_on: str = "treatment"
    tau_prior: Sequence[float] = (0.02, 1.0)
    precision_prior: Sequence[float] = (0.01, 1.0)
    mean_prior: Sequence[float] = (0.0, 100.0)

    def __post_init__(self) -> None:
        if not check.is_list(self.mean_prior) or len(self.mean_prior) != 2:
            check.refuse("mean_prior", self.mean_prior, "the [mean, sd] of a normal distribution")
        check.store(
            self,
            borrow=check.choice("borrow", self.borrow, ("both", "control", "neither")),
            shared_variance=check.flag("shared_variance", self.shared_variance),
            lower_is_better=check.flag("lower_is_better", self.lower_is_better),
            min_effect=outcome("min_effect", self.min_effect),
            futility_on=check.choice("futility_on", self.futility_on, ("treatment", "difference")),
            tau_prior=_gamma("tau_prior", self.tau_prior),
            precision_prior=_gamma("precision_prior", self.precision_prior),
            mean_prior=(
                outcome("the mean of mean_prior", self.mean_prior[0]),
                scale("the sd of mean_prior", self.mean_prior[1]),
            ),
        )
        for index, name in enumerate(("historical_control", "historical_treatment")):
            if getattr(self, name) is not None or index < self._n_borrowing:
                check.store(self, **{name: with_spread(name, getattr(self, name))})
        self._warn_of_scale(*self._borrowed)
        self._warn_of_spread()

    @property
    def _n_borrowing(self) -> int:
        return ("neither", "control", "both").index(self.borrow)

    @property
    def _borrowed(self) -> list[Arm]:
        history = [self.historical_control, self.historical_treatment][: self._n_borrowing]
        return history + [Arm(0, 0, 0)] * (2 - len(history))

    @property
    def _sign(self) -> int:
        return -1 if self.lower_is_better else 1

    def _warn_of_scale(self, *arms: Arm) -> None:
        """The default priors are vague only for outcomes of the paper's size, about 25 ± 25."""
        used = [arm for arm in arms if arm.n > 1 and arm.sd]
        if not used:
            return
        squares = sum((arm.n - 1) * arm.sd**2 for arm in used)
        is_informative = {
            "mean_prior": any(abs(arm.mean) > 100 or arm.sd**2 / arm.n > 40**2 for arm in used),
            "precision_prior": squares < 50,  # it adds 2 to them
            "tau_prior": any(arm.n and arm.sd**2 / arm.n < 2 for arm in self._borrowed),
        }
        names = [
            name
            for name, matters in is_informative.items()
            if matters and getattr(self, name) == getattr(CommensurateModel, name)
        ]
        if names:
            # The history's scale, if there is one, so that every caution offers the same values.
            scaled = _defaults_rescaled([arm for arm in self._borrowed if arm.n] or used)
            for name in names:
                check.caution(
                    f"on the scale of these outcomes the default {name} will influence the results; "
                    f"in the outcome's own units, the paper's is about {name} = {scaled[name]}"
                )

    def _warn_of_spread(self, *arms: Arm) -> None:
        """Of new and historical `arms` whose SDs cannot be the ones that the model shares."""
        old = self._borrowed
        new = list(arms)
        if self.shared_variance and (sds := _conflict(old, new)):
            check.caution(
                f"the historical and the new outcomes have SDs of {sds[0]:.3g} and {sds[1]:.3g}, but the model "
                "gives them one variance, which misstates the evidence; write shared_variance = False"
            )
        for name, pair in (("historical", old), ("new", new)):
            if sds := _conflict(pair[:1], pair[1:]):
                check.caution(
                    f"the {name} arms have SDs of {sds[0]:.3g} and {sds[1]:.3g}, but the model gives both arms "
                    "one variance; check the data, or analyse the outcome on a scale such as its logarithm"
                )

    def _credible(self, trial: np.ndarray, centre: float, alpha: float) -> Effect:
        """For the effect, whose posterior mean is `centre`."""

        def above(effect: float) -> float:
            model = self._model._replace(minimum=float(self._sign * effect), on_difference=True)
            beats = posteriors(model, trial)[0, P_MINIMUM]
            return 1 - beats if self.lower_is_better else beats

        reach = 1e-3 * (abs(centre) + self.mean_prior[1])
        while reach < 1e30 and not (
            above(centre + reach) < alpha and above(centre - reach) > 1 - alpha
        ):
            reach *= 4
        ends = centre - reach, centre + reach
        how = "" if self.borrow == "neither" else ", with borrowing"
        return credible("difference in means", lambda p: solve(above, 1 - p, *ends), alpha, how)

    def _standard(self, arms: Sequence[Arm]) -> np.ndarray:
        """Rows of (n, mean minus the prior mean with benefit positive, sum of squares)."""
        n, mean, sd = np.array([(arm.n, arm.mean, arm.sd) for arm in arms], dtype=float).T
        centred = self._sign * (mean - self.mean_prior[0]) * (n > 0)
        return np.column_stack([n, centred, np.maximum(n - 1, 0) * sd**2])

    def _model_at(self, fineness: float) -> Model:
        on_difference = self.futility_on == "difference"
        tau_shape, tau_rate = self.tau_prior
        shape, rate = self.precision_prior
        # A level for the treated mean moves with the origin, and a difference does not.
        origin = 0.0 if on_difference else self.mean_prior[0]
        return Model(
            history=tuple(map(tuple, self._standard(self._borrowed).tolist())),
            shared=self.shared_variance,
            mean_variance=self.mean_prior[1] ** 2,
            precision_prior=(shape, rate),
            tau_prior=(tau_shape, tau_rate),
            minimum=self._sign * (self.min_effect - origin),
            on_difference=on_difference,
            cutoffs=cutoffs(tau_shape, tau_rate, fineness),
        )

    @functools.cached_property
    def _model(self) -> Model:
        return self._model_at(1.0)

    def _posteriors(self, trials: np.ndarray) -> np.ndarray:
        if not trials[..., 0].any():  # with no patients, all trials are alike
            return posteriors(self._model, trials[:1]).repeat(len(trials), axis=0)
        if len(trials) < 100:
            return posteriors(self._model, trials)
        return _remembered(self._model, trials.tobytes()).copy()

    def _ehss(
        self, trials: np.ndarray, found: np.ndarray, model: Model | None = None
    ) -> np.ndarray:
        """The effective historical sample size [trial, arm]: step 4 of Wu's Algorithm 1.

            EHSS = historical n × (posterior variance without history / variance with it − 1),

        held between 0 and the historical n. `found` holds the posteriors with history.
        """
        if self.borrow == "neither":
            return np.zeros((len(trials), 2))
        alone = posteriors((model or self._model)._replace(history=((0.0,) * 3,) * 2), trials)
        sizes = np.array(self._model.history)[:, 0]
        return np.clip(sizes * (alone[:, VARIANCES] / found[:, VARIANCES] - 1), 0, sizes)

    def _source_of_ehss(self, trial: np.ndarray, arms: Sequence[Arm], ehss: float) -> str:
        """A sentence, if most of this `ehss` comes from sharing a variance and not from the means."""
        old = _pooled_sd(self._borrowed)
        new = _pooled_sd(arms)
        if not (self.shared_variance and old and new) or ehss < sum(arm.n for arm in arms) / 4:
            return ""
        separate = self._model._replace(shared=False)
        own = self._ehss(trial, posteriors(separate, trial), separate).sum()
        if own > ehss / 2 or old >= new:
            return ""
        return (
            f"Most of the effective historical sample size of {ehss:.0f} comes from the historical "
            f"patients' smaller SD, {old:.3g} against {new:.3g}, and not from their means: the model "
            f"gives old and new patients one variance. With two variances it is {own:.0f}."
        )

    def sample(self, control: Any, treatment: Any, *, seed: int = 0, draws: int = 2000) -> Any:
        """The same posterior by PyMC, as ArviZ data with `theta` for each arm and their `effect`.

        Each arm needs at least two outcomes that differ.

        Parameters
        ----------
        control, treatment
            Each new arm's (n, mean, sd).
        seed, draws
            The seed of the Markov chains, and the draws to keep from each.

        Examples
        --------
        >>> from helpers.commensurate import CommensurateDesign
        >>> old = dict(historical_control=Arm(25, 0, 22), historical_treatment=Arm(25, 25, 20))
        >>> design = CommensurateDesign(**old, max_n=40, interim_n=20, min_effect=15, early_win=0.994)
        >>> chains = design.sample(Arm(10, 1, 24), Arm(10, 22, 26))
        >>> bool(15 < chains.posterior["effect"].mean() < 30)
        True
        """
        from helpers.commensurate._pymc import Priors, fit  # PyMC takes seconds to load

        return fit(
            (with_spread("control", control), with_spread("treatment", treatment)),
            self._borrowed,
            self.shared_variance,
            Priors(self.tau_prior, self.precision_prior, self.mean_prior),
            check.seed(seed),
            check.integer("draws", draws, 100, 1_000_000),
        )
