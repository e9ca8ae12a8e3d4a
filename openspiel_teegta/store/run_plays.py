"""All plays of a run as one table, also those of an iteration that is not finished."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.plays import NOTHING, Traces, joined, no_plays
from ..core.reading import damage_in, read_arrays, read_versioned_json
from ..core.rules import Structure
from ..execution.progress import adopted
from ..sources.logs.tables import arrow_table, table_metadata
from ..sources.openspiel.source import GameSource
from ..sources.pick import stored_source
from ..sources.steps.spec import column_names
from ..sources.steps.structure import StepStructure
from .batches import BatchStore
from .checkpoint import CHECKPOINT
from .folder import read_settings
from .history import adopt_states, traces_file

_KINDS = {"sample": "samples", "earlier": "earlier", "evaluation": "evaluation"}


def run_table(folder: Path) -> Any:
    """Returns an Arrow table. It runs none of a user's code, and loads no game."""
    stored, structure = read_settings(folder, "run"), None
    if (source := stored_source(stored["origin"])) is not GameSource:
        nothing = dict.fromkeys(("policies", "signal"))
        structure = source.restored(stored, nothing, folder)[0]
    parts = [part for part in _parts(folder, structure) if len(part[2])]
    sizes = [len(plays) for _, _, plays in parts]
    more = {
        "iteration": np.repeat([part[0] for part in parts], sizes).astype(np.int64),
        "kind": _repeated([part[1] for part in parts], sizes),
    }
    members = sum(getattr(structure, "sizes", ()))
    plays = joined([part[2] for part in parts] or [no_plays(members, None)])
    if not isinstance(structure, StepStructure):
        return _by_position(plays, structure, more)
    rows = structure.wide_rows(plays.observations).reshape(len(plays), structure.width)
    return arrow_table(
        structure, rows, plays.payoffs, plays.measures, more, str(folder)
    )


def _parts(
    folder: Path, structure: Structure | None
) -> Iterator[tuple[int, str, Traces]]:
    """Yields each file's iteration, kind and plays."""
    counts, last = list[int](), -1
    if (folder / CHECKPOINT).exists():
        with damage_in(folder / CHECKPOINT):
            checkpoint = read_versioned_json(folder / CHECKPOINT)
            contents, last = checkpoint["stored"], checkpoint["iteration"]
            counts = contents["traces"]
            if structure:
                adopt_states(folder, structure, contents["states"])
    for iteration, count in enumerate(counts):
        for part in range(count):
            with damage_in(path := traces_file(folder, iteration, part)):
                arrays = read_arrays(path)
                kind = str(arrays["kind"]).replace("unused", "episodes")
                yield iteration, kind, Traces.stored_in(arrays, None).taken(slice(None))
    for name, plays in BatchStore(folder, None, 0).after(last):
        iteration_, purpose = name.split("-")[:2]
        plays = adopted(plays, structure) if structure else plays
        own = plays.taken(slice(None))
        yield int(iteration_), _KINDS.get(purpose, "episodes"), own


def _repeated(texts: list[str], counts: list[int]) -> Any:
    import pyarrow

    places = np.repeat(np.arange(len(texts)), np.array(counts, int))
    return pyarrow.array(texts, "string").take(places)


def _by_position(
    plays: Traces, structure: Structure | None, more: dict[str, Any]
) -> Any:
    """Returns a table with each play's observations as a list of numbers."""
    import pyarrow

    is_made = plays.observations != NOTHING
    # A list ends with its last observation. An event before that may have none.
    is_kept = np.logical_or.accumulate(is_made[:, ::-1], axis=1)[:, ::-1]
    ends = np.concatenate([[0], is_kept.sum(axis=1).cumsum()])
    more["observations"] = pyarrow.LargeListArray.from_arrays(
        ends, plays.observations[is_kept]
    )
    if structure and structure.has_policies:
        moves = list(map(structure.moves, plays.observations.tolist()))
        for name in structure.player_names:
            more[f"{name}_policies"] = [own.get(name, []) for own in moves]
    more |= {f"payoff_{player}": own for player, own in enumerate(plays.payoffs.T)}
    columns = column_names(list(plays.measures), list(more))
    for column, own in zip(columns, plays.measures.values(), strict=True):
        more[column] = pyarrow.array(own, from_pandas=True)
    return pyarrow.table(more, metadata=table_metadata({}))
