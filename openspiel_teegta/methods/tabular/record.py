"""The files that hold a model with its play counts and its solution, by name."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.strategies import FixedStrategy, own_reach
from ...core.writing import csv_text
from ...sources.openspiel.enumerated import EnumeratedStructure, tabulate
from .model.base import INTERVAL_COLUMNS
from .model.normal_form import NormalFormModel
from .posterior.intervals import chance_intervals, utility_intervals
from .solution import TabularSolution

MAX_LISTED_STATES = 200
# The weight of a state that only another player's deviation leads to.
_OFF_PATH = 1e-12


def export(
    solution: TabularSolution, write: Callable[[str, str], Any]
) -> dict[str, Any]:
    """Writes the model in other programs' formats, and returns model.json."""
    model = solution.model
    write("model.efg", model.as_efg())
    write("intervals.csv", csv_text(model.interval_rows(), INTERVAL_COLUMNS))
    if isinstance(model, NormalFormModel):
        write("model.nfg", model.as_nfg())
    game, labels = solution.estimate.game, model.labels()
    tree = game.tree
    probability = game.edge_probabilities(solution.answer.behaviour)
    payoffs = game.node_payoffs(solution.answer.behaviour)
    chance = chance_intervals(solution.estimate)
    utility = utility_intervals(solution.estimate)
    widths = np.maximum(utility.high - utility.estimate, utility.estimate - utility.low)
    margins = np.where(tree.num_children[:, None], 0, widths)
    return {
        "players": list(labels.players),
        "weights": [list(behaviour.weights) for behaviour in solution.profile],
        "strategies": _fixed_strategies(solution),
        "infosets": list(labels.infosets),
        "nodes": {
            "parent": tree.parent.tolist(),
            "edge": ["", *labels.edges[1:]],
            "probability": probability.tolist(),
            "player": tree.player.tolist(),
            "step": list(labels.nodes) or [""] * len(tree),
            "infoset": tree.infoset.tolist(),
            "plays": solution.estimate.plays.astype(int).tolist(),
            "payoffs": payoffs.tolist(),
            "margins": _short(margins) if np.isfinite(margins).all() else None,
            "probability_low": _short(chance.low),
            "probability_high": _short(chance.high),
        },
        **_listed_policy(solution),
    }


def _fixed_strategies(solution: TabularSolution) -> list[list[Any]] | None:
    """Returns each fixed strategy's name, and its payoff against the solution."""
    model, given = solution.model, solution.model.strategies
    if not all(each and isinstance(each[0], FixedStrategy) for each in given):
        return None
    game, result = solution.estimate.game, []
    for player, own in enumerate(model.played()):
        payoffs = game.deviation_payoffs(solution.answer.behaviour, player, own)
        names = map(_shown_name, model.population.names(player), given[player])
        result.append(list(map(list, zip(names, payoffs.tolist(), strict=True))))
    return result


def _shown_name(name: str, strategy: Any) -> str:
    function = str(getattr(strategy.source, "__name__", ""))
    is_shown = function.isidentifier() and not strategy.name
    return f"{name} ({function})" if is_shown else name


def _short(values: np.ndarray) -> list[Any]:
    """Returns numbers with about four digits, which keeps the file small."""
    scale = 10.0 ** np.clip(3 - np.floor(np.log10(np.abs(values) + 1e-300)), -15, 15)
    return (np.round(values * scale) / scale).tolist()


def _model_reach(solution: TabularSolution) -> dict[tuple[int, str], float]:
    """Returns how often the solution meets each of the model's states."""
    game, keys = solution.estimate.game, solution.model.labels().infosets
    tree, edges = game.tree, game.edge_probabilities(solution.answer.behaviour)
    totals = tree.set_totals(tree.accumulate_down(edges, np.multiply)).tolist()
    states = zip(tree.infoset_player.tolist(), keys, strict=True)
    return dict(zip(states, totals, strict=True))


def _listed_policy(solution: TabularSolution) -> dict[str, Any]:
    """Returns the policy at the states that the players' moves lead to most."""
    model, profile, met = solution.model, solution.profile, _model_reach(solution)
    structure, states = model.structure, model.states
    if isinstance(structure, EnumeratedStructure):
        tree = structure.tree
        moves = tree.realization(tabulate(structure, profile))[tree.sequences]
        # The true probabilities are unknown here, so the ranking takes events for fair.
        fair = np.where(tree.player < 0, 1 / np.maximum(tree.num_children, 1), 1)
        chance = tree.accumulate_down(np.append(1, fair[tree.parent[1:]]), np.multiply)
        weights = tree.set_totals(moves.prod(axis=0) * chance)
    else:
        states = sorted(states, key=lambda s: (len(s.key), s.key, s.player))
        own = np.array([own_reach(profile[state.player], state) for state in states])
        weights = [met.get((s.player, s.key), 0) for s in states] + _OFF_PATH * own
    reached = int(np.count_nonzero(weights))
    listed = []
    # Single precision keeps rounding from shuffling equally likely states.
    order = np.argsort(-weights.astype(np.float32), kind="stable")
    for index in order[: min(reached, MAX_LISTED_STATES)]:
        state = states[index]
        actions = [
            [structure.move_name(state, action), probability]
            for action, probability in sorted(profile[state.player](state).items())
        ]
        row = {"player": state.player, "state": state.key, "actions": actions}
        listed.append(row | {"reach": met.get((state.player, state.key))})
    return {"reached_states": reached, "policy": listed}
