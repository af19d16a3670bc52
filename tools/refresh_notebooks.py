"""Re-execute the named notebooks, or all of them, and store the outputs that changed.

The reports' example values, the scorecard and the README's figure are made from the notebooks.
"""

import base64
import json
import sys
import tempfile
from pathlib import Path

import nbformat

from helpers.cli._batch import execute_batch
from helpers.cli._notebooks import ROOT, find, notebooks, parameters
from helpers.cli._scorecard import write_scorecard


def examples() -> str:
    reports = {name: given for name in notebooks() if "confirmed" in (given := parameters(name))}
    blocks = [
        f"{json.dumps(name)}: {{\n"
        + ",\n".join(
            f" {json.dumps(key)}: {json.dumps([one.default, one.meaning], ensure_ascii=False)}"
            for key, one in given.items()
        )
        + "\n}"
        for name, given in reports.items()
    ]
    return "{" + ",\n".join(blocks) + "}\n"


def main() -> None:
    (ROOT / "helpers/report/examples.json").write_text(examples(), encoding="utf-8", newline="\n")
    with tempfile.TemporaryDirectory() as folder:
        names = list(map(find, sys.argv[1:] or notebooks()))
        fresh = {name: Path(folder, f"{k}.ipynb") for k, name in enumerate(names)}
        try:
            execute_batch(fresh)
        finally:
            for name, path in fresh.items():
                if path.exists():
                    text, stored = path.read_text(encoding="utf-8"), notebooks()[name]
                    changed = text != stored.read_text(encoding="utf-8")
                    stored.write_text(text, encoding="utf-8", newline="\n")
                    print(f"{name}: {'updated' if changed else 'unchanged'}")
    write_scorecard(ROOT / "book")

    cells = nbformat.read(notebooks()["choosing_a_design"], as_version=4).cells
    shown = (output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
    first_figure = next(data["image/png"] for data in shown if "image/png" in data)
    (ROOT / "book/_static/readme.png").write_bytes(base64.b64decode(first_figure))


if __name__ == "__main__":
    main()
