"""What a simulator reports."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .errors import InputError
from .events import Events
from .measures import Measures, of_plays, stacked
from .rules import Profile
from .turns import Turns

NOTHING = -1


@dataclasses.dataclass(frozen=True, eq=False)
class Traces:
    """The record of n plays of one profile.

    Attributes:
        profile: The strategies that were played. It may be empty if all events are
            reported and the plays are for a tree model, which then needs only moves.
        observations: (n, width) integers, with -1 where a play had already ended.
            If `events` is None, a row is the play's whole history of actions and
            outcomes. Otherwise it holds the outcome of each of `events` and no
            moves, since a move can betray an unreported event.
        payoffs: (n, players) noisy payoffs.
        events: The reported events, or None for all.
        turns: What the movers knew, if all were learned policies. It is internal.
        measures: By name, (n,) further numbers, with NaN where a play has none.
    """

    profile: Profile
    observations: np.ndarray
    payoffs: np.ndarray
    events: Events = None
    turns: Turns | None = dataclasses.field(default=None, repr=False, kw_only=True)
    measures: Measures = dataclasses.field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "profile", tuple(self.profile))
        object.__setattr__(self, "observations", np.asarray(self.observations))
        object.__setattr__(self, "payoffs", np.asarray(self.payoffs, float))
        shape, players = self.observations.shape, len(self.profile)
        if not players and self.payoffs.ndim == 2:
            players = self.payoffs.shape[1]
        if len(shape) != 2 or self.observations.dtype.kind != "i":
            raise InputError("observations must be signed integers, one row a play")
        if self.events is not None and shape[1] != len(self.events):
            raise InputError("observations must have one column for each event")
        if self.payoffs.shape != (shape[0], players):
            raise InputError(
                f"{shape[0]} plays by {players} players need payoffs of shape "
                f"{(shape[0], players)}, not {self.payoffs.shape}"
            )
        if not np.isfinite(self.payoffs).all():
            raise InputError("payoffs must be finite numbers")
        if any(np.shape(own) != shape[:1] for own in self.measures.values()):
            raise InputError("each measure must have one number for each play")

    def __len__(self) -> int:
        return len(self.payoffs)

    def arrays(self) -> dict[str, np.ndarray]:
        """Returns the plays by their names in a file."""
        turns = self.turns.arrays() if self.turns else {}
        found = {"observations": self.observations, "payoffs": self.payoffs} | turns
        if self.measures:
            found["measure_names"] = np.array(list(self.measures))
            found["measures"] = np.array(list(self.measures.values()))
        return found

    @classmethod
    def stored_in(
        cls, arrays: Mapping[str, np.ndarray], events: Events, **rest: Any
    ) -> Self:
        """Returns the plays whose `arrays` are among these."""
        plays = arrays["observations"], arrays["payoffs"]
        if "measures" in arrays:
            named = zip(
                arrays["measure_names"].tolist(), arrays["measures"], strict=True
            )
            rest["measures"] = dict(named)
        return cls((), *plays, events, turns=Turns.stored_in(arrays), **rest)

    def taken(
        self, plays: np.ndarray | slice, profile: Profile = (), **rest: Any
    ) -> "Traces":
        """Returns some of the plays, without their turns unless those are given."""
        own = self.observations[plays], self.payoffs[plays], self.events
        return Traces(profile, *own, measures=of_plays(self.measures, plays), **rest)

    def split(
        self, profiles: Sequence[Profile], counts: Sequence[int]
    ) -> list["Traces"]:
        """Returns the plays of several profiles, each of which made so many in turn."""
        ends = np.cumsum(counts)[:-1].tolist()
        turns = self.turns.split(counts) if self.turns else [None] * len(counts)
        spans = map(slice, [0, *ends], [*ends, None])
        return [
            self.taken(span, profile, turns=own)
            for span, profile, own in zip(spans, profiles, turns, strict=True)
        ]


class Failure(NamedTuple):
    """A call of the simulator that gave no play.

    Attributes:
        place: The play's among those of its batch.
        seed: The play's.
        moves: Those that it had come to, by name.
        cause: What went wrong.
        is_final: Whether the play was given up.
    """

    place: int
    seed: int
    moves: dict[str, Any]
    cause: str
    is_final: bool = True


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Plays(Traces):
    """The plays of a batch of requests, or of a part of one, in their order.

    Attributes:
        result: What a request's routine returned.
        failures: The calls that failed. A play that was given up has no row.
        states: Those that the plays met, as the structure describes them, if the
            plays are to leave the simulator that made them.
        is_open: Whether a routine, or a batch that is not split, has more to play.
        calls: The players and states that a routine's strategies were asked about in
            each play, by which it can be repeated without the simulator.
        seconds: How long the simulator took over them.
        error: What ended them early, if anything did.
    """

    result: Any = None
    failures: Sequence[Failure] = ()
    states: Any = None
    is_open: bool = False
    calls: Sequence[Sequence[Any]] | None = None
    seconds: float = 0.0
    error: BaseException | None = None

    @classmethod
    def of(cls, plays: Traces, **rest: Any) -> Self:
        """Returns some plays, whose strategies no longer matter."""
        own = plays.observations, plays.payoffs, plays.events
        return cls((), *own, turns=plays.turns, measures=plays.measures, **rest)

    def places(self) -> np.ndarray:
        """Returns the place in the batch of each play that has a row."""
        lost = [failure.place for failure in self.failures if failure.is_final]
        return np.delete(np.arange(len(self) + len(lost)), lost)


Part = list[tuple[tuple[int, ...], Traces]]
"""Plays that reach a model together, each with its request's `indices`."""


