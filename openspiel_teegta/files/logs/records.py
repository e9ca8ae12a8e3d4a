"""Logs whose rows are mappings: JSON Lines, DataFrames and Python iterables."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from .batch import BATCH_ROWS, Batch, LogError, locate, missing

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


def record_batches(
    records: Iterable[tuple[int, Any]], wanted: Sequence[str]
) -> Iterator[Batch]:
    """Yields the wanted columns. A key may be left out, but not from every record."""
    layouts: dict[tuple[Any, ...], list[Any]] = {}
    unseen, first = dict.fromkeys(wanted), None
    records = iter(records)
    while part := list(itertools.islice(records, BATCH_ROWS)):
        rows = []
        for number, record in part:
            record = record._asdict() if hasattr(record, "_asdict") else record
            if not isinstance(record, Mapping):
                raise LogError(
                    number, f"a play must map columns to values, not be {record!r:.60}"
                )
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
        yield Batch(list(zip(*rows, strict=True)), [number for number, _ in part])
    if first and unseen:
        raise missing(next(iter(unseen)), *first)


def frame_batches(frame: Any, wanted: Sequence[str]) -> Iterator[Batch]:
    """Yields the wanted columns of a pandas DataFrame. Rows are counted from 1."""
    found = locate(list(frame.columns), wanted, 1)
    if None in found:
        raise missing(wanted[found.index(None)], list(frame.columns), 1)
    for start in range(0, len(frame), BATCH_ROWS):
        part = frame.iloc[start : start + BATCH_ROWS]
        columns = [
            part.iloc[:, i].to_numpy(object, na_value=None).tolist() for i in found
        ]
        yield Batch(columns, range(start + 1, start + 1 + len(part)))
