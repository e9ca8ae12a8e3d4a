"""When a run ends, and on which solution."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..methods.oracle import Responses
from ..methods.tabular.fallback import as_solution, best_answered, safer
from ..methods.tabular.sampling.base import Sampling
from ..solvers.named import Solution
from ..store.state import State
from .budget import Budget

STOP_REASONS = {
    "no_new_response": "no best response was new",
    "iteration_limit": "the limit on iterations was reached",
    "total_samples": "all plays were spent",
    "target_regret": "the regret is below the target",
    "fixed_strategies": "the strategies are fixed",
}


def is_restricted(settings: Mapping[str, Any]) -> bool:
    """Returns whether a run's regret is bounded only against what it was given."""
    return not settings.get("oracle") or any(
        map(settings.get, ("policies", "strategies"))
    )


def stop_text(reason: str, settings: Mapping[str, Any]) -> str:
    """Returns one of `STOP_REASONS` in words."""
    if reason == "target_regret" and is_restricted(settings):
        given = "policies" if settings.get("policies") else "strategies"
        return f"the regret against the given {given} is below the target"
    return STOP_REASONS[reason]


class Ending(NamedTuple):
    """One of `STOP_REASONS`, and the solution to end on."""

    reason: str
    solution: Solution


@dataclasses.dataclass(frozen=True)
class Stopping:
    """The rule that ends a run. It is asked before and after the oracle.

    Attributes:
        budget: The limits.
        sampling: Where the plays go, and so whether more of them would help.
        target: The true regret to stop at, or without an oracle the restricted one.
        has_oracle: Whether new strategies can turn up.
        is_exact: Whether the oracle's responses are the true best ones. Once the model
            holds them, no untried move can be better.
        falls_back: Whether it may end on an earlier solution.
    """

    budget: Budget
    sampling: Sampling
    target: float | None = None
    has_oracle: bool = True
    is_exact: bool = False
    falls_back: bool = True

    def remember(self, state: State) -> None:
        """Keeps the best of the solutions so far, before a new one replaces them."""
        has_use = self.sampling.can_replay or self.target
        if state.solution and has_use and self.falls_back:
            model = state.solution.model
            state.fallback = best_answered(model, state.solution, state.fallback)

    def before_oracle(self, state: State) -> Ending | None:
        """Returns how the run ends without new responses, if it does."""
        solution = state.solution
        assert solution
        if self._is_on_target(solution):
            return Ending("target_regret", solution)
        if self.has_oracle and self.target and state.fallback is not None:
            # The oracle's responses to an earlier solution are in the model by now.
            earlier = self._answered(as_solution(solution, state.fallback))
            if self._is_on_target(earlier):
                return Ending("target_regret", earlier)
        limit = self._limit(state.iteration, state.plays)
        if not limit or self._is_on_target(self._answered(solution)):
            return None
        if self.sampling.can_replay and self.falls_back:
            solution = safer(solution, state.fallback)
        return Ending(limit, solution)

    def after_oracle(self, state: State, responses: Responses) -> Ending | None:
        """Returns how the run ends given these responses, if it does."""
        solution, budget = state.solution, self.budget
        assert solution
        find = solution.model.population.find
        is_new = any(find(*pair) is None for pair in enumerate(responses.strategies))
        solution = solution if is_new else self._answered(solution)
        if self._is_on_target(solution):
            return Ending("target_regret", solution)
        if limit := self._limit(state.iteration, state.plays - budget.per_responses):
            return Ending(limit, solution)
        has_aim = budget.total or self.target
        if (
            is_new
            or responses.has_leads
            or (has_aim and self.sampling.can_replay)
            or self.sampling.is_unfinished(
                solution, responses.strategies, budget.per_iteration
            )
        ):
            return None
        reason = "no_new_response" if self.has_oracle else "fixed_strategies"
        return Ending(reason, solution)

    def _is_on_target(self, solution: Solution) -> bool:
        if not self.target:
            return False
        regrets = solution.regrets
        if not self.has_oracle:
            return bool(regrets.restricted.high < self.target)
        # Asked after every iteration, the test would pounce on the first lucky plays.
        is_settled = solution.is_answered or not regrets.thin
        return bool(is_settled and regrets.true.high < self.target)

    def _answered(self, solution: Solution) -> Solution:
        if not self.is_exact:
            return solution
        return dataclasses.replace(solution, is_answered=True)

    def _limit(self, iteration: int, spent: int) -> str | None:
        """Returns the limit that rules out another iteration, if one does."""
        if not (self.has_oracle or self.budget.iterations):
            return "fixed_strategies"
        if self.budget.is_spent(spent):
            return "total_samples"
        return "iteration_limit" if iteration >= self.budget.iterations else None
