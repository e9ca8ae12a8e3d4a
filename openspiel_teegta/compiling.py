"""Compiles inner loops with numba. Import it, and them, only when needed."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """Returns a function that is compiled on its first call."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # No folder takes the cache, so each process compiles anew.
        return numba.njit(error_model="numpy")(function)
