"""The names of a step's actions or outcomes, and the ids that stand for them."""

import bisect
import decimal
import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError

MAX_VALUES = 1000
# Leading zeros are left alone, as in the bit strings 01 and 001.
_NUMBER = re.compile(r"[+-]?(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,2})?")
# Tools write these for an empty cell, and people use some of them as names.
MISSING = re.compile(r"na|#?n/a|<na>|nan|null|#[a-z/0]+[!?]", re.IGNORECASE)


def name_of(value: Any) -> str:
    """Returns one spelling for equal values such as 1, 1.0 and " 1". Empty is ""."""
    if isinstance(value, float | np.floating):
        value = "" if math.isnan(value) else np.format_float_positional(value)
    elif value is None or type(value).__name__ == "NAType":
        return ""
    elif isinstance(value, list | tuple | dict | set | np.ndarray):
        raise InputError(f"{value!r:.60} is neither text nor a number")
    text = unicodedata.normalize("NFC", str(value)).replace("\u00a0", " ").strip()
    if _NUMBER.fullmatch(digits := unicodedata.normalize("NFKC", text)):
        text = f"{decimal.Decimal(digits):f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
        return "0" if text == "-0" else text
    return text.lower() if text.lower() in ("true", "false") else text


def is_number(name: str) -> bool:
    """Returns whether a value's name is a number."""
    return bool(_NUMBER.fullmatch(name))


def loose(name: str) -> str:
    """Returns a column's name without case, spaces, underscores and inner hyphens."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("\u2212", "-").strip()
    words = re.split(r"[\s_-]+", name)
    return "-" * name.startswith("-") + "_".join(filter(None, words))


def words_of(name: str) -> list[str]:
    """Returns a column's words in lower case: those of homeTeam2 are home, team, 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)|[./]", "_", name)
    return list(filter(None, loose(spaced).lstrip("-").split("_")))


def unnumbered(name: str) -> str:
    """Returns a name without the number at its end, such as Holder for Holder@3."""
    return (
        re.sub(r"(?<=[^\s@#_:-])[\s@#_:-]+\d+$|(?<=[^\W\d])\d+$", "", name)
        if not is_number(name)
        else name
    )


def has_running_numbers(names: Sequence[str]) -> bool:
    """Returns whether a column's names end in an @ or a # and a number of their own."""
    found = [re.fullmatch(r"(.+?) ?[@#](\d+)", name) for name in names if name]
    if not all(found):
        return False
    kinds, numbers = (len({each[part] for each in found if each}) for part in (1, 2))
    return 2 <= kinds <= numbers / 2 and numbers >= 0.9 * len(found)


def natural(name: str) -> tuple[float, list[str], str]:
    """Sorts numbers by size and before other names, and x2 before x10."""
    parts = [part.zfill(30) for part in re.split(r"(\d+)", name)]
    return float(name) if is_number(name) else math.inf, parts, name


def bin_names(bins: Sequence[float]) -> tuple[str, ...]:
    """Returns a name for each bin. One holds its lower bound, and not its upper."""
    if not (cuts := list(map(name_of, bins))):
        return ()
    between = (f"{low} to {high}" for low, high in itertools.pairwise(cuts))
    return f"below {cuts[0]}", *between, f"{cuts[-1]} and up"


class Vocabulary:
    """A step's values. If the structure lists none, it grows as they turn up.

    Args:
        listed: The values that the structure lists.
        bins: The points at which numbers are cut, one fewer than the values.
        rename: Other spellings, each with the name that it stands for.

    Attributes:
        names: The name of each id.
        values: The same as they were first given, such as 1 for "1".
        is_listed: Whether the structure lists them.
    """

    def __init__(
        self,
        listed: Sequence[Any],
        bins: Sequence[float] = (),
        rename: Sequence[tuple[str, str]] = (),
    ) -> None:
        self.values = list(listed)
        self.names = list(map(name_of, listed))
        self.is_listed = bool(listed)
        self._ids = {name: index for index, name in enumerate(self.names)}
        self._bins, self._renamed = bins, dict(rename)

    @property
    def ids(self) -> tuple[int, ...]:
        """Those of all values so far."""
        return tuple(range(len(self.names)))

    def value(self, id_: int) -> Any:
        """Returns an id's value, or None for a step that was skipped."""
        return self.values[id_] if id_ >= 0 else None

    def numbers(self) -> list[float]:
        """Returns each value as a number if all are listed ones, and else its id."""
        if self.is_listed and all(map(_NUMBER.fullmatch, self.names)):
            return np.clip(list(map(float, self.names)), -1e30, 1e30).tolist()
        return list(range(len(self.names)))

    def id_of(self, value: Any) -> int | None:
        """Returns a value's id, or None if it is empty.

        Raises:
            InputError: The value is not allowed.
        """
        # Whole numbers are mostly spelt as they print, and text as it is.
        is_plain = type(value) in (str, int)
        if is_plain and (found := self._ids.get(str(value))) is not None:
            return found
        if self._bins and isinstance(value, float) and not self._renamed:
            return None if math.isnan(value) else bisect.bisect(self._bins, value)
        if (name := name_of(value)) in self._renamed:
            name = value = self._renamed[name]
        if name in self._ids or not name:
            return self._ids.get(name)
        if self._bins and is_number(name):
            return bisect.bisect(self._bins, float(name))
        if MISSING.fullmatch(name):
            raise InputError(
                f"{name!r} is ambiguous: leave it empty if the step did not take "
                f'place, or say so with rename = {{ "{name}" = "" }}, or list it in '
                "the structure if it is a name"
            )
        if self._bins:
            raise InputError(f"{name[:60]!r} is not a number, which 'bins' needs")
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
        "named values, so cut it with 'bins' in the structure"
    )
