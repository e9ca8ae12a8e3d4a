"""Policy-space response oracles. With a tree model this is the paper's TE-PSRO."""

import dataclasses
from collections.abc import Iterator, Sequence

from ..core.rules import Strategy
from ..core.seeds import Stream, seeds
from ..methods.oracle import Question, Responder, Responses
from ..store.state import State
from .iteration import Estimation
from .lower_bound import response_gain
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
    oracle: Responder
    stopping: Stopping
    evaluation_samples: int = 0
    examiner: Responder | None = None
    first_plays: int = 0
    state: State = dataclasses.field(default_factory=State)

    def iterations(self) -> Iterator[State]:
        """Yields the state after each solution. At the end it has a `stop_reason`."""
        if self.state.solution is None:
            self.state.evaluation_plays = self.first_plays
            yield self._extend(self.start, Responses())
        while not (ending := self.stopping.before_oracle(self.state)):
            responses = self._ask(self.oracle)
            if ending := self.stopping.after_oracle(self.state, responses):
                return self._end(ending, responses)
            yield self._extend([[each] for each in responses.strategies], responses)
        self._end(ending, None)

    def _extend(self, new: Sequence[Sequence[Strategy]], responses: Responses) -> State:
        state = self.state
        solution, plays = self.estimation.iterate(
            state, new, responses.episodes, self.oracle.feeds_model
        )
        self.stopping.remember(state)
        state.iteration, state.solution = state.iteration + 1, solution
        state.samples += plays
        return state

    def _ask(self, oracle: Responder) -> Responses:
        state, run = self.state, self.estimation
        assert state.solution
        players = range(run.model.structure.num_players)
        keys = [seeds(run.seed, Stream.ORACLE, state.iteration, p) for p in players]
        responses = oracle.respond(
            Question(run.dispatcher, state.solution, keys, state.iteration)
        )
        state.oracle_episodes += responses.plays
        return responses

    def _end(self, ending: Ending, responses: Responses | None) -> None:
        """Bounds the solution's regret if that is wanted, and marks the run as over."""
        state, run, samples = self.state, self.estimation, self.evaluation_samples
        state.solution = ending.solution
        if samples:
            switches = (responses or self._ask(self.examiner or self.oracle)).strategies
            state.lower_bound = response_gain(
                run.dispatcher,
                state.solution,
                switches,
                samples,
                run.seed,
                state.iteration,
            )
            state.evaluation_plays += samples * (len(switches) + 1)
        state.stop_reason = ending.reason
