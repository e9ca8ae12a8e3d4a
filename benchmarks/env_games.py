"""Environments whose truth is known, and judges that share no code with the package."""

import collections
import itertools
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pyspiel
from gymnasium import spaces
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import exploitability
from pettingzoo import AECEnv, ParallelEnv

from . import judges

EXAMPLE = Path(__file__).parents[1] / "examples" / "bargaining"
BARGAINING = {
    "env": f"{EXAMPLE / 'bargaining.py'}:Bargaining",
    "policies": f"{EXAMPLE / 'tactics.py'}:POLICIES",
    "signal": f"{EXAMPLE / 'tactics.py'}:signal",
}
Agent = Callable[..., Any]


class Kuhn(AECEnv):
    """OpenSpiel's Kuhn poker. An agent sees its card, and whether there is a bet."""

    metadata: ClassVar[dict[str, Any]] = {"name": "kuhn"}

    def __init__(
        self,
        noise_variance: float = 0.0,
        seconds: float = 0.0,
        is_zero_sum: bool = False,
    ) -> None:
        super().__init__()
        self.possible_agents = ["first", "second"]
        self._game = pyspiel.load_game("kuhn_poker")
        self._is_zero_sum = is_zero_sum
        self._deviation, self._seconds = noise_variance**0.5, seconds

    def action_space(self, agent: str) -> spaces.Space:
        """Pass or bet."""
        return spaces.Discrete(2)

    def observation_space(self, agent: str) -> spaces.Space:
        """The card, and the bet."""
        return spaces.MultiDiscrete([3, 2])

    def reset(self, seed: int | None = None, options: Any = None) -> None:
        """Deals, having burnt any time that a play is to cost."""
        end = time.process_time() + self._seconds
        while time.process_time() < end:
            pass
        self._rng, self._state = (
            np.random.default_rng(seed),
            self._game.new_initial_state(),
        )
        for card in self._rng.permutation(3)[:2]:
            self._state.apply_action(card)
        self.agents = agents = list(self.possible_agents)
        self.agent_selection = agents[0]
        self.rewards = dict.fromkeys(agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(agents, 0.0)
        self.terminations = dict.fromkeys(agents, False)
        self.truncations = dict.fromkeys(agents, False)
        self.infos: dict[str, dict] = {agent: {} for agent in agents}

    def observe(self, agent: str) -> np.ndarray:
        """Returns the agent's own card."""
        history = self._state.history()
        return np.array([history[self.possible_agents.index(agent)], 1 in history[2:]])

    def step(self, action: Any) -> None:
        """Moves, and at the end pays."""
        if self._state.is_terminal():
            return self._was_dead_step(action)
        self._state.apply_action(action)
        self.agent_selection = self.agents[max(self._state.current_player(), 0)]
        if self._state.is_terminal():
            payoffs = self._state.returns() + self._rng.normal(0, self._deviation, 2)
            payoffs -= payoffs.mean() * self._is_zero_sum
            self.rewards = dict(zip(self.agents, payoffs, strict=True))
            self.terminations = dict.fromkeys(self.agents, True)
            self._accumulate_rewards()
        return None


def kuhn_regret(policy: Any) -> float:
    """Returns OpenSpiel's NashConv of a run's policy for `Kuhn`."""
    game = pyspiel.load_game("kuhn_poker")
    table = spiel_policy.TabularPolicy(game)
    for key, row in table.state_lookup.items():
        card, moves = int(key[0]), key[1:]
        history = [[card, 0], 0] * (len(moves) == 2) + [[card, "b" in moves]]
        odds = policy(len(moves) % 2, *history)
        table.action_probability_array[row] = odds[0], odds[1]
    return exploitability.nash_conv(game, table)


class Signs(ParallelEnv):
    """Six times, each agent sees a number. Naming its sign pays 1, plus noise of 1."""

    metadata: ClassVar[dict[str, Any]] = {"name": "signs"}
    steps = 6

    def __init__(self) -> None:
        self.possible_agents = ["a", "b"]

    def action_space(self, agent: str) -> spaces.Space:
        """Negative or positive."""
        return spaces.Discrete(2)

    def observation_space(self, agent: str) -> spaces.Space:
        """The number."""
        return spaces.Box(-1, 1, (1,))

    def reset(self, seed: int | None = None, options: Any = None) -> Any:
        """Draws the first numbers."""
        self._rng, self._left = np.random.default_rng(seed), self.steps
        self.agents = list(self.possible_agents)
        return self._drawn(), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, int]) -> Any:
        """Pays, and draws the next ones."""
        paid = {
            agent: self._rng.normal(float(action == (self._seen[agent][0] > 0)))
            for agent, action in actions.items()
        }
        self._left -= 1
        self.agents = self.agents if self._left else []
        ended, cut = (dict.fromkeys(paid, each) for each in (not self._left, False))
        return self._drawn(), paid, ended, cut, {agent: {} for agent in paid}

    def _drawn(self) -> dict[str, np.ndarray]:
        numbers = self._rng.uniform(-1, 1, (2, 1)).astype(np.float32)
        self._seen = dict(zip(self.possible_agents, numbers, strict=True))
        return self._seen


