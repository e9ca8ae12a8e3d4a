"""checkpoint.json.gz: where a run stood after its last whole iteration.

It is written after all that it refers to, so a folder is whole at every moment.
"""

import copy
import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.events import Events
from ..core.intervals import Interval
from ..core.reading import StoredFileError, damage_in, read_versioned_json
from ..core.writing import packed_json, write_whole
from ..methods.method import Method
from ..report.verdict import VERDICT_COLUMNS
from ..solvers.answer import FALLBACK
from .batches import BatchStore
from .history import ModelStore
from .older import name_solutions
from .state import State

CHECKPOINT = "checkpoint.json.gz"
LIMITS = ("iterations", "total_samples", "target_regret")
GOALS = ("maximize", "minimize")
FREE = (*LIMITS, *GOALS, "timeout", "concurrency", "retries", "max_failures")
"""The settings that may change when a run goes on."""

_PLAIN = (
    "iteration",
    "samples",
    "oracle_episodes",
    "evaluation_plays",
    "earlier_plays",
    "stop_reason",
    "failures",
    "tried",
)
_NEWER_COUNTS = ("failed_plays", "earlier_plays")
_SOLUTIONS = ("solution", "fallback")


@dataclasses.dataclass
class RunSoFar:
    """A run so far.

    Attributes:
        state: The loop's.
        rows: The metrics.
        unsolved: The iterations in which the solver stopped short.
        taken_back: How the run had ended, if it goes on with other limits.
    """

    state: State = dataclasses.field(default_factory=State)
    rows: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    unsolved: list[int] = dataclasses.field(default_factory=list)
    taken_back: State | None = None


class Checkpoint:
    """Stores a run's progress, and reads it back.

    Attributes:
        batches: The store for the iteration in progress.
        plays: The store for the model.
    """

    def __init__(
        self,
        folder: Path,
        method: Method[Any],
        events: Events,
        settings: Mapping[str, Any],
    ) -> None:
        self.batches = BatchStore(folder, events, method.model.structure.num_players)
        self.plays = ModelStore(folder, method.model, events)
        self._path, self._method, self._settings = folder / CHECKPOINT, method, settings
        self._content: dict[str, Any] = {}

    def exists(self) -> bool:
        """Returns whether an iteration has been stored."""
        return self._path.exists()

    def write(self, progress: RunSoFar) -> None:
        """Stores an iteration, or if the run has stopped, adds how it ended."""
        state, stored = progress.state, self.plays.contents()
        if state.stop_reason:
            self._content["ending"] = _record(state) | {"row": progress.rows[-1]}
        else:
            self._content = _record(state) | {
                "rows": list(progress.rows),
                "unsolved": list(progress.unsolved),
                "ending": None,
            }
        self._content |= {"settings": self._settings, "stored": stored}
        write_whole(self._path, packed_json(self._content))
        self.batches.drop(state.iteration)

    def read(self, goes_on: bool) -> RunSoFar:
        """Fills the model, and returns the progress. It changes no file.

        Args:
            goes_on: Whether to take back the ending if the limits have changed.

        Raises:
            InputError: A file is missing, damaged or too new.
        """
        if goes_on:
            self.batches.open()
        if not self.exists():
            if any(self._path.parent.glob("traces/0001-*.npz")):
                raise InputError(f"{self._path} is missing, so the run cannot be read")
            return RunSoFar()
        with damage_in(self._path):
            content = self._content = read_versioned_json(self._path)
            is_older = content.pop("format_version") < 3
            before, now = content["settings"], self._settings
            if edited := [
                k for k in before if k not in FREE and before[k] != now.get(k)
            ]:
                raise StoredFileError(
                    f"{self._path.with_name('settings.json')} has been changed: the "
                    f"run was made with {edited[0]}={before[edited[0]]!r}"
                )
            order = self._method.older_order() if is_older else None
            self.plays.restore(content["stored"], order)
            if is_older:
                name_solutions(content, order)
            rows, ending = list(content["rows"]), content["ending"]
            state, ended = self._state(content), None
            if ending and not (goes_on and any(before[k] != now[k] for k in LIMITS)):
                state, rows[-1] = self._state(ending), ending["row"]
            elif ending:
                _take_back(ended := self._state(ending), state)
            # Older formats lack some columns.
            lacking = dict.fromkeys(VERDICT_COLUMNS) | dict.fromkeys(_NEWER_COUNTS, 0)
            rows = [
                row | {c: row.get(c, x) for c, x in lacking.items()} for row in rows
            ]
            return RunSoFar(state, rows, list(content["unsolved"]), ended)

    def _state(self, record: Mapping[str, Any]) -> State:
        fields = {name: copy.deepcopy(record[name]) for name in _PLAIN}
        fields |= {k: self._method.from_record(record[k]) for k in _SOLUTIONS}
        bound = record["lower_bound"]
        return State(**fields, lower_bound=Interval(*bound) if bound else None)


def last_iteration(folder: Path) -> int:
    """Returns a run's last whole one, or -1."""
    with damage_in(path := folder / CHECKPOINT):
        return read_versioned_json(path)["iteration"] if path.exists() else -1


def _take_back(ending: State, state: State) -> None:
    """Counts the plays that an ending made and that going on will not use again."""
    assert ending.solution
    state.evaluation_plays = ending.evaluation_plays
    if ending.solution.answer.method == FALLBACK:
        state.oracle_episodes = ending.oracle_episodes


def _record(state: State) -> dict[str, Any]:
    record = {name: copy.deepcopy(getattr(state, name)) for name in _PLAIN}
    record |= {k: x and x.record() for k in _SOLUTIONS for x in [getattr(state, k)]}
    return record | {"lower_bound": state.lower_bound}
