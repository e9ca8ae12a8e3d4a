"""`Study`: ask for plays, make them anywhere, and tell their outcomes."""

import collections
import contextlib
import json
import numbers
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, check_integer, check_payoff
from ..core.limits import Limits
from ..core.reading import SETTINGS, read_versioned_json
from ..core.writing import as_stored, packed_json, versioned_json, write_whole
from ..methods.method import Accuracy
from ..sources.logs.logs import log_name
from ..sources.logs.named import read_plays
from ..sources.logs.tables import parquet_file
from ..sources.steps.answers import changed_strategy
from ..sources.steps.changes import check_change
from ..sources.steps.names import name_of
from ..sources.steps.planned_play import Call, PlannedPlay, calls_of, outcome_of
from ..sources.steps.policy import StepPolicy
from ..sources.steps.spec_file import StructureLike
from ..store.checkpoint import RunSoFar
from ..store.folder import OutputFolder, read_settings
from ..store.journal import JOURNAL, Entry, Journal
from ..store.results import write_results
from .earlier import folder_table, opened
from .metrics import measure, unmeasured
from .record import Record
from .result import Result, load_run, result_of, warn_of
from .standing import Standing, move_names
from .study_setup import (
    MUST_STAY,
    StudySetup,
    applicable,
    study_setup,
)

MOST_AT_ONCE = 100_000
_MEMORY = "solution.json.gz"


