"""Finds rows of totals and of means among a log's plays.

Such a row can be in any language, so it is known by what it does: its payoffs are the
sum or the mean of the others', it has a value that no play has, and it stands at an
end of the table. A known word is one more clue. No one clue is enough, as a rare move
may show any of them. Looser thresholds would drop more real plays, and stricter ones
keep more summaries.
"""

import dataclasses
import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from ...core import moments
from ...core.plays import distinct_rows
from ..steps.names import Vocabulary
from ..steps.rows import SKIPPED

_WORD = re.compile(
    r"\b(?:(?:sub|sous|grand)?tota+l(?:s|e|es|t|i)?|totaux|sum(?:s|m?a|me)?|somm[ae]"
    r"|soma|(?:ins)?gesamt\w*|ergebnis|razem|celkem|ukupno|toplam|összesen|yhteensä"
    r"|jumlah|tổng|итого|итог|всего|сумма|разом|σύνολο|(?:ال)?مجموع|कुल|overall|mean"
    r"|average|avg|mittelwert|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde"
    r"|среднее)\b|[合総總总小][計计]|平均|합계|총계|평균|รวม"
)
IS_SUMMARY = "looks like a total or a mean of other rows"
# Final rows that may be totals. More find longer footers, and suspect more real plays.
LAST_ROWS = 6
_MOST_GROUPS = 20  # Candidate subtotals. Each more costs a pass over the plays.


@dataclasses.dataclass(frozen=True, eq=False)
class DistinctPlays:
    """A log's distinct plays, with the rows at its ends kept apart.

    Attributes:
        ids: (n, steps) their values.
        totals: (n, ...) as in `moments`.
        lines: (n,) where each first occurs.
        ends: The lines of the first row and of the last few.
    """

    ids: np.ndarray
    totals: np.ndarray
    lines: np.ndarray
    ends: Sequence[int]


@dataclasses.dataclass(frozen=True)
class _Clues:
    """What speaks for some rows being a summary of the others."""

    others: int
    is_new: bool  # They have a value that no other row has.
    has_word: bool
    has_blank: bool
    is_bare: bool  # They leave steps empty as no other play does.
    sums: int  # For how many players they have the others' sum, if they do for all.
    means: int
    is_outlier: bool  # Each is far larger than any other row.
    is_half: bool  # As a total is of the plays and their subtotals.

    def is_sure(self, is_at_end: bool) -> bool:
        if self.sums and self.is_outlier:
            return self.is_new or is_at_end
        if self.has_word:
            is_stale = is_at_end and self.has_blank and self.is_outlier
            return bool(self.sums or self.means or is_stale)
        # Small whole numbers may agree by chance, above all for one player.
        least = 1 if self.is_bare else 2
        sums = self.sums >= least and self.others >= 3 and self.has_blank
        means = self.means >= least and self.others >= (5 if self.has_blank else 10)
        return self.is_new and is_at_end and (sums or means)

    def is_likely(self, is_at_end: bool) -> bool:
        if self.has_word:
            return self.has_blank or self.is_outlier
        if not is_at_end:
            return bool(self.is_new and self.sums and self.has_blank)
        if not self.is_new:
            return self.others >= 10 and (self.means >= 2 or self.is_half)
        return bool(self.sums or (self.others >= 5 and (self.means or self.is_outlier)))


def find_summaries(
    entries: DistinctPlays, vocabularies: Sequence[Vocabulary]
) -> tuple[np.ndarray, np.ndarray]:
    """Returns which entries are surely summaries, and which others may be."""
    judge = _SummaryDetector(entries, vocabularies)
    sure, likely = np.zeros((2, len(entries.lines)), bool)
    for suspects, block, is_at_end in judge.suspects():
        if (suspects := suspects & ~sure).any():
            clues = judge.clues(suspects, ~(block | sure))
            # Only a sum shows that the rows around it are no part of the table.
            is_alone = not (block & ~suspects & ~sure).any()
            is_total = clues.sums and clues.others >= 5
            is_total = is_total and (clues.is_outlier or clues.has_word)
            if (is_alone or is_total) and clues.is_sure(is_at_end):
                sure |= block
            elif is_alone and clues.is_likely(is_at_end):
                likely |= suspects
    return sure, likely & ~sure


