"""Whether the environments that come with PettingZoo run, and pay what they should."""

import functools
import warnings
from typing import Any

import numpy as np
import pettingzoo

import openspiel_teegta as teegta
from openspiel_teegta.sources.pettingzoo.stepping import Stepper

from .common import in_parallel, print_table


def names(*families: str) -> list[str]:
    """Returns the names in the registry."""
    return sorted(n for n in pettingzoo.aec_registry if n.startswith(families))


def made(name: str) -> Any:
    """Returns what makes an environment, or None if a package is lacking."""
    make = functools.partial(pettingzoo.make, "aec", name)
    try:
        make().close()
    except Exception:  # The registry wraps an ImportError in several ways.
        return None
    return make


def sums(make: Any, seed: int = 0) -> tuple[list[float], list[float]]:
    """Returns a random play's payoffs, and the environment's own rewards."""
    stepper, rng, moves = Stepper(make), np.random.default_rng(seed), []

    def act(player: int, _: Any, legal: Any, __: str) -> Any:
        moves.append(stepper.spec.actions_of(player).value(int(rng.choice(legal))))
        return moves[-1]

    ours, env, script = stepper.play(seed, act), make(), iter(moves)
    env.reset(seed=seed)
    direct = dict.fromkeys(env.possible_agents, 0.0)
    for agent in env.agent_iter():
        is_over = env.terminations[agent] or env.truncations[agent]
        env.step(None if is_over else next(script))
        for each, reward in env.rewards.items():
            direct[each] += reward
    return ours, list(direct.values())


def _row(name: str, seed: int) -> list[str]:
    if (make := made(name)) is None:
        return [name, "lacks a package", ""]
    try:
        with warnings.catch_warnings(action="ignore"):
            teegta.run_psro(env=name, total_samples=30, iterations=1, seed=seed)
        outcome = "runs"
    except teegta.InputError as error:
        outcome = str(error)[:70]
    if "continuous" in outcome:
        return [name, outcome, ""]
    return [name, outcome, "yes" if np.allclose(*sums(make, seed)) else "no"]


def bundled(seed: int) -> None:
    """A run of 30 plays on each environment of classic, butterfly and sisl."""
    calls = [(name, seed) for name in names("classic", "butterfly", "sisl")]
    print_table(["Environment", "Outcome", "Same rewards"], in_parallel(_row, calls))
