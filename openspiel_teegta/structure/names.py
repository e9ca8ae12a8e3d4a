"""The names of a step's actions or outcomes, and the ids that stand for them."""

import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError

MAX_VALUES = 1000
_DECIMAL = re.compile(r"([+-]?(?:0|[1-9]\d*))(?:\.(\d*?)0*)?")
# Tools write these for an empty cell, and people use them as names.
_MISSING = {"na", "n/a", "#n/a", "<na>", "nan", "null"}


def name_of(value: Any) -> str:
    """Returns one spelling for equal values such as 1, 1.0 and " 1". Empty is ""."""
    if isinstance(value, float | np.floating):
        value = "" if math.isnan(value) else np.format_float_positional(value)
    elif value is None:
        return ""
    elif not isinstance(value, str | numbers.Integral | np.bool_):
        raise InputError(f"{value!r:.60} is neither text nor a number")
    text = unicodedata.normalize("NFC", str(value)).strip()
    if number := _DECIMAL.fullmatch(text):
        text = number[1].lstrip("+") + (f".{number[2]}" if number[2] else "")
        return "0" if text == "-0" else text
    return text.lower() if text.lower() in ("true", "false") else text


def loose(name: str) -> str:
    """Returns a column's name without its case, spaces, hyphens and underscores."""
    words = re.split(r"[\s_-]+", unicodedata.normalize("NFC", name).casefold())
    return "_".join(filter(None, words))


class Vocabulary:
    """A step's values. If the structure lists none, it grows as they turn up.

    Attributes:
        names: The name of each id.
        values: The same as they were first given, such as 1 for "1".
        is_listed: Whether the structure lists them.
    """

    def __init__(self, listed: Sequence[Any]) -> None:
        self.values = list(listed)
        self.names = list(map(name_of, listed))
        self.is_listed = bool(listed)
        self._ids = {name: index for index, name in enumerate(self.names)}

    def id_of(self, value: Any) -> int | None:
        """Returns a value's id, or None if it is empty.

        Raises:
            InputError: The value is not allowed.
        """
        name = name_of(value)
        if name in self._ids or not name:
            return self._ids.get(name)
        if name.lower() in _MISSING:
            raise InputError(
                f"{name!r} is ambiguous: leave it empty if the step did not take "
                "place, or list it in the structure if it is a name"
            )
        if self.is_listed:
            raise InputError(f"{name[:60]!r} is not one of {self.names[:20]}")
        if len(self.names) == MAX_VALUES:
            raise continuous(f"more than {MAX_VALUES:,}")
        self._ids[name] = len(self.names)
        self.names.append(name)
        self.values.append(value)
        return self._ids[name]


def continuous(count: str) -> InputError:
    """Returns the error for a step that has too many different values."""
    return InputError(
        f"it has {count} different values and looks continuous; a step needs a few "
        "named values, so round it or sort it into bins"
    )
