"""The figures that are recorded after each iteration."""

import math
from typing import Any

from ..core.intervals import finite
from ..methods.method import Method
from ..report.verdict import VERDICT_COLUMNS
from ..sources.openspiel.true_game import TrueGame
from ..store.state import State
from .failures import failure_note

Metrics = dict[str, Any]
"""One row of metrics.csv. The columns are described in docs/output.md."""


def measure(
    method: Method[Any], state: State, truth: TrueGame | None, seconds: float
) -> Metrics:
    """Returns an iteration's row. A figure that cannot be known is None."""
    assert state.solution
    answer = state.solution.answer
    payoffs, regret = state.solution.payoffs(), state.solution.claims.restricted
    error, true = method.true_figures(state.solution, truth) if truth else (None, None)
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
        **state.solution.size(),
        "solved_by": answer.method,
    } | totals(state)
    for player, ends in enumerate(zip(*payoffs, strict=True)):
        row |= _with_ends(f"payoff_{player}", ends)
    return row | verdict_columns(method, state)


def unmeasured(state: State) -> Metrics:
    """Returns the row of a study without plays."""
    row = dict.fromkeys(("regret", "model_regret", "regret_high"))
    facts = {"regret_low": 0.0, "regret_note": "There is no play yet."}
    return {"iteration": 0, "samples": 0} | row | totals(state) | facts


def verdict_columns(method: Method[Any], state: State) -> Metrics:
    """Returns the true regret's interval, with what limits it or rules one out."""
    assert state.solution
    _, low, high = map(float, state.solution.claims.true)
    note = method.note(state.solution)
    if state.lower_bound and (gain := float(state.lower_bound.low)) > low:
        if gain > high:
            high = math.inf
            note = (
                "In fresh plays a response gained more than the model allows for. It "
                "needs more plays, or a simulator whose plays are independent."
            )
        low = low if math.isfinite(high) else gain
    if lack := method.model.lack():
        high, note = math.inf, lack
    note = f"{method.model.screening.outlier()} {note}".lstrip()
    note += failure_note(state.failures, state.tried)
    return dict(zip(VERDICT_COLUMNS, (low, finite(high), note), strict=True))


def totals(state: State) -> Metrics:
    """Returns the figures that the end of a run adds to its last row."""
    return {
        "oracle_episodes": state.oracle_episodes,
        "evaluation_plays": state.evaluation_plays,
        "earlier_plays": state.earlier_plays,
        "failed_plays": len(state.failures),
    } | _with_ends("regret_lower_bound", state.lower_bound or [math.nan] * 3)


def _with_ends(name: str, values: Any) -> Metrics:
    names = (name, f"{name}_low", f"{name}_high")
    return dict(zip(names, map(finite, values), strict=True))
