"""Small environments whose solutions are known, and some that misbehave."""

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from benchmarks.env_games import Kuhn


class Toy(ParallelEnv):
    """A Parallel environment made of a generator, which yields and is sent actions."""

    possible_agents = ("a", "b")
    metadata = {"name": "toy"}  # noqa: RUF012
    actions, observations = spaces.Discrete(2), spaces.Discrete(4)
    resets = 0

    def action_space(self, agent):
        return self.actions

    def observation_space(self, agent):
        return self.observations

    def reset(self, seed=None, options=None):
        type(self).resets += 1
        self._script = self.script(np.random.default_rng(seed))
        seen, _ = next(self._script)
        self.agents = list(seen)
        return seen, self.infos(seen)

    def step(self, actions):
        assert list(actions) == self.agents
        seen, rewards = self._script.send(actions)
        ended = {agent: agent not in seen for agent in self.agents}
        self.agents = list(seen)
        return seen, rewards, dict.fromkeys(ended, False), ended, self.infos(seen)

    def infos(self, seen):
        return {agent: {} for agent in seen}


class Leaver(Toy):
    """b leaves after one move. a goes on, and is paid along the way.

    Each earns 1 for naming its coin. Then a earns 2 for naming its first coin again,
    which it no longer sees. Action 7 pays more, and its mask in `info` forbids it.
    """

    actions = spaces.Discrete(3, start=5)

    def infos(self, seen):
        return {agent: {"action_mask": np.array([1, 1, 0], np.int8)} for agent in seen}

    def script(self, rng):
        coins = dict(zip("ab", rng.integers(2, size=2).tolist(), strict=True))
        moves = yield coins, {}
        paid = {n: (moves[n] - 5 == coins[n]) + 9.0 * (moves[n] == 7) for n in coins}
        moves = yield {"a": 2}, paid
        yield {}, {"a": 2.0 * (moves["a"] - 5 == coins["a"])}


class Waiter(Toy):
    """a sees a coin in a turn that it sits out, and then earns 1 for naming it."""

    def infos(self, seen):
        return {n: {"action_mask": np.full(2, seen[n] == 2)} for n in seen}

    def script(self, rng):
        yield {"a": (coin := int(rng.integers(2))), "b": 2}, {}
        moves = yield {"a": 2}, {}
        yield {}, {"a": float(moves["a"] == coin)}


class Parity(Toy):
    """Four times, each agent earns 1 for saying whether a number is odd."""

    def script(self, rng):
        paid = {}
        for number in rng.integers(4, size=4).tolist():
            moves = yield dict.fromkeys("ab", number), paid
            paid = {name: float(moves[name] == number % 2) for name in moves}
        yield {}, paid


class Sign(Toy):
    """Each agent sees a real number, and earns 1 for naming its sign."""

    observations = spaces.Box(-1, 1, (1,))

    def script(self, rng):
        seen = {name: rng.uniform(-1, 1, 1).astype(np.float32) for name in "ab"}
        moves = yield seen, {}
        yield {}, {name: float(moves[name] == (seen[name][0] > 0)) for name in seen}


class Weather(Toy):
    """Continuous actions over three turns. The best is 0.8 in rain, and otherwise 0.2.

    It may rain from the second turn on.
    """

    actions = spaces.Box(0, 1, (1,))

    def script(self, rng):
        rains, paid = rng.random() < 0.4, {}
        for turn in range(3):
            wet = int(rains and turn > 0)
            moves = yield dict.fromkeys("ab", wet), paid
            paid = {n: -abs(moves[n][0] - (0.2, 0.8)[wet]) for n in moves}
        yield {}, paid


class Counting:
    """Fails if it is used for more than one play."""

    def __init__(self):
        self.turns = 0

    def __call__(self, seen, legal, rng):
        self.turns += 1
        assert legal is None and self.turns <= 3
        return np.array([0.8 + rng.uniform(-0.05, 0.05)])


WEATHER = {"low": lambda seen, legal, rng: [0.2], "high": Counting}
CONSTANT = {"no": lambda seen, legal, rng: 0, "yes": lambda seen, legal, rng: 1}


def forecast(agent, seen, turn):
    return ("dry", "rain")[seen] if turn == 1 else None


def card(agent, seen, turn):
    return tuple(seen)


class Unseeded(Kuhn):
    def __init__(self):
        super().__init__()
        self._own = np.random.default_rng(0)

    def reset(self, seed=None, options=None):
        super().reset(self._own.integers(1000))


class Inbox(Kuhn):
    """Looking at an agent's card out of turn changes it."""

    def observe(self, agent):
        if agent != self.agent_selection:
            self._state = self._game.new_initial_state().child(0).child(1)
        return super().observe(agent)


class Hasty(Kuhn):
    """It drops its agents at the end, without their last turns."""

    def step(self, action):
        super().step(action)
        if self._state.is_terminal():
            self.agents = []


class Endless(Toy):
    def script(self, rng):
        while True:
            yield {"a": 0}, {}


class Stranger(Toy):
    """In a hundredth of its plays an agent joins whom it has not announced."""

    def script(self, rng):
        yield {"a": 0, "c" if rng.random() < 0.01 else "b": 0}, {}
        yield {}, {"a": rng.random()}


def play_at_once(env, agents, seed):
    (seen, infos), totals = env.reset(seed=seed), dict.fromkeys(agents, 0.0)
    while env.agents:
        moves = {n: agents[n](seen[n], infos[n].get("action_mask")) for n in env.agents}
        seen, rewards, _, _, infos = env.step(moves)
        totals = {name: totals[name] + rewards.get(name, 0) for name in totals}
    return list(totals.values())


def mean_returns(env, result, plays=200):
    rng = np.random.default_rng(1)
    return np.mean(
        [
            play_at_once(env, {name: result.agent(name, rng) for name in "ab"}, seed)
            for seed in range(plays)
        ],
        axis=0,
    )
