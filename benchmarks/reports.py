"""Each report against the release before it gained its figures on estimation and priors, and at 100,000 trials."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, duration
from benchmarks.waiting import ROOT, released, share_row, time_python

LAST_RELEASE = "0888c94"
# The most that a first run may take, as a share of that release's. None allows four seconds more.
_SHARES = {
    "goldilocks/binary": 1.25,
    "goldilocks/survival": 1.25,
    "goldilocks/horizon": 1.25,
    "goldilocks/diagnostic": 1.25,
    "probability_of_success/design": None,
    "monitoring_priors/single_arm": None,
    "monitoring_priors/two_arm": 0.7,
    "interim_timing/design": 0.7,
}


def _run(code: Path, notebook: str, kernels: str, n_trials: int | None = None) -> float:
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["-m", "helpers.cli", "run", notebook, "-o", f"{folder}/out"]
        if n_trials:
            arguments += ["-p", "n_trials", str(n_trials)]
        if n_trials and notebook == "goldilocks/survival":
            arguments += ["-p", "n_null_trials", str(n_trials)]
        return time_python(code, arguments, NUMBA_CACHE_DIR=kernels)


def _first_run(code: Path, notebook: str) -> float:
    with tempfile.TemporaryDirectory() as kernels:
        return _run(code, notebook, kernels)


def _first_run_row(notebook: str, before: float, now: float) -> Row:
    task = f"`{notebook}`, first run"
    if share := _SHARES[notebook]:
        return share_row(task, [before, now], share)
    return Row(task, f"{duration(now)}, from {duration(before)}", "≤ 4 s more", now <= before + 4)


def _large_rows(release: Path) -> list[Row]:
    binary, survival = "goldilocks/binary", "goldilocks/survival"
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        for code, notebook, kernels in (
            (release, survival, old),
            (ROOT, survival, new),
            (ROOT, binary, new),
        ):
            _run(code, notebook, kernels, 100)  # to compile
        # The release's time is a straight line in the trials, so two short runs stand for a long one.
        small, medium = (_run(release, survival, old, n) for n in (1000, 10_000))
        per_trial = (medium - small) / (10_000 - 1000)
        before = medium + per_trial * (100_000 - 10_000)
        times = {name: _run(ROOT, name, new, 100_000) for name in (binary, survival)}
    return [
        Row(f"`{binary}`, 100,000 trials a scenario", duration(times[binary])),
        share_row(f"`{survival}`, 100,000 trials a scenario", [before, times[survival]], 0.5),
    ]


def measure() -> list[Row]:
    with released(LAST_RELEASE) as release:
        # Whole rounds are repeated, so that a slow spell of the machine falls on no one task.
        rounds = [
            [[_first_run(code, notebook) for code in (release, ROOT)] for notebook in _SHARES]
            for _ in range(3)
        ]
        medians = zip(_SHARES, np.median(rounds, axis=0).tolist(), strict=True)
        return [_first_run_row(notebook, *times) for notebook, times in medians] + _large_rows(
            release
        )
