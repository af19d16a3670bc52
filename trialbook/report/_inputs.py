"""A report's inputs: which are still the example's, and which of those no longer fit."""

import ast
import io
import math
import os
import tokenize
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from helpers import checks as check
from trialbook.data._options import DAYS
from trialbook.inputs import OWN_NOTEBOOK, OWN_WORDS, ROOT, Description, Input, described, from_cell
from trialbook.report._data import file_name

_INJECTED = "# Parameters\n"  # how papermill begins the cell of the values that it was given
_RESCALED = 3  # a change by more than this factor may be a change of units
_DATA = ("data", "data_file", "looks_file", "interim_estimate", "interim_ratio", "estimate")
_HOW_TO_RUN = (
    "look",
    "estimate_error",
    "data_options",
    "interim_look",
    "final",
    "confirmed",
    "seed",
    "scheduler",
    *OWN_WORDS,
)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if check.is_list(value) else value


def _in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_in_words(item)}" for key, item in value.items())
    if isinstance(value, list):
        return (
            ", ".join(f"({_in_words(v)})" if isinstance(v, list) else _in_words(v) for v in value)
            or "none"
        )
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    if isinstance(value, float):
        return f"{value:.7g}" if math.isfinite(value) else "none"
    return str(value)


def _is_injected(source: str) -> bool:
    """A user's own cell may begin with the same heading, but it has comments after its values."""
    if not source.startswith(_INJECTED):
        return False
    tokens = tokenize.generate_tokens(io.StringIO(source.removeprefix(_INJECTED)).readline)
    return not any(token.type == tokenize.COMMENT for token in tokens)


def _undescribed(variables: Mapping[str, Any]) -> Description:
    """For a notebook with no description: its first cell of parameters, or its plain variables."""
    cells = (from_cell(source) for source in variables.get("In", ()) if not _is_injected(source))
    found = [cell for cell in cells if cell is not None and set(cell.inputs) <= set(variables)]
    if found:  # in Jupyter it may have been edited and run again
        return [cell for cell in found if set(cell.inputs) == set(found[0].inputs)][-1]
    kinds = str | int | float | list | tuple | None
    plain = {k: v for k, v in variables.items() if isinstance(v, kinds) and k[0].islower()}
    return Description({k: Input(_plain(v), k.replace("_", " ")) for k, v in plain.items()})


def _completed(found: Description, variables: Mapping[str, Any]) -> Description:
    """A user's own description may leave out some of their cell's parameters."""
    inputs = _undescribed(variables).inputs | found.inputs
    for key, one in inputs.items():
        for other in (*one.applies_if, *one.outdated_by, *one.outdated_by_rescaling):
            check.choice(f"an input that {key} depends on", other, tuple(inputs))
    return replace(found, inputs=inputs)


def _injected(cells: Sequence[str]) -> set[str]:
    """The names that papermill was given values for, from the `cells` that have been run."""
    source = next((cell for cell in reversed(cells) if _is_injected(cell)), "")
    statements = ast.parse(source).body
    return {ast.unparse(one.targets[0]) for one in statements if isinstance(one, ast.Assign)}


