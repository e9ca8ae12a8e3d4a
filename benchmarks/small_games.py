"""Games for small budgets, as a user would write them, each with its true regret."""

import collections
import dataclasses
import functools
from typing import Any

import numpy as np

import openspiel_teegta as teegta


@dataclasses.dataclass(frozen=True)
class Matrix:
    """Payoffs and noise are standard normal.

    Attributes:
        seed: Draws the payoffs.
        is_zero_sum: Whether they are, though the noise is not.
        has_sixth: Whether the first player has a further action, which pays 1 more
            than the best of the others against each action.
    """

    seed: int
    is_zero_sum: bool = False
    has_sixth: bool = False

    @functools.cached_property
    def payoffs(self) -> np.ndarray:
        """By player and actions."""
        own = np.random.default_rng(self.seed).normal(size=(2, 6, 5))
        own[0, 5] = own[0, :5].max(axis=0) + 1
        own[1] = -own[0] if self.is_zero_sum else own[1]
        return own[:, : 5 + self.has_sixth]

    @property
    def structure(self) -> dict[str, Any]:
        """As a structure file would have it."""
        steps = [
            {"name": name, "player": player, "actions": list(range(size))}
            for name, player, size in zip(
                "xy", "ab", self.payoffs.shape[1:], strict=True
            )
        ]
        return {"players": ["a", "b"], "steps": steps}

    def __call__(self, strategies: dict[str, Any], rng: np.random.Generator) -> Any:
        """Plays once."""
        x, y = strategies["a"]("x", {}), strategies["b"]("y", {})
        return {}, (self.payoffs[:, x, y] + rng.normal(size=2)).tolist()

    def regret(self, policy: Any) -> float:
        """Returns the NashConv."""
        x, y = (np.array([*policy(step, {}).values()]) for step in "xy")
        rows, columns = self.payoffs[0] @ y, x @ self.payoffs[1]
        return float(rows.max() - x @ rows + columns.max() - columns @ y)


@dataclasses.dataclass(frozen=True)
class Signal:
    """Game 1's shape: ten actions, an event, and ten more that see only that."""

    seed: int

    @functools.cached_property
    def _numbers(self) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(self.seed)
        return rng.random(10), rng.integers(21, size=(2, 10, 2, 10)) / 4

    @property
    def structure(self) -> dict[str, Any]:
        """As a structure file would have it."""
        actions = list(range(10))
        steps = [
            {"name": "x", "player": "a", "actions": actions},
            {"name": "e"},
            {"name": "y", "player": "b", "actions": actions, "sees": ["e"]},
        ]
        return {"players": ["a", "b"], "steps": steps}

    def __call__(self, strategies: dict[str, Any], rng: np.random.Generator) -> Any:
        """Plays once."""
        chances, payoffs = self._numbers
        x = strategies["a"]("x", {})
        e = int(rng.random() < chances[x])
        y = strategies["b"]("y", {"e": e})
        return {"e": e}, (payoffs[:, x, e, y] + rng.normal(0, 0.1**0.5, 2)).tolist()

    def regret(self, policy: Any) -> float:
        """Returns the NashConv."""
        chances, payoffs = self._numbers
        x = np.array([*policy("x", {}).values()])
        y = np.array([[*policy("y", {"e": e}).values()] for e in (0, 1)])
        weighted = payoffs * np.stack([1 - chances, chances], axis=1)[:, :, None]
        first = np.einsum("xey,ey->x", weighted[0], y)
        second = np.einsum("xey,x->ey", weighted[1], x)
        return float(
            first.max() - x @ first + second.max(axis=1).sum() - (second * y).sum()
        )


def fit_loop(game: Matrix, total: int, seed: int, estimator: str, size: int) -> Any:
    """Plays each profile once, and then rounds of what `next_plays` advises."""
    rng, log = np.random.default_rng(seed), []

    def play(x: int, y: int) -> None:
        _, (a, b) = game({"a": lambda *_: x, "b": lambda *_: y}, rng)
        log.append({"x": x, "y": y, "a_payoff": a, "b_payoff": b})

    for x, y in np.ndindex(game.payoffs.shape[1:]):
        play(x, y)
    while len(log) < total:
        moves, shares = collections.defaultdict[int, dict[str, int]](dict), {}
        for row in teegta.fit(log, game.structure, estimator=estimator).next_plays:
            moves[row["profile"]][row["state"]] = int(row["action"])
            shares[row["profile"]] = row["share"]
        count = min(size, total - len(log))
        ends = np.cumsum([*shares.values()]) / sum(shares.values())
        for at in np.searchsorted(ends, (np.arange(count) + rng.random()) / count):
            play(**moves[[*shares][at]])
    return teegta.fit(log, game.structure, estimator=estimator)
