"""A solution of a model with roles."""

import dataclasses
from functools import cached_property
from typing import Any, cast

import numpy as np

from ...core.behaviour import Behaviour
from ...core.intervals import Interval
from ...solvers.answer import Answer
from ...solvers.named import Solution, solution_from, solve_model
from ..tabular.posterior.regret import Regrets
from ..tabular.rough import Accuracy
from .game import RoleGame
from .inference import Findings
from .model import RoleModel
from .solver import SymmetricSolver

MAX_EQUILIBRIA = 20
# After so many plays a run moves to the surest equilibrium. Later plays then test it.
_LOOKS = (100, 300, 1000)


@dataclasses.dataclass(frozen=True, eq=False)
class RoleSolution(Solution):
    """A behaviour that all members of a role follow. Its estimate is a `RoleGame`."""

    model: RoleModel

    @property
    def game(self) -> RoleGame:
        """The model as it was then."""
        return cast(RoleGame, self.estimate)

    @cached_property
    def profile(self) -> list[Behaviour]:
        """Each role's policy. Ask for it before the model changes."""
        assert self.model.game() is self.game
        return self.model.extend(self.answer.behaviour)

    @cached_property
    def findings(self) -> Findings:
        """What the plays say of it. Ask as for `profile`."""
        assert self.model.game() is self.game
        return Findings(self.model, self.answer.behaviour)

    @cached_property
    def regrets(self) -> Regrets:
        """The intervals on its regret. A table bounds only the restricted one."""
        regret = self.findings.regret
        is_table = self.model.structure.is_table
        true = regret._replace(high=regret.high + np.inf) if is_table else regret
        return Regrets(regret, true, None)

    def payoffs(self) -> Interval:
        """Returns a member's payoff (P,) in each role, with the intervals."""
        return self.findings.payoffs

    @cached_property
    def others(self) -> list["RoleSolution"]:
        """The other equilibria that several starts lead to."""
        solver = SymmetricSolver(self.game)
        found = solver.several(np.random.default_rng(self.model.plays))
        own = solver.moves_made(self.answer.behaviour)
        return [
            solution_from_roles(self.model, answer)
            for answer in found
            if not solver.are_alike(solver.moves_made(answer.behaviour), own)
        ][: MAX_EQUILIBRIA - 1]

    def surest(self) -> "RoleSolution":
        """Returns the equilibrium with the lowest upper end, of all found."""
        every = [self, *self.others]

        def doubt(each: RoleSolution) -> tuple[Any, ...]:
            found = each.findings
            holes = round(found.hole_probability, 6)
            return not each.answer.converged, found.regret.high, holes, -each.welfare

        every.sort(key=doubt)
        vars(every[0])["others"] = [each for each in every[1:] if each.answer.converged]
        return every[0]

    @property
    def welfare(self) -> float:
        """The sum of all members' payoffs."""
        return float(self.payoffs().estimate @ self.game.sizes)


@solution_from.register
def solution_from_roles(
    model: RoleModel, answer: Answer, weights: Any = None
) -> RoleSolution:
    """Returns an answer as a solution of the model as it stands."""
    if len(answer.behaviour) != model.game().sequences.size:
        raise ValueError("its solution does not fit the stored plays")
    return RoleSolution(model, cast(Any, model.game()), answer)


@solve_model.register
def solve_roles(
    model: RoleModel,
    solver: Any,
    rng: np.random.Generator,
    previous: Any = None,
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
    solution = solution_from_roles(model, symmetric.near(guess, accuracy, rng))
    before = len(previous.game.cells.paths) if previous else 0
    looks_round = any(before < plays <= model.plays for plays in _LOOKS)
    if looks_round and accuracy in (Accuracy.ROUND, Accuracy.ITERATION):
        return solution_from_roles(model, solution.surest().answer)
    return solution
