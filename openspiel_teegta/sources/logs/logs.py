"""The logs that `fit` is given, with the structure that they follow."""

import itertools
import os
import shlex
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.events import Events
from ..steps.egta import is_game_json
from ..steps.spec import Spec
from ..steps.spec_file import StructureLike, read_spec
from .sources import split_logs
from .tables import own_table


class Logs:
    """Checks what it can without reading a play. A method then reads them its way.

    Attributes:
        logs: As a list.
        spec: The structure, unless the logs are games in JSON, which have their own.
            If none is given, it is that of the last log, as a table of ours has one.
        is_table: As for a `StepStructure`.
        has_roles: As for a `Source`, like the other attributes of these names.
        skipped: How many incomplete plays have been left out.
    """

    has_policies, too_large = False, ""

    def __init__(
        self, logs: Any, structure: StructureLike | None, events: Events
    ) -> None:
        self.logs = list(logs) if isinstance(logs, list | tuple) and logs else [logs]
        self.spec: Spec | None = None
        self.skipped = 0
        own = own_table(self.logs[-1]) if structure is None else None
        self.is_table = bool(own and own.is_table)
        if own:
            self.spec = own.spec.reporting(events)
        elif structure is None or (
            is_game_json(structure) and is_game_json(self.logs[0])
        ):
            for log in itertools.filterfalse(is_game_json, self.logs):
                raise _no_structure(log)
        else:
            self.spec = read_spec(structure).reporting(events)
            self.logs = split_logs(logs)
        self.has_roles = self.spec is None or bool(self.spec.counts)
        self.has_ranges = bool(self.spec and self.spec.has_ranges)
        self.has_parameters = bool(self.spec and self.spec.parameters)
        files = [Path(log).resolve() for log in self.logs if _is_file(log)]
        if len(set(files)) < len(files):
            raise InputError(f"{max(files, key=files.count).name} is given twice")

    def names(self) -> list[str]:
        """Returns what to call each log."""
        return list(map(log_name, self.logs))


def log_name(log: Any) -> str:
    """Returns what to call a log."""
    if _is_file(log):
        return os.fspath(log)
    return own.name if (own := own_table(log)) else "rows"


def _is_file(log: Any) -> bool:
    return isinstance(log, str | os.PathLike)


def _no_structure(log: Any) -> InputError:
    name = shlex.quote(os.fspath(log)) if _is_file(log) else "LOG"
    if _is_file(log) and not os.path.exists(log):
        return InputError(f"there is no file {name}")
    return InputError(
        "--structure is required: it says who moves when. For a file to start from, "
        f"run: teegta init {name}"
    )
