"""What the plays say at one moment: each player's payoffs, and how the play goes on."""

import collections
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from ...core.plays import distinct_rows
from ...core.rules import CHANCE
from ...sources.steps.rows import SKIPPED
from ...sources.steps.structure import StepState
from ..roles.tree import TAKES_PLACE
from ..smooth.inputs import Inputs
from ..smooth.regressions import Fitted, Regressions, Subject
from .profile import Key, case_of, cuts_of

Draws = tuple[Sequence[np.ndarray], dict[int, np.ndarray]]
"""Coefficients (B, k, D + 1) for each player's payoffs, and for each step's event."""


class Event(NamedTuple):
    """What may happen at a step: an event's outcome, or whether a move is made.

    Attributes:
        outcomes: Those that have come up.
        happens: Whether the step takes place, by the listed values that come before it
            and by each of their ends, as far as all plays agree on that.
        fitted: The outcomes' probabilities, unless that leaves nothing open.
    """

    outcomes: np.ndarray
    happens: dict[tuple[int, ...], bool | None]
    fitted: Fitted | None


class Estimate(Regressions):
    """Adds the events to the payoffs."""

    @functools.cached_property
    def events(self) -> dict[int, Event]:
        """By step."""
        return {step: self._event(step) for step in self.steps}

    @functools.cached_property
    def units(self) -> np.ndarray:
        """(P,) the standard deviation of each player's payoffs, or 1 for 0."""
        return np.array([each.smooth.unit for each in self.payoffs])

    @functools.cached_property
    def centres(self) -> np.ndarray:
        """(P,) their means."""
        return np.array(
            [self._payoffs[:, seats].mean() for seats in self.structure.seats]
        )

    @functools.cached_property
    def legal(self) -> dict[Key, list[int]]:
        """By case, the listed actions that the simulator has offered."""
        return {case: sorted(set().union(*own)) for case, own in self.offered.items()}

    @functools.cached_property
    def offered(self) -> dict[Key, set[frozenset[int]]]:
        """The same as the sets that it has offered, which numbers may have decided."""
        found = collections.defaultdict(set)
        cuts = cuts_of(self.structure)
        for state in cast(list[StepState], self.structure.played_states):
            if state.step not in cuts:
                case = case_of((state.step, state.seen), cuts)
                found[case].add(frozenset(state.actions))
        return found

    def drawn(self, draws: int, rng: np.random.Generator) -> Draws:
        """Returns coefficients from their posterior."""
        events = ((step, event.fitted) for step, event in self.events.items())
        return (
            [each.smooth.drawn(draws, rng) for each in self.payoffs],
            {step: each.smooth.drawn(draws, rng) for step, each in events if each},
        )

    def subjects(self) -> Iterator[Subject]:
        """Yields the events' regressions too."""
        yield from super().subjects()
        for step, event in self.events.items():
            if event.fitted:
                words = f"What happens at {self.structure.spec.steps[step].name!r}"
                yield Subject(words, self.structure.owners[step], step, event.fitted)

    def listed_before(self, step: int, rows: np.ndarray) -> np.ndarray:
        """Returns members' rows' earlier values, with 0 for any number."""
        steps = self.earlier(self.structure.owners[step], step)
        is_line = [each in self.structure.lines for each in steps]
        values = rows[:, steps]
        return np.where(is_line, np.minimum(values, 0), values).astype(int)

    def _event(self, step: int) -> Event:
        structure, owner = self.structure, self.structure.owners[step]
        if step < len(structure.parameters):
            return Event(np.array([structure.parameters[step]]), {}, None)
        rows = self.member_rows(owner)
        values = rows[..., step]
        if structure.movers[step] != CHANCE:
            values = np.where(values == SKIPPED, SKIPPED, TAKES_PLACE)
        outcomes, shown = np.unique(values), collections.defaultdict(set)
        before = self.listed_before(step, rows.reshape(values.size, -1))
        table = np.column_stack([before, values.ravel() != SKIPPED])
        for *history, happens in (
            distinct_rows(table)[0].tolist() if self._skipped[step] else ()
        ):
            for start in range(len(history) + 1):
                shown[tuple(history[start:])].add(bool(happens))
        known = {
            key: own.pop() if len(own) == 1 else None for key, own in shown.items()
        }
        is_open = any(
            known[key] is None for key in known if len(key) == before.shape[1]
        )
        if not is_open and np.count_nonzero(outcomes != SKIPPED) < 2:
            return Event(outcomes, known, None)
        inputs = Inputs(structure, owner, self.earlier(owner, step), self._skipped)
        targets = 1.0 * (values[..., None] == outcomes)
        return Event(outcomes, known, self._fitted(("event", step), inputs, targets))
