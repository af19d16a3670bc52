"""PyMC against integration, for the models that have both."""

import numpy as np
import pytest
from scipy import stats

from helpers.monitoring import GeneralizedNormal, TwoArmDesign, enthusiastic_prior, skeptical_prior
from helpers.success import SequentialDesign
from helpers.success._meta_analysis import predicted_effects

pytestmark = pytest.mark.slow


def test_the_meta_analysis_predicts_a_mixture_of_normals():
    y, s = np.array([4.5, 1.2, 3.8, 2.2]), np.array([2.2, 1.5, 2.5, 1.8])
    tau = np.linspace(0.05, 14.95, 150)
    precision = 1 / (s**2 + tau[:, None] ** 2)
    mu, variance = precision @ y / precision.sum(axis=1), 1 / precision.sum(axis=1)
    likelihood = stats.norm.pdf(y, mu[:, None], precision**-0.5).prod(axis=1) * variance**0.5
    weights = stats.halfnorm.pdf(tau, scale=2.5) * likelihood
    curves = map(stats.norm, mu, np.sqrt(variance + tau**2))
    design = SequentialDesign.for_means(234, 10, [0.5], spending="obrien-fleming", futility=1)
    exact = design.probability_of_success(list(zip(weights / weights.sum(), curves, strict=True)))
    sampled = design.probability_of_success(predicted_effects(y, s, 2.5, 1))
    assert sampled.pos == pytest.approx(exact.pos, abs=4 * sampled.pos_se)


def test_the_mixture_of_monitoring_priors():
    from helpers.mcmc import az, pm, sample

    priors = skeptical_prior(0, 0.12, (-1, 1), shoulder=0.75), enthusiastic_prior(0, 0.12, (-1, 1))
    control = GeneralizedNormal(0.39, 0.22, 2, (0, 1))
    design = TwoArmDesign(*priors, control_prior=control, min_skeptic_weight=0.1, max_n=100)
    look = design.analyse(control=(16, 38), treatment=(27, 52))
    with pm.Model() as model:
        rate = pm.Uniform("rate", 0, 1, initval=np.array([0.4, 0.5]), shape=2)
        gap = pm.Deterministic("gap", rate[1] - rate[0])
        mixture = sum(
            weight * p.pdf(p.mode) * pm.math.exp(-(abs((gap - p.mode) / p.scale) ** p.shape))
            for p, weight in zip(priors, (1 - look.weight, look.weight), strict=True)
        )
        low, high = pm.math.maximum(0, -gap), pm.math.minimum(1, 1 - gap)
        room = pm.math.erf((high - 0.39) / 0.22) - pm.math.erf((low - 0.39) / 0.22)
        pm.Potential("prior", pm.math.log(mixture / room) - ((rate[0] - 0.39) / 0.22) ** 2)
        pm.Binomial("responders", [38, 52], rate, observed=[16, 27])
    benefit = (sample(model, seed=1, draws=2500).posterior["gap"].values > 0).astype(float)
    assert abs(benefit.mean() - look.p_efficacy) < 4 * az.mcse(benefit)
