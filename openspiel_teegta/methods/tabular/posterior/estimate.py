"""A model at one moment: the empirical game, and how uncertain its numbers are."""

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core.game import ExtensiveGame
from ...noise import Noise, Residuals
from .chance import ChancePosterior

# For `errors`, a leaf's variance is drawn to the usual one as if by this many plays.
_PRIOR_PLAYS = 4
# Plays are aimed by the margins at this level. A higher one gives a skewed move more.
_AIMING = 0.9
# Plays are not aimed by a measure, so a low variance of it starves no leaf. After so
# many plays, caution may raise that variance by this factor at most.
_SHOWN_PLAYS, _MOST_CAUTION = 10, 1.5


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
        cubes: (N, P) the cubed ones.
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
        is_measure: Whether the utilities are a measure's.
    """

    game: ExtensiveGame
    plays: np.ndarray
    squares: np.ndarray
    cubes: np.ndarray
    cells: np.ndarray
    dirichlet: ChancePosterior
    infosets: np.ndarray
    is_ending: np.ndarray
    _: dataclasses.KW_ONLY
    holds_moves: bool = False
    is_listed: bool = True
    learned: Learned | None = None
    beyond: np.ndarray | None = None
    is_measure: bool = False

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
        variance = between * (leaves + 1) / max(leaves - 1, 1) + self._usual_noise
        return np.where(variance > 0, variance, variance.max())

    @cached_property
    def noise(self) -> np.ndarray:
        """(N, P) the variance of one play's payoffs, as the wider margin has it."""
        noise, plays = self._residuals.moderated, np.maximum(self._plays, 1)
        widest = noise.of_means(plays).deviations(_AIMING).max(axis=0)
        return self._by_node(plays * widest**2)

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
    def posterior(self) -> Noise:
        """(N, P) the errors of the `means`, on the safe side, as for intervals."""
        sizes = np.abs(self.means[self.is_measured]).max(axis=0)
        noise = self._residuals.cautious(sizes)
        if self.is_measure:
            usual = self._residuals.moderated.variance
            is_shown = (self._plays >= _SHOWN_PLAYS) & (usual > 0)
            most = np.where(is_shown, _MOST_CAUTION * usual, np.inf)
            noise = noise._replace(variance=np.minimum(noise.variance, most))
        variance, *rest = map(self._by_node, noise.of_means(np.maximum(self._plays, 1)))
        is_measured = self.is_measured[:, None]
        variance = np.where(is_measured, variance, self.prior_variance)
        return Noise(variance, *(each * is_measured for each in rest))

    @cached_property
    def errors(self) -> np.ndarray:
        """(N, P) their variances for weighing means, and so not on the safe side.

        A stored run's learned estimates depend on these, so they have to stay.
        """
        own, freedom = np.maximum(self.plays - 1, 0)[:, None], self._freedom.sum()
        usual = self._usual_noise if freedom else self.unvisited_variance
        variances = (self.squares + _PRIOR_PLAYS * usual) / (own + _PRIOR_PLAYS)
        # The variance is itself an estimate, which Student's t allows for.
        variances *= 1 + 2.5 / (own + min(freedom, 20) + 1)
        # Until leaves are played twice, noise cannot be told from their differences.
        return self._of_means(variances) * (1 if freedom else 0.25)

    @property
    def has_unequal_noise(self) -> bool:
        """Whether some leaves are plainly noisier than others."""
        return bool(self._residuals.heterogeneity.any())

    def _of_means(self, noise: np.ndarray) -> np.ndarray:
        of_means = noise / np.maximum(self.plays, 1)[:, None]
        return np.where(self.is_measured[:, None], of_means, self.prior_variance)

    @cached_property
    def _rows(self) -> np.ndarray:
        """The measured leaves, and last a node that stands for all others."""
        return np.append(np.flatnonzero(self.is_measured), 0)

    @cached_property
    def _plays(self) -> np.ndarray:
        return np.append(self.plays[self._rows[:-1]], 0)[:, None]

    @cached_property
    def _freedom(self) -> np.ndarray:
        return np.maximum(self._plays[:, 0] - 1, 0)

    @cached_property
    def _residuals(self) -> Residuals:
        squares, cubes = (
            each[self._rows] * (self._plays > 1) for each in (self.squares, self.cubes)
        )
        return Residuals(
            self._freedom[:, None], squares, cubes, self.unvisited_variance
        )

    def _by_node(self, values: np.ndarray) -> np.ndarray:
        result = np.tile(values[-1], (len(self.plays), 1))
        result[self._rows[:-1]] = values[:-1]
        return result

    @property
    def _usual_noise(self) -> np.ndarray:
        """(P,) a typical leaf's variance."""
        leaves = np.flatnonzero(self.is_measured & (self.plays > 1))
        freedom = self.plays[leaves] - 1
        # The few leaves that most plays go to must not speak for all of the others.
        weights = np.minimum(freedom, _PRIOR_PLAYS)
        return (weights / freedom) @ self.squares[leaves] / max(weights.sum(), 1)
