"""The paper's estimators, from a trie's totals to a game.

A leaf's utilities are the mean payoffs of the plays that ended there. An outcome's
probability is its share of the plays that reached its event. A move that no play
made at some node leads to an unvisited leaf, with the mean payoffs of the plays
through the nearest node above it that has any.
"""

import dataclasses

import numpy as np

from ....core import moments
from ....core.game import ExtensiveGame
from ....core.scales import common_sum
from ....core.tree import Tree
from ..posterior.chance import ChancePosterior
from ..posterior.estimate import Estimate, projected
from .shape import Shape


@dataclasses.dataclass(frozen=True, eq=False)
class TreeEstimate(Estimate):
    """An `Estimate` that knows where in the trie its parts come from.

    Attributes:
        shape: Its tree, with the trie's nodes and actions.
    """

    shape: Shape

    @property
    def holds_moves(self) -> bool:
        """Whether all events are reported, so that there are no plans."""
        return not self.shape.is_coarse

    @property
    def is_listed(self) -> bool:
        """Whether the rules list the whole tree."""
        return self.shape.structure.is_listed

    @property
    def num_legal(self) -> np.ndarray:
        """(I,) how many actions the rules allow at each set."""
        return self.shape.num_legal


def estimate_tree(
    shape: Shape, totals: np.ndarray, constant_sum: float | None, shrinkage: bool
) -> TreeEstimate:
    """Returns the game that the totals at a trie's nodes estimate."""
    tree, cells = shape.tree, shape.cells
    pooled = through = tree.accumulate_up(totals[shape.sources], np.add)
    if np.bincount(cells).max() > 1:
        pooled = moments.grouped(through, cells, len(totals))[cells]
    plays, means, squares = moments.split(pooled)
    dirichlet = ChancePosterior.of(
        tree, through[:, 0], cells, shape.possible, shrinkage
    )
    utilities = projected(_filled(tree, plays, means), constant_sum)
    game = ExtensiveGame(tree, dirichlet.probabilities(), utilities, constant_sum)
    return TreeEstimate(
        game, plays, squares, cells, dirichlet, shape.infosets, shape.is_ending, shape
    )


def shown_sum(totals: np.ndarray) -> float | None:
    """Returns what the payoffs add up to at all measured leaves, if it is one sum."""
    plays, means, _ = moments.split(totals)
    return common_sum(means[plays > 0])


def _filled(tree: Tree, plays: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Gives nodes without plays the means (N, P) of the nearest ancestor with any."""
    for level in tree.levels[1:]:
        unvisited = level.start + np.flatnonzero(plays[level] == 0)
        means[unvisited] = means[tree.parent[unvisited]]
    return means
