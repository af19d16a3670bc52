"""The whole book, from a fresh clone with nothing installed and nothing compiled."""

import os
import subprocess
import tempfile

from benchmarks.timing import Row, duration, seconds
from benchmarks.waiting import ROOT


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "--quiet", ROOT, f"{folder}/book"], check=True)
        caches = {"NUMBA_CACHE_DIR": f"{folder}/kernels", "MPLCONFIGDIR": f"{folder}/fonts"}

        def make(target: str) -> float:
            command, environment = ["make", "-C", f"{folder}/book", target], os.environ | caches
            return seconds(
                lambda: subprocess.run(command, env=environment, check=True, capture_output=True),
                1,
                warm_up=False,
            )

        installing, building, again = make(".venv/.installed"), make("book"), make("book")
    cold = installing + building
    measured = f"{cold / 60:.1f} min, of which {installing / 60:.1f} to install"
    return [
        Row("`make book`, cold", measured, "≤ 12 min", cold <= 720),
        Row("`make book` again", duration(again), "≤ 1 min", again <= 60),
    ]
