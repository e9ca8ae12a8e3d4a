"""Builds a run from its source, and finds that again when the run is resumed."""

import contextlib
import dataclasses
import json
import os
import re
import shlex
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyspiel

from ..core.errors import InputError
from ..core.events import describe_events, parse_events
from ..core.reading import damage_in
from ..core.simulator import Simulator
from ..core.writing import plain
from ..methods.settings import Settings
from ..sources.modules import load_module
from ..sources.openspiel.games import (
    checksum,
    game_name,
    identity,
    imports_for,
    load_game,
)
from ..sources.openspiel.recipes import quietly
from ..sources.pettingzoo.code import EnvCode, reference_to
from ..sources.pettingzoo.spec import EnvSpec
from ..sources.steps.egta import read_json
from ..sources.steps.roles import RoleStructure
from ..sources.steps.spec import Spec
from ..sources.steps.spec_file import read_spec
from ..sources.user_code import UserCode
from ..store.checkpoint import LIMITS
from ..store.folder import SETTINGS, OutputFolder
from .assembly import Assembly
from .env_assembly import EnvAssembly
from .role_assembly import RoleAssembly, described_roles
from .source import KINDS, Source, check_kind

# Settings that version 1 did not store.
_LATER = dict.fromkeys(
    ["protocol", "configuration", "env", "policies", "signal", "edges_per_iteration"]
)
# Those that may name the user's code, or be Python objects.
_CODE = ("simulator", "strategies", "env", "policies", "signal")


@dataclasses.dataclass(frozen=True, eq=False)
class Setup:
    """A run that is ready to start, with what settings.json says about it."""

    parts: Assembly
    settings: dict[str, Any]
    origin: dict[str, Any]


def set_up(
    source: Source,
    settings: Settings,
    folder: OutputFolder | None,
    stack: contextlib.ExitStack,
) -> Setup:
    """Builds a run from what is given, and where it is resumed, from what is stored."""
    if not (folder and folder.stored):
        return _new(source, settings, folder, stack)
    stored, origin = folder.stored["settings"], folder.stored.get("origin")
    given = {k: v for k, v in (vars(source) | vars(settings)).items() if v is not None}
    with damage_in(folder.path / SETTINGS):
        assert isinstance(origin, dict)
        objects, home = list(origin["objects"]), folder.path / origin["home"]
        rules = origin["rules"] and Spec.restored(origin["rules"])
        known = EnvSpec.restored(origin["env"]) if origin.get("env") else None
        values = {
            name: (_LATER | stored)[name] for name in vars(source) | vars(settings)
        }
    if missing := [name for name in objects if name not in given]:
        raise InputError(
            f"the run in {folder.path} was given its {missing[0]} as a Python object; "
            "resume it from Python, and pass that again"
        )
    texts = {key: _text(value) for key, value in given.items()}
    folder.agree(
        texts,
        (*LIMITS, "timeout", "game", "events", "structure", "configuration", *objects),
    )
    values |= {"structure": rules} | ({"game": None} if rules or known else {})
    if isinstance(given.get("game"), Simulator):
        values |= {"events": None, "noise_variance": None}
    values |= given
    source = Source(**{name: values[name] for name in vars(source)})
    settings = Settings(**{name: values[name] for name in vars(settings)})
    is_named = any(name in given for name in KINDS)
    import_again(folder)
    with from_home(None if is_named else home, stored):
        setup = _new(source, settings, None, stack, known)
    same = _same_game(setup, stored["game"])
    folder.agree(
        {name: setup.settings[name] for name in ("events", "configuration")}
        | ({} if same else {"game": setup.settings["game"]})
    )
    check_unchanged(setup.parts.game, origin, folder.path)
    if any(
        _unnamed(setup.origin.get(k)) != _unnamed(origin.get(k))
        for k in ("rules", "table")
    ):
        raise InputError(f"cannot resume {folder.path}: it has another structure")
    if objects and setup.origin.get("code") != origin.get("code"):
        warnings.warn(
            "the run goes on with policies or a signal of another name. All of its "
            "plays are pooled, so they have to play as before",
            stacklevel=3,
        )
        origin = origin | {"code": setup.origin.get("code")}
    changed = {name: setup.settings[name] for name in (*LIMITS, "timeout")}
    return Setup(setup.parts, stored | changed, origin)


def check_unchanged(
    game: pyspiel.Game | None, origin: Mapping[str, Any], folder: Path
) -> None:
    """Refuses a game whose file differs from what a stored run was made with."""
    sums = {origin.get("checksum"), checksum(game)}
    if game and len(sums - {None}) > 1:
        raise InputError(
            f"{game_name(game)} has changed since the run in {folder} was made with it"
        )


def imports_of(name: str, folder: OutputFolder | None) -> list[list[str]]:
    """Returns for a folder's settings.json the user's modules that register a game."""
    if folder:
        with contextlib.suppress(InputError), quietly():
            found, start = imports_for(name), folder.path.resolve()
            return [[source, os.path.relpath(home, start)] for source, home in found]
    return []


