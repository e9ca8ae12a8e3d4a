"""How often the solvers leave a random game unsolved."""

import time

import numpy as np

from openspiel_teegta.core.game import tensor_game
from openspiel_teegta.solvers.named import first_guess, solve_game

from .common import in_parallel, print_table

_BLOCK = 250


def many_players(rng: np.random.Generator) -> np.ndarray:
    """Returns payoffs for three or four players, with ties in half of the games."""
    players = int(rng.integers(3, 5))
    shape = (*rng.integers(2, 8 - players + 1, players), players)
    return rng.random(shape) if rng.random() < 0.5 else rng.integers(0, 10, shape) * 1.0


def unequal_stakes(rng: np.random.Generator) -> np.ndarray:
    """Returns a two-player game full of ties, with stakes that differ by up to 1e9.

    They differ between the players, or by a penalized move, or in single cells.
    """
    payoffs = rng.integers(0, 3, (*rng.integers(2, 9, 2), 2)) * 1.0
    factor, kind = 10.0 ** rng.integers(0, 10), rng.integers(3)
    if kind == 0:
        payoffs[..., rng.integers(2)] *= factor
    elif kind == 1:
        payoffs[-1, :, 0] = -factor
    else:
        payoffs[rng.random(payoffs.shape) < 0.1] *= factor
    return payoffs


def relative_regrets(payoffs: np.ndarray, behaviour: np.ndarray) -> np.ndarray:
    """Returns each player's regret over its range, straight from the table."""
    mixtures = np.split(behaviour, np.cumsum(payoffs.shape[:-2]))
    result = []
    for player, own in enumerate(mixtures):
        values = table = np.moveaxis(payoffs[..., player], player, 0)
        for other in reversed(mixtures[:player] + mixtures[player + 1 :]):
            values = values @ other
        result.append((values.max() - values @ own) / (np.ptp(table) or 1))
    return np.array(result)


def _solved(kind: str, solver: str, seed: int) -> list[list[float]]:
    rows = []
    for index in range(_BLOCK):
        rng = np.random.default_rng([seed, index])
        payoffs = _KINDS[kind](rng)
        game, started = tensor_game(payoffs, None), time.perf_counter()
        answer = solve_game(game, solver, first_guess(game), rng)
        regret = relative_regrets(payoffs, answer.behaviour).max()
        rows.append([regret, not answer.converged, time.perf_counter() - started])
    return rows


_KINDS = {"3 or 4 players": many_players, "2 players, unequal stakes": unequal_stakes}


def equilibria(seed: int) -> None:
    """The worst regret of any player, as a share of that player's range."""

    def row(kind: str, solver: str, games: int) -> list[object]:
        calls = [(kind, solver, seed + block) for block in range(games // _BLOCK)]
        regrets, warned, seconds = np.concatenate(in_parallel(_solved, calls)).T
        counts = np.count_nonzero(regrets > 1e-4), int(warned.sum())
        worst, time_taken = f"{regrets.max():.1e}", f"{1000 * np.median(seconds):.0f}"
        return [kind, f"`{solver}`", f"{games:,}", worst, *counts, time_taken]

    many, two = _KINDS
    cases = [(many, "auto", 1000), (many, "dcfr", 1000), (two, "auto", 10_000)]
    cases.append((two, "lcp", 10_000))
    header = ["Games", "Solver", "Count", "Worst", "Over 1e-4", "Warnings", "Median ms"]
    print_table(header, (row(*case) for case in cases))
