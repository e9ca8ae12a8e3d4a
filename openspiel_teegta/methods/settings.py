"""A run's settings, and what they come to when some are left out."""

import dataclasses
import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from ..core.declaration import setting
from ..core.errors import InputError, check_integer, check_non_negative, listed
from ..core.events import EventsLike
from ..core.rules import Structure
from ..solvers.named import SOLVERS
from ..sources.base import Source
from ..sources.openspiel.simulator import DEFAULT_NOISE_VARIANCE
from ..sources.pettingzoo.source import DEFAULT_TOTAL
from .model import Model
from .oracle import Oracle

MODELS = ("tree", "normal_form")
SAMPLINGS = ("adaptive", "uniform")
ESTIMATORS = ("mean", "learned")
TABULAR_ORACLES = ("planner", "qlearning")
LEARNED_ORACLES = ("fitted", "dqn")
BLACK_BOX_ORACLES = (*TABULAR_ORACLES, *LEARNED_ORACLES)
ORACLES = ("exact", *BLACK_BOX_ORACLES)
DEFAULT_ITERATIONS, MAX_ITERATIONS = 30, 100_000
DEFAULT_SAMPLES_PER_ITERATION, MOST_SAMPLES = 5000, 10**9
DEFAULT_EPISODES, DEFAULT_EPISODES_WITH_MODEL = 5000, 1000
DEFAULT_EVALUATION_SAMPLES, DEFAULT_EDGES = 2000, 4
FEW_PLAYS = 1000
"""Up to this total for each play in flight, costly plays go in short rounds."""
# Rounds are asked for this far ahead of their plays, as a share of the total but within
# these bounds. Further keeps more workers busy, and aims the plays with less knowledge.
_AHEAD_SHARE, _LEAST_AHEAD, _MOST_AHEAD = 1 / 8, 4, 32
# And so many times the concurrency, which leaves the others work beside a slow play.
_AHEAD_OF_EACH = 2
# No play is in flight between iterations, so each lasts so many times the lookahead.
_ITERATION_LENGTH, _ITERATION_LENGTH_WITH_TARGET = 5, 2
FOR_NETWORKS = {
    "model": "tree",
    "solver": "auto",
    "samples_per_profile": None,
    "sampling": "adaptive",
    "estimator": "learned",
    "edges_per_iteration": None,
}
"""The settings that learned policies allow just one value of."""

# Of a total, the shares that Q-learning, networks and the lower bound get by default.
_LEARNER_SHARE, _NETWORK_SHARE, _EVALUATION_SHARE = 0.6, 0.7, 0.05
# The planner gets less where plays soon cover the tree: adaptive sampling is the
# better at telling measured moves apart.
_LEAST_PLANNER_SHARE, _MOST_PLANNER_SHARE = 0.15, 0.45


class Solver(Protocol):
    """A user's own meta-strategy solver."""

    def __call__(self, model: Model, rng: np.random.Generator) -> Any:
        """Returns a profile of the model, in either of two forms.

        One is a weight for each of `model.strategies`, as a sequence per player.
        The other is an OpenSpiel policy for `model.as_game()`.
        """


