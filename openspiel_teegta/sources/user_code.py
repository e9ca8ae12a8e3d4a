"""Finds the simulator and the strategies that a user names."""

import contextlib
import functools
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.errors import InputError
from ..core.rules import Strategy, Structure, by_player
from ..core.strategies import FixedStrategy
from .modules import load_name


class UserCode:
    """Loads what a run's settings refer to, each file once, from the current folder."""

    def __init__(self) -> None:
        self._folder = os.getcwd()
        self._files: dict[Path, ModuleType] = {}

    def load(self, reference: str) -> Any:
        """Returns what `module:name` or `file.py:name` refers to."""
        return load_name(reference, self._folder, self._files)

    def function(self, given: Any, title: str) -> Callable[..., Any]:
        """Returns a function, or one that workers load again by its reference."""
        loaded = self.load(given) if isinstance(given, str) else given
        if not callable(loaded):
            raise InputError(f"{title} {given!r:.80} is not callable")
        return _Named(loaded, given, self._folder) if isinstance(given, str) else loaded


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


def from_home(home: Path | None, texts: Iterable[Any]) -> "contextlib.chdir[Any]":
    """Changes to where a run was started, unless the files named are not there."""
    names = "".join(f"{text} \n" for text in texts)
    files = re.findall(r"(?im)^(.*\.py):|filename=([^,)]*)|^(.*\.[en]fg) $", names)
    if home and home.is_dir() and all((home / "".join(f)).is_file() for f in files):
        return contextlib.chdir(home)
    return contextlib.chdir(".")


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
