"""batches/: the plays of the iteration in progress, stored as they arrive."""

import collections
import gzip
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.events import Events
from ..core.plays import Failure, Plays, no_plays
from ..core.reading import damage_in, read_arrays
from ..core.requests import Batch
from ..core.writing import arrays_file, plain, write_whole

# A batch's name, any plan, and which part of it a file holds.
_FILE = re.compile(
    r"((\d+)-.*?)(-plan-\d+)?(?:-(from|failed)-(\d+)|(-unfinished))?\.npz"
)


class BatchStore:
    """A `Store` with a file for each part of a batch, and for each failed play.

    Attributes:
        plan: Stands for the settings that decide an iteration's requests for samples.
            Those stored under another are `leftovers`. If 0, any that fit are used.
        takes_unplanned: Whether those of formats 1 and 2, which have none, may fit.
    """

    def __init__(self, folder: Path, events: Events, players: int) -> None:
        self._folder, self._events, self._players = folder / "batches", events, players
        self.plan, self.takes_unplanned = 0, True
        self._found = collections.defaultdict[str, list[re.Match[str]]](list)

    def open(self) -> None:
        """Finds a resumed run's files, or raises `InputError` if one cannot be read."""
        for match in self._files():
            self._read(match)
            self._found[match[1]].append(match)

    def get(self, batch: Batch) -> tuple[dict[int, Plays], list[Failure]]:
        """Returns the parts and the failed calls that earlier processes have left."""
        parts, failures = dict[int, Plays](), list[Failure]()
        for match in filter(self._is_planned, self._found.pop(batch.name, [])):
            key, plays = self._read(match)
            if key == batch.key and match[4] == "failed":
                failures += plays.failures
            elif key == batch.key:
                start = int(match[5] or 0)
                if start not in parts or len(parts[start]) < len(plays):
                    parts[start] = plays
        return parts, failures

    def leftovers(self, after: int) -> Iterator[tuple[str, Any, Plays]]:
        """Yields the name, key and plays of later files that no request will find."""
        for match in self._later(after):
            if not self._is_planned(match):
                yield match[0], *self._read(match)

    def after(self, iteration: int) -> Iterator[tuple[str, Plays]]:
        """Yields all plays past an iteration, each part with its batch's name."""
        return ((match[1], self._read(match)[1]) for match in self._later(iteration))

    def put(self, batch: Batch, start: int, plays: Plays) -> None:
        """Stores a part."""
        self._write(batch, f"-from-{start:04d}" * bool(start or plays.is_open), plays)

    def put_failures(self, batch: Batch, place: int, tries: Sequence[Failure]) -> None:
        """Stores these as all failed tries of one play."""
        none = no_plays(self._players, self._events, failures=tries)
        self._write(batch, f"-failed-{place:04d}", none)

    def drop(self, iteration: int) -> None:
        """Removes the batches up to an iteration, whose plays are now in traces/."""
        for match in self._files():
            if int(match[2]) <= iteration:
                (self._folder / match[0]).unlink()

    def _suffix(self, name: str) -> str:
        return f"-plan-{self.plan}" if self.plan and "-sample-" in name else ""

    def _is_planned(self, match: re.Match[str]) -> bool:
        own = self._suffix(match[1])
        return not own or (own == match[3] if match[3] else self.takes_unplanned)

    def _later(self, iteration: int) -> list[re.Match[str]]:
        files = [match for match in self._files() if int(match[2]) > iteration]
        whole = {match[1] for match in files if match[0] == f"{match[1]}.npz"}
        # Formats 1 and 2 left an unfinished batch beside the finished one.
        return [match for match in files if not (match[6] and match[1] in whole)]

    def _files(self) -> list[re.Match[str]]:
        names = sorted(path.name for path in self._folder.glob("*.npz"))
        return list(filter(None, map(_FILE.fullmatch, names)))

    def _write(self, batch: Batch, part: str, plays: Plays) -> None:
        notes = {"order": batch.key, "findings": plays.result, "states": plays.states}
        notes |= {
            "open": plays.is_open,
            "calls": plays.calls,
            "failures": plays.failures,
        }
        packed = gzip.compress(json.dumps(notes, default=plain).encode(), 1, mtime=0)
        write_whole(
            self._folder / f"{batch.name}{self._suffix(batch.name)}{part}.npz",
            arrays_file(**plays.arrays(), notes=np.frombuffer(packed, np.uint8)),
        )

    def _read(self, match: re.Match[str]) -> tuple[Any, Plays]:
        path = self._folder / match[0]
        with damage_in(path, "delete it to have its plays made again"):
            arrays = read_arrays(path)
            notes = json.loads(gzip.decompress(arrays["notes"].tobytes()))
            return notes["order"], Plays.stored_in(
                arrays,
                self._events,
                result=notes["findings"],
                states=notes["states"],
                is_open=notes.get("open", bool(match[6])),
                calls=notes.get("calls"),
                failures=[Failure(*each) for each in notes.get("failures", ())],
            )
