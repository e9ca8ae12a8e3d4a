"""The normal-form model: a profile's payoffs are the mean of its own plays."""

import itertools
from collections.abc import Sequence

import numpy as np

from ....core import moments
from ....core.behaviour import Behaviour
from ....core.errors import InputError
from ....core.formats import Labels, nfg_text
from ....core.game import tensor_game
from ....core.plays import Traces
from ....core.rules import IMPLICIT, Strategy, Structure
from ....core.scales import projected
from ...naming import Choice
from ..learned.features import Paths
from ..posterior.chance import ChancePosterior
from ..posterior.estimate import Estimate
from .base import TabularModel, leaf_labels

MAX_TENSOR_CELLS = 2_000_000


class NormalFormModel(TabularModel):
    """A payoff tensor over the strategies seen so far. It ignores observations.

    A profile without plays is estimated by a main-effects model: the mean over the
    profiles that have plays, plus for each of its strategies the amount by which
    that strategy's profiles differ from that mean. With `estimator` "learned",
    profiles borrow from each other as a tree's leaves do.

    As a tree, the players pick their strategies in turn, unseen by each other.
    """

    is_table = True

    def __init__(self, structure: Structure, *, estimator: str = "mean") -> None:
        super().__init__(structure, estimator)
        # The last axis holds a profile's totals, as in `moments`.
        self._totals = np.zeros((*self.population.shape, 1 + 3 * structure.num_players))
        self._measures: dict[str, dict[tuple[int, ...], np.ndarray]] = {}

    def payoff_tensor(
        self, strategies: Sequence[Sequence[Strategy]] | None = None
    ) -> np.ndarray:
        """Returns estimated payoffs (k_0, ..., k_{P-1}, P) for k_p strategies each."""
        game = self.estimate().game
        tensor = game.utilities[game.tree.leaves].reshape(*self.population.shape, -1)
        return tensor[np.ix_(*self._indices(strategies))] if strategies else tensor

    def as_nfg(self) -> str:
        """Returns the empirical game as the text of an .nfg file."""
        return nfg_text(self._title, self.structure.player_names, self.payoff_tensor())

    def realizations(
        self, strategies: Sequence[Sequence[Strategy]]
    ) -> list[np.ndarray]:
        """Returns for each player a boolean array (k, S + P) on the estimate's tree."""
        tree = self.estimate().game.tree
        columns = np.arange(tree.num_sequences + tree.num_players)
        pairs = zip(tree.offsets, self._indices(strategies), strict=True)
        chosen = (offset + np.array(each, int)[:, None] for offset, each in pairs)
        return [(columns == own) | (columns >= tree.num_sequences) for own in chosen]

    def extend(self, behaviour: np.ndarray) -> list[Behaviour]:
        """Returns the lotteries over strategies that the behaviour stands for."""
        return self.lottery(np.split(behaviour, np.cumsum(self.population.shape)[:-1]))

    def choices(self) -> list[Choice]:
        """A player's actions are the indices of its strategies."""
        return [(p, "strategy", range(k)) for p, k in enumerate(self.population.shape)]

    @property
    def _title(self) -> str:
        return f"Normal-form model of {self.structure.name}"

    def _indices(self, strategies: Sequence[Sequence[Strategy]]) -> list[list[int]]:
        def index(player: int, strategy: Strategy) -> int:
            found = self.population.find(player, strategy)
            if found is None:
                raise InputError(
                    f"the normal-form model has no such strategy of player {player}"
                )
            return found

        return [[index(p, s) for s in each] for p, each in enumerate(strategies)]

    def _grown_totals(self) -> np.ndarray:
        growth = np.subtract(self.population.shape, self._totals.shape[:-1])
        if growth.any():
            self._totals = np.pad(self._totals, [(0, extra) for extra in (*growth, 0)])
        return self._totals

    def _absorb(self, batches: Sequence[Traces]) -> None:
        cells = [self._register(traces.profile) for traces in batches]
        *shape, width = self._grown_totals().shape
        flat = np.ravel_multi_index(tuple(np.array(cells).T), shape)
        rows, place = np.unique(flat, return_inverse=True)
        payoffs = np.concatenate([traces.payoffs for traces in batches])
        payoffs = projected(payoffs, self.structure.constant_sum)
        groups = place.repeat(list(map(len, batches)))
        new = moments.of_plays(payoffs, groups, len(rows))
        totals = self._totals.reshape(-1, width)
        totals[rows] = moments.combined(totals[rows], new)
        keys = list(zip(*np.array(np.unravel_index(rows, shape)).tolist(), strict=True))
        for name, own in self._measure_totals(batches, groups, len(rows)).items():
            known = self._measures.setdefault(name, {})
            before = np.array([known.get(key, np.zeros(4)) for key in keys])
            known |= zip(keys, moments.combined(before, own), strict=True)

    def _estimate(self) -> Estimate:
        return self._estimate_of(self._grown_totals(), self.structure.constant_sum)

    def _measure(self, name: str) -> Estimate:
        """A table has a column for each player, so all get the measure."""
        totals = np.zeros_like(self._grown_totals())
        for cell, own in self._measures[name].items():
            totals[cell] = np.append(own[0], own[1:].repeat(len(cell)))
        return self._estimate_of(totals, None)

    def _estimate_of(self, totals: np.ndarray, total: float | None) -> Estimate:
        *shape, width = totals.shape
        counts, means, *powers = moments.split(totals.reshape(-1, width))
        known, means = counts.reshape(*shape, 1) > 0, means.reshape(*shape, -1)
        if not known.all():
            means = np.where(known, means, _additive_fit(means, known))
        game = tensor_game(projected(means, total), total)
        tree, nodes = game.tree, np.arange(len(game.tree))
        inner = len(tree) - len(counts)
        plays = tree.accumulate_up(np.pad(counts, (inner, 0)), np.add)
        squares, cubes = np.pad(powers, [(0, 0), (inner, 0), (0, 0)])
        dirichlet = ChancePosterior.of(tree, plays, nodes, nodes)
        infosets = np.arange(tree.num_players)
        is_leaf = nodes >= inner
        return Estimate(
            game, plays, squares, cubes, nodes, dirichlet, infosets, is_leaf
        )

    def _paths(self, estimate: Estimate) -> Paths:
        tree = estimate.game.tree
        movers = np.append(IMPLICIT, tree.player[tree.parent[1:]])
        return Paths(tree, movers, tree.rank, tree.rank)

    def _labels(self) -> Labels:
        """Calls each strategy by its name."""
        estimate = self.estimate()
        tree = estimate.game.tree
        names = list(map(self.population.names, range(tree.num_players)))
        movers = tree.player[tree.parent[1:]].tolist()
        paths = [""] * (len(tree) - len(tree.leaves))
        paths += map(" ".join, itertools.product(*names))
        moves = zip(movers, tree.rank[1:].tolist(), strict=True)
        edges = ["", *(names[player][rank] for player, rank in moves)]
        players, sets = self.structure.player_names, ["strategy"] * tree.num_players
        leaves = leaf_labels(paths, estimate)
        return Labels(self._title, players, sets, edges, leaves, paths=paths)


def _additive_fit(means: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Returns the grand mean plus one effect for each player's strategy."""
    axes = tuple(range(means.ndim - 1))
    grand = means.sum(axis=axes) / known.sum()
    fit = grand
    for axis in axes:
        others = axes[:axis] + axes[axis + 1 :]
        excess = ((means - grand) * known).sum(axis=others, keepdims=True)
        fit = fit + excess / np.maximum(known.sum(axis=others, keepdims=True), 1)
    return fit
