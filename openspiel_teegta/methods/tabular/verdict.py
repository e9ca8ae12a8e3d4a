"""How far from an equilibrium a solution may be, in figures and in plain words."""

import math
from collections.abc import Iterator, Mapping
from functools import singledispatch
from typing import Any

import numpy as np

from ...solvers.named import Solution
from ...store.state import State
from ..neural.solution import FittedSolution
from .model.tree import TreeModel
from .posterior.unexplored import Gap

VERDICT_COLUMNS = ("regret_low", "regret_high", "regret_note")
_LONGEST_KEY = 200


def verdict_columns(state: State) -> dict[str, Any]:
    """Returns the true regret's interval, with what limits it or rules one out."""
    solution = state.solution
    assert solution
    _, low, high = map(float, solution.claims.true)
    cells: list[Any] = [
        low,
        high if math.isfinite(high) else None,
        regret_note(solution),
    ]
    if state.lower_bound and (gain := float(state.lower_bound.low)) > low:
        if gain > high:
            cells[1:] = (
                None,
                "In fresh plays a response gained more than the model allows for. "
                "It needs more plays, or a simulator whose plays are independent.",
            )
        if cells[1] is None:
            cells[0] = gain
    return dict(zip(VERDICT_COLUMNS, cells, strict=True))


@singledispatch
def regret_note(solution: Solution) -> str:
    """Returns what limits the interval on the true regret, or rules one out."""
    if math.isfinite(solution.regrets.true.high):
        note = " ".join([_narrowing(solution), *_caveats(solution)])
    else:
        note = _obstacle(solution)
    if not solution.model.structure.has_policies:
        return note
    how = "switching between the policies upon their signals"
    high = float(solution.claims.restricted.high)
    if not solution.estimate.holds_moves:
        how = "switching to another of the model's strategies for a whole play"
        note = (
            "" if math.isfinite(high) else "It needs more plays, with varied payoffs."
        )
    if not math.isfinite(high):
        return f"Even the gain from {how} has no upper end yet. {note}"
    return (
        f"But by {how}, they together could gain at most {_rounded_up(high)}, with 95% "
        f"confidence. {note}"
    ).strip()


@regret_note.register
def _note_on_networks(solution: FittedSolution) -> str:
    return (
        "Learned policies guess at most of the game, so plays give no upper end. A "
        "stronger opponent may gain far more than the last responses did."
    )


def verdict(row: Mapping[str, Any]) -> str:
    """Returns a row's interval on the true regret as a few sentences."""
    low, high, note = map(row.get, VERDICT_COLUMNS)
    if high is not None:
        found = (
            f"the players together could gain at most {_rounded_up(high)} by "
            "deviating, with 95% confidence."
        )
    else:
        found = "there is no telling how much the players could gain by deviating"
        found += f", but it is at least {low:.3g}, with 95% confidence." if low else "."
    if row["regret"] is not None:
        found = f"the true regret is {row['regret']:.3g}. Going by the plays, {found}"
    note = note or "This run was stored before such intervals were kept."
    return f"{found[0].upper()}{found[1:]} {note}"


def _rounded_up(value: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2) if value > 1e-300 else 1
    return f"{math.ceil(value / unit) * unit:.3g}"


def _narrowing(solution: Solution) -> str:
    restricted, true, *_ = solution.regrets
    if not true.high:
        return "No choice is in doubt."
    if true.high > 2 * restricted.high:
        if not solution.model.recombines:
            return (
                "Most of that is for choosing moves more freely than the strategies do."
            )
        return (
            f"Most of that is for moves that the model lacks. {_more_plays(solution)}"
        )
    if true.high < 2 * solution.answer.regret:
        return (
            "Most of that is the solution's regret in the model itself. More "
            "iterations or another solver would narrow it."
        )
    return "Most of that is for noise. Four times the plays would about halve it."


def _caveats(solution: Solution) -> Iterator[str]:
    (count, reach), thin = solution.regrets.untried, solution.regrets.thin
    if count:
        moves = "one untried move" if count == 1 else f"{count:,} untried moves"
        yield (
            f"It assumes that there is no jackpot behind {moves}, none of which arises "
            f"in more than {math.ceil(1000 * reach) / 1000:.1%} of plays."
        )
    if thin:
        yield _thinness(solution, thin)
    if solution.is_answered:
        yield "It relies on the exact oracle's responses."
    if not solution.model.structure.knows_actions:
        yield "It takes the logged actions for the only legal ones."


def _thinness(solution: Solution, gap: Gap) -> str:
    plays = "one play has" if gap.plays == 1 else f"{gap.plays} plays have"
    return (
        f"Only {plays} tried {_move(solution, gap)}, and it takes more for a rare "
        "payoff to show."
    )


def _obstacle(solution: Solution) -> str:
    if not solution.estimate.holds_moves:
        return (
            "The model holds only the strategies that were found. An upper end needs "
            "a tree model with all events reported."
        )
    if gap := solution.regrets.gap:
        return f"{_described(solution, gap)} {_more_plays(solution)}"
    if solution.regrets.thin and solution.estimate.hole_variance.any():
        return _thinness(solution, solution.regrets.thin)
    return (
        "All payoffs so far were alike, which says nothing of others. Make more plays."
    )


def _more_plays(solution: Solution) -> str:
    if solution.model.has_untried_moves:
        return "More plays would narrow it."
    return "Plays of such moves would narrow it. With a simulator, use the planner."


def _described(solution: Solution, gap: Gap) -> str:
    player = solution.model.structure.player_names[gap.player]
    often = f"{gap.probability:.0%} of its plays"
    if gap.infoset < 0:
        return f"{player} can get to unexplored parts of the game in {often}."
    where = " after a history that {} meets" if gap.plays else ", where {} can get"
    return f"No play has tried {_move(solution, gap)}{where.format(player)} in {often}."


def _move(solution: Solution, gap: Gap) -> str:
    model, tree = solution.model, solution.estimate.game.tree
    assert isinstance(model, TreeModel)
    ranks = np.arange(tree.num_actions[gap.infoset])
    states, held = zip(*model.moves(tree.offsets[gap.infoset] + ranks), strict=True)
    state = states[0]
    action = min(set(state.actions) - set(held)) if gap.rank < 0 else held[gap.rank]
    name = model.structure.move_name(state, action)
    return f"{name!r} at {state.key[:_LONGEST_KEY]!r}"
