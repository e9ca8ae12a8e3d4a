"""Value of information: by how much a play is expected to lower the regret.

The expected regret depends on the variance of each leaf's and each event's estimate,
at a rate that `ActionValues.densities` gives. A pure profile lowers the variances along
all of its paths at once, so its value is a sum over nodes. The best profile is then the
optimum of a game in which all players share that sum, and they find it by turns.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ....core.tree import Tree, first_best
from ..posterior.action_values import ActionValues, Errors
from ..posterior.estimate import Estimate
from ..posterior.unexplored import Unexplored

# The weight of regret against what the other players might play instead.
_SHIFT = 0.3
# Sweeps of coordinate ascent. More find a slightly better profile, and take longer.
_TURNS = 2
# Nodes that together hold less than this share of all value are left out, for speed.
_NEGLIGIBLE = 1e-6
# The most that goes to likely moves with too few plays. More gives a bound sooner, and
# leaves fewer plays to narrow it.
_FORCED_SHARE = 0.6
# Nothing does while those moves would take more than this share of the plays so far,
# and so many besides. No bound is in sight then, and they go to lower the regret.
_MOST_BACKLOG, _SMALL_BACKLOG = 0.5, 1000

Pick = tuple[int, np.ndarray]
"""A strategy: its index, or -1 if it is made up, and its realization (S + P,)."""
Chooser = Callable[[int, np.ndarray], Pick]


def best_strategy(
    tree: Tree, listed: Sequence[np.ndarray] | None, player: int, rewards: np.ndarray
) -> Pick:
    """Returns a player's pure strategy whose sequences have most rewards (S + P,).

    It is one of those `listed` (k, S + P), or else made up of any of the tree's moves.
    """
    if listed is None:
        own = tree.pure(tree.best_ranks(rewards)) > 0
        return -1, tree.realization(own & (tree.sequence_player == player))
    # Of equally good strategies the newest is likeliest to add to the tree.
    totals = (listed[player] @ rewards)[::-1]
    index = len(totals) - 1 - int(totals.argmax())
    return index, listed[player][index]


def drawn_realization(
    tree: Tree, behaviour: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Returns the realization (S + P,) of a pure profile drawn from a behaviour."""
    race = behaviour / rng.standard_exponential(len(behaviour))
    ranks = first_best(race, tree.offsets, tree.num_actions) - tree.offsets
    return tree.realization(tree.pure(ranks) > 0)


