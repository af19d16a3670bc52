"""Parameter values in YAML 1.2, where 1e-3 is a number and 2:1 is not."""

import datetime
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from helpers import InputError
from helpers.cli import _notebooks as notebooks
from helpers.data._kinds import text_of

FORMAT_VERSION = 1


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, bytes | set | tuple):
        raise ValueError("only numbers, text, lists and mappings can be parameters")
    return None if value == "None" else value


def parse(text: str, where: str) -> Any:
    try:
        return _plain(YAML(typ="safe", pure=True).load(text))
    except (YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f" at line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or error
        raise InputError(f"{where} is not valid YAML{line}: {problem}") from None


def _read(path: Path) -> dict[str, Any]:
    text = text_of(path)
    # In double quotes, YAML would read the \n of "data\new.csv" as a line break.
    if windows_path := re.search(
        r'"[^"\n]*?(?<!\\)\\[^\\"\n]+\.(csv|tsv|txt|xlsx|xpt)"', text, re.I
    ):
        raise InputError(f"{path}: write {windows_path[0]} in single quotes, or with / for \\")
    values = parse(text, str(path))
    if not isinstance(values, dict):
        raise InputError(f"{path} must hold lines of the form 'name: value'")
    return values


def check_name(notebook: str, name: str) -> None:
    known = notebooks.parameters(notebook)
    if name not in known:
        suggestion = notebooks.nearest(name, known)
        raise InputError(f"{notebook} has no parameter {name!r}; did you mean {suggestion!r}?")


def resolve(notebook: str, files: Sequence[Path], pairs: Sequence[Sequence[str]]) -> dict[str, Any]:
    """Every parameter's value: the defaults, under each file in turn, under the -p pairs."""
    values = {name: parameter.default for name, parameter in notebooks.parameters(notebook).items()}
    given: dict[str, Any] = {}
    for path in files:
        given |= _read(path)
    names = [name for name, _ in pairs]
    for name, text in pairs:
        if names.count(name) > 1:
            raise InputError(f"-p {name} is given more than once")
        # YAML would cut the title "Trial #2" short, and read "Trial: B" as a mapping.
        given[name] = text if name == "title" else parse(text, f"{name} = {text!r}")
    for name in given:
        check_name(notebook, name)
    return values | given


def _flow(value: Any) -> str:
    """One line that YAML 1.1, which papermill reads, and YAML 1.2 take the same way."""
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, float) and "." not in repr(value):
        return repr(value).replace("e", ".0e").replace("inf", ".inf").replace("nan", ".nan")
    return json.dumps(value, ensure_ascii=False)


def as_yaml(notebook: str, values: dict[str, Any]) -> str:
    lines = [f"# Parameters of {notebook} (format version {FORMAT_VERSION})"]
    for name, parameter in notebooks.parameters(notebook).items():
        lines.append(f"{name}: {_flow(values[name])}  # {parameter.meaning}")
    return "\n".join(lines) + "\n"
