"""What is reported of a league: who is best, the results, and whom to pair next."""

from typing import Any

import numpy as np

from ...core.errors import listed
from ...core.intervals import CONFIDENCE, normal_quantile
from .model import CONFOUNDED
from .pairs import PairGame
from .solution import RoleSolution

_NAMED, _DRAWN, _ADVISED = 4, 30, 50
# Beside its chance of being best, every agent has this weight in the advice. More
# checks the weak ones sooner, and leaves fewer plays for the strong ones.
_ANYONE = 0.03


class League:
    """A solution of a `PairGame` in which each member just picks an agent."""

    def __init__(self, solution: RoleSolution, game: PairGame) -> None:
        self._solution, self._game = solution, game
        self._shares, self._found = solution.answer.behaviour, solution.inference
        structure = solution.model.structure
        self._is_confounded = CONFOUNDED in solution.model.contradictions()
        self._names = [
            structure.action_key(state, action)
            for state in game.sequences.states
            for action in state.actions
        ]

    @classmethod
    def of(cls, solution: RoleSolution) -> "League | None":
        """Returns one if the solution is of such a game."""
        game = solution.game
        return (
            cls(solution, game) if isinstance(game, PairGame) and game.tables else None
        )

    def best(self) -> str:
        """Returns who is best, and how sure that is."""
        if len(self._game.sequences.states) > 1:
            return "Who is best depends on what is seen; ranking.csv has each case."
        order, regrets = self._ranked(0), self._found.moves[1]
        played = order[self._shares[order] > 0]
        rivals = [s for s in order if not (s in played or regrets.low[s] > 0)]
        if len(played) > 1:
            found = f"Nobody beats all. The equilibrium mixes {self._some(played)}."
        else:
            verb = "leads" if rivals or self._is_confounded else "is best"
            found = f"{self._some(played)} {verb}."
        if rivals:
            return f"{found} The plays do not yet rule out {self._some(rivals)}."
        sure = " All others do worse against it, with 95% confidence."
        return found + sure * (len(order) > len(played) and not self._is_confounded)

    def seat(self) -> str:
        """Returns what was done about an advantage of the first seat, if anything."""
        if not (seat := self._game.seat):
            return f"{CONFOUNDED[0].upper()}{CONFOUNDED[1:]}." * self._is_confounded
        margin = normal_quantile(CONFIDENCE) * seat.error
        return (
            f"The first seat adds {seat.advantage:.3g} to a payoff (95% interval "
            f"{seat.advantage - margin:.3g} to {seat.advantage + margin:.3g}), which "
            "has been taken out."
        )

    def next_pairs(self) -> list[tuple[float, int, int]]:
        """Returns shares of the next plays, each with two moves.

        Every score is against the equilibrium. So a pair is worth its agents' weight in
        that and their chance of being best, over the plays that it has had. Pairs that
        the bound on the regret lacks come before all others.
        """
        first, second, plays = self._game.meetings()
        hopes = np.sqrt(self._found.best_probabilities) + _ANYONE + ~self._game.tried
        pairs = []
        for state, chance in enumerate(self._found.state_probabilities):
            span = self._game.sequences.span(state)
            needs = np.outer(self._shares[span] + _ANYONE * hopes[span], hopes[span])
            met, at = np.zeros(needs.shape), (span.start <= first) & (first < span.stop)
            np.add.at(met, (first[at] - span.start, second[at] - span.start), plays[at])
            worth = np.triu(chance * (needs + needs.T) / (met + met.T + 0.5), 1)
            is_played = self._shares[span] > 0
            lacking = (
                worth * (met + met.T == 0) * np.logical_or.outer(is_played, is_played)
            )
            worth = lacking if lacking.any() else worth
            best = np.argsort(-worth, None, "stable")[:_ADVISED]
            for one, other in zip(*np.unravel_index(best, worth.shape), strict=True):
                pairs.append((worth[one, other], span.start + one, span.start + other))
        pairs = sorted((p for p in pairs if p[0] > 0), key=lambda p: -p[0])[:_ADVISED]
        total = sum(pair[0] for pair in pairs)
        return [(worth / total, one, other) for worth, one, other in pairs]

    def record(self) -> dict[str, Any]:
        """Returns its part of model.json, with the scores at the likeliest state."""
        game, state = self._game, int(self._found.state_probabilities.argmax())
        order, start = self._ranked(state)[:_DRAWN], game.sequences.starts[state]
        first, second, _ = game.meetings()
        met = set(zip(first.tolist(), second.tolist(), strict=True))
        leads, seat = game.tables[state], game.seat
        return {
            "best": self.best(),
            "seat": self.seat(),
            "seat_advantage": seat
            and {"estimate": seat.advantage, "error": seat.error},
            "state": game.sequences.states[state].key,
            "even": game.total / 2,
            "agents": [self._names[s] for s in order],
            "scores": [
                [
                    game.total / 2 + leads[one - start, other - start]
                    if {(one, other), (other, one)} & met
                    else None
                    for other in order.tolist()
                ]
                for one in order.tolist()
            ],
            "next": [
                [share, self._names[one], self._names[other]]
                for share, one, other in self.next_pairs()
            ],
        }

    def _ranked(self, state: int) -> np.ndarray:
        span = self._game.sequences.span(state)
        losses = self._found.moves[1].estimate[span] / self._game.units[0]
        return span.start + np.lexsort((-self._shares[span], losses.round(6).clip(0)))

    def _some(self, moves: Any) -> str:
        names = [
            repr(self._names[s][:60])
            + f" ({self._shares[s]:.0%})" * bool(0 < self._shares[s] < 1)
            for s in moves[:_NAMED]
        ]
        return listed(names + [f"{len(moves) - _NAMED:,} more"] * (len(moves) > _NAMED))
