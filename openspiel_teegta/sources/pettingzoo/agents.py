"""Agents for one play. The same ones make a run's plays and play its solution."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from ...core.errors import InputError, raised
from ...core.rules import CHANCE, InformationState, Move
from ...core.strategies import action_rank
from ...core.turns import OPENING, TensorPolicy
from .actions import Legal
from .masks import mask_in
from .observations import text_of
from .recall import Answers, Recall, Turn, sight_of, waiting_sight
from .structure import START, EnvEvent, EnvStructure, Last, event_id

MAX_CHOICES = 1000
TRIAL = 2**20
"""Stands in a history for the choice of a policy that is no edge."""

AgentStrategy = Callable[[InformationState], Move | TensorPolicy]
"""A strategy. With policies, it may also hand the rest of the play to a learned one."""


@dataclasses.dataclass(frozen=True, eq=False)
class Repertoire:
    """The user's code for an environment's agents.

    Attributes:
        policies: Each agent's functions or classes, in the order of their names.
        signal: `(agent, observation, turn) -> label or None`.
        agents: Each one's id in the environment.
    """

    policies: Sequence[Sequence[Callable[..., Any]]]
    signal: Callable[..., Any] | None
    agents: Sequence[Any]


@dataclasses.dataclass(eq=False)
class Record:
    """What the agents of one play note down.

    Attributes:
        known: Is shared between plays.
        history: So far.
        turns: Those of the policies that are being learned.
        calls: For each call of an agent, whether it added one of those.
        names: Of the opening's edges, by mover and id, if all agents are learning.
        aside: For the next event.
    """

    known: Answers = dataclasses.field(default_factory=dict)
    history: list[int] = dataclasses.field(default_factory=list)
    turns: list[Turn] = dataclasses.field(default_factory=list)
    calls: list[bool] = dataclasses.field(default_factory=list)
    names: dict[tuple[int, int], str] = dataclasses.field(default_factory=dict)
    aside: str = ""


class Agent(abc.ABC):
    """Is called at each of its turns in one play. With a `record` it is the run's."""

    def __init__(
        self,
        structure: EnvStructure,
        player: int,
        rng: np.random.Generator,
        record: Record | None,
    ) -> None:
        self._structure, self._player, self._rng = structure, player, rng
        self._actions, self._record = structure.spec.actions[player], record
        self._last: Last = None

    def __call__(self, observation: Any, legal: Any = None) -> Any:
        """Returns an action.

        Args:
            observation: As the environment gives it.
            legal: A list of the legal actions, or a mask. By default they are those of
                the observation's `action_mask`, or else all.
        """
        if (actions := self._actions) is None:
            return self.act(observation, None)
        if legal is None:
            return self.act(observation, actions.allowed_by(mask_in(observation)))
        return self.act(observation, actions.listed(legal))

    def act(self, observation: Any, legal: Legal | None) -> Any:
        """Returns an action. An agent that has none sits out, with a placeholder."""
        if legal == () and self._actions:
            self._wait(observation)
            return self._actions.value(0)
        return self._act(observation, cast(Legal, legal))

    @abc.abstractmethod
    def _act(self, observation: Any, legal: Legal) -> Any: ...

    @abc.abstractmethod
    def _wait(self, observation: Any) -> None:
        """Keeps what it sees while it sits out."""

    def _choose(self, strategy: AgentStrategy, sight: str, legal: Legal) -> Any:
        """Returns one of the state's actions, or a learned policy."""
        structure, record = self._structure, self._record
        event = EnvEvent(self._player, sight, legal, record.aside if record else "")
        if record and len(record.history) >= 2 * MAX_CHOICES:
            raise InputError(
                f"the play has not ended after {MAX_CHOICES:,} choices, which is the "
                "most that a tree takes. If it does end, "
                + ("signal less often" if structure.has_policies else "use fitted")
            )
        state = structure.state_after(self._last, event, keep=record is not None)
        move, action = strategy(state), TRIAL
        if not isinstance(move, TensorPolicy):
            move = action = state.actions[action_rank(state, move, self._rng.random)]
        self._last = state, action
        if record:
            record.history += structure.meet(event), action
            record.aside = ""
        return move


class TableAgent(Agent):
    """Chooses each action by a strategy, from its own history."""

    def __init__(self, strategy: AgentStrategy, *seat: Any) -> None:
        super().__init__(*seat)
        self._strategy, self._waited = strategy, ""

    def _wait(self, observation: Any) -> None:
        self._waited += waiting_sight(observation)

    def _act(self, observation: Any, legal: Legal) -> Any:
        actions = self._structure.spec.actions_of(self._player)
        sight, self._waited = self._waited + sight_of(observation, legal, actions), ""
        return actions.value(self._choose(self._strategy, sight, legal))


