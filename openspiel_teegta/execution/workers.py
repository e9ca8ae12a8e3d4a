"""Runs work in other processes through joblib: local ones, or a Dask cluster's."""

import contextlib
import os
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Sequence
from typing import Any

from ..core.errors import InputError, check_integer
from ..core.plays import Plays
from ..core.requests import Batch
from ..core.simulator import Simulator
from ..interrupts import sheltering
from .playing import perform

_CONNECT_SECONDS = 10
_MOST_WORKERS = 1024
_here = threading.local()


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
        self._parallel: Any = None

    def map(
        self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]
    ) -> Generator[tuple[int, Any], None, None]:
        """Yields each tuple's index with the function's result, as they are ready."""
        if not self.are_others or not arguments:
            yield from enumerate(function(*each) for each in arguments)
            return
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        deaths: tuple[type[Exception], ...] = (TerminatedWorkerError,)
        if self._client:
            from distributed import KilledWorker
            from distributed.client import FutureCancelledError

            deaths += (KilledWorker, FutureCancelledError)
        self._parallel = self._parallel or self._start()
        results = None
        try:
            with sheltering():
                results = self._parallel(
                    joblib.delayed(_numbered)(index, function, each)
                    for index, each in enumerate(arguments)
                )
            for result in results:  # noqa: UP028
                yield result
        except deaths as error:
            raise ChildProcessError(
                "a worker or the scheduler died; did the simulator crash, or memory "
                "run out?"
            ) from error
        finally:
            # Told of a failure, joblib cancels the rest without a warning.
            with contextlib.suppress(_CancelledError, StopIteration):
                if results:
                    results.throw(_CancelledError())

    def _start(self) -> Any:
        import joblib

        options = {"return_as": "generator_unordered", "batch_size": 1}
        if self._client is None:
            parallel = joblib.Parallel(
                self._count,
                max_nbytes=None,
                initializer=_follow,
                initargs=(os.getpid(),),
                **options,
            )
            return self.enter_context(parallel)
        self._client.wait_for_workers(1)
        with joblib.parallel_config("dask", client=self._client) as config:
            # Finding one worker, joblib would do the work here instead of there.
            config["backend"].effective_n_jobs = lambda n_jobs: 2
            parallel = joblib.Parallel(-1, pre_dispatch="all", **options)
        return self.enter_context(parallel)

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


class SimulatorPool:
    """Workers that each keep a copy of the simulator's latest `edition`."""

    def __init__(self, workers: Workers, simulator: Simulator) -> None:
        self._workers, self._id = workers, uuid.uuid4().hex
        self._original, self._edition = simulator, getattr(simulator, "edition", 0)
        self._simulator = pickled(simulator, "the simulator")

    def perform(
        self, batches: Sequence[Batch]
    ) -> Generator[tuple[int, Plays], None, None]:
        """Yields the index of each batch with its plays, as they are finished."""
        if (edition := getattr(self._original, "edition", 0)) != self._edition:
            self._id, self._edition = uuid.uuid4().hex, edition
            self._simulator = pickled(self._original, "the simulator")
        arguments = [
            (self._id, self._simulator, pickled(b, "a strategy")) for b in batches
        ]
        return self._workers.map(_perform, arguments)


def pickled(value: Any, name: str) -> bytes:
    """Returns a value in the form in which workers get it, or raises `InputError`."""
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to other processes: {error}; use workers=1"
        ) from error


class _CancelledError(Exception):
    """Ends a `Parallel` whose results are no longer wanted."""


def _numbered(
    index: int, function: Callable[..., Any], arguments: tuple[Any, ...]
) -> Any:
    return index, function(*arguments)


def _perform(run: str, simulator: bytes, batch: bytes) -> Plays:
    if getattr(_here, "run", None) != run:
        _here.run = None
        getattr(vars(_here).pop("simulator", None), "close", lambda: None)()
        _here.simulator, _here.run = pickle.loads(simulator), run
    plays = perform(pickle.loads(batch), _here.simulator, describe=True)
    if plays.error:
        _here.run = None  # A simulator that has failed is not asked again.
    return plays


def _follow(parent: int) -> None:
    """Ends this worker with its parent, which cannot do so itself once it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
