"""The group-sequential report: its parameters as a design, and its verdict, rules and error rates."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from helpers import checks as check
from helpers.success import SequentialDesign, predicted_effects
from trialbook.report import _patient_check as patient_check
from trialbook.report import _sequential_briefing as words
from trialbook.report import _sequential_inputs as sequential_inputs
from trialbook.report._arms import Arms
from trialbook.report._committee import WINS, Briefing, aim_in_words, value_in_words
from trialbook.report._data import describe, load
from trialbook.report._estimates import Estimates
from trialbook.report._examples import show_examples
from trialbook.report._outlook import within_reach
from trialbook.report._page import Report
from trialbook.report._sequential_rules import show_bounds, show_dates, show_endings
from trialbook.report._tables import STOPS, SUCCESS, keep, table, that_happen, with_error
from trialbook.report._text import counted, estimate, headline, length, percent, say, with_se

_KINDS = {"means": "continuous", "proportions": "binary", "survival": "survival"}
_SPENDING = {
    "obrien-fleming": "O'Brien-Fleming",
    "pocock": "Pocock",
    "hwang-shih-decani": "Hwang-Shih-DeCani",
}
# By endpoint: the test of no difference, then that of a margin.
_TESTS = {
    "means": ("Welch's t test",) * 2,
    "proportions": ("the pooled score test", "the Farrington-Manning test"),
    "survival": ("the log-rank test", "the Wald test of Cox's model"),
}
_STRATIFIED_TESTS = {
    "proportions": ("the Cochran-Mantel-Haenszel test", "the stratified score test"),
    "survival": ("the stratified log-rank test", "the Wald test of a stratified Cox model"),
}


class SequentialReport(Report):
    """`tested` is the design that judges the data. `design` is its normal approximation, which
    differs only for means, where it takes the SD as known."""

    takes_strata = True

    def __init__(self, name: str, variables: Mapping[str, Any]) -> None:
        super().__init__(name, variables)
        self._given = self.inputs.given
        self.endpoint = check.choice("endpoint", self._given["endpoint"], tuple(_KINDS))
        self.tested, self.target = sequential_inputs.design_and_target(self.inputs)
        self.design = self.tested
        if self.endpoint == "means":
            as_z: Any = sequential_inputs.with_efficacy_as_z(self.tested)
            self.design = replace(as_z, endpoint=replace(as_z.endpoint, known_sd=True))
        self.measure = self.design.endpoint.measure
        self.counting = self.design.endpoint.unit
        self._read_prior()
        self._course = sequential_inputs.course(self.inputs, self.design)
        self.schedules = []
        if self._course:
            effects = self.design.null, self.target
            self.schedules = [self.design.schedule(one, **self._course) for one in effects]
        self._read_data()

    @property
    def resizable(self) -> SequentialDesign:
        """The design whose `sample_size` to ask."""
        return sequential_inputs.with_efficacy_as_z(self.tested)

    def _effect(self, name: str, ratio: str) -> Any:
        return sequential_inputs.effect(self.inputs, name, ratio)

    def _read_prior(self) -> None:
        given = self._given
        earlier = self._given["earlier_trials"]
        self._earlier_data = load(
            given["earlier_trials_options"],
            "earlier_trials",
            earlier_trials=(earlier, None),
            earlier_trials_file=(given["earlier_trials_file"], "estimates"),
        )
        if self._earlier_data:
            earlier = self._earlier_data.values["estimates"]
            if (measure := self._earlier_data.summary.attrs["measure"]) not in (None, self.measure):
                found = f"a table of each trial's {measure}"
                check.refuse("earlier_trials_file", found, f"about the {self.measure}")
        self._centre = self._effect("prior_mean", "prior_ratio")
        self.from_draws = self._centre is None and earlier is not None
        if self.from_draws:
            self.inputs.unused.add("prior_sd")
        else:
            check.number("prior_mean", self._centre)
            check.positive("prior_sd", given["prior_sd"])
        self._earlier = None if earlier is None else check.estimates("earlier_trials", earlier)
        self._heterogeneity = scale = given["heterogeneity_scale"]
        if earlier is None:
            check.unused("heterogeneity_scale", scale, "when there are no earlier_trials")
        else:
            check.positive("heterogeneity_scale", scale)

    def _read_data(self) -> None:
        given = self._given
        last = len(self.design.looks) + 1
        self._look = check.integer("interim_look", given["interim_look"], 1, last)
        if check.flag("final", given["final"]):
            if self._look not in (1, last):
                check.refuse("interim_look", self._look, f"{last} or left out, when final is True")
            self._look = last
        self._estimate = self._effect("interim_estimate", "interim_ratio")
        arms = self.read(
            interim_estimate=(self._estimate, None),
            data_file=(given["data_file"], _KINDS[self.endpoint]),
        )
        self._sizes = {"earlier_sizes": given["earlier_sizes"]}
        for name in ("standard_error", "size"):
            self._sizes[name] = given[f"interim_{name}"]
            if self._estimate is None:
                check.unused(f"interim_{name}", self._sizes[name], "unless an estimate is typed in")
        self._is_stratified = bool(arms) and isinstance(arms["control"], Mapping)
        if arms:
            self._estimate = self.tested.estimate(**arms, look=self._look)
        if self._estimate is None:
            check.unused("earlier_sizes", given["earlier_sizes"], "when there are no data")
        else:
            check.number("interim_estimate", self._estimate)
            # Bad data are refused now. The summary adds the outlook, which needs the prior.
            self.analysis = self.tested.analyse(self._estimate, self._look, **self._sizes)

    def is_final(self, analysis: Any) -> bool:
        return self._look > len(self.design.looks)

    def shown(self, effect: Any) -> Any:
        """On the scale that clinicians read."""
        return np.exp(effect) if self.endpoint == "survival" else effect

    def label(self, ax: Any, text: str) -> None:
        """Name the x axis, which is logarithmic for a hazard ratio."""
        ax.set(xlabel=text)
        if self.endpoint == "survival":
            ax.set(xscale="log")
            low, high = ax.get_xlim()
            ticks = sorted({float(f"{tick:.2g}") for tick in np.geomspace(low, high, 9)[1:-1]})
            ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            ax.minorticks_off()

    def design_prior(self) -> tuple[Any, float, float]:
        """The prior, its mean and its standard deviation."""
        if self._earlier is not None:
            estimates, errors = self._earlier.T
            self._draws = predicted_effects(estimates, errors, self._heterogeneity, self.seed)
        if self.from_draws:
            prior = self._draws
            centre = self._draws.mean()
            spread = self._draws.std()
        else:
            centre = self._centre
            spread = self._given["prior_sd"]
            prior = stats.norm(centre, spread)
        low, high = self.shown(centre + 1.96 * spread * np.array([-1, 1]))
        self.prior_text = (
            f"{'the prediction from the earlier trials' if self.from_draws else 'normal'}, centred on a "
            f"{self.measure} of {self.shown(centre):.3g} with about 95% between {low:.3g} and {high:.3g}"
        )
        return prior, centre, spread

    def earlier_trials(self) -> None:
        describe(self._earlier_data, "earlier_trials_read")
        if self._earlier is not None:
            with self.what_if():
                found = self.design.probability_of_success(self._draws)
            headline(
                f"""A random-effects meta-analysis of {counted(len(self._earlier), "earlier trial")} predicts a
                {"log " if self.endpoint == "survival" else ""}{self.measure} of {self._draws.mean():.3g} in a new one,
                with a standard deviation of {self._draws.std():.3g}.
                As a design prior it gives a PoS of {found.pos:.3f} ± {found.pos_se:.3f}.""",
                pos_from_earlier_trials=found.pos,
                pos_from_earlier_trials_se=found.pos_se,
            )

    def _evaluate(self) -> None:
        design = self.design
        low, high = self.design.endpoint.possible_effects
        steps = design.null + (self.target - design.null) * np.array([0, 0.5, 1, 1.5])
        effects = [effect for effect in steps if low <= effect <= high]
        rows = self._table = design.operating_characteristics(effects, by_look=True)
        test = {name: getattr(design, name) for name in ("alpha", "lower_is_better", "margin")}
        fixed = SequentialDesign(design.endpoint, **test)
        rows["p_success_fixed"] = fixed.operating_characteristics(effects)["p_success"]
        ends = [design.null, self.target]
        planned = design.operating_characteristics(ends, by_look=True, **self._course)
        unstopped = replace(design, overrule=1.0).operating_characteristics(ends)
        planned["p_success_ignoring_futility"] = unstopped["p_success"]
        self.planned = planned
        self._ignoring = unstopped.iloc[0]
        if self.endpoint == "proportions":
            self.check = patient_check.on_all_counts(design, ends)
            if self.check.rows is not None:
                exact = design.operating_characteristics(effects, exact=True)
                rows["p_success_exact"] = exact["p_success"]
        else:
            self.check = patient_check.on_simulated_patients(
                self.tested, self.target, self._course, self.seed
            )
        patient_check.caution_where_they_part(design, planned, self.check)
        if self._course and self.endpoint != "survival":
            # The size of a trial is its patients, with those whose outcome is still to come.
            enrolled = design.operating_characteristics(effects, **self._course)
            for frame, source in ((rows, enrolled), (planned, planned)):
                frame["mean_n_outcomes"] = frame["mean_n"]
                frame[["mean_n", "sd_n"]] = source[["mean_n_enrolled", "sd_n_enrolled"]]
        self.at_null = planned.iloc[0]
        self.at_target = planned.iloc[1]

    def _judge(self, prior: Any) -> None:
        found = self.tested.analyse(self._estimate, self._look, prior, **self._sizes)
        is_final = self._look > len(self.design.looks)
        text = (
            f"At {'the final analysis' if is_final else f'look {self._look}'}, z is {found.z:.4f}"
        )
        bounds = []
        if found.efficacy_z is not None and math.isfinite(found.efficacy_z):
            bounds.append(f"an efficacy bound of {found.efficacy_z:.4f}")
            if self.design.two_sided:
                bounds.append(f"a bound for harm of {-found.efficacy_z:.4f}")
        if found.futility_z is not None:
            bounds.append(f"a futility bound of {found.futility_z:.4f}")
        if bounds:
            text += f" against {' and '.join(bounds)}"
        text += f". {self._bound_on_the_estimate(is_final)}{self._p_values(found)}"
        if found.decision in ("continue", "futility"):
            pos = percent(found.pos or 0)
            text += f" From the design prior and these data, the chance of success if the trial goes on is {pos}."
        names = ("z", "efficacy_z", "p_value", "adjusted_p_value")
        results = {name: getattr(found, name) for name in names}
        meaning = "the trial has shown harm" if is_final and found.decision == "harm" else ""
        if found.decision == "futility":
            meaning = "stop the trial for futility. The protocol lets the committee overrule this"
        self.decide(found, text, meaning, pos_given_estimate=found.pos, **results)

    def _bound_on_the_estimate(self, is_final: bool) -> str:
        if is_final or self.design.futility_scale != "effect" or self.design.futility_spending:
            return ""
        bound = self.design.futility_bounds[self._look - 1]
        if not math.isfinite(bound):
            return ""
        return (
            f"The {self.measure} is {self.shown(self._estimate):.4g}, against a futility bound of "
            f"{self.shown(bound):.4g}. "
        )

    def _futility_in_words(self) -> str:
        design = self.design
        if design.futility_scale != "conditional-power":
            return "a non-binding rule"
        effect = design.conditional_power_effect
        assumed = (
            "the estimate" if effect is None else f"a {self.measure} of {self.shown(effect):.4g}"
        )
        bounds: Any = design.futility if isinstance(design.futility, tuple) else [design.futility]
        below = " and then ".join(percent(bound) for bound in bounds if bound is not None)
        return f"a non-binding rule, if conditional power at {assumed} is below {below}"

    def _p_values(self, found: Any) -> str:
        adjusted = found.adjusted_p_value
        if self.design.two_sided:
            text = f"The two-sided p-value is {2 * special.ndtr(-abs(found.z)):.3g}"
            adjusted = adjusted and 2 * min(adjusted, 1 - adjusted)
        else:
            text = f"The one-sided p-value is {found.p_value:.3g}"
        if adjusted is None:
            return f"{text}, not adjusted."
        return f"{text}, not adjusted, and {adjusted:.3g} by the stage-wise ordering."

    def values_to_try(self) -> dict[str, Any]:
        example = self.inputs.example
        stretch = abs(self.target - self.design.null) / example["target_effect"]
        values = {"prior_mean": self.target, "prior_sd": example["prior_sd"] * stretch}
        return {name: float(f"{value:.2g}") for name, value in values.items()}

    def _test_in_words(self) -> str:
        tests = (_STRATIFIED_TESTS if self._is_stratified else _TESTS)[self.endpoint]
        return tests[bool(self.design.margin)]

    def _wins(self, arms: Mapping[str, Any]) -> bool:
        design: Any = self.tested
        look = self._look
        sizes = self._sizes
        last = len(design.looks) + 1
        other = design.estimate(**arms, look=look)
        if look < last and other.evidence.size >= design.max_n:
            # They fill the trial, so this is its final analysis, and the looks from here are not taken.
            planned = [round(share * design.max_n) for share in design.looks[: look - 1]]
            earlier = [*(sizes["earlier_sizes"] or planned), *[None] * (last - look)]
            look = last
            sizes = sizes | {"earlier_sizes": earlier}
            other = design.estimate(**arms, look=last)
        decision = design.analyse(other, look, **sizes).decision
        return decision != "harm" if self.analysis.decision == "harm" else decision in WINS

    def _next(self, reached: int, arms: Arms | None) -> str:
        if self.analysis.decision != "continue":
            return ""
        what = "events" if self.endpoint == "survival" else "outcomes"
        sizes = self.design.boundaries()["n"].round()
        coming = [k for k in range(self._look, len(sizes)) if sizes[k] > reached] or [
            len(sizes) - 1
        ]
        name = "final analysis" if len(coming) == 1 else "next look"
        size = sizes[coming[0]]
        text = f"The {name} is due at {size:,.0f} {what}, which is {size - reached:,.0f} more than now."
        if self.schedules:
            time = length(self.schedules[1]["time"][coming[0]], self.unit, ".3g")
            text += f" By the plan, it will come {time} after enrolment opened."
        patients = (
            None if what == "events" else self.design.max_n / (1 - (self._given["dropout"] or 0))
        )
        if what == "events" and self._course and self.inputs.planned("n_per_arm"):
            patients = self._course["patients"]
        later = sizes[self._look :].astype(int).tolist()
        return within_reach(text, arms, reached, later, what, patients)

    def briefing(self) -> Briefing:
        found = self.analysis
        design = self.tested
        is_final = self.is_final(found)
        reached = round(found.information * design.max_n)
        what = "events" if self.endpoint == "survival" else "outcomes"
        stage = (
            "Final analysis" if is_final else f"Interim look {self._look} of {len(design.looks)}"
        )
        null = float(self.shown(design.null))
        arms = self.dataset and Arms(
            _KINDS[self.endpoint], self.dataset.values, self.dataset.account
        )
        zero = "no difference"
        if design.margin:
            zero = f"a {self.measure} of {value_in_words(self.measure, null)}"
        remarks = [
            f"The z-score measures the evidence. It is 0 if the data show {zero}, and higher favours the treatment."
        ]
        if self.dataset is None and not (self._sizes["size"] or self._sizes["standard_error"]):
            remarks.append(
                f"The number of {what} was not supplied, and is taken to be the planned one."
            )
        if not is_final and abs(reached - design.looks[self._look - 1] * design.max_n) >= 1:
            remarks.append("The picture shows later bounds as planned. They may shift a little.")
        if found.effects and "stratified" in found.effects[0].method:
            remarks.append(
                "The estimate compares patients within their strata, so it can differ from the gap between "
                "the arms' overall results."
            )
        with self.what_if():
            earlier = self._sizes["earlier_sizes"]
            gauges = words.gauges(design, found, self._look, self.shown, earlier)
        has_verdict = is_final or found.decision in ("efficacy", "harm")
        return Briefing(
            stage=f"{stage}, with {reached:,} of the {design.max_n:,} {what} planned",
            aim=aim_in_words(self.measure, null, not design.lower_is_better),
            rules=words.rules(design, found, self._look, self._test_in_words(), self.shown),
            gauges=gauges,
            counting=what.capitalize(),
            arms=arms,
            null=null,
            higher_is_better=not design.lower_is_better,
            next_look=self._next(reached, arms),
            remarks=remarks,
            wins=self._wins if has_verdict else None,
        )

    def _summarise_estimates(self) -> None:
        design = self.design
        effects = self._table["effect"].to_numpy()
        rows = design.estimation(effects, exact=self.check.is_exact, by_look=True)
        names = {"": "the plain one"}
        method = "These figures take the test statistic to be normal."
        if design.looks:
            names = {"": "Plain", "adjusted_": "Adjusted for the stopping rules"}
        if self.check.is_exact:
            method = "The plain estimate's figures are exact sums over all counts."
        null = float(self.shown(design.null))
        rows = rows.filter(regex="^effect|bias|rmse|coverage|early_win")
        level = 1 - 2 * design.alpha
        self.estimates = Estimates(
            rows, self.shown(effects), self.measure, null, 2, level, names, 1, method
        )
        self.estimates.summarise()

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
            look="Analysis",
            n=("Events" if self.endpoint == "survival" else "Outcomes", "d"),
            shown=(f"Observed {self.measure}", ".3g"),
            z=("z", ".2f"),
        )

    def summary(self, prior: Any) -> None:
        self._evaluate()
        self._prior = prior
        if self._estimate is not None:
            self._judge(prior)
        self.open_summary()
        say(self._trial_in_words())
        truths = [
            f"{self.measure} {self.shown(effect):z.4g}"
            for effect in (self.design.null, self.target)
        ]
        lines, results = self._checked_figures()
        self.key_figures(self.at_null, self.at_target, self._ignoring, truths, self.counting, lines)
        opening = "The other rows are" if lines else "Those figures are"
        headline(f"{self.check.method} {opening} normal approximations.", **results)
        self._summarise_estimates()

    def _trial_in_words(self) -> str:
        design = self.design
        given = self._given
        treated = design.max_n - design.endpoint.size
        size = f"{design.endpoint.size:,} controls and {treated:,} treated patients"
        plan = {
            "means": f"{size}, with a standard deviation of {given['sd']}",
            "proportions": f"{size}, with a control rate of {given['control_rate']}",
            "survival": f"{design.max_n:,} events, with {given['allocation']:g} treated for each control",
        }[self.endpoint]
        level = f"a one-sided level of {design.alpha:g}"
        if design.two_sided:
            level = (
                f"a two-sided level of {2 * design.alpha:g}, which is {design.alpha:g} on each side"
            )
        stops = []
        if np.isfinite(design.efficacy_bounds[:-1]).any():
            why = "efficacy or harm" if design.two_sided else "efficacy"
            rule = design.spending and f"{_SPENDING[design.spending]} alpha spending"
            stops.append(f"for {why} by {rule or 'bounds of its own'}")
        if design.futility_spending:
            spending = _SPENDING[design.futility_spending]
            stops.append(
                f"for futility by non-binding {spending} spending of a beta of {design.beta:g}"
            )
        elif np.isfinite(design.futility_bounds).any():
            stops.append(f"for futility by {self._futility_in_words()}")
        looks = counted(len(design.looks), "interim look") if design.looks else "no interim look"
        if stops:
            looks += f", and can stop {' and '.join(stops)}"
        text = f"""The trial plans for {plan}. It aims to show a {self.measure}
            {"below" if design.lower_is_better else "above"} {self.shown(design.null):.4g} by
            {self._test_in_words()}, at {level}. It has {looks}."""
        if self._course and given["dropout"]:
            text += f""" To make up for the {percent(given["dropout"])} who are lost, about
                {self.schedules[0]["enrolled"].iloc[-1]:,.0f} patients enrol."""
        return text

    def _checked_figures(self) -> tuple[list[list[str]], dict[str, float]]:
        """Lines for the table of key figures, and headline results."""
        if self.check.rows is None:
            return [], {}
        null = self.check.rows.iloc[0]
        target = self.check.rows.iloc[1]
        kind = "exact" if self.check.is_exact else "simulated"
        results = with_se(target, power="p_success")
        errors = ["not checked"] * 2
        if not np.isnan(null["p_success"]):
            columns = {
                "type_i_error": "p_success",
                "type_i_error_ignoring_futility": "p_success_ignoring_futility",
            }
            results |= with_se(null, **columns)
            errors = [estimate(null, column, 2) for column in columns.values()]
        sizes = [
            with_error(row["mean_n"], row.get("mean_n_se", 0), ",.1f") for row in (null, target)
        ]
        known = "events" if self.endpoint == "survival" else "outcomes"
        lines = [
            [
                f"Type I error (one-sided), and power, {kind}",
                errors[0],
                estimate(target, "p_success"),
            ],
            [f"Type I error if futility stops are ignored, {kind}", errors[1], ""],
            [f"Expected {known} at the stop, {kind}", *sizes],
        ]
        if not self.at_null["p_stop_futility"]:
            del lines[1]
        return lines, {f"{kind}_{name}": value for name, value in results.items()}

    def rules(self) -> None:
        """The bounds, then when each analysis comes, then how the trial ends."""
        show_bounds(self)
        if self.schedules:
            show_dates(self)
        show_endings(self)

    def characteristics(self) -> None:
        counting = self.counting
        if "mean_n_outcomes" in self._table:
            counting = "the patients enrolled, with or without an outcome"
        table(
            self._table.assign(shown=self.shown(self._table["effect"])),
            "operating_characteristics",
            f"The first row is the null and the third the target. Sizes count {counting}. "
            "Nothing here is simulated.",
            [
                "shown",
                *that_happen(self._table, [*SUCCESS, *STOPS, "p_stop_harm"]),
                "mean_n",
                "sd_n",
            ],
            shown=(f"True {self.measure}", ".4g"),
            p_success_exact="The same, exact",
        )

    def data(self) -> None:
        """The analysis of the data; without any, of five possible estimates."""
        design = self.design
        if self._estimate is None:
            error = design.standard_error / [*design.looks, 1][self._look - 1] ** 0.5
            benefit = -error if design.lower_is_better else error
            seen = design.null + benefit * np.array([-1, 0, 1, 2, 3.5])
            with self.what_if():
                analyses = [self.tested.analyse(one, self._look, self._prior) for one in seen]
            caption = (
                f"No data were supplied. Here are five possible estimates at analysis {self._look}."
            )
        else:
            super().data()
            seen = np.array([self._estimate])
            analyses = [self.analysis]
            caption = "The outlook from here."
        rows = pd.DataFrame(
            {"estimate": x, "shown": self.shown(x)} | vars(one)
            for x, one in zip(seen, analyses, strict=True)
        )
        if self.analysis is not None and self.analysis.decision not in ("continue", "futility"):
            keep(rows, "analysis")  # the trial is over, so it has no outlook
            return
        if "futility" in rows["decision"].tolist():
            caption += (
                " After “futility”, the probabilities are those of a trial that goes on regardless."
            )
        table(
            rows,
            "analysis",
            caption,
            ["shown", "z", "decision", "conditional_power", "pos"],
            shown=(self.measure.capitalize(), ".4g"),
            z=("z", ".2f"),
            conditional_power="Chance of success if the estimate is the truth",
            pos="Chance of success, from the design prior and the estimate",
        )
