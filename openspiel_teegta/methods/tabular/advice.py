"""What a model that was built from logs has no data on, and what to play next."""

import collections
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypedDict, cast

import numpy as np

from ...core.rules import InformationState
from ...sources.steps.structure import StepStructure
from ..method import Situation
from .model.tree import TreeModel
from .model.tree_estimate import TreeEstimate
from .sampling.adaptive import adaptive_requests, moves_made
from .sampling.information import drawn_realization
from .solution import TabularSolution

# The advice is for about this many more plays, as a share of those there are.
_GROWTH, _LEAST_PLAYS = 0.25, 12
# Untried moves get up to this share of them, as a play of one may change everything.
_TRIAL_SHARE, _MOST_TRIALS, _LEAST_SHARE = 0.5, 50, 0.002
# How often the others leave the solution, which gives the states off its path a weight.
_TREMBLE = 0.1


class Untried(TypedDict):
    """A move that no play made: `after` one history, or if that is empty after any."""

    player: str
    state: str
    action: str
    after: str


def untried_moves(model: TreeModel) -> list[Untried]:
    """Returns unseen outcomes, actions that a state never saw, and unvisited leaves."""
    structure, labels = model.structure, model.labels()
    assert isinstance(structure, StepStructure)
    estimate = model.estimate()
    tree = estimate.game.tree
    states = {(state.player, state.key): state for state in structure.states}

    def move(node: int, action: str, after: str) -> Untried:
        player = structure.player_names[tree.player[node]]
        key = labels.infosets[tree.infoset[node]]
        return Untried(player=player, state=key, action=action, after=after)

    def fact(node: int) -> str:
        step = labels.nodes[tree.parent[node]]
        return f"{step}={labels.edges[node]}" if step else labels.edges[node]

    shown = set(map(fact, range(1, len(tree))))
    steps = zip(structure.spec.steps, structure.vocabularies, strict=True)
    moves = [
        Untried(player="", state=step.name, action=name, after="")
        for step, vocabulary in steps
        for name in vocabulary.names
        if step.player is None and f"{step.name}={name}" not in shown
    ]
    for node, key in zip(tree.infoset_node.tolist(), labels.infosets, strict=True):
        state = states[tree.player[node], key]
        tried = {labels.edges[child] for child in tree.children(node)}
        names = (structure.action_key(state, action) for action in state.actions)
        moves += [move(node, name, "") for name in names if name not in tried]
    for leaf in tree.leaves[estimate.is_unvisited].tolist():
        *before, _ = tree.path(leaf)
        after = ", ".join(map(fact, before))
        moves.append(move(int(tree.parent[leaf]), labels.edges[leaf], after))
    return moves


class NextPlay(TypedDict):
    """One move of a profile that should get a `share` of the next plays."""

    profile: int
    share: float
    player: str
    state: str
    action: str


def next_plays(solution: TabularSolution, rng: np.random.Generator) -> list[NextPlay]:
    """Returns untried moves and adaptive sampling's, by falling share of plays."""
    model = solution.model
    structure, plays = model.structure, max(int(_GROWTH * model.plays), _LEAST_PLAYS)
    sets = cast(TreeEstimate, model.estimate()).shape.sets
    states = {(state.player, state.key): state for state in model.states}
    shares = collections.Counter[tuple[Any, ...]]()

    def add(moves: Iterable[tuple[int, str, int]], share: float) -> None:
        profile = tuple(sorted((sets[p][key], p, key, a) for p, key, a in moves))
        shares[profile] += share  # type: ignore[assignment]

    for table, share in _trials(solution, states, rng):
        add(((p, key, action) for (p, key), action in table.items()), share)
    each = (1 - shares.total()) / plays
    for request in adaptive_requests(model, Situation(solution), plays, True, rng):
        tables = enumerate(strategy.actions for strategy in request.profile)
        add(
            ((p, key, a) for p, own in tables for key, a in own.items()),
            each * request.count,
        )
    return [
        NextPlay(
            profile=number,
            share=round(share, 3),
            player=structure.player_names[player],
            state=key,
            action=structure.action_key(states[player, key], action),
        )
        for number, (profile, share) in enumerate(shares.most_common(), 1)
        for _, player, key, action in profile
    ]


def _trials(
    solution: TabularSolution,
    states: Mapping[tuple[int, str], InformationState],
    rng: np.random.Generator,
) -> Iterator[tuple[dict[tuple[int, str], int], float]]:
    """Yields a profile's moves and its share, for each of the likeliest untried moves.

    It leads to the move's state, and is otherwise drawn from the solution.
    """
    model, game = cast(TreeModel, solution.model), solution.estimate.game
    tree, behaviour = game.tree, solution.answer.behaviour
    near = (1 - _TREMBLE) * behaviour + _TREMBLE * tree.uniform()
    movers, sets = tree.player[tree.decisions], tree.infoset[tree.decisions]
    reach = game.counterfactual_reach(tree.realization(near))[movers, tree.decisions]
    weights = np.bincount(sets, reach, len(tree.offsets))
    untried = [
        (weights[infoset], infoset, (player, key), action)
        for infoset, (player, key, tried) in enumerate(model.choices())
        for action in states[player, key].actions
        if action not in tried
    ]
    untried = sorted(untried, key=lambda move: -move[0])[:_MOST_TRIALS]
    total = max(sum(move[0] for move in untried), 1)
    for weight, infoset, state, action in untried:
        if (share := _TRIAL_SHARE * weight / total) < _LEAST_SHARE:
            return
        forced = behaviour.copy()
        for node in tree.path(tree.decisions[(reach * (sets == infoset)).argmax()]):
            if (own := tree.infoset[above := tree.parent[node]]) >= 0:
                ranks = np.arange(tree.num_actions[own])
                forced[tree.offsets[own] + ranks] = (
                    ranks == node - tree.first_child[above]
                )
        picks = [(-1, drawn_realization(tree, forced, rng))] * tree.num_players
        moves = model.moves(moves_made(tree, picks))
        yield {(s.player, s.key): a for s, a in moves} | {state: action}, share
