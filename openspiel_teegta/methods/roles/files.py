"""The files that hold a solution with roles."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.writing import csv_text
from . import results
from .solution import RoleSolution
from .table import PayoffTable

MAX_WRITTEN_PROFILES = 20_000
_SHOWN_STATES, _TRIANGLES, _GRID = 120, 4, 14


def export(solution: RoleSolution, write: Callable[[str, str], Any]) -> dict[str, Any]:
    """Writes the tables and any game.json, and returns model.json."""
    found, ranking = results.equilibria(solution), results.ranking(solution)
    write("equilibria.csv", csv_text(found))
    write("ranking.csv", csv_text(ranking, results.RANKING_COLUMNS))
    if PayoffTable.suits(solution.game):
        write("game.json", json.dumps(game_json(solution)) + "\n")
    structure, payoffs = solution.model.structure, solution.payoffs().estimate.tolist()
    every = [solution, *solution.others]
    return {
        "players": structure.player_names,
        "roles": {
            "counts": structure.sizes,
            "payoffs": payoffs,
            "equilibria": [
                {key: row[key] for key in ("welfare", "regret_high")}
                | {"payoffs": each.payoffs().estimate.tolist()}
                for row, each in zip(found, every, strict=True)
            ],
            "doubts": solution.model.contradictions(),
            "num_states": len(solution.game.sequences.states),
            "states": _states(solution, ranking),
        },
    }


def game_json(solution: RoleSolution) -> dict[str, Any]:
    """Returns a table as gameanalysis's game.1. One of means has no guesses."""
    game, structure = solution.game, solution.model.structure
    table, guesses = PayoffTable(game), not solution.model.trusts_cells
    if guesses and table.size() <= MAX_WRITTEN_PROFILES:
        profiles = table.all_profiles()
    else:
        profiles = np.array(sorted(table.played()))
    names = [action for _, _, action in results.moves_of(solution)]
    own = list(zip(structure.player_names, table.spans, strict=True))
    rows = zip(
        profiles.tolist(), table.payoffs(profiles, guesses).tolist(), strict=True
    )
    return {
        "type": "game.1",
        "players": dict(zip(structure.player_names, structure.sizes, strict=True)),
        "strategies": {role: names[span] for role, span in own},
        "profiles": [
            {
                role: [
                    [name, count, payoff if math.isfinite(payoff) else math.nan]
                    for name, count, payoff in zip(
                        names[s], counts[s], payoffs[s], strict=True
                    )
                    if count
                ]
                for role, s in own
            }
            for counts, payoffs in rows
        ],
    }


def _states(
    solution: RoleSolution, ranking: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Returns the likeliest states in their order, with their moves as ranked."""
    sequences, structure = solution.game.sequences, solution.model.structure
    chances = solution.findings.state_probabilities
    likeliest = np.argsort(-chances.astype(np.float32), kind="stable")[
        :_SHOWN_STATES
    ].tolist()
    triangles = [
        i for i in likeliest if len(sequences.states[i].actions) == 3 and chances[i] > 0
    ]
    moves, shown = results.moves_of(solution), []
    for index in sorted(likeliest):
        state, span = sequences.states[index], sequences.span(index)
        has_field = (
            index in triangles[:_TRIANGLES] and structure.sizes[state.player] > 1
        )
        shown.append(
            {
                "player": state.player,
                "step": structure.spec.steps[state.step].name,
                "facts": results.state_facts(solution, state),
                "probability": chances[index],
                "actions": [action for _, _, action in moves[span]],
                "ranking": [
                    {k: row[k] for k in results.RANKING_COLUMNS[2:]}
                    for row in ranking[span]
                ],
                "equilibria": [
                    each.answer.behaviour[span] for each in (solution, *solution.others)
                ],
                "field": _field(solution, index) if has_field else None,
            }
        )
    return shown


def _field(solution: RoleSolution, state: int) -> list[list[float]]:
    """Returns a grid of mixtures of three moves, each with its replicator dynamics."""
    grid = [
        (a, b, _GRID - a - b) for a in range(_GRID + 1) for b in range(_GRID + 1 - a)
    ]
    shares = np.array(grid) / _GRID
    payoffs = results.against(solution, state, shares)
    change = shares * (payoffs - (shares * payoffs).sum(axis=1, keepdims=True))
    return np.hstack([shares, change / (np.abs(change).max() or 1)]).round(4).tolist()
