"""The words, labels, numbers and braces that both formats are made of."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from ...core.errors import InputError

_Item = TypeVar("_Item")
# Commas only separate. A lone quote is a token, so that it can be complained of.
_OTHERS = r'|[{}]|[^\s{}",\x00\x1a]+|"'
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"' + _OTHERS, re.DOTALL)
_TOKEN_WITHOUT_ESCAPES = re.compile(r'"[^"]*+"' + _OTHERS)
_NUMBER = re.compile(r"[+-]?(?:\d+/\d+|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)", re.ASCII)
_MOST_DIGITS = 1000


class Tokens:
    """A text's tokens, one at a time.

    Attributes:
        current: The next one to be taken, or "" at the end.
        position: Where it starts.
    """

    def __init__(self, text: str, has_escapes: bool = True) -> None:
        pattern = _TOKEN if has_escapes else _TOKEN_WITHOUT_ESCAPES
        self._text, self._matches = text, pattern.finditer(text)
        self.current, self.position = "", 0
        self.take()

    def take(self) -> str:
        """Returns the current token, and moves on."""
        taken, self.current = self.current, ""
        if match := next(self._matches, None):
            self.current, self.position = match[0], match.start()
        return taken

    def line(self, position: int | None = None) -> int:
        """Returns the line of a position, by default the current one."""
        end = self.position if position is None else position
        return self._text.count("\n", 0, end) + 1

    def fault(self, problem: str, position: int | None = None) -> InputError:
        """Returns the error for a problem, which goes on from "line 3"."""
        return InputError(f"line {self.line(position)} {problem}")

    def unexpected(self, wanted: str) -> InputError:
        """Returns the error for a current token that is not what has to come."""
        if not self.current:
            lack = f"{wanted} has to follow line {self.line()}"
            return InputError(f"the file ends before it is complete: {lack}")
        if self.current == '"':
            return self.fault("opens a quote that is never closed")
        found = self.current if self.has_label() else repr(self.current)
        return self.fault(f"has {' '.join(found[:40].split())} where {wanted} belongs")

    def has_label(self) -> bool:
        """Returns whether text in quotes comes next."""
        return len(self.current) > 1 and self.current[0] == '"'

    def label(self, wanted: str = "a name in quotes") -> str:
        """Takes text in quotes. Quotes within become ', as OpenSpiel has no escapes."""
        if not self.has_label():
            raise self.unexpected(wanted)
        return self.take()[1:-1].replace('\\"', "'")

    def optional_label(self) -> str:
        """Takes text in quotes if it comes next."""
        return self.label() if self.has_label() else ""

    def whole(self, wanted: str) -> int:
        """Takes a whole number that is not negative."""
        text = self.current
        if not (text.isascii() and text.isdigit() and len(text) < _MOST_DIGITS):
            raise self.unexpected(wanted)
        return int(self.take())

    def number(self, wanted: str = "a payoff") -> float:
        """Takes a decimal or a fraction."""
        text = self.current.replace("\u2212", "-")
        if len(text) > _MOST_DIGITS or not _NUMBER.fullmatch(text):
            raise self.unexpected(wanted)
        above, _, below = text.partition("/")
        try:
            value = int(above) / int(below) if below else float(text)
        except (ZeroDivisionError, OverflowError):
            value = math.inf
        if math.isinf(value):
            raise self.fault(f"has {text[:40]}, which is not a finite number")
        self.take()
        return value

    def skip(self, token: str, wanted: str) -> None:
        """Takes a token that has to come next."""
        if self.current != token:
            raise self.unexpected(wanted)
        self.take()

    def listed(self, item: Callable[[], _Item], wanted: str) -> list[_Item]:
        """Takes a list in braces."""
        self.skip("{", f"{wanted} in braces")
        items = []
        while self.current != "}":
            items.append(item())
        self.take()
        return items

    def header(self, kind: str, version: str) -> int:
        """Takes what a file starts with, and returns its number of players."""
        start = [self.take().upper() for _ in range(3)]
        if start[:2] != [kind, version] or start[2] not in ("R", "D"):
            wanted = f'{kind} {version} R "title" {{ "player" ... }}'
            raise InputError(f"line 1: an .{kind.lower()} file starts with {wanted}")
        self.label("the title in quotes")
        position = self.position
        if not (players := self.listed(self.label, "the list of players")):
            raise self.fault("lists no players", position)
        return len(players)

    def check_payoffs(self, payoffs: list[float], players: int, position: int) -> None:
        """Raises unless there is a payoff for each player."""
        if len(payoffs) != players:
            need = f"needs a payoff for each of the {players} players"
            raise self.fault(f"{need}, and has {len(payoffs)}", position)
