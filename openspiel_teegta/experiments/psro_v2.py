"""Runs OpenSpiel's `psro_v2.PSROSolver`, unmodified, on the same terms as our loop.

It is handed three things through its own arguments:

- Our starting profile.
- A solver. This is our `auto`, on its payoff matrix plus the mean of the noise that
  each profile's plays would have had. Wrapping the game in noise would give estimates
  of the same distribution, but would slow down its sampling.
- An oracle: its own `BestResponseOracle`, or our Q-learning, as it has no tabular one.
"""

import contextlib
import io
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyspiel
from open_spiel.python.policy import Policy

from ..core.behaviour import Behaviour
from ..core.errors import InputError
from ..core.game import tensor_game
from ..core.rules import Strategy
from ..core.scales import projected
from ..core.seeds import starting_profile
from ..core.strategies import TableStrategy, chances
from ..execution.executor import Executor
from ..global_seeds import seeded_globals
from ..methods.oracle import Oracle, Question
from ..methods.tabular.oracles.qlearning import QLearning
from ..methods.tabular.truth import true_payoffs, true_regret
from ..solvers.named import first_guess, solve_game
from ..sources.openspiel.simulator import GameSimulator
from ..sources.openspiel.true_game import TrueGame

# More for the oracle gives better responses, which larger games need, and leaves a
# noisier payoff matrix.
_ORACLE_SHARE = 0.8


class Split(NamedTuple):
    """The settings of psro_v2 that decide its number of plays."""

    iterations: int
    samples_per_profile: int
    oracle_episodes: int


def split_total(total: int, players: int) -> Split:
    """Returns settings with which psro_v2 makes at most `total` plays.

    With P players, T iterations take P * T responses and fill (T + 1)^P profiles. T is
    about the total's (P + 2)th root, so that plays for each of both grow with T.
    """
    for iterations in range(round(total ** (1 / (players + 2))), 0, -1):
        profiles = (iterations + 1) ** players
        samples = int((total - _ORACLE_SHARE * total) / profiles)
        episodes = (total - samples * profiles) // (players * iterations)
        if samples and episodes:
            return Split(iterations, samples, episodes)
    return Split(0, total, 1)


def import_psro_v2() -> tuple[Any, Any]:
    """Returns psro_v2's solver class and its exact oracle class."""
    try:
        from open_spiel.python.algorithms.psro_v2 import best_response_oracle, psro_v2
    except ImportError as error:
        raise InputError(
            f"OpenSpiel's psro_v2 needs {error.name}, which is part of the extra "
            "'compare': run pip install '.[compare]' in openspiel_teegta's folder"
        ) from error
    return psro_v2.PSROSolver, best_response_oracle.BestResponseOracle


class StrategyPolicy(Policy):
    """A pure strategy as psro_v2 wants it, at the cost of one look-up a move."""

    def __init__(
        self, game: pyspiel.Game, true: TrueGame, player: int, strategy: Strategy
    ) -> None:
        super().__init__(game, [player], np.random.RandomState(0))
        self.strategy = strategy
        states = (state for state in true.structure.states if state.player == player)
        self._rows = {state.key: chances(state, strategy(state)) for state in states}

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Returns the strategy's action with probability one."""
        return self._rows[state.information_state_string()]


