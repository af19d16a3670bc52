import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from helpers import InputError
from helpers.goldilocks import BinaryDesign, _patients

DESIGN = BinaryDesign(
    max_n=300, looks=[100, 150, 200, 250], success_threshold=0.9, futility_threshold=0.1
)


def p_value(test, margin, priors, x0, n0, x1, n1):
    table = [[x1, n1 - x1], [x0, n0 - x0]]
    if test == "fisher":
        return stats.fisher_exact(table, alternative="greater").pvalue
    if test == "chi-squared":
        return (
            stats.chi2_contingency(table, correction=False).pvalue / 2 if x1 / n1 > x0 / n0 else 1
        )
    if test == "risk-difference":
        rate = np.linspace(margin, 1, 200_001)  # the constrained estimate, by search
        best = rate[
            (stats.binom.logpmf(x0, n0, rate) + stats.binom.logpmf(x1, n1, rate - margin)).argmax()
        ]
        variance = stats.bernoulli.var(best) / n0 + stats.bernoulli.var(best - margin) / n1
        return stats.norm.sf((x1 / n1 - x0 / n0 + margin) / variance**0.5)
    control, treated = (
        stats.beta(a + x, b + n - x)
        for (a, b), x, n in zip(priors, (x0, x1), (n0, n1), strict=True)
    )
    return integrate.quad(lambda u: treated.cdf(control.ppf(u) - margin), 0, 1, epsabs=1e-6)[0]


@pytest.mark.parametrize(
    ("test", "margin", "alpha"),
    [
        ("chi-squared", 0, 0.1),
        ("fisher", 0, 0.1),
        ("risk-difference", 0.15, 0.04),
        ("posterior", 0.1, 0.04),
    ],
)
def test_predictive_probabilities_by_brute_force(test, margin, alpha):
    priors = ((2, 3), (0.5, 0.5))
    design = BinaryDesign(
        max_n=21, looks=[15], allocation=(1, 2), test=test, margin=margin, alpha=alpha, prior=priors
    )
    wins = cache(lambda *counts: p_value(test, margin, priors, *counts) < alpha)

    def chance(to_come):
        total = 0
        for outcomes in itertools.product((0, 1), repeat=sum(to_come)):
            counts, probability = [[1, 3], [6, 2]], 1  # a Pólya urn, one patient at a time
            for arm, fails in zip(np.repeat([0, 1], to_come), outcomes, strict=True):
                probability *= (counts[arm][fails] + priors[arm][fails]) / (
                    sum(counts[arm]) + sum(priors[arm])
                )
                counts[arm][fails] += 1
            total += probability * wins(counts[0][0], sum(counts[0]), counts[1][0], sum(counts[1]))
        return total

    found = design.analyse(control=(1, 3, 1), treatment=(6, 2, 2))
    assert 0.01 < found.p_now < 0.99
    assert (found.p_now, found.p_max) == pytest.approx((chance((1, 2)), chance((3, 6))), abs=1e-12)


@pytest.mark.parametrize(
    ("test", "margin"),
    [("chi-squared", 0), ("fisher", 0), ("risk-difference", 0.07), ("posterior", 0)],
)
def test_winning_counts_in_a_larger_trial(test, margin):
    fewest = replace(DESIGN, test=test, margin=margin)._final.fewest_to_win(90, 170)
    for x0 in (0, 1, 17, 45, 80):
        below, at = (
            p_value(test, margin, [(1, 1)] * 2, x0, 90, x1, 170)
            for x1 in (max(fewest[x0] - 1, 0), int(fewest[x0]))
        )
        assert at < 0.025
        assert below >= 0.025 or fewest[x0] == 0


@pytest.mark.parametrize("test", ["binomial", "chi-squared", "posterior"])
def test_one_arm(test):
    x = np.arange(41)
    p = {
        "binomial": stats.binom.sf(x - 1, 40, 0.3),
        "chi-squared": stats.norm.sf(x, 12, 8.4**0.5),
        "posterior": stats.beta.cdf(0.3, 1 + x, 41 - x),
    }[test]
    design = BinaryDesign(max_n=40, looks=[20], goal=0.3, test=test)
    assert design.analyse(treatment=(8, 7, 5)).p_max == pytest.approx(
        stats.betabinom.pmf(x - 8, 25, 9, 8) @ (p < 0.025)
    )
    row = design.fixed().operating_characteristics(treatment_rate=0.5).iloc[0]
    assert row.p_success == pytest.approx(
        stats.binom.pmf(x, 40, 0.5) @ (p < 0.025), abs=4 * row.p_success_se
    )


def test_lower_is_better_mirrors_and_harm_never_wins():
    design = replace(DESIGN, prior=((1, 2), (3, 1)))
    mirror = replace(DESIGN, prior=((2, 1), (1, 3)), lower_is_better=True)
    assert mirror.analyse((30, 20, 15), (20, 30, 15)) == design.analyse((20, 30, 15), (30, 20, 15))
    assert DESIGN.analyse((140, 10, 0), (10, 140, 0)).decision == "failure"
    assert DESIGN.operating_characteristics(0.6, 0.2, n_trials=500)["p_success"][0] == 0


