"""Counts the plays in one table of a log."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from ...core import moments
from ...core.errors import InputError
from ...core.measures import SUM
from ...core.plays import distinct_rows
from ...core.scales import projected
from ..steps.names import continuous
from ..steps.rows import SKIPPED, spans
from ..steps.spec import Spec
from .plays import PlayReader
from .rows import LogRows
from .sources import LogTable
from .summaries import IS_SUMMARY, LAST_ROWS, DistinctPlays, find_summaries

Totals = dict[tuple[str, ...], np.ndarray]
"""For each distinct play, by the names of its values: its totals, as in `moments`."""

MAX_DISTINCT_PLAYS = 200_000
_CELLS_AT_ONCE = 800_000
MAX_PAYOFFS = 50_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Count:
    """A table's payoffs and measures, what has read them, and any warnings."""

    totals: Totals
    measures: dict[str, Totals]
    reader: PlayReader
    warnings: list[str]


def check_size(distinct: int) -> None:
    """Raises `InputError` if there are too many distinct plays."""
    if distinct > MAX_DISTINCT_PLAYS:
        raise InputError(
            f"there are more than {MAX_DISTINCT_PLAYS:,} different plays, too large a "
            "tree; use fewer steps or coarser values"
        )


def check_payoffs(count: int) -> None:
    """Raises `InputError` if plays that are all kept have too many payoffs."""
    if count > MAX_PAYOFFS:
        raise InputError(
            f"with roles or ranges, the plays times the members may be {MAX_PAYOFFS:,} "
            "at most"
        )


def _ends(lines: np.ndarray) -> list[int]:
    """Returns the first line and the last few."""
    recent = np.unique(lines[lines > lines.max() - 1000])[-LAST_ROWS:]
    return np.union1d(recent, lines.min()).tolist()


