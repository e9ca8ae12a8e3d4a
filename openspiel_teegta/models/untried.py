"""What a tree model of a structure file has no data on."""

from typing import TypedDict

from ..structure.steps import StepStructure
from .tree import TreeModel


class Untried(TypedDict):
    """A move that no play made: `after` one history, or if that is empty after any."""

    player: str
    state: str
    action: str
    after: str


def untried_moves(model: TreeModel) -> list[Untried]:
    """Returns the actions that a state never saw, then the model's holes."""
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

    moves = []
    for node, key in zip(tree.infoset_node.tolist(), labels.infosets, strict=True):
        state = states[tree.player[node], key]

        tried = {labels.edges[child] for child in tree.children(node)}
        names = (structure.action_key(state, action) for action in state.actions)
        moves += [move(node, name, "") for name in names if name not in tried]
    for hole in tree.leaves[estimate.is_hole].tolist():
        *before, _ = tree.path(hole)
        after = ", ".join(labels.edges[node] for node in before)
        moves.append(move(int(tree.parent[hole]), labels.edges[hole], after))
    return moves
