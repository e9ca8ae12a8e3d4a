"""What a study is about: where its rules and its plays come from."""

import abc
import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from ..core.behaviour import Behaviour
from ..core.declaration import setting
from ..core.events import Events, describe_events
from ..core.limits import Limits
from ..core.plays import Failure
from ..core.rules import Structure
from ..core.simulator import Simulator
from .failures import DEFAULT_TIMEOUT
from .openspiel.true_game import TrueGame
from .user_code import UserCode

Policies = Callable[[Sequence[Behaviour]], Any]
"""Turns each player's behaviour into the `policy` of a result."""

OWN_NOISE = "events and noise_variance apply to a game; a simulator has its own"


@dataclasses.dataclass(frozen=True)
class UserPlays:
    """The keywords of every source that runs a user's code."""

    timeout: float | None = setting(
        float,
        "The most seconds for a play of your simulator or environment. "
        f"Default: {DEFAULT_TIMEOUT:g}.",
    )
    concurrency: int | None = setting(
        int,
        "The plays in flight: threads for a function or an environment, tasks on one "
        "event loop for an async def, copies of a program. Default: 1.",
    )
    retries: int | None = setting(
        int, "Further tries of a failed play, after a growing pause. Default: 0."
    )
    max_failures: float | None = setting(
        float,
        "The share of plays that may fail for good before the run ends. Default: 0.",
    )


@dataclasses.dataclass(eq=False)
class FirstCalls:
    """The calls of a `survey` as plain values, which outlast an interruption.

    Attributes:
        made: One for each call so far.
        facts: What they have shown besides.
        store: Is called whenever they have changed.
    """

    made: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    facts: dict[str, Any] = dataclasses.field(default_factory=dict)
    store: Callable[["FirstCalls"], None] | None = None

    def keep(self, made: list[dict[str, Any]]) -> None:
        """Replaces the calls."""
        self.made = made
        if self.store:
            self.store(self)


class Source(abc.ABC):
    """One kind of thing to play. Making one checks its keywords, and makes no play.

    Attributes:
        title: What to call the kind in a message.
        keywords: A dataclass that declares those of `run_psro` that it takes.
        kinds: Those of them that select it.
        code: Those that may name a user's code, or be Python objects.
        spelt_freely: Those that `check_same` compares, as their texts may differ.
        structure: The rules. Like the next two, they are final after `prepare`.
        events: Those that plays report.
        simulator: The black box.
        num_players: With roles, the number of those.
        has_roles: Whether some players have interchangeable members.
        has_ranges: Whether some move takes any number.
        has_parameters: Whether we choose some of the game's settings for each play.
        has_policies: Whether the moves are a user's whole policies.
        has_costly_plays: Whether a user's simulator or environment makes them.
        concurrency: How many plays may be in flight.
        has_earlier: Whether the run has a `warm_start`.
        is_resumed: Whether the run has been started before.
        first_plays: How many `survey` made, or None while that is still to do.
        first_failures: Its other calls.
    """

    title: ClassVar[str]
    keywords: ClassVar[type]
    kinds: ClassVar[tuple[str, ...]]
    code: ClassVar[tuple[str, ...]]
    spelt_freely: ClassVar[tuple[str, ...]] = ()
    structure: Structure
    events: Events = None
    simulator: Simulator
    num_players: int
    has_roles = has_ranges = has_parameters = has_policies = is_resumed = False
    has_costly_plays, concurrency, has_earlier = True, 1, False
    first_plays: int | None = 0
    first_failures: Sequence[Failure] = ()

    @abc.abstractmethod
    def __init__(
        self,
        given: Mapping[str, Any],
        code: UserCode,
        origin: Mapping[str, Any],
        stack: contextlib.ExitStack,
    ) -> None:
        """Opens it.

        Args:
            given: All keywords of `run_psro`.
            code: Loads what they name.
            origin: What `origin` returned, if the run is resumed.
            stack: Closes it.
        """

    @abc.abstractmethod
    def policy(self, profile: Sequence[Behaviour]) -> Any:
        """Returns a solution in the form in which users ask it, with an `agent`."""

    @property
    def truth(self) -> TrueGame | None:
        """The true game, if it is known. Only the exact oracle and metrics read it."""
        return None

    @property
    def too_large(self) -> str:
        """Why tables would learn little here and networks more, if that is so."""
        return ""

    def defaults(self) -> dict[str, Any]:
        """Returns the settings that have other defaults for this kind."""
        return {}

    def prepare(self, tensors: bool = False) -> None:  # noqa: B027
        """Makes the simulator, for strategies that may read `tensors`."""

    def restrict(self, strategies: Any) -> None:
        """With roles or policies, leaves just the choice of a strategy for a play."""
        raise NotImplementedError

    def survey(
        self, limits: Limits, seed: int, check: Callable[[int], Any], calls: FirstCalls
    ) -> None:
        """Makes the first plays, once their number has passed a `check`."""
        raise NotImplementedError

    # The rest serves stored runs. `stored` is the content of a settings.json.

    def describe(self) -> dict[str, Any]:
        """Returns settings as they are in force, where their texts do not tell."""
        return {"events": describe_events(self.events)}

    @abc.abstractmethod
    def origin(self, folder: Path) -> dict[str, Any]:
        """Returns what it takes to open it again, as plain values."""

    @classmethod
    @abc.abstractmethod
    def is_in(cls, origin: Mapping[str, Any]) -> bool:
        """Returns whether a stored run was on this kind."""

    @classmethod
    def is_object(cls, value: Any) -> bool:
        """Returns whether a value of `code` cannot be had again from its text."""
        return not isinstance(value, str | None)

    @classmethod
    @abc.abstractmethod
    def again(
        cls, stored: Mapping[str, Any], given: Mapping[str, Any], folder: Path
    ) -> dict[str, Any]:
        """Returns the keywords that replace stored ones when a run is resumed."""

    @abc.abstractmethod
    def check_same(self, stored: dict[str, Any], folder: Path) -> dict[str, Any]:
        """Refuses a stored run on something else, or returns settings to compare."""

    @classmethod
    @abc.abstractmethod
    def restored(
        cls, stored: Mapping[str, Any], given: Mapping[str, Any], folder: Path
    ) -> tuple[Structure, Events, Policies]:
        """Returns what `load` needs, without a simulator or a play."""
