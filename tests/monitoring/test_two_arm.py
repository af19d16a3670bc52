from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from helpers import InputError
from helpers.monitoring import (
    GeneralizedNormal,
    TwoArmDesign,
    _predictive,
    enthusiastic_prior,
    skeptical_prior,
)

CONTROLS = (
    GeneralizedNormal(0.39, 0.2158015, 1.920246, (0, 1)),
    GeneralizedNormal(0.39, 0.2190863, 1.944127, (0, 1)),
)


def design(null=0, target=0.12, **changes):
    priors = (
        skeptical_prior(null, target, (-1, 1), shoulder=0.75),
        enthusiastic_prior(null, target, (-1, 1)),
    )
    settings = dict(
        control_prior=CONTROLS, min_skeptic_weight=0.1, min_n=50, max_n=100, look_every=2
    )
    return TwoArmDesign(*priors, **settings | changes)


def test_pluto_at_90_patients_matches_the_authors_output():
    found = design(min_skeptic_weight=0).analyse((16, 38), (27, 52))
    # Their five decimals, and the 1e-5 by which two integrations may differ.
    assert (found.box_p, found.p_efficacy) == pytest.approx((0.96534, 0.97945), abs=1.5e-5)


@pytest.mark.parametrize(
    ("control", "treatment"), [((11, 26), (21, 36)), ((0, 0), (5, 5)), ((0, 9), (0, 12))]
)
def test_posteriors_match_adaptive_quadrature(control, treatment):
    trial = design(min_skeptic_weight=1, fixed_weight=0.4)

    def joint(prior, conditional, low, high):
        def at(effect):
            def integrand(p):
                likelihood = np.prod(
                    [
                        r**x * (1 - r) ** (n - x)
                        for (x, n), r in ((control, p), (treatment, p + effect))
                    ]
                )
                return kernel(p) * likelihood

            ends = max(0, -effect), min(1, 1 - effect)
            inner, total = (
                integrate.quad(f, *ends, epsabs=0, epsrel=1e-7)[0] for f in (integrand, kernel)
            )
            return prior.pdf(effect) * inner / total

        def kernel(p):
            return np.exp(-(abs((p - conditional.mode) / conditional.scale) ** conditional.shape))

        return integrate.quad(at, low, high, epsabs=0, epsrel=1e-7)[0]

    skeptic = [joint(trial.skeptic, CONTROLS[0], *ends) for ends in ((-1, 0), (0, 1))]
    harm, modest, large = (
        joint(trial.enthusiast, CONTROLS[1], *ends) for ends in ((-1, 0), (0, 0.12), (0.12, 1))
    )
    found, enthusiast = trial.analyse(control, treatment), harm + modest + large
    benefit = 0.6 * skeptic[1] + 0.4 * (modest + large)
    assert found.p_efficacy == pytest.approx(
        benefit / (0.6 * sum(skeptic) + 0.4 * enthusiast), abs=1e-6
    )
    assert found.p_futility == pytest.approx(1 - large / enthusiast, abs=1e-6)


@pytest.mark.parametrize(
    "control_prior",
    [CONTROLS, GeneralizedNormal(0.93, 0.02, 2, (0, 1)), GeneralizedNormal(0.1, 0.3, 8, (0, 1))],
)
@pytest.mark.parametrize(("null", "target"), [(0, 0.12), (0.1, -0.5)])
def test_tables_sum_to_one_and_match_a_much_finer_grid(control_prior, null, target, monkeypatch):
    observers = design(null, target, control_prior=control_prior)._observers
    usual = [observer.table(30, 45) for observer in observers]
    monkeypatch.setattr(_predictive, "_NODES_PER_PANEL", 16)
    monkeypatch.setattr(_predictive, "_PANEL_WIDTH", 1.5)
    for table, observer in zip(usual, observers, strict=True):
        fine = observer.table(30, 45)
        plausible = fine.sum(axis=0) > 1e-12
        assert table.sum() == pytest.approx(1, abs=1e-6)
        assert (
            np.abs(table / table.sum(axis=0) - fine / fine.sum(axis=0))[:, plausible].max() < 1e-5
        )


def test_pascals_rule_gives_the_directly_integrated_table():
    observer = design()._observers[1]
    smaller = _predictive.drop_patient(
        _predictive.drop_patient(observer.table(9, 12), 1, False), 2, False
    )
    assert smaller == pytest.approx(observer.table(8, 11), abs=1e-7)


