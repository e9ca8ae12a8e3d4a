"""Measures: numbers that plays report beside their payoffs, such as a revenue."""

import decimal
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .errors import MAX_PAYOFF, InputError

WELFARE = "welfare"
"""The sum of all payoffs, unless the plays report their own."""
SUM = ""
"""What a model calls that sum, as no measure is called so."""
SEED = "seed"
"""With parameters, each play's seed is kept as if it were a measure."""
MAX_MEASURES, _MOST_UNASKED = 100, 20

Reported = dict[str, float | None]
"""One play's, with None for one that it lacks."""
Measures = Mapping[str, np.ndarray]
"""Those of n plays as columns (n,), with NaN where a play lacks one."""


def checked_measures(given: Any) -> Reported:
    """Returns what a user reports of one play, or raises `InputError`."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and name.strip() for name in given
    ):
        raise InputError(f"measures must map names to numbers, not be {given!r:.60}")
    if SEED in given:
        raise InputError(f"a measure cannot be called {SEED!r}, which each play has")
    if len(given) > MAX_MEASURES:
        raise InputError(
            f"there are {len(given):,} measures, and the limit is {MAX_MEASURES}"
        )
    return {str(name): _number(name, value) for name, value in given.items()}


def numbers_among(content: Any, names: set[str]) -> Reported:
    """Returns the finite numbers in a dict that was not made for us, if it is one.

    It takes those under some `names`, and adds new ones to them while they are few.
    """
    found: Reported = {}
    for name, value in content.items() if isinstance(content, Mapping) else ():
        is_name = isinstance(name, str) and name.strip() and name != SEED
        is_number = isinstance(value, numbers.Real | np.bool_)
        has_room = name in names or len(names) < _MOST_UNASKED
        if is_name and is_number and has_room and abs(float(value)) <= MAX_PAYOFF:
            names.add(name)
            found[name] = float(value)
    return found


def _number(name: str, value: Any) -> float | None:
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        value = value.item()
    if value is None:
        return None
    is_number = isinstance(value, numbers.Real | decimal.Decimal)
    if is_number and value != value:
        return None
    if not (is_number and -MAX_PAYOFF <= value <= MAX_PAYOFF):
        raise InputError(
            f"the measure {name!r:.60} is {value!r:.60}, which is not a finite number; "
            "give None where a play has none"
        )
    return float(value)


def as_columns(plays: Sequence[Mapping[str, float | None]]) -> Measures:
    """Returns the measures of some plays."""
    names = dict.fromkeys(name for own in plays for name in own)
    return {name: np.array([own.get(name) for own in plays], float) for name in names}


def by_play(measures: Measures, count: int) -> list[Reported]:
    """Returns the reverse."""
    columns = {name: own.tolist() for name, own in measures.items()}
    return [
        {k: None if math.isnan(own[play]) else own[play] for k, own in columns.items()}
        for play in range(count)
    ]


def stacked(parts: Sequence[Measures], counts: Sequence[int]) -> Measures:
    """Returns those of several groups of so many plays."""
    pairs = list(zip(parts, counts, strict=True))
    return {
        name: np.concatenate([own.get(name, np.full(n, np.nan)) for own, n in pairs])
        for name in dict.fromkeys(name for own in parts for name in own)
    }


def of_plays(measures: Measures, plays: np.ndarray | slice) -> Measures:
    """Returns those of some plays."""
    return {name: own[plays] for name, own in measures.items()}
