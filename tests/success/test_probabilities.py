from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from helpers.success import SequentialDesign

PRIOR = stats.norm(0.3, 0.45)
PARTS = ("pos", "pos_post", "p_stop_efficacy", "p_stop_futility", "p_continue")


def parts(design, prior):
    result = design.probability_of_success(prior)
    return [getattr(result, name) for name in PARTS]


def one_look(look=0.5, **rules):
    return SequentialDesign.for_means(
        234, 1, [look], **{"spending": "pocock", "futility": 0.1} | rules
    )


def two_looks(**rules):
    return SequentialDesign.for_means(
        120, 1, [1 / 3, 2 / 3], **{"spending": "pocock", "futility": [0, 0.1]} | rules
    )


@pytest.mark.parametrize(
    ("spending", "bounds"),
    [(None, (np.inf, 0.1812)), ("obrien-fleming", (0.3873, 0.1820)), ("pocock", (0.2820, 0.2035))],
)
def test_bounds_match_a_separate_computation(spending, bounds):
    assert one_look(spending=spending).efficacy_bounds == pytest.approx(bounds, abs=5e-5)


def test_gallium():
    prior = stats.norm(np.log(0.9288563), np.sqrt(4 / 12))
    looks = [111 / 370, 248 / 370]
    design = SequentialDesign.for_survival(
        370, looks, efficacy=[None, 2.5028232, 1.9936295], futility=[0, None]
    )
    final_only = SequentialDesign.for_survival(370, efficacy=[1.9936295])
    assert final_only.probability_of_success(prior).pos == pytest.approx(0.410, abs=5e-4)
    assert design.probability_of_success(prior).pos_post == pytest.approx(0.322, abs=5e-4)
    spent = SequentialDesign.for_survival(
        370, looks, spending="obrien-fleming", efficacy_looks=[False, True]
    )
    without_first = SequentialDesign.for_survival(370, looks[1:], spending="obrien-fleming")
    assert spent.efficacy_bounds == pytest.approx([-np.inf, *without_first.efficacy_bounds])


@pytest.mark.parametrize("look", [0.01, 0.5, 0.99])
@pytest.mark.parametrize("overrule", [0, 0.3])
def test_closed_form_equals_the_recursion(look, overrule):
    design = one_look(look, overrule=overrule)
    same_by_another_name = stats.gennorm(2, 0.3, 0.45 * 2**0.5)
    assert parts(design, PRIOR) == pytest.approx(parts(design, same_by_another_name), abs=1e-8)


@pytest.mark.parametrize(
    "prior",
    [
        stats.t(2, 0.3, 0.2),
        stats.cauchy(0.1, 0.1),
        stats.laplace(0.21, 0.1),
        stats.beta(0.5, 0.5),
        stats.uniform(0.1, 0.01),
        stats.triang(0.3, -0.2, 0.9),
    ],
    ids=lambda prior: prior.dist.name,
)
def test_any_distribution_equals_power_averaged_over_its_quantiles(prior):
    design = one_look()
    (upper, final), covariance = design.efficacy_bounds, np.array([[2, 1], [1, 1]]) * 2 / 234

    def power(quantile):
        effect = prior.ppf(quantile)
        late = stats.multivariate_normal.cdf(
            [upper, np.inf], [effect] * 2, covariance, lower_limit=[0.1, final]
        )
        return late + stats.norm.sf(upper, effect, covariance[0, 0] ** 0.5)

    expected = integrate.quad(power, 0, 1, points=[0.3, 0.5], epsabs=1e-9, limit=200)[0]
    assert design.probability_of_success(prior).pos == pytest.approx(expected, abs=1e-7)


