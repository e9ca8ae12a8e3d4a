"""In words: what limits the interval on a solution's true regret."""

import math
from collections.abc import Iterator

import numpy as np

from ...report.verdict import missed_payoff, rounded_up
from .model.tree import TreeModel
from .posterior.unexplored import UnexploredMove
from .solution import TabularSolution

_LONGEST_KEY = 200


def regret_note(solution: TabularSolution) -> str:
    """Returns what limits the interval on the true regret, or rules one out."""
    if math.isfinite(solution.bounds.true.high):
        # Beside an outlier, more plays are not the first thing to advise.
        advice = [] if solution.model.screening.outlier() else [_narrowing(solution)]
        note = " ".join([*advice, *_caveats(solution)])
    else:
        note = _obstacle(solution)
    if not solution.model.structure.has_policies:
        return note
    how = "switching between the policies upon their signals"
    high = float(solution.claims.restricted.high)
    if not solution.estimate.holds_moves:
        how = "switching to another of the model's strategies for a whole play"
        note = "It needs more plays, with varied payoffs."
        note = _missed(solution) if math.isfinite(high) else note
    if not math.isfinite(high):
        return f"Even the gain from {how} has no upper bound yet. {note}"
    return (
        f"But by {how}, they together could gain at most {rounded_up(high)}, with 95% "
        f"confidence. {note}"
    ).strip()


def _narrowing(solution: TabularSolution) -> str:
    restricted, true, *_ = solution.bounds
    if not true.high:
        return "The best action is clear everywhere."
    if true.high > 2 * restricted.high:
        if solution.model.recombines:
            advice = _more_plays(solution)
            return f"Most of that is for moves that the model lacks. {advice}"
        return "Most of that is for choosing moves more freely than the strategies do."
    if true.high < 2 * solution.answer.regret:
        return (
            "Most of that is the solution's regret in the model itself. More "
            "iterations or another solver would narrow it."
        )
    return "Most of that is for noise. Four times the plays would about halve it."


def _caveats(solution: TabularSolution) -> Iterator[str]:
    count, reach = solution.bounds.untried
    if count:
        moves = "one untried move" if count == 1 else f"{count:,} untried moves"
        yield (
            f"It assumes no unusually high payoff behind {moves}, none of which arises "
            f"in more than {math.ceil(1000 * reach) / 1000:.1%} of plays."
        )
    yield _missed(solution)
    if solution.is_answered:
        yield "It relies on the exact oracle's responses."
    if not solution.model.structure.knows_actions:
        yield "It takes the logged actions for the only legal ones."


def _missed(solution: TabularSolution) -> str:
    move = solution.bounds.least_played
    if move and solution.estimate.holds_moves:
        return missed_payoff(move.plays, _move(solution, move))
    if move:
        return missed_payoff(move.plays, "the least played strategy")
    return missed_payoff(solution.model.plays)


def _few_plays(solution: TabularSolution, move: UnexploredMove) -> str:
    plays = "one play has" if move.plays == 1 else f"{move.plays} plays have"
    return (
        f"Only {plays} tried {_move(solution, move)}, and it takes more for a rare "
        "payoff to show."
    )


def _obstacle(solution: TabularSolution) -> str:
    if not solution.estimate.holds_moves:
        return (
            "The model holds only the strategies that were found. An upper bound "
            "needs a tree model with all events reported."
        )
    if move := solution.bounds.blocking:
        return f"{_described(solution, move)} {_more_plays(solution)}"
    move = None if solution.bounds.is_settled else solution.bounds.least_played
    if move and solution.estimate.unvisited_variance.any():
        return _few_plays(solution, move)
    return (
        "All payoffs so far were alike, which says nothing of others. Make more plays."
    )


def _more_plays(solution: TabularSolution) -> str:
    if solution.model.has_untried_moves:
        return "More plays would narrow it."
    return "Plays of such moves would narrow it. With a simulator, use the planner."


def _described(solution: TabularSolution, move: UnexploredMove) -> str:
    player = solution.model.structure.player_names[move.player]
    often = f"{move.probability:.0%} of its plays"
    if move.infoset < 0:
        return f"{player} can get to unexplored parts of the game in {often}."
    where = " after a history that {} meets" if move.plays else ", where {} can get"
    tried = f"No play has tried {_move(solution, move)}"
    return f"{tried}{where.format(player)} in {often}."


def _move(solution: TabularSolution, move: UnexploredMove) -> str:
    model, tree = solution.model, solution.estimate.game.tree
    assert isinstance(model, TreeModel)
    ranks = np.arange(tree.num_actions[move.infoset])
    states, held = zip(*model.moves(tree.offsets[move.infoset] + ranks), strict=True)
    state = states[0]
    action = min(set(state.actions) - set(held)) if move.rank < 0 else held[move.rank]
    name = model.structure.move_name(state, action)
    return f"{name!r} at {state.key[:_LONGEST_KEY]!r}"
