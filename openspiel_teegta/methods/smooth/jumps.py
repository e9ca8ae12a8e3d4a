"""Tests whether the plays contradict that payoffs and events are smooth.

A step is tried as one more regressor: at each of some levels of a number, where two
numbers cross or their sum passes a level, and where a member's is its role's lowest or
highest.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from ...sources.steps.rows import PUBLIC, SKIPPED
from ...sources.steps.structure import StepStructure
from .inputs import numeric_moves
from .regressions import Regressions, Subject

# The level of the test for all regressions together. A higher one finds smaller jumps,
# and withholds more bounds without cause.
_FALSE_ALARMS = 0.005
# Without noise any small misfit is significant, so a jump has to be this share of the
# targets' standard deviation.
_LEAST_JUMP = 0.05
_LEVELS = np.linspace(0, 1, 21)[1:-1]


def jump_in(fits: Regressions, least: float = _LEAST_JUMP) -> str:
    """Returns a clause on the plainest jump of at least some size, or else ""."""
    if (key := ("jumps", least)) not in fits.derived:
        fits.derived[key] = [
            t for s in fits.subjects() for t in _tested(fits, s, least)
        ]
    found = fits.derived[key]
    if found and max(found)[0] > -special.ndtri(_FALSE_ALARMS / 2 / len(found)):
        return max(found)[1]
    return ""


def _tested(
    fits: Regressions, subject: Subject, least: float
) -> list[tuple[float, str]]:
    rows, structure = fits.member_rows(subject.player), fits.structure
    earlier = fits.earlier(subject.player, subject.end)
    if not (steps := [step for step in numeric_moves(structure) if step in earlier]):
        return []

    def columns(plays: np.ndarray) -> np.ndarray:
        sides = [side for _, side in _places(structure, steps, rows[plays])]
        return 1.0 * np.stack(sides, axis=2)

    scores, sizes = np.abs(subject.fitted.smooth.tested(columns))
    places = _places(structure, steps, rows[:1])
    clauses = (f"{subject.words} jumps where {place}" for place, _ in places)
    return list(zip((scores * (sizes > least)).tolist(), clauses, strict=True))


def _places(
    structure: StepStructure, steps: list[int], rows: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Yields places in words, each with the side that members' rows (n, m) are on."""
    numbers = {}
    for step in steps:
        name, ids = repr(structure.spec.steps[step].name), rows[..., step]
        if line := structure.lines.get(step):
            own, ends = line.numbers_at(ids), np.array([line.low, line.high])
        else:
            listed = np.array(structure.vocabularies[step].numbers())
            own, ends = listed[ids], np.array([listed.min(), listed.max()])
        own = np.where(ids == SKIPPED, np.nan, own)
        numbers[name] = own, ends
        for level in np.interp(_LEVELS, [0, 1], ends):
            yield f"{name} is about {level:.3g}", own > level
        if structure.owners[step] != PUBLIC and own.shape[1] > 1:
            for word, pick in ("lowest", np.fmin), ("highest", np.fmax):
                is_end = own == pick.reduce(own, axis=1, keepdims=True)
                share = is_end / np.maximum(is_end.sum(axis=1, keepdims=True), 1)
                yield f"a member's {name} becomes the {word}", share
    for (one, (x, a)), (other, (y, b)) in itertools.combinations(numbers.items(), 2):
        yield f"{one} passes {other}", np.nan_to_num(np.sign(x - y)) / 2
        for level in np.interp(_LEVELS[1::2], [0, 1], a + b):
            yield f"{one} and {other} add up to about {level:.3g}", x + y > level
