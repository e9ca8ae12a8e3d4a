"""What a run found, also when it is read back from its folder."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..core.declaration import declarations
from ..core.errors import InputError, SolverWarning
from ..core.intervals import Interval
from ..core.measures import WELFARE
from ..core.reading import SETTINGS, damage_in
from ..methods.equilibria.outcomes import UNKNOWN, Measure
from ..methods.equilibria.summary import Summary
from ..methods.model import Model, Rows, Solution
from ..methods.pick import METHODS
from ..methods.settings import Settings
from ..report.verdict import verdict
from ..sources.pick import stored_source
from ..sources.steps.names import name_of
from ..sources.steps.policy import StepPolicy
from ..sources.steps.structure import StepStructure
from ..store.checkpoint import Checkpoint, RunSoFar
from ..store.folder import read_settings
from ..store.state import State
from .metrics import Metrics, measure


@dataclasses.dataclass(frozen=True, eq=False)
class Solved:
    """What a run and a fit have in common.

    Attributes:
        policy: The solution, in the form that its source calls for.
        model: The empirical game.
        metrics: A dict for each row of metrics.csv.
        method: "tabular", "roles", "ranges", "sweep", "neural" or "trained_edges".
        method_reason: Why that was chosen, unless an older release stored the run.
    """

    policy: Any
    model: Model
    metrics: list[Metrics] = dataclasses.field(repr=False)
    _: dataclasses.KW_ONLY
    method: str = "tabular"
    method_reason: str | None = dataclasses.field(default=None, repr=False)
    _solution: Solution | None = dataclasses.field(default=None, repr=False)

    @property
    def verdict(self) -> str:
        """How far from an equilibrium the policy may be, and what would narrow that.

        It also names any best values, and says if other equilibria were found.
        """
        own = self._summary
        return verdict(self.metrics[-1], *((own.lead, own.note) if own else ()))

    @property
    def measures(self) -> dict[str, Measure]:
        """Each measure at equilibrium by name, with "welfare" among them.

        One has an `estimate`, the bounds `low` and `high` of its 95% interval, and the
        share of plays from which it is `missing`. With parameters these are arrays,
        with an axis for each.
        """
        return dict(self._summary.measures) if self._summary else {WELFARE: UNKNOWN}

    @property
    def equilibria(self) -> Rows:
        """The rows of equilibria.csv. The first is the policy's."""
        return self._summary.equilibria if self._summary else []

    @property
    def ranking(self) -> Rows:
        """The rows of ranking.csv."""
        return self._summary.ranking if self._summary else []

    @property
    def best(self) -> dict[str, Any] | None:
        """With `maximize` or `minimize`, the parameters' best values by name."""
        return next(iter(self.contenders), None)

    @property
    def contenders(self) -> list[dict[str, Any]]:
        """`best`, and then the values that cannot be ruled out with 95% confidence."""
        return self._summary.contenders if self._summary else []

    def at(self, /, **values: Any) -> "Result":
        """Returns the result at one value of each parameter."""
        method, solution = self._played().at(values)
        last, profile = self.metrics[-1], solution.profile
        state = State(last["iteration"], solution, samples=solution.model.plays)
        rules = cast(StepStructure, solution.model.structure)
        here = {
            k: name_of(x) for k, x in rules.parameter_values(rules.parameters).items()
        }
        failures = [
            r
            for r in getattr(self, "failures", ())
            if here.items() <= r["moves"].items()
        ]
        row = measure(method, state, None, last["seconds"]) | {
            "failed_plays": len(failures)
        }
        return Result(
            *(StepPolicy(rules, profile), solution.model, [row]),
            getattr(self, "stop_reason", None),
            failures=failures,
            method=method.name,
            _solution=solution,
        )

    def difference(
        self, name: str, first: Mapping[str, Any], second: Mapping[str, Any]
    ) -> Interval:
        """Returns a measure at the `first` values, less that at the `second`.

        It has an `estimate`, and the bounds `low` and `high` of its 95% interval.
        """
        return self._played().difference(name, first, second)

    @property
    def _summary(self) -> Summary | None:
        solution = self._solution
        return METHODS[self.method].summary.of(solution) if solution else None

    def _played(self) -> Summary:
        if not self._summary:
            raise InputError("there is no play yet")
        return self._summary

    def agent(
        self, player: str | int, rng: np.random.Generator | int | None = None
    ) -> Callable[..., Any]:
        """Returns a function that plays one play of the solution, and draws its moves.

        In an environment it takes `(observation, legal=None)`, in an OpenSpiel game a
        state, and with a structure file `(step, observations, legal=None)`.

        Args:
            player: Its name or its index.
            rng: A generator, or a seed for one.
        """
        return self.policy.agent(player, np.random.default_rng(rng))


@dataclasses.dataclass(frozen=True, eq=False)
class Result(Solved):
    """What a run found.

    Attributes:
        policy: The last solution, defined at every information state. For a pyspiel
            game it is an OpenSpiel policy. For a structure file,
            `policy(step, observations)` returns the probability of each action, and
            for an environment `policy(agent, *history)` does.
        metrics: A dict for each iteration from 0, with the columns of metrics.csv.
        stop_reason: "no_new_response", "iteration_limit", "total_samples",
            "target_regret" or "fixed_strategies". None before the end.
        failures: The `seed`, `moves` and `cause` of each play that failed for good, and
            in a study its `id`.
    """

    stop_reason: str | None
    failures: Rows = dataclasses.field(default_factory=list, repr=False, kw_only=True)


def result_of(
    policy: Any, model: Model, progress: RunSoFar, settings: Mapping[str, Any]
) -> Result:
    """Returns the result of a run or a study."""
    return Result(
        *(policy, model, progress.rows),
        progress.state.stop_reason,
        failures=[
            {name: x for name, x in row.items() if name != "given_up"}
            for row in progress.state.failures
            if row["given_up"]
        ],
        method=settings["method"],
        method_reason=settings.get("method_reason"),
        _solution=progress.state.solution,
    )


def load_run(path: Path, given: Mapping[str, Any]) -> Result:
    """Returns a stored run, given what `load` takes again."""
    stored = read_settings(path, "run")
    settings = stored["settings"]
    with damage_in(path / SETTINGS):
        source, kind = stored_source(stored["origin"]), METHODS[settings["method"]]
    given = {"game": None, "policies": None, "signal": None, **given}
    structure, events, policy = source.restored(
        stored, given | {"tensors": kind.reads_tensors}, path
    )
    with damage_in(path / SETTINGS):
        values = {name: settings.get(name) for name in declarations(Settings)}
        method = kind(structure, events, Settings(**values))
    progress = Checkpoint(path, method, events, settings).read(goes_on=False)
    if not progress.rows:
        raise InputError(f"the run in {path} has not finished an iteration; resume it")
    assert progress.state.solution
    return result_of(
        policy(progress.state.solution.profile), method.model, progress, settings
    )


def warn_of(model: Model, rows: Sequence[Metrics], unsolved: Sequence[int]) -> None:
    """Warns if the solution rests on holes, or the solver stopped short in any rows."""
    for text in model.warnings(rows[-1]["hole_probability"]):
        warnings.warn(text, stacklevel=3)
    if unsolved:
        worst = max(rows[iteration]["model_regret"] for iteration in unsolved)
        warnings.warn(
            "the solver stopped short of an equilibrium, of the model or of a subgame, "
            f"in {len(unsolved)} of {len(rows)} iterations; model_regret was up to "
            f"{worst:.3g}, and {rows[-1]['model_regret']:.3g} at the end",
            SolverWarning,
            stacklevel=3,
        )
