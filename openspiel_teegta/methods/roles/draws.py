"""Posterior draws of the leaves' values against a behaviour.

The estimates are linear in the payoffs, so each play's share in each is known. Sampling
noise is drawn by a wild bootstrap of the residuals, clustered by play. The posterior
variance also has terms for the regression's prior, each profile's random effect and the
chance probabilities.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .game import LeafValues, RoleGame

_PLAYS_AT_ONCE = 20_000
# A leaf's noise variance is shrunk to its player's as if by this many plays. More is
# steadier, and understates a leaf that really is noisier.
_PRIOR_PLAYS = 3
# An unvisited leaf's standard deviation, in its player's. Wider is safer and looser.
_UNVISITED_WIDTH = 2.0


class PosteriorDraws(NamedTuple):
    """The leaves' values against one behaviour.

    Attributes:
        estimate: (1, L).
        draws: (B, L).
        unplayed: (L,) of each leaf's reach, how much is in profiles without a play.
    """

    estimate: LeafValues
    draws: LeafValues
    unplayed: np.ndarray


def draw_posterior(
    game: RoleGame, behaviour: np.ndarray, draws: int, rng: np.random.Generator
) -> PosteriorDraws:
    """Returns draws from the posterior, against a behaviour (S,)."""
    profiles, estimate = game.profiles, game.values(behaviour[None])
    external, expected = game.expected_features(behaviour)
    chances, modes = _profile_probabilities(game, behaviour)
    reach = np.maximum(expected[:, 0].real, 0)
    unplayed = np.maximum(reach - np.bincount(profiles.leaf, chances, len(reach)), 0)
    shares, variance = np.zeros(len(profiles.leaf)), np.zeros(len(reach))
    for leaf in np.flatnonzero(reach * external).tolist():
        variance[leaf] = _prior_variance(game, leaf, expected[leaf], chances, shares)
    # The random effects that the estimate misses, and those of unplayed profiles.
    misses = np.bincount(profiles.leaf, (chances - shares) ** 2, len(reach))
    misses += unplayed * np.minimum(unplayed, modes)
    effects = np.array([each.effect for each in game.payoffs.scales])[game.tree.player]
    variance += misses * effects * game.payoffs.units**2
    noise, lacking = _noise(game, shares, draws, rng)
    errors = noise + np.sqrt(variance + lacking) * rng.normal(size=noise.shape)
    drawn = game.values(behaviour[None], game.draw_chance(draws, rng))
    shifts = np.broadcast_to(external, errors.shape).copy()
    np.divide(drawn.reach, reach, out=shifts, where=reach > 1e-6)
    value = drawn.value + errors * shifts
    return PosteriorDraws(estimate, LeafValues(drawn.reach, value), unplayed * external)


def _profile_probabilities(
    game: RoleGame, behaviour: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns how often each profile arises, and (L,) about the most that any can."""
    tree, shares = game.tree, game.shares(behaviour[None])
    chances, modes = np.zeros(len(game.profiles.leaf)), np.ones(len(tree))
    if game.payoffs.trust.any():
        for path in range(len(tree.paths)):
            mixture, own = game.mixture(path, shares), game.profiles_on(path)
            chances[own] = game.multinomial(path, own).probabilities(mixture)[0]
            # Stirling's formula for the likeliest counts.
            others = 2 * math.pi * np.maximum(game.sizes - 1, 1)
            widths = np.maximum(others[tree.history_player] * mixture[0], 1)
            log = (np.log(others).sum() - np.log(widths).sum()) / 2
            modes[tree.path == path] = math.exp(min(log, 0))
    return chances, modes


def _prior_variance(
    game: RoleGame,
    leaf: int,
    expected: np.ndarray,
    chances: np.ndarray,
    shares: np.ndarray,
) -> float:
    """Returns what the prior adds to a leaf's value, and fills in its `shares`."""
    payoffs, span = game.payoffs, game.profiles.at(leaf)
    scales = payoffs.scales[game.tree.player[leaf]]
    if span.start == span.stop or not scales.unit:
        return (_UNVISITED_WIDTH * scales.unit * expected[0].real) ** 2
    columns = game.features.columns(game.tree.history[leaf])
    asked = columns.real(expected)
    if chances[span].any():
        trusted = chances * payoffs.trust
        asked = asked - sum(trusted[part] @ x for part, x in payoffs.blocks(leaf))
        shares[span] = trusted[span]
    pull = payoffs.solved(leaf, asked)
    for part, design in payoffs.blocks(leaf):
        shares[part] += design @ pull * payoffs.weights[part] / scales.noise
    return payoffs.units[leaf] ** 2 * (pull**2 / scales.prior[columns.kinds]).sum()


def _noise(
    game: RoleGame, shares: np.ndarray, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Returns (B, L) draws of the leaves' noise, and (L,) a variance that they lack."""
    profiles, payoffs, size = game.profiles, game.payoffs, len(game.tree)
    leaf, profile = profiles.leaf[profiles.profile], profiles.profile
    share = shares[profile] * profiles.weight / profiles.total[profile]
    # Residuals are too small by as much as the estimate has followed them.
    left = (1 - payoffs.trust) * payoffs.residuals
    residuals = profiles.payoff - profiles.mean[profile] + left[profile]
    followed = payoffs.trust + (1 - payoffs.trust) * payoffs.leverage
    freedom = (profiles.visits - np.bincount(profiles.leaf, followed, size)).clip(0)
    squares = np.bincount(leaf, profiles.weight * residuals**2, size)
    players = game.tree.player
    wide = np.array([each.unit**2 for each in payoffs.scales])
    usual = (np.bincount(players, squares) + wide) / (np.bincount(players, freedom) + 1)
    variance = (squares + _PRIOR_PLAYS * usual[players]) / (freedom + _PRIOR_PLAYS - 2)
    terms = share * residuals * np.sqrt((profiles.visits + 1) / (freedom + 1))[leaf]
    lacking = variance * np.bincount(leaf, share**2 / profiles.weight, size)
    lacking = np.maximum(lacking - np.bincount(leaf, terms**2, size), 0)
    plays = len(profiles.paths)
    by_play = sparse.csc_array((terms, (leaf, profiles.play)), (size, plays))
    noise = np.zeros((size, draws))
    for start in range(0, plays, _PLAYS_AT_ONCE):
        part = by_play[:, start : start + _PLAYS_AT_ONCE]
        noise += part @ rng.standard_normal((part.shape[1], draws), np.float32)
    return noise.T, lacking
