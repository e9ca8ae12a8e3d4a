"""The table that `teegta ask` writes, and `teegta tell` reads once it is filled in.

It has a row for each play, or with roles for each member in each play.
"""

import dataclasses
import functools
import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError, listed
from ...core.measures import SEED
from ...core.writing import FORMULA_STARTS, csv_text
from ..steps.names import is_number, name_of
from ..steps.planned_play import PlannedPlay
from ..steps.spec import ROUND, LogSpec, Spec, column_names
from .chunk import NO_ROUND, Chunk, Column, Key, LogError, is_blank
from .named import NamedPlay, named_plays, values_of
from .plays import PlayReader
from .sources import LogTable, read_log
from .wanted import MissingColumnError, Wanted, unsigned

_PLAN = "plan:"
_OWN = ("id", "seed", "player", "member", "payoff", "failed")
_NOT_FAILED = ("", "0", "false", "no", "n", "none", "ok", "-")
MAX_ROWS = 1_000_000
_Row = tuple[int, dict[Key, Any]]


class Answer(NamedTuple):
    """What a table says of one play.

    Attributes:
        id: The play's.
        place: For messages.
        play: Its outcome, if it has one. A move that is as planned is `...`.
        failure: Or else why it has failed.
        seed: The play's, if the table has one.
    """

    id: int
    place: str
    play: NamedPlay | None = None
    failure: str = ""
    seed: float | None = None


def sheet_text(plays: Sequence[PlannedPlay], spec: Spec) -> str:
    """Returns CSV with the moves to make, and empty cells for events and payoffs."""
    own, layout = _own_columns(spec), _layout(spec)
    steps = {step.name: step.log_column for step in layout.steps}
    labels = column_names(
        [f"{name}_strategy" for name in spec.players], spec.plain().columns
    )
    named = dict(zip(spec.players, labels, strict=True))
    rows: list[dict[str, Any]] = []
    for play in plays:
        first = {own["id"]: play.id, own["seed"]: play.seed}
        first |= {steps[name]: value for name, value in play.parameters.items()}
        if not spec.counts:
            moves = {steps[name]: _cell(rule) for name, rule in play.moves.items()}
            rows.append(first | moves | {named[p]: s for p, s in play.names.items()})
            continue
        for player, size in zip(spec.players, spec.sizes, strict=True):
            for member in range(size):
                rules = {
                    s.name: play.moves[s.name] for s in spec.steps if s.player == player
                }
                moves = {
                    steps[name]: _cell(rule[member] if type(rule) is list else rule)
                    for name, rule in rules.items()
                }
                rows.append(
                    first | {own["player"]: player, own["member"]: member} | moves
                )
    between = [own["player"], own["member"]] if spec.counts else []
    between += [label for label in labels if rows and label in rows[0]]
    between += [*layout.columns, *(column for _, column in layout.measures)]
    columns = [own["id"], own["seed"], *between, own["failed"]]
    return csv_text(rows, list(dict.fromkeys(columns)))


def read_answers(log: Any, spec: Spec) -> list[Answer] | None:
    """Returns what a file says of the plays that it names, or None if it has no ids.

    It may be laid out as `sheet_text` does, or as the structure says. A play whose
    payoffs are all empty has no answer yet, and a move without a column is as planned.
    """
    own, lacking = _own_columns(spec), list[InputError]()
    is_plain = not (spec.log.members or spec.log.row_per_move)
    layouts = [spec] * (is_plain and all(ROUND not in name for name in spec.columns))
    layouts += [_layout(spec), spec.plain()]
    more = [own[name] for name in ("failed", "member", "seed")]
    # A layout whose moves are all there comes before any that takes some as planned.
    for needs_moves in (True, False):
        faults = list[InputError]()
        for layout in layouts:
            planned = [s for s in layout.steps if s.player or s.is_parameter]
            needed = {
                s.log_column for s in layout.steps if needs_moves or s not in planned
            }
            optional = {*more, *(step.log_column for step in layout.steps)} - needed
            optional |= {column for name, column in layout.measures if name == SEED}
            wanted = Wanted(layout, [own["id"], *more], optional)
            try:
                tables = read_log(
                    log, 1, wanted, functools.partial(_answers, layout, own)
                )
                return [answer for answers in tables for answer in answers]
            except InputError as error:
                is_other = isinstance(error.__context__, MissingColumnError)
                (lacking if is_other else faults).append(error)
        if faults:
            raise InputError(str(faults[0]).replace(f", {_PLAN!r}", ""))
    if _has_ids(log, own["id"]):
        raise lacking[-2]  # What the table of `ask` would need.
    return None


