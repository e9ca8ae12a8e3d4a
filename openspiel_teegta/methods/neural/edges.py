"""Trains responses to a tree of policies, and finds where they pay as new edges.

After Konicki, Chakraborty and Wellman, "Policy Abstraction and Nash Refinement in
Tree-Exploiting PSRO" (AAMAS 2025). The gains come from plays: a play of the solution is
repeated with the same seed, and with the response taking over at one of its choices.
"""

import collections
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, cast

import numpy as np

from ...core.behaviour import Behaviour, drawing
from ...core.plays import Traces, joined
from ...core.rules import InformationState, Strategy
from ...core.simulator import Simulator, playing
from ...core.strategies import amended
from ...sources.pettingzoo.structure import Trained
from ..oracle import Episodes, Question, Responses, episode_batches, response_name
from ..tabular.model.switching import Lesson, SwitchingModel, TrainedStrategy
from ..tabular.oracles.planner import Planner
from .learning import Trainer, exploring, response_alone
from .policy import LearnedPolicy
from .replay import Replay

DEFAULT_EDGES = 4
# The shares of an iteration's episodes for training and for the trials of its result.
# The planner has the rest.
_TRAINING, _TRIALS = 0.65, 0.15
_ROUNDS = 3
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


@dataclasses.dataclass(frozen=True, eq=False)
class _Plays(Episodes):
    """A `Task` with a solution and a learned policy."""

    profile: Sequence[Behaviour]
    policy: LearnedPolicy


@dataclasses.dataclass(frozen=True, eq=False)
class _Training(_Plays):
    """One player explores."""

    player: int

    def __call__(self, simulator: Simulator) -> None:
        rng = np.random.default_rng(self.seed)
        players = [drawing(each, rng, _TREMBLE) for each in self.profile]
        usual = players[self.player]

        def learner(state: InformationState) -> Any:
            return self.policy if rng.random() < _TAKEOVER else usual(state)

        players[self.player] = learner
        with playing(self.about):
            simulator.sample(tuple(players), self.count, rng)


class _Trials(_Plays):
    """Plays of the solution, each followed by one with every player's takeover.

    It returns players and states with the gain there, times the play's choices.
    """

    def __call__(self, simulator: Simulator) -> Any:
        rng = np.random.default_rng(self.seed)
        with playing(self.about):
            return [row for _ in range(self.count) for row in self._one(simulator, rng)]

    def _one(self, simulator: Simulator, rng: np.random.Generator) -> Iterator[Any]:
        seed = rng.integers(2**63)
        usual = [_Takeover(self.policy, each, math.inf) for each in self.profile]
        before = simulator.play(tuple(usual), np.random.default_rng(seed))[1]
        for player, own in enumerate(usual):
            choices = len(own.keys)
            switch = _Takeover(self.policy, own.usual, int(rng.random() * choices))
            profile: Any = (*self.profile[:player], switch, *self.profile[player + 1 :])
            after = simulator.play(profile, np.random.default_rng(seed))[1]
            if len(switch.keys) > switch.delay:
                yield player, switch.keys[-1], choices * (after - before)[player]


