from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from helpers import InputError, UnreachableTargetError
from helpers.monitoring import (
    GeneralizedNormal,
    SingleArmDesign,
    enthusiastic_prior,
    skeptical_prior,
)

SKEPTIC, ENTHUSIAST = (
    GeneralizedNormal(0.4, 0.128, 1.26, (0, 1)),
    enthusiastic_prior(0.4, 0.67, (0, 1)),
)
DESIGN = SingleArmDesign(SKEPTIC, ENTHUSIAST, max_n=60, look_every=2)


def joint(prior, x, n, low=0, high=1, power=0):
    def integrand(rate):
        return rate**power * stats.binom.pmf(x, n, rate) * prior.pdf(rate)

    points = [p for p in (prior.mode, x / max(n, 1)) if low < p < high]
    return integrate.quad(integrand, low, high, points=points, epsabs=0, epsrel=1e-9, limit=200)[0]


def test_first_row_of_table_1_matches_a_separate_enumeration():
    table = DESIGN.operating_characteristics([0.4, 0.535, 0.67])
    assert table["p_success"].tolist() == pytest.approx([0.0269, 0.4380, 0.9533], abs=5e-5)
    assert table["p_futility"].tolist() == pytest.approx([0.9731, 0.5620, 0.0467], abs=5e-5)
    assert table["mean_n"].tolist() == pytest.approx([20.86, 30.88, 23.65], abs=5e-3)


@pytest.mark.parametrize("enthusiast", [ENTHUSIAST, GeneralizedNormal(0.67, 0.272, 5.55, (0, 1))])
@pytest.mark.parametrize(
    ("x", "n"), [(0, 0), (0, 12), (12, 12), (18, 30), (430, 1000), (640, 1000)]
)
def test_posteriors_match_adaptive_quadrature(enthusiast, x, n):
    found = replace(DESIGN, enthusiast=enthusiast, fixed_weight=0.3).analyse(x, n)
    benefit, total = (
        0.7 * joint(SKEPTIC, x, n, low) + 0.3 * joint(enthusiast, x, n, low) for low in (0.4, 0)
    )
    assert found.p_efficacy == pytest.approx(benefit / total, abs=1e-6)
    assert found.p_futility == pytest.approx(
        joint(enthusiast, x, n, 0, 0.67) / joint(enthusiast, x, n), abs=1e-6
    )


def test_box_p_counts_equally_likely_outcomes_as_ties():
    even = enthusiastic_prior(0.23, 0.5, (0, 1))
    design = SingleArmDesign(
        skeptical_prior(0.23, 0.5, (0, 1)), even, max_n=40, min_skeptic_weight=0.2
    )
    predictive = np.array([joint(even, x, 21) for x in range(11)])
    for x in range(11):
        for count in (x, 21 - x):
            found = design.analyse(count, 21)
            assert found.box_p == pytest.approx(2 * predictive[: x + 1].sum(), abs=1e-7)
            assert found.weight == pytest.approx(0.8 * found.box_p)


@pytest.mark.parametrize("weight", [1, 0.05])
def test_boundaries_state_every_decision(weight):
    design = replace(DESIGN, look_every=None, looks=[2, 9, 25, 41], min_skeptic_weight=weight)
    for row in design.boundaries().fillna({"efficacy": 999, "futility": -1}).itertuples():
        exceptions = dict(item.split(": ") for item in row.exceptions.split("; ") if item)
        for x in range(row.n + 1):
            stated = (
                "efficacy" if x >= row.efficacy else "futility" if x <= row.futility else "continue"
            )
            assert design.analyse(x, row.n).decision.replace(
                "inconclusive", "continue"
            ) == exceptions.get(str(x), stated)


@pytest.mark.parametrize("delay_sd", [0, 0.25])
def test_patient_level_simulation_with_overrun(delay_sd):
    design, rng = replace(DESIGN, outcome_delay=4, min_skeptic_weight=0.6), np.random.default_rng(3)
    analyse, trials = cache(design.analyse), []
    for _ in range(10_000):
        enrolled = rng.exponential(0.5, 60).cumsum()
        seen = np.sort(enrolled + rng.normal(4, delay_sd, 60))
        responders = (rng.random(60) < 0.55).cumsum()
        n = next(n for n in design.schedule if analyse(responders[n - 1], n).decision != "continue")
        won, in_all = (
            analyse(responders[n - 1], n).decision == "efficacy",
            (enrolled <= seen[n - 1]).sum(),
        )
        final = analyse(responders[in_all - 1], in_all)
        upheld = won and final.decision == "efficacy"
        trials.append(
            (
                won,
                n,
                in_all,
                in_all if won else n,
                upheld,
                won * final.p_efficacy,
                responders[n - 1] / n - 0.55,
            )
        )
    row, evidence = (
        design.operating_characteristics(0.55, accrual_rate=2).iloc[0],
        design.final_evidence(0.55, 2),
    )
    exact = [
        *row[["p_success", "mean_n", "mean_n_enrolled", "mean_n_final", "p_success_final"]],
        evidence["p_efficacy"] @ evidence["probability"],
        design.estimation(0.55)["bias"][0],
    ]
    assert np.abs((np.mean(trials, axis=0) - exact) / stats.sem(trials)).max() < 4
    assert row.agreement == pytest.approx(
        evidence.query("p_efficacy > 0.975")["probability"].sum() / row.p_success
    )


