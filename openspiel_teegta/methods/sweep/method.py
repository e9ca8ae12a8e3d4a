"""Parameters: an equilibrium at each of their values, from one set of plays."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self, cast

import numpy as np

from ...core.errors import InputError
from ...core.events import Events
from ...core.measures import SEED, WELFARE, of_plays, stacked
from ...core.requests import Request
from ...core.rules import Structure
from ...solvers.answer import Answer
from ...solvers.named import EQUILIBRIUM_SOLVERS, check_solver
from ...sources.base import Source
from ...sources.logs.logs import Logs
from ...sources.logs.named import play_order
from ...sources.logs.role_logs import wide_rows
from ...sources.steps.structure import StepStructure
from ...sources.steps.table import hint
from ..method import Accuracy, Method, Situation
from ..model import Rows, Solution
from ..ranges.method import Ranges
from ..roles.method import Roles
from ..roles.model import RoleModel
from ..settings import Settings
from ..tabular.method import Tabular
from .grid import Grid, Point
from .model import SweepModel
from .report import SweepSections
from .sampling import allocation, common_seeds
from .solution import Goal, SweepSolution, joint_answer
from .summary import SweepSummary

# The least plays of a total for each combination, and for an iteration without one.
LEAST_PLAYS, _PLAYS_PER_ITERATION = 10, 50
_ITERATIONS = 5
# After so many new plays without the goal's measure, its name is taken for a mistake.
_PATIENCE = 12
_MOST_LEADERS = 8
# With parameters these settings have no other value.
_ONLY: dict[str, Any] = {
    "model": "tree",
    "oracle": "planner",
    "samples_per_profile": None,
}
_ONLY |= {"oracle_episodes": 0, "evaluation_samples": 0}


class Sweep(Method[SweepSolution]):
    """A parameter is a first event that we choose, and each value starts a subgame.

    Attributes:
        parts: The method for each subgame.
    """

    name, sections, summary = "sweep", SweepSections(), SweepSummary
    files = ("differences.csv", "figures/")
    growth, round_share = 2.0, 1 / 3
    model: SweepModel

    def __init__(
        self, structure: Structure, events: Events, settings: Settings
    ) -> None:
        super().__init__(structure, events, settings)
        rules = cast(StepStructure, structure)
        kind = Ranges if rules.lines else Roles if rules.has_roles else Tabular
        self.parts: dict[Point, Method[Any]] = {
            point: kind(rules.at(point), events, settings)
            for point in Grid(rules).points
        }
        self.model = SweepModel(rules, {x: own.model for x, own in self.parts.items()})
        self.is_restricted = next(iter(self.parts.values())).is_restricted
        self.least_round, self._goal = 2 * len(self.parts), _goal(settings)
        self._earlier = math.inf  # The plays before its first requests.
        self.next_columns = [*rules.spec.parameters, *kind.next_columns]

    @classmethod
    def suits(cls, source: Source | Logs, given: Settings) -> str | None:
        """Takes every structure with parameters, and refuses a goal without any."""
        if _goal(given) and not source.has_parameters:
            raise InputError(
                "maximize and minimize choose between the values of parameters; list "
                "some under [parameters] in a structure file"
            )
        if not source.has_parameters:
            return None
        given.refuse_other_than(_ONLY, "a game with parameters")
        return "the structure has parameters"

    @classmethod
    def completed(cls, source: Source, given: Settings) -> Settings:
        """Refuses a total that leaves the values too few plays."""
        rules, total = cast(StepStructure, source.structure), given.total_samples
        count = len(Grid(rules).points)
        given = dataclasses.replace(given, oracle_episodes=None)
        kind = next(k for k in (Ranges, Roles, Tabular) if k.suits(source, given))
        if total is None:
            given = given.with_defaults(
                samples_per_iteration=_PLAYS_PER_ITERATION * count
            )
        if given.strategies is None or given.target_regret:
            given = given.with_defaults(
                iterations=_ITERATIONS * (4 if given.target_regret else 1)
            )
        if kind is Tabular and given.strategies is None:
            given = dataclasses.replace(given, oracle="planner", oracle_episodes=0)
        settings = kind.completed(source, given)
        total = settings.total_samples
        if total and total < LEAST_PLAYS * count and not source.has_earlier:
            raise InputError(
                f"total_samples={total} is too few for {count:,} combinations of the "
                f"parameters' values, which take {LEAST_PLAYS} plays each at the very "
                f"least; allow {LEAST_PLAYS * count:,}, or list fewer values"
            )
        if (goal := _goal(given)) and rules.spec.measures:
            _check_goal(goal, [name for name, _ in rules.spec.measures])
        return settings

    def has_short_rounds(self, source: Source) -> bool:
        """No oracle has a phase of its own."""
        return True

    def ask(
        self, at: Situation[SweepSolution], plays: int, rng: np.random.Generator
    ) -> Iterator[Request]:
        """Has each value's method spend its share, but for plays with common seeds."""
        model, settings, pending = self.model, self.settings, at.pending or ()
        self._earlier = min(self._earlier, model.plays)
        if self._goal and model.plays >= self._earlier + _PATIENCE:
            _check_goal(
                self._goal, [*model.measured, *dict(model.structure.spec.measures)]
            )
        aimed = at.solution if settings.borrows else None
        shares = allocation(model, aimed, at, plays, settings.target_regret, rng)
        for point, count in shares.items():
            part = self.parts[point]
            solution = at.solution and at.solution.parts.get(point)
            own = [request for request in pending if request.parameters == point]
            facts = aimed and solution, own, count, part.own_share, settings.seed or 0
            requests = [
                dataclasses.replace(
                    part.play_of(solution, np.random.default_rng([seed, 2])),
                    common_seed=seed,
                )
                for seed in common_seeds(model, point, *facts, rng)
            ]
            if left := count - len(requests):
                requests += part.ask(
                    Situation(solution, pending=own + requests), left, rng
                )
            yield from (dataclasses.replace(x, parameters=point) for x in requests)

    def solve(
        self,
        rng: np.random.Generator,
        previous: SweepSolution | None = None,
        accuracy: Accuracy | None = None,
    ) -> SweepSolution:
        """Starts each value from its neighbour's equilibrium, to keep to one branch."""
        grid, found = self.model.grid, dict[Point, Solution]()
        for point, part in self._played():
            earlier = (grid.before(point, axis) for axis in reversed(range(len(point))))
            if near := next((x for x in earlier if x in found), None):
                start = part.carried(found[near])
            else:
                start = previous and previous.parts.get(point)
            found[point] = part.solve(rng, start, accuracy)
        return SweepSolution(
            self.model, joint_answer(found), found, self.parts, self._goal
        )

    def restored(
        self, stored: Mapping[str, Any], answer: Callable[[np.ndarray], Answer]
    ) -> SweepSolution:
        """Returns a stored solution in the model as it stands."""
        records, found = {}, dict[Point, Any]()
        for values, record in stored["values"]:
            with contextlib.suppress(InputError):
                records[self.model.grid.point(values)] = record
        for point, part in self._played():
            if point in records:
                found[point] = part.from_record(records[point])
        joint = answer(joint_answer(found).behaviour)
        return SweepSolution(self.model, joint, found, self.parts, self._goal)

    @staticmethod
    def note(solution: SweepSolution) -> str:
        """Returns the note of the value whose bound is the highest."""
        point, text = solution.worst, solution.model.grid.text(solution.worst)
        if point not in solution.parts:
            return f"There is no play at {text} yet."
        methods, grid = solution.methods, solution.model.grid
        ends = {x: methods[x].standings(own) for x, own in solution.parts.items()}
        own = methods[point].note(solution.parts[point]).removesuffix(ends[point])
        leaders = [f"At {grid.text(x)}: {end}" for x, end in ends.items() if end]
        bounded = sum(x.regrets.true.high < np.inf for x in solution.parts.values())
        if bounded == len(methods):
            parts = [f"That holds at every value, and is reached at {text}.", own]
        else:
            others = f"There is a bound at {bounded} of the {len(methods)} values."
            parts = [f"That is so at {text}.", own, others * bool(bounded)]
        return " ".join(x.strip() for x in parts + leaders[:_MOST_LEADERS] if x)

    @staticmethod
    def export(
        solution: SweepSolution, write: Callable[[str, str], Any]
    ) -> dict[str, Any]:
        """Leaves the files to the summary."""
        return {"players": solution.model.structure.player_names}

    @classmethod
    def of_logs(cls, logs: Logs, given: Settings) -> Self:
        """The default estimator borrows from nearby values."""
        rows = wide_rows(logs.logs, logs.spec)
        rows.structure.is_table = logs.is_table
        check_solver(given.solver, rows.structure, EQUILIBRIUM_SOLVERS)
        method = cls(rows.structure, None, given.with_defaults(estimator="learned"))
        model, logs.skipped = method.model, rows.skipped
        for part in model.parts.values():
            if isinstance(part, RoleModel):
                part.played_alike = False
        ids, payoffs, measures, counts = zip(*rows.parts, strict=True)
        plays = np.vstack(ids), np.vstack(payoffs), stacked(measures, counts)
        order = play_order(*plays)
        whole = plays[0][order], plays[1][order], of_plays(plays[2], order), len(order)
        model.read(rows._replace(parts=iter([whole])))
        if method._goal:
            _check_goal(method._goal, list(model.measured))
        return method

    def untried(self, solution: SweepSolution) -> Rows:
        """Returns each value's, after the values that have no play."""
        grid = self.model.grid
        rows = [
            {"player": "", "state": "", "action": grid.text(point), "after": ""}
            for point in grid.points
            if point not in solution.parts
        ]
        parts = solution.parts.items()
        return rows + [
            dict(row) for x, own in parts for row in self.parts[x].untried(own)
        ]

    def next_plays(self, solution: SweepSolution, rng: np.random.Generator) -> Rows:
        """Returns each value's, with an equal share for each."""
        rows: Rows = []
        for point, own in solution.parts.items():
            before = rows[-1]["profile"] if rows else 0
            for row in self.parts[point].next_plays(own, rng):
                share = round(row["share"] / len(solution.parts), 4)
                rows.append(
                    {
                        **self.model.grid.values(point),
                        **row,
                        "profile": before + row["profile"],
                        "share": share,
                    }
                )
        return rows

    def _played(self) -> Iterator[tuple[Point, Method[Any]]]:
        """Yields the values that have plays. Each gets the checks on all plays."""
        for point, part in self.parts.items():
            part.model.screening = self.model.screening
            part.model.empty_moves = self.model.empty_moves
            if part.model.plays:
                yield point, part


def _goal(settings: Settings) -> Goal | None:
    highest, lowest = settings.maximize, settings.minimize
    if highest is not None and lowest is not None:
        raise InputError("give maximize or minimize, not both")
    if (name := lowest if highest is None else highest) is None:
        return None
    if not isinstance(name, str) or not name:
        raise InputError(
            f"maximize and minimize take a measure's name, not {name!r:.60}"
        )
    return Goal(name, -1 if highest is None else 1)


def _check_goal(goal: Goal, known: Sequence[str]) -> None:
    names = sorted({*known, WELFARE} - {SEED})
    if goal.measure not in names:
        raise InputError(
            f"{goal.measure!r} is not one of the measures {names}"
            f"{hint(goal.measure, names)}; name another, or have the plays report it, "
            "with None where they lack it"
        )
