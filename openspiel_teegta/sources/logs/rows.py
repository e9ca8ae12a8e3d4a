"""Turns a log's cells into the ids of values, and into payoffs."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.measures import Measures
from ..steps.names import has_running_numbers, loose, name_of, unnumbered
from ..steps.number_line import NumberLine
from ..steps.rows import SKIPPED
from ..steps.spec import ROUND, Spec
from .chunk import NO_ROUND, Chunk, Coded, Column, LogError, is_blank
from .lists import entries_of
from .numbers import NUMERIC, NumberReader
from .payoffs import PayoffReader
from .summaries import IS_SUMMARY, LAST_ROWS, is_summary_word
from .wanted import rounds_in, spelt, unsigned

NOBODY, LOST = -1, -2
"""The seats of an event's row, and of one that belongs to no play."""
_CHANCE = ("chance", "nature")
_DECIMAL_COMMA = re.compile(r"\s*[+-]?\d+,\d+\s*")
_MAX_SPELLINGS, _NAMES_SEEN = 100_000, 1000
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclasses.dataclass(frozen=True, eq=False)
class LogRows:
    """Plays, or rows that are each a player's part of a play.

    Attributes:
        ids: (n, steps) each step's value, or `SKIPPED`. Roles make wide rows.
        payoffs: (n, members), or (n, 1) for parts. NaN where there is none.
        measures: (n, measures), likewise.
        lines: (n,) where each starts.
        plays: (n,) for parts alone, a hash of what identifies the play.
        seats: (n,) for parts alone, the player.
        ranks: (n,) for parts alone, what orders a role's members before their rows do.
    """

    ids: np.ndarray
    payoffs: np.ndarray
    measures: np.ndarray
    lines: np.ndarray
    plays: np.ndarray
    seats: np.ndarray
    ranks: np.ndarray

    @classmethod
    def whole(
        cls,
        ids: np.ndarray,
        payoffs: np.ndarray,
        measures: np.ndarray,
        lines: np.ndarray,
    ) -> "LogRows":
        """Returns whole plays."""
        nothing = np.zeros(len(lines), np.int8)
        return cls(ids, payoffs, measures, lines, nothing, nothing, nothing)

    @classmethod
    def joined(cls, parts: Sequence["LogRows"]) -> "LogRows":
        """Returns the rows of one or more parts."""
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, fields))

    def measures_by_name(self, spec: Spec) -> Measures:
        """Returns the measures, given the structure by which they were read."""
        return dict(zip(dict(spec.measures), self.measures.T, strict=True))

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


