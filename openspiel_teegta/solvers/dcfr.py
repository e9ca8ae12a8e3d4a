"""Any game, by discounted CFR (Brown and Sandholm 2019) on the sequence form.

After iteration t, positive regrets keep t^1.5 / (t^1.5 + 1) of their size, negative
ones half, and the average (t / (t + 1))^2 of its weight. Like all CFR it is sure to
converge only in two-player constant-sum games, so the caller measures the regret.
"""

from collections.abc import Iterator

import numpy as np

from ..core.game import ExtensiveGame

TOLERANCE = 1e-4
"""The regret to stop at, relative to the local payoff range."""

# More work leaves less regret where the tolerance is not met, and takes longer.
_NODE_VISITS = 200_000_000
_LEAST_ITERATIONS, _MOST_ITERATIONS = 200, 200_000
# Measuring the regret costs several iterations, so it is not done more often.
_FIRST_STEPS = 20
# The guess's weight: more saves work if it is good, and costs work if it is not.
_WARM_ITERATIONS, _WARM_REGRET = 20, 10
# Smaller probabilities are taken for leftovers of early iterations, and are dropped.
_NEGLIGIBLE = 1e-3


class Dcfr:
    """The state of discounted CFR.

    A warm start sets regrets in proportion to the guess, and as large as the action
    values make them after some iterations. So the first steps stay near it.

    Attributes:
        behaviour: (S,) the current one.
        done: The iterations so far, with those that a warm start stands for.
    """

    def __init__(self, game: ExtensiveGame, start: np.ndarray | None = None) -> None:
        tree = self._tree = game.tree
        order = np.lexsort((tree.infoset_node, tree.infoset_player))
        ends = tree.offsets, tree.offsets + tree.num_actions, tree.infoset_parent
        utilities = np.ascontiguousarray(game.normalised_utilities().T)
        self._game_arrays = (
            np.stack(ends, axis=1)[order].astype(np.uint64),
            np.searchsorted(tree.infoset_player[order], range(tree.num_players + 1)),
            tree.leaf_sequences.astype(np.uint32, order="C"),
            utilities * game.chance_reach[tree.leaves],
        )
        self.behaviour = tree.uniform() if start is None else start.astype(float)
        self._realization = tree.realization(self.behaviour)
        self._regrets, self._average = np.zeros((2, tree.num_sequences))
        self.done = 0
        if start is not None:
            self.done = _WARM_ITERATIONS
            self._regrets += _WARM_REGRET * start * _value_ranges(game, start)
            self._average += self._realization[: len(start)] * self.done / 3

    def run(self, steps: int) -> None:
        """Makes some more iterations."""
        from .dcfr_kernel import iterate

        state = self._regrets, self.behaviour, self._realization, self._average
        iterate(*self._game_arrays, *state, self.done, steps)
        self.done += steps

    def average(self, least: float = 0) -> np.ndarray:
        """Returns the average behaviour, without the probabilities below `least`."""
        average = self._tree.behaviour(self._average, self.behaviour)
        return self._tree.behaviour(average * (average >= least), average)


def discounted_cfr(
    game: ExtensiveGame, start: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yields the guess, then the average at ever wider intervals.

    In general-sum games the current behaviour often settles sooner, so it is tried too.
    """
    yield start
    solver = Dcfr(game, start)
    limit = np.clip(_NODE_VISITS // len(game.tree), _LEAST_ITERATIONS, _MOST_ITERATIONS)
    while solver.done < limit:
        solver.run(int(min(max(_FIRST_STEPS, solver.done // 2), limit - solver.done)))
        if not game.is_strictly_competitive:
            yield solver.behaviour.copy()
        yield solver.average(min(_NEGLIGIBLE, 1 / solver.done))


def _value_ranges(game: ExtensiveGame, behaviour: np.ndarray) -> np.ndarray:
    """Returns (S,) how far apart the actions at each sequence's set are."""
    tree = game.tree
    shortfalls = game.shortfalls(0.95 * behaviour + 0.05 * tree.uniform())
    widest = np.maximum.reduceat(shortfalls, tree.offsets)
    return widest[tree.sequence_infoset] / game.scales.whole[tree.sequence_player]
