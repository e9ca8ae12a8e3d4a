"""Which equilibria at neighbouring values are the same one, and where it jumps."""

import collections
from collections.abc import Mapping, Sequence

import numpy as np

from ...sources.steps.names import is_number
from ...sources.steps.structure import StepStructure
from ..equilibria.outcomes import Outcomes
from ..smooth.inputs import is_ordered

# An equilibrium is another one if this share of a step's moves change, or its numbers
# move on average by the second share of their range. Less calls steep slopes jumps.
_OTHER_MOVES, _OTHER_NUMBERS = 0.5, 0.25

Marks = dict[tuple[str, str], float]
"""By step, each named move's share, or the mean number. 2 apart is another branch."""


def marks_of(structure: StepStructure, outcomes: Outcomes) -> Marks:
    """Returns an equilibrium's."""
    marks = collections.defaultdict[tuple[str, str], float](float)
    rules = outcomes.solution.model.structure
    steps = {structure.step_key(n): n for n in range(len(structure.movers))}
    for move, share in outcomes.moves_made.items():
        key = rules.short_key(move.state)
        name = next((x for x in steps if key == x or key.startswith(f"{x}: ")), key)
        if (
            name in steps
            and is_ordered(structure, steps[name])
            and is_number(move.action)
        ):
            step = structure.spec.steps[steps[name]]
            ends = step.range or structure.vocabularies[steps[name]].numbers()
            level = (float(move.action) - min(ends)) / np.ptp(ends)
            marks[name, ""] += 2 * share * level / _OTHER_NUMBERS
        else:
            marks[f"{name} {move.player}", move.action] += share / _OTHER_MOVES
    return marks


def matches(first: Sequence[Marks], second: Sequence[Marks]) -> list[tuple[int, int]]:
    """Pairs the equilibria at two values, the nearest first, and each at most once."""
    gaps = sorted(
        (_distance(one, other), i, j)
        for i, one in enumerate(first)
        for j, other in enumerate(second)
    )
    pairs: list[tuple[int, int]] = []
    for gap, i, j in gaps:
        if gap < 2 and all(i != a and j != b for a, b in pairs):
            pairs.append((i, j))
    return pairs


def _distance(one: Mapping[tuple[str, str], float], other: Marks) -> float:
    steps = collections.defaultdict[str, float](float)
    for key in sorted({*one, *other}):
        steps[key[0]] += abs(one.get(key, 0) - other.get(key, 0))
    return max(steps.values(), default=0.0)
