from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from helpers import InputError, UnreachableTargetError
from helpers.commensurate import Arm, CommensurateDesign, compare_looks

DESIGN = CommensurateDesign(
    historical_control=Arm(25, 0.0, 22.66),
    historical_treatment=Arm(25, 25.0, 19.65),
    max_n=40,
    interim_n=20,
    min_effect=15,
    early_win=0.994,
    futility=0.25,
)
LOOKS = [replace(DESIGN, interim_n=n) for n in (8, 20, 24, 40)]
PLAN = dict(sd=25, target_effect=20, design_effect=15)


def close(row, column, value, error=0.0):
    return abs(row[column] - value) <= 4 * np.hypot(row[f"{column}_se"], error)


@pytest.mark.filterwarnings("ignore:the new arms have SDs")
def test_characteristics_match_trials_analysed_one_by_one():
    design, rng, trials = (
        replace(DESIGN, allocation=(1, 3), borrow="control"),
        np.random.default_rng(3),
        [],
    )
    for _ in range(2500):
        means = rng.normal([5, 23], [3, 8])
        control, treated = rng.normal(means[0], 25, 10), rng.normal(means[1], 25, 30)
        last = look = design.analyse(
            Arm.from_outcomes(control[:5]), Arm.from_outcomes(treated[:15])
        )
        if look.decision == "continue":
            last = design.analyse(Arm.from_outcomes(control), Arm.from_outcomes(treated))
        trials.append(
            {
                "p_success": last.decision in ("efficacy", "success"),
                "p_stop_futility": look.decision == "futility",
                "mean_n": 20 if last is look else 40,
                "ehss_control": look.ehss[0],
                "bias": last.effect - (means[1] - means[0]),
            }
        )
    row = design.operating_characteristics(18, 25, 5, control_spread=3, treatment_spread=8).iloc[0]
    for column, values in pd.DataFrame(trials).items():
        assert close(row, column, values.mean(), values.sem()), column


def test_without_borrowing_or_a_look_power_is_that_of_the_t_test():
    design = CommensurateDesign(borrow="neither", max_n=40, interim_n=0, mean_prior=(0, 1e5))
    found = design.operating_characteristics([0, 20], 25, 0, n_trials=20_000)
    for _, row in found.iterrows():
        assert close(
            row, "p_success", stats.nct.sf(stats.t.isf(0.025, 38), 38, row.effect / 25 * 10**0.5)
        )


def test_looks_at_the_very_start_and_end():
    start, end, fixed = (
        design.operating_characteristics(10, 25, n_trials=500).iloc[0]
        for design in (replace(DESIGN, interim_n=0), replace(DESIGN, interim_n=40), DESIGN.fixed())
    )
    assert (start.p_success, start.mean_n, start.ehss_control) == (fixed.p_success, 40, 0)
    assert (end.mean_n, end.sd_n) == (40, 0)
    assert 0 < end.p_success <= fixed.p_success
    doomed = replace(DESIGN, interim_n=0, futility=0.9)
    assert doomed.operating_characteristics(30, 25, n_trials=50)["p_stop_futility"][0] == 1
    with pytest.raises(InputError, match="history alone"):
        compare_looks([doomed], **PLAN, n_trials=50).payoff()


def test_each_rule_applies_at_its_own_time():
    def decision(n, mean, design=DESIGN):
        return design.analyse(Arm(n, 0, 20), Arm(n, mean, 20)).decision

    assert [decision(n, 40) for n in (9, 10, 20)] == ["continue", "efficacy", "success"]
    assert [decision(n, -5) for n in (9, 10, 20)] == ["continue", "futility", "failure"]
    assert (
        decision(10, 40, replace(DESIGN, min_effect=90)) == "efficacy"
    )  # a win overrides futility


def test_calibration_holds_the_worst_drift_on_fresh_trials():
    with pytest.raises(UnreachableTargetError, match="higher final_win"):
        DESIGN.calibrate(25, [0, 15], n_trials=2000)
    found = DESIGN.calibrate(25, [0, 15], final_win=[0.975, 0.99, 0.998], n_trials=10_000)
    assert found.design.final_win > 0.975
    assert found.achieved <= 0.05
    assert found.interval[0] <= found.value <= found.interval[1]
    same, fresh = (
        found.design.operating_characteristics(0, 25, 15, n_trials=10_000, seed=seed).iloc[0]
        for seed in (0, 77)
    )
    assert same.p_success == found.achieved
    assert close(fresh, "p_success", 0.05, found.achieved_se)
    laxer = replace(found.design, early_win=found.value - 0.001)
    assert laxer.operating_characteristics(0, 25, 15, n_trials=10_000)["p_success"][0] > 0.05


def test_the_power_check_moves_on_to_other_thresholds():
    options = dict(futility=[0.9, 0.1], final_win=0.98, target_effect=20, n_trials=2000)
    assert DESIGN.calibrate(25, power=0.5, **options).design.futility == 0.9
    assert DESIGN.calibrate(25, power=0.85, **options).design.futility == 0.1
    with pytest.raises(UnreachableTargetError, match="raise max_n"):
        DESIGN.calibrate(25, power=0.99, **options)


def test_payoffs_and_net_gain_follow_from_the_operating_characteristics():
    timing = compare_looks(LOOKS, **PLAN, n_trials=500)
    null, target, prior = DESIGN.operating_characteristics(
        [0, 20, 15], 25, n_trials=500
    ).itertuples()
    assert timing.payoff(0.75)["payoff"][1] == pytest.approx(
        (0.75 * null.p_stop_futility + 0.25 * target.p_stop_efficacy) / prior.mean_n
    )
    assert timing.payoff(0.75, fully_bayesian=True)["payoff"][1] == pytest.approx(
        (0.75 * prior.p_stop_futility + 0.25 * prior.p_stop_efficacy) / prior.mean_n
    )
    late = prior.p_success - prior.p_stop_efficacy
    expected = (
        100 * prior.p_stop_efficacy
        + 70 * late
        + prior.p_stop_futility
        - 9 * (prior.p_reach_max - late)
        - 2 * prior.mean_n
    )
    gains = timing.net_gain(early_win=100, late_win=70, early_loss=1, late_loss=-9, cost=2)
    assert gains["net_gain"][1] == pytest.approx(expected)


def test_payoff_errors_match_the_scatter_and_more_trials_narrow_the_choice():
    runs = [
        compare_looks(LOOKS[1:3], **PLAN, n_trials=200, seed=seed).payoff() for seed in range(100)
    ]
    first = pd.DataFrame(run.iloc[0] for run in runs)
    assert first["payoff"].std() / first["payoff_se"].mean() == pytest.approx(1, abs=4 / 200**0.5)
    few, many = (compare_looks(LOOKS, **PLAN, n_trials=n).payoff() for n in (50, 20_000))
    assert few["near_best"].sum() > many["near_best"].sum() == many["best"].sum() == 1


def test_unlike_designs_are_not_compared():
    with pytest.raises(InputError, match="alike in all but"):
        compare_looks([DESIGN, replace(DESIGN, max_n=50)], **PLAN)
