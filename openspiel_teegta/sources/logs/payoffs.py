"""Reads a column of payoffs: numbers, or words for who has won a match of two."""

import contextlib
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..steps.names import MISSING, loose, name_of, words_of
from ..steps.spec import Spec
from .chunk import Column, LogError
from .numbers import NUMERIC, NumberReader
from .wanted import unsigned

_TIE = re.compile(r"(tied?|drawn?|drew|both_?bad)(_.*)?|[dtx=]|1[/\u2044]2")
_OWN = dict.fromkeys(
    ["win", "won", "w", "victory", "true", "yes", "goal", "scored"], 1.0
)
_OWN |= dict.fromkeys(["loss", "lost", "lose", "l", "defeat", "false", "no"], 0.0)
_OWN |= dict.fromkeys(["saved", "missed"], 0.0)
_UNFINISHED = ("", "*", "no_result", "abandoned", "cancelled", "canceled", "postponed")
_COLOURS = ("white", "black", "red", "blue", "home", "away")
_NUMBER = r"(\d{1,3}|1[/\u2044]2|0?[.,]5)"
_SCORE = re.compile(rf"{_NUMBER}[_:\u2013\u2014]+{_NUMBER}")
_CELLS_SEEN = 1000
_VERB = re.compile(r"^winner_|_(wins?|won)$")


class PayoffReader:
    """Reads one log's. The first cells of a column decide whether it has words.

    Attributes:
        sides: The columns that have the two sides' agents, if a row has both.
    """

    def __init__(self, spec: Spec, numbers: NumberReader) -> None:
        self._spec, self._numbers = spec, numbers
        self._given = {loose(word): payoff for word, payoff in spec.log.results}
        self._kinds: dict[str, str] = {}
        self.sides: list[str] = []
        if sum(spec.sizes) == 2 and not spec.log.play:
            own = ([s for s in spec.steps if s.player == p][:1] for p in spec.players)
            names = (step.log_column for steps in own for step in steps)
            self.sides = [c for name in names for c in spec.log.columns_of(name)]
        self.sides = self.sides if len(self.sides) == 2 else []
        players = spec.players if len(spec.players) == 2 else ("", "")
        pairs = zip(self.sides, players, strict=False)
        self._words = side_words(*pairs) if self.sides else {}

    def read(self, column: Column, sides: Sequence[Column]) -> np.ndarray:
        """Returns the payoffs, with NaN where there is none."""
        if not (kind := self._kinds.get(column.name)):
            kind = self._kind(column, sides)
            if not column.blanks().all():
                self._kinds[column.name] = kind
        if kind == "numbers" and not self._given:
            return self._checked(self._numbers.payoffs(column), column)
        scores = self._by_name(column, sides) if kind == "names" else None
        if scores is None:
            scores = column.converted(self._cell(kind), float)
        return self._checked(scores, column)

    def kind(self, column: str) -> str | None:
        """Returns whether a column has "numbers", "words" or agents' "names"."""
        return self._kinds.get(column)

    def completed(self, payoffs: np.ndarray) -> np.ndarray:
        """Returns both sides' payoffs, where one column has said who has won."""
        spec, kinds = self._spec, set(self._kinds.values()) - {"numbers"}
        is_shared = len({loose(name) for name in spec.payoffs}) < len(spec.payoffs)
        if spec.has_one_result or (is_shared and (kinds or self._given)):
            total = 1 if spec.constant_sum is None else spec.constant_sum
            return np.column_stack([payoffs[:, 0], total - payoffs[:, 0]])
        return payoffs

    def negated(self, payoffs: np.ndarray) -> np.ndarray:
        """Returns those of a column with a minus, which in a league is the second's."""
        return (self._spec.constant_sum or 0.0) * self._spec.has_one_result - payoffs

    def _checked(self, payoffs: np.ndarray, column: Column) -> np.ndarray:
        total = (self._spec.constant_sum or 0) * self._spec.has_one_result
        for row in np.flatnonzero((payoffs < 0) | (payoffs > total))[: int(total > 0)]:
            problem = (
                f"the first side's payoff {payoffs[row]:g} is not from 0 to the "
                "constant_sum. If it is a code, give its value in results under [log]"
            )
            raise LogError(column.lines[row], problem, column.name)
        return payoffs

    def _kind(self, column: Column, sides: Sequence[Column]) -> str:
        spec = self._spec
        if sum(spec.sizes) != 2 or len({loose(unsigned(p)) for p in spec.payoffs}) > 1:
            return "numbers"
        cells = {loose(name_of(cell)) for cell in column.first(_CELLS_SEEN)}
        names = {
            n for n in cells - self._given.keys() if n and not MISSING.fullmatch(n)
        }
        numbers = [name for name in names if NUMERIC.fullmatch(name)]
        if sides and (spec.has_one_result or not numbers) and not self._given:
            by_name = self._by_name(column, sides) is not None
            if by_name and not (numbers and names <= {"0", "1"}):
                return "names"
            if (
                by_name
                and len({name_of(c) for s in sides for c in s.coded().values}) < 3
            ):
                problem = "0 and 1 may name the winner, or be the first side's payoff"
                cure = 'rename the agents, or give [log] results = { "1" = 1 }'
                raise LogError(column.lines[0], f"{problem}; {cure}", column.name)
        elif sides and not numbers and self._by_name(column, sides) is not None:
            return "names"
        if names & _OWN.keys() - self._words.keys():
            self._words = {}  # Beside a W, an L is a loss and not the left side.
        has_scores = any(map(_SCORE.fullmatch, names)) and not sides
        return "numbers" if numbers or has_scores or not names else "words"

    def _cell(self, kind: str) -> Callable[[Any], float]:
        def payoff(cell: Any) -> float:
            if (word := loose(name_of(cell))) in self._given:
                return np.nan if (given := self._given[word]) is None else given
            if kind == "numbers":
                return self._numbers.number(cell)
            score = score_of(cell, self._words if kind == "words" else {})
            return as_payoffs(score, self._spec.constant_sum)

        return payoff

    def _by_name(self, results: Column, sides: Sequence[Column]) -> np.ndarray | None:
        """Returns the first side's payoffs, if winners go by their agents' names."""
        codes: dict[str, int] = {"": 0}
        winner, first, second = (
            each.converted(
                lambda c: codes.setdefault(loose(name_of(c)), len(codes)), int
            )
            for each in (results, *sides)
        )
        wins = [(winner == side) & (winner > 0) for side in (first, second)]
        named, is_known = wins[0] | wins[1], results.name in self._kinds
        payoffs = as_payoffs((1.0 + wins[0] - wins[1]) / 2, self._spec.constant_sum)
        with contextlib.suppress(*[InputError] * (not is_known)):
            others = results.at(np.flatnonzero(~named))
            payoffs[~named] = others.converted(self._cell("names"), float)
            return payoffs if named.any() or is_known else None
        return None


