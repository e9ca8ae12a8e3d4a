"""A continuous double auction. Half of the traders buy one unit, and half sell one."""

from typing import Any

import numpy as np

# How often a trader comes to the market on average, and how far apart values lie.
SESSIONS = {"short": (1, 40), "usual": (4, 20), "long": (12, 10)}
# The surplus that a heuristic insists on, and whether it posts quotes of its own.
HEURISTICS = {"eager": (1, True), "patient": (7, True), "sniper": (3, False)}


def trade(session: str, heuristics: list[str], rng: np.random.Generator) -> list[float]:
    """Returns each trader's surplus. Prices of sellers are kept with a minus."""
    size, (visits, spread) = len(heuristics), SESSIONS[session]
    sides = rng.permutation(size) % 2
    values = rng.uniform(-spread, spread, size).tolist()
    books: tuple[dict[int, float], ...] = ({}, {})
    surplus: dict[int, float] = {}
    for trader in rng.integers(size, size=visits * size).tolist():
        own, other = books[sides[trader]], books[1 - sides[trader]]
        if trader in surplus:
            continue
        margin, posts = HEURISTICS[heuristics[trader]]
        best = max(other, key=other.__getitem__, default=None)
        if best is not None and values[trader] - margin + other[best] >= 0:
            price = other.pop(best)
            surplus |= {trader: values[trader] + price, best: values[best] - price}
            own.pop(trader, None)
        elif posts:
            own[trader] = values[trader] - margin
    return [surplus.get(trader, 0.0) for trader in range(size)]


def simulate(strategies: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    """Announces the kind of session, asks each trader for its heuristic, and trades."""
    seen = {"session": str(rng.choice(list(SESSIONS)))}
    heuristics = [trader("heuristic", seen) for trader in strategies["trader"]]
    return seen, {"trader": trade(seen["session"], heuristics, rng)}