def test_mixtures_in_both_forms_and_discrete_priors():
    design = two_looks()
    pairs = [(0.3, stats.norm(0, 0.05)), (0.7, PRIOR)]
    scipy_form = stats.Mixture(
        [stats.Normal(mu=0, sigma=0.05), stats.Normal(mu=0.3, sigma=0.45)], weights=[0.3, 0.7]
    )
    expected = sum(weight * design.probability_of_success(part).pos for weight, part in pairs)
    assert design.probability_of_success(pairs).pos == pytest.approx(expected, abs=1e-9)
    assert parts(design, scipy_form) == pytest.approx(parts(design, pairs), abs=1e-9)
    power = design.operating_characteristics([0, 1])["p_success"] @ [0.6, 0.4]
    for prior in (
        stats.bernoulli(0.4),
        stats.rv_discrete(values=([0, 1], [0.6, 0.4])),
        [(0.6, 0), (0.4, 1)],
    ):
        assert design.probability_of_success(prior).pos == pytest.approx(power, abs=1e-9)


def test_draws_scatter_as_their_standard_errors_say():
    design, rng = one_look(), np.random.default_rng(1)
    exact = design.probability_of_success(PRIOR)
    results = [design.probability_of_success(rng.normal(0.3, 0.45, 500)) for _ in range(100)]
    for name in PARTS:
        z = [(getattr(r, name) - getattr(exact, name)) / getattr(r, f"{name}_se") for r in results]
        assert abs(np.mean(z)) < 4 / 100**0.5
        assert np.std(z) == pytest.approx(1, abs=4 / 200**0.5)


def test_many_draws_are_interpolated_accurately():
    effects = np.linspace(-0.5, 1, 50)
    few, many = (parts(two_looks(), np.tile(effects, copies)) for copies in (1, 400))
    assert many == pytest.approx(few, abs=1e-8)


@pytest.mark.parametrize(
    ("mean", "sd", "futility"),
    [
        (1.5, 0.05, -0.1),
        (-2, 0.1, 0.1),
        (-0.9, 0.05, 0.25),
        (8, 0.02, 0.1),
        (9, 0.8, 0.1),
        (0.3, 0.45, 0.282014),
    ],
)
def test_pos_post_when_continuing_is_very_unlikely(mean, sd, futility):
    design = one_look(futility=futility)
    upper, final = design.efficacy_bounds
    interim_variance, final_variance = sd**2 + 2 / 117, sd**2 + 2 / 234
    slope = final_variance / interim_variance
    x = np.linspace(futility, upper, 200_001)
    weight = special.softmax(-((x - mean) ** 2) / (2 * interim_variance))
    wins = stats.norm.sf(final, mean + slope * (x - mean), np.sqrt(final_variance * (1 - slope)))
    result = design.probability_of_success(stats.norm(mean, sd))
    assert result.p_continue < 1e-6
    assert result.pos_post == pytest.approx(
        integrate.simpson(weight * wins) / integrate.simpson(weight), rel=1e-6
    )


def simulate_patients(design, estimate_at, n_trials, rng):
    """Success, and whether each look was passed, for trials whose data `estimate_at` summarises."""
    sign = -1 if design.lower_is_better else 1
    running, won, passed = np.ones(n_trials, bool), np.zeros(n_trials, bool), []
    for k, look in enumerate(design.looks):
        estimate = sign * estimate_at(look)
        won |= running & (estimate > sign * design.efficacy_bounds[k])
        futile = (estimate < sign * design.futility_bounds[k]) & (
            rng.random(n_trials) >= design.overrule
        )
        running = running & ~won & ~futile
        passed.append(running)
    return won | running & (sign * estimate_at(1) > sign * design.efficacy_bounds[-1]), passed


def assert_close(simulated, exact):
    assert simulated.mean() == pytest.approx(exact, abs=4 * stats.sem(simulated))


