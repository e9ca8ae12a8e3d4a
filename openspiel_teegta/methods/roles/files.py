"""The files that hold a solution with roles."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from ..equilibria.summary import RANKING_COLUMNS
from ..model import Rows
from . import results
from .league import League
from .solution import RoleSolution
from .table import PayoffTable, compositions

MAX_WRITTEN_PROFILES = 20_000
_SHOWN_STATES, _TRIANGLES, _GRID = 120, 4, 14


def export(solution: RoleSolution, write: Callable[[str, str], Any]) -> dict[str, Any]:
    """Writes any game.json, and returns model.json."""
    if PayoffTable.suits(solution.game):
        write("game.json", json.dumps(game_json(solution)) + "\n")
    structure, payoffs = solution.model.structure, solution.payoffs().estimate.tolist()
    return {
        "players": structure.player_names,
        "roles": {
            "counts": structure.sizes,
            "payoffs": payoffs,
            "doubts": solution.model.contradictions(),
            "num_states": len(solution.game.sequences.states),
            "states": _states(solution, results.RoleSummary.of(solution).ranking),
            "league": league.record() if (league := League.of(solution)) else None,
        },
    }


def game_json(solution: RoleSolution) -> dict[str, Any]:
    """Returns a table as gameanalysis's game.1. One of means has no guesses."""
    game, structure = solution.game, solution.model.structure
    table, guesses = PayoffTable(game), not solution.model.uses_means
    if guesses and table.size() <= MAX_WRITTEN_PROFILES:
        profiles = table.all_profiles()
    else:
        profiles = np.array(sorted(table.played()))
    names = [action for _, _, action in results.moves_of(solution)]
    own = list(zip(structure.player_names, table.spans, strict=True))
    means = table.payoffs(profiles, guesses)
    means[~np.isfinite(means)] = np.nan

    def entries(*row: list[Any]) -> dict[str, list[Any]]:
        moves = list(zip(names, *row, strict=True))
        return {role: [list(m) for m in moves[span] if m[1]] for role, span in own}

    return {
        "type": "game.1",
        "players": dict(zip(structure.player_names, structure.sizes, strict=True)),
        "strategies": {role: names[span] for role, span in own},
        "profiles": list(map(entries, profiles.tolist(), means.tolist())),
    }


def _states(solution: RoleSolution, ranking: Rows) -> Rows:
    """Returns the likeliest states in their order, with their moves as ranked."""
    sequences, structure = solution.game.sequences, solution.model.structure
    chances = solution.inference.state_probabilities
    order = np.argsort(-chances.astype(np.float32), kind="stable")
    likeliest, states = order[:_SHOWN_STATES].tolist(), sequences.states
    triangles = [i for i in likeliest if len(states[i].actions) == 3 and chances[i] > 0]
    behaviours = [each.answer.behaviour for each in (solution, *solution.others)]
    steps, known = structure.spec.steps, structure.vocabularies

    def described(index: int) -> dict[str, Any]:
        state, span = states[index], sequences.span(index)
        facts = (f"{steps[s].name}={known[s].names[v]}" for s, v in state.seen)
        is_drawn = index in triangles[:_TRIANGLES] and structure.sizes[state.player] > 1
        return {
            "player": state.player,
            "step": steps[state.step].name,
            "facts": ", ".join(facts),
            "probability": chances[index],
            "actions": [structure.action_key(state, a) for a in state.actions],
            "ranking": [
                {k: row[k] for k in RANKING_COLUMNS[2:]} for row in ranking[span]
            ],
            "equilibria": [each[span] for each in behaviours],
            "field": _field(solution, index) if is_drawn else None,
        }

    return list(map(described, sorted(likeliest)))


def _field(solution: RoleSolution, state: int) -> list[list[float]]:
    """Returns a grid of mixtures of three moves, each with its replicator dynamics."""
    shares = np.array(list(compositions(_GRID, 3))) / _GRID
    payoffs = results.against(solution, state, shares)
    change = shares * (payoffs - (shares * payoffs).sum(axis=1, keepdims=True))
    return np.hstack([shares, change / (np.abs(change).max() or 1)]).round(4).tolist()
