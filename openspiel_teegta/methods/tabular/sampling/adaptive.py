"""Adaptive sampling: plays go where they are expected to lower the regret most."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ....core.requests import Request
from ....core.rules import Profile
from ....core.strategies import RandomStrategy, TableStrategy
from ....core.tree import Tree, first_best
from ...method import Situation
from ..model.base import TabularModel
from ..model.tree import TreeModel
from ..solution import TabularSolution
from .information import Chooser, InformationValue, Pick, best_strategy
from .uniform import evenly, uniform_requests

# The share of the plays that try out new moves, and so do not refine the known ones.
_LEAST_TRIAL, _MOST_TRIAL = 0.15, 0.6
# Opponents in a trial. More cover the solution's support, with fewer plays each.
_TRIAL_DRAWS = 3
# The share that goes off the solution's path. Plans share fewer plays, and need more.
_SURVEY_SHARE, _PLAN_SURVEY_SHARE = 0.05, 0.4
# A trial should make a strategy's unplayed moves about this often.
_TRIAL_HITS = 4
# Moves get no trial if all of an iteration's plays would make them less often.
_LEAST_HITS = 0.2
# A run may stop while this share of plays meets no data, or this many an iteration.
_UNVISITED_SHARE, _UNVISITED_PLAYS = 3e-3, 3
# More profiles aim the plays more finely, and each takes a search of the tree.
_PROFILES_A_ROUND = 12
# More rounds keep the last iteration's aim up to date, and each takes a solution.
_LAST_ROUNDS = 4

_Plan = list[tuple[list[Pick], int]]
"""Profiles, each with its number of plays."""


def adaptive_requests(
    model: TabularModel,
    at: Situation[TabularSolution],
    plays: int,
    recombine: bool,
    rng: np.random.Generator,
) -> Iterable[Request]:
    """Returns requests for at most a few dozen profiles.

    An iteration's first round tries out moves that the model lacks, and the rest go by
    value of information. To `recombine` is to make up profiles of any of the model's
    moves, and not only of its strategies.
    """
    if at.solution is None:
        profiles = math.prod(model.population.shape)
        first = plays if profiles == 1 else max(plays // 4, min(plays, profiles))
        return uniform_requests(model, at.old, first, rng)
    estimate, behaviour = model.estimate(), at.solution.carried_over()
    listed = None if recombine else model.played()
    choose = functools.partial(best_strategy, estimate.game.tree, listed)
    planned, backed = [], None
    if at.responses:
        # A model that holds the untried moves lacks none, and so needs no trials.
        if at.round == 0 and not model.has_untried_moves:
            planned = _trials(model, at, behaviour, plays, choose, rng)
            planned += _survey(model, at, plays - sum(n for _, n in planned), rng)
        # A round at most doubles the plays, so its aim is never far out of date.
        rounds = max(_LAST_ROUNDS - at.round, 1) if at.is_last else 1
        plays = min(max(plays // rounds, 1), model.plays)
        pairs = zip(model.played(), at.responses, strict=True)
        backed = np.any([played[index] for played, index in pairs], axis=0)
    if not planned:
        value = InformationValue(estimate, behaviour, backed)
        shares = even_shares(plays, _PROFILES_A_ROUND)
        planned = [(value.take_best(share, choose, rng), share) for share in shares]
    return [_request(model, at, *pair) for pair in _merged(planned)]


def meets_no_data(
    solution: TabularSolution, responses: Profile, plays: int | None
) -> bool:
    """Returns whether the solution or a response often does, at `plays` a round."""
    limit = min(_UNVISITED_SHARE, _UNVISITED_PLAYS / (plays or 1))
    estimate, behaviour = solution.estimate, solution.answer.behaviour
    game, tree = estimate.game, estimate.game.tree
    played = solution.model.realizations([[response] for response in responses])
    reach = game.counterfactual_reach(tree.realization(behaviour))
    weights = reach * estimate.is_measured
    return any(
        1 - weights[player] @ own[0, tree.sequences[player]] > limit
        for player, own in enumerate(played)
    ) or (estimate.unvisited_probability(behaviour) > limit)


def _merged(planned: _Plan) -> _Plan:
    """Adds up the plays of equal profiles."""
    found: dict[tuple[int | bytes, ...], tuple[list[Pick], int]] = {}
    for profile, share in planned:
        key = tuple(own.tobytes() if index < 0 else index for index, own in profile)
        found[key] = profile, share + found.get(key, (profile, 0))[1]
    return list(found.values())


def even_shares(plays: int, parts: int) -> list[int]:
    """Splits plays evenly, into at most `parts` shares that are not empty."""
    return [plays // parts + (i < plays % parts) for i in range(min(parts, plays))]


def _trials(
    model: TabularModel,
    at: Situation[Any],
    behaviour: np.ndarray,
    plays: int,
    choose: Chooser,
    rng: np.random.Generator,
) -> _Plan:
    """Pits strategies with unplayed moves against draws from the solution."""
    tree = model.estimate().game.tree
    tried = list(_unfinished(model, at, behaviour, _LEAST_HITS / plays))
    least, most = (x * plays / tree.num_players for x in (_LEAST_TRIAL, _MOST_TRIAL))
    wanted = np.clip([_TRIAL_HITS / unknown for *_, unknown in tried], least, most)
    wanted *= min(1, _MOST_TRIAL * plays / max(wanted.sum(), 1))
    planned: _Plan = []
    for (player, index, _), count in zip(tried, np.ceil(wanted).tolist(), strict=True):
        count = min(int(count), plays - sum(share for _, share in planned))
        for share in even_shares(count, _TRIAL_DRAWS):
            race = behaviour / rng.standard_exponential(len(behaviour))
            ranks = first_best(race, tree.offsets, tree.num_actions) - tree.offsets
            rewards = tree.realization(tree.pure(ranks) * behaviour)
            profile = [choose(each, rewards) for each in range(tree.num_players)]
            profile[player] = index, model.played()[player][index]
            planned.append((profile, share))
    return planned


def _survey(
    model: TabularModel, at: Situation[Any], plays: int, rng: np.random.Generator
) -> _Plan:
    """Plays new profiles evenly, so that the model also learns what is off the path.

    Where profiles share every move, once each is enough, and a few of them will do.
    """
    shape = model.population.shape
    new = math.prod(shape) - math.prod(at.old)
    count = int(_PLAN_SURVEY_SHARE * plays)
    if model.takes_any_play:
        count = min(int(_SURVEY_SHARE * plays), new)
    if not count or not new:
        return []
    played = model.played()
    return [
        ([(index, played[player][index]) for player, index in enumerate(cell)], share)
        for cell, share in evenly(at.old, shape, count, rng)
    ]


def _unfinished(
    model: TabularModel, at: Situation[Any], behaviour: np.ndarray, least: float
) -> Iterator[tuple[int, int, float]]:
    """Yields players and strategies, with how often those leave the tree, over `least`.

    They are each player's response, and an older strategy if its unplayed moves might
    make it better than the solution.
    """
    estimate = model.estimate()
    game, tree = estimate.game, estimate.game.tree
    reach = tree.set_totals(game.counterfactual_reach(tree.realization(behaviour)))
    for player, played in enumerate(model.played()):
        unknown, response = tree.exits(player, played) @ reach, at.responses[player]
        if unknown[response] > least:
            yield player, response, unknown[response]
        unknown[response] = 0
        if unknown.max() > least:
            optimistic = game.deviation_payoffs(behaviour, player, played)
            optimistic += 2 * np.sqrt(estimate.unvisited_variance[player]) * unknown
            index = int(np.where(unknown > least, optimistic, -np.inf).argmax())
            if optimistic[index] > game.payoffs(behaviour)[player]:
                yield player, index, unknown[index]


def moves_made(tree: Tree, choices: Sequence[Pick]) -> np.ndarray:
    """Returns the sequences that plays of a profile may come to within the tree."""
    pairs = zip(choices, tree.sequences, strict=True)
    met = np.all([own[sequences] for (_, own), sequences in pairs], axis=0)
    made = np.unique(tree.sequences[:, met])
    return made[made < tree.num_sequences]


def _request(
    model: TabularModel, at: Situation[Any], choices: Sequence[Pick], plays: int
) -> Request:
    """Makes up the strategies that are not the model's.

    Off the model they play like the responses, and so they do wherever a response has
    a move that no play has made. Rare states get that move without plays of their own.
    """
    cell, strategies = tuple(index for index, _ in choices), model.strategies
    pairs = zip(strategies, cell, strict=True)
    profile = [each[index] if each else RandomStrategy(0) for each, index in pairs]
    if min(cell) < 0:
        assert isinstance(model, TreeModel)
        tree = model.estimate().game.tree
        if max(cell) < 0:
            sequences = moves_made(tree, choices)
        else:
            # A listed strategy may leave the tree, and meet the others anywhere.
            made_up = np.any([own for index, own in choices if index < 0], axis=0)
            sequences = np.flatnonzero(made_up[: tree.num_sequences])
        pending = np.zeros(len(tree.offsets), bool)
        for player, index in enumerate(at.responses):
            pending |= tree.exits(player, model.played()[player][[index]])[0] > 0
            if cell[player] < 0:
                profile[player] = strategies[player][index]
        if max(cell) < 0:
            sequences = sequences[~pending[tree.sequence_infoset[sequences]]]
        tables: list[dict[str, int]] = [{} for _ in cell]
        for state, action in model.moves(sequences):
            tables[state.player][state.key] = action
        for player in np.flatnonzero(np.array(cell) < 0).tolist():
            profile[player] = TableStrategy(tables[player], profile[player])
    return Request(tuple(profile), plays, indices=cell)
