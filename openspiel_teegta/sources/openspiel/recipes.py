"""Pickles games as the way to make them again.

pyspiel pickles a game as its name. That loses a game that was made from text, the
Python half of a Python game, and the module that registers it.
"""

import contextlib
import copyreg
import dataclasses
import io
import os
import pickle
import sys
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import cloudpickle
import pyspiel

from ...core.errors import InputError
from ..modules import Import, load_module, registrar

FILE_GAMES = ("efg_game", "nfg_game")


class Recipe(NamedTuple):
    """What a game is called, and a call whose first argument is its content."""

    name: str
    make: Callable[..., pyspiel.Game]
    arguments: tuple[Any, ...]


# Games take no attributes and are equal if their names are, so this goes by identity.
_RECIPES: dict[int, Recipe] = {}


def made(name: str, make: Callable[..., pyspiel.Game], *arguments: Any) -> pyspiel.Game:
    """Returns `make(*arguments)`, which pickles as that call."""
    game = make(*(each.game if type(each) is Portable else each for each in arguments))
    _RECIPES[id(game)] = Recipe(name, make, arguments)
    weakref.finalize(game, _RECIPES.pop, id(game), None)
    copyreg.pickle(type(game), _reduce)
    return game


def recipe_of(game: pyspiel.Game) -> Recipe | None:
    """Returns how a game was `made`, if it was."""
    return _RECIPES.get(id(game))


def game_from_efg(text: str) -> pyspiel.Game:
    """Returns the game of an .efg text in plain form."""
    return pyspiel.load_efg_game(text)


def turn_based(game: pyspiel.Game) -> pyspiel.Game:
    """Returns a simultaneous game with its players moving unseen, one after another."""
    return pyspiel.convert_to_turn_based(game)


def _reduce(game: pyspiel.Game) -> Any:
    if (recipe := recipe_of(game)) is None:
        return game.__reduce_ex__(2)
    return _remade, (recipe.name, recipe.make, recipe.arguments)


def _remade(name: str, make: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    wrapped = (Portable(a) if isinstance(a, pyspiel.Game) else a for a in arguments)
    return made(name, make, *wrapped)


@dataclasses.dataclass(frozen=True)
class Portable:
    """Unpickles as its game, in any process, or else refuses to be pickled."""

    game: pyspiel.Game

    def __reduce__(self) -> tuple[Any, ...]:
        game = self.game
        if recipe_of(game) or type(game).__reduce__ is not pyspiel.Game.__reduce__:
            return _same, (game,)
        if (parameters := parameters_of(game)) is None:
            raise pickle.PicklingError(
                f"the game {game} cannot be made again from its name; give it as a "
                "string, or as an .efg or .nfg file"
            )
        return _registered_game, (parameters, registrations(parameters))


class HoldsGames:
    """Pickles those of its attributes that are games as `Portable`."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: Portable(value) if isinstance(value, pyspiel.Game) else value
            for name, value in vars(self).items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A shallow copy gets the state without its having been pickled.
        for name, value in state.items():
            vars(self)[name] = value.game if type(value) is Portable else value


@dataclasses.dataclass(frozen=True)
class Registration:
    """Makes sure, on being unpickled, that a user's game is registered.

    Attributes:
        name: The game's.
        how: What to import, or for a game that a script defines, its type and class.
    """

    name: str
    how: Import | tuple[pyspiel.GameType, type]

    def __reduce__(self) -> tuple[Any, ...]:
        _ClassPickler(how := io.BytesIO()).dump(self.how)
        return _register, (self.name, how.getvalue())


class _ClassPickler(cloudpickle.Pickler):
    """Pickles a script's subclasses of pyspiel's, whose metaclass has no module."""

    def reducer_override(self, value: Any) -> Any:
        if value is type(pyspiel.Game):
            return type, (pyspiel.Game,)
        return super().reducer_override(value)


def registrations(parameters: Mapping[str, Any]) -> list[Registration]:
    """Returns what it takes to register a game and those within it, inmost first."""
    found = []
    how: Import | tuple[pyspiel.GameType, type] | None
    for each in nested(parameters):
        if each["name"] in FILE_GAMES:
            continue
        # Only a Python game has a class of its own, and only an instance shows it.
        with contextlib.suppress(pyspiel.SpielError):
            if any(part["name"] in FILE_GAMES for part in nested(each)):
                how = registrar(each["name"], pyspiel.Game)
            else:
                game = from_parameters(each)
                how = registrar(each["name"], type(game))
                if not how and type(game).__module__ != "pyspiel":
                    how = game.get_type(), type(game)
            found += [Registration(each["name"], how)] if how else []
    return found


def nested(parameters: Mapping[str, Any]) -> Iterator[Any]:
    """Yields the parameters of each game within a game, and then its own."""
    for value in parameters.values():
        if isinstance(value, Mapping) and "name" in value:
            yield from nested(value)
    yield parameters


def from_parameters(parameters: Mapping[str, Any]) -> pyspiel.Game:
    """Returns the game that some parameters name."""
    rest = {key: value for key, value in parameters.items() if key != "name"}
    return pyspiel.load_game(parameters["name"], rest)


def parameters_of(game: pyspiel.Game) -> dict[str, Any] | None:
    """Returns parameters that load a game again, if there are any."""
    typed = game.get_parameters() | {"name": game.get_type().short_name}
    with contextlib.suppress(pyspiel.SpielError), quietly():
        given = pyspiel.game_parameters_from_string(str(game))
        # A name does not show that "1" was text, and the parameters add the defaults.
        parameters = {key: typed.get(key, value) for key, value in given.items()}
        files = [each for each in nested(parameters) if each["name"] in FILE_GAMES]
        for each in files:
            each["filename"] = os.path.abspath(str(each.get("filename")))
        is_there = all(os.path.isfile(each["filename"]) for each in files)
        if is_there and from_parameters(parameters):
            return parameters
    return None


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Discards warnings, and what OpenSpiel prints of each exception that it raises."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as sink, warnings.catch_warnings(action="ignore"):
            os.dup2(sink.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _same(game: pyspiel.Game) -> pyspiel.Game:
    return game


def _register(name: str, pickled: bytes) -> Registration:
    how, is_missing = pickle.loads(pickled), name not in pyspiel.registered_names()
    if is_missing and isinstance(how, Import):
        try:
            load_module(*how, {})
        except InputError as error:
            raise InputError(f"this process needs the game {name}: {error}") from error
    elif is_missing:
        pyspiel.register_game(*how)
    return Registration(name, how)


def _registered_game(parameters: Mapping[str, Any], _: object) -> pyspiel.Game:
    return from_parameters(parameters)
