"""Games with roles whose true regret has a closed form."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special, stats

_Play = tuple[dict[str, Any], dict[str, Any]]


@dataclasses.dataclass(frozen=True)
class Auction:
    """First price, with uniform values that are known to a tenth, and ties by lot."""

    members: int = 5
    noise: float = 0.0
    shock: float = 0.0

    @property
    def structure(self) -> dict[str, Any]:
        """Its structure file."""
        value = {
            "name": "value",
            "each": "bidder",
            "bins": [n / 10 for n in range(1, 10)],
        }
        bids = [n / 10 for n in range(11)]
        bid = {"name": "bid", "player": "bidder", "sees": ["value"], "actions": bids}
        return {
            "players": ["bidder"],
            "counts": {"bidder": self.members},
            "steps": [value, bid],
        }

    def __call__(
        self, strategies: Mapping[str, Any], rng: np.random.Generator
    ) -> _Play:
        """Plays once."""
        values = rng.random(self.members).tolist()
        pairs = zip(strategies["bidder"], values, strict=True)
        bids = np.array([bidder("bid", {"value": value}) for bidder, value in pairs])
        winner = (bids + 1e-6 * rng.random(self.members)).argmax()
        payoffs = rng.normal(rng.normal(0, self.shock), self.noise, self.members)
        payoffs[winner] += values[winner] - bids[winner]
        return {"value": values}, {"bidder": payoffs}

    def judge(self, policy: Any) -> tuple[float, float]:
        """Returns a member's payoff and its regret."""
        values, bids = np.arange(0.05, 1, 0.1), np.arange(11) / 10
        rows = [policy("bid", {"value": value}) for value in values]
        shares = np.array([[row[bid] for bid in bids] for row in rows])
        top = shares.mean(axis=0).cumsum()
        below, n = np.append(0, top[:-1]), self.members
        wins = sum(top**k * below ** (n - 1 - k) for k in range(n)) / n
        gains = (values[:, None] - bids) * wins
        payoff = (shares * gains).sum(axis=1).mean()
        return payoff, gains.max(axis=1).mean() - payoff


@dataclasses.dataclass(frozen=True)
class Congestion:
    """Drivers see the weather and pick one of four roads, which slow with their load.

    With a `cliff`, a road costs that much more once it has over 30% of the drivers.
    """

    seed: int
    members: int = 20
    noise: float = 1.0
    shock: float = 0.0
    cliff: float = 0.0

    @property
    def structure(self) -> dict[str, Any]:
        """Its structure file."""
        road = {
            "name": "road",
            "player": "driver",
            "sees": ["weather"],
            "actions": range(4),
        }
        weather = {"name": "weather", "outcomes": [0, 1]}
        return {
            "players": ["driver"],
            "counts": {"driver": self.members},
            "steps": [weather, road],
        }

    @functools.cached_property
    def _table(self) -> np.ndarray:
        """Each road's payoff, by the weather and its load."""
        load = np.arange(self.members + 1) / self.members
        base, linear, square = np.random.default_rng(self.seed).uniform(
            0, 2, (3, 2, 4, 1)
        )
        return base - linear * load - 2 * square * load**2 - self.cliff * (load > 0.3)

    @functools.cached_property
    def _rain(self) -> float:
        return np.random.default_rng([self.seed, 1]).uniform(0.2, 0.8)

    def __call__(
        self, strategies: Mapping[str, Any], rng: np.random.Generator
    ) -> _Play:
        """Plays once."""
        seen = {"weather": int(rng.random() < self._rain)}
        roads = np.array([driver("road", seen) for driver in strategies["driver"]])
        payoffs = self._table[seen["weather"], roads, np.bincount(roads)[roads]]
        return seen, {
            "driver": payoffs
            + rng.normal(rng.normal(0, self.shock), self.noise, len(roads))
        }

    def judge(self, policy: Any) -> tuple[float, float]:
        """Returns a member's payoff and its regret."""
        payoff = best = 0.0
        for weather, chance in enumerate([1 - self._rain, self._rain]):
            row = policy("road", {"weather": weather})
            shares = np.clip([row[road] for road in range(4)], 0, 1)
            others = stats.binom.pmf(
                range(self.members), self.members - 1, shares[:, None].round(12)
            )
            gains = (others * self._table[weather, :, 1:]).sum(axis=1)
            payoff, best = payoff + chance * shares @ gains, best + chance * gains.max()
        return payoff, best - payoff


