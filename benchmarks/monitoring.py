"""Monitoring priors: one PLUTO look, all of Figure 5B, and a trial ten times the size."""

import math
import time
from dataclasses import replace

from scipy import integrate, special

from benchmarks.timing import Row, error, peak_memory, seconds, timed
from helpers.monitoring import (
    GeneralizedNormal,
    TwoArmDesign,
    _tables,
    enthusiastic_prior,
    skeptical_prior,
)
from helpers.monitoring._predictive import Observer

SKEPTIC = skeptical_prior(0, 0.12, (-1, 1), shoulder=0.75)
ENTHUSIAST = enthusiastic_prior(0, 0.12, (-1, 1))
CONTROL = GeneralizedNormal(0.39, 0.22, 1.94, (0, 1))


def pluto(weight: float = 0.1) -> TwoArmDesign:
    return TwoArmDesign(
        SKEPTIC,
        ENTHUSIAST,
        control_prior=CONTROL,
        min_skeptic_weight=weight,
        min_n=50,
        max_n=100,
        look_every=2,
        allocation=[(4, 20), (38, 38)],
    )


def efficacy_by_dblquad(weight: float) -> float:
    """The posterior at 16/38 against 27/52, given the weight. Box's p would take 2,067 more integrals."""

    def kernel(prior: GeneralizedNormal, x: float) -> float:
        return math.exp(-(abs((x - prior.mode) / prior.scale) ** prior.shape))

    def beyond(x: float) -> float:
        tail = (
            special.gammaincc(
                1 / CONTROL.shape, abs((x - CONTROL.mode) / CONTROL.scale) ** CONTROL.shape
            )
            / 2
        )
        return tail if x > CONTROL.mode else 1 - tail

    def mass(prior: GeneralizedNormal, low: float, high: float) -> float:
        def integrand(rate: float, effect: float) -> float:
            conditional = kernel(CONTROL, rate) / (
                beyond(max(0, -effect)) - beyond(min(1, 1 - effect))
            )
            likelihood = (
                rate**16 * (1 - rate) ** 22 * (rate + effect) ** 27 * (1 - rate - effect) ** 25
            )
            return kernel(prior, effect) * conditional * likelihood

        found = integrate.dblquad(
            integrand,
            low,
            high,
            lambda e: max(0, -e),
            lambda e: min(1, 1 - e),
            epsabs=0,
            epsrel=1e-7,
        )
        return found[0] * float(prior.pdf(prior.mode))

    harm, benefit = (
        (1 - weight) * mass(SKEPTIC, *side) + weight * mass(ENTHUSIAST, *side)
        for side in ((-1, 0), (0, 1))
    )
    return benefit / (harm + benefit)


def one_look() -> None:
    _tables.box_p.cache_clear()
    Observer._grid.cache_clear()
    pluto().analyse((16, 38), (27, 52))


def figure_5b() -> None:
    _tables._kept.cache_clear()
    for weight in (0, 0.05, 0.1, 0.15, 0.2, 0.25):
        pluto(weight).operating_characteristics(0.39, [0, 0.03, 0.06, 0.09, 0.12])


def thousand_patients() -> None:
    replace(pluto(), max_n=1000, allocation=[(1, 1)]).operating_characteristics(0.39, 0.12)


def measure() -> list[Row]:
    look = pluto().analyse((16, 38), (27, 52))
    start = time.perf_counter()
    reference = efficacy_by_dblquad(look.weight)
    baseline = time.perf_counter() - start
    return [
        timed(
            "One PLUTO look with Box's p, from a new design",
            seconds(one_look, 21),
            0.035,
        ),
        timed("Its efficacy probability alone, by `scipy.integrate.dblquad`", baseline),
        error("Difference between the two", abs(look.p_efficacy - reference), 1e-5),
        timed("All of Figure 5B, exactly", seconds(figure_5b, 1, warm_up=False), 30),
        peak_memory("1,000 patients and 476 looks, one scenario", thousand_patients),
    ]
