"""Guesses a structure from a log's first rows and the names of its columns."""

import collections
import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...core.errors import InputError
from ...core.scales import common_sum
from ..logs.payoffs import score_of, side_words
from ..steps.names import MAX_VALUES, loose, words_of
from ..steps.spec import ROUND, LogSpec, Spec, StepSpec
from ..steps.table import UNANSWERED
from . import columns as kinds
from .matches import SIDES, guess_matches
from .outline import Guess, step_for
from .sample import LogSample, read_sample
from .turns import guess_turns
from .winners import GOALS, ROLE, SPORT

_MOST_STEPS, _MOST_SEATS = 30, 12
_DEFENDER = kinds.Words("keeper goalkeeper goalie gk defender defen[cs]e")
_Steps = dict[StepSpec, list[str]]
"""Each step with its cells."""


def guess(log: str) -> Guess:
    """Returns a structure that fits a log, as far as its first rows show."""
    sample = read_sample(log)
    try:
        found = _guess(sample)
    except InputError as error:
        raise InputError(f"{log}: {error}") from None
    layout = found.spec.log
    used = {
        c.removeprefix("-") for n in found.spec.columns for c in layout.columns_of(n)
    }
    used |= {*layout.play, layout.player or "", layout.turn or ""}
    return dataclasses.replace(found, unused=[c for c in sample if c not in used])


def _guess(sample: LogSample) -> Guess:
    payoffs, offered = _payoff_columns(sample)
    keys = _play_columns(sample, payoffs)
    owners = _distinct([_player_of(c, n) for n, c in enumerate(payoffs, 1)])
    if payoffs and (found := guess_turns(sample, keys, payoffs, owners)):
        return found
    layout, seats, players = _layout(sample, keys, payoffs)
    # A row for each player may name the opponent too.
    has_opponents = any(map(kinds.RUNNING, sample)) and layout.play
    if not has_opponents and (found := guess_matches(sample)):
        return found
    taken = {*payoffs, *layout.play, layout.player or ""}
    paid = [kinds.floats(sample[column]) for column in payoffs or offered]
    columns = kinds.step_columns(sample, {*taken, *offered}, paid or [np.zeros(0)])
    if layout.play and (
        not columns or {"Interaction index", "Player name"} <= set(sample)
    ):
        # Axelrod's other columns follow from the strategies.
        columns = _name_columns(sample, taken)[:1] or columns
    columns = (columns or offered[:-2] or offered[:-1])[:_MOST_STEPS]
    if not (payoffs or offered):
        payoffs = _winner_columns(sample, columns)[:1]
    if not (columns and (payoffs or offered)):
        problem = "beside the payoffs looks like a move"
        if not (payoffs or offered):
            problem = "has just numbers, or says who has won, so none can be a payoff"
        raise InputError(
            f"no column {problem}; the columns are {list(sample)[:30]}. For cells that "
            "hold lists, see docs/roles.md"
        )
    moves = [column for column in columns if not kinds.EVENT(column)]
    question = (
        "" if payoffs else f"Which column has each player's payoff, of {offered[:20]}?"
    )
    payoffs = payoffs or [UNANSWERED]
    if layout.play:
        payoffs = payoffs[:1] * len(players)
    elif len(payoffs) == 1 and len(moves) > 1:
        players = _movers(moves)
        payoffs = [payoffs[0], UNANSWERED if question else f"-{payoffs[0]}"]
        is_seconds = players[1] in words_of(payoffs[0]) or _DEFENDER(players[0])
        payoffs = payoffs[::-1] if is_seconds else payoffs
    else:
        players = owners or ["player"]
    steps = _steps(sample, columns, players, layout, seats)
    spec = Spec("", tuple(players), tuple(steps), tuple(payoffs), log=layout)
    if layout.play and not question and (found := _as_role(sample, spec, steps, seats)):
        return found
    values = {s.name: step_for("", "", None, cells)[1] for s, cells in steps.items()}
    return Guess(spec, values, question=question)


