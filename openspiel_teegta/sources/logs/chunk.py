"""What every kind of log is turned into."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from .lists import entries_of

MAX_LINE = 1_000_000
BATCH_ROWS = 5000
NO_ROUND = -1

Key = tuple[str, int]
"""A column as the structure names it, and its round or `NO_ROUND`."""


class Coded(NamedTuple):
    """A column whose cell i is `values[codes[i]]`."""

    values: Sequence[Any] | np.ndarray
    codes: np.ndarray


ColumnData = Coded | np.ndarray | Sequence[Any]
"""A column. An array holds numbers, and NaN for an empty cell."""


@dataclasses.dataclass(frozen=True, eq=False)
class Chunk:
    """Some rows of a log, none of them wholly empty.

    Attributes:
        columns: The cells of the wanted columns. One that is left out is empty.
        lines: Each row's line in the file, or its number among the rows.
        delimiter: What separates the file's cells, if anything does.
    """

    columns: Mapping[Key, ColumnData]
    lines: np.ndarray
    delimiter: str = ""

    @classmethod
    def of_rows(
        cls,
        rows: Sequence[tuple[int, Sequence[Any]]],
        places: Mapping[Key, int],
        delimiter: str = "",
    ) -> "Chunk":
        """Returns the chunk of rows that each come with their line."""
        columns = {key: [row[at] for _, row in rows] for key, at in places.items()}
        return cls(columns, np.array([line for line, _ in rows]), delimiter)

    def at(self, rows: np.ndarray) -> "Chunk":
        """Returns some of its rows."""
        own = {
            k: Column("", c, self.lines).at(rows).cells for k, c in self.columns.items()
        }
        return Chunk(own, self.lines[rows], self.delimiter)


class LogError(InputError):
    """A fault at one line of a log. The caller adds the log's name."""

    def __init__(self, line: int, problem: str, column: str | None = None) -> None:
        place = f"{line}, column {column!r}" if column else f"{line}"
        super().__init__(f"{place}: {problem}")


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    """Some of a column's cells, with their lines and its name for messages."""

    name: str
    cells: ColumnData
    lines: np.ndarray

    def at(self, rows: np.ndarray | None) -> "Column":
        """Returns the cells of some rows, or for None of all."""
        if rows is None:
            return self
        cells = self.cells
        if isinstance(cells, Coded):
            cells = Coded(cells.values, cells.codes[rows])
        elif isinstance(cells, np.ndarray):
            cells = cells[rows]
        else:
            cells = [cells[row] for row in rows.tolist()]
        return Column(self.name, cells, self.lines[rows])

    def coded(self) -> Coded:
        """Returns the cells with each different one once."""
        if isinstance(self.cells, Coded):
            return self.cells
        places: dict[Any, int] = {}
        # True equals 1, and a list cannot be a key.
        keys = (c if type(c) is str else _key(c) for c in self.cells)
        codes = [places.setdefault(key, len(places)) for key in keys]
        values = list(dict(zip(codes, self.cells, strict=True)).values())
        return Coded(values, np.array(codes, np.intp))

    def converted(self, convert: Callable[[Any], Any], kind: type) -> np.ndarray:
        """Converts each different cell once. The first to fail gets its line."""
        values, codes = self.coded()
        results: np.ndarray = np.zeros(len(values), kind)
        faults = {}
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            try:
                results[code] = convert(values[code])
            except InputError as error:
                faults[code] = str(error)
        if faults:
            row = np.isin(codes, list(faults)).argmax()
            raise LogError(self.lines[row], faults[codes[row]], self.name)
        return results[codes]

    def unpacked(self, size: int, role: str) -> "Column":
        """Returns a cell for each entry of the cells, which are lists of one size."""
        values, codes = self.coded()
        cells: list[Any] = []
        for line, cell in zip(self.lines, map(values.__getitem__, codes), strict=True):
            entries = [None] * size if is_blank(cell) else entries_of(cell)
            if len(entries) != size:
                given = (
                    f"a list of {len(entries)}"
                    if len(entries) != 1
                    else f"{cell!s:.40}"
                )
                problem = (
                    f"it has {given}, and needs a list for the {size} members of "
                    f"{role!r}. If each member has a row, say so with 'play' under "
                    "[log]; if each has a column, list those in the structure"
                )
                raise LogError(line, problem, self.name)
            cells.extend(entries)
        return Column(self.name, cells, self.lines.repeat(size))

    def first(self, count: int) -> list[Any]:
        """Returns so many cells from the start."""
        values, codes = self.at(np.arange(min(count, len(self.lines)))).coded()
        return [values[code] for code in codes.tolist()]

    def blanks(self) -> np.ndarray:
        """Returns which cells are empty."""
        if isinstance(self.cells, np.ndarray):
            return np.isnan(self.cells)
        return self.converted(is_blank, bool)


def _key(cell: Any) -> tuple[Any, ...]:
    return (id(cell),) if isinstance(cell, list | tuple | np.ndarray) else (repr(cell),)


def is_blank(cell: Any) -> bool:
    """Returns whether a cell is empty."""
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float | np.floating) and cell != cell)
