"""Run the named benchmarks, or all, and rewrite their tables on the book's performance page."""

import importlib
import os
import platform
import re
import sys
from pathlib import Path

PAGE = Path(__file__).parents[1] / "book" / "reference" / "performance.md"
SECTION = r"(<!-- {0} -->\n).*?(<!-- end -->)"


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def main() -> int:
    page, missed = PAGE.read_text(encoding="utf-8"), False
    for name in sys.argv[1:] or re.findall(r"<!-- (?!end)(\w+) -->", page):
        rows = importlib.import_module(f"benchmarks.{name}").measure()
        verdicts = {None: "", True: "met", False: "**missed**"}
        lines = ["| Task | Measured | Target | Verdict |", "|---|---|---|---|"]
        lines += [
            f"| {row.task} | {row.measured} | {row.target} | {verdicts[row.met]} |" for row in rows
        ]
        table = "\n".join([*lines, "", f"Measured on {hardware()}."])
        print(table, end="\n\n", flush=True)
        page = re.sub(SECTION.format(name), rf"\1\n{table}\n\n\2", page, flags=re.DOTALL)
        missed |= any(row.met is not None and not row.met for row in rows)
    PAGE.write_text(page, encoding="utf-8")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
