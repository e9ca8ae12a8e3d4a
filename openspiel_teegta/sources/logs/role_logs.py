"""Reads plays one by one from logs, or from games in EGTAOnline's JSON."""

import dataclasses
import itertools
import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.measures import Measures, of_plays
from ...core.screening import Screening
from ..steps.egta import Observed, game_spec, observed_profiles, pooled, read_json
from ..steps.names import name_of
from ..steps.roles import RoleStructure
from ..steps.rows import SKIPPED, spans
from ..steps.spec import Spec
from ..steps.structure import StepStructure
from .counter import Counter, check_payoffs
from .plays import PlayReader
from .rows import LogRows
from .sources import LogTable, read_plays_of
from .tally import summed_up, with_values

_AT_ONCE = 1_000_000
_STAND_INS = 20
_Part = tuple[np.ndarray, np.ndarray, Measures, int]


class WideRows(NamedTuple):
    """Logged plays, one by one.

    Attributes:
        structure: The rules, with the values that the logs have shown.
        parts: Wide rows, their payoffs and measures, and how many plays they stand for.
        skipped, screening, empty_moves: As in a `Tally`.
        knows_noise: Whether they show how payoffs vary. A table of means does not.
    """

    structure: StepStructure
    parts: Iterator[_Part]
    skipped: int
    screening: Screening
    empty_moves: Sequence[str]
    knows_noise: bool = True


def wide_rows(logs: Sequence[Any], spec: Spec | None) -> WideRows:
    """Reads logs, or without a structure the files of a game, whose plays add up."""
    if spec is None:
        return _of_games(logs)
    payoffs = 0

    def read(
        own: Spec, source: LogTable
    ) -> tuple[PlayReader, LogRows, Measures, list[str]]:
        nonlocal payoffs
        plays, doubts = (counter := Counter(own, source)).kept(payoffs)
        payoffs += plays.payoffs.size
        return counter.reader, plays, plays.measures_by_name(own), doubts

    tables = [
        t for n, log in enumerate(logs, 1) for t in read_plays_of(log, n, spec, read)
    ]
    named = [
        (n, s) for n, s in enumerate(spans(spec.widths)) if not spec.steps[n].range
    ]
    shown = [set[str]() for _ in spec.steps]
    for reader, plays, *_ in tables:
        for step, span in named:
            names = [*reader.vocabularies[step].names, ""]
            shown[step].update(names[at] for at in np.unique(plays.ids[:, span]))
    listed, doubts = with_values(spec, shown)
    for doubt in [*(d for *_, own in tables for d in own), *doubts]:
        warnings.warn(doubt, stacklevel=4)
    structure = (RoleStructure if spec.counts else StepStructure)(listed, spec)
    readers = [table[0] for table in tables]

    def renumbered() -> Iterator[_Part]:
        while tables:
            reader, plays, measures, _ = tables.pop(0)
            for step, span in named:
                known = {n: i for i, n in enumerate(structure.vocabularies[step].names)}
                names = [*reader.vocabularies[step].names, ""]
                ids = np.array([known.get(name, SKIPPED) for name in names])
                plays.ids[:, span] = ids[plays.ids[:, span]]
            size = max(_AT_ONCE // plays.payoffs.shape[1], 1)
            for start in range(0, len(plays), size):
                rows = plays.ids[some := slice(start, start + size)]
                yield rows, plays.payoffs[some], of_plays(measures, some), len(rows)

    return WideRows(structure, renumbered(), *summed_up(readers, spec))


def _of_games(games: Sequence[Any]) -> WideRows:
    named = [
        ("game" if isinstance(g, Mapping) else os.fspath(g), read_json(g))
        for g in games
    ]
    spec = _joined([(name, game_spec(content, name)) for name, content in named])
    structure = RoleStructure(spec)
    profiles = pooled(
        [p for name, content in named for p in observed_profiles(content, spec, name)]
    )
    if not profiles:
        raise InputError(f"{named[0][0]}: the game has no payoffs yet")
    rng, members = np.random.default_rng(0), sum(spec.sizes)
    check_payoffs(members * sum(map(_num_rows, profiles)))

    knows_noise = any(_num_rows(profile) > 1 for profile in profiles)
    screening, numbers = spec.screening(), itertools.count(1)

    def stacked(batch: Sequence[Observed]) -> _Part:
        each = [_as_plays(profile, structure, rng) for profile in batch]
        rows, payoffs = map(np.vstack, zip(*each, strict=True))
        lines = np.repeat([next(numbers) for _ in each], [len(own) for own, _ in each])
        if knows_noise:
            screening.add(rows, payoffs, "profile {:,}".format, lines)
        return rows, payoffs, {}, sum(profile.plays for profile in batch)

    parts = map(stacked, _batches(profiles, members))
    return WideRows(structure, parts, 0, screening, (), knows_noise)


def _joined(specs: Sequence[tuple[str, Spec]]) -> Spec:
    """Returns the first game, with the strategies of all."""
    (name, first), steps = specs[0], []
    for other, spec in specs:
        if dict(spec.counts) != dict(first.counts):
            raise InputError(
                f"{other} has the roles {dict(spec.counts)}, and {name} has "
                f"{dict(first.counts)}"
            )
    for step in first.steps:
        every = (
            v
            for _, spec in specs
            for s in spec.steps
            if s.name == step.name
            for v in s.values
        )
        spelt: dict[str, str] = {}
        for value in every:
            spelt.setdefault(name_of(value), value)
        steps.append(dataclasses.replace(step, values=tuple(spelt.values())))
    return dataclasses.replace(first, steps=tuple(steps))


def _is_summary(profile: Observed) -> bool:
    return profile.plays > 1 and not any(math.isnan(g.spread) for g in profile.groups)


def _num_rows(profile: Observed) -> int:
    if _is_summary(profile):
        return min(profile.plays, _STAND_INS)
    return max(len(group.payoffs) for group in profile.groups)


def _as_plays(
    profile: Observed, structure: RoleStructure, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Returns wide rows with their payoffs.

    A summary gets some stand-ins, which have its mean and that mean's standard error.
    """
    size = _num_rows(profile)
    groups = sorted(profile.groups, key=lambda group: structure.step_of(group.role))
    payoffs = np.full((size, len(groups)), np.nan)
    for column, group in zip(payoffs.T, groups, strict=True):
        if _is_summary(profile):
            draws = rng.normal(size=size)
            scale = group.spread * math.sqrt(size / profile.plays) / draws.std(ddof=1)
            column[:] = group.payoffs[0] + scale * (draws - draws.mean())
        else:
            column[: len(group.payoffs)] = group.payoffs
    counts = [group.count for group in groups]
    moves = [structure.id_of(structure.step_of(g.role), g.strategy) for g in groups]
    return np.tile(np.repeat(moves, counts), (size, 1)), payoffs.repeat(counts, axis=1)


def _batches(profiles: Sequence[Observed], members: int) -> Iterator[list[Observed]]:
    batch, size = [], 0
    for profile in profiles:
        batch.append(profile)
        if (size := size + members * _num_rows(profile)) >= _AT_ONCE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
