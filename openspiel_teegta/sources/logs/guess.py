"""Guesses a structure from a log's first rows and the names of its columns."""

import collections
import contextlib
import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.errors import InputError
from ..steps.names import MISSING, is_number, loose, name_of
from ..steps.spec import ROUND, LogSpec, Spec, StepSpec
from .chunk import Column
from .numbers import NUMERIC
from .sources import LogTable, read_log
from .wanted import Wanted

# Numbers with more values are binned, which loses detail and keeps the tree small.
_MOST_VALUES = 12
_MOST_STEPS, _MOST_SEATS = 30, 12
LogSample = dict[str, list[str]]
"""Each column's cells by their names, which are "" where there is no value."""

# A longer sample shows rarer values, and makes the guess slower.
_ROWS, _MOST_CELLS = 5000, 2_000_000
_OTREE = re.compile(r"(.+)\.(\d+)\.((?:player|group|subsession)\..+)")


def _words(*words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^|_)(?:{'|'.join(words)})(?:s|\d*)(?:_|$)")


_PAYOFF = _words("payoff|profit|score|reward|utility|point|earning|return|gain|pay")
_RUNNING = _words("total|cumulative|cum|other|opponent|partner|per|difference")
_PLAY = _words(
    "session|treatment|period|round|match|game|play|group|pair|interaction|trial",
    "episode|repetition|run|id_in_subsession",
)
_SEAT = _words("seat|player|role|position|side|type|id_in_group")
_LABEL = _words(
    "id|index|subject|participant|name|code|label|time|timestamp|date|note|comment",
    "table|seed|unnamed:",
)
_EVENT = _words(
    "event|chance|signal|state|weather|type|value|card|nature|shock|draw|demand|cost"
)


@dataclasses.dataclass(frozen=True)
class Guess:
    """A structure, with each step's values so far and the columns that it omits."""

    spec: Spec
    values: Sequence[Sequence[str]]
    unused: Sequence[str]


def guess(log: str) -> Guess:
    """Returns a structure that fits a log, as far as its first rows show."""
    sample = _read_sample(log)
    payoffs = _payoff_columns(sample)
    if not payoffs:
        raise InputError(
            f"{log}: no column has just numbers, so none can be a payoff; the columns "
            f"are {list(sample)[:30]}. For cells that hold lists, see docs/roles.md"
        )
    layout, seats, players = _layout(sample, payoffs)
    if layout.play:
        payoffs = payoffs[:1] * len(players)
    else:
        players = _distinct([_player_of(c, n) for n, c in enumerate(payoffs, 1)])
    taken = {*payoffs, *layout.play, layout.player}
    columns = [c for c in sample if c not in taken and _is_step(c, sample[c])]
    if {"Interaction index", "Player name"} <= set(sample):
        columns = ["Player name"]  # Axelrod's other columns follow from the strategies.
    if not (columns := columns[:_MOST_STEPS]):
        problem = "no column beside the payoffs looks like a move"
        raise InputError(f"{log}: {problem}; the columns are {list(sample)[:30]}")
    if len(players) == 1 and sum(not _EVENT.search(_short(c)) for c in columns) > 1:
        players, payoffs = ["first", "second"], [payoffs[0], f"-{payoffs[0]}"]
    steps, values = _steps(sample, columns, players, layout, seats)
    spec = Spec("", tuple(players), steps, tuple(payoffs), log=layout)
    return Guess(spec, values, [c for c in sample if c not in {*taken, *columns}])


def _short(column: str) -> str:
    """Returns the words of a column's name, without oTree's prefixes."""
    last = re.sub(r"^(.*\.)?(player|group|subsession|participant|zTree)\.", "", column)
    return loose(re.sub(r"(?<=[a-z])(?=[A-Z])|\.", "_", last))


def _payoff_columns(sample: LogSample) -> list[str]:
    numeric = [name for name, cells in sample.items() if _numbers_of(cells)]
    named = [name for name in numeric if _PAYOFF.search(_short(name))]
    own = [name for name in named if not _RUNNING.search(_short(name))]
    if named:
        own = [name for name in own if not name.startswith("participant.")] or own
        return (own or named)[:_MOST_SEATS]
    last = list(sample)[-2:]
    return [name for name in last if name in numeric] or numeric[-1:]


def _player_of(column: str, number: int) -> str:
    name = _PAYOFF.sub("_", _short(column)).strip("_-")
    return name if name and not name.isdigit() else f"player {number}"


