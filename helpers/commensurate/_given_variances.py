"""The commensurate posterior of the two means, given the variances of the data.

Wu's equations (1) and (2) say, for each arm,

    old mean θ₀ ~ N(0, σ₀²),   new mean θ ~ N(θ₀, 1/τ),   τ ~ Gamma,

with normal outcomes about each mean. Given τ and the variances all is normal, so both means
integrate out exactly. A grid of 1/τ then makes each arm's θ a mixture of normals, and the two arms
are independent.

Outcomes here are measured from the prior mean, in the direction of benefit. An arm's data are
(n, mean, sum of squares about the mean).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from helpers._jit import compiled, inner

CONTROL, TREATED = 0, 1
N, MEAN, SQUARES = range(3)  # of an arm's data
Arms = tuple[tuple[float, ...], ...]  # [arm, data]

_SPREAD, _LOG_PRIOR, _PRIOR = range(3)  # the rows of the grid of 1/τ
# The rows of one arm's mixture, which has a column for each component.
WEIGHT, CENTRE, VARIANCE, _SCRATCH = range(4)
_VECTOR = 8  # numbers that the processor works on at once


class Cutoffs(NamedTuple):
    fineness: float  # above 1, every step and every cut-off tightens
    step: float  # of the grid, in log 1/τ
    reach: float  # how far the grid is used, as a multiple of the largest variance in sight
    likeness: float  # how alike components must be to merge
    least_node: float  # a weight, relative to the largest


class Model(NamedTuple):
    """Numbers only, since Numba counts references to each array in each call."""

    history: Arms  # with n = 0 for an arm that does not borrow
    shared: bool  # whether old and new outcomes have one variance
    mean_variance: float  # σ₀²
    precision_prior: tuple[float, float]
    tau_prior: tuple[float, float]
    minimum: float  # θ_min, of the futility rule
    on_difference: bool  # whether that rule judges the difference, and not the treated mean
    cutoffs: Cutoffs


class Mixture(NamedTuple):
    """What `arm_posterior` returns beside the components themselves."""

    components: int
    total: float  # of their weights
    log_likelihood: float  # of the arm's two sample means
    log_best_fit: (
        float  # what that would be if they agreed, which bounds it at larger variances too
    )


@functools.lru_cache(maxsize=16)
def tau_grid(shape: float, rate: float, fineness: float) -> np.ndarray:
    """Values of 1/τ, equally spaced in their logarithm, with the log prior and the prior of each.

    They start at the τ that even agreeing data, which add a half to its shape, leave a chance of 1e-7,
    and reach e¹⁰⁰ times further. A step is a little under the SD of log τ. The log prior is the gamma
    density of log τ.
    """
    largest_tau = special.gammainccinv(shape + 0.5, 1e-7**fineness) / rate
    logs = np.arange(0, 100, 0.9 / math.sqrt(shape + 1.5) / fineness)
    spreads = np.exp(logs) / largest_tau
    log_prior = -shape * logs - rate / spreads
    log_prior -= log_prior.max()
    return np.array([spreads, log_prior, np.exp(log_prior)])


def cutoffs(shape: float, rate: float, fineness: float) -> Cutoffs:
    first, second = tau_grid(shape, rate, fineness)[_SPREAD, :2]
    return Cutoffs(
        fineness,
        step=math.log(second / first),
        reach=300**fineness,
        likeness=1e-4**fineness,
        least_node=2e-6**fineness,
    )


def workspace(grid: np.ndarray) -> np.ndarray:
    """Room for both arms' mixtures, as [arm, row, component]."""
    return np.ones((2, 4, grid.shape[1] + _VECTOR - 1))


@compiled
def normal_cdf(z: float) -> float:
    """Abramowitz and Stegun's formula 26.2.19, good to 1.5e-7.

    Unlike erfc it vectorises, and a posterior needs it hundreds of times.
    """
    x = abs(z)
    base = 3.80036e-5 + x * (4.88906e-5 + x * 5.383e-6)
    base = 1 + x * (0.049867347 + x * (0.0211410061 + x * (0.0032776263 + x * base)))
    for _ in range(4):  # the 16th power
        base *= base
    return 0.5 + math.copysign(0.5 - 0.5 / base, z)


@inner
def decay(x: float) -> float:
    """exp(−x) for x from 0 up, as a short Taylor series of exp(−x / 4096) to the power 4096.

    Unlike `math.exp` it vectorises. Its relative error is below 1e-7 up to x = 70.
    """
    y = min(x, 500.0) / 4096  # so that no weight underflows to 0
    value = 1 - y * (1 - y * (1 / 2 - y * (1 / 6 - y * (1 / 24))))
    for _ in range(12):
        value *= value
    return value


