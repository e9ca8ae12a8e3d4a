"""Games with measures and parameters, whose equilibria have closed forms."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class Case:
    """A simulator, and its measures at equilibrium for any values of its parameters."""

    structure: dict[str, Any]
    simulate: Callable[..., Any]
    truth: Callable[..., dict[str, float]]

    def at(self, **values: Any) -> "Case":
        """Returns it with other values of its parameters."""
        return dataclasses.replace(
            self, structure=self.structure | {"parameters": values}
        )


def _two(
    first: dict[str, Any], second: dict[str, Any], **parameters: Any
) -> dict[str, Any]:
    steps = [
        {"name": "a", "player": "a"} | first,
        {"name": "b", "player": "b"} | second,
    ]
    return {"players": ["a", "b"], "parameters": parameters, "steps": steps}


def _moves(strategies: dict[str, Any]) -> tuple[Any, Any]:
    return strategies["a"]("a", {}), strategies["b"]("b", {})


def _noise(rng: np.random.Generator, key: Any, size: int) -> np.ndarray:
    """Returns normal draws that a common seed does not make alike for another key."""
    salt = list(repr(key).encode())
    return np.random.default_rng([int(rng.integers(2**31)), *salt]).standard_normal(
        size
    )


def taxed_duopoly(strategies: Any, rng: np.random.Generator, tax: float = 2) -> Any:
    """The price is 12 - a - b, the unit costs are 1 and 3, and the noise is 3."""
    a, b = _moves(strategies)
    profits = np.array([a * (11 - tax - a - b), b * (9 - tax - a - b)])
    return {}, profits + rng.normal(0, 3, 2), {"revenue": tax * (a + b)}


def _duopoly_truth(tax: float = 2) -> dict[str, float]:
    welfare = ((13 - tax) ** 2 + (7 - tax) ** 2) / 9
    return {"revenue": tax * (20 - 2 * tax) / 3, "welfare": welfare}


def contest(strategies: Any, rng: np.random.Generator, prize: float = 12) -> Any:
    """A Tullock contest, whose payoffs are far from quadratic."""
    efforts = np.array(_moves(strategies))
    payoffs = prize * efforts / efforts.sum() - efforts + rng.normal(0, 1, 2)
    return {}, payoffs, {"effort": efforts.sum()}


def dilemma(strategies: Any, rng: np.random.Generator, fee: float = 0) -> Any:
    """Defecting is dominant. The spread is skewed, and missing from some plays."""
    mine, yours = (move == "defect" for move in _moves(strategies))
    noise = _noise(rng, fee, 5)
    payoffs = np.array([3 + 2 * mine - 3 * yours, 3 + 2 * yours - 3 * mine]) + noise[:2]
    output = 10 - 2 * (mine + yours) - fee + 2 * noise[2]
    spread = (1 + mine + yours) * np.exp(0.7 * noise[3] - 0.245)
    return {}, payoffs, {"output": output, "spread": spread if noise[4] < 0.5 else None}


def inspection(strategies: Any, rng: np.random.Generator, fine: float = 2) -> Any:
    """The only equilibrium is mixed: a cheats in 1 / (1 + fine) of the plays."""
    a, b = _moves(strategies)
    cheats, checks = a == "cheat", b == "check"
    payoffs = [cheats * (2 - checks * (2 + fine)), checks * ((1 + fine) * cheats - 1)]
    noise = _noise(rng, fine, 3)
    return {}, payoffs + noise[:2], {"harm": 6 * cheats + checks + noise[2]}


def _inspection_truth(fine: float = 2) -> dict[str, float]:
    return {"harm": 6 / (1 + fine) + 2 / (2 + fine), "welfare": 0.0}


def roads(strategies: Any, rng: np.random.Generator, toll: float = 1) -> Any:
    """Twelve drivers take a toll road that slows with each of them, or a detour."""
    takes = np.array([own("route", {}) == "road" for own in strategies["driver"]])
    noise = _noise(rng, toll, len(takes) + 2)
    payoffs = np.where(takes, -1 - toll - (takes.sum() - 1) / 2, -6.0) + noise[2:]
    fumes = takes.sum() + noise[0]
    return {}, {"driver": payoffs + noise[1] / 2}, {"fumes": fumes}


def commons(strategies: Any, rng: np.random.Generator, toll: float = 1) -> Any:
    """The same drivers, for whom the road is always better."""
    takes = np.array([own("route", {}) == "road" for own in strategies["driver"]])
    noise = _noise(rng, toll, len(takes) + 1)
    payoffs = 2 * takes - takes.sum() / 4 - toll + noise[1:]
    return {}, {"driver": payoffs}, {"output": takes.sum() - toll + 2 * noise[0]}


def idle(strategies: Any, rng: np.random.Generator, size: float = 1) -> Any:
    """The inspection game, in which the parameter changes nothing but the noise."""
    return inspection(
        strategies, np.random.default_rng([int(rng.integers(2**31)), int(size)])
    )


def shocks(strategies: Any, rng: np.random.Generator, fee: float = 0) -> Any:
    """The dilemma, with a market-wide shock that a common seed repeats."""
    shock = 10 * rng.standard_normal()
    _, payoffs, measures = dilemma(strategies, rng, fee)
    return {}, payoffs, {"output": measures["output"] + shock}


def entry(strategies: Any, rng: np.random.Generator, fee: float = 0) -> Any:
    """Each firm enters while the fee is under 3.5, and then the volume drops to 0."""
    enters = np.array(_moves(strategies)) == "in"
    noise = _noise(rng, fee, 3) / 2
    return {}, enters * (3.5 - fee) + noise[:2], {"volume": 5 * enters.sum() + noise[2]}


def subsidy(strategies: Any, rng: np.random.Generator, level: float = 0) -> Any:
    """A duopoly whose payoffs themselves jump: from level 4 on, a unit earns 4 more."""
    a, b = _moves(strategies)
    price = 9 + 4 * (level >= 4) - a - b
    return {}, np.array([a, b]) * price + rng.normal(0, 3, 2), {"output": a + b}


_RANGE, _ELEVEN = {"range": [0, 10]}, {"actions": list(range(11))}
_EFFORT = {"range": [0.5, 8]}
_DEFECT, _ENTER = {"actions": ["help", "defect"]}, {"actions": ["in", "out"]}
_INSPECT = {"actions": ["cheat", "comply"]}, {"actions": ["check", "trust"]}
_DRIVERS = {
    "players": ["driver"],
    "counts": {"driver": 12},
    "parameters": {"toll": [0, 1, 2, 3]},
    "steps": [{"name": "route", "player": "driver", "actions": ["road", "detour"]}],
}
CASES = {
    "duopoly": Case(
        _two(_RANGE, _RANGE, tax=list(range(7))), taxed_duopoly, _duopoly_truth
    ),
    "listed duopoly": Case(
        _two(_ELEVEN, _ELEVEN, tax=list(range(7))), taxed_duopoly, _duopoly_truth
    ),
    "contest": Case(
        _two(_EFFORT, _EFFORT, prize=[8, 10, 12, 14, 16]),
        contest,
        lambda prize=12: {"effort": prize / 2},
    ),
    "pure": Case(
        _two(_DEFECT, _DEFECT, fee=[0, 1, 2]),
        dilemma,
        lambda fee=0: {"output": 6 - fee, "spread": 3, "welfare": 4},
    ),
    "mixed": Case(_two(*_INSPECT, fine=[1, 2, 4]), inspection, _inspection_truth),
    "roles": Case(
        _DRIVERS, roads, lambda toll=1: {"fumes": 24 * (5 - toll) / 11, "welfare": -72}
    ),
    "pure roles": Case(_DRIVERS, commons, lambda toll=1: {"output": 12 - toll}),
    "no effect": Case(
        _two(*_INSPECT, size=[1, 2, 3]), idle, lambda size=1: _inspection_truth()
    ),
    "shocks": Case(
        _two(_DEFECT, _DEFECT, fee=[0, 1, 2]), shocks, lambda fee=0: {"output": 6 - fee}
    ),
    "jump": Case(
        _two(_ENTER, _ENTER, fee=list(range(7))),
        entry,
        lambda fee=0: {"volume": 10 * (fee < 3.5)},
    ),
    "jump in payoffs": Case(
        _two(_RANGE, _RANGE, level=list(range(7))),
        subsidy,
        lambda level=0: {"output": 2 * (9 + 4 * (level >= 4)) / 3},
    ),
}
