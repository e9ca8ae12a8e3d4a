"""A tree and its posterior draws, in the form that the solver for roles takes."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ....core.game import ExtensiveGame, tensor_game
from ....core.measures import WELFARE
from ....core.tree import Tree
from ...equilibria.member_game import DrawnGames, LeafValues, MemberGame
from ...equilibria.posterior import (
    MOST_SOLVED_LEAVES,
    DrawnMeasure,
    Move,
    Posterior,
    draw_count,
)
from ...equilibria.sequences import Sequences
from ...noise import split_normal
from ..model.base import TabularModel
from .estimate import Estimate

TREMBLE = 1e-4
"""Others make each move so often, so that threats off the path have to be credible."""
# The prior plays with a measure and without it, at each leaf.
_PRIOR_PLAYS = 0.2


class TreeGame(MemberGame):
    """Each player is a role of one, and has a copy of all leaves.

    Attributes:
        order: (S,) the tree's sequence for each of its own, which go layer by layer.
    """

    def __init__(self, game: ExtensiveGame, tremble: float = 0.0) -> None:
        tree, players = game.tree, game.tree.num_players
        self.order, self.sequences, self._last = _sequence_form(tree)
        self.sizes = np.ones(players, int)
        self.allowed = np.ones(tree.num_sequences, bool)
        utilities = game.utilities[tree.leaves]
        self.units = np.where((spread := utilities.std(axis=0)) > 0, spread, 1)
        self._centres, self._utilities = utilities.mean(axis=0), utilities.T.ravel()
        self._chance, self.plays = game.chance_reach[tree.leaves], 1
        self._tremble, self._uniform = tremble, tree.uniform()[self.order]

    def values(self, behaviour: np.ndarray) -> LeafValues:
        """Returns the leaves' values against behaviours (B, S)."""
        own = self.sequences.realization(
            behaviour + self._tremble * (self._uniform - behaviour)
        )
        own = np.hstack([own, np.ones((len(own), 1))])
        players = [own[:, last] for last in self._last]
        start = np.broadcast_to(self._chance, players[0].shape)
        reach = np.hstack(
            [
                functools.reduce(np.multiply, players[:p] + players[p + 1 :], start)
                for p in range(len(players))
            ]
        )
        return LeafValues(reach, reach * self._utilities)

    def on_tree(self, behaviour: np.ndarray) -> np.ndarray:
        """Returns one of its behaviours (S,) as the tree's."""
        return behaviour[np.argsort(self.order)]


def _sequence_form(tree: Tree) -> tuple[np.ndarray, Sequences, np.ndarray]:
    """Also returns (P, leaves) each player's last sequence, or -1 for none."""
    none, players = np.zeros(0, np.intp), tree.num_players
    order = np.concatenate([none, *(layer.sequences for layer in tree.layers)])
    sets = tree.sequence_infoset[order][tree.sequence_rank[order] == 0]
    places = np.append(np.argsort(order), -1 - np.arange(players))
    levels = np.arange(len(tree.layers)).repeat(
        [len(x.sizes) for x in tree.layers] or none
    )
    facts = (
        levels,
        tree.infoset_player[sets],
        tree.num_actions[sets],
        places[tree.infoset_parent[sets]],
    )
    last = places[tree.leaf_sequences]
    return order, Sequences(sets, np.array(facts), last.ravel(), players), last.clip(-1)


def solved_game(model: TabularModel) -> ExtensiveGame:
    """Returns the estimate, or if its moves cannot be recombined, its normal form."""
    if model.recombines:
        return model.estimate().game
    return tensor_game(model.payoff_tensor(), model.structure.constant_sum)