@dataclasses.dataclass(frozen=True)
class Settings:
    """The keywords of `run_psro` that decide its result. None means the default."""

    model: str | None = setting(
        MODELS,
        "The empirical game: a tree for TE-PSRO, or else NF-PSRO. Default: tree.",
    )
    events: EventsLike = setting(
        str,
        "The chance events that are reported, by their position in a play: all, none, "
        "or a list such as 1,2. Default: all.",
    )
    solver: str | Solver | None = setting(
        SOLVERS, "The meta-strategy solver. Default: auto.", "Or a `Solver`."
    )
    oracle: str | Oracle | None = setting(
        ORACLES,
        "Finds best responses. exact, the default for a game that can be enumerated, "
        "is white-box: it reads the true game. The others only play the simulator. "
        "fitted, the default for a larger game, and dqn generalise over the game's "
        "tensors. planner, the default otherwise where the model is a tree of all "
        "events, and qlearning keep tables.",
        "Or an `Oracle`.",
    )
    strategies: Any = setting(
        str,
        "In place of an oracle: module:name or file.py:name of each player's "
        "strategies, in a list or by name in a dict.",
        "Or those themselves.",
    )
    sampling: str | None = setting(
        SAMPLINGS,
        "adaptive spends plays where they lower the regret most. uniform is the "
        "paper's method. Default: adaptive, or uniform with samples_per_profile.",
    )
    estimator: str | None = setting(
        ESTIMATORS,
        "mean is the paper's. With learned, leaves and events borrow from similar "
        "ones. Default: learned with adaptive sampling, and otherwise mean.",
    )
    iterations: int | None = setting(
        int,
        f"The most rounds of best responses. Default: {DEFAULT_ITERATIONS}, or "
        "fewer for a small total.",
    )
    samples_per_iteration: int | None = setting(
        int,
        "Plays for the model in each iteration. If no budget is given, "
        f"{DEFAULT_SAMPLES_PER_ITERATION}.",
    )
    samples_per_profile: int | None = setting(
        int, "Plays for each new profile, sampled uniformly."
    )
    total_samples: int | None = setting(
        int,
        "The most plays in the whole run, the oracle's and the lower bound's included. "
        f"An environment that is given no budget gets {DEFAULT_TOTAL}.",
    )
    target_regret: float | None = setting(
        float,
        "Stop once the 95% interval on the true regret lies below this; with fixed "
        "strategies, that on the regret against them.",
    )
    maximize: str | None = setting(
        str,
        "With parameters: a measure's name. Plays go to the values at which it may be "
        "highest, and the result names the best.",
    )
    minimize: str | None = setting(str, "The same for the lowest.")
    oracle_episodes: int | None = setting(
        int,
        "Plays for each response by a black-box oracle. Default: "
        f"{DEFAULT_EPISODES_WITH_MODEL} where they also feed the model and otherwise "
        f"{DEFAULT_EPISODES}, or a share of total_samples. With 0, the default for "
        f"up to {FEW_PLAYS} of your own plays, the planner explores among the model's.",
    )
    edges_per_iteration: int | None = setting(
        int,
        "With policies and the fitted or dqn oracle: at how many of an agent's states "
        f"each trained response may become an edge. Default: {DEFAULT_EDGES}.",
    )
    evaluation_samples: int | None = setting(
        int,
        "Where the true regret is unknown, fresh plays of the solution and of each "
        "last response, for a lower bound. 0 for none. "
        f"Default: {DEFAULT_EVALUATION_SAMPLES}, or 0 if the planner has no episodes.",
    )
    noise_variance: float | None = setting(
        float,
        "The variance of the Gaussian noise added to a game's payoffs. "
        f"Default: {DEFAULT_NOISE_VARIANCE}.",
    )
    seed: int | None = setting(int, "Decides every random draw. Default: 0.")

    @property
    def borrows(self) -> bool:
        """Whether estimates lean on each other, and the model on the oracle's plays.

        That makes them better than the paper's, but no longer unbiased.
        """
        return self.sampling == "adaptive"

    def has_few_plays(self, source: Source) -> bool:
        """Returns whether the budget is too small for iterations with phases."""
        most = FEW_PLAYS * source.concurrency * source.has_costly_plays
        if self.samples_per_iteration or self.samples_per_profile:
            return False
        return isinstance(self.total_samples, Integral) and self.total_samples <= most

    def lookahead(self, source: Source) -> int:
        """Returns how many plays short rounds may have pending.

        It does not depend on the workers, so that they change no result.
        """
        share = _AHEAD_SHARE * (self.total_samples or math.inf)
        usual = min(max(share, _LEAST_AHEAD), _MOST_AHEAD)
        return int(max(usual, _AHEAD_OF_EACH * source.concurrency))

    def in_short_rounds(self, source: Source) -> "Settings":
        """Returns the settings with the default number of iterations for those."""
        if self.total_samples is None or self.iterations is not None:
            return self
        total = check_integer("total_samples", self.total_samples, 1, MOST_SAMPLES)
        length = (
            _ITERATION_LENGTH_WITH_TARGET if self.target_regret else _ITERATION_LENGTH
        )
        count = total // (length * self.lookahead(source))
        return dataclasses.replace(
            self, iterations=min(max(count, 1), DEFAULT_ITERATIONS)
        )

    def other_than(self, only: Mapping[str, Any]) -> list[str]:
        """Returns those of some settings that are given with another value."""
        return [k for k, x in only.items() if getattr(self, k) not in (None, x)]

    def refuse_other_than(self, only: Mapping[str, Any], game: str) -> None:
        """Raises `InputError` for the first of them, in a kind of game."""
        for name in self.other_than(only):
            cure = f"it has to be {only[name]}" if only[name] else "leave it out"
            raise InputError(f"{name} is no choice in {game}; {cure}")

    def needing_tables(self) -> list[str]:
        """Returns the given settings that learned policies cannot serve."""
        return self.other_than(FOR_NETWORKS | {"target_regret": None})

    def with_defaults(self, **defaults: Any) -> "Settings":
        """Returns the settings with these values for those that are not given."""
        left = {name: x for name, x in defaults.items() if getattr(self, name) is None}
        return dataclasses.replace(self, **left)

    def checked(self) -> "Settings":
        """Returns the settings with all defaults that do not depend on the game."""
        for name, names in (
            ("model", MODELS),
            ("sampling", SAMPLINGS),
            ("estimator", ESTIMATORS),
            ("oracle", ORACLES),
        ):
            value = getattr(self, name)
            if value not in (*names, None) and not (
                name == "oracle" and callable(value)
            ):
                raise InputError(f"{name} must be {listed(names, 'or')}, not {value!r}")
        may_be_0 = "oracle_episodes" if self.oracle == "planner" else None
        amounts = {
            name: check_integer(name, value, int(name != may_be_0), MOST_SAMPLES)
            for name in (*_BUDGETS, "oracle_episodes", "edges_per_iteration")
            if (value := getattr(self, name)) is not None
        }
        if self.edges_per_iteration and self.oracle not in LEARNED_ORACLES:
            raise InputError(
                "edges_per_iteration needs policies, and the fitted or dqn oracle"
            )
        if self.samples_per_profile:
            self._check_per_profile()
        if not set(amounts) & set(_BUDGETS):
            amounts["samples_per_iteration"] = DEFAULT_SAMPLES_PER_ITERATION
        target = self.target_regret
        if target is not None and not (
            target := check_non_negative("target_regret", target)
        ):
            raise InputError("target_regret must be above 0")
        sampling = self.sampling or (
            "uniform" if self.samples_per_profile else "adaptive"
        )
        return dataclasses.replace(
            self,
            estimator=self.estimator
            or ("learned" if sampling == "adaptive" else "mean"),
            model=self.model or "tree",
            solver="auto" if self.solver is None else self.solver,
            sampling=sampling,
            iterations=self._checked_iterations(),
            target_regret=target,
            seed=check_integer("seed", 0 if self.seed is None else self.seed, 0),
            **amounts,  # type: ignore[arg-type]
        )

    def completed(
        self, structure: Structure, knows_truth: bool, is_whole: bool
    ) -> "Settings":
        """Returns checked settings with the defaults that depend on the game.

        Args:
            structure: The rules.
            knows_truth: Whether the true game can be read.
            is_whole: Whether the model is a tree of all events.
        """
        oracle, total, players = self.oracle, self.total_samples, structure.num_players
        if oracle is None and self.strategies is None:
            oracle = "exact" if knows_truth else "planner" if is_whole else "qlearning"
        if oracle == "planner" and not is_whole:
            raise InputError(
                "the planner needs a tree model with all events reported; use qlearning"
            )
        episodes, samples = self.oracle_episodes, self.evaluation_samples
        if oracle not in BLACK_BOX_ORACLES and episodes is not None:
            raise InputError(
                "oracle_episodes applies to the planner or qlearning oracle, or to "
                "fitted or dqn"
            )
        if oracle in BLACK_BOX_ORACLES and episodes is None:
            feeds_model = oracle == "planner" or (is_whole and self.borrows)
            episodes = DEFAULT_EPISODES_WITH_MODEL if feeds_model else DEFAULT_EPISODES
            if total and not self.samples_per_iteration:
                responses = players * ((self.iterations or 0) + 1)
                share = _oracle_share(oracle, structure, total)
                episodes = max(1, int(share * total / responses))
        has_use = oracle is not None and not knows_truth
        if samples is None and has_use:
            share = _EVALUATION_SHARE * (total or MOST_SAMPLES) / (players + 1)
            is_worth = share >= 2 and episodes != 0
            samples = min(DEFAULT_EVALUATION_SAMPLES, int(share)) if is_worth else 0
        elif samples is not None and samples != 0:
            samples = check_integer("evaluation_samples", samples, 2, 10**8)
            if not has_use:
                raise InputError(
                    "evaluation_samples needs an oracle, and an unknown true regret"
                )
        return dataclasses.replace(
            self, oracle=oracle, oracle_episodes=episodes, evaluation_samples=samples
        )

    def _check_per_profile(self) -> None:
        for other in ("samples_per_iteration", "total_samples"):
            if getattr(self, other) is not None:
                raise InputError(f"give {other} or samples_per_profile, not both")
        if self.sampling == "adaptive":
            raise InputError(
                "adaptive sampling gives profiles different numbers of plays; use "
                "samples_per_iteration or total_samples in place of samples_per_profile"
            )

    def _checked_iterations(self) -> int:
        # Without an oracle, iterations only serve to spend a total or reach a target.
        is_fixed = self.strategies is not None
        is_single = is_fixed and self.target_regret is None
        if is_fixed and (
            self.oracle or (is_single and self.iterations and not self.total_samples)
        ):
            raise InputError(
                "fixed strategies take the place of an oracle and of iterations"
            )
        if self.iterations is None:
            return 0 if is_single else DEFAULT_ITERATIONS
        return check_integer("iterations", self.iterations, 0, MAX_ITERATIONS)


def check_estimator(estimator: object) -> object:
    """Returns the name of an estimator, or raises `InputError`."""
    if estimator not in ESTIMATORS:
        raise InputError(f"estimator must be mean or learned, not {estimator!r}")
    return estimator


def _oracle_share(oracle: object, structure: Structure, total: int) -> float:
    if oracle != "planner":
        return _NETWORK_SHARE if oracle in LEARNED_ORACLES else _LEARNER_SHARE
    nodes = structure.num_nodes or total
    return min(_LEAST_PLANNER_SHARE + nodes / total, _MOST_PLANNER_SHARE)


_BUDGETS = ("samples_per_iteration", "samples_per_profile", "total_samples")
