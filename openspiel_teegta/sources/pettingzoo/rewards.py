"""Adds up an environment's rewards."""

import collections
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.errors import InputError, check_payoff

ACCOUNTS = ("step", "last")


def reward_of(reward: Any) -> float:
    """Returns a reward as a float, or raises `InputError`."""
    is_array = isinstance(reward, np.ndarray | np.generic) and reward.size == 1
    reward = reward.item() if is_array else reward
    return float(reward) if type(reward) in (int, bool) else check_payoff(reward)


class StepRewards:
    """Each agent's sum of an AEC environment's `rewards`, read after every step.

    The API has `last()` give the same sums, and some environments keep only one of the
    two in order.

    Attributes:
        totals: By agent. One that was never paid is left out.
    """

    def __init__(self, env: Any) -> None:
        self._env, self._is_readable = env, True
        self.totals: dict[Any, float] = collections.defaultdict(float)
        self._stale: dict[Any, float] = collections.defaultdict(float)
        self._paid: dict[Any, float] = {}
        self._owed: dict[Any, Any] = {}

    def note(self, mover: Any = None, is_finished: bool = False) -> None:
        """Takes those after a reset or a step, which may be a finished agent's."""
        before, owed = self._paid, self._owed
        try:
            paid = {a: reward_of(x) for a, x in self._env.rewards.items() if x}
        except (AttributeError, InputError, ValueError):
            paid, self._is_readable = {}, False
        self._paid = paid
        if not paid:
            return
        self._owed = dict(getattr(self._env, "_cumulative_rewards", {}))
        for agent, reward in paid.items():
            is_same = before.get(agent) == reward
            if not (is_same and is_finished):
                self.totals[agent] += reward
                # A reward that was neither cleared nor accumulated again is left over.
                kept = 0 if agent == mover else owed.get(agent)
                self._stale[agent] += reward * (
                    is_same and self._owed.get(agent) == kept
                )

    def so_far(self, agents: Iterable[Any]) -> list[float]:
        """Returns these agents' sums."""
        return [self.totals.get(agent, 0.0) for agent in agents]

    def contradicted(self, by_last: dict[Any, float]) -> list[Any]:
        """Returns the agents whose sums of `last()` these rewards cannot explain."""
        if not (self.totals and self._is_readable):
            return []
        scale = 1e-5 * max(map(abs, [*self.totals.values(), *by_last.values()]))

        def differs(agent: Any, stale: float = 0.0) -> bool:
            own = self.totals.get(agent, 0.0) - stale
            return not math.isclose(own, by_last[agent], abs_tol=scale)

        if not any(differs(agent, self._stale[agent]) for agent in by_last):
            return []
        return list(filter(differs, by_last))
