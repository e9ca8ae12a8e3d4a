"""Policy-space response oracles. With a tree model this is the paper's TE-PSRO."""

from collections.abc import Callable, Sequence
from typing import Any, cast

from ..core.limits import Limits
from ..core.plays import Plays
from ..core.requests import Asking
from ..core.rules import Strategy
from ..core.seeds import Stream, seeds
from ..core.simulator import batch_size
from ..methods.lower_bound import response_gain
from ..methods.method import Method
from ..methods.oracle import Question, Responder, Responses
from ..sources.base import Source
from ..store.state import State, failure_row
from .budget import Budget
from .failures import count_moves
from .iteration import Estimation
from .stopping import Ending, Stopping


class Psro:
    """One run. It yields the batches that it wants played, and never plays itself.

    Attributes:
        method: Its model grows in place.
        budget: The limits.
        estimation: Has the model's plays made, and the model solved.
        state: Where the run stands.
    """

    def __init__(
        self, method: Method[Any], source: Source, limits: Limits | None = None
    ) -> None:
        settings, limits = method.settings, limits or Limits()
        self.method = method
        self.state = State(evaluation_plays=source.first_plays or 0)
        self.state.failures += map(failure_row, source.first_failures)
        self.budget = Budget.of(
            settings, source.num_players, self.state.plays, limits.retries + 1
        )
        self._size, self._seed = batch_size(source.simulator), settings.seed or 0
        ahead = settings.lookahead(source) if method.has_short_rounds(source) else 0
        self.estimation = Estimation(method, self.budget, self._size, self._seed, ahead)
        self._oracle = method.oracle(source)
        self._last_oracle = method.oracle(source, is_last=True)
        self._stopping = Stopping(method, self.budget)
        self._may_fail, self._handed = bool(limits.retries or limits.max_failures), 0

    def steps(self, report: Callable[[], object] = lambda: None) -> Asking[None]:
        """Runs to the end, and calls `report` after each iteration."""
        # After a warm start from a run with this seed, the plays must be other ones.
        self._seed = self.estimation.seed = self._seed + (
            self.state.earlier_plays << 64
        )
        asking, made = self._algorithm(report), cast(Any, None)
        while True:
            try:
                batches = asking.send(made)
            except StopIteration:
                return
            made = yield batches
            for plays in made or ():
                self.note(plays)

    def note(self, plays: Plays) -> None:
        """Counts what has failed of some plays, and the moves of the others."""
        self._handed += len(plays)
        self.state.failures += map(failure_row, plays.failures)
        for row in plays.observations.tolist() if self._may_fail else ():
            count_moves(self.state.tried, self.method.model.structure.moves(row))

    def _algorithm(self, report: Callable[[], object]) -> Asking[None]:
        state, stopping = self.state, self._stopping
        if state.solution is None:
            yield from self._extend(self.method.first_strategies(), Responses())
            report()
        while not (ending := stopping.before_oracle(state)):
            responses = yield from self._respond(self._oracle)
            if ending := stopping.after_oracle(state, responses):
                return (yield from self._end(ending, responses))
            yield from self._extend([[s] for s in responses.strategies], responses)
            report()
        yield from self._end(ending, None)

    def _extend(
        self, new: Sequence[Sequence[Strategy]], responses: Responses
    ) -> Asking[None]:
        state = self.state
        if self._oracle and responses.episodes:
            kind = "episodes" if self._oracle.feeds_model else "unused"
            self.estimation.waiting.append((kind, responses.episodes, None))
        solution = yield from self.estimation.iterate(state, new)
        if state.solution:
            state.fallback = self.method.fallback(state.solution, state.fallback)
        state.iteration, state.solution = state.iteration + 1, solution

    def _respond(self, oracle: Responder | None) -> Asking[Responses]:
        if oracle is None:
            return Responses()
        before = self._handed
        responses = yield from oracle.respond(self.state.solution, self._question())
        self.state.oracle_episodes += self._handed - before + responses.plays
        return responses

    def _question(self) -> Question:
        state, players = self.state, range(self.method.model.structure.num_players)
        assert state.solution
        keys = [seeds(self._seed, Stream.ORACLE, state.iteration, p) for p in players]
        return Question(keys, self._size, state.iteration, state.solution.answer.mark)

    def _end(self, ending: Ending, responses: Responses | None) -> Asking[None]:
        """Bounds the solution's regret if that is wanted, and marks the run as over."""
        state, most = self.state, self.method.settings.evaluation_samples or 0
        state.solution, each = ending.solution, len(self._question().seeds) + 1
        if self._affordable(most * each, 0 if responses else self.budget.per_responses):
            responses = responses or (yield from self._respond(self._last_oracle))
            samples, before = self._affordable(most * each, 0) // each, self._handed
            state.lower_bound = yield from response_gain(
                state.solution,
                self._question(),
                responses.strategies,
                samples,
                self._seed,
            )
            state.evaluation_plays += self._handed - before
        state.stop_reason = ending.reason

    def _affordable(self, plays: int, before: int) -> int:
        """Returns how many of the lower bound's plays retries have left room for."""
        if not (self.budget.total and self.state.failures):
            return plays
        return max(min(plays, self.budget.total - self.state.plays - before), 0)
