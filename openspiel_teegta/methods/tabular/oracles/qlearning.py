"""Approximate best responses by OpenSpiel's tabular Q-learning, from plays alone."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.behaviour import Behaviour
from ....core.plays import joined
from ....core.requests import Asking, Mixed, Request, players_of
from ....core.rules import Strategy
from ....core.simulator import Simulator
from ....core.strategies import amended
from ...oracle import Question, Responses
from ..model.tree import TreeModel
from ..posterior.action_values import Errors
from ..solution import TabularSolution
from .q_learner import BackwardQLearner, QTable, greedy

# How often an opponent moves at random, to show the learner states off the profile.
_TREMBLE = 0.01
# An action whose value rests on less than this many plays counts as untried, unless
# the solution takes it.
_LEAST_EVIDENCE = 1.5


def _learn_on(
    player: int, table: QTable, simulator: Simulator, request: Request
) -> Any:
    """A routine: one player learns on from a table. It returns the rows it changed."""
    rng = np.random.default_rng(request.seed)
    learner, players = BackwardQLearner(table, rng), players_of(request.profile, rng)
    profile = (*players[:player], learner.act, *players[player + 1 :])
    for _ in range(request.count):
        learner.learn(float(simulator.play(profile, rng)[1][player]))
    return learner.rows()


@dataclasses.dataclass(frozen=True, eq=False)
class QLearning:
    """A black-box `Responder`. Each episode is one play of the simulator.

    The learner sees its own information states and its noisy payoff. At a state
    that it never met, the response keeps to the player's current profile.

    Attributes:
        episodes: How many to play for one best response.
        model: A tree with all events, whose values the learners start from. The
            episodes are meant to feed it in turn. Without one they start blank.
    """

    episodes: int
    model: TreeModel | None = None

    @property
    def feeds_model(self) -> bool:
        """Whether there is a model."""
        return self.model is not None

    def respond(
        self, solution: TabularSolution, question: Question
    ) -> Asking[Responses]:
        """Learns against the solution."""
        behaviour = solution.answer.behaviour
        known = _known_values(self.model, behaviour) if self.model else None
        return self.learn(solution.profile, question, known)

    def learn(
        self,
        profile: Sequence[Behaviour],
        question: Question,
        known: list[QTable] | None = None,
    ) -> Asking[Responses]:
        """Returns each player's greedy strategy after its last episode."""
        tables = known or [{} for _ in profile]
        mixed, made = [Mixed(each.trimmed(), _TREMBLE) for each in profile], []
        for number, count in enumerate(question.counts(self.episodes)):
            routines = (functools.partial(_learn_on, *p) for p in enumerate(tables))
            new = yield [
                question.episodes(player, number, mixed, count, routine=routine)
                for player, routine in enumerate(routines)
            ]
            for table, each in zip(tables, new, strict=True):
                table.update(each.result or {})
            made += new
        plays = joined(made)
        return Responses(tuple(map(_response, profile, tables)), len(plays), plays)


def _response(own: Behaviour, table: QTable) -> Strategy:
    usual = {key: max(row, key=row.__getitem__) for key, row in own.table.items()}
    return amended(own.strategies[-1], usual | greedy(table))


def _known_values(model: TreeModel, behaviour: np.ndarray) -> list[QTable]:
    """Returns each player's table of the model's action values."""
    estimate = model.estimate()
    tree = estimate.game.tree
    trembling = (1 - _TREMBLE) * behaviour + _TREMBLE * tree.uniform()
    values = Errors(estimate, behaviour).action_values(tree.realization(trembling))
    nodes = tree.decisions
    reach = np.bincount(tree.infoset[nodes], values.reach[tree.player[nodes], nodes])
    reach = np.maximum(reach[tree.sequence_infoset], 1e-150)
    # An unvisited leaf counts as one play, as it is as far off as one could be.
    scale = estimate.unvisited_variance[tree.sequence_player] * reach**2
    evidence = (scale + 1e-300) / (values.variances + 1e-6 * scale + 1e-306)
    plays = estimate.visits
    visits = np.clip(evidence, 1, np.maximum(plays, 1))
    is_known = (evidence >= _LEAST_EVIDENCE) | (behaviour > 0)
    known = np.flatnonzero(is_known & (plays >= 1))
    tables: list[QTable] = [{} for _ in range(tree.num_players)]
    for (state, action), mean, count in zip(
        model.moves(known),
        (values.means / reach)[known].tolist(),
        visits[known].tolist(),
        strict=True,
    ):
        tables[state.player].setdefault(state.key, []).append((action, mean, count))
    return tables
