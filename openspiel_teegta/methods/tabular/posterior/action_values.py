"""Each action's counterfactual value in a model, with its posterior variance."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ....core.tree import first_best
from .estimate import Estimate

# Student's t with few degrees of freedom keeps an action uncertain for longer than a
# normal would. That allows for misjudged variances, and for solutions that move.
_FREEDOM = 4
# Scales the gap of an action that the oracle prefers: less trusts the oracle more.
_BACKED_GAP = 0.5
_TINY = np.finfo(float).tiny ** 0.25


class ActionValues(NamedTuple):
    """Each sequence's value to its player, who goes on as well as it can.

    Values are weighted by the probability that chance and the others lead there.

    Attributes:
        reach: (P, N) that probability, for each player and node.
        means: (S,) the estimates.
        variances: (S,) their variances.
        chances: (S,) about the probability that the action is the best at its set.
        densities: (S,) the density, at zero, of its true gap to the best other action.
            The expected regret rises by half of that with each unit of variance.
    """

    reach: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    chances: np.ndarray
    densities: np.ndarray


class Errors:
    """The error that each leaf and event adds to the payoffs of plays through it.

    Attributes:
        nodes: (K,) the leaves and events.
        per_play: (P, K) the variance that one play there shows.
        evidence: (P, K) the effective sample size there.
    """

    def __init__(self, estimate: Estimate, behaviour: np.ndarray) -> None:
        game, tree, dirichlet = estimate.game, estimate.game.tree, estimate.dirichlet
        self._game, self.nodes = game, np.flatnonzero(tree.player < 0)
        self._sequences = tree.sequences[:, self.nodes]
        values = game.node_payoffs(behaviour)
        edges = np.flatnonzero(dirichlet.node_outcome >= 0)
        above = tree.parent[edges]
        gaps = np.square(values[edges] - values[above]).T * game.chance[edges]
        spread = np.array([np.bincount(above, each, len(tree)) for each in gaps])
        event = dirichlet.node_event[self.nodes]
        unseen = np.append(dirichlet.moments[0][dirichlet.unseen], 0)[event]
        floor = np.maximum(estimate.unvisited_variance[:, None], _TINY)
        noise = estimate.noise[self.nodes].T + 1e-12 * floor
        of_events = spread[:, self.nodes] + unseen * floor
        self.per_play = np.where(event < 0, noise, of_events)
        plays, learned = estimate.plays[self.nodes], estimate.learned
        prior = np.maximum(estimate.prior_variance[self.nodes].T, 1e-9 * floor)
        self.evidence = np.where(
            event < 0,
            plays + noise / prior * ((plays == 0) | (learned is not None)),
            np.append((learned or dirichlet).evidence, 0)[event],
        )

    def action_values(
        self, realization: np.ndarray, backed: np.ndarray | None = None
    ) -> ActionValues:
        """Returns the values against the other players' part of a realization.

        `backed` (S + P,) marks actions that an oracle prefers. Such an action stays
        uncertain even where the model thinks little of it.
        """
        game, tree, size = self._game, self._game.tree, len(realization)
        reach = game.counterfactual_reach(realization)
        weights = reach[:, self.nodes]
        utilities = game.utilities[self.nodes].T * (tree.num_children[self.nodes] == 0)
        rows = self._sequences.ravel()
        means = np.bincount(rows, (weights * utilities).ravel(), size)
        errors = weights**2 * self.per_play / self.evidence
        variances = np.bincount(rows, errors.ravel(), size)
        chances, densities = np.zeros((2, tree.num_sequences))
        for layer in reversed(tree.layers):
            own, sizes = layer.sequences, layer.sizes
            mean, variance = means[own], variances[own]
            best = first_best(mean, layer.starts, sizes)
            deviation = np.sqrt(variance + variance[best].repeat(sizes)) + 1e-150
            gaps = np.minimum((mean[best].repeat(sizes) - mean) / deviation, 1e9)
            if backed is not None:
                gaps = np.where(backed[own], gaps * _BACKED_GAP, gaps)
            kernel = (1 + gaps**2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)
            density = np.where(deviation > 1e-140, 0.4 * kernel / deviation, 0)
            ratios = 1 / special.stdtr(_FREEDOM, gaps) - 1
            density[best] = 0
            density[best] = np.add.reduceat(density, layer.starts)
            chances[own] = ratios / np.add.reduceat(ratios, layer.starts).repeat(sizes)
            densities[own] = density
            onward = np.add.reduceat(chances[own] * variance, layer.starts)
            means += np.bincount(layer.parents, mean[best], size)
            variances += np.bincount(layer.parents, onward, size)
        count = tree.num_sequences
        return ActionValues(reach, means[:count], variances[:count], chances, densities)
