"""What the normal-form model and the tree model have in common."""

import abc
import dataclasses
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any

import numpy as np
import pyspiel

from ....core import moments
from ....core.behaviour import Behaviour
from ....core.errors import InputError
from ....core.formats import Labels, efg_text, in_ascii
from ....core.intervals import CONFIDENCE, Interval, check_confidence, finite
from ....core.measures import SEED, SUM, stacked
from ....core.plays import Traces, stack_observations
from ....core.rules import Profile, Strategy, Structure
from ....core.strategies import FixedStrategy, RandomStrategy
from ....core.tree import Tree
from ....sources.openspiel.recipes import game_from_efg, made
from ...model import Model
from ...naming import Choice
from ...settings import check_estimator
from ...smooth.inputs import can_regress
from ...smooth.regressions import KeptPlays
from ..learned.features import Paths
from ..learned.learner import LearnedEstimator
from ..learned.nearby import with_nearby
from ..posterior.estimate import Estimate
from ..posterior.intervals import chance_intervals, payoff_interval, utility_intervals

INTERVAL_COLUMNS = ("quantity", "path", "player", "plays", *Interval._fields)


class TabularModel(Model):
    """An empirical game that keeps sufficient statistics and is updated in place.

    Attributes:
        is_table: Whether it has a cell for every profile.
        has_untried_moves: Whether it holds legal moves that no play has made.
        hedges: Whether its solutions play uniformly at states that it lacks.
    """

    takes_any_play = is_table = has_untried_moves = hedges = False

    def __init__(self, structure: Structure, estimator: str) -> None:
        super().__init__(structure)
        is_learned = check_estimator(estimator) == "learned"
        self._learner = LearnedEstimator() if is_learned else None
        self._nearby: KeptPlays | None = None
        self._plain: Estimate | None = None
        self._cached: Estimate | None = None
        self._named: tuple[Estimate, Labels] | None = None
        self._played: tuple[Tree, list[np.ndarray]] | None = None

    @property
    def holes(self) -> int:
        """The number of leaves, or cells of the normal form, that have no data."""
        return int(self.estimate().is_unvisited.sum())

    @property
    def recombines(self) -> bool:
        """Whether a solution may take any of the model's moves as often as it likes.

        It may not if a user's strategy draws its moves, as that mixture is fixed.
        """
        every = (strategy for each in self.population.strategies for strategy in each)
        fixed = [strategy for strategy in every if isinstance(strategy, FixedStrategy)]
        if self.is_table or not fixed:
            return True
        self.played()  # Strategies turn out to draw only when they are asked.
        return not any(strategy.is_random for strategy in fixed)

    def add_strategy(self, player: int, strategy: Strategy) -> int:
        """Adds a strategy unless a known one plays alike, and returns its index."""
        known = self.population.shape[player]
        index = self.population.add(player, strategy)
        if index == known and self.is_table:
            self._cached = self._plain = None
        return index

    def update(self, *batches: Traces) -> None:
        """Adds plays, and the strategies that made them."""
        for traces in batches:
            if traces.profile or not self.takes_any_play or traces.events is not None:
                self._check_profile(traces.profile)
            self._check_profile(traces.payoffs.T)
        batches = tuple(traces for traces in batches if len(traces))
        if not batches:
            return
        self._cached = self._plain = None
        self._absorb(batches)
        for traces in batches:
            self._count_measures(traces.measures)
        self._note_plays(sum(map(len, batches)))
        rows = stack_observations([traces.observations for traces in batches])
        self._screen(rows, np.concatenate([traces.payoffs for traces in batches]))

    def estimate(self) -> Estimate:
        """Returns the model as it stands."""
        if not self.plays:
            raise InputError("the model has no plays yet; call update first")
        if self._cached is None and self._learner:
            self._cached = self._learner.refined(*self._unlearned())
            if self._nearby:
                self._cached = with_nearby(
                    self._cached, *self._unlearned(), self._nearby
                )
        self._cached = self._cached or self._estimate()
        return self._cached

    def measure(self, name: str) -> Estimate:
        """Returns the same for a measure, which is its first column of utilities."""
        paths = self._paths(self.estimate())
        plain = self._measure(name if name in self.measured else SUM)
        plain = own = dataclasses.replace(plain, is_measure=True)
        # Without selection by its means, a measure needs to borrow only for guesses.
        if self._learner and name in self.measured:
            if plain.is_unvisited.any():
                own = _learned(plain, paths)
            if self._nearby and len((found := self._nearby.paying(name))[0]) == 1:
                own = with_nearby(own, plain, paths, found[0][0], found[1])
        return own

    def borrow(self, plays: KeptPlays) -> None:
        """Draws its learned utilities towards a regression on them."""
        if self._learner and can_regress(self.structure):
            self._nearby, self._cached = plays, None

    def learned_utilities(self) -> np.ndarray:
        """Returns the utilities (N, P) by the learned estimator, whichever it uses."""
        if self._learner:
            return self.estimate().game.utilities
        return _learned(*self._unlearned()).game.utilities

    def payoffs(self, profile: Sequence[Any]) -> np.ndarray:
        """Returns a profile's estimated payoffs (players,).

        A player's entry is a strategy, or a weight for each of its `strategies`.
        """
        realizations = [own[None] for own in self._realized(profile)]
        return self.estimate().game.payoff_tensor(realizations).reshape(-1)

    def payoff_tensor(
        self, strategies: Sequence[Sequence[Strategy]] | None = None
    ) -> np.ndarray:
        """Returns estimated payoffs (k_0, ..., k_{P-1}, P) for k_p strategies each.

        By default the strategies are the model's own.
        """
        if not all(strategies or self.population.strategies):
            raise InputError("the model has no strategies to combine; logs name none")
        realizations = self.realizations(strategies) if strategies else self.played()
        return self.estimate().game.payoff_tensor(realizations)

    def payoff_interval(
        self, profile: Sequence[Any], confidence: float = CONFIDENCE
    ) -> Interval:
        """Returns `payoffs` as `estimate`, with the bounds `low` and `high` of each."""
        confidence = check_confidence(confidence)
        return payoff_interval(self.estimate(), self._realized(profile), confidence)

    def intervals(self, confidence: float = CONFIDENCE) -> list[dict[str, Any]]:
        """Returns the rows of intervals.csv: each chance probability and utility."""
        return list(self.interval_rows(check_confidence(confidence)))

    def interval_rows(self, confidence: float = CONFIDENCE) -> Iterator[dict[str, Any]]:
        """Yields the same one by one, as a large model has millions."""
        estimate, labels = self.estimate(), self.labels()
        tree, plays = estimate.game.tree, estimate.plays.astype(int).tolist()
        chance = np.stack(chance_intervals(estimate, confidence), axis=-1)
        for node in np.flatnonzero(estimate.dirichlet.node_outcome >= 0).tolist():
            row = "probability", labels.paths[node], "", plays[tree.parent[node]]
            yield _interval_row(*row, *chance[node].tolist())
        utility = np.stack(utility_intervals(estimate, confidence), axis=-1)
        for leaf in tree.leaves.tolist():
            for name, ends in zip(labels.players, utility[leaf].tolist(), strict=True):
                row = "utility", labels.paths[leaf], name, plays[leaf]
                yield _interval_row(*row, *map(finite, ends))

    def played(self) -> list[np.ndarray]:
        """Returns the `realizations` of the model's own strategies."""
        tree, strategies = self.estimate().game.tree, self.population.strategies
        if self._played is None or self._played[0] is not tree:
            self._played = tree, self.realizations(strategies)
        known = self._played[1]
        new = [each[len(old) :] for each, old in zip(strategies, known, strict=True)]
        if any(new):
            pairs = zip(known, self.realizations(new), strict=True)
            self._played = tree, list(map(np.concatenate, pairs))
        return self._played[1]

    def behaviour_of(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        """Returns (S,) how the players move if they draw their strategies so."""
        tree = self.estimate().game.tree
        pairs = zip(weights, self.played(), strict=True)
        votes = np.sum([each @ played for each, played in pairs], axis=0)
        return tree.behaviour(votes[: tree.num_sequences])

    def mixture(self, player: int, given: Any) -> np.ndarray:
        """Returns weights for a player's strategies, scaled to add up to one."""
        count = self.population.shape[player]
        try:
            weights = np.asarray(given, float)
        except (TypeError, ValueError):
            weights = np.zeros(0)
        is_sound = weights.shape == (count,) and np.isfinite(weights).all()
        if not (is_sound and weights.any() and weights.min() >= 0):
            raise InputError(
                f"player {player} needs {count} non-negative weights that are not all "
                f"zero, one for each of its strategies; got {given!r:.200}"
            )
        return weights / weights.sum()

    def as_efg(self) -> str:
        """Returns the empirical game as the text of an .efg file, in ASCII."""
        return in_ascii(efg_text(self.estimate().game, self.labels()))

    def as_game(self) -> pyspiel.Game:
        """Returns the empirical game as a turn-based C++ game."""
        text = efg_text(self.estimate().game, self.labels())
        return made("efg_game", game_from_efg, text)

    def labels(self) -> Labels:
        """Returns the names of the estimate's information sets, edges and leaves."""
        if self._named is None or self._named[0] is not self.estimate():
            self._named = self.estimate(), self._labels()
        return self._named[1]

    def lottery(self, weights: Sequence[np.ndarray]) -> list[Behaviour]:
        """Returns the profile that draws each player's strategy by `weights`."""
        pairs = zip(self.strategies, weights, strict=True)
        return [Behaviour(strategies, each.tolist()) for strategies, each in pairs]

    @abc.abstractmethod
    def realizations(
        self, strategies: Sequence[Sequence[Strategy]]
    ) -> list[np.ndarray]:
        """Returns for each player an array (k, S + P) on the estimate's tree.

        It is boolean unless a strategy draws its moves.
        """

    @abc.abstractmethod
    def extend(self, behaviour: np.ndarray) -> list[Behaviour]:
        """Turns a behaviour of the estimate's tree into a profile of the whole game."""

    @abc.abstractmethod
    def choices(self) -> Iterable[Choice]:
        """Returns the estimate's information sets and their actions, by name."""

    @abc.abstractmethod
    def _absorb(self, batches: Sequence[Traces]) -> None: ...

    @abc.abstractmethod
    def _estimate(self) -> Estimate: ...

    @abc.abstractmethod
    def _measure(self, name: str) -> Estimate: ...

    @abc.abstractmethod
    def _paths(self, estimate: Estimate) -> Paths: ...

    @abc.abstractmethod
    def _labels(self) -> Labels: ...

    def _measure_totals(
        self, batches: Sequence[Traces], groups: np.ndarray, size: int
    ) -> dict[str, np.ndarray]:
        """Returns each one's for some groups of plays, and those of any varying sum."""
        found = dict(stacked([x.measures for x in batches], list(map(len, batches))))
        if self.structure.constant_sum is None:
            found[SUM] = np.concatenate([each.payoffs.sum(axis=1) for each in batches])
        found.pop(SEED, None)
        return {k: moments.of_present(own, groups, size) for k, own in found.items()}

    def _note_plays(self, count: int) -> None:
        self.plays += count
        if self._learner:
            self._learner.notice(self.plays, self._unlearned)

    def _unlearned(self) -> tuple[Estimate, Paths]:
        self._plain = self._plain or self._estimate()
        return self._plain, self._paths(self._plain)

    def _realized(self, profile: Sequence[Any]) -> list[np.ndarray]:
        """Returns a realization (S + P,) for each entry of a user's profile."""
        self._check_profile(profile)
        pure = [
            [self._adapted(player, each)] if callable(each) else []
            for player, each in enumerate(profile)
        ]
        return [
            own[0]
            if len(own)
            else self.mixture(player, profile[player]) @ self.played()[player]
            for player, own in enumerate(self.realizations(pure))
        ]

    def _adapted(self, player: int, given: Any) -> Strategy:
        """With a structure file, users' strategies take a step and what was seen."""
        structure, known = self.structure, self.population.strategies[player]
        is_ours = isinstance(given, RandomStrategy)
        if is_ours or (adapted := structure.adapted(given)) is given:
            return given
        for strategy in known:
            if given is strategy or given is getattr(strategy, "source", None):
                return strategy
        name = f"the strategy of {structure.player_names[player]}"
        return FixedStrategy(adapted, name, given)

    def _register(self, profile: Profile) -> tuple[int, ...]:
        """Adds a profile's strategies, and returns their indices."""
        return tuple(self.population.add(*pair) for pair in enumerate(profile))

    def _check_profile(self, profile: Sized) -> None:
        size = len(profile) if isinstance(profile, Sized) else f"{profile!r:.60}"
        if size != (players := self.structure.num_players):
            raise InputError(f"a profile needs {players} strategies, not {size}")


def _learned(plain: Estimate, paths: Paths) -> Estimate:
    learner = LearnedEstimator()
    learner.notice(int(plain.plays[0]), lambda: (plain, paths))
    return learner.refined(plain, paths)


def _interval_row(*cells: Any) -> dict[str, Any]:
    return dict(zip(INTERVAL_COLUMNS, cells, strict=True))


def leaf_labels(paths: Sequence[str], estimate: Estimate) -> list[str]:
    """Returns the leaves' names (N,) in an .efg file, with their numbers of plays."""
    labels = [""] * len(paths)
    for leaf in estimate.game.tree.leaves.tolist():
        plays = estimate.plays[leaf]
        labels[leaf] = f"{paths[leaf]} ({f'n={plays:.0f}' if plays else 'hole'})"
    return labels
