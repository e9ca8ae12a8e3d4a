"""Games whose moves are numbers, each with its true regret over the whole ranges.

A game's `regret` uses a solution's policy, and no other code of the package.
"""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

Policy = Callable[[str, dict[str, Any]], dict[float, float]]
Payoffs = Callable[[Any, Any], tuple[Any, Any]]


def atoms(policy: Policy, step: str, **seen: Any) -> tuple[np.ndarray, np.ndarray]:
    """Returns the numbers that are played at a state, and their probabilities."""
    with warnings.catch_warnings(action="ignore"):
        numbers, shares = zip(*policy(step, seen).items(), strict=True)
    return np.array(numbers), np.array(shares)


@dataclasses.dataclass(frozen=True)
class TwoNumbers:
    """Players a and b pick x and y at once, and get their `payoffs` and some noise."""

    title: str
    payoffs: Payoffs
    ends: tuple[float, float]
    noise: float
    is_skewed: bool = False
    listed: int = 0

    @property
    def structure(self) -> dict[str, Any]:
        """With so many `listed` values in place of the ranges, if any."""
        values = np.linspace(*self.ends, self.listed).round(9).tolist()
        moves = {"actions": values} if values else {"range": self.ends}
        steps = [{"name": n, "player": p} | moves for n, p in ("xa", "yb")]
        return {"players": ["a", "b"], "steps": steps}

    def paid(self, x: float, y: float, rng: np.random.Generator) -> np.ndarray:
        """Returns one play's payoffs."""
        noise = rng.normal(size=2)
        if self.is_skewed:
            noise = (np.exp(noise) - np.exp(0.5)) / np.sqrt(np.e**2 - np.e)
        return np.add(self.payoffs(x, y), self.noise * noise)

    def simulate(self, strategies: Any, rng: np.random.Generator) -> Any:
        """Plays once."""
        return {}, self.paid(strategies["a"]("x", {}), strategies["b"]("y", {}), rng)

    def regret(self, policy: Policy) -> float:
        """Returns what both gain by their best numbers."""
        (x, p), (y, q) = atoms(policy, "x"), atoms(policy, "y")
        grid = np.linspace(*self.ends, 4001)
        first, second = self.payoffs(x[:, None], y)
        best = (self.payoffs(grid[:, None], y)[0] @ q).max()
        best += (p @ self.payoffs(x[:, None], grid)[1]).max()
        return float(best - p @ (first + second) @ q)


def _cournot(x: Any, y: Any, costs: tuple[Any, Any] = (1, 3)) -> tuple[Any, Any]:
    return x * (12 - x - y - costs[0]), y * (12 - x - y - costs[1])


def _contest(x: Any, y: Any) -> tuple[Any, Any]:
    return 10 * x / (x + y) - x, 8 * y / (x + y) - y


def _logit_prices(x: Any, y: Any) -> tuple[Any, Any]:
    one, other = np.exp(4 - x), np.exp(3 - y)
    buyers = 5 / (1 + one + other)
    return (x - 1) * one * buyers, (y - 1) * other * buyers


def _pursuit(x: Any, y: Any) -> tuple[Any, Any]:
    return -4 * (x - y) ** 2, 4 * (x - y) ** 2


def _bertrand(x: Any, y: Any) -> tuple[Any, Any]:
    share = (1 + np.sign(y - x)) / 2
    return share * (x - 2) * (10 - x), (1 - share) * (y - 2) * (10 - y)


DUOPOLY = TwoNumbers("Duopoly", _cournot, (0, 10), 3)
"""Its equilibrium has the quantities 13/3 and 7/3."""
SKEWED = TwoNumbers("Duopoly, lognormal noise", _cournot, (0, 10), 3, is_skewed=True)
CONTEST = TwoNumbers("Tullock contest", _contest, (0.2, 6), 1)
PRICES = TwoNumbers("Prices with logit demand", _logit_prices, (1, 8), 1)
PURSUIT = TwoNumbers("Pursuit, only mixed", _pursuit, (0, 1), 0.5)
"""a plays 0.5, and b mixes 0 and 1 evenly."""
BERTRAND = TwoNumbers("Prices with a jump", _bertrand, (0, 10), 2)
_GRID = np.linspace(0, 10, 2001)


