"""Recognises a log that has a row for each move."""

import collections
import dataclasses
from collections.abc import Sequence

from ..steps.names import natural
from ..steps.spec import LogSpec, Spec
from ..steps.table import UNANSWERED
from . import columns as kinds
from .outline import Guess, step_for
from .sample import LogSample

_MOST_PLAYERS = 12


def guess_turns(
    sample: LogSample,
    keys: Sequence[str],
    payoffs: Sequence[str],
    owners: Sequence[str],
) -> Guess | None:
    """Returns a step for each turn of the longest play.

    Args:
        sample: The log's.
        keys: The columns that tell plays apart.
        payoffs: Their columns.
        owners: The player that each of those names.
    """
    plays = collections.defaultdict[tuple[str, ...], list[int]](list)
    for row, key in enumerate(zip(*(sample[name] for name in keys), strict=True)):
        plays[key].append(row)
    every = list(plays.values())
    if max(map(len, every), default=0) < 2:
        return None
    others = [c for c in sample if c not in {*keys, *payoffs}]
    turns = (c for c in others if kinds.TURN(c) and kinds.numbers_of(sample[c]))
    turn = next(
        (c for c in turns if _counts(sample[c], every) == list(map(len, every))), None
    )
    seats = [
        c for c in others if kinds.SEAT(c) and 1 < len(set(sample[c])) <= _MOST_PLAYERS
    ]
    seat = next(iter(seats), None)
    # Without a column for the turn, it shows by payoffs in each play's last row alone.
    is_sparse = all(
        [r for r in rows if sample[c][r]] == rows[-1:]
        for c in payoffs
        for rows in every[:-1]
    )
    if not (turn or (seat and is_sparse)) or not (seat or len(payoffs) > 1):
        return None
    if turn:
        every = [sorted(rows, key=lambda r: natural(sample[turn][r])) for rows in every]
    found = list(dict.fromkeys(filter(None, sample[seat]))) if seat else list(owners)
    found = [name for name in found if name.lower() not in ("chance", "nature")]
    paid = _own_columns(found, payoffs, owners)
    players = [f"player {name}" if name.isdigit() else name for name in found]
    paid_rows = [kinds.floats(sample[column]) for column in payoffs]
    columns = kinds.step_columns(
        sample, {*keys, *payoffs, turn or "", seat or ""}, paid_rows
    )
    events = [
        c for c in columns if max(_counts(sample[c], every)) == 1 and all(sample[c])
    ]
    moves = [c for c in columns if c not in events]
    if not (paid and (moves := list(filter(kinds.MOVE, moves)) or moves)):
        return None
    names = dict(zip(found, players, strict=True))
    order: list[tuple[str | None, str, list[str]]] = [
        (None, c, sample[c]) for c in events
    ]
    for rows in sorted(every, key=len, reverse=True):
        at = len(events)
        for number, row in enumerate(rows):
            mover = (
                names.get(sample[seat][row]) if seat else players[number % len(players)]
            )
            for column in (c for c in moves if sample[c][row]):
                later = (
                    n for n in range(at, len(order)) if order[n][:2] == (mover, column)
                )
                if (at := next(later, len(order)) + 1) > len(order):
                    order.append((mover, column, []))
                order[at - 1][2].append(sample[column][row])
    steps, values = [], dict[str, list[str]]()
    for number, (mover, column, cells) in enumerate(order, 1 - len(events)):
        name = f"{column}_{number}" if number > 0 else column
        step, own = step_for(name, column, mover, cells)
        steps.append(dataclasses.replace(step, sees=tuple(values) if mover else ()))
        values[name] = own
    pairs = tuple(names.items()) if found != players else ()
    log = LogSpec(tuple(keys), seat, pairs, row_per_move=True, turn=turn)
    return _with_question(
        Guess(Spec("", tuple(players), tuple(steps), paid, log=log), values),
        sample,
        every,
    )


def _counts(cells: Sequence[str], plays: Sequence[Sequence[int]]) -> list[int]:
    """Returns how many different values each play has."""
    return [len({cells[row] for row in rows} - {""}) for rows in plays]


def _own_columns(
    players: Sequence[str], payoffs: Sequence[str], owners: Sequence[str]
) -> tuple[str, ...]:
    """Returns each player's column: the one that names it, or one that all share."""
    if len(payoffs) == 1:
        return tuple(payoffs) * len(players)
    by_name = dict(zip(owners, payoffs, strict=True))
    keys = [kinds.short(name) for name in players]
    fits = [[o for o in owners if o.startswith(k) or o.endswith(k)] for k in keys]
    fits = [
        [key] if key in by_name else own for key, own in zip(keys, fits, strict=True)
    ]
    return tuple(by_name[own[0]] if len(own) == 1 else UNANSWERED for own in fits)


def _with_question(
    guess: Guess, sample: LogSample, plays: Sequence[Sequence[int]]
) -> Guess:
    """Asks for a payoff that is unknown, or that changes from row to row."""
    spec = guess.spec
    if UNANSWERED in spec.payoffs:
        return dataclasses.replace(
            guess, question="Which column has each player's payoff?"
        )
    is_shared = len(set(spec.payoffs)) == 1 and spec.log.player
    owners = sample[spec.log.player] if is_shared and spec.log.player else None
    for cells in map(sample.__getitem__, spec.payoffs):
        for rows in plays:
            own = {(owners and owners[row], cells[row]) for row in rows if cells[row]}
            if len(own) > len({owner for owner, _ in own}):
                log = dataclasses.replace(spec.log, combine=UNANSWERED)
                question = (
                    'Is a play\'s payoff the "sum" of those in its rows, or the "last"?'
                )
                spec = dataclasses.replace(spec, log=log)
                return dataclasses.replace(guess, spec=spec, question=question)
    return guess
