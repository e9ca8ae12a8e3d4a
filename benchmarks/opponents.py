"""Learned policies against PPO, NFSP and MCTS. The rivals need the dqn extra.

Their settings are the best of a search on other seeds: PPO's for each game and total,
and NFSP's for both games.
"""

import itertools
import tempfile
import time
from typing import Any

import numpy as np
import pyspiel

import openspiel_teegta as teegta

from . import judges
from .common import in_parallel, mean_text, measured_run, print_table, quiet_run

_NFSP = {
    "anticipatory_param": 0.5,
    "rl_learning_rate": 1e-3,
    "sl_learning_rate": 1e-3,
    "learn_every": 32,
    "epsilon_start": 0.2,
}
_GAME_PPO: dict[tuple[str, int], dict[str, Any]] = {
    ("connect_four", 50_000): {
        "entropy": 0.1,
        "trace": 0.7,
        "discount": 0.95,
        "rate": 5e-4,
    },
    ("phantom_ttt", 20_000): {"plays": 128, "entropy": 0.05, "trace": 0.9},
}
_BRIEF = {"plays": 16, "rate": 2e-3, "discount": 0.8, "trace": 0.8, "width": 64}
_PARTICLE_PPO: dict[tuple[str, int], dict[str, Any]] = {
    ("simple_spread", 3000): _BRIEF,
    ("simple_spread", 30_000): {
        "plays": 16,
        "rate": 5e-4,
        "discount": 0.9,
        "width": 64,
    },
    ("simple_adversary", 3000): _BRIEF,
    ("simple_adversary", 30_000): {"discount": 0.9, "trace": 0.9, "minibatch": 512},
}
_PARTICLE_PLAYS = 300


def _duels(name: str, plays: int, seed: int) -> list[list[float]]:
    """Returns the cells of `game_opponents`, for us, PPO and NFSP."""
    from . import game_rivals

    game = pyspiel.load_game(name)
    with tempfile.TemporaryDirectory() as folder:
        costs = measured_run(name, plays, seed, folder)
        own = judges.following(teegta.load(folder).policy)
    is_open = game.get_type().information.name == "PERFECT_INFORMATION"

    def searches(mover: judges.Mover) -> list[float]:
        if not is_open:
            return [np.nan] * 3
        bots = (judges.mcts(game, count) for count in (10, 100, 1000))
        return [judges.score(game, mover, bot, 200) for bot in bots]

    rows = [[np.nan, *searches(own), *costs]]
    for train, settings in (
        (game_rivals.ppo_rivals, _GAME_PPO[name, plays]),
        (game_rivals.nfsp_rivals, _NFSP),
    ):
        started = time.perf_counter()
        ways = train(name, plays, settings, seed)
        seconds = time.perf_counter() - started
        ours = min(judges.score(game, own, way, opening=2 * is_open) for way in ways)
        best = np.max(list(map(searches, ways)), axis=0)
        rows.append([ours, *best, seconds, np.nan])
    return rows


def game_opponents(seed: int) -> None:
    """Scores at equal plays, in 2 runs: a win counts as 1, and a draw as a half."""
    header = ["Game", "Plays", "Learner", "Our score against it", "MCTS, 10", "100"]
    print_table([*header, "1,000", "Seconds", "Peak MB"], [])
    for name, plays in _GAME_PPO:
        runs = np.array(in_parallel(_duels, [(name, plays, seed + i) for i in (0, 1)]))
        for learner, own in zip(
            ("`fitted`", "PPO", "NFSP"), runs.swapaxes(0, 1), strict=True
        ):
            cells = [mean_text(each, 2) for each in own.T[:4]]
            cells += [f"{each:.0f}" for each in own.mean(axis=0)[4:]]
            cells = ["" if "nan" in each else each for each in cells]
            print(f"| `{name}` | {plays:,} | {learner} | {' | '.join(cells)} |")


def _poker_regret(learner: str, settings: dict[str, Any], seed: int) -> float:
    from . import game_rivals

    train = getattr(game_rivals, f"{learner.lower()}_rivals")
    ways = train("leduc_poker", 30_000, settings, seed)
    return min(judges.nash_conv(pyspiel.load_game("leduc_poker"), way) for way in ways)


def poker_opponents(seed: int) -> None:
    """The rivals' NashConv after 30,000 plays of Leduc poker, in 2 runs."""

    def row(learner: str, settings: dict[str, Any]) -> list[object]:
        calls = [(learner, settings, seed + run) for run in (0, 1)]
        return [learner, settings, mean_text(in_parallel(_poker_regret, calls), 2)]

    grid = itertools.product((0.1, 0.2, 0.4), (1e-3, 3e-3))
    cases = [("PPO", {"plays": 128, "entropy": e, "rate": rate}) for e, rate in grid]
    cases.append(("NFSP", _NFSP))
    print_table(["Learner", "Settings", "NashConv"], itertools.starmap(row, cases))


def _cross_play(task: str, plays: int, seed: int) -> np.ndarray:
    """Returns the returns (3, 3, 2) of the first agent and of the last.

    The first follows us, PPO or random play, and then the others do.
    """
    from . import particles, ppo

    env = f"mpe2.{task}.{task}:parallel_env"
    result = quiet_run(env=env, total_samples=plays, seed=seed)
    tuning = ppo.Tuning(**_PARTICLE_PPO[task, plays])
    rival = particles.ppo_team(task, plays, tuning, seed)
    envs = [particles.environment(task) for _ in range(_PARTICLE_PLAYS)]
    names, found = envs[0].possible_agents, np.full((3, 3, 2), np.nan)
    for one, rest in np.ndindex(3, 3):
        if one == rest or task == "simple_adversary":
            teams = particles.following(result), rival, particles.at_random
            seats = dict.fromkeys(names, teams[rest]) | {names[0]: teams[one]}
            made = particles.played(envs, seats, np.random.default_rng(0))
            found[one, rest] = [made[names[i]][2].sum(axis=1).mean() for i in (0, -1)]
    return found


def particle_opponents(seed: int) -> None:
    """Mean returns on mpe2's tasks, in 4 runs at 3,000 plays and 2 at 30,000."""
    header = ["Task", "Plays", "Agents", "Against", "Ours", "PPO", "Random"]
    print_table([*header, "Ours less PPO"], [])
    for task, plays in _PARTICLE_PPO:
        calls = [(task, plays, seed + run) for run in range(4 if plays == 3000 else 2)]
        runs = np.array(in_parallel(_cross_play, calls))
        rows = {"All | ": runs.mean(axis=3).diagonal(axis1=1, axis2=2)}
        if task == "simple_adversary":
            sides = {"Adversary": runs[..., 0], "Team": runs[..., 1].swapaxes(1, 2)}
            rows = {}
            for side, own in sides.items():
                rows[f"{side} | Both learners"] = own[..., :2].mean(axis=2)
                rows[f"{side} | Random play"] = own[..., 2]
        for title, own in rows.items():
            means = " | ".join(f"{each:.1f}" for each in own.mean(axis=0))
            lead = mean_text(own[:, 0] - own[:, 1], 1)
            print(f"| `{task}` | {plays:,} | {title} | {means} | {lead} |", flush=True)
