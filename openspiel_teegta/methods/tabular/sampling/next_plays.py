"""Which plays a model that was built from logs has most use for."""

import collections
from collections.abc import Callable, Iterable
from typing import Any, TypedDict, cast

from ....core.requests import Request
from ..model.tree import TreeModel
from ..model.tree_estimate import TreeEstimate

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
    model: TreeModel, ask: Callable[[int], Iterable[Request]]
) -> list[NextPlay]:
    """Returns the moves of what the method asks for, by falling share of the plays."""
    structure, plays = model.structure, max(int(_GROWTH * model.plays), _LEAST_PLAYS)
    sets = cast(TreeEstimate, model.estimate()).shape.sets
    counts: collections.Counter[tuple[Any, ...]] = collections.Counter()
    for request in ask(plays):
        moves = (
            (sets[player][key], player, key, action)
            for player, strategy in enumerate(request.profile)
            for key, action in strategy.actions.items()
        )
        counts[tuple(sorted(moves))] += request.count
    states = {(state.player, state.key): state for state in structure.states}
    return [
        NextPlay(
            profile=number,
            share=round(count / plays, 3),
            player=structure.player_names[player],
            state=key,
            action=structure.action_key(states[player, key], action),
        )
        for number, (profile, count) in enumerate(counts.most_common(), 1)
        for _, player, key, action in profile
    ]
