"""Which values get the plays, and which of those share their seeds."""

import contextlib
import heapq
from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError
from ...core.measures import SEED
from ...core.requests import Request
from ...core.seeds import Stream, generator
from ..equilibria.outcomes import Outcomes
from ..method import Situation
from ..model import Solution
from .grid import Point
from .model import SweepModel
from .solution import SweepSolution

# With a goal or a target, this share of the plays is still spread evenly. Less places
# the best value sooner, and may miss one that started badly.
_EVEN_SHARE = 0.3
# Each value has so many plays before a goal counts, or any play is of its solution.
_FIRST_PLAYS, _AIMING_DRAWS = 12, 40
# Once a solution is not in doubt, this share of plays are of it, on common random
# numbers. More narrow the differences, and are slower to show a rare payoff.
_CLEAR_SHARE = 0.5
MOST_PAIRS = 4096
"""A value's common seed number j is j modulo this, which tells their order."""


def allocation(
    model: SweepModel,
    solution: SweepSolution | None,
    at: Situation[SweepSolution],
    plays: int,
    target: float | None,
    rng: np.random.Generator,
) -> dict[Point, int]:
    """Gives each play to the value that is furthest behind its share of all calls."""
    grid, points = model.grid, model.grid.points
    done = {point: model.parts[point].plays for point in points}
    for moves in at.failed:
        with contextlib.suppress(InputError):
            done[grid.point({name: moves.get(name) for name in grid.names})] += 1
    shares = dict.fromkeys(points, 1.0)
    if solution and min(done.values()) >= _FIRST_PLAYS:
        shares = dict.fromkeys(points, _EVEN_SHARE)
        shares |= zip(solution.parts, _shares(solution, target).tolist(), strict=True)
    for request in at.pending or ():
        done[request.parameters] += request.count
    ties = zip(rng.random(len(points)).tolist(), points, strict=True)
    queue = sorted((done[point] / shares[point], tie, point) for tie, point in ties)
    counts = dict.fromkeys(points, 0)
    for _ in range(plays):
        behind, tie, point = queue[0]
        counts[point] += 1
        heapq.heapreplace(queue, (behind + 1 / shares[point], tie, point))
    return {point: count for point, count in counts.items() if count}


def common_seeds(
    model: SweepModel,
    point: Point,
    solution: Solution | None,
    pending: Sequence[Request],
    plays: int,
    share: float,
    seed: int,
    rng: np.random.Generator,
) -> list[int]:
    """Returns a value's next ones, for at least a `share` of so many plays.

    All values go through one list, so they meet whenever their plays are made.
    """
    if not solution or model.parts[point].plays < _FIRST_PLAYS or len(model.parts) < 2:
        return []
    restricted, _, is_settled = solution.regrets
    share = _CLEAR_SHARE if is_settled and restricted.high <= 0 else share
    first = generator(seed, Stream.COMMON).integers(
        2**31 // MOST_PAIRS, size=MOST_PAIRS
    )
    every = first * MOST_PAIRS + np.arange(MOST_PAIRS)
    used = [
        *model.own[point].arrays()[2].get(SEED, ()),
        *(r.common_seed or 0 for r in pending),
    ]
    start = np.flatnonzero(np.isin(every, used)).max(initial=-1) + 1
    return every[start:][: int(share * plays + rng.random())].tolist()


def _shares(solution: SweepSolution, target: float | None) -> np.ndarray:
    """Returns each value's, by the root of its probability of being the best."""
    parts = list(solution.parts.values())
    wanted = np.ones(len(parts))
    if goal := solution.goal:
        drawn = [Outcomes.of(x, _AIMING_DRAWS).drawn(goal.measure) for x in parts]
        is_known = np.array([np.isfinite(each.draws).all() for each in drawn])
        if is_known.any():
            count = min(len(each.draws) for each in drawn)
            draws = np.array([each.draws[:count] for each in drawn])[is_known]
            best = np.bincount((goal.sign * draws).argmax(axis=0), minlength=len(draws))
            wanted[is_known] = np.sqrt(best / best.max())
        wanted[[each.missing == 1 for each in drawn]] = 0
    elif target:
        wanted = 1.0 * np.array([not _is_met(part, target) for part in parts])
    return (1 - _EVEN_SHARE) * wanted / (wanted.mean() or 1) + _EVEN_SHARE


def _is_met(solution: Solution, target: float) -> bool:
    restricted, true, is_settled = solution.regrets
    own = restricted if solution.model.is_restricted else true
    return bool(is_settled and own.high < target)
