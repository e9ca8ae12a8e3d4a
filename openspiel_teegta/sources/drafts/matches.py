"""Recognises a table of matches: two columns with the same names, and a result."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.errors import InputError, listed
from ...core.scales import common_sum
from ..logs.chunk import Column
from ..logs.numbers import NumberReader
from ..logs.payoffs import PayoffReader
from ..steps.names import MAX_VALUES, has_running_numbers, unnumbered, words_of
from ..steps.spec import LogSpec, Spec
from ..steps.table import UNANSWERED
from . import columns as kinds
from .outline import Guess, step_for
from .sample import LogSample

ROLE = "agent"
SIDES = [
    pair.split("/")
    for pair in (
        *("a/b", "1/2", "0/1", "x/y", "one/two", "first/second", "left/right"),
        *("white/black", "red/blue", "home/away", "home/visitor", "winner/loser"),
        *("player/opponent", "/opponent", "/opp"),
    )
]
_GOALS = kinds.Words("goal winner win won run set")
_SPORT = kinds.Words("team home away visitor white")
_NUMBERED = ("id", "team", "agent", "model", "bot")
_MOST_COLUMNS = 40
# An event multiplies the pairs. It is drafted if this share of them then have plays.
_DENSE = 0.9
_Pair = tuple[str, str]


@dataclasses.dataclass(frozen=True, eq=False)
class _Result:
    """A way to read who has won: its columns, its payoffs (n, 2), and its keys."""

    columns: tuple[str, ...]
    payoffs: np.ndarray
    total: float | None = 1.0
    log: LogSpec = dataclasses.field(default_factory=LogSpec)


def guess_matches(sample: LogSample) -> Guess | None:
    """Returns one role of two members, if the log has a column for each."""
    twins = list(_twins(list(sample)))
    for sides in _sides(sample, twins):
        is_twin, cells = sides in twins, [_names(sample[side]) for side in sides]
        results = list(_results(sample, sides, twins if is_twin else None))
        names = set(itertools.chain(*cells))
        may_ask = is_twin and len(names) > 2 and not any(map(kinds.PAYOFF, sample))
        if not (results or may_ask):
            continue
        moves = list(zip(*cells, strict=True))
        if results and not kinds.are_symmetric(moves, results[0].payoffs):
            continue
        used = {*sides, *(results[0].columns if results else ())}
        if any(kinds.MOVE(c) for c in sample if c not in used) and kinds.MOVE(sides[0]):
            continue  # A game with further moves.
        if len(names) > MAX_VALUES:
            raise InputError(
                f"{listed(sides)} have more than {MAX_VALUES:,} names, which is the "
                "limit for a league; keep the matches of those who play most"
            )
        return _guess(sample, sides, results)
    return None


def _twins(columns: Sequence[str]) -> Iterator[_Pair]:
    """Yields the pairs whose names differ in just the word for a side."""
    words = {column: words_of(column) for column in columns}
    for first, second in SIDES:
        stems = [
            {
                tuple(w for w in own if w not in (side, "player")): column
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
        if kinds.overlap(*(_names(sample[column]) for column in pair))
    ]


def _names(cells: list[str]) -> list[str]:
    return list(map(unnumbered, cells)) if has_running_numbers(cells) else cells


def _results(
    sample: LogSample, sides: _Pair, twins: Sequence[_Pair] | None
) -> Iterator[_Result]:
    """Yields the likeliest ways to read the result. More than one is a doubt."""
    is_sorted = "winner" in words_of(sides[0])
    singles = sides[:1] if is_sorted else [c for c in sample if c not in sides]
    singles = [c for c in singles if twins is not None or kinds.RESULT(c)]
    worded = [r for c in singles if (r := _worded(sample, sides, c, twins is None))]
    if worded or twins is None:
        yield from [each for each in worded if kinds.RESULT(each.columns[0])] or worded
        return
    numeric = [c for c in singles if kinds.numbers_of(sample[c])]
    numeric = [c for c in numeric if kinds.PAYOFF(c) or kinds.RESULT(c)]
    pairs = [pair for pair in twins if set(pair) <= set(numeric)]
    for pair in [pair for pair in pairs if kinds.PAYOFF(pair[0])][:1] or pairs[:1]:
        payoffs = np.column_stack([kinds.floats(sample[column]) for column in pair])
        total = common_sum(payoffs[np.isfinite(payoffs).all(axis=1)])
        if total is None and (_GOALS(pair[0]) or _SPORT(sides[0])):
            leads = np.sign(payoffs - payoffs[:, ::-1])
            yield _Result(pair, (1 + leads) / 2, log=LogSpec(higher_wins=True))
        else:
            yield _Result(pair, payoffs, total)
    for column in () if pairs else numeric:
        if found := _numbered(column, kinds.floats(sample[column])):
            yield found


def _worded(
    sample: LogSample, sides: _Pair, column: str, by_name: bool
) -> _Result | None:
    """Returns a column as the result, if `fit` would read it so."""
    cells, lines = sample[column], np.arange(len(sample[column]))
    halves = sorted(set(cells) & {"1/2", "½", "="})
    if halves and set(cells) <= {"", "0", "1", *halves}:
        first = np.where(np.isin(cells, halves), 0.5, kinds.floats(cells))
        log = LogSpec(results=tuple((half, 0.5) for half in halves))
        return _Result((column,), np.column_stack([first, 1 - first]), log=log)
    reader = PayoffReader(_spec(sides, (column,), 1.0, LogSpec()), NumberReader())
    own = [Column(name, sample[name], lines) for name in (column, *sides)]
    try:
        first = reader.read(own[0], own[1:])
    except InputError:
        return None
    if reader.kind(column) not in ("names", "names" if by_name else "words"):
        return None
    is_decided = np.isin(first, (0, 1)).any() and np.isfinite(first).mean() > 0.5
    return (
        _Result((column,), np.column_stack([first, 1 - first])) if is_decided else None
    )


def _numbered(column: str, first: np.ndarray) -> _Result | None:
    """Returns a column of numbers as the first's payoff, unless that is in doubt."""
    values, log, total = set(first[np.isfinite(first)].tolist()), LogSpec(), 1.0
    if "winner" in words_of(column) and len(words_of(column)) == 1:
        if values - {0} != {1, 2}:
            return None  # With 0 and 1, it may number the sides or say yes and no.
        log = LogSpec(results=(("1", 1.0), ("2", 0.0), ("0", 0.5)))
        first = np.select([first == 1, first == 2, first == 0], [1, 0, 0.5], np.nan)
    elif min(values) < 0:
        total = 0.0
    elif max(values) > 1:
        return None
    return _Result((column,), np.column_stack([first, total - first]), total, log)


