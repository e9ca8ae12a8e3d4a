"""Plays that are kept one by one, and each player's regression on them."""

import functools
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.measures import SEED, Measures, stacked
from ...core.rules import CHANCE
from ...sources.steps.rows import PUBLIC, SKIPPED
from ...sources.steps.structure import StepStructure
from .inputs import Inputs
from .process import Kernel, Smooth

# The hyperparameters are fitted anew whenever the plays have grown by this factor.
# Less keeps them up to date, and takes longer.
_GROWTH = 1.5


class Fitted(NamedTuple):
    """A regression with its inputs."""

    inputs: Inputs
    smooth: Smooth


class Subject(NamedTuple):
    """What a regression is of: in words, whose member's, and from the steps before."""

    words: str
    player: int
    end: int
    fitted: Fitted


class KeptPlays:
    """Wide rows with their payoffs and measures.

    Attributes:
        size: Their number.
        pilot: How many of the first ones decide the hyperparameters.
        kernels: Those that they have decided so far.
        derived: Whatever has been worked out from all of them.
    """

    def __init__(self) -> None:
        self._parts: list[tuple[np.ndarray, np.ndarray, Measures]] = []
        self.size = 0
        self.refit()

    def add(self, rows: np.ndarray, payoffs: np.ndarray, measures: Measures) -> None:
        """Adds some."""
        self._parts.append((rows, payoffs, measures))
        self.size, self.derived = self.size + len(rows), dict[Hashable, Any]()
        if self.size >= _GROWTH * self.pilot:
            self.refit()

    def refit(self) -> None:
        """Has all plays so far decide the hyperparameters."""
        self.pilot, self.kernels, self.derived = self.size, dict[Hashable, Kernel](), {}

    def arrays(self) -> tuple[np.ndarray, np.ndarray, Measures]:
        """Returns all rows, their members' payoffs, and their measures."""
        if len(self._parts) > 1:
            rows, payoffs, measures = zip(*self._parts, strict=True)
            whole = stacked(measures, list(map(len, rows)))
            self._parts = [(np.vstack(rows), np.vstack(payoffs), whole)]
        return self._parts[0]

    def paying(self, name: str) -> "tuple[list[KeptPlays], float]":
        """Returns the plays with each of a measure's `regressands` for all payoffs."""
        if ("paying", name) not in self.derived:
            rows, payoffs, measures = self.arrays()
            seeds, found = {k: measures[k] for k in measures.keys() & {SEED}}, []
            targets, centre = regressands(name, measures, payoffs)
            for own in targets:
                found.append(plays := KeptPlays())
                plays.add(rows, np.broadcast_to(own[:, None], payoffs.shape), seeds)
            self.derived["paying", name] = found, centre
        return self.derived["paying", name]


def regressands(
    name: str, measures: Measures, payoffs: np.ndarray
) -> tuple[list[np.ndarray], float]:
    """Returns a measure less its mean, or 0 for none; any presence; and that mean."""
    values = measures[name] if name in measures else payoffs.sum(axis=1)
    centre, is_there = float(np.nanmean(values)), ~np.isnan(values)
    targets = [np.where(is_there, values - centre, 0), 1.0 * is_there]
    return targets[: 2 - is_there.all()], centre


def modelled_steps(structure: StepStructure) -> list[int]:
    """Returns all but the unseen events after a move, which are left to the payoffs."""
    moves = [step for step, mover in enumerate(structure.movers) if mover != CHANCE]
    return [
        step
        for step in range(len(structure.movers))
        if step in moves or step < moves[0] or structure.is_seen(step)
    ]


class Regressions:
    """They are of every `stride`th play that is kept by now, and fit on first use.

    Attributes:
        structure: The rules.
        rows: Those plays.
        steps: The `modelled_steps`.
        derived: What is shared with all other such regressions on them.
    """

    def __init__(
        self, structure: StepStructure, plays: KeptPlays, stride: int = 1
    ) -> None:
        rows, payoffs, measures = plays.arrays()
        self.rows, self._payoffs = rows[::stride], payoffs[::stride]
        self.derived, self._clusters = plays.derived.setdefault(stride, {}), None
        if SEED in measures:
            self._clusters = np.unique(
                measures[SEED][::stride], return_inverse=True, equal_nan=False
            )[1]
        self._pilot, self._kernels = -(-plays.pilot // stride), plays.kernels
        self.structure, self.steps = structure, modelled_steps(structure)
        least = [self.rows[:, span].min() for span in structure.columns]
        self._skipped = np.equal(least, SKIPPED)

    @functools.cached_property
    def payoffs(self) -> list[Fitted]:
        """Each player's, for a member."""
        return list(map(self.payoff, range(self.structure.num_players)))

    def payoff(self, player: int) -> Fitted:
        """Returns one of them."""
        inputs = Inputs(self.structure, player, self.steps, self._skipped)
        seats = self.structure.seats[player]
        return self._fitted(player, inputs, self._payoffs[:, seats, None])

    def subjects(self) -> Iterator[Subject]:
        """Yields all regressions."""
        for player, name in enumerate(self.structure.player_names):
            words, end = f"The payoff of {name!r}", len(self.structure.movers)
            yield Subject(words, player, end, self.payoffs[player])

    def member_rows(self, player: int) -> np.ndarray:
        """Returns (n, m, steps) each member's, with the other roles' steps skipped."""
        structure = self.structure
        size = 1 if player == PUBLIC else structure.sizes[player]
        found = np.full((len(self.rows), size, len(structure.columns)), SKIPPED)
        for step in self.earlier(player, len(structure.columns)):
            found[..., step] = self.rows[:, structure.columns[step]]
        return found

    def earlier(self, player: int, end: int) -> list[int]:
        """Returns the public steps before one, and a role's own."""
        owners = self.structure.owners
        return [s for s in self.steps if s < end and owners[s] in (PUBLIC, player)]

    def _fitted(self, name: Hashable, inputs: Inputs, targets: np.ndarray) -> Fitted:
        key = name, self._pilot, tuple(inputs.every), targets.shape[2]
        if key not in self._kernels:
            first = inputs.sample(self.rows[: self._pilot], targets[: self._pilot])
            self._kernels[key] = Kernel.fitted(first)
        if key not in self.derived:
            sample = inputs.sample(self.rows, targets)._replace(clusters=self._clusters)
            self.derived[key] = Fitted(inputs, Smooth(self._kernels[key], sample))
        return self.derived[key]
