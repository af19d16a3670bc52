import math

import numpy as np
import pytest
from scipy import stats

from helpers import DesignWarning, InputError, UnreachableTargetError
from helpers.success import SequentialDesign

PRIOR = stats.norm(0.3, 0.45)
Z = stats.norm.isf(0.025) + stats.norm.ppf(0.9)


def design(**changes):
    return SequentialDesign.for_means(
        **{"n_per_arm": 234, "sd": 1, "looks": [0.5], "spending": "pocock"} | changes
    )


def test_sample_sizes_match_the_textbook_formulas():
    means = SequentialDesign.for_means(10, 2, margin=0.1).sample_size(power=0.9, effect=0.4)
    assert means.value == math.ceil(2 * (2 * Z / 0.5) ** 2)
    rates = SequentialDesign.for_proportions(5000, 0.3, 0.4).sample_size(power=0.9, effect=0.1)
    pooled = stats.norm.isf(0.025) * (2 * 0.35 * 0.65) ** 0.5
    assert rates.value == math.ceil(((pooled + stats.norm.ppf(0.9) * 0.45**0.5) / 0.1) ** 2)
    events = SequentialDesign.for_survival(50, allocation=2).sample_size(
        power=0.9, effect=np.log(0.7)
    )
    assert (events.parameter, events.value) == ("events", math.ceil(4.5 * (Z / np.log(0.7)) ** 2))


def test_sample_size_for_a_pos_is_the_smallest():
    found = design(futility=0.05).sample_size(pos=0.62, prior=PRIOR)
    one_fewer = design(futility=0.05, n_per_arm=found.value - 1)
    assert (
        one_fewer.probability_of_success(PRIOR).pos
        < 0.62
        <= found.design.probability_of_success(PRIOR).pos
    )


@pytest.mark.parametrize("scale", ["effect", "z", "conditional-power"])
@pytest.mark.parametrize(("looks", "look"), [([0.5], 1), ([0.3, 0.6], 1), ([0.3, 0.6], 2)])
def test_futility_solvers_meet_their_targets(scale, looks, look):
    start, prior = (
        design(looks=looks, futility_scale=scale, lower_is_better=True),
        stats.norm(-0.3, 0.45),
    )
    costed = start.calibrate(prior, pos_loss=0.015, look=look).design.probability_of_success(prior)
    assert costed.max_pos - costed.pos == pytest.approx(0.015, abs=1e-8)
    reassuring = start.calibrate(prior, pos_post=0.5, look=look).design.probability_of_success(
        prior
    )
    assert reassuring.by_look["pos_post"][look - 1] == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize("spending", [None, "obrien-fleming"])
def test_with_overruling_the_solver_reaches_the_top_of_the_curve(spending):
    start, bounds = design(spending=spending, overrule=0.2), np.linspace(-0.5, 0.38, 2000)
    curve = start.futility_tradeoff(PRIOR, bounds)["pos_post"]
    assert 0 < curve.argmax() < bounds.size - 1
    found = start.calibrate(PRIOR, pos_post=curve.max() - 0.005)
    assert found.value == pytest.approx(bounds[np.argmax(curve > curve.max() - 0.005)], abs=5e-4)
    with pytest.raises(UnreachableTargetError, match=f"and {curve.max():.4f}"):
        start.calibrate(PRIOR, pos_post=curve.max() + 0.001)


