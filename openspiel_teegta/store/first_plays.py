"""An environment's first plays, for as long as a run has no settings to store.

Those plays decide some of the settings. The file goes once the settings are stored.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.reading import damage_in, read_versioned_json
from ..core.writing import packed_json
from ..sources.base import FirstCalls
from .folder import FIRST_PLAYS, OutputFolder

# Where one of these has changed, the same calls would give other plays.
_DECISIVE = ("env", "policies", "signal", "masks", "rewards", "seed")


def unfinished_start(folder: Path) -> dict[str, Any]:
    """Returns the `keywords`, `objects` and `home` of a run that has stopped there."""
    path = folder / FIRST_PLAYS
    if not path.is_file():
        return {}
    with damage_in(path, "delete it to start anew"):
        stored = read_versioned_json(path)
        kinds = {"keywords": dict, "objects": list, "home": str}
        kinds |= {"made": list, "facts": dict}
        return {key: kind(stored[key]) for key, kind in kinds.items()}


def first_calls(
    folder: OutputFolder, given: Mapping[str, Any], earlier: Mapping[str, Any]
) -> FirstCalls:
    """Returns calls that are stored as they come, with any of an `earlier` start."""
    keywords = {k: x for k, x in given.items() if isinstance(x, str | int | float)}
    start = {
        "keywords": keywords,
        "objects": [name for name in given if name not in keywords],
        "home": os.path.relpath(os.getcwd(), folder.path.resolve()),
    }

    def store(calls: FirstCalls) -> None:
        content = start | {"made": calls.made, "facts": calls.facts}
        folder.write_early(FIRST_PLAYS, packed_json(content) if calls.made else None)

    if earlier and all(
        earlier["keywords"].get(k) == keywords.get(k) for k in _DECISIVE
    ):
        return FirstCalls(earlier["made"], earlier["facts"], store)
    return FirstCalls(store=store)
