"""The structure of a game that is small enough to list."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from ...core.behaviour import Behaviour
from ...core.rules import (
    CHANCE,
    InformationState,
    Strategy,
    Structure,
    Tables,
    numbered_players,
)
from ...core.strategies import StrategyCache, TableStrategy, action_rank, chances
from ...core.tree import Tree, ranges


class EnumeratedStructure(Structure):
    """A `Structure` whose nodes are the indices of a `Tree`.

    Attributes:
        tree: The shape.
        action: (N,) the action or outcome that leads to each node.
        choices: Maps a player and a strategy to a boolean behaviour (S,), which is
            false at the other players' sets. It has probabilities instead if the
            strategy draws any move.
        played: The same as a realization (S + P,).
    """

    def __init__(
        self,
        name: str,
        tree: Tree,
        states: Sequence[InformationState],
        action: np.ndarray,
        action_names: Sequence[str],
        constant_sum: float | None,
    ) -> None:
        self.name = name
        self.num_players = tree.num_players
        self.player_names = numbered_players(tree.num_players)
        self.constant_sum = constant_sum
        self.tree, self._states, self.action = tree, states, action
        self.num_nodes = len(tree)
        self.num_events = int(self.events_before.max())
        self._action_names = action_names
        owners = tree.infoset_player
        self._infosets = [np.flatnonzero(owners == p) for p in range(tree.num_players)]
        self.choices = StrategyCache(self._choices)
        self.played = StrategyCache(self._played)
        # Lists are several times faster than arrays for one element at a time.
        self._actions: list[int] = action.tolist()
        self._players: list[int] = tree.player.tolist()
        self._infoset: list[int] = tree.infoset.tolist()
        self._first: list[int] = [*tree.first_child.tolist(), len(tree)]

    @property
    def states(self) -> Sequence[InformationState]:
        """The information state of each information set."""
        return self._states

    def known(self, player: int, key: str) -> InformationState:
        """Returns the state with this information state string."""
        return self._states[self.index[player, key]]

    def root(self) -> int:
        """Returns node 0."""
        return 0

    def child(self, node: int, action: int) -> int:
        """Returns the node that an action or a chance outcome leads to."""
        return self._actions.index(action, self._first[node], self._first[node + 1])

    def children(self, node: int) -> range:
        """Returns a node's children, in the order of its actions."""
        return range(self._first[node], self._first[node + 1])

    def player(self, node: int) -> int:
        """Returns who moves at a node, or `CHANCE` or `TERMINAL`."""
        return self._players[node]

    def num_outcomes(self, node: int) -> int:
        """Returns how many outcomes an event has."""
        return len(self.children(node))

    def edges(self, node: int) -> Sequence[int]:
        """Returns all actions or outcomes at a node."""
        return self._actions[self._first[node] : self._first[node + 1]]

    def infoset(self, node: int) -> int:
        """Returns the index of a node's information set."""
        return self._infoset[node]

    def state(self, node: int) -> InformationState:
        """Returns what the player who moves at a node knows."""
        return self._states[self._infoset[node]]

    def action_name(self, node: int, action: int) -> str:
        """Returns the readable name of an action or outcome at a node."""
        return self._action_names[self.child(node, action)]

    def action_key(self, state: InformationState, action: int) -> str:
        """Returns the action's id."""
        return str(action)

    def move_name(self, state: InformationState, action: int) -> str:
        """Returns the action's readable name."""
        infoset = self.index[state.player, state.key]
        return self.action_name(self.tree.infoset_node[infoset], action)

    def fingerprint(self, player: int, strategy: Strategy) -> Hashable:
        """Returns the sequences that the strategy plays, packed into bytes."""
        played = self.played(player, strategy)
        return (np.packbits(played) if played.dtype == bool else played).tobytes()

    @cached_property
    def events_before(self) -> np.ndarray:
        """(N,) the number of chance events on the way to each node."""
        is_event = (self.tree.player == CHANCE).astype(np.intp)
        return self.tree.accumulate_down(is_event, np.add) - is_event

    @cached_property
    def index(self) -> dict[tuple[int, str], int]:
        """The information set of each player and information state string."""
        return {(state.player, state.key): i for i, state in enumerate(self.states)}

    def strategy(self, player: int, ranks: np.ndarray) -> TableStrategy:
        """Returns the player's strategy of taking action `ranks[i]` at set i."""
        infosets = self._infosets[player]
        states = (self._states[i] for i in infosets.tolist())
        pairs = zip(states, ranks[infosets].tolist(), strict=True)
        return TableStrategy({state.key: state.actions[rank] for state, rank in pairs})

    def tables(self, weights: np.ndarray) -> Tables:
        """Returns weights (S,) as probabilities, at the sets where any is positive."""
        tree = self.tree
        tables: Tables = [{} for _ in range(self.num_players)]
        probabilities = tree.behaviour(weights, np.zeros(len(weights)))
        for sequence in np.flatnonzero(probabilities).tolist():
            state = self.states[tree.sequence_infoset[sequence]]
            row = tables[state.player].setdefault(state.key, {})
            action = state.actions[tree.sequence_rank[sequence]]
            row[action] = float(probabilities[sequence])
        return tables

    def _choices(self, player: int, strategy: Strategy) -> np.ndarray:
        tree, infosets = self.tree, self._infosets[player]
        result = np.zeros(tree.num_sequences, bool)
        if isinstance(strategy, TableStrategy):
            # A table's entries are looked up at once, and its default is known.
            listed, sequences = self._table_sequences(player, strategy)
            if len(listed) < len(infosets):
                result = self.choices(player, strategy.default).copy()
                result[ranges(tree.offsets[listed], tree.num_actions[listed])] = False
            result[sequences] = True
            if len(sequences) == len(listed):
                return result
            infosets = listed  # Some action is illegal, and is named below.
        states = (self._states[i] for i in infosets.tolist())
        offsets = tree.offsets[infosets].tolist()
        shares = {
            offset + action_rank(state, action): share
            for offset, state in zip(offsets, states, strict=True)
            for action, share in chances(state, strategy(state)).items()
        }
        if len(shares) > len(infosets):
            result = result.astype(float)
        result[list(shares)] = list(shares.values())
        return result

    def _table_sequences(
        self, player: int, table: TableStrategy
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the sets that a table lists, and the sequences of its legal moves."""
        tree, index = self.tree, self.index
        found = [index.get((player, key), -1) for key in table.actions]
        sets = np.array(found, np.intp)
        actions = np.array(list(table.actions.values()))[sets >= 0]
        sets = sets[sets >= 0]
        sizes = tree.num_actions[sets]
        options = ranges(tree.offsets[sets], sizes)
        is_taken = self.action[tree.sequence_node[options]] == actions.repeat(sizes)
        return sets, options[is_taken]

    def _played(self, player: int, strategy: Strategy) -> np.ndarray:
        return self.tree.realization(self.choices(player, strategy))


def tabulate(
    structure: EnumeratedStructure, profile: Sequence[Behaviour]
) -> np.ndarray:
    """Returns a profile as a behaviour array (S,) of the structure's tree."""
    tree = structure.tree
    votes, otherwise = np.zeros(tree.num_sequences), np.zeros(tree.num_sequences)
    for player, behaviour in enumerate(profile):
        if behaviour.hedge:
            otherwise += tree.uniform() * (tree.sequence_player == player)
        else:
            otherwise += structure.choices(player, behaviour.strategies[-1])
        mixture = zip(behaviour.strategies, behaviour.weights, strict=True)
        for strategy, weight in mixture:
            if weight > 0:
                votes += weight * structure.played(player, strategy)[: len(votes)]
    result = tree.behaviour(votes, otherwise).tolist()
    offsets = tree.offsets.tolist()
    for player, behaviour in enumerate(profile):
        for key, listed in behaviour.table.items():
            infoset = structure.index[player, key]
            actions = structure.states[infoset].actions
            for sequence, action in enumerate(actions, offsets[infoset]):
                result[sequence] = listed.get(action, 0.0)
    return np.array(result)
