"""Strategies written by hand, for classic EGTA on the market."""

from collections.abc import Callable
from typing import Any

Strategy = Callable[[str, dict[str, Any]], Any]


def incumbent(advertising: str, cold: int, hot: int) -> Strategy:
    """Advertises as given, and prices by the demand."""

    def strategy(step: str, seen: dict[str, Any]) -> Any:
        if step == "advertising":
            return advertising
        return hot if seen["demand"] == "hot" else cold

    return strategy


def entrant(cold: str, hot: str) -> Strategy:
    """Enters by the demand."""
    return lambda step, seen: hot if seen["demand"] == "hot" else cold


STRATEGIES = {
    "incumbent": [
        incumbent(advertising, cold, hot)
        for advertising in ("light", "heavy")
        for cold, hot in ((3, 4), (4, 4), (4, 5))
    ],
    "entrant": [
        entrant(cold, hot)
        for cold in ("stay out", "budget")
        for hot in ("stay out", "budget", "premium")
    ],
}
