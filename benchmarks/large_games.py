"""Games that are too large to enumerate."""

import tempfile
import time

import numpy as np
import pyspiel

import openspiel_teegta as teegta

from . import judges
from .common import in_parallel, mean_text, measured_run, print_table, quiet_run

_LEDUC = "leduc_poker(players=3)"


def _judged(name: str, plays: int, seed: int, oracle: str) -> list[float]:
    """Returns NashConv or the score against MCTS, and the seconds."""
    result = quiet_run(name, total_samples=plays, seed=seed, oracle=oracle)
    game = pyspiel.load_game(name)
    if name == "connect_four":
        own, search = judges.following(result.policy), judges.mcts(game, 100)
        figure = judges.score(game, own, search, 200)
    else:
        figure = judges.nash_conv(game, result.policy)
    return [figure, result.metrics[-1]["seconds"]]


def large_games(seed: int) -> None:
    """The NashConv of `fitted`, given only a total, in 4 runs."""

    def row(name: str, plays: int) -> list[str]:
        calls = [(name, plays, seed + i, "fitted") for i in range(4)]
        regrets = np.array(in_parallel(_judged, calls))[:, 0]
        cells = mean_text(regrets, 2), f"{regrets.max():.2f}"
        return [f"`{name}`", f"{plays:,}", *cells]

    names = "leduc_poker", "liars_dice(dice_sides=4)", _LEDUC
    header = ["Game", "Plays", "NashConv", "At worst"]
    print_table(header, map(row, names, (30_000, 10_000, 50_000)))


def loss(name: str, seed: int) -> float:
    """Returns what a fresh learner gains on the default's policy, at 20,000 plays."""
    kind = judges.Trees if name == "bargaining" else judges.Table
    policy = quiet_run(name, total_samples=20_000, seed=seed).policy
    return judges.fresh_gain(pyspiel.load_game(name), policy, kind, 20_000)


def large_losses(seed: int) -> None:
    """What a fresh learner with as many plays again gains, in runs of 20,000."""

    def row(pattern: str, runs: int) -> list[str]:
        calls = [(pattern.format(s), s) for s in range(seed + 1000, seed + 1000 + runs)]
        return [pattern, ", ".join(f"{x:.2f}" for x in in_parallel(loss, calls))]

    games = "bargaining", "python_teegta_game3(size=6,seed={})"
    print_table(["Game", "Gain"], map(row, games, (2, 4)))


def large_oracles(seed: int) -> None:
    """Each oracle at 10,000 plays, in 2 runs."""

    def row(oracle: str) -> list[str]:
        cells = [f"`{oracle}`"]
        for name in ("connect_four", _LEDUC):
            calls = [(name, 10_000, seed + run, oracle) for run in range(2)]
            figures, seconds = np.array(in_parallel(_judged, calls)).T
            cells += mean_text(figures, 2), f"{seconds.mean():.0f}"
        return cells

    header = ["Oracle", "Score against MCTS", "Seconds", "NashConv", "Seconds"]
    print_table(header, map(row, ("fitted", "dqn", "planner", "qlearning")))


def _measured(plays: int, seed: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = measured_run("bargaining", plays, seed, folder)
    return [f"{plays:,}", f"{seconds:.0f}", f"{peak:,}"]


def _play_cost(name: str, seed: int) -> list[str]:
    """Returns a random play's microseconds, and ours as multiples of that."""
    game, rng = pyspiel.load_game(name), np.random.default_rng(seed)
    result = quiet_run(name, total_samples=3000, seed=seed)
    strategies = result.model.population.strategies
    first, *_, last = zip(*strategies, strict=True)
    simulator = teegta.GameSimulator(game, compiled=False)
    times = []
    for _ in range(7):
        moments = [time.process_time()]
        judges.played(judges.starts(game, 1000), [judges.at_random] * len(first), rng)
        for profile in first, last:
            moments.append(time.process_time())
            simulator.sample(profile, 1000, rng)
        times.append(np.diff([*moments, time.process_time()]))
    theirs, *ours = np.min(times, axis=0) * 1000
    return [f"`{name}`", f"{theirs:.0f}", *(f"{each / theirs:.1f}" for each in ours)]


def large_costs(seed: int) -> None:
    """Our plays against pyspiel's at random, and whole runs of bargaining."""
    names = (
        "bargaining",
        "python_teegta_game3(size=6)",
        "connect_four",
        "phantom_ttt",
        _LEDUC,
    )
    costs = in_parallel(_play_cost, [(name, seed) for name in names])
    print_table(["Game", "Microseconds", "Without networks", "With them"], costs)
    runs = in_parallel(_measured, [(plays, seed) for plays in (10_000, 100_000)])
    print_table(["Plays", "Seconds", "Peak MB"], runs)
