"""Mixed strategies, in the form of a probability for each action at each state."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from .rules import InformationState, Strategy
from .strategies import chances, drawn, own_reach


@dataclasses.dataclass(frozen=True, eq=False)
class Behaviour:
    """One player's mixed strategy, defined at every information state.

    A state is looked up in `table`. Failing that, the strategies that lead to the
    state vote with their `weights`, which is how a lottery over pure strategies
    plays (Kuhn's theorem). Failing that, `hedge` decides.

    Attributes:
        strategies: The player's pure strategies, oldest first.
        weights: A weight for each of them. All may be zero.
        table: Action probabilities by information state string.
        hedge: Whether to play uniformly in the last resort, or else like the newest
            strategy.
    """

    strategies: Sequence[Strategy]
    weights: Sequence[float]
    table: Mapping[str, Mapping[int, float]] = dataclasses.field(default_factory=dict)
    hedge: bool = False

    def __call__(self, state: InformationState) -> Mapping[int, float]:
        """Returns the probability of each action that is played at a state."""
        listed = self.table.get(state.key)
        if listed is not None:
            return listed
        votes: dict[int, float] = {}
        for strategy, weight in zip(self.strategies, self.weights, strict=True):
            if weight > 0 and (reach := own_reach(strategy, state)):
                for action, share in chances(state, strategy(state)).items():
                    votes[action] = votes.get(action, 0.0) + weight * reach * share
        if not votes and self.hedge:
            return dict.fromkeys(state.actions, 1 / len(state.actions))
        if not votes:
            return chances(state, self.strategies[-1](state))
        total = sum(votes.values())
        return {action: weight / total for action, weight in votes.items()}

    def trimmed(self) -> "Behaviour":
        """Returns the same play with only the strategies that it needs."""
        kept = [index for index, weight in enumerate(self.weights[:-1]) if weight > 0]
        return dataclasses.replace(
            self,
            strategies=[self.strategies[index] for index in (*kept, -1)],
            weights=[self.weights[index] for index in (*kept, -1)],
        )


def drawing(
    behaviour: Behaviour, rng: np.random.Generator, tremble: float = 0
) -> Strategy:
    """Returns a player that draws its moves from a behaviour.

    With probability `tremble` it makes a uniformly random move instead.
    """
    known: dict[str, list[tuple[int, float]]] = {}

    def move(state: InformationState) -> int:
        rest = (rng.random() - tremble) / (1 - tremble)
        if rest < 0:
            return state.actions[rng.integers(len(state.actions))]
        if state.key not in known:
            known[state.key] = list(behaviour(state).items())
        return drawn(known[state.key], rest)

    return move
