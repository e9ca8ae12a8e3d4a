"""Two-player constant-sum games, by the sequence-form linear program.

Player 1 minimises its cost v_0 over plans x and values v, subject to E x = e and
C' x <= F' v. The multipliers of those inequalities are player 2's plan.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, sparse

from ..core.game import ExtensiveGame
from .sequence_form import SequenceForm

_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def linear_program(
    game: ExtensiveGame, start: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yields the solution of HiGHS's simplex method, then of its interior one."""
    form = SequenceForm(game)
    own, other = (matrix.sparse() for matrix in form.constraints)
    plans, values = own.shape[1], other.shape[0]
    # Chance makes single leaves very light, and HiGHS drops entries below 1e-9.
    costs = form.costs(0).sparse()
    costs = costs / np.median(costs.data[costs.data > 0]) ** 0.5
    for method in ("highs-ds", "highs-ipm"):
        result = optimize.linprog(
            np.arange(plans + values) == plans,
            A_ub=sparse.hstack([costs.T, -other.T]),
            b_ub=np.zeros(other.shape[1]),
            A_eq=sparse.hstack([own, sparse.coo_array((own.shape[0], values))]),
            b_eq=np.arange(own.shape[0]) == 0,
            bounds=[(0, None)] * plans + [(None, None)] * values,
            method=method,
            options={"maxiter": 100 * (plans + values), **_TOLERANCES},
        )
        if result.success:
            yield form.behaviour(result.x[:plans], -result.ineqlin.marginals)