class InformationValue:
    """The value of plays, given those that are made and those that are planned.

    The `behaviour` solves the estimate, and an oracle prefers the `backed` actions.
    """

    def __init__(
        self, estimate: Estimate, behaviour: np.ndarray, backed: np.ndarray | None
    ) -> None:
        tree = self._tree = estimate.game.tree
        errors = Errors(estimate, behaviour)
        now = errors.action_values(tree.realization(behaviour), backed)
        shifted = errors.action_values(tree.realization(now.chances))
        rates = _rates(tree, now, errors.nodes)
        rates += _SHIFT * _rates(tree, shifted, errors.nodes)
        costs = rates * errors.per_play
        whole = (costs / errors.evidence).sum(axis=0)
        kept = whole > _NEGLIGIBLE * whole.mean()
        nodes = errors.nodes[kept]
        self._costs, self._evidence = costs[:, kept], errors.evidence[:, kept]
        self._sequences = tree.sequences[:, nodes]
        self._chance = estimate.game.chance_reach[nodes]
        self._cells = np.unique(estimate.cells[nodes], return_inverse=True)[1]
        is_leaf = tree.num_children[nodes] == 0
        self._is_unvisited = is_leaf & (estimate.plays[nodes] == 0)
        self._planned = np.zeros(len(nodes))
        self._game, self._behaviour = estimate.game, behaviour
        unexplored = Unexplored(estimate, behaviour)
        most = _MOST_BACKLOG * estimate.plays[0] + _SMALL_BACKLOG
        self._lacking = unexplored.lacking_plays() * (unexplored.backlog() <= most)

    def take_best(
        self, plays: int, choose: Chooser, rng: np.random.Generator
    ) -> list[Pick]:
        """Plans a profile for some plays, and returns its strategies.

        It is the one with most value, unless it makes moves that have too few plays.
        """
        is_forced = self._lacking.any() and rng.random() < _FORCED_SHARE
        best = self._forced(plays, choose, rng) if is_forced else None
        best = best or self._most_valuable(plays, choose, rng)
        self.expect([own for _, own in best], plays)
        return best

    def _forced(
        self, plays: int, choose: Chooser, rng: np.random.Generator
    ) -> list[Pick] | None:
        """Returns one player's best way to such moves, against a solution's draw."""
        tree = self._tree
        drawn = drawn_realization(tree, self._behaviour, rng)
        hits = np.minimum(self._lacking, plays * self._reach(drawn))
        hits *= (
            1 + self._lacking / (self._lacking.max() + 1) + rng.random(len(hits)) / 9
        )
        totals = np.bincount(tree.sequence_player, hits, tree.num_players)
        if not totals.any():
            return None
        player = int(rng.choice(tree.num_players, p=totals / totals.sum()))
        rewards = np.pad(hits, (0, tree.num_players)) + 1e-9 * drawn
        players = range(tree.num_players)
        return [choose(p, rewards if p == player else 1.0 * drawn) for p in players]

    def _reach(self, realization: np.ndarray) -> np.ndarray:
        """Returns (S,) how often chance and the others lead to each move's state."""
        reach = self._game.counterfactual_reach(realization)
        return self._tree.set_totals(reach)[self._tree.sequence_infoset]

    def _most_valuable(
        self, plays: int, choose: Chooser, rng: np.random.Generator
    ) -> list[Pick]:
        tree, expected = self._tree, plays * self._chance
        gains = self._risk(self._planned) - self._risk(self._planned + expected)
        gains = np.bincount(self._cells, gains)[self._cells]
        size = tree.num_sequences + tree.num_players
        ties = rng.random(size) * 1e-9 * (gains.max(initial=0) or 1)
        passes = np.ones(self._sequences.shape, bool)
        choices: dict[int, Pick] = {}
        for player in rng.permutation(tree.num_players).tolist() * _TURNS:
            passes[player] = True
            own = self._sequences[player]
            rewards = np.bincount(own, gains * passes.all(axis=0), size)
            choices[player] = choose(player, rewards + ties)
            passes[player] = choices[player][1][own]
        return [choices[p] for p in range(tree.num_players)]

    def expect(self, realizations: Sequence[np.ndarray], plays: int) -> None:
        """Plans plays of a profile, given each player's realization (S + P,)."""
        pairs = zip(realizations, self._sequences, strict=True)
        reach = np.prod([own[sequences] for own, sequences in pairs], axis=0)
        expected = plays * self._chance * reach
        self._planned += np.bincount(self._cells, expected)[self._cells]
        if self._lacking.any():
            tree, each = self._tree, np.array(realizations, float)
            owners = np.append(tree.sequence_player, np.arange(tree.num_players))
            joint = each[owners, np.arange(len(owners))]
            made = plays * self._reach(joint) * joint[: tree.num_sequences]
            self._lacking = np.maximum(self._lacking - made, 0)

    def _risk(self, planned: np.ndarray) -> np.ndarray:
        """Returns the regret that each node is expected to cause after more plays."""
        missed = np.exp(-planned) * self._is_unvisited
        more = np.where(self._is_unvisited, np.maximum(planned, 1), planned)
        after = self._evidence + more
        return (self._costs * (missed / self._evidence + (1 - missed) / after)).sum(0)


def _rates(tree: Tree, values: ActionValues, nodes: np.ndarray) -> np.ndarray:
    """Returns (P, nodes) the rise in expected regret with the variance at a node."""
    taken = tree.realization(values.chances)
    rates = np.zeros(len(taken))
    for layer in tree.layers:
        own, above = layer.sequences, layer.parents.repeat(layer.sizes)
        inherited = values.chances[own] * rates[above]
        rates[own] = inherited + taken[above] * values.densities[own]
    return rates[tree.sequences[:, nodes]] * values.reach[:, nodes] ** 2 / 2
