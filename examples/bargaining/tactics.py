"""Four ways to bargain, and the signal upon which an agent may switch between them."""

from typing import Any

import numpy as np
from bargaining import ACCEPT, SHARES, STRONG, WALK

Observation = dict[str, Any]


def haggle(
    seen: Observation, legal: list[int], least: float, demand: float, shows: bool
) -> int:
    """Accepts an offer worth `least`, or else asks for just over `demand`."""
    if ACCEPT in legal and seen["worth"] >= least:
        return ACCEPT
    worths = SHARES @ seen["values"]
    share = int(np.where(worths >= demand, worths, np.inf).argmin())
    return 2 * share + shows if 0 in legal else WALK


def leave(seen: Observation, legal: list[int], rng: np.random.Generator) -> int:
    """Takes the outside offer."""
    return WALK


def modest(seen: Observation, legal: list[int], rng: np.random.Generator) -> int:
    """Asks for half, and settles for less."""
    return haggle(seen, legal, 3.5, 5.0, shows=False)


def tough(seen: Observation, legal: list[int], rng: np.random.Generator) -> int:
    """Asks for most, and discloses its outside offer."""
    return haggle(seen, legal, 6.5, 7.0, shows=True)


class Conceding:
    """Starts high, and gives way by a random amount at each turn."""

    def __init__(self) -> None:
        self._demand = 8.0

    def __call__(
        self, seen: Observation, legal: list[int], rng: np.random.Generator
    ) -> int:
        """Accepts what it would ask for next."""
        demand, self._demand = self._demand, self._demand - rng.uniform(1, 3)
        return haggle(seen, legal, self._demand, demand, shows=False)


POLICIES = {"leave": leave, "modest": modest, "tough": tough, "conceding": Conceding}


def signal(agent: str, seen: Observation, turn: int) -> str | None:
    """An agent learns how strong it is, and after the other's first move, the other."""
    own = "strong" if seen["outside"] >= STRONG else "weak"
    other = ("no word", "other weak", "other strong")[seen["disclosed"]]
    if agent == "seller":
        return None if turn else f"{own} and {other}"
    return {0: own, 1: other}.get(turn)
