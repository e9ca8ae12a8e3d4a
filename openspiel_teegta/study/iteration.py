"""One iteration's estimation: rounds of plays, with a solution after each."""

import collections
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..core.errors import InputError
from ..core.plays import Part, Traces
from ..core.requests import Ahead, Asking, Batch, Request
from ..core.rules import Strategy
from ..core.seeds import Stream, generator
from ..core.simulator import SimulatorError
from ..methods.method import Accuracy, Method, Situation
from ..methods.model import Solution
from ..store.state import State
from .batching import by_key, by_request, in_parts, lost_requests
from .budget import Budget

Recorder = Callable[[int, str, Part], None]
"""Is handed an iteration's plays in parts, with their kind: "samples" for the model,
"earlier" ones that the user brought, the oracle's "episodes" that feed the model too,
or the oracle's "unused" ones."""

# So many short rounds are pending at once. More keep their aim up to date, and each
# takes a solution.
_ROUNDS_AHEAD = 4


@dataclasses.dataclass(eq=False)
class Estimation:
    """Keeps a model and its solution up with the strategies that are found.

    Attributes:
        method: Says where the plays go, and solves.
        budget: How many there are.
        batch_size: The simulator's.
        seed: Decides every random draw of the run.
        lookahead: How many plays may be pending in short rounds, or 0 for long ones.
        record: Is handed the plays.
        salt: Gives the next iteration other seeds than those of its `waiting` plays.
        waiting: Plays from elsewhere for the next iteration, each with its kind,
            and with its batch's key if the model needs their profiles.
    """

    method: Method[Any]
    budget: Budget
    batch_size: int
    seed: int
    lookahead: int = 0
    record: Recorder | None = None
    salt: int = 0
    waiting: list[tuple[str, Traces, Any]] = dataclasses.field(default_factory=list)

    def iterate(
        self, state: State, new: Sequence[Sequence[Strategy]]
    ) -> Asking[Solution]:
        """Adds each player's new strategies, if any, and returns the next solution."""
        model, solution = self.method.model, state.solution
        iteration, old = state.iteration + 1, model.population.shape
        responses = tuple(
            [model.add_strategy(player, strategy) for strategy in each][-1]
            for player, each in enumerate(new or [[s[-1]] for s in model.strategies])
        )
        known, waiting, self.waiting = model.plays, self.waiting, []
        for kind, plays, key in waiting:
            whole: Part = [((-1,) * len(old), plays)]
            self._tell(
                iteration, kind, by_key(key, plays, model.strategies) if key else whole
            )
        if model.plays > known:
            solution = self._solve(solution, Accuracy.ROUND, iteration, 0, 0)
        profiles = math.prod(model.population.shape) - math.prod(old)
        calls = self.budget.plays(iteration, state.plays, profiles, self.method.growth)
        if self.method.settings.samples_per_iteration:
            # Plays that an earlier process made for this iteration are a part of it.
            left = sum(len(plays) for kind, plays, _ in waiting if kind == "samples")
            calls = max(
                min(calls, self.method.settings.samples_per_iteration - left), 0
            )
        if not (profiles or self.method.can_replay):
            calls = 0  # The oracle's episodes were all that was new.
        end = state.plays + calls
        failed = [row["moves"] for row in state.failures if row["given_up"]]
        is_last = self.budget.is_spent(end)
        at = Situation(solution, old, responses, 0, is_last, failed=failed)
        rounds = self._short_rounds if self.lookahead else self._long_rounds
        solution = yield from rounds(state, at, end)
        self.salt = 0
        if solution is None and state.failures:
            error = SimulatorError(
                state.failures[-1]["cause"], state.failures[-1]["seed"]
            )
            error.advice = f". All {len(state.failures):,} calls so far have failed"
            raise error
        if solution is None:
            raise InputError("total_samples leaves no play room for all of its retries")
        return solution

    def _long_rounds(self, state: State, at: Situation[Any], end: int) -> Asking[Any]:
        """Spends the calls up to `end` in rounds as long as the method likes."""
        iteration = state.iteration + 1
        while room := self._room(state, end, 0):
            for batches in self._ask(at, room, iteration):
                yield from self._play(state, batches)
            solution = self._solve_round(state, at, end, at.round, 0)
            at = dataclasses.replace(at, solution=solution, round=at.round + 1)
        return at.solution

    def _short_rounds(self, state: State, at: Situation[Any], end: int) -> Asking[Any]:
        """The same with later rounds under way while the earliest is awaited.

        A round is aimed by the plays up to a fixed distance before it, and so is the
        same whichever of the later ones are back.
        """
        ahead: collections.deque[list[Batch]] = collections.deque()
        lost: list[Request] = []
        for number in itertools.count():
            later = int(self.method.round_share * state.samples)
            size = max(self.lookahead // _ROUNDS_AHEAD, later, self.method.least_round)
            while True:
                pending = [
                    r for each in ahead for batch in each for r in batch.requests
                ]
                count = sum(request.count for request in pending)
                room = min(size, self._room(state, end, count))
                if not room or (ahead and count + room > max(self.lookahead, 2 * size)):
                    break
                asking = dataclasses.replace(at, pending=pending + lost)
                for batches in self._ask(asking, room, state.iteration + 1):
                    yield Ahead(batches)
                    ahead.append(batches)
                at = dataclasses.replace(at, round=at.round + 1)
            if not ahead:
                return at.solution
            lost += yield from self._play(state, ahead.popleft())
            solution = self._solve_round(state, at, end, number, len(ahead))
            if at.solution:
                state.fallback = self.method.fallback(at.solution, state.fallback)
            at = dataclasses.replace(at, solution=solution)

    def _room(self, state: State, end: int, pending: int) -> int:
        own = max(end - state.plays - pending, 0)
        return int(min(own, self.budget.room(state.plays, pending)))

    def _ask(
        self, at: Situation[Any], plays: int, iteration: int
    ) -> Iterator[list[Batch]]:
        path = (iteration, at.round) if at.round else (iteration,)
        seed = self.seed + (self.salt << 128)
        rng = generator(seed, Stream.SAMPLING, *path)
        requests = self.method.ask(at, plays, rng)
        return in_parts(requests, self.batch_size, seed, iteration, at.round)

    def _play(self, state: State, batches: list[Batch]) -> Asking[list[Request]]:
        """Tells the method some batches' plays, and returns those given up."""
        plays = yield batches
        state.samples += sum(map(len, plays))
        self._tell(state.iteration + 1, "samples", by_request(batches, plays))
        return lost_requests(batches, plays)

    def _solve_round(
        self, state: State, at: Situation[Any], end: int, number: int, pending: int
    ) -> Solution | None:
        accuracy = Accuracy.ROUND
        if not (pending or self._room(state, end, 0)):
            accuracy = Accuracy.LAST if at.is_last else Accuracy.ITERATION
        path = (state.iteration + 1, number) if number else (state.iteration + 1,)
        return self._solve(at.solution, accuracy, *path)

    def _solve(
        self, previous: Solution | None, accuracy: Accuracy, *path: int
    ) -> Solution | None:
        rng = generator(self.seed, Stream.SOLVER, *path)
        has_plays = self.method.model.plays
        return self.method.solve(rng, previous, accuracy) if has_plays else None

    def _tell(self, iteration: int, kind: str, part: Part) -> None:
        part = [(indices, plays) for indices, plays in part if len(plays)]
        if self.record and part:
            self.record(iteration, kind, part)
        if kind != "unused":
            self.method.tell(*(plays for _, plays in part))
