"""What a run found, and `load`, which reads that back from its folder."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.policy import Policy

from ..core.errors import InputError, SolverWarning
from ..core.events import parse_events
from ..core.reading import damage_in
from ..core.rules import Structure
from ..core.simulator import Simulator
from ..methods.neural.model import FittedModel
from ..methods.roles import results as roles
from ..methods.roles.solution import RoleSolution
from ..methods.settings import LEARNED_ORACLES
from ..methods.tabular.model.base import Model
from ..methods.tabular.verdict import verdict
from ..sources.openspiel.games import load_game
from ..sources.openspiel.policy import NetworkPolicy, ProfilePolicy
from ..sources.openspiel.simulator import GameSimulator
from ..sources.pettingzoo.code import EnvCode
from ..sources.pettingzoo.policy import EnvPolicy
from ..sources.pettingzoo.spec import EnvSpec
from ..sources.pettingzoo.structure import EnvStructure
from ..sources.steps.policy import StepPolicy
from ..sources.steps.roles import RoleStructure, structure_of
from ..sources.steps.spec import Spec
from ..sources.steps.structure import StepStructure
from ..store.checkpoint import Checkpoint, RunSoFar
from ..store.folder import SETTINGS, read_settings
from .assembly import new_model
from .metrics import Metrics
from .set_up import check_unchanged, from_home

_MOST_HOLES = 0.05


@dataclasses.dataclass(frozen=True, eq=False)
class WithRoles:
    """What a result has if its game has roles. Each is worked out on first use."""

    _roles: RoleSolution | None = dataclasses.field(
        default=None, repr=False, kw_only=True
    )

    @functools.cached_property
    def equilibria(self) -> list[dict[str, Any]]:
        """The rows of equilibria.csv. The first is the policy's."""
        return roles.equilibria(self._solution("equilibria"))

    @functools.cached_property
    def ranking(self) -> list[dict[str, Any]]:
        """The rows of ranking.csv."""
        return roles.ranking(self._solution("ranking"))

    def _solution(self, name: str) -> RoleSolution:
        if self._roles is None:
            raise AttributeError(f"only a game with roles has {name!r}")
        return self._roles


class WithAgents:
    """What a result can do with its `policy`."""

    policy: Any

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
class Result(WithRoles, WithAgents):
    """What a run found.

    Attributes:
        policy: The last solution, defined at every information state. For a pyspiel
            game it is an OpenSpiel policy. For a structure file,
            `policy(step, observations)` returns the probability of each action, and
            for an environment `policy(agent, *history)` does.
        model: The empirical game.
        metrics: A dict for each iteration from 0, with the columns of metrics.csv.
        stop_reason: "no_new_response", "iteration_limit", "total_samples",
            "target_regret" or "fixed_strategies". None for a run that was loaded
            before its end.
    """

    policy: Policy | StepPolicy | EnvPolicy
    model: Model
    metrics: list[Metrics] = dataclasses.field(repr=False)
    stop_reason: str | None

    @property
    def verdict(self) -> str:
        """How far from an equilibrium the policy may be, and what would narrow that."""
        return verdict(self.metrics[-1])


def result_of(
    game: pyspiel.Game | None, model: Model, progress: RunSoFar, code: EnvCode | None
) -> Result:
    """Returns the result of a run that has a solution."""
    state, structure = progress.state, model.structure
    assert state.solution
    profile = state.solution.profile
    policy: Policy | StepPolicy | EnvPolicy
    if code and isinstance(structure, EnvStructure):
        policy = EnvPolicy(structure, profile, code)
    elif isinstance(structure, StepStructure):
        policy = StepPolicy(structure, profile)
    elif isinstance(model, FittedModel):
        policy = NetworkPolicy(game, structure, profile)
    else:
        policy = ProfilePolicy(game, structure, profile)
    own = state.solution if isinstance(state.solution, RoleSolution) else None
    return Result(policy, model, progress.rows, state.stop_reason, _roles=own)


def load(
    folder: str | os.PathLike[str],
    game: "pyspiel.Game | str | Simulator | None" = None,
    *,
    policies: Any = None,
    signal: Any = None,
) -> Result:
    """Returns a stored run as of its last whole iteration. It makes no plays.

    Args:
        folder: The `out` of `run_psro`. No simulator's code is needed or run.
        game: The game or `Simulator` again, if it was given as an object that its
            name does not bring back.
        policies: An environment's again, for `agent`, unless they have a global name.
            That is imported when the first agent is asked for.
        signal: Likewise.

    Raises:
        InputError: The folder holds no run, or a file is damaged or too new.
    """
    path = Path(folder)
    stored = read_settings(path, "run")
    with damage_in(path / SETTINGS):
        settings, origin = stored["settings"], stored["origin"]
        name, events = settings["game"], parse_events(settings["events"])
        rules = origin["rules"] and Spec.restored(origin["rules"]).reporting(events)
        table = origin.get("table") and Spec.restored(origin["table"])
        is_lost, home = "game" in origin["objects"], path / origin["home"]
        env = origin.get("env") and EnvSpec.restored(origin["env"])
        named = dict(zip(("policies", "signal"), origin.get("code", ()), strict=False))
    structure: Structure
    spiel = code = None
    if env:
        structure = EnvStructure(env)
        is_named = not (isinstance(policies, str) or isinstance(signal, str))
        with from_home(home if is_named else None, named):
            parts = policies or named["policies"], signal or named["signal"]
            code = EnvCode(None, *parts, os.getcwd())
    elif rules:
        structure, events = structure_of(table or rules), None
        if table and isinstance(structure, RoleStructure):
            structure.is_table = True
    elif isinstance(game, Simulator):
        structure = game.structure
    elif game is None and is_lost:
        raise InputError(f"the run in {path} was given its game as an object; pass it")
    else:
        with from_home(home if game is None else None, settings):
            spiel = load_game(name if game is None else game)
        check_unchanged(spiel, origin, path)
        is_learned = settings.get("oracle") in LEARNED_ORACLES
        structure = GameSimulator(spiel, compiled=not is_learned).structure
    with damage_in(path / SETTINGS):
        model = new_model(structure, events, settings)
    progress = Checkpoint(path, model, events, settings).read(goes_on=False)
    if not progress.rows:
        raise InputError(f"the run in {path} has not finished an iteration; resume it")
    return result_of(spiel, model, progress, code)


def warn_of_doubts(
    model: Model, rows: Sequence[Metrics], unsolved: Sequence[int]
) -> None:
    """Warns if the solution rests on holes, or the solver stopped short in any rows."""
    for doubt in model.doubts():
        warnings.warn(doubt, stacklevel=3)
    share = rows[-1]["hole_probability"]
    if share > _MOST_HOLES and not model.plays_solution:
        warnings.warn(
            f"{share:.0%} of the solution's plays end in holes: leaves or profiles "
            "that no play has reached, whose payoffs are guesses. It needs more "
            "plays",
            stacklevel=3,
        )
    if unsolved:
        worst = max(rows[iteration]["model_regret"] for iteration in unsolved)
        warnings.warn(
            "the solver stopped short of an equilibrium, of the model or of a subgame, "
            f"in {len(unsolved)} of {len(rows)} iterations; model_regret was up to "
            f"{worst:.3g}, and {rows[-1]['model_regret']:.3g} at the end",
            SolverWarning,
            stacklevel=3,
        )
