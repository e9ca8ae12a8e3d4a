"""The figures that are recorded after each iteration."""

import math
from functools import singledispatch
from typing import Any

from ..core.intervals import finite
from ..methods.tabular.truth import true_figures
from ..methods.tabular.verdict import verdict_columns
from ..solvers.named import Solution
from ..sources.openspiel.true_game import TrueGame
from ..store.state import State

Metrics = dict[str, Any]
"""One row of metrics.csv. The columns are described in docs/output.md."""


def measure(state: State, truth: TrueGame | None, seconds: float) -> Metrics:
    """Returns an iteration's row. A figure that cannot be known is None."""
    assert state.solution
    answer = state.solution.answer
    payoffs, regret = state.solution.payoffs(), state.solution.claims.restricted
    error, true = true_figures(state.solution, truth) if truth else (None, None)
    row: Metrics = {
        "iteration": state.iteration,
        "samples": state.samples,
        "oracle_episodes": state.oracle_episodes,
        "payoff_error": error,
        "regret": true,
        "model_regret": answer.regret,
        "seconds": seconds,
        "restricted_regret_low": finite(regret.low),
        "restricted_regret_high": finite(regret.high),
        **size_columns(state.solution),
        "solved_by": answer.method,
    } | totals(state)
    for player, ends in enumerate(zip(*payoffs, strict=True)):
        row |= _with_ends(f"payoff_{player}", ends)
    return row | verdict_columns(state)


@singledispatch
def size_columns(solution: Solution) -> Metrics:
    """Returns the figures on the size of a solution's model, and on its holes."""
    model, estimate = solution.model, solution.estimate
    return {
        "strategies": sum(model.population.shape),
        "leaves": len(estimate.game.tree.leaves),
        "holes": model.holes,
        "hole_probability": estimate.hole_probability(solution.answer.behaviour),
    }


def totals(state: State) -> Metrics:
    """Returns the figures that the end of a run adds to its last row."""
    return {
        "oracle_episodes": state.oracle_episodes,
        "evaluation_plays": state.evaluation_plays,
    } | _with_ends("regret_lower_bound", state.lower_bound or [math.nan] * 3)


def _with_ends(name: str, values: Any) -> Metrics:
    names = (name, f"{name}_low", f"{name}_high")
    return dict(zip(names, map(finite, values), strict=True))
