"""The rules of the coarse game, built one node at a time. See `plans`."""

import dataclasses
from collections.abc import Iterable

from ....core.rules import CHANCE, TERMINAL
from .plans import Plan, Stage, StageFinder


@dataclasses.dataclass(frozen=True, eq=False, slots=True)
class Position:
    """A node of the coarse game.

    Attributes:
        nodes: The true nodes at which a play may be, ascending. The chances of each
            depend on the true game alone, so they decide all that can follow.
        plans: Each player's last plan.
        player: Who moves, or `CHANCE` or `TERMINAL`.
        stage: What that player has to plan.
    """

    nodes: tuple[int, ...]
    plans: tuple[Plan, ...]
    player: int
    stage: Stage | None


class Coarsening:
    """Steps through the coarse game.

    Hidden events and planned moves happen at once. Then a player plans, as long as
    any of the true nodes waits for one. Then comes the next report, or the end.
    """

    def __init__(self, finder: StageFinder) -> None:
        self.finder, self._structure = finder, finder.structure
        self._is_reported: list[bool] = finder.is_reported.tolist()
        self._report: list[int] = finder.report.tolist()
        players = range(self._structure.num_players)
        self.root = self._settle([0], tuple(map(finder.start, players)))

    def after_plan(self, position: Position, plan: Plan) -> Position:
        """Returns the position after the player who moves has made a plan."""
        plans = list(position.plans)
        plans[plan.player] = plan
        return self._settle(position.nodes, tuple(plans))

    def reports(self, position: Position) -> dict[int, list[int]]:
        """Returns, for each report at a chance position, the true nodes behind it."""
        behind: dict[int, list[int]] = {}
        for node in position.nodes:
            for child in self._structure.children(node):
                behind.setdefault(self._report[child], []).append(child)
            if not self._is_reported[node]:
                behind.setdefault(self.finder.ended, []).append(node)
        return dict(sorted(behind.items()))

    def after_report(self, position: Position, report: int) -> Position:
        """Returns the position after a report, or raises `ValueError`."""
        if (behind := self.reports(position).get(report)) is None:
            raise ValueError(f"outcome {report} is impossible here")
        return self._settle(behind, position.plans)

    def report_name(self, position: Position, report: int) -> str:
        """Returns the name of a report at a chance position."""
        if report >= self.finder.other:
            return "other" if report == self.finder.other else "no event"
        parent = self._structure.tree.parent[self.reports(position)[report][0]]
        return self._structure.action_name(parent, report)

    def _settle(self, nodes: Iterable[int], plans: tuple[Plan, ...]) -> Position:
        structure, moving, settled = self._structure, list(nodes), []
        while moving:
            node = moving.pop()
            player = structure.player(node)
            if player == CHANCE and not self._is_reported[node]:
                moving += structure.children(node)
            elif player >= 0 and structure.infoset(node) in plans[player].decided:
                rank = plans[player].decided[structure.infoset(node)]
                moving.append(structure.children(node)[rank])
            else:
                settled.append(node)
        settled.sort()
        for node in settled:
            if (player := structure.player(node)) >= 0:
                stage = plans[player].stage_of[structure.infoset(node)]
                return Position(tuple(settled), plans, player, stage)
        has_event = any(self._is_reported[node] for node in settled)
        return Position(tuple(settled), plans, CHANCE if has_event else TERMINAL, None)
