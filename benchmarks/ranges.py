"""Moves that are numbers: regret, bounds and time, beside a plain Gaussian process."""

import dataclasses
import time
import warnings
from typing import Any

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import openspiel_teegta as teegta

from . import range_games as games
from .common import in_parallel, mean_text, print_table

_RUNS, _ROUND = 20, 25
_OPTIMISMS = (1.0, 3.0)


def _run(game: Any, plays: int, seed: int) -> tuple[float, ...]:
    """Returns the true regret, its bound, the seconds, and an auction's error."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        result = teegta.run_psro(
            game.simulate, structure=game.structure, total_samples=plays, seed=seed
        )
    seconds, high = time.process_time() - start, result.metrics[-1]["regret_high"]
    error = game.error(result.policy) if isinstance(game, games.Auction) else np.nan
    return game.regret(result.policy), np.inf if high is None else high, seconds, error


def _runs(game: Any, plays: int, seed: int, runs: int = _RUNS) -> np.ndarray:
    calls = [(game, plays, each) for each in range(seed, seed + runs)]
    return np.array(in_parallel(_run, calls)).T


def _rival(game: games.TwoNumbers, plays: int, optimism: float, seed: int) -> float:
    """Returns the regret of scikit-learn's regression, with upper confidence bounds.

    A quarter of its plays are random. In the others one player deviates from the pure
    profile with the least estimated regret. That is on a finer grid in the end.
    """
    rng, (low, high) = np.random.default_rng(seed), game.ends
    points, payoffs = rng.random((plays // 4, 2)), np.zeros((0, 2))
    kernel = 1 * kernels.RBF([0.5, 0.5], (0.03, 100)) + kernels.WhiteKernel(0.1)
    learnt, due = [kernel] * 2, 0
    while True:
        new = low + (high - low) * points[len(payoffs) :]
        payoffs = np.vstack([payoffs, [game.paid(x, y, rng) for x, y in new]])
        is_last = len(points) == plays
        is_due = is_last or len(points) >= due
        options = {"normalize_y": True} | ({} if is_due else {"optimizer": None})
        with warnings.catch_warnings(action="ignore"):
            fits = [
                GaussianProcessRegressor(own, **options).fit(points, each)
                for own, each in zip(learnt, payoffs.T, strict=True)
            ]
        learnt, due = [x.kernel_ for x in fits], 2 * len(points) if is_due else due
        axis = np.linspace(0, 1, 161 if is_last else 41)
        grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
        a, b = (x.predict(grid.reshape(-1, 2)).reshape(len(axis), -1) for x in fits)
        regrets = a.max(axis=0) - a + b.max(axis=1, keepdims=True) - b
        x, y = np.unravel_index(regrets.argmin(), regrets.shape)
        if is_last:
            break
        count = min(_ROUND, plays - len(points))
        shares = count // 2, count - count // 2
        for fit, line, share in zip(fits, (grid[:, y], grid[x]), shares, strict=True):
            points = np.vstack([points, _hopeful(fit, line, share, optimism)])
    found = dict(zip("xy", low + (high - low) * grid[x, y], strict=True))
    return game.regret(lambda step, _: {found[step]: 1.0})


def _hopeful(fit: Any, line: np.ndarray, count: int, optimism: float) -> np.ndarray:
    """Returns the points with the highest bounds, each allowing for those before it."""
    mean, covariance = fit.predict(line, return_cov=True)
    noise = fit.kernel_.k2.noise_level * fit._y_train_std**2
    covariance, chosen = covariance - noise * np.eye(len(line)), []
    for _ in range(count):
        chosen.append(
            at := (mean + optimism * np.diag(covariance).clip(0) ** 0.5).argmax()
        )
        covariance -= np.outer(own := covariance[at], own) / (own[at] + noise)
    return line[chosen]


def range_regret(seed: int) -> None:
    """300 plays in 20 runs. The rival has the better of two degrees of optimism."""
    rivalled = games.DUOPOLY, games.CONTEST, games.PRICES
    others = games.SKEWED, games.PrivateCosts(), games.Leader(), games.PURSUIT

    def row(game: Any) -> list[object]:
        regret, high, *_ = _runs(game, 300, seed)
        rivals = [
            in_parallel(_rival, [(game, 300, own, seed + n) for n in range(_RUNS)])
            for own in _OPTIMISMS * (game in rivalled)
        ]
        rival = mean_text(min(rivals, key=np.mean)) if rivals else ""
        return [game.title, mean_text(regret), rival, *_bounds(regret, high)]

    header = ["Game", "Regret", "Gaussian process", "Bound given", "Wrong", "Median"]
    print_table(header, map(row, (*rivalled, *others, games.BERTRAND)))


def _bounds(regret: np.ndarray, high: np.ndarray) -> list[str]:
    given = high[np.isfinite(high)]
    shares = (f"{np.mean(x):.0%}" for x in (np.isfinite(high), regret > high))
    return [*shares, f"{np.median(given):.2g}" if len(given) else ""]


def range_lists(seed: int) -> None:
    """A range against lists of its numbers, in 20 runs. The error is the factor's."""
    duopolies = [dataclasses.replace(games.DUOPOLY, listed=n) for n in (11, 101)]
    cases = [(games.Auction(), 2000), (games.Auction(101), 2000)]

    def row(game: Any, plays: int) -> list[object]:
        regret, high, _, error = _runs(game, plays, seed)
        facts = game.title, game.listed or "A range", f"{plays:,}"
        errors = "" if np.isnan(error[0]) else mean_text(error)
        return [*facts, errors, mean_text(regret, 4), *_bounds(regret, high)]

    header = ["Game", "Values", "Plays", "Error", "Regret", "Bound given", "Wrong"]
    rows = (row(*case) for case in cases + [(each, 300) for each in duopolies])
    print_table([*header, "Median"], rows)


def range_time(seed: int) -> None:
    """Processor time of the duopoly's runs, as the median of 4."""
    sizes = 300, 3000
    times = [np.median(_runs(games.DUOPOLY, plays, seed, 4)[2]) for plays in sizes]
    pairs = zip(sizes, times, strict=True)
    rows = ([f"{n:,}", f"{own:.1f}", f"{own / times[0]:.1f}"] for n, own in pairs)
    print_table(["Plays", "Seconds", "Ratio"], rows)
