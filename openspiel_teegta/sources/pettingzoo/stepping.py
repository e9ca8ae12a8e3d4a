"""Steps through one play of a PettingZoo environment, of either kind."""

import collections
import contextlib
import math
import statistics
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...core.errors import InputError, check_payoff, raised
from ...core.measures import Reported, checked_measures, numbers_among
from ..steps.spec import MAX_PLAYERS
from .actions import Actions, Legal, is_within
from .masks import OLDER, START_ANEW, mask_in
from .observations import board_of, form_of, text_of
from .rewards import StepRewards, reward_of
from .spec import EnvSpec

MAX_STEPS = 100_000

Act = Callable[[int, Any, Legal | None, str], Any]
"""Returns the action of a player with an observation, legal actions and an aside."""


class Stepper:
    """Drives one environment, which is reset for each play.

    Args:
        make: Returns a new environment.
        masks: As for `Actions`.

    Attributes:
        agents: Each one's id.
        is_parallel: Whether they move at once.
        spec: What the environment says about itself, and later what a run has found.
        on_mask: Is shown each player's mask before it is read.
        earned: For each call of `act` in the latest play, all agents' rewards so far.
    """

    def __init__(self, make: Callable[[], Any], masks: str = "") -> None:
        self._make, self._env = make, (env := make())
        self.is_parallel, self._has_warned = not hasattr(env, "agent_iter"), False
        self.on_mask: Callable[[int, Any], None] | None = None
        self.earned: list[list[float]] = []
        self._infos: dict[Any, dict[Any, Any]] = {}  # Each agent's latest entries.
        self._numbers = set[str]()  # Those that are taken for measures.
        if not all(hasattr(env, name) for name in ("reset", "step", "possible_agents")):
            raise InputError(
                "env must return a PettingZoo AEC or Parallel environment that lists "
                f"its possible_agents, not {env!r:.80}"
            )
        self.agents = list(env.possible_agents)
        names = tuple(map(str, self.agents))
        if not 0 < len(set(names)) == len(names) <= MAX_PLAYERS:
            wanted = f"1 to {MAX_PLAYERS} different names, not {list(names)!r:.200}"
            raise InputError(f"possible_agents must have {wanted}")
        self._players = {agent: player for player, agent in enumerate(self.agents)}
        try:
            self._spaces = list(map(env.action_space, self.agents))
        except Exception as error:
            problem = f"the environment's action_space {raised(error)}"
            raise InputError(problem) from error
        title = getattr(env, "metadata", {}).get("name")
        name = str(title or type(getattr(env, "unwrapped", env)).__name__)
        ids = tuple(each if type(each) is int else str(each) for each in self.agents)
        actions = tuple(Actions.of(space, masks) for space in self._spaces)
        seen = self.observation_spaces()
        forms = tuple(map(form_of, seen))
        self.spec = EnvSpec(name, names, ids, actions, forms, board=board_of(seen))

    def observation_spaces(self) -> list[Any]:
        """Returns each agent's, or None for all if the environment has none."""
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            return list(map(self._env.observation_space, self.agents))
        return [None] * len(self.agents)

    def play(self, seed: int, act: Act, peeks: bool = False) -> list[float]:
        """Returns each agent's total reward.

        If it `peeks`, the first move and that of each joint move come with an aside:
        what the other agents can see at that moment.
        """
        totals, self._infos, self.earned = [0.0] * len(self.agents), {}, []
        if self.spec.is_fresh:
            self.close()
            self._env = self._make()
        started = self._env.reset(seed=seed)
        if list(self._env.possible_agents) != self.agents:
            raise InputError(
                f"it changed its agents: possible_agents was {self.agents!r:.200}, "
                f"and is now {self._env.possible_agents!r:.200}"
            )
        if self.is_parallel:
            self._at_once(started, act, peeks, totals)
        else:
            self._in_turn(act, peeks, totals)
        return list(map(check_payoff, totals))

    def measures(self) -> Reported:
        """Returns the last numbers in the latest play's infos, as means over agents."""
        found = collections.defaultdict[str, list[float]](list)
        for info in self._infos.values():
            own = numbers_among(info, self._numbers)
            if isinstance(listed := info.get("measures"), Mapping):
                own |= checked_measures(listed)
            for name, value in own.items():
                found[name] += [] if value is None else [value]
        return {k: statistics.fmean(own) if own else None for k, own in found.items()}

    def fault_in(self, player: int, action: Any) -> str | None:
        """Returns the space that an action is not in, if it is not."""
        space = self._spaces[player]
        return None if is_within(space, action) else str(space)

    def close(self) -> None:
        """Closes the environment. By then nothing depends on it."""
        with contextlib.suppress(Exception):
            self._env.close()

    def _in_turn(self, act: Act, peeks: bool, totals: list[float]) -> None:
        env, unpaid, steps = self._env, set(), StepRewards(self._env)
        steps.note()
        by_step: list[list[float]] = []
        for step, agent in enumerate(env.agent_iter()):
            if step >= MAX_STEPS:
                raise _endless()
            player = self._player(agent)
            observation, reward, terminated, truncated, info = env.last()
            totals[player] += reward_of(reward)
            self._note(agent, info)
            if terminated or truncated:
                unpaid.discard(agent)
                env.step(None)
                steps.note(agent, is_finished=True)
                continue
            aside = ""
            if not step:
                unpaid.update(env.agents)
                aside = self._aside(agent, env.agents, env.observe) if peeks else ""
            unpaid.add(agent)
            legal = self._legal(player, observation, info)
            self.earned.append(totals.copy())
            by_step.append(steps.so_far(self.agents))
            env.step(act(player, observation, legal, aside))
            steps.note(agent)
        # An environment may drop its agents without the last turn that pays them.
        for agent in unpaid:
            owed = getattr(env, "_cumulative_rewards", {}).get(agent, 0)
            totals[self._player(agent)] += reward_of(owed)
        if self.spec.rewards != "last":
            self._settle(steps, totals)
        # `last()` tells an agent of a reward only at its next turn.
        if all(map(math.isclose, steps.so_far(self.agents), totals)):
            self.earned = by_step

    def _settle(self, steps: StepRewards, totals: list[float]) -> None:
        """Replaces the sums of `last()` where the steps' rewards contradict them."""
        agents = steps.contradicted(dict(zip(self.agents, totals, strict=True)))
        is_older = self.spec.rewards == OLDER
        if agents and self.spec.rewards != "step" and not self._has_warned:
            agent, self._has_warned = agents[0], True
            cure = "The payoffs go by env.rewards. Confirm that with rewards=step, or "
            cure = (
                f"{START_ANEW}, not by last()"
                if is_older
                else f"{cure}choose rewards=last"
            )
            warnings.warn(
                f"the environment's last() disagrees with its rewards: in one play it "
                f"gave {agent!r} {totals[self._player(agent)]:g} in all, and "
                f"env.rewards gave {steps.totals[agent]:g}. {cure}",
                stacklevel=1,
            )
        if (agents or self.spec.rewards) and not is_older:
            totals[:] = steps.so_far(self.agents)

    def _at_once(
        self, started: Any, act: Act, peeks: bool, totals: list[float]
    ) -> None:
        env, (observations, infos) = self._env, _fields(started, 2, "reset")
        going, gone = list(env.agents), set[Any]()
        for _ in range(MAX_STEPS):
            if not going:
                return
            actions = {}
            self.earned += [totals.copy()] * len(going)
            aside = self._aside(going[0], going, observations.get) if peeks else ""
            for agent in going:
                player, observation = self._player(agent), observations[agent]
                legal = self._legal(player, observation, infos.get(agent))
                actions[agent], aside = act(player, observation, legal, aside), ""
            observations, rewards, *ends, infos = _fields(env.step(actions), 5, "step")
            for agent, reward in rewards.items():
                totals[self._player(agent)] += reward_of(reward)
            for agent, info in infos.items():
                self._note(agent, info)
            gone.update(agent for end in ends for agent in end if end[agent])
            # An agent that the environment has dropped may come back.
            gone.intersection_update(env.agents)
            going = [agent for agent in env.agents if agent not in gone]
        raise _endless()

    def _note(self, agent: Any, info: Any) -> None:
        if isinstance(info, dict) and info:
            self._infos.setdefault(agent, {}).update(info)

    def _player(self, agent: Any) -> int:
        if agent not in self._players:
            raise InputError(
                f"it changed its agents: {agent!r:.60} is not one of the "
                f"possible_agents that it had at first, {self.agents!r:.200}"
            )
        return self._players[agent]

    def _legal(self, player: int, observation: Any, info: Any) -> Legal | None:
        if self.spec.actions[player] is None:
            return None
        mask = mask_in(observation, info)
        if self.on_mask:
            self.on_mask(player, mask)
        return self.spec.actions_of(player).allowed_by(mask)

    def _aside(
        self, mover: Any, agents: Iterable[Any], observe: Callable[[Any], Any]
    ) -> str:
        others = (agent for agent in agents if agent != mover)
        return ", ".join(f"{agent} {text_of(observe(agent))}" for agent in others)


def _fields(result: Any, count: int, method: str) -> list[Any]:
    is_whole = isinstance(result, tuple | list) and len(result) == count
    if not (is_whole and all(isinstance(each, Mapping | None) for each in result)):
        problem = f"must return {count} dicts, not {result!r:.100}"
        raise InputError(f"a Parallel environment's {method} {problem}")
    return [each or {} for each in result]


def _endless() -> InputError:
    return InputError(
        f"the play never ends: it is still going after {MAX_STEPS:,} steps. The "
        "environment has to terminate or truncate every agent"
    )
