"""An OpenSpiel game as a source, or a `Simulator` with such a game's rules."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyspiel

from ...core.behaviour import Behaviour
from ...core.declaration import setting
from ...core.errors import InputError, check_non_negative
from ...core.events import Events, parse_events
from ...core.reading import SETTINGS, damage_in
from ...core.rules import Structure
from ...core.simulator import Simulator
from ...core.turns import is_learned
from ..base import OWN_NOISE, Policies, Source
from ..modules import load_module
from ..user_code import from_home
from .games import (
    checksum,
    game_name,
    identity,
    imports_for,
    load_game,
    samples_internally,
)
from .policy import NetworkPolicy, ProfilePolicy
from .recipes import quietly
from .simulator import DEFAULT_NOISE_VARIANCE, GameSimulator
from .true_game import TooLargeError, TrueGame, compile_game


@dataclasses.dataclass(frozen=True)
class _GameKeywords:
    game: "pyspiel.Game | str | TrueGame | Simulator | None" = setting(
        str,
        "Any string that pyspiel.load_game takes, such as leduc_poker, or an .efg or "
        ".nfg file.",
    )


class GameSource(Source):
    """A game is enumerated on first need, as that may take a while."""

    title, keywords = "a game", _GameKeywords
    kinds = code = spelt_freely = ("game",)

    def __init__(self, given: Mapping[str, Any], *_: Any) -> None:
        self._given = source = given["game"]
        self._game: pyspiel.Game | None = None
        self.has_costly_plays = isinstance(source, Simulator)
        if isinstance(source, Simulator):
            if not given["events"] is given["noise_variance"] is None:
                raise InputError(OWN_NOISE)
            self._use(source)
            return
        self.events, variance = parse_events(given["events"]), given["noise_variance"]
        self._variance = check_non_negative(
            "noise_variance", DEFAULT_NOISE_VARIANCE if variance is None else variance
        )
        if isinstance(source, TrueGame):
            self.num_players = source.structure.num_players
            return
        self._game = load_game(source)
        self.num_players = self._game.num_players()
        if samples_internally(self._game) and not self.events:
            self.events = ()

    @property
    def truth(self) -> TrueGame | None:
        """The compiled game, unless it is too large or a simulator hides it."""
        return self._compiled[0]

    @property
    def too_large(self) -> str:
        """That the game cannot be enumerated, if so."""
        return self._compiled[1]

    def prepare(self, tensors: bool = False) -> None:
        """Tensors need the game itself to be stepped, which is slower."""
        if not isinstance(self._given, Simulator):
            game = (self._game if tensors else None) or self.truth or self._game
            simulator = GameSimulator(
                game, noise_variance=self._variance, events=self.events, compiled=False
            )
            self._use(simulator)

    def policy(self, profile: Sequence[Behaviour]) -> Any:
        """Returns an OpenSpiel policy."""
        return _policy(self._game, self.structure, profile)

    def describe(self) -> dict[str, Any]:
        """Returns the game as it was spelt, and the events and the noise."""
        name = self._given if isinstance(self._given, str) else self.structure.name
        variance = getattr(self.simulator, "noise_variance", None)
        return super().describe() | {"game": name, "noise_variance": variance}

    def origin(self, folder: Path) -> dict[str, Any]:
        """Returns the modules that register the game, and its file's checksum."""
        imports = imports_of(self.structure.name, folder)
        return {"imports": imports, "checksum": checksum(self._game)}

    @classmethod
    def is_in(cls, origin: Mapping[str, Any]) -> bool:
        """Returns true, as the other kinds are asked first."""
        return True

    @classmethod
    def is_object(cls, value: Any) -> bool:
        """A game is none if its name loads it."""
        if not isinstance(value, pyspiel.Game):
            return super().is_object(value)
        again = _loads(game_name(value))
        return not again or identity(again) != identity(value)

    @classmethod
    def again(
        cls, stored: Mapping[str, Any], given: Mapping[str, Any], folder: Path
    ) -> dict[str, Any]:
        """Also has the game registered."""
        import_again(stored, folder)
        is_own = isinstance(given.get("game"), Simulator)
        return {"events": None, "noise_variance": None} if is_own else {}

    def check_same(self, stored: dict[str, Any], folder: Path) -> dict[str, Any]:
        """A game is the stored one however its name is spelt."""
        game, name = self._game, self.structure.name
        before, now = stored["settings"]["game"], self.describe()["game"]
        if before not in (name, now):
            again = _loads(before)
            known = identity if game else game_name
            if not again or known(again) != (identity(game) if game else name):
                return {"game": now}
        _check_unchanged(game, stored["origin"], folder)
        return {}

    @classmethod
    def restored(
        cls, stored: Mapping[str, Any], given: Mapping[str, Any], folder: Path
    ) -> tuple[Structure, Events, Policies]:
        """Loads the game by its name, unless it is given again."""
        source, game = given["game"], None
        with damage_in(folder / SETTINGS):
            settings, origin = stored["settings"], stored["origin"]
            name, events = settings["game"], parse_events(settings["events"])
            is_lost, home = "game" in origin["objects"], folder / origin["home"]
        if source is None and is_lost:
            problem = "was given its game as an object; pass it"
            raise InputError(f"the run in {folder} {problem}")
        if not isinstance(source, Simulator):
            with from_home(home if source is None else None, [name]):
                game = load_game(name if source is None else source)
            _check_unchanged(game, origin, folder)
            source = GameSimulator(game, compiled=not given["tensors"])
        policy = functools.partial(_policy, game, source.structure)
        return source.structure, events, policy

    @functools.cached_property
    def _compiled(self) -> tuple[TrueGame | None, str]:
        given = self._given
        try:
            if not isinstance(given, Simulator):
                return compile_game(self._game or given), ""
        except TooLargeError as error:
            return None, str(error)
        is_large = type(given) is GameSimulator and given.is_too_large
        return None, f"{given.structure.name} is too large to enumerate" * is_large

    def _use(self, simulator: Simulator) -> None:
        self.simulator, self.events = simulator, simulator.events
        self.structure = simulator.structure
        self.num_players = self.structure.num_players


