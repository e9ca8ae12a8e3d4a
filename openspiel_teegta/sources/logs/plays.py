"""The whole and complete plays of one table of a log."""

import functools
from collections.abc import Iterator

import numpy as np

from ...core.errors import InputError
from ..steps.spec import Spec
from ..steps.structure import SKIPPED, spans
from .grouping import grouped
from .rows import Incomplete, LogRows, RowReader
from .sources import LogTable


class PlayReader:
    """Yields the plays, some at a time, and at least one.

    Attributes:
        vocabularies: Each step's values so far.
        faults: The incomplete plays so far.
    """

    def __init__(self, spec: Spec, table: LogTable) -> None:
        self._spec, self._table = spec, table
        self.faults = Incomplete(spec.log.skip_incomplete)
        self._reader = RowReader(spec, table.numbers, self.faults)
        self.vocabularies = self._reader.vocabularies

    def __iter__(self) -> Iterator[LogRows]:
        table, spec, faults, is_empty = self._table, self._spec, self.faults, True
        rows = (part for chunk in table.chunks for part in self._reader.read(chunk))
        plays = grouped(rows, spec, faults, table.unit) if spec.log.play else rows
        for complete in filter(len, map(self._complete, plays)):
            is_empty = False
            yield complete
        if is_empty:
            but = f" but incomplete ones: {table.unit} {faults.first[1]}"
            raise InputError(f"the log has no plays{but if faults.count else ''}")

    def warnings(self) -> list[str]:
        """Returns a warning about the plays that were skipped, if any were."""
        table, count = self._table, self.faults.count
        were = "play was" if count == 1 else "plays were"
        return [
            f"{table.name}: {count:,} incomplete {were} skipped, the first at "
            f"{table.unit} {self.faults.first[1]}"
        ] * bool(count)

    def _complete(self, plays: LogRows) -> LogRows:
        """Returns the plays that are complete, having reported the others."""
        steps = self._spec.steps
        lacks = functools.reduce(np.logical_or, np.isnan(plays.payoffs).T)
        self.faults.count += int(lacks.sum())  # The reader has given their cause.
        if steps:
            blank = (functools.reduce(np.maximum, plays.ids.T) == SKIPPED) & ~lacks
            problem = "the row has payoffs but no step, as a total would"
            self.faults.add(plays.lines[blank], problem)
            lacks |= blank
        for span, step in zip(spans(self._spec.widths), steps, strict=True):
            if step.required:
                blank = (plays.ids[:, span].min(axis=1) == SKIPPED) & ~lacks
                self.faults.add(plays.lines[blank], f"the play has no {step.name!r}")
                lacks |= blank
        return plays[~lacks] if lacks.any() else plays