def _spec(sides: _Pair, paid: Sequence[str], total: float | None, log: LogSpec) -> Spec:
    step = step_for(ROLE, ROLE, ROLE, [])[0]
    payoff = paid[0] if len(paid) == 1 else f"{ROLE}_payoff"
    members = [(ROLE, sides), *[(payoff, tuple(paid))] * (len(paid) > 1)]
    log = dataclasses.replace(log, members=tuple(members))
    return Spec("", (ROLE,), (step,), (payoff,), (), log, ((ROLE, 2),), total)


def _guess(sample: LogSample, sides: _Pair, results: Sequence[_Result]) -> Guess:
    spec, question = _spec(sides, [UNANSWERED], 1.0, LogSpec()), ""
    if len(results) == 1:
        (found,) = results
        skips = not (
            np.isfinite(found.payoffs).all()
            and all(sample[sides[0]] + sample[sides[1]])
        )
        log = dataclasses.replace(found.log, skip_incomplete=skips)
        spec = _spec(sides, found.columns, found.total, log)
    else:
        offered = [each.columns[0] for each in results] or [
            c for c in sample if c not in sides
        ]
        question = (
            f"Which column says who has won, of {offered[:20]}? A number there is the "
            f"payoff of {sides[0]!r}. Other values need results under [log]."
        )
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