class _SummaryDetector:
    def __init__(
        self, entries: DistinctPlays, vocabularies: Sequence[Vocabulary]
    ) -> None:
        self._entries, self._ids = entries, entries.ids
        self._free = [i for i, each in enumerate(vocabularies) if not each.is_listed]
        self._counts = entries.totals[:, 0]
        self._has_word = np.zeros(len(entries.ids), bool)
        for step in self._free:
            words = np.array([*map(is_summary_word, vocabularies[step].names), False])
            ids = self._ids[:, step]
            uses = np.bincount(ids % len(words), self._counts, len(words))
            # A value as common as "average" among "low" and "high" is just a value.
            words &= 3 * uses <= self._counts.sum()
            self._has_word |= words[ids]

    def suspects(self) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
        """Yields rows, those that go with them, and whether they are at an end."""
        lines, ends = self._entries.lines, self._entries.ends
        yield self._has_word, self._has_word, False
        for start in range(len(ends) - 1, 0, -1):
            block = np.isin(lines, ends[start:])
            yield from ((lines == line, block, True) for line in ends[start:])
        yield lines == ends[0], lines == ends[0], True
        yield from ((group, group, False) for group in self._subtotals())

    def clues(self, suspects: np.ndarray, others: np.ndarray) -> _Clues:
        count, mean, _ = self._moments(suspects)
        size, usual, squares = self._moments(others & ~self._has_word)
        # A row with several rounds in it holds several entries.
        lines = np.unique(self._entries.lines[suspects])
        rows = count if self._counts[suspects].max() > 1 else len(lines)
        total, whole = count * mean, size * usual
        spread = np.sqrt(squares / max(size, 1))
        # Allows for a total that was rounded, at the risk of agreeing by chance.
        leeway = 0.02 * spread * np.sqrt(size) + 1e-3 * np.abs(whole) + 1e-12
        is_few = size >= 2 * count
        is_new = is_few and self._is_new(suspects, others)
        # Subtotals and their total count every play twice.
        times = (1, 2) if rows > 1 else (1,)
        adds_up = any((np.abs(total - k * whole) <= k * leeway).all() for k in times)
        averages = rows == 1 and (np.abs(mean - usual) <= 0.01 * spread + 1e-12).all()
        shapes = self._ids != SKIPPED
        shape = shapes[suspects][-1]
        return _Clues(
            others=int(size),
            is_new=is_new,
            has_word=is_new and bool(self._has_word[suspects].all()),
            has_blank=not shape.all(),
            is_bare=not (shape.all() or (shapes[others] == shape).all(axis=1).any()),
            sums=int((np.abs(whole) > leeway).sum()) if is_few and adds_up else 0,
            means=int((spread > 0).sum()) if averages else 0,
            is_half=bool((np.abs(2 * total - whole) <= leeway).all())
            and bool((np.abs(total) > 2 * spread).any()),
            is_outlier=bool((total**2 / rows > 4 * (squares + size * usual**2)).any()),
        )

    def _moments(self, entries: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        totals = self._entries.totals[entries]
        pooled = moments.grouped(totals, np.zeros(len(totals), np.intp), 1)
        counts, means, squares, _ = moments.split(pooled)
        return counts[0], means[0], squares[0]

    def _is_new(self, suspects: np.ndarray, others: np.ndarray) -> bool:
        is_new = np.zeros(suspects.sum(), bool)
        for column in (self._ids[:, step] for step in self._free):
            is_new |= ~np.isin(column[suspects], np.append(column[others], SKIPPED))
        return bool(is_new.all())

    def _subtotals(self) -> Iterator[np.ndarray]:
        """Yields the distinct plays that hold a half or two thirds of all payoffs."""
        distinct, groups = distinct_rows(self._ids)
        own = moments.split(
            moments.grouped(self._entries.totals, groups, len(distinct))
        )
        sums = own.counts[:, None] * own.means
        whole = sums.sum(axis=0)
        player = np.abs(whole).argmax()
        near = np.abs(sums[:, player] - 0.58 * whole[player]) < 0.1 * abs(whole[player])
        return (groups == group for group in np.flatnonzero(near)[:_MOST_GROUPS])


def is_summary_word(name: str) -> bool:
    """Returns whether a name has a word for a total or a mean."""
    return bool(_WORD.search(unicodedata.normalize("NFKC", name[:200]).casefold()))
