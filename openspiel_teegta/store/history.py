"""traces/, strategies/ and states/: all that it takes to build a run's model again."""

import collections
import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.events import Events
from ..core.plays import Part, Traces, joined
from ..core.reading import damage_in, read_arrays, read_versioned_json
from ..core.rules import Strategy, Structure
from ..core.strategies import (
    FixedStrategy,
    RandomStrategy,
    TableStrategy,
    chances,
    given_name,
    table_kind,
)
from ..core.turns import is_learned
from ..core.writing import arrays_file, packed_json, write_whole
from ..methods.model import Model
from ..methods.naming import OlderOrder


class ModelStore:
    """Stores what a model is given, as the run goes.

    Attributes:
        lacks_functions: Whether `restore` found only the answers of some strategy.
    """

    def __init__(self, folder: Path, model: Model, events: Events) -> None:
        self._folder, self._model, self._events = folder, model, events
        self._parts: collections.Counter[int] = collections.Counter()
        self._strategies = [0] * model.structure.num_players
        self._state_files = self._states = 0
        self._networks: dict[str, int] = {}
        self._functions: list[tuple[int, int]] = []
        self._undescribed: list[np.ndarray] = []
        self.lacks_functions = False

    def write_plays(self, iteration: int, kind: str, part: Part) -> None:
        """Stores some of an iteration's plays."""
        cells, batches = zip(*part, strict=True)
        plays = joined(batches)
        content = arrays_file(
            kind=np.array(kind),
            profiles=np.array(cells),
            counts=np.array([len(traces) for traces in batches]),
            **plays.arrays(),
        )
        write_whole(
            traces_file(self._folder, iteration, self._parts[iteration]), content
        )
        self._parts[iteration] += 1
        if not (kind == "unused" or self._model.structure.is_listed or plays.turns):
            self._undescribed.append(plays.observations)

    def write_strategies(self) -> None:
        """Stores the new strategies, and the answers that functions have added."""
        shape = self._model.population.shape
        due = self._functions + [
            (player, index)
            for player, stored in enumerate(self._strategies)
            for index in range(stored, shape[player])
        ]
        self._functions, self._strategies = [], list(shape)
        self._networks = self._model.write_networks(self._folder / "strategies")
        for player, index in due:
            if not is_learned([self._model.population.strategies[player][index]]):
                record = self._strategy_record(player, index)
                write_whole(self._strategy_file(player, index), packed_json(record))

    def contents(self) -> dict[str, Any]:
        """Stores new strategies and states, and returns a list of all files."""
        self.write_strategies()
        structure = self._model.structure
        if not structure.is_listed:
            new = structure.played_states[self._states :]
            content = packed_json(structure.describe(new, self._undescribed))
            self._undescribed = []
            write_whole(_states_file(self._folder, self._state_files), content)
            self._state_files += 1
            self._states += len(new)
        return {
            "traces": [self._parts[i] for i in range(max(self._parts, default=-1) + 1)],
            "strategies": list(self._strategies),
            "states": self._state_files,
        } | self._networks

    def restore(self, contents: Mapping[str, Any], older: OlderOrder | None) -> None:
        """Gives the model, and any follower, all that `contents` lists and it lacks."""
        model, structure = self._model, self._model.structure
        adopt_states(self._folder, structure, contents["states"])
        self._state_files = contents["states"]
        self._states = len(structure.played_states)
        given = model.population.shape
        self._functions = [
            (p, i) for p, count in enumerate(given) for i in range(count)
        ]
        model.read_networks(self._folder / "strategies", contents)
        for player, count in enumerate(contents["strategies"]):
            for index in range(model.population.shape[player], count):
                model.population.append(player, self._strategy(player, index))
        if list(model.population.shape) != contents["strategies"]:
            raise ValueError("it has other numbers of strategies than were given")
        self._strategies = list(model.population.shape)
        for iteration, parts in enumerate(contents["traces"]):
            self._parts[iteration] = parts
            for part in range(parts):
                with damage_in(path := traces_file(self._folder, iteration, part)):
                    plays = self._plays(read_arrays(path))
                    if plays:
                        model.update(*plays)
                    if plays and older:
                        older.update(*plays)

    def _plays(self, arrays: Mapping[str, np.ndarray]) -> list[Traces]:
        if arrays["kind"] == "unused":
            return []
        strategies = self._model.population.strategies
        profiles = [
            tuple(strategies[p][i] for p, i in enumerate(cell))
            if min(cell) >= 0
            else ()
            for cell in arrays["profiles"].tolist()
        ]
        traces = Traces.stored_in(arrays, self._events)
        return traces.split(profiles, arrays["counts"].tolist())

    def _strategy_record(self, player: int, index: int) -> dict[str, Any]:
        structure = self._model.structure
        strategy = self._model.population.strategies[player][index]
        if isinstance(strategy, RandomStrategy):
            strategy = TableStrategy({}, strategy)
        if isinstance(strategy, TableStrategy) and isinstance(
            strategy.default, RandomStrategy
        ):
            return {"actions": strategy.actions, "default_seed": strategy.default.seed}
        # A user's function cannot be stored, but its answers can.
        if not structure.is_listed:
            self._functions.append((player, index))
        actions: dict[str, Any] = {}
        for state in structure.states:
            # Where a function fails, the run says so if it needs the answer.
            with contextlib.suppress(InputError):
                if state.player == player:
                    move = strategy(state)
                    is_drawn = isinstance(move, Mapping)
                    actions[state.key] = (
                        [*chances(state, move).items()] if is_drawn else move
                    )
        return {"actions": actions, "default_seed": None, "name": given_name(strategy)}

    def _strategy(self, player: int, index: int) -> Strategy:
        with damage_in(path := self._strategy_file(player, index)):
            record = read_versioned_json(path)
            seed = record["default_seed"]
            if seed is None and not self._model.structure.is_listed:
                self.lacks_functions = True
            moves, name = record["actions"], record.get("name", "")
            drawn = {key: dict(m) for key, m in moves.items() if isinstance(m, list)}
            kind = table_kind(self._model.structure)
            table = kind(moves | drawn, RandomStrategy(seed or 0))
            return (
                FixedStrategy(table, str(path), name=name) if drawn or name else table
            )

    def _strategy_file(self, player: int, index: int) -> Path:
        return self._folder / "strategies" / f"{player}-{index:04d}.json.gz"


def adopt_states(folder: Path, structure: Structure, files: int) -> None:
    """Has a structure learn the states and values that a run has met."""
    for number in range(files):
        with damage_in(path := _states_file(folder, number)):
            structure.adopt(read_versioned_json(path), np.zeros((0, 0), int))


def traces_file(folder: Path, iteration: int, part: int) -> Path:
    """Returns where a part of an iteration's plays is stored."""
    return folder / "traces" / f"{iteration:04d}-{part:04d}.npz"


def _states_file(folder: Path, number: int) -> Path:
    return folder / "states" / f"{number:04d}.json.gz"
