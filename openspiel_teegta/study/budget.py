"""How many plays each iteration gets."""

import dataclasses
import math

import numpy as np

from ..core.errors import InputError
from ..methods.settings import Settings


@dataclasses.dataclass(frozen=True)
class Budget:
    """The limits of a run. At most one of the two regular amounts is given.

    Attributes:
        iterations: The last iteration.
        per_iteration: Plays for the model in each iteration.
        per_profile: Plays for each new profile.
        total: The most plays of any kind, in the whole run.
        per_responses: The plays that one round of best responses takes.
        tries: The most calls that one play can take.
        reserve: The plays of the total that are kept for the end of the run.
    """

    iterations: int
    per_iteration: int | None = None
    per_profile: int | None = None
    total: int | None = None
    per_responses: int = 0
    reserve: int = 0
    tries: int = 1

    @classmethod
    def of(
        cls, settings: Settings, players: int, spent: int = 0, tries: int = 1
    ) -> "Budget":
        """Returns the budget of completed settings, of which some is `spent`."""
        responses = players * (settings.oracle_episodes or 0)
        bound = (players + 1) * (settings.evaluation_samples or 0)
        reserve = responses + bound if bound else 0
        if (total := settings.total_samples) and total <= reserve + spent:
            cause = (
                f"checks and the last responses take {reserve + spent:,} plays"
                if spent
                else f"the last responses and their lower bound take {reserve:,} "
                "plays; lower oracle_episodes or evaluation_samples"
            )
            raise InputError(
                f"total_samples={total} leaves nothing for the model: {cause}"
            )
        return cls(
            settings.iterations or 0,
            settings.samples_per_iteration,
            settings.samples_per_profile,
            settings.total_samples,
            responses,
            reserve,
            tries,
        )

    def is_spent(self, spent: int) -> bool:
        """Returns whether the total leaves too little for another iteration."""
        return self._left(spent) < self.per_responses + self.tries

    def plays(
        self, iteration: int, spent: int, new_profiles: int, growth: float
    ) -> int:
        """Returns an iteration's plays for the model, once its responses are paid.

        A total is spread so that the last iteration gets `growth` times the first's.
        """
        if self.per_profile:
            return self.per_profile * new_profiles
        left = self._left(spent)
        if self.per_iteration:
            return int(min(self.per_iteration, left))
        # Responses may take at most three quarters of what is left.
        later = int(
            min(self.iterations - iteration, 0.75 * left / (self.per_responses + 1))
        )
        left -= later * self.per_responses
        rate = growth ** (1 / max(iteration + later, 1))
        return max(1, int(left / (rate ** np.arange(later + 1)).sum()))

    def room(self, spent: int, pending: int = 0) -> float:
        """Returns how many more plays may start, if all took their every try."""
        left = self._left(spent)
        return max(left // self.tries - pending, 0) if self.total else left

    def _left(self, spent: int) -> float:
        return math.inf if self.total is None else self.total - self.reserve - spent
