"""The package's error and warning, and the checks on arguments that raise it."""

import decimal
import math
import numbers
import traceback
from collections.abc import Iterable
from typing import Any

# Sums of very many payoffs have to stay finite.
MAX_PAYOFF = 1e100


class InputError(ValueError):
    """A game, a setting or a file that cannot be used. The message says why."""


class SolverWarning(UserWarning):
    """A solver ran out of work before its answer was an equilibrium of the model."""


def raised(error: BaseException) -> str:
    """Returns what a user's code has raised, and where, for a message."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"raised {error!r:.300} at {place.filename}, line {place.lineno}"


def listed(names: Iterable[str], word: str = "and") -> str:
    """Returns names for a message, such as "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} {word} {last}" if others else last


def check_integer(name: str, value: object, least: int, most: int | None = None) -> int:
    """Returns `value` as an int, or raises `InputError` if it is out of range."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}")


def check_non_negative(name: str, value: object) -> float:
    """Returns `value` as a float, or raises `InputError` unless finite and >= 0."""
    if isinstance(value, numbers.Real) and 0 <= float(value) < math.inf:
        return float(value)
    raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")


def check_payoff(value: Any) -> float:
    """Returns a number as a float, or raises `InputError` unless it is finite."""
    if isinstance(value, float) and abs(value) <= MAX_PAYOFF:
        return float(value)
    if value is None:
        raise InputError("the payoff is empty")
    if isinstance(value, bool) or not isinstance(value, numbers.Real | decimal.Decimal):
        raise InputError(f"the payoff {value!r:.60} is not a number")
    is_huge = isinstance(value, int) and abs(value) > MAX_PAYOFF
    number = math.inf if is_huge else float(value)
    if not abs(number) <= MAX_PAYOFF:
        raise InputError(f"the payoff is {number}, not a number within {MAX_PAYOFF:g}")
    return number