def _has_ids(log: Any, column: str) -> bool:
    wanted = Wanted(Spec("", (), (), ()), [column])
    try:
        return any(read_log(log, 1, wanted, lambda table: next(table.chunks, None)))
    except InputError:
        return False


def _own_columns(spec: Spec) -> dict[str, str]:
    taken = [*spec.plain().columns, *(s.log_column for s in spec.steps)]
    taken += [column for name, column in spec.measures if name != SEED]
    return dict(zip(_OWN, column_names(_OWN, taken), strict=True))


def _layout(spec: Spec) -> Spec:
    if not spec.counts:
        return spec.plain()
    own = _own_columns(spec)
    log = LogSpec((own["id"],), own["player"])
    payoffs = (own["payoff"],) * len(spec.players)
    return dataclasses.replace(spec.plain(), payoffs=payoffs, log=log)


def _cell(rule: Any) -> Any:
    if not isinstance(rule, dict):
        return rule
    cases = []
    for case in rule["cases"]:
        facts = " and ".join(
            f"no {step}" if value is None else f"{step}={value}"
            for step, value in case["if"].items()
        )
        cases.append(f"{case['then']} if {facts or 'nothing is seen'}")
    last = "as the strategy plays" if rule["otherwise"] is None else rule["otherwise"]
    return f"{_PLAN} {'; '.join([*cases, f'otherwise {last}']) if cases else last}"


def _answers(spec: Spec, own: Mapping[str, str], table: LogTable) -> list[Answer]:
    def cell(row: _Row, name: str) -> Any:
        return row[1].get((name, NO_ROUND))

    def answer(row: _Row, *outcome: Any) -> Answer:
        number = _whole(cell(row, own["id"]), row[0], own["id"])
        seed = name_of(cell(row, own["seed"]))
        found = Answer(number, f"{table.name}, {table.unit} {row[0]}", *outcome)
        return found._replace(seed=float(seed) if is_number(seed) else None)

    payoffs = {*spec.payoffs, *map(unsigned, spec.payoffs)}
    delimiter, every = _rows(table.chunks)
    paid, failures = {}, []
    for row in every:
        if not all(_is_empty(cell(row, name)) for name in payoffs):
            paid[row[0]] = answer(row).id
        if (reason := name_of(cell(row, own["failed"]))).lower() in _NOT_FAILED:
            continue
        if row[0] in paid:
            problem = f"the play has payoffs, and has failed with {reason[:40]!r}"
            raise LogError(row[0], f"{problem}; clear one of them", own["failed"])
        failures.append(answer(row, None, reason))
    # Of a play with several rows, one without a payoff is a fault.
    answered = set(map(str, paid.values()))
    if spec.log.play:
        answered -= {str(each.id) for each in failures}
    rows = [
        row
        for row in every
        if str(paid.get(row[0], name_of(cell(row, own["id"])))) in answered
        and (spec.log.play or row[0] in paid)
    ]
    members = [name_of(cell(row, own["member"])) for row in rows]
    if spec.counts and spec.log.play and all(map(is_number, members)):
        rows = [rows[at] for at in np.argsort(list(map(float, members)), kind="stable")]
    by_line, plays = dict(rows), _plays(spec, table, rows, delimiter) if rows else []
    return failures + [answer((line, by_line[line]), play) for line, play in plays]


