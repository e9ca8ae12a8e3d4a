"""The empirical game of a structure with ranges."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.plays import Traces
from ...core.rules import InformationState
from ...core.scales import projected
from ...sources.steps.structure import StepStructure
from ..model import Model
from ..smooth.regressions import KeptPlays
from .estimate import Estimate


class RangeModel(Model):
    """Keeps all plays, as no two have the same numbers.

    Attributes:
        kept: Those.
        solved: The states of the latest solution that was asked for its policy.
    """

    structure: StepStructure

    def __init__(self, structure: StepStructure) -> None:
        super().__init__(structure)
        self.kept = KeptPlays()
        self._estimate: Estimate | None = None
        self.solved: Sequence[InformationState] = ()

    @property
    def states(self) -> Sequence[InformationState]:
        """The solution's."""
        return self.solved

    @property
    def holes(self) -> int:
        """None, as the regressions reach everywhere."""
        return 0

    def update(self, *batches: Traces) -> None:
        """Adds plays."""
        if made := [traces for traces in batches if len(traces)]:
            rows = np.vstack([self.structure.wide_rows(t.observations) for t in made])
            self.add(rows, payoffs := np.vstack([each.payoffs for each in made]))
            self._screen(rows, payoffs)

    def add(self, rows: np.ndarray, payoffs: np.ndarray) -> None:
        """Adds wide rows."""
        self.kept.add(rows, projected(payoffs, self.structure.constant_sum))
        self.plays, self._estimate = self.kept.size, None

    def estimate(self) -> Estimate:
        """Returns the model as it stands."""
        if not self.plays:
            raise InputError("the model has no plays yet; call update first")
        if self._estimate is None:
            self._estimate = Estimate(self.structure, self.kept)
        return self._estimate

    def _no_tree(self, *_: Any, **__: Any) -> Any:
        raise InputError(
            "a model with ranges has no finite tree; use the result's policy, or the "
            "folder's curves.csv"
        )

    payoffs = payoff_interval = payoff_tensor = intervals = as_game = as_efg = _no_tree
