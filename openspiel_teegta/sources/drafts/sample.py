"""A log's first rows, as text."""

import contextlib
import re

from ...core.errors import InputError
from ..logs.chunk import Column
from ..logs.numbers import NUMERIC
from ..logs.sources import LogTable, read_log
from ..logs.summaries import LAST_ROWS, is_summary_word
from ..logs.wanted import Wanted
from ..steps.names import name_of
from ..steps.spec import ROUND

LogSample = dict[str, list[str]]
"""Each column's cells by their names, which are "" where there is no value."""

# A longer sample shows rarer values, and makes the guess slower.
_ROWS, _MOST_CELLS = 5000, 2_000_000
_OTREE = re.compile(r"(.+)\.(\d+)\.((?:player|group|subsession)\..+)")


def read_sample(log: str) -> LogSample:
    """Returns a log's first rows. oTree's rounds come one below the other."""
    sample = _without_totals(read_log(log, 1, Wanted(), _first_rows)[0])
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


def _without_totals(sample: LogSample) -> LogSample:
    """Drops last rows that start with a word for a total, which no other row has."""
    for _ in range(LAST_ROWS):
        filled = [cells for cells in sample.values() if cells[-1]]
        if not (filled and len(filled[0]) > 2 and is_summary_word(filled[0][-1])):
            break
        if filled[0].count(filled[0][-1]) > 1:
            break
        sample = {name: cells[:-1] for name, cells in sample.items()}
    return sample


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