@inner
def _in_whole_vectors(count: int) -> int:
    """Rounded up, since a loop's remainder takes longer than one more vector would."""
    return _VECTOR * ((count + _VECTOR - 1) // _VECTOR)


@inner
def arm_posterior(
    model: Model,
    grid: np.ndarray,
    arm: int,
    data: Arms,
    variances: tuple[float, float],
    out: np.ndarray,
) -> Mixture:
    """One arm's θ as a mixture of normals, with a component for each τ, written into `out[arm]`.

    The history leaves θ₀ ~ N(centre, doubt), so before the new data θ ~ N(centre, doubt + 1/τ). The
    new mean has the sampling variance 1 / `precision`, and updates that in the usual way. A component's
    weight is the prior of its τ times the density of the new mean, N(centre, doubt + 1/τ + 1/precision).
    """
    new_variance, old_variance = variances
    n = data[arm][N]
    n_old = model.history[arm][N]
    centre = 0.0
    doubt = model.mean_variance
    log_height = 0.0  # the densities' factor that is the same for every τ
    misfit = 0.0  # how far below its peak the density of the historical mean is
    count = 1
    if n_old:
        old_mean = model.history[arm][MEAN]
        old_noise = old_variance / n_old
        total = doubt + old_noise
        centre = old_mean * doubt / total
        doubt = old_noise * doubt / total
        log_height = -0.5 * math.log(total)
        misfit = old_mean**2 / (2 * total)
        count = grid.shape[1]
    precision = n / new_variance
    gap = data[arm][MEAN] - centre
    if n:
        log_height += 0.5 * math.log(precision)
    if n and n_old:  # a spread far beyond all else in sight borrows nothing, whatever its size
        # The rate of τ's prior is a variance too: the prior keeps 1/τ from being much smaller.
        reach = model.cutoffs.reach * max(gap**2, doubt + 1 / precision, model.tau_prior[1])
        needed = int(math.log(reach / grid[_SPREAD, 0]) / model.cutoffs.step) + 2
        count = min(_in_whole_vectors(needed), count)

    # For now a weight is in two factors: the logarithm of one, and the other in the scratch row.
    for j in range(count):
        before = doubt + grid[_SPREAD, j] if n_old else doubt
        shrink = 1 / (1 + before * precision)
        out[arm, WEIGHT, j] = grid[_LOG_PRIOR, j] - 0.5 * gap**2 * precision * shrink
        out[arm, _SCRATCH, j] = shrink**0.5
        out[arm, CENTRE, j] = centre + gap * before * precision * shrink
        out[arm, VARIANCE, j] = before * shrink
    # Past the last node all give the same posterior, and the terms fall geometrically: the prior as
    # spread^−shape and the likelihood as spread^−½. A lone component is only rescaled, which cancels.
    fall = model.cutoffs.step * (model.tau_prior[0] + (0.5 if n else 0.0))
    out[arm, _SCRATCH, count - 1] /= -math.expm1(-fall)

    top = -np.inf
    for j in range(count):
        top = max(top, out[arm, WEIGHT, j])
    for j in range(count):
        out[arm, WEIGHT, j] = decay(top - out[arm, WEIGHT, j]) * out[arm, _SCRATCH, j]
    total = 0.0
    best_fit = 0.0
    for j in range(count):
        total += out[arm, WEIGHT, j]
        best_fit += grid[_PRIOR, j] * out[arm, _SCRATCH, j]
    log_likelihood = log_height - misfit + top + math.log(total)
    return Mixture(count, total, log_likelihood, log_height + math.log(best_fit + 1e-300))


@inner
def merge_alike(mixtures: np.ndarray, arm: int, found: Mixture, likeness: float) -> int:
    """Replace each run of nearly equal components by one normal, and return how many are left.

    It has the run's own weight, mean and variance, so the mixture's moments do not change. A run ends
    when its weight times its squared width would pass `likeness`, and then moves a probability by a few
    hundredths of that. About a third as many components are left, and `chance_above` sums over pairs.
    The weights come out scaled to add up to 1.
    """
    kept = 0
    j = 0
    while j < found.components:
        centre = mixtures[arm, CENTRE, j]
        variance = mixtures[arm, VARIANCE, j]  # the least in the run
        limit = likeness * found.total * variance**2
        weight = first = second = 0.0  # moments about that centre, beyond that variance
        while j < found.components:
            own = mixtures[arm, WEIGHT, j]
            shift = mixtures[arm, CENTRE, j] - centre
            extra = mixtures[arm, VARIANCE, j] - variance
            if (weight + own) * (shift**2 * variance + extra**2) > limit:
                break
            weight += own
            first += own * shift
            second += own * (shift**2 + extra)
            j += 1
        shift = first / weight
        mixtures[arm, WEIGHT, kept] = weight / found.total
        mixtures[arm, CENTRE, kept] = centre + shift
        mixtures[arm, VARIANCE, kept] = variance + max(second / weight - shift**2, 0.0)
        kept += 1
    return kept


@inner
def chance_above(mixtures: np.ndarray, n_control: int, n_treated: int, bar: float) -> float:
    """P(treated θ − control θ > `bar`), or with `n_control` at 0, P(treated θ > `bar`).

    That is Σᵢ Σⱼ wᵢ wⱼ Φ((mⱼ − mᵢ − bar) / √(vᵢ + vⱼ)), over the two arms' components.
    """
    for j in range(n_treated):
        mixtures[TREATED, _SCRATCH, j] = 0.0
    padded = _in_whole_vectors(
        n_treated
    )  # there is room for the extra columns, which are not summed
    for i in range(max(n_control, 1)):
        weight = mixtures[CONTROL, WEIGHT, i] if n_control else 1.0
        level = mixtures[CONTROL, CENTRE, i] + bar if n_control else bar
        variance = mixtures[CONTROL, VARIANCE, i] if n_control else 0.0
        for j in range(padded):
            sd = (mixtures[TREATED, VARIANCE, j] + variance) ** 0.5
            z = (mixtures[TREATED, CENTRE, j] - level) / sd
            mixtures[TREATED, _SCRATCH, j] += weight * normal_cdf(z)
    total = 0.0
    for j in range(n_treated):
        total += mixtures[TREATED, WEIGHT, j] * mixtures[TREATED, _SCRATCH, j]
    return total
