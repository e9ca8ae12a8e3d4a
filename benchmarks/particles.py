"""mpe2's tasks, with independent PPO as a rival, and none of the package's code."""

import collections
import functools
import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from . import ppo

Team = Callable[[str, np.ndarray, np.random.Generator], Sequence[int]]
"""Returns a named agent's actions at its observations (n, size + 1) in n plays.

The last entry is the share of the play that has passed, which `fitted` counts itself.
"""

_ACTIONS, _STEPS = 5, 25


def environment(task: str) -> Any:
    """Returns a task such as simple_spread, at its default settings."""
    return importlib.import_module(f"mpe2.{task}.{task}").parallel_env()


def played(
    envs: Sequence[Any], teams: Mapping[str, Team], rng: np.random.Generator
) -> dict[str, tuple[np.ndarray, ...]]:
    """Returns each agent's observations, actions and rewards (plays, steps, ...).

    The environments are stepped side by side, and their plays have one length.
    """
    seen = [env.reset(seed=int(rng.integers(2**31)))[0] for env in envs]
    steps = collections.defaultdict[str, list[Any]](list)
    while envs[0].agents:
        passed = np.float32(len(steps[envs[0].agents[0]]) / _STEPS)
        rows = {n: np.array([np.append(x[n], passed) for x in seen]) for n in teams}
        moves = {name: team(name, rows[name], rng) for name, team in teams.items()}
        results = [
            env.step({name: own[play] for name, own in moves.items()})
            for play, env in enumerate(envs)
        ]
        seen = [result[0] for result in results]
        for name in teams:
            rewards = [result[1][name] for result in results]
            steps[name].append((rows[name], moves[name], rewards))
    return {
        name: tuple(np.stack(column, axis=1) for column in zip(*own, strict=True))
        for name, own in steps.items()
    }


def following(result: Any) -> Team:
    """Returns a solution's agents, for one set of plays side by side."""
    agents: dict[str, list[Any]] = {}

    def team(name: str, seen: np.ndarray, rng: np.random.Generator) -> list[int]:
        if name not in agents:
            agents[name] = [result.agent(name, rng) for _ in seen]
        return [own(x[:-1]) for own, x in zip(agents[name], seen, strict=True)]

    return team


def at_random(name: str, seen: np.ndarray, rng: np.random.Generator) -> list[int]:
    """Moves uniformly."""
    return rng.integers(_ACTIONS, size=len(seen)).tolist()


def ppo_team(task: str, plays: int, tuning: ppo.Tuning, seed: int) -> Team:
    """Returns the trained policies' likeliest moves, which do better than draws."""
    rng, envs = ppo.start(seed), [environment(task) for _ in range(tuning.plays)]
    names, learners, by_kind = envs[0].possible_agents, {}, dict[str, ppo.Ppo]()
    for name in names:
        size = envs[0].observation_space(name).shape[0] + 1 + len(names)
        kind = name.split("_")[0] if tuning.shares else name
        learners[name] = by_kind.setdefault(kind, ppo.Ppo(size, _ACTIONS, tuning))
    team = functools.partial(_ppo_moves, learners, False)
    for done in range(0, plays, tuning.plays):
        made = played(envs[: plays - done], dict.fromkeys(names, team), rng)
        episodes = collections.defaultdict[ppo.Ppo, list[ppo.Episode]](list)
        for name, (seen, actions, rewards) in made.items():
            legal = np.ones((*actions.shape, _ACTIONS), bool)
            seen = _with_name(seen, names, name)
            episodes[learners[name]] += map(ppo.Episode, seen, legal, actions, rewards)
        for learner, own in episodes.items():
            learner.learn(own, 1 - done / plays, rng)
    return functools.partial(_ppo_moves, learners, True)


def _with_name(seen: np.ndarray, names: Sequence[str], name: str) -> np.ndarray:
    mark = np.broadcast_to(np.equal(names, name), (*seen.shape[:-1], len(names)))
    return np.concatenate([seen, mark], axis=-1, dtype=np.float32)


def _ppo_moves(
    learners: Mapping[str, ppo.Ppo],
    is_greedy: bool,
    name: str,
    seen: np.ndarray,
    rng: np.random.Generator,
) -> list[int]:
    seen, legal = _with_name(seen, list(learners), name), np.ones((1, _ACTIONS), bool)
    return ppo.chosen(learners[name].logits(seen, legal), rng, is_greedy)
