"""A user's function or program as a source, with the structure file that it obeys."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from ...core.behaviour import Behaviour
from ...core.declaration import setting
from ...core.errors import InputError
from ...core.events import Events, describe_events, parse_events
from ...core.reading import SETTINGS, damage_in
from ...core.rules import Structure
from ...core.writing import as_stored
from ..base import OWN_NOISE, Policies, Source, UserPlays
from ..failures import check_timeout
from ..user_code import UserCode, fixed_strategies
from .command import CommandSimulator
from .egta import game_configuration, read_json
from .policy import StepPolicy
from .roles import structure_of
from .simulator import CallableSimulator, OutsideSimulator
from .spec import Spec
from .spec_file import StructureLike, read_spec
from .structure import StepStructure
from .table_simulators import EgtaSimulator, HeuristicSimulator

PROTOCOLS = ("teegta", "egta")


@dataclasses.dataclass(frozen=True)
class _Keywords(UserPlays):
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
        "For the egta protocol: a JSON file that the program gets with each play. It "
        "adds to the game's own configuration, and overrides it.",
        "Or its content as a dict.",
    )
    warm_start: Any = setting(
        list,
        "A log, or the folder of an earlier run, whose plays to start from. They are "
        "outside total_samples. The structure may since have gained actions or "
        "outcomes.",
        "Or a list of them, or whatever else `fit` reads.",
    )


class SimulatorSource(Source):
    """Events that are not to be reported are left out of its structure."""

    title, keywords = "a simulator", _Keywords
    kinds, code = ("simulator", "simulator_command"), ("simulator",)
    spelt_freely = ("structure", "configuration")
    structure: StepStructure
    simulator: OutsideSimulator

    def __init__(
        self,
        given: Mapping[str, Any],
        code: UserCode,
        origin: Mapping[str, Any],
        stack: contextlib.ExitStack,
    ) -> None:
        _check(given)
        file, more = given["structure"], given["configuration"]
        self._reported = parse_events(given["events"])
        self._configuration = None if more is None else read_json(more)
        # A run of format 2 goes on without its game's, as it began.
        self._own_configuration = origin.get("configuration", {})
        if given["protocol"] == "egta" and not origin:
            self._own_configuration = game_configuration(file)
        if self._own_configuration and isinstance(self._configuration, dict | None):
            self._configuration = self._own_configuration | (self._configuration or {})
        self._spec = file if isinstance(file, Spec) else read_spec(file)
        spec, command = self._spec.reporting(self._reported), given["simulator_command"]
        rest = spec, check_timeout(given["timeout"])
        if given["protocol"] == "egta":
            self._use(
                EgtaSimulator(command, *rest, os.getcwd(), self._configuration or {})
            )
        elif command is not None:
            self._use(CommandSimulator(command, *rest, os.getcwd()))
        else:
            function = code.function(given["simulator"], "the simulator")
            self._use(CallableSimulator(function, *rest))
        stack.callback(self.simulator.close)
        self.num_players, self.has_roles = len(spec.players), bool(spec.counts)
        self.has_ranges, self.has_parameters = spec.has_ranges, bool(spec.parameters)
        earlier = given["warm_start"]
        self.has_earlier = earlier is not None and not (
            type(earlier) is list and not earlier
        )

    def restrict(self, strategies: Any) -> None:
        """Has each member pick one of its role's strategies."""
        given = fixed_strategies(strategies, self.structure)
        self._use(HeuristicSimulator(self.simulator, given))

    def policy(self, profile: Sequence[Behaviour]) -> StepPolicy:
        """Returns a function of a step and what was seen."""
        return StepPolicy(self.structure, profile)

    def describe(self) -> dict[str, Any]:
        """Returns the structure's name and roles, the events and the configuration."""
        more = {"configuration": as_stored(self._configuration)}
        return describe_spec(self._spec, self._reported) | more

    def origin(self, folder: Path) -> dict[str, Any]:
        """Returns the structure file's content, and that of any table over it."""
        specs = {"rules": self._spec}
        if isinstance(self.simulator, HeuristicSimulator):
            specs["table"] = self.structure.spec
        stored = {key: dataclasses.asdict(spec) for key, spec in specs.items()}
        more = {"configuration": self._own_configuration}
        return as_stored(stored | (more if self._own_configuration else {}))

    @classmethod
    def is_in(cls, origin: Mapping[str, Any]) -> bool:
        """Returns whether it has a structure file's content."""
        return bool(origin.get("rules"))

    @classmethod
    def again(
        cls, stored: Mapping[str, Any], given: Mapping[str, Any], folder: Path
    ) -> dict[str, Any]:
        """Returns the stored structure, as its file may have changed."""
        with damage_in(folder / SETTINGS):
            return {"game": None, "structure": Spec.restored(stored["origin"]["rules"])}

    def check_same(self, stored: dict[str, Any], folder: Path) -> dict[str, Any]:
        """A structure is the stored one whatever its file is called."""
        before, now = stored["origin"], self.origin(folder)
        if any(
            _unnamed(before.get(k)) != _unnamed(now.get(k)) for k in ("rules", "table")
        ):
            raise InputError(f"cannot resume {folder}: it has another structure")
        return {"configuration": self.describe()["configuration"]}

    @classmethod
    def restored(
        cls, stored: Mapping[str, Any], given: Mapping[str, Any], folder: Path
    ) -> tuple[Structure, Events, Policies]:
        """Needs nothing to be given again."""
        with damage_in(folder / SETTINGS):
            structure = stored_structure(stored)
        return structure, None, functools.partial(StepPolicy, structure)

    def _use(self, simulator: OutsideSimulator) -> None:
        self.simulator = simulator
        self.structure = cast(StepStructure, simulator.structure)


def stored_structure(stored: Mapping[str, Any]) -> StepStructure:
    """Returns the rules of a run's model, given its settings.json."""
    origin, events = stored["origin"], parse_events(stored["settings"]["events"])
    if table := origin.get("table"):
        return structure_of(Spec.restored(table), is_table=True)
    return structure_of(Spec.restored(origin["rules"]).reporting(events))


def describe_spec(spec: Spec, events: Events) -> dict[str, Any]:
    """Returns what settings.json says of a structure file."""
    roles = ", ".join(f"{count} {role}" for role, count in spec.counts)
    described = {"structure": spec.name, "events": describe_events(events)}
    return described | ({"roles": roles} if roles else {})


def _check(given: Mapping[str, Any]) -> None:
    protocol = given["protocol"]
    if given["simulator_command"] is None and protocol is not None:
        raise InputError("protocol is for a simulator_command")
    if protocol not in (*PROTOCOLS, None):
        raise InputError(f"protocol must be teegta or egta, not {protocol!r}")
    if protocol != "egta" and given["configuration"] is not None:
        raise InputError("configuration is for protocol=egta")
    if given["structure"] is None:
        raise InputError("a simulator needs a structure, which says who moves when")
    if given["noise_variance"] is not None:
        raise InputError(OWN_NOISE)


def _unnamed(rules: Mapping[str, Any] | None) -> Spec | None:
    """Returns what a stored structure says about plays."""
    return Spec.restored({**rules, "name": ""}) if rules else None
