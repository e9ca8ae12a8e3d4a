"""More of a user's code. Stored runs of format 2 name it, so it cannot move or change.

`CALLS` counts the plays, however a run comes by the code.
"""

import collections

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

CALLS = collections.Counter()

PATROL = {
    "players": ["thief", "guard"],
    "steps": [
        {"name": "night", "outcomes": ["dark", "bright"]},
        {"name": "door", "player": "thief", "sees": ["night"], "actions": [1, 2, 3]},
        {"name": "noise"},
        {"name": "post", "player": "guard", "sees": ["noise"], "actions": [1, 2, 3]},
    ],
}
HABITS = {
    "thief": {
        "first": lambda step, seen: 1,
        "by night": lambda step, seen: 3 if seen["night"] == "dark" else 2,
    },
    "guard": {
        "first": lambda step, seen: 1,
        "coin": lambda step, seen: {2: 0.25, 3: 0.75},
    },
}


def patrol(strategies, rng):
    """Plays once. The thief hides from the guard, so both have to mix."""
    CALLS["plays"] += 1
    play = {"night": "dark" if rng.random() < 0.6 else "bright"}
    door = play["door"] = strategies["thief"]("door", play)
    play["noise"] = "creak" if rng.random() < door / 4 else "quiet"
    play["post"] = strategies["guard"]("post", play)
    fine = 1 if play["night"] == "dark" else 3
    loot = -fine if door == play["post"] else 1 + door / 4
    return play, [loot + rng.normal(0, 0.1), -loot + rng.normal(0, 0.1)]


TRAFFIC = {
    "players": ["city", "driver"],
    "counts": {"driver": 4},
    "steps": [
        {"name": "weather", "outcomes": ["dry", "wet"]},
        {"name": "toll", "player": "city", "sees": ["weather"], "actions": [0, 1]},
        {"name": "haste", "each": "driver"},
        {"name": "way", "player": "driver", "sees": "all", "actions": ["road", "rail"]},
    ],
}
COMMUTES = {
    "city": {"toll": lambda step, seen: 1},
    "driver": {"road": lambda step, seen: "road", "rail": lambda step, seen: "rail"},
}


def traffic(strategies, rng):
    """Plays once, with a role, a public event and an event for each member."""
    CALLS["plays"] += 1
    play = {"weather": "wet" if rng.random() < 0.5 else "dry"}
    toll = play["toll"] = strategies["city"]("toll", play)
    haste = ["late" if draw < 0.4 else "early" for draw in rng.random(4)]
    pairs = zip(strategies["driver"], haste, strict=True)
    ways = [driver("way", play | {"haste": own}) for driver, own in pairs]
    cars = ways.count("road")
    road = 3 - toll - cars * (1 if play["weather"] == "wet" else 0.7)
    paid = [
        (way == "road") * (road + 0.5 * (own == "late")) + rng.normal(0, 0.1)
        for way, own in zip(ways, haste, strict=True)
    ]
    return play | {"haste": haste}, {"city": toll * cars, "driver": paid}


class Duel(ParallelEnv):
    """Two rounds of matching pennies, at stakes that follow each agent's own coin.

    An agent sees its coin, and then 2 plus the other's first move.
    """

    possible_agents = ("even", "odd")
    metadata = {"name": "duel"}  # noqa: RUF012

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observation_space(self, agent):
        return spaces.Discrete(4)

    def shown(self, number):
        return number

    def reset(self, seed=None, options=None):
        CALLS["plays"] += 1
        self.agents, self.rounds = list(self.possible_agents), 0
        self.rng = np.random.default_rng(seed)
        self.coins = self.rng.integers(2, size=2).tolist()
        seen = dict(zip(self.agents, map(self.shown, self.coins), strict=True))
        return seen, {agent: {} for agent in seen}

    def step(self, actions):
        even, odd = int(actions["even"]), int(actions["odd"])
        won = 1 + even * self.coins[0] if even == odd else -1 - odd * self.coins[1]
        seen = {"even": self.shown(2 + odd), "odd": self.shown(2 + even)}
        self.rounds += 1
        ended, cut = dict.fromkeys(seen, self.rounds == 2), dict.fromkeys(seen, False)
        self.agents = [agent for agent in seen if not ended[agent]]
        return seen, {"even": won, "odd": -won}, ended, cut, {a: {} for a in seen}


class BlurredDuel(Duel):
    """The same with observations that never repeat."""

    def observation_space(self, agent):
        return spaces.Box(-1, 4, (1,))

    def shown(self, number):
        return (number + self.rng.uniform(-0.3, 0.3, 1)).astype(np.float32)


POLICIES = {
    "heads": lambda seen, legal, rng: 0,
    "tails": lambda seen, legal, rng: 1,
    "echo": lambda seen, legal, rng: seen % 2,
}


def signal(agent, seen, turn):
    return ("low", "high")[seen % 2]
