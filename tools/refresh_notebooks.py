"""Re-execute the named notebooks, or all of them, and store the outputs that changed.

The scorecard and the README's figure are made from those outputs.
"""

import base64
import sys

import nbformat

from helpers.cli._execute import execute
from helpers.cli._notebooks import ROOT, find, notebooks
from helpers.cli._scorecard import write_scorecard

for name in map(find, sys.argv[1:] or notebooks()):
    path = notebooks()[name]
    fresh = nbformat.writes(execute(name)) + "\n"
    changed = fresh != path.read_text(encoding="utf-8")
    if changed:
        path.write_text(fresh, encoding="utf-8", newline="\n")
    print(f"{name}: {'updated' if changed else 'unchanged'}")
write_scorecard(ROOT / "book")

cells = nbformat.read(notebooks()["choosing_a_design"], as_version=4).cells
shown = (output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
first_figure = next(data["image/png"] for data in shown if "image/png" in data)
(ROOT / "book/_static/readme.png").write_bytes(base64.b64decode(first_figure))
