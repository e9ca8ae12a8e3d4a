"""When a run ends, and on which solution."""

import dataclasses
from typing import Any, NamedTuple

from ..methods.method import Method
from ..methods.model import Solution
from ..methods.oracle import Responses
from ..store.state import State
from .budget import Budget


class Ending(NamedTuple):
    """One of `STOP_REASONS`, and the solution to end on."""

    reason: str
    solution: Solution


@dataclasses.dataclass(frozen=True)
class Stopping:
    """The rule that ends a run. It is asked before and after the oracle.

    Attributes:
        method: Has the target, and says whether more plays would help.
        budget: The limits.
    """

    method: Method[Any]
    budget: Budget

    def before_oracle(self, state: State) -> Ending | None:
        """Returns how the run ends without new responses, if it does."""
        solution, fallback, method = state.solution, state.fallback, self.method
        assert solution
        if is_on_target(method, solution):
            return Ending("target_regret", solution)
        if fallback and not method.is_restricted:
            # The oracle's responses to an earlier solution are in the model by now.
            earlier = self._answered(fallback)
            if is_on_target(method, earlier):
                return Ending("target_regret", earlier)
        limit = self._limit(state.iteration, state.plays)
        if not limit or is_on_target(method, self._answered(solution)):
            return None
        return Ending(limit, method.safer(solution, fallback) if fallback else solution)

    def after_oracle(self, state: State, responses: Responses) -> Ending | None:
        """Returns how the run ends given these responses, if it does."""
        solution, method, budget = state.solution, self.method, self.budget
        assert solution
        find = solution.model.population.find
        is_new = any(find(*pair) is None for pair in enumerate(responses.strategies))
        solution = solution if is_new else self._answered(solution)
        if is_on_target(method, solution):
            return Ending("target_regret", solution)
        if limit := self._limit(state.iteration, state.plays - budget.per_responses):
            return Ending(limit, solution)
        has_aim = budget.total or method.settings.target_regret
        if (
            is_new
            or responses.has_leads
            or (has_aim and method.can_replay)
            or method.is_unfinished(solution, responses.strategies)
        ):
            return None
        reason = "fixed_strategies" if method.is_restricted else "no_new_response"
        return Ending(reason, solution)

    def _answered(self, solution: Solution) -> Solution:
        """Once the model holds the true best responses, no untried move is better."""
        if not self.method.is_exact:
            return solution
        return dataclasses.replace(solution, is_answered=True)

    def _limit(self, iteration: int, spent: int) -> str | None:
        """Returns the limit that rules out another iteration, if one does."""
        if self.method.is_restricted and not self.budget.iterations:
            return "fixed_strategies"
        if self.budget.is_spent(spent):
            return "total_samples"
        return "iteration_limit" if iteration >= self.budget.iterations else None


def is_on_target(method: Method[Any], solution: Solution) -> bool:
    """Returns whether the upper bound on the regret is below any target."""
    if not (target := method.settings.target_regret) or method.model.lack():
        return False
    restricted, true, is_settled = solution.regrets
    if method.is_restricted:
        return bool(restricted.high < target)
    return bool(is_settled and true.high < target)
