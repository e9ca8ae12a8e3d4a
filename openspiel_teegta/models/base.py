"""What the normal-form model and the tree model have in common."""

import abc
import dataclasses
from collections.abc import Sequence

import numpy as np
import pyspiel

from ..errors import InputError
from ..extensive.formats import Labels, efg_text
from ..extensive.game import ExtensiveGame
from ..simulation.traces import Traces
from ..structure.base import Profile, Strategy, Structure
from ..structure.behaviour import Behaviour
from ..structure.strategies import Population


@dataclasses.dataclass(frozen=True, eq=False)
class Estimate:
    """A model at one moment.

    Attributes:
        game: The empirical game.
        plays: (N,) the number of plays that each node's estimate rests on.
        infosets: (I,) ascending ids, which information sets keep as the model
            grows. Their actions keep their order too.
    """

    game: ExtensiveGame
    plays: np.ndarray
    infosets: np.ndarray

    def carry_over(self, earlier: "Estimate", behaviour: np.ndarray) -> np.ndarray:
        """Returns an earlier estimate's behaviour; new sets take their first action."""
        old, new = earlier.game.tree, self.game.tree
        infosets = np.searchsorted(self.infosets, earlier.infosets)
        weights = np.zeros(new.num_sequences)
        weights[new.offsets[infosets[old.sequence_infoset]] + old.sequence_rank] = (
            behaviour
        )
        return new.behaviour(weights, new.sequence_rank == 0)

    @property
    def is_hole(self) -> np.ndarray:
        """(leaves,) whether each leaf has no data, and so a backed-off estimate."""
        return self.plays[self.game.tree.leaves] == 0

    def hole_probability(self, behaviour: np.ndarray) -> float:
        """Returns the probability that a play of the behaviour ends in a hole."""
        return float(self.game.leaf_probabilities(behaviour)[self.is_hole].sum())


class Model(abc.ABC):
    """An empirical game that keeps sufficient statistics and is updated in place.

    Attributes:
        structure: The rules.
        population: The strategies that the model is about.
        plays: The number of plays that it has been given.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.population = Population(structure)
        self.plays = 0
        self._cached: Estimate | None = None

    @property
    def strategies(self) -> list[list[Strategy]]:
        """Each player's strategies, oldest first."""
        return [list(each) for each in self.population.strategies]

    @property
    def holes(self) -> int:
        """The number of leaves, or cells of the normal form, that have no data."""
        return int(self.estimate().is_hole.sum())

    def add_strategy(self, player: int, strategy: Strategy) -> bool:
        """Adds a strategy and returns True, unless a known one plays alike."""
        known = self.population.shape[player]
        if self.population.add(player, strategy) < known:
            return False
        self._cached = None
        return True

    def update(self, *batches: Traces) -> None:
        """Adds plays, and the strategies that made them."""
        for traces in batches:
            self._check_profile(traces.profile)
        batches = tuple(traces for traces in batches if len(traces))
        if not batches:
            return
        self._cached = None
        self._absorb(batches)
        self.plays += sum(map(len, batches))

    def estimate(self) -> Estimate:
        """Returns the model as it stands."""
        if not self.plays:
            raise InputError("the model has no plays yet; call update first")
        if self._cached is None:
            self._cached = self._estimate()
        return self._cached

    def payoffs(self, profile: Profile) -> np.ndarray:
        """Returns the estimated payoffs (players,) of a pure profile."""
        self._check_profile(profile)
        return self.payoff_tensor([[strategy] for strategy in profile]).reshape(-1)

    def payoff_tensor(
        self, strategies: Sequence[Sequence[Strategy]] | None = None
    ) -> np.ndarray:
        """Returns estimated payoffs (k_0, ..., k_{P-1}, P) for k_p strategies each.

        By default the strategies are the model's own.
        """
        realizations = self.realizations(strategies or self.population.strategies)
        return self.estimate().game.payoff_tensor(realizations)

    def as_efg(self) -> str:
        """Returns the empirical game as the text of an .efg file."""
        return efg_text(self.estimate().game, self.labels())

    def as_game(self) -> pyspiel.Game:
        """Returns the empirical game as a turn-based C++ game."""
        return pyspiel.load_efg_game(self.as_efg())

    def lottery(self, weights: Sequence[np.ndarray]) -> list[Behaviour]:
        """Returns the profile that draws each player's strategy by `weights`."""
        pairs = zip(self.strategies, weights, strict=True)
        return [Behaviour(strategies, each.tolist()) for strategies, each in pairs]

    @abc.abstractmethod
    def realizations(
        self, strategies: Sequence[Sequence[Strategy]]
    ) -> list[np.ndarray]:
        """Returns for each player a boolean array (k, S + P) on the estimate's tree."""

    @abc.abstractmethod
    def extend(self, behaviour: np.ndarray) -> list[Behaviour]:
        """Turns a behaviour of the estimate's tree into a profile of the whole game."""

    @abc.abstractmethod
    def _absorb(self, batches: Sequence[Traces]) -> None: ...

    @abc.abstractmethod
    def _estimate(self) -> Estimate: ...

    @abc.abstractmethod
    def labels(self) -> Labels:
        """Returns the names of the estimate's information sets, edges and leaves."""

    def _register(self, profile: Profile) -> tuple[int, ...]:
        """Adds a profile's strategies, and returns their indices."""
        return tuple(self.population.add(*pair) for pair in enumerate(profile))

    def _check_profile(self, profile: Profile) -> None:
        if len(profile) != self.structure.num_players:
            raise InputError(
                f"a profile needs {self.structure.num_players} strategies, "
                f"not {len(profile)}"
            )


def projected(utilities: np.ndarray, total: float | None) -> np.ndarray:
    """Returns the nearest utilities (..., P) that add up to `total`, if given."""
    if total is None:
        return utilities
    excess = utilities.sum(axis=-1, keepdims=True) - total
    return utilities - excess / utilities.shape[-1]


def leaf_label(name: str, plays: float) -> str:
    """Returns a leaf's name in an .efg file, with the plays that it rests on."""
    return f"{name} (n={plays:.0f})" if plays else f"{name} (hole)"