def test_estimation_without_stopping_has_its_textbook_values():
    found = replace(DESIGN, max_n=15, look_every=15).estimation(0.6).iloc[0]
    x, chance = np.arange(16), stats.binom.pmf(np.arange(16), 15, 0.6)
    intervals = [stats.binomtest(k, 15).proportion_ci() for k in x]
    total = np.array([joint(SKEPTIC, k, 15) for k in x])
    below = [joint(SKEPTIC, k, 15, 0, 0.6) for k in x] / total
    assert found.bias == pytest.approx(0, abs=1e-12)
    assert found.coverage == pytest.approx(chance @ [low < 0.6 < high for low, high in intervals])
    assert found.posterior_bias == pytest.approx(
        chance @ ([joint(SKEPTIC, k, 15, power=1) for k in x] / total) - 0.6, abs=1e-6
    )
    assert found.posterior_coverage == pytest.approx(chance @ ((below > 0.025) & (below < 0.975)))


def test_mirrored_hypotheses_give_mirrored_results():
    design = replace(DESIGN, min_skeptic_weight=0.3)
    mirror = replace(
        design, skeptic=replace(SKEPTIC, mode=0.6), enthusiast=enthusiastic_prior(0.6, 0.33, (0, 1))
    )
    assert vars(mirror.analyse(11, 30)) == pytest.approx(vars(design.analyse(19, 30)))
    ours, theirs = design.boundaries(), mirror.boundaries()
    assert (ours["n"] - ours["efficacy"]).equals(theirs["efficacy"])
    rows = [
        d.operating_characteristics(rate).iloc[0, 1:].to_dict()
        for d, rate in ((design, 0.55), (mirror, 0.45))
    ]
    assert rows[0] == pytest.approx(rows[1])


@pytest.mark.parametrize("weight", [0, 1])
def test_extremes_with_a_thousand_patients(weight):
    priors = (
        skeptical_prior(0.01, 0.03, (0, 1), peak=1.5),
        enthusiastic_prior(0.01, 0.03, (0, 1), peak=0.67),
    )
    design = SingleArmDesign(*priors, max_n=1000, look_every=250, fixed_weight=weight)
    assert [design.analyse(x, 1000).decision for x in (0, 1000)] == ["futility", "efficacy"]
    table = design.operating_characteristics([0, 1e-9, 0.02, 1])
    assert table[["p_stop_efficacy", "p_stop_futility", "p_reach_max"]].sum(
        axis=1
    ).tolist() == pytest.approx([1] * 4)
    assert table["p_success"][[0, 3]].tolist() == [0, 1]


def test_sample_size_is_the_first_with_enough_power():
    def power(n):
        least = next(x for x in range(n // 2, n + 1) if DESIGN.analyse(x, n).p_efficacy > 0.975)
        return stats.binom.sf(least - 1, n, 0.67)

    found = DESIGN.sample_size(0.95)
    assert found.achieved == pytest.approx(power(found.design.max_n))
    assert max(map(power, range(20, found.value))) < 0.95 <= found.achieved


def test_calibration_holds_alpha_and_no_more():
    found = DESIGN.calibrate(alpha=0.01)
    errors = [
        replace(DESIGN, epsilon=e).operating_characteristics(0.4)["p_success"][0]
        for e in (found.value, 1.01 * found.value)
    ]
    assert errors[0] == found.achieved <= 0.01 < errors[1]
    with pytest.raises(UnreachableTargetError, match=r"min_skeptic_weight = 1 gives 0\.0269"):
        DESIGN.calibrate(0.025, "min_skeptic_weight")


def test_replay_marks_the_first_stop_and_wants_cumulative_counts():
    assert DESIGN.replay([(6, 10), (21, 30), (28, 38)])["stop"].tolist() == [False, True, False]
    with pytest.raises(InputError, match="cumulative"):
        DESIGN.replay([(6, 10), (9, 12)])


def test_settings_that_would_be_ignored_are_refused():
    for call in (
        lambda: replace(DESIGN, looks=[10]),
        lambda: replace(DESIGN, fixed_weight=0.5, min_skeptic_weight=0.1),
        lambda: DESIGN.operating_characteristics(0.4, accrual_rate=2),
        lambda: replace(DESIGN, outcome_delay=4).operating_characteristics(0.4),
        lambda: replace(DESIGN, skeptic=skeptical_prior(0.4, 0.67)),
        lambda: DESIGN.analyse(11, 10),
    ):
        with pytest.raises(InputError, match="but must be"):
            call()
