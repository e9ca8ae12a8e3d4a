"""A model at one moment: the empirical game, and how uncertain its numbers are."""

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core.game import ExtensiveGame
from ....core.scales import ROUNDING
from .chance import ChancePosterior

# A leaf's variance is drawn towards that of all leaves, as if by this many plays.
_PRIOR_PLAYS = 4


def projected(utilities: np.ndarray, total: float | None) -> np.ndarray:
    """Returns the nearest utilities (..., P) that add up to `total`, if given."""
    if total is None:
        return utilities
    excess = utilities.sum(axis=-1, keepdims=True) - total
    return utilities - excess / utilities.shape[-1]


class Learned(NamedTuple):
    """What an estimate has besides its game if its numbers borrow from each other.

    Attributes:
        means: (N, P) the utilities before that.
        variance: (N, P) how far each leaf's may be from what the others predict.
        evidence: (C,) each event's effective sample size.
    """

    means: np.ndarray
    variance: np.ndarray
    evidence: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Estimate:
    """An empirical game with its sufficient statistics.

    Attributes:
        game: The empirical game.
        plays: (N,) the number of plays that each node's estimate rests on.
        squares: (N, P) at each leaf, the squared deviations of those plays' payoffs.
        cells: (N,) equal for nodes that rest on the same plays.
        dirichlet: The posterior of the chance events.
        infosets: (I,) ascending ids, which information sets keep as the model
            grows. Their actions keep their order too.
        is_ending: (N,) whether a play ends at each node, as far as is known. An
            unvisited leaf may also stand for more of the game.
        holds_moves: Whether the edges are the game's moves, not plans or strategies.
        is_listed: Whether the rules list the whole tree.
        learned: None for the paper's estimators.
        beyond: If plays go on past some leaves, (2, N, P) how far below and above
            such a leaf's mean the payoffs of a profile may be, and 0 elsewhere.
    """

    game: ExtensiveGame
    plays: np.ndarray
    squares: np.ndarray
    cells: np.ndarray
    dirichlet: ChancePosterior
    infosets: np.ndarray
    is_ending: np.ndarray
    _: dataclasses.KW_ONLY
    holds_moves: bool = False
    is_listed: bool = True
    learned: Learned | None = None
    beyond: np.ndarray | None = None

    @property
    def num_legal(self) -> np.ndarray:
        """(I,) how many actions the rules allow at each set, as far as they say."""
        return self.game.tree.num_actions

    @cached_property
    def visits(self) -> np.ndarray:
        """(S,) how many plays took each action."""
        nodes, sequences = self.game.tree.moves()
        return np.bincount(sequences, self.plays[nodes], self.game.tree.num_sequences)

    @property
    def is_unvisited(self) -> np.ndarray:
        """(leaves,) whether each leaf has no data, and so a backed-off estimate."""
        return self.plays[self.game.tree.leaves] == 0

    def unvisited_probability(self, behaviour: np.ndarray) -> float:
        """Returns the probability that a play of the behaviour ends in a guess."""
        is_guess = self.is_unvisited
        if self.beyond is not None:
            is_guess = is_guess | ~self.is_ending[self.game.tree.leaves]
        return float(self.game.leaf_probabilities(behaviour)[is_guess].sum())

    @cached_property
    def is_pooled(self) -> bool:
        """Whether any nodes rest on the same plays."""
        return bool(np.bincount(self.cells).max() > 1)

    @cached_property
    def is_measured(self) -> np.ndarray:
        """(N,) whether each node is a leaf with data."""
        return (self.game.tree.num_children == 0) & (self.plays > 0)

    @cached_property
    def unvisited_variance(self) -> np.ndarray:
        """(P,) how far utilities without data may be off: as leaves with data vary."""
        between = self.means[self.is_measured].var(axis=0)
        leaves = np.count_nonzero(self.is_measured)
        variance = between * (leaves + 1) / max(leaves - 1, 1) + self._pooled_noise[0]
        return np.where(variance > 0, variance, variance.max())

    @cached_property
    def noise(self) -> np.ndarray:
        """(N, P) the variance of one play's payoffs at each leaf."""
        pooled, freedom = self._pooled_noise
        if not freedom:
            pooled = self.unvisited_variance
        own = np.maximum(self.plays - 1, 0)[:, None]
        variances = (self.squares + _PRIOR_PLAYS * pooled) / (own + _PRIOR_PLAYS)
        # The variance is itself an estimate, which Student's t allows for.
        return variances * (1 + 2.5 / (own + min(freedom, 20) + 1))

    @cached_property
    def means(self) -> np.ndarray:
        """(N, P) the utilities, with a measured leaf's from its own plays alone.

        Intervals are drawn around these. A regression's errors are shared between
        leaves in unknown ways, so it never narrows what plays have measured.
        """
        if self.learned is None:
            return self.game.utilities
        is_measured = self.is_measured[:, None]
        return np.where(is_measured, self.learned.means, self.game.utilities)

    @cached_property
    def prior_variance(self) -> np.ndarray:
        """(N, P) how far each node's utilities may be off, but for its own plays."""
        if self.learned is None:
            return np.broadcast_to(self.unvisited_variance, self.squares.shape)
        return self.learned.variance

    @cached_property
    def variance(self) -> np.ndarray:
        """(N, P) of the `means`. Only a measured leaf's rest on data."""
        return self._of_means(self.noise)

    @cached_property
    def safe_variance(self) -> np.ndarray:
        """(N, P) the same for intervals, in which a few equal payoffs prove little.

        Where no leaf's payoffs have varied, though k were played again, the next may
        vary with probability 1 / (k + 2), and by as much as the leaves differ.
        """
        sizes = np.abs(self.means[self.is_measured]).max(axis=0)
        is_steady = self._pooled_noise[0] <= np.square(ROUNDING * sizes)
        repeated = np.count_nonzero(self.is_measured & (self.plays > 1))
        weights = _PRIOR_PLAYS / (self.plays[:, None] + _PRIOR_PLAYS)
        least = is_steady * self.unvisited_variance / (repeated + 2) * weights
        return self._of_means(np.maximum(self.noise, least))

    @cached_property
    def errors(self) -> np.ndarray:
        """(N, P) the same for weighing means, and so not on the safe side."""
        # Until leaves are played twice, noise cannot be told from their differences.
        return self.variance * (1 if self._pooled_noise[1] else 0.25)

    def _of_means(self, noise: np.ndarray) -> np.ndarray:
        of_means = noise / np.maximum(self.plays, 1)[:, None]
        return np.where(self.is_measured[:, None], of_means, self.prior_variance)

    @cached_property
    def _pooled_noise(self) -> tuple[np.ndarray, float]:
        """A typical leaf's variance (P,), and its degrees of freedom."""
        leaves = np.flatnonzero(self.is_measured & (self.plays > 1))
        freedom = self.plays[leaves] - 1
        # The few leaves that most plays go to must not speak for all of the others.
        weights = np.minimum(freedom, _PRIOR_PLAYS)
        total = (weights / freedom) @ self.squares[leaves]
        return total / max(weights.sum(), 1), float(freedom.sum())
