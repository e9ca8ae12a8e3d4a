"""Alternating offers over three kinds of item, as a PettingZoo environment.

Each agent has private values, which add up to 10 for the whole pool, and a private
outside offer. At its turn it accepts the offer on the table, walks away, or names the
items that it would keep. With an offer it may disclose whether its outside offer is
strong, and it cannot lie about that. Without a deal both take their outside offers.
Every offer costs both 3% of what they end up with.

The game follows Konicki, Chakraborty and Wellman (AAMAS 2025), with our own numbers.
"""

import itertools
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv

POOL = np.array([2, 2, 1])
SHARES = np.array(list(itertools.product(*(range(count + 1) for count in POOL))))
# An action below ACCEPT keeps SHARES[action // 2], and discloses if it is odd.
ACCEPT, WALK = 2 * len(SHARES), 2 * len(SHARES) + 1
TURNS, DISCOUNT = 3, 0.97
LEAST_OUTSIDE, STRONG, MOST_OUTSIDE = 1.0, 4.5, 8.0


class Bargaining(AECEnv):
    """An observation has the fields of `observation_space`, and an `action_mask`."""

    metadata: ClassVar[dict[str, Any]] = {"name": "bargaining"}

    def __init__(self) -> None:
        super().__init__()
        self.possible_agents = ["buyer", "seller"]
        self._actions = spaces.Discrete(WALK + 1)
        self._observations = spaces.Dict(
            values=spaces.Box(0, 10, (3,), float),  # of one item of each kind
            outside=spaces.Box(0, 10, (), float),
            offered=spaces.Box(0, 2, (3,), int),  # the items that it would get
            worth=spaces.Box(0, 10.1, (), float),  # of those
            disclosed=spaces.Discrete(3),  # by the other: nothing, weak or strong
            turn=spaces.Discrete(TURNS + 1),
            action_mask=spaces.MultiBinary(WALK + 1),
        )

    def action_space(self, agent: str) -> spaces.Space:
        """Returns the same for both."""
        return self._actions

    def observation_space(self, agent: str) -> spaces.Space:
        """Returns the same for both."""
        return self._observations

    def reset(self, seed: int | None = None, options: Any = None) -> None:
        """Draws the values and the outside offers."""
        rng, agents = np.random.default_rng(seed), list(self.possible_agents)
        self._values = {a: 10 * rng.dirichlet(np.ones(3)) / POOL for a in agents}
        self._outside = {a: rng.uniform(LEAST_OUTSIDE, MOST_OUTSIDE) for a in agents}
        self._disclosed = dict.fromkeys(agents, 0)
        self._offered, self._offers = np.zeros(3, int), 0
        self.agents, self.agent_selection = agents, agents[0]
        self.rewards = dict.fromkeys(agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(agents, 0.0)
        self.terminations = dict.fromkeys(agents, False)
        self.truncations = dict.fromkeys(agents, False)
        self.infos: dict[str, dict] = {agent: {} for agent in agents}

    def observe(self, agent: str) -> dict[str, Any]:
        """Returns what an agent knows. The last to move can make no offer."""
        mask = np.ones(WALK + 1, np.int8)
        mask[:ACCEPT], mask[ACCEPT] = self._offers < 2 * TURNS - 1, self._offers > 0
        return {
            "values": self._values[agent],
            "outside": np.array(self._outside[agent]),
            "offered": self._offered,
            "worth": np.array(self._values[agent] @ self._offered),
            "disclosed": self._disclosed[self._other(agent)],
            "turn": self._offers // 2,
            "action_mask": mask,
        }

    def step(self, action: Any) -> None:
        """Makes the move of the agent whose turn it is."""
        mover = self.agent_selection
        if self.terminations[mover]:
            return self._was_dead_step(action)
        other = self.agent_selection = self._other(mover)
        if action < ACCEPT:
            self._offered, self._offers = POOL - SHARES[action // 2], self._offers + 1
            if action % 2:
                self._disclosed[mover] = 1 + int(self._outside[mover] >= STRONG)
            return None
        gets = dict(self._outside)
        if action == ACCEPT:
            gets[mover] = self._values[mover] @ self._offered
            gets[other] = self._values[other] @ (POOL - self._offered)
        self.rewards = {a: float(gets[a] * DISCOUNT**self._offers) for a in gets}
        self.terminations = dict.fromkeys(self.agents, True)
        return self._accumulate_rewards()

    def _other(self, agent: str) -> str:
        return self.possible_agents[agent == self.possible_agents[0]]
