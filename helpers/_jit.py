"""Numba as the hot loops use it: releasing the GIL, and cached outside the package's folder."""

from collections.abc import Callable
from typing import Any

import numba
import platformdirs


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's cache follows only the function's own file, so a kernel calls none in another."""
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = configured or platformdirs.user_cache_dir("trialbook")
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = configured
