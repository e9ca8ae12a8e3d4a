"""Checks what a study is told, and turns it into entries of the journal."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.measures import checked_measures
from ..core.writing import as_stored
from ..sources.steps.names import name_of
from ..sources.steps.planned_play import Call, PlannedPlay, calls_of, outcome_of
from ..store.journal import Entry
from .record import Record

_LONGEST_CAUSE = 2000


def telling(
    record: Record,
    play: PlannedPlay,
    outcome: tuple[Any, Any, Any],
    by_strategy: bool = False,
) -> list[Entry]:
    """Returns the entry of an outcome, or none if that is known and adds no measure.

    Args:
        record: The study's.
        play: The play.
        outcome: Its observations, its payoffs and any measures.
        by_strategy: Whether the model knows plays by their strategies alone.
    """
    known, (observations, payoffs, measures) = record.told.get(play.id), outcome
    calls = calls_of(play)
    if known and not by_strategy:
        calls = _as_calls(known["observations"])
    try:
        made, each, legal = outcome_of(play, observations, payoffs, calls, by_strategy)
        more = {"measures": checked_measures(measures)} if measures is not None else {}
    except InputError as error:
        raise InputError(f"play {play.id}: {error}") from None
    if by_strategy:
        made, legal = {k: made[k] for k in play.parameters} | play.moves, []
    made = as_stored(made)
    entry = {
        "kind": "tell",
        "id": play.id,
        "observations": made,
        "payoffs": each,
    } | more
    offers = [{key: call[key] for key in ("step", "seen", "legal")} for call in legal]
    if known and not is_same_outcome(known, entry):
        raise InputError(
            f"play {play.id} has been told already, with another outcome: "
            f"{known['observations']!r:.200}, paying {known['payoffs']!r:.200}"
            + f", with {_present(known)!r:.200}"
            * bool(_present(known))
        )
    if not known:
        return [entry | ({"legal": offers} if offers else {})]
    added = {k: x for k, x in _present(entry).items() if k not in _present(known)}
    return [known | {"measures": known.get("measures", {}) | added}] if added else []


def _present(entry: Entry) -> dict[str, float]:
    return {name: x for name, x in entry.get("measures", {}).items() if x is not None}


def failing(
    record: Record, play: PlannedPlay, reason: object, by_strategy: bool
) -> list[Entry]:
    """Returns the entry of a failure, with the moves that are known, or none again."""
    if play.id in record.told:
        raise InputError(f"play {play.id} has been told already, so it has not failed")
    made: dict[str, Any] = {}
    for call in [] if by_strategy else calls_of(play):
        made.setdefault(call["step"], {})[call["member"]] = call["action"]
    moves = {
        step: [*own.values()] if isinstance(play.moves[step], list) else own[0]
        for step, own in made.items()
    } or {step: x for step, x in play.moves.items() if not isinstance(x, dict)}
    cause = repr(reason) if isinstance(reason, BaseException) else str(reason)
    entry = {"kind": "fail", "id": play.id, "cause": cause[:_LONGEST_CAUSE]}
    names = {step: move_names(move) for step, move in (play.parameters | moves).items()}
    return [] if play.id in record.failed else [entry | {"moves": names}]


def move_names(move: Any) -> Any:
    """Returns a step's move, or a role's moves, as failures.csv names them."""
    if isinstance(move, list):
        return [name_of(own) for own in move if not isinstance(own, dict | None)]
    return name_of(move)


def is_same_outcome(one: Entry, other: Entry) -> bool:
    """Compares two, of which a spreadsheet may have kept fewer digits."""

    def names(entry: Entry) -> str:
        steps = entry["observations"].items()
        own = {s: list(map(name_of, x if type(x) is list else [x])) for s, x in steps}
        return json.dumps(own, sort_keys=True)

    first, second = _present(one), _present(other)
    return (
        names(one) == names(other)
        and np.allclose(one["payoffs"], other["payoffs"], rtol=1e-9, atol=0)
        and all(math.isclose(x, second.get(name, x)) for name, x in first.items())
    )


def _as_calls(observations: Mapping[str, Any]) -> list[Call]:
    """Returns calls that give the moves of an outcome, whose own have been removed."""
    return [
        {"step": step, "member": member, "seen": {}, "legal": None, "action": action}
        for step, own in observations.items()
        for member, action in enumerate(own if isinstance(own, list) else [own])
    ]
