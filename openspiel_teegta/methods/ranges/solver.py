"""An equilibrium over whole ranges.

Damped best responses find a pure one, where there is a stable one. Otherwise best
responses are added to the moves on offer, and the game on those is solved, as in PSRO.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..equilibria.solver import SymmetricSolver
from ..method import Accuracy
from .estimate import Estimate
from .game import OfferedGame
from .profile import Key, NumberProfile, class_of, cuts_of
from .responses import Deviations, Offering

# The regret that counts as none, for a member, in units of its payoffs' spread. More is
# allowed for a solution that only aims a round of plays.
_TOLERANCE, _ROUGH_TOLERANCE = 3e-5, 1e-3
# A number has settled once its best response is within this share of its range.
_SETTLED, _ROUGHLY_SETTLED = 1 / 600, 1 / 80
# The most sweeps of best responses, and iterations of PSRO. More fail less, and later.
_SWEEPS, _ITERATIONS, _ROUGH_ITERATIONS = 40, 15, 3
# Moves that are not played stay on offer for so many iterations, against cycling.
_PATIENCE = 3
# Equilibria whose numbers are within this share of their range are one.
_APART = 0.15


class Found(NamedTuple):
    """A profile, with each player's member's gain (P,) by a best response to it."""

    profile: NumberProfile
    gains: np.ndarray
    method: str


class RangeSolver:
    """Solves one estimate."""

    def __init__(self, estimate: Estimate, accuracy: Accuracy | None) -> None:
        self._estimate, self._cuts = estimate, cuts_of(estimate.structure)
        self._is_rough = accuracy is Accuracy.ROUND
        self._tolerance = _ROUGH_TOLERANCE if self._is_rough else _TOLERANCE
        self._players = range(estimate.structure.num_players)

    def near(self, start: NumberProfile, rng: np.random.Generator) -> Found:
        """Returns the best that it finds."""
        attempts = [self._pure, lambda profile: self._mixed(profile, rng)]
        found: list[Found] = []
        for attempt in attempts if start.is_pure else attempts[::-1]:
            found.append(
                attempt(found[0].profile if found and start.is_pure else start)
            )
            if self.loss(found[-1]) <= self._tolerance or (
                self._is_rough and not start.is_pure
            ):
                break
        return min(found, key=self.loss)

    def unlike(self, known: NumberProfile) -> list[Found]:
        """Returns where best responses lead from low and high numbers, if elsewhere."""
        structure, found = self._estimate.structure, list[Found]()
        rough = RangeSolver(self._estimate, Accuracy.ROUND)
        ends = itertools.product([0.1, 0.9], repeat=min(len(self._players), 2))
        for levels in ends:
            table = dict(known.table)
            for key in table:
                if line := structure.lines.get(key[0]):
                    level = levels[structure.movers[key[0]] % len(levels)]
                    table[key] = {round(level * line.last): 1.0}
            start = rough._pure(NumberProfile(table, self._cuts))
            every = [known, *(each.profile for each in found)]
            if rough.loss(start) <= 5 * _ROUGH_TOLERANCE and all(
                self._differ(start.profile, x) for x in every
            ):
                end = self._pure(start.profile)
                found += [end] * all(self._differ(end.profile, x) for x in every)
        return found

    def _differ(self, one: NumberProfile, other: NumberProfile) -> bool:
        """Returns whether a pure profile often makes a move far from the other's."""
        game = OfferedGame(self._estimate, Offering(self._estimate, one))
        made, far = game.moves_made(game.behaviour_of(one)[None])[0], 0.0
        for move in np.flatnonzero(made > 1e-3):
            key = game.sequences.states[game.sequences.state[move]]
            id_ = game.tree.ids[move]
            line = self._estimate.structure.lines.get(key[0])
            gaps = (abs(a - id_) for a, p in other.at(key).items() if p)
            far += made[move] * (
                min(gaps, default=np.inf) > (_APART * line.last if line else 0)
            )
        return far > 0.3

    def loss(self, found: Found) -> float:
        """Returns the members' mean gain, in units."""
        return float((found.gains / self._estimate.units).mean())

    def _pure(self, profile: NumberProfile) -> Found:
        """Each number's step halves when it turns, and otherwise grows."""
        lines = self._estimate.structure.lines
        steps = dict[tuple[Key, int], tuple[float, int]]()
        settled = _ROUGHLY_SETTLED if self._is_rough else _SETTLED
        profile, turns = _collapsed(profile), 0
        for _ in range(_SWEEPS):
            moved, switched = 0.0, False
            for player in self._players:
                table = dict(profile.table)
                for case, best in Deviations(
                    self._estimate, profile, player
                ).best.items():
                    before = {
                        class_of(case[0], a, self._cuts): a for a in table.get(case, ())
                    }
                    chosen = class_of(case[0], best.move, self._cuts)
                    own = dict[int, float]()
                    for kind, aim in best.by_class.items():
                        if gap := aim - before.get(kind, aim):
                            rate, last = steps.get((case, kind), (1.0, 0))
                            rate = rate / 2 if gap * last < 0 else min(1.25 * rate, 1)
                            steps[case, kind] = rate, gap
                            moved = max(moved, abs(gap) / lines[case[0]].last)
                            aim -= round((1 - rate) * gap)
                        own[aim] = float(kind == chosen)
                    switched |= not table.get(case, {}).get(before.get(chosen, -1))
                    table[case] = own
                profile = NumberProfile(table, self._cuts)
            turns += switched
            is_stuck = any(
                r < 1e-3 and abs(g) > lines[c[0]].last / 9
                for (c, _), (r, g) in steps.items()
            )
            if (moved <= settled and not switched) or is_stuck or turns > _SWEEPS // 4:
                break
        game = OfferedGame(self._estimate, Offering(self._estimate, profile))
        return self._judged(
            game.profile_of(game.behaviour_of(profile)), "best_responses"
        )[0]

    def _mixed(self, profile: NumberProfile, rng: np.random.Generator) -> Found:
        ages: dict[tuple[Key, int], int] = {}
        best, responses = self._judged(profile, "double_oracle")
        for _ in range(_ROUGH_ITERATIONS if self._is_rough else _ITERATIONS):
            table = {key: dict(shares) for key, shares in profile.table.items()}
            for case, offered in profile.offers.items():
                played = {
                    a for key in profile.cases[case] for a, p in table[key].items() if p
                }
                new = set(responses[case]) if case in responses else set(offered)
                ages |= {
                    (case, a): 0
                    if a in played | new
                    else ages.get((case, a), _PATIENCE - 1) + 1
                    for a in {*offered, *new}
                }
                kept = [a for a in {*offered, *new} if ages[case, a] <= _PATIENCE]
                for key in profile.cases[case]:
                    table[key] = {a: table[key].get(a, 0.0) for a in kept}
            wider = NumberProfile(table, self._cuts)
            game = OfferedGame(self._estimate, Offering(self._estimate, wider))
            answer = SymmetricSolver(game).near(game.behaviour_of(wider), None, rng)
            profile = game.profile_of(answer.behaviour)
            found, responses = self._judged(profile, "double_oracle")
            best = min(found, best, key=self.loss)
            if self.loss(best) <= self._tolerance:
                break
        return best

    def _judged(
        self, profile: NumberProfile, method: str
    ) -> tuple[Found, dict[Key, list[int]]]:
        """Also returns the best moves of each class, by case."""
        each = [Deviations(self._estimate, profile, player) for player in self._players]
        gains = np.concatenate([own.gains(own.leaves.value) for own in each])
        best = {c: [*b.by_class.values()] for own in each for c, b in own.best.items()}
        return Found(profile, gains, method), best


def _collapsed(profile: NumberProfile) -> NumberProfile:
    """Returns one entry for each case, with the likeliest move of each class."""
    table = {}
    for case, keys in profile.cases.items():
        shares = profile.table[keys[0]]
        order = sorted(shares, key=shares.__getitem__)
        tops = {class_of(case[0], id_, profile.cuts): id_ for id_ in order}
        table[case] = {id_: float(id_ == order[-1]) for id_ in tops.values()}
    return NumberProfile(table, profile.cuts)
