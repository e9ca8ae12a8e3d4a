"""Policy-space response oracles. With a tree model this is the paper's TE-PSRO."""

import dataclasses
from collections.abc import Callable, Sequence

from ..core.requests import Asking
from ..core.rules import Strategy
from ..core.seeds import Stream, seeds
from ..methods.lower_bound import response_gain
from ..methods.oracle import Question, Responder, Responses
from ..store.state import State
from .iteration import Estimation
from .stopping import Ending, Stopping


@dataclasses.dataclass(eq=False)
class Psro:
    """One run, which grows its model in place.

    Attributes:
        start: Each player's first strategies.
        estimation: Plays, updates the model and solves it.
        oracle: Responds to each solution.
        stopping: Ends the run.
        evaluation_samples: For the last solution's lower bound, or 0 for none.
        examiner: Responds for that bound, if not the oracle.
        first_plays: Those that were made to check the simulator, which count too.
        state: Where the run stands.
    """

    start: Sequence[Sequence[Strategy]]
    estimation: Estimation
    oracle: Responder | None
    stopping: Stopping
    evaluation_samples: int = 0
    examiner: Responder | None = None
    first_plays: int = 0
    state: State = dataclasses.field(default_factory=State)

    def steps(self, report: Callable[[], object] = lambda: None) -> Asking[None]:
        """Runs to the end, and calls `report` after each iteration."""
        if self.state.solution is None:
            self.state.evaluation_plays = self.first_plays
            yield from self._extend(self.start, Responses())
            report()
        while not (ending := self.stopping.before_oracle(self.state)):
            responses = yield from self._ask(self.oracle)
            if ending := self.stopping.after_oracle(self.state, responses):
                return (yield from self._end(ending, responses))
            yield from self._extend(
                [[each] for each in responses.strategies], responses
            )
            report()
        yield from self._end(ending, None)

    def _extend(
        self, new: Sequence[Sequence[Strategy]], responses: Responses
    ) -> Asking[None]:
        state = self.state
        solution, plays = yield from self.estimation.iterate(
            state,
            new,
            responses.episodes,
            bool(self.oracle and self.oracle.feeds_model),
        )
        self.stopping.remember(state)
        state.iteration, state.solution = state.iteration + 1, solution
        state.samples += plays

    def _question(self) -> Question:
        state, run = self.state, self.estimation
        assert state.solution
        players = range(run.model.structure.num_players)
        keys = [seeds(run.seed, Stream.ORACLE, state.iteration, p) for p in players]
        return Question(
            keys, run.batch_size, state.iteration, state.solution.answer.mark
        )

    def _ask(self, oracle: Responder | None) -> Asking[Responses]:
        if oracle is None:
            return Responses()
        responses = yield from oracle.respond(self.state.solution, self._question())
        self.state.oracle_episodes += responses.plays
        return responses

    def _end(self, ending: Ending, responses: Responses | None) -> Asking[None]:
        """Bounds the solution's regret if that is wanted, and marks the run as over."""
        state, run, samples = self.state, self.estimation, self.evaluation_samples
        state.solution = ending.solution
        if samples:
            responses = responses or (
                yield from self._ask(self.examiner or self.oracle)
            )
            switches = responses.strategies
            state.lower_bound = yield from response_gain(
                state.solution, self._question(), switches, samples, run.seed
            )
            state.evaluation_plays += samples * (len(switches) + 1)
        state.stop_reason = ending.reason
