"""Times a play of a user's code, and turns whatever goes wrong into one error."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

from ..core.errors import InputError, check_non_negative, raised

DEFAULT_TIMEOUT, _MAX_TIMEOUT = 300.0, 1_000_000
# The alarm rings again after so many seconds, as a destructor may have swallowed it.
_AGAIN = 0.1


class _TimeUp(BaseException):
    """Not an `Exception`, so that the simulator's own handlers let it through."""


FAILURES = (Exception, SystemExit, _TimeUp)
"""What a play may raise, short of an interrupt."""


def check_timeout(timeout: float | None) -> float:
    """Returns the most seconds for a play, or raises `InputError`."""
    timeout = check_non_negative(
        "timeout", DEFAULT_TIMEOUT if timeout is None else timeout
    )
    if not 0 < timeout <= _MAX_TIMEOUT:
        raise InputError(
            f"timeout must be above 0 and at most {_MAX_TIMEOUT:,} seconds"
        )
    return timeout


def cause_of(error: BaseException, timeout: float) -> str:
    """Returns one of the `FAILURES` in words."""
    if isinstance(error, _TimeUp):
        return f"a play took longer than the timeout of {timeout:g} s"
    return str(error) if isinstance(error, InputError) else f"it {raised(error)}"


@contextlib.contextmanager
def alarm() -> Iterator[Callable[[float], object]]:
    """Yields a function that sets the seconds until a failure, or with 0 cancels it.

    Python delivers signals to the main thread only, and there is one timer. In another
    thread, or when the timer is taken, the function does nothing.
    """
    usable = (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
    )
    if not usable or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield lambda seconds: None
        return

    def ring(*_: object) -> None:
        raise _TimeUp

    previous = signal.signal(signal.SIGALRM, ring)
    try:
        yield lambda seconds: signal.setitimer(signal.ITIMER_REAL, seconds, _AGAIN)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
