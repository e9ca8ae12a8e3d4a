"""Follows one play of a simulator with roles, and checks all that it says."""

import random
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import InputError, check_payoff
from ...core.rules import CHANCE, Profile, by_player
from ...core.strategies import action_rank
from .roles import PUBLIC, RoleStructure
from .structure import SKIPPED, StepState

_LISTS = (list, tuple, np.ndarray, range)


class RoleReferee:
    """Answers for each member, who sees the public steps and its own.

    The profile has a strategy for each member, in the order of the structure's `seats`.
    """

    def __init__(self, structure: RoleStructure, profile: Profile, seed: int) -> None:
        self._structure, self._profile = structure, profile
        # Not numpy's, whose stream for this seed is the simulator's own.
        self._luck = random.Random(seed).random
        self._public: dict[int, int] = {}
        self._moves: list[dict[int, tuple[StepState, int]]] = [{} for _ in profile]

    def strategies(self) -> dict[str, Any]:
        """Returns what a Python simulator is given to ask for moves."""
        structure, given = self._structure, {}
        for player, name in enumerate(structure.player_names):
            own = [
                partial(self.move, player, member)
                for member in range(structure.sizes[player])
            ]
            given[name] = own if structure.is_role(player) else own[0]
        return given

    def answer(self, question: Mapping[str, Any]) -> Any:
        """Returns the action that a program asks for, or those of a whole role."""
        structure, name = self._structure, question["step"]
        player = max(structure.movers[structure.step_of(name)], 0)
        size, member = structure.sizes[player], question.get("member")
        seen, legal = question.get("observations", {}), question.get("legal")
        if member is None and structure.is_role(player):
            is_own = isinstance(legal, list) and list(map(type, legal)) == [list] * size
            offers = enumerate(legal if is_own else [legal] * size)  # type: ignore[arg-type]
            return [self.move(player, each, name, seen, own) for each, own in offers]
        if member is not None and (type(member) is not int or not 0 <= member < size):
            raise InputError(
                f"'member' must be from 0 to {size - 1}, not {member!r:.60}"
            )
        return self.move(player, member or 0, name, seen, legal)

    def move(
        self, player: int, member: int, name: Any, observations: Any, legal: Any = None
    ) -> Any:
        """Returns a member's action at a step, as the structure lists it."""
        structure = self._structure
        step, seat = structure.step_of(name), structure.seats[player].start + member
        if (mover := structure.movers[step]) != player:
            owner = "chance" if mover == CHANCE else structure.player_names[mover]
            raise InputError(
                f"it asked the wrong player for {name!r}, which belongs to {owner}"
            )
        if (made := self._moves[seat]) and step <= max(made):
            raise InputError(
                f"it asked for {name!r} twice, or after a later step; each member has "
                "its own function, or in a program its own 'member'"
            )
        row = self._view(player, member, observations)
        for earlier, action in self._public.items():
            row[earlier] = action
        for earlier, (_, action) in made.items():
            row[earlier] = action
        state = structure.offered(step, row, structure.legal_ids(step, legal))
        action = state.actions[
            action_rank(state, self._profile[seat](state), self._luck)
        ]
        made[step] = state, action
        if structure.owners[step] == PUBLIC:
            self._public[step] = action
        return structure.vocabularies[step].values[action]

    def choose_all(self) -> list[int]:
        """Returns each member's action, in a game with one step for each role."""
        structure = self._structure
        for player, name in enumerate(structure.player_names):
            for member in range(structure.sizes[player]):
                self.move(player, member, name, {})
        return [action for made in self._moves for _, action in made.values()]

    def finish(
        self, observations: Any, payoffs: Any
    ) -> tuple[tuple[int, ...], list[float]]:
        """Returns the play's wide row, and each member's payoff."""
        structure = self._structure
        values = self._reported(observations)
        for step, mover in enumerate(structure.movers):
            if mover != CHANCE:
                values[step] = self._made(step, values[step])
        for player, seats in enumerate(structure.seats):
            for member, made in enumerate(self._moves[seats]):
                row = [
                    own[member] if owner == player else own[0]
                    for own, owner in zip(values, structure.owners, strict=True)
                ]
                for step, (asked, _) in made.items():
                    if asked is not (final := structure.state_at(step, row)):
                        raise _inconsistent(asked, final)
        return tuple(v for own in values for v in own), self._payoffs(payoffs)

    def _view(self, player: int, member: int, observations: Any) -> list[int]:
        """Returns a member's row. Of a list for its role, it gets its own entry."""
        structure = self._structure
        row = [SKIPPED] * len(structure.owners)
        for step, value in self._steps(observations):
            if (owner := structure.owners[step]) in (player, PUBLIC):
                if owner == player and isinstance(value, _LISTS):
                    value = self._listed(step, value)[member]
                row[step] = structure.id_of(step, value)
        return row

    def _reported(self, observations: Any) -> list[list[int]]:
        structure = self._structure
        values = [[SKIPPED] * (span.stop - span.start) for span in structure.columns]
        for step, value in self._steps(observations):
            if structure.owners[step] == PUBLIC:
                values[step] = [structure.id_of(step, value)]
            elif value is not None:
                values[step] = [
                    structure.id_of(step, v) for v in self._listed(step, value)
                ]
        return values

    def _steps(self, observations: Any) -> list[tuple[int, Any]]:
        structure = self._structure
        if not isinstance(observations, (dict, Mapping)):
            raise InputError(
                f"observations must map steps to values, not be {observations!r:.60}"
            )
        return [
            (structure.step_of(name), value)
            for name, value in observations.items()
            if name not in structure.spec.unreported
        ]

    def _listed(self, step: int, values: Any) -> Sequence[Any]:
        structure = self._structure
        what = f"a value of {structure.spec.steps[step].name!r}"
        return self._for_each(structure.owners[step], values, what)

    def _for_each(self, player: int, values: Any, what: str) -> Sequence[Any]:
        structure = self._structure
        is_list = isinstance(values, _LISTS) and getattr(values, "ndim", 1) == 1
        if not is_list or len(values) != structure.sizes[player]:
            given = f"a list of {len(values)}" if is_list else f"{values!r:.60}"
            raise InputError(
                f"it must give a list with {what} for each of the "
                f"{structure.sizes[player]} members of "
                f"{structure.player_names[player]!r}, not {given}"
            )
        return values

    def _made(self, step: int, reported: Sequence[int]) -> list[int]:
        """Returns the moves at a step, having checked any that were reported."""
        structure = self._structure
        own = self._moves[structure.seats[structure.movers[step]]]
        made = [moves[step][1] if step in moves else SKIPPED for moves in own]
        if any(a not in (SKIPPED, b) for a, b in zip(reported, made, strict=True)):
            raise InputError(
                f"it reported another move at {structure.spec.steps[step].name!r} than "
                "that member's strategy gave; are the lists in the members' order?"
            )
        return made

    def _payoffs(self, payoffs: Any) -> list[float]:
        structure = self._structure
        names = structure.player_names
        is_bare = len(names) == 1 and isinstance(payoffs, _LISTS) and len(payoffs)
        if is_bare and not isinstance(payoffs[0], _LISTS):
            payoffs = [payoffs]
        listed = by_player(
            list(payoffs) if isinstance(payoffs, _LISTS) else payoffs, names
        )
        if listed is None:
            raise InputError(
                f"it must give payoffs to each of {list(names)}, with a list for a "
                f"role, not {payoffs!r:.80}"
            )
        return [
            check_payoff(payoff)
            for player, own in enumerate(listed)
            for payoff in (
                self._for_each(player, own, "a payoff")
                if structure.is_role(player)
                else [own]
            )
        ]


def _inconsistent(asked: StepState, final: StepState) -> InputError:
    return InputError(
        f"a member was asked at {asked.key!r}, but by the observations that are "
        f"returned at the end it was at {final.key!r}; both need all that it sees"
    )
