"""What a model that was built from logs has no data on, and what to play next."""

import collections
from typing import Any, TypedDict, cast

import numpy as np

from ...sources.steps.structure import StepStructure
from ..method import Situation
from .model.tree import TreeModel
from .model.tree_estimate import TreeEstimate
from .sampling.adaptive import adaptive_requests
from .solution import TabularSolution

# The advice is for about this many more plays, as a share of those there are.
_GROWTH, _LEAST_PLAYS = 0.25, 12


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
    """Returns the moves that adaptive sampling asks for, by falling share of plays."""
    model = solution.model
    structure, plays = model.structure, max(int(_GROWTH * model.plays), _LEAST_PLAYS)
    sets = cast(TreeEstimate, model.estimate()).shape.sets
    counts: collections.Counter[tuple[Any, ...]] = collections.Counter()
    for request in adaptive_requests(model, Situation(solution), plays, True, rng):
        moves = (
            (sets[player][key], player, key, action)
            for player, strategy in enumerate(request.profile)
            for key, action in strategy.actions.items()
        )
        counts[tuple(sorted(moves))] += request.count
    states = {(state.player, state.key): state for state in model.states}
    return [
        NextPlay(
            profile=number,
            share=round(count / plays, 3),
            player=structure.player_names[player],
            state=key,
            action=structure.action_key(states[player, key], action),
        )
        for number, (profile, count) in enumerate(counts.most_common(), 1)
        for _, player, key, action in profile
    ]
