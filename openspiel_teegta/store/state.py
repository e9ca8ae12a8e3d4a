"""Where a run stands between two iterations."""

import dataclasses
from typing import Any

from ..core.intervals import Interval
from ..core.plays import Failure
from ..methods.model import Solution

FAILURE_COLUMNS = ("seed", "moves", "cause", "given_up")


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
        earlier_plays: Those that the user has brought, which are outside the budget.
        failures: Each failed call of the simulator, as a row of failures.csv.
        tried: How many good plays made each move, if plays are allowed to fail.
        stop_reason: Once the run is over, one of `STOP_REASONS`.
        lower_bound: On the last solution's true regret, if it was estimated.
    """

    iteration: int = -1
    solution: Solution | None = None
    fallback: Solution | None = None
    samples: int = 0
    oracle_episodes: int = 0
    evaluation_plays: int = 0
    earlier_plays: int = 0
    failures: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    tried: dict[str, dict[str, int]] = dataclasses.field(default_factory=dict)
    stop_reason: str | None = None
    lower_bound: Interval | None = None

    @property
    def plays(self) -> int:
        """All calls of the simulator so far."""
        good = self.samples + self.oracle_episodes + self.evaluation_plays
        return good + len(self.failures)


def failure_row(failure: Failure) -> dict[str, Any]:
    """Returns a failed call as a row."""
    return dict(zip(FAILURE_COLUMNS, failure[1:], strict=True))
