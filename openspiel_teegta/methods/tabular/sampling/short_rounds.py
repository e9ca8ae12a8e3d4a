"""Adaptive sampling for a few plays at a time, while others are pending.

There is no oracle's phase, so some plays explore as the planner's would, by Thompson
sampling. The rest go by value of information, for which pending plays count as made.
Every request is a pure profile, or one of the user's own strategies.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from ....core.requests import Request
from ....core.rules import Strategy
from ....core.strategies import LegalTable, RandomStrategy
from ....core.tree import Tree
from ...method import Situation
from ..model.tree import TreeModel
from ..oracles.planner import plans
from ..solution import TabularSolution
from .adaptive import even_shares, moves_made
from .information import InformationValue, Pick, best_strategy, drawn_realization

# The share of plays that explore. More find distant moves sooner, and leave fewer to
# tell the near ones apart.
_EXPLORING = 0.3
# How often an explorer's opponents move at random, which shows states off the path.
_TREMBLE = 0.1
# A fixed strategy is tried while its plays are this likely to make an unplayed move.
_NOVEL = 0.05
# More profiles aim the plays more finely, and each takes a search of the tree.
_MOST_PROFILES = 32


def short_round(
    model: TreeModel,
    at: Situation[TabularSolution],
    plays: int,
    recombine: bool,
    rng: np.random.Generator,
) -> list[Request]:
    """Returns requests for all of the plays. To `recombine` is to use any moves."""
    pending = at.pending or ()
    if at.solution is None:
        return list(first_round(model, pending, plays, recombine, rng))
    estimate, shares = model.estimate(), even_shares(plays, _MOST_PROFILES)
    behaviour = at.solution.carried_over()
    choose = functools.partial(
        best_strategy, estimate.game.tree, None if recombine else model.played()
    )
    backed = None
    if recombine:
        ranks, mixture = plans(estimate, behaviour, rng)
        backed = estimate.game.tree.realization(estimate.game.tree.pure(ranks) > 0)
        count = int(_EXPLORING * len(shares) + rng.random())
        profiles = _explorers(estimate.game.tree, behaviour, mixture, count, rng)
    else:
        profiles = _trials(model, behaviour, pending, (len(shares) + 1) // 2, rng)
    value = InformationValue(estimate, behaviour, backed)
    if pending:
        each = model.realizations(list(zip(*(r.profile for r in pending), strict=True)))
        for number, request in enumerate(pending):
            value.expect([own[number] for own in each], request.count)
    for profile, share in zip(profiles, shares, strict=False):
        value.expect([own for _, own in profile], share)
    profiles += [value.take_best(n, choose, rng) for n in shares[len(profiles) :]]
    return [_request(model, *pair, rng) for pair in zip(profiles, shares, strict=True)]


def first_round(
    model: TreeModel,
    pending: Sequence[Request],
    plays: int,
    recombine: bool,
    rng: np.random.Generator,
) -> Iterator[Request]:
    """Yields random profiles, or else each player's least used strategy."""
    shape = model.population.shape
    used = _uses(shape, () if recombine else pending)
    for share in even_shares(plays, 8 * _MOST_PROFILES):
        if recombine:
            profile = [_at_random(rng) for _ in shape]
            yield Request(profile, share, indices=(-1,) * len(shape))
            continue
        cell = tuple(int((own + rng.random(len(own))).argmin()) for own in used)
        for own, index in zip(used, cell, strict=True):
            own[index] += share
        pairs = zip(model.population.strategies, cell, strict=True)
        yield Request([own[index] for own, index in pairs], share, indices=cell)


def solution_play(
    model: TreeModel,
    solution: TabularSolution,
    recombine: bool,
    rng: np.random.Generator,
) -> Request:
    """Returns one play of a solution, or of the fixed strategies that are nearest."""
    tree = model.estimate().game.tree
    pure = drawn_realization(tree, solution.carried_over(), rng)
    picks: list[Pick] = [(-1, pure)] * tree.num_players
    if not recombine:
        picks = [
            best_strategy(tree, model.played(), p, 1.0 * pure)
            for p in range(len(picks))
        ]
    if not recombine and solution.weights is not None:
        picks = [(int(rng.choice(len(own), p=own)), pure) for own in solution.weights]
    return _request(model, picks, 1, rng)


def _explorers(
    tree: Tree,
    behaviour: np.ndarray,
    mixture: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> list[list[Pick]]:
    """Returns profiles in which one player follows a response to a posterior draw."""
    profiles = []
    usual = (1 - _TREMBLE) * behaviour + _TREMBLE * tree.uniform()
    for player in (rng.integers(tree.num_players) + np.arange(count)).tolist():
        is_own = tree.sequence_player == player % tree.num_players
        pure = drawn_realization(tree, np.where(is_own, mixture, usual), rng)
        profiles.append([(-1, pure)] * tree.num_players)
    return profiles


def _trials(
    model: TreeModel,
    behaviour: np.ndarray,
    pending: Sequence[Request],
    most: int,
    rng: np.random.Generator,
) -> list[list[Pick]]:
    """Pits fixed strategies with unplayed moves against draws from the solution."""
    game, played = model.estimate().game, model.played()
    tree, players = game.tree, range(len(played))
    reach = tree.set_totals(game.counterfactual_reach(tree.realization(behaviour)))
    used, novelty = _uses(model.population.shape, pending), {}
    for player, own in enumerate(played):
        for index, chance in enumerate(tree.exits(player, own) @ reach):
            novelty[player, index] = chance / 2 ** used[player][index]
    profiles: list[list[Pick]] = []
    while len(profiles) < most and max(novelty.values()) > _NOVEL:
        player, index = max(novelty, key=novelty.__getitem__)
        novelty[player, index] /= 2
        pure = drawn_realization(tree, behaviour, rng) * 1.0
        profiles.append([best_strategy(tree, played, p, pure) for p in players])
        profiles[-1][player] = index, played[player][index]
    return profiles


def _uses(shape: Sequence[int], requests: Sequence[Request]) -> list[np.ndarray]:
    used = [np.zeros(size) for size in shape]
    for request in requests:
        for own, index in zip(used, request.indices, strict=True):
            own[index] += request.count
    return used


def _at_random(rng: np.random.Generator) -> Strategy:
    return RandomStrategy(int(rng.integers(2**62)))


def _request(
    model: TreeModel, picks: Sequence[Pick], plays: int, rng: np.random.Generator
) -> Request:
    """Off the model, a strategy that is made up moves at random."""
    cell = tuple(index for index, _ in picks)
    if min(cell) >= 0:
        pairs = zip(model.population.strategies, cell, strict=True)
        return Request([own[index] for own, index in pairs], plays, indices=cell)
    tables: list[dict[str, int]] = [{} for _ in cell]
    for state, action in model.moves(moves_made(model.estimate().game.tree, picks)):
        tables[state.player][state.key] = action
    profile = [LegalTable(table, _at_random(rng)) for table in tables]
    return Request(profile, plays, indices=cell)
