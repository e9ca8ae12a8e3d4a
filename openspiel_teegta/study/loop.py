"""Policy-space response oracles. With a tree model this is the paper's TE-PSRO."""

from collections.abc import Callable, Sequence
from typing import Any

from ..core.requests import Asking
from ..core.rules import Strategy
from ..core.seeds import Stream, seeds
from ..core.simulator import batch_size
from ..methods.lower_bound import response_gain
from ..methods.method import Method
from ..methods.oracle import Question, Responder, Responses
from ..sources.base import Source
from ..store.state import State
from .budget import Budget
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

    def __init__(self, method: Method[Any], source: Source) -> None:
        self.method, self.state = (
            method,
            State(evaluation_plays=source.first_plays or 0),
        )
        self.budget = Budget.of(method.settings, source.num_players, self.state.plays)
        self._size, self._seed = batch_size(source.simulator), method.settings.seed or 0
        self.estimation = Estimation(method, self.budget, self._size, self._seed)
        self._oracle, self._last_oracle = (
            method.oracle(source),
            method.oracle(source, True),
        )
        self._stopping = Stopping(method, self.budget)

    def steps(self, report: Callable[[], object] = lambda: None) -> Asking[None]:
        """Runs to the end, and calls `report` after each iteration."""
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
        state, feeds_model = self.state, bool(self._oracle and self._oracle.feeds_model)
        solution, plays = yield from self.estimation.iterate(
            state, new, responses.episodes, feeds_model
        )
        if state.solution:
            state.fallback = self.method.fallback(state.solution, state.fallback)
        state.iteration, state.solution = state.iteration + 1, solution
        state.samples += plays

    def _respond(self, oracle: Responder | None) -> Asking[Responses]:
        if oracle is None:
            return Responses()
        responses = yield from oracle.respond(self.state.solution, self._question())
        self.state.oracle_episodes += responses.plays
        return responses

    def _question(self) -> Question:
        state, players = self.state, range(self.method.model.structure.num_players)
        assert state.solution
        keys = [seeds(self._seed, Stream.ORACLE, state.iteration, p) for p in players]
        return Question(keys, self._size, state.iteration, state.solution.answer.mark)

    def _end(self, ending: Ending, responses: Responses | None) -> Asking[None]:
        """Bounds the solution's regret if that is wanted, and marks the run as over."""
        state, samples = self.state, self.method.settings.evaluation_samples
        state.solution = ending.solution
        if samples:
            responses = responses or (yield from self._respond(self._last_oracle))
            state.lower_bound = yield from response_gain(
                state.solution,
                self._question(),
                responses.strategies,
                samples,
                self._seed,
            )
            state.evaluation_plays += samples * (len(responses.strategies) + 1)
        state.stop_reason = ending.reason
