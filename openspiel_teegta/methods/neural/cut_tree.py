"""The openings that many plays share, as rules that need no game."""

import dataclasses

import numpy as np

from ...core.plays import NOTHING, distinct_rows
from ...core.rules import CHANCE, TERMINAL, UNNAMED, InformationState, Rules
from ...core.turns import OPENING, Turns
from .replay import Replay

MAX_NODES = 2000
"""Past this size a history needs more than two plays for the tree to go on from it."""

History = tuple[int, ...]
_LastMoves = dict[int, tuple[InformationState, int]]


@dataclasses.dataclass
class Names:
    """What plays have shown of the game's words.

    Attributes:
        keys: By their codes, the information state strings that were met twice.
        moves: By mover and action, its name, or None if that depends on the state.
    """

    keys: dict[int, str] = dataclasses.field(default_factory=dict)
    moves: dict[tuple[int, int], str | None] = dataclasses.field(default_factory=dict)


class CutTree(Rules):
    """A node is a history. One that too few plays have met counts as terminal.

    Attributes:
        leaves: The histories at which the tree stops.
        leaf: (n,) each play's, as an index of those.
        endings: Those of them at which the play ends too.
        turn: By player and information state string, a turn that was played there.
    """

    def __init__(self, openings: np.ndarray, replay: Replay, names: Names) -> None:
        self.num_players, self._names = replay.payoffs.shape[1], names
        depths = _depths(openings)
        is_kept = np.arange(depths.max()) < depths[:, None]
        cut = np.where(is_kept, openings[:, : depths.max()], NOTHING)
        rows, self.leaf = distinct_rows(cut)
        examples = np.empty(len(rows), np.intp)
        examples[self.leaf] = np.arange(len(cut))
        self.leaves = [tuple(row[row != NOTHING].tolist()) for row in rows]
        lengths = (openings[examples] != NOTHING).sum(axis=1)
        pairs = zip(self.leaves, lengths.tolist(), strict=True)
        self.endings = {
            leaf
            for leaf, length in pairs
            if len(leaf) == length < OPENING and leaf[-1] != UNNAMED
        }
        self.turn: dict[tuple[int, str], int] = {}
        self._inner: dict[History, InformationState | None] = {}
        self._states: dict[tuple[int, str], InformationState] = {}
        for history, play in zip(self.leaves, examples, strict=True):
            self._follow(history, replay.turns, replay.turns.rows(np.array([play])))

    @property
    def states(self) -> list[InformationState]:
        """The tree's information states."""
        return list(self._states.values())

    def root(self) -> History:
        """Returns the empty history."""
        return ()

    def child(self, node: History, action: int) -> History:
        """Returns a history that is one step longer."""
        return (*node, action)

    def player(self, node: History) -> int:
        """Returns who moves, or `CHANCE`, or `TERMINAL` where the tree stops."""
        if node not in self._inner:
            return TERMINAL
        state = self._inner[node]
        return state.player if state else CHANCE

    def num_outcomes(self, node: History) -> int:
        """Returns 0, as plays do not tell."""
        return 0

    def state(self, node: History) -> InformationState:
        """Returns what the mover knows."""
        state = self._inner[node]
        assert state
        return state

    def action_name(self, node: History, action: int) -> str:
        """Returns an action's name, or its id if it has several."""
        return self._names.moves.get((self.player(node), action)) or str(action)

    def _follow(self, history: History, turns: Turns, rows: np.ndarray) -> None:
        by_step = dict(zip(turns.steps[rows].tolist(), rows.tolist(), strict=True))
        last: _LastMoves = {}
        for step, action in enumerate(history):
            node = history[:step]
            if node not in self._inner:
                self._inner[node] = None
                if step in by_step:
                    self._inner[node] = self._state(node, turns, by_step[step], last)
            if state := self._inner[node]:
                last[state.player] = state, action

    def _state(
        self, node: History, turns: Turns, row: int, last: _LastMoves
    ) -> InformationState:
        player, key = int(turns.players[row]), self._names.keys[int(turns.codes[row])]
        if (player, key) not in self._states:
            actions = tuple(np.flatnonzero(np.unpackbits(turns.legal[row])).tolist())
            before = last.get(player)
            state = InformationState(player, key, actions, before, history=node)
            self._states[player, key], self.turn[player, key] = state, row
        return self._states[player, key]


def _depths(openings: np.ndarray) -> np.ndarray:
    """Returns how many steps (n,) of each play are in the tree. The first always is."""
    # For each edge, the plays through the node above it, which have to be enough.
    above = np.zeros(openings.shape, np.int32)
    edges, going = [], np.arange(len(openings))
    numbers = np.zeros(len(openings), np.int64)
    plays = np.full(len(openings), max(len(openings), 2))
    for step, actions in enumerate(openings.T):
        goes_on = (plays > 1) & (actions[going] != NOTHING)
        going, plays, numbers = going[goes_on], plays[goes_on], numbers[goes_on]
        above[going, step] = plays
        pairs = numbers * (int(actions.max()) + 2) + actions[going]
        _, firsts, numbers, counts = np.unique(pairs, True, True, True)
        edges.append(plays[firsts])
        plays = counts[numbers]
    every = np.sort(np.concatenate(edges))
    least = every[-MAX_NODES] if len(every) >= MAX_NODES else 1
    return (above > least).sum(axis=1).clip(1)