def no_plays(players: int, events: Events, **rest: Any) -> Plays:
    """Returns plays without a row."""
    rows = np.zeros((0, len(events or ())), np.int32)
    return Plays((), rows, np.zeros((0, players)), events, **rest)


def padded(rows: Sequence[Sequence[int]]) -> np.ndarray:
    """Returns rows of different lengths as an array of observations."""
    lengths = np.fromiter(map(len, rows), np.intp, len(rows))
    steps = np.fromiter(itertools.chain.from_iterable(rows), np.int64, lengths.sum())
    kind = np.int32 if steps.max(initial=0) < 2**31 else np.int64
    observations = np.full((len(rows), lengths.max()), NOTHING, kind)
    observations[np.arange(lengths.max()) < lengths[:, None]] = steps
    return observations


def stack_observations(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """Concatenates observation arrays, padding the narrower ones."""
    width = max(block.shape[1] for block in blocks)
    return np.concatenate(
        [
            np.pad(
                block, [(0, 0), (0, width - block.shape[1])], constant_values=NOTHING
            )
            if block.shape[1] < width
            else block
            for block in blocks
        ]
    )


def joined(batches: Sequence[Traces]) -> Traces:
    """Returns the plays of several traces, whose strategies no longer matter."""
    batches = [traces for traces in batches if len(traces)] or batches[:1]
    observations = stack_observations([traces.observations for traces in batches])
    payoffs = np.concatenate([traces.payoffs for traces in batches])
    turns = next((traces.turns for traces in batches if traces.turns), None)
    if some := turns:  # Plays in which no learned policy moved have none.
        turns = Turns.joined([each.turns or some.blank(len(each)) for each in batches])
    measures = stacked([each.measures for each in batches], list(map(len, batches)))
    return Traces(
        (), observations, payoffs, batches[0].events, turns=turns, measures=measures
    )


def distinct_rows(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the distinct rows in sorted order, and each row's index among them.

    This is `np.unique(axis=0)`, made many times faster by packing rows into integers.
    """
    keys, bound = np.zeros(len(observations), np.int64), 1
    for column in observations.T:
        digits = column.astype(np.int64) - NOTHING
        base = int(digits.max()) + 1
        if bound * base >= 2**63:
            keys, bound = np.unique(keys, return_inverse=True)[1], len(keys)
        keys, bound = keys * base + digits, bound * base
    distinct, inverse = np.unique(keys, return_inverse=True)
    examples = np.empty(len(distinct), np.intp)
    examples[inverse] = np.arange(len(keys))
    return observations[examples], inverse
