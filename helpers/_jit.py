"""Numba as the hot loops use it: releasing the GIL, and cached outside the package's folder.

Kernels are plain loops over numbers. An array expression, or an assignment of one array to a slice
of another, makes Numba compile its own formatting of errors, which takes seconds. Random numbers
are drawn as arrays, or in a `bare` kernel: Numba counts references around each single draw, which
triples its cost.
"""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import event

from helpers._home import is_writable
from helpers._progress import announce


class _Notice(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("helpers."):
            announce("compiling, once")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


@functools.cache
def _digest(folder: Path) -> str:
    """Numba notices a change only in a function's own file, not in the kernels that it calls."""
    sources = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(s for s in sources if b"helpers._jit" in s)).hexdigest()[:12]


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    configured = numba.config.CACHE_DIR
    root = configured or platformdirs.user_cache_dir("trialbook")
    folder = Path(root, _digest(Path(inspect.getfile(function)).parent))
    options = {
        "cache": True,
        "nogil": True,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
    } | options
    if not is_writable(folder):  # with nowhere to keep it, compile in every run
        options["cache"] = False
    numba.config.CACHE_DIR = str(folder)
    try:
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = configured


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel for other kernels only. It compiles sooner, and Python must never call it."""
    return compiled(function, no_cpython_wrapper=True, cache=False)


def bare(function: Callable[..., Any]) -> Callable[..., Any]:
    """An `inner` kernel that counts no references, and so may neither make nor return an array."""
    return compiled(function, no_cpython_wrapper=True, cache=False, _nrt=False)
