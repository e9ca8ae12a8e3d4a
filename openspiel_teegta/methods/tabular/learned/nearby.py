"""Draws leaves towards a regression on the plays at nearby values of parameters."""

import dataclasses
from typing import cast

import numpy as np

from ....core.scales import projected
from ....sources.steps.structure import StepStructure
from ...smooth.regressions import KeptPlays, Regressions
from ..model.tree_estimate import TreeEstimate
from ..posterior.estimate import Estimate, Learned
from .features import Paths
from .learner import posterior_means
from .regression import Prediction

# With fewer plays the regression is mostly its prior.
_LEAST_PLAYS = 24
# A leaf may differ from the regression by this share of its mean's variance, although
# no misfit shows. More is slower to borrow, and quicker to see a jump.
_LEAST_MISFIT = 0.1


def with_nearby(
    learned: Estimate,
    plain: Estimate,
    paths: Paths,
    plays: KeptPlays,
    centre: float = 0.0,
) -> Estimate:
    """Returns a learned estimate with the regression as the leaves' prior.

    That is for the players whose leaves it misses by less than their other prior does.
    The `centre` has been taken off the plays' payoffs.
    """
    if plays.size < _LEAST_PLAYS or not plain.is_measured.any():
        return learned
    structure = cast(StepStructure, cast(TreeEstimate, plain).shape.structure)
    fits = Regressions(structure, plays)
    fits.steps = list(range(len(structure.movers)))
    leaves = np.flatnonzero(plain.is_ending | plain.is_measured)
    rows = dataclasses.replace(paths, numbered=structure).rows(leaves)
    rows[:, : len(structure.parameters)] = structure.parameters
    is_measured, game = plain.is_measured[leaves], learned.game
    utilities, variance = game.utilities.copy(), learned.prior_variance.copy()
    for column in range(utilities.shape[1]):
        inputs, smooth = fits.payoff(column)
        guess = (
            centre
            + (inputs.features(smooth.kernel, rows) @ smooth.coefficients[0]).real
        )
        means, errors = (
            x[leaves[is_measured], column] for x in (plain.means, plain.errors)
        )
        excess = np.mean(np.square(means - guess[is_measured]) - errors)
        misfit = max(excess, 0) + _LEAST_MISFIT * errors.mean()
        if misfit > variance[leaves, column].mean():
            continue
        prior = Prediction(guess[is_measured], np.full(len(means), misfit))
        widest = plain.unvisited_variance[column]
        guess[is_measured] = posterior_means(prior, means, errors, widest)
        utilities[leaves, column] = guess
    game = dataclasses.replace(game, utilities=projected(utilities, game.constant_sum))
    evidence = (learned.learned or plain.dirichlet).evidence
    return dataclasses.replace(
        plain, game=game, learned=Learned(plain.means, variance, evidence)
    )
