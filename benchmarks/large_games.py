"""Games that are too large to enumerate."""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pyspiel

import openspiel_teegta as teegta

from . import judges
from .common import in_parallel, mean_text, print_table

_Judge = Callable[[pyspiel.Game, Any], float]
_LEDUC = "leduc_poker(players=3)"
_JUDGES: dict[str, tuple[str, _Judge]] = {
    "connect_four": ("Return against random play", judges.against_random),
    "phantom_ttt": ("Return against random play", judges.against_random),
    _LEDUC: ("NashConv", judges.nash_conv),
}
_MEASURED = """import sys
from benchmarks.common import peak_megabytes
from openspiel_teegta.cli.main import main
assert main(["run", *sys.argv[1:]]) == 0
print(peak_megabytes())"""


def _run(name: str, plays: int, seed: int, oracle: str | None = None) -> teegta.Result:
    with warnings.catch_warnings(action="ignore"):
        return teegta.run_psro(name, total_samples=plays, seed=seed, oracle=oracle)


def _judged(name: str, plays: int, seed: int, oracle: str | None) -> list[float]:
    """Returns the policy's figure, the seconds, and the lower bound and its end."""
    result = _run(name, plays, seed, oracle)
    columns = "seconds", "regret_lower_bound", "regret_lower_bound_low"
    figure = _JUDGES[name][1](pyspiel.load_game(name), result.policy)
    return [figure, *(result.metrics[-1][column] for column in columns)]


def large_games(seed: int) -> None:
    """The default, given only a total, in 4 runs."""

    def row(name: str, plays: int) -> list[str]:
        calls = [(name, plays, seed + i, None) for i in range(4)]
        figures, _, bound, low = np.array(in_parallel(_judged, calls)).T
        spread = f"{figures.min():.2f} to {figures.max():.2f}"
        found = [f"`{name}`", f"{plays:,}", _JUDGES[name][0], mean_text(figures, 2)]
        return [*found, spread, f"{bound.mean():.2f} ({low.mean():.2f})"]

    header = ["Game", "Plays", "Figure", "Mean", "Range", "Lower bound (low end)"]
    print_table(header, map(row, _JUDGES, (10_000, 20_000, 50_000)))


def loss(name: str, seed: int) -> float:
    """Returns what a fresh learner gains on the default's policy, at 20,000 plays."""
    kind = judges.Trees if name == "bargaining" else judges.Table
    policy = _run(name, 20_000, seed).policy
    return judges.fresh_gain(pyspiel.load_game(name), policy, kind, 20_000)


def large_losses(seed: int) -> None:
    """What a fresh learner with as many plays again gains, in runs of 20,000."""

    def row(pattern: str, runs: int) -> list[str]:
        calls = [(pattern.format(s), s) for s in range(seed + 1000, seed + 1000 + runs)]
        return [pattern, ", ".join(f"{x:.2f}" for x in in_parallel(loss, calls))]

    games = "bargaining", "python_teegta_game3(size=6,seed={})"
    print_table(["Game", "Gain"], map(row, games, (2, 4)))


def _contest(name: str, plays: int, seed: int) -> list[list[float]]:
    """Returns each oracle's figure and seconds, and its figure in fitted's time."""
    rows: list[list[float]] = []
    for oracle in ("fitted", "dqn", "qlearning", "planner"):
        figure, seconds, *_ = _judged(name, plays, seed, oracle)
        fewer = int(plays * rows[0][1] / seconds) if rows else plays
        again = figure if fewer == plays else _judged(name, fewer, seed, oracle)[0]
        rows.append([figure, seconds, fewer, again])
    return rows


def large_oracles(seed: int) -> None:
    """Each oracle at 10,000 plays, and with as many as it makes in fitted's time."""
    header = ["Game", "Oracle", "Equal plays", "Seconds", "Plays in fitted's time"]
    print_table([*header, "Equal time"], [])
    for name in ("connect_four", _LEDUC):
        runs = in_parallel(_contest, [(name, 10_000, seed + i) for i in range(2)])
        oracles = "fitted", "dqn", "qlearning", "planner"
        for oracle, row in zip(oracles, np.mean(runs, axis=0), strict=True):
            cells = "{:.2f} | {:.0f} | {:,.0f} | {:.2f}".format(*row)
            print(f"| `{name}` | `{oracle}` | {cells} |", flush=True)


def _measured(plays: int, seed: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--game=bargaining", f"--total_samples={plays}", f"--seed={seed}"]
        command = [sys.executable, "-c", _MEASURED, *flags, f"--out={folder}/run"]
        started = time.perf_counter()
        said = subprocess.run(command, capture_output=True, check=True, text=True)
    return [
        f"{plays:,}",
        f"{time.perf_counter() - started:.0f}",
        said.stdout.split()[-1],
    ]


def _play_cost(name: str, seed: int) -> list[str]:
    """Returns a random play's microseconds, and ours as multiples of that."""
    game, rng = pyspiel.load_game(name), np.random.default_rng(seed)
    strategies = _run(name, 3000, seed).model.population.strategies
    first, *_, last = zip(*strategies, strict=True)
    simulator = teegta.GameSimulator(game, compiled=False)
    times = []
    for _ in range(7):
        moments = [time.process_time()]
        judges.played(game, [judges.at_random] * len(first), 1000, rng)
        for profile in first, last:
            moments.append(time.process_time())
            simulator.sample(profile, 1000, rng)
        times.append(np.diff([*moments, time.process_time()]))
    theirs, *ours = np.min(times, axis=0) * 1000
    return [f"`{name}`", f"{theirs:.0f}", *(f"{each / theirs:.1f}" for each in ours)]


def large_costs(seed: int) -> None:
    """Our plays against pyspiel's at random, and whole runs of bargaining."""
    names = "bargaining", "python_teegta_game3(size=6)", *_JUDGES
    costs = in_parallel(_play_cost, [(name, seed) for name in names])
    print_table(["Game", "Microseconds", "Without networks", "With them"], costs)
    runs = in_parallel(_measured, [(plays, seed) for plays in (50_000, 500_000)])
    print_table(["Plays", "Seconds", "Peak MB"], runs)
