"""The first rows of a log, with all of its columns."""

import contextlib
import re
from collections.abc import Sequence

from ...core.errors import InputError
from ..steps.names import MISSING, is_number, name_of
from ..steps.spec import ROUND
from .chunk import Column
from .numbers import NUMERIC
from .sources import LogTable, read_log
from .wanted import Wanted

LogSample = dict[str, list[str]]
"""Each column's cells by their names, which are "" where there is no value."""

# A longer sample shows rarer values, and makes the guess slower.
_ROWS, _MOST_CELLS = 5000, 2_000_000
_OTREE = re.compile(r"(.+)\.(\d+)\.((?:player|group|subsession)\..+)")


def read_sample(log: str) -> LogSample:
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


def numbers_of(cells: Sequence[str]) -> list[float]:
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
