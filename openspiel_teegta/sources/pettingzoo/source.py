"""A PettingZoo environment as a source."""

import contextlib
import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from ...core.behaviour import Behaviour
from ...core.declaration import setting
from ...core.errors import InputError, listed
from ...core.events import Events, parse_events
from ...core.limits import Limits
from ...core.plays import Failure
from ...core.reading import SETTINGS, damage_in
from ...core.rules import Structure
from ...core.seeds import Stream, generator, starting_profile
from ...core.simulator import Simulator
from ...core.writing import as_stored
from ..base import FirstCalls, Policies, Source, UserPlays
from ..failures import check_timeout
from ..user_code import UserCode, from_home
from .agents import Record
from .code import EnvCode, reference_to
from .first_plays import FirstPlays
from .masks import READINGS
from .policy import EnvPolicy
from .rewards import ACCOUNTS
from .simulator import EnvSimulator
from .spec import EnvSpec
from .stepping import Act, Stepper
from .structure import EnvStructure

DEFAULT_TOTAL = 10_000


@dataclasses.dataclass(frozen=True)
class _Keywords(UserPlays):
    env: str | Callable[[], Any] | None = setting(
        str,
        "In place of a game: module:function or file.py:function that returns a "
        "PettingZoo environment, or a name in its registry, such as classic/rps-v2.",
        "Or the function itself. See docs/environments.md.",
    )
    policies: str | Mapping[Any, Any] | None = setting(
        str,
        "For an environment: module:name or file.py:name of a dict of functions "
        "(observation, legal, rng) by name, or of such a dict for each agent. These "
        "are then the tree's edges.",
        "Or the dict itself.",
    )
    signal: str | Callable[..., Any] | None = setting(
        str,
        "With policies: module:function or file.py:function (agent, observation, turn) "
        "that returns a label, upon which the agent may switch policies, or None.",
        "Or the function itself.",
    )
    masks: str | None = setting(
        READINGS,
        "Settles an environment's action mask that could mean two things: the masks of "
        "an action's parts end to end, or a joint one with a number for each action.",
    )
    rewards: str | None = setting(
        ACCOUNTS,
        "Settles an AEC environment's payoffs where it contradicts itself: the sum of "
        "env.rewards after each step, or of what last() returns.",
    )