def _distinct(names: Sequence[str]) -> list[str]:
    uses = collections.Counter(map(loose, names))
    return [n if uses[loose(n)] == 1 else f"{n} {i}" for i, n in enumerate(names, 1)]


def _layout(
    sample: LogSample, payoffs: list[str]
) -> tuple[LogSpec, list[int], list[str]]:
    """Returns the layout, and for several rows a play each row's seat and the names."""
    keys = [
        name
        for name, cells in sample.items()
        if _PLAY.search(_short(name)) and name not in payoffs
        if sum(map(bool, cells)) > len(cells) / 2
        if not re.search(r"id_in_(group|session)|^session\.(?!code)", name)
        if not (ROUND in name and "round_number" in name)
    ]
    plays = list(zip(*(sample[name] for name in keys), strict=True))
    sizes = collections.Counter(collections.Counter(plays).values())
    size = sizes.most_common(1)[0][0] if plays else 1
    rounds = 1
    if any(ROUND in name for name in keys):
        # The rounds stand one below the other here, with the same keys.
        seat = next((n for n in sample if n.endswith("id_in_group")), keys[0])
        rounds = size // (size := len(set(sample[seat]) - {""}))
    if not 2 <= size <= _MOST_SEATS:
        return LogSpec(), [], []
    columns = sorted(sample, key=lambda name: not _SEAT.search(_short(name)))
    for name in (name for name in columns if name not in {*keys, *payoffs}):
        values = sorted(set(sample[name]) - {""}, key=lambda value: (len(value), value))
        rows = collections.Counter(zip(plays, sample[name], strict=True))
        unique = sum(n <= rounds for n in rows.values())
        if len(values) == size and unique > 0.9 * len(rows):
            names = _distinct([f"player {v}" if v.isdigit() else v for v in values])
            seats = [values.index(v) if v else -1 for v in sample[name]]
            layout = LogSpec(tuple(keys), name, tuple(zip(values, names, strict=True)))
            return layout, seats, names
    if len(payoffs) > 1:
        return LogSpec(), [], []
    met: collections.Counter[tuple[str, ...]] = collections.Counter()
    seats = []
    for play in plays:
        seats.append(met[play] % size)
        met[play] += 1
    return LogSpec(tuple(keys)), seats, [f"player {n + 1}" for n in range(size)]


def _is_step(column: str, cells: Sequence[str]) -> bool:
    short, values = _short(column), set(cells) - {""}
    is_other = any(each.search(short) for each in (_LABEL, _PLAY, _PAYOFF, _RUNNING))
    if is_other or column.startswith(("participant.", "session.")) or short == "role":
        return False
    is_varied = len(values) > 1 or (values and not all(cells))
    return bool(is_varied and (len(values) <= 4 * _MOST_VALUES or _numbers_of(cells)))


def _steps(
    sample: LogSample,
    columns: Sequence[str],
    players: Sequence[str],
    layout: LogSpec,
    seats: Sequence[int],
) -> tuple[tuple[StepSpec, ...], list[list[str]]]:
    steps: dict[StepSpec, list[str]] = {}
    for column in columns:
        earlier, short = dict(steps), _short(column)
        moves = sum(step.player is not None for step in steps)
        named = [player for player in players if f"_{loose(player)}_" in f"_{short}_"]
        mover = named[0] if named else players[moves % len(players)]
        parts = list(_parts(sample, column, players, layout, seats))
        for owner, cells in parts:
            name = short if "." in column else column
            name = f"{owner} {name}" if len(parts) > 1 else name
            while loose(name) in (loose(step.name) for step in steps):
                name += "'"
            player = None if _EVENT.search(short) else owner or mover
            sees = (
                step.name
                for step, before in earlier.items()
                if player not in (None, step.player) and step.row in (None, player)
                if step.player is None or (not owner and _follows(before, cells))
            )
            rename = tuple((v, "") for v in sorted(set(cells)) if MISSING.fullmatch(v))
            source = None if name == column else column
            bins, row = _bins(cells), None if player else owner
            step = StepSpec(name, player, tuple(sees), (), bins, rename, source, row)
            steps[step] = cells
    return tuple(steps), [sorted(set(cells) - {""}) for cells in steps.values()]