def test_patient_level_simulation_with_phases_and_overrun():
    trial = design(
        target=0.3,
        min_n=8,
        max_n=17,
        look_every=3,
        allocation=[(1, 4), (3, 2)],
        outcome_delay=2.5,
        accrual="regular",
    )
    analyse, rng, trials = cache(trial.analyse), np.random.default_rng(5), []
    for _ in range(5000):
        treated = np.concatenate(
            [rng.permutation(np.repeat([False, True], block)) for block in [(1, 4)] + [(3, 2)] * 3]
        )
        responds = rng.random(20) < np.where(treated, 0.55, 0.35)
        counts = np.cumsum([responds & ~treated, ~treated, responds & treated, treated], axis=1).T
        for n in trial.schedule:
            if (
                decision := analyse(tuple(counts[n - 1, :2]), tuple(counts[n - 1, 2:])).decision
            ) != "continue":
                break
        last = counts[min(n + 2, 17) - 1]
        upheld = (
            decision == "efficacy"
            and analyse(tuple(last[:2]), tuple(last[2:])).decision == "efficacy"
        )
        trials.append((decision == "efficacy", n, n == 17, min(n + 2, 17), upheld))
    row = trial.operating_characteristics(0.35, 0.2, accrual_rate=1).iloc[0]
    exact = row[
        ["p_success", "mean_n", "p_reach_max", "mean_n_enrolled", "p_success_final"]
    ].to_numpy()
    assert np.abs((np.mean(trials, axis=0) - exact) / stats.sem(trials)).max() < 4


def test_pluto_matches_a_separate_simulation_of_20000_trials():
    table = design(allocation=[(4, 20), (38, 38)]).operating_characteristics(0.39, [0, 0.12])
    for exact, simulated in zip(table["p_success"], (0.053, 0.481), strict=True):
        assert exact == pytest.approx(
            simulated, abs=5e-4 + 4 * np.sqrt(exact * (1 - exact) / 20_000)
        )
    assert table[["p_stop_efficacy", "p_stop_futility", "p_reach_max"]].sum(
        axis=1
    ).tolist() == pytest.approx([1, 1])


def test_mirrored_data_and_hypotheses_give_mirrored_decisions():
    ours, mirror = (
        design(),
        design(target=-0.12, control_prior=[replace(prior, mode=0.61) for prior in CONTROLS]),
    )
    assert vars(mirror.analyse((15, 26), (15, 36))) == pytest.approx(
        vars(ours.analyse((11, 26), (21, 36)))
    )
    rows = [
        d.operating_characteristics(*truth).iloc[0, 2:].to_dict()
        for d, truth in ((ours, (0.3, 0.1)), (mirror, (0.7, -0.1)))
    ]
    assert rows[0] == pytest.approx(rows[1])


def test_calibration_holds_the_worst_control_rate():
    found, rates = design(max_n=60).calibrate([0.2, 0.39, 0.5], alpha=0.05), [0.2, 0.39, 0.5]
    at, beyond = (
        design(max_n=60, min_skeptic_weight=w).operating_characteristics(rates, 0)["p_success"]
        for w in (found.value, found.value - 0.001)
    )
    assert found.scenarios["type_i_error"].tolist() == at.tolist()
    assert at.max() <= 0.05 < beyond.max()


def test_sample_size_by_enumerating_one_analysis():
    trial = design(target=0.5, min_skeptic_weight=1, min_n=1)
    found = trial.sample_size(0.3, power=0.5)
    n0, n1 = found.value // 2, found.value - found.value // 2
    power = sum(
        stats.binom.pmf(x0, n0, 0.3) * stats.binom.pmf(x1, n1, 0.8)
        for x0 in range(n0 + 1)
        for x1 in range(n1 + 1)
        if trial.analyse((x0, n0), (x1, n1)).decision == "efficacy"
    )
    assert found.achieved == pytest.approx(power)
    assert power >= 0.5


@pytest.mark.slow
def test_extremes_with_a_thousand_patients():
    trial = design(max_n=1000, min_n=500, look_every=250, min_skeptic_weight=0)
    assert trial.analyse((0, 500), (500, 500)).decision == "efficacy"
    assert trial.analyse((500, 500), (0, 500)).decision == "futility"
    table = trial.operating_characteristics([0, 0.4, 0.999], [0, 0.001])
    assert table[["p_stop_efficacy", "p_stop_futility", "p_reach_max"]].sum(
        axis=1
    ).tolist() == pytest.approx([1] * 6)


def test_refusals():
    for call in (
        lambda: design().analyse((5, 4), (1, 2)),
        lambda: design().operating_characteristics(0.95, 0.12),
        lambda: design(allocation=[(0, 1)]),
        lambda: design(control_prior=stats.beta(1, 1)),
        lambda: design(control_prior=GeneralizedNormal(0.4, 0.2, 2, (0.2, 0.6))),
        lambda: design(max_n=2000, allocation=[(1000, 1000)]).operating_characteristics(0.4, 0),
    ):
        with pytest.raises(InputError, match="but must be"):
            call()
