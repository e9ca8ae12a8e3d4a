"""Recognises a table of matches: two columns with the same names, and a result."""

import collections
import dataclasses
import itertools
import operator
import warnings
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ...core.errors import InputError, listed
from ..steps.names import MAX_VALUES, has_running_numbers, unnumbered, words_of
from ..steps.spec import LogSpec
from ..steps.table import UNANSWERED
from . import columns as kinds
from .outline import Guess, step_for
from .sample import LogSample
from .winners import ROLE, Winners, league_spec

SIDES = [
    pair.split("/")
    for pair in (
        *(
            "a/b",
            "1/2",
            "0/1",
            "x/y",
            "x/o",
            "r/b",
            "one/two",
            "first/second",
            "left/right",
        ),
        *("white/black", "red/blue", "home/away", "home/visitor", "winner/loser"),
        *("player/opponent", "/opponent", "/opp"),
    )
]
_NUMBERED = ("id", "team", "agent", "model", "bot")
_MOST_COLUMNS = 40
# An event multiplies the pairs. It is drafted if this share of them then have plays.
_DENSE = 0.9
_Pair = tuple[str, str]


def guess_matches(sample: LogSample) -> Guess | None:
    """Returns one role of two members, if the log has a column for each."""
    twins = list(_twins(list(sample)))
    for sides in _sides(sample, twins):
        cells = [_names(sample[side]) for side in sides]
        winners, names = Winners(sample, sides, twins), set(itertools.chain(*cells))
        found, is_shared = next(iter(winners.likely), None), kinds.overlap(*cells)
        if not (found and winners.is_sure):
            is_paid = any(map(kinds.PAYOFF, sample)) and not found
            is_asked = len(names) > 2 or any(map(kinds.RESULT, sample))
            if not (sides in twins and is_shared and is_asked) or is_paid:
                continue
        elif not kinds.are_symmetric(list(zip(*cells, strict=True)), found.payoffs) or (
            not is_shared and (len(found.columns) > 1 or kinds.MOVE(sides[0]))
        ):
            continue
        others = (
            c for c in sample if c not in {*sides, *(found.columns if found else ())}
        )
        if kinds.MOVE(sides[0]) and any(map(kinds.MOVE, others)):
            continue  # A game with further moves.
        _check(sample, sides, names)
        return _guess(sample, sides, winners)
    return None


def _check(sample: LogSample, sides: _Pair, names: set[str]) -> None:
    if len(names) > MAX_VALUES:
        raise InputError(
            f"{listed(sides)} have more than {MAX_VALUES:,} names, which is the limit "
            "for a league; keep the matches of those who play most"
        )
    for column in sample if "winner" in words_of(sides[0]) else ():
        if set(words_of(column)) - {"is"} in ({"draw"}, {"tie"}):
            raise InputError(
                f"{column!r} marks ties, which {listed(sides)} alone would take for "
                "wins; add a column with the first side's score, of 1 or 0.5"
            )
    pairs = collections.Counter(zip(*map(sample.__getitem__, sides), strict=True))
    is_mirrored = all(pairs[other, one] == n for (one, other), n in pairs.items())
    if is_mirrored and sides[1].lower().startswith("opp"):
        warnings.warn(
            "every pair is there as often from either side. If each match has two "
            "rows, delete one of them, or the intervals will be too narrow",
            stacklevel=1,
        )


def _twins(columns: Sequence[str]) -> Iterator[_Pair]:
    """Yields the pairs whose names differ in just the word for a side."""
    words = {column: words_of(column) for column in columns}
    for first, second in SIDES:
        stems = [
            {
                tuple(
                    w
                    for w in own
                    if w not in (side, "player", *_NUMBERED * (not first))
                ): column
                for column, own in words.items()
                if side in own or not side
            }
            for side in (first, second)
        ]
        yield from ((c, stems[1][s]) for s, c in stems[0].items() if s in stems[1])


def _sides(sample: LogSample, twins: Sequence[_Pair]) -> list[_Pair]:
    """Returns the pairs that may have the agents, the likeliest first."""
    texts = [c for c in sample if not kinds.numbers_of(sample[c])][:_MOST_COLUMNS]
    named = [
        pair
        for pair in twins
        if set(pair) <= set(texts)
        or set(words_of(pair[0])) <= {*_NUMBERED, *itertools.chain(*SIDES)}
    ]
    named.sort(key=lambda pair: (pair[0] not in texts, -len(set(sample[pair[0]]))))
    others = itertools.combinations([c for c in texts if not kinds.RESULT(c)], 2)
    return [
        pair
        for pair in dict.fromkeys([*named, *others])
        if all(sum(map(bool, sample[c])) > 0.9 * len(sample[c]) for c in pair)
        if pair in named or kinds.overlap(*(_names(sample[column]) for column in pair))
    ]


def _names(cells: list[str]) -> list[str]:
    return list(map(unnumbered, cells)) if has_running_numbers(cells) else cells


def _guess(sample: LogSample, sides: _Pair, winners: Winners) -> Guess:
    spec, question = league_spec(sides, [UNANSWERED], 1.0, LogSpec()), ""
    if winners.is_sure:
        found, cells = winners.likely[0], sample[sides[0]] + sample[sides[1]]
        skips = not (np.isfinite(found.payoffs).all() and all(cells))
        log = dataclasses.replace(found.log, skip_incomplete=skips)
        is_own = any(map(operator.eq, *map(sample.__getitem__, sides)))
        if found.total is None and not is_own and len(set(cells)) > 2:
            log = dataclasses.replace(log, higher_wins=cast(bool, UNANSWERED))
            question = "Does only who has more count (true), or each side's own payoff?"
        spec = league_spec(sides, found.columns, found.total, log)
    else:
        offered = [
            c[0] if len(c) == 1 else [*c] for c in (r.columns for r in winners.likely)
        ]
        offered = offered or [column for column in sample if column not in sides]
        question = (
            f"Which column says who has won, of {offered[:20]}? A number there is the "
            f"payoff of {sides[0]!r}, from 0 to 1. Other values need results under "
            f"[log], and two scores need higher_wins = true. "
            + " ".join(winners.doubts[:1])
        ).strip()
    cells = sample[sides[0]] + sample[sides[1]]
    step, names = step_for(ROLE, ROLE, ROLE, cells, has_names=True)
    steps, values = [dataclasses.replace(step, required=True)], {ROLE: names}
    pairs = list(
        map(frozenset, zip(*(_names(sample[side]) for side in sides), strict=True))
    )
    settings = [c for c in sample if kinds.SETTING(c) and len(set(sample[c])) > 1]
    for column in settings[:1]:
        count, own = len(set(sample[column])), sample[column]
        met = len(set(zip(pairs, own, strict=True)))
        if (
            all(own)
            and count <= kinds.MOST_VALUES
            and met >= _DENSE * count * len(set(pairs))
        ):
            event, values[column] = step_for(column, column, None, own, has_names=True)
            steps, settings = [event, *steps], settings[1:]
    spec = dataclasses.replace(spec, steps=tuple(steps))
    return Guess(spec, values, question=question, settings=settings)
