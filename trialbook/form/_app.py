"""The page, which Streamlit runs from the top at every change. It knows no report by name."""

import itertools
import json
import time
from pathlib import PureWindowsPath
from typing import Any

import streamlit as st

from helpers import InputError
from trialbook.cli._notebooks import heading
from trialbook.form import _widgets as widgets
from trialbook.form._data import show_reading
from trialbook.form._job import RESULTS, Job
from trialbook.form._sheet import NOT_OFFERED, Sheet, as_text, report_named_in, reports
from trialbook.report._text import literal

state = st.session_state
_HOW = (
    "A box that you leave empty keeps the example's value, which it shows in grey, and the report says so. Write a "
    "list in square brackets, such as [100, 150], and None for no value. Nothing leaves this computer."
)


def _sheet() -> Sheet:
    sheets = state.setdefault("sheets", {})
    if state["report"] not in sheets:
        sheets[state["report"]] = Sheet(state["report"])
    return sheets[state["report"]]


def _load() -> None:
    state["load error"] = ""
    if state["parameter file"] is None:
        return
    content = state["parameter file"].getvalue()
    notebook = report_named_in(content) or state["report"]
    try:
        if notebook is None:
            raise InputError(
                "the file does not say which design it is for; choose the design, and load it again"
            )
        sheet = Sheet(notebook)
        sheet.load(content)
    except InputError as problem:
        state["load error"] = str(problem)
        return
    state.setdefault("sheets", {})[notebook] = sheet
    state["report"] = notebook
    state["edition"] = state.get("edition", 0) + 1


def _choice_in_words(choice: Any) -> str:
    if choice is None or isinstance(choice, bool):
        return {None: "None", True: "yes", False: "no"}[choice]
    return as_text(choice)


def _file(sheet: Sheet, name: str, label: str) -> str:
    """Returns what stands in the way of a run."""
    key = widgets.key_of(name, state.get(f"removed {name}", 0))

    def remove() -> None:
        for entry in (name, sheet.options_of(name)):
            sheet.entered.pop(entry, None)
        sheet.uploads.pop(name, None)
        sheet.loaded.discard(name)
        state[f"removed {name}"] = state.get(f"removed {name}", 0) + 1
        state["edition"] = state.get("edition", 0) + 1

    def add() -> None:
        sheet.entered[name] = PureWindowsPath(
            state[key].name
        ).name  # which knows both kinds of slash
        sheet.uploads[name] = state[key].getvalue()

    if name not in sheet.uploads and not sheet.entered.get(name, "").startswith("example:"):
        st.file_uploader(widgets.as_label(label), key=key, on_change=add)
    if name not in sheet.entered:
        return ""
    st.markdown(f"{literal(label)}: **{literal(sheet.entered[name])}**")
    st.button(
        "Do without this file" if name in sheet.problems() else "Remove this file",
        key=f"{key}/remove",
        on_click=remove,
    )
    return "" if name in sheet.problems() else show_reading(sheet, name)


def _field(sheet: Sheet, name: str) -> str:
    one = sheet.inputs[name]
    unit = sheet.values().get("time_unit") or sheet.time_unit
    meaning = one.meaning.replace("time_unit", str(unit)[:-1])
    label = f"{meaning[0].upper()}{meaning[1:]} ({name})"
    if one.kind == "file":
        return _file(sheet, name, label)
    example = sheet.time_unit if name == "time_unit" else _choice_in_words(one.example)
    options: dict[str, Any] = {
        "help": literal(one.hint) or None,
        "placeholder": example and f"Example: {example}",
    }
    arguments = sheet.entered, name, widgets.key_of(name), label
    if one.kind in ("choice", "yes or no"):
        widgets.menu(*arguments, one.choices or (True, False), _choice_in_words, **options)
    else:
        widgets.box(*arguments, is_long=name in ("objective", "assumptions"), **options)
    return ""


