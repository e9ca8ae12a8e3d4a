"""Each action's counterfactual value in a model, with its posterior variance."""

import dataclasses
from functools import cached_property

import numpy as np
from scipy import special

from ....core.tree import first_best
from .estimate import Estimate

# Student's t with few degrees of freedom keeps an action uncertain for longer than a
# normal would. That allows for misjudged variances, and for solutions that move.
_FREEDOM = 4
# Scales the gap of an action that the oracle prefers: less trusts the oracle more.
_BACKED_GAP = 0.5


@dataclasses.dataclass(frozen=True, eq=False)
class ActionValues:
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
        self._estimate, game, dirichlet = estimate, estimate.game, estimate.dirichlet
        tree = game.tree
        self.nodes = np.flatnonzero(tree.player < 0)
        values = game.node_payoffs(behaviour)
        edges = np.flatnonzero(dirichlet.node_outcome >= 0)
        gaps = (
            np.square(values[edges] - values[tree.parent[edges]]).T * game.chance[edges]
        )
        spread = np.array([np.bincount(tree.parent[edges], g, len(tree)) for g in gaps])
        event = dirichlet.node_event[self.nodes]
        unseen = np.append(dirichlet.moments[0][dirichlet.unseen], 0)[event]
        floor = np.maximum(estimate.unvisited_variance, np.finfo(float).tiny ** 0.25)[
            :, None
        ]
        noise = estimate.noise[self.nodes].T + 1e-12 * floor
        self.per_play = np.where(
            event < 0, noise, spread[:, self.nodes] + unseen * floor
        )
        plays, learned = estimate.plays[self.nodes], estimate.learned
        borrowed = noise / np.maximum(
            estimate.prior_variance[self.nodes].T, 1e-9 * floor
        )
        self.evidence = np.where(
            event < 0,
            plays + borrowed * ((plays == 0) | (learned is not None)),
            np.append(learned.evidence if learned else dirichlet.evidence, 0)[event],
        )

    @cached_property
    def _sequences(self) -> np.ndarray:
        return self._estimate.game.tree.sequences[:, self.nodes]

    def action_values(
        self, realization: np.ndarray, backed: np.ndarray | None = None
    ) -> ActionValues:
        """Returns the values against the other players' part of a realization.

        `backed` (S + P,) marks actions that an oracle prefers. Such an action stays
        uncertain even where the model thinks little of it.
        """
        game = self._estimate.game
        tree, size = game.tree, len(realization)
        reach = tree.others_reach(realization) * game.chance_reach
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
