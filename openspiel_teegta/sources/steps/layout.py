"""Reads and checks what a structure file says about its logs."""

import dataclasses
import numbers
from collections.abc import Sequence

from ...core.errors import MAX_PAYOFF
from .names import loose, name_of
from .spec import MAX_MEMBERS, ROUND, LogSpec, Spec
from .table import SpecTable

_MAX_ROUNDS, _MAX_NAMES = 100_000, 500


def read_layout(table: SpecTable, players: Sequence[str]) -> LogSpec:
    """Returns the table [log]."""
    table.allow([f.name for f in dataclasses.fields(LogSpec) if f.name != "members"])
    is_one = isinstance(table.content.get("play"), str)
    play = (table.name("play"),) if is_one else table.names("play", _MAX_NAMES)
    player, turn = map(table.optional_name, ("player", "turn"))
    seats = table.pairs("players", 'from values to players, such as { 1 = "buyer" }')
    for key in ("player", "turn", "row_per_move"):
        if table.content.get(key) and not play:
            table.fail(key, "needs 'play', the columns that tell the plays apart")
    if seats and not player:
        table.fail("players", "needs 'player', the column that has these values")
    names = dict(zip(map(loose, players), players, strict=True))
    for _, name in seats:
        if loose(name) not in names:
            table.fail("players", f"names {name!r}, not one of {list(players)}")
    rounds = table.listed("rounds", _MAX_ROUNDS, "numbers")
    if not all(type(each) is int and each >= 0 for each in rounds):
        table.fail("rounds", "must be a list of whole numbers, such as [3, 4, 5]")
    return LogSpec(
        play,
        player,
        tuple((value, names[loose(name)]) for value, name in seats),
        bool(table.flag("skip_incomplete")),
        tuple(sorted(set(rounds))),
        table.names("sheets", _MAX_NAMES),
        bool(table.flag("row_per_move") or turn),
        turn,
        table.optional_name("combine", ("sum", "last")),
        _results(table),
        bool(table.flag("higher_wins")),
    )


def with_columns(
    spec: Spec, file: SpecTable, log: SpecTable, steps: Sequence[SpecTable]
) -> Spec:
    """Returns a structure with its members' columns, having checked the layout."""
    payoffs, sizes, members = file.inner("payoffs", ""), dict(spec.counts), []
    places = [
        (table, "column", step.log_column, spec.role_of(step))
        for table, step in zip(steps, spec.steps, strict=True)
    ]
    places += [
        (payoffs, p, c, p) for p, c in zip(spec.players, spec.payoffs, strict=True)
    ]
    for table, key, name, role in (p for p in places if p[0].is_list(p[1])):
        columns = table.names(key, MAX_MEMBERS)
        if len(columns) != sizes.get(role or "") or spec.log.play:
            table.fail(
                key,
                "is a list, which needs a role under [counts], a column for each of "
                "its members, and a log with a row for each play",
            )
        members.append((name, columns))
    is_by_move = spec.log.row_per_move or _shares_cells(spec, steps)
    layout = dataclasses.replace(
        spec.log, members=tuple(members), row_per_move=is_by_move
    )
    spec = dataclasses.replace(spec, log=layout)
    has_rounds = any(
        ROUND in c for name in spec.columns for c in layout.columns_of(name)
    )
    if layout.rounds and not has_rounds:
        log.fail("rounds", f"needs a step or a payoff with {ROUND} in its column")
    if is_by_move and (spec.counts or has_rounds):
        log.fail(
            "play", f"makes a row for each move, which rules out roles and {ROUND}"
        )
    if layout.combine and not is_by_move:
        log.fail("combine", "is for a log with a row for each move; give 'turn' too")
    if layout.higher_wins and sum(spec.sizes) != 2:
        log.fail("higher_wins", "needs two players, or one role of two members")
    if spec.has_one_result and spec.constant_sum is None:
        payoffs.fail(
            spec.players[0],
            "is one column for two members. List a column for each, or say what their "
            "payoffs add up to, such as constant_sum = 1 for wins and losses",
        )
    return spec


def _results(table: SpecTable) -> tuple[tuple[str, float | None], ...]:
    given = table.mapping("results", "from words to payoffs, such as { won = 1 }")
    for value in given.values():
        is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (abs(value) <= MAX_PAYOFF if is_real else value == ""):
            table.fail("results", f'has {value!r:.60}; give a payoff, or "" for none')
    return tuple((name_of(k), None if x == "" else float(x)) for k, x in given.items())


def _shares_cells(spec: Spec, tables: Sequence[SpecTable]) -> bool:
    """Returns whether a player has two moves in a column. Refuses other clashes."""
    readers: dict[str, list[str | None]] = {}
    for step, holder, table in zip(spec.steps, spec.holders(), tables, strict=True):
        if step.row and not spec.log.play:
            table.fail("row", "needs a [log] with 'play', for a row for each player")
        earlier = readers.setdefault(loose(step.log_column), [])
        if step.player and holder and holder in earlier and not spec.counts:
            return True
        if earlier and (holder is None or holder in earlier or None in earlier):
            cure = "say with 'row' whose row has each, or set row_per_move under [log]"
            if not spec.log.play:
                cure = "if each player has a row, or each move, give [log] a 'play'"
            table.fail("column", f"is {step.log_column!r} for two steps; {cure}")
        earlier.append(holder)
    return False
