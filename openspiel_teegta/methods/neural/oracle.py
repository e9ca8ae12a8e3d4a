"""Responses that generalise over a game's tensors, learned from all stored plays."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ...core.plays import Traces, joined
from ...core.rules import Profile
from ...core.simulator import Simulator, playing
from ..oracle import (
    Episodes,
    Question,
    Responses,
    episode_batches,
    response_name,
    task_name,
)
from .learning import Trainer, exploring, improved, response_to
from .model import FittedModel
from .policy import LearnedPolicy


@dataclasses.dataclass(frozen=True, eq=False)
class _Exploring(Episodes):
    """A `Task`: plays of one profile."""

    profile: Profile

    def __call__(self, simulator: Simulator) -> None:
        with playing(self.about):
            simulator.sample(self.profile, self.count, self.seed)


@dataclasses.dataclass(frozen=True, eq=False)
class Fitted:
    """A black-box `Responder`, whose one policy serves all players.

    Attributes:
        episodes: How many exploring plays to make for each player.
        model: It has the earlier plays and policies.
        trainer: Trains the actor, if that is not left to the critic.
    """

    feeds_model: ClassVar[bool] = True
    episodes: int
    model: FittedModel
    trainer: Trainer | None = None

    def respond(self, question: Question) -> Responses:
        """Has all players explore, and then respond to each other."""
        policy, players = self.model.policy(), len(question.seeds)
        profiles = [(exploring(policy),) * players] * players
        plays = _episodes(question, profiles, self.episodes)
        rng = np.random.default_rng(question.seeds[0])
        new = improved(policy, self.model.replay_with(plays), rng, self.trainer)
        return Responses((new,) * players, len(plays), plays)


@dataclasses.dataclass(frozen=True, eq=False)
class Examiner:
    """A `Responder` to the solution as it stands, for the lower bound on its regret."""

    feeds_model: ClassVar[bool] = True
    episodes: int
    model: FittedModel

    def respond(self, question: Question) -> Responses:
        """Learns from the stored plays, tries that out, and learns again."""
        policy, players = self.model.policy(), range(len(question.seeds))
        rng = np.random.default_rng(question.seeds[0])
        first = response_to(policy, policy, self.model.replay_with(), rng)
        profiles = [
            tuple(exploring(first) if other == player else policy for other in players)
            for player in players
        ]
        plays = _episodes(question, profiles, self.episodes)
        last = response_to(policy, first, self.model.replay_with(plays), rng)
        return Responses((last,) * len(players), len(plays), plays)


def _episodes(
    question: Question, profiles: Sequence[tuple[LearnedPolicy, ...]], count: int
) -> Traces:
    """Returns `count` plays of each player's profile."""
    dispatcher, solution, seeds, iteration = question
    tasks = [
        _Exploring(
            task_name(player, iteration, number),
            response_name(player, iteration),
            solution.answer.mark,
            size,
            seeds[player].spawn(1)[0],
            profile,
        )
        for number, size in enumerate(episode_batches(dispatcher, count))
        for player, profile in enumerate(profiles)
    ]
    return joined([batch.traces(None) for batch in dispatcher.run(tasks)])
