"""A lack-of-fit test of a regression, on the plays that are near a solution."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from ...core.intervals import CONFIDENCE
from ...sources.steps.structure import StepStructure
from ..smooth.process import Smooth
from .profile import NumberProfile

# A play is near within this share of the ranges. More has more power, and says less of
# the solution itself. The latest plays are tried, up to so many members' in all.
_NEAR, _MOST_MEMBERS, _LEAST_PLAYS = 0.1, 400, 3


def near_plays(
    structure: StepStructure, rows: np.ndarray, profile: NumberProfile
) -> np.ndarray:
    """Returns which of the latest wide rows have about a profile's moves."""

    def gaps(row: list[int]) -> Iterator[float]:
        for state, action in structure.decisions(row):
            played = (a for a, p in profile.at((state.step, state.seen)).items() if p)
            gap = min((abs(a - action) for a in played), default=math.inf)
            line = structure.lines.get(state.step)
            yield min(gap / line.last if line else gap, 1)

    first = rows[:, : len(structure.parameters)]
    own = np.flatnonzero((first == structure.parameters).all(axis=1))
    own = own[-max(_MOST_MEMBERS // sum(structure.sizes), 4 * _LEAST_PLAYS) :]
    every = (list(gaps(row)) or [0.0] for row in rows[own].tolist())
    return own[[np.mean(np.square(each)) <= _NEAR**2 for each in every]]


def misfit(fits: Sequence[Smooth], plays: np.ndarray) -> tuple[float, float]:
    """Returns by how much a measure exceeds its fit in some plays, and how surely.

    That is the excess beyond noise, and a standard deviation. The `fits` are those of
    its `regressands`, which jump where it goes missing, and then need such a test.
    """
    values = fits[0].sample.targets[:, 0, 0]
    is_there = fits[1].sample.targets[:, 0, 0] > 0 if fits[1:] else np.isfinite(values)
    if (count := len(plays := plays[is_there[plays]])) < _LEAST_PLAYS:
        return 0.0, values[is_there].std() / math.sqrt(count + 1) * bool(fits[1:])
    sums, *presence = (each.fitted(plays).mean(axis=(1, 2)) for each in fits)
    residuals = values[plays] - (sums / presence[0].clip(0.05) if presence else sums)
    quantile = special.stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    excess = residuals.mean() ** 2 - quantile**2 * residuals.var(ddof=1) / count
    size = math.sqrt(max(excess, 0))
    return math.copysign(size, residuals.mean()), size
