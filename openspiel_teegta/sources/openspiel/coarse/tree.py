"""The coarse game's nodes with their true numbers, looked up by history."""

import dataclasses
import itertools
import math

import numpy as np

from ....core.rules import CHANCE
from ..true_game import TrueGame
from .condensing import Draft
from .plans import StageFinder
from .rules import Coarsening, Position

_CACHED_NODES = 50_000
_SURVEYED_PLANS = 2000  # More make `most_choices` exact more often, and slower.


@dataclasses.dataclass(frozen=True, eq=False, slots=True)
class Node:
    """A position, and the plan that is being drafted there if a player moves."""

    position: Position
    draft: Draft | None


class CoarseTree:
    """Builds nodes on request, and keeps a bounded number of them."""

    def __init__(self, true: TrueGame, finder: StageFinder, max_branching: int) -> None:
        self.true, self.finder, self.max_branching = true, finder, max_branching
        self.coarsening = Coarsening(finder)
        self._root = self._node(self.coarsening.root)
        self._nodes: dict[tuple[int, ...], Node] = {}

    def node(self, history: tuple[int, ...]) -> Node:
        """Returns the node of a history, or raises `ValueError` if it is illegal."""
        known = len(history)
        while known and history[:known] not in self._nodes:
            known -= 1
        node = self._nodes[history[:known]] if known else self._root
        for length in range(known + 1, len(history) + 1):
            if len(self._nodes) >= _CACHED_NODES:
                self._nodes.clear()
            node = self._child(node, history[length - 1])
            self._nodes[history[:length]] = node
        return node

    def outcomes(self, node: Node) -> list[tuple[int, float]]:
        """Returns the reports at a chance node with their probabilities."""
        behind = self.coarsening.reports(node.position)
        weights = iter(self._weights(list(itertools.chain(*behind.values()))).tolist())
        return [
            (report, min(1.0, sum(itertools.islice(weights, len(nodes)))))
            for report, nodes in behind.items()
        ]

    def utilities(self, node: Node) -> list[float]:
        """Returns the expected utilities over the true leaves behind a leaf."""
        nodes = list(node.position.nodes)
        utilities = self.true.numbers.utilities[nodes]
        mean = self._weights(nodes) @ utilities
        return mean.clip(utilities.min(axis=0), utilities.max(axis=0)).tolist()

    def most_choices(self) -> int:
        """Returns a bound on the options of a choice, exact if plans are few."""
        tree, most, surveyed = self.true.structure.tree, 1, 0
        has_successor = np.isin(np.arange(tree.num_sequences), tree.infoset_parent)
        matters = np.bincount(tree.sequence_infoset, has_successor) > 0
        plans = list(self.coarsening.root.plans)
        while plans:
            for stage in plans.pop().next_stages:
                most = max(most, math.prod(stage.widths))
                widths = np.where(matters[stage.members], stage.widths, 1).tolist()
                surveyed += math.prod(widths)
                if most >= self.max_branching or surveyed > _SURVEYED_PLANS:
                    return self.max_branching
                plans += map(stage.plan, itertools.product(*map(range, widths)))
        return most

    def _weights(self, nodes: list[int]) -> np.ndarray:
        weights = self.true.numbers.chance_reach[nodes]
        total = weights.sum()
        return weights / total if total else np.full(len(nodes), 1 / len(nodes))

    def _node(self, position: Position) -> Node:
        stage = position.stage
        return Node(position, Draft(stage, self.max_branching) if stage else None)

    def _child(self, node: Node, action: int) -> Node:
        if node.position.player == CHANCE:
            return self._node(self.coarsening.after_report(node.position, action))
        if node.draft is None or not 0 <= action < node.draft.num_choices:
            raise ValueError(f"action {action} is not legal here")
        draft = node.draft.choose(action)
        if not draft.is_done:
            return Node(node.position, draft)
        plan = draft.stage.plan(draft.ranks)
        return self._node(self.coarsening.after_plan(node.position, plan))
