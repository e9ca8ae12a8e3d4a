"""Rewrites an .efg file in the plain form that OpenSpiel's parser gets right.

There, every node lists its edges, only leaves have payoffs, probabilities add up to
one, and each player's information sets have one name and are numbered from 1. A file
that is plain already keeps its information state strings and its action ids.
"""

import dataclasses
import math
import operator
import warnings
from typing import TypeVar

from ...core.errors import InputError
from ...text import MAX_BYTES
from .tokens import Tokens

# OpenSpiel's parser is recursive, and overflows its stack soon after.
MAX_DEPTH = 10_000
_MOST_PLAIN_CHARACTERS = 2 * MAX_BYTES
_CHANCE = 0
# How far a sum of probabilities may miss 1: unchecked, without a warning, and at all.
# Larger values accept coarser rounding, and hide more typing errors.
_UNNOTICED, _SLIGHT, _MOST_ROUNDING = 1e-5, 1e-3, 0.0201


@dataclasses.dataclass(slots=True)
class _Set:
    """An information set, with its edges as plain text."""

    name: str
    edges: str
    size: int
    position: int
    number: int = 1
    is_ambiguous: bool = False


@dataclasses.dataclass(slots=True)
class _EfgOutcome:
    name: str
    payoffs: list[float]
    position: int
    is_ambiguous: bool = False


_Known = TypeVar("_Known", _Set, _EfgOutcome)


def plain_efg(text: str, source: str) -> str:
    """Returns the same game in plain form. Warnings name the `source`.

    Raises:
        InputError: The text is no game. The message has the line and the cause.
    """
    try:
        plain, messages = _Reader(Tokens(text)).read()
    except InputError as error:
        # In files written for OpenSpiel, a label may end in a backslash.
        if '\\"' not in text:
            raise
        try:
            plain, messages = _Reader(Tokens(text, has_escapes=False)).read()
        except InputError:
            raise error from None
    for message in messages:
        warnings.warn(f"{source}: {message}", stacklevel=2)
    return plain


