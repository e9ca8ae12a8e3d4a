"""Single plays by the names of steps and values, which outlast a structure's ids."""

import collections
import itertools
import math
import operator
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.measures import Measures, Reported, as_columns, by_play, of_plays
from ...core.plays import Traces, padded
from ..steps.changes import check_change
from ..steps.egta import is_game_json
from ..steps.names import Vocabulary, is_number, name_of, natural
from ..steps.roles import structure_of
from ..steps.rows import PUBLIC, SKIPPED, spans
from ..steps.spec import Spec
from ..steps.structure import StepStructure
from .counter import Counter
from .logs import log_name
from .role_logs import wide_rows
from .rows import LogRows
from .sources import LogTable, read_plays_of, split_logs
from .tables import own_table

MAX_CELLS = 10_000_000
# Fewer plays than this may agree with earlier ones by chance.
_LEAST_REPEATED = 5
# Logs that start with so many equal plays, and then differ, have a common source.
_LEAST_START = 20


class NamedPlay(NamedTuple):
    """A play.

    Attributes:
        observations: The value of each step that took place; for a role a list.
        payoffs: Each member's.
        measures: Those that it has reported.
    """

    observations: dict[str, Any]
    payoffs: list[float]
    measures: Reported = {}  # noqa: RUF012


def named_plays(
    spec: Spec,
    values: Sequence[Sequence[Any]],
    rows: Any,
    payoffs: Any,
    measures: Measures,
) -> list[NamedPlay]:
    """Returns wide rows by name, given the value of each step's ids."""
    steps = [
        (step.name, own, span, bool(spec.role_of(step)))
        for step, own, span in zip(spec.steps, values, spans(spec.widths), strict=True)
    ]

    def named(row: list[int]) -> dict[str, Any]:
        return {
            name: [None if i == SKIPPED else own[i] for i in row[span]]
            if is_role
            else own[row[span.start]]
            for name, own, span, is_role in steps
            if max(row[span]) != SKIPPED
        }

    listed = (np.asarray(each).tolist() for each in (rows, payoffs))
    plays = zip(*listed, by_play(measures, len(rows)), strict=True)
    return [NamedPlay(named(row), *rest) for row, *rest in plays]


def shown_values(plays: Iterable[NamedPlay], step: str) -> list[Any]:
    """Returns the values at a step, in an order that does not depend on the plays'."""
    cells = (play.observations.get(step) for play in plays)
    every = {(type(v), v) for c in cells for v in (c if type(c) is list else [c])}
    values = (value for _, value in every if value is not None)
    return sorted(values, key=lambda value: (natural(name_of(value)), repr(value)))


def as_arrays(
    plays: Sequence[NamedPlay], structure: StepStructure
) -> tuple[np.ndarray, np.ndarray, Measures]:
    """Returns wide rows, payoffs and measures. The structure learns unlisted values."""
    rows = np.full((len(plays), structure.width), SKIPPED, np.int32)
    for step, span in enumerate(structure.columns):
        name, width = structure.spec.steps[step].name, span.stop - span.start
        ids = {
            (type(value), value): structure.id_of(step, value)
            for value in [None, *shown_values(plays, name)]
        }
        cells = [play.observations.get(name) for play in plays]
        if structure.owners[step] != PUBLIC:
            cells = [value for cell in cells for value in cell or [None] * width]
        rows[:, span] = np.reshape([ids[type(v), v] for v in cells], (-1, width))
    payoffs = np.array([play.payoffs for play in plays], float)
    measures = as_columns([play.measures for play in plays])
    return rows, payoffs.reshape(len(plays), sum(structure.sizes)), measures


def play_order(rows: np.ndarray, payoffs: np.ndarray, measures: Measures) -> np.ndarray:
    """Returns an order of some plays that does not depend on the one they came in."""
    last = [measures[name] for name in sorted(measures)]
    return np.lexsort([*last, *payoffs.T[::-1], *rows.T[::-1]])


def as_traces(
    rows: np.ndarray, payoffs: np.ndarray, measures: Measures, structure: StepStructure
) -> Traces:
    """Returns some wide rows as a model takes them."""
    observations = padded(list(map(structure.history, rows.tolist())))
    return Traces((), observations, payoffs, measures=measures)


