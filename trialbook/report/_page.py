"""What every design's report has: cautions, a summary, the verdict on data, and its inputs."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from helpers import checks as check
from helpers import simulation
from trialbook.inputs import OWN_WORDS
from trialbook.report._committee import RECOMMENDATIONS, Briefing, show_briefing
from trialbook.report._data import describe, load, regrouped
from trialbook.report._estimates import Estimates
from trialbook.report._figures import COLOURS, curve, figure, outcome_curves, subplots
from trialbook.report._inputs import Inputs
from trialbook.report._outlook import NOTHING_TO_COME
from trialbook.report._tables import AFTER_PLUS_MINUS, Column, keep, table, with_error
from trialbook.report._text import (
    CAUTIONS,
    estimate,
    for_committee,
    headline,
    literal,
    say,
    start,
    with_se,
)

_IS_FULL = (
    "No stopping rule has been met, but the trial is full and no more outcomes are awaited. "
    "Ask for its final analysis, unless more patients are to be enrolled."
)


class Report:
    """Begin the report of the notebook `name`, whose parameters are among its `variables`."""

    takes_strata = False
    under_null = "if the treatment does not work"
    at_best = "if it works as hoped"
    stops_for_success = "Stops here for efficacy"
    estimates: Estimates
    _risk = ""  # of a false success, if the design borrows

    def __init__(self, name: str, variables: Mapping[str, Any]) -> None:
        start(variables.get("title", ""))
        CAUTIONS.hold()
        self.inputs = Inputs(name, variables)
        for words in OWN_WORDS:
            if not isinstance(self.inputs.given.get(words) or "", str):
                check.refuse(words, self.inputs.given[words], "text; in a file, put it in quotes")
        self.unit = self.inputs.given["time_unit"]
        self.per_unit = f"per {self.unit[:-1]}"
        self.seed = check.seed(variables.get("seed", 0))
        self.dataset: Any = None
        self.analysis: Any = None
        self._harm = ""
        self._verdict: tuple[str, dict[str, Any]] = "", {}
        if "n_trials" in variables:
            n_trials = simulation.check_n_trials(variables["n_trials"])
            n_null = check.integer(
                "n_null_trials", variables.get("n_null_trials", n_trials), 2, simulation.MAX_TRIALS
            )
            executor = simulation.check_scheduler(variables.get("scheduler"))
            self.run: dict[str, Any] = {
                "n_trials": n_trials,
                "seed": self.seed,
                "executor": executor,
            }
            self.null_run = self.run | {"n_trials": n_null}
            confidence = variables.get("calibration_confidence")
            if confidence is not None:
                check.number("calibration_confidence", confidence, 0.5, 1)
            self.calibration_run = self.null_run | {"confidence": confidence}

    def read(self, **sources: tuple[Any, str | None]) -> Any:
        """The values in whichever file among `sources` is set, as in `load`; times in our unit."""
        options = self.inputs.given.get("data_options")
        is_timed = any(
            value is not None and "survival" in (kind or "") for value, kind in sources.values()
        )
        if is_timed and isinstance(options, dict | None):
            options = (options or {}) | {"time_unit": self.unit}
        self.dataset = load(options, "data", **sources)
        if "final" in self.inputs.given and all(value is None for value, _ in sources.values()):
            check.unused("final", self.inputs.given["final"], "when there are no data", False)
        if self.dataset and not self.takes_strata:
            check.unstratified("the treated arm", self.dataset.values.get("treatment"))
        return self.dataset and self.dataset.values

    def word_null(self, benefit: float) -> None:
        """Name the null in headings by its `benefit` over control, which a margin makes negative."""
        if benefit < 0:
            self.under_null = "if the treatment is worse by the margin"
        elif benefit > 0:
            self.under_null = "if the benefit is just too small to matter"

    def close_follow_up(self) -> None:
        """At a final analysis nobody is still at risk, and an outcome that is pending is left out."""
        if self.dataset is None or self.dataset.account is None:
            return
        groups = self.dataset.account[: len(self.dataset.summary)]
        if "at risk" in self.dataset.summary:
            ended = {"no event": groups["no event"] + groups["pending"], "pending": 0}
            self.dataset = regrouped(self.dataset, groups.assign(**ended))
        elif waiting := self.dataset.account["pending"].sum():
            check.caution(
                f"the final analysis leaves out {waiting:,} patient(s) whose outcome is pending"
            )

    @staticmethod
    @contextlib.contextmanager
    def what_if() -> Iterator[None]:
        """For scenarios that we chose, whose oddities are not the user's to mend."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", check.DesignWarning)
            yield

    def decide(self, analysis: Any, evidence: str, meaning: str = "", **results: Any) -> None:
        """Keep the `analysis` of the user's data for the summary, with a sentence of `evidence`.

        `meaning` stands in for a decision whose own name would mislead.
        """
        self.analysis = analysis
        if self.is_final(analysis):
            self.close_follow_up()
        lines = [
            f"- {effect.measure.capitalize()}: {_bold(effect)}." for effect in analysis.effects
        ]
        self._recommendation = RECOMMENDATIONS.get(analysis.decision, analysis.decision)
        if meaning:
            self._recommendation = f"{meaning[0].upper()}{meaning[1:]}."
        text = f"**{self._recommendation}** {evidence}"
        parts = [
            " ".join(text.split()),
            "\n".join(lines),
            analysis.note.removeprefix(analysis.harm).strip(),
        ]
        self._harm = analysis.harm
        for effect in analysis.effects[:1]:
            results |= {"measure": effect.measure, "estimate": effect.estimate}
            results |= {"estimate_low": effect.low, "estimate_high": effect.high}
        self._verdict = "\n\n".join(filter(None, parts)), {"decision": analysis.decision} | results

    def is_final(self, analysis: Any) -> bool:
        return analysis.decision in ("success", "failure", "inconclusive")

    def briefing(self) -> Briefing | None:
        """What the design tells a committee about `analysis`. Without one, there is no such page."""
        return None

    def values_to_try(self) -> dict[str, Any]:
        """For any priors that are still the example's: the same belief on the user's scale."""
        return {}

    def open_summary(self) -> None:
        """The committee's page, with any sign of harm; the cautions so far; then the verdict."""
        harm = self._harm and f"> **{self._harm}**"
        if harm and self.analysis.decision != "harm":
            harm += " What follows goes by the protocol's rules alone, and does not weigh this."
        briefing = None if self.analysis is None else self.briefing()
        if briefing is not None:
            if NOTHING_TO_COME in briefing.next_look:  # so there is nothing to continue
                text, results = self._verdict
                self._verdict = text.replace(self._recommendation, _IS_FULL), results
                self._recommendation = _IS_FULL
            if self.inputs.is_only_data_own():
                with for_committee():
                    say(
                        "> **These data were judged by the rules of the book's example, and not by your protocol's.**"
                    )
            show_briefing(
                briefing, self.analysis, self._recommendation, harm, self._risk, self.inputs.given
            )
        if harm and briefing is None:
            headline(harm, harm=True)
        CAUTIONS.release(self.inputs.cautions(self.values_to_try()))
        if self.analysis is not None:
            say(harm if briefing else "")
            headline(self._verdict[0], **self._verdict[1])
        for name, label in (
            ("objective", "Objective"),
            ("assumptions", "Source of the assumptions"),
        ):
            if words := self.inputs.given.get(name):
                say(f"**{label}.** " + "\n\n".join(map(literal, words.strip().split("\n\n"))))

    def estimation(self) -> None:
        """The bias, error and coverage of the estimates that this report gives for data."""
        self.estimates.show()

    def key_figures(
        self,
        at_null: Any,
        at_target: Any,
        ignoring: Any,
        truths: Sequence[str],
        counting: str = "patients",
        checked: Sequence[list[str]] = (),
    ) -> None:
        """From rows of operating characteristics; `ignoring` is at the null, with no futility stop.

        If those rows are approximate, `checked` holds lines of the table that go before them.
        """
        results = with_se(at_null, type_i_error="p_success", mean_n_null="mean_n")
        results |= with_se(at_target, power="p_success", mean_n="mean_n")
        results |= with_se(ignoring, type_i_error_ignoring_futility="p_success")
        errors = [estimate(row, "p_success", 2) for row in (at_null, ignoring)]
        rows = [
            ["Type I error (one-sided), and power", errors[0], estimate(at_target, "p_success")],
        ]
        if at_null["p_stop_futility"]:
            rows.append(["Type I error if futility stops are ignored", errors[1], ""])
        if checked:
            rows = [*checked, *([f"{label}, approximate", *cells] for label, *cells in rows)]
        means = {
            "mean_n": f"Expected size, in {counting}",
            "mean_n_enrolled": "Expected size, in patients enrolled",
            "mean_events": "Expected events",
            "mean_duration": f"Expected duration, in {self.unit}",
        }
        if "mean_n_outcomes" in at_target:  # `mean_n` then counts the patients enrolled
            means = {"mean_n_outcomes": "Expected outcomes known at the stop"} | means
            del means["mean_n"]
        if "mean_n_enrolled" in at_target:
            results |= with_se(at_target, mean_n_enrolled="mean_n_enrolled")
            results |= with_se(at_null, mean_n_enrolled_null="mean_n_enrolled")
        results |= with_se(at_target, mean_events="mean_events")
        results |= with_se(at_null, mean_events_null="mean_events")
        for column, label in means.items():
            if column in at_target:
                cells = (
                    with_error(row[column], row.get(f"{column}_se", 0), ",.1f")
                    for row in (at_null, at_target)
                )
                rows.append([label, *cells])
        caption = "How the design performs."
        if "mean_duration" in at_target:
            results |= with_se(at_target, mean_duration="mean_duration")
            results |= with_se(at_null, mean_duration_null="mean_duration")
        else:
            caption += " For its duration, give the speed of enrolment."
        if any("±" in cell for row in rows for cell in row):
            caption += AFTER_PLUS_MINUS
        headings = ["", f"Null: {truths[0]}", f"Target: {truths[1]}"]
        table(pd.DataFrame(rows, columns=headings), None, caption, headline=results)

    @staticmethod
    def chances_of_ending(keys: Sequence[Any], rows: Sequence[Any]) -> dict[str, list[float]]:
        """Columns with an entry for each analysis, from `rows` by look at the null and the target."""
        chances = {}
        for truth, row in zip(("null", "target"), rows, strict=True):
            wins = row.get("p_max_win", row["p_success"] - row["p_stop_efficacy"])
            for why, last in (("futility", row["p_reach_max"] - wins), ("efficacy", wins)):
                early = [row[f"p_stop_{why}_at_{key}"] for key in keys]
                chances[f"p_{why}_{truth}"] = [*early, max(last, 0)]
        return chances

    def looks(
        self,
        rules: pd.DataFrame,
        keys: Sequence[Any],
        rows: Sequence[Any],
        caption: str,
        **columns: Column,
    ) -> None:
        """`rules` has a row for each analysis. `rows` are by look, at the null and at the target."""
        chances = self.chances_of_ending(keys, rows)
        keep(rules.assign(**chances), "boundaries")
        shown = rules.astype(object)
        for why in ("futility", "efficacy"):
            if rules[why].isna().all():
                columns[why] = None
            shown[why] = shown[why].where(rules[why].notna(), "never")
        if pd.isna(rules["futility"].iloc[-1]):  # the final analysis needs no such rule
            shown.loc[shown.index[-1], "futility"] = ""
        for truth, words in (("null", self.under_null), ("target", self.at_best)):
            for why, stop in (
                ("futility", "Stops here for futility"),
                ("efficacy", self.stops_for_success),
            ):
                if any(any(chances[f"p_{why}_{one}"][:-1]) for one in ("null", "target")):
                    shown[f"{stop}, {words}"] = [*chances[f"p_{why}_{truth}"][:-1], ""]
        if "p_success_se" in rows[0] and keys:
            most = max(row.filter(regex="^p_stop.*_se$").max() for row in rows)
            caption += f" The chances of stopping have Monte Carlo errors of at most {most:.3f}."
        table(shown, None, caption, (), None, **columns)

    @staticmethod
    def power_curve(
        curves: pd.DataFrame,
        x: str,
        label: str,
        marks: Sequence[float],
        counting: str = "patients",
        **early: str,
    ) -> None:
        """`marks` are the null and the target."""
        fig, (left, right) = subplots(1, 2, height=3.1)
        outcome_curves(left, curves, x, **early)
        curve(right, curves, x, "mean_n", color=COLOURS["main"])
        right.set(ylabel=f"Expected size ({counting})", ylim=(0, 1.1 * curves["mean_n"].max()))
        for ax in (left, right):
            ax.set(xlabel=label)
            for mark in marks:
                ax.axvline(mark, color=COLOURS["neutral"], linewidth=0.8)
        bands = " Bands are two Monte Carlo standard errors." if "p_success_se" in curves else ""
        figure(
            fig,
            "The chance of success and of each early stop, and the expected size, against the true effect.",
            f"Left: how the trial ends. Right: how large it gets. Grey lines mark the null and the target.{bands}",
            legend=left,
        )

    def data(self) -> None:
        """What was read, and the analysis in full."""
        describe(self.dataset)
        if self.analysis is None:
            sources = ("data", "estimate", "data_file", "looks_file")
            names = [f"`{name}`" for name in self.inputs.given if name in sources]
            say(f"No data were supplied. Set {' or '.join(names)} to have them analysed.")
            return
        rows = pd.DataFrame(self.analysis.labelled(), columns=["Quantity", "Value"])
        if self.is_final(self.analysis):  # nothing is left to predict
            rows = rows[~rows["Quantity"].str.startswith(("Chance of success", "PoS"))]
        table(rows[rows["Quantity"] != "Decision"], None, "The analysis.")
        if self.analysis.effects:
            caption = (
                "The effect. Nothing is adjusted for the stopping rules unless its method says so."
            )
            effects = pd.DataFrame(self.analysis.effects)
            level = ("Level", ".1%")
            table(effects, "effects", caption, measure="Measure", level=level, method="Method")

    def list_inputs(self) -> None:
        caption = "Every input that has a value. Those marked as the example's were not chosen for your trial."
        if not self.inputs.described:
            caption = (
                "Every input that has a value. No description of them was found, "
                "so none was checked for being unused or out of date."
            )
        names: dict[str, Any] = dict(input="Input", parameter="Parameter", value="Value")
        table(self.inputs.table(), "inputs", caption, source="Whose", **names)

    @staticmethod
    @contextlib.contextmanager
    def reaching(goal: str) -> Iterator[None]:
        """Say so, and go on, if a search cannot reach its `goal`."""
        try:
            yield
        except check.UnreachableTargetError as problem:
            say(f"{goal} is out of reach: {literal(problem)}.")


def around(
    name: str, given: Any, rate: float, low: float, high: float, digits: int = 4
) -> tuple[float, ...]:
    """The rates `given`, between `low` and `high`; or `rate` and a quarter of the way to each end."""
    if given is None:
        return tuple(round(rate + 0.25 * (end - rate), digits) for end in (low, rate, high))
    return check.one_or_more(
        name, given, lambda label, one: check.number(label, one, low, high, closed=True)
    )


def _bold(effect: Any) -> str:
    value, _, rest = str(effect).partition(",")
    return f"**{value}**,{rest}".replace("**-", "**−")
