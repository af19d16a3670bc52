"""Whatever design is accepted, its probabilities lie in [0, 1] and add up."""

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

from helpers import InputError
from helpers.commensurate import Arm, CommensurateDesign
from helpers.goldilocks import BinaryDesign, DiagnosticDesign, SurvivalDesign
from helpers.monitoring import (
    GeneralizedNormal,
    SingleArmDesign,
    TwoArmDesign,
    enthusiastic_prior,
    skeptical_prior,
)

pytestmark = pytest.mark.filterwarnings("ignore::helpers.DesignWarning")

rates = st.floats(0, 1)
fractions = st.floats(0.001, 0.999)
thresholds = st.none() | fractions
blocks = st.tuples(st.integers(1, 3), st.integers(1, 3))
sizes = st.floats(-3, 3).map(lambda power: 10**power)
RUN = dict(n_trials=20, seed=1)


def accepted(make, *arguments, **named):
    try:
        return make(*arguments, **named)
    except InputError:
        reject()


def schedule(draw):
    max_n = draw(st.integers(2, 60))
    return dict(max_n=max_n, looks=sorted(draw(st.sets(st.integers(1, max_n - 1), max_size=4))))


def goldilocks(draw):
    return schedule(draw) | dict(
        success_threshold=draw(thresholds),
        futility_threshold=draw(thresholds),
        prior=(draw(sizes), draw(sizes)),
    )


def assert_coherent(table, max_n):
    assert np.isfinite(table.to_numpy(float)).all()
    probabilities = table.filter(regex="^p_").to_numpy()
    assert ((probabilities >= 0) & (probabilities <= 1)).all()
    ends = table[["p_stop_efficacy", "p_stop_futility", "p_reach_max"]].sum(axis=1)
    assert ends.to_numpy() == pytest.approx(1, abs=1e-9)
    assert (table["p_success"] + table["p_stop_futility"] <= 1 + 1e-9).all()
    assert table["mean_n"].between(0, max_n + 1e-6).all()


@given(st.data(), st.booleans())
def test_monitoring(data, two_arms):
    draw = data.draw
    null, target = (draw(st.integers(-40, 40)) / 100 + (0 if two_arms else 0.5) for _ in range(2))
    hypotheses = null, target, (-1 if two_arms else 0, 1)
    priors = accepted(skeptical_prior, *hypotheses), accepted(enthusiastic_prior, *hypotheses)
    delay = draw(st.sampled_from([0, 0.5, 30]))
    rules = schedule(draw) | dict(
        epsilon=draw(st.floats(1e-6, 0.49)), min_skeptic_weight=draw(rates), outcome_delay=delay
    )
    if two_arms:
        control = GeneralizedNormal(draw(fractions), draw(st.floats(0.05, 2)), 2, (0, 1))
        design = TwoArmDesign(*priors, control_prior=control, allocation=[draw(blocks)], **rules)
        control_rate = draw(rates)
        scenario = control_rate, draw(rates) - control_rate
    else:
        design, scenario = SingleArmDesign(*priors, **rules), (draw(rates),)
    table = accepted(design.operating_characteristics, *scenario, 1 if delay else None)
    assert_coherent(table, design.max_n)


@given(st.data(), st.sampled_from(["chi-squared", "fisher", "risk-difference", "posterior"]))
def test_binary(data, test):
    draw = data.draw
    design = accepted(
        BinaryDesign,
        **goldilocks(draw),
        test=test,
        allocation=draw(blocks),
        lower_is_better=draw(st.booleans()),
        margin=draw(st.floats(0, 0.5)) if test in ("risk-difference", "posterior") else 0,
        outcome_delay=draw(sizes),
    )
    table = design.operating_characteristics(
        draw(rates), draw(rates), 1, dropout=draw(rates), **RUN
    )
    assert_coherent(table, design.max_n)


@given(st.data(), st.sampled_from(["log-rank", "cox", "posterior"]))
def test_survival(data, test):
    draw = data.draw
    design = accepted(
        SurvivalDesign,
        **goldilocks(draw),
        test=test,
        follow_up=draw(sizes),
        cuts=sorted(draw(st.sets(sizes, max_size=2))),
        allocation=draw(blocks),
        lower_is_better=draw(st.booleans()),
        n_imputations=20,
    )
    table = design.operating_characteristics(
        draw(sizes), draw(sizes), draw(sizes), dropout_hazard=draw(rates), **RUN
    )
    assert_coherent(table, design.max_n)


@given(st.data())
def test_diagnostic(data):
    draw = data.draw
    design = accepted(
        DiagnosticDesign,
        **goldilocks(draw),
        final_threshold=draw(fractions),
        sensitivity_goal=draw(fractions),
        specificity_goal=draw(fractions),
        min_positives=draw(st.integers(0, 10)),
    )
    table = design.operating_characteristics(draw(rates), draw(rates), draw(rates), **RUN)
    assert_coherent(table, design.max_n)


@given(st.data(), sizes)
def test_commensurate(data, unit):
    draw = data.draw
    means, spreads = st.floats(-10 * unit, 10 * unit), st.floats(unit / 3, 3 * unit)
    arms = st.builds(Arm, st.integers(2, 300), means, spreads)
    max_n = draw(st.integers(2, 60))
    design = accepted(
        CommensurateDesign,
        historical_control=draw(arms),
        historical_treatment=draw(arms),
        borrow=draw(st.sampled_from(["both", "control", "neither"])),
        shared_variance=draw(st.booleans()),
        max_n=max_n,
        interim_n=draw(st.integers(0, max_n)),
        allocation=draw(blocks),
        min_effect=draw(means),
        early_win=draw(thresholds),
        futility=draw(thresholds),
        final_win=draw(fractions),
    )
    assert_coherent(design.operating_characteristics(draw(means), draw(spreads), **RUN), max_n)
