"""The tree whose edges are whole policies, and to which trained ones can be added."""

import dataclasses
import functools

import numpy as np

from ....core.behaviour import Behaviour
from ....core.plays import Traces
from ....core.rules import InformationState, Move, Strategy
from ....core.strategies import StrategyCache, TableStrategy
from ....sources.pettingzoo.structure import EnvStructure, Trained
from ...neural.replay import Replay
from ..posterior.estimate import Estimate
from .tree import PlanningModel, no_moves


@dataclasses.dataclass(frozen=True, eq=False)
class Lesson:
    """One iteration's training.

    Attributes:
        trained: Its response, and where that becomes an edge.
        plays: The new ones that it learned from, with the learners' turns alone.
        since: The model's plays before the edge was there.
    """

    trained: Trained
    plays: Replay
    since: int


@dataclasses.dataclass(frozen=True, eq=False)
class TrainedStrategy(TableStrategy):
    """A response that takes a lesson's edges, which the model has to add first."""

    lesson: Lesson | None = None


class SwitchingModel(PlanningModel):
    """Past its frontier an agent keeps to its last policy."""

    structure: EnvStructure

    @functools.cached_property
    def lessons(self) -> list[Lesson]:
        """Oldest first.

        A stored run's are all there before its plays. Each takes effect where it did,
        so that the tree grows in the same order.
        """
        return []

    def add_strategy(self, player: int, strategy: Strategy) -> int:
        """Adds a strategy unless it is known, and any edges that it needs."""
        if isinstance(strategy, TrainedStrategy):
            if strategy.lesson and strategy.lesson not in self.lessons:
                self.lessons.append(strategy.lesson)
            strategy = TableStrategy(strategy.actions, strategy.default)
        return super().add_strategy(player, strategy)

    def update(self, *batches: Traces) -> None:
        """Adds plays, and the strategies that made them."""
        self._add_edges()
        super().update(*batches)

    def estimate(self) -> Estimate:
        """Returns the model as it stands."""
        self._add_edges()
        return super().estimate()

    def extend(self, behaviour: np.ndarray) -> list[Behaviour]:
        """Plays the behaviour in the model, and keeps to the last policy off it."""
        return [Behaviour([_keep], [0.0], b.table) for b in super().extend(behaviour)]

    def _add_edges(self) -> None:
        for lesson in self.lessons[len(self.structure.trained) :]:
            if lesson.since > self.plays:
                return
            actions = self.structure.add(lesson.trained)
            for player, keys in enumerate(lesson.trained.keys):
                for key in keys:
                    self._trie.offer(player, key, actions[player])
            # A strategy that picks at random has more to pick from now.
            self._chosen = StrategyCache(no_moves)
            self._cached = self._plain = self._played = None


def _keep(state: InformationState) -> Move:
    if state.previous:
        return state.previous[1]
    return dict.fromkeys(state.actions, 1 / len(state.actions))
