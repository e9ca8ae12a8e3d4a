"""The payoff table of a game in which each member makes one move, seeing nothing."""

import collections
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ...sources.steps.rows import SKIPPED, spans
from .game import RoleGame
from .pairs import PairGame


class PayoffTable:
    """Its profiles are arrays (n, S): how many members make each move.

    Attributes:
        spans: Each player's moves.
    """

    def __init__(self, game: RoleGame) -> None:
        self._game, tree, sequences = game, game.tree, game.sequences
        order = np.argsort(sequences.player, kind="stable")
        every = spans([len(state.actions) for state in sequences.states])
        self.spans = [every[state] for state in order]
        self._move = tree.own_moves[:, 0]
        # A path is told by the single players' moves on it, and a history by its move.
        self._on_path = np.zeros((len(tree.paths), sequences.size), int)
        self._on_path[tree.path[~tree.is_role], self._move[~tree.is_role]] = 1
        self._is_single = self._on_path.max(axis=0) > 0
        self._histories = np.zeros((sequences.size, len(tree.histories)))
        self._histories[self._move, tree.history] = 1

    @staticmethod
    def suits(game: RoleGame) -> bool:
        """Returns whether a game is just a table."""
        structure, states = game.tree.structure, game.sequences.states
        players = list(range(structure.num_players))
        return (
            sorted(structure.movers[structure.num_parameters :]) == players
            and sorted(state.player for state in states) == players
            and game.tree.own_moves.min(initial=0) != SKIPPED
        )

    def size(self) -> int:
        """Returns the number of all profiles."""
        pairs = zip(self._game.sizes.tolist(), self.spans, strict=True)
        return math.prod(math.comb(n + s.stop - s.start - 1, n) for n, s in pairs)

    def all_profiles(self) -> np.ndarray:
        """Returns all profiles."""
        pairs = zip(self._game.sizes.tolist(), self.spans, strict=True)
        each = [list(compositions(n, span.stop - span.start)) for n, span in pairs]
        profiles = np.zeros((self.size(), self._game.sequences.size), int)
        for row, parts in zip(profiles, itertools.product(*each), strict=True):
            for span, part in zip(self.spans, parts, strict=True):
                row[span] = part
        return profiles

    def played(self) -> collections.Counter[tuple[int, ...]]:
        """Returns the number of plays of each profile that has had any."""
        return collections.Counter(map(tuple, self._of_plays(slice(None)).tolist()))

    def payoffs(self, profiles: np.ndarray, guesses: bool) -> np.ndarray:
        """Returns (n, S) each move's payoff. Unplayed ones are `guesses`, or NaN."""
        game, tree, seen = self._game, self._game.tree, self._game.profiles
        if isinstance(game, PairGame):
            return self._of_pairs(game, profiles, guesses)
        counts = sparse.csr_array(profiles @ self._histories)
        result, singles = np.full(profiles.shape, np.nan), profiles * self._is_single
        amounts = game.payoffs.trust * game.payoffs.residuals
        unplayed = 0.0 if guesses else math.nan
        for leaf, move in enumerate(self._move):
            is_on = (singles == self._on_path[tree.path[leaf]]).all(axis=1)
            if not len(rows := np.flatnonzero(is_on & (profiles[:, move] > 0))):
                continue
            span, history = seen.at(leaf), tree.history[leaf]
            known = map(tuple, self._of_plays(seen.example[span]).tolist())
            effects = dict(zip(known, amounts[span].tolist(), strict=True))
            added = [effects.get(tuple(p), unplayed) for p in profiles[rows].tolist()]
            own = game.payoffs.coefficients[leaf].conj()
            design = game.features.design(history, counts[rows])
            trend = game.trend.at(leaf, counts[rows]) if game.trend else 0
            fitted = design @ game.features.columns(history).real(own)
            result[rows, move] = trend + fitted + added
        return result

    def _of_pairs(
        self, game: PairGame, profiles: np.ndarray, guesses: bool
    ) -> np.ndarray:
        result, leaves = np.full(profiles.shape, np.nan), np.argsort(self._move)
        rows, own = np.nonzero(profiles)
        other = profiles[rows] @ np.arange(profiles.shape[1]) - own
        result[rows, own] = game.payoff(leaves[own], leaves[other], guesses)
        return result

    def _of_plays(self, plays: np.ndarray | slice) -> np.ndarray:
        profiles, is_single = self._game.profiles, self._is_single
        own = profiles.counts[plays] @ (self._histories * ~is_single[:, None]).T
        return own.astype(int) + self._on_path[profiles.paths[plays]]


def compositions(members: int, moves: int) -> Iterator[Sequence[int]]:
    """Yields all ways in which some members can share out some moves."""
    for bars in itertools.combinations(range(members + moves - 1), moves - 1):
        yield np.diff([-1, *bars, members + moves - 1]) - 1