@dataclasses.dataclass(frozen=True)
class Rush:
    """Investors go early or wait. The rest hear whether many went, and choose."""

    seed: int
    members: int = 12
    noise: float = 0.5
    shock: float = 0.0

    @property
    def structure(self) -> dict[str, Any]:
        """Its structure file."""
        own = {"player": "investor", "actions": ["in", "out"]}
        steps = [
            {"name": "early", **own},
            {"name": "news"},
            {"name": "late", "sees": ["news"], **own},
        ]
        return {
            "players": ["investor"],
            "counts": {"investor": self.members},
            "steps": steps,
        }

    @functools.cached_property
    def _terms(self) -> np.ndarray:
        return np.random.default_rng(self.seed).uniform(0.8, 1.2, 3)

    def _crowded(self, early: Any) -> Any:
        return 0.05 + 0.9 * (early > 0.35 * self.members)

    def _gains(self, early: Any, late: Any) -> tuple[Any, Any]:
        first, second, crowding = self._terms
        load = crowding * (early + late) / self.members
        return (
            1.6 * first - 1.5 * load - 1.5 * early / self.members,
            second - 1.7 * load,
        )

    def __call__(
        self, strategies: Mapping[str, Any], rng: np.random.Generator
    ) -> _Play:
        """Plays once. Those who are in already skip the late step."""
        investors = strategies["investor"]
        early = np.array([each("early", {}) == "in" for each in investors])
        seen = {
            "news": "crowded" if rng.random() < self._crowded(early.sum()) else "calm"
        }
        pairs = zip(investors, early, strict=True)
        late = np.array(
            [not went and each("late", seen) == "in" for each, went in pairs]
        )
        first, second = self._gains(early.sum(), late.sum())
        noise = rng.normal(rng.normal(0, self.shock), self.noise, self.members)
        return seen, {"investor": early * first + late * second + noise}

    def judge(self, policy: Any) -> tuple[float, float]:
        """Returns a member's payoff and its regret."""
        n, goes = self.members - 1, policy("early", {})["in"]
        early, late = np.arange(n + 1)[:, None], np.arange(n + 1)
        going = waiting = best = 0.0
        for news in ("crowded", "calm"):
            follows = policy("late", {"early": "out", "news": news})["in"]
            others = stats.binom.pmf(early, n, round(goes, 12)) * stats.binom.pmf(
                late, n - early, round(follows, 12)
            )
            odds = [
                abs((news == "calm") - self._crowded(early + own)) for own in (0, 1)
            ]
            going += (others * odds[1] * self._gains(early + 1, late)[0]).sum()
            later = (others * odds[0] * self._gains(early, late + 1)[1]).sum()
            waiting, best = waiting + follows * later, best + max(later, 0)
        payoff = goes * going + (1 - goes) * waiting
        return payoff, max(going, best) - payoff


@dataclasses.dataclass(frozen=True)
class Rugged:
    """Three actions, with payoffs drawn afresh for each block of like profiles."""

    seed: int
    members: int = 8
    block: int = 1
    noise: float = 0.5

    @property
    def structure(self) -> dict[str, Any]:
        """Its structure file."""
        steps = [{"name": "move", "player": "agent", "actions": range(3)}]
        return {"players": ["agent"], "counts": {"agent": self.members}, "steps": steps}

    @functools.cached_property
    def _table(self) -> np.ndarray:
        """The payoff of each action, by how many play the first two."""
        size, at = self.members + 1, np.arange(self.members + 1) // self.block
        return np.random.default_rng(self.seed).normal(size=(3, size, size))[:, at][
            ..., at
        ]

    def __call__(
        self, strategies: Mapping[str, Any], rng: np.random.Generator
    ) -> _Play:
        """Plays once."""
        moves = np.array([agent("move", {}) for agent in strategies["agent"]])
        first, second, _ = np.bincount(moves, minlength=3)
        return {}, {"agent": rng.normal(self._table[moves, first, second], self.noise)}

    def judge(self, policy: Any) -> tuple[float, float]:
        """Returns a member's payoff and its regret."""
        shares, n = np.array(list(policy("move", {}).values())), self.members - 1
        a, b = np.array([(a, b) for a in range(n + 1) for b in range(n + 1 - a)]).T
        counts = np.stack([a, b, n - a - b], axis=1)
        ways = special.gammaln(n + 1) - special.gammaln(counts + 1).sum(axis=1)
        odds = np.exp(ways + special.xlogy(counts, shares).sum(axis=1))
        gains = np.array(
            [odds @ self._table[k, a + (k == 0), b + (k == 1)] for k in range(3)]
        )
        return shares @ gains, gains.max() - shares @ gains


def uniform_regret(game: Congestion) -> float:
    """Returns a member's regret when all pick their roads at random."""
    return game.judge(lambda *_: dict.fromkeys(range(4), 0.25))[1]
