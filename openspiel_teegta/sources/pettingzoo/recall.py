"""What an agent remembers of a play for a network, and the turns that it makes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.turns import OPENING, Sights, TensorPolicy, Turns, code_of
from .actions import Actions, Legal
from .observations import text_of, vector_of
from .structure import EnvStructure

# The decay of an exponential moving average of the earlier observations. A larger one
# remembers for longer, and blurs the latest turns.
_DECAY = np.float32(0.5)

Answers = dict[tuple[int, int], np.ndarray]
"""Probabilities that are known already, by a policy's identity and a state's code."""


class Turn(NamedTuple):
    """One move of a network, with the fields of `Turns` and its state's string."""

    sights: Sights
    step: int
    action: int
    probability: float
    key: str


def sight_of(observation: Any, legal: Legal, actions: Actions) -> str:
    """Returns an observation as text, with the legal actions unless all are."""
    text = text_of(observation)
    if len(legal) == actions.count:
        return text
    return f"{text} (legal {text_of(actions.values(legal))})"


def waiting_sight(observation: Any) -> str:
    """Returns what a turn that is sat out adds to the agent's next sight."""
    return f"{text_of(observation)} then "


class Recall:
    """One agent's memory, in the form that `EnvTensors` describes.

    Attributes:
        sight: The latest observation as text, or "" once states go unnamed.
    """

    def __init__(self, structure: EnvStructure, player: int) -> None:
        self._spec, self._tensors = structure.spec, structure.tensors()
        self._player, self._actions = player, structure.spec.actions_of(player)
        self._vector = np.zeros(self._tensors.size, np.float32)
        self._key = self.sight = self._waited = ""
        self._turn, self._legal, self._decay = 0, self._actions.every, np.float32(0)

    def see(self, observation: Any, legal: Legal) -> None:
        """Takes in the observation before a move, or of a turn that is sat out."""
        seen = vector_of(self._spec.forms[self._player], observation)
        start = self._tensors.starts[self._player]
        self._vector[start : start + len(seen)], self._legal = seen, legal
        is_named = self._spec.traits.repeats and 2 * self._turn < OPENING
        if not legal:
            self._waited += waiting_sight(observation) if is_named else ""
            self._average()
        elif is_named:
            self.sight = self._waited + sight_of(observation, legal, self._actions)
            self._key += self.sight
        else:
            self._key = self.sight = ""

    def did(self, action: int) -> None:
        """Takes in the move."""
        self._average()
        self._turn, self._waited = self._turn + 1, ""
        moves = self._vector[2 * self._tensors.width :]
        moves[:], moves[action], moves[-1] = 0, 1, self._turn
        self._key += f" > {self._actions.name(action)} > " if self._key else ""

    def _average(self) -> None:
        # A turn that was recorded still refers to the old vector.
        self._vector, width = self._vector.copy(), self._tensors.width
        seen, earlier = self._vector[:width], self._vector[width : 2 * width]
        earlier[:] = seen + self._decay * (earlier - seen)
        self._decay = _DECAY

    def probabilities(
        self, policy: TensorPolicy, known: Answers
    ) -> tuple[Sights, np.ndarray]:
        """Returns the present turn's sights, and a policy's probabilities there."""
        legal = np.zeros((1, self._tensors.actions), bool)
        legal[0, list(self._legal)] = True
        code = code_of(self._player, self._key) if self._key else 0
        players = np.array([self._player], np.int16)
        sights = Sights(players, self._vector[None], legal, np.array([code]))
        if not code or (id(policy), code) not in known:
            known[id(policy), code] = policy.probabilities(sights)[0]
        return sights, known[id(policy), code]

    def turn(
        self, policy: TensorPolicy, known: Answers, uniform: float, step: int
    ) -> Turn:
        """Returns the move that a uniform random number draws from a policy."""
        sights, probabilities = self.probabilities(policy, known)
        cumulative = probabilities.cumsum(dtype=float)
        action = int(cumulative.searchsorted(uniform * cumulative[-1], "right"))
        return Turn(sights, step, action, probabilities[action], self._key)


def turns_of(
    plays: Sequence[Sequence[Turn]],
    earned: Sequence[Sequence[float]],
    structure: EnvStructure,
) -> Turns:
    """Returns the turns of some plays, with what was `earned` before each."""
    turns, tensors = [turn for play in plays for turn in play], structure.tensors()
    vectors = np.zeros((0, tensors.size), np.float32)
    legal = np.zeros((0, tensors.actions), bool)
    none = Sights(np.zeros(0, np.int16), vectors, legal, np.zeros(0, np.int64))
    columns = zip(none, *(turn.sights for turn in turns), strict=True)
    return Turns.of(
        Sights(*map(np.concatenate, columns)),
        lengths=np.array(list(map(len, plays)), np.int32),
        steps=np.array([turn.step for turn in turns], np.int32),
        actions=np.array([turn.action for turn in turns], np.int32),
        odds=np.array([turn.probability for turn in turns], np.float32),
        earned=np.array(earned, np.float32).reshape(len(turns), tensors.players),
    )
