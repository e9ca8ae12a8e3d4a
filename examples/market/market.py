"""A market of 300 consumers, in which interest spreads by word of mouth."""

from typing import Any

import numpy as np

OFFERS = {"budget": (3.0, 0.0, 60), "premium": (5.0, 1.5, 130)}  # price, quality, cost


def simulate(strategies: dict[str, Any], rng: np.random.Generator) -> tuple[dict, dict]:
    """Plays once, and returns what was observed and the profits."""
    play = {"advertising": strategies["incumbent"]("advertising", {})}
    heavy = play["advertising"] == "heavy"

    friends = rng.integers(300, size=(300, 4))
    interested = rng.random(300) < (0.1 if heavy else 0.05)
    appeal = rng.choice([0.05, 0.3], p=[0.4, 0.6]) * rng.uniform(0.9, 1.1)
    for _ in range(6):
        interested |= rng.random(300) < appeal * interested[friends].sum(axis=1)
    play["demand"] = "hot" if interested.mean() > 0.5 else "cold"

    play["entry"] = strategies["entrant"]("entry", play)
    price, (rival_price, quality, cost) = 5.0, (1000.0, 0.0, 0)
    if play["entry"] != "stay out":
        price = play["price"] = strategies["incumbent"]("price", play)
        rival_price, quality, cost = OFFERS[play["entry"]]

    # Each interested consumer buys from the incumbent, the entrant or nobody.
    surplus = np.array([5.5 - price, 4.5 + quality - rival_price, 0.0])
    choices = (surplus + rng.gumbel(size=(interested.sum(), 3))).argmax(axis=1)
    sales = np.bincount(choices, minlength=3)
    return play, {
        "incumbent": sales[0] * (price - 1) - (60 if heavy else 20),
        "entrant": sales[1] * (rival_price - 1) - cost,
    }