def _rows(chunks: Iterator[Chunk]) -> tuple[str, list[_Row]]:
    """Returns the delimiter, and each row's line and cells."""
    rows: list[_Row] = []
    delimiter = ""
    for chunk in chunks:
        columns, delimiter = {}, chunk.delimiter
        for key, cells in chunk.columns.items():
            values, codes = Column(key[0], cells, chunk.lines).coded()
            columns[key] = [_as_written(values[code]) for code in codes.tolist()]
        cells_by_row = (
            dict(zip(columns, own, strict=True))
            for own in zip(*columns.values(), strict=True)
        )
        rows += zip(chunk.lines.tolist(), cells_by_row, strict=True)
        if len(rows) > MAX_ROWS:
            raise InputError(f"a table with ids may have {MAX_ROWS:,} rows at most")
    return delimiter, rows


def _plays(
    spec: Spec, table: LogTable, rows: Sequence[_Row], delimiter: str
) -> list[tuple[int, NamedPlay]]:
    """Reads rows as a log, in which a further action stands for the planned one."""
    keys = dict.fromkeys(itertools.chain.from_iterable(cells for _, cells in rows))
    columns = {key: [cells.get(key) for _, cells in rows] for key in keys}
    moves = {step.log_column for step in spec.steps if step.player}
    if absent := sorted(moves - {name for name, _ in keys}):
        warnings.warn(
            f"{table.name} has no column {listed(list(map(repr, absent)), 'or')}, so "
            "those moves count as they were asked for",
            stacklevel=2,
        )
    steps = []
    for step in spec.steps:
        key, names = (step.log_column, NO_ROUND), list(map(name_of, step.values))
        if step.player:
            size = dict(spec.counts).get(step.player) if not spec.log.play else None
            columns[key] = [
                _PLAN if str(c).startswith(_PLAN) and name_of(c) not in names else c
                for c in columns.get(
                    key, [[_PLAN] * size if size else _PLAN] * len(rows)
                )
            ]
        values = (*step.values, _PLAN) if step.player else step.values
        required = step.required and not step.is_parameter
        steps.append(dataclasses.replace(step, values=values, required=required))
    log = dataclasses.replace(spec.log, skip_incomplete=False)
    spec = dataclasses.replace(spec, steps=tuple(steps), log=log)
    chunk = Chunk(columns, np.array([line for line, _ in rows]), delimiter)
    reader = PlayReader(spec, dataclasses.replace(table, chunks=iter([chunk])))
    found = []
    for part in reader:
        shown = list(map(values_of, reader.vocabularies))
        measures = {k: x for k, x in part.measures_by_name(spec).items() if k != SEED}
        plays = named_plays(spec, shown, part.ids, part.payoffs, measures)
        blank = dict.fromkeys(step.name for step in steps)
        for line, play in zip(part.lines.tolist(), plays, strict=True):
            found.append(
                (line, play._replace(observations=blank | _open(play.observations)))
            )
    return found


def _open(observations: Mapping[str, Any]) -> dict[str, Any]:
    """Puts `...` for each move that is as planned."""

    def marked(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(marked, value))
        return ... if value == _PLAN else value

    return {step: marked(value) for step, value in observations.items()}


def _as_written(cell: Any) -> Any:
    """Undoes the apostrophe that keeps a spreadsheet from seeing a formula."""
    is_marked = isinstance(cell, str) and cell[:1] == "'"
    return cell[1:] if is_marked and cell[1:].startswith(FORMULA_STARTS) else cell


def _is_empty(cell: Any) -> bool:
    return all(map(is_blank, cell if isinstance(cell, list) else [cell]))


def _whole(cell: Any, line: int, column: str) -> int:
    if not ((name := name_of(cell)).isascii() and name.isdigit()):
        raise LogError(
            line,
            f"{name[:40]!r} is no play's id. Plays that were not asked for go in a "
            "file without this column",
            column,
        )
    return int(name)