class Counter:
    """Counts one table.

    Attributes:
        reader: Has read the plays, once they are counted.
        plays: If it was asked to `keep` them, those that were counted.
    """

    def __init__(self, spec: Spec, table: LogTable, keep: bool = False) -> None:
        self._spec, self._table = spec, table
        self._keeps = keep or bool(spec.measures)
        self.plays: list[LogRows] = []
        self.reader = PlayReader(spec, table)
        self._ids = np.zeros((0, len(spec.steps)), np.int16)
        # The payoffs are followed by their sum, or by a copy that has the constant one.
        self._players = len(spec.players)
        more = 1 if spec.constant_sum is None else self._players
        self._totals = moments.no_totals(0, self._players + more)
        self._lines = np.zeros(0, np.int64)  # Where each distinct play first occurs.
        self._warnings: list[str] = []

    def count(self) -> Count:
        """Reads the whole table."""
        waiting, cells = [], 0
        for plays in self.reader:
            waiting.append(plays)
            cells += plays.ids.size + len(plays)
            if cells >= _CELLS_AT_ONCE:
                waiting, cells = [self._merge_inner(LogRows.joined(waiting))], 0
        ends = self._merge_inner(LogRows.joined(waiting))
        self._merge(self._without_summaries(ends))
        self.reader.screening.check_sums(is_log=True)
        if self._spec.log.play:
            self._warn_of_dropouts()
        self._check_continuous()
        names = [[*each.names, ""] for each in self.reader.vocabularies]

        def by_name(ids: np.ndarray, totals: np.ndarray) -> Totals:
            keys = (tuple(map(list.__getitem__, names, row)) for row in ids.tolist())
            return dict(zip(keys, totals, strict=True))

        totals, more = (
            moments.columns(self._totals, each)
            for each in (slice(self._players), slice(self._players, None))
        )
        measures = {}
        if self._spec.constant_sum is None:
            measures[SUM] = by_name(self._ids, more)
        else:
            totals = more
        if self._spec.measures:
            ids, groups = distinct_rows((plays := LogRows.joined(self.plays)).ids)
            for name, own in plays.measures_by_name(self._spec).items():
                measures[name] = by_name(ids, moments.of_present(own, groups, len(ids)))
        warnings = self._warnings + self.reader.warnings()
        return Count(by_name(self._ids, totals), measures, self.reader, warnings)

    def kept(self, held: int = 0) -> tuple[LogRows, list[str]]:
        """Returns all plays with any warnings, beside so many payoffs of other logs."""
        parts = []
        for plays in self.reader:
            check_payoffs(held := held + plays.payoffs.size)
            parts.append(plays)
        plays, spec = LogRows.joined(parts), self._spec
        # A role goes by its mean payoff, and by its members' rarest value.
        ids = np.zeros((len(plays), len(spec.steps)), np.int16)
        for step, span in enumerate(spans(spec.widths)):
            own = plays.ids[:, span] + 1
            own = np.minimum(own, 1) if spec.steps[step].range else own
            rarest = np.bincount(own.ravel())[own].argmin(axis=1)
            ids[:, step] = own[np.arange(len(own)), rarest] - 1
        means = np.column_stack(
            [plays.payoffs[:, s].mean(1) for s in spans(spec.sizes)]
        )
        single = moments.of_plays(means, np.arange(len(plays)), len(plays))
        sure = self._summaries(
            DistinctPlays(ids, single, plays.lines, _ends(plays.lines))
        )
        self.reader.screening.forget(plays.ids[sure], plays.lines[sure])
        self.reader.screening.check_sums(is_log=True)
        plays = plays[~sure] if sure.any() else plays
        return plays, self._warnings + self.reader.warnings()

    def _merge_inner(self, plays: LogRows) -> LogRows:
        """Merges plays, but for those of the first and last rows, which it returns."""
        is_end = np.isin(plays.lines, _ends(plays.lines))
        self._merge(plays[~is_end])
        return plays[is_end]

    def _merge(self, plays: LogRows) -> None:
        if not len(plays):
            return
        self.plays += [plays] * self._keeps
        known = len(self._ids)
        self._ids, inverse = distinct_rows(np.concatenate([self._ids, plays.ids]))
        check_size(size := len(self._ids))
        self._totals = moments.combined(
            moments.grouped(self._totals, inverse[:known], size),
            moments.of_plays(self._payoffs(plays), inverse[known:], size),
        )
        lines = np.concatenate([self._lines, plays.lines])
        self._lines = np.full(size, lines.max())
        np.minimum.at(self._lines, inverse, lines)

    def _payoffs(self, plays: LogRows) -> np.ndarray:
        own, total = plays.payoffs, self._spec.constant_sum
        more = own.sum(axis=1) if total is None else projected(own, total)
        return np.column_stack([own, more])

    def _without_summaries(self, ends: LogRows) -> LogRows:
        """Drops rows of totals from the merged plays, and returns the other `ends`."""
        single = moments.of_plays(ends.payoffs, np.arange(len(ends)), len(ends))
        entries = DistinctPlays(
            np.concatenate([self._ids, ends.ids]),
            np.concatenate(
                [moments.columns(self._totals, slice(self._players)), single]
            ),
            np.concatenate([self._lines, ends.lines]),
            np.unique(ends.lines).tolist(),
        )
        sure = self._summaries(entries)
        kept = ~sure[: len(self._ids)]
        if sure.any():
            rows = distinct_rows(entries.ids)[1]
            is_new = ~np.isin(rows, rows[~sure])
            self.reader.screening.forget(entries.ids[is_new], entries.lines[sure])
        for total in self._ids[~kept]:
            self.plays = [part[(part.ids != total).any(axis=1)] for part in self.plays]
        self._ids, self._totals = self._ids[kept], self._totals[kept]
        self._lines = self._lines[kept]
        return ends[~sure[len(kept) :]]

    def _summaries(self, entries: DistinctPlays) -> np.ndarray:
        """Returns which are surely totals or means, and warns of any that may be."""
        sure, likely = find_summaries(entries, self.reader.vocabularies)
        for found, fate in (
            (sure, "so it was left out. If it is a play, list its step's values"),
            (
                likely,
                "but it was kept as a play. Delete any such rows, or list the values",
            ),
        ):
            if found.any():
                self._warn(
                    np.unique(entries.lines[found]).tolist(),
                    f"{self._named(entries.ids[found][0])} {IS_SUMMARY}, {fate} in the "
                    "structure",
                )
        return sure

    def _warn_of_dropouts(self) -> None:
        """Warns of an empty move after a history at which other plays have one."""
        ids = self._ids
        differs = ids[:-1] != ids[1:]
        for row, index in enumerate(differs.argmax(axis=1) if ids.size else ()):
            step = self._spec.steps[index]
            if ids[row, index] == SKIPPED and step.player and step.required is None:
                self._warn(
                    [self._lines[row]],
                    f"the play has no {step.name!r}, which others have at that point. "
                    "If the player dropped out, give the step required = true; if it "
                    "may be skipped, required = false",
                )
                return

    def _warn(self, lines: Sequence[int], problem: str) -> None:
        unit, more = self._table.unit, ", ".join(map(str, lines[1:6]))
        more = f" (and {more}{', ...' * (len(lines) > 6)})" if more else ""
        self._warnings.append(f"{self._table.name}, {unit} {lines[0]}{more}: {problem}")

    def _named(self, ids: np.ndarray) -> str:
        pairs = zip(self.reader.vocabularies, ids.tolist(), strict=True)
        names = (each.names[index] for each, index in pairs if index != SKIPPED)
        return repr(", ".join(names)[:60])

    def _check_continuous(self) -> None:
        """Catches measurements in a log that is too short for the limit on values."""
        plays = self._totals[:, 0].sum()
        for step, known in zip(self._spec.steps, self.reader.vocabularies, strict=True):
            fractions = sum(bool(re.fullmatch(r"-?\d+\.\d+", n)) for n in known.names)
            if not known.is_listed and fractions > max(10, plays / 2):
                cause = continuous(str(len(known.names)))
                raise InputError(f"column {step.log_column!r}: {cause}")
