"""Numba as the hot loops use it: releasing the GIL, and cached outside the package's folder.

Kernels are plain loops over numbers. An array expression, or an assignment of one array to a slice
of another, makes Numba compile its own formatting of errors, which takes seconds. Random numbers
are drawn as arrays where they can be: Numba counts references around each single draw, which
triples its cost. `x ** 0.5` is one instruction, where `math.sqrt` can be a call that is far slower.
"""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba import extending
from numba.core import event

from helpers.caches import is_writable
from helpers.progress import announce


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


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel, which other kernels and Python can both call."""
    configured = numba.config.CACHE_DIR
    root = configured or platformdirs.user_cache_dir("trialbook")
    folder = Path(root, _digest(Path(inspect.getfile(function)).parent))
    is_kept = is_writable(folder)  # with nowhere to keep it, compile in every run
    numba.config.CACHE_DIR = str(folder)
    try:
        return numba.njit(
            function, cache=is_kept, nogil=True, error_model="numpy", no_cfunc_wrapper=True
        )
    finally:
        numba.config.CACHE_DIR = configured


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of kernels, which is compiled with them. Called from Python, it runs as plain Python.

    It needs no code to convert Python's arguments, and so compiles sooner than a kernel of its own.
    """
    return extending.register_jitable(error_model="numpy")(function)


def uncounted(function: Callable[..., Any]) -> Callable[..., Any]:
    """An `inner` part that counts no references, and so may neither make nor return an array.

    It is for loops of single random draws. The option is the one in `register_jitable`'s own example.
    """
    return extending.register_jitable(error_model="numpy", _nrt=False)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part that one kernel calls in one place, and that calls other parts in turn.

    Numba optimises everything below a function again for each function above it. Pasting a middle
    layer into its caller spares a round of that.
    """
    return numba.njit(function, inline="always", error_model="numpy")
