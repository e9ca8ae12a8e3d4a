"""CSV and TSV logs."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ...errors import MAX_PAYOFF, InputError
from .chunk import BATCH_ROWS, MAX_LINE, Chunk, Coded, LogError, locate, missing
from .payoffs import PayoffReader

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50


def delimited_chunks(
    blocks: Iterator[tuple[int, str]],
    wanted: Sequence[str],
    steps: int,
    payoffs: PayoffReader,
) -> Iterator[Chunk]:
    """Yields the wanted columns of every row below the header that is not empty.

    Arrow reads regular blocks. The csv module reads the others, and so finds the line
    of any fault.

    Args:
        blocks: The text.
        wanted: The columns, of which the first `steps` are steps and the rest payoffs.
        steps: See `wanted`.
        payoffs: Learns the decimal mark from the chunks.
    """
    _, first = next(blocks, (1, ""))
    lines = first.split("\n", _TITLE_LINES)
    table = _Table(lines[:-1], wanted)
    below = (table.header_line + 1, "\n".join(lines[table.header_line :]))
    for line, block in itertools.chain([below], blocks):
        if chunk := table.regular(block, line, steps, payoffs.mark):
            yield chunk
        else:
            # A quoted cell may run on into the next block, so csv takes over for good.
            rest = (text for _, text in blocks) if '"' in block else ()
            yield from table.parse(itertools.chain([block], rest), line)


class _Table:
    """Finds the header among the first lines, and cuts rows accordingly."""

    def __init__(self, lines: Sequence[str], wanted: Sequence[str]) -> None:
        candidates = [
            (locate(cells, wanted, number), number, delimiter, cells)
            for number, line in enumerate(lines, 1)
            for delimiter in _DELIMITERS
            if line.strip()
            for cells in _cells(line, delimiter)
        ]
        if not candidates:
            raise InputError("the log is empty")
        found, self.header_line, self._delimiter, header = min(
            candidates, key=lambda each: (each[0].count(None), -len(each[3]))
        )
        if None in found:
            raise missing(wanted[found.index(None)], header, self.header_line)
        self._columns = [column for column in found if column is not None]
        self._width = len(header)
        self._row_width = 0
        # Only the csv module takes a quote after spaces for an opening one.
        self._spaced_quote = re.compile(rf' "(?<![^{re.escape(self._delimiter)}\n ] ")')

    def regular(self, block: str, line: int, steps: int, mark: str) -> Chunk | None:
        """Cuts a block in which every line is a whole row, or else returns None."""
        import pyarrow
        from pyarrow import csv as arrow_csv

        if '"' in block and (block.count('"') % 2 or self._spaced_quote.search(block)):
            return None
        names = list(map(str, self._columns))
        step_type = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
        payoff_type = pyarrow.float64() if mark else pyarrow.string()
        try:
            table = arrow_csv.read_csv(
                pyarrow.py_buffer(block.encode()),
                arrow_csv.ReadOptions(
                    use_threads=False,
                    block_size=8 * MAX_LINE,
                    column_names=list(map(str, range(self._width))),
                ),
                arrow_csv.ParseOptions(delimiter=self._delimiter),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names[:steps], step_type)
                    | dict.fromkeys(names[steps:], payoff_type),
                    include_columns=list(dict.fromkeys(names)),
                    null_values=[],
                    decimal_point=mark or ".",
                ),
            )
        except pyarrow.ArrowInvalid:
            return None
        if not len(table) or len(table) != block.count("\n"):
            return None
        arrays = [table[name].combine_chunks() for name in names]
        coded = [
            Coded(a.dictionary.to_pylist(), np.from_dlpack(a.indices))
            for a in arrays[:steps]
        ]
        cells: list[Any] = [
            np.from_dlpack(a) if mark else a.to_pylist() for a in arrays[steps:]
        ]
        # If a payoff is blank, its whole row may be.
        is_sound = np.abs(cells).max() <= MAX_PAYOFF if mark else min(cells[-1]).strip()
        lines = range(line, line + len(table))
        self._row_width = self._width
        return Chunk([*coded, *cells], lines, self._delimiter) if is_sound else None

    def parse(self, blocks: Iterable[str], line: int) -> Iterator[Chunk]:
        """Cuts any rows."""
        text = itertools.chain.from_iterable(map(io.StringIO, blocks))
        reader = csv.reader(
            text, delimiter=self._delimiter, skipinitialspace=True, strict=True
        )
        rows, lines, start = [], [], line
        try:
            for row in reader:
                end = line + reader.line_num
                if "".join(row).strip():
                    if len(row) != self._row_width or end > start + 1:
                        self._check(row, start)
                    rows.append(row)
                    lines.append(start)
                start = end
                if len(rows) == BATCH_ROWS:
                    yield self._chunk(rows, lines)
                    rows, lines = [], []
        except csv.Error as error:
            raise LogError(start, f"{error}; is a quote left open?") from error
        if rows:
            yield self._chunk(rows, lines)

    def _check(self, row: list[str], line: int) -> None:
        """Refuses a row whose cells may have shifted, or that has swallowed others."""
        # Some tools end every row, but not the header, with a delimiter.
        if (
            not self._row_width
            and len(row) >= self._width
            and not any(row[self._width :])
        ):
            self._row_width = len(row)
        if len(row) != self._row_width:
            raise LogError(
                line, f"the row has {len(row)} cells, and the header {self._width}"
            )
        if any(
            "\n" in cell and cell.count(self._delimiter) >= self._width - 1
            for cell in row
        ):
            raise LogError(line, "a quoted cell holds what looks like more rows")

    def _chunk(self, rows: list[list[str]], lines: list[int]) -> Chunk:
        return Chunk(
            [[row[c] for row in rows] for c in self._columns], lines, self._delimiter
        )


def _cells(line: str, delimiter: str) -> list[list[str]]:
    try:
        return list(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