def _payoff_columns(sample: LogSample) -> tuple[list[str], list[str]]:
    """Returns the payoffs' columns, or where it cannot tell, those that may be."""
    numeric = [
        name
        for name, cells in sample.items()
        if (kinds.numbers_of(cells) or _is_spoilt(name, cells))
        and not kinds.is_label(name, cells)
    ]
    for words in (kinds.PAYOFF, kinds.RESULT):
        named = list(filter(words, numeric))
        own = [name for name in named if not kinds.RUNNING(name)] or named
        own = [name for name in own if not name.startswith("participant.")] or own
        # Players' columns have the same word for a payoff, and differ in another.
        groups = collections.defaultdict[str, list[str]](list)
        for name in own:
            word = words.pattern.search(kinds.short(name))
            groups[re.sub(r"[\d_]|s_?$", "", word[0]) if word else ""].append(name)
        is_each = all(_player_of(name, 0) != "player 0" for name in own)
        if len(groups) > 1 and not (is_each and len(own) == len(groups)):
            sizes = sorted(map(len, groups.values()))
            largest = max(groups.values(), key=len) if sizes[-1] > sizes[-2] else []
            if not (own := groups.get("payoff") or largest):
                return [], named
        if own:
            return own[:_MOST_SEATS], []
    others = (kinds.MOVE, kinds.EVENT, kinds.PLAY, kinds.TURN, kinds.SEAT)
    left = [name for name in numeric if not any(each(name) for each in others)]
    texts = kinds.step_columns(sample, set(left), [np.zeros(0)])
    if len(left) == 1 or (len(left) == 2 <= len(texts)):
        return left, []
    return [], left or [n for n in numeric if kinds.EVENT(n) or kinds.MOVE(n)][-2:]


def _is_spoilt(column: str, cells: Sequence[str]) -> bool:
    """A payoff with a stray word stays one, so that `fit` names the cell."""
    return bool(kinds.PAYOFF(column) and np.isfinite(kinds.floats(cells)).mean() > 0.9)


def _winner_columns(sample: LogSample, moves: Sequence[str]) -> list[str]:
    sides = side_words(moves[:1], moves[1:2])

    def says_who_won(cells: Sequence[str]) -> bool:
        try:
            return bool(np.isin([score_of(c, sides) for c in set(cells)], (0, 1)).any())
        except InputError:
            return False

    return [c for c in sample if kinds.RESULT(c) and says_who_won(sample[c])]


def _name_columns(sample: LogSample, taken: set[str]) -> list[str]:
    """Returns those that may name the agent of a row."""
    return [
        column
        for column, cells in sample.items()
        if kinds.NAME(column) and not (kinds.RUNNING(column) or column in taken)
        if not kinds.numbers_of(cells) and 1 < len(set(cells)) <= MAX_VALUES
    ]


def _player_of(column: str, number: int) -> str:
    name = kinds.short(column)
    name = kinds.RESULT.pattern.sub("_", kinds.PAYOFF.pattern.sub("_", name)).strip(
        "_-"
    )
    return name if name and not name.isdigit() else f"player {number}"


def _movers(moves: Sequence[str]) -> list[str]:
    """Returns two names: the words in which two moves differ, as in kicker_side."""
    one, other = (words_of(kinds.short(column)) for column in moves[:2])
    names = [
        "_".join(w for w in a if w not in b) for a, b in ((one, other), (other, one))
    ]
    is_named = set(one) & set(other) and all(name.isalpha() for name in names)
    return names if is_named else ["first", "second"]


def _distinct(names: Sequence[str]) -> list[str]:
    uses = collections.Counter(map(loose, names))
    return [n if uses[loose(n)] == 1 else f"{n} {i}" for i, n in enumerate(names, 1)]


def _play_columns(sample: LogSample, payoffs: Sequence[str]) -> list[str]:
    return [
        name
        for name, cells in sample.items()
        if kinds.PLAY(name) and name not in payoffs and not name.endswith("s")
        if not (kinds.MOVE(name) or kinds.RESULT(name) or kinds.PAYOFF(name))
        if sum(map(bool, cells)) > len(cells) / 2
        if not re.search(r"id_in_(group|session)|^session\.(?!code)", name)
        if not (ROUND in name and "round_number" in name)
    ]


def _layout(
    sample: LogSample, keys: Sequence[str], payoffs: Sequence[str]
) -> tuple[LogSpec, list[int], list[str]]:
    """Returns the layout, and for several rows a play each row's seat and the names."""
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
    columns = sorted(sample, key=lambda name: not kinds.SEAT(name))
    for name in (
        n for n in columns if n not in {*keys, *payoffs} and not kinds.RESULT(n)
    ):
        values = sorted(set(sample[name]) - {""}, key=lambda value: (len(value), value))
        values = values[::-1] if list(map(loose, values[::-1])) in SIDES else values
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


