"""The group-sequential report: its parameters as a design, and its verdict, rules and error rates."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from helpers import checks as check
from helpers.report._data import describe, load
from helpers.report._page import Report
from helpers.report._tables import STOPS, SUCCESS, table
from helpers.report._text import counted, headline, percent, say
from helpers.success import SequentialDesign
from helpers.success._meta_analysis import predicted_effects

_KINDS = {"means": "continuous", "proportions": "binary", "survival": "survival"}
_ONLY_FOR = {
    "proportions": "control_rate",
    "survival": "events hazard_ratio margin_ratio prior_ratio interim_ratio control_median",
}
_RULES = "looks alpha spending gamma efficacy_looks conditional_power_effect overrule allocation"
_SPENDING = {
    "obrien-fleming": "O'Brien-Fleming",
    "pocock": "Pocock",
    "hwang-shih-decani": "Hwang-Shih-DeCani",
}
_TESTS = {
    "means": ("Welch's t test",) * 2,
    "proportions": ("the pooled score test", "the Farrington-Manning test"),
    "survival": ("the log-rank test", "the Wald test of Cox's model"),
}


def _log(name: str, ratio: Any) -> Any:
    if check.is_list(ratio):
        return [_log(name, one) for one in ratio]
    if ratio is None:
        return None
    return math.log(check.number(f"{name}, a hazard ratio,", ratio, 1e-6, 1e6))


class SequentialReport(Report):
    def __init__(self, name: str, variables: Mapping[str, Any]) -> None:
        super().__init__(name, variables)
        self._given = given = self.inputs.given
        self.endpoint = check.choice("endpoint", given["endpoint"], tuple(_KINDS))
        for endpoint, names in _ONLY_FOR.items():
            for parameter in names.split() if endpoint != self.endpoint else ():
                check.unused(parameter, given[parameter], f"unless endpoint is {endpoint!r}")
        self.target = check.number("target_effect", self._effect("target_effect", "hazard_ratio"))
        self.design = self._design()
        self.measure, self.counting = self.design.endpoint.measure, self.design.endpoint.unit
        if self.design._sign * (self.target - self.design.null) <= 0:
            side, null = "below" if self.design.lower_is_better else "above", self.design.null
            if (ratio := given["hazard_ratio"]) is not None:
                allowed = f"{side} {math.exp(null):g}, on the side of benefit"
                check.refuse("hazard_ratio", ratio, allowed)
            logs = " (it is a logarithm; or set hazard_ratio)" * (self.endpoint == "survival")
            check.refuse(
                "target_effect", self.target, f"{side} {null:g}, on the side of benefit{logs}"
            )
        self._read_prior()
        self._times = [self._analysis_times(effect) for effect in (self.design.null, self.target)]
        self._read_data()

    def _effect(self, name: str, ratio: str) -> Any:
        """The parameter `name`, unless it was given as the hazard ratio `ratio`."""
        if not self.inputs.replaces(ratio, name):
            return self._given[name]
        return _log(ratio, check.positive(ratio, self._given[ratio]))

    def _design(self) -> SequentialDesign:
        given, unused = self._given, self.inputs.unused
        rules = {name: given[name] for name in _RULES.split()}
        lower = given["lower_is_better"]
        rules["lower_is_better"] = lower = self.endpoint == "survival" if lower is None else lower
        rules["margin"] = self._effect("margin", "margin_ratio")
        if given["margin_ratio"] is not None:
            check.number("margin_ratio", given["margin_ratio"], *((1, 2.7) if lower else (0.5, 1)))
            rules["margin"] = abs(rules["margin"])
        for name in ("efficacy", "futility"):
            rules[name], rules[f"{name}_scale"] = given[name], given[f"{name}_scale"]
            if rules[f"{name}_scale"] == "hazard-ratio" and self.endpoint == "survival":
                rules[name], rules[f"{name}_scale"] = _log(name, given[name]), "effect"
        if given["looks"] == [] and not self.inputs.is_changed("futility"):
            rules["futility"] = None
            unused.add("futility")
        unused |= {"sd"} if self.endpoint != "means" else set()
        if self.endpoint == "means":
            return SequentialDesign.for_means(given["n_per_arm"], given["sd"], **rules)
        if self.endpoint == "survival":
            unused |= {"n_per_arm"} if given["accrual_rate"] is None else set()
            return SequentialDesign.for_survival(given["events"], **rules)
        rate = check.fraction("control_rate", given["control_rate"])
        check.number("target_effect", self.target, -rate, 1 - rate)
        return SequentialDesign.for_proportions(
            given["n_per_arm"], rate, rate + self.target, **rules
        )

    def _read_prior(self) -> None:
        given, earlier = self._given, self._given["earlier_trials"]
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

    def _analysis_times(self, effect: float) -> np.ndarray | None:
        given = self._given
        if given["accrual_rate"] is None:
            check.unused("outcome_delay", given["outcome_delay"], "without accrual_rate", 0)
            check.unused("control_median", given["control_median"], "without accrual_rate")
            self.inputs.unused.add("outcome_delay")
            return None
        course = {name: given[name] for name in ("outcome_delay", "control_median")}
        if self.endpoint == "survival":
            share = 1 + self.design.endpoint.allocation
            least = int(self.design.max_n / share) + 1
            course["patients"] = math.ceil(
                share * check.integer("n_per_arm", given["n_per_arm"], least, 10**7)
            )
        return self.design.analysis_times(effect, given["accrual_rate"], **course)

    def _read_data(self) -> None:
        given, last = self._given, len(self.design.looks) + 1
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
        if arms:
            self._estimate = self.design.estimate(**arms, look=self._look)
            waiting = self.dataset.summary.get("pending", pd.Series([0])).sum()
            if waiting and self._look == last:
                check.caution(
                    f"the final analysis leaves out {waiting:,} patient(s) whose outcome is pending"
                )
        if self._estimate is None:
            check.unused("earlier_sizes", given["earlier_sizes"], "when there are no data")
        else:
            check.number("interim_estimate", self._estimate)
            self.design.analyse(self._estimate, self._look, **self._sizes)  # refused now, if at all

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
            prior, centre, spread = self._draws, self._draws.mean(), self._draws.std()
        else:
            centre, spread = self._centre, self._given["prior_sd"]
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
                {"log " * (self.endpoint == "survival")}{self.measure} of {self._draws.mean():.3g} in a new one,
                with a standard deviation of {self._draws.std():.3g}.
                As a design prior it gives a PoS of {found.pos:.3f} ± {found.pos_se:.3f}.""",
                pos_from_earlier_trials=found.pos,
                pos_from_earlier_trials_se=found.pos_se,
            )

    def _evaluate(self) -> None:
        design, (low, high) = self.design, self.design.endpoint.possible_effects
        steps = design.null + (self.target - design.null) * np.array([0, 0.5, 1, 1.5])
        effects = [effect for effect in steps if low <= effect <= high]
        rows = self._table = design.operating_characteristics(effects, by_look=True)
        test = {name: getattr(design, name) for name in ("alpha", "lower_is_better", "margin")}
        fixed = SequentialDesign(design.endpoint, **test)
        rows["p_success_fixed"] = fixed.operating_characteristics(effects)["p_success"]
        unstopped = replace(design, overrule=1.0)
        self._ignoring = unstopped.operating_characteristics(design.null).iloc[0]
        self._exact = None
        if self.endpoint == "proportions":
            with contextlib.suppress(check.InputError):  # too large to enumerate quickly
                exact = design.operating_characteristics(effects, exact=True)
                rows["p_success_exact"] = exact["p_success"]
                exact = unstopped.operating_characteristics(design.null, exact=True)
                self._exact = exact["p_success"][0]
        self.at_null, self.at_target = rows.iloc[0].copy(), rows.iloc[2].copy()
        for row, times in zip((self.at_null, self.at_target), self._times, strict=True):
            if times is not None:
                ends = [sum(row[f"{why}_at_{k}"] for why in STOPS) for k in range(1, len(times))]
                row["mean_duration"] = times @ [*ends, row["p_reach_max"]]
        if self._exact is not None:
            pairs = (
                (self.at_null.p_success, self.at_null.p_success_exact),
                (self._ignoring.p_success, self._exact),
            )
            stated, exact = max(pairs, key=lambda pair: abs(pair[0] - pair[1]))
            if abs(stated - exact) > 0.005:
                check.caution(
                    f"the exact type I error is {percent(exact, 2)} where the normal approximation gives "
                    f"{percent(stated, 2)}: there are too few outcomes for it, so go by the exact figures"
                )

    def _judge(self, prior: Any) -> None:
        found = self._found = self.design.analyse(self._estimate, self._look, prior, **self._sizes)
        is_final = self._look > len(self.design.looks)
        text = (
            f"At {'the final analysis' if is_final else f'look {self._look}'}, z is {found.z:.4f}"
        )
        if math.isfinite(found.efficacy_z or 0):
            text += f" against an efficacy bound of {found.efficacy_z:.4f}"
        text += f". The one-sided p-value is {found.p_value:.3g}, not adjusted"
        if found.adjusted_p_value is not None:
            text += f", and {found.adjusted_p_value:.3g} by the stage-wise ordering"
        text += "."
        if found.decision in ("continue", "futility"):
            text += f" PoS given these data is {percent(found.pos or 0)}, if the trial goes on."
        names = ("z", "efficacy_z", "p_value", "adjusted_p_value")
        results = {name: getattr(found, name) for name in names}
        self.decide(found, text, pos_given_estimate=found.pos, **results)

    def summary(self, prior: Any) -> None:
        self._evaluate()
        self._prior = prior
        if self._estimate is not None:
            self._judge(prior)
        self.open_summary()
        design, given = self.design, self._given
        size = f"{design.endpoint.size:,} controls and {design.max_n - design.endpoint.size:,} treated patients"
        plan = {
            "means": f"{size}, with a standard deviation of {given['sd']}",
            "proportions": f"{size}, with a control rate of {given['control_rate']}",
            "survival": f"{design.max_n:,} events, with {given['allocation']:g} treated for each control",
        }[self.endpoint]
        rule = design.spending and f"{_SPENDING[design.spending]} alpha spending"
        bounds = {
            f"for efficacy by {rule or 'bounds of its own'}": design.efficacy_bounds[:-1],
            "for futility by a non-binding rule": design.futility_bounds,
        }
        stops = [text for text, values in bounds.items() if np.isfinite(values).any()]
        say(
            f"""The trial plans for {plan}. It aims to show a {self.measure}
            {"below" if design.lower_is_better else "above"} {self.shown(design.null):.4g} by
            {_TESTS[self.endpoint][bool(design.margin)]}, at a one-sided level of {design.alpha:g}. It has
            {counted(len(design.looks), "interim look")}{f", and can stop {' and '.join(stops)}" * bool(stops)}."""
        )
        truths = [
            f"{self.measure} {self.shown(effect):z.4g}" for effect in (design.null, self.target)
        ]
        self.key_figures(self.at_null, self.at_target, self._ignoring, truths, self.counting)
        if self._exact is not None:
            error, power = self.at_null.p_success_exact, self.at_target.p_success_exact
            headline(
                f"""Those figures are normal approximations. Summed over all counts, the exact type I error is
                **{percent(error, 2)}** ({percent(self._exact, 2)} if futility stops are ignored) and the exact
                power **{percent(power)}**.""",
                exact_type_i_error=error,
                exact_type_i_error_ignoring_futility=self._exact,
                exact_power=power,
            )
        elif self.endpoint == "proportions":
            say(
                "Those figures are normal approximations; the counts of this design were not enumerated."
            )

    def rules(self) -> None:
        design, bounds = self.design, self.design.boundaries()
        finite = bounds.where(np.isfinite(bounds))
        for why in ("efficacy", "futility"):
            bounds.insert(5, f"{why}_shown", self.shown(finite[why]))
        bounds.insert(9, "p_value", special.ndtr(-finite["efficacy_z"]))
        worse, better = (">", "<") if design.lower_is_better else ("<", ">")
        decides = "the estimate" if design.futility_scale == "effect" else "z"
        self.looks(
            bounds,
            range(1, len(design.looks) + 1),
            (self.at_null, self.at_target),
            f"The bounds as a {self.measure} and as z, where larger favours the treatment. Efficacy is decided by z, "
            f"and futility by {decides}; the other scale holds if the data vary as planned. Bounds are "
            "recomputed at the size that an analysis really has.",
            look=None,
            information=None,
            futility=None,
            efficacy=None,
            n=(self.counting.capitalize(), "d"),
            futility_shown=(f"Futility if {worse}", ".4g"),
            efficacy_shown=(f"Efficacy if {better}", ".4g"),
            futility_z="Futility z",
            efficacy_z=("Efficacy z", ".3f"),
            p_value="Its p-value",
            alpha_spent=("Alpha spent", ".4f"),
        )

    def characteristics(self) -> None:
        table(
            self._table.assign(shown=self.shown(self._table["effect"])),
            "operating_characteristics",
            f"The first row is the null and the third the target. Sizes count {self.counting}. The fixed "
            f"design has {self.design.max_n:,} and no interim look. Nothing is simulated.",
            ["shown", *SUCCESS, *STOPS, "mean_n", "sd_n"],
            shown=(f"True {self.measure}", ".4g"),
            p_success_exact="Success, exact",
        )

    def data(self) -> None:
        """The analysis of the data; without any, of five possible estimates."""
        design = self.design
        if self._estimate is None:
            error = design.standard_error / design._times[self._look - 1] ** 0.5
            seen = design.null + design._sign * error * np.array([-1, 0, 1, 2, 3.5])
            with self.what_if():
                analyses = [design.analyse(estimate, self._look, self._prior) for estimate in seen]
            caption = (
                f"No data were supplied. Here are five possible estimates at analysis {self._look}."
            )
        else:
            super().data()
            seen, analyses = np.array([self._estimate]), [self._found]
            caption = "The outlook from here."
        table(
            pd.DataFrame(
                {"estimate": x, "shown": self.shown(x)} | vars(one)
                for x, one in zip(seen, analyses, strict=True)
            ),
            "analysis",
            f"{caption} After “futility”, the probabilities are those of a trial that goes on regardless.",
            ["shown", "z", "decision", "conditional_power", "pos"],
            shown=(self.measure.capitalize(), ".4g"),
            z=("z", ".2f"),
            conditional_power="Success if the estimate is the truth",
            pos="PoS given the estimate",
        )
