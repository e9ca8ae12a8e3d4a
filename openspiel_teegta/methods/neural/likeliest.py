"""A learned policy as a pure strategy, which is how a model shows it to users."""

import dataclasses
import warnings

import numpy as np

from ...core.rules import InformationState
from ...core.turns import Turns, code_of
from ...sources.openspiel.tensors import Tensors
from .policy import LearnedPolicy


@dataclasses.dataclass(frozen=True)
class Likeliest:
    """Makes a policy's likeliest move.

    Attributes:
        policy: The policy.
        turns: They have the tensors of states that come without their history.
    """

    policy: LearnedPolicy
    turns: Turns = dataclasses.field(compare=False, repr=False)

    def __call__(self, state: InformationState) -> int:
        """Returns the first of the likeliest actions."""
        if state.history is not None and isinstance(self.policy.tensors, Tensors):
            odds = self.policy(state)
            return max(odds, key=odds.__getitem__)
        rows = np.flatnonzero(self.turns.codes == code_of(state.player, state.key))
        if not len(rows):
            warnings.warn(
                "a learned strategy takes the first action at a state that has no "
                "history and that no play has named; result.policy answers everywhere",
                stacklevel=2,
            )
            return state.actions[0]
        tensors = self.policy.tensors
        sights = self.turns.sights(rows[:1], tensors.size, tensors.actions)
        return int(self.policy.probabilities(sights).argmax())
