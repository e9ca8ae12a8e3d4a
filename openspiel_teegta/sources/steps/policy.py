"""A profile as a function of a structure file's steps and values."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.behaviour import Behaviour
from ...core.errors import InputError
from ...core.rules import CHANCE, player_of
from ...core.strategies import drawn
from .number_line import NumberLine
from .rows import SKIPPED
from .structure import StepState, StepStructure

_Fact = tuple[int, int] | None


class StepPolicy:
    """A solution for a structure file."""

    def __init__(self, structure: StepStructure, profile: Sequence[Behaviour]) -> None:
        self._structure, self._profile = structure, profile
        self._known = {s for s in structure.states if isinstance(s, StepState)}
        self._offers: dict[int, dict[_Fact, set[int]]] = {}

    def __call__(
        self, step: str, observations: Mapping[str, Any], legal: Any = None
    ) -> dict[Any, float]:
        """Returns each action's probability at a step, given the play so far.

        A state that no play has met gets a guess, and a warning.

        Args:
            step: The step's name.
            observations: The player's own moves and all that it has seen. A step that
                is left out has not taken place.
            legal: The actions to choose from. By default they are those that the
                simulator offered at this state, or else at states like it.
        """
        structure = self._structure
        index = structure.step_of(step)
        if structure.movers[index] == CHANCE:
            raise InputError(f"{step!r} is a chance event, not a move")
        if SKIPPED in (row := structure.row(observations))[: structure.num_parameters]:
            name = structure.spec.parameters[row.index(SKIPPED)]
            raise InputError(
                f"the policy depends on {name!r}; give its value among the "
                "observations, or take the policy of `result.at`"
            )
        if tuple(row[: len(structure.parameters)]) != structure.parameters:
            raise InputError(f"this is the policy at {structure.parameter_facts} alone")
        state = structure.state_at(index, row, keep=False)
        actions = state.actions if legal is None else structure.legal_ids(index, legal)
        if line := structure.lines.get(index):
            return self._numbers(state, line, observations)
        if state not in self._known:
            if not actions:
                raise InputError(f"no action is known for {step!r}")
            actions = self._likely_legal(state) if legal is None else actions
            warnings.warn(self._warning(state, observations), stacklevel=2)
        played = self._profile[state.player](state)
        values = structure.vocabularies[index].values
        lost = sum(share for action, share in played.items() if action not in actions)
        if not any(map(played.get, actions)):
            return {values[action]: 1 / len(actions) for action in actions}
        total = sum(played.get(action, 0.0) for action in actions) if lost else 1
        return {values[action]: played.get(action, 0.0) / total for action in actions}

    def agent(self, player: Any, rng: np.random.Generator) -> Callable[..., Any]:
        """Returns a player for one play. It recalls its own moves, as in a run."""
        structure = self._structure
        player, own = player_of(player, structure.player_names), dict[str, Any]()

        def move(step: str, observations: Mapping[str, Any], legal: Any = None) -> Any:
            known = {**observations, **own}
            if structure.mover(structure.step_of(step), structure.row(known)) != player:
                name = structure.player_names[player]
                raise InputError(f"{step!r} is not a move of {name!r}")
            own[step] = drawn(self(step, known, legal).items(), rng.random())
            return own[step]

        return move

    def _numbers(
        self, state: StepState, line: NumberLine, observations: Mapping[str, Any]
    ) -> dict[Any, float]:
        """Without any play it is uniform on some evenly spaced numbers."""
        if state not in self._known:
            warnings.warn(self._warning(state, observations), stacklevel=3)
        if (behaviour := self._profile[state.player]).hedge:
            return dict.fromkeys(np.linspace(line.low, line.high, 11).tolist(), 1 / 11)
        return {line.value(id_): p for id_, p in sorted(behaviour(state).items())}

    def _likely_legal(self, state: StepState) -> tuple[int, ...]:
        """Returns the actions that were offered beside each fact of a state."""
        if state.step not in self._offers:
            offers = self._offers[state.step] = {}
            for met in (each for each in self._known if each.step == state.step):
                for fact in (None, *met.seen):
                    offers.setdefault(fact, set()).update(met.actions)
        offers = self._offers[state.step]
        anywhere = offers.get(None) or set(state.actions)
        beside = (offers[fact] for fact in state.seen if fact in offers)
        return tuple(sorted(anywhere.intersection(*beside) or anywhere))

    def _warning(self, state: StepState, observations: Mapping[str, Any]) -> str:
        structure = self._structure
        needed = [structure.spec.steps[i].name for i in structure.knowable(state.step)]
        message = f"no play has met {state.key!r}, so the policy there is a guess"
        needed = needed[structure.num_parameters :]
        if absent := [name for name in needed if name not in observations]:
            message += f"; if any of {absent} took place, also give those"
        return message
