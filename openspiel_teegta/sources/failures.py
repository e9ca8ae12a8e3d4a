"""Times a play of a user's code, and turns whatever goes wrong into one error."""

import asyncio
import contextlib
import functools
import os
import queue
import signal
import threading
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, TypeVar

from ..core.errors import InputError, check_non_negative, raised

DEFAULT_TIMEOUT, _MAX_TIMEOUT = 300.0, 1_000_000
# The alarm rings again after so many seconds, as a destructor may have swallowed it.
_AGAIN = 0.1
# A play that keeps its own time gets so many more seconds to say what went wrong.
_GRACE = 0.1
_LOOP_LOCK = threading.Lock()
_Play = TypeVar("_Play")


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


def watched(plays: Iterator[_Play], timeout: float) -> Iterator[_Play]:
    """Makes plays in a thread of their own, which is left behind if one hangs.

    That is the only time-out there is where no signal can arrive.
    """
    made: queue.SimpleQueue[Any] = queue.SimpleQueue()
    is_wanted = True

    def work() -> None:
        try:
            for play in plays:
                made.put((play, None))
                if not is_wanted:
                    return
            raise StopIteration
        except BaseException as error:
            made.put((None, error))

    threading.Thread(target=work, daemon=True).start()
    try:
        while True:
            try:
                play, error = made.get(timeout=timeout + _GRACE)
            except queue.Empty:
                raise _TimeUp from None
            if isinstance(error, StopIteration):
                return
            if error:
                raise error
            yield play
    finally:
        is_wanted = False


def awaited(play: Awaitable[_Play], timeout: float) -> _Play:
    """Returns the result of an `async def`. All run on one event loop."""

    async def guarded() -> tuple[Any, BaseException | None]:
        try:
            return await play, None
        except (Exception, SystemExit) as error:  # The latter would end the loop.
            return None, error

    with _LOOP_LOCK:
        future = asyncio.run_coroutine_threadsafe(guarded(), _event_loop(os.getpid()))
    try:
        result, error = future.result(timeout)
    except TimeoutError:
        raise _TimeUp from None
    finally:
        future.cancel()
    if error:
        raise error
    return result


@functools.cache
def _event_loop(process: int) -> asyncio.AbstractEventLoop:
    """It outlives a run, as a user's client may be tied to it."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop
