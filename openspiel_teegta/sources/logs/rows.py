"""Turns a log's cells into the ids of values, and into payoffs."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..steps.names import loose, name_of
from ..steps.spec import ROUND, Spec
from ..steps.structure import SKIPPED
from .chunk import NO_ROUND, Chunk, Coded, Column, LogError, is_blank
from .numbers import NUMERIC, NumberReader
from .wanted import rounds_in, spelt, unsigned

NOBODY = -1
_DECIMAL_COMMA = re.compile(r"\s*[+-]?\d+,\d+\s*")
_MAX_SPELLINGS = 100_000
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclasses.dataclass(frozen=True, eq=False)
class LogRows:
    """Plays, or rows that are each a player's part of a play.

    Attributes:
        ids: (n, steps) each step's value, or `SKIPPED`. Roles make wide rows.
        payoffs: (n, members), or (n, 1) for parts. NaN where there is none.
        lines: (n,) where each starts.
        plays: (n,) for parts alone, a hash of what identifies the play.
        seats: (n,) for parts alone, the player.
    """

    ids: np.ndarray
    payoffs: np.ndarray
    lines: np.ndarray
    plays: np.ndarray
    seats: np.ndarray

    @classmethod
    def whole(
        cls, ids: np.ndarray, payoffs: np.ndarray, lines: np.ndarray
    ) -> "LogRows":
        """Returns whole plays."""
        nothing = np.zeros(len(lines), np.int8)
        return cls(ids, payoffs, lines, nothing, nothing)

    @classmethod
    def joined(cls, parts: Sequence["LogRows"]) -> "LogRows":
        """Returns the rows of one or more parts."""
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, fields))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, kept: np.ndarray) -> "LogRows":
        rows = np.flatnonzero(kept)
        return LogRows(*(field.take(rows, axis=0) for field in vars(self).values()))


class Incomplete:
    """Counts incomplete plays, if the structure lets them pass.

    Attributes:
        count: How many there have been.
        first: The line and the cause of the first.
    """

    def __init__(self, are_skipped: bool) -> None:
        self._are_skipped, self.count, self.first = are_skipped, 0, (0, "")

    def check(self, line: int, problem: str, column: str | None = None) -> None:
        """Raises `LogError`, unless such plays are skipped."""
        if not self._are_skipped:
            cure = "set skip_incomplete = true under [log] in the structure"
            raise LogError(line, f"{problem}. To leave such plays out, {cure}", column)
        if not self.first[0] or line < self.first[0]:
            self.first = int(line), str(LogError(line, problem, column))

    def add(self, lines: np.ndarray, problem: str, column: str | None = None) -> None:
        """Checks and counts a play at each line."""
        if len(lines):
            self.check(lines.min(), problem, column)
            self.count += len(lines)


class _Round:
    """A chunk's columns for one round, without the rows that have nothing in it."""

    def __init__(self, chunk: Chunk, number: int) -> None:
        self._chunk, self.number, self.lines = chunk, number, chunk.lines
        self.has_commas = chunk.delimiter not in ("", ",")
        self._rows = None
        if number != NO_ROUND:
            own = [self.column(name) for name, each in chunk.columns if each == number]
            self._rows = np.flatnonzero(~np.all([c.blanks() for c in own], axis=0))
            self.lines = chunk.lines[self._rows]

    def has(self, name: str) -> bool:
        return self._key(name) in self._chunk.columns

    def column(self, name: str) -> Column:
        chunk, key = self._chunk, self._key(name)
        if (cells := chunk.columns.get(key)) is None:
            cells = Coded([None], np.zeros(len(chunk.lines), np.intp))
        return Column(spelt(key), cells, chunk.lines).at(self._rows)

    def _key(self, name: str) -> tuple[str, int]:
        return name, self.number if ROUND in name else NO_ROUND


