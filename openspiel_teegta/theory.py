"""The quantities in section 4 of the paper. docs/bounds.md says how far they hold.

The *restricted profiles* are all combinations of a model's strategies.
"""

import math
from typing import NamedTuple

import numpy as np
import pyspiel

from .core.errors import InputError, check_integer, check_non_negative
from .methods.model import Model
from .methods.tabular.model.tree import TreeModel
from .methods.tabular.truth import true_payoffs
from .sources.openspiel.true_game import TrueGame, compile_game

__all__ = ["Epsilons", "epsilons", "linf_distance", "pooling_count", "regret_bound"]


class Epsilons(NamedTuple):
    """Theorem 1's bounds on `linf_distance` for the two models."""

    normal_form: float
    tree: float


def linf_distance(model: Model, game: "pyspiel.Game | str | TrueGame") -> float:
    """Returns the largest payoff error over the players and the restricted profiles.

    This is Definition 1. It reads the true game.
    """
    true = compile_game(game)
    ours, theirs = model.structure, true.structure
    if any((state.player, state.key) not in theirs.index for state in ours.states):
        raise InputError(f"the model is of {ours.name}, not of {theirs.name}")
    truth = true_payoffs(true, model.strategies)
    return float(np.abs(model.payoff_tensor() - truth).max())


def pooling_count(model: TreeModel) -> int:
    """Returns c, the number of restricted profiles that share a play's first edge.

    It is the smallest such number over the first edges, as the bound is uniform.
    Every profile shares an outcome of chance.
    """
    if not isinstance(model, TreeModel):
        raise InputError("the pooling count is defined for a tree model only")
    tree, shape = model.estimate().game.tree, model.population.shape
    player = int(tree.player[0])
    if player < 0:
        return math.prod(shape)
    edges = tree.sequences[player, tree.children(0)]
    sharing = model.realizations(model.strategies)[player][:, edges].sum(axis=0)
    # The planner's tree also has edges that none of the strategies takes.
    least = min(filter(None, sharing.tolist()), default=1)
    return least * math.prod(shape) // shape[player]


def epsilons(
    model: TreeModel,
    *,
    samples_per_profile: int,
    variance_proxy: float,
    delta: float = 0.05,
) -> Epsilons:
    """Returns Theorem 1's bounds as the paper states them.

    With n players, K restricted profiles and m plays of each, they are
    sqrt(2 v log(2 n K / delta) / m), and the same divided by sqrt(c). The first holds
    with probability 1 - delta. The second is no guarantee: it assumes that leaves
    are pooled c times, as the first event is.

    Args:
        model: Gives the restricted profiles and c.
        samples_per_profile: m.
        variance_proxy: v, a sub-Gaussian variance proxy of one play's payoff. It has
            to cover chance as well as noise: the noise variance plus a quarter of
            the squared range of the utilities is safe.
        delta: The probability of failure.
    """
    plays = check_integer("samples_per_profile", samples_per_profile, 1)
    variance = check_non_negative("variance_proxy", variance_proxy)
    if not 0 < check_non_negative("delta", delta) < 1:
        raise InputError(f"delta must be between 0 and 1, not {delta!r}")
    pooling, shape = pooling_count(model), model.population.shape
    estimates = len(shape) * math.prod(shape)
    epsilon = math.sqrt(2 * variance * math.log(2 * estimates / delta) / plays)
    return Epsilons(epsilon, epsilon / math.sqrt(pooling))


def regret_bound(epsilon: float, gamma: float = 0.0) -> float:
    """Returns 2 epsilon + gamma, Proposition 3's bound on each player's regret.

    It holds for a gamma-equilibrium of a model within `epsilon` of the true game.
    It covers all of the true game's strategies only if the model holds an exact
    best response, as it does when the exact oracle has found no new one.
    """
    epsilon = check_non_negative("epsilon", epsilon)
    return 2 * epsilon + check_non_negative("gamma", gamma)
