"""Finds the simulator and the strategies that a user names."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.errors import InputError
from ..core.rules import Strategy, Structure, by_player
from ..core.strategies import FixedStrategy
from .failures import check_timeout
from .modules import load_name
from .steps.command import CommandSimulator
from .steps.simulator import CallableSimulator, OutsideSimulator
from .steps.spec import Spec
from .steps.table_simulators import EgtaSimulator

PROTOCOLS = ("teegta", "egta")


class UserCode:
    """Loads what a run's settings refer to, each file once, from the current folder."""

    def __init__(self) -> None:
        self._folder = os.getcwd()
        self._files: dict[Path, ModuleType] = {}

    def load(self, reference: str) -> Any:
        """Returns what `module:name` or `file.py:name` refers to."""
        return load_name(reference, self._folder, self._files)

    def simulator(
        self,
        function: str | Callable[..., Any] | None,
        command: str | Sequence[str] | None,
        spec: Spec,
        timeout: float | None,
        protocol: str | None = None,
        configuration: Any = None,
    ) -> OutsideSimulator:
        """Returns the simulator of a function or a command. Close it after use."""
        timeout = check_timeout(timeout)
        if protocol not in (*PROTOCOLS, None):
            raise InputError(f"protocol must be teegta or egta, not {protocol!r}")
        if command is not None and protocol == "egta":
            return EgtaSimulator(
                command, spec, timeout, self._folder, configuration or {}
            )
        if command is not None:
            return CommandSimulator(command, spec, timeout, self._folder)
        loaded = self.load(function) if isinstance(function, str) else function
        if not callable(loaded):
            raise InputError(f"the simulator {function!r:.80} is not callable")
        if isinstance(function, str):
            loaded = _Named(loaded, function, self._folder)
        return CallableSimulator(loaded, spec, timeout)


class _Named(functools.partial):
    """A function that other processes load by its name, with all that it sets up."""

    _source: tuple[str, str]

    def __new__(
        cls, function: Callable[..., Any], reference: str, folder: str
    ) -> "_Named":
        named = super().__new__(cls, function)
        named._source = reference, folder
        return named

    def __reduce__(self) -> tuple[Any, ...]:
        return load_name, (*self._source, {})


def fixed_strategies(given: Any, structure: Structure) -> list[list[Strategy]]:
    """Returns a user's strategies. Players, and their strategies, may go by name."""
    players = list(structure.player_names)
    lists = list(map(_named, by_player(given, players) or [None]))
    if not all(lists):
        raise InputError(
            f"strategies must give each of {players} a list of functions, or a dict "
            "of them by name"
        )
    return [
        [
            FixedStrategy(
                structure.adapted(function),
                f"strategy {repr(name) if name else index} of {player}",
                function,
                name,
            )
            for index, (name, function) in enumerate(each)
        ]
        for player, each in zip(players, lists, strict=True)
    ]


def _named(given: Any) -> list[tuple[str, Any]]:
    """Returns one player's functions with any names, or nothing if they are amiss."""
    pairs = [("", each) for each in given] if isinstance(given, list | tuple) else []
    if isinstance(given, Mapping) and all(isinstance(n, str) and n for n in given):
        pairs = list(given.items())
    return pairs if all(callable(function) for _, function in pairs) else []
