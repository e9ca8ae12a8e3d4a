"""What Games 1-3 share: two players, and a fixed order of steps in every play."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyspiel

CHANCE = int(pyspiel.PlayerId.CHANCE)
NEVER = 1 << 30
_TERMINAL = int(pyspiel.PlayerId.TERMINAL)


class Step(NamedTuple):
    """One move or chance event.

    Attributes:
        player: Who moves, or `CHANCE`.
        shown_at: For each player, the number of steps after which that player
            knows what happened at this one, or `NEVER`.
    """

    player: int
    shown_at: tuple[int, int]


def game_type(number: int, parameters: dict[str, int]) -> pyspiel.GameType:
    """Returns the type of Game `number`, with these default parameters."""
    return pyspiel.GameType(
        short_name=f"python_teegta_game{number}",
        long_name=f"TE-EGTA Game {number}",
        dynamics=pyspiel.GameType.Dynamics.SEQUENTIAL,
        chance_mode=pyspiel.GameType.ChanceMode.EXPLICIT_STOCHASTIC,
        information=pyspiel.GameType.Information.IMPERFECT_INFORMATION,
        utility=pyspiel.GameType.Utility.GENERAL_SUM,
        reward_model=pyspiel.GameType.RewardModel.TERMINAL,
        max_num_players=2,
        min_num_players=2,
        provides_information_state_string=True,
        provides_information_state_tensor=True,
        provides_observation_string=True,
        provides_observation_tensor=True,
        parameter_specification=parameters,
    )


class SteppedGame(pyspiel.Game):
    """A game whose state is its history. Subclasses supply names and numbers."""

    def __init__(
        self,
        kind: pyspiel.GameType,
        params: dict[str, int],
        steps: Sequence[Step],
        *,
        actions: int,
        outcomes: int,
        max_utility: float,
    ) -> None:
        if params["seed"] < 0:
            raise ValueError(f"seed must be 0 or more, not {params['seed']}")
        info = pyspiel.GameInfo(
            num_distinct_actions=actions,
            max_chance_outcomes=outcomes,
            num_players=2,
            min_utility=0.0,
            max_utility=max_utility,
            max_game_length=len(steps),
        )
        super().__init__(kind, info, params)
        self.steps = tuple(steps)
        self.width = max(actions, outcomes)

    def __reduce__(self) -> tuple[Any, ...]:
        # pyspiel's own pickling restores the C++ half of a Python game only.
        return type(self), (self.get_parameters(),)

    def options(self, history: list[int]) -> list[int]:
        """Returns the actions or outcomes of the next step."""
        raise NotImplementedError

    def probabilities(self, history: list[int]) -> list[float]:
        """Returns the probability of each outcome in `options`."""
        raise NotImplementedError

    def utilities(self, history: list[int]) -> list[float]:
        """Returns both players' utilities for a finished play."""
        raise NotImplementedError

    def option_name(self, history: list[int], step: int, option: int) -> str:
        """Returns the name of an option at `step`, given the steps before it."""
        raise NotImplementedError

    def new_initial_state(self) -> "SteppedState":
        """Returns the state at the start of a play."""
        return SteppedState(self)

    def make_py_observer(
        self, iig_obs_type: Any = None, params: dict[str, Any] | None = None
    ) -> "SteppedObserver":
        """Returns an observer; by default, of observations without recall."""
        if isinstance(iig_obs_type, dict):
            # Asked for its default observer, pyspiel passes the parameters first.
            iig_obs_type, params = None, iig_obs_type
        if params:
            raise ValueError(f"observers take no parameters, got {params}")
        default = pyspiel.IIGObservationType(perfect_recall=False)
        return SteppedObserver(self, iig_obs_type or default)


