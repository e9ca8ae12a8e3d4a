"""Keeps two processes from writing into one folder."""

import contextlib
import importlib.util
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

from ..core.errors import InputError

LOCK = ".lock"


@contextlib.contextmanager
def locked(folder: Path, name: str = LOCK, wait: bool = False) -> Iterator[None]:
    """Holds a folder's lock, or warns that its file system has none."""
    import filelock

    # There filelock would take any earlier run's lock file for a process at work.
    if cause := _why_no_locks(folder):
        warnings.warn(
            f"the file system of {folder} has no locks (flock: {cause}), so nothing "
            "keeps a second process out of that folder; start only one",
            stacklevel=2,
        )
        yield
        return
    try:
        held = filelock.FileLock(folder / name, timeout=-1 if wait else 0).acquire(
            poll_interval=0.01
        )
    except filelock.Timeout:
        raise InputError(
            f"the output folder {folder} is in use by another process"
        ) from None
    with held:
        yield


def _why_no_locks(folder: Path) -> str:
    if not importlib.util.find_spec("fcntl"):
        return ""  # Windows has locks of another kind.
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.strerror or str(error)
    return ""
