"""Reads an .nfg file, with a list of payoffs or with a list of outcomes."""

import dataclasses
import math

import numpy as np
import pyspiel

from ...core.errors import InputError
from .tokens import Tokens

MAX_PAYOFFS = 20_000_000
_MAX_PLAYERS = 30


@dataclasses.dataclass(frozen=True)
class StrategicForm:
    """A game in strategic form.

    Attributes:
        strategies: Each player's, by name.
        payoffs: For each profile in the file's order, each player's, as float64.
        unnamed: The players whose strategies the file only counts. Stored checksums
            have those named from 0, and the game names them from 1, as Gambit does.
    """

    strategies: tuple[tuple[str, ...], ...]
    payoffs: bytes
    unnamed: tuple[int, ...] = dataclasses.field(default=(), repr=False, compare=False)

    def game(self) -> pyspiel.Game:
        """Returns the game as OpenSpiel's parser would, but with the names."""
        shape = list(map(len, self.strategies))
        # The first player's strategy changes fastest.
        tables = np.frombuffer(self.payoffs).reshape(*shape[::-1], len(shape)).T
        names = [
            [str(int(name) + 1) for name in own] if player in self.unnamed else own
            for player, own in enumerate(self.strategies)
        ]
        if len(shape) == 2:
            parts = *names, *tables.tolist()
            return pyspiel.create_matrix_game("matrix_nfg", "", *parts)
        flat = tables.reshape(len(shape), -1).tolist()
        return pyspiel.create_tensor_game("tensor_nfg", "", names, flat)

    def plain(self) -> str:
        """Returns the game in the one form that OpenSpiel's parser reads."""
        players = '"" ' * len(self.strategies)
        shape = " ".join(str(len(names)) for names in self.strategies)
        payoffs = " ".join(map(repr, np.frombuffer(self.payoffs).tolist()))
        return f'NFG 1 R "" {{ {players}}} {{ {shape} }}\n{payoffs}\n'


def read_nfg(text: str) -> StrategicForm:
    """Returns a file's game, or raises `InputError` with the line and the cause."""
    tokens = Tokens(text)
    players = tokens.header("NFG", "1")
    strategies, unnamed = _strategies(tokens, players)
    tokens.optional_label()
    profiles = math.prod(map(len, strategies))
    if tokens.current == "{":
        outcomes = tokens.listed(lambda: _outcome(tokens, players), "the outcomes")
        numbers = [_reference(tokens, len(outcomes)) for _ in range(profiles)]
        payoffs = np.array([[0.0] * players, *outcomes])[numbers]
    else:
        payoffs = np.fromiter(iter(tokens.number, None), float, profiles * players)
    if tokens.current:
        raise tokens.fault(f"has more than the game's {profiles:,} profiles need")
    return StrategicForm(strategies, payoffs.tobytes(), unnamed)


def _strategies(
    tokens: Tokens, players: int
) -> tuple[tuple[tuple[str, ...], ...], tuple[int, ...]]:
    def one_players() -> list[str] | int:
        if tokens.current == "{":
            return tokens.listed(tokens.label, "the strategies")
        return tokens.whole("a number of strategies")

    position, given = tokens.position, tokens.listed(one_players, "the strategies")
    sizes = [each if isinstance(each, int) else len(each) for each in given]
    if len(sizes) != players or not all(sizes):
        problem = f"needs one or more strategies for each of the {players} players"
        raise tokens.fault(problem, position)
    if players > _MAX_PLAYERS or math.prod(sizes) * players > MAX_PAYOFFS:
        raise InputError(
            f"line {tokens.line(position)} describes too large a game; the limits are "
            f"{_MAX_PLAYERS} players and {MAX_PAYOFFS:,} payoffs"
        )
    names = (map(str, range(each)) if isinstance(each, int) else each for each in given)
    unnamed = (player for player, each in enumerate(given) if isinstance(each, int))
    return tuple(map(tuple, names)), tuple(unnamed)


def _outcome(tokens: Tokens, players: int) -> list[float]:
    position, payoffs = tokens.position, []
    tokens.skip("{", "an outcome in braces")
    tokens.optional_label()
    while tokens.current != "}":
        payoffs.append(tokens.number())
    tokens.take()
    tokens.check_payoffs(payoffs, players, position)
    return payoffs


def _reference(tokens: Tokens, outcomes: int) -> int:
    position, number = tokens.position, tokens.whole("an outcome's number")
    if number > outcomes:
        problem = f"refers to outcome {number}, but there are only {outcomes}"
        raise tokens.fault(problem, position)
    return number
