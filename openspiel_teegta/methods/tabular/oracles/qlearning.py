"""Approximate best responses by OpenSpiel's tabular Q-learning, from plays alone."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.behaviour import Behaviour, drawing
from ....core.plays import joined
from ....core.rules import Strategy
from ....core.simulator import Simulator, playing
from ....core.strategies import amended
from ....execution.executor import Batch, Dispatcher
from ....solvers.answer import Answer
from ...oracle import (
    Episodes,
    Question,
    Responses,
    episode_batches,
    response_name,
    task_name,
)
from ..model.tree import TreeModel
from ..posterior.action_values import Errors
from .q_learner import Learner, Table, greedy

DEFAULT_EPISODES, DEFAULT_EPISODES_WITH_MODEL = 5000, 1000
# How often an opponent moves at random, to show the learner states off the profile.
_TREMBLE = 0.01
# An action whose value rests on less than this many plays counts as untried, unless
# the solution takes it.
_LEAST_EVIDENCE = 1.5


@dataclasses.dataclass(frozen=True, eq=False)
class _Learning(Episodes):
    """A `Task`: one player learns on from a table. It returns the rows it changed."""

    player: int
    profile: Sequence[Behaviour]
    table: Table

    def __call__(self, simulator: Simulator) -> Any:
        rng = np.random.default_rng(self.seed)
        learner = Learner(self.table, rng)
        players = tuple(
            learner.act if other == self.player else drawing(behaviour, rng, _TREMBLE)
            for other, behaviour in enumerate(self.profile)
        )
        with playing(self.about):
            for _ in range(self.count):
                learner.learn(float(simulator.play(players, rng)[1][self.player]))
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

    def respond(self, question: Question) -> Responses:
        """Learns against the solution."""
        dispatcher, solution, seeds, iteration = question
        return self.learn(
            dispatcher, solution.profile, seeds, iteration, solution.answer
        )

    def learn(
        self,
        dispatcher: Dispatcher,
        profile: Sequence[Behaviour],
        seeds: Sequence[np.random.SeedSequence],
        iteration: int = 0,
        answer: Answer | None = None,
    ) -> Responses:
        """Returns each player's greedy strategy after its last episode, and the plays.

        Args:
            dispatcher: Makes the plays, of all players side by side.
            profile: What to respond to.
            seeds: One for each player.
            iteration: That of the profile, for names.
            answer: The profile in the model, if there is one.
        """
        tables: list[Table] = [{} for _ in profile]
        if self.model and answer:
            tables = _known_values(self.model, answer.behaviour)
        slim = [each.trimmed() for each in profile]
        batches: list[Batch] = []
        for number, count in enumerate(episode_batches(dispatcher, self.episodes)):
            tasks = [
                _Learning(
                    task_name(player, iteration, number),
                    response_name(player, iteration),
                    answer.mark if answer else 0,
                    count,
                    seed.spawn(1)[0],
                    player,
                    slim,
                    table,
                )
                for player, (table, seed) in enumerate(zip(tables, seeds, strict=True))
            ]
            batches += dispatcher.run(tasks)
            for table, batch in zip(tables, batches[-len(tables) :], strict=True):
                table.update(batch.findings or {})
        plays = joined([each.traces(dispatcher.simulator.events) for each in batches])
        return Responses(tuple(map(_response, profile, tables)), len(plays), plays)


def _response(own: Behaviour, table: Table) -> Strategy:
    usual = {key: max(row, key=row.__getitem__) for key, row in own.table.items()}
    return amended(own.strategies[-1], usual | greedy(table))


def _known_values(model: TreeModel, behaviour: np.ndarray) -> list[Table]:
    """Returns each player's table of what the model's actions are worth."""
    estimate = model.estimate()
    tree = estimate.game.tree
    trembling = (1 - _TREMBLE) * behaviour + _TREMBLE * tree.uniform()
    values = Errors(estimate, behaviour).action_values(tree.realization(trembling))
    nodes = tree.decisions
    reach = np.bincount(tree.infoset[nodes], values.reach[tree.player[nodes], nodes])
    reach = np.maximum(reach[tree.sequence_infoset], 1e-150)
    # A hole is worth one play, as it is as far off as a single play could be.
    scale = estimate.hole_variance[tree.sequence_player] * reach**2
    evidence = (scale + 1e-300) / (values.variances + 1e-6 * scale + 1e-306)
    plays = estimate.visits
    visits = np.clip(evidence, 1, np.maximum(plays, 1))
    is_known = (evidence >= _LEAST_EVIDENCE) | (behaviour > 0)
    known = np.flatnonzero(is_known & (plays >= 1))
    tables: list[Table] = [{} for _ in range(tree.num_players)]
    for (state, action), mean, count in zip(
        model.moves(known),
        (values.means / reach)[known].tolist(),
        visits[known].tolist(),
        strict=True,
    ):
        tables[state.player].setdefault(state.key, []).append((action, mean, count))
    return tables
