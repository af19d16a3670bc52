"""Re-execute the named notebooks, or all of them, and store the outputs that changed."""

import sys

import nbformat

from helpers.cli._execute import execute
from helpers.cli._notebooks import find, notebooks

for name in map(find, sys.argv[1:] or notebooks()):
    path = notebooks()[name]
    fresh = nbformat.writes(execute(name)) + "\n"
    changed = fresh != path.read_text(encoding="utf-8")
    if changed:
        path.write_text(fresh, encoding="utf-8", newline="\n")
    print(f"{name}: {'updated' if changed else 'unchanged'}")
