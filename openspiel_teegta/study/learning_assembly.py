"""Builds the parts of a run whose oracle learns networks."""

import warnings

from ..core.errors import InputError
from ..core.simulator import Simulator, batch_size
from ..methods.neural.dqn import dqn_trainer
from ..methods.neural.model import FittedModel
from ..methods.neural.oracle import Examiner, Fitted
from ..methods.neural.own_plays import OwnPlays
from ..methods.neural.policy import LearnedPolicy
from ..methods.settings import Settings
from .iteration import Estimation
from .loop import Psro
from .stopping import Stopping

# With learned policies these settings have no other value.
_ONLY = {
    "model": "tree",
    "solver": "auto",
    "samples_per_profile": None,
    "sampling": "adaptive",
    "estimator": "learned",
    "edges_per_iteration": None,
}


def leaves_method_open(given: Settings) -> bool:
    """Returns whether a user asks for nothing that learned policies cannot give."""
    only = _ONLY | dict.fromkeys(("oracle", "strategies", "target_regret"))
    return all(getattr(given, name) in (None, only[name]) for name in only)


def check_learnable(settings: Settings, simulator: Simulator) -> None:
    """Raises `InputError` if policies cannot be learned in this run."""
    oracle = f"the {settings.oracle} oracle"
    if simulator.structure.tensors() is None:
        raise InputError(
            f"{oracle} reads an OpenSpiel game's tensors. Give the game itself, or a "
            "GameSimulator with compiled=False. For a simulator with a structure file "
            "use the planner, which generalises over its steps"
        )
    if simulator.events is not None:
        raise InputError(
            f"{oracle} learns from what the players saw, so it needs all events "
            "reported, by a game that does not sample them internally; use qlearning"
        )
    for name, only in _ONLY.items():
        if getattr(settings, name) != only:
            raise InputError(f"{name} is no choice with {oracle}; leave it out")


def learning_loop(
    simulator: Simulator, model: FittedModel, settings: Settings, first_plays: int
) -> Psro:
    """Returns the loop at its start, for completed settings."""
    if settings.target_regret:
        warnings.warn(
            "target_regret cannot be met, so the run goes on to its limits. Learned "
            "policies give the true regret no upper end",
            stacklevel=2,
        )
    players, episodes = model.structure.num_players, settings.oracle_episodes or 0
    sampling, budget = OwnPlays(), settings.budget(players, first_plays)
    return Psro(
        [[LearnedPolicy(model.tensors)]] * players,
        Estimation(
            batch_size(simulator), model, "auto", sampling, budget, settings.seed or 0
        ),
        Fitted(episodes, model, dqn_trainer() if settings.oracle == "dqn" else None),
        Stopping(budget, sampling, falls_back=False),
        settings.evaluation_samples or 0,
        Examiner(episodes, model),
        first_plays,
    )
