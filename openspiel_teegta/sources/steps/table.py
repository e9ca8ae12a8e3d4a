"""A table of a structure file, whose faults are named with their line and key."""

import dataclasses
import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NoReturn

from ...core.errors import InputError
from .names import name_of

UNANSWERED = "?"


@dataclasses.dataclass(frozen=True, eq=False)
class SpecTable:
    """Hands out checked values.

    Attributes:
        content: The table.
        source: The file's name.
        lines: The file's text, if there is one.
        header: The table's name, unless it is the whole file.
        index: How many tables of that name come before it.
    """

    content: Mapping[str, Any]
    source: str
    lines: Sequence[str] = ()
    header: str = ""
    index: int = 0

    def inner(self, key: str, meaning: str) -> "SpecTable":
        """Returns a table within this one, which may have been left out."""
        return SpecTable(self.mapping(key, meaning), self.source, self.lines, key)

    def several(self, key: str, most: int) -> list["SpecTable"]:
        """Returns one or more tables of one name."""
        tables = self.content.get(key, ())
        is_listed = isinstance(tables, list | tuple) and tables
        if not is_listed or not all(isinstance(each, Mapping) for each in tables):
            self.fail(key, f"must be one or more [[{key}]] tables")
        if len(tables) > most:
            self.fail(key, f"has {len(tables):,} entries; the limit is {most}")
        file = self.source, self.lines
        return [SpecTable(each, *file, key, index) for index, each in enumerate(tables)]

    def allow(self, keys: Sequence[str]) -> None:
        """Refuses any other key."""
        for key in self.content:
            if key not in keys:
                self.fail(key, f"is not one of {list(keys)}{hint(str(key), keys)}")

    def name(self, key: str, default: str | None = None) -> str:
        """Returns text that is not blank."""
        return self._checked_name(key, self.content.get(key, default))

    def optional_name(self, key: str, among: Sequence[str] = ()) -> str | None:
        """Returns a `name` if there is one. It has to be `among` any that are given."""
        if self.content.get(key) is None:
            return None
        name = self.name(key)
        if among and name not in among:
            self.fail(key, f"is {name!r}, not one of {list(among)}")
        return name

    def names(self, key: str, most: int, numbers: bool = False) -> tuple[str, ...]:
        """Returns a list of different names, which may be allowed to be `numbers`."""
        values = self.listed(key, most, "names")
        spelt = (self._spelt(key, value) if numbers else value for value in values)
        names = tuple(self._checked_name(key, value) for value in spelt)
        if len(set(names)) < len(names):
            self.fail(key, f"repeats {max(names, key=names.count)!r}")
        return names

    def is_list(self, key: str) -> bool:
        """Returns whether a key has a list."""
        return isinstance(self.content.get(key), list | tuple)

    def listed(self, key: str, most: int, kind: str) -> tuple[Any, ...]:
        """Returns a list, which may have been left out."""
        values = self.content.get(key, ())
        if not isinstance(values, list | tuple | range) or len(values) > most:
            self.fail(key, f"must be a list of at most {most:,} {kind}")
        return tuple(values)

    def mapping(self, key: str, meaning: str) -> Mapping[str, Any]:
        """Returns a table's content, which may have been left out."""
        if not isinstance(content := self.content.get(key, {}), Mapping):
            self.fail(key, f"must be a table {meaning}")
        return content

    def pairs(self, key: str, meaning: str) -> tuple[tuple[str, str], ...]:
        """Returns a table from values to values, each in its one spelling."""
        items = self.mapping(key, meaning).items()
        return tuple((self._spelt(key, a), self._spelt(key, b)) for a, b in items)

    def flag(self, key: str) -> bool | None:
        """Returns true or false, if either is given."""
        if not isinstance(value := self.content.get(key), bool | None):
            self.fail(key, f"must be true or false, not {value!r:.60}")
        return value

    def fail(self, key: str, problem: str) -> NoReturn:
        """Raises the error. tomllib keeps no positions, so the line is searched for."""
        start, place = 0, self.source
        if self.header:
            headers = self._find(rf"^\s*\[+\s*{self.header}\s*\]", 0)
            start = headers[self.index] if self.index < len(headers) else 0
        end = next(iter(self._find(r"^\s*\[", start + 1)), None) if start else None
        word = re.escape(str(key))
        lines = self._find(rf"""^[^#]*(?<!\w)["']?{word}["']?\s*[=\]]""", start)
        lines = [line for line in lines if end is None or line < end]
        if lines or start:
            place += f", line {(lines or [start])[0] + 1}"
        elif self.header == "steps":
            place += f", step {self.index + 1}"
        raise InputError(f"{place}: {key!r} {problem}")

    def _checked_name(self, key: str, value: Any) -> str:
        if value is None:
            self.fail(key, "is missing")
        if not isinstance(value, str) or not value.strip():
            self.fail(key, f"needs a name, not {value!r:.60}")
        if value == UNANSWERED and self.lines and self._find(r"# QUESTION", 0):
            self.fail(key, "still has the draft's question mark; put in the answer")
        return value.strip()

    def _spelt(self, key: str, value: Any) -> str:
        try:
            return name_of(value)
        except InputError as error:
            self.fail(key, f"has a bad entry: {error}")

    def _find(self, pattern: str, start: int) -> list[int]:
        numbered = enumerate(self.lines[start:], start)
        return [number for number, line in numbered if re.search(pattern, line[:1000])]


def hint(name: str, known: Collection[str]) -> str:
    """Returns the end of a message about a name that may be misspelt."""
    close = difflib.get_close_matches(name.lower(), list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""
