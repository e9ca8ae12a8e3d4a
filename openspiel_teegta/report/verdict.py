"""A run's outcome in words, from its last row and its settings."""

import math
from collections.abc import Mapping
from typing import Any

from ..core.intervals import CONFIDENCE

STOP_REASONS = {
    "no_new_response": "no best response was new",
    "iteration_limit": "the limit on iterations was reached",
    "total_samples": "all plays were spent",
    "target_regret": "the regret is below the target",
    "fixed_strategies": "the strategies are fixed",
}
VERDICT_COLUMNS = ("regret_low", "regret_high", "regret_note")


def verdict(row: Mapping[str, Any], lead: str = "", end: str = "") -> str:
    """Returns a row's interval on the true regret in words, between other sentences."""
    low, high, note = map(row.get, VERDICT_COLUMNS)
    if high is not None:
        found = (
            f"the players together could gain at most {rounded_up(high)} by "
            "deviating, with 95% confidence."
        )
    else:
        found = "there is no telling how much the players could gain by deviating"
        found += f", but it is at least {low:.3g}, with 95% confidence." if low else "."
    if row["regret"] is not None:
        found = f"the true regret is {row['regret']:.3g}. Going by the plays, {found}"
    note = note or "This run was stored before such intervals were kept."
    return f"{lead} {found[0].upper()}{found[1:]} {note} {end}".strip()


def rounded_up(value: float, digits: int = 3) -> str:
    """Returns an upper bound with so many digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits) if value > 1e-300 else 1
    return f"{math.ceil(value / unit) * unit:.{digits}g}"


def missed_payoff(plays: int, move: str = "") -> str:
    """Returns how rare a payoff is that a move's plays miss 1 time in 20."""
    share = rounded_up(100 * (1 - (1 - CONFIDENCE) ** (1 / plays)), 2)
    whose = f"the plays of {move}, which has had {plays:,}" if move else "plays"
    return (
        f"A rare payoff could have been missed: one that comes in under {share}% of "
        f"{whose}."
    )


def is_restricted(settings: Mapping[str, Any]) -> bool:
    """Returns whether a run's regret is bounded only against what it was given."""
    is_given = settings.get("policies") or settings.get("strategies")
    return bool(is_given or not settings.get("oracle", "planner"))


def stop_text(reason: str, settings: Mapping[str, Any]) -> str:
    """Returns one of `STOP_REASONS` in words."""
    if reason == "target_regret" and is_restricted(settings):
        given = "policies" if settings.get("policies") else "strategies"
        return f"the regret against the given {given} is below the target"
    return STOP_REASONS[reason]
