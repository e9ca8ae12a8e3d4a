"""What a run is about: a game, an environment or a simulator."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyspiel

from ..core.declaration import setting
from ..core.errors import InputError
from ..core.simulator import Simulator
from ..sources.failures import DEFAULT_TIMEOUT
from ..sources.openspiel.true_game import TrueGame
from ..sources.steps.spec import Spec
from ..sources.steps.spec_file import StructureLike
from ..sources.user_code import PROTOCOLS

KINDS = ("game", "env", "simulator", "simulator_command")
"""The settings of which a run has exactly one."""


@dataclasses.dataclass(frozen=True)
class Source:
    """The keywords of `run_psro` that say what is played."""

    game: "pyspiel.Game | str | TrueGame | Simulator | None" = setting(
        str,
        "Any string that pyspiel.load_game takes, such as leduc_poker, or an .efg or "
        ".nfg file.",
    )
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
    simulator: str | Callable[..., Any] | None = setting(
        str,
        "In place of a game: module:function or file.py:function that plays once.",
        "Or the function itself. See docs/simulators.md.",
    )
    simulator_command: str | Sequence[str] | None = setting(
        str, "In place of a game: a program that speaks JSON Lines."
    )
    structure: StructureLike | Spec | None = setting(
        str,
        "A TOML file that says who moves when, seeing what.",
        "Or its content as a dict.",
    )
    protocol: str | None = setting(
        PROTOCOLS,
        "What simulator_command speaks. egta is that of egtaonline's tool, whose game "
        "in JSON is then the structure. Default: teegta.",
    )
    configuration: Any = setting(
        str,
        "For the egta protocol: a JSON file that the program gets with each play.",
        "Or its content as a dict.",
    )
    timeout: float | None = setting(
        float,
        "The most seconds for a play of your simulator or environment. "
        f"Default: {DEFAULT_TIMEOUT:g}.",
    )


def check_kind(source: Source) -> None:
    """Refuses settings that belong to another kind of source."""
    if sum(getattr(source, kind) is not None for kind in KINDS) != 1:
        raise InputError(
            "give exactly one of game, simulator and simulator_command, or else env"
        )
    if source.simulator_command is None and source.protocol is not None:
        raise InputError("protocol is for a simulator_command")
    if source.protocol != "egta" and source.configuration is not None:
        raise InputError("configuration is for protocol=egta")
    if source.env is None and not (source.policies is source.signal is None):
        raise InputError("policies and signal are for an env; others take strategies")
    if source.game is not None and not (source.structure is source.timeout is None):
        raise InputError("structure and timeout are for a simulator, not a game")
    if source.env is not None and source.structure is not None:
        raise InputError("an env needs no structure; leave it out")
    if source.game is source.env is source.structure is None:
        raise InputError("a simulator needs a structure, which says who moves when")
