"""The committee's page: a recommendation and its grounds, with no parameter name and no symbol."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from helpers import checks as check
from trialbook.report._arms import Arms, show_arms
from trialbook.report._gauges import Gauge, show_gauges
from trialbook.report._lost import Question, Wins, count_lost, show_lost
from trialbook.report._text import for_committee, headline, literal, percent, say

_ESTIMATES = "**What the data show.**"
WINS = ("efficacy", "success")
RECOMMENDATIONS = {
    "continue": "Continue the trial. No stopping rule has been met.",
    "efficacy": "Stop the trial early: it has met its rule for success.",
    "futility": "Stop the trial for futility.",
    "harm": "Stop the trial: it has met its rule for harm.",
    "success": "The trial has succeeded.",
    "failure": "The trial has not succeeded.",
    "inconclusive": "The trial has ended without meeting its rule for success or its rule for futility.",
}


@dataclass(frozen=True)
class Briefing:
    """What a design has to tell a committee.

    `null` is the value of the first effect that the trial must beat, and `higher_is_better` its
    direction. `wins` judges other data, and is given only with a final verdict.
    """

    stage: str
    aim: str
    rules: Sequence[str]
    gauges: Sequence[Gauge]
    counting: str
    arms: Arms | None
    null: float
    higher_is_better: bool
    next_look: str = ""
    remarks: Sequence[str] = ()
    wins: Wins | None = None
    has_two_goals: bool = False


def _is_share(measure: str) -> bool:
    return measure.endswith(("proportions", "rate", "rates", "sensitivity", "specificity"))


def value_in_words(measure: str, value: float, with_unit: bool = True) -> str:
    if not _is_share(measure):
        return f"{value:z.3g}" if abs(value) < 1000 else f"{value:,.0f}"
    if measure.startswith("difference"):
        return f"{100 * value:z.1f}" + (" percentage points" if with_unit else "")
    return percent(value)


def aim_in_words(measure: str, null: float, higher_is_better: bool) -> str:
    """What success would show."""
    side = "above" if higher_is_better else "below"
    if not measure.startswith("difference") and not measure.endswith("ratio"):
        aim = f"the {measure} on treatment is {side} {100 * null:.4g}%"
        if measure == "event-free rate" and not higher_is_better:
            aim += f", that is, that more than {100 - 100 * null:.4g}% have the event"
        return aim
    none = 1.0 if measure.endswith("ratio") else 0.0
    if abs(null - none) < 1e-12:
        return "the treatment is better than control"
    limit = f"a {measure} {side} {value_in_words(measure, null)}"
    if (null < none) == higher_is_better:
        return f"the treatment is not unacceptably worse than control, which means {limit}"
    return f"the treatment is better than control by enough to matter, which means {limit}"


def off_plan(n: int, sizes: Sequence[int], what: str) -> list[str]:
    """A remark, unless `n` is one of the planned `sizes`."""
    if n in sizes:
        return []
    nearest = min(sizes, key=lambda size: abs(size - n))
    planned = f"and the nearest that was planned has {nearest:,}"
    if len(sizes) == 1:
        planned = f"where {nearest:,} were planned for it"
    return [
        f"This analysis has {n:,} {what}, {planned}. The risk of a false "
        "result is therefore only roughly what the design states."
    ]


def risk_of_borrowing(under_null: str, error: float) -> str:
    """The type I error of a design that borrows."""
    return (
        "**The risk of a false success.** The design leans on information from outside the trial, which "
        f"may mislead. {under_null.capitalize()}, its rules still declare success in about {percent(error)} "
        "of trials like the one planned."
    )


def risk_under_drift(measure: str, tried: Sequence[float], worst: float) -> str:
    """Follows `risk_of_borrowing`. `worst` is the largest type I error at the true values `tried` for control."""
    low, high = (value_in_words(measure, end) for end in (min(tried), max(tried)))
    return (
        f" That risk depends on the true {measure} on control. Among values from {low} to {high} it reaches "
        f"{percent(worst)}, and outside them it may be higher."
    )


def _effect_in_words(effect: Any, is_beside_prior: bool) -> str:
    name = effect.measure.replace("proportions", "rates").replace("response ", "").capitalize()
    if effect.measure.startswith("difference"):
        name += ", treatment minus control"
    elif effect.measure.endswith("ratio"):
        name += ", treatment over control"
    kind = "credible" if "credible" in effect.method else "confidence"
    if effect.method.startswith("adjusted"):
        name = "The same, allowing for the stopping rules"
    elif is_beside_prior:
        name = "The same, from this trial's patients alone"
    elif kind == "credible":
        name += ", from the data and the prior belief that the protocol sets"
    if "normal interval" in effect.method:
        kind = f"approximate {kind}"
    if "imputation" in effect.method:
        name += ", with unknown outcomes predicted from the follow-up so far"
    if "stratified" in effect.method:
        name += ", comparing patients within their strata"
    low, high = (value_in_words(effect.measure, end, False) for end in (effect.low, effect.high))
    estimate = value_in_words(effect.measure, effect.estimate)
    return f"- {name}: **{estimate}** ({100 * effect.level:.4g}% {kind} interval {low} to {high}).".replace(
        "**-", "**−"
    )


def _effects(analysis: Any, briefing: Briefing) -> list[str]:
    effects = analysis.effects
    if not effects:
        return ["The data do not yet allow an estimate of the effect."]
    has_prior = "credible" in effects[0].method and not briefing.has_two_goals
    lines = [_effect_in_words(one, has_prior and k > 0) for k, one in enumerate(effects)]
    if briefing.has_two_goals:
        return [_ESTIMATES, "\n".join(lines)]
    first = effects[0]
    text = f"{'Higher' if briefing.higher_is_better else 'Lower'} values favour the treatment."
    clears = first.low > briefing.null if briefing.higher_is_better else first.high < briefing.null
    if clears != (analysis.decision in WINS):
        text += (
            f" Taken alone, the {'first ' if len(lines) > 1 else ''}interval would suggest that the aim "
            f"{'has' if clears else 'has not'} been met. It is the protocol's rule that decides, and not the interval."
        )
    if analysis.decision == "efficacy" and briefing.stage.startswith("Interim"):
        text += " The data of a trial that stops early on a good run tend to flatter the treatment."
        is_first_look = briefing.stage.startswith("Interim look 1 ")
        if is_first_look and effects[-1].method.startswith("adjusted"):
            text += " At a first look, allowing for the stopping rules does not correct that."
    return [_ESTIMATES, "\n".join(lines), text]


def show_briefing(
    briefing: Briefing,
    analysis: Any,
    recommendation: str,
    harm: str,
    risk: str,
    given: Mapping[str, Any],
) -> None:
    """`risk` is any `risk_of_borrowing`, and `given` holds the report's inputs."""
    with for_committee():
        say(f"### {briefing.stage}")
        if harm:
            headline(harm, harm=True)
        say(f"**{recommendation}**")
        if objective := given.get("objective"):
            say(f"**Objective.** {literal(objective)}")
        say(f"**The protocol's rules.** The trial aims to show that {briefing.aim}.")
        say("\n".join(f"- {rule}" for rule in briefing.rules), " ".join(briefing.remarks))
        say(risk, *_effects(analysis, briefing))
        show_gauges(briefing.gauges, briefing.counting)
        if briefing.next_look:
            say(f"**Next.** {briefing.next_look}")
        if briefing.arms is None:
            if outcome := given.get("outcome_name"):
                say(f"**Outcome.** {literal(outcome)}")
            say(
                "Only an estimate was supplied, so each arm's patients and results cannot be shown."
            )
        else:
            labels = given.get("data_options") or {}
            show_arms(briefing.arms, given["time_unit"], given.get("outcome_name") or "", labels)
        if briefing.arms is not None and briefing.wins is not None:
            _show_lost(briefing, briefing.arms, Question(briefing.wins, analysis.decision))


def _show_lost(briefing: Briefing, arms: Arms, question: Question) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", check.DesignWarning)  # these data are ours, not the user's
        try:
            show_lost(arms, question, briefing.higher_is_better)
            if briefing.stage.startswith("Interim") and count_lost(arms):
                say(
                    "Each case is judged by the protocol's rule for the larger analysis that it would make."
                )
        except check.InputError:
            say(
                "The protocol has no rule for the larger analysis that they would make, so other outcomes were not "
                "tried. **The result above takes them to be like the patients who were seen.**"
            )
