"""From what is typed in the form to parameters, and back."""

from pathlib import Path

import pytest

from helpers import InputError
from trialbook.cli._parameters import chosen, with_defaults
from trialbook.data._kinds import KINDS
from trialbook.form._sheet import Sheet, report_named_in, reports

FORMAT_1 = Path(__file__).parents[1] / "cli/format_1"


@pytest.mark.parametrize("name", reports())
def test_an_empty_form_gives_the_example_and_knows_what_each_file_holds(name):
    sheet = Sheet(name)
    assert sheet.values() == with_defaults(name, {})
    for key, one in sheet.inputs.items():
        if one.kind == "file":
            assert one.kind_of_data(sheet.values()) in KINDS
            assert sheet.options_of(key) in sheet.inputs


@pytest.mark.parametrize(
    "name", [name for name in reports() if (FORMAT_1 / f"{name}.yaml").exists()]
)
def test_a_file_of_the_first_release_loads_whole(name):
    path = FORMAT_1 / f"{name}.yaml"
    sheet = Sheet(report_named_in(path.read_bytes()))
    sheet.load(path.read_bytes())
    assert sheet.values() == with_defaults(name, chosen(name, [path], []))


def test_an_entry_that_stops_applying_is_kept_but_not_passed_on():
    sheet = Sheet("goldilocks/binary", {"control_rate": "0.3", "goal": "0.2"})
    assert sheet.given() == {"goal": 0.2, "control_rate": None}
    del sheet.entered["goal"]
    assert sheet.given() == {"control_rate": 0.3}


def test_a_number_typed_under_another_endpoint_is_queried_until_it_is_changed():
    sheet = Sheet("probability_of_success/design")
    sheet.entered |= {"endpoint": "means", "margin": "2", "prior_sd": "3", "allocation": "2"}
    assert sheet.doubts() == {}
    sheet.entered["endpoint"] = "survival"
    assert sheet.doubts().keys() == {"margin", "prior_sd"}
    sheet.entered["prior_sd"] = "0.2"
    assert sheet.doubts().keys() == {"margin"}
    sheet.entered["endpoint"] = "means"
    assert sheet.doubts().keys() == {"prior_sd"}


def test_what_is_saved_loads_again_and_text_stays_text():
    entered = {
        "looks": "100, 200",
        "alpha": "1e-2",
        "objective": "Aim: cure #1\n\nNone",
        "final": True,
    }
    sheet = Sheet("goldilocks/binary", entered)
    assert sheet.given() == entered | {"looks": [100, 200], "alpha": 0.01}
    again = Sheet("goldilocks/binary")
    again.load(sheet.as_yaml().encode())
    assert again.given() == sheet.given()


def test_a_decimal_comma_makes_no_list():
    assert (
        Sheet("goldilocks/binary", {"success_threshold": "0,9"}).given()["success_threshold"]
        == "0,9"
    )


def test_a_refused_file_changes_nothing():
    sheet = Sheet("goldilocks/binary", {"max_n": "80"})
    for content in (b"max_m: 3", b"test: t", b"scheduler: somewhere"):
        with pytest.raises(InputError):
            sheet.load(content)
    assert sheet.entered == {"max_n": "80"}


@pytest.mark.parametrize(
    ("error", "field"),
    [
        ("max_n is 1, but must be a whole number", "max_n"),
        ("an entry of looks is 400, but must be below max_n", "looks"),
        ("mine.csv has no column for the test", "data_file"),
        ("the kernel died", None),
    ],
)
def test_a_refusal_finds_its_field(error, field):
    assert Sheet("goldilocks/binary", {"data_file": "mine.csv"}).field_of(error) == field


def test_the_arms_are_not_passed_on_once_the_trial_has_only_one():
    options = {"control": "A", "treatment": "B", "missing": "lost"}
    sheet = Sheet("goldilocks/binary", {"data_file": "a.csv", "data_options": options})
    assert sheet.given()["data_options"] == options
    sheet.entered["goal"] = "0.3"
    assert sheet.given()["data_options"] == {"missing": "lost"}
