"""The model of a run with learned policies: all plays, and a tree of their openings."""

import array
import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...core import moments
from ...core.behaviour import Behaviour
from ...core.errors import InputError
from ...core.measures import Measures, stacked
from ...core.plays import NOTHING, Traces, joined, padded, stack_observations
from ...core.reading import damage_in, read_arrays
from ...core.rules import InformationState, Inputs, Strategy, Structure, Tables
from ...core.scales import projected
from ...core.strategies import Lottery, StrategyCache
from ...core.turns import OPENING, Sights, Turns, code_of
from ...core.writing import arrays_file, write_whole
from ...sources.openspiel.lazy import imperfect_recall
from ...sources.openspiel.lockstep import side_by_side
from ...sources.openspiel.tensors import Tensors
from ..tabular.model.tree import StrategyMoves, TreeModel, no_moves
from ..tabular.model.tree_estimate import TreeEstimate
from ..tabular.model.trie import Trie
from ..tabular.model.views import FullView
from ..tabular.posterior.estimate import Estimate
from .cut_tree import CutTree, Names
from .files import policy_arrays, policy_from
from .policy import LearnedPolicy
from .replay import Replay


@dataclasses.dataclass(frozen=True)
class Likeliest:
    """A learned policy as a pure strategy, which is how a model shows it to users.

    The `turns` have the tensors of states that come without their history.
    """

    policy: LearnedPolicy
    turns: Turns = dataclasses.field(compare=False, repr=False)

    def __call__(self, state: InformationState) -> int:
        """Returns the first of the likeliest actions."""
        tensors = self.policy.tensors
        if state.history is not None and isinstance(tensors, Tensors):
            probs = self.policy(state)
            return max(probs, key=probs.__getitem__)
        rows = np.flatnonzero(self.turns.codes == code_of(state.player, state.key))
        if not len(rows):
            warnings.warn(
                "a learned strategy takes the first action at a state that has no "
                "history and that no play has named; result.policy answers everywhere",
                stacklevel=2,
            )
            return state.actions[0]
        sights = self.turns.sights(rows[:1], tensors.size, tensors.actions)
        return int(self.policy.probabilities(sights).argmax())


