"""Plays that a user brings: logs, or the folders of earlier runs and studies."""

import os
import warnings
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.plays import Plays
from ..core.reading import SETTINGS, damage_in
from ..sources.logs.named import as_arrays, as_traces, read_plays
from ..sources.logs.tables import own_table
from ..sources.steps.roles import structure_of
from ..sources.steps.source import stored_structure
from ..sources.steps.spec import Spec
from ..store.folder import read_settings
from ..store.journal import Journal
from ..store.run_plays import run_table
from .record import Record


def folder_table(folder: Path) -> Any:
    """Returns all plays of a run or a study as an Arrow table."""
    stored = read_settings(folder)
    if stored["job"] == "run":
        return run_table(folder)
    if stored["job"] != "study":
        raise InputError(
            f"{folder} holds a `teegta {stored['job']}`, which keeps no plays"
        )
    record = Record()
    record.take(Journal(folder).news(), folder)
    with damage_in(folder / SETTINGS):
        structure = stored_structure(stored)
    return record.table(structure, str(folder))


def is_given(logs: Any) -> bool:
    """Returns whether a warm start is anything but None or an empty list."""
    return logs is not None and not (isinstance(logs, list | tuple) and not logs)


def opened(logs: Any, warn_of_repeats: bool = False) -> Any:
    """Returns logs with a table in place of each folder of ours."""
    every = list(logs) if isinstance(logs, list | tuple) else [logs]
    folders = {n: Path(log) for n, log in enumerate(every) if _is_folder(log)}
    if len({path.resolve() for path in folders.values()}) < len(folders):
        raise InputError("a folder is given twice")
    for number, path in folders.items():
        table = every[number] = folder_table(path)
        if not own_table(table):
            raise InputError(
                f"the run in {path} has no structure file, so its plays are not a log. "
                "`load` has its model, and `Study(folder).plays()` its plays"
            )
        if not len(table):
            raise InputError(f"{path} holds no plays yet")
        if (
            warn_of_repeats
            and every[1:]
            and "earlier" in table[_kind(table)].to_pylist()
        ):
            warnings.warn(
                f"{path} also holds the plays that it started from. If those are among "
                "the other logs, they count twice",
                stacklevel=3,
            )
    return every if folders else logs


def earlier_plays(logs: Any, spec: Spec) -> Plays | None:
    """Returns those of a warm start, for a run's own structure to adopt."""
    plays = [play for _, own in read_plays(opened(logs), spec) for play in own]
    if not plays:
        return None
    structure = structure_of(spec)
    traces = as_traces(*as_arrays(plays, structure), structure)
    return Plays.of(traces, states=structure.describe((), ()))


def _is_folder(log: Any) -> bool:
    return isinstance(log, str | os.PathLike) and Path(log, SETTINGS).is_file()


def _kind(table: Any) -> str:
    """Returns the column's name, which has a number if a step is called so too."""
    return next(name for name in table.column_names if name.startswith("kind"))
