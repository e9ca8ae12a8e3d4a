"""Follows one play of a user's simulator, and checks all that it says."""

import random
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import InputError, check_payoff
from ...core.measures import Reported, checked_measures
from ...core.rules import CHANCE, Profile, by_player
from ...core.strategies import action_rank
from .rows import PUBLIC, SKIPPED
from .structure import StepState, StepStructure

_LISTS = (list, tuple, np.ndarray, range)


class Referee:
    """Answers for each member, showing it only what the structure lets it see.

    A single player is a role of one, whose values and payoff come without a list. The
    profile has a strategy for each member, in the order of the structure's `seats`.

    Attributes:
        believes_reports: Whether a reported move counts, if it was not the strategy's.
    """

    believes_reports = False

    def __init__(
        self,
        structure: StepStructure,
        profile: Profile,
        seed: int,
        parameters: Sequence[int] = (),
    ) -> None:
        self._structure, self._profile, self._seed = structure, profile, seed
        self._rng: random.Random | np.random.Generator | None = None
        self.wide_row = [*parameters, *[SKIPPED] * (structure.width - len(parameters))]
        self._asked: dict[tuple[int, int], list[StepState]] = {}  # By player, member.

    def strategies(self, move: Callable[..., Any] | None = None) -> dict[str, Any]:
        """Returns what a Python simulator is given to call `move`, or a stand-in."""
        structure, move = self._structure, move or self.move
        return {
            name: [partial(move, player, m) for m in range(structure.sizes[player])]
            if structure.is_role(player)
            else partial(move, player, 0)
            for player, name in enumerate(structure.player_names)
        }

    def answer(self, question: Mapping[str, Any]) -> Any:
        """Returns the action that a program asks for, or those of a whole role."""
        structure, name = self._structure, question["step"]
        seen, legal = question.get("observations", {}), question.get("legal")
        if not structure.has_roles:
            return self.move(None, 0, name, seen, legal)
        player = max(structure.movers[structure.step_of(name)], 0)
        size, member = structure.sizes[player], question.get("member")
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
        self,
        player: int | None,
        member: int,
        name: Any,
        observations: Any,
        legal: Any = None,
    ) -> Any:
        """Returns a member's action at a step. The player None is whoever moves."""
        structure = self._structure
        step = structure.step_of(name)
        row = self._view(player, member, observations)
        mover = structure.mover(step, row)
        if mover == CHANCE or player not in (None, mover):
            owner = "chance" if mover == CHANCE else structure.player_names[mover]
            raise InputError(
                f"it asked the wrong player for {name!r}, which belongs to {owner}"
            )
        asked = self._asked.setdefault((mover, member), [])
        if asked and step <= asked[-1].step:
            cure = (
                "; each member has its own function, or in a program its own 'member'"
            )
            raise InputError(
                f"it asked for {name!r} twice, or after a later step"
                + (cure if structure.has_roles else "")
            )
        state = structure.offered(step, row, structure.legal_ids(step, legal))
        move = self._profile[structure.seats[mover].start + member](state)
        action = state.actions[action_rank(state, move, self._uniform)]
        asked.append(state)
        self.wide_row[structure.columns[step].start + member] = action
        return structure.vocabularies[step].values[action]

    def choose_all(self) -> list[int]:
        """Returns each member's action, in a game with one step for each role."""
        structure = self._structure
        for player, name in enumerate(structure.player_names):
            for member in range(structure.sizes[player]):
                self.move(player, member, name, {})
        return self.wide_row

    def finish(
        self, observations: Any, payoffs: Any, measures: Any = None
    ) -> tuple[tuple[int, ...], list[float], Reported]:
        """Returns the play's history, each member's payoff, and the measures."""
        structure, wide_row = self._structure, self.wide_row
        for step, value in structure.reported(observations):
            if structure.owners[step] == PUBLIC:
                self._record(step, 0, value)
            elif value is not None:
                for member, own in enumerate(self._listed(step, value)):
                    self._record(step, member, own)
        for (player, member), states in self._asked.items():
            row = structure.member_row(wide_row, player, member)
            for asked in states:
                if asked is not (final := structure.state_at(asked.step, row)):
                    raise self._inconsistent(asked, final)
        return (
            structure.history(wide_row),
            self.payoffs(payoffs),
            checked_measures(measures),
        )

    def _uniform(self) -> float:
        """Draws apart from the simulator's own stream. Few plays need a generator."""
        if self._rng is None:
            # Which generator it is decides the plays that a seed gives.
            self._rng = (
                random.Random(self._seed)
                if self._structure.has_roles
                else np.random.default_rng([self._seed, 1])
            )
        return self._rng.random()

    def _view(self, player: int | None, member: int, observations: Any) -> list[int]:
        """Returns a member's row. Of a list for its role, it gets its own entry."""
        structure = self._structure
        row = structure.member_row(self.wide_row, player, member)
        for step, value in structure.reported(observations):
            if (owner := structure.owners[step]) != PUBLIC:
                if owner != player:
                    continue
                if isinstance(value, _LISTS):
                    value = self._listed(step, value)[member]
            given = structure.id_of(step, value)
            if row[step] == SKIPPED or self.believes_reports:
                row[step] = given
            elif given not in (SKIPPED, row[step]) and not structure.has_roles:
                raise self._misreported(step, row[step])
        return row

    def _record(self, step: int, member: int, value: Any) -> None:
        """Takes in an event's outcome, or checks a move against the one made."""
        structure = self._structure
        at, given = structure.columns[step].start + member, structure.id_of(step, value)
        if structure.movers[step] == CHANCE and step >= structure.num_parameters:
            self.wide_row[at] = given
        elif given not in (SKIPPED, self.wide_row[at]):
            raise self._misreported(step, self.wide_row[at])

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

    def payoffs(self, payoffs: Any) -> list[float]:
        """Returns each member's, from those of a simulator."""
        structure, names = self._structure, self._structure.player_names
        if isinstance(payoffs, np.ndarray):
            payoffs = payoffs.tolist()
        is_one_role = structure.has_roles and len(names) == 1
        is_bare = is_one_role and isinstance(payoffs, _LISTS) and len(payoffs)
        if is_bare and not isinstance(payoffs[0], _LISTS):
            payoffs = [payoffs]
        if (listed := by_player(payoffs, names)) is None:
            wanted = f"a payoff to each of {list(names)}"
            if structure.has_roles:
                wanted = f"payoffs to each of {list(names)}, with a list for a role"
            raise InputError(f"it must give {wanted}, not {payoffs!r:.80}")
        checked: list[float] = []
        for player, own in enumerate(listed):
            if structure.is_role(player):
                checked += map(check_payoff, self._for_each(player, own, "a payoff"))
            else:
                checked.append(check_payoff(own))
        return checked

    def _misreported(self, step: int, made: int) -> InputError:
        name = self._structure.spec.steps[step].name
        if step < self._structure.num_parameters:
            return InputError(
                f"it reported another value of {name!r} than it was given"
            )
        if self._structure.has_roles:
            return InputError(
                f"it reported another move at {name!r} than that member's strategy "
                "gave; are the lists in the members' order?"
            )
        if made == SKIPPED:
            return InputError(f"it reported a move at {name!r} without asking for one")
        return InputError(f"it reported another move at {name!r} than the strategy's")

    def _inconsistent(self, asked: StepState, final: StepState) -> InputError:
        if self._structure.has_roles:
            return InputError(
                f"a member was asked at {asked.key!r}, but by the observations that "
                f"are returned at the end it was at {final.key!r}; both need all that "
                "it sees"
            )
        steps = self._structure.spec.steps
        differing = sorted({i for i, _ in set(asked.seen) ^ set(final.seen)})
        return InputError(
            f"the player sees {[steps[i].name for i in differing]} at "
            f"{steps[asked.step].name!r}, so the observations that are passed there "
            "must have the same values for them as those that are returned at the end"
        )
