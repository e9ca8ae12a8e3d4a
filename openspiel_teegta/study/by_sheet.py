"""A study as the commands see it, with tables in place of plays."""

import collections
import dataclasses
from collections.abc import Sequence

from ..core.errors import InputError
from ..sources.logs.sheets import Answer, read_answers, sheet_text
from ..sources.steps.planned_play import PlannedPlay
from ..store.journal import Entry
from .earlier import opened
from .result import Result
from .study import Study, is_same_outcome


class SheetStudy(Study):
    """Has what `teegta ask`, `tell` and `report` need."""

    def sheet(self, plays: Sequence[PlannedPlay]) -> str:
        """Returns plays as CSV."""
        return sheet_text(plays, self._setup.spec)

    def report(self) -> Result:
        """Returns the result, having written its files."""
        return self._result(writes=True)

    def tell_files(self, files: Sequence[str]) -> collections.Counter[str]:
        """Takes in all of them or none, and counts the plays by what became of them."""
        counts, logs = collections.Counter[str](), []
        with self._turn():
            new: dict[int, Entry] = {}
            for file in files:
                log = opened(file)
                answers = read_answers(log, self._setup.spec) if log is file else None
                logs += [log] * (answers is None)
                for answer in answers or ():
                    try:
                        entries = self._entries(answer)
                    except InputError as error:
                        raise InputError(f"{answer.place}: {error}") from None
                    counts["known"] += bool(answer.play) and not entries
                    for entry in entries:
                        _join(new, entry, answer.place)
            added = self._adding(logs, self._setup) if logs else []
            self._append([*new.values(), *added])
        counts.update(entry["kind"] for entry in new.values())
        counts["add"] = sum(len(entry["plays"]) for entry in added)
        return counts

    def _entries(self, answer: Answer) -> list[Entry]:
        number, spec = self._known(answer.id), self._setup.spec
        if not answer.play:
            return self._failing(number, answer.failure)
        # Whoever filled in the table has followed the table, not a strategy's function.
        play = dataclasses.replace(self._play(number), _spec=spec, _fixed=())
        if self._setup.is_table:
            play = dataclasses.replace(play, _notes=None, _calls=[])
        each, roles = iter(answer.play.payoffs), dict(spec.counts)
        payoffs = [
            [next(each) for _ in range(roles[name])] if name in roles else next(each)
            for name in spec.players
        ]
        return self._telling(play, answer.play.observations, payoffs)


def _join(new: dict[int, Entry], entry: Entry, place: str) -> None:
    """Adds an entry to those of one call, in which a play may come twice."""
    other = new.setdefault(entry["id"], entry)
    if other["kind"] != entry["kind"] or not (
        entry["kind"] == "fail" or is_same_outcome(entry, other)
    ):
        raise InputError(f"{place}: play {entry['id']} has another answer further up")
