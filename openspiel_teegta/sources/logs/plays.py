"""The whole and complete plays of one table of a log."""

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from ...core.errors import InputError
from ..steps.rows import SKIPPED, spans
from ..steps.spec import Spec
from .chunk import LogError
from .moves import by_play, play_chunks
from .payoffs import as_payoffs
from .rows import Incomplete, LogRows, RowReader
from .sources import LogTable

_CELLS_AT_ONCE = 1_000_000
_SLICES = 32


class PlayReader:
    """Yields the plays, some at a time, and at least one.

    Attributes:
        vocabularies: Each step's values so far.
        faults: The incomplete plays so far.
        screening: Has taken the others' payoffs.
        filled: The steps that any of them has.
    """

    def __init__(self, spec: Spec, table: LogTable) -> None:
        self._spec, self._table = spec, table
        self.faults = Incomplete(spec.log.skip_incomplete)
        self._reader = RowReader(spec, table.numbers, self.faults)
        self._chunks, self._is_grouped = table.chunks, bool(spec.log.play)
        if spec.log.row_per_move:
            self._chunks = play_chunks(spec, table, self._reader)
            self._reader = RowReader(by_play(spec), table.numbers, self.faults)
            self._is_grouped = False
        self.vocabularies = self._reader.vocabularies
        self.screening, self.filled = spec.screening(), set[str]()

    def __iter__(self) -> Iterator[LogRows]:
        table, spec, faults, is_empty = self._table, self._spec, self.faults, True
        rows = (part for chunk in self._chunks for part in self._reader.read(chunk))
        plays = _grouped(rows, spec, faults, table.unit) if self._is_grouped else rows
        for complete in filter(len, map(self._complete, plays)):
            is_empty = False
            if spec.log.higher_wins:
                leads = np.sign(complete.payoffs - complete.payoffs[:, ::-1])
                complete.payoffs[:] = as_payoffs((1 + leads) / 2, spec.constant_sum)
            self._note(complete)
            yield complete
        if is_empty:
            but = f" but incomplete ones: {table.unit} {faults.first[1]}"
            raise InputError(f"the log has no plays{but if faults.count else ''}")

    def warnings(self) -> list[str]:
        """Returns those about plays that were skipped, and about what was assumed."""
        table, count = self._table, self.faults.count
        were = "play was" if count == 1 else "plays were"
        notes = self._reader.notes
        return [
            f"{table.name}, {table.unit} {line}: {note}" for line, note in notes
        ] + [
            f"{table.name}: {count:,} incomplete {were} skipped, the first at "
            f"{table.unit} {self.faults.first[1]}"
        ] * bool(count)

    def _note(self, plays: LogRows) -> None:
        table, spec = self._table, self._spec
        place = f"{table.name}, {'the play from ' * bool(spec.log.play)}{table.unit}"
        self.screening.add(
            plays.ids, plays.payoffs, lambda n: f"{place} {n}", plays.lines
        )
        for span, step in zip(spans(spec.widths), spec.steps, strict=True):
            if step.name not in self.filled and plays.ids[:, span].max() != SKIPPED:
                self.filled.add(step.name)

    def _complete(self, plays: LogRows) -> LogRows:
        """Returns the plays that are complete, having reported the others."""
        steps = self._spec.steps
        lacks = functools.reduce(np.logical_or, np.isnan(plays.payoffs).T)
        self.faults.count += int(lacks.sum())  # The reader has given their cause.
        if steps:
            blank = (functools.reduce(np.maximum, plays.ids.T) == SKIPPED) & ~lacks
            problem = "the row has payoffs but no step, as a total would"
            self.faults.add(plays.lines[blank], problem)
            lacks |= blank
        for span, step in zip(spans(self._spec.widths), steps, strict=True):
            if step.required:
                blank = (plays.ids[:, span].min(axis=1) == SKIPPED) & ~lacks
                self.faults.add(plays.lines[blank], f"the play has no {step.name!r}")
                lacks |= blank
        return plays[~lacks] if lacks.any() else plays


def _grouped(
    parts: Iterable[LogRows], spec: Spec, faults: Incomplete, unit: str
) -> Iterator[LogRows]:
    """Yields whole plays. It keeps the unfinished ones, and 12 bytes of each other."""
    grouper, waiting, cells, kept = _Grouper(spec, unit), [], 0, 0
    for rows in parts:
        waiting.append(rows)
        cells += rows.ids.size + 6 * len(rows)
        # Waiting for as many rows as were left over keeps the work near linear.
        if cells >= max(_CELLS_AT_ONCE, kept):
            plays, rest = grouper.finish(LogRows.joined(waiting))
            waiting, cells, kept = [rest], 0, rest.ids.size + 6 * len(rest)
            yield plays
    if waiting:
        plays, rest = grouper.finish(LogRows.joined(waiting))
        grouper.close(rest, faults)
        yield plays


