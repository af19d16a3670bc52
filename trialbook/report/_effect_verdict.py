"""Data under a prior on the effect: the committee's page, and the tipping point."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from helpers import checks as check
from helpers import mixtures
from trialbook.report._arms import Arms
from trialbook.report._committee import WINS, Briefing, aim_in_words, off_plan
from trialbook.report._effect_inputs import KINDS, EffectInputs
from trialbook.report._figures import COLOURS, figure, subplots
from trialbook.report._gauges import Bound, Gauge, beside, exactly
from trialbook.report._mixture import AGREED_BEFORE
from trialbook.report._outlook import next_look, within_reach
from trialbook.report._tables import keep
from trialbook.report._text import headline, percent, say


class EffectVerdict(EffectInputs):
    def thresholds(self, name: str) -> list[Any]:
        """One for each analysis."""
        value = getattr(self.design, name)
        count = len(self.design.looks) + (name == "threshold")
        each = list(value) if isinstance(value, tuple) else [value] * count
        return each if name == "threshold" else [*each, None]

    def _wins(self, arms: Mapping[str, Any]) -> bool:
        return self.design.analyse(*self.design.estimate(**arms), self.look).decision in WINS

    def _rules(self, sizes: list[int]) -> tuple[list[str], list[Gauge]]:
        found = self.analysis
        k = self.look - 1
        success, futility = self.thresholds("threshold"), self.thresholds("futility_threshold")
        belief = f"the data, and a prior belief that gives {self.borrowed_from} a weight of {exactly(self.weight)}"
        if self.source == "skeptic and enthusiast" and not self.weight:
            belief = "the data and a skeptic's prior belief"
        rules = []
        if (bound := success[k]) is not None:
            rules.append(
                f"{'It succeeds' if self.is_final(found) else 'Stop for success'} if, given {belief}, the "
                f"probability of "
                f"that is above {exactly(bound)}. The probability is {beside(found.p_better, bound)}."
            )
        gauges = [
            Gauge(
                "Probability that\nthe aim is met",
                sizes,
                [Bound("Success", success, True, "efficacy")],
                [(sizes[k], found.p_better)],
            )
        ]
        if (bound := futility[k]) is not None:
            who = ", even for an enthusiast," if self.design.futility_prior else ""
            rules.append(
                f"Otherwise stop for futility if{who} the probability of less benefit than the hoped-for "
                f"{self.measure} of "
                f"{self.shown(self.design.target):.4g} is above {exactly(bound)}. That probability is "
                f"{beside(found.p_futility, bound)}."
            )
            rule = Bound("Stop for futility", futility, True, "futility")
            gauges.append(
                Gauge(
                    "Probability of less\nbenefit than hoped",
                    sizes,
                    [rule],
                    [(sizes[k], found.p_futility)],
                )
            )
        return rules or ["This look has no stopping rule."], gauges

    def briefing(self) -> Briefing:
        design = self.design
        found = self.analysis
        is_final = self.is_final(found)
        what = "events" if self.counting == "events" else "outcomes"
        sizes = design.boundaries()["n"].round().astype(int).tolist()
        planned = sizes[self.look - 1]
        reached = self.reached()
        stage = "Final analysis" if is_final else f"Interim look {self.look} of {len(design.looks)}"
        remarks = []
        if reached is not None:
            stage += f", with {reached:,} {what} where {planned:,} were planned"
            sizes[self.look - 1] = reached
        if "was planned" in found.note:
            remarks.append(
                "The estimate's precision is not what was planned, so the risk of a false result is only "
                "roughly what the design states."
            )
        elif reached is not None:
            remarks += off_plan(reached, [planned], what)
        if self.too_narrow():
            remarks.append(
                "With so few patients the scatter of the outcome is itself uncertain. The method does not "
                "allow for that, so the probabilities are too confident and the intervals too narrow."
            )
        if self.has_empty_cell:
            remarks.append(
                "In one arm every patient has the same outcome, so an odds ratio could be found only by adding a "
                "half to each count. That can understate a large difference: read each arm's own result too."
            )
        if 0 < self.weight < 1:
            remarks.append(
                f"The data move the weight on {self.borrowed_from} to {percent(found.weights[0], 0)}."
            )
        remarks.append(self.tipping_point()[0])
        arms = self.dataset and Arms(KINDS[self.measure], self.dataset.values, self.dataset.account)
        coming = ""
        if found.decision == "continue":
            speed = self.speed if what == "outcomes" else None
            n, later = reached or planned, sizes[self.look :]
            coming = next_look(n, later, what, speed, self.unit)
            patients = design.size if what == "outcomes" else None
            coming = within_reach(coming, arms, n, later, what, patients)
            if reached is None:
                coming += f" That takes this look to have the {planned:,} that were planned."
        rules, gauges = self._rules(sizes)
        null = float(self.shown(design.null))
        return Briefing(
            stage=stage,
            aim=aim_in_words(self.measure, null, not design.lower_is_better),
            rules=rules,
            gauges=gauges,
            counting=what.capitalize(),
            arms=arms,
            null=null,
            higher_is_better=not design.lower_is_better,
            next_look=coming,
            remarks=remarks,
            wins=self._wins if is_final or found.decision == "efficacy" else None,
        )

    def _by_weight(self, weights: np.ndarray) -> pd.DataFrame:
        assert self.seen is not None
        design = self.design
        tail = 1 - self._threshold_now()
        rows = []
        for weight in weights:
            after = mixtures.posterior(
                [(weight, self.informative), (1 - weight, self.vague)], *self.seen
            )
            p_better = after.cdf(design.null) if design.lower_is_better else after.sf(design.null)
            rows.append(
                (
                    weight,
                    p_better,
                    after.part_weights[0],
                    *self.shown(after.ppf([tail, 0.5, 1 - tail])),
                )
            )
        return pd.DataFrame(
            rows, columns=["weight", "p_better", "posterior_weight", "low", "median", "high"]
        ).astype(float)

    def _threshold_now(self) -> float:
        """That of this analysis, or the final one if this look has none."""
        each = self.thresholds("threshold")
        return each[self.look - 1] or each[-1]

    def tipping_point(self) -> tuple[str, float | None]:
        """A sentence, and the least weight that meets the threshold if there is one."""
        assert self.seen is not None
        threshold = self._threshold_now()
        rule = (
            "The rule for success"
            if self.thresholds("threshold")[self.look - 1]
            else "The final rule for success"
        )
        try:
            least = mixtures.tipping_weight(
                self.informative,
                self.vague,
                *self.seen,
                threshold,
                self.design.lower_is_better,
                self.design.null,
            )
        except check.UnreachableTargetError:
            return f"{rule} would not be met with any weight on {self.borrowed_from}.", None
        if least:
            verb = "is met" if self.weight >= least else "would be met only"
            # Rounded up, so that the weight that is printed does meet the rule.
            return (
                f"{rule} {verb} with a weight of {np.ceil(1000 * least) / 10:g}% or more on {self.borrowed_from}.",
                least,
            )
        text = f"{rule} is met even with no weight on {self.borrowed_from}"
        if self._by_weight(np.ones(1))["p_better"][0] <= threshold:
            most = optimize.brentq(
                lambda weight: self._by_weight(np.array([weight]))["p_better"][0] - threshold, 0, 1
            )
            text = (
                f"{rule} is met only with a weight of {np.floor(1000 * most) / 10:g}% or less on "
                f"{self.borrowed_from}"
            )
        return f"{text}.", least

    def tipping(self) -> None:
        """The posterior interval against the weight."""
        if self.seen is None:
            say(
                "With data, this section shows how the verdict depends on the weight.",
                AGREED_BEFORE,
            )
            return
        text, least = self.tipping_point()
        headline(
            f"**{text}** The protocol's weight is {exactly(self.weight)}. {AGREED_BEFORE}",
            tipping_weight=least,
        )
        rows = self._by_weight(np.linspace(0, 1, 101))
        keep(rows, "tipping")
        level = exactly(round(2 * self._threshold_now() - 1, 12))
        fig, ax = subplots(height=3)
        style = {"color": COLOURS["sky"], "alpha": 0.4, "linewidth": 0}
        ax.fill_between(
            rows["weight"], rows["low"], rows["high"], label=f"{level} credible interval", **style
        )
        ax.plot(rows["weight"], rows["median"], color=COLOURS["main"], label="Posterior median")
        ax.axhline(self.shown(self.design.null), color=COLOURS["neutral"], linewidth=1)
        ax.axvline(self.weight, color=COLOURS["main"], linestyle=":", label="The protocol's weight")
        if least:
            ax.plot(
                least,
                self.shown(self.design.null),
                "o",
                color=COLOURS["highlight"],
                label="Tipping point",
            )
        ax.set(xlabel=f"Prior weight on {self.borrowed_from}", ylabel=self.measure.capitalize())
        figure(
            fig,
            "The posterior median and interval of the effect, against the prior weight.",
            "The rule for success is met wherever the whole band is on the side of benefit from the grey line.",
            legend=ax,
        )
