"""The rules and times that a report prints, against `analyse` and plain simulation."""

import numpy as np
import pytest
from scipy import stats

from helpers import UnreachableTargetError
from helpers.calibration import allowed_error
from helpers.commensurate import CommensurateDesign
from helpers.goldilocks import BinaryDesign
from helpers.success import SequentialDesign


@pytest.mark.parametrize("lower", [False, True])
def test_goldilocks_bounds_are_where_the_decision_changes(lower):
    design = BinaryDesign(
        max_n=200, looks=[100], success_threshold=0.9, futility_threshold=0.1, lower_is_better=lower
    )
    look, last = design.boundaries(control_rate=0.4, treatment_rate=0.5).to_dict("records")

    def decisions(rate, n):
        counts = round(rate * n) + np.array([1, 0, -1] if lower else [-1, 0, 1])
        control = round(0.4 * n), round(0.6 * n), 0
        return [design.analyse(control, (x, n - x, 0)).decision for x in counts]

    assert decisions(look["futility"], 50) == ["futility", "futility", "continue"]
    assert decisions(look["efficacy"], 50) == ["continue", "efficacy", "efficacy"]
    assert decisions(last["efficacy"], 100) == ["failure", "success", "success"]


def test_commensurate_bounds_are_where_the_decision_changes():
    design = CommensurateDesign(
        historical_control=(25, 0, 22),
        historical_treatment=(25, 25, 22),
        max_n=40,
        interim_n=20,
        early_win=0.99,
        min_effect=15,
        futility=0.25,
    )
    look = design.boundaries(sd=25, control_mean=0).iloc[0]
    means = np.add.outer([look.futility, look.efficacy], [-0.05, 0.05]).ravel()
    found = [design.analyse((10, 0, 25), (10, mean, 25)).decision for mean in means]
    assert found == ["futility", "continue", "continue", "efficacy"]


def test_the_expected_events_are_reached_at_the_analysis_times():
    design, rng = SequentialDesign.for_survival(300, [0.5], allocation=2), np.random.default_rng(1)
    times = design.analysis_times(np.log(0.7), 20, control_median=12, patients=450)
    hazards = np.log(2) / 12 * np.tile([1, 0.7, 0.7], 150)
    dates = rng.uniform(0, 450 / 20, (4000, 450)) + rng.exponential(1 / hazards, (4000, 450))
    for time, events in zip(times, (150, 300), strict=True):
        counts = (dates <= time).sum(axis=1)
        assert counts.mean() == pytest.approx(events, abs=4 * stats.sem(counts))


def test_calibration_can_hold_the_upper_confidence_limit():
    def upper(count):
        return stats.binomtest(count, 4000, alternative="less").proportion_ci(0.95).high

    most = round(4000 * allowed_error(0.025, 4000, 0.95))
    assert upper(most) <= 0.025 < upper(most + 1)
    design = BinaryDesign(max_n=200, looks=[100], success_threshold=0.9)
    plain, careful = (design.calibrate(0.4, n_trials=4000, confidence=c) for c in (None, 0.95))
    assert careful.achieved <= most / 4000 < plain.achieved <= 0.025
    assert (plain.confidence, careful.confidence) == (None, 0.95)
    with pytest.raises(UnreachableTargetError, match="simulate more"):
        design.calibrate(0.4, n_trials=50, confidence=0.95)