def _follows(before: Sequence[str], cells: Sequence[str]) -> bool:
    """Returns whether a move seems to depend on an earlier one."""
    from scipy.stats import contingency

    if len(before) != len(cells) or not all(cells):
        return True
    kinds = []
    for column in (before, cells):
        numbers = _numbers_of(column) if all(column) else []
        is_many = len(numbers) == len(column) and len(set(numbers)) > 4
        kinds.append(np.greater(numbers, np.median(numbers)) if is_many else column)
    counts = contingency.crosstab(*kinds).count
    return contingency.chi2_contingency(counts).pvalue < 0.01


def _parts(
    sample: LogSample,
    column: str,
    players: Sequence[str],
    layout: LogSpec,
    seats: Sequence[int],
) -> Iterator[tuple[str | None, list[str]]]:
    """Yields a column's cells for each player who has its own, or else all at once."""
    cells = sample[column]
    if not layout.play or re.search(r"(^|\.)(group|subsession)\.", column):
        yield None, cells
        return
    own = [
        (player, [cell for cell, at in zip(cells, seats, strict=True) if at == seat])
        for seat, player in enumerate(players)
    ]
    plays = list(zip(*(sample[name] for name in layout.play), strict=True))
    is_shared = len(set(zip(plays, cells, strict=True))) == len(set(plays))
    yield from [(None, cells)] if is_shared else (each for each in own if any(each[1]))


def _bins(cells: Sequence[str]) -> tuple[float, ...]:
    """Returns rounded quartiles of a column that has many different numbers."""
    if len(set(numbers := _numbers_of(cells))) <= _MOST_VALUES:
        return ()
    cuts = np.quantile(numbers, [0.25, 0.5, 0.75])
    digits = 1 - int(np.floor(np.log10(np.ptp(numbers) / 4)))
    return tuple(sorted({round(float(cut), digits) for cut in cuts}))


def _read_sample(log: str) -> LogSample:
    """Returns a log's first rows. oTree's rounds come one below the other."""
    sample = read_log(log, 1, Wanted(), _first_rows)[0]
    parts = [match for match in map(_OTREE.fullmatch, sample) if match]
    if not parts:
        return sample
    # Of several apps, the game is likely the largest whose payoffs vary.
    apps = [match[1] for match in parts]
    payoffs = (match for match in parts if match[3] == "player.payoff")
    paying = {match[1] for match in payoffs if len({*sample[match[0]]} - {""}) > 1}
    app = max(dict.fromkeys(apps), key=lambda name: (name in paying, apps.count(name)))
    rounds = dict.fromkeys(match[2] for match in parts if match[1] == app)
    blank = [""] * len(next(iter(sample.values())))
    stacked = {"session.code": sample.get("session.code", blank) * len(rounds)}
    for field in dict.fromkeys(match[3] for match in parts if match[1] == app):
        each = (sample.get(f"{app}.{number}.{field}", blank) for number in rounds)
        stacked[f"{app}.{ROUND}.{field}"] = [cell for cells in each for cell in cells]
    played = [any(row[1:]) for row in zip(*stacked.values(), strict=True)]
    return {
        name: [cell for cell, is_kept in zip(cells, played, strict=True) if is_kept]
        for name, cells in stacked.items()
    }


def _numbers_of(cells: Sequence[str]) -> list[float]:
    """Returns a column's numbers, or none if it has anything else."""
    values = [cell for cell in cells if cell and not MISSING.fullmatch(cell)]
    return list(map(float, values)) if all(map(is_number, values)) else []


def _first_rows(table: LogTable) -> LogSample:
    sample: LogSample = {}
    size = 0
    for chunk in table.chunks:
        count = min(len(chunk.lines), _ROWS - size)
        table.numbers.learn(chunk.columns.values(), chunk.delimiter)
        for (name, _), cells in chunk.columns.items():
            values, codes = Column(name, cells, chunk.lines).coded()
            used = codes[:count].tolist()
            names = {code: _name(values[code], table) for code in set(used)}
            sample.setdefault(name, [""] * size).extend(map(names.__getitem__, used))
        size += count
        for column in sample.values():
            column += [""] * (size - len(column))
        if size == _ROWS or size * len(sample) > _MOST_CELLS:
            break
    if not size or not sample:
        raise InputError("the log has no plays")
    return sample


def _name(cell: object, table: LogTable) -> str:
    with contextlib.suppress(InputError):
        if isinstance(cell, str) and "," in cell and NUMERIC.fullmatch(cell.strip()):
            cell = table.numbers.number(cell)
    with contextlib.suppress(InputError):
        return name_of(cell)
    return ""
