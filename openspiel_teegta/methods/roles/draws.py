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

from .game import RoleGame, Worth

_PLAYS_AT_ONCE = 20_000
# A leaf's noise variance is shrunk to its player's as if by this many plays. More is
# steadier, and understates a leaf that really is noisier.
_PRIOR_PLAYS = 3
# An unvisited leaf's standard deviation, in its player's. Wider is safer and looser.
_UNVISITED_WIDTH = 2.0


class Doubt(NamedTuple):
    """The leaves' values against one behaviour.

    Attributes:
        estimate: (1, L).
        draws: (B, L).
        unplayed: (L,) of each leaf's reach, how much is in profiles without a play.
    """

    estimate: Worth
    draws: Worth
    unplayed: np.ndarray


def draw_doubt(
    game: RoleGame, behaviour: np.ndarray, draws: int, rng: np.random.Generator
) -> Doubt:
    """Returns draws from the posterior, against a behaviour (S,)."""
    cells, estimate = game.cells, game.worth(behaviour[None])
    luck, expected = game.expected_features(behaviour)
    chances, modes = _cell_probabilities(game, behaviour)
    reach = np.maximum(expected[:, 0].real, 0)
    unplayed = np.maximum(reach - np.bincount(cells.leaf, chances, len(reach)), 0)
    shares, variance = np.zeros(len(cells.leaf)), np.zeros(len(reach))
    for leaf in np.flatnonzero(reach * luck).tolist():
        variance[leaf] = _regression_doubt(game, leaf, expected[leaf], chances, shares)
    # The random effects that the estimate misses, and those of unplayed profiles.
    misses = np.bincount(cells.leaf, (chances - shares) ** 2, len(reach))
    misses += unplayed * np.minimum(unplayed, modes)
    quirks = np.array([each.quirk for each in game.payoffs.scales])[game.tree.player]
    variance += misses * quirks * game.payoffs.units**2
    noise, lacking = _noise(game, shares, draws, rng)
    errors = noise + np.sqrt(variance + lacking) * rng.normal(size=noise.shape)
    drawn = game.worth(behaviour[None], game.drawn_odds(draws, rng))
    shifts = np.broadcast_to(luck, errors.shape).copy()
    np.divide(drawn.reach, reach, out=shifts, where=reach > 1e-6)
    value = drawn.value + errors * shifts
    return Doubt(estimate, Worth(drawn.reach, value), unplayed * luck)


def _cell_probabilities(
    game: RoleGame, behaviour: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns how often each cell arises, and (L,) about the most that any can."""
    tree, shares = game.tree, game.shares(behaviour[None])
    chances, modes = np.zeros(len(game.cells.leaf)), np.ones(len(tree))
    if game.payoffs.trust.any():
        for path in range(len(tree.paths)):
            mixture, cells = game.mixture(path, shares), game.cells_on(path)
            chances[cells] = game.multinomial(path, cells).probabilities(mixture)[0]
            # Stirling's formula for the likeliest counts.
            others = 2 * math.pi * np.maximum(game.sizes - 1, 1)
            widths = np.maximum(others[tree.course_player] * mixture[0], 1)
            log = (np.log(others).sum() - np.log(widths).sum()) / 2
            modes[tree.path == path] = math.exp(min(log, 0))
    return chances, modes


def _regression_doubt(
    game: RoleGame,
    leaf: int,
    expected: np.ndarray,
    chances: np.ndarray,
    shares: np.ndarray,
) -> float:
    """Fills in the `shares` of a leaf's cells in its value, and returns a variance."""
    payoffs, span = game.payoffs, game.cells.at(leaf)
    scales = payoffs.scales[game.tree.player[leaf]]
    if span.start == span.stop or not scales.unit:
        return (_UNVISITED_WIDTH * scales.unit * expected[0].real) ** 2
    columns = game.features.columns(game.tree.course[leaf])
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
    cells, payoffs, size = game.cells, game.payoffs, len(game.tree)
    leaf, cell = cells.leaf[cells.cell], cells.cell
    share = shares[cell] * cells.weight / cells.total[cell]
    # Residuals are too small by as much as the estimate has followed them.
    left = (1 - payoffs.trust) * payoffs.residuals
    residuals = cells.payoff - cells.mean[cell] + left[cell]
    followed = payoffs.trust + (1 - payoffs.trust) * payoffs.leverage
    freedom = np.maximum(cells.visits - np.bincount(cells.leaf, followed, size), 0)
    squares = np.bincount(leaf, cells.weight * residuals**2, size)
    players = game.tree.player
    wide = np.array([each.unit**2 for each in payoffs.scales])
    usual = (np.bincount(players, squares) + wide) / (np.bincount(players, freedom) + 1)
    variance = (squares + _PRIOR_PLAYS * usual[players]) / (freedom + _PRIOR_PLAYS - 2)
    terms = share * residuals * np.sqrt((cells.visits + 1) / (freedom + 1))[leaf]
    lacking = variance * np.bincount(leaf, share**2 / cells.weight, size)
    lacking = np.maximum(lacking - np.bincount(leaf, terms**2, size), 0)
    by_play = sparse.csc_array((terms, (leaf, cells.play)), (size, len(cells.paths)))
    noise = np.zeros((size, draws))
    for start in range(0, by_play.shape[1], _PLAYS_AT_ONCE):
        part = by_play[:, start : start + _PLAYS_AT_ONCE]
        noise += part @ rng.standard_normal((part.shape[1], draws), np.float32)
    return noise.T, lacking
