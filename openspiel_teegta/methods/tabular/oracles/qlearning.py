"""Approximate best responses by OpenSpiel's tabular Q-learning, from plays alone."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from open_spiel.python import rl_environment
from open_spiel.python.algorithms import tabular_qlearner

from ....core.behaviour import Behaviour
from ....core.plays import joined, no_plays
from ....core.requests import Asking, LostPlayError, Mixed, Request, players_of
from ....core.rules import InformationState, Strategy
from ....core.simulator import Simulator
from ....core.strategies import amended
from ...oracle import Question, Responses
from ..model.tree import TreeModel
from ..posterior.action_values import Errors
from ..solution import TabularSolution

QTable = dict[str, list[Sequence[float]]]
"""By information state string, each tried action with its value and its visits."""

# Epsilon: more corrects misjudged actions sooner, and refines the best one more slowly.
_EXPLORATION = 0.3
# Above the 1/n of a plain mean, so that early, poorly informed targets fade.
_STEP_SCALE = 2.0
# How often an opponent moves at random, to show the learner states off the profile.
_TREMBLE = 0.01
# An action whose value rests on less than this many plays counts as untried, unless
# the solution takes it.
_LEAST_EVIDENCE = 1.5


def _greedy(table: QTable) -> dict[str, int]:
    """Returns the best tried action at every state."""
    return {key: int(max(row, key=lambda x: x[1])[0]) for key, row in table.items()}


class BackwardQLearner(tabular_qlearner.QLearner):
    """Learns with our generator, and each episode backwards. It leaves `table` as is.

    Going backwards carries the final payoff to the first move within one episode.
    Only actions that have been tried count towards a state's value, so the initial
    zeros never do, whatever the scale of the payoffs.
    """

    def __init__(self, table: QTable, rng: np.random.Generator) -> None:
        super().__init__(player_id=0, num_actions=0)
        self._table, self._rng = table, rng
        self._visits: dict[str, dict[int, float]] = {}
        self._keys: list[str] = []
        self._moves: list[tuple[str, int]] = []

    def act(self, state: InformationState) -> int:
        """Tries each action once, and is epsilon-greedy from then on."""
        # The prefix keeps the key from being empty, which `step` takes for no state.
        key, options = ":" + state.key, state.actions
        tried = self._visits.get(key)
        if tried is None:
            tried = self._visits[key] = {}
            self._keys.append(state.key)
            for known, value, visits in self._table.get(state.key, ()):
                tried[int(known)], self._q_values[key][int(known)] = visits, value
        if len(tried) < len(options):
            options = tuple(action for action in options if action not in tried)
        elif self._rng.random() >= _EXPLORATION:
            options = (max(tried, key=self._q_values[key].__getitem__),)
        action = options[int(self._rng.random() * len(options))]
        self._moves.append((key, action))
        return action

    def learn(self, payoff: float) -> None:
        """Learns from the episode that has just ended."""
        after = _time_step("", [], payoff, rl_environment.StepType.LAST)
        while self._moves:
            key, action = self._moves.pop()
            tried = self._visits[key]
            tried[action] = tried.get(action, 0) + 1
            self._step_size = _STEP_SCALE / (_STEP_SCALE + tried[action] - 1)
            self._prev_info_state, self._prev_action = key, action
            self.step(after)
            after = _time_step(key, list(tried), 0.0, rl_environment.StepType.MID)

    def rows(self) -> QTable:
        """Returns the table's new rows for the states that were met."""
        return {
            name: [(a, self._q_values[key][a], count) for a, count in tried.items()]
            for name, (key, tried) in zip(self._keys, self._visits.items(), strict=True)
        }

    def _get_action_probs(
        self, info_state: str, legal_actions: list[int], epsilon: float
    ) -> tuple[None, None]:
        # `act` has chosen already, and the base class would use numpy's global state.
        return None, None


def _time_step(
    key: str, actions: list[int], reward: float, kind: rl_environment.StepType
) -> rl_environment.TimeStep:
    observations = {"info_state": [key], "legal_actions": [actions]}
    return rl_environment.TimeStep(observations, [reward], None, kind)


def _learn_on(
    player: int, table: QTable, simulator: Simulator, request: Request
) -> Any:
    """A routine: one player learns on from a table. It returns the rows it changed."""
    rng = np.random.default_rng(request.seed)
    learner, players = BackwardQLearner(table, rng), players_of(request.profile, rng)
    profile = (*players[:player], learner.act, *players[player + 1 :])
    for _ in range(request.count):
        with contextlib.suppress(LostPlayError):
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
        plays = joined([*made, no_plays(len(profile), None)])
        return Responses(tuple(map(_response, profile, tables)), plays)


def _response(own: Behaviour, table: QTable) -> Strategy:
    usual = {key: max(row, key=row.__getitem__) for key, row in own.table.items()}
    return amended(own.strategies[-1], usual | _greedy(table))


def _known_values(model: TreeModel, behaviour: np.ndarray) -> list[QTable]:
    """Returns each player's table of the model's action values."""
    estimate = model.estimate()
    tree = estimate.game.tree
    trembling = (1 - _TREMBLE) * behaviour + _TREMBLE * tree.uniform()
    values = Errors(estimate, behaviour).action_values(tree.realization(trembling))
    reach = np.maximum(tree.set_totals(values.reach)[tree.sequence_infoset], 1e-150)
    # An unvisited leaf counts as one play, as it is as far off as one could be.
    scale = estimate.unvisited_variance[tree.sequence_player] * reach**2
    evidence = (scale + 1e-300) / (values.variances + 1e-6 * scale + 1e-306)
    plays = estimate.visits
    visits = np.clip(evidence, 1, np.maximum(plays, 1))
    is_known = (evidence >= _LEAST_EVIDENCE) | (behaviour > 0)
    known = np.flatnonzero(is_known & (plays >= 1))
    tables: list[QTable] = [{} for _ in range(tree.num_players)]
    means, counts = (values.means / reach)[known].tolist(), visits[known].tolist()
    rows = zip(model.moves(known), means, counts, strict=True)
    for (state, action), mean, count in rows:
        tables[state.player].setdefault(state.key, []).append((action, mean, count))
    return tables
