"""A tree of policies, to which trained ones are added as edges."""

import dataclasses
import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...core.plays import Traces
from ...core.reading import damage_in, read_arrays
from ...core.rules import Strategy
from ...core.strategies import StrategyCache, TableStrategy
from ...core.turns import Turns
from ...core.writing import arrays_file, write_whole
from ...sources.pettingzoo.structure import EnvStructure, Trained
from ..tabular.model.tree import SwitchingModel, no_moves
from ..tabular.posterior.estimate import Estimate
from .files import policy_arrays, policy_from
from .policy import LearnedPolicy
from .replay import Replay


@dataclasses.dataclass(frozen=True, eq=False)
class TrainedResponse:
    """The outcome of one iteration's training.

    Attributes:
        trained: Its policy, and where that becomes an edge.
        plays: The new ones that it learned from, with the learners' turns alone.
        since: The model's plays before the edge was there.
    """

    trained: Trained
    plays: Replay
    since: int


@dataclasses.dataclass(frozen=True, eq=False)
class TrainedStrategy(TableStrategy):
    """A strategy that takes a response's edges, which the model has to add first."""

    response: TrainedResponse | None = None


class EdgeModel(SwitchingModel):
    """An edge is added before the first plays that follow its training."""

    structure: EnvStructure
    _stored = 0

    @functools.cached_property
    def responses(self) -> list[TrainedResponse]:
        """Oldest first.

        A stored run's are all there before its plays. Each takes effect where it did,
        so that the tree grows in the same order.
        """
        return []

    def add_strategy(self, player: int, strategy: Strategy) -> int:
        """Adds a strategy unless it is known, and any edges that it needs."""
        if isinstance(strategy, TrainedStrategy):
            if strategy.response and strategy.response not in self.responses:
                self.responses.append(strategy.response)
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

    def write_networks(self, folder: Path) -> dict[str, int]:
        """Stores each new edge with its plays, and with where it is an edge."""
        for number, response in enumerate(self.responses[self._stored :], self._stored):
            states = json.dumps(response.trained.keys).encode()
            content = arrays_file(
                **policy_arrays(cast(LearnedPolicy, response.trained.policy)),
                **response.plays.turns.arrays(),
                payoffs=response.plays.payoffs,
                states=np.frombuffer(states, np.uint8),
                since=np.array(response.since),
            )
            write_whole(_file(folder, number), content)
        self._stored = len(self.responses)
        return {"edges": self._stored}

    def read_networks(self, folder: Path, counts: Mapping[str, Any]) -> None:
        """Takes the stored edges in again."""
        self._stored = counts.get("edges", 0)
        for number in range(self._stored):
            with damage_in(path := _file(folder, number)):
                arrays = read_arrays(path)
                policy = policy_from(arrays, self.structure.tensors(), ())
                trained = Trained(policy, json.loads(arrays["states"].tobytes()))
                if not (turns := Turns.stored_in(arrays)):
                    raise ValueError("it has no plays")
                plays = Replay.alone(turns, arrays["payoffs"])
                since = int(arrays["since"])
                self.responses.append(TrainedResponse(trained, plays, since))

    def _add_edges(self) -> None:
        for response in self.responses[len(self.structure.trained) :]:
            if response.since > self.plays:
                return
            actions = self.structure.add(response.trained)
            for player, keys in enumerate(response.trained.keys):
                for key in keys:
                    self._trie.offer(player, key, actions[player])
            # A strategy that picks at random has more to pick from now.
            self._chosen = StrategyCache(no_moves)
            self._cached = self._plain = self._played = None


def _file(folder: Path, number: int) -> Path:
    return folder / f"{number + 1:04d}-trained.npz"
