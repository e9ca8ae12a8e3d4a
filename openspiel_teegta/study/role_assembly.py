"""Builds the parts of a run on a simulator with roles."""

import dataclasses
from typing import cast

from ..core.errors import InputError
from ..core.seeds import starting_profile
from ..core.simulator import batch_size
from ..methods.roles.model import RoleModel
from ..methods.roles.sampling import RoleSampling
from ..methods.settings import Settings
from ..sources.steps.roles import RoleStructure
from ..sources.steps.simulator import OutsideSimulator
from ..sources.steps.spec import Spec
from ..sources.steps.table_simulators import HeuristicSimulator
from ..sources.user_code import fixed_strategies
from .assembly import Assembly
from .iteration import Estimation
from .loop import Psro
from .stopping import Stopping

DEFAULT_ITERATIONS, DEFAULT_SAMPLES_PER_ITERATION = 20, 1000
# With roles these settings have no other value.
_ONLY = {
    "model": "tree",
    "solver": "auto",
    "oracle": "planner",
    "samples_per_profile": None,
    "oracle_episodes": None,
    "evaluation_samples": 0,
    "noise_variance": None,
}


class RoleAssembly(Assembly):
    """The planner needs no responses here, as the model holds every move."""

    def __init__(self, simulator: OutsideSimulator, settings: Settings) -> None:
        for name, only in _ONLY.items():
            if getattr(settings, name) not in (None, only):
                cure = f"it has to be {only}" if only else "leave it out"
                raise InputError(f"{name} is no choice in a game with roles; {cure}")
        if settings.strategies is not None:
            given = fixed_strategies(settings.strategies, simulator.structure)
            simulator = HeuristicSimulator(simulator, given)
        self.settings = settings = _completed(settings)
        self.game, self.truth, self.simulator = None, None, simulator
        structure = cast(RoleStructure, simulator.structure)
        self.model = RoleModel(structure, str(settings.estimator))
        budget, seed = settings.budget(structure.num_players), settings.seed or 0
        sampling = RoleSampling(plans=settings.sampling == "adaptive")
        self.psro = Psro(
            [[each] for each in starting_profile(structure.num_players, seed)],
            Estimation(
                batch_size(simulator), self.model, "auto", sampling, budget, seed
            ),
            None,
            Stopping(
                budget,
                sampling,
                settings.target_regret,
                not structure.is_table,
                falls_back=False,
            ),
        )


def described_roles(spec: Spec) -> dict[str, str]:
    """Returns what settings.json says of a structure's roles, if it has any."""
    text = ", ".join(f"{count} {role}" for role, count in spec.counts)
    return {"roles": text} if text else {}


def _completed(given: Settings) -> Settings:
    has_budget = (
        given.total_samples is not None or given.samples_per_iteration is not None
    )
    return dataclasses.replace(
        given,
        **_ONLY,  # type: ignore[arg-type]
        strategies=None,
        estimator=given.estimator or "learned",
        iterations=DEFAULT_ITERATIONS if given.iterations is None else given.iterations,
        samples_per_iteration=given.samples_per_iteration
        if has_budget
        else DEFAULT_SAMPLES_PER_ITERATION,
    ).checked()
