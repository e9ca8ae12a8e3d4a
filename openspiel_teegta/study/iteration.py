"""One iteration's estimation: rounds of plays, with a solution after each."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

from ..core.plays import Part, Traces
from ..core.requests import Asking
from ..core.rules import Strategy
from ..core.seeds import Stream, generator
from ..methods.method import Accuracy, Method, Situation
from ..methods.model import Solution
from ..store.state import State
from .batching import by_request, in_parts
from .budget import Budget

Recorder = Callable[[int, str, Part], None]
"""Is handed an iteration's plays in parts, with their kind: "samples" for the model,
the oracle's "episodes" that feed it too, or the oracle's "unused" ones."""


@dataclasses.dataclass(eq=False)
class Estimation:
    """Keeps a model and its solution up with the strategies that are found.

    Attributes:
        method: Says where the plays go, and solves.
        budget: How many there are.
        batch_size: The simulator's.
        seed: Decides every random draw of the run.
        record: Is handed the plays.
    """

    method: Method[Any]
    budget: Budget
    batch_size: int
    seed: int
    record: Recorder | None = None

    def iterate(
        self,
        state: State,
        new: Sequence[Sequence[Strategy]],
        episodes: Traces | None,
        feeds_model: bool,
    ) -> Asking[tuple[Solution, int]]:
        """Returns the next solution, and the plays that were made for it.

        Args:
            state: Where the run stands.
            new: The strategies to add, if any, for each player.
            episodes: The plays that the oracle made to find them.
            feeds_model: Whether those count for the model.
        """
        model, solution = self.method.model, state.solution
        iteration, old = state.iteration + 1, model.population.shape
        responses = tuple(
            [model.add_strategy(player, strategy) for strategy in each][-1]
            for player, each in enumerate(new or [[s[-1]] for s in model.strategies])
        )
        if episodes:
            kind = "episodes" if feeds_model else "unused"
            self._tell(iteration, kind, [((-1,) * len(old), episodes)])
            if feeds_model:
                solution = self._solve(solution, Accuracy.ROUND, iteration, 0, 0)
        profiles = math.prod(model.population.shape) - math.prod(old)
        plays = self.budget.plays(iteration, state.plays, profiles, self.method.growth)
        if not (profiles or self.method.can_replay):
            plays = 0  # The oracle's episodes were all that was new.
        is_last = self.budget.is_spent(state.plays + plays)
        at = Situation(solution, old, responses, 0, is_last)
        return (yield from self._play_rounds(at, plays, iteration)), plays

    def _play_rounds(
        self, at: Situation[Any], plays: int, iteration: int
    ) -> Asking[Solution]:
        """Spends the plays, and returns the solution after the last round."""
        final = Accuracy.LAST if at.is_last else Accuracy.ITERATION
        while plays:
            path = (iteration, at.round) if at.round else (iteration,)
            rng = generator(self.seed, Stream.SAMPLING, *path)
            requests = self.method.ask(at, plays, rng)
            for batches in in_parts(
                requests, self.batch_size, self.seed, iteration, at.round
            ):
                part = by_request(batches, (yield batches))
                self._tell(iteration, "samples", part)
                plays -= sum(len(traces) for _, traces in part)
            solution = self._solve(
                at.solution, Accuracy.ROUND if plays else final, *path
            )
            at = dataclasses.replace(at, solution=solution, round=at.round + 1)
        assert at.solution
        return at.solution

    def _solve(
        self, previous: Solution | None, accuracy: Accuracy, *path: int
    ) -> Solution:
        rng = generator(self.seed, Stream.SOLVER, *path)
        return self.method.solve(rng, previous, accuracy)

    def _tell(self, iteration: int, kind: str, part: Part) -> None:
        if self.record:
            self.record(iteration, kind, part)
        if kind != "unused":
            self.method.tell(*(traces for _, traces in part))
