"""Parquet files, and tables in memory that speak Arrow."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np

from ...core.errors import InputError
from .chunk import Chunk, Coded, Column, ColumnData, Key, LogError
from .wanted import Wanted, spelt

MAX_CELL = 131_072
_MOST_ROWS, _BATCH_BYTES = 1 << 16, 1 << 24
# A column of a row group may unpack to more than this only if it is not packed tightly.
_MOST_UNPACKED, _MOST_PACKING = 200_000_000, 50


def parquet_chunks(file: BinaryIO, wanted: Wanted) -> Iterator[Chunk]:
    """Yields the wanted columns. Rows are counted from 1."""
    from pyarrow import parquet

    with _arrows_faults("Parquet file"):
        described = parquet.ParquetFile(file)
        schema = described.schema_arrow
        names = _wanted_fields(schema, wanted)
        columns = list(dict.fromkeys(names.values()))
        source = parquet.ParquetFile(
            file,
            metadata=described.metadata,
            read_dictionary=[c for c in columns if not schema.field(c).type.num_fields],
            buffer_size=1 << 20,
            pre_buffer=False,
        )
        size = _batch_size(described.metadata, columns)
        batches = source.iter_batches(size, columns=columns, use_threads=False)
        yield from _chunks(batches, names, wanted, len(schema))


def stream_chunks(table: Any, wanted: Wanted) -> Iterator[Chunk]:
    """Yields the wanted columns of a table from pyarrow, Polars or the like."""
    import pyarrow

    with _arrows_faults("table"):
        reader = pyarrow.RecordBatchReader.from_stream(table)
        names = _wanted_fields(reader.schema, wanted)
        size = _MOST_ROWS
        parts = (b.slice(at, size) for b in reader for at in range(0, len(b), size))
        yield from _chunks(parts, names, wanted, len(reader.schema))


def cells_of(array: Any, is_number: bool) -> ColumnData:
    """Returns the cells of an Arrow array."""
    from pyarrow import compute, types

    kind = array.type
    if is_number and (types.is_floating(kind) or types.is_integer(kind)):
        numbers = _plain(array).cast("f8", safe=False)
        numbers = numbers.fill_null(np.nan) if array.null_count else numbers
        return np.from_dlpack(numbers)
    if kind.num_fields and hasattr(kind, "value_type"):
        cells = iter(_plain(array.flatten()).to_pylist())
        sizes = compute.list_value_length(array).to_pylist()
        return [None if n is None else [*itertools.islice(cells, n)] for n in sizes]
    if kind.num_fields or (is_number and types.is_string(kind)):
        return array.to_pylist()
    if types.is_null(kind):
        return [None] * len(array)
    if not types.is_dictionary(kind):
        array = _plain(array).dictionary_encode()
    values, codes = _plain(array.dictionary), array.indices
    if len(values) > len(codes):
        # A row group's dictionary comes with each of its batches.
        codes = codes.dictionary_encode()
        values, codes = values.take(codes.dictionary), codes.indices
    if types.is_integer(values.type) and not array.null_count:
        return Coded(np.from_dlpack(values), np.from_dlpack(codes))
    listed = values.to_pylist()
    if array.null_count:
        codes = codes.cast("i8").fill_null(len(listed))
        listed.append(None)
    return Coded(listed, np.from_dlpack(codes))


def _plain(array: Any) -> Any:
    """Returns values in a type that Arrow's kernels and Python both take as it is."""
    import pyarrow

    types, kind = pyarrow.types, array.type
    if types.is_float32(kind):
        # A single-precision 0.7 is 0.7 as text, and less than that when widened.
        return array.cast("string").cast("f8")
    if types.is_float16(kind):
        halves = array.to_numpy(zero_copy_only=False).astype(str).astype(float)
        return pyarrow.array(halves, from_pandas=True)
    if types.is_dictionary(kind):
        return _plain(array.dictionary).take(array.indices)
    if str(kind) in ("string_view", "binary", "large_binary", "binary_view"):
        with contextlib.suppress(pyarrow.ArrowInvalid):
            return array.cast("large_string")
    if getattr(kind, "unit", "") == "ns":  # Python has no such times without pandas.
        coarse = pyarrow.type_for_alias(re.sub(r"\[.*", "[us]", str(kind)))
        try:
            zone = getattr(kind, "tz", None)
            return array.cast(pyarrow.timestamp("us", zone) if zone else coarse)
        except pyarrow.ArrowInvalid:
            return array.cast("string")
    return array


def _chunks(
    batches: Iterable[Any], names: Mapping[Key, str], wanted: Wanted, width: int
) -> Iterator[Chunk]:
    """Yields chunks. Empty rows are dropped if all `width` columns are wanted."""
    line, is_all = 1, len(set(names.values())) == width
    for batch in filter(len, batches):
        lines, line = np.arange(line, line + len(batch)), line + len(batch)
        columns = {}
        for key, name in names.items():
            _check_lengths(batch[name], name, lines[0])
            cells = cells_of(batch[name], wanted.is_number(key))
            columns[key] = Column(name, cells, lines)
        chunk = Chunk({key: column.cells for key, column in columns.items()}, lines)
        if is_all and all(batch[name].null_count for name in names.values()):
            blanks = [column.blanks() for column in columns.values()]
            chunk = chunk.at(np.flatnonzero(~np.all(blanks, axis=0)))
        if len(chunk.lines):
            yield chunk


def _wanted_fields(schema: Any, wanted: Wanted) -> dict[Key, str]:
    """Returns each wanted column's field, having checked that it is not nested."""
    header = schema.names
    names = {key: header[at] for key, at in wanted.require(header, 1).items()}
    for key, name in names.items():
        if (kind := schema.field(name).type).num_fields > wanted.has_lists:
            problem = f"its cells are of the type {kind!s:.60}, not text or numbers"
            raise LogError(1, problem, spelt(key))
    return names


def _check_lengths(array: Any, name: str, line: int) -> None:
    from pyarrow import compute, types

    values = array.dictionary if types.is_dictionary(array.type) else array
    is_text = types.is_string(values.type) or types.is_large_string(values.type)
    if is_text and (compute.max(compute.binary_length(values)).as_py() or 0) > MAX_CELL:
        problem = f"a cell here or below is longer than {MAX_CELL:,} bytes, the limit"
        raise LogError(line, problem, name)


def _batch_size(metadata: Any, columns: list[str]) -> int:
    """Returns how many rows to read at once, or refuses what would not fit."""
    widest = 1.0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        row = 0.0
        for part in map(group.column, range(group.num_columns)):
            path = part.path_in_schema
            if path not in columns and path.partition(".list.")[0] not in columns:
                continue
            size, rows = part.total_uncompressed_size, max(group.num_rows, 1)
            is_tight = size > _MOST_PACKING * part.total_compressed_size
            if size > (rows + 1) * MAX_CELL or (size > _MOST_UNPACKED and is_tight):
                raise InputError(
                    f"column {path!r} unpacks to {size:,} bytes in one "
                    f"row group; the limits are {MAX_CELL:,} a cell and "
                    f"{_MOST_UNPACKED:,} a group"
                )
            row += size / rows
        widest = max(widest, row, 8.0 * len(columns))
    return int(np.clip(_BATCH_BYTES / widest, 1, _MOST_ROWS))


@contextlib.contextmanager
def _arrows_faults(kind: str) -> Iterator[None]:
    import pyarrow

    try:
        yield
    except (pyarrow.ArrowException, UnicodeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"the {kind} cannot be read: {cause}") from error