class ChunkView:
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
        """Returns whether it has a column."""
        return self._key(name) in self._chunk.columns

    def column(self, name: str) -> Column:
        """Returns a column, which is empty if it has none."""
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
        notes: Warnings, each with its line.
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
        self._dtype = np.int32 if spec.has_ranges else np.int16
        self._lists = spec.list_columns()
        self.notes: list[tuple[int, str]] = []
        self._numbered = [step.numbered for step in spec.steps]
        self._payoffs = PayoffReader(spec, numbers)
        self._taken: dict[int, int] = {}  # For each unfinished play, its rows so far.

    def read(self, chunk: Chunk) -> Iterator[LogRows]:
        """Yields the rows of each round."""
        spec, chunk = self._spec, self._without_totals(chunk)
        names = {
            *spec.payoffs,
            *(s.log_column for s in spec.steps if s.bins or s.range),
        }
        numbers = {
            c for name in names - self._lists.keys() for c in spec.log.columns_of(name)
        }
        numbers |= {*map(unsigned, numbers), *(column for _, column in spec.measures)}
        cells = (each for key, each in chunk.columns.items() if key[0] in numbers)
        self._numbers.learn(cells, chunk.delimiter)
        for number in rounds_in(chunk.columns):
            view = ChunkView(chunk, number)
            yield self._parts(view) if spec.log.play else self._plays(view)

    def _without_totals(self, chunk: Chunk) -> Chunk:
        """Drops last rows that say just "total", and could not be read as plays."""
        spec, size = self._spec, len(chunk.lines)
        if not spec.keeps_plays:
            return chunk
        view = ChunkView(chunk.at(np.arange(size)[-LAST_ROWS:]), NO_ROUND)
        names = {c for s in spec.steps for c in spec.log.columns_of(s.log_column)}
        texts = {n: view.column(n).first(LAST_ROWS) for n in {*names, *spec.log.play}}
        lists = [
            view.column(n).first(LAST_ROWS) for n in spec.payoffs if n in self._lists
        ]
        is_kept = np.ones(size, bool)
        for back, line in enumerate(view.lines[::-1].tolist(), 1):
            filled = [
                name for name, cells in texts.items() if not is_blank(cells[-back])
            ]
            word = str(texts[filled[0]][-back]) if len(filled) == 1 else ""
            if not is_summary_word(word) or len(entries_of(word)) > 1:
                continue
            is_whole = lists and all(len(entries_of(c[-back])) > 1 for c in lists)
            if filled[0] in self._lists or not is_whole:
                is_kept[-back] = False
                self.notes.append(
                    (line, f"{word[:60]!r} {IS_SUMMARY}, so it was left out")
                )
        return chunk if is_kept.all() else chunk.at(np.flatnonzero(is_kept))

    def places(self, view: ChunkView) -> tuple[np.ndarray, np.ndarray]:
        """Returns each row's play, and its player, `NOBODY` or `LOST`."""
        log, size = self._spec.log, len(view.lines)
        plays = np.full(size, view.number + 2, np.uint64)
        is_lost = np.zeros(size, bool)
        for column in map(view.column, log.play):
            hashes = _hashes(column)
            blank = (hashes == 0) & ~is_lost
            self._faults.add(view.lines[blank], "the play is not named", column.name)
            plays, is_lost = _mixed(_mixed(plays) ^ hashes), is_lost | blank
        seats, rows = np.full(size, LOST, np.int16), np.flatnonzero(~is_lost)
        is_alone = len(self._spec.players) == 1 and not log.players
        if not log.player if log.row_per_move else is_alone:
            seats[rows] = 0
        elif log.player is None:
            seats[rows] = list(map(self._next_seat, plays[rows].tolist()))
        else:
            column = view.column(log.player).at(rows)
            seats[rows] = found = column.converted(self._seat, np.int16)
            lines = column.lines[(found == NOBODY) & (not log.row_per_move)]
            self._faults.add(lines, "the player is not named", column.name)
        return plays, seats

    def _plays(self, view: ChunkView) -> LogRows:
        spec, size = self._spec, len(view.lines)
        ids, payoffs = [np.zeros((size, 0), np.int16)], []
        for i, (step, width) in enumerate(zip(spec.steps, spec.widths, strict=True)):
            names = spec.log.columns_of(step.log_column)
            columns = [self._unpacked(view.column(name), name) for name in names]
            own = [self._ids(column, i, view.has_commas) for column in columns]
            ids.append(np.column_stack(own).reshape(size, width))
        values = np.hstack(ids, dtype=self._dtype)
        # A row without any step is incomplete, whatever its payoffs are.
        rows = np.flatnonzero(values.max(axis=1) != SKIPPED) if spec.counts else None
        for name in (c for each in spec.payoffs for c in spec.log.columns_of(each)):
            width = self._lists.get(name, ("", 1))[1]
            payoffs.append(paid := np.zeros((size, width)))
            paid[... if rows is None else rows] = self._paid(view, name, rows).reshape(
                -1, width
            )
        whole = self._payoffs.completed(np.hstack(payoffs))
        return LogRows.whole(values, whole, self._measures(view), view.lines)

    def _parts(self, view: ChunkView) -> LogRows:
        plays, seats = self.places(view)
        own = [np.flatnonzero(seats == p) for p in range(len(self._spec.players))]
        seated = np.flatnonzero(seats >= 0)
        ids = np.full((len(seats), len(self._spec.steps)), SKIPPED, self._dtype)
        for step, holder in enumerate(self._holders):
            rows = seated if holder is None else own[holder]
            column = view.column(self._spec.steps[step].log_column).at(rows)
            ids[rows, step] = self._ids(column, step, view.has_commas)
        payoffs = np.zeros((len(seats), 1))
        for rows, name in zip(own, self._spec.payoffs, strict=True):
            payoffs[rows, 0] = self._paid(view, name, rows)
        ranks, log = np.zeros(len(seats), np.int16), self._spec.log
        if self._spec.counts and log.player and log.players:
            order = {loose(value): n for n, (value, _) in enumerate(log.players)}
            column = view.column(log.player)
            ranks = column.converted(
                lambda c: order.get(loose(name_of(c)), 0), np.int16
            )
        parts = LogRows(
            ids, payoffs, self._measures(view), view.lines, plays, seats, ranks
        )
        return parts if len(seated) == len(seats) else parts[seats >= 0]

    def _measures(self, view: ChunkView) -> np.ndarray:
        columns = [
            self._numbers.measures(view.column(c)) for _, c in self._spec.measures
        ]
        return np.column_stack([np.zeros((len(view.lines), 0)), *columns])

    def _next_seat(self, play: int) -> int:
        seat = self._taken.pop(play, 0)
        if seat + 1 < len(self._order):
            self._taken[play] = seat + 1
        return self._order[seat]

    def _seat(self, cell: Any) -> int:
        name = name_of(cell)
        alike = [seat for key, seat in self._seats.items() if loose(key) == loose(name)]
        is_chance = self._spec.log.row_per_move and loose(name) in _CHANCE and not alike
        if is_chance or not name:
            return NOBODY
        if name not in self._seats and len(alike) != 1:
            raise InputError(
                f"{name[:60]!r} is not one of {list(self._seats)[:20]}; 'players' "
                "under [log] in the structure says which player each value stands for"
            )
        return self._seats[name] if name in self._seats else alike[0]

    def _unpacked(self, column: Column, name: str) -> Column:
        """Returns a column of lists with a cell for each entry, or else as it is."""
        role, size = self._lists.get(name, ("", 0))
        return column.unpacked(size, role) if role else column

    def _ids(self, column: Column, step: int, has_commas: bool) -> np.ndarray:
        described, known = self._spec.steps[step], self._spellings[step]
        vocabulary = self.vocabularies[step]
        cells = column.cells
        if isinstance(cells, np.ndarray) and isinstance(vocabulary, NumberLine):
            ids = vocabulary.ids_of(cells)
            outside = np.flatnonzero((ids < 0) & ~np.isnan(cells))[:1]
            column.at(outside).converted(vocabulary.id_of, int)  # It names the fault.
            return ids
        if isinstance(cells, np.ndarray):
            bins = np.searchsorted(described.bins, cells, side="right")
            return np.where(np.isnan(cells), SKIPPED, bins)

        if self._numbered[step] is None and not vocabulary.is_listed:
            self._look_for_numbers(column, step)

        def convert(cell: Any) -> int:
            # Only text is remembered, because True and 1 would be one key.
            if (is_text := isinstance(cell, str)) and cell in known:
                return known[cell]
            value = cell
            if (
                is_text
                and (described.bins or described.range)
                and NUMERIC.fullmatch(cell.strip())
            ):
                value = self._numbers.number(cell)
            elif is_text and has_commas and _DECIMAL_COMMA.fullmatch(cell):
                value = cell.replace(",", ".")
            elif is_text and self._numbered[step]:
                value = unnumbered(cell.strip())
            found = vocabulary.id_of(value)
            found = SKIPPED if found is None else found
            if is_text and len(known) < _MAX_SPELLINGS:
                known[cell] = found
            return found

        return column.converted(convert, self._dtype)

    def _look_for_numbers(self, column: Column, step: int) -> None:
        cells = [c for c in column.first(_NAMES_SEEN) if not is_blank(c)]
        names = [cell.strip() if isinstance(cell, str) else "0" for cell in cells]
        self._numbered[step] = has_running_numbers(names) if names else None
        if self._numbered[step]:
            problem = (
                f"names such as {names[0][:60]!r} end in a running number, which was "
                "dropped. Give the step numbered = true to confirm that, or else false"
            )
            self.notes.append((int(column.lines[0]), problem))

    def _paid(self, view: ChunkView, name: str, rows: np.ndarray | None) -> np.ndarray:
        is_negated = unsigned(name) != name and not view.has(name)
        column = view.column(unsigned(name) if is_negated else name).at(rows)
        column = self._unpacked(column, name)
        sides = [view.column(each).at(rows) for each in self._payoffs.sides]
        values = self._payoffs.read(column, sides)
        if (lacks := np.isnan(values)).any():
            first = column.at(lacks.argmax(keepdims=True))
            cell = "empty" if is_blank(cell := first.first(1)[0]) else str(cell)
            problem = f"the payoff is {cell.strip().lower()}"
            self._faults.check(first.lines[0], problem, column.name)
        return self._payoffs.negated(values) if is_negated else values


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
