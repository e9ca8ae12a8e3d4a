"""`Study`: ask for plays, make them anywhere, and tell their outcomes."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError, check_integer
from ..core.limits import Limits
from ..core.reading import SETTINGS
from ..methods.method import Accuracy
from ..sources.steps.planned_play import PlannedPlay
from ..sources.steps.spec_file import StructureLike
from ..store.folder import read_settings
from .earlier import folder_table, opened
from .outcomes import failing, telling
from .result import Result, load_run
from .shared import SharedState
from .standing import Standing
from .study_result import study_result
from .study_setup import applicable

MOST_AT_ONCE = 100_000


class Study:
    """Says which plays to make, and is told how they went. It makes none itself.

    Any number of threads and processes may work on one folder at once. Whatever a call
    has taken in is on disk when it returns, and a call that is refused changes nothing.

    Args:
        folder: Holds the study, or is to. With None nothing is stored. Of a run's
            folder, there are just `plays` and `result`.
        structure: A structure file, or its content as a dict. A study that is opened
            again needs none. If it gets one, that may have gained actions or outcomes.
        **settings: As for `run_psro`: `total_samples`, `target_regret`, `strategies`,
            `warm_start`, `max_failures`, `maximize`, `minimize`, `events`, `solver`,
            `estimator`, `sampling` and `seed`. The first seven may change when a study
            is opened again. Without `total_samples` or `max_failures` there is no such
            limit.

    Raises:
        InputError: The folder, the structure or a setting cannot be used.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str] | None,
        structure: StructureLike | None = None,
        **settings: Any,
    ) -> None:
        given = applicable(settings | {"structure": structure})
        path = None if folder is None else Path(folder).absolute()
        self._name = str(folder or "the study")
        stored = read_settings(path) if path and (path / SETTINGS).exists() else {}
        self._run = path if stored.get("job") == "run" and not given else None
        if self._run:
            return
        if stored and stored["job"] != "study":
            raise self._not_a_study(stored["job"])
        if not (stored or "structure" in given):
            start = f"{folder} holds no study, and a" if path else "a"
            raise InputError(f"{start} new one needs a structure: who moves when")
        self._shared = SharedState(path, self._name, given, stored)

    def __repr__(self) -> str:
        return f"Study({self._name!r})"

    @property
    def pending(self) -> list[PlannedPlay]:
        """The plays that were asked for, and are neither told nor given up."""
        with self._turn(writes=False) as shared:
            return list(map(shared.play, shared.record.pending))

    def ask(self, count: int = 1) -> list[PlannedPlay]:
        """Returns plays to make, which allow for those that are pending.

        There are fewer than `count` only at the end of `total_samples`, and none once
        `target_regret` is met.

        Raises:
            InputError: More plays have failed than `max_failures` allows.
        """
        count = check_integer("count", count, 1, MOST_AT_ONCE)
        with self._turn() as shared:
            setup, record = shared.setup, shared.record
            if total := setup.settings.total_samples:
                count = min(count, total - len(record.asked))
            if count <= 0:
                return []
            _check_failures(shared)
            standing = Standing(setup, record, shared.memory, Accuracy.ROUND)
            if standing.is_on_target:
                return []
            entries, shared.memory = list(standing.asks(count)), standing.memory()
            shared.append(entries)
            return [shared.play(entry["id"]) for entry in entries]

    def tell(
        self,
        id: int,
        observations: Mapping[str, Any],
        payoffs: Any,
        measures: Mapping[str, float | None] | None = None,
    ) -> None:
        """Takes a play's outcome, even after `fail`. The same one again is harmless.

        Args:
            id: The play's.
            observations: As a simulator returns them. Moves among them are what
                happened, even if others were asked for; None is a step that did not
                take place. Other moves are what the play's strategies answered, or
                as planned if none is known to have been asked.
            payoffs: As a simulator returns them.
            measures: Further numbers by name, with None for one that the play lacks.

        Raises:
            InputError: The id is unknown, the outcome is not a play of the structure,
                or another one has been told.
        """
        with self._turn() as shared:
            outcome, is_table = (observations, payoffs, measures), shared.setup.is_table
            shared.append(telling(shared.record, shared.play(id), outcome, is_table))

    def fail(self, id: int, reason: object = "") -> None:
        """Gives up on a play, which still counts towards `total_samples`.

        Raises:
            InputError: The id is unknown, or its outcome has been told.
        """
        with self._turn() as shared:
            is_table = shared.setup.is_table
            shared.append(failing(shared.record, shared.play(id), reason, is_table))

    def add(self, logs: Any) -> None:
        """Takes in whatever `fit` reads. These plays are outside `total_samples`.

        Raises:
            InputError: A log cannot be read, or its plays do not fit the structure.
        """
        logs = opened(logs)
        with self._turn() as shared:
            shared.append(shared.adding(logs))

    def plays(self) -> Any:
        """Returns an Arrow table of all plays, which `fit` reads."""
        if self._run:
            return folder_table(self._run)
        with self._turn(writes=False) as shared:
            return shared.record.table(shared.setup.structure(), self._name)

    def result(self) -> Result:
        """Returns what the plays so far say. At its end, the folder gets a report."""
        return (
            load_run(self._run, {}) if self._run else study_result(self._shared, None)
        )

    @contextlib.contextmanager
    def _turn(self, writes: bool = True) -> Iterator[SharedState]:
        if self._run:
            raise self._not_a_study("run")
        with self._shared.turn(writes):
            yield self._shared

    def _not_a_study(self, job: str) -> InputError:
        cure = "; to go on from its plays, start one with warm_start" * (job == "run")
        return InputError(f"{self._name} holds a `teegta {job}`, not a study{cure}")


def _check_failures(shared: SharedState) -> None:
    share, record = shared.setup.stored["settings"]["max_failures"], shared.record
    limits = Limits(max_failures=share or 0, total=shared.setup.settings.total_samples)
    if share is not None and not limits.tolerates(
        len(record.failed), len(record.asked)
    ):
        raise InputError(
            f"{len(record.failed):,} plays have failed, more than max_failures="
            f"{share:g} allows; open the study with a higher one to go on"
        )
