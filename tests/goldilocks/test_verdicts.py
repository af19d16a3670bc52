"""From a Goldilocks trial's data to its verdict, after an early stop and off the plan."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.stats.proportion import proportion_confint

from helpers import DesignWarning, InputError
from helpers.goldilocks import BinaryDesign, DiagnosticDesign, SurvivalDesign

RULES = dict(success_threshold=0.9, futility_threshold=0.1)
BINARY = BinaryDesign(max_n=200, looks=[120], **RULES)
SURVIVAL = SurvivalDesign(max_n=90, looks=[60], follow_up=6, **RULES)
DIAGNOSTIC = DiagnosticDesign(
    max_n=200,
    looks=[100],
    sensitivity_goal=0.7,
    specificity_goal=0.8,
    success_threshold=0.99,
    final_threshold=0.97,
    futility_threshold=0.05,
)


def assert_rate(wins, row):
    error = np.hypot((row.p_success * (1 - row.p_success) / len(wins)) ** 0.5, row.p_success_se)
    assert np.mean(wins) == pytest.approx(row.p_success, abs=4 * error)


def test_the_verdict_after_an_early_stop():
    found = BINARY.analyse((22, 39, 0), (32, 30, 0), final=True)
    pearson = stats.chi2_contingency([[22, 39], [32, 30]], correction=False)
    assert (found.decision, found.alpha) == ("failure", 0.025)
    assert (found.statistic**2, 2 * found.p_value) == pytest.approx(pearson[:2])
    assert found.effects[0].low < 0 < found.effects[0].estimate == pytest.approx(32 / 62 - 22 / 61)
    assert "set final to True" in BINARY.analyse((22, 39, 0), (32, 30, 0)).note
    with pytest.raises(InputError, match="while 3 outcome"):
        BINARY.analyse((22, 39, 1), (32, 30, 2), final=True)


def test_enrolment_may_overshoot():
    assert BINARY.analyse((35, 66, 0), (55, 47, 0)).decision == "success"
    assert BINARY.analyse((35, 60, 6), (55, 47, 0)).decision == "follow up"
    assert DIAGNOSTIC.analyse((58, 63), (130, 140)).decision == "success"
    with pytest.warns(DesignWarning, match="far more than max_n"):
        BINARY.analyse((70, 130, 0), (110, 90, 0))


@pytest.mark.parametrize("prior", [0.1, 0.5, 1])
@pytest.mark.parametrize("margin", [0, 0.05])
@pytest.mark.parametrize(
    "counts", [(40, 40, 79, 80), (40, 40, 80, 80), (0, 40, 0, 80), (1, 90, 0, 10), (3, 5, 200, 400)]
)
def test_the_posterior_test_near_the_ends(counts, margin, prior):
    x0, n0, x1, n1 = counts
    design = BinaryDesign(max_n=500, test="posterior", margin=margin, prior=(prior, prior))
    found = design.analyse((x0, n0 - x0, 0), (x1, n1 - x1, 0), final=True)
    worse, better = stats.beta(prior + x1, prior + n1 - x1), stats.beta(prior + x0, prior + n0 - x0)
    if x0 > n0 / 2:  # count failures, which rounding does not blur
        worse, better = stats.beta(*better.args[::-1]), stats.beta(*worse.args[::-1])
    null = integrate.quad(lambda u: better.sf(worse.ppf(u) + margin), 0, 1, epsabs=1e-8, limit=500)[
        0
    ]
    assert 1 - found.p_posterior == pytest.approx(null, abs=1e-5)
    if (counts, margin, prior) == ((40, 40, 79, 80), 0.05, 0.5):
        assert (round(1 - found.p_posterior, 5), found.decision) == (0.02492, "success")


@pytest.mark.parametrize("lower_is_better", [False, True])
@pytest.mark.parametrize(
    "test",
    [
        dict(test="chi-squared"),
        dict(test="risk-difference", margin=0.1),
        dict(test="posterior", margin=0.1, prior=((2, 3), (1, 1))),
        dict(test="fisher"),
        *(dict(test=name, goal=0.45) for name in ("chi-squared", "binomial", "posterior")),
    ],
)
def test_an_interval_agrees_with_the_verdict_or_says_why(test, lower_is_better):
    design, explained = BinaryDesign(max_n=60, lower_is_better=lower_is_better, **test), 0
    null = design.goal or (design.margin if lower_is_better else -design.margin)
    for x in range(31):
        found = design.analyse(None if design.goal else (12, 13, 0), (x, 30 - x, 0), final=True)
        (effect,) = found.effects
        excludes = effect.high < null if lower_is_better else effect.low > null
        assert (excludes != (found.decision == "success")) == ("null value" in found.note)
        explained += "null value" in found.note
    assert bool(explained) == (test["test"] == "fisher")


def test_intervals_by_other_routes():
    for test, method in (
        ("chi-squared", "wilson"),
        ("binomial", "beta"),
        ("posterior", "jeffreys"),
    ):
        design = BinaryDesign(max_n=40, goal=0.3, test=test, prior=(0.5, 0.5), lower_is_better=True)
        (effect,) = design.analyse(treatment=(7, 33, 0)).effects
        assert (effect.low, effect.high) == pytest.approx(proportion_confint(7, 40, method=method))
    (effect,) = replace(BINARY, test="posterior").analyse((22, 39, 0), (32, 30, 0)).effects
    rng = np.random.default_rng(0)
    draws = rng.beta(33, 31, 10**6) - rng.beta(23, 40, 10**6)
    for limit, chance in zip(effect[1:4], (0.5, 0.025, 0.975), strict=True):
        assert np.mean(draws < limit) == pytest.approx(
            chance, abs=4e-3 * (chance * (1 - chance)) ** 0.5
        )


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "extra"), [(0.35, 0), (0.55, 0), (0.35, 3)])
def test_simulated_binary_trials(rate, extra):
    design, rng, wins = replace(BINARY, outcome_delay=2), np.random.default_rng(1), []
    analyse, arm = cache(design.analyse), np.arange(203) % 2
    for _ in range(4000):
        entry, fails = (
            rng.exponential(1 / 10, 203).cumsum(),
            rng.random(203) > np.where(arm, rate, 0.35),
        )

        def arms(states):
            return [tuple(np.bincount(states[a::2], minlength=3).tolist()) for a in (0, 1)]

        look = analyse(*arms(np.where(entry + 2 <= entry[119], fails, 2)[:120])).decision
        n = extra + (120 if look == "efficacy" else 200)
        wins.append(
            look != "futility" and analyse(*arms(fails[:n] * 1), final=True).decision == "success"
        )
    assert_rate(wins, design.operating_characteristics(0.35, rate, 10, n_trials=40_000).iloc[0])


def survival_arms(entry, event, now):
    times, seen = np.minimum(event, now - entry), entry + event <= now
    return [(times[a::2], seen[a::2]) for a in (0, 1)]


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "extra"), [(1, 0), (0.5, 0), (1, 3)])
def test_simulated_survival_trials(ratio, extra):
    rng, wins = np.random.default_rng(2), []
    for seed in range(1200):
        entry = rng.exponential(1 / 4, 93).cumsum()
        event = rng.exponential(np.where(np.arange(93) % 2, 6 / ratio, 6))
        arms = survival_arms(entry[:60], event[:60], entry[59])
        look = SURVIVAL.analyse(*arms, 60 / entry[59], n_imputations=500, seed=seed).decision
        n = extra + (60 if look == "efficacy" else 90)
        last = SURVIVAL.analyse(*survival_arms(entry[:n], event[:n], entry[n - 1] + 6), final=True)
        wins.append(look != "futility" and last.decision == "success")
    assert_rate(wins, SURVIVAL.operating_characteristics(1 / 6, ratio, 4, n_trials=6000).iloc[0])


def test_the_survival_verdict_shows_its_test_and_waits_for_follow_up():
    rng = np.random.default_rng(3)
    entry, event = (
        np.sort(rng.uniform(0, 12, 62)),
        rng.exponential(np.where(np.arange(62) % 2, 14, 6)),
    )
    arms = survival_arms(entry, event, entry[-1] + 6)
    times, events = map(np.concatenate, zip(*arms, strict=True))
    treated = np.repeat([0, 1], 31)
    cox = PHReg(times, treated[:, None] * 1.0, events).fit()
    found = replace(SURVIVAL, test="cox").analyse(*arms, final=True)
    assert found.p_value == pytest.approx(cox.pvalues[0] / 2)
    assert found.effects[0][1:4] == pytest.approx(np.exp([*cox.params, *cox.conf_int()[0]]))
    a, b = 0.1 + np.bincount(treated, events), 0.1 + np.bincount(treated, times)
    ratio = stats.betaprime(a[1], a[0], scale=b[0] / b[1])
    found = replace(SURVIVAL, test="posterior").analyse(*arms, final=True)
    assert found.effects[0][1:4] == pytest.approx(ratio.ppf([0.5, 0.025, 0.975]), rel=1e-4)
    with pytest.raises(InputError, match="pending"):
        SURVIVAL.analyse(*survival_arms(entry, event, entry[-1] + 2), final=True)


@pytest.mark.parametrize("sensitivity", [0.7, 0.87])
@pytest.mark.filterwarnings("ignore::helpers.DesignWarning")
def test_simulated_diagnostic_studies(sensitivity):
    rng, wins = np.random.default_rng(4), []
    for _ in range(3000):
        chances = 0.4 * np.array([sensitivity, 1 - sensitivity]), 0.6 * np.array([0.95, 0.05])
        for tp, fn, tn, fp in rng.multinomial(100, np.ravel(chances), 2).cumsum(axis=0):
            groups = (tp, tp + fn), (tn, tn + fp)
            if (decision := DIAGNOSTIC.analyse(*groups).decision) != "continue":
                break
        wins.append(
            decision != "futility" and DIAGNOSTIC.analyse(*groups, final=True).decision == "success"
        )
    assert_rate(wins, DIAGNOSTIC.operating_characteristics(0.4, sensitivity, 0.95).iloc[0])


def test_a_diagnostic_study_that_ends_short_gets_the_final_threshold():
    groups = (47, 57), (125, 138)
    found = DIAGNOSTIC.analyse(*groups, final=True)
    assert (DIAGNOSTIC.analyse(*groups).decision, found.decision) == ("continue", "success")
    assert found.effects[0][2:4] == pytest.approx(stats.beta.ppf([0.03, 0.97], 47.1, 10.1))


def test_traps_get_advice():
    with pytest.warns(DesignWarning, match="5 of 5 reference positives.*raise min_positives"):
        assert DIAGNOSTIC.analyse((5, 5), (92, 95)).decision == "efficacy"
    with pytest.warns(DesignWarning, match="6 of 6 reference negatives"):
        DIAGNOSTIC.analyse((185, 194), (6, 6))
    design, arm = replace(SURVIVAL, cuts=[2, 9]), (np.linspace(1, 8, 30), np.arange(30) % 2)
    with pytest.warns(DesignWarning, match=r"write cuts = \[2.0\]"):
        design.analyse(arm, arm, 5, n_imputations=100)
    with pytest.warns(DesignWarning, match="at the look at 60 patients"):
        design.operating_characteristics(0.1, 1, 10, n_trials=2)