def _fields(sheet: Sheet, refusals: dict[str, str]) -> list[str]:
    """Returns what stands in the way of a run."""
    obstacles = []
    shown = sheet.applying() | refusals.keys()
    doubts = sheet.doubts()
    offered = [
        (name, one)
        for name, one in sheet.inputs.items()
        if name in shown and name not in NOT_OFFERED and one.kind != "options"
    ]
    for group, members in itertools.groupby(offered, lambda pair: pair[1].group):
        st.subheader(literal(group), anchor=False)
        for name, _ in members:
            with st.container(key=f"field-{name}"):
                obstacles.append(_field(sheet, name))
                if name in refusals:
                    st.error(literal(refusals[name]))
                elif name in doubts:
                    st.warning(literal(doubts[name]))
    return list(filter(None, obstacles))


def _start(sheet: Sheet) -> None:
    try:
        state["job"] = Job(sheet.notebook, sheet.as_yaml(), sheet.files())
        state["asked"] = sheet.as_yaml(), sheet.files()
    except InputError as problem:
        st.error(literal(problem))
    else:
        st.rerun()


@st.fragment(run_every=1)
def _progress(job: Job) -> None:
    if job.is_done:
        st.rerun()
    done, cells = job.step
    step = f"step {done} of {cells}" if cells else "starting"
    st.progress(
        done / max(cells, 1), f"Running for {time.monotonic() - job.started:.0f} seconds: {step}"
    )
    st.button("Cancel", on_click=job.cancel)


def _results(job: Job, is_current: bool) -> None:
    if not is_current:
        st.warning(
            "The form has changed since this report was made, and parameters.yaml is the form's. Make the report again."
        )
    for caution in json.loads(job.results["results.json"])["warnings"]:
        st.warning(literal(f"Caution: {caution}."))
    for column, name in zip(st.columns(len(RESULTS)), RESULTS, strict=True):
        column.download_button(f"Save {name}", job.results[name], name, on_click="ignore")
    st.caption(
        "To repeat this from the command line, keep parameters.yaml in one folder with your data, and run there:"
    )
    st.code(
        f"trialbook run {job.notebook} -f parameters.yaml",
        language=None,
    )
    st.iframe(job.results["report.html"].decode(), height=900)


def _running(sheet: Sheet, job: Job | None, obstacles: list[str]) -> None:
    st.subheader("The report", anchor=False)
    if job is not None and not job.is_done:
        _progress(job)
        return
    if obstacles:
        st.info(literal(f"Not ready: {'; '.join(obstacles)}."))
    # The button is never disabled, or the click that leaves the last box would be lost.
    if st.button("Make the report", type="primary") and not obstacles:
        _start(sheet)
    st.download_button(
        "Save parameters.yaml", sheet.as_yaml(), "parameters.yaml", on_click="ignore"
    )
    if job is not None and job.is_cancelled:
        st.info("The run was cancelled. Your entries are as you left them.")
    elif job is not None and job.results and job.notebook == sheet.notebook:
        _results(job, not obstacles and state["asked"] == (sheet.as_yaml(), sheet.files()))


def main() -> None:
    st.set_page_config(page_title="trialbook", page_icon=None)
    st.title("A report on your trial", anchor=False)
    st.selectbox(
        "Design",
        reports(),
        index=None,
        key="report",
        placeholder="Choose a design",
        format_func=lambda name: f"{heading(name).removeprefix('Report: ').capitalize()} ({name})",
    )
    with st.expander("Or start from a saved parameters.yaml"):
        st.file_uploader("Parameter file", key="parameter file", on_change=_load)
    if state.get("load error"):
        st.error(literal(f"Nothing was loaded: {state['load error'].rstrip('.')}"))
    if state["report"] is None:
        return
    sheet = _sheet()
    st.caption(literal(_HOW))
    if unused := [name for name in sheet.set_aside if name not in sheet.applying()]:
        st.warning(literal(f"The file sets {', '.join(unused)}, which this design does not use."))
    job: Job | None = state.get("job")
    problems = sheet.problems()
    refusal = ""
    if (
        job is not None
        and job.is_done
        and not job.is_cancelled
        and state["asked"][0] == sheet.as_yaml()
    ):
        refusal = job.error
    beside = {name: refusal} if refusal and (name := sheet.field_of(refusal)) else {}
    obstacles = _fields(sheet, beside | problems)
    _running(sheet, job, [*obstacles, *(f"see {name}" for name in problems)])
    if refusal:
        st.error(literal(f"No report was made: {refusal}."))


main()