@dataclasses.dataclass(frozen=True, eq=False)
class ResponseTrainer:
    """A `Responder` whose responses are followed from a play's start.

    Attributes:
        episodes: For each player and solution. It uses the share for training.
        model: It has the earlier lessons.
        trainer: Trains the actor, if that is not left to the critic.
    """

    feeds_model: ClassVar[bool] = True
    episodes: int
    model: SwitchingModel
    trainer: Trainer | None = None

    def respond(self, question: Question) -> Responses:
        """Returns the responses, for the lower bound on the regret."""
        policy, _, plays = self._trained(question)
        return Responses((_Takeover(policy),) * len(question.seeds), plays)

    def _trained(self, question: Question) -> tuple[LearnedPolicy, list[Replay], int]:
        """Returns the policy, the new plays with any turns, and the number of all."""
        lessons, new = self.model.lessons, list[Replay]()
        policy = LearnedPolicy(self.model.structure.tensors())
        policy = lessons[-1].trained.policy if lessons else policy
        rng = np.random.default_rng(question.seeds[0].spawn(1)[0])
        share = int(_TRAINING * self.episodes)
        for round_ in range(_ROUNDS):
            count = (share + round_) // _ROUNDS
            if fresh := self._explored(question, exploring(policy), count, round_):
                new += fresh
                replay = Replay.joined([*(each.plays for each in lessons), *new])
                plays = sum(map(len, fresh))
                policy = response_alone(policy, replay, plays, rng, self.trainer)
        return policy, new, share * len(question.seeds)

    def _explored(
        self, question: Question, policy: LearnedPolicy, count: int, round_: int
    ) -> list[Replay]:
        dispatcher, solution, seeds, iteration = question
        tasks = [
            _Training(
                f"{iteration + 1:04d}-training-{player}-{round_}-{number:04d}",
                response_name(player, iteration),
                *(solution.answer.mark, size, seed.spawn(1)[0]),
                *(solution.profile, policy, player),
            )
            for number, size in enumerate(episode_batches(dispatcher, count))
            for player, seed in enumerate(seeds)
        ]
        batches = dispatcher.run(tasks)
        return [Replay.alone(b.turns, b.payoffs) for b in batches if b.turns]


@dataclasses.dataclass(frozen=True, eq=False)
class EdgeOracle(ResponseTrainer):
    """Adds the trained responses as edges, and has the planner explore the others.

    Only the solution's own plays of a trial feed the model. The takeovers have picked
    the edges, and would flatter them.

    Attributes:
        limit: The most new edges for each player.
    """

    limit: int = DEFAULT_EDGES

    def respond(self, question: Question) -> Responses:
        """Returns the planner's responses, changed to take the new edges."""
        players = len(question.seeds)
        policy, new, plays = self._trained(question)
        trials = int(_TRIALS * self.episodes * players / (players + 1)) * bool(new)
        keys, own = self._placed(question, policy, trials)
        plays += trials * (players + 1)
        rest = self.episodes - math.ceil(plays / players)
        planned = Planner(rest, self.model).respond(question)
        episodes = joined([*own, cast(Traces, planned.episodes)])
        strategies = planned.strategies
        if new:
            lesson = Lesson(Trained(policy, keys), Replay.joined(new), self.model.plays)
            strategies = tuple(self._taking(lesson, *p) for p in enumerate(strategies))
        return Responses(strategies, plays + planned.plays, episodes, True)

    def _placed(
        self, question: Question, policy: LearnedPolicy, trials: int
    ) -> tuple[list[list[str]], list[Traces]]:
        """Returns each player's states of most gain times reach, and some plays."""
        dispatcher, solution, seeds, iteration = question
        tasks = [
            _Trials(
                f"{iteration + 1:04d}-trial-{number:04d}",
                f"a trial of the responses to solution {iteration}",
                *(solution.answer.mark, size, seeds[0].spawn(1)[0]),
                *(solution.profile, policy),
            )
            for number, size in enumerate(episode_batches(dispatcher, trials))
        ]
        gains = [collections.defaultdict[str, float](float) for _ in seeds]
        own, step = [], len(seeds) + 1
        for batch in dispatcher.run(tasks):
            own.append(Traces((), batch.observations[::step], batch.payoffs[::step]))
            for player, key, gain in batch.findings:
                gains[player][key] += gain
        ranked = (sorted(each.items(), key=lambda pair: -pair[1]) for each in gains)
        return [
            [k for k, gain in each[: self.limit] if gain > 0] for each in ranked
        ], own

    def _taking(self, lesson: Lesson, player: int, strategy: Strategy) -> Strategy:
        action = self.model.structure.trained_action(player, len(self.model.lessons))
        table = amended(strategy, dict.fromkeys(lesson.trained.keys[player], action))
        return TrainedStrategy(table.actions, table.default, lesson)
