"""Builds a run from its keywords, and again from its folder when it is resumed."""

import contextlib
import dataclasses
import functools
import os
import shlex
import warnings
from collections.abc import Iterable, Mapping, Sized
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from ..core.declaration import declarations
from ..core.errors import InputError
from ..core.limits import Limits
from ..core.reading import SETTINGS, damage_in
from ..core.writing import plain
from ..methods.method import Method
from ..methods.pick import pick_method
from ..methods.settings import DEFAULT_ITERATIONS, Settings
from ..sources.base import FirstCalls, Source
from ..sources.pick import KEYWORDS, KINDS, pick_source, stored_source
from ..sources.user_code import UserCode, from_home
from ..store.checkpoint import FREE, GOALS, LIMITS, last_iteration
from ..store.first_plays import first_calls, unfinished_start
from ..store.folder import OutputFolder
from .budget import Budget

DECLARED = (*KEYWORDS, Settings)
"""The dataclasses that declare what is played, and how."""
# The settings that may be Python objects, besides a source's own.
_CODE = ("solver", "oracle", "strategies")


class Setup(NamedTuple):
    """A run that is ready to start, with what settings.json says about it."""

    source: Source
    method: Method[Any]
    limits: Limits
    settings: dict[str, Any]
    origin: dict[str, Any]


def set_up(
    keywords: Mapping[str, Any],
    folder: OutputFolder | None,
    stack: contextlib.ExitStack,
) -> Setup:
    """Builds a run from what is given, and where it is resumed, from what is stored."""
    given = {name: value for name, value in keywords.items() if value is not None}
    if folder and folder.stored:
        return _resumed(given, folder, stack)
    if not folder:
        return new_setup(given, {}, stack)
    path, is_named = folder.path, any(name in given for name in KINDS)
    earlier = unfinished_start(path) if folder.resumes else {}
    if folder.resumes and not (earlier or is_named):
        raise InputError(f"{path} holds no run to resume")
    if earlier:
        _check_objects(earlier["objects"], given, path)
        given = earlier["keywords"] | given
    start = None if is_named or not earlier else path / earlier["home"]
    folder.path = path.resolve() if start else path  # It is written to from there.
    with from_home(start, earlier.get("keywords", {}).values()):
        setup = new_setup(given, {}, stack, first_calls(folder, given, earlier))
        home = os.path.relpath(os.getcwd(), folder.path.resolve())
    source = setup.source
    objects = [k for k in (*source.code, *_CODE) if source.is_object(given.get(k))]
    origin = {"home": home, "objects": objects}
    return setup._replace(origin=origin | source.origin(path))


def _check_objects(
    objects: Iterable[str], given: Mapping[str, Any], path: Path
) -> None:
    if missing := [name for name in objects if name not in given]:
        raise InputError(
            f"the run in {path} was given its {missing[0]} as a Python object; resume "
            "it from Python, and pass that again"
        )


def _resumed(
    given: Mapping[str, Any], folder: OutputFolder, stack: contextlib.ExitStack
) -> Setup:
    stored, path = folder.stored, folder.path
    with damage_in(path / SETTINGS):
        before, origin = stored["settings"], stored["origin"]
        objects, home = list(origin["objects"]), path / origin["home"]
        kind = stored_source(origin)
        values = before | {name: before[name] for name in LIMITS}
    _check_objects(objects, given, path)
    free = (*FREE, "events", *kind.spelt_freely, *objects)
    folder.agree({name: _text(value) for name, value in given.items()}, free)
    values |= {**kind.again(stored, given, path), **without_goals(given), **given}
    values["iterations"] = given.get("iterations", _iterations(before, values, path))
    is_named = any(name in given for name in KINDS)
    with from_home(None if is_named else home, map(before.get, (*kind.code, *_CODE))):
        source, method, limits, now, _ = new_setup(values, origin, stack)
    folder.agree({"events": now["events"]} | source.check_same(stored, path))
    return Setup(
        source, method, limits, before | {name: now[name] for name in FREE}, origin
    )


def without_goals(given: Mapping[str, Any]) -> dict[str, None]:
    """Returns what clears a stored `maximize` or `minimize`, if either is given."""
    return dict.fromkeys(GOALS * any(name in given for name in GOALS))


def _iterations(before: Mapping[str, Any], now: Mapping[str, Any], folder: Path) -> Any:
    """Returns a run's limit, with more if it has made them all and its total rises."""
    limit = before["iterations"]
    totals = (before["total_samples"], now["total_samples"])
    if not all(isinstance(each, Integral) for each in (limit, *totals)):
        return limit
    if totals[1] <= totals[0] or last_iteration(folder) < limit:
        return limit
    more = round((limit + 1) * (totals[1] / totals[0] - 1))
    return limit + min(max(more, 1), DEFAULT_ITERATIONS)


def new_setup(
    values: Mapping[str, Any],
    origin: Mapping[str, Any],
    stack: contextlib.ExitStack,
    calls: FirstCalls | None = None,
) -> Setup:
    """Builds a run from all of its keywords. Its own `origin` is left empty."""
    given = {name: values.get(name) for name in declarations(*DECLARED)}
    kind, code = pick_source(given), UserCode()
    settings = Settings(**{name: given[name] for name in declarations(Settings)})
    if isinstance(settings.strategies, str):
        settings = dataclasses.replace(
            settings, strategies=code.load(settings.strategies)
        )
    limits = Limits.of(given)
    source = kind(given, code, origin, stack)
    source.concurrency, source.is_resumed = limits.concurrency, bool(origin)
    settings = settings.with_defaults(**source.defaults())
    if source.first_plays is None:
        # Setting up once for nothing refuses bad settings before any play.
        with warnings.catch_warnings(action="ignore"):
            trial = pick_method(source, settings)[0].completed(source, settings)
        check = functools.partial(Budget.of, trial, source.num_players)
        source.survey(
            dataclasses.replace(limits, total=trial.total_samples),
            trial.seed or 0,
            check,
            calls or FirstCalls(),
        )
    chosen, reason = pick_method(source, settings)
    settings = chosen.completed(source, settings)
    described = {"game": None, "method": chosen.name, "method_reason": reason}
    described |= {k: "custom" if callable(x) else x for k, x in vars(settings).items()}
    described |= {k: _text(given[k]) for k in ("strategies", *declarations(*KEYWORDS))}
    described |= {"game": source.structure.name} | source.describe()
    method = chosen(source.structure, source.events, settings)
    limits = dataclasses.replace(limits, total=settings.total_samples)
    return Setup(source, method, limits, described, {})


def _text(value: Any) -> Any:
    """Returns a setting as it stands in settings.json."""
    if isinstance(value, list | tuple) and value and isinstance(value[0], str | Path):
        return shlex.join(
            str(x) if isinstance(x, str | Path | Real) else "custom" for x in value
        )
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, Iterable | Sized) or callable(value):
        return getattr(value, "__name__", "custom")
    return plain(value)
