"""Posterior draws of the leaves' values against a behaviour.

The estimates are linear in the payoffs, so each play's share in each is known. Sampling
noise is drawn by a wild bootstrap of the residuals, clustered by play, and widened as
in `noise`. The posterior variance also has terms for the regression's prior, each
profile's random effect and the chance probabilities.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..equilibria.member_game import LeafValues
from ..noise import Noise, Residuals, fading, split_normal
from .assumptions import beyond_plays
from .game import RoleGame
from .pairs import PairGame

_PLAYS_AT_ONCE = 20_000
# An unvisited leaf's standard deviation, in its player's. Wider is safer and looser.
_UNVISITED_WIDTH = 2.0
# The share of a leaf's variance that each kind of feature may have, unknown to a few
# plays. More is safer where the solution is far from the plays, and looser.
_UNSHOWN = 0.3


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
    estimate = game.values(behaviour[None])
    external, expected = game.expected_features(behaviour)
    reach = np.maximum(expected[:, 0].real, 0)
    if isinstance(game, PairGame):
        matrix, noise, offsets, unplayed = game.errors(behaviour)
        errors = offsets + _drawn(matrix, noise, 0 * reach, draws, rng)
    else:
        matrix, noise, variance, unplayed = _errors(game, behaviour, external, expected)
        errors = _drawn(matrix, noise, variance, draws, rng)
        if game.trend and game.payoffs.rests_on_trend:
            errors += game.trend.errors(expected[:, game.features.size :], draws, rng)
    drawn = game.values(behaviour[None], game.draw_chance(draws, rng))
    shifts = np.broadcast_to(external, errors.shape).copy()
    np.divide(drawn.reach, reach, out=shifts, where=reach > 1e-6)
    value = drawn.value + errors * shifts
    return PosteriorDraws(estimate, LeafValues(drawn.reach, value), unplayed * external)


def beyond_share(game: RoleGame, behaviour: np.ndarray, estimate: LeafValues) -> float:
    """Returns how often a behaviour's counts are beyond those of all plays."""
    if isinstance(game, PairGame):
        return 0.0
    tree, shares = game.tree, game.shares(behaviour[None])
    mixtures = np.vstack([game.mixture(p, shares) for p in range(len(tree.paths))])
    own = np.append(behaviour, 1)[tree.own_moves].prod(axis=1)
    reach = estimate.reach[0] * own * (tree.player == 0)
    chances = np.bincount(tree.path, reach, len(tree.paths))
    return beyond_plays(tree, game.profiles, mixtures, chances)


def _drawn(
    matrix: sparse.csc_array,
    noise: Noise,
    variance: np.ndarray,
    draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Returns (B, L) draws of the leaves' errors.

    Args:
        matrix: (L, n) what each of some independent errors adds to each leaf.
        noise: (L,) their sums as they are expected. The larger of the two counts.
        variance: (L,) further variance.
        draws: B.
        rng: Draws them.
    """
    shown = (matrix**2).sum(axis=1)
    total = np.maximum(noise.variance, shown) + variance
    drawn = np.sqrt(total - shown)[:, None] * rng.standard_normal((len(total), draws))
    for start in range(0, matrix.shape[1], _PLAYS_AT_ONCE):
        part = matrix[:, start : start + _PLAYS_AT_ONCE]
        drawn += part @ rng.standard_normal((part.shape[1], draws), np.float32)
    normal = drawn.T / np.sqrt(np.where(total > 0, total, 1))
    return split_normal(normal, noise._replace(variance=total).deviations())


def _errors(
    game: RoleGame, behaviour: np.ndarray, external: np.ndarray, expected: np.ndarray
) -> tuple[sparse.csc_array, Noise, np.ndarray, np.ndarray]:
    """Returns a regression's arguments for `_drawn`, and the unplayed reach (L,)."""
    profiles, reach = game.profiles, np.maximum(expected[:, 0].real, 0)
    chances, modes = _profile_probabilities(game, behaviour)
    unplayed = np.maximum(reach - np.bincount(profiles.leaf, chances, len(reach)), 0)
    shares, variance = np.zeros(len(profiles.leaf)), np.zeros(len(reach))
    for leaf in np.flatnonzero(reach * external).tolist():
        variance[leaf] = _prior_variance(game, leaf, expected[leaf], chances, shares)
    # The random effects that the estimate misses, and those of unplayed profiles.
    misses = np.bincount(profiles.leaf, (chances - shares) ** 2, len(reach))
    misses += unplayed * np.minimum(unplayed, modes)
    effects = np.array([each.effect for each in game.payoffs.scales])[game.tree.player]
    variance += misses * effects * game.payoffs.units**2
    matrix, noise, of_play = _bootstrap(game, shares)
    # The regression draws a quiet leaf's scale to the others' for too long.
    units, own = game.payoffs.units**2, game.payoffs.variances + of_play.variance
    variance *= np.divide(own, units, out=np.ones(len(own)), where=own < units)
    return matrix, noise, variance, unplayed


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
    # Few plays may not show an effect of the others' moves, and the prior lacks it.
    prior, sizes = scales.prior[columns.kinds], np.bincount(columns.kinds)
    least = _UNSHOWN * fading(game.profiles.visits[leaf]) / sizes[columns.kinds]
    least[0] = max(least[0], payoffs.doubts[leaf])
    widest = np.maximum(prior, least)
    return payoffs.units[leaf] ** 2 * ((pull / prior) ** 2 @ widest)


def _bootstrap(
    game: RoleGame, shares: np.ndarray
) -> tuple[sparse.csc_array, Noise, Noise]:
    """Returns the residuals (L, plays) in the values, their noise, and one play's."""
    profiles, payoffs, size = game.profiles, game.payoffs, len(game.tree)
    leaf, profile = profiles.leaf[profiles.profile], profiles.profile
    share = shares[profile] * profiles.weight / profiles.total[profile]
    # Residuals are too small by as much as the estimate has followed them.
    left = (1 - payoffs.trust) * payoffs.residuals
    residuals = profiles.payoff - profiles.mean[profile] + left[profile]
    followed = payoffs.trust + (1 - payoffs.trust) * payoffs.leverage
    freedom = (profiles.visits - np.bincount(profiles.leaf, followed, size)).clip(0)
    roots = np.sqrt(profiles.weight)
    of_play = _noise(game, freedom, leaf, roots * residuals)
    noise = of_play.at(leaf).summed(share / roots, leaf, size)
    terms = share * residuals * np.sqrt((profiles.visits + 1) / (freedom + 1))[leaf]
    shape = size, len(profiles.paths)
    return sparse.csc_array((terms, (leaf, profiles.play)), shape), noise, of_play


def _noise(
    game: RoleGame, freedom: np.ndarray, leaf: np.ndarray, residuals: np.ndarray
) -> Noise:
    """Returns (L,) that of a group of weight 1, from all groups' residuals (G,)."""
    size = len(freedom)
    powers = np.array([np.bincount(leaf, residuals**k, size) for k in (2, 3)])
    result = np.zeros((len(Noise._fields), size))
    for player, scales in enumerate(game.payoffs.scales):
        own = game.tree.player == player
        squares, cubes = powers[:, own, None]
        found = Residuals(freedom[own, None], squares, cubes, np.square([scales.unit]))
        largest = np.array([abs(scales.centre) + scales.unit])
        result[:, own] = np.array(found.cautious(largest))[..., 0]
    return Noise(*result)
