"""What has been filled in for one report, and the parameters that it comes to. No Streamlit here."""

import itertools
import re
from dataclasses import dataclass, field
from typing import Any

from helpers import InputError
from trialbook.cli import _notebooks as notebooks
from trialbook.cli import _parameters as parameters
from trialbook.data._kinds import KINDS
from trialbook.form._job import on_disk
from trialbook.inputs import Input, described

# A cluster is outside this computer.
NOT_OFFERED = ("scheduler",)


def reports() -> list[str]:
    """Every notebook that describes its inputs."""
    return [name for name in notebooks.notebooks() if described(name)]


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else parameters.as_line(value)


def report_named_in(content: bytes) -> str | None:
    """That of a file which `trialbook` wrote."""
    heading = re.match(r"\W*# Parameters of (\S+)", content.decode(errors="replace"))
    return heading[1] if heading and heading[1] in reports() else None


def _for_kind(options: dict[str, Any], kind: str | None) -> dict[str, Any]:
    """Less those that only another kind of data has, such as the arms once the trial has only one."""
    options = {name: value for name, value in options.items() if value != {}}
    if kind is None:
        return options
    others = {name for one in KINDS.values() for name in one.options} - set(KINDS[kind].options)
    options = {name: value for name, value in options.items() if name not in others}
    roles = {one: {*spec.extras, *itertools.chain(*spec.layouts)} for one, spec in KINDS.items()}
    other_roles = (
        set().union(*roles.values()) - roles[kind] - {"strata"}
    )  # dropping strata would change the test
    if isinstance(options.get("columns"), dict):
        options["columns"] = {k: v for k, v in options["columns"].items() if k not in other_roles}
    return options


