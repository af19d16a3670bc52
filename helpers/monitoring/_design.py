"""What one-arm and two-arm monitoring have in common."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import special, stats

from helpers import _estimation as estimation
from helpers import checks as check
from helpers._evidence import Counts, credible, proportion, solve
from helpers._harm import harm_against_goal, harm_between_arms
from helpers._result import Effect, PriorEvidence, disagreement, sentences
from helpers.calibration import Calibration, hold_type_i_error
from helpers.monitoring import _paths as paths
from helpers.monitoring import _tables as tables
from helpers.monitoring._estimates import error_sums
from helpers.monitoring._evidence import (
    CONTINUE,
    EFFICACY,
    FUTILITY,
    UNKNOWN,
    Evidence,
    MonitoringAnalysis,
)
from helpers.monitoring._predictive import Observer, nodes_for
from helpers.monitoring._priors import GeneralizedNormal

Rates = paths.Rates
_QUANTILES = (np.arange(100) + 0.5) / 100  # of a design prior

# From strict to lenient.
_CANDIDATES = {
    "min_skeptic_weight": np.arange(1000, -1, -1) / 1000,
    "fixed_weight": np.arange(1001) / 1000,
    "epsilon": np.array([float(f"{k}e{p}") for p in range(-8, -2) for k in range(100, 1000)])[
        :-500
    ],
}


@dataclass(frozen=True)
class MonitoringDesign:
    """The fields that `SingleArmDesign` documents, and the calculations behind both designs."""

    skeptic: GeneralizedNormal
    enthusiast: GeneralizedNormal
    _: KW_ONLY
    max_n: int
    look_every: int | None = None
    min_n: int | None = None
    looks: Sequence[int] | None = None
    epsilon: float = 0.025
    min_skeptic_weight: float = 1.0
    fixed_weight: float | None = None
    outcome_delay: float = 0.0
    accrual: str = "poisson"

    _MAX_N: ClassVar[int]
    _RANGE: ClassVar[tuple[int, int]]

    def __post_init__(self) -> None:
        for name in ("skeptic", "enthusiast"):
            self._check_prior(name, getattr(self, name), self._RANGE)
            for value in (self.skeptic.mode, getattr(self.enthusiast, "mode", self.skeptic.mode)):
                check.number(
                    f"each prior's mode, within {name}'s support,",
                    value,
                    *getattr(self, name).support,
                )
        if self.null == self.target:
            check.refuse("the mode of enthusiast", self.target, "different from that of skeptic")
        max_n = check.integer("max_n", self.max_n, 1, self._MAX_N)

        def size(name: str, value: Any) -> int:
            return check.integer(name, value, 1, max_n)

        if self.looks is not None:
            check.unused("look_every", self.look_every, "when looks is given")
            check.unused("min_n", self.min_n, "when looks is given")
            check.store(self, looks=check.increasing("looks", self.looks, size, max_n))
        check.store(
            self,
            max_n=max_n,
            look_every=check.optional(size)("look_every", self.look_every),
            min_n=check.optional(size)("min_n", self.min_n),
            epsilon=check.number("epsilon", self.epsilon, 1e-10, 0.5),
            min_skeptic_weight=check.probability("min_skeptic_weight", self.min_skeptic_weight),
            fixed_weight=check.optional(check.probability)("fixed_weight", self.fixed_weight),
            outcome_delay=check.at_least_zero("outcome_delay", self.outcome_delay),
            accrual=check.choice("accrual", self.accrual, ("poisson", "regular")),
        )
        if self.fixed_weight is not None:
            check.unused(
                "min_skeptic_weight", self.min_skeptic_weight, "when fixed_weight is given", 1.0
            )

    @staticmethod
    def _check_prior(name: str, prior: Any, limits: tuple[int, int]) -> None:
        if not isinstance(prior, GeneralizedNormal):
            check.refuse(name, prior, "a GeneralizedNormal")
        if prior.support[0] < limits[0] or prior.support[1] > limits[1]:
            check.refuse(f"the support of {name}", prior.support, f"within {limits}")
        check.number(f"the scale of {name}", prior.scale, 1e-7)

    @property
    def null(self) -> float:
        """The boundary of the null hypothesis, which is the skeptic's mode."""
        return self.skeptic.mode

    @property
    def target(self) -> float:
        """The hoped-for value, which is the enthusiast's mode."""
        return self.enthusiast.mode

    @property
    def schedule(self) -> tuple[int, ...]:
        """The numbers of outcomes at which the data are analysed, `max_n` last."""
        step = self.look_every or 1
        interim = range(self.min_n or step, self.max_n, step) if self.looks is None else self.looks
        return tuple(sorted({*interim, self.max_n}))

    @property
    def _most_outcomes(self) -> int:
        return self._MAX_N * 11 // 10  # the largest design can overrun too

    @property
    def _control_priors(self) -> Sequence[GeneralizedNormal | None]:
        return None, None

    @property
    def _blocks(self) -> tuple[tuple[int, int], ...]:
        return ((0, 1),)

    @functools.cached_property
    def _allocation(self) -> paths.Allocation:
        return paths.Allocation(self._blocks, self.max_n)

    @property
    def _observers(self) -> tuple[Observer, Observer]:
        sign = 1 if self.target > self.null else -1
        controls = self._control_priors
        return (
            Observer(self.skeptic, controls[0], (self.null,), sign),
            Observer(self.enthusiast, controls[1], (self.null, self.target), sign),
        )

    def _weight(self, box_p: np.ndarray) -> np.ndarray:
        if self.fixed_weight is not None:
            return np.full_like(box_p, self.fixed_weight)
        return (1 - self.min_skeptic_weight) * box_p

    def _evidence(self, sizes: Iterable[int]) -> Iterable[tuple[tuple[int, int], Evidence]]:
        return tables.evidence(self._observers, self._allocation, tuple(sizes))

    def _verdicts(self, sizes: Iterable[int]) -> paths.Verdicts:
        return {
            key: e.verdicts(self._weight(e.box_p), self.epsilon) for key, e in self._evidence(sizes)
        }

    def _analyse(
        self, control: tuple[int, int], treated: tuple[int, int], final: bool
    ) -> MonitoringAnalysis:
        """One look, from each arm's (responders, n): the steps of Kwiatkowski's section 2.2.3.

        Box's p-value (equation 5) gives the enthusiast's weight (6). The mixture with that weight (3)
        judges efficacy, and the enthusiast alone judges futility.
        """
        n = check.integer("the number of patients", control[1] + treated[1], 0, self._most_outcomes)
        final = check.flag("final", final) or n >= self.max_n
        enthusiast = self._observers[1]
        box_p = tables.box_p(enthusiast, control[1], treated[1])[control[0], treated[0]]
        cells, cdfs = zip(
            *(who.posterior(control, treated) for who in self._observers), strict=True
        )
        evidence = Evidence.from_logs(np.concatenate(cells), box_p=box_p)
        weight = self._weight(evidence.box_p)
        decision = "inconclusive" if final else "continue"
        if n >= self.schedule[0]:
            verdict = int(evidence.verdicts(weight, self.epsilon))
            decision = {EFFICACY: "efficacy", FUTILITY: "futility"}.get(verdict, decision)
        posterior_weight = float(evidence.posterior_weight(weight))

        def above(x: float) -> float:
            return 1 - (1 - posterior_weight) * cdfs[0](x) - posterior_weight * cdfs[1](x)

        measure = Counts.measure if enthusiast.control else "response rate"
        how = ", under the prior that judges efficacy"
        effects = [
            credible(measure, lambda p: solve(above, 1 - p, *self._RANGE), self.epsilon, how)
        ]
        if treated[1] and not enthusiast.control:
            effects.append(proportion(measure, *treated, self.epsilon))
        elif treated[1] and control[1]:
            effects.append(Counts(*control, *treated).effect(self.epsilon))
        harm = self._harm(control, treated)
        return MonitoringAnalysis(
            float(evidence.box_p),
            float(weight),
            posterior_weight,
            float(evidence.efficacy(weight)),
            float(evidence.futility),
            decision,
            effects=tuple(effects),
            note=sentences(harm, self._note(n, decision, effects)),
            harm=harm,
        )

    def _harm(self, control: tuple[int, int], treated: tuple[int, int]) -> str:
        higher_is_better = self.target > self.null
        responders, n = treated
        if self._control_priors[0] is not None:
            if not control[1] or not n:
                return ""
            return harm_between_arms(Counts(*control, *treated), higher_is_better)
        if higher_is_better:
            return harm_against_goal(responders, n, self.null)
        return harm_against_goal(n - responders, n, 1 - self.null)

    def _note(self, n: int, decision: str, effects: list[Effect]) -> str:
        departure = ""
        why = "the verdict comes from the priors and the data together"
        if n < self.schedule[0]:
            why = "no rule applies yet"
            departure = "The design has no look at this size, and no rule applies before its first."
        elif n not in self.schedule:
            departure = "The design has no look at this size, so its error rates do not cover it."
        higher = self.target > self.null
        wins = decision == "efficacy"
        conflicts = (disagreement(effect, self.null, higher, wins, why) for effect in effects)
        return sentences(departure, *conflicts)

    def _replay(self, looks: Any, columns: list[str], final: bool) -> pd.DataFrame:
        if isinstance(looks, pd.DataFrame):
            if not set(columns) <= set(looks.columns):
                check.refuse(
                    "the columns of the looks", list(looks.columns), f"{columns}, in any order"
                )
            looks = looks[columns].to_numpy().tolist()
        if not check.is_list(looks) or not len(looks):
            check.refuse("the table of looks", looks, f"a list of [{', '.join(columns)}]")
        rows = []
        before = np.zeros(4)
        for number, look in enumerate(looks, 1):
            counts = check.counts(f"look {number}", look, columns, self._most_outcomes)
            padded = (0, 0, *counts)[-4:]
            control, treated = (
                check.responders(f"an arm at look {number}", arm)
                for arm in (padded[:2], padded[2:])
            )
            now = np.array(
                [control[0], control[1] - control[0], treated[0], treated[1] - treated[0]]
            )
            if (now < before).any():
                check.refuse(
                    f"look {number}",
                    look,
                    "cumulative: no fewer responders or non-responders than before",
                )
            before = now
            seen = dict(zip(columns, counts, strict=True)) | {"n": control[1] + treated[1]}
            found = self._analyse(control, treated, number == len(looks) and final)
            _, estimate, low, high, *_ = found.effects[0]
            shown = {"estimate": estimate, "low": low, "high": high}
            rows.append({"look": number} | seen | vars(found) | shown)
        table = pd.DataFrame(rows)
        ends = table["decision"] != "continue"
        return table.assign(stop=ends & (ends.cumsum() == 1))

    def _check_accrual_rate(self, name: str, value: Any) -> float | None:
        if self.outcome_delay:
            return check.positive(f"{name}, which outcome_delay needs,", value)
        check.unused(name, value, "when outcome_delay is 0")
        return None

    def _pending(self, n: int, accrual_rate: float | None) -> np.ndarray:
        """The distribution of the patients enrolled but without an outcome at the `n`-th outcome."""
        mean = self.outcome_delay * (accrual_rate or 0)
        room = self.max_n - n
        if self.accrual == "regular" or not mean:
            return np.append(np.zeros(min(math.floor(round(mean, 9)), room)), 1.0)
        most = min(room, math.ceil(mean + 7 * mean**0.5 + 10))
        return np.append(stats.poisson.pmf(np.arange(most), mean), stats.poisson.sf(most - 1, mean))

    def _characteristics(
        self,
        scenarios: list[dict[str, Any]],
        rates: Sequence[Rates],
        by_look: bool = False,
        obey_futility: bool = True,
    ) -> pd.DataFrame:
        sizes = range(self.schedule[0], self.max_n + 1) if self.outcome_delay else self.schedule
        verdicts = self._verdicts(sizes)
        by_look = check.flag("by_look", by_look)
        if not check.flag("obey_futility", obey_futility):
            for table in verdicts.values():
                table[table == FUTILITY] = CONTINUE
        rows = [{k: v for k, v in scenario.items() if v is not None} for scenario in scenarios]
        for speed in dict.fromkeys(row.get("accrual_rate") for row in rows):
            chosen = [i for i, row in enumerate(rows) if row.get("accrual_rate") == speed]
            truths = paths.Truths([rates[i] for i in chosen])
            masses, upheld = self._masses(verdicts, truths, speed)
            pending = [self._pending(n, speed) for n in self.schedule]
            overruns = [chances @ np.arange(chances.size) for chances in pending]
            for i, own, still in zip(chosen, masses, upheld, strict=True):
                rows[i] |= self._summary(own, still, overruns, by_look)
        return pd.DataFrame(rows)

    def _masses(
        self, verdicts: paths.Verdicts, truths: paths.Truths, accrual_rate: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Chances [scenario, (efficacy, futility, neither), look]; and of an efficacy that follow-up upholds."""
        masses = []
        upheld = np.zeros(len(truths.rates))
        won = np.zeros(len(truths.rates))
        for n, *states in paths.at_each_look(self._allocation, self.schedule, verdicts, truths):
            masses.append([truths.total(state, n) for state in states])
            won += masses[-1][0]
            if self.outcome_delay and (masses[-1][0] > 1e-16 * won).any():
                pending = self._pending(n, accrual_rate)
                for size, chance, state in paths.after_overrun(
                    self._allocation, states[0], n, pending
                ):
                    upheld += chance * truths.total(
                        paths.having(state, size, verdicts, EFFICACY), size
                    )
        return np.transpose(masses), upheld

    def _summary(
        self, masses: np.ndarray, upheld: float, overruns: list[float], by_look: bool
    ) -> dict[str, float]:
        looks = np.array(self.schedule)
        whole = masses[:2].sum() + masses[2, -1]  # 1, but for rounding
        efficacy, futility, undecided = masses / whole
        ends = efficacy + futility + undecided * (looks == self.max_n)
        mean_n = ends @ looks
        probabilities = {
            "p_success": efficacy.sum(),
            "p_stop_efficacy": efficacy[:-1].sum(),
            "p_stop_futility": futility[:-1].sum(),
            "p_reach_max": ends[-1],
            "mean_n": mean_n,
            "sd_n": np.sqrt(ends @ (looks - mean_n) ** 2),
            "p_futility": futility.sum(),
            "p_inconclusive": undecided[-1],
        }
        summary = {
            name: min(value, 1) if name[:2] == "p_" else value
            for name, value in probabilities.items()
        }
        if self.outcome_delay:
            summary["mean_n_enrolled"] = mean_n + ends @ overruns
            summary["mean_n_final"] = mean_n + efficacy @ overruns
            summary["p_success_final"] = min(upheld, 1.0)
            summary["agreement"] = min(upheld / efficacy.sum(), 1.0) if efficacy.any() else 1.0
        for n, wins, losses in zip(looks[:-1] if by_look else (), efficacy, futility, strict=False):
            summary |= {f"p_stop_efficacy_at_{n}": wins, f"p_stop_futility_at_{n}": losses}
        return summary

    def _boundaries(self, control_rate: float) -> pd.DataFrame:
        verdicts = self._verdicts(self.schedule)
        rows = []
        for n in self.schedule:
            n_control = self._allocation.expected_controls(n)
            control = round(control_rate * n_control)
            n_treated = n - n_control
            worst_first = np.arange(n_treated + 1)[:: 1 if self.target > self.null else -1]
            ordered = verdicts[n, n_control][control, worst_first]
            wins, losses = (np.flatnonzero(ordered == verdict) for verdict in (EFFICACY, FUTILITY))
            first_win = wins[0] if wins.size else n_treated + 1
            last_loss = losses[losses < first_win].max(initial=-1)
            others = [
                f"{worst_first[i]}: {'futility' if ordered[i] == FUTILITY else 'continue'}"
                for i in range(first_win, n_treated + 1)
                if ordered[i] not in (EFFICACY, UNKNOWN)
            ]
            row = dict(n=n, control_responders=control, control_n=n_control, treatment_n=n_treated)
            futility = worst_first[last_loss] if last_loss >= 0 else None
            efficacy = worst_first[first_win] if wins.size else None
            rows.append(
                dict(row, futility=futility, efficacy=efficacy, exceptions="; ".join(others))
            )
        return pd.DataFrame(rows).astype({"futility": "Int64", "efficacy": "Int64"})

    def _estimation(self, rates: Sequence[Rates], level: float, by_look: bool) -> pd.DataFrame:
        tail = (1 - check.fraction("level", level)) / 2
        looks = self.schedule[:-1] if check.flag("by_look", by_look) else ()
        return pd.DataFrame(
            estimation.summarise(plain, looks) | estimation.summarise(posterior, looks, "median_")
            for plain, posterior in error_sums(self, paths.Truths(rates), tail)
        )

    def _average_success(self, prior: Any, control_rate: float) -> float:
        if not hasattr(prior, "ppf"):
            check.refuse("prior", prior, "a SciPy distribution")
        treated = control_rate + prior.ppf(_QUANTILES)
        for extreme in treated[[0, -1]]:
            check.probability("a treated rate under prior", extreme)
        truths = paths.Truths([(control_rate, rate) for rate in treated])
        instant = replace(self, outcome_delay=0)
        masses, _ = instant._masses(self._verdicts(self.schedule), truths, None)
        return float(masses[:, 0].sum(axis=1).mean())

    def prior_evidence(self) -> PriorEvidence:
        """That of the prior which judges efficacy, with the enthusiast at the largest weight allowed.

        Its `worth` is the size of a trial, with equal arms if it has two, whose estimate would have
        this prior's variance.

        Examples
        --------
        >>> from helpers.monitoring import SingleArmDesign, enthusiastic_prior, skeptical_prior
        >>> priors = skeptical_prior(0.4, 0.67, (0, 1)), enthusiastic_prior(0.4, 0.67, (0, 1))
        >>> found = SingleArmDesign(*priors, max_n=60).prior_evidence()
        >>> round(found.p_claim, 1), round(found.worth)
        (0.5, 13)
        """
        weight = float(self._weight(np.ones(1))[0])
        p_claim = mean = square = 0.0
        for share, prior in ((1 - weight, self.skeptic), (weight, self.enthusiast)):
            nodes, log_weights = nodes_for(prior, 100, [self.null])
            masses = share * np.exp(log_weights)
            p_claim += masses @ ((nodes - self.null) * (self.target - self.null) > 0)
            mean += masses @ nodes
            square += masses @ nodes**2
        noise = mean * (1 - mean)  # of one patient
        if (control := self._control_priors[0]) is not None:
            rates = np.clip([control.mode, control.mode + mean], 0, 1)
            noise = 2 * rates @ (1 - rates)
        return PriorEvidence(float(p_claim), float(noise / (square - mean**2)))

    def _calibrate(
        self, alpha: float, parameter: str, nulls: list[dict[str, Any]], rates: Sequence[Rates]
    ) -> Calibration[Self]:
        check.choice("parameter", parameter, tuple(_CANDIDATES))

        def design_with(value: float) -> Any:
            changes: dict[str, Any] = {parameter: value}
            return replace(self, **changes)

        def errors_at(value: float) -> np.ndarray:
            instant = replace(design_with(value), outcome_delay=0)
            return instant._characteristics(nulls, rates)["p_success"].to_numpy()

        candidates = _CANDIDATES[parameter].tolist()
        return hold_type_i_error(
            design_with, errors_at, parameter, candidates, check.alpha(alpha), pd.DataFrame(nulls)
        )

    def _sample_size(self, power: float, rates: Rates) -> Calibration[Self]:
        power = check.fraction("power", power)
        allocation = paths.Allocation(self._blocks, self._MAX_N)
        largest = self._rough_size(allocation, power, rates)
        while True:
            powers = {}
            for n, value in self._powers(allocation, largest, rates):
                powers[n] = value
                # Power saws up and down with the size, but past a hundred patients by less than this.
                if n > 100 and value < power - 0.15:
                    break
            enough = [n for n, value in powers.items() if value >= power]
            if enough or largest == self._MAX_N:
                break
            largest = min(int(1.25 * largest), self._MAX_N)
        if not enough:
            raise check.UnreachableTargetError(
                f"power is {power:g}, but up to {largest:,} patients give at most {max(powers.values()):.4f}"
            )
        n = min(enough)
        looks = None if self.looks is None else [look for look in self.looks if look < n]
        min_n, every = (value and min(value, n) for value in (self.min_n, self.look_every))
        design = replace(self, max_n=n, looks=looks, min_n=min_n, look_every=every)
        return Calibration(design, "max_n", n, "power of one analysis", power, powers[n])

    def _rough_size(self, allocation: paths.Allocation, power: float, rates: Rates) -> int:
        """Where to start the exact search, whose cost grows as the cube of the size.

        With a normal likelihood, a trial has the `power` if the estimate that this share of trials
        beat would convince the skeptic. A twentieth is added, to pass the exact size at the first try.
        """
        effects, log_prior = nodes_for(self.skeptic, self._MAX_N, [self.null], two_arms=True)
        sign = np.sign(self.target - self.null)
        variances = np.array([rate * (1 - rate) for rate in rates])
        for n in range(64, self._MAX_N, 8):
            controls = allocation.expected_controls(n)
            sizes = np.maximum([controls, n - controls], 1)
            error = max(np.sqrt(np.sum(variances / sizes)), 1 / n)  # a rate of 0 has no variance
            estimate = self.target - sign * special.ndtri(power) * error
            posterior = special.softmax(log_prior - ((effects - estimate) / error) ** 2 / 2)
            if posterior @ (sign * (effects - self.null) > 0) > 1 - self.epsilon:
                return min(int(1.05 * n), self._MAX_N)
        return self._MAX_N

    def _powers(
        self, allocation: paths.Allocation, largest: int, rates: Rates
    ) -> Iterator[tuple[int, float]]:
        """The chance of convincing the skeptic in a single analysis, at each size up to `largest`."""
        for n, n_control, logs in tables.along_expected_path(
            self._observers[0], allocation, largest
        ):
            convinced = logs[1] - logs[0] > math.log((1 - self.epsilon) / self.epsilon)
            control, treated = (
                stats.binom.pmf(np.arange(m + 1), m, rate)
                for m, rate in zip((n_control, n - n_control), rates, strict=True)
            )
            yield n, float(control @ convinced @ treated)
