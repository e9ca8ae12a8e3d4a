"""Turns a log that has a row for each move into one that has a row for each play."""

import collections
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..steps.names import loose, name_of
from ..steps.spec import Spec
from .chunk import BATCH_ROWS, NO_ROUND, Chunk, Column, LogError
from .rows import LOST, NOBODY, ChunkView, RowReader
from .sources import LogTable
from .wanted import unsigned

MAX_ROWS = 5_000_000


def by_play(spec: Spec) -> Spec:
    """Returns the structure with the layout of `play_chunks`."""
    steps = tuple(
        dataclasses.replace(step, column=f"{step.log_column} ({step.name})", row=None)
        for step in spec.steps
    )
    payoffs = tuple(
        f"{column} ({player})" if _is_own(spec, column) else column
        for player, column in zip(spec.players, spec.payoffs, strict=True)
    )
    log = dataclasses.replace(spec.log, play=(), player=None, row_per_move=False)
    return dataclasses.replace(spec, steps=steps, payoffs=payoffs, log=log)


def play_chunks(spec: Spec, table: LogTable, reader: RowReader) -> Iterator[Chunk]:
    """Yields the plays. It holds all rows, as any play may go on further down."""
    if not len((rows := _Rows(spec, table, reader)).lines):
        return
    wide = by_play(spec)
    columns = dict(zip(wide.columns, rows.steps(), strict=False))
    for player, (name, column) in enumerate(
        zip(wide.payoffs, spec.payoffs, strict=True)
    ):
        if column not in rows.cells:
            name, column = unsigned(name), unsigned(column)
        is_own = _is_own(spec, spec.payoffs[player])
        columns[name] = rows.payoffs(column, player if is_own else None)
    columns |= {column: rows.last(column) for _, column in spec.measures}
    lines = np.minimum.reduceat(rows.lines, rows.starts)
    for part in np.split(np.argsort(lines), range(BATCH_ROWS, len(lines), BATCH_ROWS)):
        cells = {(n, NO_ROUND): own[part].tolist() for n, own in columns.items()}
        yield Chunk(cells, lines[part], rows.delimiter)


def _is_own(spec: Spec, column: str) -> bool:
    """Returns whether players share a payoff's column, and have it in their rows."""
    return list(map(loose, spec.payoffs)).count(loose(column)) > 1


