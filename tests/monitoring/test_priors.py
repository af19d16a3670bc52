import re

import numpy as np
import pytest
from scipy import integrate, stats

from helpers import InputError
from helpers.monitoring import GeneralizedNormal, enthusiastic_prior, skeptical_prior

LINE = (-np.inf, np.inf)


def mass(prior, a, b):
    return integrate.quad(prior.pdf, min(a, b), max(a, b), epsabs=1e-12)[0]


def test_density_is_scipys_truncated():
    prior, plain = GeneralizedNormal(0.2, 0.3, 1.3, (0, 1)), stats.gennorm(1.3, 0.2, 0.3)
    x, total = np.linspace(0, 1, 21), plain.cdf(1) - plain.cdf(0)
    assert prior.pdf(x) == pytest.approx(plain.pdf(x) / total)
    assert prior.cdf(x) == pytest.approx((plain.cdf(x) - plain.cdf(0)) / total)
    assert prior.sf(x) == pytest.approx(1 - prior.cdf(x))
    assert (prior.pdf(-1), prior.cdf(-1), prior.cdf(2)) == (0, 0, 1)


@pytest.mark.parametrize(
    "shape", [{}, {"peak": 1.5}, {"peak": 0.9}, {"shoulder": 0.75}, {"shoulder": 1.1}]
)
@pytest.mark.parametrize(
    ("null", "target", "support", "epsilon"),
    [
        (0.4, 0.67, (0, 1), 0.025),
        (0.3, 0.15, (0, 1), 0.05),
        (0, -12, LINE, 0.1),
        (1, 3, (0, np.inf), 0.001),
    ],
)
def test_constraints_hold_after_truncation(null, target, support, epsilon, shape):
    for make, mode, other in ((skeptical_prior, null, target), (enthusiastic_prior, target, null)):
        prior, default = (make(null, target, support, epsilon=epsilon, **s) for s in (shape, {}))
        assert (prior.mode, default.shape) == (mode, 2)
        assert mass(prior, other, support[other > mode]) == pytest.approx(epsilon, abs=1e-9)
        if "peak" in shape:
            assert prior.pdf(mode) / default.pdf(mode) == pytest.approx(shape["peak"])
        if "shoulder" in shape:
            normal = stats.norm.sf(stats.norm.isf(epsilon) / 2) - epsilon
            assert mass(prior, other, (mode + other) / 2) / normal == pytest.approx(
                shape["shoulder"]
            )


def test_solutions_match_a_separate_computation():
    one_arm = skeptical_prior(0.4, 0.67, (0, 1), shoulder=0.75)
    assert (one_arm.scale, one_arm.shape) == pytest.approx((0.12876, 1.27113), abs=5e-6)
    pluto = skeptical_prior(0, 0.12, (-1, 1), shoulder=0.75)
    assert (pluto.scale, pluto.shape) == pytest.approx((0.05776004, 1.282048), abs=5e-7)
    assert enthusiastic_prior(0, 0.12, (-1, 1)).scale == pytest.approx(0.08658609, abs=5e-9)


@pytest.mark.parametrize("name", ["peak", "shoulder"])
def test_an_impossible_shape_gives_a_range_that_is_feasible(name):
    with pytest.raises(InputError, match=f"{name} is 0.01") as error:
        skeptical_prior(0.4, 0.67, (0, 1), **{name: 0.01})
    for end in re.search(r"from ([\d.]+) to ([\d.]+)", str(error.value)).groups():
        assert skeptical_prior(0.4, 0.67, (0, 1), **{name: float(end)}).sf(0.67) == pytest.approx(
            0.025
        )


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((0.4, 0.99, (0, 1)), {}, "epsilon is 0.025, but must be below 0.01"),
        ((0.4, 0.4, (0, 1)), {}, "target"),
        ((40, 67, (0, 1)), {}, "null is 40"),
        ((0.4, 0.67, (1, 0)), {}, "support"),
        ((0.4, 0.67), {"peak": 1.5, "shoulder": 0.75}, "shoulder"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(InputError, match=message):
        skeptical_prior(*arguments, **options)
