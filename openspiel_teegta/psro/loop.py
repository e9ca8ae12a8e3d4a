"""Policy-space response oracles. With a tree model this is the paper's TE-PSRO."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..models.base import Model
from ..models.intervals import Interval, solution_intervals
from ..oracles.base import Oracle
from ..oracles.qlearning import QLearning
from ..simulation.base import playing
from ..simulation.batches import Dispatcher
from ..simulation.traces import Traces
from ..solvers.named import Solution, Solver, solve_model
from ..structure.base import Profile, Strategy
from .budget import Budget
from .fallback import best_answered, safer
from .lower_bound import response_gain
from .playing import Part, simulate
from .sampling import Adaptive, Sampling, Situation, Uniform, rests_on_holes
from .seeds import Stream, generator, seeds, starting_profile

Recorder = Callable[[int, str, Part], None]
"""Is handed an iteration's plays in parts, with their kind from `KINDS`."""

KINDS = ("samples", "episodes", "unused")
"""Plays for the model, the oracle's that feed the model, and its others."""

STOP_REASONS = {
    "no_new_response": "no best response was new",
    "iteration_limit": "the limit on iterations was reached",
    "total_samples": "all plays were spent",
    "target_regret": "the target regret was reached",
    "fixed_strategies": "the strategies are fixed",
}


@dataclasses.dataclass
class State:
    """Where a run stands. With the model, it is all that the loop needs to go on.

    Attributes:
        iteration: The last finished one, counted from 0.
        solution: That iteration's solution.
        fallback: With adaptive sampling, the best of the earlier solutions, as a
            behaviour of the same estimate. See `fallback`.
        samples: The plays so far that were made for the model.
        oracle_episodes: Those for the oracle.
        evaluation_plays: Those for lower bounds.
        stop_reason: Once the run is over, one of `STOP_REASONS`.
        lower_bound: On the solution's true regret, if it was estimated.
    """

    iteration: int = -1
    solution: Solution | None = None
    fallback: np.ndarray | None = None
    samples: int = 0
    oracle_episodes: int = 0
    evaluation_plays: int = 0
    stop_reason: str | None = None
    lower_bound: Interval | None = None

    @property
    def plays(self) -> int:
        """All plays so far."""
        return self.samples + self.oracle_episodes + self.evaluation_plays


def intervals(solution: Solution) -> tuple[Interval, Interval]:
    """Returns intervals on a solution's payoffs and on its restricted regret."""
    answer = solution.answer
    return solution_intervals(
        solution.estimate, answer.behaviour, answer.regret, solution.model.played()
    )