@dataclass
class Sheet:
    """`entered` holds the text of a box, or the value of a menu, of a file's name or of its options.

    An entry stays when its input stops applying, but is then not passed on.
    """

    notebook: str
    entered: dict[str, Any] = field(default_factory=dict)
    uploads: dict[str, bytes] = field(default_factory=dict)  # by the name of the input
    loaded: set[str] = field(default_factory=set)  # files whose options came from a parameter file
    set_aside: list[str] = field(default_factory=list)  # loaded, but they do not apply

    def __post_init__(self) -> None:
        description = described(self.notebook)
        assert description is not None
        self.inputs: dict[str, Input] = description.inputs
        self.time_unit = description.time_unit
        # By input: its entry, and all the values when that was made.
        self._made_under: dict[str, tuple[Any, dict[str, Any]]] = {}

    def options_of(self, file: str) -> str:
        own = f"{file.removesuffix('_file')}_options"
        return own if own in self.inputs else "data_options"

    def is_typed(self, name: str) -> bool:
        return self.inputs[name].kind in ("number", "whole number", "list")

    def value_of(self, name: str) -> Any:
        entry = self.entered[name]
        if not self.is_typed(name):
            return entry
        # With a space after it, a comma is neither a decimal mark nor one between thousands.
        is_bare_list = self.inputs[name].kind == "list" and re.match(r"[^\[{]+, ", entry)
        return parameters.parse(f"[{entry}]" if is_bare_list else entry, f"{name} = {entry!r}")

    def problems(self) -> dict[str, str]:
        """By input: text that is no value, and files that are named but not added."""
        found = {}
        for name in self.applying() & self.entered.keys():
            try:
                value = self.value_of(name)
            except InputError as problem:
                found[name] = str(problem)
                continue
            is_file = self.inputs[name].kind == "file"
            if is_file and name not in self.uploads and not value.startswith("example:"):
                found[name] = f"the parameters name the file {value!r}; add it here, or remove it"
        return found

    def doubts(self) -> dict[str, str]:
        """By input: a number that was typed before a change of the menu which gives it its meaning.

        It remembers the values at which it first saw each entry, so call it after every change.
        """
        values = self.values()
        values["time_unit"] = values.get("time_unit") or self.time_unit
        self._made_under = {
            name: seen
            for name, seen in self._made_under.items()
            if self.entered.get(name) == seen[0]
        }
        found = {}
        for name in filter(self.is_typed, self.entered):
            _, then = self._made_under.setdefault(name, (self.entered[name], values))
            for menu in self.inputs[name].outdated_by:
                if self.inputs[menu].kind == "choice" and then[menu] != values[menu]:
                    found[name] = (
                        f"You entered this before you changed {menu}. Check that it still holds."
                    )
        return found

    def _values(self, names: set[str]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name, one in self.inputs.items():
            if name not in names:
                if one.otherwise:
                    values[name] = one.otherwise[0]
            elif name in self.entered:
                try:
                    values[name] = self.value_of(name)
                except InputError:  # `problems` reports it
                    values[name] = self.entered[name]
        return values

    def applying(self) -> set[str]:
        """One input can hide another, whose entry then stops hiding a third."""
        names = set(self.inputs)
        for _ in self.inputs:
            values = parameters.with_defaults(self.notebook, self._values(names))
            before = names
            names = {name for name, one in self.inputs.items() if one.applies(values)}
            if names == before:
                break
        return names

    def given(self) -> dict[str, Any]:
        values = self._values(self.applying())
        entries = {
            name: values.pop(name, {}) for name, one in self.inputs.items() if one.kind == "options"
        }
        for name in [name for name in values if self.inputs[name].kind == "file"]:
            kind = self.inputs[name].kind_of_data(parameters.with_defaults(self.notebook, values))
            if options := _for_kind(entries[self.options_of(name)], kind):
                values[self.options_of(name)] = options
        return values

    def values(self) -> dict[str, Any]:
        return parameters.with_defaults(self.notebook, self.given())

    def as_yaml(self) -> str:
        return parameters.as_yaml(self.notebook, self.values(), self.given())

    def files(self) -> dict[str, bytes]:
        """By the name that the parameters give them."""
        given = self.given()
        found: dict[str, bytes] = {}
        for name in given.keys() & self.uploads.keys():
            if found.setdefault(given[name], self.uploads[name]) != self.uploads[name]:
                raise InputError(
                    f"{name} and another file are both called {given[name]!r}; rename one"
                )
        return found

    def field_of(self, error: str) -> str | None:
        """The input that a refusal is about: the first that it names, or else a file that it names."""
        given = self.given()
        places = {}
        for name, one in self.inputs.items():
            is_file = one.kind == "file" and name in given
            words = [name, *([given[name], self.options_of(name), "the option"] if is_file else [])]
            # A plain word such as "looks" is a parameter only where it opens the refusal.
            pattern = "|".join(
                rf"\b{re.escape(word)}\b" if is_file or "_" in word else rf"(^|\bof |\bin ){word}\b"
                for word in words
            )
            if one.kind != "options" and (match := re.search(pattern, error)):
                places[name] = match.start()
        return min(places, key=places.__getitem__, default=None)

    def load(self, content: bytes) -> None:
        """Take the entries from a parameter file. If it is refused, nothing changes."""
        with on_disk({"parameters.yaml": content}) as folder:
            try:
                given = parameters.chosen(self.notebook, [folder / "parameters.yaml"], [])
            except InputError as problem:
                raise InputError(
                    str(problem).replace(str(folder / "parameters.yaml"), "the file")
                ) from None
        entered = {}
        for name, value in given.items():
            one = self.inputs[name]
            if name in NOT_OFFERED and value is not None:
                raise InputError(f"the form cannot use {name}; run that file from the command line")
            if one.kind in ("file", "options", "text") and value is None:
                continue
            self._check_loadable(name, value)
            entered[name] = parameters.as_line(value) if self.is_typed(name) else value
        self.entered = entered
        self.uploads = {}
        self.loaded = {name for name in entered if self.inputs[name].kind == "file"}
        applying = self.applying()
        self.set_aside = [
            name
            for name, value in given.items()
            if name not in applying
            and value not in (self.inputs[name].example, *self.inputs[name].otherwise, None)
        ]

    def _check_loadable(self, name: str, value: Any) -> None:
        one = self.inputs[name]
        fits = {
            "choice": value in one.choices,
            "yes or no": isinstance(value, bool),
            "options": isinstance(value, dict),
            "file": isinstance(value, str),
            "text": isinstance(value, str),
        }
        if not fits.get(one.kind, True):
            allowed = f"one of {list(one.choices)}" if one.choices else one.kind
            raise InputError(f"{name} is {value!r}, but must be {allowed}")