class FittedModel(TreeModel):
    """Its tree is built anew from the plays, and stops where they grow few.

    A leaf there has the mean payoffs of all plays through it. Its population has each
    iteration's `LearnedPolicy`, which all players share. The newest is the solution.

    Attributes:
        tensors: How networks see the game.
    """

    policy_note = (
        "Only the states of the model's tree are listed. The policy of "
        "openspiel_teegta.load(folder) answers at all states."
    )

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        self.tensors = cast(Inputs, structure.tensors())
        self._replay: Replay | None = None
        self._openings = np.zeros((0, 1), np.int32)
        self._names = Names()
        self._policies: list[LearnedPolicy] = []
        self._own: list[Traces] = []
        self._cut: CutTree | None = None
        self._stored = 0

    @property
    def strategies(self) -> list[list[Strategy]]:
        """Each player's pure strategies: every policy's likeliest moves."""
        turns = self.replay_with().turns
        return [
            [Likeliest(s, turns) if isinstance(s, LearnedPolicy) else s for s in each]
            for each in self.population.strategies
        ]

    @property
    def states(self) -> Sequence[InformationState]:
        """The tree's information states."""
        self.estimate()
        return self._trie.states

    def policy(self, index: int = -1) -> LearnedPolicy:
        """Returns an iteration's solution, by default the last."""
        return self._policies[index]

    def add_strategy(self, player: int, strategy: Strategy) -> int:
        """Adds a strategy unless it is known, and returns its index."""
        if isinstance(strategy, LearnedPolicy) and strategy not in self._policies:
            if self._policies:
                self._policies[-1].memory = None
            self._policies.append(strategy)
            self._own = []
        return super().add_strategy(player, strategy)

    def warnings(self, unvisited: float) -> list[str]:
        """Returns none, as the solution's payoffs come from its own plays."""
        return []

    def write_networks(self, folder: Path) -> dict[str, int]:
        """Stores each new policy."""
        for index in range(self._stored, len(self._policies)):
            content = arrays_file(**policy_arrays(self._policies[index]))
            write_whole(folder / f"{index:04d}.npz", content)
        self._stored = len(self._policies)
        return {}

    def read_networks(self, folder: Path, counts: Mapping[str, Any]) -> None:
        """Adds the stored policies as every player's strategies."""
        self._stored = counts["strategies"][0]
        for index in range(self._stored):
            earlier = self.policy().responses if index else ()
            with damage_in(path := folder / f"{index:04d}.npz"):
                policy = policy_from(read_arrays(path), self.tensors, earlier)
            self.tensors = policy.tensors
            for player in range(self.structure.num_players):
                self.add_strategy(player, policy)

    def replay_with(self, *later: Traces) -> Replay:
        """Returns all plays so far, followed by any others."""
        parts = [self._replay] if self._replay else []
        for traces in map(self._with_turns, later):
            payoffs = projected(traces.payoffs, self.structure.constant_sum)
            turns = cast(Turns, traces.turns)
            if turns.earned.size and self.structure.constant_sum is not None:
                turns = dataclasses.replace(turns, earned=projected(turns.earned, 0))
            parts.append(Replay.of(traces.observations, payoffs, turns))
        return Replay.joined(parts)

    def own_payoffs(self) -> np.ndarray:
        """Returns the payoffs (n, P) of the plays that the last policy made itself."""
        none = np.zeros((0, self.structure.num_players))
        payoffs = np.concatenate([none, *(each.payoffs for each in self._own)])
        return projected(payoffs, self.structure.constant_sum)

    def own_measures(self) -> Measures:
        """Returns the measures of the same plays."""
        return stacked([x.measures for x in self._own], list(map(len, self._own)))

    def behaviour(self) -> np.ndarray:
        """Returns the last policy (S,) on the tree, among the moves that it has."""
        shape = self._tree_estimate().shape
        tree, probs = shape.tree, self.policy().probabilities(self._sights())
        weights = probs[shape.infosets[tree.sequence_infoset], shape.actions]
        return tree.behaviour(weights.astype(float), tree.uniform())

    def profile(self) -> list[Behaviour]:
        """Returns the last policy, with its answers at the tree's states at hand."""
        policy = self.policy()
        tables: Tables = [{} for _ in self.population.strategies]
        probs = policy.probabilities(self._sights()).astype(float)
        for state, row in zip(self.states, probs, strict=True):
            shares = (row[list(state.actions)] / row.sum()).tolist()
            pairs = zip(state.actions, shares, strict=True)
            tables[state.player][state.key] = Lottery(pairs)
        return [Behaviour([policy], [0.0], table) for table in tables]

    def _sights(self) -> Sights:
        states, cut = self.states, cast(CutTree, self._cut)
        rows = np.array([cut.turn[each.player, each.key] for each in states], np.intp)
        turns = self.replay_with().turns
        return turns.sights(rows, self.tensors.size, self.tensors.actions)

    def _moves(self, player: int, strategy: Strategy) -> StrategyMoves:
        policy = _unwrapped(strategy)
        if not isinstance(policy, LearnedPolicy):
            return super()._moves(player, strategy)
        sights = self._sights()
        likeliest = policy.probabilities(sights).argmax(axis=1)
        own = np.where(sights.players == player, likeliest, NOTHING)
        return array.array("q", own), {}

    def _absorb(self, batches: Sequence[Traces]) -> None:
        plays = joined(list(map(self._with_turns, batches)))
        for traces in batches:
            if set(map(id, traces.profile)) == {id(self.policy())}:
                self._own.append(traces.taken(slice(None)))
            self._register(tuple(map(_unwrapped, traces.profile)))
        self._replay = self.replay_with(plays)
        openings = [self._openings, plays.observations[:, :OPENING]]
        self._openings = stack_observations(openings)
        keys, moves = cast(Turns, plays.turns).texts()
        codes = np.array([code_of(*key) for key in keys], np.int64)
        for place in np.flatnonzero(np.isin(codes, self._replay.forgetful()))[:1]:
            raise imperfect_recall(self.structure.name, *keys[place])
        # A first move is in the tree even if there is only one play.
        met = self._replay.meetings(codes) >= min(2, len(self._replay))
        self._names.keys |= {int(codes[i]): keys[i][1] for i in np.flatnonzero(met)}
        for mover, action, name in moves:
            if self._names.moves.setdefault((mover, action), name) != name:
                self._names.moves[mover, action] = None

    def _with_turns(self, traces: Traces) -> Traces:
        """Steps through a user's own plays, to see what their movers knew."""
        if traces.turns:
            return traces
        if not isinstance(self.tensors, Tensors):
            raise InputError("this model learns from its own policies' plays alone")
        histories, inverse = FullView(self.structure).histories([traces])
        script, tensors = padded(histories)[inverse], self.tensors
        profile = [LearnedPolicy(tensors)] * self.structure.num_players
        rng = np.random.default_rng(0)  # With a script nothing is drawn.
        turns = side_by_side(tensors.game, profile, len(script), rng, script)[2]
        # The game's own rewards would be free of the noise that the payoffs have.
        turns = dataclasses.replace(turns, earned=turns.earned[:, :0])
        return Traces((), script, traces.payoffs, turns=turns, measures=traces.measures)

    def _estimate(self) -> Estimate:
        replay = self.replay_with()
        cut = self._cut = CutTree(self._openings, replay, self._names)
        self.view = FullView(cast(Structure, cut))  # Only its rules are asked.
        self._trie, self._shape = Trie(cut), None
        self._chosen = StrategyCache(no_moves)
        totals = moments.of_plays(replay.payoffs, cut.leaf, len(cut.leaves))
        self._trie.record(list(map(self._trie.insert, cut.leaves)), totals)
        estimate = cast(TreeEstimate, super()._estimate())
        histories = (self._trie.handle[node] for node in estimate.shape.nodes.tolist())
        is_ending = np.array([history in cut.endings for history in histories])
        # What other policies would get past a leaf is anywhere among all payoffs.
        least, most = replay.payoffs.min(axis=0), replay.payoffs.max(axis=0)
        beyond = np.array([estimate.means - least, most - estimate.means])
        beyond *= (estimate.is_measured & ~is_ending)[:, None]
        return dataclasses.replace(estimate, is_ending=is_ending, beyond=beyond)


def _unwrapped(strategy: Strategy) -> Strategy:
    return strategy.policy if isinstance(strategy, Likeliest) else strategy