class NetworkAgent(Agent):
    """Draws each action from a learned policy."""

    def __init__(self, policy: TensorPolicy, *seat: Any) -> None:
        super().__init__(*seat)
        self._policy, self._recall = policy, Recall(self._structure, self._player)

    def _wait(self, observation: Any) -> None:
        self._recall.see(observation, ())

    def _act(self, observation: Any, legal: Legal) -> Any:
        structure, player, recall = self._structure, self._player, self._recall
        record, actions = self._record or Record(), structure.spec.actions_of(player)
        recall.see(observation, legal)
        step = len(record.history) + 1 if recall.sight else OPENING
        turn = recall.turn(self._policy, record.known, self._rng.random(), step)
        event = event_id(player, recall.sight)
        record.history += event, turn.action
        record.turns.append(turn)
        if step < OPENING:
            record.names[CHANCE, event] = structure.event_name(player, recall.sight)
            record.names[player, turn.action] = actions.name(turn.action)
        recall.did(turn.action)
        return actions.value(turn.action)


class SwitchingAgent(Agent):
    """Follows a policy, and chooses one anew upon each label of the signal."""

    def __init__(
        self, strategy: AgentStrategy, code: Repertoire, recalls: bool, *seat: Any
    ) -> None:
        super().__init__(*seat)
        self._strategy, self._code, self._turn = strategy, code, 0
        self._names = self._structure.spec.policies[self._player]
        self._recall = Recall(self._structure, self._player) if recalls else None
        self._instances: dict[int, Callable[..., Any]] = {}
        self._given, self._is_trial = 0, False
        self._learned: TensorPolicy | None = None

    def _wait(self, observation: Any) -> None:
        if self._recall:
            self._recall.see(observation, ())

    def _act(self, observation: Any, legal: Legal) -> Any:
        actions, recall = self._actions, self._recall
        if recall:
            recall.see(observation, legal)
        if not self._learned and (label := self._label(observation)) is not None:
            self._switch(label)
        if self._learned and recall and actions:
            record, step = self._record or Record(), 2 * self._turn + 1
            turn = recall.turn(self._learned, record.known, self._rng.random(), step)
            record.turns += [turn] * self._is_trial
            number = turn.action
        else:
            value = self._asked(observation, actions.values(legal) if actions else None)
            if actions is None:
                self._turn += 1
                return value
            number = self._checked(value, legal)
        self._turn += 1
        if recall:
            recall.did(number)
        return actions.value(number)

    @property
    def title(self) -> str:
        """The policy that it follows, for a message."""
        agent = self._structure.player_names[self._player]
        return f"the policy {self._names[self._given]!r} of {agent!r}"

    def _label(self, observation: Any) -> str | None:
        label, agent = None, self._code.agents[self._player]
        if signal := self._code.signal:
            try:
                label = signal(agent, observation, self._turn)
            except Exception as error:
                raise InputError(f"the signal {raised(error)}") from error
        if label is None:
            return None if self._turn else START
        return label_text(label)

    def _switch(self, label: str) -> None:
        every = tuple(range(len(self._names)))
        choice = self._choose(self._strategy, label, every)
        if isinstance(choice, TensorPolicy):
            self._learned, self._is_trial = choice, True
        elif choice >= len(every):
            self._learned = self._structure.trained[choice - len(every)].policy
        else:
            self._given = choice

    def _asked(self, observation: Any, legal: list[Any] | None) -> Any:
        try:
            if self._given not in self._instances:
                policy = self._code.policies[self._player][self._given]
                is_class = isinstance(policy, type)
                self._instances[self._given] = policy() if is_class else policy
            return self._instances[self._given](observation, legal, self._rng)
        except Exception as error:
            raise InputError(f"{self.title} {raised(error)}") from error

    def _checked(self, value: Any, legal: Legal) -> int:
        actions = self._structure.spec.actions_of(self._player)
        number = actions.number(value)
        if number is None or number not in legal:
            raise InputError(
                f"{self.title} picked the illegal action {value!r:.60} at its turn "
                f"{self._turn}; the legal ones are {actions.values(legal)!r:.200}"
            )
        return number


def label_text(label: Any) -> str:
    """Returns a signal's label as it stands in a state's string."""
    if isinstance(label, bool | np.bool_):
        return str(bool(label))
    read = _known_text if isinstance(label, str | int | tuple) else text_of
    try:
        return read(label)
    except TypeError:  # A tuple may hold what cannot be hashed.
        return text_of(label)


_known_text = functools.lru_cache(10_000, typed=True)(text_of)
