import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from helpers import DesignWarning
from helpers.commensurate import Arm, CommensurateDesign, _given_variances, _posterior

DESIGN = CommensurateDesign(
    historical_control=Arm(25, 0.0, 22.66),
    historical_treatment=Arm(25, 25.0, 19.65),
    max_n=40,
    interim_n=20,
    min_effect=15,
    early_win=0.994,
    futility=0.25,
)
AGREES, CONFLICTS = (Arm(10, 1, 24), Arm(10, 18, 26)), (Arm(10, 70, 24), Arm(10, 75, 31))
PRIORS = [
    {},
    dict(tau_prior=(1e-4, 1e-6), precision_prior=(1e-4, 1e-4), mean_prior=(0, 1e5)),
    dict(tau_prior=(30, 10)),
    dict(tau_prior=(2, 5000), precision_prior=(50, 500), mean_prior=(-20, 5)),
]
pytestmark = pytest.mark.filterwarnings("ignore::helpers.DesignWarning")


def probabilities(design, arms):
    found = design.analyse(*arms)
    return np.array([found.p_better, found.p_above_minimum])


def test_normal_cdf():
    z = np.r_[np.linspace(-9, 9, 2001), -1e200, 1e200]
    assert list(map(_given_variances.normal_cdf, z)) == pytest.approx(special.ndtr(z), abs=1.5e-7)


def test_decay():
    x = np.linspace(0, 70, 701)
    assert list(map(_given_variances.decay, x)) == pytest.approx(np.exp(-x), rel=1e-7, abs=0)
    assert 0 < _given_variances.decay(np.inf) < 1e-200


@pytest.mark.parametrize("arms", [AGREES, CONFLICTS, (Arm(0, 0, 0), Arm(3, 40, 10))])
def test_merging_components_keeps_the_moments_and_hardly_moves_a_probability(arms):
    model = replace(DESIGN, tau_prior=(2, 100))._model
    unmerged = model._replace(cutoffs=model.cutoffs._replace(likeness=0.0))
    trial = DESIGN._standard(arms)[None]
    ours, whole = (_posterior.posteriors(one, trial)[0] for one in (model, unmerged))
    assert ours[2:] == pytest.approx(whole[2:], rel=1e-9, abs=1e-9)
    assert 0 < abs(ours[:2] - whole[:2]).max() < 1e-5


@pytest.mark.parametrize("priors", PRIORS)
@pytest.mark.parametrize("shared", [True, False])
def test_a_much_finer_grid_agrees_on_hard_data(priors, shared):
    rng = np.random.default_rng(0)
    for borrow, n, conflict in itertools.product(
        ("both", "control", "neither"), (0, 1, 2, 10, 400), (0, 40, 3000)
    ):
        design = replace(DESIGN, shared_variance=shared, borrow=borrow, **priors)
        spread = 25 / np.sqrt(n or 1)
        sizes = n, n or int(rng.integers(2)) * 3
        arms = [
            Arm(size, conflict + rng.normal(10 * k, spread), rng.uniform(5, 50))
            for k, size in enumerate(sizes)
        ]
        trial = design._standard(arms)[None]
        usual, fine = (
            _posterior.posteriors(design._model_at(fineness), trial)[0] for fineness in (1.0, 2.0)
        )
        assert usual[:2] == pytest.approx(fine[:2], abs=1e-4), (borrow, arms)


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("arms", [AGREES, (Arm(2, -5, 9), Arm(2, 12, 40))])
def test_gibbs_sampling_of_the_papers_equations_agrees(shared, arms):
    """No mean is integrated out here, so this shares no algebra with the quadrature."""
    rng, chains = np.random.default_rng(1), 3000
    history = DESIGN.historical_control, DESIGN.historical_treatment
    (n, y, sd), (n0, y0, sd0) = (
        np.array([(a.n, a.mean, a.sd) for a in pair]).T for pair in (arms, history)
    )
    theta, theta0, totals = np.tile(y, (chains, 1)), np.tile(y0, (chains, 1)), 0
    for step in range(700):
        tau = rng.gamma(0.52, 1 / (1 + (theta - theta0) ** 2 / 2))
        new = ((n - 1) * sd**2 + n * (y - theta) ** 2).sum(axis=1, keepdims=True)
        old = ((n0 - 1) * sd0**2 + n0 * (y0 - theta0) ** 2).sum(axis=1, keepdims=True)
        omega = rng.gamma(
            0.01 + (n.sum() + shared * n0.sum()) / 2, 1 / (1 + (new + shared * old) / 2)
        )
        omega0 = omega if shared else rng.gamma(0.01 + n0.sum() / 2, 1 / (1 + old / 2))
        precision = n * omega + tau
        theta = rng.normal((n * omega * y + tau * theta0) / precision, precision**-0.5)
        precision = n0 * omega0 + tau + 1e-4
        theta0 = rng.normal((n0 * omega0 * y0 + tau * theta) / precision, precision**-0.5)
        if step >= 200:
            totals += np.array([theta[:, 1] > theta[:, 0], theta[:, 1] > 15]) / 500
    ours = probabilities(replace(DESIGN, shared_variance=shared), arms)
    assert (abs(ours - totals.mean(axis=1)) < 4 * totals.std(axis=1) / chains**0.5 + 2e-4).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("error:the sampler")
