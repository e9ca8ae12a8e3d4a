"""Measures at equilibrium, and how they change with parameters."""

import collections
import dataclasses
import itertools
import warnings
from typing import Any

import numpy as np

import openspiel_teegta as teegta

from .common import in_parallel, mean_text, print_table
from .outcome_games import CASES, Case

_RUNS, _COVERAGE_RUNS = 20, 100


def _run(case: Case, plays: int, seed: int, **settings: Any) -> teegta.Result:
    with warnings.catch_warnings(action="ignore"):
        return teegta.run_psro(
            case.simulate,
            structure=case.structure,
            total_samples=plays,
            seed=seed,
            **settings,
        )


def _case(name: str) -> Case:
    case = CASES[name.removesuffix(", one value")]
    return case.at() if name.endswith("one value") else case


def _points(case: Case) -> list[dict[str, Any]]:
    lists = case.structure["parameters"]
    return [
        dict(zip(lists, x, strict=True)) for x in itertools.product(*lists.values())
    ]


def _revenue_errors(seed: int) -> list[float]:
    """Returns those of one run, and of seven with the same total."""
    case, points = CASES["duopoly"], _points(CASES["duopoly"])
    whole, truth = _run(case, 490, seed), [case.truth(**x)["revenue"] for x in points]
    apart = [_run(case.at(tax=[x["tax"]]), 70, 7 * seed + x["tax"]) for x in points]
    found = [
        [each.measures["revenue"].estimate for each in runs]
        for runs in ([whole], apart)
    ]
    return [np.abs(np.ravel(each) - truth).mean() for each in found]


def _best_tax(seed: int) -> list[float]:
    result = _run(CASES["duopoly"], 490, seed, maximize="revenue")
    taxes = [each["tax"] for each in result.contenders]
    return [taxes[0] in (4, 5, 6), taxes[0] == 5, 5 in taxes, len(taxes)]


def taxed_duopoly(seed: int) -> None:
    """Taxes 0 to 6 and 490 plays in all, in 20 runs."""
    seeds = [(seed + n,) for n in range(_RUNS)]
    errors = np.array(in_parallel(_revenue_errors, seeds)).T
    print_table(
        ["Error of the revenue: one run", "Seven runs"], [list(map(mean_text, errors))]
    )
    near, right, kept, count = np.mean(in_parallel(_best_tax, seeds), axis=0)
    header = ["Best is 4, 5 or 6", "Best is 5", "5 is a contender", "Contenders"]
    print_table(
        header, [[f"{near:.0%}", f"{right:.0%}", f"{kept:.0%}", f"{count:.1f}"]]
    )


def _intervals(name: str, plays: int, seed: int) -> dict[str, list[Any]]:
    """Returns each interval less the truth, by quantity."""
    case, found = _case(name), dict[str, list[Any]]()
    result, (first, *others) = _run(case, plays, seed), _points(case)
    for point in first, *others:
        measures = (result.at(**point) if point else result).measures
        for key, truth in case.truth(**point).items():
            found.setdefault(key, []).append(np.subtract(measures[key], truth))
            if point != first:
                gap = np.subtract(
                    result.difference(key, point, first),
                    truth - case.truth(**first)[key],
                )
                found.setdefault(f"{key}, difference", []).append(gap)
    return found


def measure_coverage(seed: int) -> None:
    """How often the 95% intervals hold in 100 runs: in all, and at the worst value."""
    cases = {"pure, one value": 200, "mixed, one value": 200, "roles, one value": 200}
    cases |= dict.fromkeys(["pure", "mixed", "roles", "no effect", "shocks"], 300)
    _print_coverage(cases, _COVERAGE_RUNS, seed)


def hard_sweeps(seed: int) -> None:
    """The same in 10 runs, where a quadratic in a range does not fit the payoffs."""
    cases = {"contest": 350, "jump in payoffs": 490, "listed duopoly": 490}
    _print_coverage(cases, 10, seed)


def _print_coverage(cases: dict[str, int], count: int, seed: int) -> None:
    rows = []
    for name, plays in cases.items():
        runs = in_parallel(_intervals, [(name, plays, seed + n) for n in range(count)])
        for key in runs[0]:
            error, low, high = np.array([run[key] for run in runs]).T
            holds = ((low <= 1e-9) & (high >= -1e-9)).mean(axis=1)
            figures = np.abs(error).mean(), np.median(high - low) / 2
            rows.append(
                [
                    name,
                    key,
                    f"{holds.mean():.0%}",
                    f"{holds.min():.0%}",
                    *(f"{x:.2f}" for x in figures),
                ]
            )
    print_table(
        ["Game", "Quantity", "Coverage", "At worst", "Error", "Half-width"], rows
    )


def _width_ratios(name: str, plays: int, seed: int) -> list[float]:
    """Each interval's, to that from the equilibrium's plays and their known noise."""
    case, counts = _case(name), collections.Counter[Any]()

    def simulate(strategies: Any, rng: np.random.Generator, **values: Any) -> Any:
        moves: set[str] = set()

        def noted(strategy: Any) -> Any:
            if isinstance(strategy, list | tuple):
                return list(map(noted, strategy))

            def move(*call: Any) -> str:
                moves.add(made := strategy(*call))
                return made

            return move

        watched = {player: noted(own) for player, own in strategies.items()}
        outcome = case.simulate(watched, rng, **values)
        counts[repr(values)] += moves <= {"road", "defect"}
        return outcome

    result = _run(dataclasses.replace(case, simulate=simulate), plays, seed)
    _, low, high = result.measures["output"]
    own = np.array([counts[repr(point)] for point in _points(case)])
    return (np.ravel(high - low) / (2 * 1.96 * 2 / np.sqrt(own))).tolist()


def measure_widths(seed: int) -> None:
    """Where a move is dominant, the width over that of the equilibrium's plays."""
    rows = []
    for name in "pure, one value", "pure", "pure roles, one value", "pure roles":
        calls = [(name, 300, seed + n) for n in range(_RUNS)]
        ratios = np.quantile(in_parallel(_width_ratios, calls), [0.5, 0.9, 1])
        rows.append([name, *(f"{ratio:.2f}" for ratio in ratios)])
    print_table(["Game", "Median", "90th percentile", "Largest"], rows)