def read_plays(
    logs: Any,
    spec: Spec,
    known: Sequence[Sequence[NamedPlay]] = (),
    again: Callable[[str], Sequence[Sequence[NamedPlay]]] = lambda source: (),
) -> list[tuple[str, list[NamedPlay]]]:
    """Returns each log's plays, but for those that repeat another log or a `known` one.

    A table of ours comes with its source, the path of its folder or file. What is
    expected `again` from a source is left out on less evidence, and in silence.

    Raises:
        InputError: A log cannot be read, or its plays do not fit the structure.
    """
    found: list[tuple[str, list[NamedPlay]]] = []
    cells = 0

    def read(own: Spec, table: LogTable) -> list[NamedPlay]:
        nonlocal cells
        counter = Counter(own, table, keep=True)
        if own.keeps_plays:
            plays, doubts = counter.kept()
        else:
            doubts, plays = counter.count().warnings, LogRows.joined(counter.plays)
        for doubt in filter(None, [*doubts, counter.reader.screening.outlier()]):
            warnings.warn(doubt, stacklevel=2)
        if (cells := cells + plays.ids.size + plays.payoffs.size) > MAX_CELLS:
            raise InputError(
                f"earlier plays may have {MAX_CELLS:,} values and payoffs at most; "
                "fit takes larger logs"
            )
        order = np.argsort(plays.lines, kind="stable")
        values = list(map(values_of, counter.reader.vocabularies))
        measures = of_plays(plays.measures_by_name(own), order)
        return named_plays(
            own, values, plays.ids[order], plays.payoffs[order], measures
        )

    for number, log in enumerate([logs] if is_game_json(logs) else split_logs(logs), 1):
        if is_game_json(log):
            plays = _of_game(log, spec)
        else:
            plays = [p for own in read_plays_of(log, number, spec, read) for p in own]
        path = Path(own.name) if (own := own_table(log)) else None
        source = str(path.resolve()) if path and path.exists() else ""
        for earlier in again(source):
            plays = _without(plays, earlier, spec, is_expected=True)
        new = plays
        for earlier in (*known, *(own for _, own in found)):
            new = _without(new, earlier, spec)
        if len(new) < len(plays):
            warnings.warn(
                f"{len(plays) - len(new):,} of the {len(plays):,} plays of "
                f"{log_name(log)} were given before, and count once",
                stacklevel=3,
            )
        found.append((source, new))
    return found


def values_of(vocabulary: Vocabulary) -> list[Any]:
    """Returns a log's values as a simulator would give them: 1, and not "1"."""

    def value(name: str) -> Any:
        if not is_number(name):
            return {"true": True, "false": False}.get(name, name)
        number = float(name) if "." in name else int(name)
        return number if name_of(number) == name else name

    return (
        vocabulary.values
        if vocabulary.is_listed
        else list(map(value, vocabulary.names))
    )


def _of_game(game: Any, spec: Spec) -> list[NamedPlay]:
    """Leaves out the observations in which some strategy has no payoff."""
    structure, parts, *_ = wide_rows([game], None)
    own, plays = structure.spec, list[NamedPlay]()
    for rows, payoffs, *_ in parts:
        is_whole = np.isfinite(payoffs).all(axis=1)
        values = [step.values for step in own.steps]
        plays += named_plays(own, values, rows[is_whole], payoffs[is_whole], {})
    check_change(own, spec, lambda step: shown_values(plays, step), own.name)
    return plays


def _without(
    plays: list[NamedPlay],
    earlier: Sequence[NamedPlay],
    spec: Spec,
    is_expected: bool = False,
) -> list[NamedPlay]:
    """Drops earlier plays where chance cannot explain that they are there again."""
    if min(len(plays), len(earlier)) < (1 if is_expected else _LEAST_REPEATED):
        return plays
    rows, payoffs, _ = as_arrays([*plays, *earlier], structure_of(spec))
    # Saving a file again may change a number's last digits.
    fractions, exponents = np.frexp(payoffs + 0.0)
    table = np.hstack([rows, fractions.round(9), exponents])
    new, old = ([row.tobytes() for row in own] for own in np.split(table, [len(plays)]))
    start = sum(itertools.takewhile(bool, map(operator.eq, new, old)))
    if start >= min(len(new), len(old), _LEAST_START):
        return plays[start:]
    counts = collections.Counter(new), collections.Counter(old)
    shared = counts[0] & counts[1]
    # Plays agree by chance between two logs about as often as within each.
    alike = sum(math.comb(count, 2) for own in counts for count in own.values())
    pairs = max(math.comb(len(new), 2) + math.comb(len(old), 2), 1)
    by_chance = alike / pairs * len(new) * len(old)
    is_telling = shared.total() >= _LEAST_REPEATED + 5 * by_chance
    if not (is_telling or (is_expected and shared.total() == len(old))):
        return plays
    kept = []
    for play, key in zip(plays, new, strict=True):
        shared[key] -= 1
        kept += [play] * (shared[key] < 0)
    return kept
