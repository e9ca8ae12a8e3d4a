"""Subgame-perfect equilibria, by backward induction over subgames.

A *piece* is a subgame whose inner subgames have been replaced by their values. The
pieces that start at one depth are independent, so they are solved together, as one
game that opens with a lottery between them.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..core.game import ExtensiveGame
from ..core.rules import CHANCE
from ..core.tree import Tree, ranges, subtree
from .answer import EXACT_TOLERANCE, Answer, Attempt, first_equilibrium
from .relative_regret import relative_losses

# More rounds of best responses spare a few more pieces the exact solvers.
_RESPONSE_ROUNDS = 12
# Small pieces share one call of a solver, up to about this many sequences in all.
_BUNDLE_SEQUENCES = 60


def subgame_roots(tree: Tree) -> np.ndarray:
    """Returns whether (N,) each node's subtree cuts through no information set."""
    sizes = tree.accumulate_up(np.ones(len(tree), np.intp), np.add)
    before = np.cumsum(sizes) - sizes
    steps = 1 + before - before[tree.first_child[tree.parent].clip(max=len(tree) - 1)]
    steps[0] = 0
    # In depth-first order a subtree is an interval, which has to hold whole sets.
    position = tree.accumulate_down(steps, np.add)
    nodes, sets = tree.decisions, tree.infoset[tree.decisions]
    extremes = []
    for combine in (np.minimum, np.maximum):
        of_set = position[tree.infoset_node]
        combine.at(of_set, sets, position[nodes])
        of_node = position.copy()
        of_node[nodes] = of_set[sets]
        extremes.append(tree.accumulate_up(of_node, combine))
    return (extremes[0] >= position) & (extremes[1] < position + sizes)


@dataclasses.dataclass(frozen=True, eq=False)
class _Pieces:
    """Some pieces under a common chance node.

    Attributes:
        game: The pieces; piece i starts at node i + 1.
        piece: (N,) the piece of each node.
        sequences: (S,) the whole game's sequence for each sequence.
    """

    game: ExtensiveGame
    piece: np.ndarray
    sequences: np.ndarray

    @property
    def sequence_piece(self) -> np.ndarray:
        tree = self.game.tree
        return self.piece[tree.infoset_node[tree.sequence_infoset]]

    def values(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns each piece's expected payoffs (pieces, P)."""
        game, leaves = self.game, self.game.tree.leaves
        weights = game.leaf_probabilities(behaviour) * game.tree.num_children[0]
        terms = game.utilities[leaves].T * weights
        return np.stack([np.bincount(self.piece[leaves], row) for row in terms], axis=1)


def _cut(game: ExtensiveGame, roots: np.ndarray, is_root: np.ndarray) -> _Pieces:
    """Returns the pieces at `roots`, with the game's utilities at inner roots."""
    whole = game.tree
    levels, counts = [roots], [whole.num_children[roots]]
    while counts[-1].any():
        levels.append(ranges(whole.first_child[levels[-1]], counts[-1]))
        counts.append(np.where(is_root[levels[-1]], 0, whole.num_children[levels[-1]]))
    nodes = np.concatenate([[0], *levels])
    children = np.concatenate([[len(roots)], *counts])
    parent = np.append(-1, np.repeat(np.arange(len(nodes)), children))
    player = np.append(CHANCE, whole.player[nodes[1:]])
    tree, infosets = subtree(whole.num_players, parent, player, whole.infoset[nodes])
    chance = game.chance[nodes]
    chance[1 : 1 + len(roots)] = 1 / len(roots)
    return _Pieces(
        ExtensiveGame(tree, chance, game.utilities[nodes], game.constant_sum),
        tree.accumulate_down(np.where(parent == 0, tree.rank, 0), np.add),
        ranges(whole.offsets[infosets], whole.num_actions[infosets]),
    )


def _pure_equilibria(
    pieces: _Pieces, behaviour: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Lets the players best-respond in turn, which settles most small pieces.

    It returns a behaviour, and the pieces in which it is not an equilibrium.
    """
    game, tree, piece = pieces.game, pieces.game.tree, pieces.sequence_piece
    count = tree.num_children[0]
    unsettled = np.ones(count, bool)
    players = np.unique(tree.infoset_player)
    seen: set[bytes] = set()
    while len(seen) < _RESPONSE_ROUNDS and behaviour.tobytes() not in seen:
        seen.add(behaviour.tobytes())
        for player in players:
            response = tree.pure(game.best_responses(behaviour))
            moving = unsettled[piece] & (tree.sequence_player == player)
            behaviour = np.where(moving, response, behaviour)
        losses = relative_losses(game, behaviour, game.shortfalls(behaviour))
        regrets = count * np.bincount(piece[tree.offsets], losses, count)
        unsettled = regrets > 0.01 * EXACT_TOLERANCE
        if not unsettled.any():
            break
    return behaviour, np.flatnonzero(unsettled)


def subgame_perfect(
    game: ExtensiveGame,
    attempts: Sequence[Attempt],
    start: np.ndarray,
    rng: np.random.Generator,
) -> Answer:
    """Solves every piece: in pure strategies if that is easy, or else by `attempts`."""
    tree = game.tree
    is_root = subgame_roots(tree)
    # Each solved subgame's value is written over its root's utilities in this copy.
    folded = dataclasses.replace(game, utilities=game.utilities.copy())
    behaviour = tree.uniform()
    answers: list[Answer] = []

    def solve(roots: np.ndarray) -> None:
        hard = _cut(folded, roots, is_root)
        answer = first_equilibrium(hard.game, attempts, start[hard.sequences], rng)
        if answer.converged or len(roots) == 1:
            answers.append(answer)
            behaviour[hard.sequences] = answer.behaviour
        else:  # One piece's payoffs may have drowned another's.
            for root in roots:
                solve(root[None])

    for level in reversed(tree.levels):
        is_inner = tree.num_children[level] > 0
        roots = level.start + np.flatnonzero(is_root[level] & is_inner)
        if not len(roots):
            continue
        pieces = _cut(folded, roots, is_root)
        own = pieces.sequences
        behaviour[own], unsettled = _pure_equilibria(pieces, start[own])
        sizes = np.bincount(pieces.sequence_piece, minlength=len(roots))[unsettled]
        bundles = np.cumsum(sizes) // _BUNDLE_SEQUENCES
        for bundle in np.unique(bundles):
            solve(roots[unsettled[bundles == bundle]])
        folded.utilities[roots] = pieces.values(behaviour[own])
    method = "+".join(["spe", *sorted({answer.method for answer in answers})])
    converged = all(answer.converged for answer in answers)
    return Answer(behaviour, game.nash_conv(behaviour), method, converged)
