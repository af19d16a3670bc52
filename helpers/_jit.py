"""Numba as the hot loops use it: releasing the GIL, and cached outside the package's folder."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs


@functools.cache
def _digest(folder: Path) -> str:
    """Numba notices a change only in a function's own file, not in the kernels that it calls."""
    sources = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(s for s in sources if b"@compiled" in s)).hexdigest()[:12]


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    configured = numba.config.CACHE_DIR
    root = configured or platformdirs.user_cache_dir("trialbook")
    numba.config.CACHE_DIR = str(Path(root, _digest(Path(inspect.getfile(function)).parent)))
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = configured
