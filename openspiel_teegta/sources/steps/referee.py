"""Follows one play of a user's simulator, and checks all that it says."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...core.errors import InputError, check_payoff
from ...core.rules import CHANCE, Profile, by_player
from ...core.strategies import action_rank
from .structure import SKIPPED, StepState, StepStructure


class Referee:
    """Answers for the strategies, showing each only what the structure lets it see."""

    def __init__(self, structure: StepStructure, profile: Profile, seed: int) -> None:
        self._structure, self._profile, self._seed = structure, profile, seed
        self._moves: dict[int, tuple[StepState, int]] = {}
        self._last: dict[int, int] = {}

    def strategies(self) -> dict[str, Any]:
        """Returns what a Python simulator is given to ask for moves."""
        names = enumerate(self._structure.player_names)
        return {name: partial(self.move, player=player) for player, name in names}

    def answer(self, question: Mapping[str, Any]) -> Any:
        """Returns the action that a program asks for."""
        observations, legal = question.get("observations", {}), question.get("legal")
        return self.move(question["step"], observations, legal)

    def move(
        self, name: Any, observations: Any, legal: Any = None, player: int | None = None
    ) -> Any:
        """Returns the action at a step, as the structure lists it."""
        structure = self._structure
        step = structure.step_of(name)
        row = self._row(observations)
        mover = structure.mover(step, row)
        if mover == CHANCE or player not in (None, mover):
            owner = "chance" if mover == CHANCE else structure.player_names[mover]
            raise InputError(
                f"it asked the wrong player for {name!r}, which belongs to {owner}"
            )
        if step <= self._last.get(mover, -1):
            raise InputError(f"it asked for {name!r} twice, or after a later step")
        actions = structure.legal_ids(step, legal)
        state = structure.offered(step, row, actions)
        move, self._last[mover] = self._profile[mover](state), step
        action = state.actions[action_rank(state, move, lambda: self._rng.random())]
        self._moves[step] = state, action
        return structure.vocabularies[step].values[action]

    def finish(
        self, observations: Any, payoffs: Any
    ) -> tuple[tuple[int, ...], list[float]]:
        """Returns the play's history and payoffs."""
        structure, row = self._structure, self._row(observations)
        for step, mover in enumerate(structure.movers):
            name = structure.spec.steps[step].name
            if step in self._moves:
                asked, final = self._moves[step][0], structure.state_at(step, row)
                if asked is not final:
                    steps = sorted({i for i, _ in set(asked.seen) ^ set(final.seen)})
                    names = [structure.spec.steps[i].name for i in steps]
                    raise InputError(
                        f"the player sees {names} at {name!r}, so the observations "
                        "that are passed there must have the same values for them as "
                        "those that are returned at the end"
                    )
            elif mover != CHANCE and row[step] != SKIPPED:
                raise InputError(
                    f"it reported a move at {name!r} without asking for one"
                )
        return structure.history(row), self._payoffs(payoffs)

    @cached_property
    def _rng(self) -> np.random.Generator:
        """Draws moves, apart from the simulator's own stream. Few plays need it."""
        return np.random.default_rng([self._seed, 1])

    def _row(self, observations: Any) -> list[int]:
        row = self._structure.row(observations)
        for step, (_, action) in self._moves.items():
            if row[step] not in (SKIPPED, action):
                name = self._structure.spec.steps[step].name
                raise InputError(
                    f"it reported another move at {name!r} than the strategy's"
                )
            row[step] = action
        return row

    def _payoffs(self, payoffs: Any) -> list[float]:
        players = self._structure.player_names
        if isinstance(payoffs, np.ndarray):
            payoffs = payoffs.tolist()
        listed = by_player(payoffs, players)
        if listed is None:
            raise InputError(
                f"it must give a payoff to each of {list(players)}, not {payoffs!r:.80}"
            )
        return list(map(check_payoff, listed))