def right_signs(result: Any, plays: int, seed: int) -> float:
    """Returns the share of a solution's moves that are right in `Signs`."""
    rng, right = np.random.default_rng(seed), []
    for name in Signs().possible_agents * plays:
        agent = result.agent(name, rng)
        numbers = rng.uniform(-1, 1, (Signs.steps, 1)).astype(np.float32)
        right += [agent(number) == (number[0] > 0) for number in numbers]
    return float(np.mean(right))


def returns(env: Any, agents: dict[str, Agent], seed: int) -> dict[str, float]:
    """Plays an AEC environment once, as its own manual does."""
    totals = dict.fromkeys(env.possible_agents, 0.0)
    env.reset(seed=seed)
    for name in env.agent_iter():
        observation, reward, terminated, truncated, _ = env.last()
        totals[name] += reward
        env.step(None if terminated or truncated else agents[name](observation))
    return totals


def against_mcts(
    env: Any, result: Any, twin: str, simulations: int, plays: int = 200
) -> float:
    """Returns a solution's score in so many plays a seat, a draw being half of a win.

    MCTS searches the `twin`, which is OpenSpiel's game with the same moves.
    """
    rng, game = np.random.default_rng(0), pyspiel.load_game(twin)
    search, names = judges.mcts(game, simulations), env.possible_agents

    def one(name: str) -> float:
        state, own = game.new_initial_state(), result.agent(name, rng)

        def moved(action: int) -> int:
            state.apply_action(action)
            return action

        agents = dict.fromkeys(names, lambda _: moved(search([state], rng)[0]))
        return returns(env, agents | {name: lambda seen: moved(own(seen))}, 0)[name]

    return float(1 + np.mean([one(name) for name in names * plays])) / 2


def bargaining_modules() -> tuple[Any, Any]:
    """Returns the example's two files."""
    if str(EXAMPLE) not in sys.path:
        sys.path.append(str(EXAMPLE))
    return __import__("bargaining"), __import__("tactics")


class _Rival:
    """Plays the bargaining example in one seat, against a solution in the other."""

    def __init__(self, result: Any, name: str, seed: int) -> None:
        self.game, self.tactics = bargaining_modules()
        self.env, self.name, self.result = self.game.Bargaining(), name, result
        self.rng = np.random.default_rng(seed)

    def payoff(self, agent: Agent | None, seed: int | None = None) -> float:
        seed = int(self.rng.integers(2**31)) if seed is None else seed
        names = self.env.possible_agents
        agents = {n: self.result.agent(n, 2 * seed + i) for i, n in enumerate(names)}
        agents[self.name] = agent or agents[self.name]
        return returns(self.env, agents, seed)[self.name]

    def gain(self, new: Callable[[], Agent], plays: int) -> float:
        """Returns the mean gain in fresh pairs of plays with the same values."""
        seeds = self.rng.integers(2**31, size=plays).tolist()
        return float(
            np.mean([self.payoff(new(), s) - self.payoff(None, s) for s in seeds])
        )

    def switching(self, choose: Callable[[tuple], str], path: list[str]) -> Agent:
        """Returns an agent that follows the example's policies, and notes its path."""
        turns = itertools.count()
        policies = {
            name: each() if isinstance(each, type) else each
            for name, each in self.tactics.POLICIES.items()
        }

        def agent(seen: Any) -> int:
            if label := self.tactics.signal(self.name, seen, next(turns)):
                path.append(label)
                path.append(choose(tuple(path)))
            legal = np.flatnonzero(seen["action_mask"]).tolist()
            return policies[path[-1]](seen, legal, self.rng)

        return agent


def switching_gain(result: Any, plays: int, seed: int) -> float:
    """Returns what the best switching responses gain, summed over the seats.

    Each comes from `plays` plays of random switching, by backward induction, and is
    measured in as many fresh pairs.
    """
    names = result.model.structure.player_names
    return sum(_switching_gain(_Rival(result, n, seed), plays) for n in names)


def _switching_gain(rival: _Rival, plays: int) -> float:
    names, ends = list(rival.tactics.POLICIES), []
    for _ in range(plays):
        path: list[str] = []
        agent = rival.switching(lambda _: names[rival.rng.integers(len(names))], path)
        payoff = rival.payoff(agent)
        ends.append((tuple(path), payoff))
    best: dict[tuple, str] = {}
    for depth in range(max(len(path) for path, _ in ends), 0, -2):
        payoffs = collections.defaultdict(list)
        for taken, payoff in ends:
            if len(taken) == depth:
                payoffs[taken].append(payoff)
        means = {taken: float(np.mean(each)) for taken, each in payoffs.items()}
        best |= {
            taken[:-1]: taken[-1] for taken in sorted(means, key=means.__getitem__)
        }
        ends = [
            (taken[:-2], means[(*taken[:-1], best[taken[:-1]])])
            if len(taken) == depth
            else (taken, payoff)
            for taken, payoff in ends
        ]
    return rival.gain(
        lambda: rival.switching(lambda p: best.get(p, names[0]), []), plays
    )


