"""Two Goldilocks reports at the 100,000 trials a scenario that FDA suggests."""

import tempfile

from benchmarks.reports import LAST_RELEASE, time_report
from benchmarks.timing import Row, duration
from benchmarks.waiting import ROOT, released, share_row


def measure() -> list[Row]:
    binary, survival = "goldilocks/binary", "goldilocks/survival"
    with (
        released(LAST_RELEASE) as release,
        tempfile.TemporaryDirectory() as old,
        tempfile.TemporaryDirectory() as new,
    ):
        for code, notebook, kernels in (
            (release, survival, old),
            (ROOT, survival, new),
            (ROOT, binary, new),
        ):
            time_report(code, notebook, kernels, 100)  # to compile
        # The release's time is a straight line in the trials, so two short runs stand for a long one.
        small, medium = (time_report(release, survival, old, n) for n in (1000, 10_000))
        per_trial = (medium - small) / (10_000 - 1000)
        before = medium + per_trial * (100_000 - 10_000)
        times = {name: time_report(ROOT, name, new, 100_000) for name in (binary, survival)}
    return [
        Row(f"`{binary}`, 100,000 trials a scenario", duration(times[binary])),
        share_row(f"`{survival}`, 100,000 trials a scenario", [before, times[survival]], 0.5),
    ]