class _Rows:
    """All rows, in order of their plays and turns. An empty cell is None."""

    def __init__(self, spec: Spec, table: LogTable, reader: RowReader) -> None:
        self._spec, self._table, self.delimiter = spec, table, ""
        names = {*spec.columns, *map(unsigned, spec.payoffs)}
        names.update(column for _, column in spec.measures)
        parts = collections.defaultdict[Any, list[Any]](list)
        size = 0
        found = set[str]()
        for chunk in table.chunks:
            if (size := size + len(chunk.lines)) > MAX_ROWS:
                raise InputError(
                    f"with a row for each move, the limit is {MAX_ROWS:,} rows"
                )
            view, self.delimiter = ChunkView(chunk, NO_ROUND), chunk.delimiter
            plays, seats = reader.places(view)
            turns = chunk.lines * 1.0
            if spec.log.turn:
                turns = view.column(spec.log.turn).converted(_turn, float)
            own: dict[Any, np.ndarray] = {0: plays, 1: seats, 2: turns, 3: chunk.lines}
            cells = {name: _objects(view.column(name)) for name in names}
            for key, values in (own | cells).items():
                parts[key].append(values[seats != LOST])
            found.update(filter(view.has, names))
        whole = {key: np.concatenate(each) for key, each in parts.items()}
        self.lines = np.zeros(0, int)
        if not whole or not len(whole[0]):
            return
        order = np.lexsort((whole[2], whole[0]))
        plays, self._seats, turns, self.lines = (whole[key][order] for key in range(4))
        self.cells = {name: whole[name][order] for name in found}
        is_first = np.append(True, plays[1:] != plays[:-1])
        self.starts, self._play = np.flatnonzero(is_first), is_first.cumsum() - 1
        is_again = ~is_first[1:] & (np.diff(turns) == 0) & (np.diff(self._seats) == 0)
        self._refuse(
            np.append(False, is_again),
            "the play has this player's turn already; add to 'play' under [log] what "
            "tells the two plays apart",
            spec.log.turn,
        )

    def steps(self) -> list[np.ndarray]:
        """Returns each step's cells, for each play.

        A move takes the next row if that is its player's. So does an event that has
        the moves' column, if it is nobody's. Others come with a move.
        """
        spec, last = self._spec, self.starts - 1
        ends = np.append(self.starts[1:], len(self.lines))
        moves = {step.log_column for step in spec.steps if step.player}
        uses = collections.Counter(step.log_column for step in spec.steps)
        left = {name: _filled(self.cells[name]) for name in uses}
        # A row that only has the payoffs is no move.
        is_move = np.any([left[name] for name in moves or left], axis=0)
        coming = np.append(np.flatnonzero(is_move), len(is_move))
        found = []
        for step in spec.steps:
            cells, unread = self.cells[name := step.log_column], left[name]
            if name not in moves and uses[name] == 1:
                found.append(self._agreed(name, unread, "give the step a 'repeat'"))
                unread[:] = False
                continue
            movers = [spec.players.index(p) for p in step.players or [step.player] if p]
            fits = np.isin(self._seats, movers or [NOBODY]) | (name not in moves)
            fits = np.append(unread & (fits | (spec.log.player is None)), False)
            following = coming[coming.searchsorted(last + 1)]
            rows = np.where(following < ends, following, -1)
            rows = np.where((last >= self.starts) & fits[last], last, rows)
            rows[~fits[rows]] = -1
            found.append(np.append(cells, np.array(None))[rows])
            unread[rows[rows >= 0]] = False
            last = np.maximum(last, rows) if name in moves else last
        for name, unread in left.items():
            problem = "no step of the structure is left for this row's player here"
            self._refuse(unread, f"{problem}; list one for each turn", name)
        return found

    def payoffs(self, name: str, player: int | None) -> np.ndarray:
        """Returns a payoff for each play, from a player's rows or from any."""
        cells, combine = self.cells[name], self._spec.log.combine
        rows = _filled(cells) & (player is None or self._seats == player)
        if combine != "sum":
            cure = 'say combine = "sum" or "last" under [log]'
            return self._agreed(name, rows, "" if combine else cure)
        column = Column(name, cells[rows].tolist(), self.lines[rows])
        self._table.numbers.learn([column.cells], self.delimiter)
        values = self._table.numbers.payoffs(column)
        return np.bincount(self._play[rows], values, len(self.starts))

    def last(self, name: str) -> np.ndarray:
        """Returns each play's last cell of a column."""
        return self._agreed(name, _filled(self.cells[name]), "")

    def _agreed(self, name: str, rows: np.ndarray, cure: str) -> np.ndarray:
        """Returns each play's last of some cells. With a `cure`, all have to agree."""
        cells, found = self.cells[name], np.full(len(self.starts), None)
        found[self._play[rows]] = cells[rows]
        differs = rows & (cells != found[self._play]) & bool(cure)
        for row in np.flatnonzero(differs):
            differs[row] = name_of(cells[row]) != name_of(found[self._play[row]])
        self._refuse(
            differs, f"a later row of the play has another value; {cure}", name
        )
        return found

    def _refuse(self, rows: np.ndarray, problem: str, column: str | None) -> None:
        if rows.any():
            raise LogError(self.lines[rows].min(), problem, column)


def _filled(cells: np.ndarray) -> np.ndarray:
    return np.not_equal(cells, np.array(None))


def _objects(column: Column) -> np.ndarray:
    values, codes = column.coded()
    cells = np.fromiter(values, object, len(values))[codes]
    return np.where(column.blanks(), np.array(None), cells)


def _turn(cell: object) -> float:
    try:
        return float(name_of(cell))
    except ValueError:
        raise InputError(f"the turn {cell!s:.40} is not a number") from None
