"""The report on a prior on the control rate: its parameters, and its verdict on data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special, stats

from helpers import checks as check
from helpers import mixtures
from trialbook.report._arms import Arms
from trialbook.report._committee import WINS, Briefing, aim_in_words, off_plan
from trialbook.report._data import load
from trialbook.report._gauges import Bound, Gauge, beside, exactly
from trialbook.report._mixture import MixtureReport, typed_mixture
from trialbook.report._outlook import next_look, within_reach
from trialbook.report._text import percent

MEASURE = "difference in rates"
_CONFLICT = 0.005  # the predicted chance of a count of controls that far out, on one side
_SOURCES = ("prediction", "power prior", "typed mixture")
_DRIFT = 0.3  # on either side of the expected rate, unless the user states a range
_PULLED = 0.2  # of the predicted rate, or of its complement
_UNEQUAL = 1.5  # a ratio of arms at which a swap shows


def _beta(name: str, pair: Any) -> Any:
    if not check.is_list(pair) or len(pair) != 2:
        check.refuse(name, pair, "the [a, b] of a beta distribution")
    return stats.beta(
        *check.list_of(name, pair, lambda label, x: check.number(label, x, 1e-6, 1e5))
    )


def _betas(name: str, rows: Any) -> Any:
    parts = [(weight, _beta(name, [a, b])) for weight, a, b in typed_mixture(name, rows, "a, b")]
    return mixtures.robust(parts, parts, 1)


class ControlInputs(MixtureReport):
    """The control's prior is `informative` with the `weight`, and `vague` with the rest."""

    def __init__(self, name: str, variables: Mapping[str, Any]) -> None:
        super().__init__(name, variables)
        self._read_prior()
        self._check_vague_part()
        self._read_design()
        self._read_truth()
        self._read_data()

    def _read_prior(self) -> None:
        given = self.given
        self.source = check.choice("prior_from", given["prior_from"], _SOURCES)
        for name in self.inputs.unused & {"historical_file", "heterogeneity", "power", "mixture"}:
            check.unused(name, given[name], f"when prior_from is {self.source!r}")
        if self.source != "prediction" and self.inputs.is_changed("mean_prior"):
            check.refuse(
                "mean_prior", given["mean_prior"], f"left out when prior_from is {self.source!r}"
            )
        self.vague = _beta("vague", given["vague"])
        self.weight = check.probability("weight", given["weight"])
        self.history = self.trials = self.prediction = None
        if self.source == "typed mixture":
            if self.inputs.is_changed("historical"):
                check.unused(
                    "historical", given["historical"], "when prior_from is 'typed mixture'"
                )
            self.informative = self.pooled = _betas("mixture", given["mixture"])
            self.check_no_vague_row([stats.beta(a, b).std() for _, a, b in given["mixture"]])
            return
        self.inputs.replaces("historical_file", "historical")
        self.history = load(
            given["historical_options"],
            "historical",
            historical_file=(given["historical_file"], "control-arms"),
        )
        typed = self.history.values["trials"] if self.history else given["historical"]
        self.trials = check.list_of("historical", typed, check.responders)
        self.pooled = mixtures.power_prior(self.trials, 1, given["vague"])
        if self.source == "power prior":
            self.informative = mixtures.power_prior(self.trials, given["power"], given["vague"])
        else:
            self.prediction = mixtures.predicted_rate(
                self.trials, given["heterogeneity"], given["mean_prior"]
            )
            self.informative = self.prediction.prior
            self._check_mean_prior()
            if self.prediction.gap > 0.02:
                check.caution(
                    f"the beta mixture misses the predictive distribution by up to {self.prediction.gap:.2f} in "
                    "probability; the results are those of the mixture. A smaller heterogeneity, such as "
                    "0.5, may fit better"
                )

    def _check_mean_prior(self) -> None:
        """The usual prior on the mean logit is vague only for rates that are not near 0 or 1."""
        centre, sd = self.given["mean_prior"]
        if (
            self.inputs.planned("mean_prior")
            or abs(special.logit(self.pooled.mean()) - centre) < sd
        ):
            return
        wider = mixtures.predicted_rate(self.trials, self.given["heterogeneity"], (centre, 10))
        used, free = float(self.informative.mean()), float(wider.prior.mean())
        if abs(used - free) > _PULLED * min(free, 1 - free):
            check.caution(
                f"mean_prior pulls the predicted control rate to {used:.3g}, from the {free:.3g} that a wider one "
                "gives, and so moves every result. For so rare or so common an outcome, try mean_prior = [0, 10]"
            )

    def _check_order(self) -> None:
        control, treated = (sum(self.arms[arm][:2]) for arm in ("control", "treatment"))
        planned = self.design.n_treated / self.design.n_control
        seen = (treated + 1) / (control + 1)
        if (
            max(planned, 1 / planned) >= _UNEQUAL
            and abs(np.log(seen * planned)) < abs(np.log(planned)) / 2
        ):
            check.caution(
                f"the data have {control:,} controls and {treated:,} treated patients, for a plan of "
                f"{self.design.n_control:,} and {self.design.n_treated:,}; check that the arms are not swapped"
            )

    @property
    def borrowed_from(self) -> str:
        return "the earlier trials" if self.trials else "the outside evidence"

    def _check_vague_part(self) -> None:
        if self.vague.std() < self.informative.std():
            check.refuse(
                "vague",
                self.given["vague"],
                f"at least as wide as the informative part, whose SD is {self.informative.std():.3g}; [0.1, 0.1] is "
                "very wide. If earlier trials disagree that much, there is little to borrow",
            )
        if self.given["n_control"] == 0 and self.weight < 1:
            check.caution(
                f"with no controls, nothing can ever take away the weight of {1 - self.weight:.3g} on the vague "
                "part. It stays in every probability and interval, however large the trial, so it can decide "
                "success and futility by itself. A one-arm trial usually has a weight of 1"
            )

    def with_weight(self, weight: float) -> Any:
        return replace(
            self.design, control_prior=mixtures.robust(self.informative, self.vague, weight)
        )

    def _read_design(self) -> None:
        given = self.given
        self.look_rules: dict[str, Any] = {
            name: check.optional(check.fraction)(name, given[name])
            for name in ("early_win", "futility")
        }
        has_look = given["interim_n"] is not None
        self.design = mixtures.BinaryDesign(
            control_prior=mixtures.robust(self.informative, self.vague, self.weight),
            treatment_prior=_beta("treatment_prior", given["treatment_prior"]),
            **{
                name: given[name]
                for name in (
                    "n_control",
                    "n_treated",
                    "threshold",
                    "margin",
                    "lower_is_better",
                    "interim_n",
                )
            },
            **self.look_rules if has_look else {},
        )
        self.word_null(-self.design.margin)
        self.rivals = {"Full pooling": replace(self.design, control_prior=self.pooled)}
        if self.design.n_control:  # one arm has nothing to be compared with, unless it borrows
            self.rivals = {
                "No borrowing": replace(self.design, control_prior=self.vague)
            } | self.rivals
        most = self.design.max_n - 1
        fifths = sorted(
            {round(self.design.max_n * k / 5) for k in range(1, 5)} & set(range(1, most + 1))
        )
        sizes = fifths if given["looks"] is None else given["looks"]
        self.candidates = check.increasing(
            "looks", sizes, lambda name, n: check.integer(name, n, 1, most), 20
        )
        check.probability("futility_weight", given["futility_weight"])

    def _read_truth(self) -> None:
        given = self.given
        design = self.design
        null = design.null_difference
        ends = max(0.0, -null), min(1.0, 1 - null)
        expected = (
            float(f"{float(self.informative.mean()):.3g}")
            if given["control_rate"] is None
            else given["control_rate"]
        )
        self.rate = check.number("control_rate", expected, *ends)
        better = (-self.rate, null) if design.lower_is_better else (null, 1 - self.rate)
        self.target = check.number("target_effect", given["target_effect"], *better)
        around = []
        for end in ends:  # short of the end by 0.01, or by less for a rare outcome
            room = abs(end - self.rate)
            step = min(_DRIFT, room - min(0.01, room / 10))
            around.append(float(f"{self.rate + np.sign(end - self.rate) * step:.3g}"))
        usual = [max(min(around[0], self.rate), ends[0]), min(max(around[1], self.rate), ends[1])]
        stated = usual if given["control_range"] is None else given["control_range"]
        self.range = check.increasing(
            "control_range", stated, lambda name, p: check.number(name, p, *ends, closed=True), 2
        )
        if len(self.range) != 2 or not self.range[0] <= self.rate <= self.range[1]:
            check.refuse(
                "control_range",
                stated,
                f"[lowest, highest], around the expected control rate of {self.rate:g}",
            )
        self.design_prior = (
            self.informative
            if given["design_prior"] is None
            else _betas("design_prior", given["design_prior"])
        )

    def _read_data(self) -> None:
        given = self.given
        self.final = check.flag("final", given["final"])
        has_controls = bool(self.design.n_control)
        found = self.read(
            data=(given["data"], None),
            data_file=(given["data_file"], "binary" if has_controls else "single-arm"),
        )
        if given["data"] is not None:
            typed = (
                check.two_arms("data", given["data"], check.responders)
                if has_controls
                else [check.responders("data", given["data"])]
            )
            names = ("control", "treatment")[-len(typed) :]
            found = {arm: (yes, n - yes) for arm, (yes, n) in zip(names, typed, strict=True)}
        elif found and self.final and (pending := sum(own[2] for own in found.values())):
            check.refuse("final", True, f"False while {pending:,} outcome(s) are pending")
        self.arms = found
        if not found:
            return
        if has_controls:
            self._check_order()
        analysis = self.analyse_with(self.design)
        evidence = (
            f"With {self._outcomes():,} outcomes, the probability of the claim is "
            f"{percent(analysis.p_better, 2)}."
        )
        if has_controls and 0 < self.weight < 1:
            evidence += (
                f" The controls take the weight on {self.borrowed_from} from {self.weight:g} to "
                f"{analysis.weights[0]:.2f}."
            )
        self._has_conflict = has_controls and self._is_held_in_conflict(analysis)
        if self._has_conflict:
            fit = (
                ", where the beta mixture may not follow the exact prediction"
                if self.prediction
                else ""
            )
            check.caution(
                f"the controls conflict with {self.borrowed_from}, but the prior does not let go. The verdict then "
                f"rests on the prior's far tail{fit}. Compare it with that of a lower weight, such as "
                f"weight = {self.weight / 2:.2g}"
            )
        self.decide(
            analysis, evidence, p_better=analysis.p_better, posterior_weight=analysis.weights[0]
        )

    def _is_held_in_conflict(self, analysis: Any) -> bool:
        """Whether the informative part made the controls' count very unlikely, and still has most of the weight."""
        yes, no, *_ = self.arms["control"]
        rates = self.informative.ppf((np.arange(1000) + 0.5) / 1000)
        tails = special.bdtr(yes, yes + no, rates), special.bdtr(no, yes + no, 1 - rates)
        is_unlikely = min(tail.mean() for tail in tails) < _CONFLICT
        return bool(self.weight and is_unlikely and analysis.weights[0] > 0.5)

    def _outcomes(self) -> int:
        return sum(own[0] + own[1] for own in self.arms.values())

    def analyse_with(self, design: Any, arms: Mapping[str, Any] | None = None) -> Any:
        counts = {arm: (own[0], own[0] + own[1]) for arm, own in (arms or self.arms).items()}
        return design.analyse(**counts, final=self.final)

    def _wins(self, arms: Mapping[str, Any]) -> bool:
        return self.analyse_with(self.design, arms).decision in WINS

    def _standing(self, n: int, is_final: bool) -> tuple[list[str], Gauge]:
        design = self.design
        p = self.analysis.p_better
        given = f"given the data and what {self.borrowed_from} showed of controls"
        bounds = [
            Bound("Success", [design.early_win, design.threshold], True, "efficacy"),
            Bound("Stop for futility", [design.futility, None], False, "futility"),
        ]
        look = design.interim_n or n
        is_at_look = design.interim_n is not None and n >= design.interim_n
        gauge = Gauge(
            "Probability that\nthe aim is met",
            [look if is_final or not is_at_look else n, n if is_final else design.max_n],
            bounds,
            [(n, p)],
        )
        if is_final:
            rule = f"It succeeds if, {given}, the probability of that is above {exactly(design.threshold)}."
            return [f"{rule} The probability is {beside(p, design.threshold)}."], gauge
        rules = []
        if is_at_look and design.early_win:
            rules.append(
                f"Stop for success if, {given}, the probability of that is above "
                f"{exactly(design.early_win)}. The probability is {beside(p, design.early_win)}."
            )
        if is_at_look and design.futility:
            subject = " that probability" if rules else f", {given}, the probability of that"
            rules.append(
                f"Stop for futility if{subject} is {exactly(design.futility)} or less. It is "
                f"{beside(p, design.futility)}."
            )
        return rules or ["No stopping rule applies at this size."], gauge

    def briefing(self) -> Briefing:
        design = self.design
        found = self.analysis
        n = self._outcomes()
        is_final = self.is_final(found)
        rules, gauge = self._standing(n, is_final)
        sizes = [design.max_n] if design.interim_n is None else [design.interim_n, design.max_n]
        remarks = (
            off_plan(n, sizes[-1:] if is_final else sizes[:1], "outcomes")
            if is_final or n >= sizes[0]
            else []
        )
        low, high = self.informative.ppf([0.025, 0.975])
        expected = (
            f"{self.borrowed_from.capitalize()} predicted a control rate of about "
            f"{percent(float(self.informative.mean()))}, and very likely from {percent(low)} to {percent(high)}."
        )
        if not design.n_control:
            remarks.append(
                f"{expected} That prediction has a weight of {exactly(self.weight)}, and this trial has no controls "
                "of its own to check it."
            )
            if self.weight < 1:
                remarks.append(
                    "The rest of the weight allows almost any control rate, and is part of the probability and "
                    "the interval on this page."
                )
        elif 0 < self.weight < 1:
            remarks.append(
                f"{expected} That prediction had a weight of {exactly(self.weight)}, which this trial's "
                f"controls move to "
                f"{percent(found.weights[0], 0)}."
            )
        elif self.weight:
            remarks.append(
                f"{expected} That prediction has the whole weight, whatever this trial's controls show."
            )
        if self._has_conflict:
            remarks.append(
                "**This trial's controls are far from that prediction, yet it still counts heavily. Read each "
                "arm's own result before trusting the probability.**"
            )
        arms = Arms("binary", self.arms, self.dataset.account if self.dataset else None)
        coming = ""
        if found.decision == "continue":
            coming = next_look(n, sizes, "outcomes", self.speed, self.unit)
            coming = within_reach(coming, arms, n, sizes, "outcomes", design.max_n)
        return Briefing(
            stage=f"{'Final analysis of' if is_final else 'Interim look at'} {n:,} outcomes",
            aim=aim_in_words(MEASURE, design.null_difference, not design.lower_is_better),
            rules=rules,
            gauges=[gauge],
            counting="Outcomes",
            arms=arms,
            null=design.null_difference,
            higher_is_better=not design.lower_is_better,
            next_look=coming,
            remarks=remarks,
            wins=self._wins if is_final or found.decision == "efficacy" else None,
        )
