"""In words: what limits the interval on a solution's true regret."""

import math
from collections.abc import Iterator

import numpy as np

from ...report.verdict import rounded_up
from .model.tree import TreeModel
from .posterior.unexplored import Gap
from .solution import TabularSolution

_LONGEST_KEY = 200


def regret_note(solution: TabularSolution) -> str:
    """Returns what limits the interval on the true regret, or rules one out."""
    if math.isfinite(solution.bounds.true.high):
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
        f"But by {how}, they together could gain at most {rounded_up(high)}, with 95% "
        f"confidence. {note}"
    ).strip()


def _narrowing(solution: TabularSolution) -> str:
    restricted, true, *_ = solution.bounds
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


def _caveats(solution: TabularSolution) -> Iterator[str]:
    (count, reach), thin = solution.bounds.untried, solution.bounds.thin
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


def _thinness(solution: TabularSolution, gap: Gap) -> str:
    plays = "one play has" if gap.plays == 1 else f"{gap.plays} plays have"
    return (
        f"Only {plays} tried {_move(solution, gap)}, and it takes more for a rare "
        "payoff to show."
    )


def _obstacle(solution: TabularSolution) -> str:
    if not solution.estimate.holds_moves:
        return (
            "The model holds only the strategies that were found. An upper end needs "
            "a tree model with all events reported."
        )
    if gap := solution.bounds.gap:
        return f"{_described(solution, gap)} {_more_plays(solution)}"
    if solution.bounds.thin and solution.estimate.hole_variance.any():
        return _thinness(solution, solution.bounds.thin)
    return (
        "All payoffs so far were alike, which says nothing of others. Make more plays."
    )


def _more_plays(solution: TabularSolution) -> str:
    if solution.model.has_untried_moves:
        return "More plays would narrow it."
    return "Plays of such moves would narrow it. With a simulator, use the planner."


def _described(solution: TabularSolution, gap: Gap) -> str:
    player = solution.model.structure.player_names[gap.player]
    often = f"{gap.probability:.0%} of its plays"
    if gap.infoset < 0:
        return f"{player} can get to unexplored parts of the game in {often}."
    where = " after a history that {} meets" if gap.plays else ", where {} can get"
    return f"No play has tried {_move(solution, gap)}{where.format(player)} in {often}."


def _move(solution: TabularSolution, gap: Gap) -> str:
    model, tree = solution.model, solution.estimate.game.tree
    assert isinstance(model, TreeModel)
    ranks = np.arange(tree.num_actions[gap.infoset])
    states, held = zip(*model.moves(tree.offsets[gap.infoset] + ranks), strict=True)
    state = states[0]
    action = min(set(state.actions) - set(held)) if gap.rank < 0 else held[gap.rank]
    name = model.structure.move_name(state, action)
    return f"{name!r} at {state.key[:_LONGEST_KEY]!r}"
