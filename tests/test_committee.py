"""With data, a report opens with pages that a committee can use by themselves."""

import html
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from scipy import stats

from helpers import DesignWarning
from helpers.goldilocks import BinaryDesign
from helpers.success import SequentialDesign
from trialbook.cli._notebooks import notebooks, parameters
from trialbook.cli._results import records
from trialbook.report import _lost, _sequential_briefing
from trialbook.report._arms import Arms
from trialbook.report._gauges import beside, p_beside
from trialbook.report._inputs import Inputs
from trialbook.report._outlook import next_look, within_reach

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
SMALL = dict(n_trials=200, n_null_trials=500)
TRIALS = {
    "goldilocks/binary": (
        dict(
            data=[[14, 44, 15, 2], [31, 28, 14, 2]], n_trials=500, objective="Heal: *all* <b>#1</b>"
        ),
        ["Stop enrolling, and follow every patient up", "24.1%", "52.5%", "Heal: *all* <b>#1</b>"],
    ),
    "goldilocks/survival": (
        dict(data_file="example:survival", **SMALL),
        ["Median time to the event (months)"],
    ),
    "goldilocks/horizon": (dict(data_file="example:horizon", **SMALL), ["Event-free at 180 days"]),
    "goldilocks/diagnostic": (
        dict(data=[[106, 121], [278, 295]], data_lost=12, final=True, n_trials=500),
        ["87.6%", "wrongly flagged"],
    ),
    "probability_of_success/design": (
        dict(interim_estimate=0.14, futility=0.2, futility_scale="conditional-power"),
        ["is below 20%. That chance", "The final analysis is due at 468 outcomes"],
    ),
    "monitoring_priors/single_arm": (
        dict(data=[9, 20]),
        ["45.0%", "The next look is due at 22 outcomes"],
    ),
    "monitoring_priors/two_arm": (
        dict(data=[[13, 33], [24, 43]]),
        ["met its rule for success", "39.4%"],
    ),
    "monitoring_priors/effect": (
        dict(estimate=[0.75, 0.48, 1.17], final=True),
        ["with a weight of", "0.75"],
    ),
    "interim_timing/mixture": (dict(data=[[1, 6], [14, 24]]), ["The trial has succeeded", "58.3%"]),
    "interim_timing/design": (
        dict(looks=[20], interim_n=20, early_win=0.999, data=[[10, 3, 24], [10, 19, 26]], **SMALL),
        ["Continue the trial", "is above 99.9%"],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TRIALS)
def test_the_committees_pages_come_first_and_need_no_key(name, trialbook, tmp_path):
    values, expected = TRIALS[name]
    (tmp_path / "p.yaml").write_text(json.dumps(values))
    done = trialbook("run", name, "-f", "p.yaml", "-o", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    whole = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    page = re.search(r'</h1>\s*<section class="committee">(.*?)</section>', whole, re.DOTALL)[1]
    text = html.unescape(re.sub(r"<[^>]*>", " ", page))
    assert [words for words in expected if words not in text] == []
    assert "Where the trial stands" in page
    if name.startswith("interim_timing") or name.endswith(("two_arm", "effect")):
        headline = json.loads((tmp_path / "out/results.json").read_bytes())["headline"]
        error = headline.get("simulated_type_i_error", headline["type_i_error"])
        assert f"declare success in about {error:.1%} of trials" in text
        if not name.endswith("effect"):
            assert f"it reaches {headline['worst_type_i_error']:.1%}, and outside them" in text
    else:
        assert "false success" not in text
    assert not re.search(r"\w_\w|Pₙ|Pₘ|PoS|EHSS|\bSD\b|\bnan\b|\de-\d|[Ee]fficacy|\bnull\b", text)
    if BROWSER:
        with sync_playwright() as playwright:
            tab = playwright.chromium.launch(executable_path=BROWSER).new_page()
            tab.goto((tmp_path / "out/report.html").as_uri())
            tab.evaluate("document.querySelectorAll('.committee ~ *').forEach(e => e.remove())")
            assert len(re.findall(rb"/Type /Page\b", tab.pdf(prefer_css_page_size=True))) in (1, 2)


@pytest.mark.parametrize("name", TRIALS)
def test_the_book_shows_a_reports_parameters_and_no_other_code(name):
    notebook = json.loads(notebooks()[name].read_bytes())
    tags = [cell["metadata"]["tags"] for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert tags[0] == ["parameters"]
    assert all("remove-input" in own for own in tags[1:])
    assert {"objective", "assumptions"} <= set(parameters(name))
    assert {"estimation", "example_trials"} <= {
        table["name"] for table in records(notebook, "table")
    }


@pytest.mark.parametrize("name", TRIALS)
def test_the_summary_and_the_table_give_one_type_i_error(name):
    notebook = json.loads(notebooks()[name].read_bytes())
    headline = {key: value for part in records(notebook, "headline") for key, value in part.items()}
    (table,) = (
        one for one in records(notebook, "table") if one["name"] == "operating_characteristics"
    )
    rates = [row[table["columns"].index("p_success")] for row in table["rows"]]
    assert headline["type_i_error"] in rates
    assert headline["power"] in rates


def test_a_number_shows_which_side_of_its_bound_it_is_on():
    assert beside(0.97501, 0.975) == "97.501%"
    assert p_beside(0.02496, 0.025) == "0.02496"
    assert p_beside(3e-9, 0.025) == "below 0.0001"


@pytest.fixture
def said(monkeypatch):
    lines = []
    monkeypatch.setattr(
        _lost, "say", lambda *parts: lines.append(" ".join(" ".join(parts).split()))
    )
    return lines


def test_the_lost_who_would_change_a_verdict_on_counts(said):
    design = BinaryDesign(max_n=130)
    arms = Arms("binary", {"control": (18, 42, 0, 0), "treatment": (31, 29, 0, 10)})
    question = _lost.Question(
        lambda data: design.analyse(**data, final=True).decision == "success", "success"
    )
    _lost.show_lost(arms, question, True)
    p = [
        stats.chi2_contingency([[18, 42], [31 + k, 39 - k]], correction=False).pvalue
        for k in range(11)
    ]
    most = max(k for k in range(11) if p[k] >= 0.05)
    assert f"if {most} or fewer of the 10 lost treated patients" in said[-1]


def test_runs_are_found_wherever_they_lie():
    assert _lost._runs(lambda k: k <= 13 or k >= 77, 100) == [(0, 13), (77, 100)]
    assert _lost._runs(lambda k: False, 1) == []


def test_adding_patients_to_a_summary_matches_adding_them_to_the_data():
    outcomes = np.array([1.0, 4, 6, 9])
    sd = outcomes.std(ddof=1)
    both = np.append(outcomes, 20 + sd * np.array([-1, 0, 1]))
    found = _lost._with_mean((4, outcomes.mean(), sd), 3, 20)
    assert found == pytest.approx((7, both.mean(), both.std(ddof=1)))


@pytest.mark.slow
def test_the_lost_can_undo_a_finding_of_harm(trialbook, tmp_path):
    counts = {"control": (44, 56, 6), "treatment": (29, 71, 9)}
    rows = [
        f"{arm},{word},{n}"
        for arm, own in counts.items()
        for word, n in zip(("yes", "no", "lost"), own, strict=True)
    ]
    (tmp_path / "d.csv").write_text("\n".join(["arm,outcome,count", *rows]))
    values = dict(
        endpoint="proportions",
        control_rate=0.4,
        n_per_arm=100,
        target_effect=0.2,
        looks=[],
        futility=None,
    )
    values |= dict(
        two_sided=True, final=True, data_file="d.csv", data_options={"columns": {"count": "count"}}
    )
    (tmp_path / "p.yaml").write_text(json.dumps(values))
    done = trialbook(
        "run", "probability_of_success/design", "-f", "p.yaml", "-o", "out", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    p = [
        stats.chi2_contingency([[44, 62], [29 + k, 80 - k]], correction=False).pvalue
        for k in range(10)
    ]
    fewest = min(k for k in range(10) if p[k] > 0.05)
    expected = f"none of them did. The finding of harm would not hold if {fewest} or more"
    assert expected in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_the_picture_shows_an_earlier_look_as_it_was_taken():
    """rpact gives 4.243 for a first look at 130 of 500."""
    design = SequentialDesign.for_means(250, 1, [0.3, 0.55], spending="obrien-fleming")
    for earlier, size, bound in (([130], 130, 4.243), ([None], 150, np.nan)):
        found = design.analyse(0.1, look=2, size=250, earlier_sizes=earlier)
        gauge = _sequential_briefing.gauges(design, found, 2, float, earlier)[0]
        assert gauge.sizes[:2] == pytest.approx([size, 250])
        assert gauge.bounds[0].values[0] == pytest.approx(bound, abs=0.001, nan_ok=True)


def test_the_examples_accrual_is_not_called_the_users_plan():
    name = "monitoring_priors/single_arm"
    example = {key: one.default for key, one in parameters(name).items()}
    assert Inputs(name, example | {"max_n": 70}).planned("accrual_rate") is None
    assert Inputs(name, example | {"accrual_rate": 3}).planned("accrual_rate") == 3


def file_of(outcomes, pending, lost):
    counts = {"arm": ["treatment"], "event": [5], "no event": [outcomes - 5]}
    return Arms("binary", {}, pd.DataFrame(counts | {"pending": [pending], "lost": [lost]}))


def test_a_full_trial_is_not_promised_outcomes_that_cannot_come():
    with pytest.warns(DesignWarning, match="at most 62 of the 70"):
        text = within_reach("Due at 70.", file_of(61, 1, 8), 61, [60, 70], "outcomes", 70)
    assert "at most 62 of the 70 outcomes" in text
    assert "Due at 70." not in text
    still_open = within_reach("Due at 70.", file_of(61, 1, 2), 61, [60, 70], "outcomes", 70)
    assert still_open == "Due at 70."


@pytest.mark.slow
@pytest.mark.parametrize(("last", "is_over"), [("lost", True), ("pending", False)])
def test_a_full_trial_with_nothing_awaited_is_not_told_to_continue(
    last, is_over, trialbook, tmp_path
):
    rows = [f"{k},complete" for k in [1] * 8 + [0] * 8] + [",lost"] * 3 + [f",{last}"]
    (tmp_path / "d.csv").write_text("\n".join(["outcome,status", *rows]))
    values = dict(max_n=20, data_file="d.csv")
    (tmp_path / "p.yaml").write_text(json.dumps(values))
    done = trialbook(
        "run", "monitoring_priors/single_arm", "-f", "p.yaml", "-o", "out", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    whole = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ("Continue the trial" in whole) != is_over
    assert ("Ask for its final analysis" in whole) == is_over
    assert (
        json.loads((tmp_path / "out/results.json").read_bytes())["headline"]["decision"]
        == "continue"
    )


def committees_page(trialbook, folder, name, **values):
    (folder / "p.yaml").write_text(json.dumps(values))
    done = trialbook("run", name, "-f", "p.yaml", "-o", "out", "--overwrite", cwd=folder)
    assert done.returncode == 0, done.stderr
    whole = (folder / "out/report.html").read_text(encoding="utf-8")
    page = re.search(r'<section class="committee">(.*?)</section>', whole, re.DOTALL)[1]
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", "", page)).split())
    return text, json.loads((folder / "out/results.json").read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("weight", "controls", "is_held"), [(1, 30, True), (1, 15, False), (0.5, 30, False)]
)
def test_a_prior_that_outweighs_conflicting_controls_is_pointed_out(
    weight, controls, is_held, trialbook, tmp_path
):
    history = dict(historical=[[40, 180], [45, 200], [70, 300], [50, 220]], heterogeneity=0.1)
    trial = dict(n_control=60, n_treated=60, target_effect=0.1, data=[[controls, 60], [27, 60]])
    text, results = committees_page(
        trialbook, tmp_path, "interim_timing/mixture", weight=weight, **history, **trial
    )
    assert "predicted a control rate of about 2" in text
    assert ("far from that prediction" in text) == is_held
    assert any("does not let go" in caution for caution in results["warnings"]) == is_held


@pytest.mark.slow
def test_lost_patients_who_would_fill_the_trial_are_judged_by_its_final_rule(trialbook, tmp_path):
    rows = ["control,1,complete"] * 35 + ["control,0,complete"] * 65
    rows += ["treatment,1,complete"] * 45 + ["treatment,0,complete"] * 15 + ["treatment,,lost"] * 40
    (tmp_path / "d.csv").write_text("\n".join(["arm,outcome,status", *rows]))
    design = dict(
        endpoint="proportions", control_rate=0.4, target_effect=0.2, n_per_arm=100, futility=None
    )
    text, _ = committees_page(
        trialbook, tmp_path, "probability_of_success/design", data_file="d.csv", **design
    )
    # With no look taken, the final test has the whole level.
    p_values = [
        stats.chi2_contingency([[35, 65], [45 + k, 55 - k]], correction=False).pvalue
        for k in range(41)
    ]
    most = sum(p >= 0.05 for p in p_values) - 1
    assert f"missed its rule for success if {most} or fewer of the 40 lost treated patients" in text


def test_the_wait_after_a_pause_includes_the_delay():
    paused = next_look(31, [40, 70], "outcomes", 1.2, "weeks", file_of(31, 0, 0), 52)
    assert f"about {9 / 1.2 + 52:g} weeks" in paused
    steady = next_look(31, [40, 70], "outcomes", 1.2, "weeks", file_of(31, 7, 0), 6)
    assert steady.endswith("about 7.5 weeks.")