class Baseline:
    """One run of psro_v2.

    Its oracle is Q-learning if there are `oracle_episodes`, or else `oracle` if that
    is given, or else its own exact one.

    Attributes:
        solver: The `PSROSolver`, once `rows` has started.
    """

    def __init__(
        self,
        game: pyspiel.Game,
        true: TrueGame,
        *,
        samples_per_profile: int,
        noise_variance: float,
        oracle_episodes: int | None,
        seed: int,
        oracle: Oracle | None = None,
    ) -> None:
        self._game, self._true, self._seed = game, true, seed
        self._samples, self._episodes = samples_per_profile, oracle_episodes
        self._oracle = oracle
        self._rng = np.random.default_rng(seed)
        self._simulator = GameSimulator(true, noise_variance=noise_variance)
        self._noise = np.zeros((0,) * game.num_players() + (game.num_players(),))
        self._payoffs = self._noise
        self._weights: list[np.ndarray] = []
        self._strategies: list[list[Strategy]] = [[] for _ in range(game.num_players())]
        self.solver: Any = None

    def rows(self, iterations: int) -> list[dict[str, Any]]:
        """Runs, and returns each iteration's figures. psro_v2 never stops early."""
        solver_class, oracle_class = import_psro_v2()
        game, rows, seconds = self._game, [], 0.0
        start = enumerate(starting_profile(game.num_players(), self._seed))
        policies = [StrategyPolicy(game, self._true, *pair) for pair in start]
        is_ours = self._episodes or self._oracle
        with seeded_globals(self._rng), contextlib.redirect_stdout(io.StringIO()):
            for iteration in range(iterations + 1):
                started = time.perf_counter()
                if iteration:
                    self.solver.iteration()
                else:
                    self.solver = solver_class(
                        game,
                        self._respond if is_ours else oracle_class(game=game),
                        self._samples,
                        initial_policies=policies,
                        meta_strategy_method=self._solve,
                        training_strategy_selector="probabilistic",
                        sample_from_marginals=True,
                    )
                seconds += time.perf_counter() - started
                row = {"iteration": iteration, **self._measure(), "seconds": seconds}
                rows.append(row)
        return rows

    def _solve(self, solver: Any, return_joint: bool = False) -> Any:
        means = np.stack(solver.get_meta_game(), axis=-1)
        deviation = np.sqrt(self._simulator.noise_variance / self._samples)
        noise = self._rng.normal(0, deviation, means.shape)
        noise[tuple(map(slice, self._noise.shape))] = self._noise
        total = self._true.structure.constant_sum
        self._noise, self._payoffs = noise, projected(means + noise, total)
        game = tensor_game(self._payoffs, total)
        start = first_guess(game)
        if self._weights:
            start = np.concatenate([np.append(each, 0) for each in self._weights])
        behaviour = solve_game(game, "auto", start, self._rng).behaviour
        self._weights = np.split(behaviour, game.tree.offsets[1:])
        joint = game.leaf_probabilities(behaviour)
        return (self._weights, joint) if return_joint else self._weights

    def _respond(self, game: pyspiel.Game, *_: Any, **__: Any) -> list[list[Policy]]:
        profile = self._profile()
        seeds = np.random.SeedSequence(self._rng.integers(2**63)).spawn(len(profile))
        if self._episodes:
            question = Question(seeds, self._simulator.batch_size)
            learning = QLearning(self._episodes).learn(profile, question)
            responses = Executor(self._simulator).serve(learning).strategies
        else:
            assert self._oracle
            responses = tuple(
                self._oracle(player, profile, np.random.default_rng(seed))
                for player, seed in enumerate(seeds)
            )
        return [[StrategyPolicy(game, self._true, *p)] for p in enumerate(responses)]

    def _profile(self) -> Sequence[Behaviour]:
        found = self.solver.get_policies()
        for known, policies in zip(self._strategies, found, strict=True):
            known += map(_as_strategy, policies[len(known) :])
        pairs = zip(self._strategies, self._weights, strict=True)
        return [Behaviour(list(known), weights.tolist()) for known, weights in pairs]

    def _measure(self) -> dict[str, Any]:
        regret = true_regret(self._true, self._profile())
        errors = self._payoffs - true_payoffs(self._true, self._strategies)
        return {
            "samples": self._samples * self._payoffs[..., 0].size,
            "oracle_episodes": self._simulator.plays,
            "payoff_error": float(np.abs(errors).mean()),
            "regret": regret,
        }


def _as_strategy(policy: Any) -> Strategy:
    if isinstance(policy, StrategyPolicy):
        return policy.strategy
    return TableStrategy(policy.tabular_best_response_map)
