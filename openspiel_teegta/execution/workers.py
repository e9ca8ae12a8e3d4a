"""Runs work in other processes: local ones, or a Dask cluster's."""

import concurrent.futures
import contextlib
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

from ..core.errors import InputError, check_integer
from ..interrupts import sheltering

_CONNECT_SECONDS = 10
_MOST_WORKERS = 1024
# Jobs that wait on a cluster, whose workers may come later or have several threads.
_LEAST_QUEUED = 64
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Workers(contextlib.ExitStack):
    """Some processes, for the length of a `with` block.

    Args:
        workers: How many local processes to use; one by default.
        scheduler: The address of a Dask scheduler, whose workers to use instead.

    Attributes:
        are_others: Whether there are any but this one.
    """

    def __init__(self, workers: int | None, scheduler: str | None) -> None:
        super().__init__()
        given = 1 if workers is None else workers
        self._count = check_integer("workers", given, 1, _MOST_WORKERS)
        if scheduler is not None and self._count > 1:
            raise InputError("give workers or scheduler, not both")
        self.are_others = scheduler is not None or self._count > 1
        self._client = None if scheduler is None else self._connect(scheduler)
        self._pool: Any = None
        self._starting = threading.Lock()

    def map(
        self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]
    ) -> Generator[tuple[int, Any], None, None]:
        """Yields each tuple's index with the function's result, as they are ready."""
        if not self.are_others or not arguments:
            yield from enumerate(function(*each) for each in arguments)
            return
        with self._deaths():
            numbers = {
                self._submit(function, *each): n for n, each in enumerate(arguments)
            }
            for future in concurrent.futures.as_completed(numbers):
                yield numbers.pop(future), future.result()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Returns a function's result from some worker. Any thread may ask."""
        with self._deaths():
            return self._submit(function, *arguments).result()

    def room(self, wanted: int) -> int:
        """Returns how many calls to have under way, to keep every worker busy."""
        if self._client is None:
            return self._count
        return max(wanted, _LEAST_QUEUED, 2 * sum(self._client.nthreads().values()))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._starting, sheltering():
            self._pool = self._pool or self._start()
            return self._pool.submit(function, *arguments)

    def _start(self) -> Any:
        from joblib.externals import loky

        if self._client:
            pool = self._client.get_executor(pure=False)
            self.callback(pool.shutdown, wait=False)
            return pool
        each = str(max(loky.cpu_count() // self._count, 1))
        pool = loky.ProcessPoolExecutor(
            self._count,
            initializer=_follow,
            initargs=(os.getpid(),),
            env={name: os.environ.get(name, each) for name in _THREADS},
        )
        self.push(lambda failed, *_: pool.shutdown(kill_workers=bool(failed)))
        return pool

    @contextlib.contextmanager
    def _deaths(self) -> Iterator[None]:
        deaths: tuple[type[BaseException], ...] = (concurrent.futures.BrokenExecutor,)
        if self._client:
            from distributed import KilledWorker

            deaths += (KilledWorker, concurrent.futures.CancelledError)
        try:
            yield
        except deaths as error:
            raise ChildProcessError(
                "a worker or the scheduler died; did the simulator crash, or memory "
                "run out?"
            ) from error

    def _connect(self, address: str) -> Any:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "scheduler needs the extra: pip install 'openspiel_teegta[dask]'"
            ) from None
        if not isinstance(address, str) or not address.strip():
            raise InputError(
                f"scheduler must be an address such as tcp://host:8786, not {address!r}"
            )
        try:
            client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach the scheduler {address}: {error}"
            ) from error
        self.callback(client.close)
        return client


def pickled(value: Any, name: str) -> bytes:
    """Returns a value in the form in which workers get it, or raises `InputError`."""
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to other processes: {error}; use workers=1"
        ) from error


def _follow(parent: int) -> None:
    """Ends this worker with its parent, which cannot do so itself once it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
