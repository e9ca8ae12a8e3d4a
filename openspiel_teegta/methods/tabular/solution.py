"""A solution of a tree model or of a normal form."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...core.behaviour import Behaviour
from ...core.errors import InputError
from ...core.intervals import Interval
from ...solvers.answer import Answer
from ..equilibria.posterior import Posterior
from ..equilibria.solver import MAX_EQUILIBRIA, SymmetricSolver
from ..model import Regrets, Solution
from ..naming import as_played, by_name
from .model.base import TabularModel
from .posterior.estimate import Estimate
from .posterior.games import TREMBLE, TreeGame, TreePosterior, is_redrawn, solved_game
from .posterior.intervals import solution_payoffs
from .posterior.regret import RegretBounds, regret_intervals

# Other equilibria are sought up to this product of sequences, leaves and players, and
# listed if at most this share of their plays end at unvisited leaves.
_MOST_SEARCH, _MOST_UNVISITED = 200_000, 0.05


@dataclasses.dataclass(frozen=True, eq=False)
class TabularSolution(Solution):
    """Its answer is a behaviour on the estimate's tree.

    Attributes:
        estimate: The model as it was then.
        weights: Those of each player's strategies, if the solver gave such.
        learned: Utilities (N, P) free of selection bias, if the estimate's are not.
    """

    model: TabularModel
    estimate: Estimate
    weights: Sequence[np.ndarray] | None = None
    learned: np.ndarray | None = None

    @cached_property
    def profile(self) -> list[Behaviour]:
        """The same in the whole game."""
        assert self.model.estimate() is self.estimate
        if self.weights is not None:
            return self.model.lottery(self.weights)
        profile = self.model.extend(self.answer.behaviour)
        if self.stored and self.estimate.holds_moves:
            return as_played(profile, self.stored)
        return profile

    def carried_over(self) -> np.ndarray:
        """Returns its behaviour in today's model. New sets take their first action."""
        today, old = self.model.estimate(), self.estimate.game.tree
        new = today.game.tree
        infosets = np.searchsorted(today.infosets, self.estimate.infosets)
        weights = np.zeros(new.num_sequences)
        sets = infosets[old.sequence_infoset]
        # A set has fewer actions than before if some have turned out to be illegal.
        ranks = np.minimum(old.sequence_rank, new.num_actions[sets] - 1)
        np.add.at(weights, new.offsets[sets] + ranks, self.answer.behaviour)
        return new.behaviour(weights, new.sequence_rank == 0)

    @cached_property
    def bounds(self) -> RegretBounds:
        """The intervals on its regret, with what limits them."""
        behaviour, regret = self.answer.behaviour, self.answer.regret
        played, recombine = self.model.played(), self.model.recombines
        found = regret_intervals(self.estimate, behaviour, regret, played, recombine)
        if self.is_answered and found.restricted.high < found.true.high:
            return RegretBounds(
                found.restricted, found.restricted, None, found.least_played
            )
        return found

    @property
    def regrets(self) -> Regrets:
        """An undersampled move unsettles them, against bias from optional stopping."""
        found = self.bounds
        is_settled = self.is_answered or found.is_settled
        return Regrets(found.restricted, found.true, is_settled)

    @property
    def claims(self) -> Regrets:
        """With policies, the rules' own regret is a restricted one."""
        regrets = self.regrets
        if not self.model.structure.has_policies:
            return regrets
        within = regrets.true if self.estimate.holds_moves else regrets.restricted
        return Regrets(within, within._replace(high=np.array(np.inf)))

    def payoffs(self) -> Interval:
        """Returns its payoffs (P,) with their posterior intervals."""
        return solution_payoffs(self.estimate, self.answer.behaviour, self.learned)

    @property
    def is_searched(self) -> bool:
        """Whether the game is small enough to look for other equilibria."""
        tree = solved_game(self.model).tree
        return tree.num_sequences * len(tree.leaves) * tree.num_players <= _MOST_SEARCH

    @property
    def is_redrawn(self) -> bool:
        """Whether it is small enough to be solved anew in posterior draws."""
        return is_redrawn(solved_game(self.model))

    @cached_property
    def others(self) -> list["TabularSolution"]:
        """Those that several starts lead to, and that rest on visited leaves.

        With two players and a constant sum, all equilibria are interchangeable.
        """
        model, game = self.model, solved_game(self.model)
        is_outdated = model.estimate() is not self.estimate
        if game.is_strictly_competitive or is_outdated or not self.is_searched:
            return []
        exact, found = SymmetricSolver(plain := TreeGame(game)), []
        known = [exact.moves_made(self._solved_behaviour[plain.order])]
        rng = np.random.default_rng(model.plays)
        for near in SymmetricSolver(TreeGame(game, TREMBLE)).several(rng):
            answer = exact.refined(near.behaviour)
            made = exact.moves_made(answer.behaviour)
            if answer.converged and not any(exact.are_alike(made, x) for x in known):
                known.append(made)
                found.append(self._with(answer, plain.on_tree(answer.behaviour)))
        guesses = self.estimate.unvisited_probability
        found = [x for x in found if guesses(x.answer.behaviour) <= _MOST_UNVISITED]
        found.sort(
            key=lambda x: -self.estimate.game.payoffs(x.answer.behaviour).sum().round(9)
        )
        return found[: MAX_EQUILIBRIA - 1]

    def posterior(self, most: int) -> Posterior:
        """Returns at most so many draws of the model."""
        if self.model.estimate() is not self.estimate:
            raise InputError(
                "the model has been updated since it was solved; read the result's "
                "measures and equilibria before you update it"
            )
        return TreePosterior(self.model, self._solved_behaviour, most)

    @property
    def _solved_behaviour(self) -> np.ndarray:
        """Its behaviour in the `solved_game`."""
        if self.model.recombines or self.weights is None:
            return self.answer.behaviour
        return np.concatenate(self.weights)

    def _with(self, answer: Answer, behaviour: np.ndarray) -> "TabularSolution":
        """Returns the solution that has such a behaviour."""
        model, weights = self.model, None
        if not model.recombines:
            weights = np.split(behaviour, np.cumsum(model.population.shape)[:-1])
            behaviour = model.behaviour_of(weights)
        answer = dataclasses.replace(answer, behaviour=behaviour)
        return TabularSolution(model, answer, self.estimate, weights, self.learned)

    def size(self) -> dict[str, Any]:
        """Returns the figures on the model's size, and on its unvisited leaves."""
        unvisited = self.estimate.unvisited_probability(self.answer.behaviour)
        return {
            "strategies": sum(self.model.population.shape),
            "leaves": len(self.estimate.game.tree.leaves),
            "holes": self.model.holes,
            "hole_probability": unvisited,
        }

    def by_name(self) -> dict[str, Any]:
        """Returns its moves, any weights, and how it plays where it has no move."""
        return dict(self.stored or {}) or {
            "moves": by_name(self.model.choices(), self.answer.behaviour),
            "weights": self.weights,
            "hedge": self.model.hedges,
        }
