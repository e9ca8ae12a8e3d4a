"""The black box around a pyspiel game, and its two engines, which agree in law."""

import dataclasses
import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
import pyspiel

from ...core.errors import InputError, check_integer, check_non_negative
from ...core.events import Events, EventsLike, parse_events, resolve_events
from ...core.plays import NOTHING, Traces, padded
from ...core.rules import CHANCE, TERMINAL, Profile, Strategy, Structure
from ...core.simulator import Play, Seed
from ...core.strategies import StrategyCache, action_rank, drawn
from ...core.turns import is_learned
from .games import game_name, load_game, samples_internally
from .lazy import Cursor, LazyStructure
from .lockstep import Rollouts, side_by_side
from .recipes import Portable
from .true_game import TooLargeError, TrueGame, compile_game

DEFAULT_NOISE_VARIANCE = 0.1


class GameSimulator:
    """A `Simulator` that shows only reported events and noisy payoffs of a game.

    A payoff is the player's return, which includes rewards along the way, plus
    independent Gaussian noise. Learned policies also get the sum of the rewards
    before each turn, with as much noise.

    Args:
        game: A pyspiel game, or a string that `pyspiel.load_game` takes.
        noise_variance: The variance of the noise.
        events: The events to report: "all", "none", or positions such as [1, 2].
            A game that samples its events internally reports none.
        compiled: Whether to compile a game that is small enough to arrays.
            Otherwise every play steps through pyspiel states.

    Raises:
        InputError: The game or a setting is unsuitable.
    """

    def __init__(
        self,
        game: "pyspiel.Game | str | TrueGame",
        *,
        noise_variance: float = DEFAULT_NOISE_VARIANCE,
        events: EventsLike = "all",
        compiled: bool = True,
    ) -> None:
        self.noise_variance = check_non_negative("noise_variance", noise_variance)
        self.plays, self.is_too_large = 0, False
        if not isinstance(game, TrueGame):
            game = load_game(game)
            try:
                game = compile_game(game) if compiled else game
            except TooLargeError:
                self.is_too_large = True
        self._engine: ArrayEngine | SteppingEngine
        if isinstance(game, TrueGame):
            self.events = resolve_events(game.structure, events)
            self._engine = ArrayEngine(game, self.events)
        else:
            self.events = parse_events(events)
            if samples_internally(game):
                if self.events:
                    cause = f"{game_name(game)} samples its chance events internally"
                    raise InputError(f"{cause}, so none can be reported")
                self.events = ()
            self._engine = SteppingEngine(game, self.events)
        self.structure: Structure = self._engine.structure
        self.batch_size = self._engine.batch_size

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"structure": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, structure=state["_engine"].structure)

    def sample(self, profile: Profile, count: int, seed: Seed) -> Traces:
        """Plays a profile `count` times. The same seed gives the same traces."""
        if len(profile) != self.structure.num_players:
            wanted = f"{self.structure.num_players} strategies, not {len(profile)}"
            raise InputError(f"a profile of {self.structure.name} needs {wanted}")
        count = check_integer("count", count, 1)
        rng = np.random.default_rng(seed)
        observations, utilities, turns = self._engine.sample(profile, count, rng)
        self.plays += count
        payoffs = self._noisy(utilities, rng)
        if turns and turns.earned.size:
            # Exact rewards would give away the true payoffs.
            earned = self._noisy(turns.earned, rng).astype(np.float32)
            turns = dataclasses.replace(turns, earned=earned)
        return Traces(profile, observations, payoffs, self.events, turns=turns)

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        """Plays once, asking the strategies turn by turn."""
        observations, utilities = self._engine.play(profile, rng)
        self.plays += 1
        return observations, self._noisy(utilities, rng)

    def _noisy(self, utilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        deviation = math.sqrt(self.noise_variance)
        return utilities + rng.normal(0, deviation, utilities.shape)


class ArrayEngine:
    """Draws a batch of leaves at once from a compiled game."""

    batch_size = 100_000

    def __init__(self, game: TrueGame, events: Events) -> None:
        self.structure, self._events = game.structure, events
        self._tree = game.structure.tree
        self._chance: list[float] = game.numbers.chance.tolist()
        self._utilities = game.numbers.utilities
        self._leaf_chance = game.numbers.chance_reach[self._tree.leaves]
        self._leaf_rank = np.cumsum(self._tree.player == TERMINAL) - 1
        self._open_leaves = StrategyCache(self._find_open_leaves)

    def sample(
        self, profile: Profile, count: int, rng: np.random.Generator
    ) -> Rollouts:
        """Returns `count` plays."""
        possible = self._open_leaves(0, profile[0])
        for player in range(1, len(profile)):
            possible = possible * self._open_leaves(player, profile[player])
        leaves = possible.nonzero()[0]
        cumulative = (self._leaf_chance[leaves] * possible[leaves]).cumsum()
        draws = rng.random(count) * cumulative[-1]
        ends = leaves[cumulative.searchsorted(draws, side="right")]
        utilities = self._utilities.take(self._tree.leaves[ends], axis=0)
        return self._observations.take(ends, axis=0), utilities, None

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        """Returns one play, asking the strategies turn by turn."""
        structure, node = self.structure, 0
        while (player := structure.player(node)) != TERMINAL:
            children = structure.children(node)
            if player == CHANCE:
                probabilities = self._chance[children.start : children.stop]
                rank = drawn(enumerate(probabilities), rng.random())
            else:
                state = structure.state(node)
                rank = action_rank(state, profile[player](state), rng.random)
            node = children[rank]
        return self._observations[self._leaf_rank[node]], self._utilities[node]

    def _find_open_leaves(self, player: int, strategy: Strategy) -> np.ndarray:
        played = self.structure.played(player, strategy)
        return played[self._tree.leaf_sequences[player]]

    @cached_property
    def _observations(self) -> np.ndarray:
        """(leaves, width) what is reported of a play that ends at each leaf."""
        tree, structure = self._tree, self.structure
        if self._events is None:
            width = len(tree.levels) - 1
            column = tree.accumulate_down(np.ones(len(tree), np.intp), np.add) - 2
        else:
            width = len(self._events)
            columns = np.full(structure.events_before.max() + 1, -1)
            columns[list(self._events)] = np.arange(width)
            is_outcome = tree.player[tree.parent] == CHANCE
            column = np.where(is_outcome, columns[structure.events_before], -1)
        dtype = np.min_scalar_type(-1 - int(abs(structure.action).max()))
        table = np.full((len(tree.leaves), width), NOTHING, dtype)
        rows, nodes = np.arange(len(tree.leaves)), tree.leaves
        while len(rows := rows[nodes > 0]):
            nodes = nodes[nodes > 0]
            shown = column[nodes] >= 0
            table[rows[shown], column[nodes[shown]]] = structure.action[nodes[shown]]
            nodes = tree.parent[nodes]
        return table


class SteppingEngine:
    """Steps through pyspiel states."""

    batch_size = 1000

    def __init__(self, game: pyspiel.Game, events: Events) -> None:
        self._game, self.structure, self._events = game, LazyStructure(game), events
        self._reseeds = samples_internally(game) and "rng_seed" in game.get_parameters()
        if samples_internally(game) and not self._reseeds:
            warnings.warn(
                f"{self.structure.name} samples its chance events internally and has "
                "no rng_seed parameter, so the seed does not decide them",
                stacklevel=2,
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return SteppingEngine, (Portable(self._game), self._events)

    def sample(
        self, profile: Profile, count: int, rng: np.random.Generator
    ) -> Rollouts:
        """Returns `count` plays."""
        if is_learned(profile) and self._events is None:
            return side_by_side(self._game, profile, count, rng)
        plays = (self.play(profile, rng) for _ in range(count))
        rows, utilities = zip(*plays, strict=True)
        return padded(rows), np.array(utilities), None

    def play(self, profile: Profile, rng: np.random.Generator) -> Play:
        """Returns one play."""
        game = self._game
        if self._reseeds:
            parameters = game.get_parameters() | {"rng_seed": int(rng.integers(2**31))}
            game = pyspiel.load_game(game.get_type().short_name, parameters)
        cursor, history, structure = Cursor(game), [], self.structure
        outcomes: dict[int, int] = {}
        # Only a play that reports its history is of use to a tree of the game's moves.
        node = structure.root() if self._events is None else None
        while not cursor.spiel.is_terminal():
            state = None
            if cursor.spiel.is_chance_node():
                action = drawn(cursor.spiel.chance_outcomes(), rng.random())
                outcomes[len(outcomes) + 1] = action
            else:
                state = structure.meet(cursor.state())
                move = profile[state.player](state)
                action = state.actions[action_rank(state, move, rng.random)]
            if node:
                structure.passed(node, cursor.spiel, state)
            cursor.apply(action, state)
            if node:
                node = structure.reached(node, action, cursor.spiel.current_player())
            history.append(action)
        if self._events is not None:
            history = [outcomes.get(event, NOTHING) for event in self._events]
        return history, np.array(cursor.spiel.returns())
