"""Finds what says who has won, in a table of matches."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ...core.errors import InputError
from ...core.scales import common_sum
from ..logs.chunk import Column
from ..logs.numbers import NumberReader
from ..logs.payoffs import PayoffReader
from ..steps.names import words_of
from ..steps.spec import LogSpec, Spec, StepSpec
from . import columns as kinds
from .sample import LogSample

ROLE = "agent"
Pair = tuple[str, str]
GOALS = kinds.Words("goal winner win won run set")
SPORT = kinds.Words("team home away visitor white")
_LOSER = kinds.Words("loser loss lost")
# With any other word, a column may be a forecast, a part of the match or a rating.
_PLAIN = kinds.Words("final full ft time match game team player agent model")
# Two ways to read the result are one if they agree on this share of the matches.
_AGREED = 0.95


@dataclasses.dataclass(frozen=True, eq=False)
class Reading:
    """A way to read who has won: its columns, its payoffs (n, 2), and its keys."""

    columns: tuple[str, ...]
    payoffs: np.ndarray
    total: float | None = 1.0
    log: LogSpec = dataclasses.field(default_factory=LogSpec)


def league_spec(
    sides: Pair, paid: Sequence[str], total: float | None, log: LogSpec
) -> Spec:
    """Returns a role of two, whose members each have a column."""
    step = StepSpec(ROLE, ROLE, (), ())
    payoff = paid[0] if len(paid) == 1 else f"{ROLE}_payoff"
    members = [(ROLE, sides), *[(payoff, tuple(paid))] * (len(paid) > 1)]
    log = dataclasses.replace(log, members=tuple(members))
    return Spec("", (ROLE,), (step,), (payoff,), (), log, ((ROLE, 2),), total)


class Winners:
    """The readings for two sides, given the pairs of columns that have one for each.

    Attributes:
        likely: The likeliest first. Unless `is_sure`, the user has to choose.
        is_sure: Whether they agree, and are named as results are.
        doubts: Why columns that are named so could not be read.
    """

    def __init__(self, sample: LogSample, sides: Pair, twins: Sequence[Pair]) -> None:
        self._sample, self._sides, self.doubts = sample, sides, list[str]()
        self._words = [set(words_of(side)) for side in sides]
        self._is_unclear = False
        found = list(self._readings(twins))
        named = [each for each in found if _is_result(each.columns[0])]
        self.likely = list(filter(self._is_plain, named)) or named or found
        self.is_sure = (
            bool(named)
            and not self._is_unclear
            and all(_agree(self.likely[0], x) for x in self.likely)
        )

    def _is_plain(self, reading: Reading) -> bool:
        words = set(words_of(kinds.short(reading.columns[0]))) - set.union(*self._words)
        return all(_is_result(w) or _PLAIN(w) or len(w) == 1 for w in words)

    def _readings(self, twins: Sequence[Pair]) -> Iterator[Reading]:
        sample, sides = self._sample, self._sides
        if "winner" in self._words[0]:
            first = np.ones(len(sample[sides[0]]))
            yield Reading(sides[:1], np.column_stack([first, 0 * first]))
            return
        others = [column for column in sample if column not in sides]
        numeric = [c for c in others if _is_result(c) and kinds.numbers_of(sample[c])]
        order = 1 if sides == tuple(c for c in sample if c in sides) else -1
        # pandas calls the second of two columns of one name so.
        twins = [*twins, *(cast(Pair, (c, f"{c}.1")[::order]) for c in numeric)]
        pairs = [p for p in twins if set(p) <= set(numeric) and sides in twins]
        for column in (c for c in others if c not in itertools.chain(*pairs)):
            found = self._worded(column, sides not in twins)
            if column in numeric and sides in twins:
                found = self._numbered(column, found)
                # Is a plain score that of the home side, or of the column before it?
                self._is_unclear |= (
                    order < 0 and len(words_of(column)) == 1 and not pairs
                )
            # A score such as 2-1 is in the order of the columns, but for chess.
            is_score = (
                order < 0
                and "white" not in self._words[0]
                and any(re.fullmatch(r"\d+\W\d+", c) for c in sample[column])
            )
            if found:
                yield self._turned(found, is_score)
        yield from map(self._compared, pairs)

    def _turned(self, found: Reading, is_second: bool) -> Reading:
        """Negates a column that is about the loser, or about the second side."""
        column, (first, second) = found.columns[0], self._words
        words = set(words_of(column))
        is_second |= bool(words & (second - first) and not words & (first - second))
        if is_second == _LOSER(column):
            return found
        return Reading((f"-{column}",), found.payoffs[:, ::-1], found.total, found.log)

    def _compared(self, pair: Pair) -> Reading:
        payoffs = np.column_stack(
            [kinds.floats(self._sample[column]) for column in pair]
        )
        if "wins" in words_of(pair[0]) and np.nanmax(payoffs) > 1:
            raise InputError(
                f"{pair[0]!r} sums up several matches in a row. How sure a ranking is "
                "depends on their number, so give each match a row"
            )
        whole = payoffs[np.isfinite(payoffs).all(axis=1)]
        total = common_sum(whole) if len(whole) else None
        if total is not None or not (GOALS(pair[0]) or SPORT(self._sides[0])):
            return Reading(pair, payoffs, total)
        leads = np.sign(payoffs - payoffs[:, ::-1])
        return Reading(pair, (1 + leads) / 2, log=LogSpec(higher_wins=True))

    def _worded(self, column: str, by_name: bool) -> Reading | None:
        """Returns a column as the result, if it has words or names for the winner."""
        cells = self._sample[column]
        halves = sorted(set(cells) & {"1/2", "½", "=", "X", "x"})
        for loss in ("0", "2") if halves else ():
            if set(cells) <= {"", "1", loss, *halves}:
                return self._coded(
                    column, {"1": 1, loss: 0} | dict.fromkeys(halves, 0.5)
                )
        spec = league_spec(self._sides, (column,), 1.0, LogSpec())
        reader, lines = PayoffReader(spec, NumberReader()), np.arange(len(cells)) + 1
        own = [
            Column(name, self._sample[name], lines) for name in (column, *self._sides)
        ]
        try:
            first = reader.read(own[0], own[1:])
        except InputError as error:
            self.doubts += [f"In row {error}."] * bool(kinds.RESULT(column))
            return None
        if reader.kind(column) not in ("names", "names" if by_name else "words"):
            return None
        if not (np.isin(first, (0, 1)).any() and np.isfinite(first).mean() > 0.5):
            return None
        return Reading((column,), np.column_stack([first, 1 - first]))

    def _numbered(self, column: str, by_name: Reading | None) -> Reading | None:
        """Returns a column of numbers as the result, unless that is in doubt."""
        first = kinds.floats(self._sample[column])
        values = set(first[np.isfinite(first)].tolist())
        if words_of(column) == ["winner"] and values <= {0, 1, 2}:
            agents = {name for side in self._sides for name in self._sample[side]}
            # They may number the sides or the agents, or 0 and 1 may say no and yes.
            if values - {0} == {1, 2} and not by_name:
                return self._coded(column, {"1": 1, "2": 0, "0": 0.5})
            return by_name if len(agents) > 2 else None
        if by_name or max(values) > 1 >= -min(values):
            return by_name
        total = 0.0 if min(values) < 0 else 1.0
        return Reading((column,), np.column_stack([first, total - first]), total)

    def _coded(self, column: str, codes: dict[str, float]) -> Reading:
        first = np.array([codes.get(cell, np.nan) for cell in self._sample[column]])
        log = LogSpec(results=tuple(codes.items()))
        return Reading((column,), np.column_stack([first, 1 - first]), log=log)


def _is_result(column: str) -> bool:
    column = column.removeprefix("-")
    return any(each(column) for each in (kinds.RESULT, kinds.PAYOFF, GOALS, _LOSER))


def _agree(one: Reading, other: Reading) -> bool:
    first, second = (np.sign(each.payoffs @ [1, -1]) for each in (one, other))
    return bool(np.mean((first == second) | np.isnan(first + second)) >= _AGREED)
