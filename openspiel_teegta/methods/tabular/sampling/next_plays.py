"""Which plays a model that was built from logs has most use for."""

from typing import TypedDict

import numpy as np

from ..model.tree import TreeModel
from .adaptive import best_profiles, moves_made
from .information import Chooser, Worth

# The advice is for about this many more plays, as a share of those there are.
_GROWTH, _LEAST_PLAYS = 0.25, 12


class NextPlay(TypedDict):
    """One move of a profile that should get a `share` of the next plays."""

    profile: int
    share: float
    player: str
    state: str
    action: str


def next_plays(
    model: TreeModel, behaviour: np.ndarray, rng: np.random.Generator
) -> list[NextPlay]:
    """Returns the moves of the most useful profiles, by falling share of the plays."""
    estimate, structure = model.estimate(), model.structure
    tree, plays = estimate.game.tree, max(int(_GROWTH * model.plays), _LEAST_PLAYS)
    planned = best_profiles(Worth(estimate, behaviour), plays, Chooser(tree, None), rng)
    merged: dict[tuple[int, ...], int] = {}
    for choices, count in planned:
        key = tuple(moves_made(tree, choices).tolist())
        merged[key] = merged.get(key, 0) + count
    ranked = sorted(merged, key=merged.__getitem__, reverse=True)
    return [
        NextPlay(
            profile=number,
            share=round(merged[key] / plays, 3),
            player=structure.player_names[state.player],
            state=state.key,
            action=structure.action_key(state, action),
        )
        for number, key in enumerate(ranked, 1)
        for state, action in model.moves(np.array(key, int))
    ]