class _Reader:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens, self._players = tokens, tokens.header("EFG", "2")
        self._sets: dict[tuple[int, int], _Set] = {}
        self._outcomes: dict[int, _EfgOutcome] = {}
        self._warnings: dict[str, str] = {}  # The first of each kind.

    def read(self) -> tuple[str, list[str]]:
        """Returns the plain text, and warnings about the file."""
        tokens = self._tokens
        tokens.optional_label()
        nodes: list[tuple[str, int, _Set] | str] = []
        # For each node on the path, its children to come and the payoffs so far.
        path: list[tuple[int, list[float]]] = [(1, [0.0] * self._players)]
        characters = 0
        while path:
            left, above = path.pop()
            if not left:
                continue
            path.append((left - 1, above))
            position = tokens.position
            if tokens.current not in ("c", "p", "t"):
                raise tokens.unexpected("a node (c, p or t)")
            kind, name = tokens.take(), tokens.label("the node's name in quotes")
            if kind == "t":
                label, payoffs = self._outcome(above)
                numbers = " ".join(map(repr, payoffs))
                nodes.append(leaf := f't "{name}" 1 "{label}" {{ {numbers} }}')
                characters += len(leaf)
            else:
                player = _CHANCE if kind == "c" else self._player()
                found = self._set(player)
                nodes.append((name, player, found))
                path.append((found.size, self._outcome(above)[1]))
                characters += len(found.name) + len(found.edges)
            if len(path) > MAX_DEPTH + 1:
                problem = f"is nested more than {MAX_DEPTH:,} nodes deep, the limit"
                raise tokens.fault(problem, position)
            if characters > _MOST_PLAIN_CHARACTERS:
                raise _too_large()
        if tokens.current in ("c", "p", "t"):
            problem = "has a node after the tree is complete"
            raise tokens.fault(f"{problem}; does a list lack an action?")
        if tokens.current:
            self._warn("rest", "and the rest come after the tree, and are ignored")
        return self._text(nodes), list(self._warnings.values())

    def _player(self) -> int:
        position = self._tokens.position
        player = self._tokens.whole("a player's number")
        if not 1 <= player <= self._players:
            known = f"the players are numbered from 1 to {self._players}"
            raise self._tokens.fault(f"names player {player}, but {known}", position)
        return player

    def _set(self, player: int) -> _Set:
        tokens, position = self._tokens, self._tokens.position
        number = tokens.whole("an information set's number")
        name, known = tokens.optional_label(), self._sets.get((player, number))
        if tokens.current != "{":
            what = f"information set {number}"
            found = self._referred(known, what, "actions", position)
        else:
            edges = self._outcomes_of_event() if player == _CHANCE else self._actions()
            if not edges:
                raise tokens.fault("has an empty list of actions", position)
            found = _Set(name, " ".join(edges), len(edges), position)
        known = self._sets.setdefault((player, number), found)
        if player == _CHANCE:
            if found.edges != known.edges:
                self._redefined(known, f"chance's information set {number}", position)
            return found
        if found.edges != known.edges or (name and known.name not in ("", name)):
            part = "other actions" if found.edges != known.edges else "another name"
            what = f"player {player}'s information set {number}"
            first = tokens.line(known.position)
            raise tokens.fault(f"gives {what} {part} than line {first} does", position)
        known.name = known.name or name
        return known

    def _actions(self) -> list[str]:
        return _distinct(self._tokens.listed(self._tokens.label, "the actions"))

    def _outcomes_of_event(self) -> list[str]:
        tokens, position = self._tokens, self._tokens.position
        edges = tokens.listed(
            lambda: (tokens.label(), tokens.current, tokens.number("a probability")),
            "the outcomes",
        )
        if not edges:
            return []
        names, texts, chances = zip(*edges, strict=True)
        if min(chances) < 0:
            raise tokens.fault("has a negative probability", position)
        total = math.fsum(min(chance, 1e100) for chance in chances)
        if (off := abs(total - 1)) > _UNNOTICED:
            problem = f"has probabilities that add up to {total:.6g}"
            if off > min(sum(map(_last_place, texts)), _MOST_ROUNDING):
                raise tokens.fault(f"{problem}, and not to 1", position)
            if off > _SLIGHT:
                self._warn("sum", f"{problem}; they are scaled to 1", position)
        scale = total if off > 1e-12 or max(chances) > 1 else 1
        pairs = zip(_distinct(list(names)), chances, strict=True)
        return [f"{name} {chance / scale!r}" for name, chance in pairs]

    def _outcome(self, above: list[float]) -> tuple[str, list[float]]:
        """Returns the name of a node's outcome, and all payoffs down to that node."""
        tokens, position = self._tokens, self._tokens.position
        number = tokens.whole("an outcome's number")
        name, known = tokens.optional_label(), self._outcomes.get(number)
        if tokens.current == "{":
            payoffs = tokens.listed(tokens.number, "the payoffs")
            tokens.check_payoffs(payoffs, self._players, position)
            found = _EfgOutcome(name, payoffs, position)
            if not number and any(payoffs):
                problem = "has payoffs for outcome 0, which stands for none; they count"
                self._warn("null", problem, position)
            elif number and self._outcomes.setdefault(number, found).payoffs != payoffs:
                self._redefined(self._outcomes[number], f"outcome {number}", position)
        elif number:
            found = self._referred(known, f"outcome {number}", "payoffs", position)
        else:
            return name, above
        payoffs = list(map(operator.add, above, found.payoffs))
        if not all(map(math.isfinite, payoffs)):
            raise tokens.fault("has payoffs too large to add up", position)
        return found.name, payoffs

    def _referred(
        self, known: _Known | None, what: str, part: str, position: int
    ) -> _Known:
        if known is None or known.is_ambiguous:
            cause = "given in different ways" if known else "not given"
            problem = f"refers to {what}, whose {part} are {cause} before it"
            raise self._tokens.fault(problem, position)
        return known

    def _redefined(self, known: _Set | _EfgOutcome, what: str, position: int) -> None:
        """Lets pass what the format forbids, but OpenSpiel reads as it was meant."""
        known.is_ambiguous = True
        if "again" not in self._warnings:
            first = self._tokens.line(known.position)
            problem = (
                f"describes {what} differently from line {first}, which Gambit "
                "refuses; each node keeps what is written at it"
            )
            self._warn("again", problem, position)

    def _warn(self, kind: str, problem: str, position: int | None = None) -> None:
        if kind not in self._warnings:
            self._warnings[kind] = str(self._tokens.fault(problem, position))

    def _text(self, nodes: list[tuple[str, int, _Set] | str]) -> str:
        counts = [0] * (self._players + 1)
        for player, number in sorted(self._sets):
            counts[player] += 1
            self._sets[player, number].number = counts[player]
        # A set may have got its name after most of its nodes were counted.
        names = (len(node[2].name) for node in nodes if not isinstance(node, str))
        if sum(names) > _MOST_PLAIN_CHARACTERS:
            raise _too_large()
        players = " ".join(f'"{number}"' for number in range(1, len(counts)))
        return "\n".join([f'EFG 2 R "" {{ {players} }}', *map(_line, nodes), ""])


def _line(node: tuple[str, int, _Set] | str) -> str:
    if isinstance(node, str):
        return node
    name, player, found = node
    start = f'c "{name}"' if player == _CHANCE else f'p "{name}" {player}'
    return f'{start} {found.number} "{found.name}" {{ {found.edges} }} 0'


def _too_large() -> InputError:
    size = f"more than {_MOST_PLAIN_CHARACTERS:,} characters, the limit"
    return InputError(f"with its references written out, the game has {size}")


def _distinct(names: list[str]) -> list[str]:
    """Quotes a node's edges, numbered if two share a name, which would merge them."""
    if len(set(names)) < len(names):
        names = [f"{name}#{number}" for number, name in enumerate(names, 1)]
    return [f'"{name}"' for name in names]


def _last_place(number: str) -> float:
    """Returns how much rounding may have changed a probability. A fraction is exact."""
    digits, _, exponent = number.lower().partition("e")
    places = len(digits.partition(".")[2]) - float(exponent or 0)
    return 10.0**-places if places > 0 else 0
