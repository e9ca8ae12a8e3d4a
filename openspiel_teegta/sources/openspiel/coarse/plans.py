"""Plans: what a player's moves become when events go unreported.

Once an event is hidden, the analyst no longer knows which information set a play
meets. So the player commits to a *plan*, one action for each set that it may meet.

Two nodes are *compatible* unless a reported event, or a move at one information set,
went differently on the way to them. Under a pure profile, the nodes that can lie
behind one report are all compatible. After each of a player's plans, the sets that
may come next are split into connected groups under that relation, so one report only
ever involves one group. A *stage* is the decision for a group: it plans the sets with
the fewest reported events before them, and leaves the others for later stages.

A stage depends on the player's own plans and on the group alone. Hence the coarse game
has perfect recall and shows nobody another's plan. Every set is planned at most once
under any strategy, so pure strategies correspond one to one.
"""

import dataclasses
import hashlib
from collections.abc import Mapping, Sequence, Set
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ....core.events import Events
from ....core.rules import CHANCE
from ..enumerated import EnumeratedStructure

_BLOCK_CELLS = 4_000_000
_CACHED_GROUPINGS = 10_000
_LISTED_KEYS = 3


class StageFinder:
    """Finds the stages of a game in which only some events are reported.

    Args:
        structure: The true game's rules.
        events: The reported events.
        merged: For some of those events, outcomes that are reported as one.

    Attributes:
        other: The report of a merged outcome. Other reports are the outcome itself.
        ended: The report of an event that did not take place.
        is_reported: (N,) whether each node is a reported event.
        report: (N,) the report of the outcome that leads to each node.
    """

    def __init__(
        self,
        structure: EnumeratedStructure,
        events: Events,
        merged: Mapping[int, Set[int]] | None = None,
    ) -> None:
        self.structure, tree = structure, structure.tree
        self.is_reported = tree.player == CHANCE
        if events is not None:
            self.is_reported &= np.isin(structure.events_before + 1, events)
        is_outcome = np.append(False, self.is_reported[tree.parent[1:]])
        self.other = int(structure.action[is_outcome].max(initial=-1)) + 1
        self.ended = self.other + 1
        self.report = structure.action.copy()
        for event, outcomes in (merged or {}).items():
            at_event = is_outcome & (structure.events_before == event)
            is_merged = at_event & np.isin(structure.action, list(outcomes))
            self.report[is_merged] = self.other

        reports_before = tree.accumulate_down(is_outcome.astype(np.intp), np.add)
        self._earliest = np.full(len(tree.offsets), len(tree))
        sets, nodes = tree.infoset[tree.decisions], tree.decisions
        np.minimum.at(self._earliest, sets, reports_before[nodes])
        # Each edge is an answer to a question: a move at a set, or the k-th report.
        reports = len(tree.offsets) + reports_before
        self._question = np.where(is_outcome, reports, tree.infoset[tree.parent])
        self._answer = np.where(is_outcome, self.report, tree.rank)
        self._successors: dict[int, list[int]] = {}
        for infoset, parent in enumerate(tree.infoset_parent.tolist()):
            self._successors.setdefault(parent, []).append(infoset)
        ones, shape = np.ones(len(nodes), bool), (len(tree.offsets), len(tree))
        self._nodes = sparse.csr_array((ones, (sets, nodes)), shape)
        self._groupings: dict[tuple[int, ...], list[np.ndarray]] = {}

    def start(self, player: int) -> "Plan":
        """Returns a player's empty plan, from before its first move."""
        return Plan(self, player, None, ())

    def successors(self, sequence: int) -> Sequence[int]:
        """Returns the sets at which a player may move next after its sequence."""
        return self._successors.get(sequence, ())

    def stages(self, plan: "Plan", pending: Sequence[int]) -> list["Stage"]:
        """Returns a stage for each group of the sets that may follow a plan."""
        key = tuple(sorted(pending))
        if key not in self._groupings:
            if len(self._groupings) >= _CACHED_GROUPINGS:
                self._groupings.clear()
            self._groupings[key] = self._groups(np.array(key, np.intp))
        stages = []
        for group in self._groupings[key]:
            now = self._earliest[group] == self._earliest[group].min()
            stages.append(Stage(plan, group[now], group[~now]))
        return stages

    def _groups(self, infosets: np.ndarray) -> list[np.ndarray]:
        """Splits sets into the components that compatible nodes connect."""
        if len(infosets) < 2:
            return [infosets] if len(infosets) else []
        owner, nodes = self._nodes[infosets].nonzero()
        asked, answered = self._pasts(nodes)
        group = np.arange(len(infosets))
        step = max(1, _BLOCK_CELLS // len(nodes))
        for start in range(0, len(nodes), step):
            block = slice(start, start + step)
            # Two pasts agree if they share as many answers as they share questions.
            conflicts = asked[block] @ asked.T - answered[block] @ answered.T
            rows, columns = np.nonzero(conflicts.toarray() == 0)
            links = np.zeros((group.max() + 1,) * 2, bool)
            links[group[owner[start + rows]], group[owner[columns]]] = True
            group = csgraph.connected_components(links, directed=False)[1][group]
            if not group.any():
                break
        return [infosets[group == label] for label in range(group.max() + 1)]

    def _pasts(self, nodes: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Returns a row for each node: the questions on its path, and the answers."""
        rows, edges = [np.arange(len(nodes))], [nodes]
        while (inner := edges[-1] > 0).any():
            rows.append(rows[-1][inner])
            edges.append(self.structure.tree.parent[edges[-1][inner]])
        row, edge = np.concatenate(rows), np.concatenate(edges)
        counts = (edge > 0) & (self._question[edge] >= 0)
        row, edge = row[counts], edge[counts]

        def incidence(keys: np.ndarray) -> sparse.csr_array:
            column = np.unique(keys, return_inverse=True)[1]
            shape = (len(nodes), column.max(initial=0) + 1)
            return sparse.csr_array((np.ones(len(row), np.int32), (row, column)), shape)

        question, answer = self._question[edge], self._answer[edge]
        pairs = question * (answer.max(initial=0) + 1) + answer
        return incidence(question), incidence(pairs)


@dataclasses.dataclass(frozen=True, eq=False)
class Stage:
    """An information set of the coarse game.

    Attributes:
        previous: The player's last plan.
        members: The true information sets that are planned here.
        postponed: Those of the same group that are left for later.
    """

    previous: "Plan"
    members: np.ndarray
    postponed: np.ndarray

    @cached_property
    def widths(self) -> list[int]:
        """The number of actions at each member."""
        return self.previous.finder.structure.tree.num_actions[self.members].tolist()

    @cached_property
    def key(self) -> str:
        """A name that is unique among the player's stages."""
        states = self.previous.finder.structure.states
        keys = [states[member].key for member in self.members[:_LISTED_KEYS]]
        if len(self.members) > _LISTED_KEYS:
            keys[1:] = [f"{len(self.members) - 1} more"]
        key, plan = " | ".join(keys), self.previous
        return key if plan.is_plain else f"{key} (after plan {plan.digest})"

    def plan(self, ranks: Sequence[int]) -> "Plan":
        """Returns the plan of taking action `ranks[i]` at member i."""
        return Plan(self.previous.finder, self.previous.player, self, tuple(ranks))

    def action_name(self, member: int, rank: int) -> str:
        """Returns the name of one action at the member with this position."""
        structure, infoset = self.previous.finder.structure, self.members[member]
        action = structure.states[infoset].actions[rank]
        return structure.action_name(structure.tree.infoset_node[infoset], action)


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """An action of the coarse game, which stands for the player's past as well."""

    finder: StageFinder
    player: int
    stage: Stage | None
    ranks: tuple[int, ...]

    @cached_property
    def sequences(self) -> np.ndarray:
        """The true sequences that the plan chooses."""
        tree = self.finder.structure.tree
        if self.stage is None:
            return np.array([tree.num_sequences + self.player])
        return tree.offsets[self.stage.members] + self.ranks

    @cached_property
    def decided(self) -> dict[int, int]:
        """The rank of the action at each set of this plan and the earlier ones."""
        if self.stage is None:
            return {}
        own = zip(self.stage.members.tolist(), self.ranks, strict=True)
        return self.stage.previous.decided | dict(own)

    @cached_property
    def next_stages(self) -> list[Stage]:
        """The stages that can follow."""
        pending = [] if self.stage is None else self.stage.postponed.tolist()
        for sequence in self.sequences.tolist():
            pending.extend(self.finder.successors(sequence))
        return self.finder.stages(self, pending)

    @cached_property
    def stage_of(self) -> dict[int, Stage]:
        """The next stage, for each set at which the player may be needed."""
        return {
            infoset: stage
            for stage in self.next_stages
            for infoset in [*stage.members.tolist(), *stage.postponed.tolist()]
        }

    @cached_property
    def is_plain(self) -> bool:
        """Whether all of the player's plans so far are moves of the true game."""
        stage = self.stage
        return stage is None or (
            len(stage.members) + len(stage.postponed) == 1 and stage.previous.is_plain
        )

    @cached_property
    def digest(self) -> str:
        """A short name for this plan and the earlier ones."""
        text = f"{self.stage.key if self.stage else ''} {self.ranks}"
        return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()


def tuple_name(names: Sequence[str]) -> str:
    """Returns the name of some actions that are chosen together."""
    return names[0] if len(names) == 1 else f"({', '.join(names)})"
