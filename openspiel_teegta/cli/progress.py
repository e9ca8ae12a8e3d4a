"""Shows progress and warnings on standard error. A quick refusal has no progress."""

import contextlib
import functools
import sys
import threading
import warnings
from collections.abc import Callable, Iterator

import tqdm

from ..activity import Activity, watching
from ..core.errors import SolverWarning


def _seconds() -> tuple[float, float]:
    """Returns the wait before the first drawing, and between two."""
    # In a log file every drawing stays, so there are few of them.
    return (0.1, 0.1) if sys.stderr.isatty() else (0.8, 10)


@contextlib.contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], object]]:
    """Yields `advance(done, total)`. The bar appears with the first call."""
    with contextlib.ExitStack() as stack:

        @functools.cache
        def bar(total: int) -> tqdm.tqdm:
            options = {"unit": unit, "leave": False, "mininterval": _seconds()[1]}
            return stack.enter_context(tqdm.tqdm(total=total, **options))

        yield lambda done, total: bar(total).update(done - bar(total).n)


@contextlib.contextmanager
def status_line() -> Iterator[None]:
    """Keeps showing the block's latest activity, however slow its steps are."""
    latest: list[Activity] = []
    is_over, (first, later) = threading.Event(), _seconds()

    def show() -> None:
        while not (is_over.wait(first) or latest):
            pass
        if not is_over.is_set():
            form = "{elapsed} {desc}"
            with tqdm.tqdm(desc=latest[-1](), bar_format=form, leave=False) as line:
                while not is_over.wait(later):
                    line.set_description_str(latest[-1]())

    def watch(activity: Activity) -> None:
        latest[:] = [activity]

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        with watching(watch):
            yield
    finally:
        is_over.set()
        thread.join()


@contextlib.contextmanager
def shown_warnings() -> Iterator[None]:
    """Prints each warning once, when it arises: it may be a reason to stop the run."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (line := f"teegta: warning: {message}") not in shown:
            shown.add(line)
            tqdm.tqdm.write(line, file=sys.stderr)

    with warnings.catch_warnings(action="always", category=SolverWarning):
        warnings.showwarning = show
        yield