class SteppedState(pyspiel.State):
    """A play so far. It has no Python attributes, which makes cloning cheap."""

    def current_player(self) -> int:
        """Returns who moves next, or pyspiel's id for chance or the end."""
        steps, step = self.get_game().steps, self.move_number()
        return steps[step].player if step < len(steps) else _TERMINAL

    def is_terminal(self) -> bool:
        """Returns whether every step has been played."""
        return self.move_number() == len(self.get_game().steps)

    def chance_outcomes(self) -> list[tuple[int, float]]:
        """Returns the outcomes of the next event with their probabilities."""
        game, history = self.get_game(), self.history()
        return list(
            zip(game.options(history), game.probabilities(history), strict=True)
        )

    def returns(self) -> list[float]:
        """Returns the utilities, which are zero until the play ends."""
        if not self.is_terminal():
            return [0.0, 0.0]
        return self.get_game().utilities(self.history())

    def _legal_actions(self, player: int) -> list[int]:
        return self.get_game().options(self.history())

    def _apply_action(self, action: int) -> None:
        if self.is_terminal() or action not in self.get_game().options(self.history()):
            raise ValueError(f"action {action} is not legal after '{self}'")

    def _action_to_string(self, player: int, action: int) -> str:
        game, history = self.get_game(), self.history()
        turns = [i for i, step in enumerate(game.steps) if step.player == player]
        step = next((i for i in turns if i >= len(history)), turns[-1])
        return game.option_name(history, step, action)

    def __str__(self) -> str:
        game, history = self.get_game(), self.history()
        return " ".join(game.option_name(history, *pair) for pair in enumerate(history))


class SteppedObserver:
    """Shows a player what it has seen: all of it, or without recall the newest.

    The tensor has three parts: `player` (2,), `step` (steps + 1,) and `seen`
    (steps, options), each row one-hot or empty.
    """

    def __init__(self, game: SteppedGame, kind: pyspiel.IIGObservationType) -> None:
        self._steps = game.steps
        self._recall = kind.perfect_recall
        self._public = kind.public_info
        self._private = kind.private_info
        count = len(game.steps)
        self.tensor = np.zeros(count + 3 + count * game.width, np.float32)
        player, step, seen = np.split(self.tensor, [2, count + 3])
        self.dict = {"player": player, "step": step, "seen": seen.reshape(count, -1)}
        self._visible_steps: dict[tuple[int, int], list[int]] = {}

    def _known(self, length: int, player: int) -> set[int]:
        first, second = (
            {i for i, step in enumerate(self._steps) if step.shown_at[p] <= length}
            for p in (0, 1)
        )
        public = first & second
        private = set()
        if self._private == pyspiel.PrivateInfoType.ALL_PLAYERS:
            private = (first | second) - public
        elif self._private == pyspiel.PrivateInfoType.SINGLE_PLAYER:
            private = (first, second)[player] - public
        return private | public if self._public else private

    def _visible(self, length: int, player: int) -> list[int]:
        if (length, player) not in self._visible_steps:
            steps = self._known(length, player)
            if not self._recall:
                # What came to light since the step before the player's last turn.
                turns = [i for i in range(length) if self._steps[i].player == player]
                steps -= self._known(max(turns, default=0) - 1, player)
            self._visible_steps[length, player] = sorted(steps)
        return self._visible_steps[length, player]

    def set_from(self, state: SteppedState, player: int) -> None:
        """Fills `tensor` and `dict` with the player's view of the state."""
        history = state.history()
        self.tensor.fill(0)
        self.dict["player"][player] = 1
        self.dict["step"][len(history)] = 1
        for step in self._visible(len(history), player):
            self.dict["seen"][step, history[step]] = 1

    def string_from(self, state: SteppedState, player: int) -> str:
        """Returns the player's view, with `?` for each step that it leaves out."""
        game, history = state.get_game(), state.history()
        names = ["?"] * len(history)
        for step in self._visible(len(history), player):
            names[step] = game.option_name(history, step, history[step])
        return " ".join([f"P{player + 1}:", *names])
