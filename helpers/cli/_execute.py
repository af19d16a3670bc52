"""Runs a notebook through papermill, in a kernel of this very Python."""

import logging
import os
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import nbformat
import papermill
from ipykernel.kernelspec import write_kernel_spec
from nbclient.exceptions import DeadKernelError
from papermill.translators import PythonTranslator

from helpers import InputError
from helpers.cli import _notebooks as notebooks

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
_INPUT_ERRORS = ("InputError", "UnreachableTargetError")


class RunError(RuntimeError):
    """A run or a build failed for a reason other than a refused value."""


def tags(cell: Any) -> list[str]:
    return cell.metadata.get("tags", [])


def execute(name: str, parameters: dict[str, Any] | None = None, quiet: bool = False) -> Any:
    """The executed notebook. With `parameters` it is a report, and leaves out "book-only" cells."""
    notebook = nbformat.read(notebooks.notebooks()[name], as_version=4)
    if parameters is not None:
        notebook.cells = [cell for cell in notebook.cells if "book-only" not in tags(cell)]
    return _tidy(_run_cells(name, notebook, parameters, quiet))


def check_values(name: str, runs: list[dict[str, Any]]) -> None:
    """Put each set of parameters through the notebook's checking cell, all in one kernel."""
    notebook = nbformat.read(notebooks.notebooks()[name], as_version=4)
    checking = [cell.source for cell in notebook.cells if cell.cell_type == "code"][1]
    sources = [PythonTranslator.codify(values) + checking for values in runs]
    notebook.cells = [nbformat.v4.new_code_cell(source) for source in sources]
    _run_cells(name, notebook, None)


def _run_cells(
    name: str, notebook: Any, parameters: dict[str, Any] | None, quiet: bool = False
) -> Any:
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    # In a log, wait long enough that a refused value is the only line.
    progress = {"desc": name, "leave": False} | ({} if sys.stderr.isatty() else {"delay": 8})
    with tempfile.TemporaryDirectory() as folder:
        # A user's own "python3" kernel may belong to another environment.
        kernel = Path(folder, "kernels", "python3")
        # Ignoring the working folder for imports keeps a user's helpers.py from shadowing ours.
        flags = ["--IPKernelApp.log_level=CRITICAL", "--InteractiveShellApp.ignore_cwd=True"]
        write_kernel_spec(kernel, extra_arguments=flags)
        try:
            with mock.patch.dict(os.environ, JUPYTER_PATH=folder, PYTHONSAFEPATH="1"):
                return papermill.execute_notebook(
                    notebook,
                    None,
                    parameters,
                    kernel_name="python3",
                    progress_bar=False if quiet else progress,
                )
        except papermill.PapermillExecutionError as error:
            if error.ename in _INPUT_ERRORS:
                raise InputError(error.evalue) from None
            message = f"{name} failed in cell {error.exec_count}: {error.ename}: {error.evalue}"
            raise RunError(message) from None
        except (DeadKernelError, AssertionError):
            # nbclient answers Ctrl-C by shutting the kernel down, so the two look alike here.
            raise RunError(f"{name} was interrupted, or its kernel died") from None


def _tidy(notebook: Any) -> Any:
    """Drop timings and paths, and put each figure's alt text where Jupyter Book looks for it."""
    notebook.metadata = nbformat.from_dict(
        {"kernelspec": _KERNEL, "language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    )
    for cell in notebook.cells:
        for key in ("papermill", "execution", *(() if tags(cell) else ("tags",))):
            cell.metadata.pop(key, None)
        for output in cell.get("outputs", []):
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                cell.metadata.setdefault("mystnb", {})["image"] = {"alt": alt}
    return notebook