def test_patient_level_simulation_of_a_non_inferiority_trial_with_every_option():
    rng, n_trials, prior = np.random.default_rng(7), 100_000, stats.t(4, -0.5, 2)
    design = SequentialDesign.for_means(
        30,
        5,
        [1 / 3, 2 / 3],
        allocation=2,
        spending="pocock",
        futility=[1.5, 0.5],
        overrule=0.25,
        lower_is_better=True,
        margin=1,
    )
    control = rng.normal(0, 5, (n_trials, 30))
    treated = rng.normal(prior.rvs((n_trials, 1), random_state=rng), 5, (n_trials, 60))

    def estimate_at(t):
        return treated[:, : round(60 * t)].mean(axis=1) - control[:, : round(30 * t)].mean(axis=1)

    won, passed = simulate_patients(design, estimate_at, n_trials, rng)
    result = design.probability_of_success(prior)
    assert_close(won, result.pos)
    for running, row in zip(passed, result.by_look.itertuples(), strict=True):
        assert_close(running, row.p_continue)
        assert_close(won[running], row.pos_post)


def test_patient_level_simulation_of_proportions():
    rng, n_trials = np.random.default_rng(8), 40_000
    design = SequentialDesign.for_proportions(
        400, 0.3, 0.39, [0.5], allocation=1.505, spending="pocock", futility=0.02
    )
    treated = rng.binomial(301, 0.39, (2, n_trials)).cumsum(axis=0) / [[301], [602]]
    control = rng.binomial(200, 0.3, (2, n_trials)).cumsum(axis=0) / [[200], [400]]
    pooled = (301 * treated + 200 * control) / 501
    z = (treated - control) / np.sqrt(pooled * (1 - pooled) * (1 / 301 + 1 / 200) / [[1], [2]])
    early, late = z > design.boundaries()[["efficacy_z"]].to_numpy()
    passed = ~early & (treated[0] - control[0] >= 0.02)
    won = early | passed & late
    row = design.operating_characteristics(0.09, exact=True).iloc[0]
    assert_close(won, design.operating_characteristics(0.09)["p_success"][0])
    sizes = np.where(passed, 1002, 501)
    assert_close(won, row.p_success)
    assert_close(sizes, row.mean_n)
    assert row.sd_n == pytest.approx(501 * np.sqrt(row.p_reach_max * (1 - row.p_reach_max)))


def test_patient_level_simulation_of_the_log_rank_test():
    rng, n_trials, treated = np.random.default_rng(9), 4000, np.arange(900) < 600
    design = SequentialDesign.for_survival(400, [0.5], allocation=2, spending="pocock", futility=0)
    in_order = treated[
        rng.exponential(np.where(treated, 1 / 0.8, 1), (n_trials, 900)).argsort(axis=1)
    ]
    share = in_order[:, ::-1].cumsum(axis=1)[:, ::-1] / np.arange(900, 0, -1)

    def estimate_at(t):
        events = slice(round(400 * t))
        z = (in_order - share)[:, events].sum(axis=1) / np.sqrt(
            (share * (1 - share))[:, events].sum(axis=1)
        )
        return z * design.standard_error / t**0.5

    won, _ = simulate_patients(design, estimate_at, n_trials, rng)
    assert_close(won, design.operating_characteristics(np.log(0.8))["p_success"][0])


def test_density_after_continue_is_bayes_rule():
    design, grid = one_look(), np.linspace(-1.5, 2, 1401)
    interim = stats.norm(grid, np.sqrt(2 / 117))
    unscaled = PRIOR.pdf(grid) * (interim.cdf(design.efficacy_bounds[0]) - interim.cdf(0.1))
    expected = unscaled / np.trapezoid(unscaled, grid)
    assert design.density_after_continue(PRIOR, grid) == pytest.approx(expected, abs=1e-7)
    from_draws = design.density_after_continue(PRIOR.ppf(np.arange(0.5, 2000) / 2000), grid)
    assert np.trapezoid(from_draws, grid) == pytest.approx(1, abs=1e-6)
    assert from_draws @ grid == pytest.approx(expected @ grid, rel=1e-4)


