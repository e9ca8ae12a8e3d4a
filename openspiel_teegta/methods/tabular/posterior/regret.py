"""Posterior intervals on regret: against the model's strategies, and against all.

In every draw from the posterior the responses are chosen anew while the behaviour
stays, so whatever it owes to selection bias counts against it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....core.intervals import CONFIDENCE, Interval, around
from ....core.rules import CHANCE
from ....core.scales import ROUNDING
from .chance import ChancePosterior
from .draws import Terms, draw_sums
from .estimate import Estimate
from .intervals import can_end, is_unknowable
from .unexplored import Unexplored, UnexploredMove

# A sum over many states is close to normal, so a large model needs few draws.
_CELLS, _LEAST_DRAWS, _MOST_DRAWS = 60_000, 48, 300
# See `_is_hasty`: a move's plays, all plays, and a bound in standard deviations of the
# utilities. Higher limits withhold more bounds, of which fewer would have been wrong.
_LEAST_PLAYS, _FEW_PLAYS, _FEW_IN_ALL, _SMALL_BOUND = 3, 15, 100, 0.25
# See `_cautious_posterior`. More shrinkage narrows the bound, and risks its coverage.
_LEAST_REACH = 0.1


class RegretBounds(NamedTuple):
    """The `restricted` and `true` intervals of `Regrets`, with what limits them.

    Attributes:
        blocking: What leaves the true regret without an upper bound, if a move does.
        least_played: The likely move that has had the fewest plays.
        is_settled: Whether those are enough.
        untried: How many untried moves its upper bound has to guess at, and the most
            probability with which a player can get to one.
    """

    restricted: Interval
    true: Interval
    blocking: UnexploredMove | None
    least_played: UnexploredMove | None = None
    is_settled: bool = True
    untried: tuple[int, float] = (0, 0.0)


def regret_intervals(
    estimate: Estimate,
    behaviour: np.ndarray,
    regret: float,
    strategies: Sequence[np.ndarray],
    recombine: bool = True,
) -> RegretBounds:
    """Returns the intervals of a behaviour (S,) with this `regret` in the model.

    Each player's `strategies` (k, S + P) may leave the tree. If they `recombine`, the
    restricted regret is also against any others that are made up of the model's moves.
    """
    unexplored = Unexplored(estimate, behaviour)
    blocking = unexplored.blocking() if estimate.holds_moves else None
    is_bounded = estimate.holds_moves and blocking is None
    optimistic = unexplored.optimistic_values() if is_bounded else None
    values = _Values(estimate, behaviour, strategies)
    dirichlet = _cautious_posterior(estimate, unexplored.reach.max(axis=0))
    draws = int(np.clip(_CELLS // values.size, _LEAST_DRAWS, _MOST_DRAWS))
    blocks = draw_sums(estimate, dirichlet, values.terms, values.size, draws)
    within, beyond = np.hstack([values.gains(b, recombine, optimistic) for b in blocks])

    is_unknown = is_unknowable(estimate)[values.terms.nodes].any()
    _, low, high = around(np.array(regret), within, CONFIDENCE, is_unknown)
    # Noise raises a maximum. The same plays cannot show that their own equilibrium
    # has regret, so the lower bound mirrors the upper one. It then hardly ever misses,
    # and the true regret's upper bound may take the whole 5%.
    low = np.maximum(np.minimum(low, 2 * regret - high), 0)
    upper = around(np.array(regret), beyond, 2 * CONFIDENCE - 1, is_unknown).high
    least = unexplored.least_played()
    is_settled = not (is_bounded and least and least.plays < unexplored.floor.needed)
    is_hasty = not is_settled and least and _is_hasty(estimate, least.plays, upper)
    if is_hasty or (optimistic and not estimate.unvisited_variance.any()):
        is_bounded = False
    upper = upper if is_bounded else np.array(np.inf)
    restricted = Interval(np.array(regret), low, np.minimum(high, upper))
    true = restricted._replace(high=upper)
    untried = unexplored.untried() if is_bounded else (0, 0.0)
    return RegretBounds(restricted, true, blocking, least, is_settled, untried)


def _is_hasty(estimate: Estimate, plays: int, upper: np.ndarray) -> bool:
    """Returns whether a bound rests too much on a likely move with so few plays.

    A small one rules that move out. That is safe only where the plays have shown that
    noise is the same everywhere.
    """
    is_small = upper < _SMALL_BOUND * np.sqrt(estimate.unvisited_variance).max()
    may_differ = estimate.plays[0] < _FEW_IN_ALL or estimate.has_unequal_noise
    return plays < _LEAST_PLAYS or bool(plays < _FEW_PLAYS and is_small and may_differ)


def _cautious_posterior(estimate: Estimate, reach: np.ndarray) -> ChancePosterior:
    """Returns a posterior that takes no event for fair that matters by itself.

    Regret adds up over many rare events, so for those it is enough that the learnt
    prior is right on the whole. An event that a player can get to often goes by its
    own counts.
    """
    is_event = estimate.game.tree.player == CHANCE
    return estimate.dirichlet.plain_at(
        np.flatnonzero(is_event & (reach >= _LEAST_REACH))
    )


class _Values:
    """What each player gets from each of its sequences, against a behaviour.

    The sums are the sequences that the others' moves leave open, then the empty ones,
    then the information sets at which one of the strategies leaves the tree.

    Attributes:
        terms: The terms of the sums.
        size: Their number.
    """

    def __init__(
        self,
        estimate: Estimate,
        behaviour: np.ndarray,
        strategies: Sequence[np.ndarray],
    ) -> None:
        tree = self._tree = estimate.game.tree
        realization = tree.realization(behaviour)
        others = tree.others_reach(realization)
        nodes = tree.decisions
        is_open = tree.set_totals(others) > 0
        kept = np.append(is_open[tree.sequence_infoset], np.ones(len(others), bool))
        self._row, self._kept = np.cumsum(kept) - 1, kept

        exits = [tree.exits(p, own) * is_open for p, own in enumerate(strategies)]
        is_left = np.any([each.any(axis=0) for each in exits], axis=0)
        self._sequences = int(kept.sum())
        self.size = self._sequences + int(is_left.sum())
        owner = np.append(tree.sequence_player, np.arange(len(others)))[kept]
        is_own = owner == np.arange(len(others))[:, None]
        self._played = realization[kept] * is_own
        self._strategies = [
            np.hstack([own[:, kept] * is_own[p], left[:, is_left]]).astype(float)
            for p, (own, left) in enumerate(zip(strategies, exits, strict=True))
        ]

        is_end = can_end(estimate)
        players, ends = np.nonzero((others > 0) & is_end)
        sums = self._row[tree.sequences[players, ends]]
        left = nodes[is_left[tree.infoset[nodes]]]
        players, ends = np.append(players, tree.player[left]), np.append(ends, left)
        exit_sums = self._sequences + np.cumsum(is_left) - 1
        sums = np.append(sums, exit_sums[tree.infoset[left]])
        self.terms = Terms(ends, players, others[players, ends], sums)

        events = np.flatnonzero(is_end & (tree.player == CHANCE))
        reach = others[0, events] * realization[tree.sequences[0, events]]
        unseen = estimate.dirichlet.missing_mass[estimate.dirichlet.node_event[events]]
        share = (reach * estimate.game.chance_reach[events]) @ unseen
        # What the behaviour can expect to lose after outcomes that no play has shown.
        self._blind_loss = share * np.sqrt(estimate.unvisited_variance).sum()

    def gains(
        self,
        sums: np.ndarray,
        recombine: bool,
        optimistic: tuple[np.ndarray, np.ndarray] | None,
    ) -> np.ndarray:
        """Returns (2, draws) the restricted regret, and the true with optimism."""
        own = sums[: self._sequences]
        listed = [(s @ sums).max(axis=0, initial=-np.inf) for s in self._strategies]
        best = overall = np.maximum(self._best(own.copy()), listed)
        if optimistic:
            raised = self._best(own + optimistic[0][self._kept, None], optimistic[1])
            overall = np.maximum(raised, best)
        played = self._played @ own
        gains = np.array([best if recombine else listed, overall]) - played
        gains[gains <= ROUNDING * np.abs(played)] = 0
        return gains.sum(axis=1) + self._blind_loss

    def _best(self, sums: np.ndarray, exits: np.ndarray | None = None) -> np.ndarray:
        """Returns the best responses' payoffs (P, draws). It uses up the sums."""
        tree = self._tree
        for layer in reversed(tree.layers):
            is_open = self._kept[layer.sequences[layer.starts]]
            sizes, parents = layer.sizes[is_open], self._row[layer.parents[is_open]]
            firsts = layer.sequences[layer.starts[is_open]]
            best = sums[self._row[firsts]]
            for rank in range(1, sizes.max(initial=0)):
                wide = np.flatnonzero(sizes > rank)
                options = sums[self._row[firsts[wide]] + rank]
                best[wide] = np.maximum(best[wide], options)
            if exits is not None:
                best = np.maximum(best, exits[tree.sequence_infoset[firsts], None])
            targets, place = np.unique(parents, return_inverse=True)
            ones, columns = np.ones(len(place)), np.arange(len(place) + 1)
            shape = (len(targets), len(place))
            sums[targets] += sparse.csc_array((ones, place, columns), shape) @ best
        return sums[-tree.num_players :]
