"""What is reported of a solution with ranges: its note, its curves, and advice."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.intervals import CONFIDENCE, around
from ...core.writing import csv_text
from ...report.verdict import missed_payoff
from ..model import Rows
from .profile import state_of
from .sampling import exploring
from .solution import RangeSolution

NEXT_COLUMNS = ("profile", "share", "player", "state", "action")
_CURVE_COLUMNS = (
    "player",
    "state",
    "action",
    "probability",
    "payoff",
    "payoff_low",
    "payoff_high",
)
_SHOWN_STATES, _ADVISED = 24, 8


def regret_note(solution: RangeSolution) -> str:
    """Returns what the bound on the regret assumes, or what rules one out."""
    found, structure = solution.inference, solution.model.structure
    if found.obstacle:
        return found.obstacle
    members, high = sum(structure.sizes), float(found.regret.high)
    each = (
        f"That is the sum over {members:,} members, or {high / members:.3g} for each. "
    )
    return (
        each
        * structure.has_roles
        + "It is against every number of each range, and assumes smoothness: that "
        "payoffs and events have no jump or narrow peak that the plays have not shown. "
        + missed_payoff(solution.model.plays)
        + " It takes the logged actions for the only legal ones."
        * (not structure.knows_actions)
    )


def export(solution: RangeSolution, write: Callable[[str, str], Any]) -> dict[str, Any]:
    """Writes curves.csv, and returns model.json."""
    structure, curves = solution.model.structure, _curves(solution)
    rows = (
        dict(zip(_CURVE_COLUMNS, (each["player"], each["state"], *point), strict=True))
        for each in curves
        for point in each["points"]
    )
    write("curves.csv", csv_text(rows, _CURVE_COLUMNS))
    likeliest = sorted(curves, key=lambda each: -round(each["probability"], 3))
    return {
        "players": structure.player_names,
        "ranges": {
            "counts": structure.sizes,
            "payoffs": solution.payoffs().estimate.tolist(),
            "num_states": len(curves),
            "states": [each for each in curves if each in likeliest[:_SHOWN_STATES]],
        },
    }


def next_plays(solution: RangeSolution, rng: np.random.Generator) -> Rows:
    """Returns the rows of next_plays.csv: profiles in which one player explores."""
    structure, curves = solution.model.structure, solution.inference.curves
    tables, rows = exploring(solution), []
    for number in range(count := _ADVISED * structure.num_players):
        for case, curve in curves.items():
            state, shares = state_of(structure, curve.key), curve.shares
            if state.player == number % structure.num_players:
                shares = np.array(list(tables[case].values()))
            action = structure.action_key(state, rng.choice(curve.ids, p=shares))
            player = structure.player_names[state.player]
            row = number + 1, round(1 / count, 3), player, state.key, action
            rows.append(dict(zip(NEXT_COLUMNS, row, strict=True)))
    return rows


def _curves(solution: RangeSolution) -> Rows:
    structure, rows = solution.model.structure, []
    for curve in solution.inference.curves.values():
        state = state_of(structure, curve.key)
        band = around(curve.means, curve.draws.T, CONFIDENCE, False)
        actions = map(structure.vocabularies[state.step].value, curve.ids)
        figures = np.array([curve.shares, *band]).T.tolist()
        rows.append(
            {
                "player": structure.player_names[state.player],
                "state": state.key,
                "probability": min(float(curve.probability), 1.0),
                "is_range": state.step in structure.lines,
                "points": [[a, *x] for a, x in zip(actions, figures, strict=True)],
            }
        )
    return rows