class RowReader:
    """Reads one log's chunks.

    Attributes:
        vocabularies: Each step's values so far.
    """

    def __init__(self, spec: Spec, numbers: NumberReader, faults: Incomplete) -> None:
        self._spec, self._numbers, self._faults = spec, numbers, faults
        self.vocabularies = [step.vocabulary() for step in spec.steps]
        self._spellings: list[dict[str, int]] = [{} for _ in spec.steps]
        seat_of = spec.players.index
        self._holders = [None if h is None else seat_of(h) for h in spec.holders()]
        pairs = spec.log.players or [(name_of(name), name) for name in spec.players]
        self._seats = {value: seat_of(name) for value, name in pairs}
        self._order = np.arange(len(spec.players)).repeat(spec.sizes).tolist()
        self._taken: dict[int, int] = {}  # For each unfinished play, its rows so far.

    def read(self, chunk: Chunk) -> Iterator[LogRows]:
        """Yields the rows of each round."""
        spec = self._spec
        numbers = {*spec.payoffs, *map(unsigned, spec.payoffs)}
        numbers |= {step.log_column for step in spec.steps if step.bins}
        cells = (each for key, each in chunk.columns.items() if key[0] in numbers)
        self._numbers.learn(cells, chunk.delimiter)
        for number in rounds_in(chunk.columns):
            view = _Round(chunk, number)
            yield self._parts(view) if spec.log.play else self._plays(view)

    def _plays(self, view: _Round) -> LogRows:
        spec, size = self._spec, len(view.lines)
        ids, payoffs = [np.zeros((size, 0), np.int16)], []
        for i, (step, width) in enumerate(zip(spec.steps, spec.widths, strict=True)):
            own = self._ids(view, i, None, spec.role_of(step))
            ids.append(own.reshape(size, width))
        for name, role, n in zip(spec.payoffs, spec.players, spec.sizes, strict=True):
            payoffs.append(self._payoffs(view, name, None, role).reshape(size, n))
        values = np.hstack(ids, dtype=np.int16)
        return LogRows.whole(values, np.hstack(payoffs), view.lines)

    def _parts(self, view: _Round) -> LogRows:
        plays, seats = self._places(view)
        own = [np.flatnonzero(seats == p) for p in range(len(self._spec.players))]
        seated = np.flatnonzero(seats != NOBODY)
        ids = np.full((len(seats), len(self._spec.steps)), SKIPPED, np.int16)
        for step, holder in enumerate(self._holders):
            rows = seated if holder is None else own[holder]
            ids[rows, step] = self._ids(view, step, rows)
        payoffs = np.zeros((len(seats), 1))
        for rows, name in zip(own, self._spec.payoffs, strict=True):
            payoffs[rows, 0] = self._payoffs(view, name, rows)
        parts = LogRows(ids, payoffs, view.lines, plays, seats)
        return parts if len(seated) == len(seats) else parts[seats != NOBODY]

    def _places(self, view: _Round) -> tuple[np.ndarray, np.ndarray]:
        """Returns each row's play, and its player or `NOBODY`."""
        log, size = self._spec.log, len(view.lines)
        plays = np.full(size, view.number + 2, np.uint64)
        is_lost = np.zeros(size, bool)
        for column in map(view.column, log.play):
            hashes = _hashes(column)
            blank = (hashes == 0) & ~is_lost
            self._faults.add(view.lines[blank], "the play is not named", column.name)
            plays, is_lost = _mixed(_mixed(plays) ^ hashes), is_lost | blank
        seats, rows = np.full(size, NOBODY, np.int16), np.flatnonzero(~is_lost)
        if len(self._spec.players) == 1 and not log.players:
            seats[rows] = 0
        elif log.player is None:
            seats[rows] = list(map(self._next_seat, plays[rows].tolist()))
        else:
            column = view.column(log.player).at(rows)
            seats[rows] = found = column.converted(self._seat, np.int16)
            lines = column.lines[found == NOBODY]
            self._faults.add(lines, "the player is not named", column.name)
        return plays, seats

    def _next_seat(self, play: int) -> int:
        seat = self._taken.pop(play, 0)
        if seat + 1 < len(self._order):
            self._taken[play] = seat + 1
        return self._order[seat]

    def _seat(self, cell: Any) -> int:
        if not (name := name_of(cell)):
            return NOBODY
        alike = [seat for key, seat in self._seats.items() if loose(key) == loose(name)]
        if name not in self._seats and len(alike) != 1:
            raise InputError(
                f"{name[:60]!r} is not one of {list(self._seats)[:20]}; 'players' "
                "under [log] in the structure says which player each value stands for"
            )
        return self._seats[name] if name in self._seats else alike[0]

    def _listed(self, column: Column, player: str | None) -> Column:
        """Returns a role's column with a cell for each member, from a list a play."""
        size = dict(self._spec.counts).get(player or "")
        return column if size is None else column.unpacked(size, str(player))

    def _ids(
        self, view: _Round, step: int, rows: np.ndarray | None, role: str | None = None
    ) -> np.ndarray:
        described, known = self._spec.steps[step], self._spellings[step]
        column = self._listed(view.column(described.log_column).at(rows), role)
        if isinstance(cells := column.cells, np.ndarray):
            bins = np.searchsorted(described.bins, cells, side="right")
            return np.where(np.isnan(cells), SKIPPED, bins)

        def convert(cell: Any) -> int:
            # Only text is remembered, because True and 1 would be one key.
            if (is_text := isinstance(cell, str)) and cell in known:
                return known[cell]
            value = cell
            if is_text and described.bins and NUMERIC.fullmatch(cell.strip()):
                value = self._numbers.number(cell)
            elif is_text and view.has_commas and _DECIMAL_COMMA.fullmatch(cell):
                value = cell.replace(",", ".")
            found = self.vocabularies[step].id_of(value)
            found = SKIPPED if found is None else found
            if is_text and len(known) < _MAX_SPELLINGS:
                known[cell] = found
            return found

        return column.converted(convert, np.int16)

    def _payoffs(
        self, view: _Round, name: str, rows: np.ndarray | None, role: str | None = None
    ) -> np.ndarray:
        is_negated = unsigned(name) != name and not view.has(name)
        column = view.column(unsigned(name) if is_negated else name).at(rows)
        values = self._numbers.payoffs(column := self._listed(column, role))
        if (lacks := np.isnan(values)).any():
            first = column.at(lacks.argmax(keepdims=True))
            cells, codes = first.coded()
            cell = "empty" if is_blank(cells[codes[0]]) else str(cells[codes[0]])
            problem = f"the payoff is {cell.strip().lower()}"
            self._faults.check(first.lines[0], problem, column.name)
        return 0.0 - values if is_negated else values


def _hashes(column: Column) -> np.ndarray:
    """Returns 64 bits for each cell, which are 0 if it is empty.

    They differ between processes, so they must never decide an order.
    """
    values, codes = column.coded()
    try:
        if isinstance(values, np.ndarray):
            names = map(str, values.tolist())
            return np.fromiter(map(hash, names), np.int64)[codes].view(np.uint64)
        hashes = np.fromiter(map(hash, map(str.strip, values)), np.int64)[codes]
    except TypeError:
        hashes = column.converted(_hash, np.int64)
    return hashes.view(np.uint64)


def _hash(cell: Any) -> int:
    return hash(cell.strip() if isinstance(cell, str) else name_of(cell))


def _mixed(bits: np.ndarray) -> np.ndarray:
    bits = (bits ^ (bits >> np.uint64(31))) * _MIXER
    return bits ^ (bits >> np.uint64(29))
