"""The report's tables of measures and equilibria."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

from .numbers import chip, figure_text, share
from .plots import Row
from .verdict import rounded_up

FOUND = (
    "The solution comes first, and then any others that several starts led to; there "
    "may be more. One survives in a posterior draw if that has an equilibrium with the "
    "same moves. equilibria.csv has all moves and measures."
)
_LAST_MEASURES = slice(-5, None)


def interval_note(record: Row) -> str:
    """Returns what the intervals on measures allow for."""
    if record["is_redrawn"]:
        return "The 95% intervals allow for the uncertainty of the equilibrium itself."
    return (
        "The game is too large to solve again in posterior draws. So the intervals are "
        "for this solution, and leave out how far it may be from an equilibrium."
    )


def estimate_text(estimate: Any, low: Any, high: Any) -> str:
    """Returns a measure with its interval, as plain text."""
    value, ends = _parts({"estimate": estimate, "low": low, "high": high})
    return f"{value} ({'95% interval ' * math.isfinite(high)}{ends})"


def estimate_cells(rows: Iterable[Row]) -> str:
    """Returns a table's cell for each of some measures or differences."""
    return "".join("<td>{}<small>{}</small></td>".format(*_parts(row)) for row in rows)


def measure_tiles(record: Row) -> dict[str, str]:
    """Returns the solution's measures, each by what to write under it."""
    rows = record["equilibria"][0]["measures"]
    return {
        f"{html.escape(x['measure'])}<br>{_parts(x)[1]}": _parts(x)[0] for x in rows
    }


def table(heads: Iterable[str], rows: Iterable[str]) -> str:
    """Returns rows of HTML under some names."""
    names = "".join(f"<th>{html.escape(name)}</th>" for name in heads)
    return (
        f'<div class="scroll"><table class="outcomes"><tr>{names}</tr>{"".join(rows)}'
        "</table></div>"
    )


def equilibrium_cells(equilibrium: Row, measures: slice) -> str:
    """Returns its moves, some measures, how often it survives, and its regret."""
    survival, high = equilibrium["survival"], equilibrium["regret_high"]
    return (
        f"<td>{_moves(equilibrium)}</td>"
        f"{estimate_cells(equilibrium['measures'][measures])}"
        f"<td>{'' if survival is None else f'{survival:.0%}'}</td>"
        f"<td>{'unknown' if high is None else rounded_up(high)}</td>"
    )


def equilibria_section(every: Sequence[Row]) -> str:
    """Returns a table of the equilibria that were found, if any were sought."""
    if not every[0]["moves"]:
        return ""
    names = [row["measure"] for row in every[0]["measures"][_LAST_MEASURES]]
    rows = (
        f"<tr><td>{number}</td>{equilibrium_cells(own, _LAST_MEASURES)}</tr>"
        for number, own in enumerate(every, 1)
    )
    heads = ["", "Moves", *names, "Survives", "Regret at most"]
    return f'<h2>Equilibria</h2><p class="note">{FOUND}</p>{table(heads, rows)}'


def _parts(row: Row) -> tuple[str, str]:
    """Returns an estimate, and its interval with how often it is missing."""
    if row["estimate"] is None or math.isnan(row["estimate"]):
        return "none", "no play at equilibrium has it"
    value, ends = figure_text(row["estimate"]), "no interval"
    if row["high"] is not None and math.isfinite(row["high"]):
        figures = row["estimate"], row["low"], row["high"]
        value, low, high = (_rounded(x, row["high"] - row["low"]) for x in figures)
        ends = f"{low} to {high}"
    if missing := round(row.get("missing", 0), 3):
        ends += f"; missing in {share(missing)}"
    return value, ends


def _rounded(value: float, width: float) -> str:
    """Returns a figure with the decimals that give its interval's width two digits."""
    if not 1e-5 < width < 1e9:
        return figure_text(value)
    decimals = max(1 - math.floor(math.log10(width)), 0)
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def _moves(equilibrium: Row) -> str:
    """Returns the most frequent ones, state by state."""
    states: dict[tuple[str, str], list[str]] = {}
    for player, state, action, probability in equilibrium["moves"]:
        text = f"<b>{html.escape(_short(action))}</b>"
        text += f" {chip('move', round(probability, 3))}" * (probability < 0.9995)
        states.setdefault((player, state), []).append(f"<span>{text}</span>")
    is_shared = len({state for _, state in states}) < len(states)
    parts = [
        f'<span class="action">{html.escape(f"{player}, " * is_shared + state)}: '
        f"{' '.join(own)}</span> "
        for (player, state), own in states.items()
    ]
    more = equilibrium["more_moves"]
    return "".join(parts) + f"and {more:,} more" * bool(more)


def _short(action: str) -> str:
    """Returns a number of a range with few digits, and a name as it is."""
    is_long = len(action) > 5 and action.lstrip("-").replace(".", "", 1).isdecimal()
    return f"{float(action):.4g}" if is_long and "." in action else action
