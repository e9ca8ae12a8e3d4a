"""The coarse game's nodes with their true numbers, looked up by history."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....core.rules import CHANCE
from ..true_game import TrueGame
from .plans import Stage, StageFinder, tuple_name
from .rules import Coarsening, Position

_CACHED_NODES = 50_000
_SURVEYED_PLANS = 2000  # More make `most_choices` exact more often, and slower.


@dataclasses.dataclass(frozen=True, eq=False)
class Draft:
    """A plan in the making, as a series of choices: the paper's CondenseBranching.

    The next choice fixes as many members as `limit` options allow. A member that
    has more actions than that is first narrowed down to a part of them.

    Attributes:
        stage: What is being planned.
        limit: The most options of one choice.
        ranks: The actions of the members that are fixed.
        narrowed: The ranks still open to the next member, if it has been narrowed.
        choices: The choices so far.
    """

    stage: Stage
    limit: int
    ranks: tuple[int, ...] = ()
    narrowed: range | None = None
    choices: tuple[int, ...] = ()

    @property
    def is_done(self) -> bool:
        """Whether every member is fixed."""
        return len(self.ranks) == len(self.stage.widths)

    @property
    def key(self) -> str:
        """The information state string."""
        if not self.choices:
            return self.stage.key
        return f"{self.stage.key} (so far {' '.join(map(str, self.choices))})"

    @cached_property
    def options(self) -> list[list[range]]:
        """For each member in the next choice, its options as ranges of ranks."""
        first, *widths = self.stage.widths[len(self.ranks) :]
        ranks = self.narrowed or range(first)
        parts = min(len(ranks), self.limit)
        bounds = [len(ranks) * part // parts for part in range(parts + 1)]
        options = [[ranks[bounds[i] : bounds[i + 1]] for i in range(parts)]]
        count = len(ranks)
        for width in widths:
            count *= width
            if count > self.limit:
                break
            options.append([range(rank, rank + 1) for rank in range(width)])
        return options

    @property
    def num_choices(self) -> int:
        """The number of options of the next choice."""
        return math.prod(map(len, self.options))

    def choose(self, choice: int) -> "Draft":
        """Returns the draft after a choice."""
        picked, choices = self._picked(choice), (*self.choices, choice)
        if len(picked[0]) > 1:
            return Draft(self.stage, self.limit, self.ranks, picked[0], choices)
        ranks = (*self.ranks, *(part[0] for part in picked))
        return Draft(self.stage, self.limit, ranks, None, choices)

    def choice_towards(self, ranks: Sequence[int]) -> int:
        """Returns the choice that leads to the plan with these ranks."""
        choice = 0
        for options, rank in zip(self.options, ranks[len(self.ranks) :], strict=False):
            index = next(i for i, part in enumerate(options) if rank in part)
            choice = choice * len(options) + index
        return choice

    def name(self, choice: int) -> str:
        """Returns a name such as `(c3, d7)`, or `c1..c5` for a part."""
        names = []
        for member, part in enumerate(self._picked(choice), len(self.ranks)):
            ends = sorted({part[0], part[-1]})
            names.append("..".join(self.stage.action_name(member, r) for r in ends))
        return tuple_name(names)

    def _picked(self, choice: int) -> list[range]:
        picked = []
        for options in reversed(self.options):
            choice, index = divmod(choice, len(options))
            picked.append(options[index])
        return picked[::-1]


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
        sums = (sum(itertools.islice(weights, len(nodes))) for nodes in behind.values())
        return [(report, min(1.0, p)) for report, p in zip(behind, sums, strict=True)]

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