class Study:
    """Says which plays to make, and is told how they went. It makes none itself.

    Any number of threads and processes may work on one folder at once. Whatever a call
    has taken in is on disk when it returns, and a call that is refused changes nothing.

    Args:
        folder: Holds the study, or is to. With None nothing is stored. Of a run's
            folder, there are just `plays` and `result`.
        structure: A structure file, or its content as a dict. A study that is opened
            again needs none. If it gets one, that may have gained actions or outcomes.
        **settings: As for `run_psro`: `total_samples`, `target_regret`, `strategies`,
            `warm_start`, `max_failures`, `events`, `solver`, `estimator`, `sampling`
            and `seed`. The first five may change when a study is opened again. Without
            `total_samples` or `max_failures` there is no such limit.

    Raises:
        InputError: The folder, the structure or a setting cannot be used.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str] | None,
        structure: StructureLike | None = None,
        **settings: Any,
    ) -> None:
        given = applicable(settings | {"structure": structure})
        self._folder = path = None if folder is None else Path(folder).absolute()
        self._journal, self._record = Journal(path), Record()
        self._calls: dict[int, list[Call]] = collections.defaultdict(list)
        self._memory: dict[str, Any] = {}
        self._newest: list[Mapping[str, Any]] = []
        self._own = {k: x for k, x in given.items() if k in ("strategies", "solver")}
        self._name, self._text, self._written = str(folder or "the study"), b"", -1
        stored = read_settings(path) if path and (path / SETTINGS).exists() else {}
        self._is_run = stored.get("job") == "run" and not given
        if self._is_run:
            return
        if stored and stored["job"] != "study":
            raise self._not_a_study(stored["job"])
        if not (stored or "structure" in given):
            there = f"{folder} holds no study, and a" if path else "a"
            raise InputError(
                f"{there} new one needs a structure, which says who moves when"
            )
        self._setup = study_setup(given, stored, path)
        if given:
            self._start(given, is_new=not stored)

    def __repr__(self) -> str:
        return f"Study({self._name!r})"

    @property
    def pending(self) -> list[PlannedPlay]:
        """The plays that were asked for, and are neither told nor given up."""
        with self._turn(writes=False):
            return list(map(self._play, self._record.pending))

    def ask(self, count: int = 1) -> list[PlannedPlay]:
        """Returns plays to make, which allow for those that are pending.

        There are fewer than `count` only at the end of `total_samples`, and none once
        `target_regret` is met.

        Raises:
            InputError: More plays have failed than `max_failures` allows.
        """
        count = check_integer("count", count, 1, MOST_AT_ONCE)
        with self._turn():
            self._check_failures()
            standing = self._standing(Accuracy.ROUND)
            if standing.is_on_target or not standing.room:
                return []
            entries = list(standing.asks(int(min(count, standing.room))))
            self._memory = as_stored(standing.memory())
            if self._folder:
                write_whole(self._folder / _MEMORY, packed_json(self._memory))
            self._append(entries)
            return [self._play(entry["id"]) for entry in entries]

    def tell(
        self,
        id: int,
        observations: Mapping[str, Any],
        payoffs: Any,
        measures: Mapping[str, float] | None = None,
    ) -> None:
        """Takes a play's outcome, even after `fail`. The same one again is harmless.

        Args:
            id: The play's.
            observations: As a simulator returns them. Moves among them are what
                happened, even if others were asked for; None is a step that did not
                take place. Other moves are what the play's strategies answered, or
                as planned if none is known to have been asked.
            payoffs: As a simulator returns them.
            measures: Further numbers by name, which are kept with the play.

        Raises:
            InputError: The id is unknown, the outcome is not a play of the structure,
                or another one has been told.
        """
        with self._turn():
            play = self._play(self._known(id))
            self._append(self._telling(play, observations, payoffs, measures))

    def fail(self, id: int, reason: object = "") -> None:
        """Gives up on a play, which still counts towards `total_samples`.

        Raises:
            InputError: The id is unknown, or its outcome has been told.
        """
        with self._turn():
            self._append(self._failing(self._known(id), reason))

    def add(self, logs: Any) -> None:
        """Takes in whatever `fit` reads. These plays are outside `total_samples`.

        Raises:
            InputError: A log cannot be read, or its plays do not fit the structure.
        """
        logs = opened(logs)
        with self._turn():
            self._append(self._adding(logs, self._setup))

    def plays(self) -> Any:
        """Returns an Arrow table of all plays, which `fit` reads."""
        if self._folder and self._is_run:
            return folder_table(self._folder)
        with self._turn(writes=False):
            return self._record.table(self._setup.structure(), self._name)

    def result(self) -> Result:
        """Returns what the plays so far say. At its end, the folder gets a report."""
        if self._folder and self._is_run:
            return load_run(self._folder, {})
        return self._result(None)

    def _result(self, writes: bool | None) -> Result:
        started = time.perf_counter()
        with self._turn(writes=False):
            standing = self._standing(Accuracy.LAST)
            state, size, setup = standing.state(), self._record.size, self._setup
            method, settings = standing.method, setup.stored["settings"]
        structure: Any = method.model.structure
        if not state.solution:
            policy = StepPolicy(structure, standing.uniform())
            return result_of(
                policy, method.model, RunSoFar(state, [unmeasured(state)]), settings
            )
        rows = [measure(method, state, None, time.perf_counter() - started)]
        warn_of(method.model, rows, [] if state.solution.answer.converged else [0])
        if writes is None:
            writes = bool(state.stop_reason) and self._written != size
        if writes and self._folder:
            with (
                self._turn(),
                OutputFolder(self._folder, "study", False, True) as folder,
            ):
                folder.claim(folder.stored["settings"], origin=folder.stored["origin"])
                table = self._record.table(setup.structure(), self._name)
                folder.write("plays.parquet", parquet_file(table))
                write_results(folder, method, state, rows)
            self._written = size
        policy = StepPolicy(structure, state.solution.profile)
        return result_of(policy, method.model, RunSoFar(state, rows), settings)

    def _start(self, given: Mapping[str, Any], is_new: bool) -> None:
        """Stores new or changed settings, with any warm start."""
        path, setup, logs = self._folder, self._setup, given.get("warm_start")
        is_empty = logs is None or (type(logs) is list and not logs)
        names = [] if is_empty else _names(logs)
        entries = self._adding(opened(logs), setup) if is_new and not is_empty else []
        with contextlib.ExitStack() as stack:
            if path:
                try:
                    path.mkdir(parents=True, exist_ok=True)
                except OSError as error:
                    raise InputError(
                        f"cannot use the folder {path}: {error}"
                    ) from error
                stack.enter_context(self._journal.turn())
                folder = stack.enter_context(OutputFolder(path, "study", False, True))
                if folder.stored:  # If it was new, another process has been quicker.
                    self._read()
                    setup = self._changed(given, folder)
                    has_started = any(
                        e.get("warm_start") == names for e in self._record.added
                    )
                    entries = (
                        []
                        if is_empty or has_started
                        else self._adding(opened(logs), setup)
                    )
                if any(folder.stored.get(key) != x for key, x in setup.stored.items()):
                    if folder.stored.get("origin") != setup.stored["origin"]:
                        (path / _MEMORY).unlink(missing_ok=True)  # Its actions are ids.
                    folder.claim(
                        setup.stored["settings"], origin=setup.stored["origin"]
                    )
                    (path / JOURNAL).touch()
                self._setup, self._text = setup, (path / SETTINGS).read_bytes()
            self._append([entry | {"warm_start": names} for entry in entries])
            self._store_answers()

    def _changed(self, given: Mapping[str, Any], folder: OutputFolder) -> StudySetup:
        """Returns the setup with what is given, if the plays keep their meaning."""
        before = study_setup({}, folder.stored, folder.path)
        setup = study_setup(given, folder.stored, folder.path)
        folder.agree({name: setup.stored["settings"][name] for name in MUST_STAY})
        if self._record.size:
            if before.is_table != setup.is_table:
                raise InputError(
                    f"{self._name} was started without fixed strategies, so its plays "
                    "do not name them; choose another folder"
                )
            check_change(before.spec, setup.spec, self._record.shown, self._name)
            check_change(before.rules, setup.rules, lambda _: (), self._name)
            changed = changed_strategy(before.answers, setup.answers)
            if changed and setup.is_table:
                raise InputError(
                    f"strategy {changed[1]!r} of {changed[0]!r} plays otherwise than "
                    "it did. With roles its plays go by its name, so give it a new one"
                )
        return setup

    @contextlib.contextmanager
    def _turn(self, writes: bool = True) -> Iterator[None]:
        if self._is_run:
            raise self._not_a_study("run")
        with self._journal.turn(writes):
            self._read()
            yield
            if writes:
                self._store_answers()

    def _store_answers(self) -> None:
        """Leaves to other processes what fixed strategies do at the newest states."""
        plays, self._newest = self._newest, []
        if self._folder and self._setup.learn(plays):
            stored = read_settings(self._folder) | self._setup.stored
            write_whole(self._folder / SETTINGS, versioned_json(stored, indent=2))

    def _take(self, entries: Sequence[Entry]) -> None:
        self._record.take(entries, self._folder)
        self._newest += (e["observations"] for e in entries if e["kind"] == "tell")
        self._newest += (play[0] for e in entries for play in e.get("plays", ()))

    def _read(self) -> None:
        """Catches up with other processes."""
        if path := self._folder:
            self._take(self._journal.news())
            if (text := (path / SETTINGS).read_bytes()) != self._text:
                stored = read_settings(path, "study")
                own, now = self._setup.answers, stored["origin"].get("answers", {})
                is_same = all(own.get(p, {}).keys() == x.keys() for p, x in now.items())
                if not is_same or changed_strategy(own, now):
                    self._own.pop("strategies", None)
                if any(stored[key] != x for key, x in self._setup.stored.items()):
                    self._setup = study_setup(self._own, stored, path)
                self._text = text

    def _append(self, entries: Sequence[Entry]) -> None:
        if entries := as_stored(entries):
            self._journal.append(entries)
            self._take(entries)
        for entry in (each for each in entries if each["kind"] == "tell"):
            self._calls.pop(entry["id"], None)
            if notes := self._notes(entry["id"]):
                notes.unlink(missing_ok=True)

    def _standing(self, accuracy: Accuracy) -> Standing:
        if self._folder:
            path = self._folder / _MEMORY
            self._memory = read_versioned_json(path) if path.exists() else {}
        return Standing(self._setup, self._record, self._memory, accuracy)

    def _notes(self, number: int) -> Path | None:
        return self._folder / "calls" / f"{number}.jsonl" if self._folder else None

    def _play(self, number: int) -> PlannedPlay:
        entry, setup, fixed = self._record.asked[number], self._setup, list[Any]()
        for player, own in zip(setup.rules.players, setup.fixed, strict=False):
            names = entry["names"].get(player)
            fixed += map(own.get, names if isinstance(names, list) else [names])
        return PlannedPlay(
            *(
                number,
                entry["seed"],
                as_stored(entry["moves"]),
                as_stored(entry["names"]),
            ),
            _spec=setup.rules,
            _fixed=tuple(fixed) if all(fixed) else (),
            _notes=self._notes(number),
            _calls=self._calls[number],
        )

    def _known(self, number: Any) -> int:
        is_number = isinstance(number, numbers.Real | str) and not isinstance(
            number, bool
        )
        text = name_of(number) if is_number else ""
        if not (text.isascii() and text.isdigit() and int(text) in self._record.asked):
            asked = len(self._record.asked)
            known = f"the ids are 1 to {asked}" if asked else "none was asked for"
            raise InputError(
                f"{self._name} has no play with the id {number!r:.60}; {known}"
            )
        return int(text)

    def _telling(
        self, play: PlannedPlay, observations: Any, payoffs: Any, measures: Any = None
    ) -> list[Entry]:
        """Returns the entry of an outcome, or none if that is known."""
        known, is_inner = self._record.told.get(play.id), play._spec != self._setup.spec
        calls = (
            _as_calls(known["observations"])
            if known and not is_inner
            else calls_of(play)
        )
        try:
            made, each, legal = outcome_of(
                play, observations, payoffs, calls, is_inner and not known
            )
            more = {"measures": _measures(measures)} if measures is not None else {}
        except InputError as error:
            raise InputError(f"play {play.id}: {error}") from None
        made, legal = (play.moves, []) if is_inner else (as_stored(made), legal)
        entry = {"kind": "tell", "id": play.id, "observations": made, "payoffs": each}
        if not known:
            return [entry | more | ({"legal": legal} if legal else {})]
        if not is_same_outcome(known, entry | more):
            raise InputError(
                f"play {play.id} has been told already, with another outcome: "
                f"{known['observations']!r:.200}, paying {known['payoffs']!r:.200}"
            )
        return []

    def _failing(self, number: int, reason: object) -> list[Entry]:
        if number in self._record.told:
            raise InputError(
                f"play {number} has been told already, so it has not failed"
            )
        if number in self._record.failed:
            return []
        play, made = self._play(number), dict[str, Any]()
        for call in [] if self._setup.is_table else calls_of(play):
            made.setdefault(call["step"], {})[call["member"]] = call["action"]
        moves = {
            step: [*own.values()] if isinstance(play.moves[step], list) else own[0]
            for step, own in made.items()
        } or {step: x for step, x in play.moves.items() if not isinstance(x, dict)}
        cause = repr(reason) if isinstance(reason, BaseException) else str(reason)
        names = {step: move_names(move) for step, move in moves.items()}
        return [{"kind": "fail", "id": number, "cause": cause[:2000], "moves": names}]

    def _adding(self, logs: Any, setup: StudySetup) -> list[Entry]:
        groups = read_plays(logs, setup.spec, self._record.groups())
        return [{"kind": "add", "plays": plays} for plays in groups]

    def _check_failures(self) -> None:
        share, lost = (
            self._setup.stored["settings"]["max_failures"],
            len(self._record.failed),
        )
        limits = Limits(
            max_failures=share or 0, total=self._setup.settings.total_samples
        )
        if share is not None and not limits.tolerates(lost, len(self._record.asked)):
            raise InputError(
                f"{lost:,} plays have failed, more than max_failures={share:g} "
                "allows; open the study with a higher one to go on"
            )

    def _not_a_study(self, job: str) -> InputError:
        cure = "; to go on from its plays, start one with warm_start" * (job == "run")
        return InputError(f"{self._name} holds a `teegta {job}`, not a study{cure}")


def is_same_outcome(one: Entry, other: Entry) -> bool:
    """Compares two, of which a spreadsheet may have kept fewer digits."""

    def names(entry: Entry) -> str:
        steps = entry["observations"].items()
        own = {s: list(map(name_of, x if type(x) is list else [x])) for s, x in steps}
        return json.dumps(own, sort_keys=True)

    measures = [entry.get("measures") for entry in (one, other)]
    return (
        names(one) == names(other)
        and np.allclose(one["payoffs"], other["payoffs"], rtol=1e-9, atol=0)
        and (None in measures or measures[0] == measures[1])
    )


def _as_calls(observations: Mapping[str, Any]) -> list[Call]:
    """Returns calls that give the moves of an outcome, whose own have been removed."""
    return [
        {"step": step, "member": member, "seen": {}, "legal": None, "action": action}
        for step, own in observations.items()
        for member, action in enumerate(own if isinstance(own, list) else [own])
    ]


def _measures(measures: Any) -> dict[str, float]:
    if not (
        isinstance(measures, Mapping) and all(isinstance(k, str) for k in measures)
    ):
        raise InputError(f"measures must map names to numbers, not be {measures!r:.60}")
    try:
        return {name: check_payoff(value) for name, value in measures.items()}
    except InputError as error:
        raise InputError(str(error).replace("the payoff", "a measure")) from None


def _names(logs: Any) -> list[str]:
    """Returns what tells a warm start from another, without reading it."""
    every = logs if isinstance(logs, list | tuple) else [logs]
    return list(dict.fromkeys(map(log_name, every)))
