"""Counterfactual regret, relative to the local payoff range where it arises.

A player's whole range is no measure of that: a large payoff after another event, or a
penalty that nobody incurs, would hide any mistake. An information set's *local range*
is that of the utilities that the solution and a best response lead to from there.
"""

import numpy as np

from ..core.game import ExtensiveGame
from ..core.scales import ROUNDING

# A set's scale is this many times its local range, and at most its player's whole one.
_LEEWAY = 10
# An action does not count if it is played less often than this share of the likeliest.
_RARE = 0.01


def relative_losses(
    game: ExtensiveGame, behaviour: np.ndarray, shortfalls: np.ndarray
) -> np.ndarray:
    """Returns the regret (I,) that arises at each set, over that set's scale."""
    tree, scales = game.tree, game.scales
    losses = shortfalls * tree.realization(behaviour)[: len(behaviour)]
    losses = np.add.reduceat(losses, tree.offsets)
    if not losses.any():
        return losses
    whole, grain, typical = (each[tree.infoset_player] for each in scales)
    ends = _extremes(game, behaviour, shortfalls == 0)
    ends[:, np.isinf(ends[0])] = 0
    ranges, widest = ends.sum(axis=0), np.zeros(tree.num_players)
    # Where only rare actions lose anything, the player's other ranges are the measure.
    np.maximum.at(widest, tree.infoset_player, ranges)
    ranges = np.where(ranges > 0, ranges, widest[tree.infoset_player])
    rounding = ROUNDING * np.maximum(np.abs(ends).max(axis=0), typical)
    scale = np.minimum(_LEEWAY * np.maximum(ranges, grain), whole)
    return np.maximum(losses - rounding, 0) / scale


def _extremes(
    game: ExtensiveGame, behaviour: np.ndarray, is_best: np.ndarray
) -> np.ndarray:
    """Returns (2, I) the highest utility after each set, and minus the lowest."""
    tree = game.tree
    likeliest = np.maximum.reduceat(behaviour, tree.offsets)[tree.sequence_infoset]
    is_usual = behaviour >= _RARE * likeliest
    allows = tree.realization(is_usual)[tree.leaf_sequences]
    is_met = allows.sum(axis=0) - allows == tree.num_players - 1
    is_met &= game.chance_reach[tree.leaves] > 0
    utilities = game.utilities[tree.leaves].T[is_met]
    result = np.empty((2, len(tree.offsets)))
    for row, values in zip(result, (utilities, -utilities), strict=True):
        ends = np.full(len(behaviour) + tree.num_players, -np.inf)
        np.maximum.at(ends, tree.leaf_sequences[is_met], values)
        for layer in reversed(tree.layers):
            own = layer.sequences
            options = np.where(is_usual[own] | is_best[own], ends[own], -np.inf)
            best = np.maximum.reduceat(options, layer.starts)
            row[tree.sequence_infoset[own[layer.starts]]] = best
            np.maximum.at(ends, layer.parents, best)
    return result
