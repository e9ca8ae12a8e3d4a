"""CSV and TSV logs."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import numpy as np

from .arrow import cells_of
from .chunk import BATCH_ROWS, MAX_LINE, Chunk, LogError
from .numbers import NumberReader
from .records import is_ztree, record_chunks, subject_records
from .wanted import TITLE_LINES, Wanted

_DELIMITERS = ",;\t|"
_BLOCK = 1 << 19  # Shorter than the longest line, so only its last can be too long.


def delimited_chunks(
    start: str, file: TextIO, wanted: Wanted, numbers: NumberReader
) -> Iterator[Chunk]:
    """Yields the wanted columns of every row below the header that is not empty.

    Arrow reads regular blocks. The csv module reads the others, and so finds the line
    of any fault.

    Args:
        start: What has been read of the text.
        file: The rest of it.
        wanted: The columns.
        numbers: Learns the decimal mark from the chunks.
    """
    blocks = _blocks(start, file)
    first = next(blocks, (1, ""))
    lines = first[1].split("\n", TITLE_LINES)
    for delimiter in _DELIMITERS:
        if not is_ztree(line.split(delimiter) for line in lines[:-1]):
            continue
        rows = (
            (number, cells)
            for line, block in itertools.chain([first], blocks)
            for number, text in enumerate(block.split("\n"), line)
            for cells in _cells(text, delimiter)
        )
        yield from record_chunks(subject_records(rows), wanted)
        return
    parser = _CsvParser(lines[:-1], wanted)
    below = (parser.header_line + 1, "\n".join(lines[parser.header_line :]))
    for line, block in itertools.chain([below], blocks):
        if chunk := parser.regular(block, line, numbers.mark):
            yield chunk
        else:
            # A quoted cell may run on into the next block, so csv takes over for good.
            rest = (text for _, text in blocks) if '"' in block else ()
            yield from parser.parse(itertools.chain([block], rest), line)


def _blocks(start: str, file: TextIO) -> Iterator[tuple[int, str]]:
    """Yields whole lines, many at a time, with the number of the first of them."""
    line, block = 1, start + file.read(max(_BLOCK - len(start), 0))
    while block:
        block += file.readline(MAX_LINE + 1)
        if len(block) - block.rfind("\n", 0, -1) > MAX_LINE + 2:
            last = line + block.count("\n", 0, -1)
            raise LogError(last, f"the line is longer than {MAX_LINE:,} characters")
        yield line, block if block.endswith("\n") else block + "\n"
        line, block = line + block.count("\n"), file.read(_BLOCK)


class _CsvParser:
    """Finds the header among the first lines, and cuts rows accordingly."""

    def __init__(self, lines: Sequence[str], wanted: Wanted) -> None:
        # NumPy and gnuplot write the header as a comment.
        candidates = [
            (number, cells, delimiter)
            for number, line in enumerate(lines, 1)
            for text in dict.fromkeys([line, line.lstrip("# ")])
            for delimiter in _DELIMITERS
            if text.strip()
            for cells in _cells(text, delimiter)
        ]
        self.header_line, header = wanted.header_among(c[:2] for c in candidates)
        self._delimiter = next(d for _, cells, d in candidates if cells is header)
        self._places, self._wanted = wanted.require(header, self.header_line), wanted
        header_text = lines[self.header_line - 1]
        self._header = _cells(header_text, self._delimiter)[0]
        self._width = len(header)
        self._row_width = 0
        delimiter = re.escape(self._delimiter)
        # Only the csv module takes a quote after spaces for an opening one.
        self._spaced_quote = re.compile(rf' "(?<![^{delimiter}\n ] ")')
        again = re.escape(header_text)
        self._no_play = re.compile(rf'\n(?:[{delimiter}" \t]*+\n|\ufeff?{again})')

    def regular(self, block: str, line: int, mark: str) -> Chunk | None:
        """Cuts a block in which every line is a whole row, or else returns None."""
        import pyarrow
        from pyarrow import csv as arrow_csv

        if '"' in block and (block.count('"') % 2 or self._spaced_quote.search(block)):
            return None
        if self._no_play.search("\n" + block):
            return None
        is_sure = mark or not any(each in block for each in {*".,"} - {self._delimiter})
        number = pyarrow.float64() if is_sure else pyarrow.string()
        text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
        is_number, places = self._wanted.is_number, self._places.items()
        types = {str(at): number if is_number(key) else text for key, at in places}
        names = list(map(str, range(self._width)))
        try:
            table = arrow_csv.read_csv(
                pyarrow.py_buffer(block.encode()),
                arrow_csv.ReadOptions(
                    use_threads=False, block_size=8 * MAX_LINE, column_names=names
                ),
                arrow_csv.ParseOptions(delimiter=self._delimiter),
                arrow_csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=[""],
                    decimal_point=mark or ".",
                ),
            )
        except pyarrow.ArrowInvalid:
            return None
        if not len(table) or len(table) != block.count("\n"):
            return None
        self._row_width = self._width
        arrays = ((key, table[str(at)].combine_chunks()) for key, at in places)
        columns = {key: cells_of(array, is_number(key)) for key, array in arrays}
        return Chunk(columns, np.arange(line, line + len(table)), self._delimiter)

    def parse(self, blocks: Iterable[str], line: int) -> Iterator[Chunk]:
        """Cuts any rows."""
        text = itertools.chain.from_iterable(map(io.StringIO, blocks))
        reader = csv.reader(
            text, delimiter=self._delimiter, skipinitialspace=True, strict=True
        )
        rows, start = [], line
        try:
            for row in reader:
                end = line + reader.line_num
                # Files that were joined have their header more than once.
                if "".join(row).strip() and not self._is_header(row):
                    if len(row) != self._row_width or end > start + 1:
                        self._check(row, start)
                    rows.append((start, row))
                start = end
                if len(rows) == BATCH_ROWS:
                    yield Chunk.of_rows(rows, self._places, self._delimiter)
                    rows = []
        except csv.Error as error:
            raise LogError(start, f"{error}; is a quote left open?") from error
        if rows:
            yield Chunk.of_rows(rows, self._places, self._delimiter)

    def _is_header(self, row: list[str]) -> bool:
        first = row[0].lstrip("\ufeff")
        return first == self._header[0] and row[1:] == self._header[1:]

    def _check(self, row: list[str], line: int) -> None:
        """Refuses a row whose cells may have shifted, or that has swallowed others."""
        # Some tools end every row, but not the header, with a delimiter.
        is_padded = len(row) >= self._width and not any(row[self._width :])
        if is_padded and not self._row_width:
            self._row_width = len(row)
        if len(row) != self._row_width:
            problem = f"the row has {len(row)} cells, and the header {self._width}"
            raise LogError(line, problem)
        cuts = self._width - 1
        if any("\n" in cell and cell.count(self._delimiter) >= cuts for cell in row):
            raise LogError(line, "a quoted cell holds what looks like more rows")


def _cells(line: str, delimiter: str) -> list[list[str]]:
    try:
        return list(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
