"""Games with roles."""

import itertools
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import openspiel_teegta as teegta

from .common import in_parallel, mean_text, print_table
from .role_games import Auction, Congestion, Rugged, Rush, uniform_regret

_SIZED = """import sys
from benchmarks import common, roles
print(roles.judged(roles.Congestion(0, int(sys.argv[1])), 5000, 0)[-1])
print(common.peak_megabytes())"""


def judged(game: Any, plays: int, seed: int, **settings: Any) -> list[float]:
    """Returns the regret, its upper bound, if the payoff's held, and the seconds."""
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        result = teegta.run_psro(
            game, structure=game.structure, total_samples=plays, seed=seed, **settings
        )
    seconds, last = time.perf_counter() - started, result.metrics[-1]
    payoff, regret = game.judge(result.policy)
    high = np.nan if last["regret_high"] is None else last["regret_high"]
    ends = last["payoff_0_low"], last["payoff_0_high"]
    holds = np.nan if None in ends else ends[0] <= payoff <= ends[1]
    return [regret * game.members, high, holds, seconds]


def role_auction(seed: int) -> None:
    """Five bidders, ten values and eleven bids, from 20,000 plays; 10 runs."""
    runs = np.array(
        in_parallel(judged, [(Auction(), 20_000, seed + i) for i in range(10)])
    )
    row = [
        mean_text(runs[:, 0], 5),
        f"{runs[:, 0].max():.5f}",
        mean_text(runs[:, 1], 5),
    ]
    print_table(["Summed true regret", "Worst", "Upper bound"], [row])


def _share_of_uniform(game: Congestion, plays: int, is_table: bool) -> float:
    if not is_table:
        return judged(game, plays, game.seed)[0] / game.members / uniform_regret(game)
    rng = np.random.default_rng(game.seed)
    profiles = list(itertools.combinations_with_replacement(range(4), game.members))
    rows = []
    for index in np.resize(rng.permutation(len(profiles)), plays):
        drivers = [lambda *_, road=road: road for road in profiles[index]]
        seen, payoffs = game({"driver": drivers}, rng)
        rows.append(
            seen | {"road": profiles[index], "driver_payoff": payoffs["driver"]}
        )
    with warnings.catch_warnings(action="ignore"):
        policy = teegta.fit(rows, game.structure, estimator="mean").policy
    return game.judge(policy)[1] / uniform_regret(game)


def role_congestion(seed: int) -> None:
    """A member's true regret as a share of uniform play's, on 20 congestion games."""

    def row(members: int, plays: int, is_table: bool) -> list[str]:
        calls = [(Congestion(seed + i, members), plays, is_table) for i in range(20)]
        shares = in_parallel(_share_of_uniform, calls)
        model = "Pooled table" if is_table else "Planner"
        return [
            model,
            str(members),
            f"{plays:,}",
            mean_text(shares),
            f"{max(shares):.3f}",
        ]

    cases = [(100, 5000, False), (20, 5000, False)]
    cases += [(20, plays, True) for plays in (5000, 25_000, 50_000)]
    print_table(
        ["Model", "Members", "Plays", "Share", "Worst"], (row(*c) for c in cases)
    )


def role_intervals(seed: int) -> None:
    """How often the 95% intervals held, in runs of 8 iterations."""

    def row(title: str, game: Callable[[int], Any], plays: int, runs: int) -> list[str]:
        calls = [(game(seed + i), plays, seed + i) for i in range(runs)]
        regret, high, holds, _ = np.array(in_parallel(_quickly_judged, calls)).T
        has_end = ~np.isnan(high)
        held = regret[has_end] <= high[has_end] + 1e-12
        shares = ~np.isnan(holds), holds[~np.isnan(holds)], has_end, held
        figures = [f"{share.mean():.1%}" for share in shares]
        looseness = high[has_end].mean() / regret[has_end].mean()
        return [title, f"{plays:,}", str(runs), *figures, f"{looseness:.1f}"]

    cases: list[tuple[str, Callable[[int], Any], int, int]] = [
        ("Congestion, 20 members", Congestion, 1000, 150),
        (
            "The same with a shared shock of variance 4",
            lambda s: Congestion(s, shock=2),
            1000,
            150,
        ),
        (
            "5 members, few plays, a shock",
            lambda s: Congestion(s, 5, shock=1),
            100,
            150,
        ),
        (
            "100 members, a cliff, little noise",
            lambda s: Congestion(s, 100, 0.1, cliff=1),
            1000,
            80,
        ),
        (
            "A signal of the early moves, 12 members",
            lambda s: Rush(s, noise=0.05),
            1500,
            150,
        ),
        ("The same, 40 members, a shock", lambda s: Rush(s, 40, 0.1, 0.3), 1000, 80),
        ("Auction with noise and a shock", lambda _: Auction(5, 0.1, 0.3), 1500, 40),
        ("Payoffs drawn afresh for each profile, 8 members", Rugged, 1000, 100),
    ]
    header = [
        "Game",
        "Plays",
        "Runs",
        "Payoff: given",
        "Coverage",
        "Upper bound: given",
    ]
    header += ["Coverage", "Upper bound / regret"]
    print_table(header, (row(*case) for case in cases))


def _quickly_judged(game: Any, plays: int, seed: int) -> list[float]:
    return judged(game, plays, seed, iterations=8)


def role_scaling(seed: int) -> None:
    """A run of 5,000 plays of congestion, with the simulator's own time."""
    sizes = (25, 100, 400)
    commands = ([sys.executable, "-c", _SIZED, str(size)] for size in sizes)
    found = np.array([subprocess.check_output(c).split() for c in commands], float)
    print_table(
        ["Members", "Seconds", "Ratio", "Peak MB"],
        (
            [size, f"{seconds:.1f}", f"{seconds / found[0, 0]:.1f}", f"{megabytes:.0f}"]
            for size, (seconds, megabytes) in zip(sizes, found, strict=True)
        ),
    )
