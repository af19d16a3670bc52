import numpy as np
import pytest
from scipy import stats

from helpers import boundaries

QUARTERS = (0.25, 0.5, 0.75, 1.0)


def z_bounds(spending, times, gamma=None):
    return boundaries.efficacy_z(
        times, tuple(boundaries.spent_by(spending, 0.025, np.array(times), gamma))
    )


@pytest.mark.parametrize(
    ("spending", "rpact"),
    [
        ("obrien-fleming", [4.332634, 2.963132, 2.359044, 2.014090]),
        ("pocock", [2.368328, 2.367524, 2.358168, 2.350036]),
    ],
)
def test_four_looks_match_rpact_to_its_printed_digits(spending, rpact):
    assert z_bounds(spending, QUARTERS) == pytest.approx(rpact, abs=1e-6)


@pytest.mark.parametrize("gamma", [-4, 0, 1])
def test_hwang_shih_decani_spends_what_its_formula_says(gamma):
    times = np.array([0.3, 0.55, 1.0])
    z = z_bounds("hwang-shih-decani", tuple(times), gamma)
    correlation = np.sqrt(np.minimum.outer(times, times) / np.maximum.outer(times, times))
    for k in (1, 2, 3):
        t = times[k - 1]
        share = (1 - np.exp(-gamma * t)) / (1 - np.exp(-gamma)) if gamma else t
        normal = stats.multivariate_normal(cov=correlation[:k, :k], abseps=1e-7, releps=0, seed=1)
        assert 1 - normal.cdf(z[:k]) == pytest.approx(0.025 * share, abs=5e-7)


@pytest.mark.parametrize("times", [(0.01, 0.99, 1.0), tuple(np.arange(1, 21) / 20)])
def test_bounds_spend_alpha_exactly(times):
    assert boundaries.alpha_spent(times, z_bounds("obrien-fleming", times))[-1] == pytest.approx(
        0.025, abs=1e-9
    )


def test_recursion_agrees_with_a_much_finer_one(monkeypatch):
    plan = boundaries.Plan(
        (0.1, 0.5, 0.99, 1.0), (-0.5, 0.0, 1.5, 2.0), (1.5, np.inf, 2.2, 2.0), (0.0, 0.3, 0.0, 0.0)
    )
    drift = np.array([-20.0, -2, 0, 3, 25])
    usual = plan.log_outcomes(drift, (-20.0, 25.0))
    monkeypatch.setattr(boundaries, "_PANEL_WIDTH", 0.5)
    monkeypatch.setattr(boundaries, "_NODES_PER_PANEL", 14)
    monkeypatch.setattr(boundaries, "_REACH", 12.0)
    fine = plan.log_outcomes(drift, (-21.0, 26.0))
    assert np.exp(usual) == pytest.approx(np.exp(fine), abs=1e-9)
    assert usual == pytest.approx(fine, abs=1e-6)  # relative accuracy, down to 1e-100 and below
    assert np.exp(usual).sum(axis=(1, 2)) == pytest.approx(1, abs=1e-9)
