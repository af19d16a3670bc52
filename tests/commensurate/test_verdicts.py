"""The commensurate verdict off the plan, its estimate, and the traps."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from helpers import DesignWarning
from helpers.commensurate import Arm, CommensurateDesign

DESIGN = CommensurateDesign(
    historical_control=Arm(25, 0, 21),
    historical_treatment=Arm(25, 25, 19),
    max_n=40,
    interim_n=20,
    min_effect=15,
    early_win=0.998,
    futility=0.25,
)


def test_a_trial_that_ends_short_gets_the_final_rule():
    arms = Arm(19, 4, 24), Arm(19, 17, 25)
    found = DESIGN.analyse(*arms, final=True)
    assert 0.975 < found.p_better < 0.998
    assert (DESIGN.analyse(*arms).decision, found.decision) == ("continue", "success")
    assert found.effects[0].low > 0 > found.effects[1].low
    assert "leaves out the history" in found.note


@pytest.mark.parametrize("sign", [1, -1])
def test_without_borrowing_the_interval_is_students(sign):
    vague = dict(mean_prior=(0, 1e5), precision_prior=(1e-6, 1e-9), lower_is_better=sign < 0)
    design = CommensurateDesign(max_n=30, interim_n=10, borrow="neither", **vague)
    effect = design.analyse(Arm(12, 3, 20), Arm(18, 3 + 15 * sign, 20)).effects[0]
    student = stats.t(28, 15 * sign, 20 * (1 / 12 + 1 / 18) ** 0.5)
    assert student.cdf(effect[1:4]) == pytest.approx([0.5, 0.025, 0.975], abs=2e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::helpers.DesignWarning")
@pytest.mark.parametrize("effect", [0, 20])
def test_trials_that_lose_a_patient_an_arm_keep_their_error_rates(effect):
    rng, wins = np.random.default_rng(5), []
    for _ in range(1500):
        arms = rng.normal([[0], [effect]], 22, (2, 19))
        found = DESIGN.analyse(*map(Arm.from_outcomes, arms[:, :10]))
        if found.decision == "continue":
            found = DESIGN.analyse(*map(Arm.from_outcomes, arms), final=True)
            assert (found.effects[0].low > 0) == (found.decision == "success")
        wins.append(found.decision in ("efficacy", "success"))
    row = replace(DESIGN, max_n=38).operating_characteristics(effect, 22, n_trials=10_000).iloc[0]
    assert np.mean(wins) == pytest.approx(
        row.p_success, abs=4 * np.hypot(stats.sem(wins), row.p_success_se)
    )


def test_traps_get_advice():
    wide = Arm(10, 0, 45), Arm(10, 20, 45)
    with pytest.warns(DesignWarning, match="SDs of 20 and 45.*shared_variance = False"):
        DESIGN.analyse(*wide)
    with pytest.warns(DesignWarning, match="shared_variance = False"):
        DESIGN.operating_characteristics(0, 45, n_trials=2)
    shifted = dict(historical_control=Arm(25, 60, 21), historical_treatment=Arm(25, 85, 19))
    with pytest.warns(DesignWarning, match="write futility_on = 'difference'"):
        replace(DESIGN, **shifted)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        replace(DESIGN, shared_variance=False).analyse(*wide)
        replace(DESIGN, **shifted, min_effect=75)
        replace(DESIGN, **shifted, futility_on="difference")
