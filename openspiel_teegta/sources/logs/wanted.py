"""The columns that a structure needs, and where a header has them."""

import difflib
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from ...core.errors import InputError
from ..steps.names import is_number, loose
from ..steps.spec import ROUND, Spec
from .chunk import NO_ROUND, Key, LogError

# Lines in which the header is sought. More allow longer titles, and more false headers.
TITLE_LINES = 50


class MissingColumnError(LogError):
    """A header lacks a column."""


class Wanted:
    """Finds a structure's columns. Without a structure, it takes all that have names.

    Args:
        spec: The structure.
        more: Further columns, of text.
        optional: The columns that may be lacking.

    Attributes:
        sheets: Those of a workbook that the structure names.
        has_lists: Whether a cell may be a list, with a value for each member of a role.
    """

    def __init__(
        self,
        spec: Spec | None = None,
        more: Sequence[str] = (),
        optional: Collection[str] = (),
    ) -> None:
        self._optional = optional
        self._names: list[str] = []
        self._payoffs: Sequence[str] = ()
        self._numbers: set[str] = set()
        self._rounds: Sequence[int] = spec.log.rounds if spec else ()
        self.sheets: Sequence[str] = spec.log.sheets if spec else ()
        self.has_lists = bool(spec and spec.counts and not spec.log.play)
        if spec:
            log, steps = spec.log, spec.steps
            texts = [*log.play, *filter(None, [log.player, log.turn]), *more]
            columns = [c for step in steps for c in log.columns_of(step.log_column)]
            self._payoffs = [c for name in spec.payoffs for c in log.columns_of(name)]
            measures = [column for _, column in spec.measures]
            self._names = list(
                dict.fromkeys([*columns, *self._payoffs, *measures, *texts])
            )
            texts += [
                s.log_column for s in steps if s.rename or not (s.bins or s.range)
            ]
            payoffs = [*self._payoffs, *map(unsigned, self._payoffs)]
            taken = set(map(loose, texts + payoffs * bool(log.results)))
            self._numbers = {n for n in columns + payoffs if loose(n) not in taken}

    def is_number(self, key: Key) -> bool:
        """Returns whether a column is needed as numbers alone."""
        return key[0] in self._numbers and not self.has_lists

    def locate(self, header: Sequence[Any], line: int) -> dict[Key, int]:
        """Returns the places of the wanted columns that a header has."""
        places: dict[str, list[int]] = {}
        for place, cell in enumerate(header):
            name = "" if cell is None else loose(str(cell))
            places.setdefault(name, []).append(place)
        if not self._names:
            single = (at[0] for name, at in places.items() if name and len(at) == 1)
            return {(str(header[at]).strip(), NO_ROUND): at for at in single}
        found: dict[Key, int] = {}
        for name in self._names:
            matches = self._matches(name, places)
            if not matches and name in self._payoffs:
                matches = self._matches(unsigned(name), places)
            for key, at in matches.items():
                if len(at) > 1:
                    problem = "there are two columns of this name"
                    raise LogError(line, problem, spelt(key))
                found[key] = at[0]
        return found

    def lacking(self, found: Collection[Key]) -> list[str]:
        """Returns the wanted columns that are not among those found."""
        rounds = self._rounds or rounds_in(found)
        return [
            spelt((plain, number))
            for name in self._names
            if name not in self._optional
            for plain in [unsigned(name) if name in self._payoffs else name]
            for number in (rounds if ROUND in name else [NO_ROUND])
            if (name, number) not in found and (plain, number) not in found
        ]

    def require(self, header: Sequence[Any], line: int) -> dict[Key, int]:
        """Returns the places of all wanted columns, or raises `LogError`."""
        found = self.locate(header, line)
        if lacking := self.lacking(found):
            raise missing(lacking[0], header, line)
        return found

    def fit_of(self, line: int, header: Sequence[Any]) -> tuple[int, int]:
        """Returns what is least for the row that is most like the header."""
        found = self.locate(header, line)
        if self._names:
            return -len(found), -len(header)
        return -sum(not is_number(name) for name, _ in found), 0

    def header_among(
        self, rows: Iterable[tuple[int, Sequence[Any]]]
    ) -> tuple[int, Sequence[Any]]:
        """Returns the header, with its line, of the first rows of a table."""
        if not (rows := list(rows)):
            raise InputError("the log is empty")
        return min(rows, key=lambda row: self.fit_of(*row))

    def _matches(self, name: str, places: dict[str, list[int]]) -> dict[Key, list[int]]:
        if ROUND not in name:
            at = places.get(loose(name))
            return {(name, NO_ROUND): at} if at else {}
        first, *rest = map(re.escape, loose(name).split(ROUND))
        pattern = re.compile(first + r"([0-9]{1,9})" + r"\1".join(rest))
        found: dict[Key, list[int]] = {}
        for match in filter(None, map(pattern.fullmatch, places)):
            if not self._rounds or int(match[1]) in self._rounds:
                found.setdefault((name, int(match[1])), []).extend(places[match[0]])
        return found


def unsigned(name: str) -> str:
    """Returns a payoff's column without the minus that negates it."""
    return name[1:].strip() if name[:1] in ("-", "\u2212") else name


def rounds_in(keys: Iterable[Key]) -> list[int]:
    """Returns the rounds that some columns are of, or else just `NO_ROUND`."""
    return sorted({number for _, number in keys} - {NO_ROUND}) or [NO_ROUND]


def spelt(key: Key) -> str:
    """Returns a column's name in the log."""
    return key[0] if key[1] == NO_ROUND else key[0].replace(ROUND, str(key[1]))


def missing(column: str, header: Sequence[Any], line: int) -> LogError:
    """Returns the error for a column that a header lacks."""
    names = [str(cell).strip()[:80] for cell in header if cell is not None]
    close = difflib.get_close_matches(column, names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the columns are {names[:30]}"
    return MissingColumnError(line, f"there is no such column; {hint}", column)