def test_unblinded_pos_is_the_conjugate_predictive_probability():
    design, estimate, variance = one_look(), 0.2, 2 / 117
    precision = 1 / 0.45**2 + 1 / variance
    mean = (0.3 / 0.45**2 + estimate / variance) / precision
    needed = 2 * design.efficacy_bounds[1] - estimate
    analysis = design.analyse(estimate, prior=PRIOR)
    assert analysis.pos == pytest.approx(
        stats.norm.sf(needed, mean, np.sqrt(1 / precision + variance)), abs=1e-8
    )
    assert analysis.conditional_power == pytest.approx(
        stats.norm.sf(needed, estimate, variance**0.5), abs=1e-9
    )


def test_unblinded_pos_averages_to_pos_after_continue():
    design = two_looks()
    x = np.linspace(0, design.efficacy_bounds[0], 41)
    density = stats.norm.pdf(x, 0.3, np.sqrt(0.45**2 + 2 / 40))
    pos = [design.analyse(estimate, prior=PRIOR).pos for estimate in x]
    expected = integrate.simpson(density * pos) / integrate.simpson(density)
    assert design.probability_of_success(PRIOR).by_look["pos_post"][0] == pytest.approx(
        expected, abs=1e-6
    )


def test_decisions():
    design = one_look()
    assert [design.analyse(x).decision for x in (0.09, 0.1, 0.28, 0.29)] == [
        "futility",
        "continue",
        "continue",
        "efficacy",
    ]
    assert [design.analyse(x, look=2).decision for x in (0.2, 0.21)] == ["failure", "success"]


def test_the_three_futility_scales():
    by_z = one_look(futility=0.1 / np.sqrt(2 / 117), futility_scale="z")
    assert by_z.futility_bounds == pytest.approx([0.1])
    trend = one_look(futility=0.2, futility_scale="conditional-power")
    assert trend.analyse(trend.futility_bounds[0]).conditional_power == pytest.approx(0.2)
    hoped = replace(trend, conditional_power_effect=0.3)
    needed = 2 * hoped.efficacy_bounds[1] - hoped.futility_bounds[0]
    assert stats.norm.sf(needed, 0.3, np.sqrt(2 / 117)) == pytest.approx(0.2)


def test_always_overruling_is_having_no_rule():
    assert parts(two_looks(overrule=1), PRIOR) == pytest.approx(
        parts(two_looks(futility=None), PRIOR), abs=1e-9
    )
    assert two_looks().probability_of_success(PRIOR).max_pos == pytest.approx(
        parts(two_looks(overrule=1), PRIOR)[0]
    )


@given(
    looks=st.lists(st.integers(5, 99), max_size=3, unique=True).map(
        lambda xs: [x / 100 for x in sorted(xs)]
    ),
    spending=st.sampled_from([None, "pocock", "obrien-fleming"]),
    futility=st.floats(-0.5, 0.15),
    overrule=st.sampled_from([0, 0.4]),
    margin=st.sampled_from([0, 0.05]),
    mean=st.floats(-1, 1),
    sd=st.floats(0.01, 2),
    factor=st.sampled_from([-1, 1e-4, -250.0, 1e6]),
)
def test_probabilities_add_up_and_ignore_units_and_direction(
    looks, spending, futility, overrule, margin, mean, sd, factor
):
    def in_units(k):
        design = SequentialDesign.for_means(
            100,
            abs(k),
            looks,
            spending=spending,
            futility=[futility * k] * len(looks),
            overrule=overrule,
            margin=margin * abs(k),
            lower_is_better=k < 0,
        )
        return parts(design, stats.norm(mean * k, sd * abs(k)))

    pos, pos_post, efficacy, futile, continues = values = in_units(1)
    assert all(0 <= value <= 1 for value in values)
    assert efficacy + futile + continues == pytest.approx(1, abs=1e-9)
    assert efficacy + continues * pos_post == pytest.approx(pos, abs=1e-9)
    assert in_units(factor) == pytest.approx(values, abs=1e-7)
