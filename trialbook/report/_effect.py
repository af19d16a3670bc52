"""The report on a prior on the effect: its design."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers import checks as check
from helpers import mixtures
from trialbook.report._committee import risk_of_borrowing
from trialbook.report._data import describe
from trialbook.report._effect_verdict import EffectVerdict
from trialbook.report._estimates import Estimates
from trialbook.report._examples import show_examples
from trialbook.report._figures import COLOURS, figure, subplots
from trialbook.report._mixture import LINES
from trialbook.report._tables import STOPS, keep, table, that_happen
from trialbook.report._text import counted, estimate, headline, percent, say, with_se

_SIMULATED = 40_000  # trials, for a standard error near 0.001 under the null
_NEARLY_FLAT = 3.5  # SD of a log ratio, whose 95% range then passes 1,000
_MOST_WORK = 12_000_000  # events × analyses × trials, which take a few seconds


class EffectReport(EffectVerdict):
    _n_simulated = 0  # trials, if the design could be checked on patients

    def on_patients(self, design: Any) -> str:
        if not self._n_simulated:
            return ""
        truths = [design.null, design.target]
        rows = design.simulate(truths, n_trials=self._n_simulated, seed=self.seed)
        return (
            f"On simulated patients, that threshold has a type I error of {estimate(rows.iloc[0], 'p_success', 2)} "
            f"and a power of {estimate(rows.iloc[1], 'p_success')}. Where they differ, go by these."
        )

    def null_and_target(self, design: Any) -> pd.DataFrame:
        return design.operating_characteristics([design.null, design.target])

    def errors_of(self, design: Any) -> Any:
        return design.type_i_error(self.design_prior)

    def calibrated(self, design: Any) -> Any:
        return design.calibrate(self.alpha, self.design_prior if self.holds_average else None)

    @property
    def has_own_final_threshold(self) -> bool:
        return isinstance(self.design.threshold, tuple)

    def _effects(self, shares: Any) -> np.ndarray:
        design = self.design
        reach = 39 * design.planned_error
        return design.null + np.clip(
            (design.target - design.null) * np.array(shares), -reach, reach
        )

    def _range_of(self, prior: Any) -> str:
        low, middle, high = self.shown(prior.ppf([0.025, 0.5, 0.975]))
        return f"a {self.measure} of {middle:z.3g}, with 95% between {low:z.3g} and {high:z.3g}"

    def _prior_in_words(self) -> str:
        if self.source == "skeptic and enthusiast":
            judge = (
                f"a mixture in which the enthusiast has a weight of {self.weight:g}"
                if self.weight
                else "the skeptic"
            )
            return (
                f"The skeptic expects {self._range_of(self.vague)}, and the enthusiast "
                f"{self._range_of(self.informative)}. "
                f"Success is judged by {judge}, and futility by the enthusiast."
            )
        source = "The informative part of the prior expects"
        if self.trials is not None:
            source = (
                f"With a half-normal prior of scale {self.heterogeneity:.3g} on the SD between trials, "
                f"the prediction from {counted(len(self.trials), 'earlier trial')} is"
            )
        text = f"{source} {self._range_of(self.informative)}. It has a weight of {self.weight:g}."
        if self.weight == 1:
            return text
        if self.is_ratio and self.vague.std() > _NEARLY_FLAT:
            centre = self.shown(float(self.vague.mean()))
            return f"{text} The rest goes to a nearly flat vague part, centred on {centre:.3g}."
        return f"{text} The rest goes to a vague part, which expects {self._range_of(self.vague)}."

    def _rules_in_words(self) -> str:
        design = self.design
        side = "below" if design.lower_is_better else "above"
        claim = f"the {self.measure} is {side} {self.shown(design.null):z.4g}"
        lines = []
        sizes = design.boundaries()["n"]
        for n, success, futility in zip(
            sizes, self.thresholds("threshold"), self.thresholds("futility_threshold"), strict=True
        ):
            rules = [f"succeed if {claim} with a probability above {success:g}"] if success else []
            if futility:
                rules.append(
                    f"stop for futility if it falls short of {self.shown(design.target):z.4g} with a "
                    f"probability above {futility:g}"
                )
            lines.append(
                f"- At {n:,.0f} {self.counting}: {'; otherwise '.join(rules) or 'no rule'}."
            )
        return "\n".join(lines)

    def _on_patients(self) -> tuple[list[list[str]], str, dict[str, float]]:
        """Lines for the table of key figures, how they were found, and headline results."""
        design = self.design
        if design.standard_error is not None:
            return (
                [],
                "These figures take your planned standard error as known, and were not checked on patients.",
                {},
            )
        n_trials = _SIMULATED
        if self.measure == "hazard ratio":
            n_trials = min(
                n_trials, _MOST_WORK // (design.size * (len(design.looks) + 1)) // 1000 * 1000
            )
        if n_trials < 4000:
            return (
                [],
                "This trial is too large to check on simulated patients in a few seconds.",
                {},
            )
        try:
            rows = design.simulate([design.null, design.target], n_trials=n_trials, seed=self.seed)
        except check.InputError as problem:
            check.caution(f"the normal approximation could not be checked on patients: {problem}")
            return [], "These figures take the estimate to be normal.", {}
        self._n_simulated = n_trials
        keep(rows, "simulated")
        null, target = rows.iloc[0], rows.iloc[1]
        gaps = [
            f"the {name} is {estimate(row, 'p_success', 2)}, not {percent(stated.p_success, 2)}"
            for name, row, stated, least in (
                ("type I error", null, self.at_null, 0.1 * self.at_null.p_success),
                ("power", target, self.at_target, 0.02),
            )
            if abs(row.p_success - stated.p_success)
            > max(least, 3 * row.p_success_se, 3 / n_trials)
        ]
        if gaps:
            check.caution(
                f"the normal approximation is off for this trial: {'; '.join(gaps)}. Go by the simulated figures, "
                "which apply the rule as it is applied to your data"
            )
        outcomes = {
            "difference in means": "normal outcomes with the planned SD",
            "odds ratio": "the planned control rate",
            "rate ratio": "Poisson counts, with no more scatter between patients than chance gives",
            "hazard ratio": "exponential times, two patients for each event and no dropout",
        }[self.measure]
        method = (
            f"The simulated figures come from {n_trials:,} trials of patients, judged as your data would "
            f"be. They assume "
            f"{outcomes}. All other figures take the estimate to be normal, with the planned standard error."
        )
        line = [
            "Type I error (one-sided), and power, simulated",
            estimate(null, "p_success", 2),
            estimate(target, "p_success"),
        ]
        return (
            [line],
            method,
            with_se(null, simulated_type_i_error="p_success")
            | with_se(target, simulated_power="p_success"),
        )

    def summary(self) -> None:
        design = self.design
        self.table = design.estimation(self._effects([0, 0.5, 1, 1.5]), by_look=True)
        if self.speed:
            self.table["mean_duration"] = self.table["mean_n"] / self.speed
        self.at_null, self.at_target = self.table.iloc[0], self.table.iloc[2]
        ignoring = self.null_and_target(replace(design, futility_threshold=None)).iloc[0]
        lines, method, results = self._on_patients()
        if self.weight:
            error = results.get("simulated_type_i_error", self.at_null.p_success)
            self._risk = risk_of_borrowing(self.under_null, error)
        self.open_summary()
        say(
            f"""The trial plans for {design.size:,} {self.counting}, with {design.allocation:g} treated for
            each control,
            and hopes for a {self.measure} of {self.shown(design.target):z.4g}. {self._prior_in_words()}""",
            self._rules_in_words(),
        )
        truths = [f"{self.measure} {self.shown(x):z.4g}" for x in (design.null, design.target)]
        self.key_figures(self.at_null, self.at_target, ignoring, truths, self.counting, lines)
        self._errors = self.errors_table()
        own, alone, _ = self._errors.itertuples()
        pos = design.probability_of_success(self.design_prior)
        headline(method, **results)
        headline(
            f"""That type I error is the largest for any effect that is no better than the null. The design
            prior expects
            {self._range_of(self.design_prior)}. Averaged over those of its effects that are no better than
            the null, the
            error is **{percent(own.average, 2)}**; over all of them, the chance of success is
            **{percent(pos)}**. With no
            borrowing, the same rules have a type I error of {percent(alone.largest, 2)} and a power of
            {percent(alone.power)}.""",
            worst_type_i_error=own.largest,
            average_type_i_error=own.average,
            pos=pos,
        )
        rows = self.table.filter(regex="^effect|bias|rmse|coverage|early_win")
        level = max(2 * self.thresholds("threshold")[-1] - 1, 0.5)
        shown = self.shown(self.table["effect"].to_numpy())
        null = float(self.shown(design.null))
        self.estimates = Estimates(
            rows, shown, self.measure, null, 2, level, {"": "the posterior median"}, 1
        )
        self.estimates.summarise()

    def rules(self) -> None:
        design = self.design
        bounds = design.boundaries()
        bounds[["futility", "efficacy"]] = self.shown(bounds[["futility", "efficacy"]])
        if self.speed:
            bounds["time"] = bounds["n"] / self.speed
        worse, better = ("above", "below") if design.lower_is_better else ("below", "above")
        self.looks(
            bounds,
            range(1, len(design.looks) + 1),
            (self.at_null, self.at_target),
            f"The observed {self.measure} that meets each rule, at the planned standard error. Your data "
            f"are judged at their own.",
            n=(self.counting.capitalize(), "d"),
            time=(f"Expected time ({self.unit})", ".1f"),
            futility=(f"Stops for futility if it is {worse}", ".3g"),
            efficacy=(f"Succeeds if it is {better}", ".3g"),
        )

    def _label(self, ax: Any) -> None:
        ax.set(xlabel=f"True {self.measure}")
        for mark in (self.design.null, self.design.target):
            ax.axvline(self.shown(mark), color=COLOURS["neutral"], linewidth=0.8)

    def power(self) -> None:
        """Against the true effect, which is also the drift from the earlier trials."""
        effects = self._effects(np.linspace(-0.75, 1.75, 51))
        fig, ax = subplots(height=3.2)
        curves = {}
        for name, design in (self.rivals | {"This design": self.design}).items():
            curves[name] = design.operating_characteristics(effects)
            ax.plot(self.shown(effects), curves[name]["p_success"], label=name, **LINES[name])
        self._label(ax)
        ax.set(ylabel="Chance of success", ylim=(-0.02, 1.02))
        keep(pd.concat(curves, names=["design"]).reset_index(level=0), "drift")
        pooling = (
            "takes the earlier trials' patients as this trial's own"
            if self.trials is not None
            else "puts all the weight on the informative part"
        )
        figure(
            fig,
            "The chance of success against the true effect, with this prior, with none and with full pooling.",
            f"""Grey lines mark the null and the target. At the null and beyond it, the curves are type I errors. All
            three use the same thresholds. No borrowing is a flat prior, and full pooling {pooling}.""",
            legend=ax,
        )
        table(
            self._errors.assign(where=self.shown(self._errors["where"])),
            "borrowing",
            "What borrowing gains, and what it costs.",
            ["design", "largest", "average", "power"],
            largest=("Largest type I error", ".4f"),
            average=("Average type I error, under the design prior", ".4f"),
        )
        rows = self.table.filter(regex="^(?!.*(bias|rmse|coverage|early_win))")
        shown = ["shown", "p_success", *that_happen(rows, STOPS), "mean_n"]
        caption = f"How the design performs. Sizes count {self.counting}."
        table(
            rows.assign(shown=self.shown(rows["effect"])),
            "operating_characteristics",
            caption,
            shown,
            shown=(f"True {self.measure}", ".4g"),
        )

    def prior(self) -> None:
        """Its picture, and what it brings to the verdict."""
        describe(self.earlier, "earlier_trials_read")
        design = self.design
        centres = [design.null, design.target, float(self.informative.mean())]
        room = 3 * max(float(self.informative.std()), design.planned_error)
        effects = np.linspace(min(centres) - room, max(centres) + room, 600)
        fig, ax = subplots(height=2.8)
        names = (
            ("Enthusiast", "Skeptic")
            if self.source == "skeptic and enthusiast"
            else ("Informative part", "Vague part")
        )
        for part, name, line in zip(
            (self.informative, self.vague), names, (":", "--"), strict=True
        ):
            ax.plot(
                self.shown(effects),
                part.pdf(effects),
                line,
                color=COLOURS["amber" if line == ":" else "neutral"],
                label=name,
            )
        ax.plot(
            self.shown(effects), design.prior.pdf(effects), color=COLOURS["main"], label="The prior"
        )
        if self.seen:
            after = mixtures.posterior(design.prior, *self.seen)
            ax.plot(
                self.shown(effects),
                after.pdf(effects),
                "-.",
                color=COLOURS["efficacy"],
                label="After your data",
            )
        ax.set(
            xlabel=self.measure.capitalize(),
            ylabel="Density of its logarithm" if self.is_ratio else "Density",
        )
        if self.is_ratio:
            ticks = [float(f"{tick:.2g}") for tick in self.shown(effects[30::90])]
            ax.set(xscale="log")
            ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            ax.minorticks_off()
        figure(
            fig,
            "The prior on the effect, and its two parts.",
            "The prior is the weighted average of its two parts.",
            legend=ax,
        )
        weights = dict.fromkeys([self.weight, self.weight / 2, (1 + self.weight) / 2])
        designs = {
            f"A weight of {w:.3g} on {self.borrowed_from}": self.with_weight(w) for w in weights
        }
        if not self.weight:
            designs["A flat prior"] = self.rivals["No borrowing"]
        self.compare_priors(designs)

    def examples(self) -> None:
        """Trials that end in different ways."""

        def scenario(row: Any, column: str) -> tuple[float, str, float]:
            return (
                row[column],
                f"the true {self.measure} is {self.shown(row.effect):z.4g}",
                row.effect,
            )

        def trace(ending: str, effect: float) -> pd.DataFrame:
            path = self.design.trace(effect=effect, ending=ending, seed=self.seed)
            return path.assign(shown=self.shown(path["estimate"]))

        scenarios = {
            "early win": scenario(self.at_target, "p_stop_efficacy"),
            "futility": scenario(self.at_null, "p_stop_futility"),
            "full size": scenario(self.at_target, "p_reach_max"),
        }
        show_examples(
            trace,
            scenarios,
            n=(self.counting.capitalize(), "d"),
            shown=(f"Observed {self.measure}", ".3g"),
            p_better=("Probability of the claim", ".4f"),
            p_futility=("Probability of falling short of the target", ".4f"),
        )
