"""Logs whose rows are mappings or are made into them: also DataFrames and z-Tree's."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..steps.names import loose
from .chunk import BATCH_ROWS, Chunk, Key, LogError
from .wanted import Wanted, missing

SHAPE = "a log is a list with an object for each play (in pandas, orient='records')"
_MAX_LAYOUTS = 10_000
_TABLE, _FIRST_COLUMN = "subjects", "Period"  # In z-Tree's files.


def under_header(
    header: Sequence[str], rows: Iterable[Any]
) -> Iterator[dict[str, Any]]:
    """Yields lists, such as a csv.reader's, as records. Rows are counted from 1."""
    names = [loose(name) for name in header]
    for name, short in zip(header, names, strict=True):
        if short and names.count(short) > 1:
            raise LogError(1, "there are two columns of this name", name)
    for number, row in enumerate(rows, 1):
        if not hasattr(row, "__len__") or len(row) not in (0, len(header)):
            problem = f"the row must have {len(header)} cells, not be {row!r:.60}"
            raise LogError(number, problem)
        yield dict(zip(header, row, strict=False))


def record_chunks(
    records: Iterable[tuple[int, Any]], wanted: Wanted
) -> Iterator[Chunk]:
    """Yields the wanted columns. A key may be left out, but not from every record."""
    layouts: dict[tuple[Any, ...], dict[Key, Any]] = {}
    seen: dict[Key, None] = {}
    first, rows, lines = None, [], []
    for number, record in records:
        record = record._asdict() if hasattr(record, "_asdict") else record
        if not isinstance(record, Mapping):
            problem = f"a play must map columns to values, not be {record!r:.60}"
            raise LogError(number, problem)
        if None in record:
            raise LogError(number, "the row has more cells than the header")
        if all(isinstance(cell, str | None) and not cell for cell in record.values()):
            continue
        if (names := tuple(record)) not in layouts:
            if len(layouts) == _MAX_LAYOUTS:
                layouts.clear()
            found = wanted.locate(names, number)
            layouts[names] = {key: names[at] for key, at in found.items()}
            seen |= dict.fromkeys(found)
        rows.append({key: record[name] for key, name in layouts[names].items()})
        lines.append(number)
        if not first:
            first = names, number
            if not (wanted.has_lists and rows[0]):
                _check_single(record, rows[0], number)
        if len(rows) == BATCH_ROWS:
            yield _chunk(rows, lines)
            rows, lines = [], []
    if first and (lacking := wanted.lacking(seen)):
        raise missing(lacking[0], *first)
    if rows:
        yield _chunk(rows, lines)


def frame_chunks(frame: Any, wanted: Wanted) -> Iterator[Chunk]:
    """Yields the wanted columns of a pandas DataFrame. Rows are counted from 1."""
    places = wanted.require(list(frame.columns), 1)
    for start in range(0, len(frame), BATCH_ROWS):
        part = frame.iloc[start : start + BATCH_ROWS]
        if len(kept := np.flatnonzero(part.notna().any(axis=1))):
            columns = {key: _cells(part.iloc[kept, at]) for key, at in places.items()}
            yield Chunk(columns, start + 1 + kept)


def _check_single(record: Mapping[Any, Any], row: Mapping[Key, Any], line: int) -> None:
    """Refuses a table of columns, or an object that is wrapped around the plays."""
    cells = row.values() if row else record.values()
    nested = [isinstance(cell, list | dict) for cell in cells]
    if all(nested) if row else any(nested):
        raise LogError(line, f"this object has the plays within it, but {SHAPE}")


def _chunk(rows: Sequence[Mapping[Key, Any]], lines: Sequence[int]) -> Chunk:
    keys = dict.fromkeys(itertools.chain.from_iterable(rows))
    return Chunk({key: [row.get(key) for row in rows] for key in keys}, np.array(lines))


def _cells(column: Any) -> list[Any]:
    # Widening a single-precision 0.1 would change its name.
    if str(column.dtype).lower() in ("float32", "float16", "float[pyarrow]"):
        kind = np.float16 if column.dtype == np.float16 else np.float32
        return list(column.to_numpy(kind, na_value=np.nan))
    return column.astype(object).where(column.notna(), None).tolist()


def is_ztree(rows: Iterable[Sequence[Any]]) -> bool:
    """Returns whether some rows have z-Tree's table of subjects as it writes that."""
    tables = {row[2] for row in rows if len(row) > 3 and row[3] == _FIRST_COLUMN}
    return _TABLE in tables


def subject_records(
    rows: Iterable[tuple[int, Sequence[Any]]],
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yields the rows of z-Tree's table of subjects, each under its latest header.

    In its data file several tables and their headers take turns. Each row starts with
    the session, the treatment's number and its table's name.
    """
    header: list[Any] = []
    for line, row in rows:
        if len(row) > 3 and row[2] == _TABLE:
            if row[3] == _FIRST_COLUMN:
                header = ["zTree.session", "zTree.treatment", "zTree.table", *row[3:]]
            else:
                pairs = zip(header, row, strict=False)
                yield line, {str(name): cell for name, cell in pairs if name}