@pytest.mark.parametrize(
    "search",
    [
        lambda: design().sample_size(pos=0.8, prior=PRIOR),
        lambda: design(futility=0.25).sample_size(power=0.95, effect=0.3),
        lambda: design().calibrate(PRIOR, pos_post=0.99),
        lambda: design().calibrate(PRIOR, pos_post=0.01),
        lambda: design().calibrate(PRIOR, pos_loss=0.3),
    ],
)
def test_a_target_out_of_reach_says_what_can_be_reached(search):
    with pytest.raises(UnreachableTargetError, match=r"(gives|between) 0\.\d{4}"):
        search()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *[
            ("looks", {"looks": x})
            for x in ([0], [1], [0.6, 0.4], [0.5, 0.5], 0.5, "[0.5]", [50], [np.nan], [0.99999])
        ],
        *[("n_per_arm", {"n_per_arm": x}) for x in (0, 20.5, "many", True, 10**12, None)],
        *[("alpha", {"alpha": x}) for x in (0, 2.5, np.nan)],
        *[("futility", {"futility": x}) for x in (0.3, [0.1, 0.1], np.nan, np.inf, "0.1")],
        ("futility", {"futility": 20, "futility_scale": "conditional-power"}),
        ("futility", {"futility": -0.3, "lower_is_better": True}),
        ("futility", {"futility": 0.1, "looks": []}),
        ("sd", {"sd": -1}),
        ("spending", {"spending": "obf"}),
        ("gamma", {"gamma": -4}),
        ("gamma", {"spending": "hwang-shih-decani"}),
        ("efficacy", {"efficacy": [3, 2]}),
        ("efficacy", {"efficacy": [3], "spending": None}),
        ("efficacy", {"efficacy": [1.5, None], "spending": None}),
        ("overrule", {"overrule": 1.5}),
        ("margin", {"margin": -0.1}),
        ("lower_is_better", {"lower_is_better": "false"}),
        ("conditional_power_effect", {"conditional_power_effect": 0.3}),
    ],
)
def test_bad_values_are_refused_by_name(name, changes):
    with pytest.raises(InputError, match=f"{name} is .*, but must be"):
        design(**changes)


@pytest.mark.parametrize(
    "prior",
    [
        "normal",
        None,
        [],
        (0.3, 0.45),
        [np.nan] * 50,
        stats.norm(0, -1),
        stats.norm([0, 1], 1),
        stats.norm(300, 45),
        [(0.5, PRIOR)],
        [PRIOR],
    ],
)
def test_bad_priors_are_refused(prior):
    with pytest.raises(InputError, match="prior is "):
        design().probability_of_success(prior)


def test_usable_but_doubtful_input_warns():
    with pytest.warns(DesignWarning, match="type I error of 0.04"):
        design(spending=None, efficacy=[1.96, 1.96])
    with pytest.warns(DesignWarning, match="outside"):
        SequentialDesign.for_proportions(100, 0.1, 0.2).probability_of_success(PRIOR)


NORMAL = stats.Normal(mu=0.3, sigma=0.4)
THREE = stats.rv_discrete(values=([-0.1, 0.2, 0.45], [0.3, 0.4, 0.3]))


@pytest.mark.parametrize(
    ("prior", "same"),
    [
        (THREE, [(0.3, -0.1), (0.4, 0.2), (0.3, 0.45)]),
        (THREE(), [(0.3, -0.1), (0.4, 0.2), (0.3, 0.45)]),
        (THREE(loc=0.1), [(0.3, 0.0), (0.4, 0.3), (0.3, 0.55)]),
        (THREE(0.1), [(0.3, 0.0), (0.4, 0.3), (0.3, 0.55)]),
        (stats.binom(2, 0.5, loc=-0.9), [(0.25, -0.9), (0.5, 0.1), (0.25, 1.1)]),
        (stats.bernoulli(0.3, -0.7), [(0.7, -0.7), (0.3, 0.3)]),
        (stats.truncate(NORMAL, lb=0), stats.truncnorm(-0.75, np.inf, 0.3, 0.4)),
        (0.2 * stats.exp(NORMAL), stats.lognorm(0.4, scale=0.2 * np.exp(0.3))),
        (stats.abs(NORMAL), stats.foldnorm(0.75, scale=0.4)),
        (
            stats.Mixture([NORMAL, stats.truncate(NORMAL, lb=0)]),
            [(0.5, stats.norm(0.3, 0.4)), (0.5, stats.truncnorm(-0.75, np.inf, 0.3, 0.4))],
        ),
    ],
)
def test_every_kind_of_scipy_prior(prior, same):
    ours, theirs = (design().probability_of_success(p).pos for p in (prior, same))
    assert ours == pytest.approx(theirs, abs=2e-7)
