"""The notebooks that ship with the package, and their parameters."""

import ast
import difflib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from helpers import InputError

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the book inside the package; a checkout has it beside the package.
ROOT = PACKAGE / "_book" if (PACKAGE / "_book" / "book").is_dir() else PACKAGE.parent


class RunError(RuntimeError):
    """A run or a build failed for a reason other than a refused value."""


@dataclass(frozen=True)
class Parameter:
    default: Any
    meaning: str


def notebooks() -> dict[str, Path]:
    """Paths by name, such as "goldilocks/survival"."""
    book = ROOT / "book"
    paths = (
        path for path in sorted(book.rglob("*.ipynb")) if path.parent.name != ".ipynb_checkpoints"
    )
    return {path.relative_to(book).with_suffix("").as_posix(): path for path in paths}


def nearest(name: str, known: Iterable[str]) -> str:
    return next(iter(difflib.get_close_matches(name, list(known), n=1, cutoff=0)), "")


def find(name: str) -> str:
    """The notebook's proper name; `name` may also be its path in a checkout."""
    proper = name.replace("\\", "/").removeprefix("book/").removesuffix(".ipynb")
    if proper not in notebooks():
        suggestion = nearest(proper, notebooks())
        raise InputError(f"there is no notebook {name!r}; did you mean {suggestion!r}?")
    return proper


def _cells(name: str) -> list[dict[str, Any]]:
    return json.loads(notebooks()[name].read_text(encoding="utf-8"))["cells"]


def heading(name: str) -> str:
    return "".join(_cells(name)[0]["source"]).splitlines()[0].lstrip("# ")


def parameters(name: str) -> dict[str, Parameter]:
    """Each line of the parameters cell is `name = literal  # meaning`."""
    (cell,) = (cell for cell in _cells(name) if "parameters" in cell["metadata"].get("tags", []))
    source = "".join(cell["source"])
    found = {}
    for statement in ast.parse(source).body:
        assert isinstance(statement, ast.Assign)
        line = source.splitlines()[statement.lineno - 1]
        meaning = line.rpartition("  # ")[2]
        found[ast.unparse(statement.targets[0])] = Parameter(
            ast.literal_eval(statement.value), meaning
        )
    return found
