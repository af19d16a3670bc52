"""When the next analysis is due, and whether the trial's patients can still take it there."""

from collections.abc import Sequence

from helpers import checks as check
from trialbook.report._arms import Arms
from trialbook.report._text import length

_ENROLLED = ["event", "no event", "outcome", "pending", "lost"]
NOTHING_TO_COME = "these data are its last, and need the final analysis"


def _count(arms: Arms | None, groups: list[str]) -> int | None:
    """The patients of a file who are in these groups. Typed counts may leave some out."""
    if arms is None or arms.account is None:
        return None
    return int(arms.account.filter(groups).to_numpy().sum())


def next_look(
    n: int,
    sizes: Sequence[int],
    what: str,
    speed: float | None,
    unit: str,
    arms: Arms | None = None,
    delay: float | None = None,
) -> str:
    """`sizes` end with the final analysis. An outcome is known `delay` after enrolment."""
    coming = [size for size in sizes if size > n]
    if not coming:
        return ""
    more = coming[0] - n
    text = (
        "The next look is due" if len(coming) > 1 else "There is no further look. The trial is full"
    )
    text += f" at {coming[0]:,} {what}, which is {more:,} more than now."
    if not speed:
        return text
    steady = length(more / speed, unit, ".3g")
    if what == "patients":
        return f"{text} At the full speed that was planned, that takes about {steady}."
    text += (
        f" If outcomes keep coming at the planned speed of enrolment, that takes about {steady}."
    )
    pending = _count(arms, ["pending"])
    # At that speed, speed × delay outcomes would be awaited. Far fewer mean a pause.
    if delay and pending is not None and pending < min(more, speed * delay / 2):
        wait = length((more - pending) / speed + delay, unit, ".3g")
        text += (
            f" But these data show {pending:,} awaited. If nobody else is being followed, new patients "
            f"are needed, and it takes about {wait}."
        )
    return text


def within_reach(
    text: str, arms: Arms | None, n: int, sizes: Sequence[int], what: str, patients: float | None
) -> str:
    """`text` on the next analysis, unless the `patients` planned can no longer give that many."""
    pending, enrolled = _count(arms, ["pending"]), _count(arms, _ENROLLED)
    if pending is None or enrolled is None or (most := n + pending) >= sizes[-1]:
        return text
    if patients is None:
        return f"{text} The patients enrolled so far can give at most {most:,} {what} in all."
    if enrolled < round(patients):
        return text
    fact = (
        f"{enrolled:,} patients have enrolled, which fills the trial, but they can give at most "
        f"{most:,} of the {sizes[-1]:,} {what} planned"
    )
    check.caution(
        f"{fact}. Any chance of success is for the planned size. If the trial has ended, set final to True"
    )
    ending = "the final analysis will be short" if pending else NOTHING_TO_COME
    shortfall = f"**In all, {fact}.** Unless more patients are enrolled, {ending}."
    is_next_reached = any(n < size <= most for size in sizes)
    return f"{text} {shortfall}" if is_next_reached else shortfall
