"""From a monitored trial's data to its verdict and its estimate."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from helpers.monitoring import (
    GeneralizedNormal,
    SingleArmDesign,
    TwoArmDesign,
    enthusiastic_prior,
    skeptical_prior,
)

PRIORS = skeptical_prior(0.4, 0.67, (0, 1), shoulder=0.75), enthusiastic_prior(0.4, 0.67, (0, 1))
ONE = SingleArmDesign(
    *PRIORS, max_n=30, looks=[12, 20], min_skeptic_weight=0.5, outcome_delay=3, accrual="regular"
)
TWO = TwoArmDesign(
    skeptical_prior(0, -0.3, (-1, 1)),
    enthusiastic_prior(0, -0.3, (-1, 1)),
    control_prior=GeneralizedNormal(0.6, 0.3, 2, (0, 1)),
    min_skeptic_weight=0.2,
    max_n=24,
    looks=[12],
)


@pytest.mark.parametrize("rate", [0.4, 0.67])
def test_every_path_with_its_overrun_through_analyse(rate):
    decide = cache(lambda x, n, final=False: ONE.analyse(x, n, final=final).decision)

    def chances(x, n, more):
        return zip(
            range(x, x + more + 1), stats.binom.pmf(range(more + 1), more, rate), strict=True
        )

    def wins(x, n):
        """At the stop, and also after the three pending outcomes."""
        if decide(x, n) == "continue":
            look = min(size for size in ONE.schedule if size > n)
            return sum(p * wins(total, look) for total, p in chances(x, n, look - n))
        more = min(3, 30 - n)
        upheld = sum(
            p for total, p in chances(x, n, more) if decide(total, n + more, True) == "efficacy"
        )
        return (decide(x, n) == "efficacy") * np.array([1, upheld])

    row = ONE.operating_characteristics(rate, 1).iloc[0]
    assert wins(0, 0) == pytest.approx([row.p_success, row.p_success_final])


def test_two_arms_through_analyse():
    def decisions(n):
        return np.array(
            [[TWO.analyse((x0, n), (x1, n)).decision for x1 in range(n + 1)] for x0 in range(n + 1)]
        )

    first, last = decisions(6), decisions(12) == "efficacy"
    for effect in (0, -0.3):
        step = np.outer(
            stats.binom.pmf(range(7), 6, 0.6), stats.binom.pmf(range(7), 6, 0.6 + effect)
        )
        power = step[first == "efficacy"].sum() + sum(
            step[x0, x1] * (step * last[x0 : x0 + 7, x1 : x1 + 7]).sum()
            for x0, x1 in np.argwhere(first == "continue")
        )
        assert power == pytest.approx(TWO.operating_characteristics(0.6, effect)["p_success"][0])


def test_an_overrun_that_loses_the_evidence_is_inconclusive():
    table = ONE.replay([[10, 12], [10, 17]], final=True)
    assert table["decision"].tolist() == ["efficacy", "inconclusive"]
    assert "no look at this size" in ONE.analyse(10, 17, final=True).note


def test_the_credible_interval_of_one_arm_by_quadrature():
    found = ONE.analyse(13, 20)

    def mass(high):
        def density(rate):
            prior = (1 - found.weight) * PRIORS[0].pdf(rate) + found.weight * PRIORS[1].pdf(rate)
            return prior * stats.binom.pmf(13, 20, rate)

        return integrate.quad(density, 0, high, points=[0.4])[0]

    chances = [mass(limit) / mass(1) for limit in found.effects[0][1:4]]
    assert chances == pytest.approx([0.5, 0.025, 0.975], abs=1e-4)


def test_the_credible_interval_of_two_unequal_arms_on_a_grid():
    found = TWO.analyse((7, 9), (5, 16))
    effect, rate = np.linspace(-1, 1, 2001)[1:-1, None], np.linspace(0, 1, 1001)[:-1] + 5e-4
    control = TWO.control_prior.pdf(rate) * (np.abs(rate + effect - 0.5) < 0.5)
    prior = (1 - found.weight) * TWO.skeptic.pdf(effect) + found.weight * TWO.enthusiast.pdf(effect)
    likelihood = stats.binom.pmf(7, 9, rate) * stats.binom.pmf(5, 16, np.clip(rate + effect, 0, 1))
    density = (prior * control / control.sum(axis=1, keepdims=True) * likelihood).sum(axis=1)
    cdf = (density.cumsum() - density / 2) / density.sum()
    chances = np.interp(found.effects[0][1:4], effect[:, 0], cdf)
    assert chances == pytest.approx([0.5, 0.025, 0.975], abs=1e-4)


def test_the_plain_interval_is_explained_where_the_skeptic_is_unmoved():
    found = SingleArmDesign(*PRIORS, max_n=30).analyse(5, 5)
    assert found.decision == "continue"
    assert found.effects[0].low < 0.4 < found.effects[1].low
    assert "(Clopper-Pearson interval) excludes" in found.note
