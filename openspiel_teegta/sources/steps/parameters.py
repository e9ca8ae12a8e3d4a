"""Reads [parameters]: settings of the game that we choose for each play."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .names import is_number, loose, name_of
from .spec import StepSpec
from .table import SpecTable

MAX_COMBINATIONS = 500


def is_numeric(step: StepSpec) -> bool:
    """Returns whether a parameter's values are numbers, and so have neighbours."""
    return all(is_number(name_of(value)) for value in step.values)


def is_logarithmic(numbers: Sequence[float] | np.ndarray) -> bool:
    """Returns whether some numbers are far more evenly spaced by their logarithms."""
    ordered = np.sort(numbers)
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < 10 * ordered[0]:
        return False
    plain, logs = (np.diff(x).max() / np.ptp(x) for x in (ordered, np.log(ordered)))
    return bool(logs < 0.8 * plain)


def read_parameters(table: SpecTable) -> list[StepSpec]:
    """Returns each as a public event, with which a play starts."""
    steps: list[StepSpec] = []
    for name, given in table.content.items():
        if name in ("measures", "constant_sum"):
            table.fail(name, "belongs above [parameters], at the top of the file")
        if not isinstance(name, str) or not name or name != name.strip():
            table.fail(name, "cannot be the name of a parameter")
        if loose(name) in (loose(step.name) for step in steps):
            table.fail(name, "is there twice; case and spacing do not count")
        values = given.tolist() if isinstance(given, np.ndarray) else given
        if not (isinstance(values, list | tuple | range) and values):
            table.fail(name, f"must list the values to try, not be {given!r:.60}")
        count = len(values) * math.prod(len(step.values) for step in steps)
        if count > MAX_COMBINATIONS:
            table.fail(
                name,
                f"makes {count:,} combinations; the limit is {MAX_COMBINATIONS}",
            )
        values = tuple(x.item() if isinstance(x, np.generic) else x for x in values)
        for value in values:
            is_finite = isinstance(value, float) and math.isfinite(value)
            if not (isinstance(value, str | int) or is_finite):
                table.fail(name, f"has {value!r:.60}, neither text nor a finite number")
        own = dataclasses.replace(table, content={name: values})
        own.names(name, MAX_COMBINATIONS, numbers=True)
        steps.append(StepSpec(name, None, (), values, required=True, is_parameter=True))
    return steps
