"""A measure at one value less that at another, and which values may be the best."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ...core.intervals import CONFIDENCE, normal_quantile
from ...core.measures import SEED
from ...sources.steps.structure import StepStructure
from ..equilibria.outcomes import Drawn, Outcomes
from ..equilibria.posterior import Posterior
from .grid import Point
from .sampling import MOST_PAIRS
from .solution import SweepSolution

# Plays with common seeds are used from so many pairs on, if they leave at most this
# share of the variance. The choice is made on the same plays, so it has to be clear.
_LEAST_PAIRS, _MOST_VARIANCE = 8, 0.6
# Pairs may all have differed alike, so the measure's spread counts as so many more.
_PRIOR_PAIRS = 2


def difference(solution: SweepSolution, name: str, one: Point, other: Point) -> Drawn:
    """Returns that of the models, or of plays with common seeds if that is surer."""
    first, second = (Outcomes.of(solution.parts[x]).drawn(name) for x in (one, other))
    if one == other:
        return Drawn(0.0, np.zeros(len(first.draws)))
    found = Drawn(first.estimate - second.estimate, _less(first.draws, second.draws))
    if not np.isfinite(found.draws).all() or not np.ptp(found.draws):
        return found
    paired = _paired(solution, name, one, other)
    is_surer = paired and paired.draws.var() < _MOST_VARIANCE * found.draws.var()
    return paired if paired and is_surer else found


def contenders(solution: SweepSolution) -> list[Point]:
    """Returns the values that none beats for sure, by falling estimate.

    This is subset selection, with Bonferroni's correction for the best one's rivals.
    """
    assert solution.goal
    (name, sign), points = solution.goal, solution.model.grid.points
    drawn = {x: Outcomes.of(own).drawn(name) for x, own in solution.parts.items()}
    known = [x for x, own in drawn.items() if not math.isnan(own.estimate)]
    known.sort(key=lambda x: -sign * drawn[x].estimate)
    level = -special.ndtri((1 - CONFIDENCE) / max(len(points) - 1, 2))

    def beats(one: Point, other: Point) -> bool:
        estimate, low, high = difference(solution, name, one, other).interval()
        margin = estimate - low if sign > 0 else high - estimate
        return bool(sign * estimate > margin * level / normal_quantile(CONFIDENCE))

    def may_win_otherwise(point: Point) -> bool:
        """Returns whether another of its equilibria is as good as the best may be."""
        least = min(sign * bound for bound in drawn[known[0]].interval()[1:])
        others = solution.methods[point].summary.of(solution.parts[point]).outcomes[1:]
        return any(sign * each.drawn(name).estimate >= least for each in others)

    kept = [
        point
        for at, point in enumerate(known)
        if not any(beats(other, point) for other in known[: min(at, 3)])
        or may_win_otherwise(point)
    ]
    return kept + [point for point in points if point not in drawn]


def _less(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    count = min(len(first), len(second))
    if np.isfinite(first).all() and np.isfinite(second).all():
        return first[:count] - second[:count]
    return np.full(count, np.inf)


def _paired(solution: SweepSolution, name: str, *points: Point) -> Drawn | None:
    """Returns the difference estimator of survey sampling, if there are pairs for it.

    It is their mean difference, plus the models' from their moves to the equilibria. It
    takes the pairs since the last that made a move which its equilibrium does not.
    """
    plays = [solution.model.own[point].arrays() for point in points]
    outcomes = [Outcomes.of(solution.parts[point]) for point in points]
    if any(SEED not in measures for *_, measures in plays):
        return None
    one, other = (measures[SEED] for *_, measures in plays)
    seeds, *places = np.intersect1d(one, other, return_indices=True)
    structure, kept = solution.model.structure, list[int]()
    counts = [np.zeros(len(each.posterior.behaviour)) for each in outcomes]
    for pair in np.argsort(-(seeds % MOST_PAIRS), kind="stable").tolist():
        moves = [
            list(_sequences(structure, each.posterior, own[0][at[pair]].tolist()))
            for each, own, at in zip(outcomes, plays, places, strict=True)
        ]
        if any(None in each for each in moves):
            break
        kept.append(pair)
        for count, made in zip(counts, moves, strict=True):
            np.add.at(count, np.array(made, int), 1)
    sides = []
    for each, (_, payoffs, measures), at, count in zip(
        outcomes, plays, places, counts, strict=True
    ):
        values = measures.get(name, payoffs.sum(axis=1))[at[kept]]
        if (is_there := ~np.isnan(values)).sum() < _LEAST_PAIRS:
            return None
        posterior, mean = each.posterior, values[is_there].mean()
        sequences = posterior.game.sequences
        played = each.at(name, sequences.normalised(count + 1e-9 * posterior.behaviour))
        estimate = mean + each.at(name, posterior.behaviour).estimate - played.estimate
        draws = mean + _less(each.drawn(name).draws, played.draws)
        sides.append(
            (estimate, draws, np.where(is_there, values - mean, 0) / is_there.mean())
        )
    (first, drawn, own), (second, others, theirs) = sides
    draws = _less(drawn, others)
    draws += _error(own, theirs) * np.random.default_rng(len(kept)).standard_t(
        len(kept) - 1, len(draws)
    )
    return Drawn(float(first - second), draws) if np.isfinite(draws).all() else None


def _error(first: np.ndarray, second: np.ndarray) -> float:
    """Returns the standard error of paired residuals' mean gap, widened for skew."""
    gaps, count = first - second, len(first)
    spread = (first.var() + second.var()) / 2
    variance = gaps.var(ddof=1) + _PRIOR_PAIRS * spread / count
    skew = abs(np.mean(gaps**3)) / (variance**1.5 or 1)
    return math.sqrt(variance / count) * (1 + skew / math.sqrt(count))


def _sequences(
    structure: StepStructure, posterior: Posterior, wide_row: list[int]
) -> Iterator[int | None]:
    """Yields a play's moves, with None for one that the equilibrium does not make."""
    kinds = posterior.kinds
    played = set(kinds[posterior.behaviour > 0].tolist())
    for state, action in structure.decisions(wide_row):
        found = posterior.sequence(state, action)
        yield found if found is not None and kinds[found] in played else None
