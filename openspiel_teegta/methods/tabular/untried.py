"""What a tree model of a structure file has no data on."""

from typing import TypedDict

from ...sources.steps.structure import StepStructure
from .model.tree import TreeModel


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
        player, key = (
            structure.player_names[tree.player[node]],
            labels.infosets[tree.infoset[node]],
        )
        return Untried(player=player, state=key, action=action, after=after)

    def fact(node: int) -> str:
        step = labels.nodes[tree.parent[node]]
        return f"{step}={labels.edges[node]}" if step else labels.edges[node]

    shown = set(map(fact, range(1, len(tree))))
    moves = [
        Untried(player="", state=step.name, action=name, after="")
        for step, vocabulary in zip(
            structure.spec.steps, structure.vocabularies, strict=True
        )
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