class TreePosterior(Posterior):
    """Its draws lie around each leaf's own mean, as all intervals on a tree do."""

    game: TreeGame

    def __init__(self, model: TabularModel, behaviour: np.ndarray, most: int) -> None:
        self._model = model
        self._estimate = model.estimate()
        self.structure = model.structure
        self._solved = solved_game(model)
        self.game = TreeGame(self._solved)
        self.behaviour = behaviour[self.game.order]
        sequences = self.game.sequences
        leaves = max(sequences.leaves, len(self._estimate.plays), sequences.size**2 / 2)
        self.draws, self.is_solved = draw_count(leaves, most), is_redrawn(self._solved)

    @functools.cached_property
    def games(self) -> DrawnGames:
        """The draws of the payoffs."""
        rng = np.random.default_rng([self._model.mark, 0])
        drawn = self._utilities(self._estimate, rng)
        return self._games(self._estimate.game.utilities, drawn, TREMBLE)

    def measure(self, name: str) -> DrawnMeasure:
        """Each leaf has a mean of it, and a share of plays that have it."""
        own, plays = self._model.measure(name), self._estimate.plays
        rng = np.random.default_rng([self._model.mark, 1])
        means, drawn = own.game.utilities[:, :1], self._utilities(own, rng)[..., :1]
        weights = np.eye(self.structure.num_players)[0]
        if name == WELFARE and name not in self._model.measured:
            means = self._estimate.game.utilities.sum(axis=1, keepdims=True)
        if own.plays[0] == plays[0]:
            return DrawnMeasure(self._games(means, drawn), None, 0.0, weights)
        usual = own.plays[0] / plays[0]
        shares = np.where(plays > 0, own.plays / np.maximum(plays, 1), usual)[:, None]
        shapes = own.plays + _PRIOR_PLAYS, plays - own.plays + _PRIOR_PLAYS
        chances = rng.beta(*shapes, (self.draws, len(plays)))[..., None]
        sums = self._games(shares * means, chances * drawn)
        return DrawnMeasure(sums, self._games(shares, chances), 0.0, weights)

    @functools.cached_property
    def moves(self) -> Sequence[Move]:
        """(S,) the sequences."""
        model, tree = self._model, self._solved.tree
        if model.recombines:
            labels = model.labels()
            states = [labels.infosets[i] for i in tree.sequence_infoset.tolist()]
            actions = [labels.edges[node] for node in tree.sequence_node.tolist()]
        else:
            actions = [
                x for p in range(tree.num_players) for x in model.population.names(p)
            ]
            states = ["strategy"] * len(actions)
        every = list(map(Move, tree.sequence_player.tolist(), states, actions))
        return [every[sequence] for sequence in self.game.order.tolist()]

    @functools.cached_property
    def _chance(self) -> np.ndarray:
        """(B, N) each edge's probability, among the outcomes that have come up."""
        tree, dirichlet = self._estimate.game.tree, self._estimate.dirichlet.plain
        chance = np.ones((self.draws, len(tree)))
        if len(edges := np.flatnonzero(dirichlet.node_outcome >= 0)):
            rng = np.random.default_rng([self._model.mark, 2])
            drawn = (
                dirichlet.draw(dirichlet.node_outcome[edges], self.draws, rng) + 1e-300
            )
            starts = np.flatnonzero(tree.rank[edges] == 0)
            totals = np.add.reduceat(drawn, starts).repeat(
                np.diff(starts, append=len(edges)), axis=0
            )
            chance[:, edges] = (drawn / totals).T
        return chance

    def _utilities(self, estimate: Estimate, rng: np.random.Generator) -> np.ndarray:
        """Returns (B, N, k) draws. Unvisited leaves share half of their variance."""
        normal = rng.standard_normal((self.draws, *estimate.means.shape), np.float32)
        normal = normal[:, np.unique(estimate.cells, return_inverse=True)[1]]
        common = rng.standard_normal((self.draws, 1, normal.shape[2]), np.float32)
        normal = np.where(
            estimate.is_measured[:, None], normal, (normal + common) / 2**0.5
        )
        if estimate.game.is_strictly_competitive:
            normal[..., 1] = -normal[..., 0]
        return estimate.means + split_normal(normal, estimate.posterior.deviations())

    def _games(
        self, means: np.ndarray, drawn: np.ndarray, tremble: float = 0.0
    ) -> DrawnGames:
        """Returns those with utilities (N, k) and draws (B, N, k). k is P or 1."""
        game, tree = self._estimate.game, self._estimate.game.tree
        shape = len(tree), tree.num_players
        game = dataclasses.replace(
            game, utilities=np.broadcast_to(means, shape), constant_sum=None
        )
        if not self._model.recombines:
            played = self._model.played()
            tables = [
                ExtensiveGame(tree, chance, np.broadcast_to(own, shape)).payoff_tensor(
                    played
                )
                for chance, own in zip(self._chance, drawn, strict=True)
            ]
            table = game.payoff_tensor(played)
            errors = (tables - table).reshape(self.draws, -1, shape[1])
            game = tensor_game(table, None)
        else:
            leaves, centre = tree.leaves, means[tree.leaves].mean(axis=0)
            reach = tree.accumulate_down(self._chance.T, np.multiply)[leaves].T
            usual = np.where(game.chance_reach > 0, game.chance_reach, np.inf)[leaves]
            weighted = (reach / usual)[..., None] * (drawn[:, leaves] - centre)
            errors = weighted - (game.utilities[leaves] - centre)
        errors = errors.swapaxes(1, 2).reshape(self.draws, -1)
        return DrawnGames(TreeGame(game, tremble), errors)


def is_redrawn(game: ExtensiveGame) -> bool:
    """Returns whether a game is small enough to be solved in each draw."""
    return len(game.tree.leaves) * game.tree.num_players <= MOST_SOLVED_LEAVES
