"""Small games with exact regrets, under noise that is not normal.

In each, one action has the odd noise, and is better or worse than it mostly looks.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import openspiel_teegta as teegta

_RARE, _PRIZE, _SIGMA, _SHAPE = 0.05, 10.0, 1.5, 0.3
_MEMBERS = 6

Draw = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def _normal(deviation: float) -> Draw:
    return lambda means, rng: rng.normal(means, deviation)


def _lognormal(means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return means * rng.lognormal(-(_SIGMA**2) / 2, _SIGMA, means.shape)


def _gamma(means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.gamma(_SHAPE, means / _SHAPE)


def _wins(means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return 1.0 * (rng.random(means.shape) < means)


def _lottery(prize: float) -> Draw:
    def draw(means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(means, 0.1) + prize * (_wins(0 * means + _RARE, rng) - _RARE)

    return draw


class Noise(NamedTuple):
    """How payoffs vary around their means.

    Attributes:
        odd, usual: Draw those of the odd action, and all others.
        scale: Multiplies means of about 1.
        sign: Whether the odd action is the better one, or the worse.
        prize: The rare payoff's distance from the rest, if there is one.
    """

    odd: Draw
    usual: Draw = _normal(0.1)
    scale: float = 1.0
    sign: int = 1
    prize: float = np.inf


NOISES = {
    "Normal": Noise(_normal(0.5), _normal(0.5)),
    "Unequal variances": Noise(_normal(3), _normal(0.05)),
    "Lognormal, one action": Noise(_lognormal),
    "Lognormal, all": Noise(_lognormal, _lognormal),
    "Gamma": Noise(_gamma),
    "Win or lose": Noise(_wins, _wins, scale=0.2),
    "Rare loss": Noise(_lottery(-_PRIZE), sign=-1, prize=_PRIZE),
    "Rare gain": Noise(_lottery(_PRIZE), prize=_PRIZE),
}


@dataclasses.dataclass
class _Noisy:
    """A game under one of the `NOISES`.

    Attributes:
        noise: Its name.
        seed: Draws the mean payoffs.
        is_unseen: Whether the odd action has a rare payoff that no play has shown.
    """

    noise: str
    seed: int

    def __post_init__(self) -> None:
        self.is_unseen = NOISES[self.noise].prize < np.inf

    def _means(self, shape: tuple[int, ...]) -> np.ndarray:
        """Returns the first player's by its action, of which the last is odd."""
        noise, rng = NOISES[self.noise], np.random.default_rng([self.seed, 1])
        means = rng.uniform(0.85, 1.15, shape)
        means[-1] += noise.sign * rng.uniform(0.1, 0.5)
        return means * noise.scale

    def _drawn(self, means: Any, is_odd: Any, rng: np.random.Generator) -> np.ndarray:
        noise = NOISES[self.noise]
        payoffs = np.where(is_odd, noise.odd(means, rng), noise.usual(means, rng))
        self.is_unseen &= bool((np.abs(payoffs - means) < noise.prize / 2).all())
        return payoffs


class Table(_Noisy):
    """Two players with three actions each."""

    structure = {  # noqa: RUF012
        "players": ["row", "col"],
        "steps": [
            {"name": "x", "player": "row", "actions": [0, 1, 2]},
            {"name": "y", "player": "col", "actions": [0, 1, 2]},
        ],
    }

    @functools.cached_property
    def means(self) -> np.ndarray:
        """By player and actions."""
        other = np.random.default_rng([self.seed, 2]).uniform(0.5, 1.5, (3, 3))
        return np.array([self._means((3, 3)), other * NOISES[self.noise].scale])

    def __call__(self, strategies: dict[str, Any], rng: np.random.Generator) -> Any:
        """Plays once."""
        x, y = strategies["row"]("x", {}), strategies["col"]("y", {})
        return {}, self._drawn(self.means[:, x, y], [x == 2, False], rng)

    def uneven_log(self, plays: int) -> list[dict[str, Any]]:
        """Returns plays of which each leaf of the odd action has only 2 to 8."""
        rng = np.random.default_rng([self.seed, 3])
        few = rng.integers(2, min(8, plays // 12) + 1)
        cells = [(2, y) for y in range(3) for _ in range(few)]
        cells += [divmod(n % 6, 3) for n in range(plays - len(cells))]
        drawn = (self._drawn(self.means[:, x, y], [x == 2, 0], rng) for x, y in cells)
        return [
            {"x": x, "y": y, "row_payoff": row, "col_payoff": col}
            for (x, y), (row, col) in zip(cells, drawn, strict=True)
        ]

    def judge(self, policy: Any) -> tuple[list[float], float]:
        """Returns the true payoffs and regret."""
        x, y = (np.array([*policy(step, {}).values()]) for step in "xy")
        rows, columns = self.means[0] @ y, x @ self.means[1]
        payoffs = [x @ rows, columns @ y]
        return payoffs, rows.max() + columns.max() - sum(payoffs)


class Crowd(_Noisy):
    """A role of six. The odd action pays less, the more of the others take it."""

    structure = {  # noqa: RUF012
        "players": ["member"],
        "counts": {"member": _MEMBERS},
        "steps": [{"name": "x", "player": "member", "actions": [0, 1, 2]}],
    }

    @functools.cached_property
    def means(self) -> np.ndarray:
        """By action, and by how many others take the odd one."""
        slope = np.random.default_rng([self.seed, 2]).uniform(0, 0.5)
        crowding = np.outer([0, 0, slope], np.linspace(0.5, -0.5, _MEMBERS))
        return self._means((3, 1)) * (1 + crowding)

    def __call__(self, strategies: dict[str, Any], rng: np.random.Generator) -> Any:
        """Plays once."""
        moves = np.array([each("x", {}) for each in strategies["member"]])
        others = np.count_nonzero(moves == 2) - (moves == 2)
        return {}, {"member": self._drawn(self.means[moves, others], moves == 2, rng)}

    def judge(self, policy: Any) -> tuple[list[float], float]:
        """Returns a member's true payoff, and the regret of all."""
        shares = np.array([*policy("x", {}).values()])
        others = stats.binom.pmf(range(_MEMBERS), _MEMBERS - 1, min(shares[2], 1))
        values = self.means @ others
        return [shares @ values], _MEMBERS * (values.max() - shares @ values)


def solved(source: str, noise: str, plays: int, seed: int, **settings: Any) -> Any:
    """Returns a game of "Simulator", "Roles" or "Uneven log", and its result."""
    game: Any = (Crowd if source == "Roles" else Table)(noise, seed)
    if source == "Uneven log":
        return game, teegta.fit(game.uneven_log(plays), game.structure)
    settings |= {"structure": game.structure, "total_samples": plays, "seed": seed}
    return game, teegta.run_psro(game, **settings)
