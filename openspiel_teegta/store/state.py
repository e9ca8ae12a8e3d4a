"""Where a run stands between two iterations."""

import dataclasses

from ..core.intervals import Interval
from ..methods.model import Solution


@dataclasses.dataclass
class State:
    """Where a run stands. With the model, it is all that the loop needs to go on.

    Attributes:
        iteration: The last finished one, counted from 0.
        solution: That iteration's solution.
        fallback: The best of the earlier solutions, in the same model, if it is kept.
        samples: The plays so far that were made for the model.
        oracle_episodes: Those for the oracle.
        evaluation_plays: Those for lower bounds, and an environment's first plays.
        stop_reason: Once the run is over, one of `STOP_REASONS`.
        lower_bound: On the last solution's true regret, if it was estimated.
    """

    iteration: int = -1
    solution: Solution | None = None
    fallback: Solution | None = None
    samples: int = 0
    oracle_episodes: int = 0
    evaluation_plays: int = 0
    stop_reason: str | None = None
    lower_bound: Interval | None = None

    @property
    def plays(self) -> int:
        """All plays so far."""
        return self.samples + self.oracle_episodes + self.evaluation_plays
