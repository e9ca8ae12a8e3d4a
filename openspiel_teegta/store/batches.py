"""batches/: the plays of the iteration in progress, each batch stored as it arrives."""

import gzip
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..core.reading import damage_in, read_arrays
from ..core.turns import Turns
from ..core.writing import arrays_file, plain, write_whole
from ..execution.executor import Batch, Task


class BatchStore:
    """A `Store` with a file for each batch, whose name starts with its iteration."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "batches"

    def check(self) -> None:
        """Raises `InputError` if a batch cannot be read."""
        for path in self._files():
            self._read(path)

    def get(self, task: Task) -> Batch | None:
        """Returns a task's batch, if it is there."""
        path = self._folder / f"{task.name}.npz"
        if not path.exists():
            return None
        order, batch = self._read(path)
        return batch if order == task.order else None

    def put(self, task: Task, batch: Batch) -> None:
        """Stores a batch, under another name if it is unfinished."""
        notes = {
            "order": task.order,
            "findings": batch.findings,
            "states": batch.states,
        }
        packed = gzip.compress(json.dumps(notes, default=plain).encode(), 1, mtime=0)
        write_whole(
            self._folder / f"{task.name}{'-unfinished' * bool(batch.error)}.npz",
            arrays_file(
                observations=batch.observations,
                payoffs=batch.payoffs,
                notes=np.frombuffer(packed, np.uint8),
                **batch.turns.arrays() if batch.turns else {},
            ),
        )

    def drop(self, iteration: int) -> None:
        """Removes the batches up to an iteration, whose plays are now in traces/."""
        for path in self._files():
            if int(path.name.partition("-")[0]) <= iteration:
                path.unlink()

    def _files(self) -> list[Path]:
        paths = self._folder.glob("*-*.npz")
        return sorted(p for p in paths if p.name.partition("-")[0].isdecimal())

    def _read(self, path: Path) -> tuple[Any, Batch]:
        with damage_in(path, "delete it to have its plays made again"):
            arrays = read_arrays(path)
            notes = json.loads(gzip.decompress(arrays["notes"].tobytes()))
            plays = arrays["observations"], arrays["payoffs"]
            rest = notes["findings"], notes["states"], None, Turns.stored_in(arrays)
            return notes["order"], Batch(*plays, *rest)