class PrivateCosts:
    """The duopoly with private costs of 1 or 3, for which 23/6 and 17/6 are best."""

    title = "Duopoly with private costs"
    structure = {  # noqa: RUF012
        "players": ["a", "b"],
        "steps": [
            *({"name": f"cost_{p}", "outcomes": [1, 3]} for p in "ab"),
            *(
                {"name": p, "player": p, "range": [0, 10], "sees": [f"cost_{p}"]}
                for p in "ab"
            ),
        ],
    }

    def simulate(self, strategies: Any, rng: np.random.Generator) -> Any:
        """Plays once."""
        costs = rng.choice([1, 3], 2).tolist()
        seen = {"cost_a": costs[0], "cost_b": costs[1]}
        x, y = (strategies[p](p, seen) for p in "ab")
        return seen, np.add(_cournot(x, y, costs), 3 * rng.normal(size=2))

    def regret(self, policy: Policy) -> float:
        """Returns what both gain by their best numbers."""
        own = {
            (p, c): atoms(policy, p, **{f"cost_{p}": c}) for p in "ab" for c in (1, 3)
        }
        total = 0.0
        for (player, cost), (x, shares) in own.items():
            rival = np.mean([q @ y for (p, _), (y, q) in own.items() if p != player])
            total += shares @ (x - max(12 - cost - rival, 0) / 2) ** 2 / 2
        return total


class Leader:
    """The duopoly with costs of 2, where b sees a's bin: about 5 and 2.5 are best."""

    title, cuts = "Leader and follower", np.arange(1, 20) / 2
    structure = {  # noqa: RUF012
        "players": ["a", "b"],
        "steps": [
            {"name": "x", "player": "a", "range": [0, 10], "bins": cuts.tolist()},
            {"name": "y", "player": "b", "range": [0, 10], "sees": ["x"]},
        ],
    }

    def simulate(self, strategies: Any, rng: np.random.Generator) -> Any:
        """Plays once."""
        x = strategies["a"]("x", {})
        y = strategies["b"]("y", {"x": x})
        return {}, np.add(_cournot(x, y, (2, 2)), 3 * rng.normal(size=2))

    def regret(self, policy: Policy) -> float:
        """Returns what both gain by their best numbers."""
        replies = [atoms(policy, "y", x=x) for x in (0, *self.cuts)]
        means, (x, p) = np.array([q @ y for y, q in replies]), atoms(policy, "x")
        bins, every = (self.cuts.searchsorted(each, "right") for each in (x, _GRID))
        total = (_GRID * (10 - _GRID - means[every])).max() - p @ (
            x * (10 - x - means[bins])
        )
        for at in np.unique(bins):
            weights, (y, q) = p * (bins == at), replies[at]
            best = max(10 - weights @ x / weights.sum(), 0) / 2
            total += weights.sum() * q @ (y - best) ** 2
        return float(total)


@dataclasses.dataclass(frozen=True)
class Auction:
    """Five first-price bidders, who each bid a factor of their value: 0.8 is best."""

    listed: int = 0
    title = "Auction"

    @property
    def structure(self) -> dict[str, Any]:
        """With so many `listed` factors in place of the range, if any."""
        values = np.linspace(0, 1, self.listed).round(9).tolist()
        step = {"name": "factor", "player": "bidder"}
        moves = {"actions": values} if values else {"range": [0, 1]}
        return {"players": ["bidder"], "counts": {"bidder": 5}, "steps": [step | moves]}

    def simulate(self, strategies: Any, rng: np.random.Generator) -> Any:
        """Plays once."""
        values = rng.random(5)
        bids = values * [bidder("factor", {}) for bidder in strategies["bidder"]]
        wins = bids == bids.max()
        return {}, {"bidder": wins / wins.sum() * (values - bids)}

    def regret(self, policy: Policy) -> float:
        """Returns what all five gain by their best factors."""
        (factors, shares) = atoms(policy, "factor")
        values = (np.arange(400) + 0.5) / 400
        own = np.append(factors, _GRID[::4] / 10)[:, None]
        beaten = (
            np.minimum((own * values)[..., None] / np.maximum(factors, 1e-9), 1)
            @ shares
        )
        payoffs = ((1 - own) * values * beaten**4).mean(axis=1)
        return 5 * float(payoffs.max() - shares @ payoffs[: len(shares)])

    @staticmethod
    def error(policy: Policy) -> float:
        """Returns how far the factor is from 0.8, on average."""
        factors, shares = atoms(policy, "factor")
        return float(shares @ np.abs(factors - 0.8))