class EnvSource(Source):
    """It says little about itself, so a new run starts with the `FirstPlays`."""

    title, keywords = "an environment", _Keywords
    kinds, code = ("env",), ("env", "policies", "signal")
    structure: EnvStructure

    def __init__(
        self,
        given: Mapping[str, Any],
        code: UserCode,
        origin: Mapping[str, Any],
        stack: contextlib.ExitStack,
    ) -> None:
        if given["strategies"] is not None:
            raise InputError("an environment takes policies in place of strategies")
        if not parse_events(given["events"]) is given["noise_variance"] is None:
            raise InputError(
                "events and noise_variance apply to a game; an environment has its own"
            )
        self._given, self._timeout = given, check_timeout(given["timeout"])
        self._code = EnvCode(
            given["env"], given["policies"], given["signal"], os.getcwd()
        )
        for name, choices in ("masks", READINGS), ("rewards", ACCOUNTS):
            if given[name] not in (*choices, None):
                wanted = listed(choices, "or")
                raise InputError(f"{name} must be {wanted}, not {given[name]!r:.60}")
        self._stepper = stepper = Stepper(self._code.environment, given["masks"] or "")
        stack.callback(stepper.close)
        policies = self._code.names(stepper.agents)
        self.num_players, self.has_policies = len(stepper.agents), bool(policies)
        self._spec = dataclasses.replace(
            stepper.spec,
            policies=policies,
            has_signal=self._code.has_signal,
            rewards=given["rewards"],
        )
        if origin:
            self._spec = _as_before(self._spec, EnvSpec.restored(origin["env"]))
        self.first_plays = self._spec.traits.plays if origin else None
        self.first_failures = [Failure(*each) for each in origin.get("failures", ())]

    @property
    def too_large(self) -> str:
        """That the first plays seldom repeated a state, if so."""
        if not self.first_plays or self.has_policies or self._spec.traits.is_small:
            return ""
        return f"plays of {self._spec.name} seldom visit a state twice"

    def defaults(self) -> dict[str, Any]:
        """Returns a total, unless there is another budget."""
        budgets = map(self._given.get, ("samples_per_iteration", "samples_per_profile"))
        return {"total_samples": DEFAULT_TOTAL} if set(budgets) == {None} else {}

    def prepare(self, tensors: bool = False) -> None:
        """Refuses spaces that the strategies cannot deal with."""
        self.structure = rules = EnvStructure(self._spec)
        if tensors:
            rules.tensors()
        for player in range(0 if self.has_policies else self.num_players):
            self._spec.actions_of(player)
        trains = tensors and self.has_policies
        self._agents = EnvSimulator(
            self._code, rules, self._timeout, trains, self._stepper
        )
        self.simulator = cast(Simulator, self._agents)

    def restrict(self, strategies: Any) -> None:
        """Has each agent keep to its first policy, whatever the signal says."""
        self._spec = dataclasses.replace(self._spec, has_signal=False)

    def survey(
        self, limits: Limits, seed: int, check: Callable[[int], Any], calls: FirstCalls
    ) -> None:
        """Checks the seeding, and notes the environment's traits."""
        rng = generator(seed, Stream.FIRST_PLAYS)

        def afford(more: int) -> None:
            check(first.planned(self.has_policies) + more)

        first = FirstPlays(self._stepper, self._timeout, limits, rng, afford, calls)
        afford(0)

        def acting(seed: int) -> Act:
            profile = starting_profile(self.num_players, seed)
            return self._agents.acting(profile, seed, Record())

        traits = (
            first.with_policies(acting) if self.has_policies else first.with_actions()
        )
        self._stepper.on_mask = None
        self._spec = dataclasses.replace(self._stepper.spec, traits=traits)
        self.first_plays, self.first_failures = traits.plays, first.failures

    def policy(self, profile: Sequence[Behaviour]) -> EnvPolicy:
        """Returns a function of an agent's own history."""
        return EnvPolicy(self.structure, profile, self._code)

    def origin(self, folder: Path) -> dict[str, Any]:
        """Returns its agents, spaces and traits, and the names of the user's code."""
        code = [reference_to(self._given[name]) for name in ("policies", "signal")]
        failures = {"failures": self.first_failures} if self.first_failures else {}
        return {
            "env": as_stored(dataclasses.asdict(self._spec)),
            "code": code,
        } | failures

    @classmethod
    def is_in(cls, origin: Mapping[str, Any]) -> bool:
        """Returns whether it describes an environment."""
        return bool(origin.get("env"))

    @classmethod
    def again(
        cls, stored: Mapping[str, Any], given: Mapping[str, Any], folder: Path
    ) -> dict[str, Any]:
        """Also checks that the stored environment can be read."""
        with damage_in(folder / SETTINGS):
            EnvSpec.restored(stored["origin"]["env"])
        return {"game": None}

    def check_same(self, stored: dict[str, Any], folder: Path) -> dict[str, Any]:
        """Warns of code that has another name now, and notes that name."""
        origin, code = stored["origin"], self.origin(folder)["code"]
        if origin["objects"] and code != origin["code"]:
            warnings.warn(
                "the run goes on with policies or a signal of another name. All of its "
                "plays are pooled, so they have to play as before",
                stacklevel=4,
            )
            origin["code"] = code
        return {}

    @classmethod
    def restored(
        cls, stored: Mapping[str, Any], given: Mapping[str, Any], folder: Path
    ) -> tuple[Structure, Events, Policies]:
        """Policies and a signal that are not given are imported on first use."""
        with damage_in(folder / SETTINGS):
            origin, parts = stored["origin"], (given["policies"], given["signal"])
            structure = EnvStructure(EnvSpec.restored(origin["env"]))
            is_named = not any(isinstance(each, str) for each in parts)
            with from_home(
                folder / origin["home"] if is_named else None, origin["code"]
            ):
                policies, signal = (
                    a or b for a, b in zip(parts, origin["code"], strict=True)
                )
                code = EnvCode(None, policies, signal, os.getcwd())
            return structure, None, functools.partial(EnvPolicy, structure, code=code)


def _as_before(spec: EnvSpec, known: EnvSpec) -> EnvSpec:
    # Format 2 did not list the actions of tuples and dicts, nor keep their dtypes.
    pairs = zip(spec.actions, known.actions, strict=False)
    spec = dataclasses.replace(spec, actions=tuple(old and new for new, old in pairs))
    for field, words in (
        ("agents", "agents"),
        ("actions", "action spaces"),
        ("forms", "observation spaces"),
        ("policies", "policies"),
    ):
        if getattr(spec, field) != getattr(known, field):
            raise InputError(
                f"cannot resume: the run was made with other {words}, namely "
                f"{getattr(known, field)!r:.200}"
            )
    actions = tuple(
        old and new and dataclasses.replace(old, layout=new.layout)
        for new, old in zip(spec.actions, known.actions, strict=True)
    )
    return dataclasses.replace(known, actions=actions)
