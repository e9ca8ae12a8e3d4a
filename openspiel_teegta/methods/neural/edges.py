"""Trains responses to a tree of policies, and finds where they pay as new edges.

After Konicki, Chakraborty and Wellman, "Policy Abstraction and Nash Refinement in
Tree-Exploiting PSRO" (AAMAS 2025). The gains come from plays: a play of the solution is
repeated with the same seed, and with the response taking over at one of its choices.
"""

import collections
import contextlib
import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ...core.behaviour import Behaviour
from ...core.plays import Traces, joined
from ...core.requests import Asking, LostPlayError, Mixed, Request, players_of
from ...core.rules import InformationState, Strategy
from ...core.simulator import Simulator
from ...core.strategies import amended
from ...sources.pettingzoo.structure import Trained
from ..oracle import Question, Responses
from ..tabular.oracles.planner import Planner
from ..tabular.solution import TabularSolution
from .edge_model import EdgeModel, TrainedResponse, TrainedStrategy
from .learning import exploring, response_alone
from .oracle import Learning
from .policy import LearnedPolicy
from .replay import Replay

# The shares of an iteration's episodes for training and for the trials of its result.
# The planner has the rest. More rounds keep the plays nearer to the learner's policy,
# and train more often.
_TRAINING, _TRIALS, _ROUNDS = 0.65, 0.15, 3
# In training, how often the learner takes over at a choice, and how often the others
# choose at random. Both show it more than the solution's own path.
_TAKEOVER, _TREMBLE = 0.7, 0.05


@dataclasses.dataclass(eq=False)
class _Takeover:
    """A strategy that hands over to a policy after so many choices, and notes them."""

    policy: LearnedPolicy
    usual: Behaviour | None = None
    delay: float = 0
    keys: list[str] = dataclasses.field(default_factory=list)

    def __call__(self, state: InformationState) -> Any:
        if self.usual is None:
            return self.policy
        self.keys.append(state.key)
        return self.policy if len(self.keys) > self.delay else self.usual(state)


def _explore(
    policy: LearnedPolicy, player: int, simulator: Simulator, request: Request
) -> None:
    """A routine: a policy takes over from one player at most of its choices."""
    rng = np.random.default_rng(request.seed)
    players = players_of(request.profile, rng)
    usual = players[player]

    def learner(state: InformationState) -> Any:
        return policy if rng.random() < _TAKEOVER else usual(state)

    players[player] = learner
    simulator.sample(tuple(players), request.count, rng)


def _try_out(policy: LearnedPolicy, simulator: Simulator, request: Request) -> Any:
    """A routine: plays of the solution, each followed by every player's takeover.

    It returns players and states with the gain there, times the play's choices.
    """
    rng, profile, gains = np.random.default_rng(request.seed), request.profile, []
    for _ in range(request.count):
        seed = rng.integers(2**63)
        usual = [_Takeover(policy, each, math.inf) for each in profile]
        before = _paid(simulator, usual, seed)
        for player, own in enumerate(usual):
            choices = len(own.keys)
            switch = _Takeover(policy, own.usual, int(rng.random() * choices))
            deviation = (*profile[:player], switch, *profile[player + 1 :])
            gain = choices * (_paid(simulator, deviation, seed) - before)[player]
            if len(switch.keys) > switch.delay and not np.isnan(gain):
                gains.append((player, switch.keys[-1], gain))
    return gains


def _paid(simulator: Simulator, profile: Sequence[Any], seed: Any) -> np.ndarray:
    """Returns a play's payoffs, which are NaN if it was given up."""
    with contextlib.suppress(LostPlayError):
        return simulator.play(tuple(profile), np.random.default_rng(seed))[1]
    return np.full(len(profile), np.nan)