def import_again(folder: OutputFolder) -> None:
    """Loads the stored modules, unless the stored game is registered already."""
    with damage_in(folder.path / SETTINGS):
        stored = folder.stored.get("origin", {}).get("imports", [])
        imports = [(str(source), str(folder.path / home)) for source, home in stored]
    for source, home in imports:
        if not _loads(folder.stored["settings"]["game"]):
            try:
                load_module(source, os.path.realpath(home), {})
            except InputError as error:
                raise InputError(
                    f"cannot resume {folder.path}: {error}; say with --import where "
                    "its game is now"
                ) from error


def from_home(
    home: Path | None, settings: Mapping[str, Any]
) -> "contextlib.chdir[Any]":
    """Changes to where a run was started, unless its files are no longer there."""
    names = " \n".join(str(settings.get(key)) for key in ("game", *_CODE))
    files = re.findall(r"(?im)^(.*\.py):|filename=([^,)]*)|^(.*\.[en]fg) $", names)
    if home and home.is_dir() and all((home / "".join(f)).is_file() for f in files):
        return contextlib.chdir(home)
    return contextlib.chdir(".")


def _new(
    source: Source,
    settings: Settings,
    folder: OutputFolder | None,
    stack: contextlib.ExitStack,
    known: EnvSpec | None = None,
) -> Setup:
    check_kind(source)
    code, given = UserCode(), vars(source) | vars(settings)
    described = {
        name: _text(given[name])
        for name in (*_CODE, "simulator_command", "timeout", "protocol")
    } | {"structure": None, "configuration": None}
    origin: dict[str, Any] = {
        "home": os.path.relpath(os.getcwd(), folder.path.resolve()) if folder else ".",
        "objects": [name for name in given if folder and _is_object(name, given[name])],
        "imports": [],
        "rules": None,
    }
    if isinstance(settings.strategies, str):
        strategies = code.load(settings.strategies)
        settings = dataclasses.replace(settings, strategies=strategies)
    parts: Assembly
    if source.game is not None:
        parts = Assembly(source.game, settings)
        described |= {"game": source.game} if isinstance(source.game, str) else {}
        origin["imports"] = imports_of(parts.simulator.structure.name, folder)
    elif source.env is not None:
        named = EnvCode(source.env, source.policies, source.signal, os.getcwd())
        parts = EnvAssembly(named, settings, source.timeout, known, stack)
        origin["env"] = _plain(dataclasses.asdict(parts.spec))
        origin["code"] = [reference_to(source.policies), reference_to(source.signal)]
    else:
        parts, spec, more = _with_structure(source, settings, code, stack)
        described |= more
        origin["rules"] = _plain(dataclasses.asdict(spec))
    rules = parts.simulator.structure
    if isinstance(rules, RoleStructure) and rules.is_table:
        origin["table"] = _plain(dataclasses.asdict(rules.spec))
    origin["checksum"] = checksum(parts.game)
    return Setup(parts, parts.describe() | described, origin)


def _with_structure(
    source: Source, settings: Settings, code: UserCode, stack: contextlib.ExitStack
) -> tuple[Assembly, Spec, dict[str, Any]]:
    """Returns a simulator's parts, its structure, and more for settings.json."""
    file, events = source.structure, parse_events(settings.events)
    configuration = (
        None if source.configuration is None else read_json(source.configuration)
    )
    assert file is not None
    spec = file if isinstance(file, Spec) else read_spec(file)
    simulator = code.simulator(
        source.simulator,
        source.simulator_command,
        spec.reporting(events),
        source.timeout,
        source.protocol,
        configuration,
    )
    stack.callback(simulator.close)
    assemble = RoleAssembly if spec.counts else Assembly
    parts = assemble(simulator, dataclasses.replace(settings, events=None))
    described = {"structure": spec.name, "events": describe_events(events)}
    more = described_roles(spec) | {"configuration": _plain(configuration)}
    return parts, spec, described | more


def _plain(value: Any) -> Any:
    return json.loads(json.dumps(value, default=plain))


def _is_object(name: str, value: Any) -> bool:
    """Returns whether a setting's value cannot be had again from its text."""
    if name == "game" and isinstance(value, pyspiel.Game):
        again = _loads(game_name(value))
        return not again or identity(again) != identity(value)
    can_be = name in ("game", "solver", "oracle", *_CODE)
    return can_be and not isinstance(value, str | None)


def _loads(name: str) -> pyspiel.Game | None:
    """Returns the game of a name, or None without a word."""
    with contextlib.suppress(InputError), quietly():
        return load_game(name)
    return None


def _same_game(setup: Setup, stored: str) -> bool:
    """Returns whether the game is the stored one, however its name is spelt."""
    name, game = setup.parts.simulator.structure.name, setup.parts.game
    if setup.origin["rules"] or stored in (name, setup.settings["game"]):
        return True
    if (again := _loads(stored)) is None:
        return False
    return identity(again) == identity(game) if game else game_name(again) == name


def _unnamed(rules: Mapping[str, Any] | None) -> Spec | None:
    """Returns what a stored structure says about plays."""
    return Spec.restored({**rules, "name": ""}) if rules else None


def _text(value: Any) -> Any:
    """Returns a setting as it stands in settings.json."""
    if isinstance(value, list | tuple) and value and isinstance(value[0], str | Path):
        return shlex.join(map(str, value))
    if isinstance(value, Mapping | list | tuple) or callable(value):
        return getattr(value, "__name__", "custom")
    return value if isinstance(value, str | int | float | None) else plain(value)
