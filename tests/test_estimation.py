"""`estimation` describes the estimates that `analyse` gives, so each test puts data through `analyse`."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from helpers import UnreachableTargetError, simulation
from helpers.commensurate import CommensurateDesign
from helpers.follow_up import KaplanMeier
from helpers.goldilocks import BinaryDesign, DiagnosticDesign, HorizonDesign, SurvivalDesign
from helpers.monitoring import (
    GeneralizedNormal,
    SingleArmDesign,
    TwoArmDesign,
    enthusiastic_prior,
    skeptical_prior,
)
from helpers.success import SequentialDesign

pytestmark = pytest.mark.filterwarnings("ignore::helpers.DesignWarning")
RULES = dict(success_threshold=0.9, futility_threshold=0.1)
MEASURES = ["bias", "rmse", "coverage"]


def measures(effects, truth, weights=None):
    errors = np.array([one.estimate - truth for one in effects])
    covered = [one.low <= truth <= one.high for one in effects]
    bias, square, coverage = (np.average(x, weights=weights) for x in (errors, errors**2, covered))
    return [bias, square**0.5, coverage]


@pytest.mark.parametrize(
    "settings",
    [
        dict(),
        dict(test="posterior", lower_is_better=True, margin=0.1, prior=[2, 3]),
        dict(goal=0.3, test="binomial"),
        dict(goal=0.6, lower_is_better=True),
        dict(goal=0.3, test="posterior"),
    ],
)
def test_binary_goldilocks_trial_by_trial(settings):
    design = BinaryDesign(max_n=60, looks=[40], **RULES, **settings)
    truth = dict(control_rate=None if design.goal else 0.35, treatment_rate=0.47, dropout=0.1)
    effects = []
    for trial in range(60):
        last = design.trace(**truth, trial=trial).iloc[-1]
        arms = ("treatment",) if design.goal else ("control", "treatment")
        counts = {arm: (last[f"{arm}_successes"], last[f"{arm}_failures"], 0) for arm in arms}
        effects.append(design.analyse(**counts, final=True).effects[0])
    found = design.estimation(**truth, n_trials=60).iloc[0]
    expected = measures(effects, 0.47 - (truth["control_rate"] or 0))
    assert found[MEASURES].tolist() == pytest.approx(
        expected, abs=5e-4
    )  # the median's approximation


def test_goldilocks_trials_that_stop_at_the_first_look_overstate_the_effect():
    design = BinaryDesign(max_n=300, looks=[100, 150, 200, 250], outcome_delay=2, **RULES)
    found = design.estimation(0.4, 0.58, 10, by_look=True)
    plain = design.operating_characteristics(0.4, 0.58, 10, by_look=True)
    pd.testing.assert_frame_equal(found[plain.columns], plain)
    assert found["p_early_win"][0] == plain["p_stop_then_win"][0]
    assert found["early_win_bias_at_100"][0] == pytest.approx(0.11, abs=0.01)


def test_diagnostic_trial_by_trial():
    design = DiagnosticDesign(
        max_n=200,
        looks=[100],
        sensitivity_goal=0.6,
        specificity_goal=0.8,
        success_threshold=[0.99],
        final_threshold=0.9,
        futility_threshold=0.1,
    )
    truth = dict(prevalence=0.3, sensitivity=0.78, specificity=0.9)
    both = []
    for trial in range(80):
        tp, fn, tn, fp = design.trace(**truth, trial=trial).iloc[-1].filter(regex="^(true|false)_")
        both.append(design.analyse((tp, tp + fn), (tn, tn + fp)).effects)
    found = design.estimation(**truth, n_trials=80).iloc[0]
    assert found[MEASURES].tolist() == pytest.approx(measures([one[0] for one in both], 0.78))
    specificity = found[[f"specificity_{name}" for name in MEASURES]].tolist()
    assert specificity == pytest.approx(measures([one[1] for one in both], 0.9))


@pytest.mark.parametrize(
    ("max_n", "hazard", "settings"),
    [
        (80, 0.1, dict()),
        (16, 0.02, dict()),  # some trials have no events, and some have none in one arm
        (16, 0.02, dict(test="posterior")),
        (80, 0.1, dict(test="cox", margin=1.3, allocation=(1, 2))),
    ],
)
def test_survival_trials_have_the_errors_that_analyse_gives(max_n, hazard, settings):
    design = SurvivalDesign(
        max_n=max_n, looks=[max_n // 2], follow_up=4, alpha=0.15, **RULES, **settings
    )
    truth = dict(control_hazard=hazard, hazard_ratio=0.6, accrual_rate=2, dropout_hazard=0.02)
    trials = design._run(design._one_scenario(truth), simulation.generator(0, 0), 50)
    effects = []
    for t, (entry, treated, event, dropout) in enumerate(zip(*trials.patients, strict=True)):
        last = design.trace(**truth, trial=t).iloc[-1]
        close = entry[last.n - 1] + (0 if last.decision == "futility" else design.follow_up)
        times = np.minimum(np.minimum(event, dropout), close - entry)[: last.n]
        events = times == event[: last.n]
        arms = [
            (times[who], events[who], ~events[who])
            for who in (~treated[: last.n], treated[: last.n])
        ]
        effects += design.analyse(*arms, final=True).effects
    # As errors on the log scale, added to the truth so that the limits can stay as they are.
    logs = [one._replace(estimate=0.6 + np.log(one.estimate / 0.6)) for one in effects]
    found = design.estimation(**truth, n_trials=50).iloc[0]
    assert 0 < found.p_stop_futility < 1
    assert (len(effects) < 50) == (hazard < 0.1)
    assert found[MEASURES].tolist() == pytest.approx(measures(logs, 0.6), abs=1e-6)


def test_with_no_looks_coxs_estimate_behaves_as_theory_says():
    design = SurvivalDesign(max_n=200, follow_up=10)
    found = design.estimation(0.1, 0.7, 20, n_trials=1500).iloc[0]
    # Patient i enrols, on average, (200 − i) / 20 before the last.
    waits = 10 + np.arange(200) / 20
    events = sum((1 - np.exp(-hazard * waits)).mean() * 100 for hazard in (0.1, 0.07))
    assert found.mean_events == pytest.approx(events, abs=4 * found.mean_events_se + 0.2)
    assert found.bias == pytest.approx(0, abs=4 * found.bias_se)
    assert found.rmse == pytest.approx(2 / events**0.5, abs=4 * found.rmse_se)
    assert found.coverage == pytest.approx(0.95, abs=4 * found.coverage_se)
    assert np.isnan(design.estimation(0.1, 0.7, 20, effect_steps=[[2, 0]], n_trials=5)["bias"][0])


def test_with_only_the_last_patient_pending_the_horizon_design_estimates_as_the_binary_one():
    settings = dict(max_n=120, looks=[60], test="risk-difference", **RULES)
    ours = HorizonDesign(horizon=1, **settings).estimation(0.4, 0.6, 0.001, n_trials=2000).iloc[0]
    binary = (
        BinaryDesign(outcome_delay=1, **settings)
        .estimation(0.4, 0.6, 0.001, n_trials=40_000)
        .iloc[0]
    )
    for name in (*MEASURES, "early_win_bias"):
        assert ours[name] == pytest.approx(binary[name], abs=4.1 * ours[f"{name}_se"])


def test_imputing_the_lost_keeps_the_coverage():
    design = HorizonDesign(max_n=150, horizon=10, goal=0.5, test="posterior")
    found = design.estimation(None, 0.6, 5, dropout=0.4, n_trials=2000).iloc[0]
    assert found.coverage == pytest.approx(0.95, abs=4 * found.coverage_se)
    assert found.bias == pytest.approx(-0.1 * 2 / 152, abs=4 * found.bias_se)  # the prior's pull


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules", [dict(), dict(two_sided=True, lower_is_better=True, overrule=0.3, futility=-0.05)]
)
def test_sequential_estimates_against_analyse_on_a_grid(rules):
    design = SequentialDesign.for_means(100, 1, [0.4], spending="pocock", **rules)
    truth = -0.25 if design.lower_is_better else 0.25
    first, last = design.standard_error / 0.4**0.5, design.standard_error
    z = np.linspace(-5, 5, 801)[1::2]
    effects = []
    weights = []
    later = np.zeros(z.size)
    for estimate, weight in zip(truth + first * z, stats.norm.pdf(z), strict=True):
        found = design.analyse(estimate, 1)
        stops = {"continue": 0, "futility": 1 - design.overrule}.get(found.decision, 1)
        if stops:
            effects.append(found.effects)
            weights.append(weight * stops)
        # Given the first estimate, the second is normal.
        goes_on = stats.norm.pdf(truth + last * z, 0.4 * estimate + 0.6 * truth, last * 0.6**0.5)
        later += weight * (1 - stops) * goes_on / goes_on.sum()
    effects += [design.analyse(estimate, 2).effects for estimate in truth + last * z]
    weights += list(later)
    found = design.estimation(truth).iloc[0]
    for k, prefix in enumerate(("", "adjusted_")):
        bias, rmse, coverage = measures([one[k] for one in effects], truth, weights)
        # A cell of the grid holds up to 1% of the trials, and there are four edges of coverage.
        assert found[[f"{prefix}bias", f"{prefix}rmse"]].tolist() == pytest.approx(
            [bias, rmse], abs=0.003
        )
        assert found[f"{prefix}coverage"] == pytest.approx(coverage, abs=0.006)


def test_with_no_futility_rule_the_stagewise_interval_covers_exactly():
    design = SequentialDesign.for_survival(300, [0.3, 0.6], spending="obrien-fleming")
    found = design.estimation([0, -0.3, -0.6])
    assert found["adjusted_coverage"].tolist() == pytest.approx([0.95] * 3, abs=0.002)


def test_exact_estimates_of_proportions():
    design = SequentialDesign.for_proportions(12, 0.3, 0.7)
    pairs = list(itertools.product(range(13), repeat=2))
    effects = [
        design.analyse(design.estimate((a, 12 - a), (b, 12 - b))).effects[0] for a, b in pairs
    ]
    weights = [stats.binom.pmf(a, 12, 0.3) * stats.binom.pmf(b, 12, 0.7) for a, b in pairs]
    found = design.estimation(0.4, exact=True).iloc[0]
    assert found[MEASURES].tolist() == pytest.approx(measures(effects, 0.4, weights), abs=1e-9)


def test_one_monitored_arm_against_every_path():
    priors = skeptical_prior(0.6, 0.3, (0, 1), peak=1.5), enthusiastic_prior(0.6, 0.3, (0, 1))
    design = SingleArmDesign(*priors, max_n=20, looks=[10], min_skeptic_weight=0.3)
    ends = []
    for x, more in itertools.product(range(11), repeat=2):
        found = design.analyse(x, 10)
        is_early = found.decision == "efficacy"
        if found.decision == "continue":
            found = design.analyse(x + more, 20)
        ends.append((found.effects, stats.binom.pmf([x, more], 10, 0.35).prod(), is_early))
    row = design.estimation(0.35).iloc[0]
    for k, prefix in enumerate(("median_", "")):
        for group in ("", "early_win_"):
            chosen = [(effects[k], weight) for effects, weight, early in ends if early or not group]
            expected = measures([one for one, _ in chosen], 0.35, [weight for _, weight in chosen])
            assert row[[prefix + group + name for name in MEASURES]].tolist() == pytest.approx(
                expected, abs=1e-3
            )


def test_two_monitored_arms_against_every_count():
    priors = skeptical_prior(0, 0.3, (-1, 1), shoulder=0.75), enthusiastic_prior(0, 0.3, (-1, 1))
    control = GeneralizedNormal(0.4, 0.2, 2, (0, 1))
    design = TwoArmDesign(
        *priors,
        control_prior=control,
        max_n=15,
        looks=[],
        allocation=[[1, 2]],
        min_skeptic_weight=0.2,
    )
    pairs = list(itertools.product(range(6), range(11)))
    both = [design.analyse((a, 5), (b, 10)).effects for a, b in pairs]
    weights = [stats.binom.pmf(a, 5, 0.3) * stats.binom.pmf(b, 10, 0.7) for a, b in pairs]
    row = design.estimation(0.3, 0.4).iloc[0]
    for k, prefix in enumerate(("median_", "")):
        expected = measures([one[k] for one in both], 0.4, weights)
        assert row[[prefix + name for name in MEASURES]].tolist() == pytest.approx(
            expected, abs=1e-3
        )


GAUCHER = CommensurateDesign(
    max_n=40,
    interim_n=20,
    early_win=0.99,
    futility=0.25,
    min_effect=15,
    historical_control=[25, 0, 22.7],
    historical_treatment=[25, 25, 19.7],
)


@pytest.mark.parametrize("lower", [False, True])
def test_commensurate_trial_by_trial(lower):
    design = replace(GAUCHER, lower_is_better=lower, futility=None)
    sign = -1 if lower else 1
    noise = design._noise(simulation.generator(0, 0), 40)
    effects = []
    for errors in noise:
        outcomes = np.array([[0], [10]]) + sign * 25 * errors[:, 1:]
        for n in (10, 20):
            found = design.analyse(*((n, arm[:n].mean(), arm[:n].std(ddof=1)) for arm in outcomes))
            if found.decision != "continue":
                break
        effects.append(found.effects[0])
    row = design.estimation(10, 25, n_trials=40).iloc[0]
    assert row[MEASURES].tolist() == pytest.approx(
        measures(effects, 10), abs=0.01
    )  # a thousandth of an SD


def test_each_kind_of_example_ends_as_asked():
    design = BinaryDesign(max_n=200, looks=[80, 140], outcome_delay=3, **RULES)
    truth = dict(control_rate=0.3, treatment_rate=0.45, accrual_rate=10)
    for ending, last in {
        "early win": ["efficacy", "success"],
        "futility": ["futility", "failure"],
        "stop then fail": ["efficacy", "failure"],
    }.items():
        assert (
            design.trace(**truth, ending=ending).iloc[-1][["decision", "outcome"]].tolist() == last
        )
    with pytest.raises(UnreachableTargetError, match="none of 5,000"):
        design.fixed().trace(**truth, ending="futility")


def test_a_monitored_example_is_judged_as_analyse_judges_it():
    priors = skeptical_prior(0.4, 0.67, (0, 1)), enthusiastic_prior(0.4, 0.67, (0, 1))
    design = SingleArmDesign(*priors, max_n=60, look_every=5, outcome_delay=8)
    path = design.trace(rate=0.55, accrual_rate=1, ending="stop then fail")
    replayed = design.replay(path[["responders", "n"]], final=True)
    assert path["decision"].tolist() == replayed["decision"].tolist()
    assert path["decision"].tolist()[-2:] == ["efficacy", "inconclusive"]
    assert path["p_efficacy"].tolist() == pytest.approx(replayed["p_efficacy"].tolist(), abs=1e-5)


def test_probability_of_success_is_the_average_of_power():
    design = BinaryDesign(max_n=50, goal=0.3, test="binomial")
    fewest = stats.binom.isf(0.025, 50, 0.3) + 1
    found = design.probability_of_success(treatment_rate=stats.beta(5, 5), n_trials=40_000)
    assert found.pos == pytest.approx(
        stats.betabinom.sf(fewest - 1, 50, 5, 5), abs=4 * found.pos_se
    )

    priors = skeptical_prior(0.4, 0.67, (0, 1)), enthusiastic_prior(0.4, 0.67, (0, 1))
    monitored = SingleArmDesign(*priors, max_n=40, looks=[])
    fewest = monitored.boundaries()["efficacy"].item()
    expected = stats.betabinom.sf(fewest - 1, 40, 6, 4)
    assert monitored.probability_of_success(stats.beta(6, 4)) == pytest.approx(expected, abs=1e-3)


def test_two_levels_are_judged_on_the_same_imputations():
    design = SurvivalDesign(max_n=100, looks=[60], follow_up=6, futility_threshold=0.2)
    truth = dict(control_hazard=0.1, hazard_ratio=0.55, accrual_rate=5, n_trials=400)
    rates = design.chance_of_success(alpha=np.linspace(0.02, 0.025, 11), **truth)["p_success"]
    assert rates.is_monotonic_increasing and rates.iloc[-1] > rates[0]


def test_the_priors_probability_of_the_claim():
    design = BinaryDesign(
        max_n=50, test="posterior", prior=[[3, 7], [2, 2]], lower_is_better=True, margin=0.1
    )
    expected = integrate.quad(
        lambda p: stats.beta.pdf(p, 3, 7) * stats.beta.cdf(p + 0.1, 2, 2), 0, 1
    )[0]
    assert design.prior_evidence().p_claim == pytest.approx(expected, abs=1e-5)
    survival = SurvivalDesign(
        max_n=50, follow_up=1, test="posterior", prior=[[4, 30], [6, 50]], margin=1.3
    )
    ratio = stats.betaprime(6, 4, scale=30 / 50)
    assert survival.prior_evidence().p_claim == pytest.approx(ratio.cdf(1.3), abs=1e-5)


def test_kaplan_meier_against_scipy():
    rng = np.random.default_rng(1)
    times, events = rng.integers(1, 12, 60).astype(float), rng.random(60) < 0.7
    theirs = stats.ecdf(stats.CensoredData.right_censored(times, ~events)).sf
    curve = KaplanMeier.of(times, events)
    assert [curve.at(t) for t in (0.5, 3, 7.5)] == pytest.approx(theirs.evaluate([0.5, 3, 7.5]))
    assert KaplanMeier.of(np.array([1.0, 2, 4, 9]), np.ones(4, bool)).median == 3
    assert np.isnan(KaplanMeier.of(times, np.zeros(60, bool)).median)
