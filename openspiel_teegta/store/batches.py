"""batches/: the plays of the iteration in progress, each batch stored as it arrives."""

import gzip
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..core.events import Events
from ..core.plays import Plays
from ..core.reading import damage_in, read_arrays
from ..core.requests import Batch
from ..core.writing import arrays_file, plain, write_whole


class BatchStore:
    """A `Store` with a file for each batch, whose name starts with its iteration."""

    def __init__(self, folder: Path, events: Events) -> None:
        self._folder, self._events = folder / "batches", events

    def check(self) -> None:
        """Raises `InputError` if a batch cannot be read."""
        for path in self._files():
            self._read(path)

    def get(self, batch: Batch) -> Plays | None:
        """Returns a batch's plays, if they are there."""
        path = self._folder / f"{batch.name}.npz"
        if not path.exists():
            return None
        key, plays = self._read(path)
        return plays if key == batch.key else None

    def put(self, batch: Batch, plays: Plays) -> None:
        """Stores a batch's plays, under another name if they are not all."""
        notes = {"order": batch.key, "findings": plays.result, "states": plays.states}
        packed = gzip.compress(json.dumps(notes, default=plain).encode(), 1, mtime=0)
        write_whole(
            self._folder / f"{batch.name}{'-unfinished' * bool(plays.error)}.npz",
            arrays_file(**plays.arrays(), notes=np.frombuffer(packed, np.uint8)),
        )

    def drop(self, iteration: int) -> None:
        """Removes the batches up to an iteration, whose plays are now in traces/."""
        for path in self._files():
            if int(path.name.partition("-")[0]) <= iteration:
                path.unlink()

    def _files(self) -> list[Path]:
        paths = self._folder.glob("*-*.npz")
        return sorted(p for p in paths if p.name.partition("-")[0].isdecimal())

    def _read(self, path: Path) -> tuple[Any, Plays]:
        with damage_in(path, "delete it to have its plays made again"):
            arrays = read_arrays(path)
            notes = json.loads(gzip.decompress(arrays["notes"].tobytes()))
            rest = {"result": notes["findings"], "states": notes["states"]}
            return notes["order"], Plays.stored_in(arrays, self._events, **rest)