@pytest.mark.parametrize(
    ("arms", "changes"),
    [
        (AGREES, {}),
        (CONFLICTS, {}),
        (CONFLICTS, dict(shared_variance=False, borrow="control")),
    ],
)
def test_pymc_agrees_without_divergences(arms, changes):
    from helpers.mcmc import az

    design = replace(DESIGN, **changes)
    fit = design.sample(*arms, seed=1, draws=1500)
    effect, ours = fit.posterior["effect"].values, design.analyse(*arms)
    assert not fit.sample_stats["diverging"].any()
    for draws, value in ((effect, ours.effect), (1.0 * (effect > 0), ours.p_better)):
        assert draws.mean() == pytest.approx(value, abs=4 * az.mcse(draws).item())


@pytest.mark.parametrize("full", [True, False])
def test_the_limits_of_borrowing_are_t_tests(full):
    rng = np.random.default_rng(2)
    old, new = rng.normal([[0], [4]], 20, (2, 15)), rng.normal([[3], [12]], 20, (2, 6))
    design = replace(
        DESIGN,
        historical_control=Arm.from_outcomes(old[0]),
        historical_treatment=Arm.from_outcomes(old[1]),
        precision_prior=(1e-6, 1e-6),
        mean_prior=(0, 1e6),
        **(dict(tau_prior=(100, 1e-4)) if full else dict(borrow="neither")),
    )
    data = np.hstack([old, new]) if full else new
    found = design.analyse(*map(Arm.from_outcomes, new))
    assert found.p_better == pytest.approx(
        stats.ttest_ind(*data, alternative="greater").pvalue, abs=1e-5
    )
    assert found.effect == pytest.approx(np.diff(data.mean(axis=1)).item(), abs=1e-3)
    assert found.ehss == ((15, 15) if full else (0, 0))


def test_ehss_is_the_papers_formula():
    # With a known variance and a known τ, both precisions are in closed form.
    design = replace(
        DESIGN,
        historical_control=Arm(25, 0, 25),
        historical_treatment=Arm(25, 25, 25),
        precision_prior=(1000, 1000 * 625),
        tau_prior=(1000, 1000 * 100),
    )
    found, variance = design.analyse(Arm(10, 0, 25), Arm(10, 25, 25)), 625
    alone, gained = 10 / variance + 1e-4, 10 / variance + 1 / (100 + variance / 25)
    assert found.ehss == pytest.approx([25 * (gained / alone - 1)] * 2, rel=0.005)
    assert not found.ehss_too_large
    assert DESIGN.analyse(Arm(4, 0, 25), Arm(4, 25, 25)).ehss_too_large


@pytest.mark.parametrize(("unit", "zero"), [(1e-4, 0), (1e5, 3e6), (-1, 120)])
@pytest.mark.parametrize("on", ["treatment", "difference"])
def test_units_and_direction_change_nothing(unit, zero, on):
    def moved(arm):
        return Arm(arm.n, zero + unit * arm.mean, abs(unit) * arm.sd)

    design = replace(DESIGN, futility_on=on)
    other = replace(
        design,
        historical_control=moved(design.historical_control),
        historical_treatment=moved(design.historical_treatment),
        min_effect=15 * unit + zero * (on == "treatment"),
        lower_is_better=unit < 0,
        tau_prior=(0.02, unit**2),
        precision_prior=(0.01, unit**2),
        mean_prior=(zero, 100 * abs(unit)),
    )
    assert probabilities(other, map(moved, AGREES)) == pytest.approx(
        probabilities(design, AGREES), abs=1e-9
    )
    ours, theirs = (
        design.operating_characteristics(20, 25, n_trials=300),
        other.operating_characteristics(20 * unit, 25 * abs(unit), n_trials=300),
    )
    assert theirs["p_stop_efficacy"][0] == ours["p_stop_efficacy"][0]
    assert theirs["bias"][0] == pytest.approx(unit * ours["bias"][0], rel=1e-5)


def test_a_minimum_difference_of_zero_is_the_chance_of_being_better():
    better, above = probabilities(replace(DESIGN, futility_on="difference", min_effect=0), AGREES)
    assert better == above


@pytest.mark.parametrize(
    ("arm", "prior"),
    [
        (Arm(25, 0.4, 0.2), "precision_prior"),
        (Arm(25, 900, 200), "mean_prior"),
        (Arm(2000, 0, 20), "tau_prior"),
    ],
)
def test_defaults_that_are_not_vague_on_this_scale_are_pointed_out(arm, prior, recwarn):
    replace(DESIGN, max_n=42).analyse(*AGREES)
    assert not recwarn
    with pytest.warns(DesignWarning, match=prior):
        replace(DESIGN, historical_control=arm, historical_treatment=arm)
