"""Adds logs up to the number of plays and the total payoffs of each distinct play."""

import dataclasses
import json
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ...core import moments
from ...core.errors import InputError
from ...core.screening import Screening
from ..steps.names import loose, natural
from ..steps.rows import SKIPPED, PlayRow
from ..steps.spec import Spec, StepSpec
from .counter import Counter, Totals, check_size
from .plays import PlayReader
from .sources import read_plays_of

MAX_TREE_CELLS = 20_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Tally:
    """What logs say, in an order that does not depend on theirs.

    Attributes:
        spec: The structure, with the values that the logs have shown listed in it.
        rows: The distinct plays, sorted.
        totals: Their totals, as in `moments`.
        measures: The same for each measure, and for the payoffs' sum if that varies.
        skipped: The number of incomplete plays that were left out.
        screening: Has checked the others' payoffs.
        empty_moves: The moves that none of them has.
    """

    spec: Spec
    rows: list[PlayRow]
    totals: np.ndarray
    measures: dict[str, np.ndarray]
    skipped: int
    screening: Screening
    empty_moves: list[str]


def tally(logs: Sequence[Any], spec: Spec) -> Tally:
    """Reads logs, or raises `InputError` with the file, the line and the column."""
    merged: Totals = {}
    measured: dict[str, Totals] = {}
    readers, doubts = list[PlayReader](), list(_shared_payoffs(spec))
    for number, log in enumerate(logs, 1):
        for count in read_plays_of(log, number, spec, lambda *t: Counter(*t).count()):
            _add(merged, count.totals)
            for name, own in count.measures.items():
                _add(measured.setdefault(name, {}), own)
            check_size(len(merged))
            readers, doubts = [*readers, count.reader], doubts + count.warnings

    listed, alike = with_values(spec, list(map(set, zip(*merged, strict=True))))
    for doubt in [*doubts, *alike, *_league(listed, merged)]:
        warnings.warn(doubt, stacklevel=4)
    ids = [{n: i for i, n in enumerate(s.vocabulary().names)} for s in listed.steps]
    rows = {
        tuple(
            each.get(name, SKIPPED) for each, name in zip(ids, names, strict=True)
        ): names
        for names in merged
    }
    order = sorted(rows)
    _check_tree(order)
    totals, none = np.array([merged[rows[row]] for row in order]), np.zeros(4)
    measures = {
        name: np.array([own.get(rows[row], none) for row in order])
        for name, own in measured.items()
    }
    return Tally(listed, order, totals, measures, *summed_up(readers, spec))


def _add(merged: Totals, more: Totals) -> None:
    for names, totals in more.items():
        if names in merged:
            totals = moments.combined(merged[names][None], totals[None])[0]
        merged[names] = totals


def summed_up(
    readers: Sequence[PlayReader], spec: Spec
) -> tuple[int, Screening, list[str]]:
    """Returns the last three fields of a `Tally`, given each table's reader."""
    screening = spec.screening()
    for reader in readers:
        screening.merge(reader.screening)
    filled = {step for reader in readers for step in reader.filled}
    return sum(r.faults.count for r in readers), screening, spec.empty_moves(filled)


def with_values(spec: Spec, shown: Sequence[set[str]]) -> tuple[Spec, list[str]]:
    """Returns a structure that lists the values shown, and doubts about those."""
    steps, doubts = [], []
    for step, names in zip(spec.steps, shown, strict=True):
        values = step.values or tuple(sorted(names - {""}, key=natural))
        doubts += [] if step.values else _look_alikes(step, values)
        steps.append(dataclasses.replace(step, values=values))
    return dataclasses.replace(spec, steps=tuple(steps)), doubts


def _shared_payoffs(spec: Spec) -> Iterator[str]:
    """Yields a doubt for players whose payoff is one cell."""
    owners: dict[str, str] = {}
    for player, column in zip(spec.players, spec.payoffs, strict=True):
        other = owners.setdefault(loose(column), player)
        if other != player and not (spec.log.play or spec.log.results):
            yield (
                f"{spec.name}: {other!r} and {player!r} both get the payoff "
                f"{column!r}. If one's gain is the other's loss, put a minus before "
                "it; if each has a row, say so with 'play' under [log]"
            )
            return


def _league(spec: Spec, plays: Iterable[tuple[str, ...]]) -> Iterator[str]:
    """Yields a doubt for two players who draw on the same names, and never on one."""
    if [step.player for step in spec.steps] == list(spec.players[:2]) and len(
        spec.players
    ) == 2:
        one, other = (set(step.values) for step in spec.steps)
        is_fought = loose(spec.payoffs[1]) == loose(f"-{spec.payoffs[0]}")
        if is_fought and len(one & other) > 2 and all(a != b for a, b in plays):
            yield (
                f"{spec.name}: this looks like a league, in which nobody meets itself. "
                "As two players it has no payoffs for that, and its solution misleads. "
                "Make it one role of two members, as teegta init does"
            )


def _look_alikes(step: StepSpec, names: Iterable[str]) -> list[str]:
    """Returns a doubt for values that differ in case, spacing, width or a last stop."""
    groups: dict[str, list[str]] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold()
        plain = (
            re.sub(r"[\s\0\u200b\ufeff]|\x1b\[[\d;]*m", "", plain).rstrip(".\u3002")
            or plain
        )
        groups.setdefault(plain, []).append(name)
    if not (alike := [group for group in groups.values() if len(group) > 1]):
        return []
    listed = "; ".join(" and ".join(map(repr, group)) for group in alike[:10])
    old, new = (json.dumps(alike[0][at], ensure_ascii=False) for at in (0, -1))
    key = "actions" if step.player else "outcomes"
    return [
        f"step {step.name!r} has values that look alike, and count as different: "
        f"{listed}. To merge them, give the step rename = {{ {old} = {new} }}; to keep "
        f"them apart, list its {key}"
    ]


def _check_tree(rows: Sequence[PlayRow]) -> None:
    """Refuses sorted rows whose tree would not fit. Each node keeps its history."""
    table = np.array(rows, np.int16)
    nodes = np.logical_or.accumulate(table[1:] != table[:-1], axis=1).sum()
    if nodes * table.shape[1] > MAX_TREE_CELLS:
        raise InputError(
            f"the logs make a tree of {nodes:,} nodes and {table.shape[1]} steps, and "
            f"the limit on their product is {MAX_TREE_CELLS:,}; use fewer steps"
        )
