"""Compiles a pyspiel game to arrays. This is the only reader of a whole true game."""

import dataclasses
import sys

import numpy as np
import pyspiel

from ...activity import announce
from ...core.errors import InputError
from ...core.game import ExtensiveGame
from ...core.rules import CHANCE, TERMINAL, InformationState
from ...core.tree import Tree, breadth_first
from .enumerated import EnumeratedStructure
from .games import constant_sum, game_name, key_reader, load_game, samples_internally
from .lazy import imperfect_recall

MAX_NODES = 1_000_000
_MAX_KEY_CHARACTERS = 500_000_000
# When the sequential test of size stops. A lower `_SURE` refuses a listable game more
# often. Giving up sooner only leaves a large game to the slower listing.
_MOST_DESCENTS, _HOPELESS, _SURE = 40, 1e-3, 1e5


class TooLargeError(InputError):
    """The game's tree cannot be listed."""


def _too_large(name: str) -> TooLargeError:
    limit = f"the limit is {MAX_NODES:,} nodes"
    return TooLargeError(f"{name} is too large to enumerate ({limit})")


@dataclasses.dataclass(frozen=True, eq=False)
class TrueGame:
    """A game split into what the analyst may know and what it may not."""

    structure: EnumeratedStructure
    numbers: ExtensiveGame


def compile_game(game: "pyspiel.Game | str | TrueGame") -> TrueGame:
    """Lists a game's tree. A game that is already compiled is returned as it is.

    Raises:
        TooLargeError: The tree has more than `MAX_NODES` nodes.
        InputError: The game is unsupported, or has imperfect recall.
    """
    if isinstance(game, TrueGame):
        return game
    game = load_game(game)
    if samples_internally(game):
        cause = f"{game_name(game)} samples its chance events internally"
        raise TooLargeError(f"{cause}, so there is no tree to enumerate")
    if _surely_too_large(game):
        raise _too_large(game_name(game))
    return _Listing(game).true_game()


def _surely_too_large(game: pyspiel.Game) -> bool:
    """Returns whether a few random descents put the tree past the limit.

    Summing the products of the branching factors along a descent gives an unbiased
    estimate of the number of nodes (Knuth). Within the limit, a bet of half of one's
    wealth on each estimate's ratio to the limit is at best fair, and so hardly ever
    makes one `_SURE` times as rich. The larger the game, the fewer descents that takes.
    """
    rng, wealth = np.random.default_rng(0), 1.0
    for _ in range(_MOST_DESCENTS):
        state, width, nodes = game.new_initial_state(), 1, 1
        enough = 2 * MAX_NODES * _SURE / wealth
        while nodes < enough and (actions := state.legal_actions()):
            width *= len(actions)
            nodes += width
            state.apply_action(actions[rng.integers(len(actions))])
        wealth *= (1 + nodes / MAX_NODES) / 2
        if not _HOPELESS < wealth < _SURE:
            break
    return wealth >= _SURE


class _Listing:
    """The nodes of a game, in the order of a depth-first walk."""

    def __init__(self, game: pyspiel.Game) -> None:
        self._game, self._key = game, key_reader(game)
        self._name = game_name(game)
        self._rows: list[tuple[int, int, int, int, float]] = []
        self._names: list[str] = []
        self._returns: dict[int, list[float]] = {}
        self._infosets: dict[tuple[int, str], int] = {}
        self._states: list[InformationState] = []
        self._state_names: list[list[str]] = []
        self._characters = 0
        announce(lambda: f"listing the tree of {self._name}: {len(self._rows):,} nodes")

        stack = [(None, -1, -1, "", 1.0)]
        while stack:
            above, parent, action, name, chance = stack.pop()
            state = game.new_initial_state() if above is None else above.child(action)
            node, player, infoset = len(self._rows), state.current_player(), -1
            if player >= 0:
                infoset = self._infoset(state, player)
                actions = self._states[infoset].actions
                pairs = zip(actions, self._state_names[infoset], strict=True)
                stack += [(state, node, a, name, 1.0) for a, name in pairs][::-1]
            elif player == CHANCE:
                stack += [
                    (state, node, a, sys.intern(state.action_to_string(CHANCE, a)), p)
                    for a, p in state.chance_outcomes()[::-1]
                ]
            else:
                player = TERMINAL
                self._returns[node] = state.returns()
            self._rows.append((parent, player, infoset, action, chance))
            self._names.append(name)
            if node + len(stack) >= MAX_NODES or self._characters > _MAX_KEY_CHARACTERS:
                raise _too_large(self._name)

    def _infoset(self, state: pyspiel.State, player: int) -> int:
        key = self._key(state, player)
        actions = tuple(state.legal_actions())
        infoset = self._infosets.setdefault((player, key), len(self._states))
        if infoset == len(self._states):
            self._characters += len(key)
            self._states.append(InformationState(player, key, actions))
            names = [sys.intern(state.action_to_string(player, a)) for a in actions]
            self._state_names.append(names)
        elif actions != self._states[infoset].actions:
            raise InputError(
                f"{self._name} has imperfect recall or a faulty information state: "
                f"player {player} has different legal actions at two nodes that "
                f"both look like {key[:200]!r}"
            )
        return infoset

    def true_game(self) -> TrueGame:
        """Returns the listing as arrays, once its recall has been checked."""
        players = self._game.num_players()
        columns = zip(*self._rows, strict=True)
        parent, player, infoset, action, chance = map(np.array, columns)
        utilities = np.zeros((len(parent), players))
        utilities[list(self._returns)] = list(self._returns.values())
        if not np.isfinite(utilities).all():
            raise InputError(f"{self._name} has a payoff that is not a finite number")
        order, parent = breadth_first(parent)
        tree = Tree(players, parent, player[order], infoset[order])
        action = action[order]
        if not np.diff(np.sort(parent * (np.ptp(action) + 1) + action)).all():
            raise InputError(
                f"{self._name} has a node with two actions or outcomes of the same "
                "id. In a game from .efg text, give them different names"
            )
        if len(forgetful := tree.forgetful_nodes()):
            state = self._states[tree.infoset[forgetful[0]]]
            raise imperfect_recall(self._name, state.player, state.key)

        moves = [(state, a) for state in self._states for a in state.actions]
        for state, last in zip(self._states, tree.infoset_parent.tolist(), strict=True):
            state.previous = moves[last] if last < len(moves) else None
        total = constant_sum(self._game)
        # The .efg parser declares any game with tiny payoffs constant-sum.
        at_leaves = utilities[list(self._returns)]
        if np.ptp(at_leaves.sum(axis=1)) > 1e-4 * np.abs(at_leaves).max():
            total = None
        names = [self._names[node] for node in order.tolist()]
        return TrueGame(
            EnumeratedStructure(self._name, tree, self._states, action, names, total),
            ExtensiveGame(tree, chance[order], utilities[order], total),
        )