def as_payoffs(scores: Any, total: float | None) -> Any:
    """Returns scores of 1, 0.5 or 0 as payoffs. With a sum of 0, a loss is -1."""
    return 2 * scores - 1 if total == 0 else scores * (total or 1)


def side_words(first: Sequence[str], second: Sequence[str]) -> dict[str, float]:
    """Returns the first side's score for each word that names just one of the sides.

    Each side goes by the names of its column and its player, by their words, and by
    the initials of those.
    """
    found: dict[str, float] = {}
    words = [{w for name in own for w in words_of(name)} for own in (first, second)]
    words = [words[0] - words[1], words[1] - words[0]]
    words = [
        own | {c for c in _COLOURS if c[0] in own and c[0] != "a"} for own in words
    ]
    for one, other in (
        [{word[0] for word in own} for own in words],
        words,
        [
            {w for n in own for w in (loose(n), *loose(n).split("_"))}
            for own in (first, second)
        ],
    ):
        found |= dict.fromkeys(one - other, 1.0) | dict.fromkeys(other - one, 0.0)
    return found


def score_of(cell: Any, sides: dict[str, float]) -> float:
    """Returns the first side's score: 1, 0.5 or 0, or NaN for an unfinished match."""
    word = loose(name := name_of(cell))
    if word in _UNFINISHED or MISSING.fullmatch(word):
        return np.nan
    if (score := (_OWN | sides).get(_VERB.sub("", word))) is not None:
        return score
    if _TIE.fullmatch(word):
        return 0.5
    if found := _SCORE.fullmatch(word):
        one, other = (float(x) if x.isdigit() else 0.5 for x in found.groups())
        # A score has White first, whatever the order of the columns.
        sign = -1 if sides.get("white") == 0 else 1
        return (1 + sign * float(np.sign(one - other))) / 2
    raise InputError(
        f"the payoff {name[:60]!r} is not a number, nor does it say who has won. Give "
        'its value under [log] in the structure, as in results = { "resigned" = 0 }'
    )
