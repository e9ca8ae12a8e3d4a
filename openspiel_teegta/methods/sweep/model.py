"""The empirical games at all values of the parameters."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.measures import Measures, of_plays
from ...core.plays import distinct_rows
from ...core.rules import InformationState
from ...core.scales import projected
from ...sources.logs.named import as_traces
from ...sources.steps.structure import StepStructure
from ..model import Model
from ..row_model import RowModel
from ..smooth.regressions import KeptPlays
from .grid import Grid, Point


class SweepModel(RowModel):
    """Gives each value's model its own plays, and those at nearby numbers to borrow.

    Attributes:
        grid: The values.
        parts: The model at each.
        own: Its plays.
    """

    structure: StepStructure

    def __init__(self, structure: StepStructure, parts: Mapping[Point, Model]) -> None:
        super().__init__(structure)
        self.grid, self.parts = Grid(structure), parts
        self.own = {point: KeptPlays() for point in parts}
        groups = collections.Counter(map(self.grid.group, parts))
        self._nearby = {
            group: KeptPlays() for group, size in groups.items() if size > 1
        }
        for part in parts.values():
            part.population, part.everywhere = self.population, self.measured
        self._lend()

    @property
    def states(self) -> Sequence[InformationState]:
        """Those of all values."""
        return [s for part in self.parts.values() if part.plays for s in part.states]

    @property
    def holes(self) -> int:
        """The number of leaves that have no data, at the values that have plays."""
        return sum(part.holes for part in self.parts.values() if part.plays)

    def add(
        self, rows: np.ndarray, payoffs: np.ndarray, measures: Measures, plays: int
    ) -> None:
        """Adds wide rows."""
        points, places = distinct_rows(rows[:, : self.structure.num_parameters])
        fair = projected(payoffs, self.structure.constant_sum)
        groups = collections.defaultdict[Point, list[int]](list)
        for place, point in enumerate(map(tuple, points.tolist())):
            part, own = self.parts[point], places == place
            some = of_plays(measures, own)
            part.update(
                as_traces(rows[own], payoffs[own], some, self.structure.at(point))
            )
            self.own[point].add(rows[own], fair[own], some)
            groups[self.grid.group(point)].append(place)
        for group in groups.keys() & self._nearby:
            own = np.isin(places, groups[group])
            self._nearby[group].add(rows[own], fair[own], of_plays(measures, own))
        self._count_measures(measures)
        self.plays += plays
        self._lend()

    def warnings(self, unvisited: float) -> list[str]:
        """Adds those of each value's model."""
        parts = (part for part in self.parts.values() if part.plays)
        every = [
            *super().warnings(unvisited),
            *(x for p in parts for x in p.warnings(0)),
        ]
        return list(dict.fromkeys(every))

    def _lend(self) -> None:
        for point, part in self.parts.items():
            if (plays := self._nearby.get(self.grid.group(point))) is not None:
                part.borrow(plays)

    def _no_tree(self, *_: Any, **__: Any) -> Any:
        raise InputError(
            "a model with parameters has a game at each of their values; ask the model "
            "of `result.at`"
        )

    payoffs = payoff_interval = payoff_tensor = intervals = as_game = as_efg = _no_tree
