"""How the outcomes of lost patients would have to fall to change a final verdict.

`wins` judges other data by the design's own `analyse`, so no rule is written a second time.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from trialbook.report._arms import Arms
from trialbook.report._text import counted, say

Wins = Callable[[dict[str, Any]], bool]  # after a verdict of harm: whether that has gone


class Question(NamedTuple):
    """Whether other data would change the verdict, with the words for each answer."""

    wins: Wins
    decision: str

    @property
    def won(self) -> bool:
        return self.decision in ("efficacy", "success")

    def changes(self, data: dict[str, Any]) -> bool:
        return self.wins(data) != self.won

    @property
    def changed(self) -> str:
        if self.decision == "harm":
            return "The finding of harm would not hold"
        return (
            "The trial would have missed its rule for success"
            if self.won
            else "The trial would have succeeded"
        )

    @property
    def unchanged(self) -> str:
        if self.decision == "harm":
            return "The finding of harm would still hold"
        return (
            "The trial would still have succeeded"
            if self.won
            else "The trial would still not have succeeded"
        )


_ARMS = ("control", "treatment")
_WHO = {"control": "control patient", "treatment": "treated patient"}
_PROBES = 9
_FARTHEST = 20  # standard deviations


def _runs(changes: Callable[[int], bool], most: int) -> list[tuple[int, int]]:
    """The runs of counts from 0 to `most` that change the verdict, with their ends by bisection."""
    known = {k: changes(k) for k in np.linspace(0, most, _PROBES).round().astype(int).tolist()}
    while gaps := [
        (low + high) // 2
        for low, high in zip(sorted(known), sorted(known)[1:], strict=False)
        if high - low > 1 and known[low] != known[high]
    ]:
        known |= {k: changes(k) for k in gaps}
    changed = [k for k in sorted(known) if known[k]]
    starts = [k for k in changed if not known.get(k - 1, k > 0)]
    ends = [k for k in changed if not known.get(k + 1, k < most)]
    return list(zip(starts, ends, strict=True))


def _in_words(runs: list[tuple[int, int]], most: int) -> str:
    def one(low: int, high: int) -> str:
        if (low, high) == (0, most):
            return "any number"
        if low == high:
            return {0: "none", most: "every one"}.get(low, f"exactly {low:,}")
        if low == 0:
            return f"{high:,} or fewer"
        return f"{low:,} or more" if high == most else f"{low:,} to {high:,}"

    return ", or ".join(one(*run) for run in runs)


def _with_outcomes(arm: Any, count: int) -> Any:
    """`count` of the lost had the outcome, and the others did not. Strata share them by their lost."""
    if not isinstance(arm, Mapping):
        yes, no, pending, lost = (*arm, 0, 0)[:4]
        return yes + count, no + lost - count, pending, 0
    lost = np.cumsum([0, *(own[3] for own in arm.values())])
    shares = np.diff(np.floor(count * lost / max(lost[-1], 1) + 0.5)).astype(int).tolist()
    return {
        name: _with_outcomes(own, k) for (name, own), k in zip(arm.items(), shares, strict=True)
    }


def _yes_or_no(arms: Arms, question: Question, what: str) -> None:
    present = [arm for arm in _ARMS if arms.values.get(arm) is not None]
    lost = {arm: arms.lost(arm) for arm in present}
    varied = "treatment" if lost["treatment"] else "control"
    others = lost.get("control", 0) if varied == "treatment" else 0

    def runs(controls: int) -> list[tuple[int, int]]:
        def changes(count: int) -> bool:
            counts = {"control": controls, "treatment": 0} | {varied: count}
            return question.changes(
                {arm: _with_outcomes(arms.values[arm], counts[arm]) for arm in present}
            )

        return _runs(changes, lost[varied])

    tried = {0}
    if others:
        yes, no, *_ = arms.of("control")
        tried = {0, round(others * yes / max(yes + no, 1)), others}
    found = {controls: runs(controls) for controls in sorted(tried)}
    who = f"the {counted(lost[varied], f'lost {_WHO[varied]}')}"
    if not any(found.values()):
        say(f"{question.unchanged}, however their outcomes had fallen.")
    elif not others:
        say(f"{question.changed} if {_in_words(found[0], lost[varied])} of {who} had had {what}.")
    else:
        names = {0: "none", others: "every one"}
        lines = []
        for controls, own in found.items():
            given = f"- Suppose that {names.get(controls, f'{controls:,}')} of them did"
            given += "." if controls in names else ", like the controls who were seen."
            answer = (
                f"{question.changed} if {_in_words(own, lost[varied])} of {who} did."
                if own
                else f"{question.unchanged}, whatever became of {who}."
            )
            lines.append(f"{given} {answer}")
        say(
            f"The answer depends on whether the {counted(others, 'lost control patient')} had {what}.",
            "\n".join(lines),
        )


def _with_mean(arm: Any, count: int, mean: float) -> tuple[int, float, float]:
    """With `count` more patients, who have this mean and scatter like the others."""
    n, own_mean, sd = arm
    total = n + count
    squares = (total - 1 - (count > 0)) * sd**2 + n * count / total * (mean - own_mean) ** 2
    return total, (n * own_mean + count * mean) / total, (squares / (total - 1)) ** 0.5


def _measurements(arms: Arms, question: Question, higher_is_better: bool) -> None:
    varied = "treatment" if arms.lost("treatment") else "control"
    _, centre, sd = arms.of(varied)
    helps = 1 if higher_is_better == (varied == "treatment") else -1
    step = (-helps if question.won else helps) * sd

    def changes(distance: float) -> bool:
        means = {arm: arms.of(arm)[1] for arm in _ARMS} | {varied: centre + distance * step}
        return question.changes(
            {arm: _with_mean(arms.of(arm), arms.lost(arm), means[arm]) for arm in _ARMS}
        )

    who = f"the {counted(arms.lost(varied), f'lost {_WHO[varied]}')}"
    given = ""
    if varied == "treatment" and arms.lost("control"):
        given = "Suppose that the lost control patients were like the other controls. "
    steps = [0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10, _FARTHEST]
    first = next((k for k, distance in enumerate(steps) if changes(distance)), None)
    if first is None:
        far = centre + _FARTHEST * step
        say(f"{given}{question.unchanged}, even if {who} had had a mean outcome of {far:z.3g}.")
    elif first == 0:
        say(f"{question.changed}, even if they had done just as the others in their arms did.")
    else:
        near, far = steps[first - 1], steps[first]
        for _ in range(12):
            middle = (near + far) / 2
            near, far = (near, middle) if changes(middle) else (middle, far)
        say(
            f"""{given}{question.changed} once the mean outcome of {who} was as
            {"high" if step > 0 else "low"} as {centre + far * step:z.3g}, against {centre:z.4g} for the
            others in that arm."""
        )


def _is_lost(arm: Any) -> np.ndarray:
    return arm[2] & ~arm[1] & ~getattr(arm, "complete", np.zeros(len(arm[0]), dtype=bool))


def _with_events(arm: Any, count: int) -> Any:
    """The `count` who were lost earliest have the event when last seen."""
    strata = arm if isinstance(arm, Mapping) else {"": arm}
    when = np.concatenate([np.where(_is_lost(own), own[0], np.inf) for own in strata.values()])
    chosen = np.zeros(when.size, dtype=bool)
    chosen[when.argsort(kind="stable")[:count]] = True
    parts = np.split(chosen, np.cumsum([len(own[0]) for own in strata.values()])[:-1])
    changed = {
        name: (own[0], own[1] | part, own[2] & ~part)
        for (name, own), part in zip(strata.items(), parts, strict=True)
    }
    return changed if isinstance(arm, Mapping) else changed[""]


def _times(arms: Arms, question: Question, higher_is_better: bool) -> None:
    # More events in this arm push towards the other verdict.
    varied = "treatment" if question.won != higher_is_better else "control"
    most = arms.lost(varied)
    if not most:
        say(
            f"No {_WHO[varied]} was lost, and unseen events in the other arm would favour this verdict."
        )
        return

    def changes(count: int) -> bool:
        return question.changes({**arms.values, varied: _with_events(arms.values[varied], count)})

    who = f"the {counted(most, f'lost {_WHO[varied]}')}"
    event = "had had the event just after they were last seen"
    if runs := _runs(changes, most):
        text = f"{question.changed} if {_in_words(runs, most)} of {who} {event}, earliest losses first."
    else:
        text = f"{question.unchanged}, even if all of {who} {event}."
    say(f"{text} Everyone else's follow-up is left as it was recorded.")


def _diagnoses(arms: Arms, question: Question) -> None:
    most = arms.values["lost"]
    results = {
        "positives": f"positive by the reference and {'missed' if question.won else 'found'} by the test",
        "negatives": f"negative by the reference and {'wrongly flagged' if question.won else 'cleared'} by the test",
    }
    lines = []
    for group, result in results.items():

        def changes(count: int, group: str = group) -> bool:
            right, n = arms.values[group]
            more = right + (0 if question.won else count), n + count
            return question.changes({**arms.values, group: more, "lost": most - count})

        if runs := _runs(changes, most):
            lines.append(
                f"{question.changed} if {_in_words(runs, most)} of them had been {result}."
            )
        else:
            lines.append(f"{question.unchanged}, even if all of them had been {result}.")
    say(" ".join(lines) + ("" if question.won else " A mixture of the two was not tried."))


def count_lost(arms: Arms) -> int:
    if arms.kind == "diagnostic":
        return arms.values.get("lost") or 0
    return sum(map(arms.lost, _ARMS))


def show_lost(arms: Arms, question: Question, higher_is_better: bool) -> None:
    """`higher_is_better` is of the outcome's mean, rate or hazard."""
    total = count_lost(arms)
    if not total:
        return
    if arms.kind == "diagnostic":
        say(f"**Lost patients.** The result of {counted(total, 'patient')} is unknown.")
        _diagnoses(arms, question)
        return
    say(f"**Lost patients.** The outcome of {counted(total, 'patient')} is unknown.")
    if arms.horizon is not None:
        groups = arms.groups[["event", "no event", "pending", "lost"]]
        counts = {arm: tuple(groups.loc[arm].tolist()) for arm in _ARMS if arm in arms.values}
        _yes_or_no(
            Arms("binary", counts),
            question._replace(wins=_at_horizon(question.wins, arms.horizon)),
            "the event",
        )
    elif arms.kind == "binary":
        _yes_or_no(arms, question, "the outcome")
    elif arms.kind == "continuous":
        _measurements(arms, question, higher_is_better)
    else:
        _times(arms, question, higher_is_better)


def _at_horizon(wins: Wins, horizon: float) -> Wins:
    """Once every outcome is known, only the counts matter to the test."""

    def from_counts(counts: dict[str, Any]) -> bool:
        events = {arm: np.repeat([True, False], own[:2]) for arm, own in counts.items()}
        return wins({arm: (np.full(had.size, horizon), had) for arm, had in events.items()})

    return from_counts
