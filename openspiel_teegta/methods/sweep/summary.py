"""What a result says of all values of the parameters together."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError, listed
from ...core.intervals import Interval, finite
from ...core.writing import csv_text
from ...report.outcomes import estimate_text
from ...sources.steps.table import hint
from ..equilibria.outcomes import UNKNOWN, Measure
from ..equilibria.summary import Summary, Write, measure_rows
from ..model import Rows, Solution
from .branches import marks_of, matches
from .differences import contenders, difference
from .grid import Point
from .solution import SweepSolution

_NAMED = 6


class SweepSummary(Summary):
    """Its tables are those of each value, with a column for each parameter."""

    _solution: SweepSolution

    def __init__(self, solution: SweepSolution) -> None:
        super().__init__(solution)
        self._grid = solution.model.grid
        self._parts = {
            x: solution.methods[x].summary.of(own) for x, own in solution.parts.items()
        }

    @functools.cached_property
    def lead(self) -> str:  # type: ignore[override]
        """Which values are best, if that was asked."""
        if not (goal := self._solution.goal):
            return ""
        if not self._contenders:
            return (
                f"No equilibrium has the measure {goal.measure!r}, so no value is best."
            )
        best, *rest = self._contenders
        found = self._parts[best].measures[goal.measure]
        others = f"But {self._listed(rest)} cannot be" if rest else "All others are"
        is_one = not any(own.others for own in self._solution.parts.values())
        caveat = "" if is_one else ", going by one of several equilibria"
        return (
            f"{goal.measure!r} is {'highest' if goal.sign > 0 else 'lowest'} at "
            f"{self._grid.text(best)}: {estimate_text(*found)}{caveat}. "
            f"{others} ruled out."
        )

    @functools.cached_property
    def note(self) -> str:
        """Where the equilibrium jumps, and where others were found."""
        notes, text = [], self._grid.text
        several = [x for x, own in self._solution.parts.items() if own.others]
        jumps = [
            f"from {text(one)} to {text(other)}"
            for (one, other, axis), pairs in self._links.items()
            if self._grid.is_numeric[axis] and (0, 0) not in pairs
        ]
        if jumps:
            more = f"; and in {len(jumps) - 3} more places" * (len(jumps) > 3)
            notes.append(f"The equilibrium jumps {'; '.join(jumps[:3])}{more}.")
        if several:
            where = f"{len(several)} of the {len(self._grid.points)} values"
            where = where if len(several) > 3 else self._listed(several)
            notes.append(
                f"A search found other equilibria at {where}, and there may be more."
            )
        return " ".join([*notes, self._missing()]).strip()

    @functools.cached_property
    def measures(self) -> dict[str, Measure]:
        """By name, as arrays with an axis for each parameter, in the listed order."""
        shape, found = tuple(map(len, self._grid.axes)), {}
        for name in self._solution.model.measure_names:
            figures = np.zeros((4, *shape))
            for point in self._grid.points:
                own = self._measures(point)[name]
                figures.T[point[::-1]] = *own, own.missing
            found[name] = Measure(*figures[:3])
            found[name].missing = figures[3]
        return found

    @functools.cached_property
    def equilibria(self) -> Rows:
        """The rows of equilibria.csv."""
        rows = self._rows({x: own.equilibria for x, own in self._parts.items()})
        columns = dict.fromkeys(name for row in rows for name in row)
        return [
            {k: row.get(k, 0.0 if k.startswith("P(") else None) for k in columns}
            for row in rows
        ]

    @functools.cached_property
    def ranking(self) -> Rows:
        """The rows of ranking.csv."""
        return self._rows({x: own.ranking for x, own in self._parts.items()})

    @property
    def contenders(self) -> list[dict[str, Any]]:
        """The values that may be the best, the likeliest first."""
        return list(map(self._grid.values, self._contenders))

    def at(self, values: Mapping[str, Any]) -> tuple[Any, Solution]:
        """Returns the method and the solution at some values."""
        point = self._played(values)
        return self._solution.methods[point], self._solution.parts[point]

    def difference(self, name: str, one: Any, other: Any) -> Interval:
        """Returns a measure at some values, less that at others."""
        if name not in (names := self._solution.model.measure_names):
            raise InputError(
                f"{name!r:.60} is not one of the measures {names}"
                + hint(str(name), names)
            )
        points = self._played(one), self._played(other)
        return Interval(*difference(self._solution, name, *points).interval())

    def export(self, write: Write) -> dict[str, Any]:
        """Writes its files, and returns its part of model.json."""
        grid, solution = self._grid, self._solution
        measures = {x: measure_rows(self._measures(x)) for x in grid.points}
        write("measures.csv", csv_text(self._rows(measures)))
        write("equilibria.csv", csv_text(self.equilibria))
        if self.ranking:
            write("ranking.csv", csv_text(self.ranking))
        base = (self._contenders or [*self._parts])[0]
        differences = {x: self._differences(x, base) for x in self._parts if x != base}
        if differences:
            write("differences.csv", csv_text(self._rows(differences)))
        places = {point: at for at, point in enumerate(grid.points)}
        goal = solution.goal
        values = [
            {
                "values": list(grid.values(point).values()),
                "plays": solution.model.parts[point].plays,
                "equilibria": self._parts[point].described()
                if point in self._parts
                else [],
                "differences": differences.get(point, []),
                "is_contender": point in self._contenders,
            }
            for point in grid.points
        ]
        links = [
            [places[a], places[b], axis, x] for (a, b, axis), x in self._links.items()
        ]
        parameters = {
            "names": grid.names,
            "is_numeric": grid.is_numeric,
            "values": values,
        }
        parameters |= {
            "links": links,
            "base": places[base],
            "goal": goal and goal.measure,
        }
        is_redrawn = all(part.is_redrawn for part in solution.parts.values())
        return {"parameters": parameters, "is_redrawn": is_redrawn}

    @functools.cached_property
    def _contenders(self) -> list[Point]:
        found = contenders(self._solution) if self._solution.goal else []
        return found if found and found[0] in self._parts else []

    @functools.cached_property
    def _links(self) -> dict[tuple[Point, Point, int], list[tuple[int, int]]]:
        """For neighbours along each parameter, the pairs of like equilibria."""
        structure = self._solution.model.structure
        marks = {
            x: [marks_of(structure, o) for o in own.outcomes]
            for x, own in self._parts.items()
        }
        return {
            (before, point, axis): matches(marks[before], marks[point])
            for point in marks
            for axis in range(len(point))
            if (before := self._grid.before(point, axis)) and before in marks
        }

    def _measures(self, point: Point) -> dict[str, Measure]:
        if point in self._parts:
            return self._parts[point].measures
        return dict.fromkeys(self._solution.model.measure_names, UNKNOWN)

    def _differences(self, point: Point, base: Point) -> Rows:
        rows = []
        for name in self._solution.model.measure_names:
            found = difference(self._solution, name, point, base).interval()
            ends = dict(zip(Interval._fields, map(finite, found), strict=True))
            rows.append({"less_that_at": self._grid.text(base), "measure": name} | ends)
        return rows

    def _rows(self, tables: Mapping[Point, Rows]) -> Rows:
        """Returns one table. A parameter's column gives way to one that it has."""
        taken = {name for rows in tables.values() for row in rows for name in row}
        names = [
            f"{name}_parameter" if name in taken else name for name in self._grid.names
        ]
        return [
            dict(zip(names, self._grid.values(point).values(), strict=True)) | row
            for point, rows in tables.items()
            for row in rows
        ]

    def _played(self, values: Any) -> Point:
        if (point := self._grid.point(values)) not in self._parts:
            raise InputError(f"there is no play at {self._grid.text(point)} yet")
        return point

    def _listed(self, points: Sequence[Point]) -> str:
        texts = [self._grid.text(point) for point in points[:_NAMED]]
        texts = [f"({text})" for text in texts] if len(self._grid.names) > 1 else texts
        return listed(texts + [f"{len(points) - _NAMED} more"] * (len(points) > _NAMED))
