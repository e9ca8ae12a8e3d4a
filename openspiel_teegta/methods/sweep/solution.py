"""An equilibrium at each value of the parameters."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from ...core.behaviour import Behaviour
from ...core.intervals import Interval
from ...core.rules import InformationState
from ...solvers.answer import Answer
from ...sources.steps.structure import StepState
from ..equilibria.posterior import Posterior
from ..method import Method
from ..model import Regrets, Solution
from .grid import Point
from .model import SweepModel

_EVEN_NUMBERS = 11


class Goal(NamedTuple):
    """A measure, and 1 to maximize it or -1 to minimize it."""

    measure: str
    sign: int


@dataclasses.dataclass(frozen=True, eq=False)
class _ByValue(Behaviour):
    """Plays as the state's values call for, and uniformly at those without plays."""

    parts: Mapping[Point, Behaviour] = dataclasses.field(default_factory=dict)

    def __call__(self, state: InformationState) -> Mapping[int, float]:
        seen = cast(StepState, state).seen[: len(next(iter(self.parts)))]
        if part := self.parts.get(tuple(id_ for _, id_ in seen)):
            return part(state)
        actions: Any = state.actions
        if not isinstance(actions, tuple):  # It is a range.
            actions = np.linspace(
                0, len(actions) - 1, _EVEN_NUMBERS, dtype=int
            ).tolist()
        return dict.fromkeys(actions, 1 / len(actions))


@dataclasses.dataclass(frozen=True, eq=False)
class SweepSolution(Solution):
    """Its regret is the largest at any value.

    Attributes:
        parts: The solution at each value that has plays, in the grid's order.
        methods: The method at each value.
        goal: What the best value is best at, if anything.
    """

    model: SweepModel
    parts: Mapping[Point, Solution]
    methods: Mapping[Point, Method[Any]]
    goal: Goal | None

    @cached_property
    def profile(self) -> list[Behaviour]:
        """Each player's policy."""
        return [
            _ByValue(
                [], [], parts={x: own.profile[player] for x, own in self.parts.items()}
            )
            for player in range(self.model.structure.num_players)
        ]

    @cached_property
    def worst(self) -> Point:
        """The value whose regret has the highest bound, or one without plays."""

        def bounds(point: Point) -> tuple[float, ...]:
            if point not in self.parts:
                return (np.inf,) * 3
            restricted, true, _ = self.parts[point].regrets
            return float(true.high), float(restricted.high)

        return max(self.model.grid.points, key=bounds)

    @cached_property
    def regrets(self) -> Regrets:
        """Those of the `worst`. Their upper bounds hold for all values together."""
        if self.worst not in self.parts:
            unknown = Interval(*np.array([self.answer.regret, 0, np.inf]))
            return Regrets(unknown, unknown, False)
        every = [part.regrets for part in self.parts.values()]
        restricted = max(
            (each.restricted for each in every), key=lambda x: float(x.high)
        )
        is_settled = all(each.is_settled for each in every)
        return Regrets(restricted, self.parts[self.worst].regrets.true, is_settled)

    def payoffs(self) -> Interval:
        """Returns their means over the values, and those of their bounds."""
        return Interval(
            *np.mean([part.payoffs() for part in self.parts.values()], axis=0)
        )

    def posterior(self, most: int) -> Posterior:
        """Only its parts have one."""
        raise NotImplementedError

    def size(self) -> dict[str, Any]:
        """Returns the sums over the values, and the largest share of guesses."""
        every = [part.size() for part in self.parts.values()]
        return {
            name: (max if name == "hole_probability" else sum)(x[name] for x in every)
            for name in every[0]
        }

    def by_name(self) -> dict[str, Any]:
        """Returns each value's with its answer's figures."""
        values = self.model.grid.values
        return {"values": [[values(x), own.record()] for x, own in self.parts.items()]}


def joint_answer(parts: Mapping[Point, Solution]) -> Answer:
    """Returns one that is as bad as the worst of some."""
    every = [part.answer for part in parts.values()]
    worst = max(every, key=lambda answer: answer.regret)
    behaviour = np.concatenate([answer.behaviour for answer in every])
    return Answer(
        behaviour, worst.regret, worst.method, all(x.converged for x in every)
    )
