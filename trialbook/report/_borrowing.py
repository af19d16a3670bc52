"""The report on one look with borrowing: choosing the look, simulating it, and the summary."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers import UnreachableTargetError, simulation
from helpers import checks as check
from helpers.commensurate import compare_looks
from trialbook.report._borrowing_evidence import BorrowingEvidence
from trialbook.report._committee import risk_of_borrowing, risk_under_drift
from trialbook.report._designs import side_by_side
from trialbook.report._text import estimate, headline, say, with_se

_ENOUGH_FOR_POWER = 2000  # trials, where a curve is read to a point or two
_SUCCESS = ["p_success", "p_success_se"]


class BorrowingReport(BorrowingEvidence):
    """Call `choose_look`, `evaluate`, `vary_the_truth` and `summary`, in that order."""

    def _calibrate(self, n: int, confirm: bool) -> Any:
        return replace(self.plan, interim_n=n).calibrate(
            self.sd,
            self.null_means,
            alpha=self.alpha,
            futility=self.futilities,
            final_win=self.final_wins,
            confirm=confirm,
            **self._power_check,
            **self.calibration_run,
        )

    def _calibrate_looks(self, **power_check: float) -> None:
        self._power_check = power_check
        self.calibrations: dict[int, Any] = {}
        self.failures: dict[int, UnreachableTargetError] = {}
        for n in self.sizes:
            try:
                self.calibrations[n] = self._calibrate(n, confirm=False)
            except UnreachableTargetError as problem:
                self.failures[n] = problem

    def choose_look(self) -> None:
        """Calibrate each look and rank them. `design` is the best, unless the user has fixed one."""
        given = self._given
        is_specified = given["early_win"] is not None
        wanted = [self.plan.interim_n] if self.is_look_fixed else self.sizes
        self._calibrate_looks(target_effect=self.target, power=self.target_power)
        if set(wanted) <= set(self.failures):  # then hold the type I error alone
            self._calibrate_looks()
        if set(wanted) <= set(self.failures) and not is_specified:
            raise self.failures[wanted[0]]
        candidates = dict(self.calibrations)
        if is_specified:
            candidates[self.plan.interim_n] = self.plan
        timing = compare_looks(
            [candidates[n] for n in sorted(candidates)],
            target_effect=self.target,
            design_effect=given["design_effect"],
            control_spread=self.spreads[0],
            treatment_spread=self.spreads[1],
            **self.truth,
            **self.run,
        )
        if given["gains"]:
            ranking = timing.net_gain(**given["gains"])
        else:
            ranking = timing.payoff(given["weight"], fully_bayesian=given["payoff"] == "bayesian")
        ranking.columns = ["interim_n", "value", "value_se", "best", "near_best"]
        self.by_look = timing.table.merge(ranking, on="interim_n")
        self.best = int(ranking["interim_n"][ranking["best"]].item())
        chosen = self.plan.interim_n if self.is_look_fixed else self.best
        if chosen in self.calibrations:  # only this one is shown, so only it needs a fresh seed
            self.calibrations[chosen] = self._calibrate(chosen, confirm=True)
        self.design = self.plan if is_specified else self.calibrations[chosen].design

    def evaluate(self) -> None:
        """With a fresh seed, so that these trials also check the calibration."""
        design = self.design
        self.fresh = self.run | {"seed": simulation.fresh_seed(self.seed)}
        precise = self.fresh | {"n_trials": max(self.run["n_trials"], self.null_run["n_trials"])}
        self.rough = self.fresh | {"n_trials": min(self.run["n_trials"], _ENOUGH_FOR_POWER)}
        effects = [0.0, 0.5 * self.target, self.target, 1.5 * self.target]
        rows = design.operating_characteristics(effects, **self.truth, **precise)
        alone = replace(design.fixed(), borrow="neither", final_win=1 - self.alpha)
        fixed = alone.operating_characteristics(effects, **self.truth, **self.fresh)
        rows[["p_success_fixed", "p_success_fixed_se"]] = fixed[_SUCCESS]
        if speed := self._given["accrual_rate"]:
            rows[["mean_duration", "mean_duration_se"]] = rows[["mean_n", "mean_n_se"]] / speed
        for why in ("efficacy", "futility"):
            rows[f"p_stop_{why}_at_1"] = rows[f"p_stop_{why}"]
        self.table = rows
        self.at_null = rows.iloc[0]
        self.at_target = rows.iloc[2]
        unstopped = replace(design, futility=None)
        self._ignoring = unstopped.operating_characteristics(0, **self.truth, **precise).iloc[0]
        if self.at_target.p_success + 2 * self.at_target.p_success_se < self.target_power:
            check.caution(
                f"power is below the target of {self.target_power:g}; consider a larger max_n"
            )

    def _old_arms(self) -> dict[str, Any]:
        """Those that the design borrows from."""
        arms = {}
        if self.plan.borrow != "neither":
            arms["controls"] = self.plan.historical_control
        if self.plan.borrow == "both":
            arms["treated patients"] = self.plan.historical_treatment
        return arms

    def vary_the_truth(self) -> None:
        """Other control means, to four standard errors beyond the history's, and other spreads."""
        design = self.design
        controls, _ = design.arm_sizes(design.max_n)
        reach = 4 * self.sd / np.sqrt(controls)
        means = [self.centre, *(arm.mean for arm in self._old_arms().values())]
        self._drifted = np.linspace(min(means) - reach, max(means) + reach, 17)
        others = sorted({*self._drifted, *self.null_means} - {self.centre})
        with self.what_if():
            nulls = design.operating_characteristics(0, self.sd, others, **self.fresh)
            targets = design.operating_characteristics(self.target, self.sd, others, **self.rough)
            by_sd = {
                sd: design.operating_characteristics(
                    [0, self.target], sd, self.centre, **self.fresh
                )
                for sd in self.sd * np.array([0.8, 1.2, 1.4])
            }
        self.by_sd = side_by_side(by_sd).rename(columns={"design": "sd"})
        # At the planned mean, the figures are the summary's own.
        self.drifted_nulls, self.drifted_targets = (
            pd.concat([rows, self.table.iloc[[k]][rows.columns]]).sort_values(
                "control_mean", ignore_index=True
            )
            for rows, k in ((nulls, 0), (targets, 2))
        )
        self.worst = self.drifted_nulls.loc[self.drifted_nulls["p_success"].idxmax()]

    def _judge(self) -> None:
        found = self.design.analyse(*self.arms, final=self._given["final"])
        if self._given["early_win"] is None:
            check.caution(
                "the threshold for an early win was chosen by this report; for a real trial, set "
                "interim_n, early_win, futility and final_win as the protocol states them"
            )
        outcomes = int(sum(n for n, _, _ in self.arms))
        evidence = (
            f"With {outcomes:,} outcomes, treatment is better with probability {found.p_better:.4f}"
        )
        if self.design.futility is not None and not self.is_final(found):
            evidence += (
                f", and {self.futility_in_words()} with probability {found.p_above_minimum:.3f}"
            )
        evidence += "."
        if found.ehss_too_large:
            ehss = sum(found.ehss)
            evidence += f" The effective historical sample size, {ehss:.0f}, is more than twice the new patients."
        self.decide(found, evidence, p_better=found.p_better, p_above_minimum=found.p_above_minimum)

    def _trial_in_words(self) -> str:
        design = self.design
        controls, treated = design.arm_sizes(design.max_n)
        sources = " and ".join(
            f"{arm.n:,} {name} (mean {arm.mean:.4g}, SD {arm.sd:.4g})"
            for name, arm in self._old_arms().items()
        )
        better = "lower" if design.lower_is_better else "higher"
        borrowed = f"from {sources}" if sources else "nothing"
        return (
            f"At most {controls:,} controls and {treated:,} treated patients, with one look after "
            f"{design.interim_n:,} outcomes. A {better} outcome is better. The trial borrows {borrowed}."
        )

    def _rules_in_words(self) -> str:
        design = self.design
        wins = "treatment is better with a probability above"
        rules = [f"- At the look, stop for efficacy if {wins} {design.early_win:g}."]
        if design.futility is not None:
            rules.append(
                f"- Otherwise stop for futility if {self.futility_in_words()} with a probability below "
                f"{design.futility:g}."
            )
        rules.append(f"- At the end, the trial succeeds if {wins} {design.final_win:g}.")
        return "\n".join(rules)

    def summary(self) -> None:
        if self.arms:
            self._judge()
        if self.design.borrow != "neither":
            tried = self.drifted_nulls["control_mean"].tolist()
            self._risk = risk_of_borrowing(self.under_null, self.at_null.p_success)
            self._risk += risk_under_drift("mean", tried, self.worst.p_success)
        self.open_summary()
        say(self._trial_in_words(), self._rules_in_words())
        truths = ["effect 0", f"effect {self.target:g}"]
        self.key_figures(self.at_null, self.at_target, self._ignoring, truths)
        weakest = self.drifted_targets.loc[self.drifted_targets["p_success"].idxmin()]
        chosen = ("interim_n", "early_win", "futility", "final_win")
        headline(
            f"""That is for a true control mean of {self.centre:.4g} and an SD of {self.sd:g}, where a
            fixed design that borrows nothing has a power of
            {estimate(self.at_target, "p_success_fixed")}. If the control mean lies anywhere from
            {self._drifted[0]:.3g} to {self._drifted[-1]:.3g}, the type I error can reach
            **{estimate(self.worst, "p_success")}** and power can fall to
            **{estimate(weakest, "p_success")}**. With an SD 40% larger, the type I error is
            {estimate(self.by_sd.iloc[-1], "type_i_error")}.""",
            **with_se(self.worst, worst_type_i_error="p_success"),
            **{name: getattr(self.design, name) for name in chosen},
            best_interim_n=self.best,
        )
        self.summarise_estimates()

    def power(self) -> None:
        """The curve, through the summary's own figures."""
        shares = np.array([-0.5, -0.25, 0.25, 0.75, 1.25, 1.75])
        more = self.design.operating_characteristics(
            self.target * shares, **self.truth, **self.rough
        )
        curves = pd.concat([self.table[more.columns], more])
        self.power_curve(curves, "effect", "True difference in means", (0, self.target))

    def probability_of_success(self) -> None:
        """Power averaged over the design prior."""
        effect = self._given["design_effect"]
        control, treated = self.spreads
        found = self.design.operating_characteristics(
            effect, **self.truth, control_spread=control, treatment_spread=treated, **self.fresh
        ).iloc[0]
        if not any(self.spreads) and effect == self.target:
            found = self.at_target
        belief = f"takes a difference in means of {effect:g} as certain"
        if any(self.spreads):
            belief = (
                f"expects a difference in means of {effect:g}, with standard deviations of {control:g} for the "
                f"control mean and {treated:g} for the treated one"
            )
        headline(
            f"The design prior {belief}. Under it the chance of success is **{estimate(found, 'p_success')}**.",
            **with_se(found, pos="p_success"),
        )
