"""What the models share that take plays as wide rows."""

import abc

import numpy as np

from ..core.measures import Measures
from ..core.plays import Traces, joined
from ..sources.logs.role_logs import WideRows
from ..sources.steps.structure import StepStructure
from .model import Model


class RowModel(Model):
    """That of a structure with roles, ranges or parameters."""

    structure: StepStructure

    def update(self, *batches: Traces) -> None:
        """Adds plays."""
        if made := [traces for traces in batches if len(traces)]:
            plays = joined(made)
            rows = self.structure.wide_rows(plays.observations)
            self.add(rows, plays.payoffs, plays.measures, len(rows))
            self._screen(rows, plays.payoffs)

    def read(self, logs: WideRows) -> None:
        """Starts with the plays of some logs, which have been screened."""
        self.screening, self.empty_moves = logs.screening, logs.empty_moves
        for part in logs.parts:
            self.add(*part)

    @abc.abstractmethod
    def add(
        self, rows: np.ndarray, payoffs: np.ndarray, measures: Measures, plays: int
    ) -> None:
        """Adds wide rows that stand for some plays. Only a game's JSON has fewer."""
