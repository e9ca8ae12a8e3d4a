"""Reads and checks a structure file, or the same thing as a dict."""

import bisect
import dataclasses
import itertools
import numbers
import os
import tomllib
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.errors import MAX_PAYOFF, InputError
from ...core.measures import MAX_MEASURES
from ...text import read_text
from .egta import game_spec, is_game_json, read_json
from .layout import read_layout, with_columns
from .names import MAX_VALUES, bin_names, is_number, loose
from .parameters import read_parameters
from .spec import MAX_MEMBERS, MAX_PLAYERS, ROUND, Spec, StepSpec
from .table import SpecTable, hint

MAX_STEPS = 500
_MAX_BYTES = 5_000_000
_KEYS = ["players", "counts", "constant_sum", "measures", "parameters", "steps"]
_KEYS += ["payoffs", "log"]
_STEP_KEYS = ["name", "player", "each", "sees", "actions", "outcomes", "bins", "range"]
_VARYING_STEP_KEYS = ["repeat", "player_by", "players"]
_LOGGED_STEP_KEYS = ["rename", "column", "row", "required", "numbered"]

StructureLike = str | os.PathLike[str] | Mapping[str, Any]


def read_spec(source: StructureLike) -> Spec:
    """Returns a checked structure, or raises `InputError` with file, line and key."""
    if is_game_json(source):
        name = "structure" if isinstance(source, Mapping) else os.fspath(source)
        return game_spec(read_json(source), name)
    if isinstance(source, Mapping):
        return _spec(SpecTable(source, "structure"), "structure")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"structure must be a file or a dict, not {source!r:.60}")
    path = Path(source)
    try:
        text = unicodedata.normalize("NFC", read_text(path, _MAX_BYTES, guess=True))
        content = tomllib.loads(text)
    except (OSError, ValueError, RecursionError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: {cause}") from error
    return _spec(SpecTable(content, str(path), text.split("\n")), path.name)


def _spec(file: SpecTable, name: str) -> Spec:
    file.allow(_KEYS)
    if not (players := file.names("players", MAX_PLAYERS)):
        file.fail("players", "must name at least one player")
    counts = _counts(file, players)
    log = read_layout(
        log_table := file.inner("log", "that describes the logs"), players
    )
    tables = _written_out(file.several("steps", MAX_STEPS), MAX_STEPS, log.row_per_move)
    everything = [table.content.get("name") for table in tables]
    parameters = read_parameters(
        first := file.inner("parameters", "with a list of values for each")
    )
    steps = {step.name: step for step in parameters}
    for table in tables:
        step = _step(table, players, counts, steps, everything)
        known = [each.name for each in parameters if step.player]
        sees = tuple(dict.fromkeys([*known, *step.sees]))
        steps[step.name] = dataclasses.replace(step, sees=sees)
    payoffs = _payoffs(file, players, steps.values())
    listed, sizes = tuple(steps.values()), tuple(counts.items())
    spec = Spec(name, players, listed, payoffs, (), log, sizes, _constant_sum(file))
    measures = tuple((each, each) for each in file.names("measures", MAX_MEASURES))
    spec = dataclasses.replace(spec, measures=measures)
    unkeyed = [dataclasses.replace(first, content={})] * len(parameters)
    return with_columns(spec, file, log_table, unkeyed + tables)


def _constant_sum(file: SpecTable) -> float | None:
    if (total := file.content.get("constant_sum")) is None:
        return None
    is_real = isinstance(total, numbers.Real) and not isinstance(total, bool)
    if not (is_real and abs(total) <= MAX_PAYOFF):
        problem = f"must be the number that payoffs add up to, not {total!r:.60}"
        file.fail("constant_sum", problem)
    return float(total)


def _counts(file: SpecTable, players: Sequence[str]) -> dict[str, int]:
    table = file.inner("counts", "with the number of members of each role")
    table.allow(players)
    for role, count in table.content.items():
        is_whole = isinstance(count, numbers.Integral) and not isinstance(count, bool)
        if not is_whole or count < 1:
            table.fail(role, f"must be a number of members, not {count!r:.60}")
    if (total := sum(table.content.values())) > MAX_MEMBERS:
        problem = f"add up to {total:,}; the limit is {MAX_MEMBERS:,} members"
        file.fail("counts", problem)
    return {role: int(table.content[role]) for role in players if role in table.content}


def _step(
    table: SpecTable,
    players: Sequence[str],
    roles: Collection[str],
    earlier: Mapping[str, StepSpec],
    everything: Sequence[Any],
) -> StepSpec:
    table.allow(_STEP_KEYS + _VARYING_STEP_KEYS + _LOGGED_STEP_KEYS)
    name = table.name("name")
    if loose(name) in map(loose, earlier):
        table.fail("name", f"repeats {name!r}; case and spacing do not count")
    by, movers = _movers(table, players, roles, earlier)
    player = movers[0] if by else table.optional_name("player", players)
    for key in ["sees", "actions", "range"] if player is None else ["outcomes", "each"]:
        if key in table.content:
            kind = "a move" if player else "a chance event, as it has no player"
            table.fail(key, f"does not apply to {name!r}, which is {kind}")
    each = table.optional_name("each", players)
    if each and each not in roles:
        table.fail("each", f"is {each!r}, which has no number under [counts]")
    sees = _sees(table, player, roles, earlier, everything)
    key = "outcomes" if player is None else "actions"
    names = table.names(key, MAX_VALUES, numbers=True)
    bins = _bins(table, key, names)
    sees = (*sees, by) if by and by not in sees else sees
    ends = _range(table, name, bins)
    values = tuple(table.content.get(key, ())) or bin_names(bins) * (not ends)
    for seen in (earlier[each] for each in sees):
        if seen.range and not seen.bins and seen.player != player:
            problem = "a range; give that step the 'bins' through which others see it"
            table.fail("sees", f"has {seen.name!r}, which is {problem}")
    rename = _renames(table, names)
    column = None if table.is_list("column") else table.optional_name("column")
    logged = rename, column, table.optional_name("row", players), table.flag("required")
    return StepSpec(
        name,
        player,
        sees,
        values,
        bins,
        *logged,
        each,
        by,
        movers,
        table.flag("numbered"),
        ends,
    )


def _movers(
    table: SpecTable,
    players: Sequence[str],
    roles: Collection[str],
    earlier: Mapping[str, StepSpec],
) -> tuple[str | None, tuple[str, ...]]:
    """Returns any step that decides who moves, and the mover for each of its values."""
    by = table.optional_name("player_by")
    meaning = 'from values to players, such as { 1 = "ann" }'
    given = dict(table.pairs("players", meaning))
    if by is None:
        if "players" in table.content:
            table.fail("players", "needs 'player_by', the step that has these values")
        return None, ()
    if table.content.get("player") is not None:
        table.fail("player_by", "takes the place of 'player'; give one of them")
    if roles:
        table.fail("player_by", "does not go with [counts]")
    if by not in earlier:
        table.fail("player_by", f"names {by!r}, not an earlier step{hint(by, earlier)}")
    if earlier[by].range or not (values := earlier[by].vocabulary().names):
        table.fail("player_by", f"names {by!r}, which has to list its values")
    for value in given.keys() - set(values):
        table.fail("players", f"has {value!r}, which is not a value of {by!r}")
    for value in values:
        if given.get(value, value) not in players:
            table.fail(
                "players" if given else "player_by",
                f"gives {given.get(value, value)!r} for the value {value!r} of {by!r}, "
                f"not one of {list(players)}; 'players' maps values to players",
            )
    return by, tuple(given.get(value, value) for value in values)


def _sees(
    table: SpecTable,
    player: str | None,
    roles: Collection[str],
    earlier: Mapping[str, StepSpec],
    everything: Sequence[Any],
) -> tuple[str, ...]:
    owners = {name: step.each or step.player for name, step in earlier.items()}
    hidden = {n: who for n, who in owners.items() if who in roles and who != player}
    if table.content.get("sees") == "all":
        return tuple(name for name in earlier if name not in hidden)
    sees = table.names("sees", MAX_STEPS)
    for seen in sees:
        if seen not in earlier:
            fault = "does not come earlier" if seen in everything else "is no step"
            table.fail("sees", f"names {seen!r}, which {fault}{hint(seen, earlier)}")
        if seen in hidden:
            table.fail(
                "sees",
                f"names {seen!r}, which is private to each member of {hidden[seen]!r}; "
                f"add a public event that sums up what {player!r} learns of it",
            )
    return sees


def _bins(table: SpecTable, key: str, names: Sequence[str]) -> tuple[float, ...]:
    cuts = table.listed("bins", MAX_VALUES - 1, "numbers")
    for cut in cuts:
        is_real = isinstance(cut, numbers.Real) and not isinstance(cut, bool)
        if not (is_real and abs(cut) <= MAX_PAYOFF):
            table.fail("bins", f"must be finite numbers, and has {cut!r:.60}")
    bins = tuple(map(float, cuts))
    if "bins" in table.content and not bins:
        table.fail("bins", "needs at least one point to cut at")
    if any(low >= high for low, high in itertools.pairwise(bins)):
        table.fail("bins", "must rise from each number to the next")
    if bins and len(names) not in (0, len(bins) + 1):
        table.fail(key, f"must name each of the {len(bins) + 1} bins, or be left out")
    for index, name in enumerate(names if bins else ()):
        if is_number(name) and bisect.bisect(bins, float(name)) != index:
            place = bin_names(bins)[index]
            table.fail(key, f"has {name} for the bin {place!r}, and it is not in that")
    return bins


def _range(table: SpecTable, name: str, bins: Sequence[float]) -> tuple[float, ...]:
    if (ends := table.content.get("range")) is None:
        return ()
    if "actions" in table.content:
        table.fail(
            "range", f"of {name!r} takes the place of 'actions'; give one of them"
        )
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2
    if not (
        is_pair
        and all(isinstance(x, numbers.Real) and type(x) is not bool for x in ends)
    ):
        table.fail("range", f"of {name!r} must be two numbers, not {ends!r:.60}")
    if not all(abs(end) <= MAX_PAYOFF for end in ends):
        table.fail("range", f"of {name!r} must have finite ends, not {ends!r:.60}")
    low, high = map(float, ends)
    if high <= low:
        problem = "reversed" if high < low else "empty"
        table.fail("range", f"of {name!r} is {problem}; give [low, high]")
    if high - low <= max(1e-6 * max(abs(low), abs(high)), 1 / MAX_PAYOFF):
        cause = "is under a millionth of its ends' size; shift or scale the number"
        table.fail("range", f"of {name!r} has a width that {cause}")
    if bins and not low < bins[0] <= bins[-1] < high:
        table.fail("bins", f"of {name!r} must lie within its range")
    return low, high


def _renames(table: SpecTable, listed: Sequence[str]) -> tuple[tuple[str, str], ...]:
    pairs = table.pairs("rename", 'of other spellings, such as { In = "in" }')
    pairs = tuple(pair for pair in pairs if pair[0] != pair[1])
    kept = {*listed, *(new for _, new in pairs if new)}
    for old, new in pairs:
        if old in kept:
            table.fail("rename", f"changes {old!r}, which is also one of the values")
        if listed and new and new not in listed and "bins" not in table.content:
            table.fail("rename", f"gives {new!r}, not one of {list(listed[:20])}")
    return pairs


def _payoffs(
    file: SpecTable, players: Sequence[str], steps: Collection[StepSpec]
) -> tuple[str, ...]:
    table = file.inner("payoffs", "with a column for each player")
    table.allow(players)
    columns = tuple(
        f"{p}_payoff" if table.is_list(p) else table.name(p, f"{p}_payoff")
        for p in players
    )
    taken = {loose(step.name) for step in steps if step.column is None}
    for player, column in zip(players, columns, strict=True):
        if loose(column) in taken:
            problem = "which is a step; if it is both, give that step a 'column'"
            table.fail(player, f"names {column!r}, {problem}")
    return columns


def _written_out(
    tables: Sequence[SpecTable], most: int, shares_columns: bool
) -> list[SpecTable]:
    """Returns a table for each step of a play, of which there may be so many.

    Neighbours with the same `repeat` are a round. Step `offer` becomes `offer_1`,
    `offer_2` and so on, and its plain name stands for all of those that come earlier.
    Columns are numbered likewise, unless all rounds share them.
    """
    result: list[SpecTable] = []
    made: dict[str, list[str]] = {}
    for count, neighbours in itertools.groupby(tables, _repeats):
        block = list(neighbours)
        if count and len(result) + count * len(block) > most:
            block[0].fail("repeat", f"makes more than {most} steps, which is the limit")
        made |= {table.name("name"): [] for table in block if count}
        for number, table in itertools.product(range(1, (count or 1) + 1), block):
            content = _numbered(table, number) if count else dict(table.content)
            if count and shares_columns:
                content["column"] = table.content.get("column", table.name("name"))
            content = _resolved(content, made, most)
            result.append(dataclasses.replace(table, content=content))
            if count:
                made[table.name("name")].append(content["name"])
    if len(result) > most:
        result[most].fail("name", f"is past the limit of {most} steps")
    return result


def _repeats(table: SpecTable) -> int | None:
    count = table.content.get("repeat")
    if count is None and isinstance(table.content.get("player"), list | tuple):
        table.fail(
            "player",
            "is a list, which takes turns over the rounds of a step with 'repeat'; for "
            "a mover that an earlier step decides, use 'player_by'",
        )
    if count is not None and not (type(count) is int and count >= 1):
        table.fail("repeat", f"must be a number of rounds, not {count!r:.60}")
    return count


def _numbered(table: SpecTable, number: int) -> dict[str, Any]:
    def filled(text: Any) -> Any:
        return text.replace(ROUND, str(number)) if isinstance(text, str) else text

    content = {key: value for key, value in table.content.items() if key != "repeat"}
    for key in {"name", "column"} & set(content):
        texts = (
            table.names(key, MAX_MEMBERS) if table.is_list(key) else [table.name(key)]
        )
        names = [filled(text if ROUND in text else f"{text}_{ROUND}") for text in texts]
        content[key] = names if table.is_list(key) else names[0]
    if isinstance(turns := content.get("player"), list | tuple):
        if not turns:
            table.fail("player", "must name at least one player")
        content["player"] = turns[(number - 1) % len(turns)]
    if isinstance(content.get("sees"), list | tuple):
        content["sees"] = list(map(filled, content["sees"]))
    if "player_by" in content:
        content["player_by"] = filled(content["player_by"])
    return content


def _resolved(
    content: dict[str, Any], made: Mapping[str, list[str]], most: int
) -> dict[str, Any]:
    """Puts in the steps that the plain names of repeated ones stand for."""

    def steps(name: Any) -> list[Any]:
        return made.get(name.strip(), [name]) if isinstance(name, str) else [name]

    sees = content.get("sees")
    if made and isinstance(sees, list | tuple) and len(sees) <= most:
        every = {repr(step): step for name in sees for step in steps(name)}
        content["sees"] = list(every.values())
    if "player_by" in content and (earlier := steps(content["player_by"])):
        content["player_by"] = earlier[-1]
    return content