def imports_of(name: str, folder: Path) -> list[list[str]]:
    """Returns for a folder's settings.json the user's modules that register a game."""
    with contextlib.suppress(InputError), quietly():
        found, start = imports_for(name), folder.resolve()
        return [[source, os.path.relpath(home, start)] for source, home in found]
    return []


def import_again(stored: Mapping[str, Any], folder: Path) -> None:
    """Loads the stored modules, unless the stored game is registered already."""
    with damage_in(folder / SETTINGS):
        sources = stored.get("origin", {}).get("imports", [])
        imports = [(str(source), str(folder / home)) for source, home in sources]
    for source, home in imports:
        if not _loads(stored["settings"]["game"]):
            try:
                load_module(source, os.path.realpath(home), {})
            except InputError as error:
                cure = "say with --import where its game is now"
                raise InputError(f"cannot resume {folder}: {error}; {cure}") from error


def _policy(
    game: pyspiel.Game | None, structure: Structure, profile: Sequence[Behaviour]
) -> ProfilePolicy:
    newest = [each.strategies[-1] for each in profile]
    kind = NetworkPolicy if is_learned(newest) else ProfilePolicy
    return kind(game, structure, profile)


def _check_unchanged(
    game: pyspiel.Game | None, origin: Mapping[str, Any], folder: Path
) -> None:
    """Refuses a game whose file differs from what a stored run was made with."""
    sums = {origin.get("checksum"), checksum(game)}
    if game and len(sums - {None}) > 1:
        problem = f"has changed since the run in {folder} was made with it"
        raise InputError(f"{game_name(game)} {problem}")


def _loads(name: str) -> pyspiel.Game | None:
    """Returns the game of a name, or None without a word."""
    with contextlib.suppress(InputError), quietly():
        return load_game(name)
    return None
