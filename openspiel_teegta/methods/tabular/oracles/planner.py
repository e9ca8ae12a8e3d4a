"""Best responses by planning in the model, with plays where it may be wrong.

Each player draws several whole games from the model's posterior, and plays its best
responses in those against the solution (Thompson sampling). So a move is tried about
as often as it might be the best, for all that the model knows. Some plays go to any
untried move, since it may be unlike all that the model has learnt from.
"""

import dataclasses
from typing import ClassVar

import numpy as np

from ....core.behaviour import Behaviour
from ....core.plays import joined, no_plays
from ....core.requests import Asking, Mixed
from ....core.tree import Tree
from ...oracle import Question, Responses
from ..model.tree import TreeModel
from ..posterior.draws import drawn_terms, leaf_spreads
from ..posterior.estimate import Estimate
from ..posterior.unexplored import Unexplored
from ..solution import TabularSolution

# Antithetic pairs of draws. More spread the plays better, for a best response each.
_PAIRS = 4
# Unvisited leaves are drawn this many of their standard deviations higher.
_OPTIMISM = 1.0
# For each play of a drawn response, this many go to them, however bad they look.
_UNVISITED_SHARE = 0.25
# And this many to the untried moves that leave the regret without an upper bound.
_UNDERSAMPLED_SHARE = 0.5
# How often the others move at random, which shows states off the solution's path.
_TREMBLE = 0.1
# How often the explorer does, so that no move is ruled out for good.
_OWN_TREMBLE = 0.02
# A run may stop once no player can get to unvisited leaves more often than this.
_NEGLIGIBLE = 3e-3


@dataclasses.dataclass(frozen=True, eq=False)
class Planner:
    """A black-box `Responder`.

    Attributes:
        episodes: How many plays each player explores with, for each solution.
        model: A tree that holds untried moves. The episodes are meant to feed it.
    """

    feeds_model: ClassVar[bool] = True
    episodes: int
    model: TreeModel

    def respond(
        self, solution: TabularSolution, question: Question
    ) -> Asking[Responses]:
        """Returns the best responses in an optimistic model, and the plays."""
        estimate, behaviour = solution.estimate, solution.answer.behaviour
        rng = np.random.default_rng(question.seeds[0].spawn(1)[0])
        ranks, mixture = plans(estimate, behaviour, rng)
        usual, optimistic = (
            [Behaviour([], [], each.table, hedge=True) for each in self.model.extend(b)]
            for b in (behaviour, mixture)
        )
        batches = []
        for player, explorer in enumerate(optimistic):
            profile = [Mixed(each, _TREMBLE) for each in usual]
            profile[player] = Mixed(explorer, _OWN_TREMBLE)
            for number, count in enumerate(question.counts(self.episodes)):
                batches.append(question.episodes(player, number, profile, count))
        plays = joined([*(yield batches), no_plays(len(usual), None)])
        tree = estimate.game.tree
        open_ends = _ahead(tree, _unvisited(estimate, tree.realization(behaviour)))
        has_leads = bool(open_ends[len(behaviour) :].max() > _NEGLIGIBLE)
        return Responses(self.model.pure_profile(ranks), plays, has_leads)


def plans(
    estimate: Estimate, behaviour: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Returns optimistic responses as ranks (I,), and a mixture (S,) of drawn ones."""
    game, tree = estimate.game, estimate.game.tree
    others = tree.realization((1 - _TREMBLE) * behaviour + _TREMBLE * tree.uniform())
    spreads, votes = leaf_spreads(estimate), np.zeros(len(others))
    terms = game.leaf_terms + _OPTIMISM * spreads * estimate.is_unvisited
    for drawn in drawn_terms(terms, spreads, _PAIRS, rng):
        ranks = tree.best_ranks(game.rewards(others, drawn))
        votes += tree.realization(tree.pure(ranks))
    unvisited = _unvisited(estimate, others)
    undersampled = Unexplored(estimate, behaviour).undersampled()
    votes += 2 * _PAIRS * _UNVISITED_SHARE * _towards(tree, unvisited)
    votes += 2 * _PAIRS * _UNDERSAMPLED_SHARE * _towards(tree, undersampled)
    rewards = game.rewards(tree.realization(behaviour + 1e-9), terms)
    return tree.best_ranks(rewards), tree.behaviour(votes[: tree.num_sequences])


def _unvisited(estimate: Estimate, others: np.ndarray) -> np.ndarray:
    """Returns (S + P,) how often the others lead each sequence to an unvisited leaf."""
    game, tree = estimate.game, estimate.game.tree
    reach = estimate.is_unvisited * game.chance_reach[tree.leaves]
    return game.rewards(others, np.tile(reach, (tree.num_players, 1)))


def _ahead(tree: Tree, rewards: np.ndarray) -> np.ndarray:
    """Adds up the rewards (S + P,) at and below each sequence."""
    below = rewards.copy()
    for layer in reversed(tree.layers):
        np.add.at(below, layer.parents.repeat(layer.sizes), below[layer.sequences])
    return below


def _towards(tree: Tree, rewards: np.ndarray) -> np.ndarray:
    """Returns a realization that seeks rewards; 0 for a player who has none."""
    below = _ahead(tree, rewards)
    behaviour = tree.behaviour(below[: tree.num_sequences])
    has_any = below[tree.num_sequences :] > 0
    return tree.realization(behaviour * has_any[tree.sequence_player])