class ResponseTrainer(Learning[EdgeModel]):
    """Its responses are followed from a play's start. It uses the training's share."""

    def respond(
        self, solution: TabularSolution, question: Question
    ) -> Asking[Responses]:
        """Returns the responses, for the lower bound on the regret."""
        policy, *_ = yield from self._trained(solution, question)
        return Responses((_Takeover(policy),) * len(question.seeds))

    def _trained(
        self, solution: TabularSolution, question: Question
    ) -> Asking[tuple[LearnedPolicy, list[Replay], int]]:
        """Returns the policy, the new plays with any turns, and the number of all."""
        responses, new = self.model.responses, list[Replay]()
        policy = LearnedPolicy(self.model.structure.tensors())
        if responses:
            policy = cast(LearnedPolicy, responses[-1].trained.policy)
        rng = np.random.default_rng(question.seeds[0].spawn(1)[0])
        share = int(_TRAINING * self.episodes)
        profile = [Mixed(each, _TREMBLE) for each in solution.profile]
        for round_ in range(_ROUNDS):
            counts = question.counts((share + round_) // _ROUNDS)
            batches = []
            for number, count in enumerate(counts):
                for player in range(len(profile)):
                    routine = functools.partial(_explore, exploring(policy), player)
                    request = question.request(player, profile, count, routine=routine)
                    purpose = f"training-{player}-{round_}"
                    batches.append(question.batch(purpose, number, request))
            made = yield batches
            if fresh := [Replay.alone(p.turns, p.payoffs) for p in made if p.turns]:
                new += fresh
                replay = Replay.joined([*(each.plays for each in responses), *new])
                plays = sum(map(len, fresh))
                policy = response_alone(policy, replay, plays, rng, self.trainer)
        return policy, new, share * len(question.seeds)


@dataclasses.dataclass(frozen=True, eq=False)
class EdgeOracle(ResponseTrainer):
    """Adds the trained responses as edges, and has the planner explore the others.

    Only the solution's own plays of a trial feed the model. The takeovers have picked
    the edges, and would flatter them.

    Attributes:
        limit: The most new edges for each player.
    """

    limit: int = 0

    def respond(
        self, solution: TabularSolution, question: Question
    ) -> Asking[Responses]:
        """Returns the planner's responses, changed to take the new edges."""
        players = len(question.seeds)
        policy, new, plays = yield from self._trained(solution, question)
        trials = int(_TRIALS * self.episodes * players / (players + 1)) * bool(new)
        keys, own = yield from self._placed(solution, question, policy, trials)
        plays += trials * (players + 1)
        rest = self.episodes - math.ceil(plays / players)
        planned = yield from Planner(rest, self.model).respond(solution, question)
        episodes = joined([*own, cast(Traces, planned.episodes)])
        strategies = planned.strategies
        if new:
            trained, replay = Trained(policy, keys), Replay.joined(new)
            edge = TrainedResponse(trained, replay, self.model.plays)
            strategies = tuple(self._taking(edge, *p) for p in enumerate(strategies))
        return Responses(strategies, episodes, True)

    def _placed(
        self,
        solution: TabularSolution,
        question: Question,
        policy: LearnedPolicy,
        trials: int,
    ) -> Asking[tuple[list[list[str]], list[Traces]]]:
        """Returns each player's states of most gain times reach, and some plays."""
        about = f"a trial of the responses to solution {question.iteration}"
        routine = functools.partial(_try_out, policy)
        requests = (
            question.request(0, solution.profile, count, about=about, routine=routine)
            for count in question.counts(trials)
        )
        made = yield [question.batch("trial", *pair) for pair in enumerate(requests)]
        gains = [collections.defaultdict[str, float](float) for _ in question.seeds]
        own, step = [], len(gains) + 1
        for plays in made:
            own.append(plays.taken(plays.places() % step == 0))
            for player, key, gain in plays.result:
                gains[player][key] += gain
        ranked = (sorted(each.items(), key=lambda pair: -pair[1]) for each in gains)
        keys = [[k for k, gain in each[: self.limit] if gain > 0] for each in ranked]
        return keys, own

    def _taking(self, edge: TrainedResponse, player: int, usual: Strategy) -> Strategy:
        action = self.model.structure.trained_action(player, len(self.model.responses))
        table = amended(usual, dict.fromkeys(edge.trained.keys[player], action))
        return TrainedStrategy(table.actions, table.default, edge)
