"""Writes that leave either the whole new file or none of it."""

import contextlib
import csv
import errno
import gzip
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError

FORMAT_VERSION = 3
_SLICE = 1 << 22
FORMULA_STARTS = tuple("=+-@\t\r")


def write_whole(path: Path, content: str | bytes) -> None:
    """Writes a file under another name, and once it is on disk moves it into place."""
    draft = path.with_name(f".{path.name}.partial")
    try:
        with draft.open("wb") as file:
            # In slices, so that a large text is not in memory twice.
            for start in range(0, len(content), _SLICE):
                part = content[start : start + _SLICE]
                file.write(part.encode() if isinstance(part, str) else part)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def bad_path(problem: str) -> Iterator[None]:
    """Turns an `OSError` into an `InputError`, unless the disk is full or failing."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            raise
        raise InputError(f"{problem}: {error.strerror or error}") from error


def plain(value: Any) -> Any:
    """Returns a value that JSON does not know as one that it does."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def as_stored(value: Any) -> Any:
    """Returns a value as JSON would give it back."""
    return json.loads(json.dumps(value, default=plain))


def versioned_json(content: Mapping[str, Any], indent: int | None = None) -> str:
    """Returns JSON text that starts with the format version."""
    content = {"format_version": FORMAT_VERSION, **content}
    return json.dumps(content, indent=indent, default=plain) + "\n"


def packed_json(content: Mapping[str, Any]) -> bytes:
    """Returns `versioned_json` gzipped, which also gives it a checksum."""
    return gzip.compress(versioned_json(content).encode(), compresslevel=1, mtime=0)


def arrays_file(**arrays: Any) -> bytes:
    """Returns an .npz file with the format version."""
    content = io.BytesIO()
    np.savez(content, format_version=FORMAT_VERSION, **arrays)
    return content.getvalue()


def csv_text(rows: Iterable[Mapping[str, Any]], columns: Sequence[str] = ()) -> str:
    """Returns rows as CSV. None is empty, and text is never taken for a formula."""
    if not columns:
        rows = list(rows)
        columns = list(rows[0])
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.startswith(FORMULA_STARTS)
    return f"'{value}" if is_formula else value
