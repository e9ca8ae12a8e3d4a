"""Maps policies between a game and its coarse form, keeping all payoffs."""

import functools
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python import policy as spiel_policy

from ....core.errors import InputError
from ..recipes import HoldsGames
from .plans import Stage
from .tree import CoarseTree

MAX_MAPPED_CHOICES = 500_000


class CoarsePolicy(HoldsGames, spiel_policy.Policy):
    """Plans by drawing each member's action from a policy of the true game."""

    def __init__(
        self, coarse: pyspiel.Game, tree: CoarseTree, game: pyspiel.Game, policy: Any
    ) -> None:
        players = list(range(game.num_players()))
        super().__init__(coarse, players, np.random.RandomState(0))
        self._tree, self._true_game, self._policy = tree, game, policy
        self._known: dict[int, np.ndarray] = {}

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Returns the probability of each choice."""
        draft = self._tree.node(tuple(state.history())).draft
        if draft is None or player_id not in (None, state.current_player()):
            return {}
        factors = []
        members = draft.stage.members[len(draft.ranks) :]
        for member, options in zip(members, draft.options, strict=False):
            true = self._true(member)
            weights = np.array([true[list(part)].sum() for part in options])
            weights += not weights.any()
            factors.append(weights / weights.sum())
        return dict(enumerate(functools.reduce(np.kron, factors).tolist()))

    def _true(self, infoset: int) -> np.ndarray:
        if infoset not in self._known:
            structure = self._tree.true.structure
            state = self._true_game.new_initial_state()
            for node in structure.tree.path(structure.tree.infoset_node[infoset]):
                state.apply_action(structure.action[node])
            listed = self._policy.action_probabilities(state)
            shares = [listed.get(a, 0.0) for a in structure.states[infoset].actions]
            self._known[infoset] = np.array(shares, float)
        return self._known[infoset]


def sequence_weights(coarse: pyspiel.Game, tree: CoarseTree, policy: Any) -> np.ndarray:
    """Returns the realization (S,) in the true game of a coarse game's policy.

    Raises:
        InputError: The policy mixes over more than `MAX_MAPPED_CHOICES` choices.
    """
    weights = np.zeros(tree.true.structure.tree.num_sequences)
    plans = [(plan, 1.0) for plan in tree.coarsening.root.plans]
    seen = 0
    while plans:
        plan, reach = plans.pop()
        states = [(_state_at(coarse, tree, stage), reach) for stage in plan.next_stages]
        while states:
            state, reach = states.pop()
            draft = tree.node(tuple(state.history())).draft
            assert draft is not None
            listed = policy.action_probabilities(state)
            played = [(choice, p) for choice, p in listed.items() if p > 0]
            seen += len(played)
            if seen > MAX_MAPPED_CHOICES:
                raise InputError(
                    f"the policy mixes over more than {MAX_MAPPED_CHOICES:,} plans, "
                    "too many to map back to the true game"
                )
            for choice, probability in played:
                after = draft.choose(choice)
                if after.is_done:
                    plans.append((after.stage.plan(after.ranks), reach * probability))
                    weights[plans[-1][0].sequences] += reach * probability
                else:
                    states.append((state.child(choice), reach * probability))
    return weights


def _state_at(coarse: pyspiel.Game, tree: CoarseTree, stage: Stage) -> pyspiel.State:
    """Returns a state at which a stage starts, by steering towards its first member."""
    true, finder = tree.true.structure.tree, tree.finder
    path = np.array(true.path(true.infoset_node[stage.members[0]]), np.intp)
    above = true.parent[path]
    reports = iter(finder.report[path[finder.is_reported[above]]].tolist())
    moves = zip(true.infoset[above].tolist(), true.rank[path].tolist(), strict=True)
    wanted = dict(moves) | stage.previous.decided
    state = coarse.new_initial_state()
    while True:
        draft = tree.node(tuple(state.history())).draft
        if draft is None:
            state.apply_action(next(reports))
        elif (state.current_player(), draft.key) == (stage.previous.player, stage.key):
            return state
        else:
            ranks = [wanted.get(member, 0) for member in draft.stage.members.tolist()]
            state.apply_action(draft.choice_towards(ranks))