def _steps(
    sample: LogSample,
    columns: Sequence[str],
    players: Sequence[str],
    layout: LogSpec,
    seats: Sequence[int],
) -> _Steps:
    steps: _Steps = {}
    for column in columns:
        earlier, short = dict(steps), kinds.short(column)
        moves = sum(step.player is not None for step in steps)
        named = [player for player in players if f"_{loose(player)}_" in f"_{short}_"]
        mover = named[0] if named else players[moves % len(players)]
        parts = list(_parts(sample, column, players, layout, seats))
        for owner, cells in parts:
            name = short if "." in column else column
            name = f"{owner} {name}" if len(parts) > 1 else name
            while loose(name) in (loose(step.name) for step in steps):
                name += "'"
            is_event = kinds.EVENT(column) or kinds.SETTING(column)
            player = None if is_event else owner or mover
            sees = (
                step.name
                for step, before in earlier.items()
                if player not in (None, step.player) and step.row in (None, player)
                if step.player is None or (not owner and _follows(before, cells))
            )
            step = step_for(name, column, player, cells)[0]
            row = None if player else owner
            steps[dataclasses.replace(step, sees=tuple(sees), row=row)] = cells
    return steps


def _follows(before: Sequence[str], cells: Sequence[str]) -> bool:
    """Returns whether a move seems to depend on an earlier one."""
    from scipy.stats import contingency

    if len(before) != len(cells) or not all(cells):
        return True
    groups = []
    for column in (before, cells):
        numbers = kinds.numbers_of(column) if all(column) else []
        is_many = len(numbers) == len(column) and len(set(numbers)) > 4
        names = [name.partition("@")[0] for name in column]
        groups.append(np.greater(numbers, np.median(numbers)) if is_many else names)
    counts = contingency.crosstab(*groups).count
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


def _as_role(
    sample: LogSample, spec: Spec, steps: _Steps, seats: Sequence[int]
) -> Guess | None:
    """Returns the players as one role, if their seats differ in name alone."""
    size, labels = len(spec.players), [loose(value) for value, _ in spec.log.players]
    by_column = collections.defaultdict[str, list[StepSpec]](list)
    for step in steps:
        by_column[step.log_column].append(step)
    own = [column for column, each in by_column.items() if len(each) == size]
    is_alike = all(
        len(each) == size or not (each[0].player or each[0].row)
        for each in by_column.values()
    )
    if not (own and is_alike and (labels in SIDES or all(map(str.isdigit, labels)))):
        return None
    for column in own:
        cells = [steps[step] for step in by_column[column]]
        if not (kinds.bins_of(sample[column]) or kinds.overlap(*cells)):
            return None
    moves, payoffs = _plays(sample, spec, own, seats)
    if not kinds.are_symmetric(moves, payoffs):
        return None
    found, values = list[StepSpec](), dict[str, list[str]]()
    for column, (first, *_) in by_column.items():
        name = kinds.short(column) if "." in column else column
        step, values[name] = step_for(
            name, column, first.player and ROLE, sample[column]
        )
        sees = tuple(each.name for each in found if step.player and not each.player)
        each = ROLE if column in own and not step.player else None
        found.append(dataclasses.replace(step, sees=sees, each=each))
    whole = payoffs[np.isfinite(payoffs).all(axis=1)]
    # Two moves may have one sum by design, as hawk and dove do.
    is_told = len(values[found[-1].name]) > 2 or any(len(set(m)) == 1 for m in moves)
    total = common_sum(whole) if size == 2 and is_told and len(whole) else None
    pairs = tuple((value, ROLE) for value, _ in spec.log.players)
    is_scored = GOALS(spec.payoffs[0]) and SPORT(own[0]) and (size, total) == (2, None)
    log = dataclasses.replace(spec.log, players=pairs, higher_wins=is_scored)
    total = 1.0 if is_scored else total
    return Guess(
        Spec(
            "", (ROLE,), tuple(found), spec.payoffs[:1], (), log, ((ROLE, size),), total
        ),
        values,
    )


def _plays(
    sample: LogSample, spec: Spec, columns: Sequence[str], seats: Sequence[int]
) -> tuple[list[list[object]], np.ndarray]:
    """Returns each whole play's own values and payoffs, by seat."""
    keys = zip(*(sample[name] for name in spec.log.play), strict=True)
    rows = collections.defaultdict[tuple[object, int], list[int]](list)
    for row, (key, seat) in enumerate(zip(keys, seats, strict=True)):
        rows[key, seat].append(row)
    size, paid = len(spec.players), kinds.floats(sample[spec.payoffs[0]])
    if not kinds.numbers_of(sample[spec.payoffs[0]]):
        paid = np.array([score_of(cell, {}) for cell in sample[spec.payoffs[0]]])
    plays = [
        play
        for key in dict.fromkeys(key for key, _ in list(rows))
        for play in zip(*(rows[key, seat] for seat in range(size)), strict=False)
    ]
    own: list[list[object]] = []
    for column in columns:
        cuts = kinds.bins_of(cells := sample[column])
        own.append(list(np.searchsorted(cuts, kinds.floats(cells)) if cuts else cells))
    values = list(zip(*own, strict=True))
    return [[values[row] for row in play] for play in plays], paid[
        np.array(plays, int).reshape(-1, size)
    ]
