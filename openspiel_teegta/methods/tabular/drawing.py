"""Draws the empirical tree as nested, foldable HTML. It needs no script."""

import heapq
import html
from collections.abc import Mapping
from typing import Any

from ...core.rules import CHANCE
from ...report.numbers import chip, number, share

MAX_DRAWN_NODES = 3000
_UNFOLDED_NODES = 45
_MAX_DEPTH = 100


class TreeDrawing:
    """The nodes of model.json that matter most: the solution's, then the most played.

    Attributes:
        omitted: How many nodes are left out.
    """

    def __init__(self, record: Mapping[str, Any]) -> None:
        self._nodes, self._infosets = record["nodes"], record["infosets"]
        self._players = list(map(html.escape, record["players"]))
        parents = self._nodes["parent"]
        self._children: list[list[int]] = [[] for _ in parents]
        self._reach, self._depth = [1.0], [0]
        for node, parent in enumerate(parents[1:], 1):
            self._children[parent].append(node)
            self._reach.append(self._reach[parent] * self._nodes["probability"][node])
            self._depth.append(self._depth[parent] + 1)
        self._drawn = self._expand(MAX_DRAWN_NODES)
        self._unfolded = self._expand(_UNFOLDED_NODES, solution_only=True) | {0}
        shown = 1 + sum(len(self._children[node]) for node in self._drawn)
        self.omitted = len(parents) - shown

    def html(self, node: int = 0) -> str:
        """Returns the list item of a node, with all that is drawn below it."""
        kind, row = "on" if self._reach[node] > 0 else "off", self._row(node)
        if node not in self._drawn:
            return f'<li class="{kind}"><div class="row end">{row}</div></li>'
        children = sorted(self._children[node], key=self._priority)
        return (
            f'<li class="{kind}"><details{" open" * (node in self._unfolded)}>'
            f'<summary class="row">{row}</summary>'
            f"<ul>{''.join(map(self.html, children))}</ul></details></li>\n"
        )

    def _priority(self, node: int) -> tuple[float, int, int]:
        return -self._reach[node], -self._nodes["plays"][node], node

    def _expand(self, budget: int, solution_only: bool = False) -> set[int]:
        """Returns the nodes whose children fit in the budget, best first."""
        expanded, queue = set(), [self._priority(0)]
        while queue:
            node = heapq.heappop(queue)[-1]
            children = self._children[node]
            wanted = self._reach[node] > 0 or not solution_only
            fits = 0 < len(children) <= budget and self._depth[node] < _MAX_DEPTH
            if wanted and fits:
                budget -= len(children)
                expanded.add(node)
                for child in children:
                    heapq.heappush(queue, self._priority(child))
        return expanded

    def _row(self, node: int) -> str:
        nodes, plays = self._nodes, self._nodes["plays"][node]
        edge = '<span class="edge"><b>Start</b></span>'
        if node:
            is_event = nodes["player"][nodes["parent"][node]] == CHANCE
            kind = "event" if is_event else "move"
            low, high = (nodes[f"probability_{end}"][node] for end in ("low", "high"))
            ends = f" <small>{share(low)} to {share(high)}</small>" * is_event
            edge = (
                f'<span class="edge"><b>{html.escape(nodes["edge"][node])}</b> '
                f"{chip(kind, nodes['probability'][node])}{ends}</span>"
            )
        payoffs = list(map(number, nodes["payoffs"][node]))
        if nodes["margins"] and not self._children[node]:
            pairs = zip(payoffs, nodes["margins"][node], strict=True)
            payoffs = [f"{x} <small>&plusmn;{number(m)}</small>" for x, m in pairs]
        cells = "".join(f"<span>{text}</span>" for text in payoffs)
        return (
            f'{edge}<span class="next">{self._next(node)}</span>'
            f'<span class="plays">{plays:,}</span>'
            f'<span class="payoffs">{cells}</span>'
        )

    def _next(self, node: int) -> str:
        player = self._nodes["player"][node]
        if not self._children[node]:
            unvisited = '<span class="chip unvisited">unvisited</span>'
            return "leaf" if self._nodes["plays"][node] else unvisited
        more = "" if node in self._drawn else " (not drawn)"
        if player == CHANCE:
            return f"chance{more} <code>{html.escape(self._nodes['step'][node])}</code>"
        state = html.escape(self._infosets[self._nodes["infoset"][node]])
        text = f"{self._players[player]}{more} <code>{state}</code>"
        return f'<span title="{state}">{text}</span>'
