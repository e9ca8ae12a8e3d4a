"""A study's settings and plays, which threads and processes share in its folder."""

import collections
import contextlib
import numbers
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.reading import SETTINGS, read_versioned_json
from ..core.writing import as_stored, bad_path, packed_json, versioned_json, write_whole
from ..sources.logs.named import read_plays
from ..sources.steps.answers import changed_strategy
from ..sources.steps.changes import check_change
from ..sources.steps.names import name_of
from ..sources.steps.planned_play import Call, PlannedPlay
from ..store.folder import OutputFolder, read_settings
from ..store.journal import JOURNAL, Entry, Journal
from .earlier import is_given, opened
from .record import Record
from .study_setup import MUST_STAY, StudySetup, study_setup

_MEMORY = "solution.json.gz"


class SharedState:
    """Use its members within a `turn`, which brings them up to date.

    Args:
        folder: The study's, if it is stored.
        name: What to call it.
        given: Its `applicable` settings.
        stored: The content of any settings.json.

    Attributes:
        setup: The settings.
        record: The plays.
    """

    def __init__(
        self,
        folder: Path | None,
        name: str,
        given: Mapping[str, Any],
        stored: Mapping[str, Any],
    ) -> None:
        self.folder, self.name = folder, name
        self.setup, self.record = study_setup(given, stored, folder), Record()
        self._journal, self._settings_text = Journal(folder), b""
        self._objects = {k: given[k] for k in ("strategies", "solver") if k in given}
        self._calls: dict[int, list[Call]] = collections.defaultdict(list)
        self._memory: dict[str, Any] = {}
        self._newest: list[Mapping[str, Any]] = []
        if (
            folder
            and stored
            and not any((folder / n).exists() for n in (JOURNAL, _MEMORY))
        ):
            (folder / JOURNAL).touch()  # Its start was cut short.
        logs = given.get("warm_start")
        logs = opened(logs) if is_given(logs) else None
        # A new study's logs are read first, so that a fault in them leaves no folder.
        entries = [] if stored or logs is None else self.adding(logs, is_start=True)
        if folder and given:
            self._claim(folder, given, logs, entries)
        else:
            self.append(entries)

    @contextlib.contextmanager
    def turn(self, writes: bool = True) -> Iterator[None]:
        """Waits for other threads, and if it `writes` for other processes too."""
        with self._journal.turn(writes):
            self._catch_up()
            yield
            if writes:
                self._store_answers()

    def append(self, entries: Sequence[Entry]) -> None:
        """Stores one call's entries."""
        if entries := as_stored(entries):
            with self._in_step():
                self._journal.append(entries)
                self._take(entries)
        for entry in (each for each in entries if each["kind"] == "tell"):
            self._calls.pop(entry["id"], None)
            if notes := self._notes(entry["id"]):
                notes.unlink(missing_ok=True)

    def adding(
        self, logs: Any, is_start: bool = False, setup: StudySetup | None = None
    ) -> list[Entry]:
        """Returns the entries for some logs. A script may give its warm start again."""
        groups, spec = self.record.groups(), (setup or self.setup).spec

        def again(source: str) -> list[Any]:
            return [
                plays
                for plays, entry in zip(groups, self.record.added, strict=False)
                if (is_start and entry["warm_start"])
                or (source and source == entry["source"])
            ]

        return [
            {"kind": "add", "source": source, "warm_start": is_start, "plays": plays}
            for source, plays in read_plays(logs, spec, groups, again)
            if plays
        ]

    @property
    def memory(self) -> dict[str, Any]:
        """What the latest `ask` has left for the next."""
        if not self.folder:
            return self._memory
        path = self.folder / _MEMORY
        return read_versioned_json(path) if path.exists() else {}

    @memory.setter
    def memory(self, content: dict[str, Any]) -> None:
        if self.folder:
            write_whole(self.folder / _MEMORY, packed_json(content))
        else:
            self._memory = as_stored(content)

    def play(self, id: Any) -> PlannedPlay:
        """Returns a play that was asked for, or raises `InputError`."""
        is_number = isinstance(id, numbers.Real | str) and not isinstance(id, bool)
        text, asked = name_of(id) if is_number else "", self.record.asked
        if not (text.isascii() and text.isdigit() and int(text) in asked):
            known = f"the ids are 1 to {len(asked)}" if asked else "none was asked for"
            raise InputError(f"{self.name} has no play with the id {id!r:.60}; {known}")
        entry, fixed = as_stored(asked[int(text)]), list[Any]()
        for player, own in zip(
            self.setup.rules.players, self.setup.fixed, strict=False
        ):
            names = entry["names"].get(player)
            fixed += map(own.get, names if isinstance(names, list) else [names])
        return PlannedPlay(
            *(entry["id"], entry["seed"], entry["moves"], entry["names"]),
            entry.get("parameters", {}),
            _spec=self.setup.rules,
            _fixed=tuple(fixed) if all(fixed) else (),
            _notes=self._notes(entry["id"]),
            _calls=self._calls[entry["id"]],
        )

    def _claim(
        self, path: Path, given: Mapping[str, Any], logs: Any, entries: list[Entry]
    ) -> None:
        """Stores new or changed settings, with any warm start."""
        with bad_path(f"cannot use the folder {path}"):
            path.mkdir(parents=True, exist_ok=True)
        with self._journal.turn(), OutputFolder(path, "study", False, True) as folder:
            setup = self.setup
            if folder.stored:  # If it was new, another process has been quicker.
                self._take(self._journal.news())
                setup = self._changed(given, folder)
                entries = [] if logs is None else self.adding(logs, True, setup)
            if any(folder.stored.get(key) != x for key, x in setup.stored.items()):
                if folder.stored.get("origin") != setup.stored["origin"]:
                    (path / _MEMORY).unlink(missing_ok=True)  # Its actions are ids.
                folder.claim(setup.stored["settings"], origin=setup.stored["origin"])
                (path / JOURNAL).touch()
            self.setup, self._settings_text = setup, (path / SETTINGS).read_bytes()
            self.append(entries)
            self._store_answers()

    def _changed(self, given: Mapping[str, Any], folder: OutputFolder) -> StudySetup:
        """Returns the setup with what is given, if the plays keep their meaning."""
        before = study_setup({}, folder.stored, folder.path)
        setup = study_setup(given, folder.stored, folder.path)
        folder.agree({name: setup.stored["settings"][name] for name in MUST_STAY})
        if not self.record.size:
            return setup
        if before.is_table != setup.is_table:
            raise InputError(
                f"{self.name} was started without fixed strategies, so its plays do "
                "not name them; choose another folder"
            )
        check_change(before.spec, setup.spec, self.record.shown, self.name)
        check_change(before.rules, setup.rules, lambda _: (), self.name)
        changed = changed_strategy(before.answers, setup.answers)
        if changed and setup.is_table:
            raise InputError(
                f"strategy {changed[1]!r} of {changed[0]!r} plays otherwise than it "
                "did. With roles its plays go by its name, so give it a new one"
            )
        return setup

    def _catch_up(self) -> None:
        if not (path := self.folder):
            return
        with self._in_step():
            self._take(self._journal.news())
        if (text := (path / SETTINGS).read_bytes()) != self._settings_text:
            stored = read_settings(path, "study")
            own, now = self.setup.answers, stored["origin"].get("answers", {})
            is_same = all(own.get(p, {}).keys() == x.keys() for p, x in now.items())
            if not is_same or changed_strategy(own, now):
                self._objects.pop("strategies", None)
            if any(stored[key] != x for key, x in self.setup.stored.items()):
                self.setup = study_setup(self._objects, stored, path)
            self._settings_text = text

    @contextlib.contextmanager
    def _in_step(self) -> Iterator[None]:
        """After a fault or an interrupt, has the record read anew from the journal."""
        try:
            yield
        except BaseException:
            if self.folder:
                self._journal.rewind()
                self.record = Record()
            raise

    def _take(self, entries: Sequence[Entry]) -> None:
        self.record.take(entries, self.folder)
        if self.folder and self.setup.fixed:
            self._newest += (e["observations"] for e in entries if e["kind"] == "tell")
            self._newest += (play[0] for e in entries for play in e.get("plays", ()))

    def _store_answers(self) -> None:
        """Leaves to other processes what fixed strategies do at the newest states."""
        plays, self._newest = self._newest, []
        if self.folder and plays and self.setup.learn(plays):
            stored = read_settings(self.folder) | self.setup.stored
            write_whole(self.folder / SETTINGS, versioned_json(stored, indent=2))

    def _notes(self, number: int) -> Path | None:
        return self.folder / "calls" / f"{number}.jsonl" if self.folder else None