class Inputs:
    """The parameters of the notebook `name`, taken from its `variables`."""

    def __init__(self, name: str, variables: Mapping[str, Any]) -> None:
        description = described(name) or Description({})
        self.described = set(description.inputs)
        if not (ROOT / "book" / f"{name}.inputs.yaml").is_file():
            description = _completed(description, variables)
        known = description.inputs
        # A copy of a notebook from an earlier release has fewer parameters. The later ones
        # change nothing at their defaults.
        self._shown = {key: one for key, one in known.items() if key in variables}
        self.example = {key: one.example for key, one in known.items()}
        self.given = {key: _plain(variables.get(key, self.example[key])) for key in known}
        self._passed = _injected(variables.get("In", ()))
        self._overridden = {
            key: one.example
            for key, one in _undescribed(variables).inputs.items()
            if key in self._passed & set(known)
            and one.example not in (self.example[key], self.given[key])
        }
        if OWN_NOTEBOOK not in os.environ and self._passed >= set(self._shown):
            self._passed = set()  # papermill was given a whole listing, whose marks it drops
        self.unused = {key for key, one in known.items() if not one.applies(self.given)}
        self._confirmed = check.list_of(
            "confirmed",
            self.given.get("confirmed", []),
            lambda label, value: check.choice(label, value, tuple(known)),
        )
        self._settle_time_unit(description.time_unit)
        if "control_median" in self.given and "control_hazard" in self.example:
            self.example["control_median"] = math.log(2) / self.example["control_hazard"]

    def _settle_time_unit(self, examples: str) -> None:
        stated = check.choice("time_unit", self.given.get("time_unit"), (*DAYS, None))
        options = self.given.get("data_options")
        of_data = options.get("time_unit") if isinstance(options, dict) else None
        check.choice("the option time_unit", of_data, (*DAYS, None))
        if stated and of_data not in (None, stated):
            allowed = f"the same as time_unit in data_options, which is {of_data!r}"
            check.refuse("time_unit", stated, allowed)
        self.given["time_unit"] = stated or of_data or examples
        self.example["time_unit"] = examples
        if stated or of_data:
            self._passed.add("time_unit")

    def is_own(self, name: str) -> bool:
        """Whether the user gave this input, even if at the example's value."""
        return name in self._passed or self.is_changed(name)

    def planned(self, name: str) -> Any:
        """Its value, or None if it is only the example's and so no part of the user's plan."""
        is_meant = self.is_own(name) or name in self._confirmed
        return self.given[name] if is_meant else None

    def is_changed(self, name: str) -> bool:
        if name == "control_median":
            return self.given[name] is not None
        return self.given[name] != self.example[name]

    def replaces(self, name: str, other: str) -> bool:
        """Whether `name` is set. It is another way to give `other`, which must then be left alone."""
        if self.given[name] is None:
            return False
        if self.is_changed(other) and self.given[other] is not None:
            check.unused(other, self.given[other], f"when {name} is given")
        self.unused.add(other)
        return True

    def _outdating(self, one: Input) -> tuple[str, ...]:
        """The changes that make the example's value of `one` doubtful."""

        def is_rescaled(name: str) -> bool:
            new, old = self.given[name], self.example[name]
            if not (check.is_number(new) and new and old):
                return False
            return not 1 / _RESCALED <= abs(new / old) <= _RESCALED

        if one.example == 0:  # such as no margin, which is the same on every scale
            return ()
        causes = [*one.outdated_by, *filter(is_rescaled, one.outdated_by_rescaling)]
        return tuple(name for name in causes if name not in self.unused and self.is_changed(name))

    def cautions(self, to_try: Mapping[str, Any] | None = None) -> list[str]:
        """One for each group of inputs that the same changes have outdated, with any values `to_try`."""
        groups: dict[tuple[str, ...], list[str]] = {}
        for name, one in self._shown.items():
            is_left = not self.is_own(name) and name not in (*self.unused, *self._confirmed)
            if is_left and (changed := self._outdating(one)):
                groups.setdefault(changed, []).append(name)
        found = []
        for changed, names in groups.items():
            values = _listed([f"{name} ({_in_words(self.given[name])})" for name in names])
            still, them = ("is still", "it") if len(names) == 1 else ("are still", "them")
            text = f"{values} {still} the example's, though you changed {_listed(changed)}; set {them} for your trial"
            if "confirmed" in self.given:
                text += f", or list {them} in confirmed"
            if offers := [f"{k} = {v}" for k, v in (to_try or {}).items() if k in names]:
                text += f"; on your scale, the example's would be about {_listed(offers)}"
            found.append(text)
        for name, typed in self._overridden.items():
            found.append(
                f"{name} is {_in_words(typed)} in the notebook's first cell, but the value given to the run, "
                f"{_in_words(self.given[name])}, was used; it stands in the cell that begins '# Parameters'"
            )
        if self.is_only_data_own():
            found.append(
                "your data are judged by the example's design; set the design from your protocol"
            )
        return found

    def is_only_data_own(self) -> bool:
        own = set(filter(self.is_own, self.given))
        data = [self.given[name] for name in own & set(_DATA) if self.is_changed(name)]
        has_data = any(not str(value).startswith("example:") for value in data)
        return has_data and own <= {*_DATA, *_HOW_TO_RUN} and not self._confirmed

    def table(self) -> pd.DataFrame:
        """A row for each input that has a value."""
        rows = []
        for name, one in self._shown.items():
            has_value = self.given[name] is not None or one.example is not None
            if has_value and name not in (*OWN_WORDS, "confirmed"):
                text = _in_words(self.given[name])
                value = file_name(text) if name.endswith("_file") else text
                rows.append((one.meaning, name, value, self._source(name)))
        return pd.DataFrame(rows, columns=["input", "parameter", "value", "source"])

    def _source(self, name: str) -> str:
        if name in self.unused:
            return "not used"
        if self.is_own(name):
            return "yours"
        if name in self._confirmed:
            return "confirmed"
        # With no example to compare it with, the cell's value may be the user's own edit.
        return "the example's" if name in self.described else "the notebook's"


def _listed(words: Sequence[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
