"""Each report against the release before it gained its figures on estimation and priors."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, duration
from benchmarks.waiting import ROOT, released, share_row, time_python

LAST_RELEASE = "0888c94"
_ROUNDS = 5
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


def time_report(code: Path, notebook: str, kernels: str, n_trials: int | None = None) -> float:
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["-m", "helpers.cli", "run", notebook, "-o", f"{folder}/out"]
        if n_trials:
            arguments += ["-p", "n_trials", str(n_trials)]
        if n_trials and notebook == "goldilocks/survival":
            arguments += ["-p", "n_null_trials", str(n_trials)]
        return time_python(code, arguments, NUMBA_CACHE_DIR=kernels)


def _first_run(code: Path, notebook: str) -> float:
    with tempfile.TemporaryDirectory() as kernels:
        return time_report(code, notebook, kernels)


def _first_run_row(notebook: str, before: float, now: float) -> Row:
    task = f"`{notebook}`, first run"
    if share := _SHARES[notebook]:
        return share_row(task, [before, now], share)
    return Row(task, f"{duration(now)}, from {duration(before)}", "≤ 4 s more", now <= before + 4)


def measure() -> list[Row]:
    with released(LAST_RELEASE) as release:
        rounds = [
            {name: [_first_run(code, name) for code in (release, ROOT)] for name in _SHARES}
            for _ in range(_ROUNDS)
        ]
    rows = []
    for name in _SHARES:
        # The two runs of a pair are close in time, so a slow spell of the machine tends to fall on both.
        pairs = sorted((times[name] for times in rounds), key=lambda pair: pair[1] / pair[0])
        print(name, np.round(pairs, 1).tolist())
        rows.append(_first_run_row(name, *pairs[_ROUNDS // 2]))
    return rows