@dataclasses.dataclass(eq=False)
class Psro:
    """One run, which grows its model in place.

    Attributes:
        dispatcher: Makes the plays.
        model: Empty, or as it was when `state` was stored.
        solver: The meta-strategy solver.
        oracle: None for classic EGTA, on the strategies in `start` alone.
        budget: How many plays and iterations there are.
        seed: Decides every random draw.
        sampling: Where the plays go.
        start: The first strategies. By default one random one for each player.
        target: The restricted regret to stop at.
        evaluation_samples: The plays for a lower bound; see `response_gain`.
        must_bound: Whether the last solution gets a lower bound in any case.
        record: Is handed the plays.
        state: Where the run stands.
    """

    dispatcher: Dispatcher
    model: Model
    solver: str | Solver
    oracle: Oracle | QLearning | None
    budget: Budget
    seed: int
    sampling: Sampling = dataclasses.field(default_factory=Uniform)
    start: Sequence[Sequence[Strategy]] | None = None
    target: float | None = None
    evaluation_samples: int = 0
    must_bound: bool = False
    record: Recorder | None = None
    state: State = dataclasses.field(default_factory=State)

    def iterations(self) -> Iterator[State]:
        """Yields the state after each solution. At the end it has a `stop_reason`."""
        state = self.state
        if state.solution is None:
            first = starting_profile(self.model.structure.num_players, self.seed)
            self._extend(self.start or [[strategy] for strategy in first], [])
            yield state
        while state.solution:
            goes_on = self.budget.allows(state.iteration + 1, state.plays)
            is_close = self._is_within_target(state.solution)
            if not goes_on and not is_close:
                state.solution = safer(state.solution, state.fallback)
            responses: Profile = ()
            episodes: list[Traces] = []
            if goes_on or is_close or self.must_bound:
                responses, episodes = self._respond(state.solution)
            state.stop_reason = self._stop_reason(responses, goes_on, is_close)
            if state.stop_reason:
                if self.must_bound:
                    self._bound(responses)
                return
            self._extend([[response] for response in responses], episodes)
            yield state

    def _extend(
        self, new: Sequence[Sequence[Strategy]], episodes: list[Traces]
    ) -> None:
        """Makes one iteration: adds strategies, and plays and solves round by round."""
        model, state, seed = self.model, self.state, self.seed
        iteration, old = state.iteration + 1, model.population.shape
        newest = tuple(
            [model.add_strategy(player, strategy) for strategy in each][-1]
            for player, each in enumerate(new or [[s[-1]] for s in model.strategies])
        )
        feeds = isinstance(self.oracle, QLearning) and self.oracle.model is not None
        for traces in episodes:
            kind = "episodes" if feeds else "unused"
            self._absorb(iteration, kind, [((-1,) * len(old), traces)])

        profiles = math.prod(model.population.shape) - math.prod(old)
        is_adaptive = isinstance(self.sampling, Adaptive)
        plays = self.budget.plays(iteration, state.plays, profiles, is_adaptive)
        is_last = not self.budget.allows(0, state.plays + plays)
        solution, round_, left = state.solution, 0, plays
        if feeds and episodes:
            rng = generator(seed, Stream.SOLVER, iteration, 0, 0)
            solution = solve_model(model, self.solver, rng, previous=solution)
        while left:
            path = (iteration, round_) if round_ else (iteration,)
            at = Situation(model, old, newest, solution, round_, is_last)
            rng = generator(seed, Stream.SAMPLING, *path)
            requests = self.sampling.requests(at, left, rng)
            for part in simulate(self.dispatcher, requests, seed, iteration, round_):
                self._absorb(iteration, "samples", part)
                left -= sum(len(traces) for _, traces in part)
            rng = generator(seed, Stream.SOLVER, *path)
            solution = solve_model(model, self.solver, rng, previous=solution)
            round_ += 1
        if is_adaptive and state.solution:
            state.fallback = best_answered(model, state.solution, state.fallback)
        state.iteration, state.solution, state.lower_bound = iteration, solution, None
        state.samples += plays

    def _absorb(self, iteration: int, kind: str, part: Part) -> None:
        if self.record:
            self.record(iteration, kind, part)
        if kind != "unused":
            self.model.update(*(traces for _, traces in part))

    def _respond(self, solution: Solution) -> tuple[Profile, list[Traces]]:
        """Returns each player's best response, and the plays that Q-learning made."""
        oracle, state, simulator = self.oracle, self.state, self.dispatcher.simulator
        if oracle is None:
            return (), []
        players = range(len(solution.profile))
        keys = [seeds(self.seed, Stream.ORACLE, state.iteration, p) for p in players]
        if isinstance(oracle, QLearning):
            responses, episodes = oracle.respond(
                self.dispatcher,
                solution.profile,
                keys,
                state.iteration,
                solution.answer.behaviour,
            )
            state.oracle_episodes += sum(map(len, episodes))
            return responses, episodes
        before, found = simulator.plays, []
        for player, key in enumerate(keys):
            with playing(f"player {player}'s response to solution {state.iteration}"):
                found.append(
                    oracle(player, solution.profile, np.random.default_rng(key))
                )
        state.oracle_episodes += simulator.plays - before
        return tuple(found), []

    def _is_within_target(self, solution: Solution) -> bool:
        return bool(
            self.target is not None and intervals(solution)[1].high < self.target
        )

    def _stop_reason(
        self, responses: Profile, goes_on: bool, is_close: bool
    ) -> str | None:
        budget, state = self.budget, self.state
        find = self.model.population.find
        is_new = any(find(*pair) is None for pair in enumerate(responses))
        if is_close and (not is_new or self._gains_little(responses)):
            return "target_regret"
        if self.oracle is None and budget.iterations == 0:
            return "fixed_strategies"
        if not goes_on or not budget.allows(
            state.iteration + 1, state.plays - budget.per_responses
        ):
            is_spent = budget.total and not budget.allows(0, state.plays)
            return "total_samples" if is_spent else "iteration_limit"
        if is_new or self._wants_more_plays(responses):
            return None
        return "no_new_response" if self.oracle else "fixed_strategies"

    def _wants_more_plays(self, responses: Profile) -> bool:
        """Adaptive sampling can use more plays without more strategies."""
        solution = self.state.solution
        return isinstance(self.sampling, Adaptive) and bool(
            self.budget.total
            or self.target is not None
            or (solution and rests_on_holes(self.model, solution, responses))
        )

    def _gains_little(self, responses: Profile) -> bool:
        """Returns whether new responses gain less than the target in fresh plays."""
        gain = self._bound(responses)
        return bool(gain and self.target is not None and gain.estimate < self.target)

    def _bound(self, responses: Profile) -> Interval | None:
        state, samples = self.state, self.evaluation_samples
        plays = samples * (len(responses) + 1)
        is_affordable = state.plays + plays <= (self.budget.total or math.inf)
        if samples and state.solution and is_affordable and not state.lower_bound:
            state.lower_bound = response_gain(
                self.dispatcher,
                state.solution.profile,
                responses,
                samples,
                self.seed,
                state.iteration,
            )
            state.evaluation_plays += plays
        return state.lower_bound
