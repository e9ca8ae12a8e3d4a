"""Loads pyspiel games, and refuses those that the method does not cover."""

import difflib
import importlib
import os
import re
import zlib
from collections.abc import Callable
from typing import Any

import pyspiel

from ...core.errors import InputError
from ..modules import Import
from .game_files import file_game, game_with_files, is_game_file
from .recipes import (
    FILE_GAMES,
    Portable,
    made,
    nested,
    recipe_of,
    registrations,
    turn_based,
)

_Type = pyspiel.GameType
_WRAPPER = "turn_based_simultaneous_game"
_MOST_NESTED = 50


def load_game(game: "pyspiel.Game | str | os.PathLike[str]") -> pyspiel.Game:
    """Returns a game, or the one that a string or a file names, in turn-based form.

    Raises:
        InputError: The game cannot be loaded, or is of an unsupported kind.
    """
    if isinstance(game, str | os.PathLike):
        game = _load(os.fspath(game).strip())
    if not isinstance(game, pyspiel.Game):
        raise InputError(f"expected a pyspiel game or its name, not {game!r}")
    kind = game.get_type()
    if kind.dynamics == _Type.Dynamics.MEAN_FIELD:
        raise InputError(f"{kind.short_name} is a mean-field game, not a finite one")
    if not (kind.provides_information_state_string or _history_is_known(game)):
        raise InputError(
            f"{kind.short_name} provides no information state strings, and its history "
            "is not what its players know, so strategies cannot be defined for it"
        )
    if kind.dynamics == _Type.Dynamics.SIMULTANEOUS:
        return made(game_name(game), turn_based, Portable(game))
    return game


def key_reader(game: pyspiel.Game) -> Callable[[pyspiel.State, int], str]:
    """Returns a function from a state and a player to all that the player knows.

    That is the information state string, or in a game that has none, the history. A
    simultaneous game gets the keys of its turn-based form.
    """
    kind = game.get_type()
    read = _information if kind.provides_information_state_string else _history
    if kind.dynamics == _Type.Dynamics.SIMULTANEOUS:
        return lambda state, player: f"Current player: {player}\n{read(state, player)}"
    if kind.short_name == _WRAPPER and read is _history:
        return _history_before_round
    return read


def samples_internally(game: pyspiel.Game) -> bool:
    """Returns whether a game draws chance outcomes itself, and so never shows them."""
    return game.get_type().chance_mode == _Type.ChanceMode.SAMPLED_STOCHASTIC


def constant_sum(game: pyspiel.Game) -> float | None:
    """Returns what the payoffs add up to, if the game declares that constant."""
    constant = (_Type.Utility.ZERO_SUM, _Type.Utility.CONSTANT_SUM)
    return game.utility_sum() if game.get_type().utility in constant else None


def game_name(game: pyspiel.Game) -> str:
    """Returns a game's file, or its name and parameters without the turn-based form."""
    if recipe := recipe_of(game):
        return recipe.name
    name, wrapper = str(game).removesuffix("()"), f"{_WRAPPER}(game="
    is_wrapped = name.startswith(wrapper)
    return name[len(wrapper) : -1].removesuffix("()") if is_wrapped else name


def identity(game: pyspiel.Game) -> object:
    """Returns what is equal for the same game, however its name or file is spelt."""
    if (recipe := recipe_of(game)) is None:
        return game_name(game)
    if recipe.make is turn_based:
        return identity(recipe.arguments[0].game)
    return re.sub(r"filename=[^,)]*", "", str(game)), recipe.arguments[0]


def checksum(game: pyspiel.Game | None) -> int | None:
    """Returns a number that changes with a game's files, if it has any."""
    known = game and identity(game)
    return zlib.crc32(repr(known).encode()) if isinstance(known, tuple) else None


def imports_for(name: str) -> list[Import]:
    """Returns the users' modules that register a game's string, which has to load."""
    found = [] if is_game_file(name) else registrations(_parameters(name))
    ours = ("open_spiel.", "openspiel_teegta.", "teegta_games.")
    imports = (each.how for each in found if isinstance(each.how, Import))
    return [each for each in imports if not each.source.startswith(ours)]


def _information(state: pyspiel.State, player: int) -> str:
    return state.information_state_string(player)


def _history(state: pyspiel.State, player: int) -> str:
    return state.history_str()


def _history_before_round(state: pyspiel.State, player: int) -> str:
    return f"Current player: {player}\n{state.simultaneous_game_state().history_str()}"


def _history_is_known(game: pyspiel.Game) -> bool:
    kind = game.get_type()
    if kind.short_name == _WRAPPER:
        state = game.new_initial_state()  # The inner state lives only as long as this.
        kind = state.simultaneous_game_state().get_game().get_type()
    is_open = kind.information == _Type.Information.PERFECT_INFORMATION
    return is_open and not samples_internally(game)


def _load(text: str) -> pyspiel.Game:
    if is_game_file(text):
        return file_game(text, text)
    parameters = _parameters(text)
    try:
        if any(each["name"] in FILE_GAMES for each in nested(parameters)):
            return game_with_files(parameters, text)
        return pyspiel.load_game(text)
    except InputError:
        raise
    except (pyspiel.SpielError, ValueError, IndexError, OSError) as error:
        raise _unloadable(text, error) from error


def _parameters(text: str) -> dict[str, Any]:
    _check_name(text.partition("(")[0])
    if text.count("(") > _MOST_NESTED:
        raise InputError(f"a game may have at most {_MOST_NESTED} others within it")
    try:
        parameters = pyspiel.game_parameters_from_string(text)
    except (pyspiel.SpielError, ValueError, IndexError) as error:
        raise _unloadable(text, error) from error
    for each in nested(parameters):
        _check_name(str(each["name"]))
    return parameters


def _check_name(name: str) -> None:
    if name not in pyspiel.registered_names():
        # OpenSpiel's own Python games exist only once their package is imported.
        importlib.import_module("open_spiel.python.games")
    if name not in pyspiel.registered_names():
        close = difflib.get_close_matches(name, pyspiel.registered_names(), n=3)
        hint = f"; did you mean {' or '.join(close)}?" if close else "."
        raise InputError(
            f"unknown game {name!r}{hint} For your own game, import the module that "
            "registers it (--import=MODULE)"
        )


def _unloadable(text: str, error: Exception) -> InputError:
    cause = " ".join(str(error).split())[:400]
    return InputError(f"cannot load game {text!r}: {cause}")
