"""journal.jsonl: all that a study has asked for and been told. Processes share it.

A line is one call's entries, so that a call counts wholly or not at all.
"""

import contextlib
import json
import os
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..core.reading import StoredFileError, check_version, damage_in
from ..core.writing import versioned_json
from .locking import locked

JOURNAL = "journal.jsonl"
Entry = dict[str, Any]


class Journal:
    """Without a folder it keeps nothing, and only has threads take turns."""

    def __init__(self, folder: Path | None) -> None:
        self._path = folder / JOURNAL if folder else None
        self._end = self._lines = 0
        self._turn = threading.Lock()

    @contextlib.contextmanager
    def turn(self, writes: bool = True) -> Iterator[None]:
        """Waits for other threads, and if it `writes` for other processes too."""
        with self._turn, contextlib.ExitStack() as stack:
            if self._path and writes:
                stack.enter_context(locked(self._path.parent, ".journal.lock", True))
            yield

    def rewind(self) -> None:
        """Has all entries be news again."""
        self._end = self._lines = 0

    def news(self) -> list[Entry]:
        """Returns the entries that have not been read or written by this object.

        A last line without its end is being written, or its writer was killed.
        """
        if not self._path:
            return []
        with damage_in(self._path), self._path.open("rb") as file:
            if file.seek(0, os.SEEK_END) < self._end:
                raise StoredFileError(f"{self._path} has been cut or replaced")
            file.seek(self._end)
            whole, newline, rest = file.read().rpartition(b"\n")
        if rest and _is_whole(rest):  # An editor may have dropped the last newline.
            whole, newline = whole + newline + rest, b""
        lines, entries = (whole + newline).splitlines(), []
        for number, line in enumerate(lines, self._lines + 1):
            with damage_in(
                Path(f"{self._path}, line {number},"), "mend or delete that line"
            ):
                if line.strip():
                    content = json.loads(line)
                    check_version(self._path, content.get("format_version"))
                    entries += content["entries"]
        self._end = self._end + len(whole + newline)
        self._lines = self._lines + len(lines)
        return entries

    def append(self, entries: Sequence[Entry]) -> None:
        """Returns once they are on disk. It has to follow `news`, within one turn."""
        if not self._path:
            return
        with self._path.open("r+b") as file:
            file.seek(max(self._end - 1, 0))
            start = b"" if file.read(min(self._end, 1)) in b"\n" else b"\n"
            line = start + versioned_json({"entries": entries}).encode()
            file.seek(self._end)
            file.truncate()
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        self._end, self._lines = self._end + len(line), self._lines + 1


def _is_whole(line: bytes) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except ValueError:
        return False
