"""What every benchmark reports, and how it is timed."""

import itertools
import multiprocessing
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

SEEDS = itertools.count()  # a repeat on the same seed would find its patients remembered


class Row(NamedTuple):
    task: str
    measured: str
    target: str = ""
    met: bool | None = None


def seconds(task: Callable[[], object], repeats: int = 5, warm_up: bool = True) -> float:
    """The median wall time. The warm-up run keeps compilation and imports out of it."""
    if warm_up:
        task()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def duration(value: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if value >= size:
            return f"{value / size:.3g} {unit}"
    return f"{value / 1e-6:.3g} µs"


def timed(task: str, value: float, limit: float | None = None) -> Row:
    if limit is None:
        return Row(task, duration(value))
    return Row(task, duration(value), f"≤ {duration(limit)}", value <= limit)


def error(task: str, value: float, limit: float) -> Row:
    return Row(task, f"{value:.0e}", f"< {limit:.0e}", value < limit)


def _time_and_memory(task: Callable[[], object]) -> tuple[float, float]:
    elapsed = seconds(task, 1, warm_up=False)
    status = Path("/proc/self/status")  # its peak, unlike getrusage's, is not inherited
    if status.exists():
        return elapsed, int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    import psutil

    memory = psutil.Process().memory_info()
    return elapsed, getattr(memory, "peak_wset", memory.rss) / 2**20


def peak_memory(name: str, task: Callable[[], object]) -> Row:
    """The time and peak memory of `task`, in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        elapsed, megabytes = pool.submit(_time_and_memory, task).result()
    return Row(name, f"{duration(elapsed)}, {megabytes:.0f} MB", "< 2,000 MB", megabytes < 2000)
