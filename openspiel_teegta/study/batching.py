"""Gives a round's requests their seeds, and cuts them into batches."""

import collections
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..core.plays import Part, Plays, Traces
from ..core.requests import Batch, Request
from ..core.rules import Strategy
from ..core.seeds import Stream, seeds

# A model is told about this many plays at once, so memory does not grow with a budget.
_PART = 100_000


def in_parts(
    requests: Iterable[Request], size: int, seed: int, iteration: int, round_: int
) -> Iterator[list[Batch]]:
    """Yields a round's batches of `size` plays, as many at a time as make a `Part`."""
    batches: list[Batch] = []
    for number, own in enumerate(_cut(requests, size, seed, iteration, round_)):
        key = [[*r.parameters, *r.indices, r.count] for r in own]
        batches.append(Batch(f"{iteration:04d}-sample-{round_}-{number:04d}", key, own))
        if len(batches) * size >= _PART:
            yield batches
            batches = []
    if batches:
        yield batches


def by_request(batches: Sequence[Batch], plays: Sequence[Plays]) -> Part:
    """Returns the plays of each request, with its profile if that is the model's."""
    part: Part = []
    for (_, _, requests), made in zip(batches, plays, strict=True):
        profiles = [tuple(r.profile) if min(r.indices) >= 0 else () for r in requests]
        ends = np.cumsum([each.count for each in requests])
        counts = np.diff(np.searchsorted(made.places(), ends), prepend=0).tolist()
        pieces = made.split(profiles, counts)
        part += zip([each.indices for each in requests], pieces, strict=True)
    return part


def by_key(key: Any, plays: Traces, strategies: Sequence[Sequence[Strategy]]) -> Part:
    """Returns the same for the first plays of a stored batch, of which none failed."""
    cells = [tuple(cell) for *cell, _ in key]
    ends = np.minimum(np.cumsum([count for *_, count in key]), len(plays))
    profiles = [tuple(strategies[p][i] for p, i in enumerate(cell)) for cell in cells]
    pieces = plays.split(profiles, np.diff(ends, prepend=0).tolist())
    return list(zip(cells, pieces, strict=True))


def lost_requests(batches: Sequence[Batch], plays: Sequence[Plays]) -> list[Request]:
    """Returns a request for each play that was given up."""
    lost = []
    for (_, _, requests), made in zip(batches, plays, strict=True):
        ends = np.cumsum([each.count for each in requests])
        places = [failure.place for failure in made.failures if failure.is_final]
        lost += [requests[i] for i in np.searchsorted(ends, places, side="right")]
    return [dataclasses.replace(request, count=1) for request in lost]


def _cut(
    requests: Iterable[Request], size: int, seed: int, iteration: int, round_: int
) -> Iterator[list[Request]]:
    batch, room = [], size
    before = collections.Counter[tuple[int, ...]]()  # A profile may come twice.
    for number, request in enumerate(requests):
        # Seeds go by profile, so that both models get the same plays from one seed.
        path, which = request.indices, f"profile {list(request.indices)}"
        if min(path) < 0:
            path, which = (number, *[0] * len(path)), "a recombined profile"
        done, about = 0, f"{which} of iteration {iteration}"
        while count := min(request.count - done, room):
            own = seeds(
                seed, Stream.PLAYS, iteration, *path, before[path] + (round_ << 30)
            )
            batch.append(
                dataclasses.replace(request, count=count, seed=own, about=about)
            )
            before[path] += count
            done, room = done + count, room - count
            if not room:
                yield batch
                batch, room = [], size
    if batch:
        yield batch
