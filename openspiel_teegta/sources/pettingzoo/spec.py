"""What a run knows about an environment without having it at hand."""

import dataclasses
import itertools
from collections.abc import Collection, Mapping
from typing import Any

from ...core.errors import InputError
from ...core.rules import Board, Inputs
from ..steps.spec import frozen
from .actions import Actions
from .masks import OLDER
from .observations import Form

MAX_OBSERVATION_SIZE = 20_000
# Observations of different forms are kept apart while they have so many numbers in all.
# More would widen the networks, which are then trained less.
_MOST_APART = 500


@dataclasses.dataclass(frozen=True)
class Traits:
    """What a few first plays have shown. They guide the learning, and bound nothing.

    Attributes:
        plays: How many those were.
        is_small: Whether plays can cover the tree of the agents' own histories.
        is_open: Whether a mover's history seems to tell all that has happened.
        is_constant_sum: Whether the payoffs always added up to the same.
        repeats: Whether two seeds have begun with the same observation.
        can_peek: Whether observing an agent out of turn leaves a play as it is.
        length: The mean number of moves in a random play.
    """

    plays: int = 0
    is_small: bool = False
    is_open: bool = False
    is_constant_sum: bool = False
    repeats: bool = True
    can_peek: bool = False
    length: float = 0.0


@dataclasses.dataclass(frozen=True)
class EnvSpec:
    """An environment's agents and spaces, with an entry for each agent.

    Attributes:
        name: For titles.
        agents: Their names.
        ids: The same as the environment has them, if they are numbers.
        actions: None where they cannot be listed.
        forms: Those of the observations.
        policies: The names of the user's, if there are any.
        has_signal: Whether agents may switch between those.
        traits: See there.
        rewards: Which of an AEC environment's `ACCOUNTS` holds, if the user has said.
        is_fresh: Whether each play needs a new environment, for its seed to repeat it.
        board: The shape of all agents' observations, if they are a board.
        overlays: Whether observations of different forms are put in the same entries
            of a network's inputs, as they were in format 2.
    """

    name: str
    agents: tuple[str, ...]
    ids: tuple[str | int, ...]
    actions: tuple[Actions | None, ...]
    forms: tuple[Form, ...]
    policies: tuple[tuple[str, ...], ...] = ()
    has_signal: bool = False
    traits: Traits = Traits()
    rewards: str | None = None
    is_fresh: bool = False
    board: Board | None = None
    overlays: bool = False

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "EnvSpec":
        """Returns a spec from its fields, as JSON gives them back."""
        fields = frozen(stored)
        actions = tuple(each and Actions(**each) for each in fields["actions"])
        traits = Traits(**fields["traits"])
        board = (shape := fields.get("board")) and Board(*shape)
        parts = {"actions": actions, "traits": traits, "board": board}
        return cls(**{"rewards": OLDER, "overlays": True} | fields | parts)

    def with_logits(self, players: Collection[int]) -> "EnvSpec":
        """Returns the same, where only these agents' masks are added to logits."""
        actions = tuple(
            each and dataclasses.replace(each, logits=player in players)
            for player, each in enumerate(self.actions)
        )
        return dataclasses.replace(self, actions=actions)

    def actions_of(self, player: int) -> Actions:
        """Returns an agent's actions, or raises `InputError` if they are not listed."""
        if (actions := self.actions[player]) is None:
            raise InputError(
                f"the actions of {self.agents[player]!r} are continuous, or too many "
                "to list, so no oracle can choose or learn among them; give policies, "
                "and no oracle"
            )
        return actions


class EnvTensors(Inputs):
    """A vector has an observation, a moving average of earlier ones, the last action.

    Last comes the number of the turn. Each form of observation has entries of its own,
    if they fit, so that a weight has one meaning. An agent leaves the others at 0.

    Attributes:
        width: The entries for one observation.
        starts: Where each agent's begin among them.
    """

    def __init__(self, spec: EnvSpec) -> None:
        self.players, traits = len(spec.agents), spec.traits
        self.actions = max(spec.actions_of(p).count for p in range(self.players))
        self.width = max(form[1] for form in spec.forms)
        if self.width > MAX_OBSERVATION_SIZE:
            raise InputError(
                f"an observation of {spec.name} is too large to learn from: it has "
                f"{self.width:,} numbers, and the limit is {MAX_OBSERVATION_SIZE:,}. "
                "Wrap the environment to make it smaller, or give policies"
            )
        forms = list(dict.fromkeys(spec.forms))
        *starts, end = itertools.accumulate((form[1] for form in forms), initial=0)
        self.starts = [0] * self.players
        if end <= _MOST_APART and not spec.overlays:
            self.starts = [starts[forms.index(form)] for form in spec.forms]
            self.width = end
        self.size = 2 * self.width + self.actions + 1
        # Against given policies a learner is alone, and needs no separate critic.
        self.is_open = traits.is_open or bool(spec.policies)
        self.is_constant_sum, self.board = traits.is_constant_sum, spec.board
