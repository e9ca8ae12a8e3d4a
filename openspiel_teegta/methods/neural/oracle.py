"""Responses that generalise over a game's tensors, learned from all stored plays."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ...core.plays import Traces, joined
from ...core.requests import Asking
from ..oracle import Question, Responses
from .learning import Trainer, exploring, improved, response_to
from .model import FittedModel
from .policy import LearnedPolicy

_Model = TypeVar("_Model")


@dataclasses.dataclass(frozen=True, eq=False)
class Learning(Generic[_Model]):
    """What each `Responder` that trains networks has.

    Attributes:
        episodes: How many plays to make for each player.
        model: It has the earlier plays and policies.
        trainer: Trains the actor, if that is not left to the critic.
    """

    feeds_model: ClassVar[bool] = True
    episodes: int
    model: _Model
    trainer: Trainer | None = None


class Fitted(Learning[FittedModel]):
    """A black-box `Responder`, whose one policy serves all players."""

    def respond(self, solution: Any, question: Question) -> Asking[Responses]:
        """Has all players explore, and then respond to each other."""
        policy, players = self.model.policy(), len(question.seeds)
        profiles = [(exploring(policy),) * players] * players
        plays = yield from _episodes(question, profiles, self.episodes)
        rng = np.random.default_rng(question.seeds[0])
        new = improved(policy, self.model.replay_with(plays), rng, self.trainer)
        return Responses((new,) * players, plays)


class FinalResponder(Learning[FittedModel]):
    """A `Responder` to the solution as it stands, for the lower bound on its regret."""

    def respond(self, solution: Any, question: Question) -> Asking[Responses]:
        """Learns from the stored plays, tries that out, and learns again."""
        policy, players = self.model.policy(), range(len(question.seeds))
        rng = np.random.default_rng(question.seeds[0])
        first = response_to(policy, policy, self.model.replay_with(), rng)
        profiles = [
            tuple(exploring(first) if other == player else policy for other in players)
            for player in players
        ]
        plays = yield from _episodes(question, profiles, self.episodes)
        last = response_to(policy, first, self.model.replay_with(plays), rng)
        return Responses((last,) * len(players), plays)


def _episodes(
    question: Question, profiles: Sequence[tuple[LearnedPolicy, ...]], count: int
) -> Asking[Traces]:
    """Returns `count` plays of each player's profile."""
    batches = [
        question.episodes(player, number, profile, size)
        for number, size in enumerate(question.counts(count))
        for player, profile in enumerate(profiles)
    ]
    return joined((yield batches))
