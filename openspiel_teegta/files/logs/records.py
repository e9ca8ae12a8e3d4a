"""Logs whose rows are mappings: JSON Lines, DataFrames and Python iterables."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .chunk import BATCH_ROWS, Chunk, LogError, locate, missing

_MAX_LAYOUTS = 10_000


def json_records(blocks: Iterable[tuple[int, str]]) -> Iterator[tuple[int, Any]]:
    """Yields the number and the value of each line that is not empty."""
    for first, block in blocks:
        for number, line in enumerate(block.split("\n"), first):
            if line.strip():
                try:
                    yield number, json.loads(line)
                except (ValueError, RecursionError) as error:
                    problem = getattr(error, "msg", error)
                    raise LogError(
                        number, f"the line is not JSON: {problem}"
                    ) from error


def under_header(
    header: Sequence[str], rows: Iterable[Any]
) -> Iterator[dict[str, Any]]:
    """Yields lists, such as a csv.reader's, as records. Rows are counted from 1."""
    locate(header, [name for name in header if name.strip()], 1)
    for number, row in enumerate(rows, 1):
        if not hasattr(row, "__len__") or len(row) not in (0, len(header)):
            raise LogError(
                number, f"the row must have {len(header)} cells, not be {row!r:.60}"
            )
        yield dict(zip(header, row, strict=False))


def record_chunks(
    records: Iterable[tuple[int, Any]], wanted: Sequence[str]
) -> Iterator[Chunk]:
    """Yields the wanted columns. A key may be left out, but not from every record."""
    layouts: dict[tuple[Any, ...], list[Any]] = {}
    unseen, first = dict.fromkeys(wanted), None
    records = iter(records)
    while part := list(itertools.islice(records, BATCH_ROWS)):
        rows, lines = [], []
        for number, record in part:
            record = record._asdict() if hasattr(record, "_asdict") else record
            if not isinstance(record, Mapping):
                raise LogError(
                    number, f"a play must map columns to values, not be {record!r:.60}"
                )
            if None in record:
                raise LogError(number, "the row has more cells than the header")
            if all(
                isinstance(cell, str | None) and not cell for cell in record.values()
            ):
                continue
            keys = tuple(record)
            if keys not in layouts:
                if len(layouts) == _MAX_LAYOUTS:
                    layouts.clear()
                found = locate(keys, wanted, number)
                layouts[keys] = [None if i is None else keys[i] for i in found]
                for column in itertools.compress(
                    wanted, (i is not None for i in found)
                ):
                    unseen.pop(column, None)
                first = first or (keys, number)
            rows.append([None if key is None else record[key] for key in layouts[keys]])
            lines.append(number)
        if rows:
            yield Chunk(list(zip(*rows, strict=True)), lines)
    if first and unseen:
        raise missing(next(iter(unseen)), *first)


def frame_chunks(frame: Any, wanted: Sequence[str]) -> Iterator[Chunk]:
    """Yields the wanted columns of a pandas DataFrame. Rows are counted from 1."""
    found = locate(list(frame.columns), wanted, 1)
    if None in found:
        raise missing(wanted[found.index(None)], list(frame.columns), 1)
    for start in range(0, len(frame), BATCH_ROWS):
        part = frame.iloc[start : start + BATCH_ROWS]
        kept = np.flatnonzero(part.notna().any(axis=1))
        if len(kept):
            columns = [_cells(part.iloc[kept, i]) for i in found]
            yield Chunk(columns, (start + 1 + kept).tolist())


def _cells(column: Any) -> list[Any]:
    # Widening a single-precision 0.1 would change its name.
    if column.dtype == np.float32:
        return list(column.to_numpy())
    return column.astype(object).where(column.notna(), None).tolist()
