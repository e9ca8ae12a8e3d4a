"""What a study's journal adds up to."""

import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..core.measures import SEED
from ..core.reading import damage_in
from ..sources.logs.named import NamedPlay, as_arrays, shown_values
from ..sources.logs.tables import arrow_table
from ..sources.steps.structure import StepStructure
from ..store.journal import JOURNAL, Entry


@dataclasses.dataclass
class Record:
    """docs/output.md describes the entries.

    Attributes:
        asked: Those of all plays that were asked for, by id.
        told: Those of their outcomes.
        failed: Those of the plays that were given up, and have not been told since.
        added: One for each log.
        size: The number of entries.
    """

    asked: dict[int, Entry] = dataclasses.field(default_factory=dict)
    told: dict[int, Entry] = dataclasses.field(default_factory=dict)
    failed: dict[int, Entry] = dataclasses.field(default_factory=dict)
    added: list[Entry] = dataclasses.field(default_factory=list)
    size: int = 0

    def take(self, entries: Iterable[Entry], folder: Path | None) -> None:
        """Adds entries."""
        with damage_in((folder or Path()) / JOURNAL):
            for entry in entries:
                if (kind := entry["kind"]) == "add":
                    self.added.append(entry)
                else:
                    kinds = {"ask": self.asked, "tell": self.told, "fail": self.failed}
                    kinds[kind][entry["id"]] = entry
                    if entry["id"] not in self.asked:
                        raise ValueError(f"play {entry['id']} was never asked for")
                    if entry["id"] in self.told:
                        self.failed.pop(entry["id"], None)
                self.size += 1

    @property
    def pending(self) -> list[int]:
        """The ids without an answer."""
        return sorted(self.asked.keys() - self.told.keys() - self.failed.keys())

    @property
    def earlier_plays(self) -> int:
        """How many have been added."""
        return sum(len(entry["plays"]) for entry in self.added)

    def groups(self) -> list[list[NamedPlay]]:
        """Returns the plays of each log, and last the study's own by id."""
        own = list(map(self._play, sorted(self.told)))
        return [[NamedPlay(*play) for play in e["plays"]] for e in self.added] + [own]

    def _play(self, number: int) -> NamedPlay:
        asked, told = self.asked[number], self.told[number]
        seed = {SEED: asked["seed"]} if asked.get("parameters") else {}
        return NamedPlay(
            told["observations"], told["payoffs"], told.get("measures", {}) | seed
        )

    def plays(self) -> list[NamedPlay]:
        """Returns the same in one list."""
        return [play for group in self.groups() for play in group]

    def shown(self, step: str) -> Iterator[Any]:
        """Yields the values that plays have at a step, or are still meant to have."""
        yield from shown_values(self.plays(), step)
        for number in self.pending:
            entry = self.asked[number]
            rules = (entry["moves"] | entry.get("parameters", {})).get(step, [])
            for rule in rules if isinstance(rules, list) else [rules]:
                if isinstance(rule, dict):
                    yield from (case["then"] for case in rule["cases"])
                yield rule["otherwise"] if isinstance(rule, dict) else rule

    def table(self, structure: StepStructure, name: str) -> Any:
        """Returns all plays as an Arrow table. Those of logs have no id and no seed."""
        import pyarrow

        ids, blank = sorted(self.told), [None] * self.earlier_plays
        more = {
            "id": pyarrow.array(blank + ids, "int64"),
            "seed": pyarrow.array(
                blank + [self.asked[i]["seed"] for i in ids], "int64"
            ),
            "kind": pyarrow.array(
                ["earlier"] * len(blank) + ["samples"] * len(ids), "string"
            ),
        }
        return arrow_table(structure, *as_arrays(self.plays(), structure), more, name)