def learner_gain(result: Any, plays: int, seed: int) -> float:
    """Returns what fresh learners of single moves gain, summed over the seats.

    Each is fitted Q-iteration with boosted trees, on `plays` plays in four rounds.
    """
    names = result.model.structure.player_names
    return sum(_Learner(_Rival(result, n, seed)).gain(plays) for n in names)


class _Learner:
    """Offers are valued by regression, and what ends a play by the game's own rules."""

    def __init__(self, rival: _Rival) -> None:
        self._rival, self._game = rival, rival.game
        self._plays: list[tuple[list[tuple[Any, int]], float]] = []
        self._fits: dict[int, Any] = {}

    def gain(self, plays: int) -> float:
        for _ in range(4):
            self._plays += self._played(plays // 4, None, 0.4)
            self._fit()
        seeds = self._rival.rng.integers(2**31, size=plays).tolist()
        own = [payoff for _, payoff in self._played(plays, seeds, 0)]
        return float(
            np.mean(own) - np.mean([self._rival.payoff(None, s) for s in seeds])
        )

    def _played(self, plays: int, seeds: Any, tremble: float) -> list[Any]:
        """Plays side by side, as the trees predict many rows as quickly as one."""
        rival, rng = self._rival, self._rival.rng
        seeds = seeds or rng.integers(2**31, size=plays).tolist()
        scripts: list[list[tuple[Any, int]]] = [[] for _ in seeds]
        payoffs, going = [0.0] * plays, list(range(plays))
        while going:
            due = {}
            for play in going:
                try:
                    payoffs[play] = rival.payoff(_scripted(scripts[play]), seeds[play])
                except _UnscriptedError as stop:
                    due[play] = stop.args[0]
            going, seen = list(due), list(due.values())
            for play, values in zip(
                going, self._values(seen) if seen else [], strict=True
            ):
                action = int(values.argmax())
                if rng.random() < tremble or not self._fits:
                    action = int(rng.choice(np.flatnonzero(np.isfinite(values))))
                scripts[play].append((due[play], action))
        return list(zip(scripts, payoffs, strict=True))

    def _fit(self) -> None:
        from sklearn.ensemble import HistGradientBoostingRegressor

        for turn in reversed(range(self._game.TURNS)):
            plays = [
                (moves, payoff)
                for moves, payoff in self._plays
                if len(moves) > turn and moves[turn][1] < self._game.ACCEPT
            ]
            if len(plays) < 50:
                continue
            targets = np.array([payoff for _, payoff in plays])
            goes_on = np.array([len(moves) > turn + 1 for moves, _ in plays])
            if later := [moves[turn + 1][0] for moves, _ in plays if moves[turn + 1 :]]:
                targets[goes_on] = self._values(later).max(axis=1)
            seen, actions = zip(*(moves[turn] for moves, _ in plays), strict=True)
            rows = self._features(seen)[np.arange(len(seen)), actions]
            regressor = HistGradientBoostingRegressor(
                max_iter=60, max_leaf_nodes=12, early_stopping=False, random_state=0
            )
            self._fits[turn] = regressor.fit(rows, targets - rows[:, 0])

    def _features(self, seen: Sequence[Any]) -> np.ndarray:
        """Returns (n, offers, features), the first being the outside offer."""
        shares, count = self._game.SHARES.repeat(2, axis=0), len(seen)
        names = "outside", "worth", "disclosed", "offered"
        state = np.array([np.hstack([each[n] for n in names]) for each in seen])
        kept = np.array([each["values"] for each in seen]) @ shares.T
        offer = np.column_stack(
            [shares, shares.sum(axis=1), np.arange(len(shares)) % 2]
        )
        parts = [
            state[:, None].repeat(len(shares), axis=1),
            np.stack([kept, kept - state[:, :1]], axis=2),
            offer[None].repeat(count, axis=0),
        ]
        return np.concatenate(parts, axis=2)

    def _values(self, seen: Sequence[Any]) -> np.ndarray:
        """Returns each action's worth (n, actions) at observations of one turn."""
        game, turn = self._game, seen[0]["turn"]
        rows = self._features(seen)
        offers = np.zeros(rows.shape[:2])
        if turn in self._fits:
            found = self._fits[turn].predict(rows.reshape(-1, rows.shape[2]))
            offers = found.reshape(offers.shape) + rows[..., 0]
        discount = game.DISCOUNT ** (2 * turn + (self._rival.name == "seller"))
        values = np.hstack([offers, discount * rows[:, 0, [1, 0]]])
        return np.where([each["action_mask"] for each in seen], values, -np.inf)


class _UnscriptedError(Exception):
    """A play has come to an observation for which no action is chosen yet."""


def _scripted(script: Sequence[tuple[Any, int]]) -> Agent:
    moves = iter(script)

    def agent(seen: Any) -> int:
        if (move := next(moves, None)) is None:
            raise _UnscriptedError(seen)
        return move[1]

    return agent
