"""Tells what kind a log is, and hands its tables to a reader."""

import contextlib
import dataclasses
import functools
import gzip
import io
import itertools
import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...core.errors import InputError
from ...text import CODE_PAGE, unicode_encoding, warn_of_code_page
from ..steps.spec import Spec
from .arrow import parquet_chunks, stream_chunks
from .chunk import Chunk, LogError
from .delimited import delimited_chunks
from .json_text import is_json, json_records, shares_lines
from .numbers import NumberReader
from .records import frame_chunks, record_chunks, under_header
from .tables import layout
from .wanted import Wanted
from .workbook import sheets

_Reading = TypeVar("_Reading")
_START = 1 << 16


@dataclasses.dataclass(frozen=True)
class LogTable:
    """One table of a log.

    Attributes:
        name: For messages.
        unit: What the chunks' `lines` count.
        chunks: Its rows.
        numbers: Reads its numbers.
    """

    name: str
    unit: str
    chunks: Iterator[Chunk]
    numbers: NumberReader = dataclasses.field(default_factory=NumberReader)


def split_logs(logs: Any) -> list[Any]:
    """Returns `logs` as a list of files, tables and iterables of rows."""
    if isinstance(logs, str | os.PathLike) or hasattr(logs, "columns"):
        return [logs]
    if isinstance(logs, Mapping) or not isinstance(logs, Iterable):
        raise InputError(
            f"a log is a file, a DataFrame or an iterable of rows, not {logs!r:.60}"
        )
    items = iter(logs)
    head = list(itertools.islice(items, 1))
    if not head or isinstance(head[0], Mapping) or hasattr(head[0], "_asdict"):
        return [itertools.chain(head, items)]
    if isinstance(head[0], list | tuple) and all(isinstance(x, str) for x in head[0]):
        return [under_header(head[0], items)]
    return [log for each in (*head, *items) for log in split_logs(each)]


def read_log(
    log: Any, number: int, wanted: Wanted, read: Callable[[LogTable], _Reading]
) -> list[_Reading]:
    """Returns what `read` makes of each table of one of the `split_logs`.

    Raises:
        InputError: With the log's name, and if they apply the line and the column.
    """

    def guarded(table: LogTable) -> _Reading:
        with _named(table.name, table.unit):
            return read(table)

    if isinstance(log, str | os.PathLike):
        with _named(os.fspath(log), "row"):
            return _read_file(os.fspath(log), wanted, guarded)
    if hasattr(log, "columns") and hasattr(log, "iloc"):
        chunks = frame_chunks(log, wanted)
    elif hasattr(log, "__arrow_c_stream__"):
        chunks = stream_chunks(log, wanted)
    else:
        chunks = record_chunks(enumerate(log, 1), wanted)
    return [guarded(LogTable(f"log {number}", "row", chunks))]


def read_plays_of(
    log: Any, number: int, spec: Spec, read: Callable[[Spec, LogTable], _Reading]
) -> list[_Reading]:
    """The same for a structure, which `read` is given with the log's layout."""
    own = layout(log, spec)
    return read_log(log, number, Wanted(own), functools.partial(read, own))


class _NamedError(InputError):
    """A fault whose message has its log's name."""


@contextlib.contextmanager
def _named(name: str, unit: str) -> Iterator[None]:
    try:
        yield
    except _NamedError:
        raise
    except LogError as error:
        raise _NamedError(f"{name}, {unit} {error}") from None
    except (InputError, OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise _NamedError(f"{name}: {cause}") from error


def _read_file(
    name: str, wanted: Wanted, read: Callable[[LogTable], _Reading]
) -> list[_Reading]:
    if Path(name).is_dir():
        raise InputError("this is a folder; give the files in it, each as a log")
    try:
        return _read_as(name, None, wanted, read)
    except UnicodeError as error:
        if not Path(name).is_file():
            raise InputError(
                "a log that is read from a pipe has to be Unicode"
            ) from error
    try:
        results = _read_as(name, CODE_PAGE, wanted, read)
    except UnicodeError as error:
        raise InputError(
            "the file is not text in a known encoding; save it as UTF-8"
        ) from error
    warn_of_code_page(Path(name))
    return results


def _read_as(
    name: str,
    encoding: str | None,
    wanted: Wanted,
    read: Callable[[LogTable], _Reading],
) -> list[_Reading]:
    with open(name, "rb") as stored:
        is_packed = stored.peek(2)[:2] == b"\x1f\x8b"
        raw: Any = gzip.GzipFile(fileobj=stored) if is_packed else stored
        magic = raw.peek(4)[:4]
        if magic == b"\xd0\xcf\x11\xe0":
            raise InputError(
                "this is an old or an encrypted workbook; export it as CSV or .xlsx"
            )
        if magic in (b"PAR1", b"PK\x03\x04") and (is_packed or not raw.seekable()):
            raise InputError("Parquet and .xlsx are not read from gzip or from a pipe")
        if magic == b"PAR1":
            return [read(LogTable(name, "row", parquet_chunks(raw, wanted)))]
        if magic == b"PK\x03\x04":
            return [
                read(LogTable(f"{name}, sheet {title!r}", "row", chunks))
                for title, chunks in sheets(raw, wanted)
            ]
        with io.TextIOWrapper(raw, encoding or unicode_encoding(magic)) as text:
            start, numbers = text.read(_START), NumberReader()
            if is_json(start):
                chunks = record_chunks(json_records(start, text), wanted)
                unit = "record" if shares_lines(start) else "line"
                return [read(LogTable(name, unit, chunks))]
            chunks = delimited_chunks(start, text, wanted, numbers)
            return [read(LogTable(name, "line", chunks, numbers))]
