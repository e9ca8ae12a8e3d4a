"""A study as the commands see it, with tables in place of plays."""

import collections
import dataclasses
from collections.abc import Sequence

from ..core.errors import InputError
from ..sources.logs.sheets import Answer, read_answers, sheet_text
from ..sources.logs.tables import own_table
from ..sources.steps.planned_play import PlannedPlay
from ..store.journal import Entry
from .earlier import opened
from .outcomes import failing, is_same_outcome, telling
from .result import Result
from .shared import SharedState
from .study import Study
from .study_result import study_result


class SheetStudy(Study):
    """Has what `teegta ask`, `tell` and `report` need."""

    def sheet(self, plays: Sequence[PlannedPlay]) -> str:
        """Returns plays as CSV."""
        with self._turn(writes=False) as shared:
            return sheet_text(plays, shared.setup.spec)

    def report(self) -> Result:
        """Returns the result, having written its files."""
        return study_result(self._shared, writes=True)

    def tell_files(self, files: Sequence[str]) -> collections.Counter[str]:
        """Takes in all of them or none, and counts the plays by what became of them."""
        counts, logs = collections.Counter[str](), []
        with self._turn() as shared:
            new: dict[int, Entry] = {}
            for file in files:
                log = opened(file)
                answers = (
                    None
                    if log is not file or own_table(log)
                    else read_answers(log, shared.setup.spec)
                )
                logs += [log] * (answers is None)
                for answer in answers or ():
                    try:
                        entries = _entries(shared, answer)
                    except InputError as error:
                        raise InputError(f"{answer.place}: {error}") from None
                    counts["known"] += bool(answer.play) and not entries
                    for entry in entries:
                        _join(new, entry, answer.place)
            added = shared.adding(logs) if logs else []
            shared.append([*new.values(), *added])
        counts.update(entry["kind"] for entry in new.values())
        counts["add"] = sum(len(entry["plays"]) for entry in added)
        return counts


def _entries(shared: SharedState, answer: Answer) -> list[Entry]:
    play = shared.play(answer.id)
    spec = shared.setup.spec
    is_table = shared.setup.is_table
    if answer.seed not in (None, play.seed):
        raise InputError(
            f"play {play.id} has the seed {play.seed}, not {answer.seed:.0f}. Is the "
            "table another study's? If the seeds are your own, delete that column"
        )
    if not answer.play:
        return failing(shared.record, play, answer.failure, is_table)
    if is_table:  # Its moves are the names of strategies.
        play = dataclasses.replace(play, _spec=spec, _fixed=(), _notes=None, _calls=[])
    each, roles = iter(answer.play.payoffs), dict(spec.counts)
    payoffs = [
        [next(each) for _ in range(roles[name])] if name in roles else next(each)
        for name in spec.players
    ]
    outcome = answer.play.observations, payoffs, answer.play.measures or None
    return telling(shared.record, play, outcome)


def _join(new: dict[int, Entry], entry: Entry, place: str) -> None:
    """Adds an entry to those of one call, in which a play may come twice."""
    other = new.setdefault(entry["id"], entry)
    if other["kind"] != entry["kind"] or not (
        entry["kind"] == "fail" or is_same_outcome(entry, other)
    ):
        raise InputError(f"{place}: play {entry['id']} has another answer further up")