def test_simulation_against_one_patient_at_a_time():
    design = BinaryDesign(
        max_n=36,
        looks=[12, 24],
        success_threshold=[None, 0.7],
        futility_threshold=0.15,
        alpha=0.1,
        outcome_delay=2,
        allocation=(1, 2),
    )
    rng, analyse, trials = np.random.default_rng(2), cache(design.analyse), []
    for _ in range(3000):
        entry = rng.exponential(1 / 3, 36).cumsum()
        arm = np.concatenate([rng.permutation([0, 1, 1]) for _ in range(12)])
        result = np.where(rng.random(36) < 0.1, 3, rng.random(36) > np.where(arm, 0.65, 0.35))

        def look(n, wait, entry=entry, arm=arm, result=result):
            state = np.where(entry[:n] + 2 <= entry[n - 1] + wait, result[:n], 2)
            return analyse(
                *(tuple(np.bincount(state[arm[:n] == a], minlength=4).tolist()) for a in (0, 1))
            )

        n = next((n for n in (12, 24) if look(n, 0).decision != "continue"), 36)
        futile, wins = look(n, 0).decision == "futility", look(n, 9).p_now > 0.5
        would_win = futile and look(36, 9).p_now > 0.5
        trials.append(
            (
                wins and not futile,
                futile,
                futile and n == 12,
                n < 36 and not futile and not wins,
                would_win,
                n,
                entry[n - 1] + 2 * (not futile),
            )
        )
    row = design.operating_characteristics(
        0.35, 0.65, 3, dropout=0.1, n_trials=30_000, by_look=True
    ).iloc[0]
    names = [
        "p_success",
        "p_stop_futility",
        "p_stop_futility_at_12",
        "p_stop_then_fail",
        "p_futile_would_win",
        "mean_n",
        "mean_duration",
    ]
    errors = np.hypot(stats.sem(trials), row[[f"{name}_se" for name in names]].to_numpy())
    assert np.abs((np.mean(trials, axis=0) - row[names].to_numpy()) / errors).max() < 4
    five = ["p_stop_then_win", "p_stop_then_fail", "p_stop_futility", "p_max_win", "p_max_fail"]
    assert row[five].sum() == pytest.approx(1)


def test_traces_are_the_simulated_trials_and_agree_with_analyse():
    design, truth = (
        replace(DESIGN, outcome_delay=1),
        dict(control_rate=0.4, treatment_rate=0.55, accrual_rate=10),
    )
    traces = [design.trace(trial=trial, seed=4, **truth) for trial in range(12)]
    row = design.operating_characteristics(**truth, n_trials=12, seed=4).iloc[0]
    assert np.mean([trace["n"].iloc[-1] for trace in traces]) == pytest.approx(row.mean_n)
    assert np.mean([trace["outcome"].iloc[-1] == "success" for trace in traces]) == row.p_success
    look = traces[0].iloc[0]
    arms = [(look[f"{arm}_successes"], look[f"{arm}_failures"]) for arm in ("control", "treatment")]
    assert design.analyse(*[(*arm, 50 - sum(arm)) for arm in arms]).p_max == pytest.approx(
        look.p_max
    )


def test_success_is_near_alpha_at_the_margin():
    design = BinaryDesign(max_n=800, test="risk-difference", margin=0.1, lower_is_better=True)
    row = design.operating_characteristics(0.3, 0.4, n_trials=30_000).iloc[0]
    assert row.p_success == pytest.approx(0.025, abs=4 * row.p_success_se)


def test_calibration_holds_on_a_fresh_seed():
    found = DESIGN.calibrate([0.2, 0.5], n_trials=10_000, seed=1)
    assert found.interval[0] <= found.value < 0.025
    assert found.achieved <= 0.025
    assert found.confirmed < 0.025 + 4 * np.hypot(found.confirmed_se, found.achieved_se)
    assert found.scenarios["confirmed"].tolist() != found.scenarios["type_i_error"].tolist()


def test_accrual_follows_its_ramp_and_pause():
    arrivals = np.random.default_rng(0).standard_exponential((2000, 200)).cumsum(axis=1)
    times = _patients.entry_times(
        arrivals, {"accrual_rate": 10, "accrual_steps": ((3, 0.5), (5, 0))}
    )
    counts = np.histogram(times, [0, 3, 5, 8])[0] / 2000
    assert counts == pytest.approx([15, 0, 30], abs=4 * np.sqrt(30 / 2000))
    assert counts[1] == 0


@pytest.mark.parametrize(
    "changes",
    [
        dict(margin=0.1),
        dict(test="fisher", margin=0.1),
        dict(goal=0.3, test="fisher"),
        dict(goal=0.3, allocation=(1, 2)),
        dict(test="binomial"),
    ],
)
def test_a_setting_that_the_test_cannot_honour_is_refused(changes):
    with pytest.raises(InputError):
        replace(DESIGN, **changes)
