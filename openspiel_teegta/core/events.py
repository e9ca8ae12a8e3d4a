"""Which chance events are reported. An event is named by its position in a play."""

import numbers
from collections.abc import Iterable

from .errors import InputError, check_integer
from .rules import Structure

Events = tuple[int, ...] | None
"""The reported positions, counted from 1 and ascending. None stands for all."""

EventsLike = str | int | Iterable[int] | None


def parse_events(events: EventsLike) -> Events:
    """Reads `all`, `none`, a list such as `1,2`, or positions as numbers."""
    if events is None:
        return None
    if isinstance(events, str):
        text = events.strip().lower()
        if text in ("all", "none"):
            return None if text == "all" else ()
        try:
            events = [int(part) for part in text.split(",")]
        except ValueError:
            raise InputError(
                f"events must be all, none or a list such as 1,2, not {events!r}"
            ) from None
    listed = [events] if isinstance(events, numbers.Number | int) else events
    return tuple(sorted({check_integer("each of events", e, 1) for e in listed}))


def resolve_events(structure: Structure, events: EventsLike) -> Events:
    """Checks events against a game. A list of all of its events becomes None."""
    positions, most = parse_events(events), structure.num_events
    if positions is None or most is None:
        return positions
    if positions and positions[-1] > most:
        raise InputError(
            f"there is no event {positions[-1]}: a play of {structure.name} has "
            + (f"at most {most}" if most else "no chance events")
        )
    return None if len(positions) == most else positions


def describe_events(events: Events) -> str:
    """Returns events as the text that `parse_events` reads."""
    return "all" if events is None else ",".join(map(str, events)) or "none"
