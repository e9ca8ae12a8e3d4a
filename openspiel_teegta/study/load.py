"""`load`: the result in a folder."""

import os
from pathlib import Path
from typing import Any

import pyspiel

from ..core.simulator import Simulator
from ..store.folder import read_settings
from .result import Result, load_run
from .shared import SharedState
from .study_result import study_result


def load(
    folder: str | os.PathLike[str],
    game: "pyspiel.Game | str | Simulator | None" = None,
    *,
    policies: Any = None,
    signal: Any = None,
) -> Result:
    """Returns a stored run as of its last whole iteration. It makes no plays.

    Args:
        folder: The `out` of `run_psro`, or a study's. No simulator's code is needed or
            run.
        game: The game or `Simulator` again, if it was given as an object that its
            name does not bring back.
        policies: An environment's again, for `agent`, unless they have a global name.
            That is imported when the first agent is asked for.
        signal: Likewise.

    Raises:
        InputError: The folder holds no run, or a file is damaged or too new.
    """
    stored = read_settings(path := Path(folder))
    if stored["job"] == "study":
        return study_result(SharedState(path, str(path), {}, stored), writes=False)
    return load_run(path, {"game": game, "policies": policies, "signal": signal})
