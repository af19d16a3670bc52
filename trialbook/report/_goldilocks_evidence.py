"""What a regulator asks of a Goldilocks design: its estimates, its prior, and trials as examples."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from helpers import checks as check
from trialbook.report._estimates import Estimates
from trialbook.report._examples import DECISIONS, show_examples
from trialbook.report._goldilocks_runs import SimulatedReport, Truth
from trialbook.report._priors import Variant, design_prior, show_prior
from trialbook.report._tables import keep
from trialbook.report._text import estimate, headline, say

_PREDICTIONS = {
    "p_now": "Chance of success with those enrolled",
    "p_max": "Chance of success at full size",
}


def _scaled(prior: Any, factor: float) -> Any:
    if check.is_list(prior):
        return [_scaled(part, factor) for part in prior]
    return float(np.clip(factor * prior, 2e-6, 5e8))


class EvidenceReport(SimulatedReport):
    @property
    def _varied(self) -> str:
        """The part of a truth that is the effect."""
        return next(x for x in ("hazard_ratio", "sensitivity", "treatment_rate") if x in self.truth)

    def _effect_in(self, truth: Truth) -> float:
        return truth[self._varied] - (truth.get("control_rate") or 0.0)

    def _in_words(self, truth: Truth) -> str:
        if self.kind == "diagnostic":
            return f"the true sensitivity is {truth['sensitivity']:.4g} and the specificity {truth['specificity']:.4g}"
        if self._varied == "hazard_ratio":
            return f"the true hazard ratio is {truth['hazard_ratio']:.3g}"
        return f"the true rate on treatment is {truth['treatment_rate']:.4g}"

    def _decisions(self) -> dict[str, str]:
        if self.kind == "diagnostic":
            return DECISIONS | {"efficacy": "stop for success"}
        return DECISIONS | {"efficacy": "stop enrolling", "follow up": "enrolment is complete"}

    def summarise_estimates(self) -> None:
        design = self.design
        measure, null, _ = self.claim()
        rows = self.table.filter(
            regex="^(?!p_success|p_stop|p_max|p_reach|p_futile|mean_|sd_)"
        ).copy()
        truths = [self._effect_in(truth) for truth in self.truths]
        first_look = design.looks[0] if design.looks else None
        method = "Each trial counts at its final analysis, or where it stopped for futility."
        scenarios: Any = ()
        has_one_level = True
        if self.kind == "diagnostic":
            names = {"": "Sensitivity", "specificity_": "Specificity"}
            early = np.ravel(np.array(design.success_threshold, dtype=float))
            thresholds = {
                *early[np.isfinite(early)],
                design.final_threshold or design.success_threshold,
            }
            level = max(2 * min(thresholds) - 1, 0.5)
            has_one_level = len(thresholds) == 1
            method = "The estimates are posterior medians. An interval's level follows the threshold of its analysis."
            scenarios = list(self.table.get("scenario", ()))
            for prefix, name in (("", "sensitivity"), ("specificity_", "specificity")):
                # No interval holds a perfect accuracy, which only serves to make a null.
                rows.loc[self.table[name] == 1, [f"{prefix}bias", f"{prefix}early_win_bias"]] = (
                    np.nan
                )
        else:
            names = {"": f"the observed {measure}"}
            if design.test == "posterior":
                names = {"": "the posterior median"}
            elif measure == "hazard ratio":
                names = {"": "Cox's"}
            level = 1 - 2 * design.alpha
            method += " A trial whose data give no estimate is left out."
        if self.truth.get("effect_steps"):
            method += " An effect that changes with time has no one true hazard ratio, so only the null has figures."
        self.estimates = Estimates(
            rows,
            truths,
            measure,
            null,
            self.target_row,
            level,
            names,
            first_look,
            method,
            scenarios,
            has_one_level,
        )
        self.estimates.summarise()

    def _design_priors(self) -> tuple[dict[str, Any], str]:
        given = self.inputs.given
        design = self.design
        if self.kind == "diagnostic":
            goals = {"sensitivity": design.sensitivity_goal, "specificity": design.specificity_goal}
            found = {
                name: design_prior(given, goal, self.truth[name], (0, 1))
                for name, goal in goals.items()
            }
        else:
            null = self.truths[self.worst][self._varied]
            ends = None if self._varied == "hazard_ratio" else (0, 1)
            found = {self._varied: design_prior(given, null, self.truth[self._varied], ends)}
        names = {"hazard_ratio": "hazard ratio", "treatment_rate": "rate on treatment"}
        beliefs = [f"the {names.get(name, name)} is {words}" for name, (_, words) in found.items()]
        return {name: prior for name, (prior, _) in found.items()}, "; and that ".join(beliefs)

    def probability_of_success(self) -> None:
        """Power averaged over the design prior."""
        priors, belief = self._design_priors()
        with self.what_if():
            found = self.design.probability_of_success(**{**self.truth, **priors}, **self.side_run)
        headline(
            f"""Power takes the hoped-for effect as certain. Suppose instead that {belief}. Averaged over
            this design prior, the chance of success is **{estimate(found, "pos")}**.""",
            **found,
        )

    def _with_prior_scaled(self, factor: float) -> Any:
        design = self.design
        if hasattr(design, "final_prior"):  # the predictions keep their own prior
            return replace(design, final_prior=_scaled(design.final_prior or design.prior, factor))
        return replace(design, prior=_scaled(design.prior, factor))

    def _variant(self, design: Any) -> Variant:
        is_own = design is self.design
        variant = Variant(design, self.at_null, self.at_target)
        if not is_own:
            at_null = self.type_i_error(design, self.truths[self.worst])
            variant = Variant(design, at_null, self.simulate([self.truth], design).iloc[0])
        if self.analysis is None:
            return variant
        found = self.analysis if is_own else self.analyse_again(design)
        probability = found.p_now if found.p_posterior is None else found.p_posterior
        if self.kind == "diagnostic":
            probability = min(found.p_sensitivity, found.p_specificity)
        decision = self._decisions().get(found.decision, found.decision)
        return variant._replace(probability=probability, decision=decision)

    def prior(self) -> None:
        """What the prior of the verdict brings to it."""
        if self.design.prior_evidence() is None:
            say(
                "The final test uses no prior. Here a prior only guides the predictions, and so the trial's size."
            )
            return
        with self.what_if():
            variants = {
                "As designed": self._variant(self.design),
                "Half the weight": self._variant(self._with_prior_scaled(0.5)),
                "Twice the weight": self._variant(self._with_prior_scaled(2)),
            }
        probability = "chance of success with those enrolled"
        if self.kind == "diagnostic":
            probability = "the lower of the two probabilities"
        elif self.analysis is not None and self.is_final(self.analysis):
            probability = "probability of the claim"
        worth = (
            "the sum of its gamma shapes"
            if self._varied == "hazard_ratio"
            else "the sum of its beta parameters"
        )
        show_prior(variants, worth, probability)

    def examples(self, first: pd.DataFrame, **counts: Any) -> None:
        """Trials that end in different ways, with the columns of `counts`. The `first` at the target is saved."""
        keep(first, "example_trial")
        rows = {
            "early win": ("p_stop_then_win", self.target_row),
            "futility": ("p_stop_futility", self.worst),
            "stop then fail": ("p_stop_then_fail", int(self.table["p_stop_then_fail"].idxmax())),
            "full size": ("p_reach_max", self.target_row),
        }
        scenarios = {
            ending: (self.table[column][k], self._in_words(self.truths[k]), self.truths[k])
            for ending, (column, k) in rows.items()
        }
        styles = {
            name: (label, "d") if isinstance(label, str) else label
            for name, label in counts.items()
        }
        with self.what_if():
            show_examples(
                lambda ending, truth: self.design.trace(**truth, ending=ending, seed=self.seed),
                scenarios,
                self._decisions(),
                **{"n": ("Patients", "d")} | styles | _PREDICTIONS,
            )
