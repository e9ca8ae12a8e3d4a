"""Compiles inner loops with numba. Import it, and them, only when needed.

numba lets a cache that is damaged, or that cannot be written, end the program. It has
no setting for that, and QuantEcon's functions are cached too. So importing this module
has numba's caches fall back on compiling anew.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import caching


def compiled(function: Callable[..., Any]) -> Any:
    """Returns a function that is compiled on its first call."""
    return numba.njit(cache=True, error_model="numpy")(function)


@contextlib.contextmanager
def _forgiving(cache: Any) -> Iterator[None]:
    try:
        yield
    except Exception:  # Unpickling a damaged file may raise anything.
        with contextlib.suppress(OSError):
            cache.flush()


def _opened(cache: Any, py_func: Any, opened: Any = caching.Cache.__init__) -> None:
    try:
        opened(cache, py_func)
    except RuntimeError:  # No folder takes the cache.
        cache._cache_path, cache.flush = None, cache.disable
        cache.disable()


_CACHE: Any = caching.Cache
_CACHE._guard_against_spurious_io_errors, _CACHE.__init__ = _forgiving, _opened
