"""What the one-arm and the two-arm monitoring reports share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers import checks as check
from helpers.monitoring import enthusiastic_prior, skeptical_prior
from trialbook.report import _monitoring_briefing as words
from trialbook.report._arms import Arms
from trialbook.report._committee import (
    Briefing,
    aim_in_words,
    off_plan,
    risk_of_borrowing,
    risk_under_drift,
)
from trialbook.report._designs import overrun, show_looks, stopping_look
from trialbook.report._figures import COLOURS, figure, subplots
from trialbook.report._gauges import beside
from trialbook.report._monitoring_evidence import MonitoringEvidence
from trialbook.report._outlook import next_look, within_reach
from trialbook.report._priors import design_prior_settings
from trialbook.report._tables import STOPS, SUCCESS, Column, table, that_happen
from trialbook.report._text import counted, length, say

_RULES = (
    "max_n",
    "look_every",
    "min_n",
    "looks",
    "epsilon",
    "min_skeptic_weight",
    "fixed_weight",
    "outcome_delay",
    "accrual",
)
_AT_THE_END = {
    "efficacy": "the trial has succeeded",
    "futility": "the trial has not succeeded, and has met its rule for futility",
}
_OVERRUN = ("mean_n_enrolled", "mean_n_final", "p_success_final", "agreement")


class MonitoringReport(MonitoringEvidence):
    def settings(self, null: float, target: float, support: tuple[int, int]) -> dict[str, Any]:
        """The arguments that both designs take, from the notebook's parameters."""
        given = self.inputs.given
        found = {name: given[name] for name in _RULES}
        for who, make in (("skeptic", skeptical_prior), ("enthusiast", enthusiastic_prior)):
            shape = check.mapping(f"{who}_shape", given[f"{who}_shape"], ("peak", "shoulder"))
            found[who] = make(null, target, support, epsilon=given["epsilon"], **shape)
        needed = check.positive if given["outcome_delay"] else check.optional(check.positive)
        self.accrual_rate = needed("accrual_rate", given["accrual_rate"])
        check.alpha(given["alpha"])
        check.fraction("target_power", given["target_power"])
        rate = given.get("control_rate") or 0.0
        design_prior_settings(given, null, target, (-rate, 1 - rate))  # refused now, if at all
        return found

    def analyse(self, design: Any, kind: str, looks_kind: str) -> None:
        """Whichever of `data`, `data_file` and `looks_file` is set."""
        self.design = design
        if kind != "single-arm":
            self.word_null(design.null if design.target > design.null else -design.null)
        given = self.inputs.given
        self._replay = None
        self.borrows = bool(design.fixed_weight) or design.min_skeptic_weight < 1
        data = given["data"]
        final = check.flag("final", given["final"])
        found = self.read(
            data=(data, None),
            data_file=(given["data_file"], kind),
            looks_file=(given["looks_file"], looks_kind),
        )
        looks: Any
        if data is not None and kind == "binary":
            looks = [np.ravel(check.two_arms("data", data, check.responders))]
        elif data is not None:
            looks = [check.responders("data", data)]
        elif not found:
            return
        elif "looks" in found:
            looks = found["looks"]
        else:
            counts = [found[arm] for arm in ("control", "treatment") if arm in found]
            if final and (pending := sum(waiting for _, _, waiting, _ in counts)):
                check.refuse("final", True, f"False while {pending:,} outcome(s) are pending")
            looks = [[count for yes, no, *_ in counts for count in (yes, yes + no)]]
        self._replay = rows = design.replay(looks, final=final)
        row, evidence = stopping_look(rows)
        last = rows.iloc[-1]
        evidence += f", against a threshold of {1 - design.epsilon:g}."
        if row.look < last.look:
            upheld = "upholds" if last.decision == row.decision else "**does not uphold**"
            evidence += (
                f" With all {last.n} outcomes the efficacy probability is {last.p_efficacy:.4f} and the "
                f"estimate {last.estimate:.4g} ({last.low:.4g} to {last.high:.4g}), which {upheld} that decision."
            )
        counts = np.asarray(looks)[row.look - 1].tolist()
        arms = (counts[:2], counts[2:]) if kind == "binary" else counts
        self.counts = arms
        self.is_over = final and bool(row.look == last.look)
        self._deciding_look = row.look
        analysis = design.analyse(*arms, final=self.is_over)
        meaning = ""
        if self.is_over or row.n >= design.max_n:
            meaning = _AT_THE_END.get(analysis.decision, "")
        self.decide(
            analysis, evidence, meaning, p_efficacy=row.p_efficacy, p_futility=row.p_futility
        )
        if row.look < last.look:  # say which outcomes show harm: all of them, or those at the stop
            counts = np.asarray(looks)[-1].tolist()
            arms = (counts[:2], counts[2:]) if kind == "binary" else counts
            if harm := design.analyse(*arms).harm:
                self._harm = (
                    f"{harm} This is with all {last.n:,} outcomes, not only those at the stop."
                )
            elif analysis.harm:
                self._harm += (
                    f" This was at the stop; with all {last.n:,} outcomes it no longer holds."
                )

    def _arms(self) -> Arms:
        if self.dataset and "looks" not in self.dataset.values:
            return Arms("binary", self.dataset.values, self.dataset.account)
        pairs = self.counts if self.has_control else [self.counts]
        names = ("control", "treatment")[-len(pairs) :]
        return Arms(
            "binary", {name: (yes, n - yes) for name, (yes, n) in zip(names, pairs, strict=True)}
        )

    def _wins(self, arms: Mapping[str, Any]) -> bool:
        pairs = [
            (arms[arm][0], arms[arm][0] + arms[arm][1])
            for arm in ("control", "treatment")
            if arm in arms
        ]
        counts = pairs if self.has_control else pairs[0]
        return self.design.analyse(*counts, final=self.is_over).decision == "efficacy"

    def briefing(self) -> Briefing:
        design = self.design
        found = self.analysis
        assert self._replay is not None
        looks = self._replay[: self._deciding_look]
        n = int(looks["n"].iloc[-1])
        last = self._replay.iloc[-1]
        is_over = self.is_over or n >= design.max_n
        planned = design.schedule[-1:] if is_over else design.schedule
        remarks = off_plan(n, planned, "outcomes") if is_over or n > planned[0] else []
        if last.n > n:
            chance = beside(last.p_efficacy, 1 - design.epsilon)
            upheld = "upholds" if last.decision == found.decision else "**does not uphold**"
            remarks.append(
                f"More outcomes came in after this look. With all {last.n:,}, the probability that the aim is met "
                f"is {chance}, which {upheld} the decision. The results below are those at the look."
            )
        coming = ""
        if found.decision == "continue":
            speed = self.inputs.planned("accrual_rate")
            delay = self.inputs.planned("outcome_delay")
            arms, sizes = self._arms(), design.schedule
            coming = next_look(n, sizes, "outcomes", speed, self.unit, arms, delay)
            coming = within_reach(coming, arms, n, sizes, "outcomes", design.max_n)
        higher = design.target > design.null
        measure = self.measure.replace("response ", "")  # the outcome may be a bad one
        return Briefing(
            stage=f"{'Final analysis of' if is_over else 'Interim look at'} {counted(n, 'outcome')}",
            aim=aim_in_words(measure, design.null, higher),
            rules=words.rules(design, found, n, measure, self.borrows, is_over),
            gauges=words.gauges(design, looks),
            counting="Outcomes",
            arms=self._arms(),
            null=design.null,
            higher_is_better=higher,
            next_look=coming,
            remarks=remarks,
            wins=self._wins if is_over or found.decision == "efficacy" else None,
        )

    def evaluate(self, values: Sequence[float], *control_rate: float) -> pd.DataFrame:
        """At `values` of the parameter, of which the first is the null and the third the target."""
        design = self.design
        rate = self.accrual_rate
        arguments = *control_rate, values, rate if design.outcome_delay else None
        self.table = design.operating_characteristics(*arguments, by_look=True)
        if rate:
            self.table["mean_duration"] = self.table["mean_n"] / rate + design.outcome_delay
        arguments = *control_rate, values[0], arguments[-1]
        self._ignoring = design.operating_characteristics(*arguments, obey_futility=False).iloc[0]
        self.at_null = self.table.iloc[0]
        self.at_target = self.table.iloc[2]
        self.control = control_rate
        self.values = list(values)
        return self.table

    def ordinary_test(
        self, control_rate: float, effects: Sequence[float], level: float
    ) -> list[float]:
        return self.design.ordinary_power(control_rate, effects, level)

    def summary(
        self, aim: str, truths: Sequence[str], *more: str, nulls: pd.DataFrame | None = None
    ) -> None:
        """`nulls` are the operating characteristics under the null, at several control rates."""
        design = self.design
        judge = "the skeptic"
        if design.fixed_weight is not None:
            judge = (
                f"a mixture in which the enthusiast has a prior weight of {design.fixed_weight:g}"
            )
        elif self.borrows:
            least = design.min_skeptic_weight
            judge = f"a mixture of the two, in which the skeptic has a prior weight of at least {least:g}"
        if self.borrows:
            self._risk = risk_of_borrowing(self.under_null, self.at_null.p_success)
            if nulls is not None:
                self._risk += risk_under_drift(
                    "rate", nulls["control_rate"].tolist(), nulls["p_success"].max()
                )
            elif self.has_control:
                self._risk += " With another true rate on control, it may be higher."
        if design.target < design.null:
            aim += " A lower rate is better, so a “response” here is the outcome to be avoided."
        self.open_summary()
        say(
            f"""{aim} The data are analysed up to {counted(len(design.schedule), "time")}, first at
            {design.schedule[0]:,} outcomes, under a skeptical and an enthusiastic prior. The trial stops for
            efficacy if the probability of beating {design.null:g} exceeds {1 - design.epsilon:g} for {judge}.
            Otherwise it stops for futility if the enthusiast's probability of falling short of
            {design.target:g} exceeds {1 - design.epsilon:g}."""
        )
        self.key_figures(
            self.at_null, self.at_target, self._ignoring, truths, "outcomes at the stop"
        )
        say(
            "The type I error follows from the rules, and was not fixed in advance. "
            + overrun(self.at_target),
            *more,
        )
        self.summarise_estimates()

    def rules(self, bounds: pd.DataFrame, caption: str, **columns: Column) -> None:
        most, least = (
            ("most", "least") if self.design.target > self.design.null else ("least", "most")
        )
        columns |= {
            "n": "Outcomes",
            "futility": (f"Stops for futility with at {most}", "d"),
            "efficacy": (f"Succeeds with at {least}", "d"),
            "exceptions": "Except with these numbers" if bounds["exceptions"].any() else None,
        }
        rows = (self.at_null, self.at_target)
        self.looks(bounds, self.design.schedule[:-1], rows, caption, **columns)

    def characteristics(self, x: str, caption: str) -> None:
        shown = [x, *SUCCESS, *that_happen(self.table, STOPS), "p_inconclusive", "mean_n", "sd_n"]
        caption = f"The first row is the null and the third the target. Sizes count outcomes at the stop. {caption}"
        table(
            self.table,
            "operating_characteristics",
            caption,
            shown,
            p_inconclusive="Ends with neither rule met",
            p_success_fixed="Chance of success with one ordinary test"
            if self.has_control
            else "Chance of success with no looks",
        )
        if self.design.outcome_delay:
            table(
                self.table[[x, *_OVERRUN]],
                None,
                f"An outcome takes {length(self.design.outcome_delay, self.unit)}, in which about "
                f"{self.design.outcome_delay * (self.accrual_rate or 0):.1f} more patients enrol. They are followed up "
                "after an efficacy stop, and can take the evidence back below the threshold.",
                mean_n_enrolled=("Mean enrolled", ".1f"),
                mean_n_final=("Mean in the final analysis", ".1f"),
                p_success_final="Efficacy at the stop and after follow-up",
                agreement="Share of efficacy stops upheld",
            )

    def priors(self, label: str) -> None:
        design = self.design
        gap = abs(design.target - design.null)
        ends = (
            min(design.null, design.target) - 1.6 * gap,
            max(design.null, design.target) + 1.6 * gap,
        )
        low, high = np.clip(ends, *design.skeptic.support)
        grid = np.linspace(low, high, 601)
        fig, ax = subplots(height=2.7)
        for name, prior, other, colour in (
            ("Skeptic", design.skeptic, design.target, COLOURS["efficacy"]),
            ("Enthusiast", design.enthusiast, design.null, COLOURS["futility"]),
        ):
            ax.plot(
                grid,
                prior.pdf(grid),
                color=colour,
                label=f"{name}: scale {prior.scale:.3g}, shape {prior.shape:.3g}",
            )
            ax.fill_between(
                grid,
                prior.pdf(grid),
                where=(grid - other) * (other - prior.mode) >= 0,
                color=colour,
                alpha=0.4,
            )
        ax.set(xlabel=label, ylabel="Prior density")
        figure(
            fig,
            "The skeptical and enthusiastic priors, with the tail beyond the other's mode shaded.",
            f"""Both priors are generalized normal. The skeptic expects {design.null:g} and the enthusiast
            {design.target:g}. Each shaded tail holds a probability of {design.epsilon:g}.""",
            legend=ax,
        )

    def data(self) -> None:
        super().data()
        if self._replay is not None:
            counts = {
                "responders": "Responders",
                "control_responders": "Control responders",
                "control_n": "of",
                "treatment_responders": "Treated responders",
                "treatment_n": "of\u00a0",
            }
            show_looks(self._replay, self.borrows, **{k: (v, "d") for k, v in counts.items()})
