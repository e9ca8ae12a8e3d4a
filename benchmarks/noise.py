"""Whether the 95% bounds hold for skewed payoffs and for few plays."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .common import in_parallel, print_table
from .noisy_games import NOISES, solved

SOURCES = ("Simulator", "Roles", "Uneven log")
_HELD_OUT, _RUNS = 9000, 100


class Outcome(NamedTuple):
    """A run's true regret, its upper bound and more; or arrays for several runs."""

    regret: Any
    high: Any
    covered: Any
    is_unseen: Any
    is_stopped: Any


def outcome(source: str, noise: str, plays: int, seed: int, target: Any = 0) -> Outcome:
    """Makes a run. `covered` is the share of its payoff intervals that hold."""
    with warnings.catch_warnings(action="ignore"):
        settings = {"target_regret": target} if target else {}
        game, result = solved(source, noise, plays, seed, **settings)
    row, (payoffs, regret) = result.metrics[-1], game.judge(result.policy)
    ends = [
        (row[f"payoff_{p}_low"], row[f"payoff_{p}_high"]) for p in range(len(payoffs))
    ]
    covered = [
        low is None or low - 1e-9 <= true <= high + 1e-9
        for true, (low, high) in zip(payoffs, ends, strict=True)
    ]
    high = np.inf if row["regret_high"] is None else row["regret_high"]
    assert high == np.inf or "could have been missed" in result.verdict
    is_stopped = getattr(result, "stop_reason", None) == "target_regret"
    return Outcome(regret, high + 1e-9, np.mean(covered), game.is_unseen, is_stopped)


def outcomes(calls: Sequence[tuple[Any, ...]]) -> Outcome:
    """Makes runs on all cores."""
    return Outcome(*map(np.array, zip(*in_parallel(outcome, calls), strict=True)))


def skewed_payoffs(seed: int) -> None:
    """Of 100 runs a cell: those that give a bound, and those in which it is wrong."""
    seeds, every = range(seed + _HELD_OUT, seed + _HELD_OUT + _RUNS), []

    def rows() -> Iterator[list[object]]:
        for noise, plays in itertools.product(NOISES, (50, 300, 3000)):
            if plays == 3000 and noise != "Lognormal, one action":
                continue
            cells: list[object] = [noise, f"{plays:,}"]
            for source in SOURCES:
                every.append(
                    runs := outcomes([(source, noise, plays, s) for s in seeds])
                )
                wrong, apart = runs.regret > runs.high, runs.is_unseen
                text = f"{np.isfinite(runs.high).sum()}, {(wrong & ~apart).sum()}"
                cells.append(text + f" (+{(wrong & apart).sum()})" * bool(apart.any()))
                cells.append(f"{runs.covered[~apart].mean():.0%}")
            yield cells

    names = [
        name for source in SOURCES for name in (f"{source}: given, wrong", "Payoffs")
    ]
    print_table(["Noise", "Plays", *names], rows())
    runs = Outcome(*map(np.concatenate, zip(*every, strict=True)))
    wrong, seen = runs.regret > runs.high, ~runs.is_unseen
    print(
        f"\nOf {seen.sum():,} runs, the bound is wrong in {wrong[seen].mean():.1%}, "
        f"and {runs.covered[seen].mean():.1%} of payoff intervals hold. In "
        f"{(~seen).sum()} more, no play showed the rare payoff."
    )


def skewed_targets(seed: int) -> None:
    """Runs with a target of 0.1 for each player or member, within 1,000 plays."""
    seeds = range(seed + _HELD_OUT, seed + _HELD_OUT + _RUNS // 2)

    def cell(source: str, noise: str) -> str:
        target = 0.1 * NOISES[noise].scale * (3 if source == "Roles" else 1)
        runs = outcomes([(source, noise, 1000, s, target) for s in seeds])
        over, apart = runs.is_stopped & (runs.regret > target), runs.is_unseen
        text = f"{runs.is_stopped.sum()}, {(over & ~apart).sum()}"
        return text + f" (+{(over & apart).sum()})" * bool(apart.any())

    header = ["Noise", *(f"{source}: stopped, over it" for source in SOURCES[:2])]
    print_table(header, ([n, *(cell(s, n) for s in SOURCES[:2])] for n in NOISES))
