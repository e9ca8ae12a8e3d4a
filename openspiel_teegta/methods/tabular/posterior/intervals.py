"""Intervals on a model's numbers, and on payoffs.

They are posterior intervals. A posterior is conditional on all plays, so it holds
however those were aimed. Its flat prior does not expect many moves of nearly the same
value, and so it overrates the one that was picked for its mean (selection bias).

Events are judged by their own counts. A prior that has learnt to expect fair dice
cannot be told by a few plays that one is slightly loaded, and would be too sure.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ....core.intervals import CONFIDENCE, Interval, around, normal_quantile
from ....core.rules import CHANCE
from ...noise import BIAS_AT_TIES, selection_bias
from .action_values import Errors
from .draws import Terms, draw_sums
from .estimate import Estimate

# The Monte Carlo error of a bound is then about 3% of its margin.
_PAYOFF_DRAWS = 2000
# Every iteration reports payoffs, so it takes fewer draws than a user's own query.
_FEW_DRAWS = 200
# In standard deviations: the selection bias among ten equal moves.
_MOST_BIAS = 1.5
# After this many equal payoffs, one that comes once in 30 plays has likely shown.
_SETTLED_PLAYS = 100


def utility_intervals(estimate: Estimate, confidence: float = CONFIDENCE) -> Interval:
    """Returns arrays (N, P), of which the rows of leaves count."""
    utilities = estimate.game.utilities
    margins = normal_quantile(confidence) * estimate.posterior.deviations(confidence)
    margins[:, is_unknowable(estimate)] = np.inf
    below, above = margins + (0 if estimate.beyond is None else estimate.beyond)
    low, high = estimate.means - below, estimate.means + above
    return Interval(utilities, np.minimum(low, utilities), np.maximum(high, utilities))


def chance_intervals(estimate: Estimate, confidence: float = CONFIDENCE) -> Interval:
    """Returns arrays (N,) on the probability of the edge into each node."""
    chance, outcomes = estimate.game.chance, estimate.dirichlet.node_outcome
    mean, variance = estimate.dirichlet.plain.moments
    edges = np.flatnonzero(np.append(variance, 0)[outcomes] > 1e-18)
    mean, variance = mean[outcomes[edges]], variance[outcomes[edges]]
    weight = mean * (1 - mean) / variance - 1
    low, high = chance.copy(), chance.copy()
    for ends, sign in ((low, -1), (high, 1)):
        level = (1 + sign * confidence) / 2
        ends[edges] = special.betaincinv(mean * weight, (1 - mean) * weight, level)
    return Interval(chance, np.minimum(low, chance), np.maximum(high, chance))


def payoff_interval(
    estimate: Estimate,
    realizations: Sequence[np.ndarray],
    confidence: float = CONFIDENCE,
    draws: int = _PAYOFF_DRAWS,
    learned: np.ndarray | None = None,
    bias: np.ndarray | float = 0.0,
) -> Interval:
    """Returns arrays (P,) for a profile, given as a realization (S + P,) a player.

    An estimate of plain means may be given `learned` utilities (N, P) to allow for,
    and any estimate a selection `bias` (P,).
    """
    game, players = estimate.game, len(realizations)
    tree = game.tree
    pairs = zip(realizations, tree.sequences, strict=True)
    reach = np.prod([own[sequences] for own, sequences in pairs], axis=0, dtype=float)
    onward = np.bincount(tree.parent[1:], reach[1:], len(tree))
    weights = np.where(tree.player >= 0, reach - onward, reach)
    nodes = np.flatnonzero((weights > 1e-12) & (can_end(estimate) | (tree.player >= 0)))
    is_unbounded = is_unknowable(estimate)[nodes].any()
    moved = nodes[tree.player[nodes] != CHANCE]
    owners = np.arange(players).repeat(len(nodes))
    ends, sizes = np.tile(nodes, players), np.tile(weights[nodes], players)
    terms = Terms(ends, owners, sizes, owners)
    plain = estimate.dirichlet.plain
    drawn = np.hstack([*draw_sums(estimate, plain, terms, players, draws, confidence)])
    shares = (weights * game.chance_reach)[moved]
    centre = shares @ game.utilities[moved]
    payoffs, low, high = around(centre, drawn, confidence, is_unbounded)
    beyond = estimate.beyond
    below, above = (0, 0) if beyond is None else shares @ beyond[:, moved]
    # Moves are picked for their high means, and the draws lie around those. Learned
    # estimates discount this selection bias, so the margins are laid around them too.
    learned = game.utilities if learned is None else learned
    discount = shares @ (learned - estimate.means)[moved]
    # The biases of a tree's many choices overlap, so theirs counts only up to a limit.
    bias = np.minimum(bias, _MOST_BIAS * drawn.std(axis=1))
    low = low + np.minimum(discount, -bias)
    high = high + np.maximum(discount, 0)
    return Interval(payoffs, low - below, high + above)


def solution_payoffs(
    estimate: Estimate, behaviour: np.ndarray, learned: np.ndarray | None
) -> Interval:
    """Returns the same for a behaviour (S,) whose moves were picked by their means."""
    tree = estimate.game.tree
    realization = tree.realization(behaviour)
    values = Errors(estimate, behaviour).action_values(realization)
    sets, played = tree.sequence_infoset, realization[: tree.num_sequences]
    chances = np.bincount(sets, values.chances * (behaviour > 0))
    rivals = np.bincount(sets, values.chances * (behaviour == 0) * values.variances)
    rivals = rivals * np.bincount(sets, played) ** 2 / np.maximum(1 - chances, 1e-9)
    variances = np.bincount(sets, played**2 * values.variances)
    biases = BIAS_AT_TIES * selection_bias(chances, variances, rivals)
    bias = np.bincount(tree.infoset_player, biases, tree.num_players)
    realizations = [realization] * tree.num_players
    return payoff_interval(
        estimate, realizations, CONFIDENCE, _FEW_DRAWS, learned, bias
    )


def can_end(estimate: Estimate) -> np.ndarray:
    """Returns whether (N,) each node is a leaf or an event with unseen outcomes."""
    dirichlet = estimate.dirichlet
    has_unseen = np.append(dirichlet.has_unseen, False)[dirichlet.node_event]
    return has_unseen | (estimate.game.tree.num_children == 0)


def is_unknowable(estimate: Estimate) -> np.ndarray:
    """Returns the nodes (N,) whose error has no scale, as all payoffs were alike.

    Only a leaf with many plays is then taken to have no error.
    """
    is_settled = estimate.is_measured & (estimate.plays >= _SETTLED_PLAYS)
    return ~is_settled & ~estimate.unvisited_variance.any()
