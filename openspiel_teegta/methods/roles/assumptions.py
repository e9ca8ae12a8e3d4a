"""Checks that the plays bear out what the model assumes, and cover what it is asked."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ...core.rules import CHANCE
from ...sources.steps.rows import PUBLIC, SKIPPED
from .profiles import CountProfiles
from .tree import RoleTree

# A higher z-score gives fewer false alarms, and misses weaker dependence.
_MOST_TESTED, _CRITICAL_Z = 50, 4.5
_MOST_PLAYS = 20_000


def violation(tree: RoleTree, profiles: CountProfiles, counts: list[np.ndarray]) -> str:
    """Returns how a private event is not independent, given its outcomes' `counts`."""
    pairs = zip(tree.events, counts, strict=True)
    tested = [(e, n) for e, n in pairs if len(n) > 1 and not e.is_pooled]
    tested.sort(key=lambda pair: -pair[1].sum())
    some = slice(None, None, math.ceil(len(profiles.paths) / _MOST_PLAYS))
    moves = [(step, profiles.counts[some] @ made) for step, made in _moves(tree)]
    for event, seen in tested[:_MOST_TESTED]:
        chances, outcomes = seen / seen.sum(), list(event.members.values())
        met = profiles.by_leaf[:, list(event.members)] @ np.eye(len(seen))[outcomes]
        name = tree.structure.spec.steps[event.step].name
        if any(_follows(met[some], n) for step, n in moves if step < event.step):
            return (
                f"the probabilities of {name!r} depend on the other members' moves, as "
                "those of a private event may not. Make it the consequence of a public "
                "event, such as how many made each move"
            )
        if _agree(met, chances):
            return (
                f"the members' values of {name!r} are not independent, as the model "
                "takes them to be. Add what they have in common as a public event, "
                "which nobody needs to see"
            )
    return ""


def beyond_plays(
    tree: RoleTree, profiles: CountProfiles, mixtures: np.ndarray, chances: np.ndarray
) -> float:
    """Returns how often some move is made by a number of members unlike any played.

    The regression's variance there rests on its prior, which expects no jumps. The
    `mixtures` (paths, X) are a member's histories on paths with these `chances`.
    """
    worst = 0.0
    for step, made in _moves(tree):
        size = tree.structure.sizes[tree.structure.owners[step]]
        numbers = np.arange(size + 1)
        seen, expected = profiles.counts @ made, (mixtures @ made).clip(0, 1)
        for played, shares in zip(map(np.unique, seen.T), expected.T, strict=True):
            after = np.searchsorted(played, numbers).clip(max=len(played) - 1)
            before = np.maximum(after - 1, 0)
            gaps = np.minimum(played[after] - numbers, numbers - played[before])
            is_far = (gaps < 0) | (gaps > math.sqrt(size) / 2)
            if is_far.any():
                below = special.bdtr(numbers, size, shares[:, None])
                masses = np.diff(below, prepend=0) @ is_far
                worst = max(worst, float(chances @ masses))
    return min(worst, 1.0)


def _moves(tree: RoleTree) -> Iterator[tuple[int, np.ndarray]]:
    """Yields each move of a role, with (X, k) which histories take each action."""
    structure = tree.structure
    for step, column in enumerate(tree.histories.T):
        if structure.owners[step] != PUBLIC and structure.movers[step] != CHANCE:
            yield step, 1.0 * (column[:, None] == np.setdiff1d(column, [SKIPPED]))


def _follows(met: np.ndarray, made: np.ndarray) -> bool:
    """Tests the outcomes (n, o) for a trend in how many made some moves (n, k)."""
    sizes = met.sum(axis=1)
    if not sizes.any():
        return False
    chances = met.sum(axis=0) / sizes.sum()
    misses = met - sizes[:, None] * chances
    trends = np.hstack([made, 1 / (1 + made)])
    trends -= np.average(trends, axis=0, weights=sizes)
    expected = np.outer(chances * (1 - chances), sizes @ trends**2)
    variance = np.maximum(np.square(misses).T @ trends**2, expected) + 1e-9
    critical = -special.ndtri(special.ndtr(-_CRITICAL_Z) / variance.size)  # Bonferroni
    return bool((np.abs(misses.T @ trends) > critical * variance**0.5).any())


def _agree(met: np.ndarray, chances: np.ndarray) -> bool:
    """Tests whether a play's members agree more or less often than by chance."""
    sizes = met.sum(axis=1)
    couples = sizes * (sizes - 1)
    excess = (met * (met - 1)) @ (1 / chances) - couples
    variance = max(2 * (len(chances) - 1) * couples.sum(), excess @ excess)
    return bool(abs(excess.sum()) > _CRITICAL_Z * np.sqrt(variance))
