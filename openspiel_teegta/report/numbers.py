"""Figures as text, for the page and for the printed summary."""

import re

from .plots import Row


def share(probability: float) -> str:
    """Returns a probability as a percentage that never rounds to none or all."""
    if 0 < probability < 0.0005:
        return "&lt;0.1%"
    if 0.9995 < probability < 1 - 1e-9:
        return "&gt;99.9%"
    return f"{probability:.1%}".replace(".0%", "%")


def chip(kind: str, probability: float) -> str:
    """Returns the probability of a "move" or an "event" as a coloured label."""
    return f'<span class="chip {kind}">{share(probability)}</span>'


def figure_text(value: float | None) -> str:
    """Returns a measured figure with at least three digits."""
    if value is None:
        return "unknown"
    return f"{round(value, 9) + 0.0:,.{3 if abs(value) < 10 else 5}g}"


def number(value: float) -> str:
    """Returns a payoff with two decimals, or with an exponent if it is tiny or huge."""
    if abs(value) < 1e-12:
        return "0"
    return f"{value:,.2f}" if 0.01 <= abs(value) < 1e6 else f"{value:.1e}"


def bounds_text(row: Row, column: str) -> str:
    """Returns a column's interval for the page."""
    low, high = row[f"{column}_low"], row[f"{column}_high"]
    return "unknown" if high is None else f"{figure_text(low)} to {figure_text(high)}"


def figure(row: Row, column: str) -> str:
    """Returns a figure with four decimals, unless the payoffs are tiny or huge."""
    scale = max(abs(row[name] or 0) for name in row if re.match(r"payoff_\d", name))
    return format(row[column], ".4f" if 0.001 <= scale < 1e9 or not scale else ".3g")


def interval(row: Row, column: str) -> str:
    """Returns a column's interval in words."""
    if row[f"{column}_high"] is None:
        return "too little data for an interval"
    low, high = (figure(row, f"{column}_{end}") for end in ("low", "high"))
    return f"95% interval {low} to {high}"
