"""The empirical game of a structure with ranges."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.measures import Measures
from ...core.rules import InformationState
from ...core.scales import projected
from ...sources.steps.structure import StepStructure
from ..row_model import RowModel
from ..smooth.regressions import KeptPlays
from .estimate import Estimate


class RangeModel(RowModel):
    """Keeps all plays, as no two have the same numbers.

    Attributes:
        kept: Those, with any at nearby values of parameters.
        solved: The states of the latest solution that was asked for its policy.
    """

    structure: StepStructure

    def __init__(self, structure: StepStructure) -> None:
        super().__init__(structure)
        self.kept, self._borrows = KeptPlays(), False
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

    def add(
        self, rows: np.ndarray, payoffs: np.ndarray, measures: Measures, plays: int
    ) -> None:
        """Adds wide rows."""
        if not self._borrows:
            self.kept.add(
                rows, projected(payoffs, self.structure.constant_sum), measures
            )
        self._count_measures(measures)
        self.plays, self._estimate = self.plays + plays, None

    def borrow(self, plays: KeptPlays) -> None:
        """Regresses on them all."""
        self.kept, self._borrows, self._estimate = plays, True, None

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
