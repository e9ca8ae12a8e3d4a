"""The tree model: every play informs all profiles that share a part of its path."""

import array
from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import numpy as np

from ....core import moments
from ....core.behaviour import Behaviour
from ....core.errors import InputError
from ....core.events import EventsLike, resolve_events
from ....core.formats import Labels
from ....core.measures import SEED, SUM
from ....core.plays import NOTHING, Traces
from ....core.rules import InformationState, Move, Profile, Strategy, Structure
from ....core.scales import common_sum, projected
from ....core.strategies import StrategyCache, amended, table_kind
from ....sources.openspiel.enumerated import EnumeratedStructure
from ...naming import Choice
from ..learned.features import Paths
from ..posterior.estimate import Estimate
from .base import TabularModel, leaf_labels
from .tree_estimate import Shape, TreeEstimate, estimate_tree
from .trie import MAX_WHOLE_NODES, Horizon, Trie
from .views import CoarseView, FullView

_MAX_LEAF_NAME = 200
# A strategy's action at each of the trie's sets, and where it draws, its probabilities.
StrategyMoves = tuple["array.array[int]", dict[int, Mapping[int, float]]]


class TreeModel(TabularModel):
    """An extensive-form game over the moves and outcomes seen so far.

    A move that no play made at some node leads to an unvisited leaf. That is given the
    mean payoffs of the plays through the node, as is a strategy that leaves the model.

    Args:
        structure: The rules, from `simulator.structure`.
        events: The events to model: "all", "none", or positions such as [1, 2]. The
            traces have to report at least these. Moves that may depend on any other
            event are modelled as plans.
        shrinkage: Whether to draw chance probabilities towards equal ones, as far as
            the counts of all events bear that out. Otherwise they are plain shares.
        estimator: "mean" for the paper's, or "learned" for leaves and events that
            borrow from similar ones.
    """

    def __init__(
        self,
        structure: Structure,
        events: EventsLike = "all",
        *,
        shrinkage: bool = False,
        estimator: str = "mean",
    ) -> None:
        super().__init__(structure, estimator)
        self.events = resolve_events(structure, events)
        self.takes_any_play, self._shrinkage = self.events is None, shrinkage
        self.view: FullView | CoarseView
        if self.events is None:
            self.view = FullView(structure)
        elif isinstance(structure, EnumeratedStructure):
            self.view = CoarseView(structure, self.events)
        else:
            raise InputError(
                "a tree model with unreported events needs an enumerated game, which "
                f"{structure.name} is not; report all events, or use the normal form"
            )
        self.hedges = structure.constant_sum is None
        horizon = Horizon.PLAYED
        if self.has_untried_moves:
            self.hedges = not structure.has_policies
            is_small = 0 < structure.num_nodes <= MAX_WHOLE_NODES
            horizon = Horizon.WHOLE if is_small else Horizon.FRONTIER
        self._trie = Trie(self.view.rules, self.view.pool, horizon)
        self._shape: Shape | None = None
        self._revision = structure.revision
        self._chosen: StrategyCache[StrategyMoves] = StrategyCache(no_moves)

    def add_totals(
        self,
        histories: Sequence[tuple[int, ...]],
        totals: np.ndarray,
        measures: Mapping[str, np.ndarray],
    ) -> None:
        """Adds a log's `moments` for distinct legal histories with all events."""
        self._cached = self._plain = None
        self._trie.record(list(map(self._trie.insert, histories)), totals, measures)
        for name in measures.keys() - {SUM, SEED}:
            self._add_measure(name, measures[name])
        self._note_plays(round(totals[:, 0].sum()))

    def realizations(
        self, strategies: Sequence[Sequence[Strategy]]
    ) -> list[np.ndarray]:
        """Returns for each player an array (k, S + P) on the estimate's tree."""
        shape = self._tree_estimate().shape
        tree, owners = shape.tree, shape.infosets[shape.tree.sequence_infoset]

        def realizations(player: int, each: Sequence[Strategy]) -> np.ndarray:
            moves = [self._moves(player, strategy) for strategy in each]
            chosen = np.array([actions for actions, _ in moves], np.int64)
            chosen = chosen.reshape(len(each), len(self._trie.states)).T
            shares = chosen[owners] == shape.actions[:, None]
            for column, (_, drawn) in enumerate(moves):
                if drawn:
                    pairs = zip(owners.tolist(), shape.actions.tolist(), strict=True)
                    shares = shares.astype(float)
                    shares[:, column] += [drawn.get(i, {}).get(a, 0) for i, a in pairs]
            return tree.realization(shares).T

        return [realizations(*pair) for pair in enumerate(strategies)]

    def moves(self, sequences: np.ndarray) -> Iterator[tuple[InformationState, int]]:
        """Returns the state and the action of some of the estimate's sequences."""
        estimate = self._tree_estimate()
        infosets = estimate.infosets[estimate.game.tree.sequence_infoset[sequences]]
        states = (self._trie.states[infoset] for infoset in infosets.tolist())
        return zip(states, estimate.shape.actions[sequences].tolist(), strict=True)

    def pure_profile(self, ranks: np.ndarray) -> Profile:
        """Returns the strategies that take action `ranks[i]` at the estimate's set i.

        Off the model they play like the newest ones.
        """
        tables: list[dict[str, int]] = [{} for _ in self.population.strategies]
        for state, action in self.moves(self.estimate().game.tree.offsets + ranks):
            tables[state.player][state.key] = action
        newest = (each[-1] for each in self.population.strategies)
        kind = table_kind(self.structure)
        return tuple(amended(*pair, kind) for pair in zip(newest, tables, strict=True))

    def extend(self, behaviour: np.ndarray) -> list[Behaviour]:
        """Plays the behaviour in the model, and deters deviations off it.

        In a constant-sum game the newest best response does that, since it is also
        the hardest punishment. Otherwise any fixed reply is an opening that the
        other players' best responses go for, so the profile plays uniformly.
        """
        tables = self.view.tables(self._tree_estimate().shape, behaviour)
        return [
            Behaviour(strategies, [0.0] * len(strategies), table, self.hedges)
            for strategies, table in zip(self.strategies, tables, strict=True)
        ]

    def choices(self) -> Iterator[Choice]:
        """Returns the estimate's information sets and their actions, by name."""
        infosets, trie = self.estimate().infosets.tolist(), self._trie
        for infoset in infosets:
            state, actions = trie.states[infoset], trie.forks[infoset].actions
            yield state.player, state.key, self.view.names(actions)

    def _tree_estimate(self) -> TreeEstimate:
        return cast(TreeEstimate, self.estimate())

    def _moves(self, player: int, strategy: Strategy) -> StrategyMoves:
        actions, drawn = self._chosen(player, strategy)
        for state in self._trie.states[len(actions) :]:
            is_own = state.player == player
            move = self.view.action(strategy, state) if is_own else NOTHING
            if not isinstance(move, int):
                drawn[len(actions)], move = move, NOTHING
            actions.append(move)
        return actions, drawn

    def _absorb(self, batches: Sequence[Traces]) -> None:
        histories, inverse = self.view.histories(batches)
        for traces in batches:
            self._register(traces.profile)
        payoffs = np.concatenate([traces.payoffs for traces in batches])
        payoffs = projected(payoffs, self.structure.constant_sum)
        totals = moments.of_plays(payoffs, inverse, len(histories))
        self._trie.record(
            list(map(self._trie.insert, histories)),
            totals,
            self._measure_totals(batches, inverse, len(histories)),
        )

    def _measure(self, name: str) -> Estimate:
        return estimate_tree(
            self._tree_estimate().shape, self._trie.totals(name), None, False
        )

    def _estimate(self) -> Estimate:
        if self._revision != self.structure.revision:  # It may hold illegal moves.
            self._trie, self._shape = self._trie.regrown(), None
            self._revision = self.structure.revision
            self._chosen = StrategyCache(no_moves)
        trie, structure = self._trie, self.structure
        if self._shape is None or self._shape.size != (len(trie.parent), trie.opened):
            self._shape = Shape(trie, structure, not self.takes_any_play)
        totals, total = trie.totals(), structure.constant_sum
        if structure.infers_sum:
            plays, means, *_ = moments.split(totals)
            total = common_sum(means[plays > 0])
        return estimate_tree(self._shape, totals, total, self._shrinkage)

    def _paths(self, estimate: Estimate) -> Paths:
        return cast(TreeEstimate, estimate).shape.paths

    def _labels(self) -> Labels:
        """Returns the true game's names; a leaf is named by its path."""
        estimate, trie = self._tree_estimate(), self._trie
        tree = estimate.game.tree
        edges, paths, steps = [""], [""], [""] * len(tree)
        nodes, parents = estimate.shape.nodes.tolist(), tree.parent.tolist()
        for node, parent in zip(nodes[1:], parents[1:], strict=True):
            above = trie.handle[trie.parent[node]]
            edges.append(self.view.rules.action_name(above, trie.action[node]))
            steps[parent] = self.structure.step_name(above)
            path = f"{paths[parent]}, {edges[-1]}" if parent else edges[-1]
            too_long = len(path) > _MAX_LEAF_NAME
            paths.append("..." + path[-_MAX_LEAF_NAME:] if too_long else path)
        return Labels(
            f"Tree model of {self.structure.name}",
            self.structure.player_names,
            [trie.states[infoset].key for infoset in estimate.infosets],
            edges,
            leaf_labels(paths, estimate),
            steps,
            paths,
        )


class PlanningModel(TreeModel):
    """A tree of all events that also holds the legal moves that no play has made."""

    has_untried_moves = True


def no_moves(player: int, strategy: Strategy) -> StrategyMoves:
    """Returns a strategy's moves before it has been asked."""
    return array.array("q"), {}


class SwitchingModel(PlanningModel):
    """Its edges are whole policies. Past its frontier an agent keeps to the last."""

    def extend(self, behaviour: np.ndarray) -> list[Behaviour]:
        """Plays the behaviour in the model, and keeps to the last policy off it."""
        return [Behaviour([_keep], [0.0], b.table) for b in super().extend(behaviour)]


def _keep(state: InformationState) -> Move:
    if state.previous:
        return state.previous[1]
    return dict.fromkeys(state.actions, 1 / len(state.actions))
