"""How often the 95% intervals hold the truth, and how wide they are."""

import dataclasses
import functools
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import openspiel_teegta as teegta
from openspiel_teegta.core.behaviour import Behaviour
from openspiel_teegta.methods.tabular.truth import true_payoffs
from openspiel_teegta.sources.openspiel.enumerated import tabulate
from openspiel_teegta.sources.openspiel.true_game import TrueGame, compile_game

from .common import GAME1, GAME2, KUHN, Family, in_parallel, print_table

RUNS = 500
_compiled = functools.lru_cache(4)(compile_game)


class SkewedSimulator(teegta.GameSimulator):
    """Its noise is a log-normal variable less its mean: variance 1, skewness 6."""

    def _noisy(self, utilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        draws = rng.lognormal(size=utilities.shape) - np.exp(0.5)
        return utilities + draws / np.sqrt(np.exp(2) - np.exp(1))


@dataclasses.dataclass(frozen=True)
class Case:
    """A game, and the simulator around it."""

    title: str
    family: Family
    events: str = "all"
    kind: type[teegta.GameSimulator] = teegta.GameSimulator


CASES = (
    Case("Game 1", GAME1),
    Case("Game 2", GAME2),
    Case("Kuhn poker", KUHN),
    Case("Game 2, event 1 only", GAME2, "1"),
    Case("Game 1, skewed noise", GAME1, kind=SkewedSimulator),
)


def restricted_regret(
    game: TrueGame, model: Any, profile: Sequence[Behaviour]
) -> float:
    """Returns the true regret against the model's strategies and moves.

    At states that the model lacks, a deviation plays like the profile. It does so
    too where a coarse model has plans, which count only within whole strategies.
    """
    structure, numbers, tree = game.structure, game.numbers, game.structure.tree
    behaviour = tabulate(structure, profile)
    realization = tree.realization(behaviour)
    allowed = np.zeros(tree.num_sequences, bool)
    for player, own in enumerate(model.extend(model.estimate().game.tree.uniform())):
        for key in set(own.table) & set(model.labels().infosets):
            infoset = structure.index[player, key]
            for rank, action in enumerate(structure.states[infoset].actions):
                allowed[tree.offsets[infoset] + rank] = action in own.table[key]
    weights = tree.others_reach(realization)[:, tree.leaves] * numbers.leaf_terms
    rewards = np.bincount(
        tree.leaf_sequences.ravel(), weights.ravel(), len(realization)
    )
    values = rewards.copy()
    for layer in reversed(tree.layers):
        own = layer.sequences
        best = np.maximum.reduceat(
            np.where(allowed[own], values[own], -np.inf), layer.starts
        )
        usual = np.add.reduceat(values[own] * behaviour[own], layer.starts)
        np.add.at(values, layer.parents, np.where(best > -np.inf, best, usual))
    owner = np.append(tree.sequence_player, range(tree.num_players))
    gains = []
    for player, payoff in enumerate(numbers.payoffs(behaviour)):
        own = rewards * (owner == player)
        listed = [structure.played(player, s) @ own for s in model.strategies[player]]
        gains.append(max(values[tree.num_sequences + player], *listed, payoff) - payoff)
    return float(sum(gains))


def one_run(
    case: Case, model: str, sampling: str, seed: int, estimator: str | None = None
) -> dict[str, Any]:
    """Returns a run's last intervals, each as rows of truth, estimate, low and high."""
    game = _compiled(case.family.instance(seed // 5 * 5))
    with warnings.catch_warnings(action="ignore"):
        result = teegta.run_psro(
            case.kind(game, events=case.events),
            model=model,
            sampling=sampling,
            estimator=estimator,
            oracle=teegta.ExactOracle(game),
            iterations=3 + seed % 8,
            samples_per_iteration=case.family.budget,
            evaluation_samples=0,
            seed=seed,
        )
    last, profile = result.metrics[-1], vars(result.policy)["profile"]
    truth = game.numbers.payoffs(tabulate(game.structure, profile))
    rng = np.random.default_rng(seed)
    other = [each[rng.integers(len(each))] for each in result.model.strategies]
    columns = ("model_regret", "restricted_regret_low", "restricted_regret_high")
    return {
        "solution": [
            [value, *(last[f"payoff_{player}{end}"] for end in ("", "_low", "_high"))]
            for player, value in enumerate(truth)
        ],
        "profile": _rows(game, result.model, other),
        "regret": [
            [restricted_regret(game, result.model, profile), *map(last.get, columns)]
        ],
    }


def _rows(game: TrueGame, model: Any, profile: Sequence[Any]) -> np.ndarray:
    truth = true_payoffs(game, [[strategy] for strategy in profile]).ravel()
    return np.column_stack([truth, *model.payoff_interval(profile)])


def covered(rows: np.ndarray) -> float:
    """Returns the share of rows whose interval holds the truth."""
    truth, _, low, high = rows.T
    return float(np.mean((low - 1e-9 <= truth) & (truth <= high + 1e-9)))


def excess(rows: np.ndarray) -> float:
    """Returns the width over what the errors call for, in root mean square."""
    truth, estimate, low, high = rows.T
    return float(
        np.sqrt(np.mean((high - low) ** 2) / np.mean((estimate - truth) ** 2)) / 3.92
    )


_HEADER = [
    "Game",
    "Method",
    "Solution's payoffs",
    "Random profile's",
    "Regret",
    "Width ratio",
    "Mean regret, bound",
]


def _row(
    case: Case, model: str, sampling: str, seeds: range, estimator: str
) -> list[str]:
    runs = in_parallel(one_run, [(case, model, sampling, s, estimator) for s in seeds])
    rows = {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}
    truth, *_, high = rows["regret"].mean(axis=0)
    return [
        case.title,
        f"{model}, {sampling}",
        *(f"{covered(each):.1%}" for each in rows.values()),
        f"{excess(rows['solution']):.2f}",
        f"{truth:.3f}, {high:.3f}",
    ]


def learned_intervals(seed: int) -> None:
    """The same with the learned estimator, in 100 runs."""
    seeds = range(seed, seed + 100)
    print_table(_HEADER, (_row(c, "tree", "adaptive", seeds, "learned") for c in CASES))


def intervals(seed: int) -> None:
    """Coverage at the end of 500 runs of 3 to 10 iterations, of 500 plays each."""
    methods = [("tree", "adaptive"), ("tree", "uniform"), ("normal_form", "uniform")]
    print_table(
        _HEADER,
        (
            _row(case, *method, range(seed, seed + RUNS), "mean")
            for case in CASES
            for method in methods[: 3 if case.events == "all" else 2]
        ),
    )


def same_plays_rows(case: Case, seed: int) -> list[np.ndarray]:
    """Returns both models' intervals on a profile, from 50 plays of each of 25."""
    game = _compiled(case.family.instance(seed // 5 * 5))
    simulator, rng = case.kind(game, events=case.events), np.random.default_rng(seed)
    strategies = [
        list(map(teegta.RandomStrategy, s)) for s in rng.integers(10**9, size=(2, 5))
    ]
    traces = [simulator.sample(p, 50, rng) for p in itertools.product(*strategies)]
    structure = game.structure
    models = teegta.TreeModel(structure, case.events), teegta.NormalFormModel(structure)
    for model in models:
        model.update(*traces)
    return [_rows(game, model, traces[0].profile) for model in models]


def widths(seed: int) -> None:
    """Payoff intervals of both models on the same plays, 500 times."""

    def row(case: Case) -> list[str]:
        runs = in_parallel(same_plays_rows, [(case, seed + run) for run in range(RUNS)])
        cells = [case.title]
        for rows in map(np.concatenate, zip(*runs, strict=True)):
            width = np.mean(rows[:, 3] - rows[:, 2])
            cells += [f"{covered(rows):.1%}", f"{width:.3f}", f"{excess(rows):.2f}"]
        return cells

    kinds = ("coverage", "mean width", "width ratio")
    header = [f"{model}: {kind}" for model in ("Tree", "Normal form") for kind in kinds]
    print_table(["Game", *header], map(row, CASES))
