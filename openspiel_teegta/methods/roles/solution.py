"""A solution of a model with roles."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from ...core.behaviour import Behaviour
from ...core.intervals import Interval
from ..equilibria.solver import MAX_ENTROPY, MAX_EQUILIBRIA, SymmetricSolver
from ..method import Accuracy
from ..model import Regrets, Solution
from ..naming import as_played, by_name
from .game import RoleGame
from .inference import Inference
from .model import RoleModel
from .posterior import RolePosterior

# After so many plays a run moves to the surest equilibrium. Later plays then test it.
_LOOKS = (100, 300, 1000)


@dataclasses.dataclass(frozen=True, eq=False)
class RoleSolution(Solution):
    """A behaviour that all members of a role follow, in the `game` as it was then."""

    model: RoleModel
    game: RoleGame

    @cached_property
    def profile(self) -> list[Behaviour]:
        """Each role's policy."""
        assert self.model.game() is self.game
        self.model.meet_states()
        profile = self.model.extend(self.answer.behaviour)
        return as_played(profile, self.stored) if self.stored else profile

    @cached_property
    def inference(self) -> Inference:
        """What the plays say of it."""
        assert self.model.game() is self.game
        return Inference(self.model, self.answer.behaviour)

    @cached_property
    def regrets(self) -> Regrets:
        """The intervals on its regret. A table bounds only the restricted one."""
        regret = self.inference.regret
        is_table = self.model.structure.is_table
        true = regret._replace(high=regret.high + np.inf) if is_table else regret
        return Regrets(regret, true, self.inference.is_settled)

    def payoffs(self) -> Interval:
        """Returns a member's payoff (P,) in each role, with the intervals."""
        return self.inference.payoffs

    def size(self) -> dict[str, Any]:
        """Returns the figures on the model's size. Each move counts as a strategy."""
        return {
            "strategies": self.game.sequences.size,
            "leaves": len(self.game.tree),
            "holes": self.model.holes,
            "hole_probability": self.inference.hole_probability,
        }

    def by_name(self) -> dict[str, Any]:
        """Returns its moves. It plays uniformly where it has none."""
        moves = by_name(self.model.choices(), self.answer.behaviour)
        return dict(self.stored or {"moves": moves, "hedge": True})

    @cached_property
    def others(self) -> list["RoleSolution"]:
        """The other equilibria that several starts lead to."""
        if self.answer.method == MAX_ENTROPY:
            return []  # They are interchangeable, and all use only what this one does.
        solver = SymmetricSolver(self.game)
        found = solver.several(np.random.default_rng(self.model.plays))
        own = solver.moves_made(self.answer.behaviour)
        return [
            RoleSolution(self.model, answer, self.game)
            for answer in found
            if not solver.are_alike(solver.moves_made(answer.behaviour), own)
        ][: MAX_EQUILIBRIA - 1]

    def posterior(self, most: int) -> RolePosterior:
        """Returns at most so many draws of the model."""
        return RolePosterior(self.model, self.answer.behaviour, most)

    def surest(self) -> "RoleSolution":
        """Returns the equilibrium with the lowest upper bound, of all found."""
        every = [self, *self.others]

        def rank(each: RoleSolution) -> tuple[Any, ...]:
            found = each.inference
            unvisited, high = round(found.hole_probability, 6), found.regret.high
            return not each.answer.converged, high, unvisited, -each.welfare

        every.sort(key=rank)
        vars(every[0])["others"] = [each for each in every[1:] if each.answer.converged]
        return every[0]

    @property
    def welfare(self) -> float:
        """The sum of all members' payoffs."""
        return float(self.payoffs().estimate @ self.game.sizes)


def solve_roles(
    model: RoleModel,
    rng: np.random.Generator,
    previous: RoleSolution | None = None,
    accuracy: Accuracy | None = None,
) -> RoleSolution:
    """Returns an equilibrium near the previous one, where plays have gone."""
    game = model.game()
    symmetric = SymmetricSolver(game)
    guess = symmetric.uniform.copy()
    if previous:
        old, sequences = previous.game.sequences, game.sequences
        places = {state.key: index for index, state in enumerate(old.states)}
        for index, state in enumerate(sequences.states):
            if (at := places.get(state.key)) is not None:
                shares = previous.answer.behaviour[old.span(at)]
                known = dict(zip(old.states[at].actions, shares, strict=True))
                guess[sequences.span(index)] = [known.get(a, 0) for a in state.actions]
    solution = RoleSolution(model, symmetric.near(guess, accuracy, rng), game)
    before = len(previous.game.profiles.paths) if previous else 0
    looks_round = any(before < plays <= model.plays for plays in _LOOKS)
    if looks_round and accuracy in (Accuracy.ROUND, Accuracy.ITERATION):
        return RoleSolution(model, solution.surest().answer, game)
    return solution
