"""`trialbook run`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat

from helpers.cli import _html, _notebooks, _parameters, _results
from helpers.cli._execute import execute


def run(
    name: str,
    parameters: dict[str, Any],
    folder: Path,
    overwrite: bool,
    cautions: Sequence[str] = (),
) -> dict[str, Any]:
    _results.check_destination(folder, overwrite)
    notebook = execute(name, parameters)
    results = _results.collect(name, parameters, notebook)
    results["warnings"] = [*cautions, *results["warnings"]]
    title = parameters.get("title") or _notebooks.heading(name)
    files = {
        f"tables/{table}.csv": _results.as_csv(rows) for table, rows in results["tables"].items()
    }
    files["report.html"] = _html.render(notebook, title, results["warnings"])
    files["notebook.ipynb"] = nbformat.writes(notebook) + "\n"
    files["parameters.yaml"] = _parameters.as_yaml(name, parameters)
    # Last, since it marks the run as whole.
    files["results.json"] = _results.as_json(results, indent=1) + "\n"
    _results.write(folder, files, overwrite)
    _results.tell(results["warnings"])
    return results
