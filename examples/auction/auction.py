"""A day of second-price auctions with a reserve price."""

from typing import Any

import numpy as np

LOTS = 400


def simulate(strategies: Any, rng: np.random.Generator, reserve: float) -> Any:
    """Each bidder picks a factor for the day, and bids that times its values."""
    factors = [strategy("factor", {}) for strategy in strategies["bidder"]]
    values = rng.random((LOTS, len(factors)))
    bids = values * factors
    second, first = np.sort(bids)[:, -2:].T
    is_sold = first >= reserve
    prices = np.maximum(second, reserve) * is_sold
    has_won = (bids == first[:, None]) & is_sold[:, None]
    profits = ((values - prices[:, None]) * has_won).mean(axis=0)
    return {}, {"bidder": profits}, {"revenue": prices.mean(), "sold": is_sold.mean()}