class _Grouper:
    """Puts plays together from a row for each player, in whatever order those come."""

    def __init__(self, spec: Spec, unit: str) -> None:
        self._spec, self._unit = spec, unit
        self._spans = spans(spec.sizes)
        self._finished: list[tuple[np.ndarray, np.ndarray]] = []

    def finish(self, rows: LogRows) -> tuple[LogRows, LogRows]:
        """Returns the plays that have all their rows, and the other rows."""
        keys, play, sizes = np.unique(
            rows.plays, return_inverse=True, return_counts=True
        )
        if len(keys) * sum(self._spec.sizes) > 8 * len(rows):
            # A table of all these plays' members would be mostly empty.
            is_due = sizes[play] >= sum(self._spec.sizes)
            plays, rest = self.finish(rows[is_due])
            return plays, LogRows.joined([rows[~is_due], rest])
        seats, numbers = self._seats(rows, play), np.arange(len(rows))
        members = np.full((len(keys), sum(self._spec.sizes)), -1, np.int32)
        members[play, seats] = numbers
        if len(again := np.flatnonzero(members[play, seats] != numbers)):
            same = (play == play[again[0]]) & (rows.seats == rows.seats[again[0]])
            lines = np.sort(rows.lines[same])
            raise self._twice(lines[0], lines[self._spec.sizes[rows.seats[again[0]]]])
        is_whole = members.min(axis=1) >= 0
        first = members[is_whole].min(axis=1)
        self._remember(keys[is_whole], rows.lines[first])
        members = members[is_whole][np.argsort(first)]
        ids, lines = rows.ids[members], rows.lines[members]
        values = ids.max(axis=1)
        roles = list(map(self._spec.role_of, self._spec.steps))
        is_public = np.array([not role for role in roles], bool)
        differs = (ids != values[:, None]) & (ids != SKIPPED) & is_public
        for at, seat, step in np.argwhere(differs):
            raise LogError(
                lines[at, seat],
                f"it differs from {self._unit} {lines[at, ids[at, :, step].argmax()]} "
                "of the same play; if each player has its own, give each a step, and "
                "say with 'row' whose it is",
                self._spec.steps[step].log_column,
            )
        if not is_public.all():
            own = dict(zip(self._spec.players, self._spans, strict=True))
            steps = enumerate(roles)
            columns = [ids[:, own[r], s] if r else values[:, [s]] for s, r in steps]
            values = np.hstack(columns)
        measures = np.fmax.reduce(each := rows.measures[members], axis=1)
        for at, seat, column in np.argwhere(each < measures[:, None]):
            raise LogError(
                lines[at, seat],
                "another row of the play has another value. A measure is one number "
                "for a play, in any of its rows or in all",
                self._spec.measures[column][1],
            )
        plays = LogRows.whole(
            values, rows.payoffs[members, 0], measures, lines.min(axis=1)
        )
        return plays, rows[~is_whole[play]]

    def close(self, rest: LogRows, faults: Incomplete) -> None:
        """Reports the plays that lack a row, and any that came twice."""
        keys, first = np.unique(rest.plays, return_index=True)
        self._remember(keys, rest.lines[first])
        self._check_distinct()
        if len(rest):
            present = rest.seats[rest.plays == rest.plays[rest.lines.argmin()]]
            found = np.bincount(present, minlength=len(self._spans))
            player = (found < self._spec.sizes).argmax()
            name, size = self._spec.players[player], self._spec.sizes[player]
            held = f"no row for {name!r} in this log"
            if size > 1:
                held = f"{found[player]} rows for the {size} members of {name!r}"
            faults.add(rest.lines[first], f"the play has {held}")

    def _seats(self, rows: LogRows, play: np.ndarray) -> np.ndarray:
        """Returns each row's place among all members. A role's fill up in order."""
        if not self._spec.counts:
            return rows.seats
        keys = play * len(self._spans) + rows.seats
        order, ranks = np.lexsort((rows.ranks, keys)), np.empty(len(keys), np.intp)
        ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
        starts, ends = np.array([(each.start, each.stop) for each in self._spans]).T
        return np.minimum(starts[rows.seats] + ranks, ends[rows.seats] - 1)

    def _remember(self, keys: np.ndarray, lines: np.ndarray) -> None:
        small = np.min_scalar_type(lines.max(initial=0))
        self._finished.append((keys, lines.astype(small)))

    def _check_distinct(self) -> None:
        """Compares the sorted lists of keys, a range of keys at a time."""
        cuts = np.arange(1, _SLICES, dtype=np.uint64) * np.uint64(2**64 // _SLICES)
        pieces = (np.split(keys, keys.searchsorted(cuts)) for keys, _ in self._finished)
        twice = []
        for each in zip(*pieces, strict=True):
            keys = np.sort(np.concatenate(each))
            twice.append(keys[1:][keys[1:] == keys[:-1]])
        if len(repeated := np.concatenate(twice)):
            marked = ((k, n, np.isin(k, repeated)) for k, n in self._finished)
            found = ((k[at], n[at]) for k, n, at in marked)
            keys, lines = map(np.concatenate, zip(*found, strict=True))
            raise self._twice(*np.sort(lines[keys == keys[lines.argmin()]])[:2])

    def _twice(self, earlier: int, line: int) -> LogError:
        rows = "this player's row"
        if self._spec.counts:
            rows = f"the rows for its counts {dict(self._spec.counts)}"
        return LogError(
            line,
            f"the play of {self._unit} {earlier} has {rows} already; add "
            f"to play = {list(self._spec.log.play)} what tells the two plays apart, "
            "such as the round or the session",
        )
