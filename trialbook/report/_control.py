"""The report on a prior on the control rate: its design."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers import checks as check
from trialbook.report._committee import risk_of_borrowing, risk_under_drift
from trialbook.report._control_inputs import MEASURE, ControlInputs
from trialbook.report._data import describe
from trialbook.report._estimates import Estimates
from trialbook.report._examples import show_examples
from trialbook.report._figures import COLOURS, figure, subplots
from trialbook.report._mixture import AGREED_BEFORE, LINES
from trialbook.report._tables import STOPS, keep, table, that_happen
from trialbook.report._text import counted, headline, percent, say

_RARE_STOP = 0.01


class ControlReport(ControlInputs):
    def null_and_target(self, design: Any) -> pd.DataFrame:
        return design.operating_characteristics(
            self.rate, effect=[design.null_difference, self.target]
        )

    def errors_of(self, design: Any) -> Any:
        return design.type_i_error(self.range, self.design_prior)

    def calibrated(self, design: Any) -> Any:
        if self.holds_average:
            return design.calibrate(self.alpha, design_prior=self.design_prior)
        return design.calibrate(self.alpha, self.range)

    @staticmethod
    def _range_of(prior: Any) -> str:
        low, high = prior.ppf([0.025, 0.975])
        return f"a control rate of {float(prior.mean()):.3g}, with 95% between {low:.3g} and {high:.3g}"

    def _left_out(self, effect: float) -> str:
        """An average over the design prior skips the control rates that leave no room for `effect`."""
        edge = -effect if effect < 0 else 1 - effect
        share = float(self.design_prior.cdf(edge) if effect < 0 else self.design_prior.sf(edge))
        if share < 0.005:
            return ""
        return (
            f" That leaves out control rates {'below' if effect < 0 else 'above'} {edge:.3g}, at which a difference of "
            f"{effect:g} is impossible. They are {percent(share, 0)} of the prior."
        )

    def _trial_in_words(self) -> str:
        design = self.design
        arms = f"{design.n_control:,} controls and {design.n_treated:,} treated patients"
        if not design.n_control:
            arms = f"one arm of {design.n_treated:,} patients, who are compared with the earlier controls alone"
        source = "The informative part of the prior expects"
        if self.trials:
            how = "The prediction" if self.prediction else "The power prior"
            source = f"{how} from {counted(len(self.trials), 'earlier trial')} is"
        rest = " The rest goes to a vague part." if self.weight < 1 else ""
        return (
            f"The trial has {arms}. {source} {self._range_of(self.informative)}. It has a weight of "
            f"{self.weight:g}.{rest}"
        )

    def _rules_in_words(self) -> str:
        design = self.design
        better, worse = ("lower", "higher") if design.lower_is_better else ("higher", "lower")
        claim = f"less than {design.margin:g} {worse}" if design.margin else better
        lines = [f"- The claim is that the rate on treatment is {claim} than on control."]
        if design.early_win:
            lines.append(
                f"- At {design.interim_n:,} outcomes, stop for success if its probability is above "
                f"{design.early_win:g}."
            )
        if design.futility:
            lines.append(
                f"- At {design.interim_n:,} outcomes, stop for futility if its probability is "
                f"{design.futility:g} or less."
            )
        return "\n".join(
            [
                *lines,
                f"- At the end, the trial succeeds if its probability is above {design.threshold:g}.",
            ]
        )

    def _scenarios(self) -> pd.DataFrame:
        """At the expected control rate; then the target under drift, where the estimate suffers most."""
        design = self.design
        null = design.null_difference
        effects = [null + share * (self.target - null) for share in (0, 0.5, 1)]
        rows = [design.estimation(self.rate, effect=effects, by_look=True)]
        halfway = [(self.rate + end) / 2 for end in self.range]
        if drifted := [
            rate for rate in halfway if 0 <= rate + self.target <= 1 and rate != self.rate
        ]:
            rows.append(design.estimation(drifted, effect=self.target, by_look=True))
        return pd.concat(rows, ignore_index=True)

    def summary(self) -> None:
        design = self.design
        self.table = self._scenarios()
        if self.speed:
            self.table["mean_duration"] = self.table["mean_n"] / self.speed
        self.at_null, self.at_target = self.table.iloc[0], self.table.iloc[2]
        ignoring = self.null_and_target(replace(design, futility=None)).iloc[0]
        self._errors = self.errors_table()
        own = self._errors.iloc[0]
        if self.weight:
            self._risk = risk_of_borrowing(self.under_null, self.at_null.p_success)
            self._risk += risk_under_drift("rate", self.range, own.largest)
        self.open_summary()
        say(self._trial_in_words(), self._rules_in_words())
        truths = [
            f"treated rate {row.treatment_rate:.3g}" for row in (self.at_null, self.at_target)
        ]
        self.key_figures(self.at_null, self.at_target, ignoring, truths)
        text = f"""That is for a true control rate of {self.rate:g}. If it lies anywhere from {self.range[0]:g} to
            {self.range[1]:g}, the type I error can reach **{percent(own.largest, 2)}**, at
            {own["where"]:.3g}. The design
            prior expects {self._range_of(self.design_prior)}. Averaged over it, the type I error is
            **{percent(own.average, 2)}**.{self._left_out(design.null_difference)}"""
        results = {"worst_type_i_error": own.largest, "average_type_i_error": own.average}
        headline(text, **results)
        try:
            pos = design.probability_of_success(self.design_prior, self.target)
            headline(
                f"At the hoped-for difference, power averages **{percent(pos)}** over that prior."
                + self._left_out(self.target),
                pos=pos,
            )
        except check.InputError:
            say("The hoped-for difference is impossible at most of that prior's control rates.")
        names = [
            f"control rate {row.control_rate:.3g}, difference {row.effect:z.3g}"
            for row in self.table.itertuples()
        ]
        rows = self.table.filter(regex="^effect|_rate|bias|rmse|coverage|early_win")
        level = max(2 * design.threshold - 1, 0.5)
        self.estimates = Estimates(
            rows,
            self.table["effect"].tolist(),
            MEASURE,
            design.null_difference,
            2,
            level,
            {"": "the posterior median"},
            method="These are sums over all counts. Each median is interpolated, so a bias is good to about 0.001.",
            scenarios=names,
        )
        self.estimates.summarise()

    def rules(self) -> None:
        design = self.design
        worse, better = ("least", "most") if design.lower_is_better else ("most", "least")
        has_controls = bool(design.n_control)
        self.looks(
            design.boundaries(self.rate),
            [] if design.interim_n is None else [1],
            (self.at_null, self.at_target),
            "The treated patients with the outcome that meet each rule"
            + (", if the controls are as shown." if has_controls else "."),
            n="Outcomes",
            control_responders=("Controls with the outcome", "d") if has_controls else None,
            control_n=("Controls", "d") if has_controls else None,
            treatment_n=("Treated", "d"),
            futility=(f"Stops for futility with at {worse}", "d"),
            efficacy=(f"Succeeds with at {better}", "d"),
        )

    def power(self) -> None:
        """Type I error and power against drift, beside the rivals."""
        rates = np.linspace(self.range[0], self.range[1], 61)
        fig, axes = subplots(1, 2, height=3.2)
        curves = []
        for name, design in (self.rivals | {"This design": self.design}).items():
            for ax, effect in zip(axes, (design.null_difference, self.target), strict=True):
                possible = rates[(rates + effect >= 0) & (rates + effect <= 1)]
                if possible.size:
                    curves.append(
                        design.operating_characteristics(possible, effect=effect).assign(
                            design=name
                        )
                    )
                    ax.plot(possible, curves[-1]["p_success"], label=name, **LINES[name])
        for ax, label in zip(
            axes, ("Type I error", f"Power at a difference of {self.target:g}"), strict=True
        ):
            ax.axvline(self.rate, color=COLOURS["neutral"], linewidth=0.8)
            ax.set(xlabel="True control rate", ylabel=label, ylim=(0, None))
        keep(pd.concat(curves), "drift")
        pooling = (
            "counts every earlier control as one of this trial's"
            if self.trials
            else "puts all the weight on the mixture as it was typed"
        )
        figure(
            fig,
            "Type I error and power against the true control rate, with this prior, with none and with full pooling.",
            f"""The grey line is the expected control rate, and the distance from it is *drift*. All curves use the same
            thresholds. Full pooling {pooling}.""",
            legend=axes[0],
        )
        table(
            self._errors,
            "borrowing",
            "What borrowing gains, and what it costs.",
            planned=(f"Type I error at a control rate of {self.rate:g}", ".4f"),
            largest=(f"Largest from {self.range[0]:g} to {self.range[1]:g}", ".4f"),
            where=("At a control rate of", ".3g"),
            average=("Average under the design prior", ".4f"),
            power=f"Power at a control rate of {self.rate:g}",
        )
        rows = self.table.filter(regex="^(?!.*(bias|rmse|coverage|early_win))")
        shown = ["control_rate", "treatment_rate", "p_success", *that_happen(rows, STOPS), "mean_n"]
        table(rows, "operating_characteristics", "How the design performs.", shown)

    def prior(self) -> None:
        """Its picture, its fit, and what it brings to the verdict."""
        describe(self.history, "historical_read")
        rates = np.linspace(0.002, 0.998, 499)
        fig, ax = subplots(height=2.8)
        ax.plot(
            rates,
            self.informative.pdf(rates),
            ":",
            color=COLOURS["amber"],
            label="Informative part",
        )
        ax.plot(
            rates,
            self.design.control_prior.pdf(rates),
            color=COLOURS["main"],
            label="With the vague part",
        )
        if self.trials:
            observed = [yes / n for yes, n in self.trials]
            ax.plot(
                observed,
                np.zeros(len(observed)),
                "|",
                color=COLOURS["highlight"],
                markersize=14,
                label="Earlier trials",
            )
        ax.set(xlabel="Control rate", ylabel="Prior density")
        tails = "Any weight on the vague part gives the prior long tails"
        if self.design.n_control:
            tails += ", so that it can let go when new controls disagree."
        else:
            tails += ". This trial has no controls, so the prior is never updated."
        figure(fig, "The prior on the control rate.", tails, legend=ax)
        if self.prediction:
            caption = (
                f"How well the beta mixture fits. Before any data, its probabilities are within "
                f"{self.prediction.gap:.2g} of the exact ones. Its far tails can be too thin, which matters if the "
                "new controls land there and the prior has no vague part."
            )
            centre, sd = self.given["mean_prior"]
            scale = 1 if self.given["heterogeneity"] is None else self.given["heterogeneity"]
            say(
                f"""The prediction takes the trials' logits to be normal. Their mean has a normal prior with a mean of
                {centre:g} and an SD of {sd:g}, and their SD a half-normal prior with a scale of {scale:g}."""
            )
            summary = self.prediction.summary.assign(which=["The exact prediction", "The mixture"])
            columns = {
                "mean": "Mean",
                "sd": "SD",
                "low": "2.5%",
                "median": "Median",
                "high": "97.5%",
            }
            table(
                summary,
                "fit",
                caption,
                ["which", *columns],
                None,
                which="",
                **{k: (v, ".4f") for k, v in columns.items()},
            )
        prior = self.design.control_prior
        parts = pd.DataFrame({"weight": prior.weights, "a": prior.first, "b": prior.second}).query(
            "weight > 0"
        )
        table(
            parts,
            "mixture",
            "The prior in full, for a protocol.",
            weight=("Weight", ".4f"),
            a=("Beta parameter a", ".5g"),
            b=("Beta parameter b", ".5g"),
        )
        weights = dict.fromkeys([self.weight, self.weight / 2, (1 + self.weight) / 2])
        self.compare_priors(
            {f"A weight of {w:.3g} on {self.borrowed_from}": self.with_weight(w) for w in weights},
            ", with that on the treated rate,",
        )
        say(AGREED_BEFORE)

    def timing(self) -> None:
        """Wu's payoff for each candidate look, with the type I error held alike at all of them."""
        design = self.design
        sizes = sorted({*self.candidates, *([design.interim_n] if design.interim_n else [])})
        if not sizes or not any(self.look_rules.values()):
            say("To compare times for a look, set `looks`, and `early_win` or `futility`.")
            return
        rows = []
        for n in sizes:
            with self.reaching(f"With a look at {n:,}, the type I error"):
                found = self.calibrated(replace(design, interim_n=n, **self.look_rules))
                payoff = found.design.payoff(
                    self.rate, self.target, self.design_prior, self.given["futility_weight"]
                )
                rows.append({"interim_n": n, "threshold": found.value} | payoff.to_dict())
        if not rows:
            return
        looks = pd.DataFrame(rows)
        best = int(looks["interim_n"][looks["payoff"].idxmax()])
        near = looks["interim_n"][looks["payoff"] >= 0.9 * looks["payoff"].max()]
        opening = (
            "" if design.interim_n else "The design above has no look. Suppose that it had one. "
        )
        rules = [
            f"{name} {value:g}"
            for name, value in (
                ("success above", self.look_rules["early_win"]),
                ("futility at or below", self.look_rules["futility"]),
            )
            if value
        ]
        text = (
            f"{opening}With a look that stops for {' and for '.join(rules)}, the payoff is highest at "
            f"**{best:,}** outcomes."
        )
        if len(near) > 1:
            text += f" The looks at {', '.join(map(str, near))} are all within a tenth of the best."
        if looks[["p_futility_null", "p_early_win_target"]].max(axis=None) < _RARE_STOP:
            say(
                f"No candidate look stops the trial rightly in even {percent(_RARE_STOP, 0)} of trials, so there "
                "is nothing to choose between them."
            )
        elif len(looks) == 1:
            say(
                f"{opening}Only the look at {best:,} outcomes was assessed. To compare others, set `looks`."
            )
        else:
            headline(text, best_interim_n=best)
        held = "average" if self.holds_average else "largest"
        table(
            looks,
            "looks",
            f"Each look, with the final threshold that holds the {held} type I error at "
            f"{percent(self.alpha, 2)}. The mean size assumes the hoped-for difference, at control rates from "
            "the design prior. So the payoff counts a right stop for futility, but not the patients that it saves.",
            threshold=("Final threshold", ".5g"),
            p_futility_null="Stops for futility under the null, P₁",
            p_early_win_target="Wins early at the target, P₂",
            payoff=("Payoff", ".3g"),
        )

    def examples(self) -> None:
        """Trials that end in different ways."""

        def scenario(row: Any, column: str) -> tuple[float, str, float]:
            return (
                row[column],
                f"the true rates are {self.rate:g} and {row.treatment_rate:.3g}",
                row.treatment_rate,
            )

        scenarios = {
            "early win": scenario(self.at_target, "p_stop_efficacy"),
            "futility": scenario(self.at_null, "p_stop_futility"),
            "full size": scenario(self.at_target, "p_reach_max"),
        }
        counts = {"treatment_n": "Treated", "treatment_responders": "Treated with the outcome"}
        if self.design.n_control:
            counts = {
                "control_n": "Controls",
                "control_responders": "Controls with the outcome",
            } | counts
        columns: dict[str, Any] = {name: (label, "d") for name, label in counts.items()}
        show_examples(
            lambda ending, rate: self.design.trace(
                control_rate=self.rate, treatment_rate=rate, ending=ending, seed=self.seed
            ),
            scenarios,
            **columns,
            p_better=("Probability of the claim", ".4f"),
        )
