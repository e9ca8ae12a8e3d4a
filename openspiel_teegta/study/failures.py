"""Whether some move fails more often than the others."""

from collections.abc import Mapping, Sequence
from typing import Any

# A move is named if it fails this many times as often as the others at its step, and
# chance alone would show that for some move with less than this probability.
_RATIO, _FALSE_ALARM = 3, 0.01

Tried = dict[str, dict[str, int]]
"""For each step and move, how many plays made it."""


def count_moves(tried: Tried, moves: Mapping[str, Any]) -> None:
    """Adds one play. A move counts once, however many members made it."""
    for step, made in moves.items():
        counts = tried.setdefault(step, {})
        for name in dict.fromkeys(made if isinstance(made, list) else [made]):
            counts[name] = counts.get(name, 0) + 1
        counts[""] = counts.get("", 0) + 1  # No move has this name.


def failure_note(rows: Sequence[Mapping[str, Any]], tried: Tried) -> str:
    """Returns a sentence on the move that fails most unevenly, if any does.

    It is Fisher's exact test against the step's other plays, with Bonferroni's
    correction. Tries of one play are not independent, so each play counts once.
    """
    failed: Tried = {}
    for row in {(r["seed"], str(r["moves"])): r for r in rows}.values():
        count_moves(failed, row["moves"])
    tests = [(step, name) for step, own in failed.items() for name in own if name]
    moves = len(
        {
            (s, name)
            for each in (tried, failed)
            for s in each
            for name in each[s]
            if name
        }
    )
    found = []
    for step, name in tests:
        bad, good = failed[step], tried.get(step, {})
        own, every = bad[name] + good.get(name, 0), bad[""] + good.get("", 0)
        rates = bad[name] / own, (bad[""] - bad[name]) / max(every - own, 1)
        chance = _hypergeometric_tail(bad[name], every, bad[""], own)
        if rates[0] >= _RATIO * rates[1] and chance * moves < _FALSE_ALARM:
            found.append((chance, step, name, rates))
    if not found:
        return ""
    _, step, name, (own_rate, other_rate) = min(found)
    return (
        f" Plays with {name!r} at {step!r} failed far more often than others: "
        f"{own_rate:.0%} against {other_rate:.0%}. Its payoffs rest on the plays that "
        "did not fail, which may be unlike the rest."
    )


def _hypergeometric_tail(least: int, total: int, marked: int, drawn: int) -> float:
    from scipy.stats import hypergeom

    return float(hypergeom.sf(least - 1, total, marked, drawn))
