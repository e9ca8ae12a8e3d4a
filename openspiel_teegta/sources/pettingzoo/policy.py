"""A solution for an environment: its probabilities, and agents that play it."""

import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from ...core.behaviour import Behaviour
from ...core.errors import InputError
from ...core.rules import player_of
from ...core.turns import TensorPolicy
from .actions import Legal
from .agents import (
    Agent,
    NetworkAgent,
    Repertoire,
    SwitchingAgent,
    TableAgent,
    label_text,
)
from .code import EnvCode
from .masks import mask_in
from .recall import Recall, sight_of, waiting_sight
from .structure import START, EnvEvent, EnvStructure, Last


class EnvPolicy:
    """Answers for an agent's own history.

    Args:
        structure: The rules.
        profile: Each agent's behaviour.
        code: Has the user's policies and signal, if the run had any.
    """

    def __init__(
        self, structure: EnvStructure, profile: Sequence[Behaviour], code: EnvCode
    ) -> None:
        self._structure, self._profile, self._code = structure, profile, code

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "_repertoire"}

    def __call__(
        self, agent: Any, *history: Any, legal: Any = None
    ) -> dict[Any, float]:
        """Returns the probability of each action, or of each policy by its name.

        Args:
            agent: Its name.
            *history: What it has seen and chosen, by turns: observations and actions,
                or labels and policies' names. It ends with what it sees now.
            legal: The actions to choose from now, if the observation has no mask.
        """
        structure = self._structure
        player = player_of(agent, structure.player_names)
        history = history or (START,) * structure.has_policies
        if not len(history) % 2:
            raise InputError(
                "a history has what the agent saw and what it chose, by turns, and "
                "ends with what it sees now"
            )
        if structure.has_policies:
            return self._switches(player, history)
        actions = structure.spec.actions_of(player)
        offers = [actions.allowed_by(mask_in(seen)) for seen in history[::2]]
        offers[-1] = offers[-1] if legal is None else actions.listed(legal)
        made = (move for move, own in zip(history[1::2], offers, strict=False) if own)
        if None in (moves := list(map(actions.number, made))) or not offers[-1]:
            problem = "has an unknown action, or ends without a move"
            raise InputError(f"the history {problem}")
        probabilities = self._probabilities(player, history[::2], offers, moves)
        keys = map(actions.entries if actions.shape else actions.value, offers[-1])
        return dict(zip(keys, probabilities, strict=True))

    def agent(self, player: Any, rng: np.random.Generator) -> Agent:
        """Returns an agent for one play."""
        structure = self._structure
        player = player_of(player, structure.player_names)
        seat, behaviour = (structure, player, rng, None), self._profile[player]
        if structure.has_policies:
            recalls = bool(structure.trained)
            return SwitchingAgent(behaviour, self._repertoire, recalls, *seat)
        if learned := self._learned(player):
            return NetworkAgent(learned, *seat)
        return TableAgent(behaviour, *seat)

    @functools.cached_property
    def _repertoire(self) -> Repertoire:
        try:
            return self._code.repertoire(self._structure.spec)
        except InputError as error:
            raise InputError(
                f"{error}; pass the run's code again, as load(folder, policies=..., "
                "signal=...)"
            ) from error

    def _learned(self, player: int) -> TensorPolicy | None:
        newest = self._profile[player].strategies[-1]
        return newest if isinstance(newest, TensorPolicy) else None

    def _probabilities(
        self,
        player: int,
        observations: Sequence[Any],
        offers: Sequence[Legal],
        moves: Sequence[Any],
    ) -> list[float]:
        if learned := self._learned(player):
            recall = Recall(self._structure, player)
            made = iter(moves)
            for observation, legal in zip(observations, offers, strict=True):
                recall.see(observation, legal)
                if legal and (move := next(made, None)) is not None:
                    recall.did(move)
            _, every = recall.probabilities(learned, {})
            probabilities = every[list(offers[-1])].astype(float)
            return (probabilities / probabilities.sum()).tolist()
        actions = self._structure.spec.actions_of(player)
        events, sight = [], ""
        for observation, legal in zip(observations, offers, strict=True):
            if legal:
                sight += sight_of(observation, legal, actions)
                events.append(EnvEvent(player, sight, legal))
            sight = "" if legal else sight + waiting_sight(observation)
        return list(self._answer(events, lambda turn, _: moves[turn]).values())

    def _switches(self, player: int, history: Sequence[Any]) -> dict[str, float]:
        every = tuple(range(len(self._structure.spec.policies[player])))

        def chosen(turn: int, named: dict[str, int]) -> int:
            if (name := str(history[2 * turn + 1])) not in named:
                raise InputError(f"{name!r:.60} is not one of {list(named)}")
            return named[name]

        events = [EnvEvent(player, label_text(label), every) for label in history[::2]]
        return self._answer(events, chosen)

    def _answer(
        self, events: Sequence[EnvEvent], chosen: Callable[[int, dict[str, int]], int]
    ) -> dict[str, float]:
        """Returns probabilities by name after some events, with choices between."""
        structure, last = self._structure, cast(Last, None)
        for turn, event in enumerate(events):
            state = structure.state_after(last, event, keep=False)
            named = {structure.action_key(state, a): a for a in state.actions}
            last = (state, chosen(turn, named)) if turn + 1 < len(events) else None
        if not structure.known(state.player, state.key):
            message = f"no play has met {state.key!r}, so the policy there is a guess"
            warnings.warn(message, stacklevel=4)
        played = self._profile[state.player](state)
        return {name: played.get(action, 0.0) for name, action in named.items()}
