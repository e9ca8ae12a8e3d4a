"""What rules out an upper bound on the regret over whole ranges."""

from collections.abc import Mapping

import numpy as np

from ...sources.steps.rows import SKIPPED
from ..smooth.inputs import is_ordered
from ..smooth.jumps import jump_in
from .estimate import Estimate
from .profile import Key, state_of

# A bound takes so many plays, and as many again for each number in a play, and so many
# of each listed action. Fewer give one sooner, while smoothness is still a guess.
_LEAST_PLAYS, _FEW_PLAYS = 15, 3
# Each number has to be within this share of its range of one that was played. Further
# off, the regression knows neither the payoffs nor how much they vary.
_FARTHEST = 0.15


def obstacle(estimate: Estimate, likely: Mapping[Key, np.ndarray]) -> str:
    """Returns the first in words, or else "", given the moves at the likely states."""
    structure = estimate.structure
    if len(estimate.rows) < (least := _LEAST_PLAYS * (len(structure.lines) + 1)):
        return f"It takes {least} plays to tell how smooth the payoffs are."
    if all(np.ptp(each.smooth.sample.targets) == 0 for each in estimate.payoffs):
        return "All payoffs so far were alike, which says nothing of others."
    for (step, _), sets in estimate.offered.items():
        if len(sets) > 1:
            return (
                f"The legal actions at {structure.spec.steps[step].name!r} depend on a "
                "number, and the solution may be illegal. Give that number bins that "
                "are cut where they change."
            )
    for key, moves in likely.items():
        if unexplored := _unexplored(estimate, key, moves):
            return f"{unexplored} at {state_of(structure, key).key!r}."
    return (jump := jump_in(estimate)) and (
        f"{jump}, and a bound over a range needs it to be smooth. The solution is that "
        "of a smoothed game. For a bound, list the actions instead."
    )


def _unexplored(estimate: Estimate, key: Key, moves: np.ndarray) -> str:
    """Plays count for a state if they differ from it in numbers and bins alone."""
    structure, (step, seen) = estimate.structure, key
    rows = estimate.member_rows(structure.owners[step])
    is_alike = rows[..., step] != SKIPPED
    for earlier, id_ in seen:
        if not is_ordered(structure, earlier):
            is_alike &= rows[..., earlier] == id_
    made = np.where(is_alike, rows[..., step], SKIPPED)
    if line := structure.lines.get(step):
        played, grid = np.unique(made[is_alike]), np.linspace(0, line.last, 101)
        around = np.concatenate([[-np.inf], played, [np.inf]])
        above = around.searchsorted(grid)
        gaps = np.minimum(around[above] - grid, grid - around[above - 1])
        number = line.value(round(grid[gaps.argmax()]))
        is_far = gaps.max() > _FARTHEST * line.last
        return f"No play has tried a number near {number:.4g}" if is_far else ""
    counts = [(made == move).any(axis=1).sum() for move in moves]
    name = structure.action_key(state_of(structure, key), moves[np.argmin(counts)])
    is_rare = min(counts) < _FEW_PLAYS
    return f"Fewer than {_FEW_PLAYS} plays have tried {name!r}" if is_rare else ""
