"""Where plays go when moves are numbers.

Most members play near the solution. Those who explore take the numbers whose plays
would most reduce the variance of the gains that are in doubt. With smooth payoffs
these lie well to either side of the best, as they show the slope there.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import numpy as np

from ...core.requests import Request
from ...core.rules import InformationState, Profile
from ...core.strategies import RandomStrategy, drawn
from ...sources.steps.structure import StepState, StepStructure
from ..roles.sampling import REACH, SHIFT
from .inference import Curve
from .profile import Cuts, Key, case_of, cuts_of
from .solution import RangeSolution

# The shares of plays that go anywhere, and of the explorers' moves that do. More find
# other equilibria and jumps sooner, and leave fewer plays to place the solution.
# Both fall with the root of the plays, from so many on.
_RANDOM_SHARE, _UNIFORM_SHARE, _EARLY_PLAYS = 0.1, 0.1, 150
# How often a single player explores, and the share of a role that does. More learn
# faster where payoffs are simple, and take the plays further from the solution.
_SINGLE_EXPLORERS, _EXPLORERS = 0.6, 0.4
# All numbers are moved by up to this share of their range, so that the model sees how
# payoffs change near the solution. A role's move less apart, and also together.
_JITTER, _ROLE_JITTER = 0.03, 0.012
# From so many members on, a role's explorers stay near, as they disturb the others.
_CROWD = 3
_DESIGN, _TARGETS, _MOST_PROFILES = 8, 40, 400
_RESOLUTION = 2**40

Table = Mapping[Key, Mapping[int, float]]


@dataclasses.dataclass(frozen=True, eq=False)
class Jittered:
    """A pure strategy that a seed draws from a table by case, with its numbers moved.

    Where the table has nothing, a listed move is random, and a number in the middle.

    Attributes:
        table, cuts, seed: As above.
        shifts: By step, the share of its range that is added to a number.
        spread: The most that is added to that, either way.
    """

    table: Table
    cuts: Cuts
    seed: int
    shifts: Mapping[int, float]
    spread: float

    def __call__(self, state: InformationState) -> int:
        """Returns the action at a state."""
        assert isinstance(state, StepState)
        case = case_of((state.step, state.seen), self.cuts)
        last = len(state.actions) - 1
        many = InformationState(
            0, repr(case), cast(tuple[int, ...], range(_RESOLUTION))
        )
        one, other = divmod(RandomStrategy(self.seed)(many) / _RESOLUTION * 2**20, 1)
        shares = self.table.get(case)
        move = drawn(shares.items(), one / 2**20) if shares else None
        if state.step not in self.cuts:
            is_legal = move is not None and move in state.actions
            return (
                cast(int, move) if is_legal else state.actions[int(other * (last + 1))]
            )
        start = last // 2 if move is None else move
        spread = self.spread if shares or not self.table else 0.5
        number = start + last * (self.shifts[state.step] + spread * (2 * other - 1))
        unit = 10 ** (len(str(last)) - 5)  # Such numbers are short to read.
        return min(max(round(number / unit) * unit, 0), last)


def range_requests(
    structure: StepStructure,
    solution: RangeSolution | None,
    plays: int,
    rng: np.random.Generator,
) -> Iterator[Request]:
    """Yields plays near the solution, or without one all at random."""
    tables = solution and (_usual(solution), exploring(solution))
    shares = np.diff(np.linspace(0, plays, min(plays, _MOST_PROFILES) + 1).round())
    for share in shares.astype(int).tolist():
        if solution and tables and rng.random() > _RANDOM_SHARE * _early(solution):
            profile = _near(structure, tables, rng)
        else:
            profile = _anywhere(structure, rng)
        yield Request(profile, share, indices=(-1,) * structure.num_players)


def exploring(solution: RangeSolution) -> Table:
    """Returns by case the probabilities of the moves that are worth trying."""
    estimate, table = solution.estimate, {}
    for case, curve in solution.inference.curves.items():
        smooth = estimate.payoffs[estimate.structure.movers[case[0]]].smooth
        noise = smooth.kernel.noise * smooth.unit**2
        # Each choice stands for several plays, and for more of them as the run goes on.
        noise /= max(len(estimate.rows) / (4 * _DESIGN), 1)
        counts = _design(curve, noise, _nearness(estimate.structure, curve))
        uniform = _UNIFORM_SHARE * _early(solution)
        shares = (1 - uniform) * counts / counts.sum() + uniform / len(counts)
        table[case] = dict(zip(curve.ids.tolist(), shares.tolist(), strict=True))
    return table


def _early(solution: RangeSolution) -> float:
    return min(math.sqrt(_EARLY_PLAYS / len(solution.estimate.rows)), 1)


def _nearness(structure: StepStructure, curve: Curve) -> np.ndarray | float:
    """Returns (G,) a discount on far numbers, which in a role disturb all others."""
    line, player = structure.lines.get(curve.key[0]), structure.movers[curve.key[0]]
    if not line or structure.sizes[player] < _CROWD:
        return 1.0
    gaps = np.abs(curve.ids[:, None] - curve.ids[curve.shares > 0]).min(axis=1)
    return 1 / (1 + (gaps / line.last / REACH) ** 4)


def _design(curve: Curve, noise: float, nearness: np.ndarray | float) -> np.ndarray:
    """Returns (G,) how often to play each move, by greedy steps of a Kalman filter.

    The targets are the gains by the best moves of some draws, each over its deviation.
    """
    errors = curve.draws - curve.draws.mean(axis=0)
    tops = curve.draws[:_TARGETS].argmax(axis=1)
    gains = errors[:, tops] - (errors @ curve.shares)[:, None]
    gains /= np.sqrt(gains.std(axis=0) + 1e-6 * math.sqrt(noise))
    counts = 1e-9 * curve.shares + 1e-12
    for _ in range(_DESIGN):
        variances = np.square(errors).mean(axis=0) + noise
        worth = nearness * np.square(errors.T @ gains).sum(axis=1) / variances
        if not worth.any():
            break
        counts[best := worth.argmax()] += 1
        seen = errors[:, best] / math.sqrt(len(errors) * variances[best])
        kept = 1 / (1 + math.sqrt(noise / variances[best]))
        errors, gains = (x - kept * np.outer(seen, seen @ x) for x in (errors, gains))
    return counts


def _usual(solution: RangeSolution) -> Table:
    profile = solution.numbers
    return {case: profile.at(c.key) for case, c in solution.inference.curves.items()}


def _near(
    structure: StepStructure, tables: Sequence[Table], rng: np.random.Generator
) -> Profile:
    cuts, profile = cuts_of(structure), []
    for size in structure.sizes:
        shifts = {step: SHIFT * rng.uniform(-1, 1) * (size > 1) for step in cuts}
        jitter, explores = _JITTER, rng.random(size) < _SINGLE_EXPLORERS
        if size >= _CROWD:
            count = max(int(_EXPLORERS * size + rng.random()), 1)
            jitter, explores = _ROLE_JITTER, rng.permutation(size) < count
        pairs = zip(explores.tolist(), _seeds(size, rng), strict=True)
        profile += [
            Jittered(tables[x], cuts, seed, shifts, jitter) for x, seed in pairs
        ]
    return tuple(profile)


def _anywhere(structure: StepStructure, rng: np.random.Generator) -> Profile:
    """A role's members keep to a part of each range, or its mean would never vary."""
    cuts, profile = cuts_of(structure), []
    for size in structure.sizes:
        spread = 0.5 if size < _CROWD else rng.uniform(0.1, 0.5)
        shifts = {step: (0.5 - spread) * rng.uniform(-1, 1) for step in cuts}
        profile += [
            Jittered({}, cuts, seed, shifts, spread) for seed in _seeds(size, rng)
        ]
    return tuple(profile)


def _seeds(count: int, rng: np.random.Generator) -> list[int]:
    return rng.integers(2**62, size=count).tolist()
